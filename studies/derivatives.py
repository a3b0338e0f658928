"""The slope of each result in one number of the model, with an interval that covers its error."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from repairsim.model.errors import InputError
from repairsim.model.model import Model
from repairsim.model.results import Row, Target
from repairsim.studies.levers import Lever
from repairsim.studies.methods import EXACT, Gap, Methods, error_of

_SIMULATED_STEP = 0.05

# Weights at -2h … 2h, or at 0 … 4h: a rule of fourth order, then rules of second order that check it.
_CENTRAL = ((1 / 12, -2 / 3, 0, 2 / 3, -1 / 12), (0, -0.5, 0, 0.5, 0))
_LEFT, _RIGHT = (0.5, -2, 1.5, 0, 0), (0, 0, -1.5, 2, -0.5)
_FORWARD = ((-25 / 12, 4, -3, 4 / 3, -0.25), (-1.5, 2, -0.5, 0, 0))


class Slope(NamedTuple):
    method: str
    value: float
    low: float
    high: float
    note: str = ""


def slopes(
    model: Model, lever: Lever, base: Sequence[Row], methods: Methods, seconds: float | None
) -> list[Slope]:
    """A slope for each row of `base`. Raises InputError if the number can move neither way."""
    targets = [row.target for row in base]
    if lever.whole:
        (low, high), (first, second) = _ends(lever, [(0, 1), (-1, 0)], 1.0)
        gaps = methods.gaps(first, second, targets, max_seconds=seconds)
        return [
            _secant(gap, 1.0, f"a whole number, so this is the change from {low:g} to {high:g}")
            for gap in gaps
        ]
    if base[0].method == EXACT and (found := _exact_slopes(lever, base, targets, methods)):
        return found
    (low, high), (first, second) = _ends(
        lever, [(-1, 1), (0, 1), (-1, 0)], _SIMULATED_STEP * _size(lever, model)
    )
    gaps = methods.simulated_gaps(first, second, targets, max_seconds=seconds)
    return [_secant(gap, high - low, f"the slope over steps of {_SIMULATED_STEP:.0%}") for gap in gaps]


def _size(lever: Lever, model: Model) -> float:
    """The scale of a step. A number that is zero has none of its own; the slowest rate is a safe one."""
    rates = [1 / clock.law.mean for clock in model.system.clocks if 0 < clock.law.mean < math.inf]
    return abs(lever.at) or min([1.0, *rates])


def _ends(lever: Lever, choices: list[tuple[int, int]], step: float) -> tuple[list[float], list[Model]]:
    """The first of these pairs of steps that the model allows."""
    for choice in choices[:-1]:
        try:
            return _ends(lever, [choice], step)
        except InputError:
            continue
    values = [lever.at + count * step for count in choices[-1]]
    return values, [lever.moved(value) for value in values]


def _secant(gap: Gap, width: float, note: str) -> Slope:
    row = gap.difference
    return Slope(row.method, row.value / width, row.low / width, row.high / width, row.note or note)


def _exact_slopes(
    lever: Lever, base: Sequence[Row], targets: list[Target], methods: Methods
) -> list[Slope] | None:
    # The step balances the error of the rule, which grows with it, against that of the solver, divided by it.
    noise = max(
        (error_of(row) / abs(row.value) for row in base if 0 < abs(row.value) < math.inf), default=0.0
    )
    step = min(max(min(noise, 1e-5) ** (1 / 3), 1e-4), 0.02) * _size(lever, lever.moved(lever.at))
    for offsets in ((-2, -1, 0, 1, 2), (0, 1, 2, 3, 4), (0, -1, -2, -3, -4)):
        try:
            models = [lever.moved(lever.at + offset * step) if offset else None for offset in offsets]
        except InputError:
            if offsets[-1] < 0:
                raise
            continue
        solved = []
        for model in models:
            if (rows := methods.exact(model, targets) if model else base) is None:
                return None
            solved.append(rows)
        signed = -step if offsets[-1] < 0 else step
        return [_by_rule(rows, signed, central=offsets[0] < 0) for rows in zip(*solved, strict=True)]
    return None


def _by_rule(rows: Sequence[Row], step: float, central: bool) -> Slope:
    if not all(math.isfinite(row.value) for row in rows):
        return Slope(EXACT, math.nan, -math.inf, math.inf, "not finite here, so it has no slope")
    if all(row.value == rows[0].value for row in rows):
        return Slope(EXACT, 0.0, 0.0, 0.0)
    *usual, greatest = sorted(
        abs(b.value - a.value) + error_of(a) + error_of(b) for a, b in itertools.pairwise(rows)
    )
    if greatest > 20 * usual[-1]:
        return Slope(
            EXACT, math.nan, -math.inf, math.inf, "a result jumps at this value, and so has no slope"
        )

    def apply(weights: Sequence[float]) -> float:
        return sum(w * (row.value - rows[2].value) for w, row in zip(weights, rows, strict=True)) / step

    fine, coarse = _CENTRAL if central else _FORWARD
    value = apply(fine)
    noise = sum(abs(w) * error_of(row) for w, row in zip(fine, rows, strict=True)) / abs(step)
    corner = abs(apply(_RIGHT) - apply(_LEFT)) / 2 if central else 0.0
    error = noise + max(abs(value - apply(coarse)), corner)
    note = (
        "the slope differs on the two sides; the interval covers both"
        if corner > 10 * noise + 0.01 * abs(value)
        else ""
    )
    return Slope(
        EXACT,
        value,
        value - error,
        value + error,
        note if central else "the slope on one side, at the end of its range",
    )
