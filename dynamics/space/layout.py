"""Builds the workspace of a system: which units are alike, and which details of a state can be forgotten."""

from __future__ import annotations

from collections import Counter as Tally
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby

import numpy as np

from repairsim.dynamics.machine import Machine
from repairsim.dynamics.plant import EVENT
from repairsim.dynamics.records import room
from repairsim.dynamics.space.phases import GENERAL, INSTANT, Treatment
from repairsim.dynamics.space.tables import new_table
from repairsim.dynamics.space.terms import conditions, reads_in
from repairsim.dynamics.space.workspace import (
    HEAD,
    MAX_MEMORIES,
    RUNNER,
    Clock,
    Fork,
    Job,
    Kin,
    Member,
    Queue,
    Slot,
    Workspace,
)
from repairsim.model.system import Event, Group, System


def like_units(group: Group) -> list[range]:
    """Stretches of neighbours that suffer the same events. Order decides ties, so only neighbours merge."""
    limited = [set(event.units) for event in group.events if len(event.units) < len(group.units)]
    kinds = groupby(range(len(group.units)), lambda unit: [unit in units for units in limited])
    return [range(units[0], units[-1] + 1) for units in (list(stretch) for _, stretch in kinds)]


def stages_that_matter(system: System) -> list[set[int]]:
    """For each group, the stages that a condition or measure reads. A job overwrites the others unseen."""
    terms = [*conditions(system), *(measure.state for measure in system.measures.values())]
    found: list[set[int]] = [set() for _ in system.groups]
    for read in reads_in(terms):
        if read.kind == "stage":
            found[read.index].update(read.items)
    return found


def workspace(
    system: System, machine: Machine, treated: Sequence[Treatment], apart: Collection[int], max_states: int
) -> Workspace:
    """The units of the groups in `apart` are not merged."""
    clocks = [
        Clock(index, how.mode, list(how.options), how.has_atoms, how.remembers)
        for index, how in enumerate(treated)
    ]
    by_name = {clock.name: made for clock, made in zip(system.clocks, clocks, strict=True)}
    members = _members(system, machine, apart)
    lasts = [[_lasts(group, event) for event in group.events] for group in system.groups]
    slots = [
        Slot(
            machine.records.timers[index],
            member,
            by_name[info.clock.name] if info.clock else None,
            lasts[info.group][info.item] if info.kind == EVENT else -1,
        )
        for member in members
        for index, info in enumerate(machine.timers[member.first : member.end], member.first)
    ]
    jobs = [
        Job(by_name[job.clock.name], queue) for job, queue in zip(system.jobs, _queues(system), strict=True)
    ]
    instant_work = any(job.clock.mode == INSTANT for job in jobs)
    instants = [slot for slot in slots if (slot.clock.mode == INSTANT if slot.clock else instant_work)]
    plant, count = machine.records, len(members)
    longest = (
        HEAD * count + 3 * len(slots) + len(plant.watched) + 2 * len(plant.counters) + 3 * MAX_MEMORIES + 16
    )
    return Workspace(
        members=members,
        clocks=clocks,
        slots=slots,
        jobs=jobs,
        instants=instants,
        states=new_table(2, 2 * longest),
        codes=new_table(8 * count, 8 * longest),
        moves=new_table(2, 2 * longest),
        memory_sets=new_table(2, 2 * longest),
        readings=new_table(2, 2 * longest),
        offsets=np.zeros(1024, np.int64),
        labels=np.empty(1024, np.int64),
        transitions=np.empty(4096, np.int64),
        runners=np.empty(RUNNER * len(slots), np.int64),
        plan=np.empty(0, np.int64),
        own_plan=np.empty(18 * len(slots), np.int64),
        key=room(longest),
        move_key=room(longest),
        near=room(len(slots)),
        aged=room(len(slots)),
        changed=room(count),
        runs=room(count),
        queued=room(count),
        discrete=system.discrete,
        plain=all(member.alone for member in members)
        and all(job.queue is None for job in jobs)
        and all(clock.mode != GENERAL for clock in clocks),
        max_states=max_states,
    )


def _members(system: System, machine: Machine, apart: Collection[int]) -> list[Member]:
    """Units and then processes. The machine numbers the timers of each in one stretch."""
    members: list[Member] = []
    for kin in _kins(system, apart):
        for unit in machine.records.units[kin.first : kin.end]:
            end = unit.work.index + 1 + (unit.switchover is not None) + len(unit.events)
            members.append(Member(len(members), kin, unit.work.index, end, kin.end - kin.first == 1, unit))
    forks = 0
    for process, part in zip(system.processes, machine.records.processes, strict=True):
        first, index = members[-1].end if members else 0, len(members)
        member = Member(index, Kin(index, index + 1, []), first, first + len(process.clocks), process=part)
        for transition in process.transitions:
            possible = [choice for choice, (_, chance) in enumerate(transition.targets) if chance.value > 0]
            member.forks.append(Fork(forks, possible, len(transition.targets) > 1))
            forks += 1
        members.append(member)
    return members


def _kins(system: System, apart: Collection[int]) -> Iterator[Kin]:
    first = 0
    for index, (group, read) in enumerate(zip(system.groups, stages_that_matter(system), strict=True)):
        stages = range(len(group.stages))
        unread = next((stage for stage in stages if stage not in read), 0)
        stand_ins = [stage if stage in read else unread for stage in stages]
        singly = [range(unit, unit + 1) for unit in range(len(group.units))] if index in apart else None
        for units in singly or like_units(group):
            yield Kin(
                first + units.start, first + units.stop, list(stand_ins), group.failback and group.standby > 0
            )
        first += len(group.units)


def _lasts(group: Group, event: Event) -> int:
    """`Slot.lasts`: the stages from which other events can lead to one of this event's, with no job done."""
    found, size = set(event.stages), 0
    while size < len(found) < len(group.stages):
        size = len(found)
        found.update(*(other.stages for other in group.events if other.to in found and not other.stops))
    return sum({1 << min(stage, 62) for stage in found})


def _queues(system: System) -> list[Queue | None]:
    """For each job, its queue, if it can ever share one with another."""
    lines = [(job.crew, job.priority) for job in system.jobs]
    in_line: Tally[tuple[int | None, float]] = Tally()
    with_crew: Tally[int | None] = Tally()
    for group in system.groups:
        used = {lines[event.job] for event in group.events if event.job is not None}
        in_line.update(dict.fromkeys(used, len(group.units)))
        with_crew.update({crew: len(group.units) for crew, _ in used})
    highest = dict(sorted(lines, key=lambda line: line[1]))
    queues: dict[tuple[int | None, float], Queue] = {}
    for (index, priority), units in in_line.items():
        if index is not None and units > 1 and (crew := system.crews[index]).size > 0:
            displaced = crew.preemptive and priority < highest[index] and crew.size < with_crew[index]
            queues[index, priority] = Queue(len(queues), displaced)
    return [queues.get(line) for line in lines]
