"""The stationary distribution by sparse state elimination, without a subtraction.

The arithmetic is that of Grassmann, Taksar and Heyman, "Regenerative analysis and steady state distributions
for Markov chains": each pivot is a sum of rates, so every probability keeps its relative precision however
small it is and however stiff the chain. The fill is found first, from the elimination tree, so that the cost
is known before any of it is spent.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from repairsim.analytic.markov.estimate import EPSILON, TINY, Estimate, Floats, Indices
from repairsim.analytic.markov.graph import Graph
from repairsim.dynamics.compiling import entry
from repairsim.model.errors import ConvergenceError

MAX_FILL = 60_000_000
"""Entries of the factor, at 24 bytes each."""


@dataclass(frozen=True)
class Elimination:
    """The layout of the work for one irreducible graph. States are numbered in the order of elimination."""

    place: Indices  # of each of the graph's states
    edges: Indices  # the graph's edges, sorted by the place of their origin
    edge_starts: Indices
    edge_targets: Indices
    later_starts: Indices  # for each state, its later neighbours at the time that it is eliminated
    later: Indices
    earlier_starts: Indices  # the transpose of that
    earlier: Indices

    @classmethod
    def plan(cls, graph: Graph, place: Indices, max_work: float) -> Elimination | None:
        """None if eliminating in this order takes more than `max_work` multiplications."""
        size = graph.size
        origins, targets = place[graph.origins], place[graph.targets]
        lower = Graph(size, np.maximum(origins, targets), np.minimum(origins, targets)).pattern()
        links = lower.indptr.astype(np.int32), lower.indices.astype(np.int32)
        counts, scratch = np.zeros(size, np.int32), np.empty((2, size), np.int32)
        if not _trace_fill(*links, counts, np.empty(0, np.int32), scratch, float(max_work)):
            return None
        starts = _starts(counts)
        later = np.empty(starts[-1], np.int32)
        _trace_fill(*links, starts[:-1].copy(), later, scratch, math.inf)
        earlier = sparse.csr_array((np.ones(len(later), bool), later, starts), shape=(size, size)).tocsc()
        edges = np.argsort(origins, kind="stable").astype(np.int32)
        edge_starts = _starts(np.bincount(origins, minlength=size).astype(np.int32))
        transpose = earlier.indptr.astype(np.int32), earlier.indices.astype(np.int32)
        return cls(place, edges, edge_starts, targets[edges], starts, later, *transpose)

    def stationary(self, weights: Floats) -> Estimate:
        size = len(self.place)
        chances, inflows, pivots = np.empty(len(self.later)), np.empty(len(self.later)), np.empty(size)
        _eliminate(
            self.edge_starts, self.edge_targets, weights[self.edges], self.later_starts, self.later,
            self.earlier_starts, self.earlier, chances, inflows, pivots, np.zeros(size),
            self.later_starts.copy(),
        )  # fmt: skip
        mantissas, exponents = np.empty(size), np.empty(size)
        _substitute(self.later_starts, self.later, inflows, pivots, mantissas, exponents)
        shares = mantissas * np.exp2(exponents - exponents.max())
        shares /= shares.sum()
        stuck = np.flatnonzero(pivots[:-1] <= TINY)
        if len(stuck) and shares[stuck[-1] + 1 :].sum() + shares[stuck[:-1]].sum() > EPSILON:
            raise ConvergenceError("parts of the chain are linked by chances too small for floating point")
        value = shares[self.place]
        # A relative change d in the rates moves each probability by at most 2 n d (O'Cinneide, "Entrywise
        # perturbation theory and error analysis for Markov chains"); rates are a few roundings off.
        return Estimate(value, value * ((16 + 8 * size) * EPSILON) + TINY)


def as_given(graph: Graph) -> Indices:
    """Last state first. States come in breadth-first order, so this is a reverse Cuthill-McKee order."""
    return np.arange(graph.size, dtype=np.int32)[::-1]


def minimum_degree(graph: Graph) -> Indices:
    """SuperLU's minimum degree order. SciPy gives it only with a factor, so we ask for an empty one."""
    from scipy.sparse.linalg import spilu

    matrix = graph.pattern().astype(float) + sparse.eye_array(graph.size) * float(graph.size)
    factor = spilu(matrix.tocsc(), drop_tol=1.0, fill_factor=1, permc_spec="MMD_AT_PLUS_A")
    place: Indices = factor.perm_c.astype(np.int32)
    return place


