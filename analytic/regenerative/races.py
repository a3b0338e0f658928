"""When general clocks that start together first fire, and which of them do, as a quadrature rule.

One clock alone is the usual race. Weights are never negative, so sums over them keep their relative accuracy.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from repairsim.analytic.regenerative.panels import Array, density_masses, gauss_nodes, refine
from repairsim.model.laws import Law
from repairsim.model.system import SAME_INSTANT

ENDLESS = 1e100
"""Stands for an infinite mean time: whatever it is divided into vanishes beside any finite share."""

_FARTHEST = 1e200


@dataclass(frozen=True)
class Rule:
    """The race ends at `ages[i]` with outcome j with probability `weights[i, j]`."""

    ages: Array
    weights: Array

    def with_node(self, age: float, weights: Array) -> Rule:
        return Rule(np.append(self.ages, age), np.vstack([self.weights, weights]))


@dataclass(frozen=True)
class Race:
    """`copies[k]` clocks follow `laws[k]`. An outcome says how many of each fire at the first instant."""

    laws: tuple[Law, ...]
    copies: tuple[int, ...]
    outcomes: tuple[tuple[int, ...], ...]

    def ways(self, outcome: tuple[int, ...]) -> int:
        """How many sets of clocks give this outcome."""
        return math.prod(map(math.comb, self.copies, outcome))

    @cached_property
    def typical(self) -> float:
        """A time of the order of the race's length."""
        return min(law.mean if math.isfinite(law.mean) else float(law.ppf(0.5)) for law in self.laws)

    @property
    def has_density(self) -> bool:
        return not all(law.has_atoms for law in self.laws)

    def survival(self, ages: Array | float) -> Array:
        return np.asarray(math.prod(law.sf(ages) ** n for law, n in zip(self.laws, self.copies, strict=True)))

    def end(self, tail: float) -> float:
        """The age by which the race is surely over, or failing that, over but for a chance of `tail`."""
        last = [atoms[0][-1] if (atoms := law.atoms()) else law.support[1] for law in self.laws]
        if math.isfinite(min(last)):
            return float(min(last))
        ages = self.typical * 2 ** (np.arange(9) / 2)
        while ages[-1] < _FARTHEST:
            left = self.survival(ages)
            # Some of SciPy's tails are 1 - cdf, and stop falling at the level of rounding.
            over = ~(left > tail) | ((left < 1e-12) & (np.diff(left, prepend=1.0) >= 0))
            if over.any():
                return float(ages[over.argmax()])
            ages = ages * 16
        return _FARTHEST

    @cached_property
    def atoms(self) -> Rule:
        """The ages at which the race ends with a probability above zero."""
        tables = {k: atoms for k, law in enumerate(self.laws) if (atoms := law.atoms())}
        ages = np.unique(np.concatenate([np.empty(0), *(values for values, _ in tables.values())]))
        ages = ages[np.diff(ages, prepend=-math.inf) > SAME_INSTANT * ages]
        firing = [np.zeros(len(ages)) for _ in self.laws]
        for k, (values, probabilities) in tables.items():
            np.add.at(firing[k], np.searchsorted(ages, values, side="right") - 1, probabilities)
        lasting = [
            np.cumsum(np.append(firing[k], 0)[::-1])[-2::-1] if k in tables else law.sf(ages)
            for k, law in enumerate(self.laws)
        ]
        weights = np.column_stack([self._chance(outcome, firing, lasting) for outcome in self.outcomes])
        return Rule(ages[weights.any(axis=1)], weights[weights.any(axis=1)])

    def _chance(self, outcome: tuple[int, ...], firing: list[Array], lasting: list[Array]) -> Array:
        terms = zip(outcome, self.copies, firing, lasting, strict=True)
        return np.asarray(self.ways(outcome) * math.prod(f**k * s ** (n - k) for k, n, f, s in terms))

    def rule(self, edges: Array, negligible: float) -> Rule:
        """The race up to the last of `edges`, between which whatever is integrated must be smooth."""
        early = self.atoms.ages <= edges[-1]
        ages, weights = self.atoms.ages[early], self.atoms.weights[early]
        if not self.has_density:
            return Rule(ages, weights)
        breaks = np.concatenate([ages, *(law.kinks for law in self.laws)])
        edges = np.union1d(edges, breaks[breaks < edges[-1]])
        for law in self.laws:
            edges = edges if law.has_atoms else refine(law, edges, self.typical, negligible)
        nodes = gauss_nodes(edges[:-1], edges[1:])[0].ravel()
        firing = [0 * nodes if law.has_atoms else density_masses(law, edges).ravel() for law in self.laws]
        lasting = [law.sf(nodes) for law in self.laws]
        smooth = np.column_stack(
            [self._chance(outcome, firing, lasting) * (sum(outcome) == 1) for outcome in self.outcomes]
        )
        used = smooth.any(axis=1)
        return Rule(np.concatenate([ages, nodes[used]]), np.vstack([weights, smooth[used]]))

    def whole_rule(self, edges: Array, negligible: float) -> Rule:
        """`rule`, and one more node that has the probability and the mean of all that lies beyond it."""
        rule, end = self.rule(edges, negligible), float(edges[-1])
        left = float(self.survival(end))
        if not left > 0 or not self.has_density:
            return rule
        excess = self._mean_beyond(end, left, float(rule.ages @ rule.weights.sum(axis=1)))
        last = rule.weights[rule.ages.argmax()]
        return rule.with_node(end + excess / left, left * last / last.sum())

    def _mean_beyond(self, end: float, left: float, mean_before: float) -> float:
        """The integral of the survival function from `end` on."""
        if sum(self.copies) > 1:
            return self._integrate_tail(end)
        mean = self.laws[0].mean
        if math.isinf(mean):
            return ENDLESS
        excess = mean - mean_before - end * left
        # A small difference is rounding, unless a tail that falls like a power can account for it.
        return excess if excess > 1e-3 * mean or 1e-12 * mean < excess < 1e4 * end * left else 0.0

    def _integrate_tail(self, end: float) -> float:
        """Sum forty octaves, and go on as a geometric series, which is exact for a power law."""
        edges = end * 2.0 ** np.arange(41)
        nodes, widths = gauss_nodes(edges[:-1], edges[1:])
        octaves = np.nan_to_num(self.survival(nodes) * widths).sum(axis=1)
        ratio = octaves[-1] / octaves[-2] if octaves[-2] > 0 else 0.0
        if ratio < 1 - 1e-9:
            return float(octaves.sum() + octaves[-1] * ratio / (1 - ratio))
        return ENDLESS if all(math.isinf(law.mean) for law in self.laws) else 0.0
