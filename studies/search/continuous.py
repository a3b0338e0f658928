"""The best values of real parameters: a scan of the whole range, then a local search from its best points."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from repairsim.studies.search.axes import Span
from repairsim.studies.search.trials import Trial, Trials, usable_margin
from repairsim.studies.varying import Point

_Line: TypeAlias = Callable[[float], Trial]
_GOLDEN = (3 - math.sqrt(5)) / 2
_SCAN, _SIMULATED_SCAN = 24, 12
_ROUGH, _FINE, _SIMULATED_TOLERANCE = 1e-3, 1e-11, 4e-3


def simulated_cost(spans: int) -> int:
    """About how many points a simulated search over so many spans tries."""
    return (1, _SIMULATED_SCAN + 10)[spans] if spans < 2 else 35 * spans


def by_rank(trial: Trial) -> tuple[float, float]:
    return trial.rank


def best_over(trials: Trials, spans: Sequence[Span], fixed: Point) -> Trial:
    """The best point at which the other parameters are `fixed`."""

    def at(*shares: float) -> Trial:
        return trials.at(fixed | {span.name: span.value(x) for span, x in zip(spans, shares, strict=True)})

    if not spans:
        return at()
    best = _along_line(at) if len(spans) == 1 else _in_box(at, len(spans))
    for span in spans:
        # On a plateau that reaches a bound, rounding picks the winner; the bound is the honest answer.
        for end in () if best.simulated else (span.high, span.low):
            if ties(moved := trials.at(best.point | {span.name: end}), best):
                best = moved
    return best


def ties(one: Trial, other: Trial) -> bool:
    """Whether two exact points are equally good, to within their errors."""
    if not (one.feasible and other.feasible) or one.simulated or other.simulated:
        return False
    first, second = one.objective, other.objective
    rounding = 1e-14 * abs(first.value) if math.isfinite(first.value) else 0.0
    return first.low <= second.high + rounding and second.low <= first.high + rounding


def scan(at: _Line) -> list[tuple[float, Trial]]:
    cells = _SIMULATED_SCAN if at(0.5).simulated else _SCAN
    return [(index / cells, at(index / cells)) for index in range(cells + 1)]


def _along_line(at: _Line) -> Trial:
    scanned = scan(at)
    valleys = []
    for index, (share, trial) in enumerate(scanned):
        (low, before), (high, after) = scanned[max(index - 1, 0)], scanned[min(index + 1, len(scanned) - 1)]
        if trial.method and trial.rank <= min(before.rank, after.rank):
            valleys.append((trial.rank, low, share, high))
    simulated = any(trial.simulated for _, trial in scanned)
    valleys = sorted(valleys)[: 1 if simulated else 3]
    return min(
        (_descend(at, *valley[1:], simulated) for valley in valleys), key=by_rank, default=scanned[0][1]
    )


def _descend(at: _Line, low: float, middle: float, high: float, simulated: bool) -> Trial:
    if ties(at(low), at(middle)) and ties(at(high), at(middle)):
        return at(middle)
    low, middle, high = _golden(at, low, middle, high, _SIMULATED_TOLERANCE if simulated else _ROUGH)
    if simulated:
        return at(middle)
    if middle in (0, 1) and at(middle).rank <= at(abs(middle - 1e-6)).rank:
        return at(middle)
    return _vertex(at, middle, high - low) or at(_golden(at, low, middle, high, _FINE)[1])


def _golden(
    at: _Line, low: float, middle: float, high: float, tolerance: float
) -> tuple[float, float, float]:
    """Golden-section search. It only compares ranks, so constraints, jumps and failed points need no care."""
    while high - low > tolerance:
        far = high if high - middle > middle - low else low
        probe = middle + _GOLDEN * (far - middle)
        if at(probe).rank < at(middle).rank:
            low, high = sorted((middle, far))
            middle = probe
        elif probe > middle:
            high = probe
        else:
            low = probe
    return low, middle, high


def _vertex(at: _Line, middle: float, step: float) -> Trial | None:
    """The bottom of a smooth valley, from a quartic through five points.

    Comparing values finds it only to the square root of the solver's precision; the slope finds it in full.
    """
    offsets = np.arange(-2.0, 3.0)
    if not 2 * step <= middle <= 1 - 2 * step:
        return None
    around = [at(middle + offset * step) for offset in offsets]
    if not all(trial.feasible and math.isfinite(trial.rank[1]) for trial in around):
        return None
    curve = np.polynomial.Polynomial.fit(
        offsets, [t.rank[1] - around[2].rank[1] for t in around], 4, domain=[-1, 1]
    )
    _, linear, square, cube, fourth = map(float, curve.coef)
    if square <= 0 or abs(cube) + abs(fourth) > 0.03 * square or abs(linear) > 2 * square:
        return None
    offset = -linear / (2 * square)
    found = at(middle + step * float(offset - curve.deriv()(offset) / curve.deriv(2)(offset)))
    return found if found.rank <= around[2].rank or ties(found, around[2]) else None


def _in_box(at: Callable[..., Trial], size: int) -> Trial:
    from scipy.stats import qmc

    simulated = at(*[0.5] * size).simulated
    power = min(size + (2 if simulated else 4), 8)
    starts = qmc.Sobol(size, scramble=False).random_base2(power)
    scanned = sorted(((at(*start), start) for start in starts), key=lambda entry: entry[0].rank)
    sound = [trial for trial, _ in scanned if trial.method]
    found = [
        _trust_region(at, start, sound, simulated)
        for t, start in scanned[: 1 if simulated else 3]
        if t.method
    ]
    return min(found, key=by_rank, default=scanned[0][0])


def _trust_region(at: Callable[..., Trial], start: Any, scanned: list[Trial], simulated: bool) -> Trial:
    """COBYQA, which needs no derivatives, keeps to bounds, and steps back from a point that has no value."""
    from scipy.optimize import Bounds, NonlinearConstraint, minimize

    def numbers(trial: Trial) -> Any:
        if not trial.method:
            return np.full(1 + len(scanned[0].margins), math.nan)
        return np.array([trial.rank[1], *(usable_margin(margin, trial.method) for margin in trial.margins)])

    origin = np.nan_to_num(numbers(at(*start)), posinf=0, neginf=0)
    spread = np.median(
        np.abs(np.nan_to_num([numbers(t) for t in scanned], posinf=0, neginf=0) - origin), axis=0
    )
    spread[spread == 0] = 1.0
    seen = [at(*start)]

    def scaled(shares: Any) -> Any:
        seen.append(at(*shares))
        return (numbers(seen[-1]) - origin * (np.arange(len(origin)) == 0)) / spread

    # The method ends at the edge of a constraint, on either side; this keeps it on the right one.
    inside = 1e-3 if simulated else 1e-8
    limits: Any = [NonlinearConstraint(lambda x: scaled(x)[1:], inside, math.inf)] if len(origin) > 1 else []
    options: Any = {
        "initial_tr_radius": 0.15,
        "final_tr_radius": 1e-2 if simulated else 1e-7,
        "feasibility_tol": inside / 2,
        "maxfev": len(start) * (25 if simulated else 150),
    }
    with np.errstate(all="ignore"):
        box: Any = Bounds(np.zeros(len(start)), np.ones(len(start)))
        minimize(
            lambda x: float(scaled(x)[0]),
            start,
            method="COBYQA",
            bounds=box,
            constraints=limits,
            options=options,
        )
    return min(seen, key=by_rank)
