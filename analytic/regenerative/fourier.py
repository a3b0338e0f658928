"""The points at which transforms are taken, and sums of exponentials at all of them at once."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.sparse import csc_array

from repairsim.analytic.regenerative.evolution import chunks
from repairsim.analytic.regenerative.panels import Array

_SPREAD = 16  # grid points on each side of a time, for an error near 1e-14


@dataclass(frozen=True)
class Line:
    """Up to `terms` evenly spaced points on a vertical line in the complex plane, for times up to `horizon`.

    There a Laplace transform gives the Fourier coefficients over `period` of its function, damped by
    exp(-`damping`) in each period. One more point, the last, is real and far less damped: it tells how large
    the function is in the later periods, which the series adds to the first.
    """

    horizon: float
    terms: int
    discrete: bool
    damping: float = 32.0

    @property
    def period(self) -> float:
        return 4 * self.horizon

    @property
    def reach(self) -> float:
        """What happens later than this may be changed at will: it is well clear of the times wanted."""
        return math.ceil(1.5 * self.horizon) if self.discrete else 1.5 * self.horizon

    @property
    def complete(self) -> bool:
        """In discrete time, the terms cover every frequency that there is."""
        return self.discrete and self.terms > self.period / 2

    @property
    def count(self) -> int:
        """How many of the points are on the line."""
        return int(self.period / 2) + 1 if self.complete else self.terms

    @property
    def highest_frequency(self) -> float:
        return 2 * math.pi * self.count / self.period

    @cached_property
    def points(self) -> Array:
        exponents = np.append(self.damping + 2j * math.pi * np.arange(self.count), self.damping / 8)
        return np.asarray(exponents / self.period)

    @property
    def discount(self) -> Array:
        return np.asarray(np.expm1(self.points)) if self.discrete else self.points

    def waves(self, times: Array) -> Array:
        """exp(iwt) for each time (row) and each frequency w on the line, as products of two short tables."""
        turns, short = 2j * math.pi / self.period * times[:, None], math.isqrt(self.count) + 1
        fine, coarse = np.exp(turns * np.arange(short)), np.exp(turns * np.arange(0, self.count, short))
        return np.asarray(coarse[:, :, None] * fine[:, None]).reshape(len(times), -1)[:, : self.count]

    def sums(self, times: Array, weights: Array) -> Array:
        """For each point s and each column, the sum over i of `weights[i]` exp(-s `times[i]`)."""
        on_line, last = np.exp(-np.outer(self.points[[0, -1]].real, times))
        if len(times) <= 8:
            return np.vstack([self.waves(-times).T * on_line @ weights, last @ weights])
        return np.vstack([self._gridded(times, on_line, weights), last @ weights])

    def _gridded(self, times: Array, scale: Array, weights: Array) -> Array:
        """See Greengard and Lee, "Accelerating the nonuniform fast Fourier transform" (2004)."""
        size = fft.next_fast_len(4 * max(self.count, _SPREAD), real=True)
        sharpness = 0.75 * math.pi / _SPREAD
        grid = np.zeros((size, weights.shape[1]))
        for part in chunks(len(times), 2 * _SPREAD):
            place = times[part, None] * (size / self.period)
            near = np.floor(place) + np.arange(1 - _SPREAD, _SPREAD + 1)
            bells = np.exp(-sharpness * (near - place) ** 2) * scale[part, None]
            layout = near.astype(np.int32).ravel() % size, np.arange(0, near.size + 1, 2 * _SPREAD)
            grid += csc_array((bells.ravel(), *layout), shape=(size, len(place))) @ weights[part]
        undo = (
            np.exp((math.pi * np.arange(self.count) / size) ** 2 / sharpness) * (sharpness / math.pi) ** 0.5
        )
        return np.asarray(fft.rfft(grid, axis=0)[: self.count] * undo[:, None])
