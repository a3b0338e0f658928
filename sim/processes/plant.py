"""One run: the units, crews and background processes on one SimPy calendar, taken an instant at a time."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import TYPE_CHECKING

from repairsim.model.errors import InputError
from repairsim.model.system import MAX_ROUNDS, SAME_INSTANT, Clock
from repairsim.sim.processes.background import Background
from repairsim.sim.processes.census import Reading
from repairsim.sim.processes.crews import Dispatcher, WorkOrder
from repairsim.sim.processes.layout import Layout
from repairsim.sim.processes.streams import Streams
from repairsim.sim.processes.timing import Calendar, Timer
from repairsim.sim.processes.units import Fleet, Unit
from repairsim.sim.protocol import Ending

if TYPE_CHECKING:
    from repairsim.sim.processes.journal import Journal

_TOGETHER = 1 + SAME_INSTANT
_ROUNDS_WATCHED = 100  # the last rounds before the limit, whose clocks an error names


class Plant:
    """The whole system in one run. `dwell` has the time spent in each census since it was last cleared."""

    def __init__(self, layout: Layout, streams: Streams, row: int, journal: Journal | None = None) -> None:
        self.layout, self.streams, self.row, self.journal = layout, streams, row, journal
        system = layout.system
        self.calendar = Calendar(layout.units + len(system.processes))
        self.now = self.due_by = 0.0
        self.census = self.events = self.rounds = 0
        self.tallies = [0] * layout.tallies
        self.dwell: defaultdict[int, float] = defaultdict(float)
        self.touched: list[Unit | Background] = []  # those whose clocks step 6 must look at again
        self.fleets_to_fill: dict[Fleet, None] = {}
        self.crews_to_wake: dict[Dispatcher, None] = {}
        self.looping: dict[str, None] = {}
        self.units: list[Unit] = []
        self.crews = [Dispatcher(self, index, crew) for index, crew in enumerate(system.crews)]
        self.fleets = [Fleet(self, index, rules) for index, rules in enumerate(layout.groups)]
        self.backgrounds = [Background(self, rules) for rules in layout.processes]
        self.watchers: list[list[Unit | Background]] = [[] for _ in layout.census.conditions]
        for fleet in self.fleets:
            for condition in fleet.rules.conditions:
                self.watchers[condition] += fleet.units
        for background in self.backgrounds:
            for condition in background.rules.conditions:
                self.watchers[condition].append(background)
        for _ in range(len(self.crews) + len(self.units) + len(self.backgrounds)):
            self.calendar.step()  # SimPy starts each process with an event of its own
        self.reading = layout.census[self.census]
        self.first_outage = math.inf if self.reading.up else 0.0
        for actor in self.actors():
            actor.review(self.reading, 0.0)

    def actors(self) -> list[Unit | Background]:
        return [*self.units, *self.backgrounds]

    def timer(self, clock: Clock, unit: int, group: str = "") -> Timer:
        """A clock with its own stream. Several groups may open one job, so there the group is named too."""
        name = f"{clock.name} on {group}" if group else clock.name
        return Timer(self.streams.open(self.row, name, unit, clock.law), self.layout.is_fixed(clock))

    def work_order(self, unit: Unit, job: int) -> WorkOrder:
        order = unit.orders[job] = WorkOrder(self, unit, job, self.layout.jobs[job])
        return order

    def advance(self, until: float, events: int, until_outage: bool = False) -> Ending:
        """Do all that is due up to and at `until`, or stop after the instant that reaches `events`."""
        calendar, dwell = self.calendar, self.dwell
        alarm = calendar.next_alarm()
        while True:
            if until_outage and not self.reading.up:
                return Ending.OUTAGE
            if alarm is None:
                return Ending.STILL
            time = alarm.time
            self.due_by = due_by = time * _TOGETHER if alarm.fixed else time
            if time > until:
                if not alarm.fixed or time > until * _TOGETHER:
                    return Ending.HORIZON
                time = until
            if time > self.now:
                if self.events >= events:
                    return Ending.CUT
                dwell[self.census] += time - self.now
                self.now, self.rounds = time, 0
            else:
                self.count_round()
            while alarm is not None and alarm.time <= due_by:
                calendar.step()
                alarm = calendar.next_alarm()
            self.close_round()
            alarm = calendar.next_alarm()

    def wait(self, until: float) -> None:
        """Let time pass to a moment before which nothing is due."""
        self.dwell[self.census] += until - self.now
        self.now = until

    def close_round(self) -> None:
        """Steps 4 to 6 of an instant."""
        if self.fleets_to_fill:
            for fleet in self.fleets_to_fill:
                fleet.fill()
            self.fleets_to_fill.clear()
        if self.crews_to_wake:
            for crew in self.crews_to_wake:
                self.calendar.wake(crew.alarm)
            self.crews_to_wake.clear()
        before, now = self.reading, self.now
        self.reading = reading = self.layout.census[self.census]
        if before.up and not reading.up:
            self.tallies[self.layout.outage_tally] += 1
            self.first_outage = min(self.first_outage, now)
        if reading.holds != before.holds or reading.working != before.working:
            self.alert(before, reading)
        last = None
        for actor in self.touched:
            if actor is not last:
                actor.review(reading, now)
                last = actor
        if self.journal:
            self.journal.close_round(self)
        self.touched.clear()

    def alert(self, before: Reading, after: Reading) -> None:
        """Touch all whose clocks hang on a condition that has changed."""
        for watchers, was, now in zip(self.watchers, before.holds, after.holds, strict=True):
            if was != now:
                self.touched += watchers
        for crew, was, now in zip(self.crews, before.working, after.working, strict=True):
            if was != now:
                self.touched += [rank[3].unit for rank in crew.held]

    def count_round(self) -> None:
        """One more round at the same instant. Too many are an error."""
        self.rounds += 1
        spare = MAX_ROUNDS + len(self.units) - self.rounds
        if spare == _ROUNDS_WATCHED:
            self.looping.clear()
        if spare <= _ROUNDS_WATCHED:
            for actor in self.actors():
                if actor.alarm.time <= self.due_by:
                    self.looping.update(dict.fromkeys(actor.due_clocks(self.due_by)))
        if spare < 0:
            keys = {clock.name: clock.key for clock in self.layout.system.clocks}
            raise InputError(
                f"rounds without end at time {self.now:g}: the clocks {', '.join(self.looping)} keep firing "
                "with no time passing. Give one of them a length above zero",
                keys[next(iter(self.looping))],
            )

    def snapshot(self) -> list[int]:
        """The state, laid out as in `Batch.states`."""
        slots: list[int] = []
        for unit in self.units:
            slots += (unit.status, unit.stage, unit.order.index if unit.order else -1)
        return slots + [background.state for background in self.backgrounds]
