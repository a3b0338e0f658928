"""Values over time from Laplace transforms, by a filtered Fourier series with an estimate of its error.

The series is that of Dubner and Abate, "Numerical inversion of Laplace transforms by relating them to the
finite Fourier cosine transform" (1968). A smooth filter on its terms makes it converge faster than any power
wherever the function is smooth, so that one set of terms serves all times within a factor of four.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from repairsim.analytic.markov.estimate import Estimate
from repairsim.analytic.regenerative.evolution import chunks
from repairsim.analytic.regenerative.fourier import Line
from repairsim.analytic.regenerative.panels import Array

FEWEST_TERMS, _MOST_TERMS = 512, 131072
_BAND = 4  # the ratio of the longest time to the shortest that share a series
_GOAL = 1e-7
_DAMPINGS = (32.0, 64.0, 128.0)
_NOISE = 4e-14  # relative error of a transform
_SAFETY = (
    6.0  # near a jump, cusp or kink the error is at most 2.6 times the change; this allows for a mixture
)
_PROBES = 0.7 + 0.3 * np.sort(np.arange(24) * (math.sqrt(5) - 1) / 2 % 1)


class Terms(NamedTuple):
    """Transforms on a line, a column for each function, and what was taken out of them."""

    values: Array
    sizes: Array  # of the numbers whose difference `values` is
    known: Callable[[Array], Estimate]  # the part taken out, at given times


@dataclass(frozen=True)
class Functions:
    """Functions of time, known by their transforms."""

    terms: Callable[[Line], Terms]
    affordable: Callable[[Line], bool]
    count: int
    discrete: bool
    rhythm: float  # they do not oscillate for long with any cycle shorter than this


class _Series:
    def __init__(self, functions: Functions, line: Line) -> None:
        whole = functions.terms(line)
        self.line, self.terms = line, Terms(whole.values[:-1], whole.sizes[:-1], whole.known)
        self._later = line.points[-1].real * whole.sizes[-1]
        self._weights = np.full(line.count, 2 / line.period)
        self._weights[[0, -1] if line.complete else 0] /= 2
        self._filter = self.filter(line.terms)
        self._noise = _NOISE * (self._weights * self._filter) @ self.terms.sizes

    def filter(self, terms: float) -> Array:
        if self.line.complete and terms > self.line.period / 2:
            return np.ones(self.line.count)
        return np.asarray(erfc(11.5 * (np.arange(self.line.count) / terms - 0.5)) / 2)

    def _sum(self, times: Array, filters: list[Array]) -> Array:
        """The damped series, left complex: its modulus does not vanish by chance as its real part can."""
        weighted = np.hstack([(self._weights * taper)[:, None] * self.terms.values for taper in filters])
        sums = [self.line.waves(times[some]) @ weighted for some in chunks(len(times), len(weighted))]
        return np.concatenate(sums).reshape(len(times), len(filters), -1).swapaxes(0, 1)

    def _growth(self, times: Array) -> Array:
        return np.asarray(np.exp(self.line.points[0].real * times))[:, None]

    def _aliasing(self, times: Array) -> Array:
        """What the next period adds to this one, as far as the function's discounted mean allows."""
        exponent = self.line.points[-1].real * (times + self.line.period) - self.line.damping
        return np.outer(30 * np.exp(exponent), self._later)

    def _floor(self, times: Array) -> Array:
        """The error that more terms cannot mend."""
        return np.asarray(self._noise * self._growth(times) + self._aliasing(times))

    def steep(self, times: Array, value: Array) -> Array:
        """Whether some function grows so fast, like a high power of time, that it needs more damping."""
        least = np.maximum(30 * self._noise * self._growth(times), _GOAL * abs(value))
        return np.asarray((self._aliasing(times) > least).any(axis=1))

    def at(self, times: Array) -> tuple[Estimate, Array]:
        """The functions at these times, and whether more terms would be of no use at each time."""
        terms, growth = self.line.terms, self._growth(times)
        full, half, quarter = self._sum(times, [self.filter(terms / 2**k) for k in range(3)]) * growth
        value, change = full.real, abs(full - half) * (not self.line.complete)
        # At a kink the error halves as the terms double, and Richardson's extrapolation removes it.
        bend = abs(2 * full - 3 * half + quarter)
        value, change = np.where(bend < change, (2 * full - half).real, value), np.minimum(bend, change)
        known = self.terms.known(times)
        value, floor = value + known.value, self._floor(times)
        settled = np.all(_SAFETY * change <= self._tolerance(value, floor), axis=1)
        return Estimate(value, _SAFETY * change + floor + known.error), settled

    def _tolerance(self, value: Array, floor: Array) -> Array:
        typical = self.line.points[0].real * self.terms.sizes[0]
        # What many terms have not settled is near a kink, where each further digit costs ten times as many.
        goal = _GOAL if self.line.terms < 4096 else 3e-6 if self.line.terms < 32768 else 3e-5
        return np.asarray(goal * (abs(value) + 0.01 * typical) + 10 * floor)

    def needs(self, times: Array, most: int) -> tuple[int, Array]:
        """The terms that the next band needs to see all that still oscillates here, and what it will miss."""
        (found, _), floor = self.at(times), self._floor(times)
        unresolved = np.maximum(found.error - floor - self.terms.known(times).error, 0)
        choices = [FEWEST_TERMS << k for k in range((most // FEWEST_TERMS).bit_length())]
        choices = [terms for terms in choices if terms <= _BAND * self.line.terms]
        lost = self._sum(times, [self._filter - self.filter(terms / _BAND) for terms in choices])
        missed = abs(lost.real if self.line.complete else lost) * self._growth(times)
        enough = np.all(missed <= self._tolerance(found.value, floor), axis=(1, 2))
        choice = int(enough.argmax()) if enough.any() else -1
        return choices[choice], (2 * missed[choice] + unresolved).max(axis=0)


def invert(functions: Functions, times: Array) -> Estimate:
    """The functions at times above zero: a row for each time.

    A fast oscillation lies wholly beyond the terms of a long band, whose own estimate cannot see it. So where
    one is possible, the bands before it are probed too, and each tells the next how many terms it needs.
    """
    value, error = np.zeros((2, len(times), functions.count))
    longest = float(times.max())
    bands = np.floor((math.log(longest) - np.log(times)) / math.log(_BAND) + 1e-9).astype(int)
    probed = math.ceil(math.log(max(longest / 64 / functions.rhythm, 1), _BAND))
    terms, unseen = FEWEST_TERMS, np.zeros(functions.count)
    for band in sorted({*bands.tolist(), *range(1, probed + 1)}, reverse=True):
        wanted = bands == band
        if wanted.any():
            value[wanted], error[wanted] = _band(functions, times[wanted], terms)
            error[wanted] += unseen
        if 0 < band <= probed:
            probes = longest / _BAND**band * _PROBES
            probes = np.ceil(probes) if functions.discrete else probes
            series = _converge(functions, probes, terms, _DAMPINGS[0], narrowing=False)[2]
            terms, missed = series.needs(probes, _most_terms(functions, _BAND * series.line.horizon))
            unseen = np.maximum(unseen, missed)
    return Estimate(value, error)


def _most_terms(functions: Functions, horizon: float) -> int:
    terms = _MOST_TERMS
    while terms > FEWEST_TERMS and not functions.affordable(Line(horizon, terms, functions.discrete)):
        terms //= 2
    return terms


def _band(functions: Functions, times: Array, terms: int) -> Estimate:
    """The functions at times that lie within one band."""
    best, steep = _unknown(functions, times), np.arange(len(times))
    for damping in _DAMPINGS:
        found, first, _ = _converge(functions, times[steep], terms, damping)
        _improve(best, steep, found)
        steep = steep[first.steep(times[steep], best.value[steep])]
        if not steep.size:
            break
    return best


def _unknown(functions: Functions, times: Array) -> Estimate:
    return Estimate(np.zeros((len(times), functions.count)), np.full((len(times), functions.count), math.inf))


def _improve(best: Estimate, rows: Array, found: Estimate) -> None:
    better = found.error <= best.error[rows]
    for old, new in zip(best, found, strict=True):
        old[rows] = np.where(better, new, old[rows])


def _converge(
    functions: Functions, times: Array, terms: int, damping: float, *, narrowing: bool = True
) -> tuple[Estimate, _Series, _Series]:
    """Add terms until each time is settled or more cost too much. Gives the first and the last series too.

    Later series serve only the times that are left. With more than the least damping, one series must do.
    """
    best, left = _unknown(functions, times), np.arange(len(times))
    first = series = _Series(functions, Line(float(times.max()), terms, functions.discrete, damping))
    while True:
        found, settled = series.at(times[left])
        _improve(best, left, found)
        if settled.all() or series.line.complete or damping > _DAMPINGS[0]:
            return best, first, series
        left = left[~settled] if narrowing else left
        horizon = float(times[left].max())
        if terms >= (most := _most_terms(functions, horizon)):
            return best, first, series
        terms = min(most, terms * (4 if 1024 <= terms < 16384 else 2))
        series = _Series(functions, Line(horizon, terms, functions.discrete, damping))
