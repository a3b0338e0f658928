"""The SimPy engine as the estimators see it: batches of runs, read at their marks."""

from __future__ import annotations

import math
from functools import lru_cache

from repairsim.model.system import System
from repairsim.sim.processes.layout import Layout
from repairsim.sim.processes.plant import Plant
from repairsim.sim.processes.streams import Streams, warm_up
from repairsim.sim.protocol import Batch, Ending, Floats, Integers, Plan, Watch

_STRETCH = 500  # events between two looks at the watch; it also bounds the size of `Plant.dwell`


class SimpyEngine:
    """Runs a system as SimPy processes. See `protocol.Engine`."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._layout = lru_cache(maxsize=4)(lambda plan: Layout(system, plan))
        warm_up(clock.law for clock in system.clocks)

    def run(self, plan: Plan, seed: int, runs: Integers, marks: Floats, watch: Watch) -> Batch:
        layout = self._layout(plan)
        streams = Streams(seed, runs, layout.clocks)
        batch = Batch.empty(self._system, plan, *marks.shape)
        for row, times in enumerate(marks.tolist()):
            watch()
            plant = Plant(layout, streams, row)
            if plan.until_outage:
                ending = _advance(plant, plan, math.inf, [], watch)
            else:
                ending = _read_at_marks(plant, plan, times, batch, watch)
            batch.first_outage[row] = plant.first_outage
            batch.endings[row], batch.events[row], batch.reached[row] = ending, plant.events, plant.now
            if plan.states:
                batch.states[row, -1] = plant.snapshot()
        return batch


def _read_at_marks(plant: Plant, plan: Plan, marks: list[float], batch: Batch, watch: Watch) -> Ending:
    row, layout = plant.row, plant.layout
    ending = plant.advance(0.0, plan.max_events)
    still_since = plant.now
    for index, mark in enumerate(marks):
        plant.tallies = [0] * layout.tallies  # which also leaves out the counts at time 0
        areas = [0.0] * len(plan.terms)
        if ending != Ending.STILL:
            ending = _advance(plant, plan, mark, areas, watch)
            still_since = plant.now
        if ending == Ending.CUT:
            return ending
        plant.wait(mark)
        _add_areas(plant, areas)
        batch.areas[row, index] = areas
        batch.levels[row, index] = plant.reading.levels
        batch.counts[row, index] = [sum(map(plant.tallies.__getitem__, places)) for places in layout.counted]
        if plan.states:
            batch.states[row, index] = plant.snapshot()
    if ending == Ending.STILL:
        plant.now = still_since
    return ending


def _advance(plant: Plant, plan: Plan, until: float, areas: list[float], watch: Watch) -> Ending:
    while True:
        ending = plant.advance(until, min(plan.max_events, plant.events + _STRETCH), plan.until_outage)
        if ending != Ending.CUT or plant.events >= plan.max_events:
            return ending
        _add_areas(plant, areas)
        watch()


def _add_areas(plant: Plant, areas: list[float]) -> None:
    if areas:
        for census, time in plant.dwell.items():
            for index, level in enumerate(plant.layout.census[census].levels):
                areas[index] += level * time
    plant.dwell.clear()
