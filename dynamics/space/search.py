"""Drives the compiled search, and reads what it found into a `Space` that still has its fleeting states."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import cast

import numpy as np

from repairsim.dynamics.machine import Machine
from repairsim.dynamics.records import Image
from repairsim.dynamics.space import workspace as signals
from repairsim.dynamics.space.expansion import expand
from repairsim.dynamics.space.layout import workspace
from repairsim.dynamics.space.limits import TRANSITIONS_PER_STATE, too_many
from repairsim.dynamics.space.moves import FRESH, Branch, Factor, Memory, Move
from repairsim.dynamics.space.naming import Namer
from repairsim.dynamics.space.phases import GENERAL, INSTANT, Treatment
from repairsim.dynamics.space.planning import Choice, Crowded, Overgrown, Planner, tick
from repairsim.dynamics.space.space import Space
from repairsim.dynamics.space.tables import Sequences, enlarged, make_room
from repairsim.dynamics.space.workspace import Workspace
from repairsim.model.errors import NotApplicableError
from repairsim.model.progress import Bar
from repairsim.model.system import Counter, Read, System


class Lopsided(Exception):
    """The order of the like units of this group decides something."""

    def __init__(self, group: int) -> None:
        self.group = group


class Search:
    """One attempt, with the units of the groups in `apart` not merged."""

    def __init__(
        self,
        system: System,
        treated: Sequence[Treatment],
        reads: tuple[Read, ...],
        counters: tuple[Counter, ...],
        apart: Collection[int],
        max_states: int,
    ) -> None:
        self._system, self._treated, self._reads, self._counters = system, treated, reads, counters
        self._max_states = max_states
        self._machine = Machine(system, watch=reads, counters=counters)
        # Fleeting states do not count against the limit, so leave room for some.
        allowed = max_states * (4 if any(how.mode == INSTANT for how in treated) else 1)
        self._work = work = workspace(system, self._machine, treated, apart, min(allowed, 2**30))
        self._max_transitions = min(TRANSITIONS_PER_STATE * max(max_states, 10_000), 2**31 - 1)
        self._image = Image(work, beside=self._machine.image)
        owners = [slot.member.index for slot in work.slots]
        self._planner = Planner(system, treated, owners, max(max_states // 2, 10_000))
        self._tables = work.states, work.codes, work.moves, work.memory_sets, work.readings
        self.expanded = -1  # how many states have their transitions, if not all

    def run(self, truncate: bool, bar: Bar) -> Space:
        self._machine.check()
        while (signal := expand(cast(Workspace, self._image), self._machine.plant)) != signals.DONE:
            try:
                self._answer(signal, bar)
            except Crowded:
                raise self._crowded() from None
            except Overgrown:
                if not truncate:
                    raise too_many(
                        self._max_states, "" if signal == signals.TOO_MANY else "transitions"
                    ) from None
                self.expanded = self._get("state")
                self._image.set(self._work, "surveying", True)
        return self._space()

    def _get(self, name: str) -> int:
        return int(self._image.get(self._work, name))

    def _answer(self, signal: int, bar: Bar) -> None:
        work, image = self._work, self._image
        if signal == signals.NEEDS_PLAN:
            plan = self._planner.plan(work.runners[: self._get("runner_end")])
            image.set(work, "plan", plan)
            image.set(work, "plan_end", len(plan))
            image.set(work, "planned", self._get("state"))
        elif signal == signals.BROKEN:
            self._machine.check()
        elif signal == signals.LOPSIDED:
            raise Lopsided(work.members[self._get("lopsided")].unit.group.index)
        elif signal == signals.CROWDED:
            raise Crowded
        elif signal == signals.TOO_MANY:
            raise Overgrown
        else:
            bar.update(0, f"{image.get(work.states, 'size'):,} so far")
            self._make_room()

    def _make_room(self) -> None:
        work, image, state = self._work, self._image, self._get("state")
        for table in self._tables:
            if image.get(table, "full"):
                make_room(image, table)
        if state + 2 > len(work.offsets):
            image.set(work, "offsets", enlarged(work.offsets, state + 1, 4 * state))
            image.set(work, "labels", enlarged(work.labels, state, 4 * state))
        if image.get(work, "cramped"):
            image.set(work, "cramped", False)
            if len(work.transitions) >= self._max_transitions:
                raise Overgrown
            length = min(4 * len(work.transitions), self._max_transitions)
            image.set(work, "transitions", enlarged(work.transitions, int(work.offsets[state]), length))

    def _namer(self) -> Namer:
        work = self._work
        kins = [member.kin.first for member in work.members]
        clocks = [
            [slot.clock.index if slot.clock else -1 for slot in work.slots[m.first : m.end]]
            for m in work.members
        ]
        return Namer(
            self._system,
            Sequences(self._image, work.states),
            Sequences(self._image, work.codes),
            kins,
            clocks,
        )

    def _memory_sets(self) -> tuple[tuple[Memory, ...], ...]:
        found = Sequences(self._image, self._work.memory_sets)
        triples = (zip(*[iter(found[index])] * 3, strict=True) for index in range(len(found)))
        return tuple(tuple(Memory(clock, unit, bool(runs)) for clock, unit, runs in each) for each in triples)

    def _crowded(self) -> NotApplicableError:
        state, clocks = self._get("state"), self._system.clocks
        memories = self._memory_sets()[self._work.labels[state] >> 32]
        names = list(dict.fromkeys(clocks[memory.clock].name for memory in memories))
        listed = ", ".join(names[:6]) + (", …" if len(names) > 6 else "")
        where = self._namer().parts(state, memories)
        named = "; ".join(where[:6]) + ("; …" if len(where) > 6 else "")
        return NotApplicableError(
            "exact", [f"{len(memories)} clocks with memory ({listed}) overlap in the state [{named}]"]
        )

    def _space(self) -> Space:
        work, size = self._work, self._get("state")
        offsets = work.offsets[: size + 1].copy()
        transitions, labels = work.transitions[: offsets[-1]], work.labels[:size]
        readings = Sequences(self._image, work.readings).words.reshape(-1, 2 + len(self._reads))
        memory_sets, memory_of = self._memory_sets(), (labels >> 32).astype(np.int32)
        reading_of = labels.astype(np.int32)  # which keeps the low half
        down = float(not readings[reading_of[0], 1])
        counts = (down,) + (0.0,) * (len(self._counters) - 1)
        return Space(
            system=self._system,
            general=frozenset(index for index, how in enumerate(self._treated) if how.mode == GENERAL),
            counters=self._counters,
            offsets=offsets,
            targets=transitions.astype(np.int32),
            move_of=np.right_shift(
                transitions, 32, out=np.empty(len(transitions), np.int32), casting="unsafe"
            ),
            moves=self._moves(),
            start=((0, Move(1, (), (), (FRESH,) * len(memory_sets[memory_of[0]]), counts)),),
            memory_sets=memory_sets,
            memory_of=memory_of,
            reads=self._reads,
            readings=readings.astype(np.int32),
            reading_of=reading_of,
            namer=self._namer().with_memories(memory_sets, memory_of),
            explored=size if self.expanded < 0 else self.expanded,
        )

    def _moves(self) -> tuple[Move, ...]:
        forks = [
            (index, number)
            for index, process in enumerate(self._system.processes)
            for number in range(len(process.transitions))
        ]
        found = Sequences(self._image, self._work.moves)
        return tuple(self._move(found[index], forks) for index in range(len(found)))

    def _move(self, words: list[int], forks: list[tuple[int, int]]) -> Move:
        """The words are four for the choice, the branches, -1, the counts, -1, and what is carried."""
        kind, index, phase, (copies, action) = *words[:3], divmod(words[3], 4)
        if kind == signals.PLANNED:
            choice = self._planner.choices[index]
        elif kind == signals.FIRED:
            choice = Choice(fired=(phase,))
        else:
            choice = Choice(copies, ((tick(index, phase, action), 1),))
        middle = words.index(-1, 4)
        last = words.index(-1, middle + 1)
        branches: list[tuple[Factor, int]] = [
            (Branch(*forks[words[at]], words[at + 1]), 1) for at in range(4, middle, 2)
        ]
        counts = [0.0] * len(self._counters)
        for at in range(middle + 1, last, 2):
            counts[words[at]] = float(words[at + 1])
        return Move(
            choice.ways, (*choice.factors, *branches), choice.fired, tuple(words[last + 1 :]), tuple(counts)
        )

    def instant_clocks(self, states: Sequence[int]) -> list[int]:
        """The clocks of length zero that run in these states."""
        work, image, found = self._work, self._image, set()
        image.set(work, "surveying", False)
        image.set(work, "max_states", 2**40)
        for state in states:
            image.set(work, "state", state)
            image.set(work, "planned", -1)
            expand(cast(Workspace, image), self._machine.plant)  # which stops to ask for a plan
            found.update(work.runners[1 : self._get("runner_end") : signals.RUNNER].tolist())
        return sorted(clock for clock in found if self._treated[clock].mode == INSTANT)
