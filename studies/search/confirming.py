"""Checking a simulated optimum on fresh random numbers.

The search picks the point that looked best, so its value there is too good on average. Only numbers that
played no part in the choice give an honest interval.
"""

from __future__ import annotations

from collections.abc import Sequence

from repairsim.model.errors import RepairsimError
from repairsim.studies.search.axes import Axis, Span
from repairsim.studies.search.criteria import Estimate
from repairsim.studies.search.trials import SEARCH_SHARE, Trial, Trials
from repairsim.studies.varying import Point, show_point

_NEAR = 0.1
_MOST_RIVALS = 4


def confirm(trials: Trials, axes: Sequence[Axis], best: Trial) -> tuple[Trial, bool, list[str]]:
    """The point evaluated afresh; whether no neighbour then beats it; and what was seen."""
    share = (1 - SEARCH_SHARE) / 2
    fresh = trials.afresh(best.point, share)
    rivals = [
        trial
        for axis in axes
        for point in _neighbours(axis, best.point)
        if (trial := trials.at(point)).feasible
    ]
    rivals = sorted(rivals, key=lambda trial: trial.rank)[:_MOST_RIVALS]
    better, level, worse = [], [], []
    for rival in rivals:
        gain = _gain(trials, best.point, rival.point, share / len(rivals))
        moved = show_point(
            {name: value for name, value in rival.point.items() if value != best.point[name]}, 4
        )
        if gain is not None and gain.low > 0:
            better.append(moved)
        elif gain is None or gain.high >= 0:
            level.append(moved)
        else:
            worse.append(moved)
    notes = (
        ["The value is from fresh random numbers, which the search did not use."] if best.simulated else []
    )
    if better:
        notes.append(
            f"On fresh random numbers {' and '.join(better)} did better. Give a longer --max-seconds."
        )
    if level:
        notes.append(f"The best point cannot be told from {' or from '.join(level)}.")
    if worse:
        notes.append(f"On fresh random numbers it beats {' and '.join(worse)}.")
    return fresh if fresh.method else best, bool(fresh.method) and not better, notes


def _neighbours(axis: Axis, point: Point) -> list[Point]:
    here = point[axis.name]
    if isinstance(axis, Span) and isinstance(here, float):
        step = _NEAR * min(abs(here) or axis.high - axis.low, axis.high - axis.low)
        return [point | {axis.name: x} for x in (here - step, here + step) if axis.low <= x <= axis.high]
    values = () if isinstance(axis, Span) else axis.values
    place = values.index(here)
    near = values[max(place - 1, 0) : place + 2] if isinstance(here, float) else values
    return [point | {axis.name: value} for value in near if value != here]


def _gain(trials: Trials, best: Point, rival: Point, share: float) -> Estimate | None:
    """By how much the rival is better, from paired runs."""
    try:
        first, second = trials.model.set(best), trials.model.set(rival)
        work = trials.fresh_work(share) | {"precision": 0.2}  # only the sign matters
        gaps = trials.methods.gaps(first, second, trials.targets, **work)
        here = trials.objective.estimate(first, {gap.first.target: gap.first for gap in gaps}).value
        # The rival's rows get the interval of the difference, which is all that is in doubt between the two.
        rows = {
            a.target: b._replace(low=b.value + d.low - d.value, high=b.value + d.high - d.value)
            for a, b, d in gaps
        }
        there = trials.objective.estimate(second, rows)
    except RepairsimError:
        return None
    value, low, high = (trials.sign * (here - number) for number in there)
    return Estimate(value, min(low, high), max(low, high)) if low <= high or high <= low else None
