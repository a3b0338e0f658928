"""Long-run values and the mean time to an outage, from the chain embedded at regenerations.

A period's chances of each next regeneration, divided by its mean length, are the rates of a Markov chain that
spends the same mean times as the process. The quadrature is refined until two answers agree.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from repairsim.analytic.markov.estimate import Estimate
from repairsim.analytic.markov.longrun import long_run, times_until_exit
from repairsim.analytic.regenerative.evolution import DenseChain, SparseChain
from repairsim.analytic.regenerative.kernel import Kernel, Part, Yield, too_large
from repairsim.analytic.regenerative.panels import Array, graded_edges
from repairsim.analytic.regenerative.races import ENDLESS, Race, Rule
from repairsim.model.errors import NotApplicableError

_TAILS = (1e-15, 1e-21, 1e-36, 1e-66, 1e-126)
"""For each level of refinement, how much of a law's tail is lumped into one node."""

_GOAL = 1e-10  # relative change between levels at which to stop
_ROUNDING = 2e-12  # relative error that two levels may share
_VANISHING = ENDLESS**-0.7  # what is left of a finite share beside an infinite mean time
_MAX_SECONDS = 40.0
_MAX_DENSE = 1200


class _Embedded(NamedTuple):
    rates: coo_array
    exits: Array
    rewards: Array  # per unit of time, for each regeneration state and measure
    shares: list[Array]  # for each part, how the time that follows each start is spread over its states
    endless: set[Race]  # those that can take an infinite mean time
    defect: float  # how far a rule's probabilities were from summing to 1


def steady_values(kernel: Kernel) -> tuple[Estimate, Array]:
    """The long-run value of each measure, and the probability of each state of the space."""
    probabilities = np.zeros(len(kernel.values))

    def solve(chain: _Embedded) -> Estimate:
        if len({race.laws for race in chain.endless}) > 1:
            names = " and ".join(dict.fromkeys(p.name for p in kernel.parts if p.race in chain.endless))
            cause = f"{names} each take an infinite mean time, so long-run shares may have no limit"
            raise NotApplicableError("exact", [cause])
        shares = long_run(chain.rates, kernel.initial)
        probabilities[:] = 0
        probabilities[kernel.states[kernel.plain]] = shares.value[kernel.plain]
        for part, spread in zip(kernel.parts, chain.shares, strict=True):
            probabilities[part.states] += shares.value[part.rows] @ spread
        error = (shares.error + (_ROUNDING + chain.defect) * shares.value) @ abs(chain.rewards)
        found = np.stack([shares.value @ chain.rewards, error])
        return Estimate(*np.where(bool(chain.endless) & (abs(found) < _VANISHING), 0.0, found))

    return _refined(kernel, solve), probabilities


def mean_time_to_outage(kernel: Kernel) -> Estimate:
    """For a kernel that stops at the first outage."""

    def solve(chain: _Embedded) -> Estimate:
        times = times_until_exit(chain.rates, chain.exits, kernel.initial)
        if times is None or (chain.endless and times.value.sum() * _VANISHING > 1):
            return Estimate(np.array([math.inf]), np.zeros(1))
        total = times.value.sum(keepdims=True)
        return Estimate(total, times.error.sum() + (_ROUNDING + chain.defect) * total)

    return _refined(kernel, solve)


def _refined(kernel: Kernel, solve: Callable[[_Embedded], Estimate]) -> Estimate:
    found = solve(_embed(kernel, 0))
    if not any(part.race.has_density for part in kernel.parts):
        return found
    change = np.zeros(1)
    for level in range(1, len(_TAILS)):
        try:
            coarse, found = found, solve(_embed(kernel, level))
        except NotApplicableError:
            if level == 1:
                raise
            break  # finer would take too long: the last change stands as the error
        change = np.where(found.value == coarse.value, 0.0, abs(found.value - coarse.value))
        if np.all(change <= _GOAL * abs(found.value) + found.error):
            break
    return Estimate(found.value, found.error + 2 * change)


def _embed(kernel: Kernel, level: int) -> _Embedded:
    steps = kernel.steps
    origins, targets, rates = [kernel.plain[steps.row]], [steps.col], [steps.data]
    exits, rewards = np.zeros(kernel.size), kernel.values[kernel.states]
    exits[kernel.plain] = kernel.lost
    rewards[kernel.plain] += kernel.counted
    shares, endless, defect = [], set(), 0.0
    for part in kernel.parts:
        period, missing = _mean_yield(part, kernel.discrete, level)
        times, onward, lost, counted = (array[0] for array in period)
        length = times.sum(axis=1, keepdims=True)
        start, end = np.nonzero(onward)
        origins.append(part.rows[start])
        targets.append(part.columns[end])
        rates.append((onward / length)[start, end])
        exits[part.rows] = lost / length[:, 0]
        rewards[part.rows] = (times @ kernel.values[part.states] + counted) / length
        shares.append(times / length)
        endless |= {part.race} if length.max() * _VANISHING > 1 else set()
        defect = max(defect, missing)
    links = np.concatenate(origins), np.concatenate(targets)
    matrix = coo_array((np.concatenate(rates), links), shape=(kernel.size, kernel.size))
    return _Embedded(matrix, exits, rewards, shares, endless, defect)


def _mean_yield(part: Part, discrete: bool, level: int) -> tuple[Yield, float]:
    rates, leak, detour = *part.unpaused(), None
    if part.pauses:
        censored = part.censored(np.zeros(1))
        rates, leak, detour = csr_array(censored.rates[0]), censored.leak[0], censored.detour
    chain = SparseChain.of(rates, leak, discrete, 1 / part.race.typical)
    growth = 0.7 / 1.5**level / max(1, round(math.sqrt(part.depth) / 5))
    rule = _rule(part.race, 2.0 ** math.floor(-math.log2(chain.rate) - 3), growth, _TAILS[level])
    mass = float(rule.weights.sum())
    rule = Rule(rule.ages - discrete, rule.weights / mass)
    stepwise, squared = _seconds(chain, len(part.starts), rule)
    if min(stepwise, squared) > _MAX_SECONDS:
        raise too_large(part.name, len(part.states))
    if stepwise < squared:
        averages = chain.average(part.starts, rule)[None]
    else:
        dense = DenseChain(rates.toarray()[None], leak[None], discrete, chain.rate)
        averages = dense.average(part.starts, rule)
    return part.results(averages, detour, discrete), abs(mass - 1)


@lru_cache(maxsize=64)  # periods share races, and a sweep meets the same ones again
def _rule(race: Race, first: float, growth: float, tail: float) -> Rule:
    if not race.has_density:
        return race.atoms
    return race.whole_rule(graded_edges(first, race.end(tail), growth), tail * 1e-3)


def _seconds(chain: SparseChain, starts: int, rule: Rule) -> tuple[float, float]:
    """Rough costs of averaging one step at a time, and by squaring."""
    size, nodes, steps = chain.step.shape[0], len(rule.ages), chain.rate * float(rule.ages.max())
    stepwise = (steps + 12 * steps**0.5 + 100) * (
        2e-5 + 3e-8 * nodes + 1e-9 * starts * (chain.step.nnz + 8 * size)
    )
    digits = min(math.log2(steps + 2), 40)
    products = min(nodes, steps + 1) * digits / 4 * rule.weights.shape[1] * starts + (100 + digits) * size
    squared = 3e-3 + products * size * (2e-10 * size + 2e-8)
    return stepwise, squared if size <= _MAX_DENSE else math.inf
