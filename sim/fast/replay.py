"""`clockwork.advance` for a charted system: the same draws and sums, so the same result to the last bit.

Of the machine only the time, `up`, the events, the watched nodes and the counters are kept up to date.
"""

from __future__ import annotations

import math

from repairsim.dynamics.compiling import compiled
from repairsim.dynamics.intrinsics import bits_of, choose, float_of
from repairsim.dynamics.nodes import accrue
from repairsim.dynamics.plant import Plant
from repairsim.sim.fast.chart import (
    ENTRY_WORDS,
    FORK_HEAD,
    NONE,
    Chart,
    entries_of,
    is_full,
    locate,
    new_fork,
    try_round,
)
from repairsim.sim.fast.clockwork import ENDLESS, GO_ON, Clockwork, begin_round, last_due, pick_target, retime

LOST = GO_ON + 1
"""The run has left what the chart can hold."""

_NEVER = bits_of(math.inf)


@compiled
def begin_replay(plant: Plant, clockwork: Clockwork, chart: Chart) -> None:
    """Start the clocks of a machine that is in its starting state."""
    if chart.start == NONE:
        chart.start = locate(chart)
    chart.here = chart.start
    for timer in plant.changed:
        retime(clockwork, clockwork.alarms[timer.index], 0.0, timer.dropped, timer.runs, timer.variant)


@compiled
def replay(
    plant: Plant, clockwork: Clockwork, chart: Chart, until: float, events: int, until_outage: bool
) -> int:
    tape = chart.tape
    while plant.broken == 0:
        entries = entries_of(chart, chart.here)
        first, second, choice, index = _NEVER, _NEVER, 0, 0
        for place in range(tape[entries]):
            timer = tape[entries + 1 + ENTRY_WORDS * place]
            due = bits_of(clockwork.alarms[timer].due)
            second = choose(due < second, choose(due < first, first, due), second)
            choice, index = choose(due < first, place, choice), choose(due < first, timer, index)
            first = choose(due < first, due, first)
        time, alarm = float_of(first), clockwork.alarms[index]
        outcome = begin_round(plant, clockwork, alarm, time, until, events, until_outage)
        if outcome == ENDLESS:
            break  # the rules themselves will name the clocks
        if outcome != GO_ON:
            return outcome
        due_by = last_due(clockwork, alarm, time)
        fork, noted = tape[chart.here + FORK_HEAD + choice], NONE
        if fork != NONE and float_of(second) > due_by and clockwork.rounds == 0:
            noted = tape[fork]  # the usual case; it stays NONE for a timer that has a target to pick
        if noted == NONE:
            noted = _find_round(plant, clockwork, chart, due_by)
            if noted == NONE:
                break
        chart.here = tape[noted]
        _repeat(plant, clockwork, chart, noted)
    chart.end = len(tape)  # so that no other run tries
    return LOST


@compiled
def _find_round(plant: Plant, clockwork: Clockwork, chart: Chart, due_by: float) -> int:
    """The notes on the round in which all fire that are due by then. NONE if they cannot be made."""
    if is_full(chart):
        return NONE
    tape, fork, entries = chart.tape, chart.here, entries_of(chart, chart.here)
    if clockwork.rounds > 0:
        fork = _follow(chart, fork, chart.width - 1)
    plant.due.clear()
    for place in range(tape[entries]):
        at = entries + 1 + ENTRY_WORDS * place
        alarm = clockwork.alarms[tape[at]]
        if alarm.due <= due_by:
            plant.due.append(alarm.timer)
            fork = _follow(chart, fork, place)
            if tape[at + 1] >= 0:
                alarm.timer.branch = pick_target(clockwork, tape[at + 1], tape[at + 2])
                fork = _follow(chart, fork, alarm.timer.branch)
    if tape[fork] == NONE:
        tape[fork] = try_round(chart, plant, clockwork.rounds > 0)
    return int(tape[fork])


@compiled(inline=True)
def _follow(chart: Chart, fork: int, choice: int) -> int:
    place = fork + FORK_HEAD + choice
    if chart.tape[place] == NONE:
        chart.tape[place] = new_fork(chart)
    return int(chart.tape[place])


@compiled(inline=True)
def _repeat(plant: Plant, clockwork: Clockwork, chart: Chart, noted: int) -> None:
    tape, now = chart.tape, plant.now
    plant.up = tape[noted + 1] == 1
    plant.fired += tape[noted + 2]
    at = noted + 4
    for _ in range(tape[at - 1]):
        retime(clockwork, clockwork.alarms[tape[at]], now, tape[at + 1] == 1, tape[at + 2] == 1, tape[at + 3])
        at += 4
    for _ in range(tape[at]):
        node = plant.watched[tape[at + 1]]
        accrue(node, node.value, now)
        node.value = float_of(tape[at + 2])
        at += 2
    at += 1
    for _ in range(tape[at]):
        plant.counters[tape[at + 1]].value += tape[at + 2]
        at += 2
