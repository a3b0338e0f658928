"""Where long runs have got to, and what that says of their start-up and of their closed classes."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from repairsim.sim.estimators.moments import Flags
from repairsim.sim.estimators.outlook import Outlook, Outlooks
from repairsim.sim.estimators.signals import Signals
from repairsim.sim.estimators.timescales import Timescales
from repairsim.sim.protocol import Floats
from repairsim.sim.terms import reads_in

Trail: TypeAlias = tuple[bytes, ...]  # one run's states at its checkpoints, from the end of its burn-in on
Changes: TypeAlias = tuple[tuple[int, str], ...]  # the items of `Outlook.one_way`

_QUEUEING = 10  # an unseen spell may last this many times the slowest recovery of a single part


class Regime:
    """All the states that have the same future, as far as the outline can tell."""

    def __init__(self, outlook: Outlook, signals: Signals) -> None:
        self.outlook = outlook
        self.spans = signals.spans(outlook)

    @cached_property
    def timescales(self) -> Timescales:
        return Timescales(self.outlook)


class Standing(NamedTuple):
    regime: Regime
    one_way: Changes


Seen: TypeAlias = Mapping[tuple[Standing, ...], int]  # how many runs stood so at their checkpoints


@dataclass(frozen=True, slots=True)
class Doubts:
    """What the model and the runs' states say of each signal. The last axis of each array is the signal."""

    counted: Flags
    spans: Floats  # its least and greatest in the regimes that the runs have ended in
    possible: Floats  # and in any closed class, whether a run has reached it or not
    elsewhere: Floats  # how different it may be in a class that no run has reached; 0 if there is none
    unsettled: Floats  # the share of the time watched in which start-up was not over
    memory: Floats
    spell: Floats  # how long an unseen departure from the usual value may last
    missed: Floats  # the share of time in places too rare or slow for these runs
    tails: Floats  # the share of time in unseen heavy tails; infinite where a mean is
    culprits: NDArray[np.str_]  # a clock to name as the cause

    @classmethod
    def joined(cls, sides: Iterable[Doubts]) -> Doubts:
        arrays = zip(*([getattr(side, name) for name in cls.__slots__] for side in sides), strict=True)
        return cls(*(np.concatenate(pair, axis=-1) for pair in arrays))


