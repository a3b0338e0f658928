"""The compiled engine as the estimators see it."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import cast

import numpy as np

from repairsim.dynamics.machine import Machine, endless_rounds
from repairsim.dynamics.records import Image
from repairsim.model.system import Read, System
from repairsim.sim.fast.batches import DONE, PAUSED, Task, work
from repairsim.sim.fast.chart import Chart, empty_chart
from repairsim.sim.fast.clockwork import BROKEN, Clockwork
from repairsim.sim.fast.samplers import samplers_for
from repairsim.sim.fast.streams import Sampler
from repairsim.sim.fast.winding import wind
from repairsim.sim.protocol import Batch, Floats, Integers, Plan, Watch

_STRETCH = 0.02  # seconds between two looks at the watch


class Rig:
    """A machine with its clockwork, and snapshots of both from which a run starts."""

    def __init__(self, system: System, plan: Plan, samplers: Sequence[Sampler]) -> None:
        self._system = system
        self.machine = Machine(system, watch=plan.terms, counters=plan.counters, names=plan.names)
        self.records = wind(system, self.machine, samplers)
        self.image = Image(self.records, beside=self.machine.image)
        self.plant, self.clockwork = self.machine.plant, cast(Clockwork, self.image)
        self.new_plant, self.new_clockwork = self.machine.snapshot(), self.image.snapshot()
        self.run_cost = 1 + (self.new_plant.size + self.new_clockwork.size) // 100
        self._allowance = 1000

    def drive(self, go_on: Callable[[int], int], watch: Watch) -> None:
        """Call a compiled loop with allowances of events until it is done, and report any fault."""
        while True:
            watch()
            began = time.perf_counter()
            outcome = go_on(self._allowance)
            if outcome == DONE:
                return
            if outcome == BROKEN:
                self.machine.check()
            if outcome != PAUSED:
                looping = self.image.items(self.records.looping)
                raise endless_rounds(
                    c for c, loops in zip(self._system.clocks, looping, strict=True) if loops
                )
            # Where a run is paused makes no difference to it, so the clock may decide that.
            took = time.perf_counter() - began
            self._allowance = 1 + int(self._allowance * _STRETCH / max(took, _STRETCH / 8))


class _ChartedRig(Rig):
    """With a chart, which has no room at all if the system is not one for charting."""

    def __init__(self, system: System, plan: Plan, samplers: Sequence[Sampler], *, charts: bool) -> None:
        super().__init__(system, plan, samplers)
        lots = any(alarm.lot for alarm in self.records.alarms)  # they read the machine's own timers
        chart, scout = empty_chart(self.machine.records, charts and not lots), self.machine
        if chart.tape.size:
            scout = Machine(system, watch=plan.terms, counters=plan.counters, names=plan.names)
            chart.scout = scout.records
        self.chart = cast(Chart, Image(chart, beside=scout.image))


class FastEngine:
    """Runs a system in compiled code. See `protocol.Engine`. `charts` changes the speed, never a result."""

    def __init__(self, system: System, *, charts: bool = True) -> None:
        self._system = system
        samplers = samplers_for(system.clocks)
        self._rig = lru_cache(maxsize=4)(lambda plan: _ChartedRig(system, plan, samplers, charts=charts))
        if not getattr(work, "signatures", None):
            _load()

    def run(self, plan: Plan, seed: int, runs: Integers, marks: Floats, watch: Watch) -> Batch:
        # The limits of a plan are no part of its rig.
        rig = self._rig(Plan(plan.terms, plan.names, plan.counters))
        return _run(rig, Batch.empty(self._system, plan, *marks.shape), plan, seed, runs, marks, watch)


def _load() -> None:
    """Compile the engine or read it from the cache, by making no runs of an empty system."""
    nothing = System(False, (), (), (), (), Read("state"), (None,), {})
    plan, marks = Plan(), np.empty((0, 0))
    rig = _ChartedRig(nothing, plan, [], charts=False)
    _run(rig, Batch.empty(nothing, plan, 0, 0), plan, 0, np.empty(0), marks, lambda: None)


def _run(
    rig: _ChartedRig, batch: Batch, plan: Plan, seed: int, runs: Integers, marks: Floats, watch: Watch
) -> Batch:
    task = Task(
        seed=int(seed),
        runs=np.ascontiguousarray(runs, np.int64),
        marks=np.ascontiguousarray(marks, np.float64),
        marks_a_run=marks.shape[1],
        max_events=plan.max_events,
        run_cost=rig.run_cost,
        areas=batch.areas,
        levels=batch.levels,
        counts=batch.counts,
        first_outage=batch.first_outage,
        reached=batch.reached,
        endings=batch.endings,
        events=batch.events,
        until_outage=plan.until_outage,
    )
    held = (cast(Task, Image(task)), batch.states, rig.plant, rig.clockwork, rig.chart)
    rig.drive(lambda allowance: work(*held, rig.new_plant, rig.new_clockwork, allowance), watch)
    return batch
