"""All that may still happen from a state: an abstract interpretation of the outline.

It shows that a system cannot fail, that it has stopped for good, or that a one-way change is still to come.
The method is that of Cousot and Cousot, "Abstract interpretation: a unified lattice model for static
analysis of programs".
"""

from __future__ import annotations

import math
from collections import Counter as Tally
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from itertools import product
from typing import TypeAlias

import numpy as np

from repairsim.model.system import Counter, Group, Read, System, Term
from repairsim.sim.estimators.chains import Chain, Condition, Label, Move, Outline, Place
from repairsim.sim.protocol import Status
from repairsim.sim.terms import Span, reads_in, span_of

Seeds: TypeAlias = tuple[tuple[tuple[Place, int], ...], ...]  # for each chain, how many members are where
Reach: TypeAlias = dict[Chain, list[tuple[frozenset[Place], int]]]  # where so many members may come to be

_CASES = 2000  # combinations of process states that are tried one by one
_OUT, _STARTING = int(Status.OUT), int(Status.STARTING)


class Outlook:
    """What may follow from some seeds. With `while_up`, what may follow before the first outage."""

    def __init__(
        self, outline: Outline, seeds: Seeds, starting: frozenset[int] = frozenset(), while_up: bool = False
    ) -> None:
        self.outline, self.seeds, self._while_up = outline, seeds, while_up
        self._starting = starting  # the groups in which a unit is starting now
        self.open: set[int | None] = {None}  # the gates that may hold
        self._tried: dict[int, bool] = {}
        while True:
            self.reach: Reach = {
                chain: [(self.reachable(chain, [place]), count) for place, count in places]
                for chain, places in zip(outline.chains, seeds, strict=True)
            }
            self.ever = Bounds(outline.system, self.reach, starting, while_up)
            closed = {move.gate for chain in self.reach for move in self._all_moves(chain)} - self.open
            opened = {gate for gate in closed if gate is not None and self.ever.may_hold(outline.gates[gate])}
            if not opened:
                break
            self.open |= opened

    @classmethod
    def at_start(cls, outline: Outline, while_up: bool = False) -> Outlook:
        seeds = tuple(((chain.start, len(chain.slots)),) for chain in outline.chains)
        return cls(outline, seeds, while_up=while_up)

    def places(self, chain: Chain) -> frozenset[Place]:
        return frozenset().union(*(places for places, _ in self.reach[chain]))

    @cached_property
    def future(self) -> Hashable:
        """The same for any two outlooks that allow the same things."""
        sets = (Tally(places for places, count in own for _ in range(count)) for own in self.reach.values())
        return tuple(frozenset(tally.items()) for tally in sets), self._starting - self._stopping

    @cached_property
    def _stopping(self) -> frozenset[int]:
        return frozenset(chain.part for chain in self.reach if any(map(_is_out, self.places(chain))))

    def _all_moves(self, chain: Chain) -> Iterable[Move]:
        return (move for place in self.places(chain) for move in chain.moves[place])

    def moves(self, chain: Chain) -> list[Move]:
        """Those that may happen."""
        return [move for move in self._all_moves(chain) if move.gate in self.open]

    def reachable(self, chain: Chain, origins: Iterable[Place]) -> frozenset[Place]:
        return closure(origins, lambda place: (m.target for m in chain.moves[place] if m.gate in self.open))

    def _may_open(self, gate: int) -> bool:
        if gate not in self._tried:
            self._tried[gate] = gate in self.open or self.ever.may_hold(self.outline.gates[gate])
        return self._tried[gate]

    def leading_to(self, chain: Chain, goals: Iterable[Place], ungated: bool = False) -> frozenset[Place]:
        """The places with a way to the goals, were the chain put there and the others left as they are."""
        origins = defaultdict(list)
        for place, moves in chain.moves.items():
            for move in moves:
                if move.gate is None or (not ungated and self._may_open(move.gate)):
                    origins[move.target].append(place)
        return closure(goals, origins.__getitem__)

    @cached_property
    def lasting(self) -> Bounds:
        """Bounds over the states in which time can pass, which are all that a measure of the state sees."""

        def lasting(chain: Chain, places: frozenset[Place]) -> frozenset[Place]:
            return frozenset(p for p in places if not any(m.instant for m in chain.moves[p])) or places

        reach = {
            chain: [(lasting(chain, places), count) for places, count in sets]
            for chain, sets in self.reach.items()
        }
        return Bounds(self.outline.system, reach, self._starting | self._stopping)

    @cached_property
    def may_be_down(self) -> bool:
        return Bounds(self.outline.system, self.reach, self._starting).of(Read("up"))[0] <= 0

    @cached_property
    def _labels(self) -> set[Label]:
        return {label for chain in self.reach for move in self.moves(chain) for label in move.labels}

    def may_count(self, counter: Counter) -> bool:
        if counter.kind == "outage":
            return self.may_be_down and self.ever.may_hold(Read("up"))
        return any((counter.kind, counter.index, item) in self._labels for item in counter.items or (0,))

    @cached_property
    def one_way(self) -> dict[int, str]:
        """The parts that may yet make a move that cannot be undone, each with the clock of such a move."""
        found = {}
        for chain, places in zip(self.outline.chains, self.seeds, strict=True):
            for (seed, _), (reach, _) in zip(places, self.reach[chain], strict=True):
                back = self.leading_to(chain, [seed])
                if not reach <= back:
                    ways = (move for place in sorted(reach & back) for move in chain.moves[place])
                    found[chain.part] = next(
                        move.clock.name for move in ways if move.gate in self.open and move.target not in back
                    )
        return found

    def traps_in(self, other: Outlook) -> set[int]:
        """The parts that the other outlook has caught in a corner of what this one may reach."""
        caught = set()
        for chain, theirs in other.reach.items():
            for places, _ in theirs:
                if not any(places <= ours for ours, _ in self.reach[chain]):
                    return set()
                if all(places != ours for ours, _ in self.reach[chain]):
                    caught.add(chain.part)
        return caught


