"""What a transition of the state space is, apart from its numbers.

A `clock` here is an index in `System.clocks`. Each clock is treated in one of four ways:

- by *phases*, if its law is made of memoryless steps. The phase is part of the state, and the clock appears
  in a `Move` as a `Tick`. An exponential or geometric law has the one phase 0;
- as *general*: the state says only that the clock has an age, as a `Memory`;
- as *instant*, if its length is zero. What follows from it is folded into the move that started it;
- as *never* firing.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

FRESH = -1
"""In `Move.carried`: the clock has age zero after the move."""


class Memory(NamedTuple):
    """A general clock that runs in a state, or is paused there with an age that may matter again."""

    clock: int
    unit: int  # counted through all groups; -1 for a process. Like units trade numbers from state to state
    running: bool


@dataclass(frozen=True, slots=True)
class Tick:
    """A clock in `phase` fires, advances to the next phase or, in discrete time only, stays.

    Its value is the rate, or the chance per step, that `phases.phase_form` gives under the name `result`.
    """

    clock: int
    phase: int
    result: Literal["fire", "advance", "stay"]


@dataclass(frozen=True, slots=True)
class NoPick:
    """None of these `probability` transitions is picked in a step: 1 less the sum of their chances."""

    clocks: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Branch:
    """A transition with a table for `to` takes `targets[choice]`, with the probability given there."""

    process: int
    transition: int
    choice: int


Factor: TypeAlias = Tick | NoPick | Branch


@dataclass(frozen=True, slots=True)
class Move:
    """One way of getting from a state to another, or to itself. Many transitions share one move.

    Its *weight* is `multiplicity` times each factor to its power, and is never zero.

    - Continuous time, `fired` empty: the weight is a rate.
    - Continuous time otherwise: it is the probability of the move, given that just those general clocks fire.
      Several fire together only if their laws have atoms.
    - Discrete time: it is the probability of the move in one step, given that just the general clocks of
      `fired` fire in that step. The step in which nothing happens is a move too, so for each state and each
      `fired` the weights sum to 1.
    """

    multiplicity: float
    """In how many ways like units can make the move: a whole number where `Space.symbolic` holds."""

    factors: tuple[tuple[Factor, int], ...]

    fired: tuple[int, ...]
    """The general clocks that fall due, as positions in the origin's memories, in rising order."""

    carried: tuple[int, ...]
    """For each memory of the target, the position in the origin's memories whose age it keeps, or `FRESH`.

    A memory of the origin that is not listed here is dropped.
    """

    counts: tuple[float, ...]
    """How often each of `Space.counters` occurs in the move, zero-length rounds included."""

    @property
    def outage(self) -> bool:
        """Whether the system goes down in the move, if only for an instant."""
        return self.counts[0] > 0
