"""Tells states apart: exactly, to see when a cycle ends, and roughly, to learn which of them matter."""

from __future__ import annotations

import math

import numpy as np

from repairsim.dynamics.compiling import compiled
from repairsim.dynamics.intrinsics import bits_of
from repairsim.dynamics.plant import RUNNING, Plant, Timer, Unit
from repairsim.sim.fast.clockwork import NO_AGE
from repairsim.sim.fast.streams import mix
from repairsim.sim.rare.parts import BIN_CELLS, FAMILIES, MAX_BINS, Guide, Particle, Timing, Tree

_HASH_BITS = 2**48 - 1  # so that sums of hashes cannot overflow


@compiled
def _hash(one: int, other: int) -> int:
    return int(np.int64(mix(mix(np.uint64(one + 1)) + np.uint64(other)))) & _HASH_BITS


@compiled(inline=True)
def _processes(plant: Plant) -> int:
    total = 1
    for process in plant.processes:
        total += _hash(-2 - process.index, process.state.index)
    return total


@compiled(inline=True)
def _condition(unit: Unit) -> int:
    """0 for a unit that runs as new."""
    job = 0 if unit.job is None else 2 * unit.job.place + 1 + unit.held
    return (unit.status - RUNNING) + 4 * unit.stage + (job << 24)


@compiled
def signature(tree: Tree, plant: Plant, particle: Particle) -> int:
    """A hash of the state if the system is up and no clock or job has an age. Otherwise 0.

    The future of such a state owes nothing to its past, so the stretches between visits to it are
    independent.
    """
    if not plant.up or particle.midstep:
        return 0
    for clock in particle.clocks:
        if clock.left != NO_AGE and not clock.timer.dropped:
            return 0
    total = 0
    for unit in plant.units:
        if unit.job is not None and not (tree.with_jobs and unit.opened == plant.instant):
            return 0
        if _condition(unit) != 0:
            total += _hash(tree.unit_keys[unit.index], _condition(unit))
    return total + _processes(plant)


@compiled
def bin_of(guide: Guide, plant: Plant, particle: Particle) -> int:
    """States share a bin if each group has as many units in each condition, and the times left are alike."""
    key = _processes(plant) + plant.up + 2 * particle.failed + _hash(-1, _times_left(guide, particle))
    within = impaired = 0
    for unit in plant.units:
        if _condition(unit) != 0:
            within += _hash(0, _condition(unit))
            impaired += 1
        if unit.index + 1 == len(plant.units) or plant.units[unit.index + 1].group is not unit.group:
            group = unit.group.index
            guide.impaired[group] = impaired
            if impaired > 0:
                key += _hash(guide.group_kin[group] if guide.coarse else group, within)
            within = impaired = 0
    slot = key & (len(guide.keys) - 1)
    while guide.keys[slot] != key and guide.keys[slot] != 0:
        slot = (slot + 1) & (len(guide.keys) - 1)
    if (
        guide.keys[slot] == 0
        and guide.learns
        and guide.bins < MAX_BINS
        and particle.weight >= guide.present_floor
    ):
        guide.keys[slot], guide.numbers[slot] = key, guide.bins
        guide.bins += 1
    return int(guide.numbers[slot])


@compiled(inline=True)
def family_of(guide: Guide, timing: Timing) -> int:
    return timing.kin if guide.coarse else timing.family


@compiled(inline=True)
def cell_of_firing(guide: Guide, bin: int, timer: Timer, timing: Timing) -> int:
    """A coarse bin does not say which group is in trouble, so there a clock's cell says if it is its own."""
    family = family_of(guide, timing)
    if guide.coarse and timer.unit is not None:
        family = (4 * family + min(3, int(guide.impaired[timer.unit.group.index]))) % FAMILIES
    return bin * BIN_CELLS + 2 + family


@compiled(inline=True)
def _times_left(guide: Guide, particle: Particle) -> int:
    """Which kind of clock is due first, and by how many doublings the times left pass their medians."""
    total, first, family, longest = 0, math.inf, 0, 1.0
    for clock in particle.clocks:
        if clock.due < math.inf or clock.left != NO_AGE:
            timing = clock.timings[clock.timer.variant]
            kind = family_of(guide, timing)
            if timing.rate > 0:
                total += _hash(1, kind)  # it will fire at the end of this step
                continue
            left = clock.left if clock.due == math.inf else clock.due - particle.now
            total += max(0, (bits_of(left / timing.median) >> 52) - 1022)
            longest = max(longest, left / timing.median)
            if clock.due < first:
                first, family = clock.due, clock.timer.kind if guide.coarse else kind
    guide.present_floor = guide.floor / longest  # a long repair makes a long outage
    return total + (family << 16)
