"""Keeps conditions and measures up to date, at a cost that depends on what changed and not on their size."""

from __future__ import annotations

import math

from repairsim.dynamics.compiling import compiled
from repairsim.dynamics.plant import Link, Node, Plant

TOTAL, POSITIVE, CONSTANT, ADD, MULTIPLY, MIN, MAX, DIVIDE, POWER, LESS, AT_MOST, EQUAL, EXP, LOG, SQRT = (
    range(15)
)
"""The kinds of node. The first is its total, and the second is 1 while its total is above zero."""

FAR = 2**62


@compiled(inline=True)
def shift(plant: Plant, links: list[Link], change: int) -> None:
    """Pass on a change in a count, and note the nodes whose values it may alter."""
    for link in links:
        node = link.node
        node.total += link.weight * change
        if (node.total < node.low) | (node.total > node.high):
            node.low, node.high = -FAR, FAR  # so that it is noted only once
            plant.stale.append(node)


@compiled(inline=True)
def propagate(plant: Plant) -> None:
    """Work out the stale nodes, and note the conditions that may have flipped.

    A node may pass through a wrong value on the way. No time passes meanwhile, and nobody reads it.
    """
    while len(plant.stale) > 0:
        node = plant.stale.pop()
        before = node.value
        if node.kind <= POSITIVE:
            _follow_total(node)
        else:
            _follow_operands(plant, node)
        if node.value == before:
            continue
        accrue(node, before, plant.now)
        shift(plant, node.links, int(node.value - before) if node.whole else 0)
        condition = node.condition
        if condition is not None and not condition.listed:
            condition.listed = True
            plant.flipped.append(condition)


@compiled(inline=True)
def accrue(node: Node, value: float, now: float) -> None:
    """Add to a node's integral the time up to now, for which it had this value."""
    if now > node.since:
        node.area += value * (now - node.since)
        node.since = now


@compiled(inline=True)
def _follow_total(node: Node) -> None:
    total = node.total
    if node.kind == TOTAL:
        node.value, node.low, node.high = total, total, total
    else:
        node.value = 1.0 if total > 0 else 0.0
        node.low = 1 if total > 0 else -FAR
        node.high = FAR if total > 0 else 0


@compiled
def _follow_operands(plant: Plant, node: Node) -> None:
    value = node.operands[0].value
    if node.kind == EXP:
        value = math.exp(value)
    elif node.kind == LOG:
        value = math.log(value)
    elif node.kind == SQRT:
        value = math.sqrt(value)
    for place in range(1, len(node.operands)):
        value = _combine(node.kind, value, node.operands[place].value, plant.tolerance)
    if node.checked:
        plant.broken += math.isfinite(node.value) - math.isfinite(value)
    node.value = value
    node.low, node.high = 1, 0  # any word from an operand makes it stale


@compiled(inline=True)
def _combine(kind: int, a: float, b: float, tolerance: float) -> float:
    if kind == ADD:
        return a + b
    if kind == MULTIPLY:
        return a * b
    if kind == MIN:
        return a if a < b or a != a else b
    if kind == MAX:
        return a if a > b or a != a else b
    if kind == DIVIDE:
        return a / b
    if kind == POWER:
        return math.pow(a, b)
    equal = a == b or abs(a - b) <= tolerance * min(abs(a), abs(b))
    if equal:
        return 0.0 if kind == LESS else 1.0
    return 1.0 if a < b and kind != EQUAL else 0.0
