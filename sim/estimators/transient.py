"""Values at times and totals up to them: plain means over independent runs from the start."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from repairsim.model.results import Target
from repairsim.model.system import SAME_INSTANT, Measure
from repairsim.sim.estimators.experiment import Estimate, Experiment, Intervals, Wave, in_batches, published
from repairsim.sim.estimators.moments import ROUNDING, Flags, Moments
from repairsim.sim.estimators.outlook import Outlooks
from repairsim.sim.estimators.signals import Signals, measure_spans, side_by_side, unseen, with_difference
from repairsim.sim.protocol import Engine, Floats, Integers, Plan, Watch
from repairsim.sim.settings import Settings

_LEAST_RUNS = 200
_NOTHING = Measure("reliability", None, (), ())


@dataclass(frozen=True, slots=True)
class _Tally:
    signals: Moments  # [time, signal]
    measures: Moments  # [time, column]
    events: int


def _survey(
    plans: Sequence[Plan], times: Floats, weights: Floats,
    engines: Sequence[Engine], seed: int, runs: Integers, watch: Watch,
) -> _Tally:  # fmt: skip
    """A run's signals are its terms at each time, their integrals, its counts, and its survival."""
    signals, measures = (Moments.none(len(times), size) for size in weights.shape)
    events = 0
    for part in in_batches(runs, len(times) * max(weights.shape)):
        columns = []
        for engine, plan in zip(engines, plans, strict=True):
            batch = engine.run(plan, seed, part, np.tile(times, (len(part), 1)), watch)
            survived = batch.first_outage[:, None, None] > times[:, None] * (1 + SAME_INSTANT)
            columns += [batch.levels, batch.areas.cumsum(axis=1), batch.counts.cumsum(axis=1), survived]
            events += int(batch.events.sum())
        values = np.concatenate(columns, axis=2)
        signals += Moments.of(values)
        measures += Moments.of((values.reshape(-1, len(weights)) @ weights).reshape(*values.shape[:2], -1))
    return _Tally(signals, measures, events)


class _Side:
    """One model's part: the weights, offsets and bounds of each column, a measure of one kind."""

    def __init__(self, outlooks: Outlooks, columns: Sequence[tuple[str, str]], times: Floats) -> None:
        system, start = outlooks.outline.system, outlooks.start
        signals = Signals([system.measures.get(name, _NOTHING) for name, _ in columns])
        self.plan = signals.plan
        terms = len(self.plan.terms)
        total = np.array([kind == "total" for _, kind in columns])
        survival = np.array([[name == "reliability" for name, _ in columns]], dtype=float)
        self.weights = np.vstack([signals.weights[:terms] * ~total, signals.weights * total, survival])
        self.offsets = signals.constants * np.where(total, times[:, None], 1.0)
        for column, (measure, (_, kind)) in enumerate(zip(signals.measures, columns, strict=True)):
            if measure.since:
                self.offsets[:, column] += [measure.scheduled(kind, t, system.discrete) for t in times]
        spans = signals.spans(start)[:, None, :] * np.ones((len(times), 1))
        sums = np.where(times[:, None] > 0, spans, 0.0) * np.where(times > 0, times, 1.0)[:, None]
        alive = np.array([not start.may_be_down, outlooks.may_start_up])[:, None, None] * np.ones(
            (len(times), 1)
        )
        self.spans = np.concatenate([spans[:, :, :terms], sums, alive], axis=2)  # [low or high, time, signal]
        kinds = np.repeat([0, 1, 2, 0], [terms, terms, len(self.plan.counters), 1])
        self.counted = kinds == 2
        onset, at_onset = outlooks.onset_of_chance
        early = times[:, None] < onset * (1 - SAME_INSTANT)
        self.foregone = early | ((times[:, None] <= onset) & ((kinds == 1) | (not at_onset)))


