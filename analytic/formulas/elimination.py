"""Solves a chain of periods by removing its states one by one, which needs no subtraction.

This is the method of Grassmann, Taksar and Heyman, "Regenerative analysis and steady state distributions for
Markov chains" (1985). It works alike on rational functions and on SymPy expressions.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import reduce
from operator import add
from typing import Any, TypeAlias

Quantity: TypeAlias = Any  # a rational function or a SymPy expression
Flows: TypeAlias = dict[Hashable, Quantity]
Keep: TypeAlias = Callable[[Quantity, str], Quantity]
"""Sees each quantity with the letter for its kind, and may put a name in its place."""


def total(values: Iterable[Quantity]) -> Quantity:
    """The sum, or None if there is nothing to add."""
    listed = list(values)
    return reduce(add, listed) if listed else None


def add_scaled(into: Flows, factor: Quantity, row: Mapping[Hashable, Quantity]) -> None:
    for key, value in row.items():
        into[key] = into[key] + factor * value if key in into else factor * value
        if not into[key]:
            del into[key]


def visits(chain: Mapping[Hashable, Flows], anchor: Hashable, one: Quantity, keep: Keep) -> Flows:
    """The mean number of visits to each state of `chain` for each visit to `anchor`.

    A flow to a state outside the chain ends the count. Every state must lead to the anchor or outside. With
    rates for flows the visits are times, in units of the anchor's.
    """
    rows = {state: {to: flow for to, flow in row.items() if to != state} for state, row in chain.items()}
    removed: list[tuple[Hashable, Flows, Quantity]] = []
    while len(rows) > 1:
        sources = {
            state: [other for other in rows if state in rows[other]] for state in rows if state != anchor
        }
        # Fewest new flows first, and of those the farthest from the start, as one would by hand.
        state = min(reversed(sources), key=lambda state: len(sources[state]) * len(rows[state]))
        row = rows.pop(state)
        leaving = keep(total(row.values()), "q")
        inflows = {source: rows[source].pop(state) for source in sources[state]}
        for source, inflow in inflows.items():
            for to, flow in row.items():
                if to != source:
                    detour = inflow if len(row) == 1 else inflow * flow / leaving
                    rows[source][to] = keep(rows[source][to] + detour if to in rows[source] else detour, "r")
        removed.append((state, inflows, leaving))
    counts: Flows = {anchor: one}
    for state, inflows, leaving in reversed(removed):
        counts[state] = keep(total(counts[source] * flow for source, flow in inflows.items()) / leaving, "x")
    return counts