def _starts(counts: Indices) -> Indices:
    starts = np.zeros(len(counts) + 1, np.int32)
    np.cumsum(counts, out=starts[1:])
    return starts


@entry("the exact solver")
def _trace_fill(
    starts: Indices, neighbours: Indices, cursor: Indices, later: Indices, scratch: Indices, max_work: float
) -> bool:
    """Count each state's later neighbours in `cursor`, and list them too if `later` has room."""
    work, fill = 0.0, 0
    for state in range(len(cursor)):
        scratch[0, state] = -1  # parent in the elimination tree
        scratch[1, state] = state  # the last row that passed here
        for link in range(starts[state], starts[state + 1]):
            other = neighbours[link]
            while scratch[1, other] != state:
                scratch[1, other] = state
                if len(later):
                    later[cursor[other]] = state
                cursor[other] += 1
                work += 2.0 * cursor[other]
                fill += 1
                if scratch[0, other] < 0:
                    scratch[0, other] = state
                other = scratch[0, other]
        if work > max_work or fill > MAX_FILL:
            return False
    return True


@entry("the exact solver")
def _eliminate(
    edge_starts: Indices, edge_targets: Indices, rates: Floats, later_starts: Indices, later: Indices,
    earlier_starts: Indices, earlier: Indices, chances: Floats, inflows: Floats, pivots: Floats, row: Floats,
    cursor: Indices,
) -> None:  # fmt: skip
    """Row by row, reroute each rate into an earlier state to where the chain goes on from there."""
    for state in range(len(pivots)):
        for edge in range(edge_starts[state], edge_starts[state + 1]):
            row[edge_targets[edge]] += rates[edge]
        for link in range(earlier_starts[state], earlier_starts[state + 1]):
            other = earlier[link]
            rate = row[other]
            row[other] = 0.0
            inflows[cursor[other]] = rate
            cursor[other] += 1
            if rate > 0.0:
                # Unsigned indices spare numba's test for negative ones in the hot loop.
                for at in range(np.uint32(later_starts[other]), np.uint32(later_starts[other + 1])):
                    row[np.uint32(later[at])] += rate * chances[at]
        row[state] = 0.0
        pivot = 0.0
        for at in range(later_starts[state], later_starts[state + 1]):
            pivot += row[later[at]]
        pivots[state] = pivot if pivot > TINY else TINY
        for at in range(later_starts[state], later_starts[state + 1]):
            chances[at] = row[later[at]] / pivots[state]
            row[later[at]] = 0.0


@entry("the exact solver")
def _substitute(
    starts: Indices, later: Indices, inflows: Floats, pivots: Floats, mantissas: Floats, exponents: Floats
) -> None:
    """Balance the flows, last state first. Ratios can pass 1e308, so each has an exponent of its own."""
    last = len(pivots) - 1
    mantissas[last], exponents[last] = 1.0, 0.0
    for state in range(last - 1, -1, -1):
        top, inflow = -1e18, 0.0
        for at in range(starts[state], starts[state + 1]):
            if inflows[at] > 0.0 and exponents[later[at]] > top:
                top = exponents[later[at]]
        for at in range(starts[state], starts[state + 1]):
            if inflows[at] > 0.0:
                inflow += inflows[at] * mantissas[later[at]] * np.exp2(exponents[later[at]] - top)
        above, up = math.frexp(inflow)
        below, down = math.frexp(pivots[state])
        mantissas[state] = above / below
        exponents[state] = top + up - down if inflow > 0.0 else -1e18
