"""Measures over time, and the difference between two models over time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from repairsim.model.display import EXACT_METHODS, show_interval, show_number
from repairsim.model.errors import InputError
from repairsim.report.plots import theme
from repairsim.report.plots.quantities import OVER_TIME, Subject, choose, table_of
from repairsim.report.plots.theme import GREY, Entry, Look

if TYPE_CHECKING:
    from repairsim.model.results import Results
    from repairsim.studies.comparison import Comparison

_COLUMNS = ("measure", "kind", "t", "method", "value", "low", "high")


def over_time(
    results: Results | Mapping[str, Results],
    measure: str | None = None,
    *,
    kind: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a measure against time: an exact line, and simulated values in the band of their interval.

    `results` comes from `run`, `solve` or `simulate`; a dict of them overlays scenarios under its keys.
    `measure` defaults to availability, and `kind` to "point" where the measure has one, else "total".
    """
    scenarios = dict(results) if isinstance(results, Mapping) else {"": results}
    if not scenarios:
        raise InputError("there is nothing to plot: no scenario is given")
    tables = {name: table_of(each, _COLUMNS, "run, solve or simulate") for name, each in scenarios.items()}
    _, measure, kind = choose(next(iter(tables.values())), measure, kind, OVER_TIME)
    chosen = {name: choose(table, measure, kind, OVER_TIME)[0] for name, table in tables.items()}
    subjects = [Subject.of(each) for each in scenarios.values()]
    subject = subjects[0] if len(set(subjects)) == 1 else replace(subjects[0], title="")
    with theme.canvas(ax) as ax:
        entries: list[Entry] = []
        for index, (name, rows) in enumerate(chosen.items()):
            shared = theme.look(index) if len(chosen) > 1 else None
            entries += _draw_methods(ax, rows, str(name), shared, _interval(scenarios[name]))
        if len(tables) == 1 and kind == "point":
            entries += _draw_long_run(ax, next(iter(tables.values())), measure, "value")
        theme.say_if_empty(ax, np.concatenate([rows["value"] for rows in chosen.values()]))
        subject.label(ax, subject.in_time("time t"), subject.quantity(measure, kind))
        zoomed = _zoom_to_exact(ax, pd.concat(chosen.values()))
        theme.legend(ax, entries, "The band is wider than the picture." * zoomed)
    return ax


def _zoom_to_exact(ax: Axes, rows: Any) -> bool:
    """A simulation that saw nothing must not press the exact line flat. No value is ever left outside."""
    values = theme.finite(rows["value"])
    if not rows["method"].isin(EXACT_METHODS).any() or np.isnan(values).all():
        return False
    levels = np.concatenate(
        [theme.finite(line.get_ydata()) for line in ax.lines if line.get_linestyle() != "None"]
    )
    low, high = np.nanmin(np.r_[values, levels]), np.nanmax(np.r_[values, levels])
    bands = np.r_[theme.finite(rows["low"]), theme.finite(rows["high"]), low, high]
    if not 0 < 20 * (high - low) < np.nanmax(bands) - np.nanmin(bands):
        return False
    ax.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    return True


def _interval(result: object) -> str:
    levels = {details.get("confidence") for details in getattr(result, "methods", {}).values()} - {None}
    return f"{100 * levels.pop():g}% band" if len(levels) == 1 else "with its band"


def _draw_methods(ax: Axes, rows: Any, name: str, shared: Look | None, interval: str) -> list[Entry]:
    """Each method has a look of its own, unless they share that of their scenario."""
    methods = sorted(rows["method"].unique(), key=lambda method: method not in EXACT_METHODS)
    several = len(set(methods) - set(EXACT_METHODS)) > 1
    entries: list[Entry] = []
    for index, method in enumerate(methods):
        own = rows[rows["method"] == method].sort_values("t")
        series = shared or theme.look(index)
        handle = theme.draw_estimates(ax, own["t"], own, series)
        if method in EXACT_METHODS:
            label = name or method.replace("_", " ")
        else:
            label = f"simulated ({method})" if several else "simulated"
            label = f"{name}, {label}" if name else f"{label}, {interval}"
        entries += [(handle, label), *theme.draw_bounds(ax, own["t"], own, series)]
    return entries


def _draw_long_run(ax: Axes, table: Any, measure: str, column: str) -> list[Entry]:
    rows = table[(table["measure"] == measure) & (table["kind"] == "steady") & np.isfinite(table[column])]
    if rows.empty:
        return []
    best = rows.sort_values("method", key=lambda methods: ~methods.isin(EXACT_METHODS)).iloc[0]
    return [(ax.axhline(best[column], color=GREY, linestyle=":", linewidth=1.3), "long run")]


def difference(
    comparison: Comparison, measure: str | None = None, *, kind: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the result of `compare`: the second model less the first, over time, with its interval.

    A comparison with no times shows the long-run difference alone.
    """
    table = table_of(comparison, ("measure", "kind", "t", "method", "difference", "low", "high"), "compare")
    rows, measure, kind = choose(table, measure, kind, (*OVER_TIME, "steady"))
    rows = rows.assign(value=rows["difference"])
    first, second = comparison.names
    subject = replace(Subject.of(comparison), title=f"B: {second}; A: {first}")
    with theme.canvas(ax) as ax:
        ax.axhline(0, color=theme.INK, linewidth=0.9, linestyle="-")
        if kind == "steady":
            entries = _draw_alone(ax, rows, _interval(comparison))
        else:
            entries = _draw_methods(ax, rows, "", None, _interval(comparison))
        if kind == "point":
            entries += _draw_long_run(ax, table, measure, "difference")
        theme.say_if_empty(ax, rows["value"])
        time = "" if kind == "steady" else subject.in_time("time t")
        subject.label(ax, time, f"B − A: {subject.quantity(measure, kind)}")
        theme.legend(ax, entries)
    return ax


def _draw_alone(ax: Axes, rows: Any, interval: str) -> list[Entry]:
    handle = theme.draw_estimates(ax, [0], rows, theme.look(0), joined=False)
    method, value, low, high = rows.iloc[0][["method", "value", "low", "high"]]
    shown = show_number(value, 4) if method == "exact" else show_interval(value, low, high)
    ax.set_xticks([0], [f"long run: {shown}"])
    return [(handle, "exact" if method == "exact" else f"simulated, {interval}")]
