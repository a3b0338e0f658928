"""Maximum likelihood with right censoring.

Intervals are Wald intervals on the free (mostly logarithmic) scale, from the observed information: Meeker and
Escobar, "Statistical Methods for Reliability Data".
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import optimize, special

from repairsim.model.errors import ConvergenceError
from repairsim.studies.lifetimes.families import FAMILIES, Family, erlang
from repairsim.studies.lifetimes.sample import Floats, Sample

_Objective: TypeAlias = Callable[[Floats], float]
_SEARCH_SIZE = 2000
_LARGEST_ERROR = 30.0  # a standard error of a logarithm beyond which the data say nothing of a parameter
_NO_MAXIMUM = "the likelihood has no maximum at finite parameters"
_NO_BETTER = "the best law of this family is the exponential"


@dataclass(frozen=True, eq=False)
class Estimate:
    """The maximum in free parameters, for times divided by `unit`; `log_likelihood` is for true times."""

    family: Family
    unit: float
    free: Floats
    errors: Floats
    log_likelihood: float

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(self.family.roles, self.family.values(self.free, self.unit), strict=True))

    def intervals(self, confidence: float) -> dict[str, tuple[float, float]]:
        reach = special.ndtri((1 + confidence) / 2) * self.errors
        lows, highs = (self.family.values(self.free + side, self.unit) for side in (-reach, reach))
        return dict(zip(self.family.roles, zip(lows, highs, strict=True), strict=True))

    def log_sf(self, times: Floats, free: Floats | None = None) -> Floats:
        with np.errstate(all="ignore"):
            return self.family.log_sf(
                times / self.unit, *self.family.values(self.free if free is None else free)
            )


def maximize(family: Family, sample: Sample) -> Estimate:
    """The most likely law of a family. Raises ConvergenceError, with the reason, where there is none."""
    ended = sample.ended
    if not len(ended):
        raise ConvergenceError("every duration is censored")
    if len(ended) < family.least_ended:
        raise ConvergenceError(f"it needs at least {family.least_ended} durations that have ended")
    if len(family.roles) > 1 and ended.min() >= sample.durations.max() * (1 - 1e-12):
        raise ConvergenceError("all the durations that ended are equal")
    unit = float(np.sum(sample.durations / len(ended)))
    logs = np.log(ended) - math.log(unit)
    starts = [np.array(start) for start in family.starts(float(logs.mean()), float(logs.std()) or 1.0)]
    with np.errstate(all="ignore"):
        thinned = sample.thinned(_SEARCH_SIZE)
        whole, rough = _objective(family, sample, unit), _objective(family, thinned, unit)
        # Only a mixture is likely to have several peaks.
        starts = sorted(starts, key=rough)[: None if family.name == "hyperexponential" else 1]
        free = min((_simplex(rough, start) for start in starts), key=whole)
        found = _newton(whole, free)
        if found is None and thinned is not sample:
            found = _newton(whole, free := _simplex(whole, free))
        deficit = whole(found[0] if found else free)
    # In these units the best exponential law has mean 1, and so minus log-likelihood `len(ended)`.
    if family.nests_exponential and deficit > len(ended) - 1e-4:
        raise ConvergenceError(_NO_BETTER)
    if found is None or found[1].max() > _LARGEST_ERROR:
        raise ConvergenceError(_NO_MAXIMUM)
    return Estimate(family, unit, *found, log_likelihood=-deficit - len(ended) * math.log(unit))


def maximize_erlang(sample: Sample) -> tuple[int, Estimate]:
    """The best whole shape, which lies next to the gamma family's, and the estimate under it."""
    shape = maximize(FAMILIES["gamma"], sample).parameters["shape"]
    candidates = [(k, maximize(erlang(k), sample)) for k in {max(1, math.floor(shape)), math.ceil(shape)}]
    k, estimate = max(candidates, key=lambda candidate: candidate[1].log_likelihood)
    if k == 1:
        raise ConvergenceError(_NO_BETTER)
    return k, estimate


def _objective(family: Family, sample: Sample, unit: float) -> _Objective:
    """Minus the log-likelihood. Logs are full of ties, so each distinct time is evaluated once."""
    ended, endings = np.unique(sample.ended / unit, return_counts=True)
    unfinished, censorings = np.unique(sample.unfinished / unit, return_counts=True)

    def objective(free: Floats) -> float:
        values = family.values(free)
        total = endings @ family.log_pdf(ended, *values)
        if len(unfinished):
            total += censorings @ family.log_sf(unfinished, *values)
        return -float(total) if math.isfinite(total) else math.inf

    return objective


def _simplex(objective: _Objective, start: Floats) -> Floats:
    corners = np.vstack([start, start + 0.3 * np.eye(len(start))])
    options: Any = {"initial_simplex": corners, "xatol": 1e-3, "fatol": 1e-5, "maxfev": 250 * len(start)}
    return np.asarray(optimize.minimize(objective, start, method="Nelder-Mead", options=options).x)


def _newton(objective: _Objective, free: Floats) -> tuple[Floats, Floats] | None:
    """The minimum to full precision, with standard errors; None if it is not near.

    Differences are taken along the axes of the last estimate of the covariance, a small part of a standard
    error long. That keeps them accurate where parameters are sharply determined or strongly correlated.
    """
    axes = 1e-4 * np.eye(len(free))
    for attempt in range(12):
        gradient, curvature = _derivatives(objective, free, axes)
        if not np.isfinite(curvature).all():
            return None
        sizes, directions = np.linalg.eigh(curvature)
        if sizes.min() <= 0:
            return None
        deviations = axes @ directions / np.sqrt(sizes)  # each column is one standard error long
        move = -(directions.T @ gradient) / np.sqrt(sizes)
        if attempt and np.abs(move).max() < 1e-5:
            return free + deviations @ move, np.linalg.norm(deviations, axis=1)
        here = objective(free) + 1e-8
        shares = (
            share for share in (1, 0.5, 0.1, 0.01) if objective(free + share * deviations @ move) <= here
        )
        free = free + next(shares, 0) * deviations @ move
        axes = deviations * np.minimum(0.01, 2e-3 / np.linalg.norm(deviations, axis=0))
    return None


def _derivatives(objective: _Objective, centre: Floats, axes: Floats) -> tuple[Floats, Floats]:
    """Central first and second differences along the columns of `axes`."""
    here = objective(centre)
    ahead, behind = (np.array([objective(centre + side * axis) for axis in axes.T]) for side in (1, -1))
    curvature = np.diag(ahead + behind - 2 * here)
    for i, j in itertools.combinations(range(len(centre)), 2):
        both = axes[:, i] + axes[:, j]
        joint = objective(centre + both) + objective(centre - both) - 2 * here
        curvature[i, j] = curvature[j, i] = (joint - curvature[i, i] - curvature[j, j]) / 2
    wide = np.array([objective(centre + 2 * axis) - objective(centre - 2 * axis) for axis in axes.T])
    return (8 * (ahead - behind) - wide) / 12, curvature
