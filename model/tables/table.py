"""A table of printed text: its header, its rows with their numbers, and the numbers in a column."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.tables.cells import Line, Omission, folded
from repairsim.model.tables.header import find_header
from repairsim.model.tables.numbers import Printed, possible_marks, read_number


@dataclass(frozen=True)
class Table:
    """`lines` are the rows of data, each as wide as the header; `above` are those over the header.

    With no header, `header_number` is 0 and the columns are named "column 1", "column 2", ….
    `overlong` has the rows with more cells than the header, which are not among `lines`.
    """

    origin: str
    header: tuple[str, ...]
    header_number: int
    lines: tuple[Line, ...]
    above: tuple[Line, ...] = ()
    overlong: tuple[Omission, ...] = ()
    separator: str = ","

    @property
    def has_header(self) -> bool:
        return self.header_number > 0

    def find(self, name: str) -> int | None:
        """The column of that name, or failing that of that name in another case or spacing."""
        found = [index for index, title in enumerate(self.header) if title == name]
        found = found or [index for index, title in enumerate(self.header) if folded(title) == folded(name)]
        if len(found) > 1:
            cause = f"columns {found[0] + 1} and {found[1] + 1} are both called {quoted(name)}. Rename one."
            raise InputError(cause, f"row {self.header_number}", self.origin)
        return found[0] if found else None

    def index(self, name: str) -> int:
        index = self.find(name)
        if index is None:
            hint = suggest(name, filter(None, self.header))
            raise InputError(f"has no column {quoted(name)}. {hint}", file=self.origin)
        return index

    def texts(self, index: int) -> list[str]:
        return [line.cells[index] for line in self.lines]

    def numbers(self, index: int, decimal: str | None = None) -> list[Printed | None]:
        """The number in each row of a column, or None where there is none."""
        texts = self.texts(index)
        mark = self.decimal_mark(texts, decimal)
        return [read_number(text, mark) for text in texts]

    def number(self, text: str, decimal: str | None = None) -> Printed | None:
        """The number in one cell, such as a cell of the header."""
        return read_number(text, self.decimal_mark([text], decimal))

    def decimal_mark(self, texts: Sequence[str], given: str | None = None) -> str:
        """The mark under which to read `1,234`: as these cells show it, or else the rest of the table."""
        if given is not None:
            if given not in (".", ","):
                raise InputError(f'must be "." or ",", not {quoted(given)}.', "decimal")
            return given
        marks = {text: possible_marks(text) for text in set(texts)}
        doubtful = next((text for text in texts if marks[text] == ".,"), None)
        if doubtful is None:
            return "."
        shown = set(marks.values()) & {".", ","} or self._marks_shown
        if len(shown) == 1:
            return next(iter(shown))
        if not shown and "," not in doubtful and self._points_are_decimal(marks):
            return "."
        row = next((line.number for line in self.lines if doubtful in line.cells), self.header_number)
        readings = " or ".join(f"{n.value:g}" for mark in ".," if (n := read_number(doubtful, mark)))
        cause = (
            f"{quoted(doubtful)} may mean {readings}. Give the decimal mark, as with --decimal ',' or '.'."
        )
        raise InputError(cause, f"row {row}", self.origin)

    def _points_are_decimal(self, marks: dict[str, str]) -> bool:
        """Commas between cells imply decimal points. Elsewhere, `850` beside `1.250` hints at thousands."""
        if self.separator == ",":
            return True
        return self.separator != ";" and not any(text.isdigit() and len(text) == 3 for text in marks)

    @cached_property
    def _marks_shown(self) -> set[str]:
        cells = {cell for line in self.lines[:2000] for cell in line.cells}.union(self.header)
        return set(map(possible_marks, cells)) & {".", ","}


def from_lines(lines: Sequence[Line], origin: str, columns: Collection[str], separator: str = ",") -> Table:
    """A table from numbered rows. `columns` are names that help to find the header."""
    if not lines:
        raise InputError("is empty.", file=origin)
    position, first = find_header(lines, columns)
    if position is None:
        width = max(len(line.cells) for line in lines[first:] or lines)
        header = Line(0, tuple(f"column {index + 1}" for index in range(width)))
    else:
        header = lines[position]
    width = len(header.cells)
    kept, overlong = [], []
    for line in lines[first:]:
        if any(line.cells[width:]):
            cause = f"has {len(line.cells)} cells where the header has {width}"
            overlong.append(Omission(line.number, cause + _comma_hint(separator)))
        elif line.cells != header.cells:  # exports repeat the header on each page
            fitted = line.cells[:width] + ("",) * (width - len(line.cells))
            kept.append(line if len(line.cells) == width else Line(line.number, fitted))
    if not kept and not overlong:
        raise InputError("has a header but no rows of data.", file=origin)
    above = tuple(lines[: first if position is None else position])
    table = Table(origin, header.cells, header.number, tuple(kept), above, tuple(overlong), separator)
    # Where many rows are too long, those that happen to fit cannot be trusted either.
    return refuse_overlong(table) if len(overlong) > max(1, len(kept) // 4) or not kept else table


def refuse_overlong(table: Table) -> Table:
    if table.overlong:
        row, reason = table.overlong[0]
        raise InputError(f"{reason}.", f"row {row}", table.origin)
    return table


def _comma_hint(separator: str) -> str:
    return "; a cell with a comma in it needs quotation marks" if separator == "," else ""
