"""A chart of the states and rounds that a small system has been through so far.

A small system comes back to the same few states millions of times. So what the rules did in a round is noted
the first time, by trying it on a second machine, the scout, and `replay` then repeats it from the notes.

The notes are whole numbers on one tape, and refer to each other by their places on it:

    state   a fork, then its entries: [number of running timers, and for each (timer, process, transition),
            the last two being -1 unless it has several targets]
    fork    [round or NONE, the next fork or NONE for each of `width` choices]
    round   [next state, up, events, and three counted lists: of (timer, dropped, runs, variant),
             of (watched node, bits of its value) and of (counter, increase)]

The way from a state to a round has a choice for each running timer that is due, and for the target that it
picks if it has several. Its first choice is the last of the fork's if no time has passed since the last
round. Before each state stands its description, which has `UNIT_WORDS` for each unit and one word for each
process.
"""

from __future__ import annotations

import numpy as np

from repairsim.dynamics.compiling import compiled
from repairsim.dynamics.intrinsics import bits_of
from repairsim.dynamics.plant import PROCESS, Plant, Unit
from repairsim.dynamics.records import Integers, Record
from repairsim.dynamics.rules import put_process, put_unit, settle, step
from repairsim.sim.fast.streams import mix

NONE = 0
FORK_HEAD, ENTRY_WORDS, UNIT_WORDS = 1, 3, 5
MAX_TIMERS, MAX_UNITS = 64, 12

_TAPE_WORDS = 1 << 18  # what fits in the processor's cache: beyond that the rules themselves are quicker
_SLOTS = 1 << 14


class Chart(Record):
    scout: Plant
    tape: Integers
    slots: Integers  # a hash table of the states
    width: int
    margin: int  # the most that one round can add to the tape
    end: int = 1
    states: int = 0
    start: int = NONE
    here: int = NONE


def empty_chart(scout: Plant, wanted: bool) -> Chart:
    """A chart for the machine of which `scout` is a copy. It is full at once if the system is too large."""
    exits = [exit for process in scout.processes for state in process.states for exit in state.exits]
    targets = [len(transition.targets) for exit in exits for transition in exit.transitions]
    running = sum(1 + len(unit.events) + (unit.switchover is not None) for unit in scout.units)
    running += sum(max(len(state.exits) for state in process.states) for process in scout.processes)
    width = max([running + 1, *targets])
    margin = (2 * running + 3) * (FORK_HEAD + width) + 4 * len(scout.timers) + ENTRY_WORDS * running
    margin += 2 * (len(scout.watched) + len(scout.counters)) + UNIT_WORDS * len(scout.units)
    margin += len(scout.processes) + 16
    fits = wanted and running <= MAX_TIMERS and len(scout.units) <= MAX_UNITS and 4 * margin < _TAPE_WORDS
    tape, slots = (np.zeros(size * fits, np.int64) for size in (_TAPE_WORDS, _SLOTS))
    return Chart(scout, tape, slots, width, margin)


@compiled(inline=True)
def is_full(chart: Chart) -> bool:
    return chart.end + chart.margin > len(chart.tape) or 2 * chart.states > len(chart.slots)


@compiled(inline=True)
def entries_of(chart: Chart, state: int) -> int:
    return state + FORK_HEAD + chart.width


@compiled
def _write(chart: Chart, word: int) -> None:
    chart.tape[chart.end] = word
    chart.end += 1


@compiled
def new_fork(chart: Chart) -> int:
    fork = chart.end
    chart.end += FORK_HEAD + chart.width
    for place in range(fork, chart.end):
        chart.tape[place] = NONE
    return fork


@compiled(inline=True)
def _description_words(plant: Plant) -> int:
    return UNIT_WORDS * len(plant.units) + len(plant.processes)


