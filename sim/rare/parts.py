"""The records of rare-event simulation: a particle, which is copied when it splits, and its tree."""

from __future__ import annotations

import math

from repairsim.dynamics.plant import Timer
from repairsim.dynamics.records import Floats, Integers, Record
from repairsim.sim.fast.clockwork import NO_AGE
from repairsim.sim.fast.streams import Sampler, Stream

LENGTH, FAILURE, DOWNTIME, UPTIME, OUTAGES = range(5)
"""What a cycle scores: its length, whether it has an outage, its time down, its time before the first outage,
and its number of outages. The sampling is steered by the first three."""
SCORES, AIMS = 5, 3

MAX_BINS = 2048
FAMILIES = 62
"""Clocks are sorted into this many families, and what is learnt of one is taken to hold for its family."""

BIN_CELLS = FAMILIES + 2
"""The tables have a cell for each thing that is learnt about. Those of a bin are for being in it, for waiting
until the next clock with memory fires, and for each family's firing sooner. Then come `BIN_CELLS` for the
strata of each family's times, and as many for its targets."""
STRATUM_CELLS = MAX_BINS * BIN_CELLS
TARGET_CELLS = STRATUM_CELLS + FAMILIES * BIN_CELLS
CELLS = TARGET_CELLS + FAMILIES * BIN_CELLS


class Timing(Record, fixed=True):
    """A law. One without memory has a `rate`; the others are drawn by `sampler`."""

    rate: float
    sampler: Sampler
    median: float
    family: int
    kin: int  # its family under a coarse guide, which it shares with clocks of about its length


class Clock(Record):
    """Only a clock with memory is ever `due`; or, in discrete time, one that fires in this step."""

    timer: Timer
    timings: list[Timing]  # for each variant of the timer
    due: float = math.inf
    left: float = NO_AGE


class Particle(Record):
    """With a machine, one possible course of a cycle. It stands for `weight` of all that are possible."""

    clocks: list[Clock]
    weight: float = 1.0
    now: float = 0.0
    failed: bool = False
    midstep: bool = False  # between two steps of discrete time


class Chances(Record, fixed=True):
    of: list[float]


class Forks(Record, fixed=True):
    transitions: list[Chances]


class Choice(Record):
    """Room for the options of one random choice."""

    chances: Floats
    appeals: Floats
    cells: Integers
    meanings: Integers
    crowds: Integers  # how many of the options share each cell of a row
    size: int = 0


class Guide(Record):
    """What the pilot runs learn, and the sums from which they learn it.

    States are sorted into bins, by a hash table of `keys` and `numbers`. A cell's `importance` is the score
    to be expected of a unit weight there, and a bin's `window` is the weight that its particles should have.
    """

    keys: Integers
    numbers: Integers
    windows: Floats
    importance: Floats
    flux: Floats  # the weight that came through each cell
    credit: Floats  # [cell, aim]: what that weight went on to score
    group_kin: Integers  # equal for groups that a coarse guide does not tell apart
    impaired: Integers  # for each group, the units that are not running as new
    trail: Integers  # the cells that the present particle came through
    trail_scores: Floats  # [place, aim]: the cycle's scores at the time
    floor: float = 1e-6  # the least weight worth following in a bin of which nothing is known
    present_floor: float = (
        0.0  # lower by as much as the present particle's longest time left is above its median
    )
    bins: int = 1  # bin 0 takes all that have no other
    trail_end: int = 0
    coarse: bool = False  # for a system with too many states to learn about each
    learns: bool = False


class Tree(Record):
    """A batch of cycles and how far it has come. Level 0 of the stack is where each cycle starts."""

    guide: Guide
    choice: Choice
    stream: Stream
    forks: list[Forks]
    unit_keys: Integers  # equal for units that can change places without changing the future
    strata: Floats  # the probabilities at which the strata of a draw begin and end, from the nearer end
    lower_strata: int
    together: float
    discrete: bool
    copies: Integers  # for each level of the stack, the copies that are yet to be followed
    trail_ends: Integers
    scores: Floats  # [cycle, score]
    seed: int = 0
    first: int = 0  # the number of the first cycle
    cycles: int = 0
    home: int = 0  # the signature of the state that ends a cycle, or 0 for any state of regeneration
    signature: int = 0  # that of the last state reached
    max_steps: int = 0
    until_outage: bool = False
    with_jobs: bool = True  # a state of regeneration may have jobs that have only just opened
    probes: bool = False  # only a few steps of each cycle are steered, and there are no windows
    row: int = 0
    level: int = 0
    steps: int = 0  # in the present cycle
    all_steps: int = 0
    alive: bool = False
    steered: bool = False
