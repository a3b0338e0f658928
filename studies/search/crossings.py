"""The values of one parameter at which a margin changes sign."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

from repairsim.studies.search.axes import Axis, Span
from repairsim.studies.search.continuous import scan
from repairsim.studies.search.trials import SEARCH_SHARE, Trial, Trials

_ALL_TRIED = 64


class Crossing(NamedTuple):
    """`low` and `high` bound the parameter. `rising` says that the measure passes its target upwards."""

    at: float
    low: float
    high: float
    rising: bool
    method: str
    note: str = ""


def find_crossings(trials: Trials, axis: Axis) -> list[Crossing]:
    """Every change of sign between the points of a scan, narrowed down."""
    if isinstance(axis, Span):
        trials.expected = 25

        def at(share: float) -> Trial:
            return trials.at({axis.name: axis.value(share)})

        scanned = scan(at)
    else:
        last = len(axis.values) - 1
        places = sorted({round(step * last / _ALL_TRIED) for step in range(_ALL_TRIED + 1)})
        trials.expected = len(places)

        def at(share: float) -> Trial:
            return trials.at({axis.name: axis.values[round(share)]})

        scanned = [(place, at(place)) for place in places]
    trials.check_any()
    known = [(place, trial) for place, trial in scanned if trial.method and not math.isnan(_margin(trial))]
    if isinstance(axis, Span):
        known = _with_turning_points(at, known)
    brackets = [(a, b) for (a, one), (b, other) in itertools.pairwise(known) if _side(one) * _side(other) < 0]
    narrow = _narrow if isinstance(axis, Span) else _first_past
    found = [narrow(trials, at, low, high, len(brackets)) for low, high in brackets]
    return sorted([*_hits([trial for _, trial in known]), *found])


def _margin(trial: Trial) -> float:
    return trial.margins[0].value if trial.method else math.nan


def _side(trial: Trial) -> int:
    margin = trial.margins[0]
    if not trial.simulated and margin.low <= 0 <= margin.high:
        return 0
    return (margin.value > 0) - (margin.value < 0)


def _place(trial: Trial) -> float:
    (value,) = trial.point.values()
    assert isinstance(value, float)
    return value


def _hits(known: list[Trial]) -> list[Crossing]:
    """Points of the scan that are on the target themselves. A run of them is one crossing, at its start."""
    hits = []
    for index, trial in enumerate(known):
        if _side(trial) == 0 and (index == 0 or _side(known[index - 1])):
            run = list(itertools.takewhile(lambda later: _side(later) == 0, known[index:]))
            rising = (
                _side(known[index - 1]) < 0 if index else any(_side(t) > 0 for t in known[len(run) :][:1])
            )
            if len(run) == 1:
                hits.append(Crossing(_place(trial), _place(trial), _place(trial), rising, trial.method))
            else:
                low = _place(known[max(index - 1, 0)])
                note = "the measure stays at its target over this range, to within its error"
                hits.append(Crossing(_place(trial), low, _place(run[-1]), rising, trial.method, note))
    return hits


def _with_turning_points(
    at: Callable[[float], Trial], known: list[tuple[float, Trial]]
) -> list[tuple[float, Trial]]:
    """Two crossings close together, around a peak, can both lie between two points of the scan."""
    from scipy.optimize import minimize_scalar

    extra = []
    for (low, before), (_, trial), (high, after) in zip(known, known[1:], known[2:], strict=False):
        side = _side(trial)
        gaps = [side * _margin(each) for each in (before, trial, after)]
        if not trial.simulated and 0 < gaps[1] <= min(gaps[::2]) and gaps[1] < max(gaps) - gaps[1] < math.inf:
            turn = minimize_scalar(
                lambda x, side=side: side * _margin(at(x)), bounds=(low, high), method="bounded"
            )
            extra += [(float(turn.x), at(turn.x))] if at(turn.x).method else []
    return sorted([*known, *extra], key=lambda entry: entry[0])


def _narrow(trials: Trials, at: Callable[[float], Trial], low: float, high: float, count: int) -> Crossing:
    from scipy.optimize import brentq

    first, last = at(low), at(high)
    rising = _side(first) < 0
    simulated = first.simulated or last.simulated

    def margin(share: float) -> float:
        value = _margin(at(share))
        return 0.0 if math.isnan(value) else max(-1e300, min(value, 1e300))

    share = float(brentq(margin, low, high, xtol=2e-3 if simulated else 1e-13, disp=False))
    root = at(share)
    if math.isnan(_margin(root)):
        note = "it lies in this range, where some points have no result"
        return Crossing(_place(root), _place(first), _place(last), rising, first.method, note)
    if root.simulated:
        for step in (0.03, 0.06, 0.12):
            slope, doubt = _slope(at(max(0.0, share - step)), at(min(1.0, share + step)))
            if doubt < 0.3:
                break
        fresh = trials.afresh(root.point, (1 - SEARCH_SHARE) / count)
        return _placed(fresh, slope, doubt, rising, root.method, "placed on fresh random numbers")
    before, after = at(max(low, share - 1e-4)), at(min(high, share + 1e-4))
    if not abs(_margin(root)) <= 1e-3 * abs(_margin(after) - _margin(before)) + _error(root) < math.inf:
        place = _place(root)
        return Crossing(place, place, place, rising, root.method, "the measure jumps past its target here")
    return _placed(root, *_slope(before, after), rising, root.method, "")


def _error(trial: Trial) -> float:
    return (trial.margins[0].high - trial.margins[0].low) / 2 if trial.method else math.inf


def _slope(before: Trial, after: Trial) -> tuple[float, float]:
    """The slope of the margin, and its relative error."""
    rise = _margin(after) - _margin(before)
    if not 0 < abs(rise) < math.inf:
        return math.nan, math.inf
    return rise / (_place(after) - _place(before)), math.hypot(_error(before), _error(after)) / abs(rise)


def _placed(root: Trial, slope: float, doubt: float, rising: bool, method: str, note: str) -> Crossing:
    """One Newton step from the root carries the measure's interval over to the parameter."""
    if not (root.method and doubt < 1 and (slope > 0) == rising):
        note = "the measure is too flat here, beside its error, to place the crossing"
        return Crossing(_place(root), -math.inf, math.inf, rising, method, note)
    margin = root.margins[0]
    ends = [_place(root) - end / (slope * (1 + side * doubt)) for end in margin[1:] for side in (-1, 1)]
    return Crossing(_place(root) - margin.value / slope, min(ends), max(ends), rising, method, note)


def _first_past(
    trials: Trials, at: Callable[[float], Trial], low: float, high: float, count: int
) -> Crossing:
    """Among whole numbers or listed values: the first that is past the target."""
    side = _side(at(low))
    while high - low > 1 and at(middle := (low + high) // 2).method:
        low, high = (middle, high) if _side(at(middle)) == side else (low, middle)
    before, after = at(low), at(high)
    note = "the first value past the target"
    if before.simulated or after.simulated:
        fresh = [trials.afresh(trial.point, (1 - SEARCH_SHARE) / count / 2) for trial in (before, after)]
        sides = [(t.margins[0].low > 0) - (t.margins[0].high < 0) if t.method else 0 for t in fresh]
        note += ", confirmed" if sides == [side, -side] else ", but not confirmed"
        note += " on fresh random numbers"
    return Crossing(_place(after), _place(before), _place(after), side < 0, after.method, note)
