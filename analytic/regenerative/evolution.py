"""How a subordinated chain evolves with the age of its clock, and the average of that over a rule.

Jensen's uniformization writes exp(Qx) as a Poisson mixture of powers of a stochastic matrix. Ages of many
steps are reached by squaring, so rates far apart cost only their logarithm. With real rates nothing is
subtracted, and the smallest entries are as accurate as the largest.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.special import gammaln

from repairsim.analytic.regenerative.panels import Array
from repairsim.analytic.regenerative.races import Rule

_FLOOR = 1e-150  # smaller entries become 0: their products would be subnormal numbers, which are very slow
CHUNK = 2_000_000  # numbers in a working array


def poisson_terms(mean: float) -> int:
    """How many terms leave out less than 1e-30 of a Poisson law."""
    return math.ceil(mean + 12 * math.sqrt(mean) + 30)


def poisson(means: Array, terms: int) -> Array:
    counts, logarithms = np.arange(terms), np.log(np.maximum(means, _FLOOR**2))
    exponents = counts * logarithms[:, None] - means[:, None] - gammaln(counts + 1)
    return _flush(np.exp(np.maximum(exponents, -400)))


def _flush(values: Array) -> Array:
    values[abs(values) < _FLOOR] = 0
    return values


def _step_weights(steps: Array, terms: int, discrete: bool) -> Array:
    """The chance of each number of steps, a row for each mean."""
    return np.asarray(steps[:, None] == np.arange(terms), dtype=float) if discrete else poisson(steps, terms)


def _more_than(chances: Array) -> Array:
    """The chance of more than each number of steps."""
    return np.cumsum(np.insert(chances[..., :0:-1], 0, 0, axis=-1), axis=-1)[..., ::-1]


def polynomials(coefficients: Array, matrices: Array) -> Array:
    """Polynomials of a batch of matrices. The coefficients have the axes batch, polynomial and power.

    Paterson and Stockmeyer's scheme needs only some square root of the degree in matrix products.
    """
    batch, count, terms = coefficients.shape
    size, width = matrices.shape[-1], math.isqrt(terms * count) + 1
    powers = np.empty((batch, width + 1, size, size), dtype=matrices.dtype)
    powers[:, 0] = np.eye(size)
    for k in range(width):
        powers[:, k + 1] = powers[:, k] @ matrices
    padded = np.pad(coefficients, ((0, 0), (0, 0), (0, -terms % width))).reshape(batch, -1, width)
    blocks = (padded @ powers[:, :-1].reshape(batch, width, -1)).reshape(batch, count, -1, size, size)
    total = blocks[:, :, -1]
    for block in range(blocks.shape[2] - 2, -1, -1):
        total = _flush(total @ powers[:, -1:] + blocks[:, :, block])
    return np.asarray(total)


@dataclass(frozen=True)
class SparseChain:
    """A chain that takes the steps of `step` at `rate`, or one in each unit of discrete time."""

    step: csr_array
    rate: float
    discrete: bool

    @classmethod
    def of(cls, rates: csr_array, leak: Array, discrete: bool, slowest: float) -> SparseChain:
        if discrete:
            return cls(rates, 1.0, True)
        leaving = rates.sum(axis=1) + leak
        rate = max(float(leaving.max()), slowest)
        return cls(csr_array(rates / rate + diags_array(1 - leaving / rate)), rate, False)

    def terms(self, age: float) -> int:
        return (
            int(age) + 1 if self.discrete else poisson_terms(self.rate * age) + min(self.step.shape[0], 100)
        )

    def powers(self, starts: Array) -> Iterator[Array]:
        """Where the chain is after 0, 1, 2, … steps, a row for each start."""
        backward, state = self.step.T.tocsr(), np.zeros((self.step.shape[0], len(starts)))
        state[starts, np.arange(len(starts))] = 1
        while True:
            yield state.T
            state = _flush(backward @ state)

    def average(self, starts: Array, rule: Rule) -> Array:
        """As `DenseChain.average`, one step at a time."""
        terms = self.terms(rule.ages.max())
        chances = np.zeros((rule.weights.shape[1], terms))
        for part in chunks(len(rule.ages), terms):
            chances += rule.weights[part].T @ _step_weights(self.rate * rule.ages[part], terms, self.discrete)
        weights = np.vstack([_more_than(chances.sum(axis=0)) / self.rate, chances])
        total, powers = np.zeros((len(weights), len(starts), self.step.shape[0])), self.powers(starts)
        for part in chunks(terms, total[0].size):
            total += np.tensordot(weights[:, part], list(islice(powers, part.stop - part.start)), axes=1)
        return total


def chunks(count: int, size: float) -> list[slice]:
    """Slices of `count` items, each of `size` numbers, that fit in a working array."""
    length = max(1, int(CHUNK / max(size, 1)))
    return [slice(start, min(start + length, count)) for start in range(0, count, length)]


class DenseChain:
    """A batch of chains with `rates[b, i, j]`, which are lost at the rates `leak[b, i]`.

    In discrete time these are chances per step, and the diagonal counts. What is lost goes to an extra state,
    so that rows sum to 1. Scaling them back to 1 after each squaring stops rounding errors from doubling.
    """

    def __init__(self, rates: Array, leak: Array, discrete: bool, slowest: float) -> None:
        batch, size = leak.shape
        self.discrete, self.size, inner = discrete, size, np.arange(size)
        step = np.zeros((batch, size + 1, size + 1), dtype=np.result_type(rates, leak))
        step[:, :size, :size], step[:, :size, size] = rates, leak
        self.rate, self._terms = 1.0, 1 if discrete else min(size + 24, 100)
        if not discrete:
            step[:, inner, inner] = 0
            self.rate = max(float(abs(step).sum(axis=-1).max()), slowest)
            step /= self.rate
            step[:, inner, inner] = 1 - step[:, :size].sum(axis=-1)
        step[:, size, size] = 1
        self._step = step
        self._doublings = [self._unit()]
        self._settled = False

    def _unit(self) -> tuple[Array, Array]:
        """The transition matrix over the mean time of one step, and its integral over that time."""
        power = np.broadcast_to(np.eye(self.size + 1, dtype=self._step.dtype), self._step.shape)
        if self.discrete:
            return self._step, power
        chances = poisson(np.ones(1), self._terms)[0]
        state, spent = np.zeros_like(self._step), np.zeros_like(self._step)
        for chance, more in zip(chances, _more_than(chances), strict=True):
            state += chance * power
            spent += more / self.rate * power
            power = _flush(power @ self._step)
        return _flush(state), _flush(spent)

    def _reach(self, steps: float) -> float:
        """Square until `steps` is covered. Returns the steps after which nothing changes, if that is met."""
        while not self._settled and 2.0 ** len(self._doublings) <= steps:
            state, spent = self._doublings[-1]
            twice = state @ state
            twice = _flush(twice / twice.sum(axis=-1, keepdims=True))
            self._doublings.append((twice, spent + state @ spent))
            self._settled = not self.discrete and bool(np.all(abs(twice - state) <= 1e-14 * abs(twice)))
        return 2.0 ** (len(self._doublings) - 1) if self._settled else math.inf

    def _first_powers(self, starts: Array) -> Array:
        """Rows `starts` of the powers that uniformization needs within one step, flattened."""
        rows = np.zeros((len(self._step), self._terms, len(starts), self.size), dtype=self._step.dtype)
        rows[:, 0, np.arange(len(starts)), starts] = 1
        for k in range(1, self._terms):
            rows[:, k] = _flush(rows[:, k - 1] @ self._step[:, :-1, :-1])
        return rows.reshape(len(rows), self._terms, -1)

    def _split(self, ages: Array) -> tuple[Array, Array, Array]:
        """Whole steps, the chances of further steps in what is left, and the time spent settled."""
        steps = np.minimum(ages * self.rate, self._reach(float(ages.max() * self.rate)))
        whole = np.floor(steps)
        settled = np.where(steps < ages * self.rate, ages - steps / self.rate, 0.0)
        return whole, _step_weights(steps - whole, self._terms, self.discrete), settled

    def _advance(self, rows: Array, level: int) -> Array:
        moved = rows.reshape(len(rows), -1, self.size) @ self._doublings[level][0][:, :-1, :-1]
        return _flush(moved).reshape(rows.shape)

    def at(self, starts: Array, ages: Array) -> Array:
        """Where the chain is at each age: axes batch, age, start, state."""
        whole, chances, _ = self._split(ages)
        rows = (chances @ self._first_powers(starts)).reshape(-1, len(ages), len(starts), self.size)
        for level in range(int(whole.max()).bit_length()):
            odd = np.floor(whole / 2.0**level) % 2 == 1
            if odd.any():
                rows[:, odd] = self._advance(rows[:, odd], level)
        return rows

    def average(self, starts: Array, rule: Rule) -> Array:
        """The time in each state before the race ends, then for each outcome the chance of ending there.

        The axes are batch, that list, start and state. In discrete time an age counts steps.
        """
        order = np.argsort(rule.ages)
        whole, chances, settled = self._split(rule.ages[order])
        weights = rule.weights[order]
        mass = weights.sum(axis=1)
        terms = np.concatenate(
            [
                (mass[:, None] * _more_than(chances) / self.rate)[:, None],
                weights[:, :, None] * chances[:, None],
            ],
            axis=1,
        )
        whole, first = np.unique(whole, return_index=True)
        terms, grouped = np.add.reduceat(terms, first), np.add.reduceat(mass, first)
        powers = self._first_powers(starts)
        total = sum(
            self._gather(starts, whole[part], grouped[part], terms[part], powers)
            for part in chunks(len(whole), powers[:, 0].size * terms.shape[1])
        )
        assert isinstance(total, np.ndarray)
        total[:, 0] += (mass @ settled) * self._doublings[-1][0][:, starts, :-1]
        return total

    def _gather(self, starts: Array, whole: Array, mass: Array, terms: Array, powers: Array) -> Array:
        """Horner's rule in binary: ages that agree in their leading digits share those products."""
        rows = terms.reshape(-1, self._terms) @ powers
        rows = rows.reshape(len(powers), len(whole), -1, len(starts), self.size)
        for level in range(int(whole[-1]).bit_length()):
            odd = whole % 2 == 1
            if odd.any():
                moved = self._advance(rows[:, odd], level)
                moved[:, :, 0] += mass[odd, None, None] * self._doublings[level][1][:, None, starts, :-1]
                rows[:, odd] = moved
            whole = np.floor(whole / 2)
            paired = np.flatnonzero(np.diff(whole) == 0)
            if paired.size:
                rows[:, paired] += rows[:, paired + 1]
                mass[paired] += mass[paired + 1]
                whole, mass = np.delete(whole, paired + 1), np.delete(mass, paired + 1)
                rows = np.delete(rows, paired + 1, axis=1)
        return np.asarray(rows[:, 0])
