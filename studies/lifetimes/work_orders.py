"""Durations from a log of work orders: how long each took, or how long a machine ran between them."""

from __future__ import annotations

import datetime
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.tables.cells import Omission, folded, is_missing
from repairsim.model.tables.dates import DAY, ORDERS, read_stamp, settle_order
from repairsim.model.tables.durations import SECONDS, Column, Duration
from repairsim.model.tables.numbers import read_number
from repairsim.model.tables.table import Table

DATE_FORMS = (*ORDERS, "serial", "unix", "numbers")
_SERIAL_OF_1970 = 25_569
_SERIALS = (20_000, 80_000)  # spreadsheet dates from 1954 to 2119
_STILL_OPEN = {"open", "ongoing", "in progress", "pending", "running", "still open"}
_PLACEHOLDERS = (-2.0e9, 2.5e11)  # before 1907 or near 9999: what databases write for "no date"


class Order(NamedTuple):
    """Times are None where they cannot be read. An open order ends at infinity."""

    row: int
    start: float | None
    end: float | None
    fault: str


@dataclass(frozen=True)
class Log:
    """Times are seconds, or a log's own plain numbers. Divided by `scale`, they are in `unit`."""

    orders: list[Order]
    until: float
    scale: float
    unit: str
    notes: tuple[str, ...]
    closing: str


@dataclass(frozen=True)
class _Calendar:
    read: Callable[[str], float | None]
    dated: bool
    notes: tuple[str, ...] = ()

    def show(self, instant: float) -> str:
        if not self.dated or not _PLACEHOLDERS[0] < instant < _PLACEHOLDERS[1]:
            return f"{instant:g}"
        return f"{datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=round(instant)):%Y-%m-%d %H:%M}"


def read_log(
    table: Table,
    start: str,
    end: str,
    unit: str | None,
    until: str | None,
    dates: str | None,
    decimal: str | None,
) -> Log:
    columns = [_times(table, name) for name in (start, end)]
    if folded(start) == folded(end):
        raise InputError("names the same column as --start.", "--end")
    rows = [line.number for line in table.lines]
    cells = [
        (row, text)
        for row, *pair in zip(rows, *columns, strict=True)
        for text in pair
        if not is_missing(text)
    ]
    calendar = _calendar(table, cells, dates, decimal)
    orders = [_order(row, first, last, calendar) for row, first, last in zip(rows, *columns, strict=True)]
    if until is None:
        times = [time for order in orders if not order.fault for time in order[1:3] if time != math.inf]
        closed = max((time for time in times if time is not None), default=0.0)
        closing = f"{calendar.show(closed)}, the last time in the log; give --until if it was taken later"
    elif (given := calendar.read(until)) is None:
        raise InputError(f"{quoted(until)} is not a time like those in the log.", "--until")
    else:
        closed, closing = given, calendar.show(given)
    unit = unit or ("h" if calendar.dated else "")
    return Log(orders, closed, SECONDS[unit] if calendar.dated else 1.0, unit, calendar.notes, closing)


def _times(table: Table, name: str) -> list[str]:
    """A column's texts. `date+time` joins two columns, and is blank where either is."""
    if "+" not in name or table.find(name) is not None:
        return table.texts(table.index(name))
    parts = zip(*(table.texts(table.index(part.strip())) for part in name.split("+")), strict=True)
    return ["" if any(map(is_missing, cells)) else " ".join(cells) for cells in parts]


def job_times(log: Log) -> Column:
    """From the start of each order to its end. One still open when the log closed is censored there."""
    durations, omitted = [], []
    for row, start, end, fault in log.orders:
        if fault or start is None or end is None:
            omitted.append(Omission(row, fault))
        elif start > log.until or (start == log.until and end > start):
            omitted.append(Omission(row, f"starts {'as' if start == log.until else 'after'} the log closes"))
        else:
            durations.append(Duration(row, (min(end, log.until) - start) / log.scale, end > log.until))
    still_open = sum(duration.censored for duration in durations)
    notes = [f"Open orders ({still_open:,}) are censored at {log.closing}."] if still_open else []
    return Column(durations, omitted, log.unit, (*log.notes, *notes))


def running_times(log: Log, machines: Mapping[int, str], planned: Mapping[int, bool | str]) -> Column:
    """From the end of each order to the start of the next on the same machine.

    A run is censored if a `planned` order ends it, or the close of the log. It has the row of the order that
    ends it; the last run has that of the last order. The time before a machine's first order has no known
    start.
    """
    histories: dict[str, list[Order]] = defaultdict(list)
    durations: list[Duration] = []
    omitted: list[Omission] = []
    for order in log.orders:
        if is_missing(machines[order.row]):
            omitted.append(Omission(order.row, "the machine is blank"))
        else:
            histories[folded(machines[order.row])].append(order)
    for history in histories.values():
        for found in _runs(_in_order(history), log, planned):
            if isinstance(found, Duration):
                durations.append(found)
            else:
                omitted.append(found)
    note = f"The last run of each machine ({len(histories):,}) is censored at {log.closing}."
    return Column(durations, omitted, log.unit, (*log.notes, note))


