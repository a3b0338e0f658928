"""A table claim as assertions, one for each printed cell."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast, get_args

from repairsim.model.errors import InputError, quoted
from repairsim.model.limits import MAX_VALUES
from repairsim.model.scope import find
from repairsim.model.tables.cells import Line, is_missing
from repairsim.model.tables.numbers import Printed, read_number
from repairsim.model.tables.reading import parse_table, read_table
from repairsim.model.tables.table import Table
from repairsim.model.targets import Kind
from repairsim.validation.claims.assertions import Assertion
from repairsim.validation.claims.claim import Claim
from repairsim.validation.claims.layouts import Axis, Layout, Role, Values
from repairsim.validation.claims.points import Setting
from repairsim.validation.claims.values import cell_text


def table_assertions(claim: Claim, folder: Path) -> list[Assertion]:
    """The cells of the claim's table, column by column."""
    try:
        table = _upright(_read(claim, folder))
        layout = Layout(table, claim.subject, claim.keys.decimal)
        cells = list(_Cells(claim, layout, layout.roles(claim.keys.columns)))
    except InputError as error:
        if error.key.startswith("columns"):
            raise InputError(error.cause, error.key) from None
        cause = str(error).replace("as with --decimal ',' or '.'", 'with decimal = "," or "." in the claim')
        raise InputError(cause, "table") from None
    if not cells:
        raise InputError(f"{table.origin or 'the table'} has no values", "table")
    return cells


def _read(claim: Claim, folder: Path) -> Table:
    source, expected = claim.keys.table, ("t", "value", *claim.subject.parameters)
    if isinstance(source, str) and "\n" not in source:
        table = read_table(folder / source, sheet=claim.keys.sheet, columns=expected, as_printed=True)
    elif isinstance(source, str):
        table = parse_table(source, "", columns=expected)
    else:
        table = _inline(source)
    if len(table.lines) * len(table.header) > MAX_VALUES:
        raise InputError(f"there are more than the limit of {MAX_VALUES:,} cells", file=table.origin)
    if not table.has_header and table.lines[1:] and read_number(table.lines[0].cells[0]) is None:
        # A header of numbers, as in a table that runs across the page, looks like data.
        first, *lines = table.lines
        return replace(table, header=first.cells, header_number=first.number, lines=tuple(lines))
    return table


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


@dataclass
class _Cells:
    claim: Claim
    layout: Layout
    roles: list[Role]

    def __post_init__(self) -> None:
        self.table = table = self.layout.table
        self.numbers = [
            table.numbers(index, self.claim.keys.decimal) if index == 0 or role != "ignore" else []
            for index, role in enumerate(self.roles)
        ]

    def __iter__(self) -> Iterator[Assertion]:
        for index, role in enumerate(self.roles):
            if isinstance(role, Values):
                for position, line in enumerate(self.table.lines):
                    if not is_missing(line.cells[index]):
                        try:
                            yield self._assertion(position, index, role)
                        except InputError as error:
                            cause = ": ".join(filter(None, (error.key, error.cause)))
                            place = f"row {line.number}, column {quoted(self.table.header[index])}"
                            raise InputError(cause, place, self.table.origin) from None

    def _assertion(self, position: int, index: int, column: Values) -> Assertion:
        claim, line = self.claim, self.table.lines[position]
        cell: Printed | None = self.numbers[index][position]
        if cell is None:
            raise InputError(f"{quoted(line.cells[index])} is not a number. Leave a cell empty to skip it")
        measure, kind = column.measure or claim.measure, column.kind or claim.kind
        coordinates: dict[str, Setting] = {"t": claim.times[0]} if claim.times else {}
        for other, role in enumerate(self.roles):
            text = line.cells[other]
            if isinstance(role, Axis) and (text or role.name != "t" or "kind" not in self.roles):
                coordinates[role.name] = self._coordinate(position, other)
            elif role == "settings":
                coordinates |= self.layout.names.settings(text)
            elif role == "measure" and text:
                measure = self.layout.measures.exactly(text) or text
            elif role == "kind" and text:
                kind = cast(Kind, find(text, {name: name for name in get_args(Kind)}, "kind"))
        if column.vary:
            coordinates[column.vary] = self._coordinate(position, 0)
        if measure != claim.measure and measure in ("mtsf", "reliability"):
            kind = "steady" if measure == "mtsf" else "point"
        point = claim.subject.point(measure, kind, coordinates | dict(column.settings))
        return Assertion.of_cell(point, cell, claim.tolerance, self.table.header[index], line.number)

    def _coordinate(self, position: int, index: int) -> Setting:
        """The cell's number or law. Print leaves a cell blank where it repeats the one above."""
        for above in range(position, -1, -1):
            if text := self.table.lines[above].cells[index]:
                number = self.numbers[index][above]
                return number.value if number else text
        raise InputError(f"column {quoted(self.table.header[index])} is empty here")
