"""Slips that could have produced a table: each turns a cell's point into the one that was really computed."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from statistics import median
from typing import Any, ClassVar, TypeAlias

from repairsim.model.errors import InputError
from repairsim.model.laws import Law
from repairsim.model.results import Target
from repairsim.model.syntax import names_in
from repairsim.model.targets import Kind, kinds_of, measure_names
from repairsim.validation.claims.assertions import Assertion
from repairsim.validation.claims.points import Point, Setting, Subject, show_setting
from repairsim.validation.claims.ranges import range_of
from repairsim.validation.families import rounded

_FACTORS = (2.0, 6.0, 30.0, 1001.0)
_MOST_DIGITS = 7


@dataclass(frozen=True)
class OtherValue:
    """One parameter at another value, in the cells that have it at `replacing` or, for None, leave it be."""

    kind: ClassVar[str] = "parameter"
    name: str
    value: Setting
    stated: Setting
    replacing: Setting | None
    cost: float

    def apply(self, subject: Subject, point: Point) -> Point:
        applies = dict(point.settings).get(self.name) == self.replacing
        return point.with_settings({self.name: self.value}) if applies else point

    @property
    def words(self) -> str:
        return f"{self.name} = {show_setting(self.value)} in place of {show_setting(self.stated)}"

    @property
    def details(self) -> dict[str, Any]:
        return {"parameter": self.name, "value": self.value}


@dataclass(frozen=True)
class Swap:
    kind: ClassVar[str] = "swap"
    names: tuple[str, str]
    cost: float

    def apply(self, subject: Subject, point: Point) -> Point:
        one, other = (_as_setting(_value_at(subject, point, name)) for name in self.names)
        return point if one == other else point.with_settings({self.names[0]: other, self.names[1]: one})

    @property
    def words(self) -> str:
        return "the values of {} and {} swapped".format(*self.names)

    @property
    def details(self) -> dict[str, Any]:
        return {"parameters": list(self.names)}


@dataclass(frozen=True)
class OtherMeasure:
    kind: ClassVar[str] = "measure"
    stated: tuple[str, Kind]
    measure: str
    result: Kind
    cost: float

    def apply(self, subject: Subject, point: Point) -> Point:
        if point.target[:2] != self.stated:
            return point
        t = None if self.result == "steady" else point.target.t
        return Point(point.settings, Target(self.measure, self.result, t))

    @property
    def words(self) -> str:
        return "{} ({}) in place of {} ({})".format(self.measure, self.result, *self.stated)

    @property
    def details(self) -> dict[str, Any]:
        return {"measure": self.measure, "measure_kind": self.result}


Hypothesis: TypeAlias = OtherValue | Swap | OtherMeasure
"""`cost` is the number of decimal digits that it takes to pick the hypothesis from among its like."""


def predict(subject: Subject, hypothesis: Hypothesis, cell: Assertion) -> float:
    """The cell's value under the hypothesis, or NaN if the model does not allow that."""
    try:
        found = subject.exact([hypothesis.apply(subject, cell.point)])[0]
    except InputError:
        return math.nan
    return found.value if found else math.nan


def other_measures(subject: Subject, point: Point) -> list[OtherMeasure]:
    models = subject.models(point.settings)
    choices = [
        (name, kind)
        for name in measure_names(models[0])
        if name in measure_names(models[-1])
        for kind in kinds_of(models[0], name)
        if (kind == "steady" or point.target.t is not None) and (name, kind) != point.target[:2]
    ]
    stated = point.target.measure, point.target.kind
    return [OtherMeasure(stated, name, kind, math.log10(len(choices))) for name, kind in choices]


def swaps(subject: Subject) -> list[Swap]:
    free = free_parameters(subject)
    is_law = {name: isinstance(subject.parameters[name], Law) for name in free}
    pairs = [(one, other) for one, other in combinations(free, 2) if is_law[one] == is_law[other]]
    return [Swap(pair, math.log10(len(pairs))) for pair in pairs]


