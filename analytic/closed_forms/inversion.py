"""From transforms back to time, with an estimate of the error.

Both routines sum the inversion integral by the trapezoidal rule, as in Abate and Whitt, "The Fourier-series
method for inverting transforms of probability distributions". A transform maps an array of s to a matrix with
a row for each function, so that all measures share the work on the laws.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.special import erfc

from repairsim.analytic.closed_forms.durations import Array

Transform: TypeAlias = Callable[[Array], Array]

ACCURACY = 2e-13
"""The relative error allowed for one value of a transform."""

_DAMPING = 36.0  # later times fold back on to t with a weight of exp(-36)
_PERIOD = 6  # of the series, in units of t; rounding errors grow by exp(_DAMPING / _PERIOD)
_CUTS = np.linspace(0.5, 1, 6)


def invert_laplace(transform: Transform, t: float, terms: int, most_terms: int) -> tuple[Array, Array]:
    """The functions at t > 0, and their errors. The terms are doubled until more change nothing.

    The series is tapered with an erfc window, which is Euler summation for many terms. Next to a kink it
    converges only as 1/terms, and the spread among shorter windows is then as large as the error.
    """
    period = _PERIOD * t
    series = np.empty((0, 0))
    while True:
        k = np.arange(series.shape[1], terms)
        more = transform((_DAMPING + 2j * np.pi * k) / period)
        more = more * np.exp((_DAMPING + 2j * np.pi * (k % _PERIOD)) / _PERIOD) * np.where(k, 2, 1) / period
        series = np.hstack([series, more]) if series.size else more
        windows = erfc(6 * (2 * np.arange(terms)[:, None] / (_CUTS * terms) - 1)) / 2
        sums = series.real @ windows
        spread = 3 * np.abs(sums - sums[:, -1:]).max(axis=1)
        rounding = ACCURACY * (np.abs(series) @ windows[:, -1])
        if terms >= most_terms or np.all(spread <= rounding):
            return sums[:, -1], spread + rounding
        terms *= 2


def invert_generating(transform: Transform, steps: list[int]) -> tuple[Array, Array]:
    """The coefficients of h^n for each n of `steps`, one to a column, and their errors; h = exp(-s)."""
    size = 8 * (max(steps) + 8)
    values = transform((_DAMPING + 2j * np.pi * np.arange(size // 2 + 1)) / size)
    growth = np.exp(_DAMPING / size * np.array(steps))
    coefficients = np.fft.irfft(values, size)[:, steps] * growth
    return coefficients, ACCURACY * np.abs(values).mean(axis=1, keepdims=True) * growth
