"""A column of durations: numbers, `1:30`, `45 min`, and `450+` for one that had not yet ended."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.progress import note
from repairsim.model.tables.cells import Omission, folded, is_missing
from repairsim.model.tables.numbers import read_number
from repairsim.model.tables.reading import read_table
from repairsim.model.tables.table import Table

SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86_400.0, "week": 604_800.0, "year": 31_536_000.0}
_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "s": "s sec secs second seconds",
        "min": "m min mins minute minutes",
        "h": "h hr hrs hour hours",
        "d": "d day days",
        "week": "w wk wks week weeks",
        "year": "y yr yrs year years",
    }.items()
    for spelling in spellings.split()
}
_CLOCK = re.compile(r"(?:([0-9]+) days?,? )?([0-9]+):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?")
_AMOUNT = re.compile(r"([0-9][0-9.,]*) ?([a-z]+)\.?,? ?")
_SUMMARY = re.compile(r"(grand )?totals?( \w+)?|sum(me)?|gesamt|mean|average|median|count")
_SERIAL_NAME = re.compile(r"|#|id|no|nr|index|row ?(names?)?|unnamed: 0|.* (id|no|nr|number)")


class Duration(NamedTuple):
    row: int
    value: float
    censored: bool = False


@dataclass(frozen=True)
class Column:
    """The durations in a column, in `unit` if that is known, and the rows that have none."""

    durations: list[Duration]
    omitted: list[Omission]
    unit: str
    notes: tuple[str, ...] = ()


def read_durations(path: Path, column: str | None) -> tuple[float, ...]:
    """The values of `empirical(file=…, column=…)`. Zeros are kept, and rows left out are noted."""
    table = read_table(path, columns=[column] if column else [], lenient=True)
    index = table.index(column) if column else only_numeric_column(table, "column=")
    found = column_durations(table, index)
    for row, _, censored in found.durations:
        if censored:
            cause = (
                "marks a time that had not ended, which an empirical law cannot hold. Use `repairsim fit`."
            )
            raise InputError(cause, f"row {row}", table.origin)
    omitted = sorted([*table.overlong, *found.omitted])
    if not found.durations:
        row, reason = omitted[0]
        cause = f"column {quoted(table.header[index])} holds no durations (row {row}: {reason})."
        raise InputError(cause, file=table.origin)
    for row, reason in omitted[:10]:
        note(f"{table.origin}: row {row} left out: {reason}")
    if len(omitted) > 10:
        note(f"{table.origin}: {len(omitted) - 10:,} more rows left out; `repairsim fit` lists them all")
    return tuple(duration.value for duration in found.durations)


def time_unit(text: str) -> str:
    """The key in `SECONDS` for any spelling of a unit of time."""
    if folded(text) not in _SPELLINGS:
        known = ["seconds", "minutes", "hours", "days", "weeks", "years"]
        raise InputError(f"{quoted(text)} is not a unit of time. {suggest(text, known)}", "--unit")
    return _SPELLINGS[folded(text)]


def only_numeric_column(table: Table, option: str, taken: Collection[int] = ()) -> int:
    """The one column that can hold the durations: not text, a count of the rows, or only 0 and 1."""
    if len(table.header) == 1:
        return 0
    numeric = []
    for index, name in enumerate(table.header):
        texts = [text for line in table.lines[:500] if not is_missing(text := line.cells[index])]
        readable = sum(bool(read_number(text.strip("+>")) or _in_seconds(text, ".")) for text in texts)
        counts_rows = len(texts) > 2 and texts in (
            [str(n + first) for n in range(len(texts))] for first in (0, 1)
        )
        is_label = (
            set(texts) <= {"0", "1"}
            or (table.has_header and counts_rows and not _unit_in_name(name))
            or _SERIAL_NAME.fullmatch(folded(name))
        )
        if 2 * readable > len(texts) and not is_label and index not in taken:
            numeric.append(index)
    if len(numeric) != 1:
        names = ", ".join(quoted(table.header[index]) for index in (numeric or range(len(table.header)))[:12])
        raise InputError(f"name the column of durations with {option}: one of {names}.", file=table.origin)
    return numeric[0]


def column_durations(table: Table, index: int, unit: str | None = None, decimal: str | None = None) -> Column:
    """The durations in a column. Bare numbers are in the unit that its name gives, or else in `unit`."""
    texts = table.texts(index)
    bare = [_without_mark(text) for text in texts]
    mark = table.decimal_mark(bare, decimal)
    numbers = [read_number(text, mark) for text in bare]
    own_unit = _unit_in_name(table.header[index]) or unit or ("" if any(numbers) else _shared_unit(bare))
    unit = unit or own_unit
    scale = SECONDS[own_unit] / SECONDS[unit] if unit else 1.0
    durations, omitted, totals = [], _blank_rows(table), _summary_rows(table)
    for line, text, rest, number in zip(table.lines, texts, bare, numbers, strict=True):
        seconds = None if number else _in_seconds(rest, mark)
        value = number.value * scale if number else None
        if seconds is not None and unit:
            value = seconds / SECONDS[unit]
        if line.number in totals:
            omitted.append(Omission(line.number, "it sums up other rows"))
        elif value is not None and 0 <= value < math.inf:
            durations.append(Duration(line.number, value, censored=rest != text))
        else:
            omitted.append(Omission(line.number, _objection(text, value, seconds)))
    notes = [f"Durations are converted from {own_unit} to {unit}."] if scale != 1 else []
    if any(text.count(":") == 1 and _CLOCK.fullmatch(text) for text in bare) and unit:
        notes.append("A duration such as 1:30 is read as hours and minutes.")
    return Column(durations, omitted, unit, tuple(notes))


def _blank_rows(table: Table) -> list[Omission]:
    """In a table of one column, an empty row among the data is a blank cell."""
    if len(table.header) > 1:
        return []
    held = {line.number for line in table.lines} | {row for row, _ in table.overlong}
    rows = range(table.header_number + 1 if table.has_header else min(held), max(held))
    return [Omission(row, "the row holds no duration") for row in rows if row not in held]


def _summary_rows(table: Table) -> set[int]:
    """Totals and averages under the data. A word that labels several rows is a kind of job instead."""
    labels = [next(filter(None, line.cells), "").lower().rstrip(":") for line in table.lines]
    foot = {label for label in labels[-6:] if _SUMMARY.fullmatch(label) and labels.count(label) == 1}
    return {
        line.number
        for line, label in zip(table.lines, labels, strict=True)
        if label in foot or label == "subtotal"
    }


def _without_mark(text: str) -> str:
    return text.strip("+> ") if text.endswith("+") or text.startswith(">") else text


def _objection(text: str, value: float | None, seconds: float | None) -> str:
    if is_missing(text):
        return f"the duration is missing ({quoted(text)})" if text else "the duration is blank"
    if value is not None:
        return f"the duration {quoted(text)} is {'negative' if value < 0 else 'infinite'}"
    if seconds is not None:
        return f"{quoted(text)} has a unit and other rows have none; give theirs with --unit"
    return f"{quoted(text)} is not a duration"


def _in_seconds(text: str, decimal: str) -> float | None:
    """The length of `1:30:00` or `1 h 30 min`."""
    if clock := _CLOCK.fullmatch(text):
        return sum(
            float(part or 0) * SECONDS[u]
            for part, u in zip(clock.groups(), ("d", "h", "min", "s"), strict=True)
        )
    text = text.lower()
    if not text or len(text) > 60 or _AMOUNT.sub("", text):
        return None
    total = 0.0
    for amount, word in _AMOUNT.findall(text):
        number = read_number(amount, decimal)
        if number is None or word not in _SPELLINGS:
            return None
        total += number.value * SECONDS[_SPELLINGS[word]]
    return total


def _unit_in_name(name: str) -> str:
    """The unit in a name such as `hours`, `repair_min` or `Downtime (h)`."""
    words = re.findall(r"[^\W_]+", name.lower())
    # A lone letter is a unit only at the end of a longer name; m, w and y too often mean something else.
    last = words[-1] if words else ""
    lone = len(last) == 1 and (len(words) == 1 or last not in "hds")
    return "" if lone else _SPELLINGS.get(last, "")


def _shared_unit(texts: list[str]) -> str:
    units = {_SPELLINGS.get(word, "h") for text in texts for _, word in _AMOUNT.findall(text.lower()[:60])}
    return units.pop() if len(units) == 1 else "h"
