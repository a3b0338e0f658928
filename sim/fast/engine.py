"""The compiled engine as the estimators see it."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import compress
from typing import cast

import numpy as np

from repairsim.dynamics.machine import Machine, endless_rounds
from repairsim.dynamics.records import Image, building_in_bulk
from repairsim.model.system import Read, System
from repairsim.sim.fast.batches import DONE, PAUSED, Task, work
from repairsim.sim.fast.chart import Chart, empty_chart
from repairsim.sim.fast.clockwork import BROKEN, Clockwork
from repairsim.sim.fast.samplers import samplers_for
from repairsim.sim.fast.streams import Sampler
from repairsim.sim.fast.winding import wind
from repairsim.sim.protocol import Batch, Floats, Integers, Plan, Watch

NOTHING = System(False, (), (), (), (), Read("state"), (None,), {})
"""A system with no parts, on which code can be compiled."""

_STRETCH = 0.02  # seconds between two looks at the watch


class Pacer:
    """Calls a compiled loop for short stretches, so that time limits and Ctrl-C take effect promptly."""

    def __init__(self) -> None:
        self._allowance = 1000

    def drive(self, go_on: Callable[[int], int], watch: Watch) -> int:
        """Give `go_on` allowances of events until it returns something other than PAUSED."""
        while True:
            watch()
            began = time.perf_counter()
            outcome = go_on(self._allowance)
            if outcome != PAUSED:
                return outcome
            # Where a run is paused makes no difference to it, so the clock may decide that.
            took = time.perf_counter() - began
            self._allowance = 1 + int(self._allowance * _STRETCH / max(took, _STRETCH / 8))


class _Rig:
    """A machine that records what a plan asks for, with its clockwork and its chart."""

    @building_in_bulk()
    def __init__(self, system: System, plan: Plan, samplers: Sequence[Sampler], *, charts: bool) -> None:
        def new_machine() -> Machine:
            return Machine(system, watch=plan.terms, counters=plan.counters, names=plan.names)

        self._system, self._pacer = system, Pacer()
        self._machine = scout = new_machine()
        self._clockwork = wind(system, self._machine, samplers)
        self._image = Image(self._clockwork, beside=self._machine.image)
        self._fresh = self._machine.snapshot(), self._image.snapshot()
        lots = any(alarm.lot for alarm in self._clockwork.alarms)  # they read the machine's own timers
        chart = empty_chart(self._machine.records, charts and not lots)
        if chart.tape.size:
            scout = new_machine()
            chart.scout = scout.records
        self._chart = Image(chart, beside=scout.image)

    def run(self, plan: Plan, seed: int, runs: Integers, marks: Floats, watch: Watch) -> Batch:
        batch = Batch.empty(self._system, plan, *marks.shape)
        task = Task(
            seed=int(seed),
            runs=np.ascontiguousarray(runs, np.int64),
            marks=np.ascontiguousarray(marks, np.float64),
            marks_a_run=marks.shape[1],
            max_events=plan.max_events,
            run_cost=1 + sum(snapshot.size for snapshot in self._fresh) // 100,
            areas=batch.areas,
            levels=batch.levels,
            counts=batch.counts,
            first_outage=batch.first_outage,
            reached=batch.reached,
            endings=batch.endings,
            events=batch.events,
            until_outage=plan.until_outage,
        )
        parts = (self._machine.plant, cast(Clockwork, self._image), cast(Chart, self._chart), *self._fresh)
        outcome = self._pacer.drive(partial(work, cast(Task, Image(task)), batch.states, *parts), watch)
        if outcome == BROKEN:
            self._machine.check()
        if outcome != DONE:
            raise endless_rounds(compress(self._system.clocks, self._image.items(self._clockwork.looping)))
        return batch


class FastEngine:
    """Runs a system in compiled code. See `protocol.Engine`. `charts` changes the speed, never a result."""

    def __init__(self, system: System, *, charts: bool = True) -> None:
        samplers = samplers_for(system.clocks)
        self._rig = lru_cache(maxsize=4)(lambda plan: _Rig(system, plan, samplers, charts=charts))
        if not getattr(work, "signatures", None):  # compile now, or read the cache, by making no runs
            _Rig(NOTHING, Plan(), [], charts=False).run(
                Plan(), 0, np.empty(0, int), np.empty((0, 0)), lambda: None
            )

    def run(self, plan: Plan, seed: int, runs: Integers, marks: Floats, watch: Watch) -> Batch:
        recorded = Plan(plan.terms, plan.names, plan.counters)  # its limits need no rig of their own
        return self._rig(recorded).run(plan, seed, runs, marks, watch)
