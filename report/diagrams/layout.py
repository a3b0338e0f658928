"""Where the states and arrows go: Graphviz's layered layout (Gansner and others, "A Technique for Drawing
Directed Graphs"), which the pygraphviz wheels carry with them.

Graphviz is given only the sizes of boxes, so it needs no fonts and sees no user's text. Each arrow's label is
a box of its own that the arrow passes through: it then has room, and there is no doubt whose label it is.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Size: TypeAlias = tuple[float, float]
Points: TypeAlias = NDArray[np.float64]

_POINTS_PER_INCH = 72
_BEST_SHAPE = 1.15  # width over height


@dataclass(frozen=True)
class Box:
    """A centre and a size, in points."""

    x: float
    y: float
    width: float
    height: float

    @property
    def left(self) -> float:
        return self.x - self.width / 2

    @property
    def bottom(self) -> float:
        return self.y - self.height / 2

    @property
    def top(self) -> float:
        return self.y + self.height / 2


@dataclass(frozen=True)
class Route:
    """An arrow: cubic Bézier curves from its origin to its label, and from there to the base of its head."""

    curves: tuple[Points, Points]
    label: Box
    tip: Points


@dataclass(frozen=True)
class Layout:
    width: float
    height: float
    states: tuple[Box, ...]
    routes: tuple[Route, ...]


def lay_out(states: Sequence[Size], arrows: Sequence[tuple[int, int, Size]]) -> Layout:
    """Place boxes of these sizes, and arrows (origin, target, size of the label) between them.

    Earlier states come first: at the top or on the left, whichever gives the handier page.
    """
    return min((_layered(states, arrows, direction) for direction in ("TB", "LR")), key=_awkwardness)


def _awkwardness(layout: Layout) -> float:
    """The width of the smallest page of a pleasing shape that holds the layout."""
    return max(layout.width, layout.height * _BEST_SHAPE)


def _layered(states: Sequence[Size], arrows: Sequence[tuple[int, int, Size]], direction: str) -> Layout:
    import pygraphviz

    graph = pygraphviz.AGraph(directed=True, strict=False)
    graph.graph_attr.update(rankdir=direction, nodesep=0.16, ranksep=0.36, mclimit=4)
    graph.node_attr.update(shape="box", fixedsize=True, label="")
    graph.edge_attr.update(arrowsize=0.75)

    def add_box(name: str, size: Size) -> None:
        graph.add_node(name, width=size[0] / _POINTS_PER_INCH, height=size[1] / _POINTS_PER_INCH)

    for index, size in enumerate(states):
        add_box(f"s{index}", size)
    for index, (origin, target, size) in enumerate(arrows):
        label = f"a{index}"
        add_box(label, size)
        # Every edge is given as running away from the start, or Graphviz would turn some round at random.
        if origin < target:
            graph.add_edge(f"s{origin}", label, key="in", dir="none")
            graph.add_edge(label, f"s{target}", key="out")
        else:
            graph.add_edge(f"s{target}", label, key="out", dir="back")
            graph.add_edge(
                *((label, f"s{origin}") if origin > target else (f"s{origin}", label)), "in", dir="none"
            )
    graph.layout("dot")
    _, _, width, height = map(float, graph.graph_attr["bb"].split(","))
    boxes = tuple(_box(graph.get_node(f"s{index}"), size) for index, size in enumerate(states))
    routes = tuple(_route(graph, f"a{index}", size) for index, (_, _, size) in enumerate(arrows))
    return Layout(width, height, boxes, routes)


def _box(node: Any, size: Size) -> Box:
    x, y = map(float, node.attr["pos"].split(","))
    return Box(x, y, *size)


def _route(graph: Any, label: str, size: Size) -> Route:
    curves, tip = {}, np.zeros(2)
    for edge in graph.edges(label, keys=True):
        tail, head, half = edge
        words = graph.get_edge(tail, head, half).attr["pos"].replace("\\\n", "").split()
        if half == "out":
            tip = np.array(words.pop(0).split(",")[1:], float)
        points = np.array([word.split(",") for word in words], float)
        curves[half] = points if (tail == label) == (half == "out") else points[::-1]
    return Route((curves["in"], curves["out"]), _box(graph.get_node(label), size), tip)
