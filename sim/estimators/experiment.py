"""What the three kinds of experiment have in common: jobs that they ask for, and estimates that they give."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from repairsim.model.results import Row, Target
from repairsim.sim.engines import method_named
from repairsim.sim.estimators.moments import Flags
from repairsim.sim.estimators.outlook import Outlooks
from repairsim.sim.protocol import Engine, Floats, Integers, Plan, Watch
from repairsim.sim.settings import Settings

CELLS = 200_000  # numbers in one batch, which then stays in the processor's cache


Survey = Callable[[Sequence[Engine], int, Integers, Watch], Any]
"""Makes some runs from a seed on each engine, and boils them down to a tally that has their `events`."""


@dataclass(frozen=True, slots=True)
class Wave:
    """Runs to make before the experiment looks at its results again.

    `cost` is the number of events expected in a run, and `overhead` all else that a run costs, in events too.
    """

    survey: Survey
    runs: range | Sequence[int]
    cost: float
    overhead: float


class Estimate(NamedTuple):
    value: float
    low: float
    high: float
    note: str = ""
    precise: bool = False

    def row(self, target: Target, method: str) -> Row:
        return Row(*target, method, self.value + 0.0, self.low + 0.0, self.high + 0.0, self.note)


@dataclass(frozen=True, slots=True)
class Intervals:
    """Values with their intervals, in arrays of one shape."""

    value: Floats
    low: Floats
    high: Floats

    @classmethod
    def around(cls, mean: Floats, below: Floats, above: Floats, floor: Floats, ceiling: Floats) -> Intervals:
        """Kept within what is possible. Where only one value is, that is the result."""
        value = np.clip(mean, floor, ceiling)
        low, high = np.fmax(value - below, floor), np.fmin(value + above, ceiling)
        return cls(value, low, high)

    def at(self, *cell: int) -> Estimate:
        return Estimate(float(self.value[cell]), float(self.low[cell]), float(self.high[cell]))

    def shifted(self, offset: Floats) -> Intervals:
        return replace(self, value=self.value + offset, low=self.low + offset, high=self.high + offset)

    def shortfall(self, precision: float, paired: bool) -> Floats:
        """The half-width as a multiple of the one asked for. Of a pair, only that of the difference.

        A difference may well be 0, so it is precise enough once it is known to `precision` squared of the
        first model's value.
        """
        half, size = (self.high - self.low) / 2, np.abs(self.value)
        if paired:
            first, _, difference = np.split(size, 3, axis=-1)
            half, size = np.split(half, 3, axis=-1)[2], np.maximum(difference, precision * first)
        return np.where(half > 0, np.minimum(half / (precision * size), 1e30), 0.0)


def published(estimate: Estimate, few: bool, precise: bool, note: str) -> Estimate:
    """Where few events were seen and the interval is wide, only the bound is worth printing."""
    if few and not precise and not estimate.high - estimate.low < 2 * abs(estimate.value):
        return estimate._replace(value=math.nan, note=note)
    return estimate._replace(precise=precise)


class Experiment(ABC):
    """Runs of one kind on one model, or on two with the same random numbers.

    What it asks for next depends on the results so far and never on the clock, so a seed repeats.
    """

    share = 1.0  # its claim on the time, beside the others
    plans: list[Plan]  # for each model

    def __init__(self, sides: Sequence[Outlooks], targets: Sequence[Target], settings: Settings) -> None:
        self.sides, self.targets, self.settings = sides, targets, settings
        self.systems = [side.outline.system for side in sides]
        self.paired = len(sides) == 2
        self.method = method_named(settings.method)
        members = sum(len(chain.slots) for side in sides for chain in side.outline.chains)
        self.start_cost = self.method.run_cost * (len(sides) + members / 8)  # of one run, in events
        self.events = 0
        self.runs = 0
        self.effort = 0.0  # events, and the starting of runs counted as events

    @abstractmethod
    def next_wave(self, allowance: float) -> Wave | None:
        """More runs, at a cost of about `allowance` at the most; or None if no more would help."""

    @abstractmethod
    def absorb(self, tally: Any) -> None:
        """Take in one piece of the last wave. Pieces come in order, and the last ones may never come."""

    @abstractmethod
    def estimates(self) -> list[list[Estimate]]:
        """For each target: of the model, or of the first, the second and their difference."""

    def more_runs(self, done: int, shortfall: float, least: int, cost: float, allowance: float) -> int:
        """How many runs to add.

        The aim is a little past the forecast, and never a small step: a rule that looks after every run
        stops when the variance happens to be low, and its intervals cover too seldom.
        """
        if self.settings.runs is not None:
            wanted = float(self.settings.runs - done)
            if done and self.settings.seconds == math.inf:
                return int(wanted)
        elif done < least:
            wanted = least - done
        else:
            wanted = 0 if shortfall <= 1 else done * min(3.0, max(0.25, 1.1 * min(shortfall, 9) ** 2 - 1))
        return math.ceil(min(wanted, max(allowance / cost, 2.0) if done else 4))

    def unchanged(self, measures: Sequence[str]) -> Flags:
        """For each cell, whether it is the difference of one measure between two sets of the same runs."""
        if not self.paired:
            return np.zeros(len(measures), dtype=bool)
        first, second = self.systems
        same_runs = replace(first, measures={}) == replace(second, measures={})
        same = [same_runs and first.measures.get(name) == second.measures.get(name) for name in measures]
        return np.array([False] * 2 * len(measures) + same)


def in_batches(runs: Integers, cells: int) -> list[Integers]:
    """The runs in parts small enough for memory, where one run records so many numbers."""
    size = max(1, CELLS // max(1, cells))
    return [runs[first : first + size] for first in range(0, len(runs), size)]
