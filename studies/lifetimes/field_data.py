"""From a table to a sample for each group, with every row accounted for."""

from __future__ import annotations

import math
import numbers
import os
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from repairsim.model.errors import InputError, quoted
from repairsim.model.tables.cells import Line, Omission, folded, is_missing, tidy
from repairsim.model.tables.durations import (
    Column,
    Duration,
    column_durations,
    only_numeric_column,
    time_unit,
)
from repairsim.model.tables.numbers import Stored
from repairsim.model.tables.reading import read_table
from repairsim.model.tables.table import Table
from repairsim.studies.lifetimes.censoring import column_name, looks_like_censoring, read_marks
from repairsim.studies.lifetimes.sample import Sample
from repairsim.studies.lifetimes.work_orders import job_times, read_log, running_times

_ZERO = "the duration is zero, which no continuous law can give"


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What the columns of a table mean: the options of `fit` of the same names."""

    column: str | None = None
    start: str | None = None
    end: str | None = None
    between: str | None = None
    censored: str | None = None
    group: str | None = None
    unit: str | None = None
    until: str | None = None
    dates: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if (self.start is None) != (self.end is None):
            raise InputError("a log of work orders needs both --start and --end.")
        if self.start is not None and self.column is not None:
            raise InputError("give --column for durations, or --start and --end for a log, but not both.")
        for option in ("between", "until", "dates"):
            if self.start is None and getattr(self, option) is not None:
                raise InputError(
                    "applies only to a log of work orders. Give --start and --end.", f"--{option}"
                )

    @property
    def columns(self) -> list[str]:
        marks = self.censored and column_name(self.censored)
        times = [part for name in (self.start, self.end) if name for part in name.split("+")]
        return [name for name in (self.column, *times, self.between, self.group, marks) if name]


@dataclass(frozen=True)
class FieldData:
    origin: str
    title: str
    unit: str
    samples: dict[str, Sample]
    omitted: tuple[Omission, ...]
    notes: tuple[str, ...]


def read_field_data(data: Any, layout: Layout) -> FieldData:
    """The samples in a file or a DataFrame."""
    if isinstance(data, str | os.PathLike):
        table = read_table(data, sheet=layout.sheet, columns=layout.columns, lenient=True)
    else:
        table = table_of([str(name) for name in data.columns], data.itertuples(index=False))
    marks, reading = (
        read_marks(table, layout.censored) if layout.censored else ({}, _unused_marks(table, layout))
    )
    title, found = _durations(table, layout, marks)
    labels = _labels(table, layout.group) if layout.group else {}
    omitted = [*table.overlong, *found.omitted]
    groups: dict[str, list[Duration]] = defaultdict(list)
    for row, value, censored in found.durations:
        mark = False if layout.between else marks.get(row, False)
        if isinstance(mark, str):
            omitted.append(Omission(row, mark))
        elif value == 0 or labels.get(row) == "":
            omitted.append(Omission(row, "the group is blank" if value else _ZERO))
        else:
            groups[labels.get(row, "")].append(Duration(row, value, censored or mark))
    omitted.sort()
    if not groups:
        example = f" Row {omitted[0].row}: {omitted[0].reason}." if omitted else ""
        raise InputError(f"has no duration that can be used.{example}", file=table.origin)
    samples = {
        name: Sample(np.array([d.value for d in members]), np.array([d.censored for d in members]))
        for name, members in sorted(groups.items())
    }
    notes = [
        *found.notes,
        reading,
        _zero_warning(omitted, len(found.durations)),
        *map(_outlier, groups.values()),
    ]
    return FieldData(table.origin, title, found.unit, samples, tuple(omitted), tuple(filter(None, notes)))


def table_of(header: list[str], rows: Iterable[Iterable[object]]) -> Table:
    """A table from values in memory. Rows are counted from 1."""
    lines = tuple(Line(number, tuple(map(_text, row))) for number, row in enumerate(rows, start=1))
    if not lines:
        raise InputError("there are no durations.", "data")
    return Table("data", tuple(header), 1, lines)


def _text(value: object) -> str:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return "" if math.isnan(value) else Stored(float(value))
    return "" if str(value) == "<NA>" else tidy(str(value))


def _durations(table: Table, layout: Layout, marks: dict[int, bool | str]) -> tuple[str, Column]:
    unit = _unit(table, layout.unit)
    if layout.start is None or layout.end is None:
        index = table.index(layout.column) if layout.column else _only_column(table, layout)
        return table.header[index], column_durations(table, index, unit, layout.decimal)
    log = read_log(table, layout.start, layout.end, unit, layout.until, layout.dates, layout.decimal)
    if layout.between is None:
        return f"{layout.start} to {layout.end}", job_times(log)
    machines = _labels(table, layout.between)
    return f"{layout.end} to the next {layout.start}", running_times(log, machines, marks)


def _only_column(table: Table, layout: Layout) -> int:
    taken = [table.index(name) for name in layout.columns]
    return only_numeric_column(table, "--column (or give --start and --end for a log)", taken)


def _unit(table: Table, text: str | None) -> str | None:
    try:
        return None if text is None else time_unit(text)
    except InputError:
        if text is None or table.find(text) is None:
            raise
    raise InputError(
        f"takes a unit of time, such as hours, but {quoted(text)} is a column. For the running times of each "
        f"machine give --between {text}; for a fit to each, --group {text}.",
        "--unit",
    )


def _labels(table: Table, name: str) -> dict[int, str]:
    """Each row's label in its commonest spelling, so that `Pump` and `pump.` are one group."""
    texts = table.texts(table.index(name))
    spellings: dict[str, str] = {}
    for text, _ in Counter(texts).most_common():
        spellings.setdefault(folded(text), "" if is_missing(text) else str(text))
    labels = {text: spellings[folded(text)] for text in set(texts)}
    return {line.number: labels[text] for line, text in zip(table.lines, texts, strict=True)}


def _unused_marks(table: Table, layout: Layout) -> str:
    used = set(map(folded, layout.columns))
    name = next(
        (name for name in table.header if looks_like_censoring(name) and folded(name) not in used), None
    )
    if name is None or layout.start is not None:
        return ""
    return f"If column {quoted(name)} marks times that had not ended, give --censored {name}=VALUE."


def _outlier(durations: list[Duration]) -> str:
    """A mistyped year makes one duration that outweighs all the others."""
    longest = max(durations, key=lambda duration: duration.value)
    usual = np.quantile([duration.value for duration in durations], 0.9, method="lower")
    if len(durations) < 5 or longest.value < 100 * usual:
        return ""
    return f"Row {longest.row} gives {longest.value:.4g}, over 100 times what is usual. It is kept: check it."


def _zero_warning(omitted: list[Omission], count: int) -> str:
    zeros = sum(reason == _ZERO for _, reason in omitted)
    if zeros <= 0.02 * count:
        return ""
    return (
        f"{zeros / count:.0%} of the durations are zero. Without them the fitted means are too long; "
        "an empirical law keeps them."
    )
