"""Bounds on conditions and measures, given the places that each unit and process may reach."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import product
from typing import TypeAlias

import numpy as np

from repairsim.model.system import Group, Read, System, Term
from repairsim.sim.estimators.chains import Chain, Condition, Place
from repairsim.sim.terms import Span, reads_in, span_of

Reach: TypeAlias = dict[Chain, list[tuple[frozenset[Place], int]]]  # where so many members may come to be

_CASES = 2000  # combinations of process states that are tried one by one


class Bounds:
    """Bounds on terms, while each member of each chain keeps to its places."""

    def __init__(self, system: System, reach: Reach, starting: frozenset[int], up: bool = False) -> None:
        self._system, self._starting = system, starting
        self._by_part: dict[int, list[tuple[frozenset[Place], int]]] = defaultdict(list)
        for chain, sets in reach.items():
            self._by_part[chain.part] += sets
        self._known: dict[Read, Span] = {Read("up"): (1.0, 1.0)} if up else {}

    def may_hold(self, condition: Term) -> bool:
        return self.of(condition)[1] > 0

    def of(self, term: Term) -> Span:
        """Processes are taken state by state, so that `p.a or p.b` is seen to hold where p has no third."""
        first = len(self._system.groups)
        processes = sorted({read.index for read in reads_in([term]) if read.kind == "state"})
        choices = [self._by_part[first + index][0][0] for index in processes]
        if math.prod(map(len, choices)) > _CASES:
            processes, choices = [], []
        cases = (dict(zip(processes, states, strict=True)) for states in product(*choices))
        with np.errstate(all="ignore"):
            spans = [span_of(term, partial(self._read, case)) for case in cases]
        return min(low for low, _ in spans), max(high for _, high in spans)

    def _read(self, case: Mapping[int, Place], read: Read) -> Span:
        if read.kind == "state" and read.index in case:
            return (float(case[read.index] in read.items),) * 2
        if read not in self._known:
            self._known[read] = self._work_out(read)
        return self._known[read]

    def _work_out(self, read: Read) -> Span:
        system = self._system
        if read.kind == "up":
            low, high = self.of(system.up)
            return float(low > 0), float(high > 0)
        if read.kind == "state":
            return self._count([len(system.groups) + read.index], lambda place: place in read.items)
        if read.kind == "stage":
            return self._count([read.index], lambda p: isinstance(p, Condition) and p.stage in read.items)
        if read.kind.startswith(("job_", "crew_")):
            return self._work(read)
        group = system.groups[read.index]
        fewest, most = self._count([read.index], is_out)
        most = min(most, _most_out(system, read.index, group))
        count, spare = len(group.units), group.standby
        on_duty = (count - max(spare, most), count - max(spare, fewest))
        delayed = group.switchover is not None and (most > 0 or read.index in self._starting)
        return {
            "out": (fewest, most),
            "standby": (max(0, spare - most), max(0, spare - fewest)),
            "running": (0 if delayed else on_duty[0], on_duty[1]),
            "starting": (0, on_duty[1] if delayed else 0),
        }[read.kind]

    def _work(self, read: Read) -> Span:
        system = self._system
        of_job = read.kind.startswith("job_")
        jobs = {read.index} if of_job else {i for i, job in enumerate(system.jobs) if job.crew == read.index}
        groups = {group for job in jobs for group in system.jobs[job].restores}
        low, high = self._count(groups, lambda place: isinstance(place, Condition) and place.job in jobs)
        index = system.jobs[read.index].crew if of_job else read.index
        if read.kind.endswith("open") or index is None:
            return low, high
        crew = system.crews[index]
        return 0, min(high, crew.size) if crew.condition is None or self.may_hold(crew.condition) else 0

    def _count(self, parts: Iterable[int], test: Callable[[Place], bool]) -> Span:
        sets = [entry for part in parts for entry in self._by_part[part]]
        return (
            sum(count for places, count in sets if all(map(test, places))),
            sum(count for places, count in sets if any(map(test, places))),
        )


def _most_out(system: System, index: int, group: Group) -> float:
    """How many can be out at once, where repairs are sure to keep up with failures.

    Each running place fails at most once in the shortest life. If a crew of the group's own can mend one
    failure from each place within that time, no place has two units out.
    """
    events = [event for event in group.events if not event.clock.law.never]
    if group.switchover or group.failback or not events or not group.standby:
        return math.inf
    if any(event.when_standby or not event.stops or event.job is None for event in events):
        return math.inf
    jobs = [system.jobs[event.job] for event in events if event.job is not None]
    crews = {job.crew for job in jobs if job.crew is not None}
    for crew in (system.crews[number] for number in crews):
        if crew.condition is not None or crew.preemptive or not crew.size:
            return math.inf
    if crews and any(job.crew in crews and set(job.restores) - {index} for job in system.jobs):
        return math.inf
    places = len(group.units) - group.standby
    longest = max(job.clock.law.support[1] for job in jobs)
    shortest = min(event.clock.law.support[0] for event in events)
    if longest == 0 and not any(event.clock.law.has_atoms for event in events):
        return 1
    return places if shortest > 0 and longest * (places if crews else 1) <= shortest else math.inf


def is_out(place: Place) -> bool:
    return isinstance(place, Condition) and place.out
