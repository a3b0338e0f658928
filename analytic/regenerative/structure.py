"""Where a model regenerates, and which states each general clock runs on through. No numbers are used.

A *regeneration state* is one that can be entered with no age that matters. If general clocks start there, a
*period* begins: the model moves by memoryless steps among *subordinated* states, in which those clocks keep
their common age, until one of them fires or a step drops them all. Either way it regenerates.

See Choi, Kulkarni and Trivedi, "Markov regenerative stochastic Petri nets" (1994).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from repairsim.dynamics.space.moves import FRESH
from repairsim.dynamics.space.space import Space
from repairsim.model.errors import NotApplicableError

Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]

MAX_OBJECTIONS = 3


@dataclass(frozen=True)
class Period:
    """States that are linked by steps in which the same general clocks keep their age."""

    clocks: tuple[int, ...]  # indices in `System.clocks`, rising; more than one if they start together
    starts: Indices  # the regeneration states among `running`
    running: Indices
    paused: Indices


@dataclass(frozen=True)
class Structure:
    """A state space seen as a Markov regenerative process. The masks run over its transitions."""

    space: Space
    until_outage: bool
    regenerations: Indices  # rising; those in no period have only memoryless clocks
    periods: tuple[Period, ...]
    stops: Mask  # an outage, where the model is followed only that far
    keeps: Mask  # the clocks keep their age. Any other transition that does not stop regenerates


def find_structure(space: Space, *, until_outage: bool = False) -> Structure:
    """Split a state space into periods, or raise `NotApplicableError` naming the clocks that overlap.

    With `until_outage` the model is followed only to its first outage, which is all that MTSF and reliability
    need, so clocks may overlap after that.
    """
    carried = np.array([sum(place != FRESH for place in move.carried) for move in space.moves], dtype=int)
    stops = np.array([until_outage and move.outage for move in space.moves], dtype=bool)[space.move_of]
    first = [state for state, move in space.start if not (until_outage and move.outage)]
    reached = _reached(space, first, ~stops)
    followed = reached[space.origins] & ~stops
    keeps = followed & (carried[space.move_of] > 0)
    if objections := _overlaps(space, reached, keeps, carried[space.move_of]):
        raise NotApplicableError("exact", objections)
    regenerations = np.union1d(np.array(first, dtype=int), space.targets[followed & ~keeps])
    periods = _periods(space, reached, keeps, regenerations)
    return Structure(space, until_outage, regenerations, periods, stops, keeps)


def _graph(space: Space, chosen: Mask) -> csr_array:
    links = (space.origins[chosen], space.targets[chosen])
    return csr_array((np.ones(len(links[0])), links), shape=(space.size, space.size))


def _reached(space: Space, first: list[int], allowed: Mask) -> Mask:
    graph, reached = _graph(space, allowed), np.zeros(space.size, dtype=bool)
    for state in first:
        if not reached[state]:
            reached[breadth_first_order(graph, state, return_predecessors=False)] = True
    return reached


def _memory_counts(space: Space) -> tuple[Indices, Indices]:
    """How many general clocks matter in each state, and how many of them run."""
    held = np.array([len(memories) for memories in space.memory_sets])
    running = np.array([sum(memory.running for memory in memories) for memories in space.memory_sets])
    return held[space.memory_of], running[space.memory_of]


def _overlaps(space: Space, reached: Mask, keeps: Mask, carried: Indices) -> list[str]:
    """The first few sets of clocks whose ages cannot be told by one number, each with a state."""
    held, running = _memory_counts(space)
    apart = reached & (running > 0) & (running < held)
    if not space.complete:  # a paused age may yet turn out not to matter
        apart[:] = False
        keeps = keeps & (running == held)[space.origins] & (running == held)[space.targets]
    apart[space.targets[keeps & (carried < held[space.targets])]] = True
    outlasting = np.zeros(space.size, dtype=bool)
    outlasting[space.origins[keeps & (carried < held[space.origins])]] = True
    objections: dict[tuple[int, ...], str] = {}
    for state in np.flatnonzero(apart | outlasting).tolist():
        clocks = tuple(sorted({memory.clock for memory in space.memories(state)}))
        if clocks not in objections:
            cause = "their ages can differ" if apart[state] else "one can go on after another ends"
            objections[clocks] = (
                f"{_clock_names(space, state)} have memory and overlap in the state "
                f"[{space.name(state)}], where {cause}"
            )
        if len(objections) == MAX_OBJECTIONS:
            break
    return list(objections.values())


def _clock_names(space: Space, state: int) -> str:
    held, clocks = [memory.clock for memory in space.memories(state)], space.system.clocks
    names = [
        clocks[clock].name + (f" on {held.count(clock)} units" if held.count(clock) > 1 else "")
        for clock in dict.fromkeys(held)
    ]
    return "the clocks " + " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _periods(space: Space, reached: Mask, keeps: Mask, regenerations: Indices) -> tuple[Period, ...]:
    held, running = _memory_counts(space)
    timed = np.flatnonzero(reached & (held > 0))
    if not timed.size:
        return ()
    labels = connected_components(_graph(space, keeps), connection="weak")[1]
    timed = timed[np.argsort(labels[timed], kind="stable")]
    regenerates = np.zeros(space.size, dtype=bool)
    regenerates[regenerations] = True
    return tuple(
        Period(
            clocks=tuple(sorted(memory.clock for memory in space.memories(int(states[0])))),
            starts=states[regenerates[states]],
            running=states[running[states] > 0],
            paused=states[running[states] == 0],
        )
        for states in np.split(timed, np.flatnonzero(np.diff(labels[timed])) + 1)
    )
