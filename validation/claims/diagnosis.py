"""Why a table fails: the search for one slip that reproduces what is printed.

A search over many hypotheses will fit some digits by chance. So a cause is accepted only if it shortens the
description of the table (Rissanen, "Modeling by shortest data description", 1978): the digits that it gets
right, and the stated model does not, must outnumber those needed to name it, by a margin.
"""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from repairsim.model.errors import quoted
from repairsim.validation.claims.assertions import NEAR_UNITS, Assertion, Check
from repairsim.validation.claims.hypotheses import (
    Dial,
    Hypothesis,
    free_parameters,
    other_measures,
    predict,
    swaps,
)
from repairsim.validation.claims.points import Subject, show_settings

_MARGIN = 2.0  # digits: at most one table of noise in a hundred could pass, by a generous count of hypotheses
_COVER = 0.8  # the share of a column that a cause must reproduce, which leaves room for a misprint
_SEARCHED_COLUMNS = 8
_SAMPLE = 12
_ALTERNATIVES = 2


@dataclass(frozen=True)
class Cause:
    """A slip that reproduces so many failing `cells`. An `alternative` fits as well as the one before."""

    kind: str
    text: str
    cells: int
    details: Mapping[str, Any]
    alternative: bool = False

    def to_dict(self) -> dict[str, Any]:
        fixed = {"text": self.text, "cells": self.cells, "alternative": self.alternative}
        return {"kind": self.kind, **self.details, **fixed}


@dataclass(frozen=True)
class _Fit:
    """A hypothesis with the columns that it covers. `worst` is its largest miss in them, in units."""

    hypothesis: Hypothesis
    columns: tuple[str, ...]
    predicted: Mapping[Check, float]
    reproduced: tuple[Check, ...]
    worst: float

    @property
    def rank(self) -> tuple[int, bool, float]:
        # A swap of which only one half matters is better told as one parameter at another value.
        cost = self.hypothesis.cost + (1.5 if self.hypothesis.kind == "swap" else 0)
        return len(self.reproduced), self.worst <= 1, -cost


def find_causes(subject: Subject, checks: Sequence[Check], seconds: float) -> tuple[list[Cause], bool]:
    """The causes, and whether the search was completed in the time allowed."""
    search = _Search(subject, checks, time.process_time() + seconds)
    return search.run(), not search.late


