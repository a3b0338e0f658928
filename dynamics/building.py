"""Makes the records of `plant` from a `System`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from repairsim.dynamics import nodes
from repairsim.dynamics import plant as parts
from repairsim.dynamics.plant import EVENT, OUT, PROCESS, RUNNING, STANDBY, SWITCHOVER, WORK
from repairsim.dynamics.records import room
from repairsim.dynamics.wiring import Wiring
from repairsim.model.system import SAME_INSTANT, Clock, Counter, Event, Group, Process, System, Term


class TimerInfo(NamedTuple):
    """What a timer stands for. An index that does not apply is -1."""

    kind: int
    clock: Clock | None  # None for WORK, whose law is that of the unit's job
    group: int = -1
    unit: int = -1  # within the group
    item: int = -1  # the event in the group, or the clock in the process
    process: int = -1


class Builder:
    """Builds a plant in which every unit is out with no job, and no node has been worked out yet."""

    def __init__(
        self, system: System, watch: Sequence[tuple[Term, str]], counters: Sequence[Counter]
    ) -> None:
        self._system = system
        self.wiring = Wiring(system)
        self.infos: list[TimerInfo] = []
        self._timers: list[parts.Timer] = []
        self._conditions: list[parts.Condition] = []
        self._uncounted = parts.Count()
        self._counts = {counter: parts.Count() for counter in counters}
        self._transition_counts = {
            (counter.index, item): count
            for counter, count in self._counts.items()
            if counter.kind == "transition"
            for item in counter.items
        }
        priorities = sorted({job.priority for job in system.jobs}, reverse=True)
        self._ranks = {priority: rank for rank, priority in enumerate(priorities)}
        works = self.wiring.condition(system.up, "up")
        self._crews = self._make_crews()
        units: list[parts.Unit] = []
        for index, group in enumerate(system.groups):
            units += self._make_units(index, group, len(units))
        processes = [self._make_process(index, process) for index, process in enumerate(system.processes)]
        watched = [self.wiring.measure(term, key) for term, key in watch]
        self.plant = parts.Plant(
            units=units,
            processes=processes,
            timers=self._timers,
            counters=[self._counts[counter] for counter in counters],
            watched=watched,
            works=works,
            outages=self._count(Counter("outage")),
            tolerance=SAME_INSTANT,
            due=room(len(self._timers)),
            changed=room(len(self._timers)),
            touched=room(len(units)),
            moved=room(len(processes)),
            groups_to_staff=room(len(system.groups)),
            crews_to_send=room(len(system.crews)),
            stale=self._all_stale(),
            flipped=room(len(self._conditions)),
        )

    def _count(self, counter: Counter) -> parts.Count:
        return self._counts.get(counter, self._uncounted)

    def _timer(self, info: TimerInfo) -> parts.Timer:
        self.infos.append(info)
        self._timers.append(parts.Timer(len(self._timers), info.kind))
        return self._timers[-1]

    def _condition(self, node: parts.Node) -> parts.Condition:
        if node.kind == nodes.CONSTANT:
            return parts.Condition(node)  # it never changes, so nothing need find it again
        if node.condition is None:
            node.condition = parts.Condition(node)
            self._conditions.append(node.condition)
        return node.condition

    def _all_stale(self) -> list[parts.Node]:
        stale: list[parts.Node] = room(len(self.wiring.made))
        stale += [node for node in reversed(self.wiring.made.values()) if node.kind != nodes.CONSTANT]
        for node in stale:
            node.low, node.high = -nodes.FAR, nodes.FAR
        return stale

    def _make_crews(self) -> list[tuple[parts.Crew, parts.Node]]:
        system, made = self._system, []
        clients = [0] * len(system.crews)
        for group in system.groups:
            for client in {system.jobs[event.job].crew for event in group.events if event.job is not None}:
                if client is not None:
                    clients[client] += len(group.units)
        for index, crew in enumerate(system.crews):
            interrupts = crew.preemptive or crew.condition is not None
            part = parts.Crew(
                size=min(crew.size, clients[index]),
                waiting=room(clients[index]),
                holding=room(clients[index] if interrupts else 0),  # `put_unit` may overfill it for a time
                visits=self._count(Counter("crew_visit", index)),
                preemptive=crew.preemptive,
                interrupts=interrupts,
            )
            allowed = self.wiring.condition(crew.condition, f"crews.{crew.name}.while")
            self._condition(allowed).crews.append(part)
            made.append((part, allowed))
        return made

    def _make_job(self, index: int, group: int, place: int) -> parts.Job:
        job = self._system.jobs[index]
        crew, allowed = (None, self.wiring.condition(None, "")) if job.crew is None else self._crews[job.crew]
        return parts.Job(
            index=index,
            place=place,
            rank=self._ranks[job.priority],
            crew=crew,
            allowed=allowed,
            open=self.wiring.tally("open", index),
            held=self.wiring.tally("held", index),
            done=self._count(Counter("job_done", index)),
            visits=self._count(Counter("job_visit", index)),
            restores=job.restores[group],
            restarts=job.restarts,
        )

    def _make_event(self, index: int, number: int, job: parts.Job | None) -> parts.Event:
        group = self._system.groups[index]
        event = group.events[number]
        statuses = event.when_running << RUNNING | event.when_standby << STANDBY
        stages = set(event.stages)
        return parts.Event(
            statuses=[statuses if stage in stages else 0 for stage in range(len(group.stages))],
            allowed=self.wiring.condition(event.condition, f"groups.{group.name}.events.{event.name}.while"),
            count=self._count(Counter("event", index, (number,))),
            to=-1 if event.to is None else event.to,
            job=job,
            stops=event.stops,
        )

    def _make_units(self, index: int, group: Group, first: int) -> list[parts.Unit]:
        size = len(group.units)
        opened = dict.fromkeys(event.job for event in group.events if event.job is not None)
        jobs = {job: self._make_job(job, index, place) for place, job in enumerate(opened)}
        part = parts.Group(
            index=index,
            statuses=[self.wiring.tally("status", index, status) for status in range(OUT + 1)],
            stages=[self.wiring.tally("stage", index, stage) for stage in range(len(group.stages))],
            vacancies=size - group.standby,
            standby=room(size),
            running=room(size if group.failback else 0),
            jobs=list(jobs.values()),
            has_spares=group.standby > 0 or group.switchover is not None,
            failback=group.failback,
        )
        events: list[list[tuple[int, Event, parts.Event]]] = [[] for _ in group.units]
        for number, event in enumerate(group.events):
            made = self._make_event(index, number, None if event.job is None else jobs[event.job])
            for place in set(event.units):
                events[place].append((number, event, made))
        return [self._make_unit(first + place, part, place, events[place]) for place in range(size)]

    def _make_unit(
        self, index: int, group: parts.Group, place: int, events: list[tuple[int, Event, parts.Event]]
    ) -> parts.Unit:
        work = self._timer(TimerInfo(WORK, None, group.index, place))
        unit = parts.Unit(index, group, work, parts.Ticket(), parts.Ticket())
        work.unit = unit.group_ticket.unit = unit.crew_ticket.unit = unit
        if switchover := self._system.groups[group.index].switchover:
            unit.switchover = self._timer(TimerInfo(SWITCHOVER, switchover, group.index, place))
            unit.switchover.unit = unit
        for number, event, part in events:
            timer = self._timer(TimerInfo(EVENT, event.clock, group.index, place, number))
            timer.unit, timer.event = unit, part
            unit.events.append(timer)
            self._condition(part.allowed).timers.append(timer)
        return unit

    def _make_process(self, index: int, process: Process) -> parts.Process:
        states = [parts.State(at, self.wiring.tally("state", index, at)) for at in range(len(process.states))]
        part = parts.Process(index, states, states[process.start])
        used_in: list[set[int]] = [set(entry.kept_in if entry.shared else ()) for entry in process.clocks]
        for transition in process.transitions:
            used_in[transition.clock].add(transition.origin)
        exits = {}
        for number, entry in enumerate(process.clocks):
            timer = self._timer(TimerInfo(PROCESS, entry.clock, item=number, process=index))
            for state in used_in[number]:
                exits[state, number] = parts.Exit(timer, entry.shared)
                states[state].exits.append(exits[state, number])
        for number, transition in enumerate(process.transitions):
            key = f"processes.{process.name}.transitions[{number + 1}].while"
            allowed = self.wiring.condition(transition.condition, key)
            waiting = self._condition(allowed).processes
            if part not in waiting[-1:]:
                waiting.append(part)
            count = self._transition_counts.get((index, number), self._uncounted)
            targets = [states[state] for state, _ in transition.targets]
            made = parts.Transition(number, part, allowed, count, targets)
            exits[transition.origin, transition.clock].transitions.append(made)
        return part
