"""Reading a table from a CSV file or a workbook, told apart by content and not by name."""

from __future__ import annotations

from collections.abc import Collection
from os import PathLike
from pathlib import Path

from repairsim.model.errors import InputError
from repairsim.model.files import read_text
from repairsim.model.tables.cells import MAX_BYTES, Line, collect_lines
from repairsim.model.tables.delimited import split_text
from repairsim.model.tables.table import Table, from_lines, refuse_overlong
from repairsim.model.tables.workbook import SIGNATURES, sheet_lines


def read_table(
    path: str | PathLike[str],
    *,
    sheet: str | None = None,
    columns: Collection[str] = (),
    as_printed: bool = False,
    lenient: bool = False,
) -> Table:
    """The table in a file.

    `columns` are names expected in the header, which help to find it. With `as_printed`, a workbook's numbers
    keep the digits that it shows, not those that it stores. With `lenient`, a row with too many cells is set
    aside in `Table.overlong`; otherwise it is an error.
    """
    separator, lines = _read(Path(path), sheet, columns, as_printed)
    table = from_lines(lines, str(path), columns, separator)
    return table if lenient else refuse_overlong(table)


def read_lines(
    path: str | PathLike[str], *, sheet: str | None = None, as_printed: bool = False
) -> list[Line]:
    """Every row of a file that holds anything, titles and header too."""
    return _read(Path(path), sheet, (), as_printed)[1]


def parse_table(text: str, origin: str, *, columns: Collection[str] = ()) -> Table:
    """The table in a piece of text."""
    separator, rows = split_text(text, origin)
    return refuse_overlong(from_lines(collect_lines(rows, origin), origin, columns, separator))


def _read(
    path: Path, sheet: str | None, columns: Collection[str], as_printed: bool
) -> tuple[str, list[Line]]:
    origin = str(path)
    if data := _workbook_bytes(path):
        return "", sheet_lines(data, origin, sheet, columns, as_printed)
    text = read_text(path, limit=MAX_BYTES)
    if sheet is not None:
        raise InputError("is text, not a workbook, so it has no sheet to choose.", file=origin)
    separator, rows = split_text(text, origin)
    return separator, collect_lines(rows, origin)


def _workbook_bytes(path: Path) -> bytes | None:
    try:
        if not path.is_file():  # a pipe can be read only once, so it is taken as text
            return None
        with path.open("rb") as file:
            start = file.read(4)
            data = start + file.read(MAX_BYTES) if start in SIGNATURES else None
    except (OSError, ValueError):
        return None  # read_text words the error
    if data and len(data) > MAX_BYTES:
        raise InputError(f"is larger than the limit of {MAX_BYTES // 10**6} MB.", file=str(path))
    return data
