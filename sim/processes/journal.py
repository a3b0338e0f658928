"""The event log of one run: a row for each change of a unit, job, crew, process or the system."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from repairsim.model.errors import InputError
from repairsim.model.system import System
from repairsim.sim.processes.background import Background
from repairsim.sim.processes.crews import Dispatcher, WorkOrder
from repairsim.sim.processes.layout import Layout
from repairsim.sim.processes.plant import Plant
from repairsim.sim.processes.streams import Streams
from repairsim.sim.processes.units import Unit
from repairsim.sim.protocol import Ending, Plan, Status

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("time", "kind", "name", "event", "state", "stage", "job", "unit", "up")
MAX_ROWS = 5_000_000


def log_of_run(system: System, horizon: float, seed: int) -> pd.DataFrame:
    import pandas as pd

    layout = Layout(system, Plan())
    journal = Journal(system)
    plant = Plant(layout, Streams(seed, np.zeros(1, np.int64), layout.clocks), 0, journal)
    journal.start(plant)
    while plant.advance(horizon, plant.events + 10_000) == Ending.CUT:
        plant.dwell.clear()
        if len(journal.rows) * min(20.0, horizon / plant.now if plant.now else 1.0) > MAX_ROWS:
            fits = plant.now * MAX_ROWS / len(journal.rows)
            raise InputError(f"the log would pass {MAX_ROWS:,} rows. Try {fits / 2:.1g} or less", "horizon")
    return pd.DataFrame(journal.rows, columns=list(COLUMNS))


class Journal:
    """Takes down what happens. A round's rows get their time and `up` when the round is closed."""

    def __init__(self, system: System) -> None:
        self.rows: list[tuple[object, ...]] = []
        self._round: list[tuple[str, ...]] = []
        uses = Counter(name for group in system.groups for name in group.units)
        self._names = [
            name if uses[name] == 1 else f"{group.name}.{name}"
            for group in system.groups
            for name in group.units
        ]
        self._jobs: dict[WorkOrder, tuple[str, bool]] = {}  # each open job's state, and whether it has begun
        self._crews: dict[Dispatcher, tuple[str, str, bool]] = {}
        self._up: bool | None = None

    def start(self, plant: Plant) -> None:
        self._system(plant)
        for unit in plant.units:
            self.unit(unit, "start")
        for background in plant.backgrounds:
            self.process(background, "start")
        self.close_round(plant)

    def unit(self, unit: Unit, cause: str) -> None:
        name, stage = self._names[unit.number], unit.fleet.rules.group.stages[unit.stage]
        job = unit.order.rule.job.name if unit.order else ""
        self._round.append(("unit", name, cause, Status(unit.status).name.lower(), stage, job, name))

    def process(self, background: Background, cause: str) -> None:
        state = background.process.states[background.state]
        self._round.append(("process", background.process.name, cause, state, "", "", ""))

    def job(self, order: WorkOrder, cause: str, state: str = "") -> None:
        if cause == "opened":
            state = "waiting"
            self._jobs[order] = (state, False)
        elif not state:
            state = "closed"
            del self._jobs[order]
        name = order.rule.job.name
        self._round.append(("job", name, cause, state, "", name, self._names[order.unit.number]))

    def close_round(self, plant: Plant) -> None:
        for actor in plant.touched:
            if isinstance(actor, Unit) and actor.order:
                self._progress(actor.order)
        for crew in plant.crews:
            self._crew(crew, plant.reading.working[crew.index])
        self._system(plant)
        self.rows += [(plant.now, *row, plant.reading.up) for row in self._round]
        self._round.clear()

    def _progress(self, order: WorkOrder) -> None:
        before, begun = self._jobs[order]
        state = "active" if order.timer.running else "paused" if order.held else "waiting"
        if state != before:
            causes = {"active": "resumed" if begun else "begun", "paused": "paused", "waiting": "preempted"}
            self._jobs[order] = (state, begun or state == "active")
            self.job(order, causes[state], state)

    def _crew(self, crew: Dispatcher, working: bool) -> None:
        state = "idle" if not crew.held else "busy" if working else "paused"
        jobs = ", ".join(rank[3].rule.job.name for rank in crew.held)
        before, now = self._crews.get(crew), (state, jobs, bool(crew.held or crew.waiting))
        if now != before:
            cause = "start" if before is None else "visit" if now[2] and not before[2] else "change"
            self._crews[crew] = now
            self._round.append(("crew", crew.crew.name, cause, state, "", jobs, ""))

    def _system(self, plant: Plant) -> None:
        up = plant.reading.up
        if up != self._up:
            cause = "start" if self._up is None else "restored" if up else "outage"
            self._round.append(("system", "system", cause, "up" if up else "down", "", "", ""))
            self._up = up