def _runs(history: list[Order], log: Log, planned: Mapping[int, bool | str]) -> list[Duration | Omission]:
    found: list[Duration | Omission] = []
    free_from: float | None = None  # when the machine last went back to work, if that is known
    last_row = 0
    for row, start, end, fault in history:
        if start is not None and start > log.until:
            found.append(Omission(row, "starts after the log closes"))
            continue
        mark = planned.get(row, False)
        if fault or start is None or end is None:
            found.append(Omission(row, f"{fault}, so the runs before and after it are unknown"))
            free_from = None
            continue
        if isinstance(mark, str):
            found.append(Omission(row, mark))
        elif free_from is not None and start < free_from:
            found.append(
                Omission(row, f"starts before the order in row {last_row} on that machine has ended")
            )
            # An order that was never closed says nothing of when the machine went back to work.
            end = end if free_from == math.inf else max(end, free_from)
        elif free_from is not None:
            found.append(Duration(row, (start - free_from) / log.scale, mark))
        free_from, last_row = end, row
    if free_from is not None and free_from < log.until:
        found.append(Duration(last_row, (log.until - free_from) / log.scale, censored=True))
    return found


def _in_order(history: list[Order]) -> list[Order]:
    """By time. An order with no readable time goes between its neighbours in the file."""
    known = [order.start if order.start is not None else order.end for order in history]
    known = [None if time == math.inf else time for time in known]
    before, after = (list(itertools.accumulate(times, _latest)) for times in (known, known[::-1]))
    places = [
        math.inf if earlier is None or later is None else (earlier + later) / 2
        for earlier, later in zip(before, reversed(after), strict=True)
    ]
    return [order for _, _, order in sorted(zip(places, itertools.count(), history, strict=False))]


def _latest(last: float | None, time: float | None) -> float | None:
    return last if time is None else time


def _order(row: int, first: str, last: str, calendar: _Calendar) -> Order:
    start = calendar.read(first)
    end = math.inf if is_missing(last) or last.lower() in _STILL_OPEN else calendar.read(last)
    kind = "a date" if calendar.dated else "a number"
    if start is None:
        fault = "the start is blank" if is_missing(first) else f"the start {quoted(first)} is not {kind}"
    elif end is None:
        fault = f"the end {quoted(last)} is not {kind}"
    elif calendar.dated and not _PLACEHOLDERS[0] < start < _PLACEHOLDERS[1]:
        fault = f"the start {quoted(first)} is a placeholder"
    elif calendar.dated and not _PLACEHOLDERS[0] < end < _PLACEHOLDERS[1]:
        fault, end = "", math.inf
    else:
        fault = f"ends ({quoted(last)}) before it starts ({quoted(first)})" if end < start else ""
    return Order(row, start, end, fault)


def _calendar(
    table: Table, cells: list[tuple[int, str]], dates: str | None, decimal: str | None
) -> _Calendar:
    if dates is not None and dates not in DATE_FORMS:
        raise InputError(f"{quoted(dates)} is not a form of date. {suggest(dates, DATE_FORMS)}", "--dates")
    stamps = {text: read_stamp(text) for text in {text for _, text in cells}}
    stamped = [(row, text, stamp) for row, text in cells if (stamp := stamps[text])]
    numeric = [(row, text) for row, text in cells if not stamps[text] and read_number(text)]
    if dates in DATE_FORMS[3:] or len(numeric) > len(stamped):
        return _numeric_calendar(table, numeric, dates, decimal)
    order = dates or settle_order(stamped, table.origin)
    zoned = 2 * sum(stamp.zoned for _, _, stamp in stamped) > len(stamped)
    odd = next(
        ((row, text) for row, text, stamp in stamped if stamp.zoned != zoned and not _is_utc(text, zoned)),
        None,
    )
    if odd:
        cause = f"{quoted(odd[1])} has {'no' if zoned else 'a'} time zone, unlike most times in the log."
        raise InputError(f"{cause} Write all with one, or none.", f"row {odd[0]}", table.origin)

    def read(text: str) -> float | None:
        stamp = stamps[text] if text in stamps else read_stamp(text)
        return stamp.instant(order) if stamp else None

    notes = []
    if dates is None and any(len(set(stamp.days)) > 1 for _, _, stamp in stamped):
        notes.append(f"Dates are read {order}, the only order that fits them all.")
    if untimed := sum(not stamp.timed for _, _, stamp in stamped):
        notes.append(f"Dates without a time of day ({untimed:,}) are read as midnight.")
    return _Calendar(read, dated=True, notes=tuple(notes))


def _is_utc(text: str, zoned: bool) -> bool:
    """A stray `Z` among bare times shifts nothing, so it does no harm."""
    return not zoned and text.upper().endswith(("Z", "UTC", "GMT"))


def _numeric_calendar(
    table: Table, cells: list[tuple[int, str]], dates: str | None, decimal: str | None
) -> _Calendar:
    mark = table.decimal_mark([text for _, text in cells], decimal)
    if dates not in DATE_FORMS[3:]:
        values = sorted(number.value for _, text in cells if (number := read_number(text, mark)))
        typical = values[len(values) // 2]
        if _SERIALS[0] < typical < _SERIALS[1] or typical > 1e8:
            form, meaning = (
                ("unix", "seconds since 1970") if typical > 1e8 else ("serial", "a spreadsheet's date")
            )
            cause = f"{quoted(cells[0][1])} may be {meaning} or a meter reading."
            cause += f" Give --dates {form} or --dates numbers."
            raise InputError(cause, f"row {cells[0][0]}", table.origin)
    dated = dates in ("serial", "unix")

    def read(text: str) -> float | None:
        if dated and (stamp := read_stamp(text)) and len(set(stamp.days)) == 1:
            return stamp.instant(ORDERS[0])
        number = read_number(text, mark)
        if number is None or not abs(number.value) < 1e100:
            return None
        return round((number.value - _SERIAL_OF_1970) * DAY, 3) if dates == "serial" else number.value

    return _Calendar(read, dated)
