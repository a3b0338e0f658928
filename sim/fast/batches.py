"""Makes the runs of a batch and reads them at their marks, a limited number of events at a call."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from repairsim.dynamics.compiling import compiled, entry
from repairsim.dynamics.plant import Plant
from repairsim.dynamics.records import Floats, Integers, Record, restore
from repairsim.sim.fast.chart import Chart, is_full, send_scout
from repairsim.sim.fast.clockwork import BROKEN, CUT, STILL, Clockwork, advance
from repairsim.sim.fast.replay import LOST, begin_replay, replay
from repairsim.sim.fast.streams import key_of_run

DONE, PAUSED = -1, -2
"""What `work` returns, unless it is a fault of `advance`."""

_NOT_BEGUN, _AT_ZERO = -2, -1


class Task(Record):
    """A batch and how far it has come. The arrays are those of `protocol.Batch`, flattened."""

    seed: int
    runs: Integers
    marks: Floats
    marks_a_run: int
    max_events: int
    run_cost: int
    areas: Floats
    levels: Floats
    counts: Floats
    first_outage: Floats
    reached: Floats
    endings: Integers
    events: Integers
    until_outage: bool
    row: int = 0
    mark: int = _NOT_BEGUN
    charted: bool = False  # the present run is replayed from the chart


@entry("the simulator")
def work(
    task: Task,
    states: NDArray[np.int32],
    plant: Plant,
    clockwork: Clockwork,
    chart: Chart,
    new_plant: Integers,
    new_clockwork: Integers,
    allowance: int,
) -> int:
    """Go on with a task for about `allowance` events. Each run starts from the two snapshots."""
    while task.row < len(task.runs):
        if allowance <= 0:
            return PAUSED
        if task.mark == _NOT_BEGUN:
            restore(plant, new_plant)
            restore(clockwork, new_clockwork)
            clockwork.run_key = key_of_run(task.seed, task.runs[task.row])
            task.mark, task.charted = _AT_ZERO, not is_full(chart)
            if task.charted:
                begin_replay(plant, clockwork, chart)
            allowance -= task.run_cost
        before = plant.fired
        until = _next_stop(task)
        events = min(task.max_events, before + allowance)
        if task.charted:
            ending = replay(plant, clockwork, chart, until, events, task.until_outage)
        else:
            ending = advance(plant, clockwork, until, events, task.until_outage)
        allowance -= plant.fired - before + 1
        if ending == LOST:
            task.mark = _NOT_BEGUN  # the same run again, by the rules themselves
            continue
        if ending >= BROKEN:
            return ending
        if ending == CUT and plant.fired < task.max_events:
            return PAUSED
        shown = plant
        if task.charted and states.shape[2] > 0:
            send_scout(chart, chart.here)
            shown = chart.scout
        if ending != CUT and not task.until_outage:
            if task.mark != _AT_ZERO:
                _write_state(states, task.row, task.mark, shown)
            allowance -= _read_mark(task, plant, until) + (states.shape[2] >> 4)
            task.mark += 1
            if task.mark < task.marks_a_run:
                continue
        _write_state(states, task.row, task.marks_a_run, shown)
        _end_run(task, plant, clockwork, ending)
    return DONE


@compiled(inline=True)
def _next_stop(task: Task) -> float:
    if task.until_outage:
        return math.inf
    return 0.0 if task.mark == _AT_ZERO else float(task.marks[task.row * task.marks_a_run + task.mark])


@compiled(inline=True)
def _read_mark(task: Task, plant: Plant, time: float) -> int:
    """Record the span that ends now and begin the next. Return about what that cost, in events."""
    terms, counters = len(plant.watched), len(plant.counters)
    if task.mark != _AT_ZERO:
        span = task.row * task.marks_a_run + task.mark
        for place in range(terms):
            node = plant.watched[place]
            task.areas[span * terms + place] = node.area + node.value * (time - node.since)
            task.levels[span * terms + place] = node.value
        for place in range(counters):
            task.counts[span * counters + place] = plant.counters[place].value
    for node in plant.watched:
        node.area, node.since = 0.0, time
    for count in plant.counters:
        count.value = 0
    return (terms + counters) >> 4


@compiled
def _write_state(states: NDArray[np.int32], row: int, mark: int, plant: Plant) -> None:
    if states.shape[2] > 0:
        for unit in plant.units:
            states[row, mark, 3 * unit.index] = unit.status
            states[row, mark, 3 * unit.index + 1] = unit.stage
            states[row, mark, 3 * unit.index + 2] = -1 if unit.job is None else unit.job.index
        for process in plant.processes:
            states[row, mark, 3 * len(plant.units) + process.index] = process.state.index


@compiled(inline=True)
def _end_run(task: Task, plant: Plant, clockwork: Clockwork, ending: int) -> None:
    row, time = task.row, plant.now
    if ending != STILL and task.mark > 0:
        time = max(time, task.marks[row * task.marks_a_run + task.mark - 1])
    task.first_outage[row], task.reached[row] = clockwork.first_outage, time
    task.endings[row], task.events[row] = ending, plant.fired
    task.row, task.mark = row + 1, _NOT_BEGUN
