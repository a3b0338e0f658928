"""Brings a distribution towards the stationary one. It proves nothing; `iteration` does that.

Symmetric Gauss-Seidel sweeps do the work, and are extrapolated if they are slow. Where the chain has *wells*,
sets of states that it leaves only rarely, each sweep first shares the probability out among them from a
smaller chain of their own, which may have wells in turn (multi-level aggregation).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from repairsim.analytic.markov.elimination import Elimination, as_given
from repairsim.analytic.markov.estimate import EPSILON, Floats, Indices, sum_by
from repairsim.analytic.markov.graph import Graph
from repairsim.dynamics.compiling import entry

FLOOR = 1e-250
"""No probability is let fall below this."""

ROUND = 12
"""Sweeps between two looks at the pace of convergence, and between two extrapolations."""

RARE = (0.3, 1.0)
"""A transition this much slower than the fastest out of its state does not hold a well together.

A slow change can hide inside a well, behind a state that is seldom visited. Smaller wells are then tried.
"""


def relax(inflows: Any, guess: Floats, tolerance: float, max_sweeps: int) -> tuple[Floats, float]:
    """Sweep until no probability changes by more than `tolerance` of itself, or only by rounding.

    `inflows` is `Graph.inflows`. Also gives the last relative change.
    """
    shares, outflow = guess.copy(), np.ones(len(guess)) @ inflows
    wells: _Wells | None = None
    path: list[Floats] = []
    change = best = math.inf
    thresholds = list(RARE)
    for count in range(1, max_sweeps + 1):
        if wells is not None:
            wells.balance(inflows, shares)
        change = _sweep(inflows, outflow, shares)
        if change <= tolerance:
            break
        if wells is not None:
            path.append(shares.copy())
        if count % ROUND == 0:
            if change > 0.5 * best and change < 256 * EPSILON:
                break
            if wells is not None:
                shares, path = _extrapolate(path), []
            if thresholds and change > (0.01 if wells is None else 0.5) * best:
                wells, best = _Wells(inflows, thresholds.pop(0)), math.inf
            else:
                best = min(best, change)
    return shares, change


def _sweep(inflows: Any, outflow: Floats, shares: Floats) -> float:
    starts, origins = (part.astype(np.int32, copy=False) for part in (inflows.indptr, inflows.indices))
    change = _balance_each(starts, origins, inflows.data, outflow, shares)
    shares /= shares.sum()
    return change


def _extrapolate(path: list[Floats]) -> Floats:
    """The blend of these iterates that would change least in a sweep (reduced rank extrapolation)."""
    last = path[-1]
    steps = np.diff(path, axis=0) / (last + 1e20 * FLOOR)
    blend = np.linalg.lstsq((steps[:-1] - steps[-1]).T, -steps[-1], rcond=1e-9)[0]
    if np.linalg.norm(steps[-1] + blend @ (steps[:-1] - steps[-1])) > 0.5 * np.linalg.norm(steps[-1]):
        return last  # a blend that gains little may undo the round, and so stall for ever
    shift = sum(weight * (shares - last) for weight, shares in zip(blend, path[1:-1], strict=True))
    blended: Floats = np.maximum(last + shift, 0.1 * last)
    blended /= blended.sum()
    return blended


class _Wells:
    """The states, split by the well that their fast transitions lead to, and the chain of those wells."""

    def __init__(self, inflows: Any, rare: float) -> None:
        self._rare = rare
        size = inflows.shape[0]
        graph = Graph(size, inflows.indices, np.arange(size, dtype=np.int32).repeat(np.diff(inflows.indptr)))
        self._well = well = _find_wells(graph, inflows.data, rare)
        self._count = count = int(well.max()) + 1
        self._crossing = np.flatnonzero((well[graph.origins] != well[graph.targets]) & (inflows.data > 0))
        self._origins = graph.origins[self._crossing]
        pairs = well[graph.targets[self._crossing]].astype(np.int64) * count + well[self._origins]
        links, self._link = np.unique(pairs, return_inverse=True)
        targets, origins = (part.astype(np.int32) for part in np.divmod(links, count))
        coarse = Graph(count, origins, targets)
        self._direct = (
            Elimination.plan(coarse, as_given(coarse), 1e5 + 4 * inflows.nnz) if count > 1 else None
        )
        starts = np.searchsorted(targets, np.arange(count + 1)).astype(np.int32)
        self._inflows = sparse.csr_array((np.ones(len(links)), origins, starts), shape=(count, count))
        self._deeper: _Wells | None = None

    def balance(self, inflows: Any, shares: Floats) -> None:
        """Scale each well so that the flows between them balance, or come closer to it."""
        if self._count == 1:
            return
        masses = sum_by(self._well, shares)
        shares /= masses[self._well]
        rates = sum_by(self._link, shares[self._origins] * inflows.data[self._crossing]) + FLOOR
        if self._direct:
            masses = self._direct.stationary(rates).value
        else:
            self._inflows.data = rates
            self._deeper = self._deeper or _Wells(self._inflows, self._rare)
            self._deeper.balance(self._inflows, masses)
            outflow = sum_by(self._inflows.indices, rates)
            for _ in range(3):
                _sweep(self._inflows, outflow, masses)
        shares *= masses[self._well]
        np.maximum(shares, FLOOR, out=shares)


def _find_wells(graph: Graph, rates: Floats, rare: float) -> Indices:
    fastest = np.zeros(graph.size)
    np.maximum.at(fastest, graph.origins, rates)
    fast = rates >= rare * fastest[graph.origins]
    strong = Graph(graph.size, graph.origins[fast], graph.targets[fast])
    classes = strong.closed_classes()
    backwards, bottoms = strong.reversed().pattern(), np.flatnonzero(classes >= 0)
    paths = csgraph.dijkstra(
        backwards, indices=bottoms, unweighted=True, min_only=True, return_predecessors=True
    )
    wells: Indices = classes[paths[-1]]
    return wells


@entry("the exact solver")
def _balance_each(starts: Indices, origins: Indices, rates: Floats, outflow: Floats, shares: Floats) -> float:
    """Balance each state in turn, forwards and then backwards; the largest relative change."""
    size, change = len(shares), 0.0
    for turn in range(2 * size):
        state = turn if turn < size else 2 * size - 1 - turn
        inflow = 0.0
        for at in range(np.uint32(starts[state]), np.uint32(starts[state + 1])):
            inflow += rates[at] * shares[np.uint32(origins[at])]
        share = inflow / outflow[state] + FLOOR
        step = abs(share - shares[state])
        if step > change * share and share > 1e20 * FLOOR:
            change = step / share
        shares[state] = share
    return change