def free_parameters(subject: Subject) -> list[str]:
    """The numbers, and the laws that no other parameter governs."""
    return [
        name
        for name, value in subject.parameters.items()
        if not (isinstance(value, Law) and names_in(subject.definitions[name]))
    ]


def _value_at(subject: Subject, point: Point, name: str) -> float | Law:
    return next(m.parameters[name] for m in subject.models(point.settings) if name in m.parameters)


def _as_setting(value: float | Law) -> Setting:
    return value.text if isinstance(value, Law) else value


class Dial:
    """One parameter, turned to reproduce printed cells. A law is turned by its mean."""

    def __init__(self, subject: Subject, name: str, anchor: Assertion) -> None:
        self.subject, self.name, self.anchor = subject, name, anchor
        self.stated = _value_at(subject, anchor.point, name)
        self.replacing = dict(anchor.point.settings).get(name)
        self.start = self.stated.mean if isinstance(self.stated, Law) else self.stated
        self.range = "real" if isinstance(self.stated, Law) else range_of(subject, name, self.start)

    def at(self, number: float, digits: int = 0) -> OtherValue:
        value: Setting = number
        if isinstance(self.stated, Law):
            try:
                value = self.stated.scaled(number / self.start).text
            except (InputError, ZeroDivisionError):
                value = self.stated.text
        cost = math.log10(len(self.subject.parameters)) + digits
        return OtherValue(self.name, value, _as_setting(self.stated), self.replacing, cost)

    def residual(self, number: float, cell: Assertion | None = None) -> float:
        cell = cell or self.anchor
        return predict(self.subject, self.at(number), cell) - cell.claimed

    def roots(self) -> Iterator[float]:
        """The values that reproduce the anchor."""
        from scipy.optimize import brentq

        if self.range == "whole":
            near = range(max(0, int(self.start) - 3), int(self.start) + 4)
            yield from (float(n) for n in near if abs(self.residual(n)) <= 10 * self.anchor.unit)
            return
        start = self.residual(self.start)
        if not any(abs(self.residual(x) - start) > 1e-9 * abs(start) for x in self._grid(_FACTORS[:1])):
            return  # it has no effect on this cell
        scan = [(x, y) for x in self._grid(_FACTORS) if math.isfinite(y := self.residual(x))]
        yield from (x for x, y in scan if abs(y) <= self.anchor.unit and x in (0, 1))
        for (left, at_left), (right, at_right) in pairwise(scan):
            if at_left * at_right < 0:
                try:
                    yield brentq(self._settled, left, right, xtol=1e-300, rtol=1e-9, maxiter=40, disp=False)
                except ValueError:  # the model refuses a value in between
                    continue

    def _settled(self, number: float) -> float:
        """The residual, taken as nought once the printed digits are matched."""
        residual = self.residual(number)
        return 0.0 if abs(residual) < self.anchor.unit / 4 else residual

    def _grid(self, factors: Sequence[float]) -> list[float]:
        centre = self.start or 0.1
        grid = {self.start, *(centre * factor**power for factor in factors for power in (-1, 1))}
        if factors[1:]:
            grid |= {0.0, -self.start}
        return sorted({min(x, 1.0) for x in grid} if self.range == "probability" else grid)

    def candidates(self, root: float, cells: Sequence[Assertion]) -> list[OtherValue]:
        """The value that best fits these cells, rounded to one digit, to two, and so on."""
        if self.range == "whole" or root == 0:
            return [self.at(root, 1)]
        step = root * -1e-4
        implied = []
        for cell in cells:
            here = self.residual(root, cell)
            slope = (self.residual(root + step, cell) - here) / step
            if slope and math.isfinite(slope):
                implied.append((abs(slope) / cell.unit, root - here / slope))
        # The median of the sharper half: one misprint must not pull the value away.
        sharper = [value for _, value in sorted(implied, reverse=True)[: max(3, len(implied) // 2)]]
        best = median(sharper) if sharper else root
        values: dict[float, int] = {}
        for digits in range(1, _MOST_DIGITS + 1):
            values.setdefault(rounded(best, digits), digits)
        return [self.at(value, digits) for value, digits in values.items()]
