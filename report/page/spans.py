"""How much time the curves and the timeline of a report cover, where the user does not say."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from repairsim.model.laws import Law
from repairsim.model.system import Process, System

_STEPS = 50


def round_up(time: float) -> float:
    """The next round number, whose fiftieths are round too."""
    power = 10.0 ** math.floor(math.log10(time))
    return next(
        float(f"{lead * power:.3g}") for lead in (1, 1.5, 2, 3, 4, 5, 7.5, 10, 15) if lead * power >= time
    )


def grid(end: float, discrete: bool) -> tuple[float, ...]:
    if discrete:
        step = math.ceil(end / _STEPS)
        return tuple(map(float, range(0, math.ceil(end) + step, step)))
    return tuple(float(f"{end * index / _STEPS:.12g}") for index in range(_STEPS + 1))


def settling_time(system: System) -> float:
    """About how long the system takes to forget its start: a few times its slowest memory.

    A memoryless failure that is repaired leaves no memory, however rare it is.
    """
    times = [4 * _long(job.clock.law) for job in system.jobs]
    for group in system.groups:
        times += [4 * _long(group.switchover.law)] if group.switchover else []
        for event in group.events:
            phases = event.clock.law.phases(system.discrete)
            ages = phases is None or len(phases.rates) > 1
            lasting = event.job is None or any(system.jobs[event.job].restores.values())
            times += [3 * _typical(event.clock.law)] if ages or lasting else []
    times += [4 * stay for process in system.processes for stay in _stays(process)]
    fallback = [_typical(clock.law) for clock in system.clocks]
    return round_up(max(_usable(times), default=0) or max(_usable(fallback), default=10))


def _stays(process: Process) -> Iterator[float]:
    """How long each state lasts. A start that is returned to is the normal state, which is no memory."""
    entered = {state for transition in process.transitions for state, _ in transition.targets}
    for state in range(len(process.states)):
        if state != process.start or state not in entered:
            laws = [process.clocks[t.clock].clock.law for t in process.transitions if t.origin == state]
            yield min(_usable(map(_typical, laws)), default=0)


def event_rate(system: System) -> float:
    """Roughly how many events there are in a unit of time."""
    rates = [
        2 * len(event.units) / time  # the event, and the end of its job
        for group in system.groups
        for event in group.events
        for time in _usable([_typical(event.clock.law)])
    ]
    for process in system.processes:
        times = _usable(_typical(entry.clock.law) for entry in process.clocks)
        rates += [len(times) / sum(times)] if times else []
    return sum(rates)


def first_timeline(system: System) -> float:
    """A time in which the slowest clock has a fair chance to fire, unless faster ones would crowd it out."""
    slowest = max(_usable(_typical(clock.law) for clock in system.clocks), default=1)
    rate = event_rate(system)
    return min(25 * slowest, 400 / rate if rate else math.inf)


def _typical(law: Law) -> float:
    """The mean, or a high quantile where the mean is infinite."""
    return math.inf if law.never else law.mean if math.isfinite(law.mean) else float(law.ppf(0.8))


def _long(law: Law) -> float:
    """A time that is longer than most."""
    return _typical(law) + min(math.sqrt(law.variance), 3 * _typical(law))


def _usable(times: Iterable[float]) -> list[float]:
    return [time for time in times if 0 < time < 1e300]
