"""From the scores of cycles to intervals, and the check that those can be trusted."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from repairsim.sim.protocol import Floats
from repairsim.sim.rare.parts import DOWNTIME, FAILURE, LENGTH, OUTAGES, SCORES, UPTIME

_RARE_SCORE = {"availability": DOWNTIME, "unavailability": DOWNTIME, "outages": OUTAGES, "mtsf": FAILURE}
_LEAST_CYCLES = 50  # of equal score, to which those that scored must amount
_MAX_VARIANCE_OF_VARIANCE = 0.15
_LEAST_APPROACHES = 30


class Sums:
    """Sums of powers of the scores, in units of `typical` so that tiny ones do not underflow."""

    def __init__(self, typical: Floats, scores: Floats | None = None) -> None:
        self._typical = typical
        self._units = np.where(typical > 0, typical, 1.0)
        scaled = np.zeros((0, SCORES)) if scores is None else scores / self._units
        squares = scaled * scaled
        self.count = len(scaled)
        self._first, self._second = scaled.sum(axis=0), np.einsum("ij,ik->jk", scaled, scaled)
        self._fourth = np.einsum("ij,ij->j", squares, squares)

    def __add__(self, other: Sums) -> Sums:
        both = copy.copy(self)
        both.count, both._first = self.count + other.count, self._first + other._first
        both._second, both._fourth = self._second + other._second, self._fourth + other._fourth
        return both

    def mean(self, score: int) -> float:
        return float(self._first[score] * self._units[score] / self.count)

    def variance(self, weights: dict[int, float]) -> float:
        """That of a weighted sum of the means."""
        vector = np.array([weights.get(score, 0.0) for score in range(SCORES)]) * self._units
        spread = vector @ self._second @ vector - (vector @ self._first) ** 2 / self.count
        return max(0.0, float(spread)) / (self.count * (self.count - 1))

    def has_seen(self, measure: str) -> bool:
        return bool(self._typical[_RARE_SCORE[measure]] > 0 or self._first[_RARE_SCORE[measure]] > 0)

    def degrees_of_freedom(self, score: int) -> float:
        """Those of a chi-square that is as unsure as the variance of this score (Satterthwaite's rule)."""
        return float(2 * self._second[score, score] ** 2 / self._fourth[score])

    def is_settled(self, score: int) -> bool:
        """Many cycles share the sum, and no few make up its variance. Else both may be far too low."""
        second = self._second[score, score]
        return bool(
            self._first[score] ** 2 > _LEAST_CYCLES * second
            and self._fourth[score] < _MAX_VARIANCE_OF_VARIANCE * second**2
        )


def interval(measure: str, sums: Sequence[Sums], confidence: float) -> tuple[float, float, float] | None:
    """The value, low and high; None if the cycles cannot vouch for them."""
    rare = _RARE_SCORE[measure]
    time = UPTIME if measure == "mtsf" else LENGTH
    if not (sums and sums[0].is_settled(rare) and sums[0].is_settled(time)):
        return None
    cycles = sums[0]
    value = cycles.mean(rare) / cycles.mean(time)
    variance = cycles.variance(
        {rare: 1 / cycles.mean(rare), time: -1 / cycles.mean(time)}
    )  # of its logarithm
    if measure == "mtsf":
        value = 1 / value
        for approach in sums[1:]:
            if approach.count < _LEAST_APPROACHES:
                return None
            later = (1 - approach.mean(FAILURE)) * value
            whole = approach.mean(UPTIME) + later
            own = approach.variance({UPTIME: 1 / whole, FAILURE: -value / whole})
            value, variance = whole, own + variance * (later / whole) ** 2
    if not value > 0:
        return None
    quantile = stdtrit(cycles.degrees_of_freedom(rare), (1 + confidence) / 2)
    factor = math.exp(quantile * math.sqrt(variance) + 1e-9)  # the tables of quantiles are not exact
    if measure == "availability":
        return (
            1 - value,
            max(0.0, math.nextafter(1 - value * factor, 0)),
            math.nextafter(1 - value / factor, 1),
        )
    return value, value / factor, value * factor
