"""Jobs, and the crews that take them. Each crew's dispatcher is a SimPy process.

SimPy's own resources serve the first request of an instant, not the most urgent, and do not requeue a job
that is pre-empted. A dispatcher acts only once all of the instant's events are in.
"""

from __future__ import annotations

from bisect import bisect_left, insort
from collections.abc import Generator
from typing import TYPE_CHECKING, TypeAlias

from repairsim.model.system import Crew
from repairsim.sim.processes.census import Reading
from repairsim.sim.processes.layout import JobRule
from repairsim.sim.processes.timing import Alarm, Timer

if TYPE_CHECKING:
    from repairsim.sim.processes.plant import Plant
    from repairsim.sim.processes.units import Unit

Rank: TypeAlias = tuple[float, float, int, "WorkOrder"]  # minus the priority, time opened, unit's number


class WorkOrder:
    """One kind of job on one unit. It is opened and closed again and again."""

    def __init__(self, plant: Plant, unit: Unit, index: int, rule: JobRule) -> None:
        self.plant, self.unit, self.index, self.rule = plant, unit, index, rule
        self.crew = None if rule.job.crew is None else plant.crews[rule.job.crew]
        self.timer = plant.timer(rule.job.clock, unit.place, unit.fleet.rules.group.name)
        self.held = False
        self.rank: Rank

    def open(self) -> None:
        plant, crew = self.plant, self.crew
        self.unit.order = self
        plant.census += self.rule.open_weight
        if crew:
            self.rank = (-self.rule.job.priority, plant.now, self.unit.number, self)
            insort(crew.waiting, self.rank)
            plant.crews_to_wake[crew] = None
        else:
            self.held = True
            plant.census += self.rule.held_weight
        if plant.journal:
            plant.journal.job(self, "opened")

    def close(self, cause: str) -> None:
        plant, crew = self.plant, self.crew
        self.unit.order = None
        self.timer.reset()
        plant.census -= self.rule.open_weight + self.held * self.rule.held_weight
        if crew:
            queue = crew.held if self.held else crew.waiting
            del queue[bisect_left(queue, self.rank)]
            plant.crews_to_wake[crew] = None
        self.held = False
        if plant.journal:
            plant.journal.job(self, cause)

    def review(self, reading: Reading, now: float) -> Timer:
        """The work goes on while the job is held and its crew's `while` holds."""
        timer = self.timer
        if self.held and (self.crew is None or reading.working[self.crew.index]):
            if not timer.running:
                timer.start(now)
        elif timer.running:
            if self.rule.job.restarts:
                timer.reset()
            else:
                timer.pause(now)
        return timer


class Dispatcher:
    """One crew: the jobs that it holds and those that wait for it, each in order."""

    def __init__(self, plant: Plant, index: int, crew: Crew) -> None:
        self.plant, self.index, self.crew = plant, index, crew
        self.waiting: list[Rank] = []
        self.held: list[Rank] = []
        self.alarm = Alarm(plant.calendar)
        plant.calendar.process(self.shift())

    def shift(self) -> Generator[Alarm]:
        """Step 5 of an instant. The plant wakes it after each round in which its jobs have changed."""
        plant, alarm, waiting, held = self.plant, self.alarm, self.waiting, self.held
        size, preemptive = self.crew.size, self.crew.preemptive
        on_site = False
        while True:
            yield alarm.rung()
            if waiting and not on_site:
                plant.tallies[plant.layout.visit_tallies[self.index]] += 1
                plant.tallies[waiting[0][3].rule.visit_tally] += 1
            while waiting and len(held) < size:
                self.move(waiting.pop(0), True)
            while preemptive and waiting and held and waiting[0][0] < held[-1][0]:
                self.move(held.pop(), False)
                self.move(waiting.pop(0), True)
            on_site = bool(held or waiting)

    def move(self, rank: Rank, taken: bool) -> None:
        """Take a job, or put it back. It keeps its place either way."""
        order = rank[3]
        order.held = taken
        insort(self.held if taken else self.waiting, rank)
        self.plant.census += order.rule.held_weight if taken else -order.rule.held_weight
        self.plant.touched.append(order.unit)
