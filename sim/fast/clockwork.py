"""Draws the times of the rules' timers, keeps their ages through pauses, and fires them in order."""

from __future__ import annotations

import math
from dataclasses import field

import numpy as np

from repairsim.dynamics.compiling import compiled
from repairsim.dynamics.plant import PROCESS, Plant, Timer
from repairsim.dynamics.records import Record
from repairsim.dynamics.rules import step
from repairsim.sim.fast.agenda import Agenda, first_entry, first_time, move
from repairsim.sim.fast.streams import Stream, draw, next_time, standard

PASSED, DOWN, STILL, CUT, BROKEN, ENDLESS, GO_ON = range(7)
"""Why `advance` returned. The first four are those of `protocol.Ending`."""

NO_AGE = -1.0
_ROUNDS_WATCHED = 100  # the last rounds before the limit, whose clocks the error names


class Alarm(Record):
    """The timing of one timer. It has a stream for each of the timer's variants."""

    timer: Timer
    streams: list[Stream]
    lot: Lot | None = None
    due: float = math.inf
    left: float = NO_AGE  # what remains of a paused time
    has_atoms: bool = False


class Lot(Record, fixed=True):
    """A `probability` transition whose chance depends on the `while` of those listed before it.

    One draw that picks at most one of several is the same as a trial for each in turn, with the chance that
    is left to it when those before have failed, of which the first success wins. The rules see to the last
    part.
    """

    chance: float
    earlier: list[Alarm] = field(default_factory=list)
    later: list[Alarm] = field(default_factory=list)


class Forks(Record, fixed=True):
    """For each transition of a process that has several targets, the stream that picks one."""

    streams: list[Stream | None]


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


@compiled
def advance(plant: Plant, clockwork: Clockwork, until: float, events: int, until_outage: bool) -> int:
    """Do all that is due up to and at `until`. Stop sooner after the instant that reaches `events`."""
    agenda = clockwork.agenda
    while plant.broken == 0:
        _follow_timers(plant, clockwork)
        time, alarm = first_time(agenda), clockwork.alarms[first_entry(agenda)]
        outcome = begin_round(plant, clockwork, alarm, time, until, events, until_outage)
        if outcome != GO_ON:
            return outcome
        due_by = last_due(clockwork, alarm, time)
        while True:
            timer = alarm.timer
            plant.due.append(timer)
            if timer.kind == PROCESS and len(timer.transition.targets) > 1:
                timer.branch = pick_target(clockwork, timer.transition.process.index, timer.transition.index)
            alarm.due = math.inf
            move(agenda, timer.index, math.inf)
            if first_time(agenda) > due_by:
                break
            alarm = clockwork.alarms[first_entry(agenda)]
        step(plant)
    return BROKEN


@compiled(inline=True)
def begin_round(
    plant: Plant,
    clockwork: Clockwork,
    first: Alarm,
    time: float,
    until: float,
    events: int,
    until_outage: bool,
) -> int:
    """Move the present to the `time` of the `first` alarm and return GO_ON, or else say why not."""
    if not plant.up:
        clockwork.first_outage = min(clockwork.first_outage, plant.now)
        if until_outage:
            return DOWN
    if time >= until:
        if time == math.inf:
            return STILL
        if time > last_due(clockwork, first, until):
            return PASSED
        time = until
    if time <= plant.now:
        return ENDLESS if _one_round_too_many(clockwork, time) else GO_ON
    if plant.fired >= events:
        return CUT
    plant.now = time
    plant.instant += 1
    clockwork.rounds = 0
    return GO_ON


@compiled(inline=True)
def last_due(clockwork: Clockwork, alarm: Alarm, time: float) -> float:
    """The last time that is still the same instant as `time`, as far as this alarm goes."""
    return time * clockwork.together if alarm.has_atoms else time


@compiled
def pick_target(clockwork: Clockwork, process: int, transition: int) -> int:
    stream = clockwork.forks[process].streams[transition]
    return 0 if stream is None else int(draw(stream, clockwork.run_key))


@compiled(inline=True)
def retime(clockwork: Clockwork, alarm: Alarm, now: float, dropped: bool, runs: bool, variant: int) -> None:
    """Start, pause or drop an alarm as a round did its timer."""
    if dropped:
        alarm.left = NO_AGE
    elif alarm.due < math.inf:
        alarm.left = alarm.due - now
    alarm.due = math.inf
    if runs:
        if alarm.left < 0:
            stream = alarm.streams[variant]
            alarm.left = next_time(stream, clockwork.run_key)
            alarm.has_atoms = stream.sampler.has_atoms
        alarm.due = now + alarm.left


@compiled
def _one_round_too_many(clockwork: Clockwork, time: float) -> bool:
    clockwork.rounds += 1
    if clockwork.rounds > clockwork.max_rounds - _ROUNDS_WATCHED:
        for alarm in clockwork.alarms:
            if alarm.due <= time:
                clockwork.looping[alarm.streams[alarm.timer.variant].index] = 1
    return clockwork.rounds > clockwork.max_rounds


@compiled(inline=True)
def _follow_timers(plant: Plant, clockwork: Clockwork) -> None:
    for timer in plant.changed:
        alarm = clockwork.alarms[timer.index]
        if alarm.lot is None:
            was_due = alarm.due
            retime(clockwork, alarm, plant.now, timer.dropped, timer.runs, timer.variant)
            if alarm.due != was_due:
                move(clockwork.agenda, timer.index, alarm.due)
        else:
            _draw_lots(plant, clockwork, alarm)
        timer.listed = timer.dropped = False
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
    alarm.due = due
    move(clockwork.agenda, alarm.timer.index, due)
