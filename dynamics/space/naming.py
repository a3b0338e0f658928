"""Readable names for states."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from copy import copy
from itertools import groupby
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from repairsim.dynamics.plant import OUT, RUNNING, STANDBY, STARTING
from repairsim.dynamics.space.layout import stages_that_matter
from repairsim.dynamics.space.moves import Memory
from repairsim.dynamics.space.tables import Sequences
from repairsim.dynamics.space.workspace import AGED, HEAD
from repairsim.model.system import System

_STATUSES = {RUNNING: "running", STARTING: "starting", STANDBY: "standby", OUT: "out"}
_ORDER = {status: place for place, status in enumerate(_STATUSES)}

Queues: TypeAlias = frozenset[tuple[int | None, float]]  # by crew and priority: those whose order is shown
Paused: TypeAlias = frozenset[tuple[int, int]]  # unit and clock


class Namer:
    """Reads the states as the search wrote them. `kins` and `clocks` are by member, and then by timer."""

    def __init__(
        self, system: System, states: Sequences, codes: Sequences, kins: list[int], clocks: list[list[int]]
    ) -> None:
        self._system, self._states, self._codes, self._clocks = system, states, codes, clocks
        self._units = [(index, name) for index, group in enumerate(system.groups) for name in group.units]
        self._kins = [list(members) for _, members in groupby(range(len(self._units)), kins.__getitem__)]
        self._read_stages = stages_that_matter(system)
        self._clock_names = [clock.name for clock in system.clocks]
        self._lines: dict[Hashable, str] = {}  # many states share each line
        self._memory_sets: Sequence[Sequence[Memory]] = ()
        self._memory_of = self._numbers = np.empty(0, np.int32)

    def with_memories(self, memory_sets: Sequence[Sequence[Memory]], memory_of: NDArray[np.int32]) -> Namer:
        made = copy(self)
        made._memory_sets, made._memory_of = memory_sets, memory_of
        made._numbers = np.arange(len(memory_of), dtype=np.int32)
        return made

    def among(self, kept: NDArray[np.bool_]) -> Namer:
        """For these states alone, numbered anew."""
        made = copy(self)
        made._numbers = self._numbers[kept]
        return made

    def __call__(self, state: int) -> list[str]:
        number = int(self._numbers[state])
        return self.parts(number, self._memory_sets[self._memory_of[number]])

    def parts(self, state: int, memories: Sequence[Memory]) -> list[str]:
        """A line for each set of like units, and one for each process."""
        members: list[tuple[int, int]] = []
        for word in self._states[state]:
            members += [(word >> 32, (word >> 16) & 0xFFFF)] * (word & 0xFFFF)
        codes = {code: self._codes[code] for code, _ in set(members)}
        paused = frozenset((memory.unit, memory.clock) for memory in memories if not memory.running)
        ranked = frozenset(self._queue(codes[code][2]) for code, rank in set(members) if rank > 1)
        lines = []
        for kin in self._kins:
            key = kin[0], tuple(members[kin[0] : kin[-1] + 1]), ranked, paused
            if key not in self._lines:
                if len(self._lines) > 10_000:
                    self._lines.clear()
                self._lines[key] = self._line(kin, key[1], codes, ranked, paused)
            lines.append(self._lines[key])
        for member, process in enumerate(self._system.processes, len(self._units)):
            words = codes[members[member][0]]
            lines.append(
                f"{process.name}: {_with(process.states[words[0]], self._ages(member, words, paused))}"
            )
        return lines

    def _line(
        self, kin: list[int], members: Sequence[tuple[int, int]], codes: dict[int, list[int]], ranked: Queues,
        paused: Paused,
    ) -> str:  # fmt: skip
        alike = Counter(members)
        entries = sorted(alike, key=lambda e: (_ORDER[codes[e[0]][0]], -codes[e[0]][3], e[1], codes[e[0]]))
        texts = [self._unit(kin[members.index(e)], codes[e[0]], e[1], ranked, paused) for e in entries]
        if len(kin) > 1:
            texts = [f"{alike[entry]} {text}" for entry, text in zip(entries, texts, strict=True)]
        return f"{self._title(kin)}: {', '.join(texts)}"

    def _queue(self, job: int) -> tuple[int | None, float]:
        return self._system.jobs[job].crew, self._system.jobs[job].priority

    def _title(self, kin: list[int]) -> str:
        (index, first), (_, last) = self._units[kin[0]], self._units[kin[-1]]
        group = self._system.groups[index]
        if len(kin) == len(group.units):
            return group.name
        title = first if len(kin) == 1 else f"{first} to {last}"
        return (
            title
            if len(self._system.groups) == 1 or first.startswith(group.name)
            else f"{group.name} {title}"
        )

    def _unit(
        self, member: int, words: list[int], rank: int, ranked: Queues,
        paused: Paused,
    ) -> str:  # fmt: skip
        index, (status, stage, job, held) = self._units[member][0], words[:HEAD]
        stages = self._system.groups[index].stages
        details = (
            [stages[stage]]
            if len(stages) > 1 and (status != OUT or stage in self._read_stages[index])
            else []
        )
        if job >= 0:
            place = f" #{rank}" if rank and self._queue(job) in ranked else ""
            details.append(("" if held else "waiting for ") + self._system.jobs[job].name + place)
        return _with(_STATUSES[status], details + self._ages(member, words, paused))

    def _ages(self, member: int, words: list[int], paused: Paused) -> list[str]:
        found = []
        for offset, age in zip(words[HEAD::2], words[HEAD + 1 :: 2], strict=True):
            clock = self._clocks[member][offset]
            if clock < 0:
                clock = self._clock_names.index(self._system.jobs[words[2]].clock.name)
            name = self._clock_names[clock].split(".", 1)[-1]
            if age != AGED:
                found.append(f"{name} in phase {age + 1}")
            elif (member if member < len(self._units) else -1, clock) in paused:
                found.append(f"{name} paused")
        return found


def _with(text: str, details: list[str]) -> str:
    return f"{text} ({', '.join(details)})" if details else text
