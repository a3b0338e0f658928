"""The stationary distribution of a chain too large to eliminate, with a bound that is proved afterwards.

Symmetric Gauss-Seidel sweeps find the distribution, and are extrapolated if they are slow. Where the chain
has *wells*, sets of states that it leaves only rarely, each sweep first shares the probability out among them
from a small chain of their own (the aggregation of Koury, McAllister and Stewart).

Small changes from sweep to sweep prove nothing, so the bound does not use them. With one state held fixed the
balance equations read x M = b, where the inverse of M has no negative entry. So any z with z M >= |b - x M|
bounds the error of x, entry by entry; and a second, rough solution gives such a z.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from repairsim.analytic.markov.estimate import EPSILON, Estimate, Floats, Indices, sum_by
from repairsim.analytic.markov.graph import Graph
from repairsim.dynamics.compiling import entry

FLOOR = 1e-250
"""Probabilities below this get an absolute bound only."""

ROUND = 12
"""Sweeps between two looks at the pace of convergence, and between two extrapolations."""

RARE = 0.05
"""A transition this much slower than the fastest out of its state does not hold a well together."""

Solver: TypeAlias = Callable[[Graph], Callable[[Floats], Estimate]]


def iterate(inflows: Any, guess: Floats, max_sweeps: int, coarse: Solver) -> Estimate:
    """Improve `guess`. `inflows` is `Graph.inflows`, and `coarse` solves the chain of the wells.

    The error is infinite if no bound could be proved within `max_sweeps`.
    """
    outflow = _outflow(inflows)
    shares, change = _relax(inflows, outflow, guess, 4 * EPSILON, max_sweeps, coarse)
    unproved = Estimate(shares, np.full_like(shares, math.inf))
    if not change < 1e-9:
        return unproved
    flow = shares * outflow
    pin = int(flow.argmax())
    rounding = (np.diff(inflows.indptr) + 8) * EPSILON
    residual = np.abs(inflows @ shares - flow) + rounding * flow + FLOOR * outflow
    residual[pin] = 0.0
    # Raising the residual to a common share of the flow makes z smooth, and so quick to find.
    source = np.maximum(residual, flow * (residual.sum() / flow.sum()))
    source[pin] = 0.0
    precision = 1e-3 * flow[pin] / flow.sum()
    restarted = _with_row(inflows, pin, source * (outflow[pin] / source.sum()))
    cover = shares
    for tolerance in (precision, precision * 1e-3, precision * 1e-6, 4 * EPSILON):
        cover, _ = _relax(restarted, outflow, cover, tolerance, max_sweeps, coarse)
        held = cover.copy()
        held[pin] = 0.0
        surplus = held * outflow * (1 - rounding) - inflows @ held
        surplus[pin] = 1.0
        if (surplus > 0).all():
            return Estimate(shares, held * (residual / surplus).max() + FLOOR).normalised()
    return unproved


def _outflow(inflows: Any) -> Floats:
    total: Floats = np.ones(inflows.shape[0]) @ inflows
    return total


def _with_row(inflows: Any, state: int, rates: Floats) -> Any:
    """The chain in which `state` has these rates to the others in place of its own."""
    size = inflows.shape[0]
    ends = inflows.indptr[1:]
    data = np.insert(inflows.data, ends, 0.0)
    origins = np.insert(inflows.indices, ends, state)
    starts = inflows.indptr + np.arange(size + 1, dtype=inflows.indptr.dtype)
    data[origins == state] = 0.0
    data[starts[1:] - 1] = rates
    return sparse.csr_array((data, origins, starts), shape=inflows.shape)


def _relax(
    inflows: Any, outflow: Floats, guess: Floats, tolerance: float, max_sweeps: int, coarse: Solver
) -> tuple[Floats, float]:
    """Sweep until no probability changes by more than `tolerance` of itself, or only by rounding."""
    shares = guess.copy()
    starts, origins = (part.astype(np.int32, copy=False) for part in (inflows.indptr, inflows.indices))
    wells: _Wells | None = None
    path: list[Floats] = []
    change = best = math.inf
    for sweep in range(1, max_sweeps + 1):
        if wells is not None:
            wells.balance(shares)
        change = _sweep(starts, origins, inflows.data, outflow, shares)
        shares /= shares.sum()
        if change <= tolerance:
            break
        if wells is not None:
            path.append(shares.copy())
        if sweep % ROUND == 0:
            if change > 0.5 * best and change < 64 * EPSILON:
                break
            if wells is not None:
                shares, path = _extrapolate(path), []
            elif change > 0.01 * best:
                wells = _Wells(inflows, coarse)
            best = min(best, change)
    return shares, change


def _extrapolate(path: list[Floats]) -> Floats:
    """The blend of these iterates that would change least in a sweep (reduced rank extrapolation)."""
    last = path[-1]
    steps = np.diff(path, axis=0) / (last + 1e20 * FLOOR)
    blend = np.linalg.lstsq((steps[:-1] - steps[-1]).T, -steps[-1], rcond=1e-9)[0]
    shift = sum(weight * (shares - last) for weight, shares in zip(blend, path[1:-1], strict=True))
    blended: Floats = np.maximum(last + shift, 0.1 * last)
    blended /= blended.sum()
    return blended


class _Wells:
    """The states, split by the well that their fast transitions lead to."""

    def __init__(self, inflows: Any, coarse: Solver) -> None:
        graph, rates = Graph.of(inflows.T)
        fastest = np.zeros(graph.size)
        np.maximum.at(fastest, graph.origins, rates)
        fast = rates >= RARE * fastest[graph.origins]
        strong = Graph(graph.size, graph.origins[fast], graph.targets[fast])
        classes = strong.closed_classes()
        bottoms = np.flatnonzero(classes >= 0)
        nearest = csgraph.dijkstra(
            strong.reversed().pattern(), indices=bottoms, unweighted=True, min_only=True,
            return_predecessors=True,
        )[2]  # fmt: skip
        self.well, self.count = classes[nearest], int(classes.max()) + 1
        crossing = self.well[graph.origins] != self.well[graph.targets]
        self.origins, self.rates = graph.origins[crossing], rates[crossing]
        pairs = self.well[self.origins].astype(np.int64) * self.count + self.well[graph.targets[crossing]]
        links, self.link = np.unique(pairs, return_inverse=True)
        ends = (part.astype(np.int32) for part in np.divmod(links, self.count))
        self.solve = coarse(Graph(self.count, *ends)) if self.count > 1 else None

    def balance(self, shares: Floats) -> None:
        """Scale each well so that the flows between them balance."""
        if self.solve is not None:
            shares /= sum_by(self.well, shares)[self.well]
            rates = sum_by(self.link, shares[self.origins] * self.rates)
            shares *= self.solve(rates).value[self.well]
            np.maximum(shares, FLOOR, out=shares)


@entry("the exact solver")
def _sweep(starts: Indices, origins: Indices, rates: Floats, outflow: Floats, shares: Floats) -> float:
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
