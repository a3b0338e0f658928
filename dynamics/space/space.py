"""The state space: its structure, which many sets of numbers can share, and the numbers of one system."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from repairsim.dynamics.records import Floats
from repairsim.dynamics.space.moves import Branch, Factor, Memory, Move, NoPick
from repairsim.dynamics.space.naming import Namer
from repairsim.dynamics.space.phases import chance_of_none, phase_form
from repairsim.dynamics.space.terms import evaluate
from repairsim.model.errors import InputError
from repairsim.model.laws import Law
from repairsim.model.system import Counter, Measure, Read, System

Indices: TypeAlias = NDArray[np.int32]
Derived = TypeVar("Derived")


@dataclass(frozen=True, eq=False, repr=False)
class Space:
    """The states in which time passes, in breadth-first order, and the transitions among them.

    Rounds of zero length are folded into the moves, like units are merged, and ages that can no longer matter
    are forgotten. The transitions of state i are `offsets[i]:offsets[i + 1]`; transition k leads to
    `targets[k]` by `moves[move_of[k]]`. Loops and parallel transitions occur. Only `system` holds numbers.
    """

    system: System
    general: frozenset[int]
    """The clocks that are treated as general."""

    counters: tuple[Counter, ...]
    """The outage, and then all else that the measures count."""

    offsets: NDArray[np.int64]
    targets: Indices
    move_of: Indices
    moves: tuple[Move, ...]
    start: tuple[tuple[int, Move], ...]
    """Where time 0 leaves the system. Here `Move.outage` also holds if it starts down."""

    memory_sets: tuple[tuple[Memory, ...], ...]
    memory_of: Indices
    reads: tuple[Read, ...]
    readings: Indices
    """A row for each set of values that states have: no time passes, `up`, and then the `reads`."""

    reading_of: Indices
    namer: Namer
    explored: int
    """The states from here on lack their transitions, since the search was cut short."""

    symbolic: bool = True
    """False if a loop of zero-length clocks was summed in numbers, which are then in the multiplicities."""

    _shared: dict[Hashable, Any] = field(default_factory=dict)

    def derived(self, key: Hashable, make: Callable[[], Derived]) -> Derived:
        """Something that depends on the structure alone, made once for all the systems that share it."""
        if key not in self._shared:
            self._shared[key] = make()
        made: Derived = self._shared[key]
        return made

    # Structure

    @property
    def size(self) -> int:
        return len(self.offsets) - 1

    @property
    def complete(self) -> bool:
        return self.explored == self.size

    @property
    def origins(self) -> Indices:
        """For each transition."""
        return self.derived(
            "origins", lambda: np.arange(self.size, dtype=np.int32).repeat(np.diff(self.offsets))
        )

    @property
    def up(self) -> NDArray[np.bool_]:
        up: NDArray[np.bool_] = self.derived("up", lambda: self.readings[self.reading_of, 1] > 0)
        return up

    @property
    def counts(self) -> Floats:
        """A row for each move, and a column for each counter."""
        shape = len(self.moves), len(self.counters)
        return self.derived("counts", lambda: np.array([move.counts for move in self.moves]).reshape(shape))

    def transitions(self, state: int) -> list[tuple[int, Move]]:
        span = slice(self.offsets[state], self.offsets[state + 1])
        moves = (self.moves[index] for index in self.move_of[span].tolist())
        return list(zip(self.targets[span].tolist(), moves, strict=True))

    def memories(self, state: int) -> tuple[Memory, ...]:
        return self.memory_sets[self.memory_of[state]]

    def parts(self, state: int) -> list[str]:
        """The state in words: a short line for each set of like units and for each process."""
        return self.namer(state)

    def name(self, state: int) -> str:
        return "; ".join(self.parts(state))

    # Numbers

    @cached_property
    def weights(self) -> Floats:
        """For each move."""
        return np.array([self.weight(move) for move in self.moves], float)

    @cached_property
    def initial(self) -> Floats:
        """The probability of each state at time 0."""
        shares = np.zeros(self.size)
        for state, move in self.start:
            shares[state] += self.weight(move)
        return shares

    def weight(self, move: Move) -> float:
        if move.multiplicity < 1e30:
            weight = float(move.multiplicity)
            for factor, power in move.factors:
                weight *= self.value(factor) ** power
            return weight
        # Many like units: the count can overflow and the powers underflow, while their product does neither.
        logarithms = (power * math.log(self.value(factor)) for factor, power in move.factors)
        return math.exp(math.fsum([math.log(move.multiplicity), *logarithms]))

    def value(self, factor: Factor) -> float:
        if isinstance(factor, Branch):
            transition = self.system.processes[factor.process].transitions[factor.transition]
            return transition.targets[factor.choice][1].value
        if isinstance(factor, NoPick):
            return chance_of_none([self._laws[clock] for clock in factor.clocks])
        if factor.clock not in self._forms:
            self._forms[factor.clock] = phase_form(self._laws[factor.clock], self.system.discrete)
        return float(getattr(self._forms[factor.clock], factor.result)[factor.phase])

    def values(self, measure: Measure) -> Floats:
        """For each state, the part of a measure that accrues with time."""
        if measure.state is None:
            return np.zeros(self.size)
        columns = self.derived(
            "columns", lambda: dict(zip(self.reads, self.readings.T[2:] * 1.0, strict=True))
        )
        found = np.empty(len(self.readings))
        with np.errstate(all="ignore"):
            found[:] = evaluate(measure.state, columns, {})
        values = found[self.reading_of]
        if not np.isfinite(found).all() and not np.isfinite(values).all():
            state = int(np.isfinite(values).argmin())
            what = "NaN" if np.isnan(values[state]) else "infinity"
            raise InputError(
                f"comes to {what} in the state [{self.name(state)}]. "
                "Look for a division by a count that can be zero, or a bad logarithm, root or power",
                f"measures.{measure.name}",
            )
        return values

    def rewards(self, measure: Measure) -> Floats:
        """For each move, the part of a measure that comes from its counts."""
        weights = np.zeros(len(self.counters))
        for counter, weight in measure.counts:
            weights[self.counters.index(counter)] += weight.value
        return self.counts @ weights

    @cached_property
    def _laws(self) -> list[Law]:
        return [clock.law for clock in self.system.clocks]

    @cached_property
    def _forms(self) -> dict[int, Any]:
        return {}
