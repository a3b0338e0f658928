"""Each unit and each process alone, as a graph of what may happen to it next.

This is an outline of the model and not its rules: it has every move that the rules allow, and may have more.
So what it calls impossible is impossible, which no amount of simulation could show.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeAlias

from repairsim.model.system import Apply, Clock, Counter, Event, Group, Process, Read, System, Term
from repairsim.sim.terms import reads_in


class Condition(NamedTuple):
    """What the outline keeps of a unit's state."""

    out: bool
    stage: int
    job: int  # -1 for none


Place: TypeAlias = Condition | int  # of a unit, or of a process
Label: TypeAlias = tuple[str, int, int]  # a counter's kind, index and item


class Move(NamedTuple):
    target: Place
    clock: Clock
    gate: int | None  # index in `Outline.gates` of the condition that its clock needs
    labels: tuple[Label, ...]  # what it may count as
    renews: bool  # it leads to fresh clocks
    chance: float = 1.0
    instant: bool = False  # it is sure to happen with no time passing


@dataclass(eq=False)
class Chain:
    """A process, or all the units of a group to which the same events can happen.

    `part` numbers the groups and then the processes. `slots` are the members' first in `Batch.states`.
    """

    part: int
    slots: list[int]
    start: Place
    moves: dict[Place, list[Move]] = field(default_factory=dict)


class Outline:
    """The chains of a system, and which of its parts act on which."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._gates: dict[Term, int] = {}
        self.chains: list[Chain] = []
        self._prompt = [crew.condition is None for crew in system.crews]  # no job ever waits for these
        for job in system.jobs:
            if job.crew is not None and job.clock.law.support[1] > 0:
                self._prompt[job.crew] = False
        slot = 0
        for index, group in enumerate(system.groups):
            self._add_group(index, group, slot)
            slot += 3 * len(group.units)
        for index, process in enumerate(system.processes):
            self._add_process(index, process, slot + index)
        self.gates = list(self._gates)

    def _gate(self, *conditions: Term | None) -> int | None:
        terms = tuple(term for term in conditions if term is not None)
        if not terms:
            return None
        return self._gates.setdefault(Apply("and", terms), len(self._gates))

    def _add_group(self, index: int, group: Group, slot: int) -> None:
        events: list[list[int]] = [[] for _ in group.units]
        for number, event in enumerate(group.events):
            for unit in () if event.clock.law.never else event.units:
                events[unit].append(number)
        alike = defaultdict(list)
        for unit, numbers in enumerate(events):
            alike[tuple(numbers)].append(slot + 3 * unit)
        for own, slots in alike.items():
            start = Condition(False, 0, -1)
            chain, ahead = Chain(index, slots, start), [start]
            while ahead:
                if (place := ahead.pop()) not in chain.moves:
                    moves = chain.moves[place] = self._finish(index, place)
                    for number in () if place.out else own:
                        moves += self._suffer(index, number, group.events[number], place)
                    ahead += [move.target for move in moves if isinstance(move.target, Condition)]
            self.chains.append(chain)

    def _finish(self, group: int, place: Condition) -> list[Move]:
        if place.job < 0:
            return []
        job = self.system.jobs[place.job]
        crew = None if job.crew is None else self.system.crews[job.crew]
        if job.clock.law.never or (crew and not crew.size):
            return []
        instant = job.clock.law.support[1] == 0 and (job.crew is None or self._prompt[job.crew])
        target, gate = Condition(False, job.restores[group], -1), self._gate(crew.condition if crew else None)
        return [Move(target, job.clock, gate, (("job_done", place.job, 0),), True, instant=instant)]

    def _suffer(self, index: int, number: int, event: Event, place: Condition) -> list[Move]:
        group = self.system.groups[index]
        runs = event.when_running and group.standby < len(group.units)
        if place.stage not in event.stages or not (runs or (event.when_standby and group.standby)):
            return []
        labels: list[Label] = [("event", index, number)]
        if event.job is not None and (crew := self.system.jobs[event.job].crew) is not None:
            labels += [("job_visit", event.job, 0), ("crew_visit", crew, 0)]
        job = event.job if event.job is not None else -1 if event.stops else place.job
        target = Condition(event.stops, place.stage if event.to is None else event.to, job)
        gate = self._gate(event.condition, None if runs else Read("standby", index))
        return [Move(target, event.clock, gate, tuple(labels), event.stops or event.job is not None)]

    def _add_process(self, index: int, process: Process, slot: int) -> None:
        chain = Chain(len(self.system.groups) + index, [slot], process.start)
        chain.moves = {state: [] for state in range(len(process.states))}
        for number, transition in enumerate(process.transitions):
            clock, gate = process.clocks[transition.clock].clock, self._gate(transition.condition)
            instant = gate is None and clock.law.support[1] == 0
            chain.moves[transition.origin] += [
                Move(target, clock, gate, (("transition", index, number),), True, chance.value, instant)
                for target, chance in transition.targets
                if chance.value > 0 and not clock.law.never
            ]
        self.chains.append(chain)

    def parts_behind(self, signal: Term | Counter) -> frozenset[int]:
        """The groups and processes that can have any effect on a term or a count."""
        if isinstance(signal, Counter):
            reads = [Read(_READ_FOR[signal.kind], signal.index)]  # type: ignore[arg-type]
        else:
            reads = list(reads_in([signal]))
        found: set[tuple[str, int]] = set()
        ahead = list(map(_node, reads))
        while ahead:
            if (node := ahead.pop()) not in found:
                found.add(node)
                ahead += self._causes[node]
        first = {"group": 0, "process": len(self.system.groups)}
        return frozenset(first[kind] + index for kind, index in found if kind in first)

    @cached_property
    def _causes(self) -> dict[tuple[str, int], list[tuple[str, int]]]:
        system = self.system
        causes = {("up", 0): _nodes([system.up])}
        for index, crew in enumerate(system.crews):
            causes["crew", index] = _nodes([crew.condition])
        for index, job in enumerate(system.jobs):
            causes["job", index] = [("group", group) for group in job.restores]
            if job.crew is not None:
                causes["job", index].append(("crew", job.crew))
                causes["crew", job.crew].append(("job", index))
        for index, group in enumerate(system.groups):
            causes["group", index] = _nodes(event.condition for event in group.events)
            crews = [system.jobs[event.job].crew for event in group.events if event.job is not None]
            causes["group", index] += [("crew", crew) for crew in crews if crew is not None]
        for index, process in enumerate(system.processes):
            causes["process", index] = _nodes(transition.condition for transition in process.transitions)
        return causes


_READ_FOR = {
    "outage": "up", "event": "running", "transition": "state",
    "job_done": "job_open", "job_visit": "job_open", "crew_visit": "crew_open",
}  # fmt: skip


def _node(read: Read) -> tuple[str, int]:
    kind = read.kind.partition("_")[0]
    return (kind if kind in ("up", "job", "crew") else "process" if kind == "state" else "group"), read.index


def _nodes(terms: Iterable[Term | None]) -> list[tuple[str, int]]:
    return [_node(read) for read in reads_in(terms)]
