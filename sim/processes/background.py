"""Background processes such as weather or a warranty, and state diagrams: each a SimPy process."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING

from repairsim.sim.processes.census import Reading
from repairsim.sim.processes.layout import Exit, ProcessRules
from repairsim.sim.processes.timing import Alarm, Timer

if TYPE_CHECKING:
    from repairsim.sim.processes.plant import Plant


class Background:
    """One process. It sleeps until the first of the clocks out of its state is due."""

    def __init__(self, plant: Plant, rules: ProcessRules) -> None:
        self.plant, self.rules, self.process = plant, rules, rules.process
        self.state = rules.process.start
        self.timers: dict[int, Timer] = {}
        self.aged: dict[int, Timer] = {}  # those that have run since they were last dropped
        self.open: list[Exit] = []  # the ways out whose `while` holds
        self.chances: list[Exit] = []  # those of them that have a `probability`
        self.pick_due = math.inf  # the next step at which one of these is picked
        self.uniforms: dict[str, Iterator[float]] = {}
        self.alarm = Alarm(plant.calendar)
        plant.census += rules.weight * self.state
        plant.calendar.process(self.life())

    def life(self) -> Generator[Alarm]:
        """Step 3 of an instant: take the first listed transition that is due."""
        plant, alarm, aged = self.plant, self.alarm, self.aged
        while True:
            yield alarm.rung()
            plant.touched.append(self)
            due = plant.due_by
            picked = self.pick() if self.pick_due <= due else None
            for way in self.open:
                if way is picked or (way.chance is None and aged[way.clock].due <= due):
                    self.take(way, due)
                    break

    def take(self, way: Exit, due: float) -> None:
        plant, clocks = self.plant, self.process.clocks
        plant.events += 1
        plant.tallies[way.tally] += 1
        target = way.targets[0]
        if way.bounds:
            target = way.targets[bisect_right(way.bounds, self.uniform(clocks[way.clock].clock.name))]
        plant.census += self.rules.weight * (target - self.state)
        self.state = target
        for index, timer in list(self.aged.items()):
            if timer.due <= due or not clocks[index].shared or target not in clocks[index].kept_in:
                timer.reset()
                del self.aged[index]
        self.chances, self.pick_due = [], math.inf
        if plant.journal:
            plant.journal.process(self, way.name)

    def pick(self) -> Exit:
        """Which `probability` transition this step picks, given that it picks one."""
        left = self.uniform(self.process.name) * sum(way.chance or 0.0 for way in self.chances)
        for way in self.chances:
            left -= way.chance or 0.0
            if left < 0:
                return way
        return self.chances[-1]

    def uniform(self, name: str) -> float:
        if name not in self.uniforms:
            self.uniforms[name] = self.plant.streams.open(self.plant.row, f"choice {name}", 0, None)
        return next(self.uniforms[name])

    def review(self, reading: Reading, now: float) -> None:
        """Run the clocks of the ways out that are open, pause the rest, and sleep until the first is due."""
        exits = self.rules.exits[self.state]
        self.open = [way for way in exits if way.condition is None or reading.holds[way.condition]]
        wanted = {way.clock for way in self.open if way.chance is None}
        for index in wanted:
            if index not in self.timers:
                self.timers[index] = self.plant.timer(self.process.clocks[index].clock, 0)
            self.aged[index] = self.timers[index]
        if self.plant.layout.system.discrete:
            self.review_chances(now)
        due, fixed = self.pick_due, False
        for index, timer in self.aged.items():
            if index in wanted:
                if not timer.running:
                    timer.start(now)
                if timer.due < due:
                    due, fixed = timer.due, timer.fixed
            elif timer.running:
                timer.pause(now)
        self.alarm.fixed = fixed
        if due != self.alarm.time:
            self.plant.calendar.set(self.alarm, due)

    def review_chances(self, now: float) -> None:
        """The wait for a step that picks anything is geometric, so it can be drawn anew at any time."""
        chances = [way for way in self.open if way.chance]
        if chances == self.chances:
            return
        self.chances = chances
        total = sum(way.chance or 0.0 for way in chances)
        if not chances:
            self.pick_due = math.inf
        elif total >= 1:
            self.pick_due = now + 1
        else:
            self.pick_due = now + 1 + math.log(self.uniform(self.process.name)) // math.log1p(-total)

    def due_clocks(self, by: float) -> list[str]:
        return [
            self.process.clocks[index].clock.name for index, timer in self.aged.items() if timer.due <= by
        ]
