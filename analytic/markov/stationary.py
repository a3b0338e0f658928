"""The stationary distribution of an irreducible chain, by the method that suits its size and shape."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from repairsim.analytic.markov.elimination import Elimination, as_given, minimum_degree
from repairsim.analytic.markov.estimate import Estimate, Floats
from repairsim.analytic.markov.graph import Graph
from repairsim.analytic.markov.iteration import iterate
from repairsim.model.errors import ConvergenceError

QUICK_WORK = 2e8
"""Multiplications that take a fraction of a second."""

LONG_WORK = 6e10
"""Multiplications that take about a minute: the most that is spent on one method."""

GOOD, PASSABLE = 1e-7, 1e-5
"""Total errors: past the first another method is tried, and past the second no answer is given."""


class Stationary:
    """Call it with the rates of the graph's edges, or their chances per step. Loops make no difference.

    For a periodic chain the answer is the long-run share of the steps. Unless it must `prove` its error
    bound, an iteration gives its last change instead.
    """

    def __init__(self, graph: Graph, *, prove: bool = True) -> None:
        self.graph, self._prove = graph, prove
        self.method = "state elimination"

    def __call__(self, weights: Floats) -> Estimate:
        size = self.graph.size
        if size == 1:
            return Estimate(np.ones(1), np.zeros(1))
        if self._quick:
            return self._quick.stationary(weights)
        inflows = self.graph.inflows(weights)
        self.method = "Gauss-Seidel"
        improve = partial(iterate, inflows, prove=self._prove)
        found = improve(np.full(size, 1 / size), 200)
        if found.error.sum() <= GOOD:
            return found
        if self._thorough:
            self.method = "state elimination"
            return self._thorough.stationary(weights)
        if not found.error.sum() <= PASSABLE:
            found = improve(found.value, min(20_000, int(LONG_WORK / 4 / inflows.nnz)))
        if not found.error.sum() <= PASSABLE:
            raise ConvergenceError(
                f"the long-run probabilities of {size:,} states did not converge, and the chain is too "
                "tangled to solve directly. Simulate it instead (--method fast)"
            )
        return found

    @cached_property
    def _quick(self) -> Elimination | None:
        graph = self.graph
        allowed = QUICK_WORK + 50 * len(graph.origins)
        if graph.size**3 > allowed:
            stride = 1 + len(graph.origins) // 10_000
            width = np.median(np.abs(graph.origins[::stride] - graph.targets[::stride]))
            if graph.size * float(width) ** 2 > 10 * allowed:
                return None
        return Elimination.plan(graph, as_given(graph), allowed)

    @cached_property
    def _thorough(self) -> Elimination | None:
        return thorough_elimination(self.graph, LONG_WORK)


def thorough_elimination(graph: Graph, max_work: float) -> Elimination | None:
    """An elimination in a good order, or None if even that is too much work."""
    edges = len(graph.origins)
    # Many neighbours mean many dimensions: nothing keeps the fill low, and the ordering itself is slow.
    if graph.size > 10_000 and edges > 7 * graph.size:
        return Elimination.plan(graph, as_given(graph), max_work)
    return Elimination.plan(graph, minimum_degree(graph), max_work)
