"""Where long runs have got to, and what that says of their start-up and of their closed classes."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from repairsim.sim.estimators.outlook import Outlook, Outlooks
from repairsim.sim.estimators.signals import Signals
from repairsim.sim.estimators.timescales import Timescales
from repairsim.sim.protocol import Floats
from repairsim.sim.terms import reads_in

Trail: TypeAlias = tuple[bytes, ...]  # one run's states at its checkpoints, from the end of its burn-in on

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
    one_way: tuple[tuple[int, str], ...]  # see `Outlook.one_way`


@dataclass(slots=True)
class Doubts:
    """What the model and the runs' states say of each signal. Shares are of the signal's whole span."""

    spans: Floats  # [low or high, signal] in the regimes that the runs have ended in
    unsettled: Floats  # the share of the time watched in which start-up was not over
    branching: Floats  # 1 where there may be closed classes that no run has reached
    memory: Floats
    spell: Floats  # how long an unseen departure from the usual value may last
    missed: Floats  # the share of time in places too rare or slow for these runs
    tails: Floats  # the share of time in unseen heavy tails; infinite where a mean is
    culprits: list[str]  # a clock to name as the cause


class Prospects:
    """One model's side of a long-run experiment."""

    def __init__(self, outlooks: Outlooks, signals: Signals) -> None:
        self.outlooks, self.signals = outlooks, signals
        self.start = Regime(outlooks.start, signals)
        self._parts = [outlooks.outline.parts_behind(signal) for signal in signals.all]
        self._regimes: dict[Hashable, Regime] = {}
        self._standings: dict[bytes, Standing] = {}
        # A crew that works only in some states of the units may stop for good in a state that no run has seen.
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
        if state not in self._standings:
            if len(self._standings) * len(state) > 10_000_000:
                self._standings.clear()
            outlook = self.outlooks.of(state)
            if outlook.future not in self._regimes:
                self._regimes[outlook.future] = Regime(outlook, self.signals)
            self._standings[state] = Standing(self._regimes[outlook.future], tuple(outlook.one_way.items()))
        return self._standings[state]

    def doubts(
        self,
        seen: Mapping[tuple[Standing, ...], int],
        shares: Sequence[float],
        watched: float,
        burn_in: float,
    ) -> Doubts:
        """`shares` are those of the time watched that lie between one checkpoint and the next."""
        ends = list(dict.fromkeys(trail[-1].regime for trail in seen)) or [self.start]
        spans = np.array([regime.spans for regime in ends])
        hull = np.array([spans[:, 0].min(axis=0), spans[:, 1].max(axis=0)])
        doubts = Doubts(hull, *np.zeros((6, len(self._parts))), [""] * len(self._parts))  # type: ignore[call-arg, arg-type]
        moving = self._moving(seen, shares, ends)
        branching = self._branching(ends)
        for parts in set(self._parts):
            rows = [row for row, own in enumerate(self._parts) if own == parts]
            scales = [regime.timescales for regime in ends]
            tails = [tail for scale in scales for tail in scale.tails(parts, watched, burn_in)]
            changes = {
                clocks: share for clocks, share in moving.items() if any(p in parts for p, _ in clocks)
            }
            doubts.unsettled[rows] = sum(changes.values())
            doubts.branching[rows] = bool(branching & parts)
            doubts.memory[rows] = max(scale.memory(parts) for scale in scales)
            recovery = max(scale.recovery(parts) for scale in scales)
            doubts.spell[rows] = math.inf if self._may_jam else _QUEUEING * recovery
            doubts.missed[rows] = max(scale.missed_share(parts, watched, burn_in) for scale in scales)
            doubts.tails[rows] = sum(share for _, share in tails)
            names = [clock.name for clock, share in tails if share == math.inf]
            names += [name for clocks in changes for part, name in clocks if part in parts and name]
            for row in rows:
                doubts.culprits[row] = names[0] if names else ""
        return doubts

    @staticmethod
    def _moving(
        seen: Mapping[tuple[Standing, ...], int], shares: Sequence[float], ends: Sequence[Regime]
    ) -> dict[tuple[tuple[int, str], ...], float]:
        """For each set of one-way changes, the share of the time watched in which they were still to come.

        A regime also counts as passing if another run has been caught for good within it. A run that is still
        on its way at the end counts in whole, as it may yet end anywhere.
        """
        regimes = {standing.regime for trail in seen for standing in trail}
        traps = {
            regime: tuple(
                sorted({(part, "") for end in ends for part in regime.outlook.traps_in(end.outlook)})
            )
            for regime in regimes
        }
        runs = sum(seen.values())
        moving: dict[tuple[tuple[int, str], ...], float] = {}
        for trail, count in seen.items():
            for standing, share in zip(trail, shares, strict=False):
                if clocks := standing.one_way + traps[standing.regime]:
                    moving[clocks] = moving.get(clocks, 0.0) + share * count / runs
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
