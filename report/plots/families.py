"""Families of curves, as papers print them: a sweep, and a printed table against the computed one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from repairsim.model.display import EXACT_METHODS
from repairsim.model.errors import InputError, quoted, suggest
from repairsim.report.plots import theme
from repairsim.report.plots.lettering import literal
from repairsim.report.plots.quantities import Subject, at_time, choose, spans_decades, table_of
from repairsim.report.plots.theme import INK, LOOKS, Entry

if TYPE_CHECKING:
    from repairsim.studies.sweeping import Sweep
    from repairsim.validation.claims.findings import Finding

_ROW = ("measure", "kind", "t", "method", "value", "low", "high")
_CELL = ("printed", "computed", "low", "high", "status", "column", "_missed")


def sweep(
    result: Sweep | pd.DataFrame,
    measure: str | None = None,
    *,
    kind: str | None = None,
    t: float | None = None,
    x: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a measure against one varied parameter, with a line for each setting of the others.

    `x` names the parameter along the axis, or is "t". It defaults to the first varied number, or to time
    where there are more times than values of that. `t` keeps to one time. Of more than seven lines, seven
    are drawn, evenly chosen.
    """
    table = table_of(result, _ROW, "sweep")
    kinds = ("steady", "point", "total") if t is None and x != "t" else ("point", "total")
    rows, measure, kind = choose(table, measure, kind, kinds)
    names = [name for name in table.columns if name not in (*_ROW, "note")]
    if t is not None:
        rows = at_time(rows, t)
    elif kind != "steady" and (rows["t"].nunique() > 1 or x == "t"):
        names.append("t")
    elif kind != "steady":
        t = float(rows["t"].iloc[0])
    x = _along(rows, names, x)
    subject = Subject.of(result)
    with theme.canvas(ax) as ax:
        place, joined = _place(ax, rows[x])
        lines, title = _thinned(_lines(rows, [name for name in names if name != x]))
        entries: list[Entry] = []
        for index, (label, line) in enumerate(lines):
            line = line.assign(_x=line[x].map(place)).sort_values("_x")
            beside = 0 if joined else 0.07 * (index - (len(lines) - 1) / 2)
            handle = theme.draw_estimates(ax, line["_x"] + beside, line, theme.look(index), joined=joined)
            if not line["method"].isin(EXACT_METHODS).all():
                label = f"{label}, simulated" if label else "simulated, with its band"
            entries += [
                (handle, label or "exact"),
                *theme.draw_bounds(ax, line["_x"], line, theme.look(index)),
            ]
        if infinite := int(np.isinf(rows["value"].astype(float)).sum()):
            entries.append((Line2D([], [], linestyle=""), f"not drawn: {infinite} infinite"))
        if spans_decades(rows["value"]):
            ax.set_yscale("log")
        theme.say_if_empty(ax, rows["value"])
        subject.label(ax, subject.in_time("time t") if x == "t" else x, subject.quantity(measure, kind, t))
        theme.legend(ax, entries, title)
    return ax


