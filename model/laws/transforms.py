"""Laplace transforms by quadrature, for the laws that have none in closed form.

Integrating by parts leaves the distribution function, which stays bounded where a density does not.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from repairsim.model.errors import ConvergenceError, InputError

if TYPE_CHECKING:
    from repairsim.model.laws.base import Floats, Law

_MAX_PANELS = 200_000
_NEGLIGIBLE = 60.0  # exp(-60) is far below rounding


def decay_integral(s: complex, length: Any) -> Any:
    """The integral of exp(-sx) from 0 to `length`."""
    return -np.expm1(-s * length) / s


@lru_cache(maxsize=1)
def _gauss() -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(20)


@lru_cache(maxsize=256)
def _landmarks(law: Law) -> tuple[float, Floats]:
    """The median, and points between which the distribution function changes little."""
    tail = 10.0 ** -np.concatenate([np.arange(1.0, 20.0), np.arange(20.0, 101.0, 5)])
    with np.errstate(all="ignore"):
        points = np.concatenate([law.ppf(tail[:19]), law.ppf(np.arange(2, 9) / 10), law.isf(tail), law.kinks])
    return float(law.ppf(0.5)), np.unique(points[np.isfinite(points) & (points > 0)])


def _rule(law: Law, s: complex, end: float) -> tuple[Floats, Floats]:
    """Gauss nodes and weights on (0, end), on panels that follow both the law and exp(-sx)."""
    median, landmarks = _landmarks(law)
    first = max(min(median, end) * 1e-18, 1e-300)
    waves = math.ceil(end * abs(s) / 6)
    if waves > _MAX_PANELS:
        raise ConvergenceError(f"the transform of {law.text} oscillates too fast at s = {s:g}")
    doubling = np.geomspace(first, end, math.ceil(math.log2(end) - math.log2(first)) + 1)
    inner = landmarks[(landmarks > first) & (landmarks < end)]
    edges = np.unique(np.concatenate([[0.0], doubling, inner, np.linspace(0, end, waves + 1)]))
    nodes, weights = _gauss()
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def _reach(law: Law, s: complex, power: int = 0) -> float:
    """Where exp(-sx) has made the rest of the integral negligible."""
    if s.real < 0 and math.isinf(law.support[1]):
        raise InputError(f"the transform of {law.text} needs s >= 0, not {s:g}")
    return (_NEGLIGIBLE + 3 * power) / s.real if s.real > 0 else math.inf


def _survival_rule(law: Law, s: complex, power: int) -> tuple[Floats, Floats]:
    x, weights = _rule(law, s, min(_reach(law, s, power), float(_landmarks(law)[1][-1])))
    return x, weights * law.sf(x)


def integrate_survival(law: Law, s: complex) -> complex:
    """The integral of exp(-sx) P(X > x)."""
    x, weights = _survival_rule(law, s, 0)
    return complex(weights @ np.exp(-s * x))


def integrate_tilted(law: Law, s: complex, power: int) -> complex:
    """E[g(X)] for g(x) = x^power exp(-sx), from whichever end of the law avoids cancellation."""
    median = _landmarks(law)[0]
    if s.real * median < 1 + power:
        x, weights = _survival_rule(law, s, power)
        start = float(power == 0)
    else:
        x, weights = _rule(law, s, _reach(law, s, power) + min(median, 700 / s.real))
        weights, start = -weights * law.cdf(x), 0.0
    slope = (power - s * x) * x ** (power - 1) if power else -s
    return complex(start + weights @ (slope * np.exp(-s * x)))
