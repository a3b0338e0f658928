"""Numbers with their error bounds, and the array types that the solvers share."""

from __future__ import annotations

import sys
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int32]
Flags: TypeAlias = NDArray[np.bool_]

EPSILON = sys.float_info.epsilon
TINY = 1e-300
"""Smaller numbers are close to underflow, and have no relative precision."""


def sum_by(labels: NDArray[np.integer[Any]], weights: Floats, count: int = 0) -> Floats:
    """For each label from 0, and for at least `count` of them, the sum of its weights."""
    return np.bincount(labels, weights, count).astype(float, copy=False)


class Estimate(NamedTuple):
    """An array, and a bound on the absolute error of each entry."""

    value: Floats
    error: Floats

    def dot(self, weights: Floats) -> tuple[float, float]:
        """The weighted sum of the entries, which are not negative, and its error bound."""
        slack = self.error + (8 + len(weights) ** 0.5) * EPSILON * self.value
        return float(self.value @ weights), float(slack @ np.abs(weights))

    def rows(self, chosen: Flags) -> Estimate:
        return Estimate(self.value[chosen], self.error[chosen])

    def normalised(self) -> Estimate:
        """The entries, which are not negative, as shares of their sum."""
        total, doubt = self.value.sum(), self.error.sum()
        shares = self.value / total
        if not doubt < total:
            return Estimate(shares, np.ones_like(shares))
        return Estimate(shares, (self.error + shares * doubt) / (total - doubt))