class Prospects:
    """One model's side of a long-run experiment."""

    def __init__(self, outlooks: Outlooks, signals: Signals) -> None:
        self.outlooks, self.signals = outlooks, signals
        self.start = Regime(outlooks.start, signals)
        self._parts = [outlooks.outline.parts_behind(signal) for signal in signals.all]
        self._regimes: dict[Hashable, Regime] = {}
        self._standings: dict[bytes, Standing] = {}
        # A crew that works only in some states of the units may stop for good in one that no run has seen.
        conditions = [crew.condition for crew in outlooks.outline.system.crews]
        self._may_jam = any(read.kind != "state" for read in reads_in(conditions))

    def standings(self, trail: Trail, still: bool) -> tuple[Standing, ...]:
        """Where a run stood at each checkpoint. `still`: no clock has run since before the first."""
        if self.outlooks.recurrent:
            return (Standing(self.start, ()),) * len(trail)
        first, last = self._standing(trail[0]), self._standing(trail[-1])
        if still:
            return (Standing(last.regime, ()),) * len(trail)
        return (last,) * len(trail) if first == last else tuple(map(self._standing, trail))

    def _standing(self, state: bytes) -> Standing:
        state = self.outlooks.in_brief(state)
        if state not in self._standings:
            if len(self._standings) * len(state) > 10_000_000:
                self._standings.clear()
            outlook = self.outlooks.of(state)
            if outlook.future not in self._regimes:
                self._regimes[outlook.future] = Regime(outlook, self.signals)
            self._standings[state] = Standing(self._regimes[outlook.future], tuple(outlook.one_way.items()))
        return self._standings[state]

    def doubts(self, seen: Seen, shares: Floats, watched: float, burn_in: float) -> Doubts:
        """`shares` are those of the time watched that lie between one checkpoint and the next."""
        ends = list(dict.fromkeys(trail[-1].regime for trail in seen)) or [self.start]
        spans = np.array([regime.spans for regime in ends])
        hull, start = np.array([spans[:, 0].min(axis=0), spans[:, 1].max(axis=0)]), self.start.spans
        counted = np.arange(len(self._parts)) >= len(self.signals.plan.terms)
        undecided = self._branching(ends)
        branching = np.array([bool(parts & undecided) for parts in self._parts], dtype=bool)
        fastest = self.start.timescales.fastest_pace()
        width = np.where(counted & (start[1] > 0), fastest, start[1] - start[0])
        moving = self._moving(seen, shares)
        scales = [regime.timescales for regime in ends]
        found = {parts: self._of_parts(parts, scales, moving, watched, burn_in) for parts in set(self._parts)}
        unsettled, memory, spell, missed, tails = np.reshape([found[p][0] for p in self._parts], (-1, 5)).T
        culprits = np.array([found[parts][1] for parts in self._parts], dtype=str)
        possible, elsewhere = np.where(branching, start, hull), np.where(branching, width, 0.0)
        return Doubts(counted, hull, possible, elsewhere, unsettled, memory, spell, missed, tails, culprits)

    def _of_parts(
        self,
        parts: frozenset[int],
        scales: Sequence[Timescales],
        moving: Mapping[Changes, float],
        watched: float,
        burn_in: float,
    ) -> tuple[list[float], str]:
        """The figures of `Doubts` from `unsettled` on, for a signal that hangs on these parts."""
        tails = [tail for scale in scales for tail in scale.tails(parts, watched, burn_in)]
        own = [changes for changes in moving if any(part in parts for part, _ in changes)]
        names = [clock.name for clock, share in tails if share == math.inf]
        names += [name for changes in own for part, name in changes if part in parts and name]
        figures = [
            sum(moving[changes] for changes in own),
            max(scale.memory(parts) for scale in scales),
            math.inf if self._may_jam else _QUEUEING * max(scale.recovery(parts) for scale in scales),
            max(scale.missed_share(parts, watched, burn_in) for scale in scales),
            sum(share for _, share in tails),
        ]
        return figures, next(iter(names), "")

    @staticmethod
    def _moving(seen: Seen, shares: Floats) -> dict[Changes, float]:
        """For each set of one-way changes, the share of the time watched in which they were still to come.

        A regime also counts as passing if another run has been caught for good within it.
        """
        ends = {trail[-1].regime.outlook for trail in seen}
        regimes = {standing.regime for trail in seen for standing in trail}
        traps = {one: sorted(set().union(*map(one.outlook.traps_in, ends))) for one in regimes}
        runs = sum(seen.values())
        moving: dict[Changes, float] = {}
        for trail, count in seen.items():
            for standing, share in zip(trail, shares.tolist(), strict=False):
                if changes := (*standing.one_way, *((part, "") for part in traps[standing.regime])):
                    moving[changes] = moving.get(changes, 0.0) + share * count / runs
        return moving

    def _branching(self, ends: Sequence[Regime]) -> set[int]:
        """The parts that may end up in a way that no run has shown."""
        if self.outlooks.recurrent:
            return set()
        unseen, varied = set(), Counter[int]()
        for chain in self.outlooks.outline.chains:
            outlooks = [regime.outlook for regime in ends]
            covered = frozenset().union(*(one.leading_to(chain, one.places(chain)) for one in outlooks))
            if not self.start.outlook.places(chain) <= covered:
                unseen.add(chain.part)
            if len({places for one in outlooks for places, _ in one.reach[chain]}) > 1:
                varied[chain.part] += len(chain.slots)
        return unseen | (set(varied) if varied.total() > 1 else set())
