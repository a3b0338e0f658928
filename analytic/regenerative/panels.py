"""Composite Gauss-Legendre quadrature against a density that may be peaked, kinked or infinite."""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from repairsim.model.laws import Law

Array: TypeAlias = NDArray[Any]

_NODES, _WEIGHTS = legendre.leggauss(12)
_TOLERANCE = 1e-13
_MAX_SPLITS = 4000

_DEGREE = 15
_POINTS, _POINT_WEIGHTS = legendre.leggauss(_DEGREE + 1)
_FROM_MOMENTS = (legendre.legvander(_POINTS, _DEGREE) * (np.arange(_DEGREE + 1) + 0.5)).T * _POINT_WEIGHTS
_ANTIDERIVATIVES = legendre.legint(np.eye(_DEGREE + 1), lbnd=-1)


def graded_edges(first: float, end: float, growth: float, widest: float = math.inf) -> Array:
    """Edges from 0 to `end`: `first`, then each exp(`growth`) times the last, but at most `widest` apart."""
    first = min(first, widest, end)
    turn = max(first, min(end, widest / math.expm1(growth)))
    growing = np.geomspace(first, turn, math.ceil((math.log(turn) - math.log(first)) / growth) + 1)
    even = np.linspace(turn, end, math.ceil((end - turn) / widest) + 1)
    return np.unique(np.concatenate([[0.0], growing, even]))


def gauss_nodes(low: Array, high: Array) -> tuple[Array, Array]:
    """Nodes and weights, a row for each panel."""
    half = (high - low)[:, None] / 2
    return low[:, None] + half * (1 + _NODES), half * _WEIGHTS


def _gauss_masses(law: Law, low: Array, high: Array) -> Array:
    nodes, weights = gauss_nodes(low, high)
    return np.asarray(np.nan_to_num(law.pdf(nodes), posinf=0.0) * weights)


def _check_panels(law: Law, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """The mass at each node, each panel's true probability, and how far off the quadrature may be."""
    middle, count = (low + high) / 2, len(low)
    masses = _gauss_masses(law, np.concatenate([low, low, middle]), np.concatenate([high, middle, high]))
    whole, left, right = masses.sum(axis=1).reshape(3, count)
    below, above = law.cdf(np.stack([low, high])), law.sf(np.stack([low, high]))
    true = np.nan_to_num(np.where(below[1] < 0.5, below[1] - below[0], above[0] - above[1]))
    rough, missed = abs(whole - left - right), abs(whole - true)
    # A smooth density is trusted over a distribution function that may itself come from quadrature.
    smooth = (rough <= _TOLERANCE * whole) & (missed < 1e-9)
    return masses[:count], np.maximum(true, 0), np.where(smooth, 0.0, np.maximum(rough, missed))


def refine(law: Law, edges: Array, typical: float, negligible: float) -> Array:
    """Split panels until the density is smooth in each, or the panel too narrow for its shape to matter."""
    low, high, found = edges[:-1], edges[1:], [edges]
    while len(low) and sum(map(len, found[1:])) < _MAX_SPLITS:
        _, true, error = _check_panels(law, low, high)
        narrowness = (high - low) / np.maximum(high, typical * 1e-3)
        split = (error * narrowness > _TOLERANCE * true) & (error > negligible) & (narrowness > _TOLERANCE)
        cuts = np.linspace(low[split], high[split], 5, axis=1)
        low, high = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        found.append(low)
    return np.unique(np.concatenate(found))


def density_masses(law: Law, edges: Array) -> Array:
    """The probability that each Gauss node stands for. A panel that is not smooth gets its true total."""
    masses, true, error = _check_panels(law, edges[:-1], edges[1:])
    shape = np.where(masses.any(axis=1, keepdims=True), masses, _WEIGHTS)
    return np.where(error[:, None] > 0, shape / shape.sum(axis=1, keepdims=True) * true[:, None], masses)


def project(ages: Array, weights: Array, edges: Array) -> tuple[Array, Array]:
    """Move a rule onto 16 points a panel, exactly for functions that are polynomials in each panel.

    The weights gain a first column, which integrates against the survival function of the rule.
    """
    count, half = len(edges) - 1, np.diff(edges) / 2
    panel = np.clip(np.searchsorted(edges, ages, side="right") - 1, 0, count - 1)
    polynomials = legendre.legvander((ages - edges[panel]) / half[panel] - 1, _DEGREE + 1)
    total = weights.sum(axis=1)
    moments = np.zeros((count, 1 + weights.shape[1], _DEGREE + 1))
    np.add.at(moments[:, 1:], panel, weights[:, :, None] * polynomials[:, None, :-1])
    np.add.at(moments[:, 0], panel, total[:, None] * (polynomials @ _ANTIDERIVATIVES))
    moments[:-1, 0, 0] += 2 * np.cumsum(np.bincount(panel, total, count)[::-1])[-2::-1]
    moments[:, 0] *= half[:, None]
    points = edges[:-1, None] + half[:, None] * (1 + _POINTS)
    return points.ravel(), (moments @ _FROM_MOMENTS).swapaxes(1, 2).reshape(points.size, -1)
