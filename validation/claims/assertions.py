"""The smallest thing that can be right or wrong: one number lies in a range."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

from repairsim.model.display import EXACT_METHODS, show_interval, show_number
from repairsim.model.tables.numbers import Printed
from repairsim.validation.claims.points import Estimate, Point, show_setting, show_settings

Status = Literal["holds", "near", "gross", "undecided"]

NEAR_UNITS = 10
_FINEST = 1e-10  # digits of a full-precision export beyond these are the rounding of whoever made it
_TIE = 1e-9
_SAME = 1e-6  # exact values that share so many digits are equal, for a claim that prints none


@dataclass(frozen=True)
class Assertion:
    """The value at `point`, less that at `before` if there is one, lies from `least` to `most`.

    `claimed` is the stated number, if there is one, and `unit` how far from it the truth may be.
    An interval that reaches the range confirms it if it is no wider than `enough`.
    """

    point: Point
    printed: str
    least: float
    most: float
    claimed: float = math.nan
    unit: float = 0.0
    enough: float = 0.0
    strict: bool = False
    before: Point | None = None
    column: str = ""
    row: int | None = None

    @classmethod
    def of_cell(
        cls, point: Point, cell: Printed, tolerance: float | None, column: str = "", row: int | None = None
    ) -> Assertion:
        value = cell.value
        unit = cell.last_digit if tolerance is None else tolerance
        unit = max(unit, _FINEST * abs(value)) if math.isfinite(value) else 0.0
        reach = unit * (1 + _TIE)  # exactly one unit off is within one unit, whatever binary fractions say
        return cls(
            point, cell.text, value - reach, value + reach, value, unit, unit / 1000, column=column, row=row
        )

    @property
    def points(self) -> tuple[Point, ...]:
        return (self.point,) if self.before is None else (self.point, self.before)

    def ties(self, found: Estimate) -> bool:
        """The value cannot be told from the end of the range, and no more work would change that."""
        enough = self.enough or _TIE * found.size
        if not (self.enough or self.strict) and found.method in EXACT_METHODS:
            enough = max(_SAME * found.size, _TIE)
        return found.high - found.low <= enough or found.high == found.low

    def status(self, found: Estimate) -> Status:
        # Simulated runs with no randomness claim an interval of no width, but still add up rounding errors.
        rounding = 0.0 if found.method in EXACT_METHODS else _TIE * found.size / 10
        low, high = found.low - rounding, found.high + rounding
        if high < self.least or low > self.most:
            return "near" if self.is_near(found.value) else "gross"
        if self.least < low and high < self.most:
            return "holds"
        if not self.strict:
            return "holds" if (self.least <= low and high <= self.most) or self.ties(found) else "undecided"
        if low == high:
            return "holds" if math.isinf(low) and low in (self.least, self.most) else "gross"
        return "undecided"

    def is_near(self, value: float) -> bool:
        error = abs(self.claimed - value)
        if not math.isfinite(error):
            return False
        return error <= 1e-4 * abs(value) or error <= min(NEAR_UNITS * self.unit, 0.01 * abs(value))


@dataclass(frozen=True)
class Check:
    """An assertion with what was computed for it."""

    assertion: Assertion
    found: Estimate
    status: Status

    @property
    def printed(self) -> str:
        return self.assertion.printed

    @property
    def claimed(self) -> float:
        return self.assertion.claimed

    @property
    def value(self) -> float:
        return self.found.value

    @property
    def low(self) -> float:
        return self.found.low

    @property
    def high(self) -> float:
        return self.found.high

    @property
    def fails(self) -> bool:
        return self.status in ("near", "gross")

    @property
    def simulated(self) -> bool:
        return self.found.method not in EXACT_METHODS

    @property
    def label(self) -> str:
        """Where the number is, such as "t=10, K2=100"."""
        here, before = self.assertion.point.coordinates, self.assertion.before
        if before is not None:
            here = {
                name: value if value == start else f"{show_setting(start)} → {show_setting(value)}"
                for (name, value), start in zip(here.items(), before.coordinates.values(), strict=True)
            }
        return show_settings(here) or "the stated parameters"

    @property
    def computed(self) -> str:
        """The computed number, to a digit or two more than the claim has."""
        value, unit = self.value, self.assertion.unit
        digits = 7
        if unit and 0 < abs(value) < math.inf:
            gap = abs(self.claimed - value) if self.fails and self.assertion.enough > unit else unit
            digits = max(7, min(12, 2 + math.ceil(math.log10(abs(value)) - math.log10(min(gap, 1e300)))))
        rough = not self.high - self.low <= abs(value) * 10.0**-digits
        if math.isnan(value) or (rough and (self.simulated or self.status == "undecided")):
            return show_interval(value, self.low, self.high)
        if rough and self.high > self.low:
            shown = math.log10(max(abs(value), 1e-300) / (self.high - self.low))
            return (
                "0"
                if shown < 0 and self.assertion.ties(self.found)
                else show_number(value, max(2, int(shown)))
            )
        return show_number(value, digits)

    @property
    def miss(self) -> float:
        """How far outside the range the value is, as a share of the larger of the two."""
        nearest = min(max(self.value, self.assertion.least), self.assertion.most)
        share = abs(self.value - nearest) / (max(abs(nearest), self.found.size) or 1.0)
        return 1.0 if math.isnan(share) else share

    def to_dict(self) -> dict[str, Any]:
        point, before = self.assertion.point, self.assertion.before
        return {
            **point.target._asdict(),
            "set": dict(point.settings),
            **({"from": before.coordinates} if before else {}),
            **({"row": self.assertion.row, "column": self.assertion.column} if self.assertion.row else {}),
            "printed": self.printed,
            "claimed": self.claimed,
            "value": self.value,
            "low": self.low,
            "high": self.high,
            "method": self.found.method,
            "status": self.status,
        }
