"""Cycles from one state: how they are run, and how their sampling is learnt."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from repairsim.dynamics.machine import Machine
from repairsim.dynamics.records import Floats, Image, Integers, building_in_bulk
from repairsim.model.system import System
from repairsim.sim.fast.batches import DONE
from repairsim.sim.fast.clockwork import BROKEN, NO_AGE, STILL
from repairsim.sim.fast.engine import NOTHING, Pacer
from repairsim.sim.protocol import Watch
from repairsim.sim.rare.building import make_particle, make_tree
from repairsim.sim.rare.parts import AIMS, FAILURE, LENGTH, SCORES, Particle, Tree
from repairsim.sim.rare.steering import FADING, share_of_far_tails, steer
from repairsim.sim.rare.trees import grow

_STACK_BYTES = 100_000_000
_MAX_LEVELS = 256
_PILOTS = 8
_RETRIES = 24  # further pilots, for as long as none has found an outage
_PILOT_CYCLES = 2**61  # pilot cycles are numbered from here, apart from those that count
_LEAST_MAX_STEPS = 30_000
_PLAIN_WORK = 1e6  # how far a plain run is followed to see whether it comes home, in steps of a small system


class Place(NamedTuple):
    """Snapshots of the machine and its particle."""

    plant: Integers
    particle: Integers


class Astray(Exception):
    """A cycle did not end. The walker is where it was given up."""

    def __init__(self, still: bool) -> None:
        super().__init__()
        self.still = still


class Walker:
    """A machine with a particle, and the stack on which their copies wait."""

    @building_in_bulk()
    def __init__(self, system: System) -> None:
        self.system = system
        self.machine = Machine(system)
        self._particle = make_particle(system, self.machine)
        self._image = Image(self._particle, beside=self.machine.image)
        self.start = self.place()
        self.starts_up: bool = self.machine.image.get(self.machine.records, "up")
        self.levels = int(np.clip(_STACK_BYTES // sum(part.nbytes for part in self.start), 2, _MAX_LEVELS))
        self._stacks = [np.zeros((self.levels, part.size), np.int64) for part in self.start]
        self.step_cost = 1 + len(self.machine.timers) / 30  # compared with that of a small system
        self._pacer = Pacer()

    def place(self) -> Place:
        return Place(self.machine.snapshot(), self._image.snapshot())

    def clocks_with_age(self) -> list[str]:
        pairs = zip(self._particle.clocks, self.machine.timers, strict=True)
        aged = [info.clock for clock, info in pairs if self._image.get(clock, "left") != NO_AGE]
        return list(dict.fromkeys(clock.name for clock in aged if clock))

    def walk(self, origin: Place, tree: Image, watch: Watch) -> None:
        for stack, snapshot in zip(self._stacks, origin, strict=True):
            stack[0] = snapshot
        plants, particles = self._stacks
        held = (cast(Tree, tree), self.machine.plant, cast(Particle, self._image), plants, particles)
        outcome = self._pacer.drive(lambda allowance: grow(*held, allowance), watch)
        if outcome == BROKEN:
            self.machine.check()
        if outcome != DONE:
            raise Astray(outcome == STILL)


class Cycles:
    """Independent stretches from `origin` to the state with the signature `home`, or to an outage."""

    def __init__(self, walker: Walker, origin: Place, home: int, seed: int, *, until_outage: bool) -> None:
        self._walker, self._origin = walker, origin
        self._tree = make_tree(walker.system, len(walker.machine.timers), walker.levels)
        self._tree.home, self._tree.seed, self._tree.until_outage = home, seed, until_outage
        self._tree.max_steps = max(_LEAST_MAX_STEPS, int(_PLAIN_WORK / walker.step_cost))
        self._image = Image(self._tree)
        self.typical = np.zeros(SCORES)  # the mean scores in the pilot runs
        self.steps_a_cycle = 1.0

    @property
    def steps(self) -> int:
        """All that were made so far."""
        return int(self._image.get(self._tree, "all_steps"))

    @property
    def signature(self) -> int:
        """That of the state in which the last cycle ended, or 0 if it was an outage."""
        return int(self._image.get(self._tree, "signature"))

    @property
    def share_of_far_tails(self) -> float:
        tree = self._tree
        return share_of_far_tails(tree.guide, (tree.lower_strata - 1, len(tree.strata) // 2 - 1))

    def run(self, first: int, count: int, watch: Watch, *, probes: bool = False) -> Floats:
        """The scores of `count` cycles, a row for each. They depend only on their numbers and the guide."""
        scores = np.zeros((count, SCORES))
        batch = {"first": first, "cycles": count, "probes": probes, "row": 0, "level": 0, "alive": False}
        for name, value in (batch | {"signature": 0}).items():
            self._image.set(self._tree, name, value)
        self._image.set(self._tree, "scores", scores)
        self._walker.walk(self._origin, self._image, watch)
        return scores

    def seek(self, watch: Watch, *, with_jobs: bool) -> None:
        """Take the walker on a plain run to the first state of regeneration. `home` must be 0."""
        self._image.set(self._tree, "with_jobs", with_jobs)
        self.run(0, 1, watch, probes=True)

    def run_for(self, steps: float, first: int, watch: Watch, *, probes: bool = False) -> Floats:
        """The scores of as many cycles as take about so many steps."""
        parts, began, count = [], self.steps, 0
        while (spent := self.steps - began) < steps:
            more = max(1, min(3 * count, int((steps - spent) * count / max(spent, 1))))
            parts.append(self.run(first + count, more, watch, probes=probes))
            count += more
        self.steps_a_cycle = (self.steps - began) / count
        return np.concatenate(parts)

    def learn(
        self, steps: float, watch: Watch, late: Callable[[], bool], *, odds_matter: bool = False
    ) -> None:
        """Improve the guide in pilot runs of about so many steps in all. Each is steered by those before it.

        If only the `odds_matter` of getting home without an outage, an unlikely outage is not sought out.
        Once it is `late`, a guide that has found an outage will have to do.
        """
        totals, cycles, pilot = np.zeros(SCORES), 0.0, 0
        self._image.set(self._tree.guide, "learns", True)
        for attempt in range(_PILOTS + _RETRIES):
            share = 1.5**pilot * 0.5 / (1.5**_PILOTS - 1)
            scores = self.run_for(steps * share, _PILOT_CYCLES + (attempt << 40), watch)
            totals, cycles = totals + scores.sum(axis=0), cycles + len(scores)
            self.typical = totals / cycles
            aims = np.array([self.typical[LENGTH], 1, 0]) if odds_matter else self.typical[:AIMS]
            if not steer(self._tree.guide, self._image, aims, cycles):
                totals, cycles, pilot = np.zeros(SCORES), 0.0, pilot // 2
            elif aims[FAILURE] > 0 and ((pilot := pilot + 1) == _PILOTS or late()):
                break
            totals, cycles = totals * FADING, cycles * FADING
        self._image.set(self._tree.guide, "learns", False)


def load() -> None:
    """Compile the simulator or read it from the cache, by making no cycles of an empty system."""
    if not getattr(grow, "signatures", None):
        walker = Walker(NOTHING)
        Cycles(walker, walker.start, 0, 0, until_outage=False).run(0, 0, lambda: None)
