"""Takes a particle from one event to the next.

Clocks without memory are never drawn: given when the next clock with memory is due, the chance that each of
them fires sooner is known, and so is a choice like any other. In discrete time such a clock is a Poisson
process whose first arrival in a step makes it due at the end of that step, so that ties are choices too.
"""

from __future__ import annotations

import math

import numpy as np

from repairsim.dynamics.compiling import compiled
from repairsim.dynamics.plant import PROCESS, Plant, Timer
from repairsim.dynamics.rules import step
from repairsim.sim.fast.clockwork import NO_AGE
from repairsim.sim.fast.streams import FIXED, invert
from repairsim.sim.rare.bins import cell_of_firing, family_of
from repairsim.sim.rare.choices import offer, pick, random
from repairsim.sim.rare.parts import (
    BIN_CELLS,
    DOWNTIME,
    FAILURE,
    LENGTH,
    OUTAGES,
    SCORES,
    STRATUM_CELLS,
    TARGET_CELLS,
    UPTIME,
    Particle,
    Timing,
    Tree,
)

_WAIT = -1


@compiled
def follow_timers(tree: Tree, plant: Plant, particle: Particle) -> None:
    """Start, pause and drop the clocks with memory as the last round did their timers."""
    for timer in plant.changed:
        clock = particle.clocks[timer.index]
        if timer.dropped:
            clock.left = NO_AGE
        elif clock.due < math.inf:
            clock.left = clock.due - particle.now
        clock.due = math.inf
        if timer.runs and clock.timings[timer.variant].rate < 0:
            if clock.left == NO_AGE:
                clock.left = _draw(tree, particle, clock.timings[timer.variant])
            clock.due = particle.now + clock.left
        timer.listed = timer.dropped = False
    plant.changed.clear()


@compiled(inline=True)
def _draw(tree: Tree, particle: Particle, timing: Timing) -> float:
    """A time from a stratum of its law: outages come mostly in long repairs, which plain draws miss."""
    if timing.sampler.kind == FIXED:
        return timing.sampler.shift
    strata = tree.strata
    for stratum in range(len(strata) // 2):
        cell = STRATUM_CELLS + family_of(tree.guide, timing) * BIN_CELLS + stratum
        offer(tree.choice, strata[2 * stratum + 1] - strata[2 * stratum], cell, stratum)
    stratum = pick(tree, particle)
    tail = strata[2 * stratum] + random(tree) * (strata[2 * stratum + 1] - strata[2 * stratum])
    bits = np.uint64(tail * (2.0**64 - 2.0**11))
    return invert(timing.sampler, bits if stratum < tree.lower_strata else ~bits)


@compiled
def move(tree: Tree, plant: Plant, particle: Particle, bin: int) -> bool:
    """Go on to the next event, and score the time until then. False if nothing can ever happen."""
    due, rate = math.inf, 0.0
    for clock in particle.clocks:
        if clock.due < math.inf:
            due = min(due, clock.due)
        elif clock.timer.runs:
            rate += max(0.0, clock.timings[clock.timer.variant].rate)
    if rate == 0 and due == math.inf:
        return False
    span = due - particle.now
    sooner = -math.expm1(-rate * span)
    _score_time(tree, plant, particle, sooner / rate if rate > 0 else span)
    chosen = _WAIT
    if sooner > 0:
        offer(tree.choice, math.exp(-rate * span), bin * BIN_CELLS + 1, _WAIT)
        for clock in particle.clocks:
            if clock.due == math.inf and clock.timer.runs:
                timing = clock.timings[clock.timer.variant]
                cell = cell_of_firing(tree.guide, bin, clock.timer, timing)
                offer(tree.choice, sooner * timing.rate / rate, cell, clock.timer.index)
        chosen = pick(tree, particle)
    plant.instant += span > 0
    if chosen != _WAIT:
        _arrive(tree, particle, rate, span)
        particle.midstep = tree.discrete
        if tree.discrete:
            particle.clocks[chosen].due = min(due, np.floor(particle.now) + 1)
            return True
        plant.due.append(particle.clocks[chosen].timer)
    else:
        particle.now, particle.midstep = due, False
        for clock in particle.clocks:
            if clock.due <= due * tree.together:
                plant.due.append(clock.timer)
    _fire(tree, plant, particle)
    return True


@compiled(inline=True)
def _arrive(tree: Tree, particle: Particle, rate: float, span: float) -> None:
    """Move on to the first arrival, given that it comes within the span."""
    if span == math.inf:
        # Nothing has an age, so time can start again from 0 and lose no digits to the long wait.
        particle.now, span = 0.0, 1.0 if tree.discrete else 0.0
    delay = -math.log1p(random(tree) * math.expm1(-rate * span)) / rate
    particle.now += min(delay, span)


@compiled(inline=True)
def _score_time(tree: Tree, plant: Plant, particle: Particle, expected: float) -> None:
    at, time = SCORES * tree.row, particle.weight * expected
    tree.scores[at + LENGTH] += time
    if not plant.up:
        tree.scores[at + DOWNTIME] += time
    if not particle.failed:
        tree.scores[at + UPTIME] += time


@compiled(inline=True)
def _fire(tree: Tree, plant: Plant, particle: Particle) -> None:
    for timer in plant.due:
        if timer.kind == PROCESS and len(timer.transition.targets) > 1:
            _pick_target(tree, particle, timer)
    was_up = plant.up
    step(plant)
    if was_up and not plant.up:
        tree.scores[SCORES * tree.row + OUTAGES] += particle.weight
        if not particle.failed:
            tree.scores[SCORES * tree.row + FAILURE] += particle.weight
        particle.failed = True


@compiled
def _pick_target(tree: Tree, particle: Particle, timer: Timer) -> None:
    chances = tree.forks[timer.transition.process.index].transitions[timer.transition.index].of
    first = TARGET_CELLS + particle.clocks[timer.index].timings[0].family * BIN_CELLS
    for branch in range(len(chances)):
        offer(tree.choice, chances[branch], first + (branch & (BIN_CELLS - 1)), branch)
    timer.branch = pick(tree, particle)
