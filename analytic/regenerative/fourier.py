"""Sums of complex exponentials at evenly spaced frequencies, for times that are not evenly spaced."""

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
    """`terms` evenly spaced points on a vertical line in the complex plane, for times up to `horizon`.

    At these points a Laplace transform gives the Fourier coefficients of the damped function over `period`.
    """

    horizon: float
    terms: int
    discrete: bool
    damping: float = 32.0  # over one period, so that later periods leak into the first by a factor of 1e-14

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

    @cached_property
    def points(self) -> Array:
        count = int(self.period / 2) + 1 if self.complete else self.terms
        return (self.damping + 2j * math.pi * np.arange(count)) / self.period

    @property
    def discount(self) -> Array:
        return np.asarray(np.expm1(self.points)) if self.discrete else self.points

    def waves(self, times: Array) -> Array:
        """exp(i w t) for each time (row) and each frequency w of the points, as products of two short tables."""
        count, turns = len(self.points), 2j * math.pi / self.period * times[:, None]
        short = math.isqrt(count) + 1
        fine, coarse = np.exp(turns * np.arange(short)), np.exp(turns * np.arange(0, count, short))
        return np.asarray(coarse[:, :, None] * fine[:, None]).reshape(len(times), -1)[:, :count]

    def sums(self, times: Array, weights: Array) -> Array:
        """For each point s and each column, the sum over i of `weights[i]` exp(-s `times[i]`).

        By Gaussian gridding: see Greengard and Lee, "Accelerating the nonuniform fast Fourier transform".
        """
        count = len(self.points)
        if len(times) <= 8:
            return np.asarray(self.waves(-times).T * np.exp(-self.points[0].real * times) @ weights)
        size, sharpness = fft.next_fast_len(4 * max(count, _SPREAD), real=True), 0.75 * math.pi / _SPREAD
        grid = np.zeros((size, weights.shape[1]))
        for part in chunks(len(times), 2 * _SPREAD):
            place = times[part] * (size / self.period)
            near = np.floor(place)[:, None] + np.arange(1 - _SPREAD, _SPREAD + 1)
            bells = np.exp(-sharpness * (near - place[:, None]) ** 2 - self.damping / size * place[:, None])
            layout = near.astype(np.int32).ravel() % size, np.arange(0, near.size + 1, 2 * _SPREAD)
            grid += csc_array((bells.ravel(), *layout), shape=(size, len(place))) @ weights[part]
        undo = np.exp((math.pi * np.arange(count) / size) ** 2 / sharpness) * math.sqrt(sharpness / math.pi)
        return np.asarray(fft.rfft(grid, axis=0)[:count] * undo[:, None])
