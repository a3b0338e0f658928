"""Whether several methods agree on the same results, and how small a difference they would have shown.

Exact methods must agree within their error bounds. Simulated intervals are at the level that Bonferroni's
inequality asks for the whole family of comparisons. Two of them are combined side by side, which keeps their
asymmetry (Zou and Donner, "Construction of confidence limits about effect measures", 2008).
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations
from statistics import NormalDist
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from repairsim.model.results import Results, Row

Verdict = Literal["agree", "disagree", "undecided"]

SIMULATED = ("simpy", "fast")
FALSE_ALARM = 0.001
"""The chance that correct methods are said to disagree anywhere in a family of comparisons."""
POWER = 0.9
"""A difference counts as detectable if it would be found with this chance."""
RESOLUTION = 0.1
"""A comparison that could have missed a relative difference of this size is undecided."""

_EXACT_ROUNDING = 1e-13
_SIMULATED_ROUNDING = 1e-9  # a run with no randomness has an interval of no width, but sums many terms


@dataclass(frozen=True)
class Pair:
    """Two methods on one result. `difference` is second minus first; `detectable` is absolute."""

    first: Row
    second: Row
    verdict: Verdict
    difference: float
    detectable: float
    scale: float

    @property
    def methods(self) -> tuple[str, str]:
        return self.first.method, self.second.method

    @property
    def relative(self) -> float:
        """`detectable` as a share of the value."""
        if self.detectable == 0:
            return 0.0
        return self.detectable / self.scale if 0 < self.scale < math.inf else math.inf


@dataclass(frozen=True)
class Comparison:
    """Every method on one result. It agrees if no pair disagrees and at least one is sharp enough to tell."""

    measure: str
    kind: str
    t: float | None
    rows: tuple[Row, ...]
    pairs: tuple[Pair, ...]

    @property
    def verdict(self) -> Verdict:
        verdicts = {pair.verdict for pair in self.pairs}
        return "disagree" if "disagree" in verdicts else "agree" if "agree" in verdicts else "undecided"

    @property
    def detectable(self) -> float:
        """The smallest absolute difference that the sharpest pair would have found."""
        return min((pair.detectable for pair in self.pairs), default=math.inf)

    @property
    def relative(self) -> float:
        """The same as a share of the value."""
        return min((pair.relative for pair in self.pairs), default=math.inf)

    @property
    def text(self) -> str:
        """The verdict in a few words, for a table cell."""
        if self.verdict == "disagree":
            odd = (" ≠ ".join(pair.methods) for pair in self.pairs if pair.verdict == "disagree")
            return "disagree: " + ", ".join(odd)
        if not self.pairs:
            return "undecided: one method"
        if math.isinf(self.detectable):
            return self.verdict if self.verdict == "agree" else "undecided: only a bound"
        if self.verdict == "undecided" and 1 < self.relative < math.inf:
            return "undecided: far too rough"
        size = percent(self.relative) if math.isfinite(self.relative) else f"{self.detectable:.2g}"
        return f"agree to {size}" if self.verdict == "agree" else f"undecided: could miss {size}"


@dataclass(frozen=True)
class Agreement:
    """The comparisons of one family, in the order of the rows."""

    comparisons: tuple[Comparison, ...]
    false_alarm: float

    def __iter__(self) -> Iterator[Comparison]:
        return iter(self.comparisons)

    def of(self, measure: str, kind: str = "steady", t: float | None = None) -> Comparison:
        """The comparison of one result."""
        for comparison in self.comparisons:
            if (comparison.measure, comparison.kind, comparison.t) == (measure, kind, t):
                return comparison
        raise KeyError((measure, kind, t))

    def count(self, verdict: Verdict) -> int:
        return sum(comparison.verdict == verdict for comparison in self.comparisons)

    @property
    def summary(self) -> str:
        """The counts, and the false-alarm rate that they rest on."""
        return (
            f"{self.count('agree')} agree, {self.count('disagree')} disagree, "
            f"{self.count('undecided')} undecided, at a false-alarm rate of {percent(self.false_alarm)} "
            "for all together."
        )


def agreement(
    results: Results,
    *,
    confidence: float = 0.95,
    false_alarm: float = FALSE_ALARM,
    resolution: float = RESOLUTION,
) -> Agreement:
    """Compare every pair of methods on every result. `confidence` is that of the simulated rows."""
    by_target: dict[tuple[str, str, float | None], list[Row]] = {}
    for row in results.rows:
        by_target.setdefault((row.measure, row.kind, row.t), []).append(row)
    tests = sum(random_pairs(row.method for row in rows) for rows in by_target.values())
    z = normal_quantile(false_alarm / max(tests, 1))
    stretch = max(1.0, z / normal_quantile(1 - confidence))
    z = max(z, normal_quantile(1 - confidence))
    comparisons = (
        Comparison(
            *target, tuple(rows), tuple(_pair(a, b, stretch, z, resolution) for a, b in combinations(rows, 2))
        )
        for target, rows in by_target.items()
    )
    return Agreement(tuple(comparisons), false_alarm)


def random_pairs(methods: Iterable[str]) -> int:
    """How many pairs of these methods can differ by chance."""
    return sum(a in SIMULATED or b in SIMULATED for a, b in combinations(methods, 2))


def normal_quantile(tails: float) -> float:
    """The z that leaves this much in the two tails together."""
    return -NormalDist().inv_cdf(tails / 2)


def percent(share: float) -> str:
    """A share to two digits: as a percentage, unless it is minute."""
    if 0 < share < 1e-5:
        return f"{share:.0e}"
    return f"{float(f'{100 * share:.2g}'):g}%"


@dataclass(frozen=True)
class _Reach:
    """How far a row's truth may lie below and above its centre."""

    centre: float
    below: float
    above: float
    random: bool  # the reach is a confidence interval around an estimate, not a hard bound

    @property
    def widest(self) -> float:
        return max(self.below, self.above)


