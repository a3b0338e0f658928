"""Gives the rules' timers their times: draws them, keeps their ages through pauses, and fires them in order."""

from __future__ import annotations

import math
from dataclasses import field

import numpy as np

from repairsim.dynamics.compiling import compiled
from repairsim.dynamics.plant import PROCESS, Plant, Timer
from repairsim.dynamics.records import Record
from repairsim.dynamics.rules import step
from repairsim.sim.fast.agenda import Agenda, first_entry, first_time, move, time_of
from repairsim.sim.fast.streams import Stream, draw, standard

PASSED, DOWN, STILL, CUT, BROKEN, ENDLESS = range(6)
"""Why `advance` returned. The first four are those of `protocol.Ending`."""

NO_AGE = -1.0
_ROUNDS_WATCHED = 100  # the last rounds before the limit, whose clocks the error names
_LAST_TIME = 1e308


class Alarm(Record):
    """The timing of one timer. It has a stream for each of the timer's variants."""

    timer: Timer
    streams: list[Stream]
    lot: Lot | None = None
    left: float = NO_AGE  # what remains of a paused time
    has_atoms: bool = False


class Lot(Record, fixed=True):
    """A `probability` transition whose chance depends on the `while` of those listed before it.

    One draw that picks at most one of several is the same as a trial for each in turn, with the chance that is
    left to it when those before have failed, of which the first success wins. The rules see to the last part.
    """

    chance: float
    earlier: list[Alarm] = field(default_factory=list)
    later: list[Alarm] = field(default_factory=list)


class Forks(Record, fixed=True):
    """For each transition of a process that has several targets, the stream that picks one."""

    streams: list[Stream]


class Clockwork(Record):
    agenda: Agenda
    alarms: list[Alarm]
    forks: list[Forks]
    looping: list[int]  # for each clock of the system, 1 if it fired in the last rounds before the limit
    max_rounds: int
    together: float  # times with atoms that differ by no more than this factor are one instant
    run_key: np.uint64 = field(default_factory=np.uint64)
    rounds: int = 0
    first_outage: float = math.inf


@compiled(shared=True)
def advance(plant: Plant, clockwork: Clockwork, until: float, events: int, until_outage: bool) -> int:
    """Do all that is due up to and at `until`. Stop sooner at the end of the instant that reaches `events`."""
    agenda = clockwork.agenda
    until = min(until, _LAST_TIME)
    while True:
        if plant.broken > 0:
            return BROKEN
        _follow_timers(plant, clockwork)
        if not plant.up:
            clockwork.first_outage = min(clockwork.first_outage, plant.now)
            if until_outage:
                return DOWN
        time = first_time(agenda)
        if time == math.inf:
            return STILL
        alarm = clockwork.alarms[first_entry(agenda)]
        if time > until and not (alarm.has_atoms and time <= until * clockwork.together):
            return PASSED
        if min(time, until) > plant.now:
            if plant.fired >= events:
                return CUT
            plant.now = min(time, until)
            plant.instant += 1
            clockwork.rounds = 0
        elif _one_round_too_many(clockwork, time):
            return ENDLESS
        _ring(plant, clockwork, alarm)
        if alarm.has_atoms:
            _ring_others(plant, clockwork, time * clockwork.together)
        step(plant)


@compiled(inline=True)
def _ring(plant: Plant, clockwork: Clockwork, alarm: Alarm) -> None:
    timer = alarm.timer
    plant.due.append(timer)
    if timer.kind == PROCESS and len(timer.transition.targets) > 1:
        _pick_target(clockwork, timer)


@compiled
def _pick_target(clockwork: Clockwork, timer: Timer) -> None:
    stream = clockwork.forks[timer.transition.process.index].streams[timer.transition.index]
    timer.branch = int(draw(stream, clockwork.run_key))


@compiled
def _ring_others(plant: Plant, clockwork: Clockwork, due_by: float) -> None:
    agenda = clockwork.agenda
    while True:
        move(agenda, first_entry(agenda), math.inf)
        if first_time(agenda) > due_by:
            return
        _ring(plant, clockwork, clockwork.alarms[first_entry(agenda)])


@compiled
def _one_round_too_many(clockwork: Clockwork, time: float) -> bool:
    clockwork.rounds += 1
    if clockwork.rounds > clockwork.max_rounds - _ROUNDS_WATCHED:
        for alarm in clockwork.alarms:
            if time_of(clockwork.agenda, alarm.timer.index) <= time:
                clockwork.looping[alarm.streams[alarm.timer.variant].index] = 1
    return clockwork.rounds > clockwork.max_rounds


@compiled(inline=True)
def _follow_timers(plant: Plant, clockwork: Clockwork) -> None:
    """Start, pause and drop the alarms as the last round did their timers."""
    agenda = clockwork.agenda
    for timer in plant.changed:
        alarm = clockwork.alarms[timer.index]
        was_due = time_of(agenda, timer.index)
        if timer.dropped:
            alarm.left = NO_AGE
        elif was_due < math.inf:
            alarm.left = was_due - plant.now
        timer.listed = timer.dropped = False
        due = math.inf
        if alarm.lot is not None:
            _draw_lots(plant, clockwork, alarm)
            continue
        if timer.runs:
            if alarm.left == NO_AGE:
                stream = alarm.streams[timer.variant]
                alarm.left = draw(stream, clockwork.run_key)
                alarm.has_atoms = stream.sampler.has_atoms
            due = plant.now + alarm.left
        if due != was_due:
            move(agenda, timer.index, due)
    plant.changed.clear()


@compiled
def _draw_lots(plant: Plant, clockwork: Clockwork, alarm: Alarm) -> None:
    """Time a lot afresh, and those whose chances depend on it. They have no memory, so nothing is lost."""
    _draw_lot(plant, clockwork, alarm)
    if alarm.lot is not None:
        for later in alarm.lot.later:
            _draw_lot(plant, clockwork, later)


@compiled
def _draw_lot(plant: Plant, clockwork: Clockwork, alarm: Alarm) -> None:
    due, lot = math.inf, alarm.lot
    if alarm.timer.runs and lot is not None:
        left = 1.0
        for earlier in lot.earlier:
            if earlier.timer.runs and earlier.lot is not None:
                left -= earlier.lot.chance
        due = plant.now + 1
        if lot.chance < left:
            due += np.floor(standard(alarm.streams[0], clockwork.run_key) / -math.log1p(-lot.chance / left))
    move(clockwork.agenda, alarm.timer.index, due)
