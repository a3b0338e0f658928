"""Makes the clockwork for a machine."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from repairsim.dynamics.machine import Machine, TimerInfo
from repairsim.dynamics.plant import PROCESS, Timer
from repairsim.dynamics.records import room
from repairsim.model.system import MAX_ROUNDS, SAME_INSTANT, Process, System
from repairsim.sim.fast.agenda import empty_agenda
from repairsim.sim.fast.clockwork import Alarm, Clockwork, Forks, Lot
from repairsim.sim.fast.samplers import choice_among, geometric
from repairsim.sim.fast.streams import Sampler, Stream, key_of


def wind(system: System, machine: Machine, samplers: Sequence[Sampler]) -> Clockwork:
    """`samplers` has one for each of `system.clocks`."""
    places = {clock.name: place for place, clock in enumerate(system.clocks)}

    def alarm_for(timer: Timer, info: TimerInfo) -> Alarm:
        clocks = (
            [info.clock] if info.clock else [system.jobs[job.index].clock for job in timer.unit.group.jobs]
        )
        owner = (system.groups[info.group].name, info.unit) if info.group >= 0 else ()
        streams = [Stream(key_of(c.name, *owner), samplers[places[c.name]], places[c.name]) for c in clocks]
        return Alarm(timer, streams)

    alarms = [alarm_for(*pair) for pair in zip(machine.records.timers, machine.timers, strict=True)]
    of_process = defaultdict(list)
    for alarm, info in zip(alarms, machine.timers, strict=True):
        of_process[info.process].append(alarm)
    for index, process in enumerate(system.processes):
        _share_chances(process, of_process[index])
    looping: list[int] = room(len(places))
    looping += [0] * len(places)
    return Clockwork(
        agenda=empty_agenda(len(alarms)),
        alarms=alarms or [Alarm(Timer(0, PROCESS), [])],  # even an empty agenda names a first entry
        forks=[_forks(process) for process in system.processes],
        looping=looping,
        max_rounds=MAX_ROUNDS + len(machine.records.units),
        together=1.0 if system.discrete else 1 + SAME_INSTANT,
    )


def _forks(process: Process) -> Forks:
    streams = []
    for transition in process.transitions:
        chances = [chance.value for _, chance in transition.targets]
        name = (process.clocks[transition.clock].clock.name, transition.origin, "target")
        forked = len(chances) > 1
        streams.append(Stream(key_of(*name), choice_among(range(len(chances)), chances)) if forked else None)
    return Forks(streams)


def _share_chances(process: Process, alarms: Sequence[Alarm]) -> None:
    """Make the `probability` transitions out of each state exclude each other. See `Lot`."""
    rivals = defaultdict(list)
    for transition in process.transitions:
        entry = process.clocks[transition.clock]
        if entry.exclusive and not entry.clock.law.never:
            chance = 1 / entry.clock.law.mean
            rivals[transition.origin].append((alarms[transition.clock], chance, transition.condition))
    for listed in rivals.values():
        left, conditional = 1.0, any(condition is not None for _, _, condition in listed[:-1])
        for place, (alarm, chance, condition) in enumerate(listed):
            alarm.streams[0].sampler = geometric(chance / left if chance < left else 1.0)
            alarm.has_atoms = True
            left -= chance
            if conditional:
                others = [other for other, _, _ in listed]
                alarm.lot = Lot(chance, others[:place], [] if condition is None else others[place + 1 :])