@compiled
def _seniority(plant: Plant, unit: Unit) -> int:
    """The rank in time of a unit's job among its crew's. One that opened at this instant has the highest."""
    if unit.job is None or unit.job.crew is None:
        return 0
    if unit.opened == plant.instant:
        return MAX_UNITS
    earlier = 0
    for other in plant.units:
        if other.job is not None and other.job.crew is unit.job.crew and other.opened < unit.opened:
            earlier += 1
    return earlier


@compiled
def locate(chart: Chart) -> int:
    """The state that the scout is in, which is added if it is new."""
    scout, tape, first = chart.scout, chart.tape, chart.end
    for unit in scout.units:
        _write(chart, unit.status)
        _write(chart, unit.stage)
        _write(chart, -1 if unit.job is None else unit.job.index)
        _write(chart, int(unit.held))
        _write(chart, _seniority(scout, unit))
    for process in scout.processes:
        _write(chart, process.state.index)
    size, digest = chart.end - first, np.uint64(1)
    for place in range(first, chart.end):
        digest = mix(digest + np.uint64(tape[place]))
    slot = int(np.int64(digest)) & (_SLOTS - 1)
    while chart.slots[slot] != NONE:
        state, same = int(chart.slots[slot]), 0
        while same < size and tape[first + same] == tape[state - size + same]:
            same += 1
        if same == size:
            chart.end = first
            return state
        slot = (slot + 1) & (_SLOTS - 1)
    state = chart.slots[slot] = new_fork(chart)
    chart.states += 1
    _note_running(chart)
    return state


@compiled(inline=True)
def _note_running(chart: Chart) -> None:
    count = _open_list(chart)
    for timer in chart.scout.timers:
        if timer.runs:
            chart.tape[count] += 1
            forks = timer.kind == PROCESS and len(timer.transition.targets) > 1
            _write(chart, timer.index)
            _write(chart, timer.transition.process.index if forks else -1)
            _write(chart, timer.transition.index if forks else -1)


@compiled
def _open_list(chart: Chart) -> int:
    chart.tape[chart.end] = 0
    chart.end += 1
    return chart.end - 1


@compiled
def send_scout(chart: Chart, state: int) -> None:
    """Put the scout in a state."""
    scout, tape = chart.scout, chart.tape
    at = state - _description_words(scout)
    for unit in scout.units:
        put_unit(scout, unit, tape[at], tape[at + 1], tape[at + 2], tape[at + 3] == 1, tape[at + 4])
        at += UNIT_WORDS
    for process in scout.processes:
        put_process(scout, process, tape[at + process.index])
    settle(scout)


@compiled
def try_round(chart: Chart, plant: Plant, same_instant: bool) -> int:
    """Fire on the scout the timers that are due on `plant`, and note what that does. NONE if it breaks."""
    scout = chart.scout
    send_scout(chart, chart.here)
    for timer in plant.due:
        scout.due.append(scout.timers[timer.index])
        scout.timers[timer.index].branch = timer.branch
    for node in scout.watched:
        node.since = -1.0  # a change moves it to the present
    scout.instant, scout.fired = MAX_UNITS + (not same_instant), 0
    step(scout)
    if scout.broken > 0:
        return NONE
    state = locate(chart)
    noted = chart.end
    _write(chart, state)
    _write(chart, int(scout.up))
    _write(chart, scout.fired)
    _note_effects(chart)
    return noted


@compiled(inline=True)
def _note_effects(chart: Chart) -> None:
    scout = chart.scout
    count = _open_list(chart)
    for timer in scout.changed:
        chart.tape[count] += 1
        _write(chart, timer.index)
        _write(chart, int(timer.dropped))
        _write(chart, int(timer.runs))
        _write(chart, timer.variant)
    count = _open_list(chart)
    for place in range(len(scout.watched)):
        if scout.watched[place].since >= 0:
            chart.tape[count] += 1
            _write(chart, place)
            _write(chart, bits_of(scout.watched[place].value))
    count = _open_list(chart)
    for place in range(len(scout.counters)):
        if scout.counters[place].value > 0:
            chart.tape[count] += 1
            _write(chart, place)
            _write(chart, scout.counters[place].value)
            scout.counters[place].value = 0
