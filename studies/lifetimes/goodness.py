"""Goodness of fit that allows for censoring, and for the parameters having come from the same data.

The statistic is Anderson and Darling's, written on the martingale residuals so that it also takes censored
times. Tables of its p-value assume a law given in advance and are far too kind to a fitted one. Here the null
distribution is that of the limiting Gaussian process with the part that estimation absorbs projected out, as
in Durbin, "Weak convergence of the sample distribution function when parameters are estimated"; the tail of
the resulting quadratic form is that of a chi-square with the same first three cumulants.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from repairsim.studies.lifetimes.likelihood import Estimate
from repairsim.studies.lifetimes.sample import Floats, Sample

LEAST_ENDED = 8
_CELLS = 160


def largest_gap(estimate: Estimate, sample: Sample) -> float:
    """Kolmogorov's distance between the law and the Kaplan-Meier curve."""
    times, after = sample.kaplan_meier()
    fitted = np.exp(estimate.log_sf(times))
    before = np.concatenate([[1.0], after[:-1]])
    return float(max(np.abs(fitted - after).max(), np.abs(fitted - before).max()))


def p_value(estimate: Estimate, sample: Sample) -> float:
    """The chance of a fit this poor if the family is right. NaN where too few durations have ended to say."""
    if len(sample.ended) < LEAST_ENDED:
        return math.nan
    edges = _edges(estimate, sample)
    survival = np.exp(estimate.log_sf(edges))
    before = np.concatenate([[1.0], survival[:-1]])
    expected = len(sample.durations) * _still_watched(sample, edges) * (before - survival)
    with np.errstate(all="ignore"):
        carried = np.tril(survival[:, None] / np.sqrt(before * survival)) * np.sqrt(expected)
        weights = expected / expected.sum() / (carried**2).sum(axis=1)
        statistic = weights @ _residuals(estimate, sample, edges, survival) ** 2
        scores = _hazard_scores(estimate, edges) * np.sqrt(expected)[:, None]
    if not (np.isfinite(scores).all() and np.isfinite(statistic)):
        return math.nan
    absorbed = np.linalg.qr(scores)[0]
    root = np.sqrt(weights)[:, None] * (carried - carried @ absorbed @ absorbed.T)
    covariance = root @ root.T
    first, second, third = (
        np.trace(covariance),
        np.sum(covariance**2),
        np.sum(covariance @ covariance * covariance),
    )
    freedom = second**3 / third**2
    return float(special.chdtrc(freedom, max(0.0, (statistic - first) * second / third + freedom)))


def _edges(estimate: Estimate, sample: Sample) -> Floats:
    """Quantiles of the fitted law, closer in the tails, over the times at which an ending could be seen."""
    last = sample.durations.max()
    closed = bool(sample.censored[sample.durations == last].any())
    reach = -math.expm1(estimate.log_sf(np.array([last]))[0]) if closed else 1.0
    wanted = np.log1p(-reach * np.sin(np.linspace(0, math.pi / 2, _CELLS + 2)[1:-1]) ** 2)
    low, high = np.full(_CELLS, -200.0), np.full(_CELLS, 200.0)
    for _ in range(50):
        middle = (low + high) / 2
        early = estimate.log_sf(estimate.unit * np.exp(middle)) > wanted
        low, high = np.where(early, middle, low), np.where(early, high, middle)
    return np.asarray(estimate.unit * np.exp(high), dtype=np.float64)


def _still_watched(sample: Sample, edges: Floats) -> Floats:
    """The chance of not yet being censored, in the middle of each cell."""
    times, shares = Sample(sample.durations, ~sample.censored).kaplan_meier()
    middles = (edges + np.concatenate([[0.0], edges[:-1]])) / 2
    return np.asarray(np.append(1.0, shares)[np.searchsorted(times, middles)])


def _residuals(estimate: Estimate, sample: Sample, edges: Floats, survival: Floats) -> Floats:
    """How many more have ended by each edge than expected. Censored times go on as the law has it."""
    unfinished = np.sort(sample.unfinished)
    inverse = np.concatenate([[0.0], np.cumsum(np.exp(-estimate.log_sf(unfinished)))])
    still_going = len(sample.durations) - np.searchsorted(np.sort(sample.durations), edges, side="right")
    presumed = survival * inverse[np.searchsorted(unfinished, edges, side="right")]
    return np.asarray(len(sample.durations) * survival - still_going - presumed)


def _hazard_scores(estimate: Estimate, edges: Floats) -> Floats:
    """The derivative of the logarithm of each cell's hazard by each free parameter, up to a factor."""

    def log_hazards(free: Floats) -> Floats:
        return np.asarray(np.log(-np.diff(estimate.log_sf(edges, free), prepend=0.0)))

    steps = np.diag(np.minimum(1e-4, 0.01 * estimate.errors))
    return np.column_stack(
        [log_hazards(estimate.free + step) - log_hazards(estimate.free - step) for step in steps]
    )
