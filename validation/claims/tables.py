"""A table claim as assertions, one for each printed cell."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import cast, get_args

from repairsim.model.errors import InputError, quoted
from repairsim.model.scope import find
from repairsim.model.tables.cells import is_missing
from repairsim.model.tables.numbers import Printed
from repairsim.model.targets import Kind
from repairsim.validation.claims.assertions import Assertion
from repairsim.validation.claims.claim import Claim
from repairsim.validation.claims.grids import read_grid
from repairsim.validation.claims.layouts import Axis, Layout, Role, Values
from repairsim.validation.claims.points import Setting


def table_assertions(claim: Claim, folder: Path) -> list[Assertion]:
    """The cells of the claim's table, column by column."""
    columns = claim.keys.columns
    try:
        table = read_grid(claim, folder)
        layout = Layout(table, claim.subject, claim.keys.decimal)
        cells = list(_Cells(claim, layout, layout.roles(None if isinstance(columns, list) else columns)))
    except InputError as error:
        if error.key.startswith("columns"):
            raise InputError(error.cause, error.key) from None
        cause = str(error).replace("as with --decimal ',' or '.'", 'with decimal = "," or "." in the claim')
        raise InputError(cause, "table") from None
    if not cells:
        raise InputError(f"{table.origin or 'the table'} has no values", "table")
    return cells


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
                yield from self._column(index, role)

    def _column(self, index: int, column: Values) -> Iterator[Assertion]:
        for position, line in enumerate(self.table.lines):
            try:
                if not is_missing(line.cells[index]):
                    yield self._assertion(position, index, column)
            except InputError as error:
                place = f"row {line.number}"
                if column != Values() or not self.numbers[index][position]:
                    place += f", column {quoted(self.table.header[index])}"
                cause = ": ".join(filter(None, (error.key, error.cause)))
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