def printed(claim: Finding | pd.DataFrame, *, x: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot a printed table against its model: computed values as lines, printed ones as markers.

    `claim` is a table claim of an audit, `audit(file)["Table 1"]`, or a DataFrame with a column for each
    parameter or `t`, and then `printed` and `computed`. A filled marker is a cell that does not hold.
    """
    table = table_of(claim, ("printed", "computed"), "a table claim of audit")
    table = table.assign(printed=theme.finite(table["printed"]))
    table["_missed"] = table["status"].isin(("near", "gross")) if "status" in table else False
    subject, quantity = Subject.of(claim), "value"
    if about := getattr(claim, "claim", None):
        if about.form not in ("table", "value"):
            raise InputError(
                f"only a table or a value can be plotted, and {quoted(about.name)} is a {about.form}"
            )
        subject = replace(Subject.of(about.subject.first), title=about.name)
        quantity = "difference in " * bool(about.subject.second) + subject.quantity(about.measure, about.kind)
    lines = _table_lines(table, x)
    with theme.canvas(ax) as ax:
        place, joined = _place(ax, pd.concat([cells[along] for _, along, cells in lines]))
        entries: list[Entry] = []
        for index, (label, along, cells) in enumerate(lines):
            cells = cells.assign(_x=cells[along].map(place)).sort_values("_x")
            entries.append((_draw_cells(ax, cells, theme.look(index), joined), label))
        names = ", ".join(dict.fromkeys(along for _, along, _ in lines))
        subject.label(ax, subject.in_time("time t") if names == "t" else names, quantity)
        theme.legend(ax, entries * (len(entries) > 1) + _cell_keys(table["_missed"].any()))
    return ax


def _table_lines(table: Any, x: str | None) -> list[tuple[str, str, Any]]:
    """The label, the name along the axis and the cells of each line.

    Papers often vary another parameter in each column, which leaves the rest blank there.
    """
    names = [name for name in table.columns if name not in _CELL and table[name].nunique(dropna=False) > 1]
    if "column" in table and table.duplicated(names or "_missed").any():
        names.append("column")
    if not names:
        table, names = table.assign(cell=[str(number + 1) for number in range(len(table))]), ["cell"]
    lines = []
    for _, part in table.groupby([table[name].isna() for name in names], sort=False):
        given = sorted(part[names].dropna(axis=1), key=lambda name: -part[name].nunique())
        if not given:  # a cell at the model's own settings has no place on an axis of changed ones
            continue
        along = _along(part, given, x)
        others = [name for name in given if name != along]
        lines += [(label or along, along, cells) for label, cells in _lines(part, others)]
    return lines


def _draw_cells(ax: Axes, cells: Any, series: theme.Look, joined: bool) -> Any:
    alone: dict[str, Any] = (
        {} if joined and len(cells) > 1 else {"linestyle": "none", "marker": "_", "markersize": 16}
    )
    style: dict[str, Any] = {"color": series.colour, "linestyle": series.dashes, "linewidth": 1.4}
    ax.plot(cells["_x"], theme.finite(cells["computed"]), **style | alone)
    for missed, face in ((False, "white"), (True, series.colour)):
        some = cells[cells["_missed"] == missed]
        marks: dict[str, Any] = {"marker": series.marker, "markerfacecolor": face, "markersize": 5.5}
        ax.plot(some["_x"], some["printed"], linestyle="none", color=series.colour, zorder=3, **marks)
    wrong = cells[cells["_missed"]]
    ax.vlines(wrong["_x"], theme.finite(wrong["computed"]), wrong["printed"], series.colour, linewidth=0.5)
    return Line2D([], [], marker=series.marker, markerfacecolor="white", **style)


def _cell_keys(any_missed: bool) -> list[Entry]:
    keys: list[Entry] = [
        (Line2D([], [], color=INK, linewidth=1.4), "computed"),
        (Line2D([], [], color=INK, linestyle="none", marker="o", markerfacecolor="white"), "printed"),
        (Line2D([], [], color=INK, linestyle="none", marker="o"), "printed, does not hold"),
    ]
    return keys if any_missed else keys[:2]


def _along(rows: Any, names: Sequence[str], x: str | None) -> str:
    """The name that goes along the axis."""
    if not names:
        raise InputError("there is nothing to plot: no parameter is varied")
    if x is None:
        moving = [name for name in names if rows[name].nunique() > 1] or list(names)
        x = next((name for name in moving if _numeric(rows[name])), moving[0])
        return "t" if "t" in names and rows["t"].nunique() >= rows[x].nunique() else x
    if x not in names:
        raise InputError(f"{quoted(x)} is not varied. {suggest(x, names)}", "x")
    return x


def _numeric(column: Any) -> bool:
    return bool(pd.to_numeric(column, errors="coerce").notna().all())


def _place(ax: Axes, column: Any) -> tuple[dict[Any, float], bool]:
    """Where each value lies on the axis, and whether a line may join them: laws have no in-between."""
    values = list(column.unique())
    if not _numeric(column):
        width = max(10, 56 // len(values))
        labels = [literal(_shown(value).replace("(", " (", 1), width, 4) for value in values]
        ax.set_xticks(range(len(values)), labels, rotation=90 if len(values) > 6 else 0)
        ax.set_xlim(-0.5, len(values) - 0.5)
        return {value: float(index) for index, value in enumerate(values)}, False
    numbers = np.array(values, float)
    if spans_decades(numbers):
        ax.set_xscale("log")
    elif numbers.min() == 0 and spans_decades(numbers[numbers > 0]):
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(numbers[numbers > 0].min())), linscale=0.5)
    elif (numbers == numbers.round()).all():
        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    return dict(zip(values, numbers, strict=True)), True


def _lines(rows: Any, names: Sequence[str]) -> list[tuple[str, Any]]:
    """The rows of each line, under its label."""
    if not names:
        return [("", rows)]
    return [
        (", ".join(f"{name} = {_shown(value)}" for name, value in zip(names, key, strict=True)), line)
        for key, line in rows.groupby(list(names), sort=False, dropna=False)
    ]


def _thinned(lines: list[tuple[str, Any]]) -> tuple[list[tuple[str, Any]], str]:
    """No more lines than can be told apart, and a title for the legend if some are left out."""
    if len(lines) <= len(LOOKS):
        return lines, ""
    kept = np.linspace(0, len(lines) - 1, len(LOOKS)).round().astype(int)
    return [lines[index] for index in kept], f"{len(kept)} of {len(lines)} lines"


def _shown(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