class _Search:
    def __init__(self, subject: Subject, checks: Sequence[Check], deadline: float) -> None:
        self.subject, self.deadline, self.late = subject, deadline, False
        self.checks = [check for check in checks if math.isfinite(check.claimed) and check.assertion.unit > 0]
        self.columns = _columns([check for check in self.checks if not check.simulated])
        self.unexplained = {check for check in self.checks if check.fails}
        self.expected = {check: check.value for check in self.checks}

    def run(self) -> list[Cause]:
        causes = self._slipped_points()
        searched = 0
        for cells in self.columns.values():
            failing = [cell for cell in cells if cell in self.unexplained]
            # A few stray cells in a column that otherwise holds are misprints, which no parameter explains.
            if len(failing) > (1 - _COVER) * len(cells) and (searched := searched + 1) <= _SEARCHED_COLUMNS:
                causes += self._explain(cells, failing)
        causes += self._slipped_points()
        return sorted(causes, key=lambda cause: cause.kind == "decimal")

    def _in_time(self) -> bool:
        self.late = time.process_time() > self.deadline
        return not self.late

    def _explain(self, cells: Sequence[Check], failing: Sequence[Check]) -> list[Cause]:
        by_miss = sorted(failing, key=lambda cell: _units(cell.assertion, cell.value))
        fits: list[_Fit] = []
        # The cell that misses most says most, unless it is a misprint. So a second one is tried too.
        for anchor in dict.fromkeys((by_miss[len(by_miss) * 4 // 5], by_miss[len(by_miss) // 3])):
            if fits := list(self._fits(anchor, cells, failing)):
                break
        if not fits:
            return []
        fits.sort(key=lambda fit: fit.rank, reverse=True)
        best = fits[0]
        equal = [fit for fit in fits[1:] if fit.rank[:2] == best.rank[:2] and fit.rank[2] > best.rank[2] - 1]
        causes = [self._cause(fit, fit is not best) for fit in (best, *equal[:_ALTERNATIVES])]
        self.unexplained -= set(best.reproduced)
        self.expected |= best.predicted
        return causes

    def _fits(self, anchor: Check, cells: Sequence[Check], failing: Sequence[Check]) -> Iterator[_Fit]:
        point = anchor.assertion.point
        simple_ones: list[Hypothesis] = [*other_measures(self.subject, point), *swaps(self.subject)]
        for simple in simple_ones:
            if self._in_time() and self._reproduces(simple, anchor) and (fit := self._fit(simple)):
                yield fit
        sample = [cell.assertion for cell in _spread(cells, _SAMPLE)]
        probes = _spread([cell for cell in failing if cell is not anchor], 3)
        for name in free_parameters(self.subject):
            if not self._in_time() or len({dict(c.assertion.point.settings).get(name) for c in cells}) > 1:
                continue
            dial = Dial(self.subject, name, anchor.assertion)
            for root in dial.roots():
                if self._promising(dial.at(root), probes) and (fit := self._roundest(dial, root, sample)):
                    yield fit

    def _promising(self, hypothesis: Hypothesis, probes: Sequence[Check]) -> bool:
        """It comes much closer in other cells too. This spares solving the whole table for most roots."""
        misses = 0
        for probe in probes:
            miss = _units(probe.assertion, predict(self.subject, hypothesis, probe.assertion))
            misses += miss > max(NEAR_UNITS, _units(probe.assertion, probe.value) / 20)
            if misses > 1:
                return False
        return True

    def _roundest(self, dial: Dial, root: float, sample: Sequence[Assertion]) -> _Fit | None:
        """The shortest value that matches every digit, or else the shortest that comes near."""
        fits = []
        for candidate in dial.candidates(root, sample):
            if self._in_time() and (fit := self._fit(candidate)):
                fits.append(fit)
                if fit.worst <= 1 and self.unexplained & set(fit.predicted) <= set(fit.reproduced):
                    break
        return max(fits, key=lambda fit: fit.rank, default=None)

    def _reproduces(self, hypothesis: Hypothesis, cell: Check) -> bool:
        return _units(cell.assertion, predict(self.subject, hypothesis, cell.assertion)) <= NEAR_UNITS

    def _fit(self, hypothesis: Hypothesis) -> _Fit | None:
        covered: list[str] = []
        predicted: dict[Check, float] = {}
        reproduced: list[Check] = []
        digits, worst = 0.0, 0.0
        for label, cells in self.columns.items():
            if not self.unexplained.intersection(cells) or not self._in_time():
                continue
            if not any(self._reproduces(hypothesis, cell) for cell in _spread(cells, 3)):
                continue
            values = {cell: predict(self.subject, hypothesis, cell.assertion) for cell in cells}
            if matched := _matched(values):
                covered.append(label)
                predicted |= values
                reproduced += [cell for cell in matched if cell in self.unexplained]
                digits -= math.log10(math.comb(len(cells), len(matched)))
                worst = max(worst, *(_units(cell.assertion, values[cell]) for cell in matched))
        digits += _digits_gained(reproduced, predicted) - math.log10(
            math.comb(len(self.columns), len(covered))
        )
        if digits - hypothesis.cost < _MARGIN:
            return None
        return _Fit(hypothesis, tuple(covered), predicted, tuple(reproduced), worst)

    def _cause(self, fit: _Fit, alternative: bool) -> Cause:
        failing = sum(check.fails for check in self.checks)
        count = len(fit.reproduced)
        if count == failing:
            text = "the cell" if count == 1 else f"all {count} failing cells"
        else:
            text = f"{count} of the {failing} failing cells"
            if len(fit.columns) < len(self.columns):
                text += ", in " + ", ".join(map(quoted, fit.columns[:4])) + (", …" if fit.columns[4:] else "")
        if fit.worst > 1:
            text += f", to within {math.ceil(fit.worst)} units of the last digit"
        words = f"{fit.hypothesis.words} reproduces {text}"
        details = {**fit.hypothesis.details, "columns": list(fit.columns)}
        return Cause(fit.hypothesis.kind, words, count, details, alternative)

    def _slipped_points(self) -> list[Cause]:
        """Cells whose digits are right and whose decimal point is not, grouped by how far it moved."""
        failing = [check for check in self.checks if check in self.unexplained]
        slips = {check: slip for check in failing if (slip := _slip(check, self.expected[check]))}
        causes = []
        for places in dict.fromkeys(places for places, _ in slips.values()):
            cells = [check for check, slip in slips.items() if slip[0] == places]
            digits = sum({check.claimed: slips[check][1] for check in cells}.values())
            if digits - math.log10(math.comb(len(failing), len(cells))) >= _MARGIN:
                self.unexplained -= set(cells)
                causes.append(_slip_cause(cells, places))
        return causes


def _units(cell: Assertion, value: float) -> float:
    miss = abs(cell.claimed - value) / cell.unit / (1 + 1e-9)
    return math.inf if math.isnan(miss) else miss


def _matched(values: Mapping[Check, float]) -> list[Check]:
    """The cells of a column that these values reproduce, if that is nearly all of them.

    Coefficients rounded on the way leave a few units of error. That is allowed where the stated model is a
    hundred times further off.
    """
    misses = {cell: _units(cell.assertion, value) for cell, value in values.items()}
    stated = sorted(_units(cell.assertion, cell.value) for cell in values)[len(values) // 2]
    allowed = min(max(1.0, stated / 100), NEAR_UNITS)
    matched = [cell for cell, miss in misses.items() if miss <= allowed]
    return matched if len(matched) >= _COVER * len(values) else []


def _digits_gained(cells: Sequence[Check], predicted: Mapping[Check, float]) -> float:
    """A value printed twice counts once, and no cell counts for more digits than it has."""
    gains = {}
    for cell in cells:
        one = cell.assertion
        before = min(_units(one, cell.value), max(abs(one.claimed) / one.unit, 10.0))
        gains[one.claimed] = math.log10(max(before, 1.0) / max(_units(one, predicted[cell]), 1.0))
    return sum(gains.values())


def _slip(check: Check, expected: float) -> tuple[int, float] | None:
    """By how many places the point has moved, and how many digits bear that out."""
    one = check.assertion
    if not (expected and 0 < one.claimed / expected < math.inf):
        return None
    places = round(math.log10(one.claimed / expected))
    if not 0 < abs(places) < 30:
        return None
    reach = one.unit + (check.high - check.low) / 2 * 10.0**places
    if not abs(one.claimed - expected * 10.0**places) <= reach * (1 + 1e-9):
        return None
    return places, math.log10(abs(one.claimed) / reach)


def _slip_cause(cells: Sequence[Check], places: int) -> Cause:
    shown = "; ".join(f"{cell.printed} at {cell.label}" for cell in cells[:3]) + ("; …" if cells[3:] else "")
    moved = f"{abs(places)} place{'s' * (abs(places) > 1)} too far {'right' if places > 0 else 'left'}"
    text = f"the decimal point is {moved} in {len(cells)} cell{'s' * (len(cells) > 1)}: {shown}"
    return Cause("decimal", text, len(cells), {"factor": 10.0**places})


def _spread(cells: Sequence[Check], count: int) -> Sequence[Check]:
    if len(cells) <= count:
        return cells
    return [cells[(2 * index + 1) * len(cells) // (2 * count)] for index in range(count)]


def _columns(checks: Sequence[Check]) -> dict[str, list[Check]]:
    """The cells by printed column. Those of a long table are grouped as a wide one would print them."""
    columns: dict[str, list[Check]] = {}
    for check in checks:
        columns.setdefault(check.assertion.column, []).append(check)
    if len(columns) != 1:
        return columns
    places = [check.assertion.point.coordinates for check in checks]
    distinct = Counter(name for name, _ in dict.fromkeys(item for place in places for item in place.items()))
    along = max(distinct, key=distinct.__getitem__, default="")
    grouped: dict[str, list[Check]] = {}
    for check, place in zip(checks, places, strict=True):
        others = {name: value for name, value in place.items() if name != along and distinct[name] > 1}
        grouped.setdefault(show_settings(others), []).append(check)
    return grouped if min(map(len, grouped.values())) >= 3 else columns
