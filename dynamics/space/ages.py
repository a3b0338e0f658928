"""Forgets the ages of paused general clocks that will be dropped before they can run again."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from repairsim.dynamics.space.moves import FRESH, Memory, Move
from repairsim.dynamics.space.space import Space


def forget_dead_ages(space: Space) -> Space:
    if all(memory.running for memories in space.memory_sets for memory in memories):
        return space
    dead = _dead(space)
    if not dead:
        return space
    kept = [
        [place for place in range(len(space.memories(state))) if (state, place) not in dead]
        for state in range(space.size)
    ]
    sets: dict[tuple[Memory, ...], int] = {}
    moves: dict[Move, int] = {}
    memory_of, move_of = [], []
    for state, places in enumerate(kept):
        memory_of.append(sets.setdefault(tuple(space.memories(state)[place] for place in places), len(sets)))
        for target, move in space.transitions(state):
            move_of.append(moves.setdefault(_renumbered(move, places, kept[target]), len(moves)))
    return replace(
        space,
        move_of=np.array(move_of, np.int32),
        moves=tuple(moves),
        start=tuple((state, _renumbered(move, [], kept[state])) for state, move in space.start),
        memory_sets=tuple(sets),
        memory_of=np.array(memory_of, np.int32),
        _shared={},
    )


def _dead(space: Space) -> set[tuple[int, int]]:
    """The (state, position) of each paused memory that no chain of moves carries into a running one."""
    dead: set[tuple[int, int]] = set()
    sources = defaultdict(list)
    for state in range(space.explored):
        paused = {place for place, memory in enumerate(space.memories(state)) if not memory.running}
        dead.update((state, place) for place in paused)
        for target, move in space.transitions(state) if paused else ():
            for place, before in enumerate(move.carried):
                if before in paused:
                    sources[target, place].append((state, before))
    alive = [memory for memory in sources if memory not in dead]
    for memory in alive:
        revived = dead.intersection(sources.get(memory, ()))
        dead -= revived
        alive += revived
    return dead


def _renumbered(move: Move, before: list[int], after: list[int]) -> Move:
    carried = (move.carried[place] for place in after)
    return replace(
        move,
        fired=tuple(before.index(place) for place in move.fired),
        carried=tuple(before.index(place) if place in before else FRESH for place in carried),
    )
