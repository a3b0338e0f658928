"""The mean time to system failure, from runs that each go on to their first outage.

A run that uses up its allowance of events is made again with a larger one, and takes the same path further.
While any run is still cut off, the result is only a lower bound.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from repairsim.model.results import Target
from repairsim.sim.estimators.experiment import Estimate, Experiment, Intervals, Wave, in_batches
from repairsim.sim.estimators.moments import ROUNDING, Flags, Moments
from repairsim.sim.estimators.outlook import Outlook, Outlooks
from repairsim.sim.estimators.signals import carried, side_by_side, unseen
from repairsim.sim.estimators.survival import haven, heavy_clocks
from repairsim.sim.estimators.timescales import tail_share
from repairsim.sim.protocol import Ending, Engine, Floats, Integers, Plan, Watch
from repairsim.sim.settings import DEFAULT_SECONDS, Settings

_LEAST_RUNS = 100
_FIRST_NUMBER = 2**61
_STATES_KEPT = 8  # of cut-off runs, in one piece of work


@dataclass(frozen=True, slots=True)
class _Tally:
    runs: Integers  # all, if any was made before; otherwise none
    times: Moments  # of the finished runs: each model's, and then each column's
    cut: dict[int, Floats]  # for each run that was cut off, the time that each model reached
    endless: list[bool]  # for each model, whether a run came to rest with the system up
    states: list[set[bytes]]  # for each model, some states in which runs were cut off
    longest: int  # the most events of a finished run
    events: int


def _survey(
    plans: Sequence[Plan | None], weights: Floats, again: bool, slots: int,
    engines: Sequence[Engine], seed: int, runs: Integers, watch: Watch,
) -> _Tally:  # fmt: skip
    times, longest, events = Moments.none(sum(weights.shape)), 0, 0
    cut: dict[int, Floats] = {}
    endless = [False] * len(plans)
    states: list[set[bytes]] = [set() for _ in plans]
    for part in in_batches(runs, 4 + slots // 2):
        reached, finished = np.zeros((len(part), len(plans))), np.ones(len(part), dtype=bool)
        for side, (engine, plan) in enumerate(zip(engines, plans, strict=True)):
            if plan is not None:
                batch = engine.run(plan, seed, part, np.zeros((len(part), 0)), watch)
                failed = batch.endings == Ending.OUTAGE
                reached[:, side] = np.where(failed, batch.first_outage, batch.reached)
                finished &= failed
                endless[side] |= bool((batch.endings == Ending.STILL).any())
                if plan.states and len(states[side]) < _STATES_KEPT:
                    states[side] |= {state.tobytes() for state in batch.states[~failed, -1][:_STATES_KEPT]}
                longest = max(longest, int(batch.events[failed].max(initial=0)))
                events += int(batch.events.sum())
        times += _moments(reached[finished], weights)
        cut.update(zip(part[~finished].tolist(), reached[~finished], strict=True))
    return _Tally(runs if again else runs[:0], times, cut, endless, states, longest, events)


def _moments(times: Floats, weights: Floats) -> Moments:
    return Moments.of(np.hstack([times, times @ weights]))


class Lifetime(Experiment):
    """The one target `mtsf`."""

    def __init__(self, sides: Sequence[Outlooks], targets: Sequence[Target], settings: Settings) -> None:
        super().__init__(sides, targets, settings)
        self.plans = [Plan(until_outage=True, states=not side.recurrent) for side in sides]
        self._weights = side_by_side([np.ones((1, 1))] * len(sides))
        before_outage = [Outlook.at_start(side.outline, while_up=True) for side in sides]
        self._endless = ["" if start.may_be_down else "the system cannot fail" for start in before_outage]
        self._havens = list(map(haven, before_outage))
        self._heavy = list(map(heavy_clocks, before_outage))
        self._times = Moments.none(sum(self._weights.shape))
        self._cut: dict[int, Floats] = {}
        self._limit = 2000  # of events in one run

    def next_wave(self, allowance: float) -> Wave | None:
        if all(self._endless):
            return None
        if self._cut:
            if self._hopeless():
                return None
            self._limit *= 4
            return self._wave(list(self._cut), min(self._limit, 2 * self._cost))
        intervals, certain = self._intervals()
        if certain.all():
            return None
        cost = self._cost + self.start_cost
        count = self.more_runs(self.runs, self._shortfall(intervals), _LEAST_RUNS, cost, allowance)
        count = min(count, 8 * self.runs + 4)  # so that a limit which is too low cuts off few runs
        first = _FIRST_NUMBER + self.runs
        return self._wave(range(first, first + count), self._cost) if count else None

    def _shortfall(self, intervals: Intervals) -> float:
        if self._open:
            return math.inf
        if self.paired and not any(self._endless):
            return float(intervals.shortfall(self.settings.precision, True)[0])
        own = intervals.shortfall(self.settings.precision, False)
        return max(float(own[side]) for side, endless in enumerate(self._endless) if not endless)

    @property
    def _cost(self) -> float:
        return 1 + self.events / max(self.runs, 1)

    @property
    def _open(self) -> bool:
        """Whether a model that has always failed so far may have a way of never failing."""
        return any(way and not endless for way, endless in zip(self._havens, self._endless, strict=True))

    def _hopeless(self) -> bool:
        """With no time limit, a fixed number of runs must still come to an end."""
        runs = self.settings.runs
        if runs is None or self.settings.seconds < math.inf:
            return False
        budget = self.method.pace * DEFAULT_SECONDS + 10_000 * runs
        finished = self.runs - len(self._cut)
        return self.events > 2 * budget or self.events / (finished + 3) * runs > 2 * budget

    def _wave(self, runs: Sequence[int], cost: float) -> Wave:
        plans = [
            None if endless else replace(plan, max_events=self._limit)
            for plan, endless in zip(self.plans, self._endless, strict=True)
        ]
        slots = max(sum(len(chain.slots) for chain in side.outline.chains) for side in self.sides) * 3
        return Wave(
            partial(_survey, plans, self._weights, bool(self._cut), slots), runs, cost, self.start_cost
        )

    def absorb(self, tally: _Tally) -> None:
        for run in tally.runs.tolist():
            del self._cut[run]
        self._cut |= tally.cut
        self._times += tally.times
        self.runs = int(self._times.count[0]) + len(self._cut)
        self._limit = max(self._limit, 8 * tally.longest)
        for index, side in enumerate(self.sides):
            outlooks = (side.of(state, while_up=True) for state in tally.states[index])
            if tally.endless[index] or not all(outlook.may_be_down for outlook in outlooks):
                self._endless[index] = "some runs reach a state from which the system cannot fail"

    def _intervals(self) -> tuple[Intervals, Flags]:
        """Of the mean time that the runs have reached, and where that is certain."""
        count, confidence, weights = len(self.sides), self.settings.confidence, self._weights
        both = self._times + _moments(np.reshape(list(self._cut.values()), (-1, count)), weights)
        sides, columns = both.part(slice(count)), both.part(slice(count, None))
        onsets = np.array([side.onset_of_chance[0] for side in self.sides])
        alike = (sides.count > 0) & (sides.varies(sides.mean) == 0)
        foregone = alike & (sides.mean < onsets * (1 - ROUNDING))
        certain = ~foregone @ (weights != 0) == 0
        room = np.where(foregone, 0.0, sides.mean + sides.spike)
        doubt = unseen(sides, columns, weights, (room, room), confidence)
        extra = np.nan_to_num(np.array([self._long_side(side, sides) for side in range(count)]), posinf=0.0)
        own, tails = columns.margins(confidence), carried(0 * extra, extra, weights)
        rounding = ROUNDING * (sides.mean * (sides.mean % 1 != 0)) @ np.abs(weights)
        below = np.where(certain, rounding, np.hypot(own[0], doubt.below) + tails[0])
        above = np.where(certain, rounding, np.hypot(own[1], doubt.above) + tails[1])
        same = self.unchanged(["mtsf"])
        floor = np.where(same | (np.arange(len(same)) < count), 0.0, -math.inf)
        return Intervals.around(columns.mean, below, above, floor, np.where(same, 0.0, math.inf)), certain

    def _long_side(self, side: int, times: Moments) -> float:
        """What to add to the upper margin for long runs that the sample is too small to hold."""
        runs, mean, error = (float(part[side]) for part in (times.count, times.mean, times.error))
        extra = 0.0
        if 1 < runs < 30 and error * math.sqrt(runs) > 0.3 * mean:
            # So few cannot show their own skew. Most times to failure are near exponential, so use its limit.
            tail = (1 - self.settings.confidence) / 2
            extra = max(0.0, mean * (runs / float(special.gammaincinv(runs, tail)) - 1) - 2.5 * error)
        if runs < 1000 or float(times.spike[side]) > 10 * mean:  # else something lighter cuts the tail short
            for clock in self._heavy[side]:
                share = tail_share(clock.law, runs)
                extra += math.inf if share >= 1 else 2 * mean * share / (1 - share)
        return extra

    def estimates(self) -> list[list[Estimate]]:
        intervals, _ = self._intervals()
        precise = intervals.shortfall(self.settings.precision, False) <= 1
        own = [
            self._estimate(side, intervals.at(side), bool(precise[side])) for side in range(len(self.sides))
        ]
        if not self.paired:
            return [own]
        if all(math.isfinite(side.value) for side in own):
            return [[*own, intervals.at(2)._replace(precise=self._shortfall(intervals) <= 1)]]
        first, second = own
        if all(self._endless):
            return [[*own, Estimate(math.nan, -math.inf, math.inf, "both are infinite", True)]]
        low, high = np.fmax(second.low - first.high, -math.inf), np.fmin(second.high - first.low, math.inf)
        value = second.value - first.value
        return [
            [*own, Estimate(value, float(low), float(high), first.note or second.note, math.isinf(value))]
        ]

    def _estimate(self, side: int, mean: Estimate, precise: bool) -> Estimate:
        if self._endless[side]:
            return Estimate(math.inf, math.inf, math.inf, self._endless[side], True)
        if not self.runs:
            return Estimate(math.nan, 0.0, math.inf, "no run was finished")
        low = mean.low
        if self._cut:
            low = self._bound(side, low)
            cause = f"{len(self._cut):,} of {self.runs:,} runs were cut off before an outage"
        elif self._havens[side]:
            cause = f"the runs failed at {mean.value:.3g} on average, but {self._havens[side]}"
        elif math.isinf(self._long_side(side, self._times)):
            cause = f"the time of {self._heavy[side][0].name} has no finite mean"
        else:
            return mean._replace(precise=precise)
        return Estimate(math.nan, low, math.inf, f"{cause}, so this is only a bound")

    def _bound(self, side: int, low: float) -> float:
        """A lower bound from cut-off runs: that of their mean, or a time by the chance of outlasting it."""
        tail = (1 - self.settings.confidence) / 2
        cut = len(self._cut)
        outlasted = min(float(times[side]) for times in self._cut.values())
        chance = float(special.betaincinv(cut, self.runs - cut + 1, tail))  # Clopper and Pearson's limit
        # Runs that were all cut off alike say nothing of the few that would have failed early.
        return max(low * float(tail ** (1 / self.runs)), outlasted * chance)
