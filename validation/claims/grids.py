"""A claim's table as one header over rows of text, however it was typed or printed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from repairsim.model.errors import InputError, quoted
from repairsim.model.limits import MAX_VALUES
from repairsim.model.tables.cells import Line, collect_lines
from repairsim.model.tables.delimited import split_text
from repairsim.model.tables.numbers import read_number
from repairsim.model.tables.reading import parse_table, read_lines, read_table
from repairsim.model.tables.table import Table, refuse_overlong
from repairsim.validation.claims.claim import Claim
from repairsim.validation.claims.values import cell_text


def read_grid(claim: Claim, folder: Path) -> Table:
    source, sheet, columns = claim.keys.table, claim.keys.sheet, claim.keys.columns
    if isinstance(columns, list):
        if not isinstance(source, list):
            raise InputError("a list of names is the header of inline rows. A file has its own", "columns")
        source = [columns, *source]
    if not isinstance(source, str):
        return _upright(_inline(source))
    expected, pasted = ("t", "value", *claim.subject.parameters), "\n" in source
    if pasted:
        table = parse_table(source, "", columns=expected)
    else:
        table = read_table(folder / source, sheet=sheet, columns=expected, as_printed=True, lenient=True)
    if len(table.lines) * len(table.header) > MAX_VALUES:
        raise InputError(f"there are more than the limit of {MAX_VALUES:,} cells", file=table.origin)
    repeats = len(set(filter(None, table.header))) < len(table.header)
    if table.overlong or repeats:
        if pasted:
            lines = collect_lines(split_text(source, "")[1], "")
        else:
            lines = read_lines(folder / source, sheet=sheet, as_printed=True)
        table = _without_notes(table, lines)
        table = _with_whole_header(table, lines) if repeats else table
    if not table.has_header and table.lines[1:] and read_number(table.lines[0].cells[0]) is None:
        # A header of numbers, as in a table that runs across the page, looks like data.
        first, *lines = table.lines
        table = replace(table, header=first.cells, header_number=first.number, lines=tuple(lines))
    return _upright(table)


def _without_notes(table: Table, lines: Sequence[Line]) -> Table:
    """A note under the table may have commas in it. Any other row with too many cells is an error."""
    last = table.lines[-1].number
    notes = {
        line.number for line in lines if line.number > last and not any(map(read_number, line.cells[:2]))
    }
    return refuse_overlong(
        replace(table, overlong=tuple(row for row in table.overlong if row[0] not in notes))
    )


def _with_whole_header(table: Table, lines: Sequence[Line]) -> Table:
    """Where columns share a title, print tells them apart by settings on the line above or below."""
    extra = [
        line
        for line in lines
        if abs(line.number - table.header_number) == 1
        and any("=" in cell for cell in line.cells[1:])
        and not any(map(read_number, line.cells))
    ]
    header = tuple(
        " ".join(
            [title, *(cell for line in extra for cell in line.cells[index : index + 1] if "=" in cell)]
        ).strip()
        if index
        else title
        for index, title in enumerate(table.header)
    )
    taken = {line.number for line in extra}
    return replace(
        table, header=header, lines=tuple(line for line in table.lines if line.number not in taken)
    )


def _inline(rows: Any) -> Table:
    if isinstance(rows, list) and rows and all(isinstance(row, Mapping) for row in rows):
        header = list(dict.fromkeys(key for row in rows for key in row))
        for number, row in enumerate(rows, start=1):
            if lacking := [key for key in header if key not in row]:
                raise InputError(f"has no {quoted(lacking[0])}, which other rows have", f"row {number}")
        body, start = [[row[key] for key in header] for row in rows], 1
    elif isinstance(rows, list) and rows[1:] and all(isinstance(row, list) and row for row in rows):
        header, body, start = rows[0], rows[1:], 2
    else:
        raise InputError(
            'must be a file, rows such as [{ t = 1, value = 0.9 }], or a header and rows [["t", "value"], …]'
        )
    lines = [Line(number, tuple(map(cell_text, row))) for number, row in enumerate(body, start=start)]
    for line in lines:
        if len(line.cells) != len(header):
            raise InputError(f"has {len(line.cells)} cells for {len(header)} columns", f"row {line.number}")
    return Table("", tuple(map(cell_text, header)), 1, tuple(lines))


def _upright(table: Table) -> Table:
    """A table whose times or settings run across the page, with a label on each row, turned to run down."""
    numbers_across = table.header[1:] and all(map(read_number, table.header[1:]))
    if not numbers_across or any(map(read_number, table.texts(0))):
        return table
    header, *rows = zip(table.header, *(line.cells for line in table.lines), strict=True)
    return replace(table, header=header, lines=tuple(Line(table.header_number, row) for row in rows))