def _reach(row: Row, stretch: float) -> _Reach:
    simulated = row.method in SIMULATED
    low = -math.inf if math.isnan(row.low) else row.low
    high = math.inf if math.isnan(row.high) else row.high
    if low == high:
        return _Reach(low, 0.0, 0.0, random=False)
    resolved = math.isfinite(row.value)
    centre = row.value if resolved else low if math.isfinite(low) else high if math.isfinite(high) else 0.0
    below, above = max(centre - low, 0.0), max(high - centre, 0.0)
    if not simulated:
        return _Reach(centre, below, above, random=False)
    below, above = _stretched(below, above, stretch), _stretched(above, below, stretch)
    if not resolved and centre != 0:
        # A bound has no estimate to stretch from. One that rests on few events or none moves with
        # the logarithm of its level, which is the square of the stretch.
        below = max(below, abs(centre) * (1 - stretch**-2))
        above = max(above, abs(centre) * (1 - stretch**-2))
    return _Reach(centre, below, above, random=resolved)


def _stretched(side: float, other: float, stretch: float) -> float:
    """One side of an interval at a higher level. The skew of the longer side grows with the square."""
    if math.isinf(side):
        return side
    return side * stretch + max(side - other, 0.0) / 2 * stretch * (stretch - 1)


def _pair(first: Row, second: Row, stretch: float, z: float, resolution: float) -> Pair:
    a, b = _reach(first, stretch), _reach(second, stretch)
    difference = 0.0 if first.value == second.value else second.value - first.value
    if math.isinf(a.centre) or math.isinf(b.centre):
        verdict = _against_infinity(a, b)
        return Pair(first, second, verdict, difference, math.inf, math.inf)

    simulated = first.method in SIMULATED or second.method in SIMULATED
    slack = (_SIMULATED_ROUNDING if simulated else _EXACT_ROUNDING) * max(abs(a.centre), abs(b.centre))

    def joint(one: float, other: float) -> float:
        return (math.hypot(one, other) if a.random and b.random else one + other) + slack

    upward, downward = joint(a.above, b.below), joint(a.below, b.above)
    detectable = max(upward, downward)
    if a.random or b.random:
        detectable *= 1 + NormalDist().inv_cdf(POWER) / z
    sharper = min(a, b, key=lambda reach: reach.widest)
    scale = abs(sharper.centre)
    # Against a value known to be nought a single occurrence would tell, so no size is asked of it.
    nought = a.centre == b.centre == 0 and sharper.widest < 1e-12 and math.isfinite(detectable)
    if not -downward <= b.centre - a.centre <= upward:
        verdict = "disagree"
    else:
        verdict = "agree" if nought or detectable <= resolution * scale else "undecided"
    return Pair(first, second, verdict, difference, detectable, scale)


def _against_infinity(a: _Reach, b: _Reach) -> Verdict:
    if a.centre == b.centre:
        return "agree"
    infinite, other = (a, b) if math.isinf(a.centre) else (b, a)
    return "undecided" if math.isinf(other.above if infinite.centre > 0 else other.below) else "disagree"