class Transient(Experiment):
    """Runs to the last time that is not yet known well enough, so late times do not pay for early ones."""

    def __init__(self, sides: Sequence[Outlooks], targets: Sequence[Target], settings: Settings) -> None:
        super().__init__(sides, targets, settings)
        times = sorted({float(target.t or 0) for target in targets})
        columns = list(dict.fromkeys((target.measure, target.kind) for target in targets))
        rows = {time: row for row, time in enumerate(times)}
        self._cells = [(rows[t.t or 0], columns.index((t.measure, t.kind))) for t in targets]
        self._times = np.array(times)
        self._wanted = np.zeros((len(times), len(columns)), dtype=bool)
        self._wanted[tuple(zip(*self._cells, strict=True))] = True
        self._parts = [_Side(side, columns, self._times) for side in sides]
        self.plans = [part.plan for part in self._parts]
        self._weights = side_by_side([part.weights for part in self._parts])
        self._offsets = with_difference([part.offsets for part in self._parts])
        self._same = self.unchanged([measure for measure, _ in columns])
        self._signals, self._measures = (Moments.none(len(times), size) for size in self._weights.shape)
        self._cost = 1.0

    def next_wave(self, allowance: float) -> Wave | None:
        intervals, _, certain = self._intervals()
        if certain.all():
            return None
        shortfall = intervals.shortfall(self.settings.precision, self.paired) * self._wanted
        open_times = np.flatnonzero((shortfall > 1).any(axis=1))
        times = self._times
        if self.settings.runs is None and self.runs >= _LEAST_RUNS and len(open_times):
            times = times[: open_times[-1] + 1]
        cells = len(times) * sum(self._weights.shape)
        overhead = self.start_cost + self.method.run_cost * len(times) / 4 + cells * self.method.pace * 1e-8
        count = self.more_runs(
            self.runs, float(shortfall.max()), _LEAST_RUNS, self._cost + overhead, allowance
        )
        survey = partial(_survey, self.plans, times, self._weights)
        return Wave(survey, range(self.runs, self.runs + count), self._cost, overhead) if count else None

    def absorb(self, tally: _Tally) -> None:
        runs = int(tally.signals.count[0, 0])
        self._signals += tally.signals.padded(len(self._times))
        self._measures += tally.measures.padded(len(self._times))
        self._cost = tally.events / runs
        self.runs += runs

    def _intervals(self) -> tuple[Intervals, Flags, Flags]:
        """The intervals, where they rest on few events, and where they are certain."""
        signals, measures, confidence = self._signals, self._measures, self.settings.confidence
        spans = np.concatenate([part.spans for part in self._parts], axis=2)
        foregone = np.concatenate([part.foregone for part in self._parts], axis=1) & (signals.count > 0)
        counted = np.concatenate([part.counted for part in self._parts])
        below = np.maximum(signals.mean - spans[0], 0)
        above = np.maximum(spans[1] - signals.mean, 0)
        above = np.where(counted, np.minimum(above, np.maximum(signals.spike, 1) + signals.mean), above)
        room = np.where(foregone, 0.0, below), np.where(foregone, 0.0, above)
        doubt = unseen(signals, measures, self._weights, room, confidence)
        certain = ((spans[0] != spans[1]) & ~foregone) @ (self._weights != 0) == 0
        inexact = np.abs(signals.mean) * (signals.mean % 1 != 0)
        rounding = ROUNDING * inexact @ np.abs(self._weights)
        own = measures.margins(confidence)
        below = np.where(certain, rounding, np.hypot(own[0], doubt.below))
        above = np.where(certain, rounding, np.hypot(own[1], doubt.above))
        floor, ceiling = (np.where(self._same, 0.0, end) for end in measure_spans(spans, self._weights))
        intervals = Intervals.around(measures.mean, below, above, floor, ceiling)
        return intervals.shifted(self._offsets), doubt.few & ~certain & ~self._same, certain | self._same

    def estimates(self) -> list[list[Estimate]]:
        intervals, few, _ = self._intervals()
        precise = intervals.shortfall(self.settings.precision, self.paired) <= 1
        width = self._wanted.shape[1]
        note = "too few runs saw it happen, so this is only a bound" if self.runs else "no run was finished"
        precise = np.hstack([np.zeros_like(precise)] * 2 * self.paired + [precise])
        return [
            [
                published(intervals.at(row, at), bool(few[row, at]), bool(precise[row, at]), note)
                for at in range(column, few.shape[1], width)
            ]
            for row, column in self._cells
        ]
