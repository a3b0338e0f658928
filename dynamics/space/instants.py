"""Folds the fleeting states, in which a clock of length zero runs, into the moves that lead through them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from repairsim.dynamics.space.moves import FRESH, Factor, Move
from repairsim.dynamics.space.space import Space

Paths: TypeAlias = list[tuple[int, Move]]

NEGLIGIBLE = 1e-30
MAX_TURNS = 100_000
"""Rounds after which a loop that still holds more than `NEGLIGIBLE` of the probability counts as endless."""


class Endless(Exception):
    """Rounds never end in these fleeting states."""

    def __init__(self, states: Sequence[int]) -> None:
        self.states = states


def fold(space: Space) -> Space:
    """The space of the lasting states alone."""
    fleeting = space.readings[space.reading_of, 0] > 0
    if not fleeting.any():
        return space
    looped = _has_loops(space, fleeting)
    ends = cache(lambda state: _follow(space, fleeting, state, looped))
    then = cache(_then)

    def through(paths: Paths) -> Paths:
        found: Paths = []
        for state, move in paths:
            found += (
                [(end, then(move, rest)) for end, rest in ends(state)] if fleeting[state] else [(state, move)]
            )
        return found

    numbers = np.cumsum(~fleeting, dtype=np.int32) - np.int32(1)
    moves: dict[Move, int] = {}
    offsets, targets, move_of = [0], [], []
    for state in np.flatnonzero(~fleeting).tolist():
        for target, move in through(space.transitions(state)):
            targets.append(target)
            move_of.append(moves.setdefault(move, len(moves)))
        offsets.append(len(targets))
    explored = int((~fleeting)[: space.explored].sum())
    return replace(
        space,
        offsets=np.array(offsets),
        targets=numbers[np.array(targets, int)],
        move_of=np.array(move_of, np.int32),
        moves=tuple(moves),
        start=tuple((int(numbers[state]), move) for state, move in through(list(space.start))),
        memory_of=space.memory_of[~fleeting],
        reading_of=space.reading_of[~fleeting],
        namer=space.namer.among(~fleeting),
        explored=explored if space.complete else min(explored, len(offsets) - 2),
        symbolic=not looped,
        _shared={},
    )


def _has_loops(space: Space, fleeting: np.ndarray) -> bool:
    """Raises `Endless` if there is a loop with no way out."""
    brief = fleeting[space.origins]
    origins, targets = space.origins[brief], space.targets[brief]
    graph = sparse.csr_array(
        (np.ones(len(origins), bool), (origins, targets)), shape=(space.size, space.size)
    )
    component = csgraph.connected_components(graph, connection="strong")[1]
    inside = component[origins] == component[targets]
    closed = np.setdiff1d(component[origins[inside]], component[origins[~inside]])
    if len(closed):
        raise Endless(np.flatnonzero(component == closed[0]).tolist())
    return bool(inside.any())


def _follow(space: Space, fleeting: np.ndarray, first: int, looped: bool) -> Paths:
    """The lasting states that a fleeting one leads to, round by round."""
    paths, ended = space.transitions(first), []
    for _ in range(MAX_TURNS if looped else space.size):
        paths = _in_numbers(space, paths) if looped else _merged(paths)
        ended += [path for path in paths if not fleeting[path[0]]]
        going = [path for path in paths if fleeting[path[0]] and path[1].multiplicity > NEGLIGIBLE]
        if not going:
            return _in_numbers(space, ended) if looped else _merged(ended)
        paths = [(end, _then(move, rest)) for state, move in going for end, rest in space.transitions(state)]
    raise Endless([state for state, _ in going])


def _then(first: Move, second: Move) -> Move:
    powers: Counter[Factor] = Counter()
    for factor, power in first.factors + second.factors:
        powers[factor] += power
    return Move(
        first.multiplicity * second.multiplicity,
        tuple(powers.items()),
        first.fired,
        tuple(FRESH if place == FRESH else first.carried[place] for place in second.carried),
        tuple(a + b for a, b in zip(first.counts, second.counts, strict=True)),
    )


def _merged(paths: Paths) -> Paths:
    ways: dict[tuple[int, Move], float] = defaultdict(int)
    for state, move in paths:
        ways[state, replace(move, multiplicity=1)] += move.multiplicity
    return [(state, replace(move, multiplicity=count)) for (state, move), count in ways.items()]


def _in_numbers(space: Space, paths: Paths) -> Paths:
    """One move for all paths with the same ends, with their probability and their mean counts."""
    sums: dict[tuple[int, tuple[int, ...], bool], np.ndarray] = defaultdict(lambda: np.zeros(1))
    for state, move in paths:
        key = state, move.carried, move.outage
        sums[key] = sums[key] + space.weight(move) * np.array([1.0, *move.counts])
    return [
        (state, Move(float(total[0]), (), (), carried, tuple((total[1:] / total[0]).tolist())))
        for (state, carried, _), total in sums.items()
        if total[0] > 0
    ]
