"""Long runs, cut into windows: the first are burn-in, and the rest are watched."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from repairsim.sim.estimators.experiment import in_batches
from repairsim.sim.estimators.moments import Moments
from repairsim.sim.estimators.prospects import Trail
from repairsim.sim.protocol import Ending, Engine, Floats, Integers, Plan, Watch

SLOTS = 18  # windows in a horizon: up to two of random delay, two more of burn-in, and those watched
WATCHED = 14
BURN_IN = 3  # windows before the watch, on average
CHECKPOINTS = [1, 3, 7, 15]  # the marks at which a run's state is looked at
SHARES = np.diff(CHECKPOINTS) / WATCHED


@dataclass(frozen=True, slots=True)
class Windows:
    """Sums over some long runs. Each value is a mean per unit of time."""

    signals: Moments  # over all watched windows
    measures: Moments
    mean: Moments  # over runs: of all its watched windows
    onset: Moments  # its first window, less that mean
    drift: Moments  # its last window of burn-in, less that mean
    trend: Moments  # the later half of the watch, less the earlier
    scatter: Floats  # the squares of the windows' distances from their run's mean
    steps: Floats  # the squares of the distances between neighbouring windows

    @classmethod
    def of(cls, values: Floats, lengths: Floats, weights: Floats) -> Windows:
        """From `values[run, window, signal]` and `lengths[run, window, 1]`."""
        measures = values @ weights
        watched, spans = measures[:, 2:], lengths[:, 2:]
        mean = (watched * spans).sum(axis=1) / spans.sum(axis=1)
        half = WATCHED // 2
        return cls(
            Moments.of(values[:, 2:].reshape(len(values) * WATCHED, len(weights))),
            Moments.of(watched.reshape(len(values) * WATCHED, weights.shape[1])),
            Moments.of(mean),
            Moments.of(measures[:, 0] - mean),
            Moments.of(measures[:, 1] - mean),
            Moments.of(watched[:, half:].mean(axis=1) - watched[:, :half].mean(axis=1)),
            ((watched - watched.mean(axis=1, keepdims=True)) ** 2).sum(axis=(0, 1)),
            (np.diff(watched, axis=1) ** 2).sum(axis=(0, 1)),
        )

    @classmethod
    def none(cls, weights: Floats) -> Windows:
        return cls.of(np.zeros((0, WATCHED + 2, len(weights))), np.ones((0, WATCHED + 2, 1)), weights)

    def __add__(self, other: Windows) -> Windows:
        return Windows(*(getattr(self, name) + getattr(other, name) for name in self.__slots__))

    @property
    def correlation(self) -> Floats:
        """Of neighbouring windows within a run, from von Neumann's ratio. Closed classes add nothing."""
        ratio = np.divide(self.steps, 2 * self.scatter, out=np.ones_like(self.steps), where=self.scatter > 0)
        return np.asarray(1 - ratio)

    def plain_drift(self) -> Floats:
        """The size of the drift where it is beyond chance, and elsewhere 0."""
        return self._beyond_chance(self.drift, 1 + 1 / WATCHED, 3.5)

    def plain_trend(self) -> Floats:
        return self._beyond_chance(self.trend, 4 / WATCHED, 4.0)

    def _beyond_chance(self, contrast: Moments, windows: float, errors: float) -> Floats:
        """`windows` is the contrast's variance as a multiple of one window's."""
        runs, size = np.maximum(contrast.count, 1), np.abs(contrast.mean)
        # Where events are few, the contrast's own variance can miss them all.
        pooled = np.sqrt(windows * self.scatter / ((WATCHED - 1) * runs * runs))
        return np.where(size > errors * np.maximum(contrast.error, pooled), size, 0.0)


@dataclass(frozen=True, slots=True)
class LongRuns:
    windows: Windows
    trails: list[Counter[tuple[Trail, bool]]]  # for each model; with whether the run was still by then
    runs: int
    events: int


def long_runs(
    plans: Sequence[Plan], window: float, discrete: bool, weights: Floats,
    engines: Sequence[Engine], seed: int, runs: Integers, watch: Watch,
) -> LongRuns:  # fmt: skip
    windows, events = Windows.none(weights), 0
    trails: list[Counter[tuple[Trail, bool]]] = [Counter() for _ in plans]
    for part in in_batches(runs, SLOTS * max(*weights.shape, 100)):
        marks = _marks(seed, part, window, discrete)
        sums = []
        for engine, plan, seen in zip(engines, plans, trails, strict=True):
            batch = engine.run(plan, seed, part, marks, watch)
            sums += [batch.areas, batch.counts]
            events += int(batch.events.sum())
            still = (batch.endings == Ending.STILL) & (batch.reached <= marks[:, CHECKPOINTS[0]])
            for states, is_still in zip(batch.states[:, CHECKPOINTS], still.tolist(), strict=True):
                seen[tuple(state.tobytes() for state in states), is_still] += 1
        lengths = np.diff(marks, prepend=0.0)[:, :, None]
        windows += Windows.of(np.concatenate(sums, axis=2) / lengths, lengths, weights)
    return LongRuns(windows, trails, len(runs), events)


def _marks(seed: int, runs: Integers, window: float, discrete: bool) -> Floats:
    """The ends of each run's windows.

    A system with fixed times may never forget its phase, and a watch that began at the same time in every run
    would have the same bias in all. A random delay turns that bias into variance, which the interval shows.
    The inner marks are shaken too, or a period near a window's length would look like a slow drift.
    """
    chance = np.array([np.random.default_rng([seed, run]).random(SLOTS) for run in runs.tolist()])
    shake = (chance[:, 2:] - 0.5) * (window / 2)
    shake[:, [CHECKPOINTS[0], -1]] = 0
    delay = chance[:, :2].sum(axis=1, keepdims=True) * window
    if discrete:
        shake, delay = np.trunc(shake), np.round(delay)
    return np.asarray(delay + window * np.arange(1, WATCHED + 3) + shake)
