"""All that may still happen from a state: an abstract interpretation of the outline.

It shows that a system cannot fail, that it has stopped for good, or that a one-way change is still to come.
The method is that of Cousot and Cousot, "Abstract interpretation: a unified lattice model for static
analysis of programs".
"""

from __future__ import annotations

import math
from collections import Counter as Tally
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from repairsim.model.system import Counter, Read, System
from repairsim.sim.estimators.bounds import Bounds, Reach, is_out
from repairsim.sim.estimators.chains import Chain, Condition, Label, Move, Outline, Place
from repairsim.sim.protocol import Status
from repairsim.sim.terms import reads_in

Seeds: TypeAlias = tuple[tuple[tuple[Place, int], ...], ...]  # for each chain, how many members are where

_MANY_CHAINS = 20
_OUT, _STARTING = int(Status.OUT), int(Status.STARTING)


class Outlook:
    """What may follow from some seeds. With `while_up`, what may follow before the first outage."""

    def __init__(
        self, outline: Outline, seeds: Seeds, starting: frozenset[int] = frozenset(), while_up: bool = False
    ) -> None:
        self.outline, self.seeds = outline, seeds
        self._starting = starting  # the groups in which a unit is starting now
        self.open: set[int | None] = {None}  # the gates that may hold
        self._tried: dict[int, bool] = {}
        while True:
            self.reach: Reach = {
                chain: [(self.reachable(chain, [place]), count) for place, count in places]
                for chain, places in zip(outline.chains, seeds, strict=True)
            }
            self.ever = Bounds(outline.system, self.reach, starting, while_up)
            closed = {move.gate for chain in self.reach for move in self._all_moves(chain)} - self.open
            opened = {gate for gate in closed if gate is not None and self.ever.may_hold(outline.gates[gate])}
            if not opened:
                break
            self.open |= opened

    @classmethod
    def at_start(cls, outline: Outline, while_up: bool = False) -> Outlook:
        seeds = tuple(((chain.start, len(chain.slots)),) for chain in outline.chains)
        return cls(outline, seeds, while_up=while_up)

    def places(self, chain: Chain) -> frozenset[Place]:
        return frozenset().union(*(places for places, _ in self.reach[chain]))

    @cached_property
    def future(self) -> Hashable:
        """The same for any two outlooks that allow the same things."""
        sets = (Tally(places for places, count in own for _ in range(count)) for own in self.reach.values())
        return tuple(frozenset(tally.items()) for tally in sets), self._starting - self._stopping

    @cached_property
    def _stopping(self) -> frozenset[int]:
        return frozenset(chain.part for chain in self.reach if any(map(is_out, self.places(chain))))

    def _all_moves(self, chain: Chain) -> Iterable[Move]:
        return (move for place in self.places(chain) for move in chain.moves[place])

    def moves(self, chain: Chain) -> list[Move]:
        """Those that may happen."""
        return [move for move in self._all_moves(chain) if move.gate in self.open]

    def reachable(self, chain: Chain, origins: Iterable[Place]) -> frozenset[Place]:
        return closure(origins, lambda place: (m.target for m in chain.moves[place] if m.gate in self.open))

    def _may_open(self, gate: int) -> bool:
        if gate not in self._tried:
            self._tried[gate] = gate in self.open or self.ever.may_hold(self.outline.gates[gate])
        return self._tried[gate]

    def leading_to(
        self, chain: Chain, goals: Iterable[Place], gates: set[int] | None = None
    ) -> frozenset[Place]:
        """The places with a way to the goals: through these gates, or through any that may hold."""
        is_open = self._may_open if gates is None else gates.__contains__
        origins = defaultdict(list)
        for place, moves in chain.moves.items():
            for move in moves:
                if move.gate is None or is_open(move.gate):
                    origins[move.target].append(place)
        return closure(goals, origins.__getitem__)

    @cached_property
    def lasting(self) -> Bounds:
        """Bounds over the states in which time can pass, which are all that a measure of the state sees."""

        def lasting(chain: Chain, places: frozenset[Place]) -> frozenset[Place]:
            return frozenset(p for p in places if not any(m.instant for m in chain.moves[p])) or places

        reach = {
            chain: [(lasting(chain, places), count) for places, count in sets]
            for chain, sets in self.reach.items()
        }
        return Bounds(self.outline.system, reach, self._starting | self._stopping)

    @cached_property
    def may_be_down(self) -> bool:
        return Bounds(self.outline.system, self.reach, self._starting).of(Read("up"))[0] <= 0

    @cached_property
    def _labels(self) -> set[Label]:
        return {label for chain in self.reach for move in self.moves(chain) for label in move.labels}

    def may_count(self, counter: Counter) -> bool:
        if counter.kind == "outage":
            return self.may_be_down and self.ever.may_hold(Read("up"))
        return any((counter.kind, counter.index, item) in self._labels for item in counter.items or (0,))

    @cached_property
    def one_way(self) -> dict[int, str]:
        """The parts that may yet make a move that cannot be undone, each with the clock of such a move."""
        found = {}
        for chain, places in zip(self.outline.chains, self.seeds, strict=True):
            for (seed, _), (reach, _) in zip(places, self.reach[chain], strict=True):
                back = self.leading_to(chain, [seed])
                if not reach <= back:
                    ways = (move for place in sorted(reach & back) for move in chain.moves[place])
                    found[chain.part] = next(
                        move.clock.name for move in ways if move.gate in self.open and move.target not in back
                    )
        return found

    def traps_in(self, other: Outlook) -> set[int]:
        """The parts that the other outlook has caught in a corner of what this one may reach."""
        caught = set()
        for chain, theirs in other.reach.items():
            for places, _ in theirs:
                if not any(places <= ours for ours, _ in self.reach[chain]):
                    return set()
                if all(places != ours for ours, _ in self.reach[chain]):
                    caught.add(chain.part)
        return caught


