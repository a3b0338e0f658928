"""The matrices of a Markov regenerative process, and what a period yields from each of its starts.

Times are discounted at a rate `discount`, which is 0 for the long run and complex for a Laplace transform. In
discrete time, a discount of 1/z - 1 turns the same formulas into z times a generating function.

An *outlet* matrix has a row for each state. Its columns are the rates, or chances, of regenerating in each
state, then that of being lost at an outage, then the rate of counted rewards for each measure.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack
from scipy.sparse.csgraph import shortest_path

from repairsim.analytic.regenerative.elimination import sojourn_times
from repairsim.analytic.regenerative.panels import Array
from repairsim.analytic.regenerative.races import Race
from repairsim.analytic.regenerative.structure import Period, Structure
from repairsim.model.errors import NotApplicableError

_BUNDLE = 16  # small periods of one race are solved as one, up to this many states
_MAX_PAUSED = 3000


class Censored(NamedTuple):
    """A period watched only while its clocks run. The first axis goes over the discounts."""

    rates: Array
    leak: Array
    detour: Array  # time in each paused state for each unit of time in a running one


class Yield(NamedTuple):
    """Discounted expectations over one period. The axes are discount, start, and state or column."""

    times: Array
    onward: Array  # regenerations in each of `Part.columns`
    lost: Array
    counted: Array


@dataclass(frozen=True)
class Part:
    """A period with its numbers. `states` lists those in which the clocks run, then the paused ones."""

    race: Race
    name: str
    states: Array
    running: int
    starts: Array  # positions in `states`
    rows: Array  # the same, as regeneration states
    columns: Array  # the regeneration states that can come next: the outlets are cut down to these
    kept: csr_array  # memoryless steps that keep the age
    quiet: csr_array  # the outlets of all memoryless steps
    fired: tuple[csr_array, ...]  # the outlets of the running states, for each outcome of the race

    @property
    def pauses(self) -> bool:
        return self.running < len(self.states)

    @cached_property
    def depth(self) -> int:
        """About how many states lie on the longest way through: the chain is as sharp as so many phases."""
        some = self.starts[:: math.ceil(len(self.starts) / 16)]
        distances = shortest_path(self.kept, unweighted=True, indices=some)
        return int(distances[np.isfinite(distances)].max()) + 1

    @cached_property
    def exits(self) -> Array:
        """The rate at which a memoryless step ends the period."""
        return np.asarray(self.quiet[:, : len(self.columns) + 1].sum(axis=1))

    def unpaused(self) -> tuple[csr_array, Array]:
        """The rates among the running states, and those of leaving them for good or for a pause."""
        run = self.running
        return self.kept[:run, :run], self.exits[:run] + self.kept[:run, run:].sum(axis=1)

    def censored(self, discount: Array) -> Censored:
        run, kept, leak = self.running, self.kept.toarray(), self.exits + discount[:, None]
        resuming, paused = kept[run:, :run], len(kept) - run
        among = np.broadcast_to(kept[run:, run:], (len(discount), paused, paused))
        detour = kept[:run, run:] @ sojourn_times(among, leak[:, run:] + resuming.sum(axis=1))
        lost = leak[:, :run] + (detour @ leak[:, run:, None])[..., 0]
        return Censored(kept[:run, :run] + detour @ resuming, lost, detour)

    def results(self, averages: Array, detour: Array | None, discrete: bool) -> Yield:
        """From what `DenseChain.average` gives. Outcomes beyond those of the race are lost."""
        times = averages[:, 0]
        if detour is not None:
            times = np.concatenate([times, times @ detour], axis=-1)
        flows = product(times, self.quiet)
        for outcome, outlets in enumerate(self.fired, 1):
            flows += product(averages[:, outcome], outlets)
        if discrete:  # the step in which the clock fires takes time too
            times = times.copy()
            times[..., : self.running] += averages[:, 1:].sum(axis=1)
        width = len(self.columns)
        lost = flows[..., width] + averages[:, 1 + len(self.fired) :].sum(axis=(1, -1))
        return Yield(times, flows[..., :width], lost, flows[..., width + 1 :])


def product(rows: Array, matrix: csr_array) -> Array:
    return np.asarray(rows.reshape(-1, rows.shape[-1]) @ matrix).reshape(*rows.shape[:-1], -1)


class Kernel:
    """A structure with its model's numbers, for measures with `values` by state and `rewards` by move.

    Regeneration states are numbered by their place in `states`. The `plain` ones start no general clock, and
    `steps`, `lost` and `counted` are their outlets.
    """

    def __init__(self, structure: Structure, values: Array, rewards: Array) -> None:
        space = structure.space
        self.structure, self.values, self.discrete = structure, values, space.system.discrete
        self.states = structure.regenerations
        self.size = size = len(self.states)
        self._rewards, self._weights = rewards, space.weights
        self._races: dict[Race, Race] = {}
        self.initial = np.zeros(size)
        for state, move in space.start:
            if not (structure.until_outage and move.outage):
                self.initial[np.searchsorted(self.states, state)] += space.weight(move)
        self.parts = [self._part(period) for period in _bundles(structure.periods)]
        self.plain = np.setdiff1d(np.arange(size), np.concatenate([[], *(part.rows for part in self.parts)]))
        origins, edges = self._edges(self.states[self.plain])
        outlets = self._outlets(len(self.plain), origins, edges, self.states)
        self.steps = outlets[:, :size].tocoo()
        self.lost, self.counted = outlets[:, [size]].toarray()[:, 0], outlets[:, size + 1 :].toarray()

    def _edges(self, states: Array) -> tuple[Array, Array]:
        """The transitions out of these states: the position of each one's origin, and its number."""
        offsets = self.structure.space.offsets
        first, counts = offsets[states], offsets[states + 1] - offsets[states]
        origins = np.repeat(np.arange(len(states)), counts)
        return origins, np.arange(len(origins)) + (first - np.cumsum(counts) + counts)[origins]

    def _outlets(self, count: int, origins: Array, edges: Array, columns: Array) -> csr_array:
        space, leaves = self.structure.space, ~self.structure.keeps[edges]
        weights = self._weights[space.move_of[edges]]
        ends = np.searchsorted(columns, space.targets[edges])
        ends[self.structure.stops[edges]] = len(columns)
        onward = csr_array(
            (weights[leaves], (origins[leaves], ends[leaves])), shape=(count, len(columns) + 1)
        )
        counted = np.zeros((count, self._rewards.shape[1]))
        np.add.at(counted, origins, weights[:, None] * self._rewards[space.move_of[edges]])
        return csr_array(hstack([onward, csr_array(counted)], format="csr"))

    def _part(self, period: Period) -> Part:
        structure, space = self.structure, self.structure.space
        name = " and ".join(space.system.clocks[clock].name for clock in dict.fromkeys(period.clocks))
        states = np.concatenate([period.running, period.paused])
        if len(period.paused) and len(states) > _MAX_PAUSED:
            raise too_large(name, len(states))
        order = np.argsort(states)

        def place(found: Array) -> Array:
            return order[np.searchsorted(states, found, sorter=order)]

        origins, edges = self._edges(states)
        keeps = structure.keeps[edges]
        kept = csr_array(
            (
                self._weights[space.move_of[edges[keeps]]],
                (origins[keeps], place(space.targets[edges[keeps]])),
            ),
            shape=(len(states), len(states)),
        )
        columns = np.unique(space.targets[edges[~keeps & ~structure.stops[edges]]])
        race, outcome = self._race(period, states[origins], edges)
        fired = []
        for j, counts in enumerate(race.outcomes):
            outlets = self._outlets(len(period.running), origins[outcome == j], edges[outcome == j], columns)
            fired.append(csr_array(outlets / race.ways(counts)))
        quiet = self._outlets(len(states), origins[outcome < 0], edges[outcome < 0], columns)
        rows, following = (np.searchsorted(self.states, found) for found in (period.starts, columns))
        return Part(
            race,
            name,
            states,
            len(period.running),
            place(period.starts),
            rows,
            following,
            kept,
            quiet,
            tuple(fired),
        )

    def _race(self, period: Period, origins: Array, edges: Array) -> tuple[Race, Array]:
        """The race of a period, and which of its outcomes each transition follows: -1 for none."""
        space, copies = self.structure.space, Counter(period.clocks)
        pairs = np.stack([space.memory_of[origins], space.move_of[edges]]).astype(np.int64)
        kinds, kind_of = np.unique(pairs[0] * len(space.moves) + pairs[1], return_inverse=True)
        found = []
        for kind in kinds.tolist():
            memories, move = divmod(kind, len(space.moves))
            fired = [space.memory_sets[memories][position].clock for position in space.moves[move].fired]
            found.append(tuple(fired.count(clock) for clock in copies))
        outcomes = tuple(sorted(set(filter(any, found))))
        clocks = space.system.clocks
        race = Race(tuple(clocks[clock].law for clock in copies), tuple(copies.values()), outcomes)
        numbers = np.array([outcomes.index(counts) if any(counts) else -1 for counts in found])
        return self._races.setdefault(race, race), numbers[kind_of]


def too_large(name: str, states: int) -> NotApplicableError:
    cause = f"the clock {name} runs on through {states:,} states, too many to integrate over its law"
    return NotApplicableError("exact", [cause])


def _bundles(periods: Sequence[Period]) -> Iterator[Period]:
    waiting: dict[tuple[int, ...], Period] = {}
    for period in periods:
        other = waiting.get(period.clocks)
        if len(period.paused):
            yield period
        elif other and len(other.running) + len(period.running) <= _BUNDLE:
            starts, running = np.append(other.starts, period.starts), np.append(other.running, period.running)
            waiting[period.clocks] = Period(period.clocks, starts, running, period.paused)
        else:
            yield from [other] if other else []
            waiting[period.clocks] = period
    yield from waiting.values()
