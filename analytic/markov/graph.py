"""The transitions of a chain without their weights, and what follows from them alone."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from repairsim.analytic.markov.estimate import Flags, Floats, Indices


class Graph(NamedTuple):
    """Edge k leads from `origins[k]` to `targets[k]`. Loops and parallel edges are allowed."""

    size: int
    origins: Indices
    targets: Indices

    @classmethod
    def of(cls, matrix: Any) -> tuple[Graph, Floats]:
        """The positive entries of a dense or sparse square matrix, as edges and their weights."""
        entries = sparse.coo_array(matrix)
        kept = entries.data > 0
        graph = cls(entries.shape[0], entries.row[kept].astype(np.int32), entries.col[kept].astype(np.int32))
        return graph, entries.data[kept].astype(float)

    def pattern(self) -> Any:
        return sparse.csr_array(
            (np.ones(len(self.origins), bool), (self.origins, self.targets)), shape=(self.size, self.size)
        )

    def inflows(self, weights: Floats) -> Any:
        """The sparse matrix whose row j holds the weights of the edges into j, loops left out."""
        moving = self.origins != self.targets
        kept = slice(None) if moving.all() else moving
        places = self.targets[kept], self.origins[kept]
        return sparse.csr_array((weights[kept], places), shape=(self.size, self.size))

    def sums(self, weights: Floats) -> Floats:
        """For each state, the total weight of the edges out of it."""
        totals = np.zeros(self.size)
        np.add.at(totals, self.origins, weights)  # unlike bincount, this makes no wide copy of the indices
        return totals

    def within(self, states: Flags) -> tuple[Graph, Flags]:
        """The graph among these states, numbered anew in the same order, and which edges it keeps."""
        numbers = np.cumsum(states, dtype=np.int32) - np.int32(1)
        kept = states[self.origins] & states[self.targets]
        return Graph(int(states.sum()), numbers[self.origins[kept]], numbers[self.targets[kept]]), kept

    def reversed(self) -> Graph:
        return Graph(self.size, self.targets, self.origins)

    def reachable(self, sources: Flags) -> Flags:
        """The states that some path from one of the `sources` leads to, those included."""
        first = np.flatnonzero(sources).astype(np.int32)
        hub = np.full(len(first), self.size, np.int32)
        joined = Graph(self.size + 1, np.append(self.origins, hub), np.append(self.targets, first))
        found = np.zeros(self.size + 1, bool)
        found[csgraph.breadth_first_order(joined.pattern(), self.size, return_predecessors=False)] = True
        return found[:-1]

    def closed_classes(self) -> Indices:
        """For each state the number of its closed class, counted from 0, or -1 if it is transient."""
        count, component = csgraph.connected_components(self.pattern(), connection="strong")
        closed = np.ones(count, bool)
        if count > 1:
            left = component[self.origins]
            closed[left[left != component[self.targets]]] = False
        classes: Indices = np.where(closed, np.cumsum(closed) - 1, -1).astype(np.int32)[component]
        return classes