class Outlooks:
    """The outlook from each state that runs have been seen in, worked out once."""

    def __init__(self, system: System) -> None:
        self.outline = Outline(system)
        self.start = Outlook.at_start(self.outline)
        self._known: dict[tuple[Seeds, frozenset[int], bool], Outlook] = {}

    def of(self, state: bytes, while_up: bool = False) -> Outlook:
        """The outlook from a row of `Batch.states`."""
        slots = np.frombuffer(state, np.int32).tolist()
        chains = self.outline.chains
        seeds = tuple(tuple(sorted(Tally(_places(chain, slots)).items())) for chain in chains)
        units = (chain for chain in chains if isinstance(chain.start, Condition))
        starting = frozenset(c.part for c in units if any(slots[slot] == _STARTING for slot in c.slots))
        key = (seeds, starting, while_up)
        if key not in self._known:
            if len(self._known) * len(chains) > 50_000:
                self._known.clear()
            self._known[key] = Outlook(self.outline, *key)
        return self._known[key]

    @cached_property
    def onset_of_chance(self) -> tuple[float, bool]:
        """The time before which all runs are the same, and whether they may differ at that very time."""
        onsets = [(math.inf, False)]
        groups = self.outline.system.groups
        for chain in self.outline.chains:
            switchover = groups[chain.part].switchover if chain.part < len(groups) else None
            for move in self.start.moves(chain):
                low, high = move.clock.law.support
                if low < high or move.chance < 1:
                    onsets.append((low, move.clock.law.has_atoms))
                if switchover and (delay := switchover.law.support)[0] < delay[1]:
                    onsets.append((low + delay[0], switchover.law.has_atoms))
        return min(onsets, key=lambda onset: (onset[0], not onset[1]))

    @cached_property
    def recurrent(self) -> bool:
        """Each part comes back to its start whatever the others do, so all states have one outlook."""
        start = self.start
        return all(
            start.places(c) <= start.leading_to(c, [c.start], ungated=True) for c in self.outline.chains
        )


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
        fewest, most = self._count([read.index], _is_out)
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


def closure(origins: Iterable[Place], following: Callable[[Place], Iterable[Place]]) -> frozenset[Place]:
    found = set(origins)
    ahead = list(found)
    while ahead:
        for place in following(ahead.pop()):
            if place not in found:
                found.add(place)
                ahead.append(place)
    return frozenset(found)


def _is_out(place: Place) -> bool:
    return isinstance(place, Condition) and place.out


def _places(chain: Chain, slots: Sequence[int]) -> Iterable[Place]:
    if isinstance(chain.start, Condition):
        return (Condition(slots[slot] == _OUT, slots[slot + 1], slots[slot + 2]) for slot in chain.slots)
    return (slots[slot] for slot in chain.slots)
