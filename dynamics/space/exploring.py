"""Finds the state space of a system, or recalls that of one with the same structure."""

from __future__ import annotations

import threading
from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace

from repairsim.dynamics.machine import endless_rounds
from repairsim.dynamics.space.ages import forget_dead_ages
from repairsim.dynamics.space.instants import Endless, fold
from repairsim.dynamics.space.limits import fewest_states, too_many
from repairsim.dynamics.space.phases import Treatment, chance_of_none, exclusive_clocks, treatments
from repairsim.dynamics.space.search import Lopsided, Search
from repairsim.dynamics.space.space import Space
from repairsim.dynamics.space.terms import conditions, reads_in
from repairsim.dynamics.space.workspace import MAX_MEMBERS
from repairsim.model.errors import InputError
from repairsim.model.limits import MAX_STATES
from repairsim.model.progress import progress
from repairsim.model.system import Counter, Read, System

KEPT_SPACES = 32
KEPT_TRANSITIONS = 2_000_000
"""In all the remembered spaces but the latest."""

_remembered: dict[Hashable, Space] = {}
_lock = threading.Lock()


def explore(
    system: System, *, general: Collection[int] = (), max_states: int = MAX_STATES, truncate: bool = False
) -> Space:
    """The states that the system can reach.

    The clocks in `general` are treated as general even if their laws have phases. Past `max_states` it raises
    `TooManyStatesError`, unless it may `truncate`: then it gives the first states, somewhat more than that.
    """
    if isinstance(max_states, bool) or not max_states >= 1:
        raise InputError(f"must be a whole number of 1 or more, not {max_states}", "max_states")
    treated = treatments(system, general)
    reads = reads_in(measure.state for measure in system.measures.values())
    counted = (counter for measure in system.measures.values() for counter, _ in measure.counts)
    counters = tuple(dict.fromkeys([Counter("outage"), *counted]))
    key = _Key((_structure(system), treated, reads, counters))
    known = _remembered.get(key)
    if known is None:
        known = _search(system, treated, reads, counters, int(min(max_states, 2**30)), truncate)
    if known.size > max_states and not truncate:
        raise too_many(max_states)
    if known.complete and known.symbolic:
        _remember(key, known)
    return replace(known, system=system)


def _search(
    system: System,
    treated: Sequence[Treatment],
    reads: tuple[Read, ...],
    counters: tuple[Counter, ...],
    max_states: int,
    truncate: bool,
) -> Space:
    if sum(len(group.units) for group in system.groups) + len(system.processes) > MAX_MEMBERS:
        raise too_many(max_states, "processes")
    if not truncate and fewest_states(system, treated) > max_states:
        raise too_many(max_states)
    apart: set[int] = set()
    with progress("Listing the states") as bar:
        while True:
            search = Search(system, treated, reads, counters, apart, max_states)
            try:
                return forget_dead_ages(fold(search.run(truncate, bar)))
            except Lopsided as found:
                apart.add(found.group)
            except Endless as found:
                clocks = system.clocks
                raise endless_rounds(clocks[clock] for clock in search.instant_clocks(found.states)) from None


def _remember(key: Hashable, space: Space) -> None:
    with _lock:
        is_new = _remembered.pop(key, None) is None
        while is_new and (
            len(_remembered) >= KEPT_SPACES
            or sum(len(old.targets) for old in _remembered.values()) > KEPT_TRANSITIONS
        ):
            del _remembered[next(iter(_remembered))]
        _remembered[key] = space


class _Key:
    """A nested tuple that is hashed only once."""

    def __init__(self, parts: Hashable) -> None:
        self._parts, self._hash = parts, hash(parts)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, _Key) and self._parts == other._parts)


def _structure(system: System) -> Hashable:
    """All but the laws and the measures that bears on the states, the moves and their names."""
    groups = tuple(
        (
            (group.name, group.units, group.standby, group.stages, group.switchover is None, group.failback),
            *(
                (e.name, e.when_running, e.when_standby, e.units, e.stages, e.to, e.job, e.stops)
                for e in group.events
            ),
        )
        for group in system.groups
    )
    jobs = tuple(
        (job.name, job.crew, job.priority, job.restarts, *job.restores.items()) for job in system.jobs
    )
    crews = tuple((crew.size, crew.preemptive) for crew in system.crews)
    processes = tuple(
        (
            (process.name, process.states, process.start),
            tuple(
                (entry.clock.name, entry.shared, entry.exclusive, entry.kept_in) for entry in process.clocks
            ),
            *(
                (t.origin, t.clock, *((state, chance.value > 0) for state, chance in t.targets))
                for t in process.transitions
            ),
        )
        for process in system.processes
    )
    return system.discrete, groups, jobs, crews, processes, tuple(conditions(system)), _sure_draws(system)


def _sure_draws(system: System) -> tuple[bool, ...]:
    """For each state with `probability` transitions, whether one of them is sure to be picked."""
    if not system.discrete:
        return ()
    draws, clocks = defaultdict(list), system.clocks
    for clock, state in exclusive_clocks(system).items():
        draws[state].append(clocks[clock].law)
    return tuple(chance_of_none(laws) == 0 for laws in draws.values())
