"""The few transforms of a law that the papers' equations use, in forms that lose no digits."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from repairsim.model.laws import Deterministic, Empirical, Exponential, Law, NegativeBinomial

Array: TypeAlias = NDArray[Any]

VANISHING = np.array([2.0**-300])
"""The s at which limits are taken. A zero rate then needs no case of its own, as no quotient is 0/0."""

NEGLIGIBLE = 1e-70
"""What is smaller than this at `VANISHING` tends to 0, and what is larger than its inverse to infinity."""

_MOST_STEPS = 5_000_000


@dataclass(frozen=True)
class Duration:
    """The length of a job or a warranty. In discrete time, s stands for -log(h) of a generating function."""

    law: Law
    discrete: bool = False
    _recent: dict[bytes, Array] = field(default_factory=dict, compare=False, repr=False)

    def ends(self, s: Array) -> Array:
        """The transform f*(s) of the density."""
        if self.law.never:
            return np.zeros_like(s)
        if self.discrete and self._is_memoryless:
            return np.asarray(np.exp(-s) * self.lasts(s) / self.law.mean)
        if s.size > 1 and not self.discrete:  # for the inversion, where only the absolute error matters
            return np.asarray(1 - s * self._survival(s))
        return np.ones_like(s) if _vanishes(s) else np.asarray(self.law.lst(s))

    def lasts(self, s: Array) -> Array:
        """The transform (1 - f*(s))/s of the survival function; in discrete time, over 1 - h."""
        return self._survival(s) * (s / -np.expm1(-s) if self.discrete else 1)

    def outlasts(self, s: Array, rate: float) -> Array:
        """The transform of the chance that it still goes on, and that an event of this rate has come."""
        lasts = self.lasts(s)
        if self._is_memoryless:
            return self._memoryless(s, rate)
        difference = lasts - self.lasts(s + rate)
        if rate > 0 and np.isrealobj(s) and s.size == 1 and difference[0] < 0.01 * lasts[0]:
            return self._summed(s, rate, difference)  # a rare event: the difference has lost its digits
        return difference

    def ends_after(self, s: Array, rate: float) -> Array:
        """f*(s) - f*(s + rate): it ends, but only after an event of this rate."""
        if self.law.never:
            return np.zeros_like(s)
        step, event = (-np.expm1(-s), np.exp(-s) * -np.expm1(-rate)) if self.discrete else (s, rate)
        return np.asarray(event * self.lasts(s + rate) - step * self.outlasts(s, rate))

    @property
    def _is_memoryless(self) -> bool:
        geometric = isinstance(self.law, NegativeBinomial) and self.law.k == 1
        return self.law.shift == 0 and (geometric if self.discrete else isinstance(self.law, Exponential))

    def _survival(self, s: Array) -> Array:
        key = s.tobytes()
        if key not in self._recent:
            if len(self._recent) > 3:
                self._recent.clear()
            self._recent[key] = _survival_transform(self.law, s)
        return self._recent[key]

    def _memoryless(self, s: Array, rate: float) -> Array:
        both = self.lasts(s) * self.lasts(s + rate)
        if self.discrete:
            return np.asarray(both * (1 - 1 / self.law.mean) * np.exp(-s) * -np.expm1(-rate))
        return np.asarray(both * rate)

    def _summed(self, s: Array, rate: float, fallback: Array) -> Array:
        """The same as `outlasts`, as a sum of positive terms."""
        if not self.discrete:
            times, weights = _quadrature(self.law, float(self.law.isf(1e-100)))
        elif (last := float(self.law.isf(1e-25))) < _MOST_STEPS:
            times = np.arange(last + 1)
            weights = np.ones_like(times)
        else:
            return fallback
        terms = self.law.sf(times) * np.exp(-s[0] * times) * -np.expm1(-rate * times)
        return np.array([weights @ terms])


def _survival_transform(law: Law, s: Array) -> Array:
    """`Law.survival_transform`, which takes one s at a time, for the thousands that an inversion needs."""
    if law.never:
        return 1 / s
    if _vanishes(s):
        return np.full_like(s, min(law.mean, 1 / abs(s[0])))
    if isinstance(law, Exponential) and not law.shift:
        return 1 / (s + law.rate)
    if isinstance(law, Deterministic | Empirical) and (atoms := law.atoms()):
        return np.asarray(sum(p * -np.expm1(-s * value) for value, p in zip(*atoms, strict=True)) / s)
    if _is_line(s) and not law.has_atoms:
        return _on_a_line(law, s)
    return np.asarray(law.survival_transform(s))


def _vanishes(s: Array) -> bool:
    return s.size == 1 and abs(s[0]) < NEGLIGIBLE


def _on_a_line(law: Law, s: Array) -> Array:
    """The survival transform at evenly spaced points of a vertical line, as the inversion asks for them.

    exp(-sx) splits into a factor for each block of points and one for each place in a block, so the work is
    one matrix product in place of a quadrature for every point.
    """
    end = min(40 / s[0].real, float(law.isf(1e-30)))
    times, weights = _quadrature(law, end, math.ceil(end * abs(s[-1]) / 10))
    block = math.isqrt(s.size)
    step = (s[-1] - s[0]) / (s.size - 1)
    total = np.zeros((len(s[::block]), block), complex)
    for part in np.array_split(np.arange(times.size), 1 + times.size // 4096):
        x = times[part]
        starts = np.exp(-np.outer(s[::block], x)) * (weights[part] * law.sf(x))
        total += starts @ np.exp(-np.outer(x, step * np.arange(block)))
    return total.ravel()[: s.size]


def _is_line(s: Array) -> bool:
    return s.size > 16 and not np.ptp(s.real) and bool(np.ptp(np.diff(s.imag)) < 1e-14 * abs(s[-1]))


def _quadrature(law: Law, end: float, waves: int = 0) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on (0, end), on panels that follow the law's quantiles and kinks."""
    small = np.geomspace(1e-16, 0.5, 28)
    atoms = law.atoms()
    marks: list[Any] = [law.ppf(small), law.isf(small), law.kinks, atoms[0] if atoms else []]
    first = max(1e-17 * min(end, law.mean), 1e-300)
    doublings = first * 2.0 ** np.arange(math.log2(max(end, first) / first))
    edges = np.unique(np.concatenate([np.linspace(0, end, waves + 2), doublings, *marks]).clip(0, end))
    nodes, weights = np.polynomial.legendre.leggauss(16)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
