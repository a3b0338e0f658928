"""Follows regeneration cycles as trees of weighted particles, depth first.

Importance sampling alone lets weights drift apart wherever a cycle can loop. So each particle is held near
the weight that suits its bin: a heavier one splits, and a lighter one plays Russian roulette. Neither changes
what it is expected to score. These are the weight windows of particle transport (Wagner and Haghighat,
"Automated variance reduction of Monte Carlo shielding calculations using the discrete ordinates adjoint
function"), with the importance learnt from pilot runs.
"""

from __future__ import annotations

from repairsim.dynamics.compiling import compiled, entry
from repairsim.dynamics.plant import Plant
from repairsim.dynamics.records import Integers, restore, save
from repairsim.sim.fast.batches import DONE, PAUSED
from repairsim.sim.fast.clockwork import BROKEN, STILL
from repairsim.sim.fast.streams import key_of_run
from repairsim.sim.rare.bins import bin_of, signature
from repairsim.sim.rare.choices import pass_through, random, turn_back
from repairsim.sim.rare.moves import follow_timers, move
from repairsim.sim.rare.parts import BIN_CELLS, Particle, Tree

ASTRAY = 10
"""What `grow` returns for a cycle that has not ended after `max_steps`."""

_WIDTH = 2.5  # a window reaches this factor above and below its middle
_MAX_COPIES = 32
_SPLITTING_STEPS = 10_000  # a tree stops splitting at this size, should the windows be far out
_PROBE_STEPS = 31


@entry("the rare-event simulator")
def grow(
    tree: Tree, plant: Plant, particle: Particle, plants: Integers, particles: Integers, allowance: int
) -> int:
    """Go on with a batch of cycles for `allowance` steps. The two arrays are the stack."""
    for _ in range(allowance):
        if tree.row == tree.cycles:
            return DONE
        moved, copied = tree.alive, not tree.alive and tree.level > 0
        if not moved:
            restore(plant, plants[tree.level])
            restore(particle, particles[tree.level])
            _take_up(tree, particle)
        if plant.broken > 0:
            return BROKEN
        if (moved or tree.home == 0) and _has_ended(tree, plant, particle):
            _bury(tree)
            continue
        tree.steered = not tree.probes or (tree.home != 0 and tree.steps < tree.row & _PROBE_STEPS)
        follow_timers(tree, plant, particle)
        bin = 0 if tree.probes else bin_of(tree.guide, plant, particle)
        if not (copied or tree.probes):
            copies = _copies(tree, particle, bin)
            if copies == 0:
                _bury(tree)
                continue
            if copies > 1:
                tree.level += 1
                tree.copies[tree.level], tree.trail_ends[tree.level] = copies - 1, tree.guide.trail_end
                save(plant, plants[tree.level])
                save(particle, particles[tree.level])
        tree.steps += 1
        tree.all_steps += 1
        if tree.steps > tree.max_steps:
            return ASTRAY
        if not move(tree, plant, particle, bin):
            return STILL
    return PAUSED


@compiled(inline=True)
def _take_up(tree: Tree, particle: Particle) -> None:
    """Begin a cycle, or the next copy on the stack."""
    tree.alive = True
    if tree.level == 0:
        tree.stream.state = key_of_run(tree.seed, tree.first + tree.row)
        tree.steps, particle.weight, particle.failed = 0, 1.0, False
        if tree.home != 0:
            particle.now = 0.0  # no clock has an age
    else:
        tree.copies[tree.level] -= 1
        if tree.copies[tree.level] == 0:
            tree.level -= 1


@compiled(inline=True)
def _has_ended(tree: Tree, plant: Plant, particle: Particle) -> bool:
    if particle.failed and tree.until_outage:
        return True
    tree.signature = signature(tree, plant, particle)
    return tree.signature == tree.home if tree.home != 0 else tree.signature != 0


@compiled
def _bury(tree: Tree) -> None:
    tree.alive = False
    turn_back(tree, tree.trail_ends[tree.level])
    if tree.level == 0:
        tree.row += 1


@compiled(inline=True)
def _copies(tree: Tree, particle: Particle, bin: int) -> int:
    """How many particles go on in place of this one, whose weight becomes that of each."""
    pass_through(tree, bin * BIN_CELLS, particle.weight)
    known = tree.guide.windows[bin] > 0
    window = tree.guide.windows[bin] if known else tree.guide.present_floor
    ratio = particle.weight / window
    if ratio * _WIDTH < 1:
        particle.weight = window
        return 1 if random(tree) < ratio else 0
    if ratio > _WIDTH and known and tree.level + 1 < len(tree.copies) and tree.steps < _SPLITTING_STEPS:
        copies = int(min(ratio, _MAX_COPIES))
        particle.weight /= copies
        return copies
    return 1
