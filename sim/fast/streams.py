"""Random streams, and the drawing of times from them.

A stream is the SplitMix64 sequence (Steele, Lea and Flood, "Fast splittable pseudorandom number generators")
from a place that its key and the run's key fix, so it costs nothing to open. Times are drawn by inversion
wherever that is quick, which keeps two scenarios in step even where they give a clock different laws.
"""

from __future__ import annotations

import hashlib
import math
from dataclasses import field

import numpy as np

from repairsim.dynamics.compiling import compiled
from repairsim.dynamics.intrinsics import bits_of, choose
from repairsim.dynamics.records import Floats, Record
from repairsim.sim.fast.quantiles import OCTAVES, SPLIT_BITS, TERMS

CURVE, LOG_CURVE, FIXED, GEOMETRIC, ATOMS, MIXTURE, WALD = range(7)

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX, _SECOND_MIX = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_PLACE_BITS = 52 - SPLIT_BITS
# numba would work out a power afresh at every call.
_PLACE_MASK, _PLACE_UNIT, _UNIT_52, _UNIT_64 = 2**_PLACE_BITS - 1, 2.0**-_PLACE_BITS, 2.0**-52, 2.0**-64
_FIRST_CELL = (1023 + 63 - OCTAVES) << SPLIT_BITS
_LEAST_TAIL, _MOST_TAIL = 1 << (63 - OCTAVES), 2**63 - 2**10


class Sampler(Record, fixed=True):
    """How to draw from a law. With Q the quantile function in `table`, a time is `shift` plus `scale` times:

    CURVE: Q. LOG_CURVE: exp(`shape` Q). FIXED: nothing. GEOMETRIC: `shape` terms, each 1 + floor(`scale` Q),
    not scaled again. ATOMS: one of `values`. MIXTURE: that times Q. WALD: an inverse Gaussian of mean 1.
    """

    kind: int
    shift: float = 0.0
    scale: float = 1.0
    shape: float = 1.0
    table: Floats = field(default_factory=lambda: np.empty(0))
    values: Floats = field(default_factory=lambda: np.empty(0))
    cumulative: Floats = field(default_factory=lambda: np.empty(0))
    has_atoms: bool = False


class Stream(Record):
    state: np.uint64
    sampler: Sampler
    index: int = 0  # of its clock in the system
    ahead: float = -1.0  # the next time, once `next_time` has been called


def key_of(*names: object) -> np.uint64:
    """The start of the stream with these names, which is the same in every process and scenario."""
    return np.uint64(int.from_bytes(hashlib.blake2b(ascii(names).encode(), digest_size=8).digest()))


@compiled(inline=True)
def mix(x: np.uint64) -> np.uint64:
    x = (x ^ (x >> np.uint64(30))) * _FIRST_MIX
    x = (x ^ (x >> np.uint64(27))) * _SECOND_MIX
    return x ^ (x >> np.uint64(31))


@compiled(inline=True)
def key_of_run(seed: int, run: int) -> np.uint64:
    return mix(mix(np.uint64(seed) + _GOLDEN) + np.uint64(run) * _GOLDEN)


@compiled(inline=True)
def _next(stream: Stream, run_key: np.uint64) -> np.uint64:
    stream.state += _GOLDEN
    return mix(stream.state + run_key)


@compiled(inline=True)
def uniform(stream: Stream, run_key: np.uint64) -> float:
    """A number strictly between 0 and 1."""
    return (int(np.int64(_next(stream, run_key) >> np.uint64(12))) + 0.5) * _UNIT_52


@compiled(inline=True)
def quantile(table: Floats, random: np.uint64) -> float:
    """The tabulated function at `random` / 2**64. See `quantiles`."""
    signed = int(np.int64(random))
    tail = signed ^ (signed >> 63)  # the distance to the nearer end
    tail = choose(tail < _LEAST_TAIL, _LEAST_TAIL, choose(tail > _MOST_TAIL, _MOST_TAIL, tail))
    bits = bits_of(float(tail))
    at = (2 * ((bits >> _PLACE_BITS) - _FIRST_CELL) - (signed >> 63)) * TERMS
    while math.isnan(table[at]):
        bits = (bits & _PLACE_MASK) << SPLIT_BITS
        at = (int(table[at + 1]) + (bits >> _PLACE_BITS)) * TERMS
    x = (bits & _PLACE_MASK) * _PLACE_UNIT - 0.5
    square = x * x  # Estrin's scheme: the four pairs do not wait for each other
    low = table[at] + x * table[at + 1] + square * (table[at + 2] + x * table[at + 3])
    high = table[at + 4] + x * table[at + 5] + square * (table[at + 6] + x * table[at + 7])
    return float(low + square * square * high)


@compiled(inline=True)
def draw(stream: Stream, run_key: np.uint64) -> float:
    sampler = stream.sampler
    if sampler.kind > LOG_CURVE:
        return sampler.shift + _draw_otherwise(stream, run_key)
    return _from_table(sampler, _next(stream, run_key))


@compiled(inline=True)
def next_time(stream: Stream, run_key: np.uint64) -> float:
    """The same times as `draw` gives, each drawn one call early: the processor then need not wait for it."""
    time = -1.0
    while time < 0:
        time, stream.ahead = stream.ahead, draw(stream, run_key)
    return time


@compiled(inline=True)
def _from_table(sampler: Sampler, random: np.uint64) -> float:
    value = quantile(sampler.table, random)
    if sampler.kind == LOG_CURVE:
        value = math.exp(sampler.shape * value)
    return sampler.shift + sampler.scale * value


@compiled
def invert(sampler: Sampler, random: np.uint64) -> float:
    """The quantile at `random` / 2**64, for a sampler from `samplers.inverse_of`."""
    if sampler.kind == ATOMS:
        return float(sampler.values[_search(sampler.cumulative, float(random) * _UNIT_64)])
    return _from_table(sampler, random)


@compiled
def standard(stream: Stream, run_key: np.uint64) -> float:
    """A draw from the sampler's table as it stands."""
    return quantile(stream.sampler.table, _next(stream, run_key))


@compiled
def _draw_otherwise(stream: Stream, run_key: np.uint64) -> float:
    sampler = stream.sampler
    if sampler.kind == FIXED:
        return 0.0
    if sampler.kind == GEOMETRIC:
        steps = sampler.shape
        for _ in range(int(sampler.shape)):
            steps += np.floor(sampler.scale * standard(stream, run_key))
        return steps
    if sampler.kind == WALD:
        # Michael, Schucany and Haas, "Generating random variates using transformations with multiple roots"
        normal = standard(stream, run_key)
        half = normal * normal / (2 * sampler.shape)
        root = 1 + half + math.sqrt(half * (half + 2))
        return sampler.scale * (root if uniform(stream, run_key) * (1 + root) < 1 else 1 / root)
    value = float(sampler.values[_search(sampler.cumulative, uniform(stream, run_key))])
    return value if sampler.kind == ATOMS else value * standard(stream, run_key)


@compiled(inline=True)
def _search(cumulative: Floats, chance: float) -> int:
    """The first place at which the cumulative probability reaches `chance`, or else the last."""
    first, size = 0, len(cumulative)
    while size > 1:
        half = size >> 1
        first = choose(cumulative[first + half - 1] < chance, first + half, first)
        size -= half
    return first
