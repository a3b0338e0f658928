"""Which rows of a result a plot shows, and what its axes are called."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from repairsim.model.errors import InputError, quoted, suggest
from repairsim.report.plots.lettering import literal
from repairsim.report.plots.theme import room

OVER_TIME = ("point", "total")
ANY_KIND = ("steady", *OVER_TIME)


@dataclass(frozen=True)
class Subject:
    """What a result says of its model: enough for a title and for units."""

    title: str = ""
    unit: str = ""

    @classmethod
    def of(cls, result: object) -> Subject:
        def read(key: str) -> Any:
            return result.attrs.get(key) if isinstance(result, pd.DataFrame) else getattr(result, key, None)

        unit = read("time_unit") or ("step" if read("discrete") else "")
        return cls(read("name") or "", unit)

    def in_time(self, quantity: str) -> str:
        return f"{quantity} ({'steps' if self.unit == 'step' else self.unit})" if self.unit else quantity

    def quantity(self, measure: str, kind: str, t: float | None = None) -> str:
        """A measure in words, with its unit. Without `t`, the time is that of the other axis."""
        when = "t" if t is None else f"{t:g}"
        per = f"per {self.unit or 'unit time'}"
        if measure == "mtsf":
            return self.in_time("MTSF")
        if kind == "steady":
            if measure == "outages":
                return f"outages {per}"
            return f"long-run {measure}" if "availability" in measure else f"{measure}, long-run mean {per}"
        if kind == "point":
            return measure if t is None else f"{measure} at t = {when}"
        spent = {"availability": "up time", "unavailability": "down time"}.get(measure)
        return self.in_time(f"{spent} in (0, {when}]") if spent else f"{measure}, total in (0, {when}]"

    def label(self, ax: Axes, x: str, y: str) -> None:
        ax.set_xlabel("\n".join(literal(line, 40, 2) for line in x.split("\n")))
        ax.set_ylabel(literal(y, 32 if len(y) <= 32 else min(32, len(y) // 2 + 7)))  # in even lines
        lettering = ax.yaxis.get_tightbbox()
        inches = room(ax) - 0.3 - (lettering.width / ax.figure.dpi if lettering else 0)
        ax.set_title(literal(self.title, max(20, int(inches / 0.083))), loc="left")


def table_of(result: object, columns: Sequence[str], source: str) -> Any:
    """The table of a result, or the DataFrame itself, if it has the columns that a plot reads."""
    table = result if isinstance(result, pd.DataFrame) else getattr(result, "table", None)
    if not isinstance(table, pd.DataFrame) or not set(columns) <= set(table.columns):
        raise InputError(f"this plot needs the result of {source}, with the columns {', '.join(columns)}")
    if table.empty:
        raise InputError("there is nothing to plot: the result has no rows")
    return table


def choose(
    table: Any, measure: str | None, kind: str | None, kinds: Sequence[str] = ANY_KIND
) -> tuple[Any, str, str]:
    """The rows of one measure and kind: by default availability, in the first of `kinds` that it has."""
    usable = table[table["kind"].isin(kinds)]
    if usable.empty:
        raise InputError(
            "there are no results over time to plot; ask for some, as in --times 0:100:5", "times"
        )
    names = list(usable["measure"].unique())
    if measure is None:
        measure = "availability" if "availability" in names else names[0]
    if measure not in names:
        has = "has no values over time" if measure in set(table["measure"]) else "is not in these results"
        raise InputError(f"{quoted(measure)} {has}. {suggest(measure, names)}", "measure")
    rows = usable[usable["measure"] == measure]
    present = [each for each in kinds if each in set(rows["kind"])]
    kind = kind or present[0]
    if kind not in present:
        raise InputError(f"{measure} has no results of kind {quoted(kind)}. {suggest(kind, present)}", "kind")
    return rows[rows["kind"] == kind], measure, kind


def at_time(rows: Any, t: float) -> Any:
    times = rows["t"].to_numpy(float, na_value=np.nan)
    there = np.isclose(times, t, rtol=1e-9, atol=0)
    if not there.any():
        known = ", ".join(f"{each:g}" for each in np.unique(times[np.isfinite(times)])[:12])
        raise InputError(f"there are no results at t = {t:g}; the times are: {known or 'none'}", "t")
    return rows[there]


def spans_decades(values: Any) -> bool:
    """Whether a linear axis would press most of these positive values flat against zero."""
    numbers = np.unique(np.asarray(values, float))
    numbers = numbers[np.isfinite(numbers)]
    if len(numbers) < 3 or numbers[0] <= 0:
        return False
    return bool(numbers[-1] >= 90 * numbers[0] and np.median(numbers) < 0.15 * numbers[-1])
