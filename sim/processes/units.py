"""Units, each a SimPy process that ages, fails and is restored, and the groups that call on them."""

from __future__ import annotations

import math
from bisect import insort
from collections.abc import Generator
from typing import TYPE_CHECKING

from repairsim.sim.processes.census import Reading
from repairsim.sim.processes.layout import EventRule, GroupRules
from repairsim.sim.processes.timing import Alarm, Timer
from repairsim.sim.protocol import Status

if TYPE_CHECKING:
    from repairsim.sim.processes.crews import WorkOrder
    from repairsim.sim.processes.plant import Plant

RUNNING, STANDBY, STARTING, OUT = (int(status) for status in Status)


class Unit:
    """One unit. It sleeps until the first of its clocks is due: an event, its job or its switch-over."""

    def __init__(self, plant: Plant, fleet: Fleet, place: int, status: int) -> None:
        self.plant, self.fleet, self.place = plant, fleet, place
        self.number = len(plant.units)
        self.status, self.stage = status, 0
        self.weights = fleet.rules.status_weights
        self.clocks = [(rule, plant.timer(rule.event.clock, place)) for rule in fleet.rules.events[place]]
        switchover = fleet.rules.group.switchover
        self.switchover = plant.timer(switchover, place) if switchover else None
        self.order: WorkOrder | None = None  # its open job
        self.orders: dict[int, WorkOrder] = {}
        self.alarm = Alarm(plant.calendar)
        plant.census += self.weights[status] + fleet.rules.stage_weights[0]
        plant.calendar.process(self.life())

    def life(self) -> Generator[Alarm]:
        """Steps 1 and 2 of an instant. They touch no other unit, so the order of units does not matter."""
        plant, alarm = self.plant, self.alarm
        while True:
            yield alarm.rung()
            plant.touched.append(self)
            due = plant.due_by
            if self.switchover and self.switchover.due <= due:
                self.switchover.reset()
                plant.events += 1
                self.become(RUNNING, "started")
            if self.order and self.order.timer.due <= due:
                self.finish(self.order)
                continue
            winner = None
            for rule, timer in self.clocks:
                if timer.due <= due:
                    timer.reset()
                    winner = winner or rule
            if winner:
                self.suffer(winner)

    def finish(self, order: WorkOrder) -> None:
        """Its job is done: it is as the job leaves it, with fresh clocks."""
        plant = self.plant
        plant.events += 1
        plant.tallies[order.rule.done_tally] += 1
        order.close("done")
        for _, timer in self.clocks:
            timer.reset()
        stage = order.rule.job.restores[self.fleet.index]
        if stage != self.stage:
            self.enter(stage)
        self.become(STANDBY if self.status == OUT else self.status, "done")

    def suffer(self, rule: EventRule) -> None:
        plant, event = self.plant, rule.event
        plant.events += 1
        plant.tallies[rule.tally] += 1
        if event.to is not None:
            self.enter(event.to)
        if self.order and (event.stops or event.job is not None):
            self.order.close("cancelled")
        if event.job is not None:
            (self.orders.get(event.job) or plant.work_order(self, event.job)).open()
        self.become(OUT if event.stops else self.status, event.name)

    def enter(self, stage: int) -> None:
        weights = self.fleet.rules.stage_weights
        self.plant.census += weights[stage] - weights[self.stage]
        self.stage = stage

    def become(self, status: int, cause: str) -> None:
        plant, before = self.plant, self.status
        if status != before:
            fleet = self.fleet
            plant.census += self.weights[status] - self.weights[before]
            self.status = status
            if before == STANDBY:
                fleet.reserve.remove(self.place)
            elif before != OUT:
                fleet.vacancies += 1
            if status == STANDBY:
                insort(fleet.reserve, self.place)
            elif status != OUT:
                fleet.vacancies -= 1
            if fleet.reserve:
                plant.fleets_to_fill[fleet] = None
        if plant.journal:
            plant.journal.unit(self, cause)

    def review(self, reading: Reading, now: float) -> None:
        """Run or pause each clock as the state now demands, and sleep until the first is due."""
        status, stage = self.status, self.stage
        first: Timer | None = None
        due = math.inf
        for rule, timer in self.clocks:
            if rule.runs_in[status][stage] and (rule.condition is None or reading.holds[rule.condition]):
                if not timer.running:
                    timer.start(now)
                if timer.due < due:
                    first, due = timer, timer.due
            elif timer.running:
                timer.pause(now)
        if self.order:
            timer = self.order.review(reading, now)
            if timer.due < due:
                first, due = timer, timer.due
        if status == STARTING and self.switchover:
            timer = self.switchover
            if not timer.running:
                timer.start(now)
            if timer.due < due:
                first, due = timer, timer.due
        alarm = self.alarm
        alarm.fixed = first is not None and first.fixed
        if due != alarm.time:
            self.plant.calendar.set(alarm, due)

    def due_clocks(self, by: float) -> list[str]:
        found = [rule.event.clock.name for rule, timer in self.clocks if timer.due <= by]
        if self.order and self.order.timer.due <= by:
            found.append(self.order.rule.job.clock.name)
        if self.switchover and self.switchover.due <= by and self.fleet.rules.group.switchover:
            found.append(self.fleet.rules.group.switchover.name)
        return found


class Fleet:
    """The units of one group, and those of them that are in reserve."""

    def __init__(self, plant: Plant, index: int, rules: GroupRules) -> None:
        self.plant, self.index, self.rules = plant, index, rules
        count = len(rules.group.units)
        on_duty = count - rules.group.standby
        self.vacancies = 0
        self.reserve = list(range(on_duty, count))
        self.called_as = STARTING if rules.group.switchover else RUNNING
        self.units: list[Unit] = []
        for place in range(count):
            self.units.append(Unit(plant, self, place, RUNNING if place < on_duty else STANDBY))
            plant.units.append(self.units[-1])

    def fill(self) -> None:
        """Step 4 of an instant: call units from standby, first listed first, and then fail back."""
        reserve, units = self.reserve, self.units
        while self.vacancies and reserve:
            unit = units[reserve[0]]
            unit.become(self.called_as, "called")
            self.plant.touched.append(unit)
        if self.rules.group.failback:
            for last in reversed(units):
                if not reserve or last.place < reserve[0]:
                    break
                if last.status == RUNNING:
                    preferred = units[reserve[0]]
                    last.become(STANDBY, "displaced")
                    preferred.become(RUNNING, "called")
                    self.plant.touched += (last, preferred)
