"""Laplace transforms of the measures, from the Markov renewal equation. In discrete time, generating functions."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import islice
from typing import TypeAlias

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from repairsim.analytic.regenerative.elimination import sojourn_times
from repairsim.analytic.regenerative.evolution import DenseChain, SparseChain, chunks, poisson
from repairsim.analytic.regenerative.fourier import Line
from repairsim.analytic.regenerative.kernel import Kernel, Part, Yield
from repairsim.analytic.regenerative.panels import Array, graded_edges, project
from repairsim.analytic.regenerative.races import Race, Rule

Response: TypeAlias = Callable[[slice], Yield]
"""What a period yields at some of the points of a line."""

_TAIL = 1e-30
_RADIANS = 8.0  # of the highest frequency in one panel
_MAX_DENSE = 100  # regeneration states


def transforms(kernel: Kernel, line: Line) -> Array:
    """A row for each point: the transform of each measure's value, then that of each measure's total."""
    responses = [(_paused if part.pauses else _unpaused)(part, line) for part in kernel.parts]
    links = [(kernel.plain[kernel.steps.row], kernel.steps.col)]
    links += [(np.repeat(p.rows, len(p.columns)), np.tile(p.columns, len(p.rows))) for p in kernel.parts]
    origins, targets = (np.concatenate(side) for side in zip(*links, strict=True))
    size = min(kernel.size, _MAX_DENSE) ** 2 + len(origins) + sum(len(p.states) ** 2 for p in kernel.parts)
    value, counted = np.concatenate(
        [
            _renew(kernel, line.discount[some], [response(some) for response in responses], origins, targets)
            for some in chunks(len(line.points), 4 * size)
        ],
        axis=1,
    )
    if line.discrete:
        return np.hstack(
            [value * np.exp(line.points)[:, None], (value + counted) / -np.expm1(-line.points)[:, None]]
        )
    return np.hstack([value, (value + counted) / line.points[:, None]])


def _renew(kernel: Kernel, discount: Array, periods: list[Yield], origins: Array, targets: Array) -> Array:
    """Solve the renewal equation. Its unknowns are the time in a plain state, and the visits to any other."""
    batch, measures = len(discount), kernel.values.shape[1]
    leak = np.zeros((batch, kernel.size), dtype=complex)
    rewards = np.zeros((2, batch, kernel.size, measures), dtype=complex)
    leak[:, kernel.plain] = discount[:, None] + kernel.lost
    rewards[0][:, kernel.plain] = kernel.values[kernel.states[kernel.plain]]
    rewards[1][:, kernel.plain] = kernel.counted
    weights = [np.broadcast_to(kernel.steps.data, (batch, kernel.steps.nnz))]
    for part, period in zip(kernel.parts, periods, strict=True):
        # This is 1 less the sum of `onward`, but keeps its digits when the horizon is many periods long.
        leak[:, part.rows] = discount[:, None] * period.times.sum(axis=-1) + period.lost
        rewards[0][:, part.rows] = period.times @ kernel.values[part.states]
        rewards[1][:, part.rows] = period.counted
        weights.append(period.onward.reshape(batch, -1))
    visits = _visits(kernel.initial, origins, targets, np.hstack(weights), leak)
    return np.asarray(np.einsum("bi,kbim->kbm", visits, rewards))


def _visits(initial: Array, origins: Array, targets: Array, weights: Array, leak: Array) -> Array:
    size = len(initial)
    if size <= _MAX_DENSE:
        rates = np.zeros((len(leak), size, size), dtype=complex)
        rates[:, origins, targets] = weights
        return np.asarray(initial @ sojourn_times(rates, leak))
    visits, moving = np.empty_like(leak), origins != targets
    for k, row in enumerate(weights[:, moving]):
        inflow = csc_array((row, (targets[moving], origins[moving])), shape=(size, size))
        balance = csc_array(diags_array(inflow.sum(axis=0) + leak[k]) - inflow)
        visits[k] = splu(balance, diag_pivot_thresh=0.0).solve(initial.astype(complex))
    # All that starts must leak. Rounding mostly scales the solution, so this takes it out.
    return np.asarray(visits * initial.sum() / (visits * leak).sum(axis=1, keepdims=True))


def _end(race: Race, line: Line) -> float:
    return min(race.end(_TAIL), line.reach)


def _edges(part: Part, rate: float, line: Line) -> tuple[float, float, float]:
    """The arguments of `graded_edges` but for the end, rounded so that periods can share a rule."""
    growth = min(0.5, 2.0 ** round(math.log2(2.5 / part.running)))
    first = 2.0 ** math.floor(math.log2(min(1 / growth / rate, part.race.typical / 4)))
    return first, growth, _RADIANS / line.points[-1].imag


def _cut(race: Race, edges: Array) -> Rule:
    """A rule with one more outcome: the race outlasts the edges, and what follows is of no concern."""
    rule, end = race.rule(edges, _TAIL), float(edges[-1])
    weights = np.pad(rule.weights, ((0, 0), (0, 1)))
    return Rule(rule.ages, weights).with_node(end, np.eye(weights.shape[1])[-1] * race.survival(end))


@lru_cache(maxsize=16)
def _sampled(race: Race, line: Line, first: float, growth: float, widest: float) -> tuple[Array, Array]:
    """Ages, and weights for the time before the race ends and for each outcome. They may be negative."""
    end = _end(race, line)
    if not line.discrete:
        edges = graded_edges(first, end, growth, widest)
        rule = _cut(race, edges)
        return project(rule.ages, rule.weights, edges)
    rule, steps = _cut(race, np.array([0.0, end])), np.arange(end)
    weights = np.zeros((len(steps), 1 + rule.weights.shape[1]))
    np.add.at(weights[:, 1:], rule.ages.astype(int) - 1, rule.weights)
    weights[:-1, 0] = np.cumsum(weights[::-1].sum(axis=1))[-2::-1]
    return steps, weights


def _unpaused(part: Part, line: Line) -> Response:
    """With no pause, age is time. The chain is then the same at every point, and a Fourier sum discounts it."""
    rates, leak = part.unpaused()
    chain = SparseChain.of(rates, leak, line.discrete, 1 / line.reach)
    ages, weights = _sampled(part.race, line, *_edges(part, chain.rate, line))
    terms, shape = chain.terms(ages[-1]), (len(part.starts), part.running)
    basis = None
    if not line.discrete and terms < min(math.prod(shape), 2 * len(ages)):
        # There are fewer powers than entries, so sum their weights and not the entries.
        basis = np.reshape(list(islice(chain.powers(part.starts), terms)), (terms, -1))
        samples = poisson(chain.rate * ages, terms)
    else:
        dense = DenseChain(rates.toarray()[None], leak[None], line.discrete, chain.rate)
        samples = dense.at(part.starts, ages).reshape(len(ages), -1)
    weighted = (weights[:, :, None] * samples[:, None]).reshape(len(ages), -1)
    sums = line.sums(ages + line.discrete, weighted).reshape(len(line.points), weights.shape[1], -1)

    def response(some: slice) -> Yield:
        averages = sums[some].reshape(-1, sums.shape[-1])
        if basis is not None:
            averages = np.ascontiguousarray(averages.real) @ basis + 1j * (averages.imag.copy() @ basis)
        return part.results(averages.reshape(-1, sums.shape[1], *shape), None, line.discrete)

    return response


def _paused(part: Part, line: Line) -> Response:
    """Pauses take time but no age, so each point has a chain of its own over the running states."""
    rate = SparseChain.of(*part.unpaused(), line.discrete, 1 / line.reach).rate
    first, growth, widest = _edges(part, rate, line)
    end = min(part.race.end(1e-20), line.reach)
    rule = _cut(part.race, graded_edges(first, end, growth, widest if part.race.has_density else math.inf))
    rule = Rule(rule.ages - line.discrete, rule.weights)

    def at(discount: Array) -> Yield:
        rates, leak, detour = part.censored(discount)
        step = 1 / (1 + discount * line.discrete)  # z in discrete time
        chain = DenseChain(rates * step[:, None, None], leak * step[:, None], line.discrete, 1 / line.reach)
        averages = chain.average(part.starts, rule) * step[:, None, None, None]
        return part.results(averages, detour, line.discrete)

    def response(some: slice) -> Yield:
        discount = line.discount[some]
        found = [at(discount[few]) for few in chunks(len(discount), 200 * len(part.states) ** 2)]
        return Yield(*map(np.concatenate, zip(*found, strict=True)))

    return response


def seconds(kernel: Kernel, line: Line) -> float:
    """Roughly what `transforms` costs."""
    points, size = len(line.points), kernel.size
    links = kernel.steps.nnz + sum(len(part.rows) * len(part.columns) for part in kernel.parts)
    total = points * (1e-9 * size**3 + 1e-7 * size**2 if size <= _MAX_DENSE else 1e-3 + 1e-9 * size * links)
    for part in kernel.parts:
        end, entries = _end(part.race, line), len(part.starts) * part.running * (len(part.fired) + 2)
        ages = end if line.discrete else 300 + 8 * points * end / line.period * math.pi / 2
        steps = SparseChain.of(*part.unpaused(), line.discrete, 1 / line.reach).terms(end)
        if part.pauses:
            ages = len(part.race.atoms.ages) + ages * part.race.has_density
            total += points * (ages + 30) * entries * (3e-8 + 1e-9 * part.running)
        elif not line.discrete and steps < min(len(part.starts) * part.running, 2 * ages):
            total += (points * 3e-10 + 1e-8) * steps * entries + 1e-7 * ages * steps
        else:
            total += ages * entries * (5e-8 + 1e-10 * part.running * math.log2(steps + 1))
    return total
