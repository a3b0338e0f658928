"""Drives the compiled rules from Python, one round at a time."""

import numpy as np

from repairsim.dynamics.compiling import entry
from repairsim.dynamics.machine import Machine
from repairsim.dynamics.plant import WORK
from repairsim.dynamics.rules import step


@entry("a test of the rules")
def _fire(plant, timers):
    plant.instant += 1
    for place in range(len(timers)):
        plant.due.append(plant.timers[timers[place]])
    step(plant)


class Driver:
    """A timer is named by its clock, or "work", and by its unit's place in the group."""

    def __init__(self, model, **watched):
        self.machine = Machine(model.system, **watched)
        self.names = [
            ("work" if info.kind == WORK else info.clock.name, info.unit) for info in self.machine.timers
        ]

    def fire(self, *names):
        self.fire_numbers([self.names.index(name) for name in names])

    def fire_numbers(self, numbers):
        _fire(self.machine.plant, np.array(numbers, np.int64))

    def read(self, record, field):
        return self.machine.image.get(record, field)

    def flags(self, flag):
        return [self.read(timer, flag) for timer in self.machine.records.timers]

    def timers_that(self, flag):
        return {name for name, raised in zip(self.names, self.flags(flag), strict=True) if raised}

    def values(self):
        return [self.read(node, "value") for node in self.machine.records.watched]