class Outlooks:
    """The outlook from each state that runs have been seen in, worked out once."""

    def __init__(self, system: System) -> None:
        self.outline = Outline(system)
        self.start = Outlook.at_start(self.outline)
        self._known: dict[tuple[Seeds, frozenset[int], bool], Outlook] = {}

    def of(self, state: bytes, while_up: bool = False) -> Outlook:
        """The outlook from a row of `Batch.states`."""
        slots = np.frombuffer(state, np.int32).tolist()
        chains = self.outline.chains
        seeds = tuple(tuple(sorted(Tally(_places(chain, slots)).items())) for chain in chains)
        units = (chain for chain in chains if isinstance(chain.start, Condition))
        starting = frozenset(c.part for c in units if any(slots[slot] == _STARTING for slot in c.slots))
        key = (seeds, starting, while_up)
        if key not in self._known:
            if len(self._known) * len(chains) > 50_000:
                self._known.clear()
            self._known[key] = Outlook(self.outline, *key)
        return self._known[key]

    @property
    def may_start_up(self) -> bool:
        reach: Reach = {
            chain: [(frozenset([chain.start]), len(chain.slots))] for chain in self.outline.chains
        }
        return Bounds(self.outline.system, reach, frozenset()).may_hold(Read("up"))

    @cached_property
    def onset_of_chance(self) -> tuple[float, bool]:
        """The time before which all runs are the same, and whether they may differ at that very time."""
        onsets = [(math.inf, False)]
        groups = self.outline.system.groups
        for chain in self.outline.chains:
            switchover = groups[chain.part].switchover if chain.part < len(groups) else None
            for move in self.start.moves(chain):
                low, high = move.clock.law.support
                if low < high or move.chance < 1:
                    onsets.append((low, move.clock.law.has_atoms))
                if switchover and (delay := switchover.law.support)[0] < delay[1]:
                    onsets.append((low + delay[0], switchover.law.has_atoms))
        return min(onsets, key=lambda onset: (onset[0], not onset[1]))

    @cached_property
    def _homing(self) -> list[Chain]:
        """The chains that come back to their start whatever befalls the rest.

        They may wait for a condition on processes that do so unaided, as a crew waits for good weather.
        """
        start, outline = self.start, self.outline

        def homing(sure: set[int]) -> list[Chain]:
            return [c for c in outline.chains if start.places(c) <= start.leading_to(c, [c.start], sure)]

        unaided = {chain.part - len(outline.system.groups) for chain in homing(set())}
        reads = {gate: reads_in([outline.gates[gate]]) for gate in start.open if gate is not None}
        return homing({g for g in reads if all(r.kind == "state" and r.index in unaided for r in reads[g])})

    @property
    def recurrent(self) -> bool:
        """Every part comes back to its start, so that all states have one outlook."""
        return len(self._homing) == len(self.outline.chains)

    def in_brief(self, state: bytes) -> bytes:
        """A large plant's state, with the parts that are bound for their start put there already.

        No two of its runs are in the same state, and an outlook for each would cost more than the run.
        """
        if len(self.outline.chains) <= _MANY_CHAINS:
            return state
        slots = np.frombuffer(state, np.int32).copy()
        slots[self._at_home[0]] = self._at_home[1]
        return slots.tobytes()

    @cached_property
    def _at_home(self) -> NDArray[np.intp]:
        """Two rows: the slots of the homing chains, and their values at the start."""
        pairs = [
            (slot + offset, value)
            for chain in self._homing
            for slot in chain.slots
            for offset, value in enumerate(
                chain.start if isinstance(chain.start, Condition) else [chain.start]
            )
        ]
        return np.array(pairs, dtype=np.intp).reshape(-1, 2).T


def closure(origins: Iterable[Place], following: Callable[[Place], Iterable[Place]]) -> frozenset[Place]:
    found = set(origins)
    ahead = list(found)
    while ahead:
        for place in following(ahead.pop()):
            if place not in found:
                found.add(place)
                ahead.append(place)
    return frozenset(found)


def _places(chain: Chain, slots: Sequence[int]) -> Iterable[Place]:
    if isinstance(chain.start, Condition):
        return (Condition(slots[slot] == _OUT, slots[slot + 1], slots[slot + 2]) for slot in chain.slots)
    return (slots[slot] for slot in chain.slots)
