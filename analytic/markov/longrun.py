"""Where any chain spends its time: in the long run, and until it is absorbed.

Both come down to stationary distributions, so both are free of subtraction. Each class here works out once
what depends on the graph alone, and can then be called with one set of weights after another. Weights are
rates or chances per step alike; in discrete time a "time" is a number of steps.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from repairsim.analytic.markov.estimate import EPSILON, Estimate, Flags, Floats, Indices, sum_by
from repairsim.analytic.markov.graph import Graph
from repairsim.analytic.markov.stationary import Stationary
from repairsim.model.errors import ConvergenceError


def long_run(rates: Any, initial: Floats) -> Estimate:
    """The long-run share of time in each state. `rates` is any square matrix; its diagonal is ignored."""
    graph, weights = Graph.of(rates)
    return LongRun(graph, initial > 0)(weights, initial)


def times_until_exit(rates: Any, exits: Floats, initial: Floats) -> Estimate | None:
    """The expected time in each state before the chain leaves for good, which it does at the rates `exits`.

    None if it may never leave.
    """
    graph, weights = Graph.of(rates)
    doors = np.flatnonzero(exits > 0).astype(np.int32)
    graph = Graph(graph.size, np.append(graph.origins, doors), np.append(graph.targets, doors))
    passage = Passage(graph, np.arange(len(graph.origins)) >= len(weights), initial > 0)
    return passage(np.append(weights, exits[doors]), initial) if passage.certain else None


class Passage:
    """A chain that starts in one of `starts` and runs until it takes one of the edges marked in `exits`.

    `certain` says whether it must take one sooner or later. Only then can the object be called.
    """

    def __init__(self, graph: Graph, exits: Flags, starts: Flags, *, prove: bool = True) -> None:
        inner = Graph(graph.size, graph.origins[~exits], graph.targets[~exits])
        self.visited = inner.reachable(starts)
        leaving = np.zeros(graph.size, bool)
        leaving[graph.origins[exits]] = True
        self.certain = bool(inner.reversed().reachable(leaving)[self.visited].all())
        # A further state, number 0, takes every exit and starts the chain again. The time that the chain
        # spends in a state for each unit spent there is the time that one passage spends in it.
        numbers = np.cumsum(self.visited, dtype=np.int32)
        self._edges = self.visited[graph.origins]
        self._starts = np.flatnonzero(starts)
        origins = np.append(np.zeros(len(self._starts), np.int32), numbers[graph.origins[self._edges]])
        ends = np.where(exits[self._edges], np.int32(0), numbers[graph.targets[self._edges]])
        self.stationary = Stationary(
            Graph(int(self.visited.sum()) + 1, origins, np.append(numbers[self._starts], ends)), prove=prove
        )

    def __call__(self, weights: Floats, initial: Floats) -> Estimate:
        """The expected time in each state. Entries are infinite where they pass the range of floats."""
        shares, doubt = self.stationary(np.append(initial[self._starts], weights[self._edges]))
        times, error = np.zeros(len(initial)), np.zeros(len(initial))
        if not shares[0] > 2 * doubt[0]:
            times[self.visited] = error[self.visited] = math.inf
        else:
            times[self.visited] = found = shares[1:] / shares[0]
            error[self.visited] = (doubt[1:] + found * doubt[0]) / (shares[0] - doubt[0])
        return Estimate(times, error)


class LongRun:
    """The long-run share of time in each state, for a chain that starts in one of `starts`.

    The chain may have transient states, several closed classes and periodic ones. `classes` is
    `Graph.closed_classes`.
    """

    def __init__(self, graph: Graph, starts: Flags) -> None:
        self.graph = graph
        self.classes = classes = graph.closed_classes()
        self.count = int(classes.max()) + 1
        self._parts = _split(graph, classes, self.count)
        if self.count > 1:
            self._entering = (classes[graph.origins] < 0) & (classes[graph.targets] >= 0)
            self._passage = Passage(graph, self._entering, starts & (classes < 0))

    @property
    def methods(self) -> list[str]:
        """Those of the last call."""
        return sorted({part.method for _, _, part in self._parts})

    def __call__(self, weights: Floats, initial: Floats) -> Estimate:
        closed = self.classes >= 0
        shares, error = closed.astype(float), np.zeros(len(initial))
        for states, edges, stationary in self._parts:
            shares[states], error[states] = stationary(weights[edges])
        if self.count == 1:
            return Estimate(shares, error)
        chance, doubt = (part[self.classes] * closed for part in self.absorption(weights, initial))
        return Estimate(shares * chance, error * (chance + doubt) + shares * doubt)

    def absorption(self, weights: Floats, initial: Floats) -> Estimate:
        """The probability of ending in each closed class."""
        if self.count == 1:
            return Estimate(np.ones(1), np.zeros(1))
        closed = self.classes >= 0
        direct = sum_by(self.classes[closed], initial[closed], self.count)
        times = self._passage(weights, initial)
        if not np.isfinite(times.error).all():
            raise ConvergenceError("the chain takes longer to settle than floating point can count")
        origins, rates = self.graph.origins[self._entering], weights[self._entering]
        entered = self.classes[self.graph.targets[self._entering]]
        chance, doubt = (sum_by(entered, part[origins] * rates, self.count) for part in times)
        return Estimate(direct + chance, doubt + 8 * EPSILON * (direct + chance))


def _split(
    graph: Graph, classes: Indices, count: int
) -> list[tuple[Indices | slice, Indices | slice, Stationary]]:
    """The states, edges and solver of each closed class of more than one state."""
    if count == 1 and classes.min() == 0:
        return [(slice(None), slice(None), Stationary(graph))]
    states = np.argsort(classes, kind="stable").astype(np.int32)
    of_edge = classes[graph.origins]
    edges = np.argsort(of_edge, kind="stable").astype(np.int32)
    state_starts = np.searchsorted(classes[states], np.arange(count + 1))
    edge_starts = np.searchsorted(of_edge[edges], np.arange(count + 1))
    numbers = np.empty(graph.size, np.int32)
    parts: list[tuple[Indices | slice, Indices | slice, Stationary]] = []
    for number in np.flatnonzero(np.diff(state_starts) > 1):
        inside = states[state_starts[number] : state_starts[number + 1]]
        links = edges[edge_starts[number] : edge_starts[number + 1]]
        numbers[inside] = np.arange(len(inside))
        part = Graph(len(inside), numbers[graph.origins[links]], numbers[graph.targets[links]])
        parts.append((inside, links, Stationary(part)))
    return parts
