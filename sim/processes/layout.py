"""Tables that are the same in every run of a plan, so that a run is cheap to start."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate

from repairsim.model.system import Clock, Counter, Event, Group, Job, Process, System
from repairsim.sim.processes.census import Census
from repairsim.sim.protocol import Plan, Status


@dataclass(frozen=True, slots=True)
class EventRule:
    event: Event
    runs_in: tuple[tuple[bool, ...], ...]  # by status, then stage
    condition: int | None
    tally: int


@dataclass(frozen=True, slots=True)
class GroupRules:
    group: Group
    events: tuple[tuple[EventRule, ...], ...]  # for each unit, those that can happen to it
    status_weights: tuple[int, ...]
    stage_weights: tuple[int, ...]
    conditions: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class JobRule:
    job: Job
    open_weight: int
    held_weight: int
    done_tally: int
    visit_tally: int


@dataclass(frozen=True, slots=True)
class Exit:
    """A transition, seen from the state that it leaves."""

    name: str
    clock: int
    chance: float | None  # for a `probability` transition
    condition: int | None
    targets: tuple[int, ...]
    bounds: tuple[float, ...]  # running sums of the targets' probabilities
    tally: int


@dataclass(frozen=True, slots=True)
class ProcessRules:
    process: Process
    exits: tuple[list[Exit], ...]  # by state
    weight: int
    conditions: tuple[int, ...]


class Layout:
    """The rules of a system, with the census weights and the tallies that one plan needs.

    Each thing that is counted has a place in a run's list of tallies. Place 0 takes all that nobody counts.
    """

    def __init__(self, system: System, plan: Plan) -> None:
        self.system = system
        self.census = Census(system, plan)
        self._places: dict[tuple[str, int, int], int] = {}
        self.counted = [self._count(counter) for counter in plan.counters]
        self.tallies = len(self._places) + 1
        self.outage_tally = self._tally("outage", 0)
        self.visit_tallies = [self._tally("crew_visit", index) for index in range(len(system.crews))]
        self.groups = [self._group(index, group) for index, group in enumerate(system.groups)]
        self.jobs = [self._job(index, job) for index, job in enumerate(system.jobs)]
        self.processes = [self._process(index, process) for index, process in enumerate(system.processes)]
        self.units = sum(len(group.units) for group in system.groups)
        self.clocks = len(system.clocks) + sum(len(g.units) * 2 * len(g.events) for g in system.groups)

    def is_fixed(self, clock: Clock) -> bool:
        """Whether the clock may be due together with another but for rounding. Whole steps need no help."""
        return clock.law.has_atoms and not self.system.discrete

    def _count(self, counter: Counter) -> list[int]:
        keys = [(counter.kind, counter.index, item) for item in counter.items or (0,)]
        return [self._places.setdefault(key, len(self._places) + 1) for key in keys]

    def _tally(self, kind: str, index: int, item: int = 0) -> int:
        return self._places.get((kind, index, item), 0)

    def _group(self, index: int, group: Group) -> GroupRules:
        stages = range(len(group.stages))
        by_unit: list[list[EventRule]] = [[] for _ in group.units]
        for number, event in enumerate(group.events):
            during = (event.when_running, event.when_standby, False, False)
            runs_in = tuple(tuple(status and stage in event.stages for stage in stages) for status in during)
            tally = self._tally("event", index, number)
            rule = EventRule(event, runs_in, self.census.place(event.condition), tally)
            for unit in () if event.clock.law.never else event.units:
                by_unit[unit].append(rule)
        return GroupRules(
            group,
            tuple(map(tuple, by_unit)),
            tuple(self.census.weight(status.name.lower(), index) for status in Status),
            tuple(self.census.weight("stage", index, stage) for stage in stages),
            _distinct(self.census.place(event.condition) for event in group.events),
        )

    def _job(self, index: int, job: Job) -> JobRule:
        weights = self.census.weight("open", index), self.census.weight("held", index)
        return JobRule(job, *weights, self._tally("job_done", index), self._tally("job_visit", index))

    def _process(self, index: int, process: Process) -> ProcessRules:
        exits: tuple[list[Exit], ...] = tuple([] for _ in process.states)
        for number, transition in enumerate(process.transitions):
            entry = process.clocks[transition.clock]
            possible = [(state, chance.value) for state, chance in transition.targets if chance.value > 0]
            way_out = Exit(
                name=transition.name or "transition",
                clock=transition.clock,
                chance=1 / entry.clock.law.mean if entry.exclusive else None,
                condition=self.census.place(transition.condition),
                targets=tuple(state for state, _ in possible),
                bounds=tuple(accumulate(chance for _, chance in possible))[:-1],
                tally=self._tally("transition", index, number),
            )
            exits[transition.origin].append(way_out)
        conditions = _distinct(self.census.place(transition.condition) for transition in process.transitions)
        return ProcessRules(process, exits, self.census.weight("state", index), conditions)


def _distinct(conditions: Iterable[int | None]) -> tuple[int, ...]:
    return tuple(sorted({condition for condition in conditions if condition is not None}))
