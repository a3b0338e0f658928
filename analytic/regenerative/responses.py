"""What a period yields at each point of a line, by the cheapest of four ways that applies.

Each way also says roughly how many seconds it takes, which is what limits the work on a hard model.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import islice
from typing import TypeAlias

import numpy as np

from repairsim.analytic.regenerative.evolution import DenseChain, SparseChain, chunks, poisson, polynomials
from repairsim.analytic.regenerative.fourier import Line
from repairsim.analytic.regenerative.kernel import Part, Yield
from repairsim.analytic.regenerative.panels import Array, graded_edges, project
from repairsim.analytic.regenerative.races import Race, Rule

Response: TypeAlias = Callable[[slice], Yield]
"""What a period yields at some of the points of a line."""

_TAIL = 1e-45  # the chance that any period within the horizon is cut short
_RADIANS = 8.0  # of the highest frequency in one panel
_MAX_NUMBERS = 6e7  # in one table


class Responder:
    def __init__(self, part: Part, line: Line) -> None:
        self.part, self.line = part, line
        self.rates, self.leak = part.unpaused()
        self.chain = SparseChain.of(self.rates, self.leak, line.discrete, 1 / line.reach)
        self.end = min(part.race.end(_TAIL * min(1, part.race.typical / line.reach)), line.reach)
        self.terms, self.shape = self.chain.terms(self.end), (len(part.starts), part.running)
        frequency = line.highest_frequency
        if part.pauses:  # a unit of age then takes longer, so the same frequency in time is higher in age
            detour = part.censored(line.discount[:1].real).detour
            frequency += min(frequency * detour.sum(axis=-1).max(), self.chain.rate)
        # Powers of two, so that periods can share a rule.
        growth = min(0.5, 2.0 ** round(math.log2(2.5 / part.depth)))
        first = 2.0 ** math.floor(math.log2(min(1 / growth / self.chain.rate, part.race.typical / 4)))
        self.grading = first, growth, _RADIANS / frequency

    def cheapest(self) -> tuple[float, Callable[[], Response]]:
        """The seconds that the cheapest way takes, and that way."""
        (first, growth, widest), part, points = self.grading, self.part, self.line.count
        panels = max(math.log(min(self.end, widest / growth) / first), 0) / growth + self.end / widest + 2
        ages, size = self.end if self.line.discrete else 16 * panels, part.running
        columns, digits = len(part.fired) + 2, math.log2(self.terms)
        entries = columns * math.prod(self.shape)

        def summing(width: float) -> float:
            numbers = (ages + 4 * points) * width
            return 3e-8 * numbers + 6e-7 * ages if numbers < 2 * _MAX_NUMBERS else math.inf

        steps = math.inf if self.line.discrete else summing(columns * self.terms)
        if part.pauses:
            nodes = len(part.race.atoms.ages) + ages * part.race.has_density
            product = 2e-7 + 5e-10 * size**3
            by_steps = 2e-9 * self.terms * (columns + 1) * size**2 + 4 * self.terms**0.5 * product
            by_ages = nodes * entries * (3e-8 + 1e-9 * size) + (2 * size + 50 + 3 * digits) * product
            ways = [
                (steps + points * by_steps, self._paused_by_steps),
                (points * by_ages, self._paused_by_ages),
            ]
        else:
            steps += self.terms * (2e-5 + (points * 1e-10 + 1e-8) * entries)
            stored = steps if self.terms * entries < columns * _MAX_NUMBERS else math.inf
            sampling = summing(entries) + 1e-10 * ages * entries * size * digits
            ways = [(stored, self._by_steps), (sampling, self._by_ages)]
        return min(ways, key=lambda way: way[0])

    def _sums(self, basis: Callable[[Array], Array]) -> Array:
        """The discounted integrals of functions of age: axes point, time or outcome, function."""
        ages, weights = _sampled(self.part.race, self.line, self.end, self.grading)
        weighted = (weights[:, :, None] * basis(ages).reshape(len(ages), 1, -1)).reshape(len(ages), -1)
        sums = self.line.sums(ages + self.line.discrete, weighted)
        return sums.reshape(len(sums), weights.shape[1], -1)

    def _step_sums(self) -> Array:
        return self._sums(lambda ages: poisson(self.chain.rate * ages, self.terms))

    def _results(self, averages: Array, detour: Array | None = None) -> Yield:
        return self.part.results(averages.reshape(len(averages), -1, *self.shape), detour, self.line.discrete)

    def _by_ages(self) -> Response:
        """With no pause, age is time: the chain is the same at every point, so one Fourier sum serves."""
        dense = DenseChain(self.rates.toarray()[None], self.leak[None], self.line.discrete, self.chain.rate)
        sums = self._sums(lambda ages: dense.at(self.part.starts, ages))
        return lambda some: self._results(sums[some])

    def _by_steps(self) -> Response:
        """The same, where the chain takes fewer uniformized steps than it has entries."""
        sums = self._step_sums()
        powers = np.reshape(list(islice(self.chain.powers(self.part.starts), self.terms)), (self.terms, -1))

        def response(some: slice) -> Yield:
            weights = sums[some].reshape(-1, self.terms)
            real, imaginary = np.split(np.vstack([weights.real, weights.imag]) @ powers, 2)
            return self._results((real + 1j * imaginary).reshape(len(sums[some]), -1))

        return response

    def _paused_by_steps(self) -> Response:
        """Pauses take time but no age, so each point has a chain of its own over the running states."""
        sums, inner = self._step_sums(), np.arange(self.part.running)

        def at(points: Array) -> Yield:
            discount = self.line.discount[points]
            step, leak, detour = self.part.censored(discount)
            step[:, inner, inner] += self.chain.rate - step.sum(axis=-1) - (leak - discount[:, None])
            averages = polynomials(sums[points], step / self.chain.rate)
            return self._results(averages[:, :, self.part.starts], detour)

        return self._in_batches(at, 8 * math.sqrt(self.terms))

    def _paused_by_ages(self) -> Response:
        """The same by squaring, for a law of few values or a chain of very many steps."""
        race, discrete, (first, growth, widest) = self.part.race, self.line.discrete, self.grading
        rule = _cut(
            race, graded_edges(first, self.end, growth, widest if race.has_density else math.inf), self.line
        )
        rule = Rule(rule.ages - discrete, rule.weights)

        def at(points: Array) -> Yield:
            discount = self.line.discount[points]
            rates, leak, detour = self.part.censored(discount)
            z = 1 / (1 + discount[:, None] * discrete)
            chain = DenseChain(rates * z[..., None], leak * z, discrete, self.chain.rate)
            return self._results(chain.average(self.part.starts, rule) * z[..., None, None], detour)

        return self._in_batches(at, 200)

    def _in_batches(self, at: Callable[[Array], Yield], matrices: float) -> Response:
        def response(some: slice) -> Yield:
            points = np.arange(some.start, some.stop)
            found = [at(points[few]) for few in chunks(len(points), matrices * len(self.part.states) ** 2)]
            return Yield(*map(np.concatenate, zip(*found, strict=True)))

        return response


def _cut(race: Race, edges: Array, line: Line) -> Rule:
    """A rule with one more outcome: the race outlasts the line's reach, and what follows is of no concern."""
    rule, end = race.rule(edges, _TAIL), float(edges[-1])
    weights = np.pad(rule.weights, ((0, 0), (0, 1)))
    outlasting = race.survival(end) if end == line.reach else 0.0
    return Rule(rule.ages, weights).with_node(end, np.eye(weights.shape[1])[-1] * outlasting)


@lru_cache(maxsize=4)  # periods share races
def _sampled(race: Race, line: Line, end: float, grading: tuple[float, float, float]) -> tuple[Array, Array]:
    """Ages, and weights for the time before the race ends and for each outcome. They may be negative."""
    if not line.discrete:
        edges = graded_edges(grading[0], end, *grading[1:])
        rule = _cut(race, edges, line)
        return project(rule.ages, rule.weights, edges)
    rule, steps = _cut(race, np.array([0.0, end]), line), np.arange(end)
    weights = np.zeros((len(steps), 1 + rule.weights.shape[1]))
    np.add.at(weights[:, 1:], rule.ages.astype(int) - 1, rule.weights)
    weights[:-1, 0] = np.cumsum(weights[::-1].sum(axis=1))[-2::-1]
    return steps, weights
