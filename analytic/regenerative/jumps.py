"""The jumps of the measures over time, which a Fourier series would blur.

A measure jumps at a time that can be reached from time 0 by atoms alone: fixed times that follow each other
with no pause and no wait between them. Whatever is found here is taken out of the transform and added back
exactly, so a jump that is missed costs only sharpness, and the error says so.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from repairsim.analytic.markov.estimate import EPSILON, Estimate
from repairsim.analytic.regenerative.elimination import sojourn_times
from repairsim.analytic.regenerative.evolution import DenseChain
from repairsim.analytic.regenerative.fourier import Line
from repairsim.analytic.regenerative.kernel import Kernel, Part, product
from repairsim.analytic.regenerative.panels import Array
from repairsim.model.system import SAME_INSTANT

_NEGLIGIBLE = 1e-17
_MAX_BRANCHES = 200_000  # paths followed from one generation of atoms to the next
_MAX_WORK = 1_500_000  # and in all, where a generation counts as 500
_MAX_LATTICE = 4_000_000  # points times matrix entries


class _Atoms(NamedTuple):
    """What each atom of a period leads to. The axes are start, atom, and column or effect."""

    part: Part
    ages: Array
    onward: Array
    effects: Array  # the jump in each measure's value, then in each measure's counts


class _Paths(NamedTuple):
    times: Array
    states: Array
    chances: Array


@dataclass(frozen=True)
class Jumps:
    """Steps of `effects[i]` at rising `times[i]`. From `doubt_from` on, up to `doubt` may be missing."""

    times: Array
    effects: Array
    doubt_from: float
    doubt: Array

    def transform(self, line: Line) -> tuple[Array, Array]:
        """Laid out as `transforms` does, and the size of what was summed."""
        early = self.times <= line.reach
        times, effects, s = self.times[early], self.effects[early], line.points[:, None]
        sizes = np.exp(-s[[0, -1]].real * times) @ abs(effects)
        sizes = sizes.repeat([line.count, 1], axis=0)
        value, counted = np.hsplit(line.sums(times, effects) / s, 2)
        value_size, counted_size = np.hsplit(sizes / abs(s), 2)
        return np.hstack([value, value / s + counted]), np.hstack(
            [value_size, value_size / abs(s) + counted_size]
        )

    def at(self, times: Array) -> Estimate:
        """The sum of the steps in each value, then what they add to each total."""
        last = np.searchsorted(self.times, times * (1 + SAME_INSTANT), side="right") - 1
        value, counted = np.hsplit(np.cumsum(self.effects, axis=0), 2)
        area = np.cumsum(np.diff(self.times, append=self.times[-1])[:, None] * value, axis=0)
        area = np.vstack([0 * area[0], area])[last] + (times - self.times[last])[:, None] * value[last]
        found = np.hstack([value[last], area + counted[last]])
        rounding = EPSILON * (16 + np.sqrt(last))[:, None] * abs(found)
        return Estimate(found, rounding + (times >= self.doubt_from)[:, None] * self.doubt)


def find_jumps(kernel: Kernel, horizon: float) -> Jumps:
    """The jumps up to `horizon`. The first is the state at time 0."""
    start = kernel.initial @ kernel.values[kernel.states]
    first = np.concatenate([start, 0 * start])
    tables = [] if kernel.discrete else _tables(kernel, horizon * (1 + SAME_INSTANT))
    span, rows = _lattice_span(tables), sum(len(table.part.rows) for table in tables)
    entries = horizon / span * rows * (rows + len(first)) if span and horizon else math.inf
    jumps = _follow(kernel, tables, first, horizon * (1 + SAME_INSTANT), min(_MAX_WORK, 1e4 + entries / 4))
    if span and math.isfinite(jumps.doubt_from) and entries < _MAX_LATTICE:
        return _on_lattice(kernel, tables, first, span, int(horizon / span) + 2)
    return jumps


def _tables(kernel: Kernel, horizon: float) -> list[_Atoms]:
    """The periods that atoms alone can lead to."""
    reached, tables = kernel.initial > 0, []
    waiting = [part for part in kernel.parts if np.any(part.race.atoms.ages <= horizon)]
    while found := [part for part in waiting if reached[part.rows].any()]:
        waiting = [part for part in waiting if not reached[part.rows].any()]
        for part in found:
            tables.append(_table(kernel, part, horizon))
            reached[part.columns] = True
    return tables


def _table(kernel: Kernel, part: Part, horizon: float) -> _Atoms:
    atoms, (rates, leak), width = part.race.atoms, part.unpaused(), len(part.columns)
    ages, weights = atoms.ages[atoms.ages <= horizon], atoms.weights[atoms.ages <= horizon]
    chain = DenseChain(rates.toarray()[None], leak[None], False, 1 / part.race.typical)
    before = chain.at(part.starts, ages)[0].swapaxes(0, 1)
    flows = sum(product(before, outlets) * weights[:, [j]] for j, outlets in enumerate(part.fired))
    assert isinstance(flows, np.ndarray)
    gained = flows[..., :width] @ kernel.values[kernel.states[part.columns]]
    left = before @ kernel.values[part.states[: part.running]] * weights.sum(axis=1, keepdims=True)
    effects = np.concatenate([gained - left, flows[..., width + 1 :]], axis=-1)
    return _Atoms(part, ages, flows[..., :width], effects)


def _follow(kernel: Kernel, tables: list[_Atoms], first: Array, horizon: float, budget: float) -> Jumps:
    """Follow the paths of atoms, a generation at a time, and the likeliest first where there are too many."""
    times, effects = [np.zeros(1)], [first[None]]
    states = np.flatnonzero(kernel.initial)
    paths = _Paths(np.zeros(len(states)), states, kernel.initial[states])
    branches = max((table.onward[0].size for table in tables), default=1)
    work, dropped, doubt_from = 0, 0.0, math.inf
    while tables and len(paths.times):
        room = max(_MAX_BRANCHES // max(branches, 1), 1) if work < budget else 0
        order = np.argsort(-paths.chances)
        if len(rest := order[room:]):
            dropped = max(dropped, paths.chances[rest[0]])
            doubt_from = min(doubt_from, paths.times[rest].min())
        paths = _Paths(*(column[order[:room]] for column in paths))
        following = []
        for table in tables:
            ends, jumped, onward = _branch(table, paths, horizon)
            times.append(ends)
            effects.append(jumped)
            following.append(onward)
        work += 500 + len(paths.times) * branches
        paths = _merged(_Paths(*map(np.concatenate, zip(*following, strict=True))))
    order = np.argsort(np.concatenate(times), kind="stable")
    doubt = _doubt(tables, dropped) if dropped else 0 * first
    return Jumps(np.concatenate(times)[order], np.concatenate(effects)[order], doubt_from, doubt)


def _branch(table: _Atoms, paths: _Paths, horizon: float) -> tuple[Array, Array, _Paths]:
    """The times and effects of the atoms that come next in this period, and the paths that go on."""
    path, start = np.nonzero(paths.states[:, None] == table.part.rows)
    pair, atom = np.nonzero(paths.times[path, None] + table.ages <= horizon)
    path, start = path[pair], start[pair]
    ends, chances = paths.times[path] + table.ages[atom], paths.chances[path, None]
    onward = chances * table.onward[start, atom]
    branch, column = np.nonzero(onward > _NEGLIGIBLE)
    following = _Paths(ends[branch], table.part.columns[column], onward[branch, column])
    return ends, chances * table.effects[start, atom], following


def _merged(paths: _Paths) -> _Paths:
    order = np.lexsort((paths.times, paths.states))
    times, states, chances = (column[order] for column in paths)
    new = (np.diff(states, prepend=-1) != 0) | (np.diff(times, prepend=0) > SAME_INSTANT / 100 * times)
    return _Paths(times[new], states[new], np.bincount(np.cumsum(new) - 1, chances))


def _doubt(tables: list[_Atoms], dropped: float) -> Array:
    """How large the jumps can be that follow from paths of at most this chance each."""
    span = _lattice_span(tables)
    # On a lattice, paths meet again and their jumps add up. Otherwise each atom makes one of its own.
    sizes = [abs(t.effects).sum(axis=1) if span else abs(t.effects).max(axis=1) for t in tables]
    value, counted = np.split(2 * dropped * np.concatenate(sizes).max(axis=0), 2)
    return np.concatenate([value, counted + value * max(table.ages[-1] for table in tables)])


def _lattice_span(tables: list[_Atoms]) -> float | None:
    """The largest time of which every atom is a multiple, if it is a decimal or a decimal part of an atom."""
    ages = np.concatenate([[], *(table.ages[table.ages > 0] for table in tables)])
    for unit in np.outer(10.0 ** -np.arange(7), [1, ages.min()]).ravel() if ages.size else ():
        scaled = ages / unit
        if scaled.max() < 1e10 and np.allclose(scaled, scaled.round(), rtol=1e-14, atol=0):
            return float(np.gcd.reduce(scaled.round().astype(np.int64)) * unit)
    return None


def _on_lattice(kernel: Kernel, tables: list[_Atoms], first: Array, span: float, count: int) -> Jumps:
    """The jumps at the first `count` multiples of `span`, from their generating function."""
    rows = np.concatenate([table.part.rows for table in tables])
    size = fft.next_fast_len(4 * count, real=True)
    damping = np.exp(-32 / size * np.arange(count))
    series, top = np.zeros((size, len(rows), len(rows) + len(first))), 0
    for part, ages, onward, effects in tables:
        places, own = (ages / span).round().astype(int), slice(top, top + len(part.rows))
        entries = np.concatenate([onward @ (part.columns[:, None] == rows), effects], axis=-1)
        series[places, own] = entries.swapaxes(0, 1) * damping[places, None, None]
        top = own.stop
    onward, effects = np.split(fft.rfft(series, axis=0), [len(rows)], axis=-1)
    visits = kernel.initial[rows] @ sojourn_times(onward, 1 - onward.sum(axis=-1))
    found = fft.irfft(np.einsum("ki,kij->kj", visits, effects), size, axis=0)[:count] / damping[:, None]
    found[0] += first
    return Jumps(span * np.arange(count), found, 0.0, 1e-11 * abs(found).max(axis=0))
