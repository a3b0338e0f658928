"""Makes the records of `parts` for a system."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import pairwise

import numpy as np

from repairsim.dynamics.machine import Machine
from repairsim.dynamics.records import Integers
from repairsim.model import laws
from repairsim.model.errors import ConvergenceError, NotApplicableError
from repairsim.model.laws import Law
from repairsim.model.system import SAME_INSTANT, Group, Process, System
from repairsim.sim.fast.samplers import inverse_of
from repairsim.sim.fast.streams import FIXED, Sampler, Stream
from repairsim.sim.rare import parts
from repairsim.sim.rare.parts import AIMS, BIN_CELLS, CELLS, FAMILIES, MAX_BINS

METHOD = "rare-event simulation"

_HAS_MEMORY = -1.0
_TRAIL = 50_000
_FINE_GROUPS = 8
# The strata of a draw end where these powers of 1/2 are left in the lower or the upper tail.
_LOWER = (1, 3, 6, 10, 15, 21, 28, 36, 46, math.inf)
_UPPER = (1, 2, 3, 4, 6, 8, 10, 12, 15, 18, 21, 24, 28, 32, 36, 41, 46, 51, math.inf)


def make_particle(system: System, machine: Machine) -> parts.Particle:
    laws_now = {clock.name: clock.law for clock in system.clocks}
    for process in system.processes:
        laws_now |= _trials_in_turn(process)
    jobs = {job.clock.name for job in system.jobs}
    kin = _numbered([(name in jobs, _magnitude(law)) for name, law in laws_now.items()])
    timings = {
        name: parts.Timing(*_rate_or_sampler(law, system.discrete), place % FAMILIES, kin[place] % FAMILIES)
        for place, (name, law) in enumerate(laws_now.items())
    }
    clocks = []
    for timer, info in zip(machine.records.timers, machine.timers, strict=True):
        own = [info.clock] if info.clock else [system.jobs[job.index].clock for job in timer.unit.group.jobs]
        clocks.append(parts.Clock(timer, [timings[clock.name] for clock in own]))
    return parts.Particle(clocks)


def _trials_in_turn(process: Process) -> dict[str, Law]:
    """`probability` transitions as independent clocks; the first listed wins. See `clockwork.Lot`."""
    left: dict[int, float] = defaultdict(lambda: 1.0)
    conditional, found = set(), {}
    for transition in process.transitions:
        entry, state = process.clocks[transition.clock], transition.origin
        if entry.exclusive and not entry.clock.law.never:
            if state in conditional:
                where = f"{process.name}.{process.states[state]}"
                raise NotApplicableError(
                    METHOD, [f"a `probability` out of {where} follows one with a `while`"]
                )
            chance = 1 / entry.clock.law.mean
            found[entry.clock.name] = laws.NegativeBinomial(1, chance / max(left[state], chance))
            left[state] -= chance
            if transition.condition is not None:
                conditional.add(state)
    return dict(found)


def _rate_or_sampler(law: Law, discrete: bool) -> tuple[float, Sampler, float]:
    """The first three fields of a `Timing`."""
    unused = Sampler(FIXED, math.inf)
    if law.never:
        return 0.0, unused, 1.0
    phases = law.phases(discrete)
    if phases is not None and len(phases.rates) == 1 and not (discrete and phases.rates[0] == 1):
        return -math.log1p(-phases.rates[0]) if discrete else phases.rates[0], unused, 1.0
    try:
        sampler, median = inverse_of(law)
    except (ValueError, ConvergenceError) as error:
        raise NotApplicableError(METHOD, [f"the tails of {law.text} cannot be drawn: {error}"]) from None
    return _HAS_MEMORY, sampler, median or law.mean or 1.0


def _magnitude(law: Law) -> float:
    """The same for laws whose means are within a factor of about 8."""
    return math.log2(law.mean) // 3 if 0 < law.mean < math.inf else law.mean


def _numbered(kinds: Sequence[Hashable]) -> list[int]:
    numbers = {kind: number for number, kind in enumerate(dict.fromkeys(kinds))}
    return [numbers[kind] for kind in kinds]


def make_tree(system: System, timers: int, levels: int) -> parts.Tree:
    forks = [
        parts.Forks([parts.Chances([chance.value for _, chance in t.targets]) for t in process.transitions])
        for process in system.processes
    ]
    options = max([timers + 1, len(_LOWER + _UPPER), *(len(c.of) for f in forks for c in f.transitions)])
    keys: list[int] = []
    for group in system.groups:
        alike = _exchangeable(group)
        keys += [len(keys) + (0 if alike else place) for place in range(len(group.units))]
    strata = [(0.5**far, 0.5**near) for ends in (_LOWER, _UPPER) for near, far in pairwise(ends)]
    return parts.Tree(
        guide=_empty_guide(system),
        choice=parts.Choice(
            np.zeros(options), np.zeros(options), _zeros(options), _zeros(options), _zeros(BIN_CELLS)
        ),
        stream=Stream(np.uint64(0), Sampler(FIXED)),
        forks=forks,
        unit_keys=np.array(keys, np.int64),
        strata=np.ravel(strata),
        lower_strata=len(_LOWER) - 1,
        together=1.0 if system.discrete else 1 + SAME_INSTANT,
        discrete=system.discrete,
        copies=_zeros(levels),
        trail_ends=_zeros(levels),
        scores=np.zeros(0),
    )


def _exchangeable(group: Group) -> bool:
    """Whether the order of its units never matters: those in standby are alike, and so are any that tie."""
    events = group.events
    unlike_ties = len({event.job for event in events}) > 1 and any(
        event.clock.law.has_atoms for event in events
    )
    for_all = all(event.stops and len(event.units) == len(group.units) for event in events)
    return for_all and len(group.stages) == 1 and not group.failback and not unlike_ties


def _empty_guide(system: System) -> parts.Guide:
    def outline(group: Group) -> Hashable:
        clocks = [event.clock for event in group.events]
        clocks += [system.jobs[event.job].clock for event in group.events if event.job is not None]
        return len(group.units), group.standby, group.need, *(_magnitude(clock.law) for clock in clocks)

    return parts.Guide(
        keys=_zeros(4 * MAX_BINS),
        numbers=_zeros(4 * MAX_BINS),
        windows=np.zeros(MAX_BINS),
        importance=np.zeros(CELLS),
        flux=np.zeros(CELLS),
        credit=np.zeros((CELLS, AIMS)),
        group_kin=np.array(_numbered([outline(group) for group in system.groups]), np.int64),
        impaired=_zeros(len(system.groups)),
        coarse=len(system.groups) > _FINE_GROUPS,
        trail=_zeros(_TRAIL),
        trail_scores=np.zeros((_TRAIL, AIMS)),
    )


def _zeros(size: int) -> Integers:
    return np.zeros(size, np.int64)
