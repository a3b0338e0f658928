"""The one style of all pictures, and the marks that several plots share."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.transforms import ScaledTranslation

from repairsim.model.display import EXACT_METHODS
from repairsim.report.plots.lettering import choose_fonts, literal

INK = "#1f2933"
GREY = "#7b8794"
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"

# Up to this many points are marked one by one: a line alone would claim to know what lies between them.
FEW_POINTS = 12


@dataclass(frozen=True)
class Look:
    """What tells one series from another. Dashes and markers do it where colour cannot."""

    colour: str
    dashes: Any
    marker: str


LOOKS = (
    Look(BLUE, "-", "o"),
    Look(VERMILION, "--", "s"),
    Look(GREEN, "-.", "^"),
    Look(INK, ":", "D"),
    Look(PURPLE, (0, (7, 1.5)), "v"),
    Look(ORANGE, (0, (4, 1.2, 1, 1.2, 1, 1.2)), "P"),
    Look(SKY, (0, (2, 1)), "X"),
)


def look(index: int) -> Look:
    return LOOKS[index % len(LOOKS)]


@contextmanager
def style() -> Iterator[None]:
    """Draw in the style of repairsim: `with plots.style(): figure, axes = plt.subplots(1, 2)`."""
    interactive = matplotlib.is_interactive()
    try:
        with (
            matplotlib.style.context(Path(__file__).with_name("repairsim.mplstyle")),
            warnings.catch_warnings(),
        ):
            # Matplotlib warns of each letter that its fonts lack. Saving says it once, where it matters.
            warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not")
            yield
            interactive = matplotlib.is_interactive()
    finally:
        # A notebook turns this on at its first figure, and shows no later one if that is undone.
        matplotlib.interactive(interactive)


@contextmanager
def canvas(ax: Axes | None, size: tuple[float, float] | None = None) -> Iterator[Axes]:
    """The axes to draw on, in our style: those given, or those of a new figure."""
    with style():
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.figure(figsize=size).add_subplot()
        _dress(ax)
        yield ax
        choose_fonts(ax)


def _dress(ax: Axes) -> None:
    """Ticks are made when the figure is shown, long after the style has ended, so they are set outright."""
    rc = matplotlib.rcParams
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(which="both", color=GREY, labelcolor=rc["xtick.labelcolor"], labelsize=9)
    ax.grid(True, color=rc["grid.color"], linewidth=rc["grid.linewidth"])
    ax.set_axisbelow(True)
    if ax.get_yscale() == "linear" and hasattr(ax.yaxis.get_major_formatter(), "set_useOffset"):
        ax.ticklabel_format(axis="y", useOffset=False)


Entry = tuple[Artist | tuple[Artist, ...], str]


class Key(Legend):
    """A legend that remembers its marks whole, a band with its line, so that panels can share it."""

    marks: list[Any]

    def remove(self) -> None:
        self.parent.legend_ = None  # type: ignore[union-attr]


def legend(ax: Axes, entries: Sequence[Entry], title: str = "") -> None:
    """A legend under the axes, where it covers no data."""
    if not entries:
        return
    labels = [literal(label, 52, 2) for _, label in entries]
    lettering = ax.xaxis.get_tightbbox()
    drop = (ax.bbox.y0 - lettering.y0) / ax.figure.dpi if lettering else 0.0
    under_label = ScaledTranslation(0, -drop - 0.04, ax.figure.dpi_scale_trans)
    marks: list[Any] = [mark for mark, _ in entries]
    for mark, label in zip(marks, labels, strict=True):  # so that a user's own `ax.legend()` keeps them
        (mark[-1] if isinstance(mark, tuple) else mark).set_label(label)
    ax.legend_ = key = Key(
        ax,
        marks,
        labels,
        title=literal(title) or None,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + under_label,
        ncols=legend_columns(labels, room(ax) - 0.55),
        borderaxespad=0,
        columnspacing=1.0,
        handletextpad=0.5,
        frameon=False,
    )
    key.marks = marks


def room(ax: Axes) -> float:
    """The inches across for the axes and their lettering. Their own size is known only when drawn."""
    cell = ax.get_subplotspec()
    share = len(cell.colspan) / cell.get_gridspec().ncols if cell else ax.get_position().width
    return float(share * ax.figure.bbox.width / ax.figure.dpi)


def legend_columns(labels: Sequence[str], inches: float) -> int:
    """The most columns that fit the width. A legend fills one column after another."""
    widths = np.array([0.52 + 0.064 * max(map(len, label.split("\n"))) for label in labels])
    for columns in range(len(labels), 1, -1):
        if sum(column.max() for column in np.array_split(widths, columns)) <= inches:
            return columns
    return 1


def draw_estimates(ax: Axes, x: Any, rows: Any, series: Look, *, joined: bool = True) -> tuple[Artist, ...]:
    """Rows of one method along `x`: an exact line, or simulated values with their interval.

    Returns the artists that stand for them in a legend. A point with bounds but no value has the band alone.
    """
    x = np.asarray(x, float)
    value, low, high = (finite(rows[column]) for column in ("value", "low", "high"))
    few = len(x) <= FEW_POINTS or not joined
    known = np.r_[False, np.isfinite(value), False]
    marked = few | (~known[:-2] & ~known[2:])  # a point between two gaps has no line to show it
    line: dict[str, Any] = {"color": series.colour, "linestyle": series.dashes if joined else "none"}
    if rows["method"].isin(EXACT_METHODS).all():
        marker = series.marker if marked.any() else ""
        return tuple(ax.plot(x, value, marker=marker, markevery=marked.tolist(), zorder=3, **line))
    # Some open markers show a simulation even where its band is thinner than the exact line over it.
    marked[:: _stride(len(x))] = True
    line |= {"marker": series.marker, "markevery": marked.tolist(), "markerfacecolor": "white"}
    drawn = ax.plot(x, value, markersize=5, linewidth=1.0, zorder=2.5, **line)
    if few:
        ax.vlines(x, low, high, color=series.colour, linewidth=1.2)
    if not joined or len(x) == 1:
        return tuple(drawn)
    return (ax.fill_between(x, low, high, color=series.colour, alpha=0.22, linewidth=0), *drawn)


def draw_bounds(ax: Axes, x: Any, rows: Any, series: Look) -> list[Entry]:
    """Where a method has a bound on one side only, a triangle that points to the side of the truth."""
    low, high = finite(rows["low"]), finite(rows["high"])
    entries: list[Entry] = []
    for bound, other, marker, side in ((high, low, "v", "upper"), (low, high, "^", "lower")):
        alone = np.isfinite(bound) & np.isnan(other) & (bound != 0)  # that a value is above 0 is no news
        if alone.any():
            places, heights = (each[alone][:: _stride(alone.sum())] for each in (np.asarray(x), bound))
            marks = ax.plot(places, heights, marker, linestyle="none", color=series.colour, fillstyle="none")
            entries.append((marks[0], f"{side} bound only"))
    return entries


def _stride(points: int) -> int:
    return -(-points // FEW_POINTS)


def finite(values: Any) -> Any:
    """The values as floats, with a gap for each that is infinite."""
    numbers = np.asarray(values, float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def say_if_empty(ax: Axes, values: Any) -> None:
    """Empty axes look like a fault, so they say why they are empty."""
    numbers = np.asarray(values, float)
    if not np.isfinite(numbers).any():
        why = "infinite throughout" if numbers.size and np.isinf(numbers).all() else "no value was resolved"
        ax.text(0.5, 0.6, why, transform=ax.transAxes, ha="center", color=GREY)
