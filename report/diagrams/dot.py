"""A diagram in Graphviz's DOT language, to restyle or to lay out elsewhere."""

from __future__ import annotations

from collections.abc import Iterable

from repairsim.model.progress import printable
from repairsim.report.diagrams.graph import MARKS, Graph
from repairsim.report.diagrams.looks import ARROW_COLOURS, DOWN, UP, key_lines


def as_dot(graph: Graph) -> str:
    caption = _label([graph.title, "", *key_lines(graph)], r"\l")
    lines = [
        "digraph states {",
        f'  graph [label={caption}, labeljust=l, fontname="Helvetica", fontsize=10];',
        '  node [shape=box, fontname="Helvetica", fontsize=10];',
        '  edge [fontname="Helvetica", fontsize=10];',
    ]
    for index, state in enumerate(graph.states):
        look = UP if state.up else DOWN
        label = _label([f"{state.heading} {MARKS[state.regenerative]}", *state.lines], r"\l")
        style = "filled,rounded" if look.rounding else "filled"
        paint = f'style="{style}", fillcolor="{look.fill}", penwidth={look.thickness}'
        lines.append(f"  s{index} [label={label}, {paint}];")
    for arrow in graph.arrows:
        colour = ARROW_COLOURS[arrow.cause]
        label = _label([" + ".join(arrow.terms)], "")
        paint = f'color="{colour}", fontcolor="{colour}"' + ", style=dashed" * arrow.keeps_age
        lines.append(f"  s{arrow.origin} -> s{arrow.target} [label={label}, {paint}];")
    return "\n".join([*lines, "}\n"])


def _label(lines: Iterable[str], ending: str) -> str:
    """A quoted string. In one, Graphviz gives a meaning to the backslash and to entities such as `&lt;`."""
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;", "\n": " "})
    return '"' + "".join(printable(line).translate(escapes) + ending for line in lines) + '"'
