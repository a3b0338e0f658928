"""A diagram drawn with Matplotlib, in points: one unit of the axes is 1/72 inch."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.textpath import TextToPath

from repairsim.report.diagrams.graph import MARKS, Arrow, Graph, State
from repairsim.report.diagrams.layout import Box, Route, Size, lay_out
from repairsim.report.diagrams.looks import ARROW_COLOURS, DOWN, UP, key_lines
from repairsim.report.phrases import shortened
from repairsim.report.plots import lettering
from repairsim.report.plots.theme import INK, style

_SIZE = 9.0
_LEADING = 11.5
_PAD = 6.0
_MARGIN = 14.0
_NARROWEST = 400.0


def draw(graph: Graph) -> Figure:
    """The diagram under its title, with a key below."""
    with style():
        labels = [_label_lines(arrow) for arrow in graph.arrows]
        layout = lay_out(
            [_state_size(state) for state in graph.states],
            [(a.origin, a.target, _label_size(lines)) for a, lines in zip(graph.arrows, labels, strict=True)],
        )
        width = max(layout.width, _NARROWEST)
        title = _wrapped([shortened(graph.title, 200)], int(width / 8.6) - 5)
        key = _wrapped(key_lines(graph), int(width / 5) - 5, "(?<=;)(?= )")
        left = (layout.width - width) / 2
        top, bottom = layout.height + 10 + 15 * len(title), -12 - _LEADING * len(key)
        figure = Figure(figsize=((width + 2 * _MARGIN) / 72, (top - bottom + 2 * _MARGIN) / 72))
        figure.set_layout_engine("none")
        ax = figure.add_axes((0, 0, 1, 1))
        ax.set_axis_off()
        ax.set_xlim(left - _MARGIN, left + width + _MARGIN)
        ax.set_ylim(bottom - _MARGIN, top + _MARGIN)
        for arrow, route, lines in zip(graph.arrows, layout.routes, labels, strict=True):
            _draw_arrow(ax, arrow, route, lines)
        for state, box in zip(graph.states, layout.states, strict=True):
            _draw_state(ax, state, box)
        _write(ax, left, top, title, leading=15, fontsize=12, fontweight="bold")
        _write(ax, left, -12, key, color="#3e4c59", fontsize=8.5)
        lettering.choose_fonts(figure)
    return figure


def _wrapped(lines: Sequence[str], width: int, breaks: str = "$") -> list[str]:
    """Each line broken at the pattern `breaks` if that is enough, or else between words."""
    wrapped: list[str] = []
    for line in lines:
        first, *pieces = re.split(breaks, lettering.printable(line))
        rows = [first]
        for piece in filter(None, pieces):
            if len(rows[-1] + piece) <= width:
                rows[-1] += piece
            else:
                rows.append("  " + piece.lstrip())
        wrapped += [part for row in rows for part in textwrap.wrap(row, width + 5, subsequent_indent="  ")]
    return wrapped


def _width(lines: Sequence[str], weight: str = "normal") -> float:
    def measured(line: str) -> float:
        font = FontProperties(family=lettering.families(line), size=_SIZE, weight=weight)
        return TextToPath().get_text_width_height_descent(line, font, ismath=False)[0]

    return max(map(measured, lines), default=0.0)


def _state_lines(state: State) -> list[str]:
    return _wrapped(state.lines, 29, r"(?<=,)(?= \d+ )")


def _state_size(state: State) -> Size:
    lines = _state_lines(state)
    width = max(_width(lines), _width([state.heading], "bold") + 16)
    return width + 2 * _PAD + 2, _LEADING * (1 + len(lines)) + 2 * _PAD


def _label_lines(arrow: Arrow) -> list[str]:
    terms = [arrow.terms[0], *(f"+ {term}" for term in arrow.terms[1:])]
    return _wrapped(terms, 28, "(?=·| & )")


def _label_size(lines: Sequence[str]) -> Size:
    return _width(lines) + 7, _LEADING * len(lines) + 3


def _write(
    ax: Axes, x: float, top: float, lines: Sequence[str], leading: float = _LEADING, **look: Any
) -> None:
    """Line by line, so that each keeps its place in an SVG whose viewer has another font."""
    look = {"fontsize": _SIZE, "color": INK, **look}
    for number, line in enumerate(lines):
        baseline = top - leading * (number + 0.77)
        ax.text(x, baseline, line, parse_math=False, zorder=4, **look)


def _outline(ax: Axes, box: Box, rounding: float, **look: Any) -> None:
    shape = f"round,pad=0,rounding_size={rounding}" if rounding else "square,pad=0"
    ax.add_artist(FancyBboxPatch((box.left, box.bottom), box.width, box.height, shape, zorder=3, **look))


def _draw_state(ax: Axes, state: State, box: Box) -> None:
    look = UP if state.up else DOWN
    _outline(ax, box, look.rounding, facecolor=look.fill, edgecolor=look.outline, linewidth=look.thickness)
    left, top = box.left + _PAD + 1, box.top - _PAD
    _write(ax, left, top, [state.heading], fontweight="bold")
    _write(ax, box.left + box.width - _PAD, top, [MARKS[state.regenerative]], ha="right", fontsize=10)
    _write(ax, left, top - _LEADING, _state_lines(state))


def _draw_arrow(ax: Axes, arrow: Arrow, route: Route, lines: Sequence[str]) -> None:
    colour = ARROW_COLOURS[arrow.cause]
    dashes = (0, (4, 2.2)) if arrow.keeps_age else "-"
    for points in route.curves:
        curve = Path(points, [Path.MOVETO] + [Path.CURVE4] * (len(points) - 1))
        ax.add_artist(PathPatch(curve, fill=False, edgecolor=colour, linewidth=1.0, linestyle=dashes))
    base = route.curves[1][-1]
    along = route.tip - base
    across = np.array([-along[1], along[0]]) * 0.36
    ax.add_artist(Polygon([route.tip, base + across, base - across], color=colour, linewidth=0.5))
    label = route.label
    _outline(ax, label, 3, facecolor="white", edgecolor=(colour, 0.45), linewidth=0.5)
    _write(ax, label.x, label.top - 1.5, lines, color=colour, ha="center")
