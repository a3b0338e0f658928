"""Importance sampling: each random choice has chances of our own, and the weight makes up for it."""

from __future__ import annotations

import numpy as np

from repairsim.dynamics.compiling import compiled
from repairsim.sim.fast.streams import uniform
from repairsim.sim.rare.parts import AIMS, BIN_CELLS, SCORES, Choice, Particle, Tree

_IN_ROW = BIN_CELLS - 1
_TRUE_SHARE, _EVEN_SHARE = 0.15, 0.15
"""Shares of the choices that ignore what was learnt. The first bounds the growth of a weight, and the second
keeps trying every cell, seen to matter or not (Hesterberg, "Weighted average importance sampling and
defensive mixture distributions")."""


@compiled
def random(tree: Tree) -> float:
    return uniform(tree.stream, np.uint64(0))


@compiled(inline=True)
def offer(choice: Choice, chance: float, cell: int, meaning: int) -> None:
    if chance > 0:
        choice.chances[choice.size] = chance
        choice.cells[choice.size] = cell
        choice.meanings[choice.size] = meaning
        choice.size += 1


@compiled
def pick(tree: Tree, particle: Particle) -> int:
    """The meaning of one of the options on offer, mostly in proportion to what each adds to the scores."""
    choice, size = tree.choice, tree.choice.size
    choice.size, total, cells = 0, 0.0, 0
    for place in range(size):
        choice.crowds[choice.cells[place] & _IN_ROW] = 0
    for place in range(size):
        cell = choice.cells[place]
        choice.appeals[place] = choice.chances[place] * tree.guide.importance[cell]
        total += choice.appeals[place]
        cells += choice.crowds[cell & _IN_ROW] == 0
        choice.crowds[cell & _IN_ROW] += 1
    true, even, learnt = 1.0, 0.0, 0.0
    if tree.steered and total > 1e-290:
        true, even, learnt = _TRUE_SHARE, _EVEN_SHARE / cells, (1 - _TRUE_SHARE - _EVEN_SHARE) / total
    elif tree.steered:
        true, even = 0.5, 0.5 / cells
    left, place = random(tree), 0
    while True:
        share = true * choice.chances[place] + learnt * choice.appeals[place]
        share += even / choice.crowds[choice.cells[place] & _IN_ROW]
        left -= share
        if left <= 0 or place == size - 1:
            break
        place += 1
    particle.weight *= choice.chances[place] / share
    pass_through(tree, choice.cells[place], particle.weight)
    return int(choice.meanings[place])


@compiled
def pass_through(tree: Tree, cell: int, weight: float) -> None:
    """Note that a weight came through a cell, so that all it goes on to score is credited to the cell."""
    guide = tree.guide
    if guide.learns and guide.trail_end < len(guide.trail):
        guide.flux[cell] += weight
        guide.trail[guide.trail_end] = cell
        for aim in range(AIMS):
            guide.trail_scores[AIMS * guide.trail_end + aim] = tree.scores[SCORES * tree.row + aim]
        guide.trail_end += 1


@compiled
def turn_back(tree: Tree, end: int) -> None:
    """Shorten the trail, and give each cell that leaves it what was scored since."""
    guide = tree.guide
    while guide.trail_end > end:
        guide.trail_end -= 1
        for aim in range(AIMS):
            scored = tree.scores[SCORES * tree.row + aim] - guide.trail_scores[AIMS * guide.trail_end + aim]
            guide.credit[AIMS * guide.trail[guide.trail_end] + aim] += scored
