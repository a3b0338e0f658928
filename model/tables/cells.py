"""Rows of trimmed text, and the limits of size that every table keeps."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from repairsim.model.errors import InputError
from repairsim.model.tables.numbers import Stored

MAX_BYTES = 100_000_000
MAX_ROWS = 1_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 20_000_000

_MISSING = frozenset(["", "-", "--", "–", "—", "?", "na", "n/a", "n.a", "nan", "nat", "null", "none", "#n/a"])
_UNSEEN = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\u200e\u200f\u202a-\u202e\ufeff]")


class Line(NamedTuple):
    """A row with its number, as an editor or a spreadsheet counts it."""

    number: int
    cells: tuple[str, ...]


class Omission(NamedTuple):
    """A row that was left out, and why."""

    row: int
    reason: str


def tidy(cell: str) -> str:
    """A cell on one line, without blanks at its ends or characters that cannot be seen."""
    if isinstance(cell, Stored):
        return cell
    if cell.isascii() and cell.isprintable():
        return cell.strip()
    return " ".join(unicodedata.normalize("NFC", _UNSEEN.sub("", cell)).split())


def folded(text: str) -> str:
    """What two spellings of one name or keyword have in common."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split()).rstrip(".")


def is_missing(cell: str) -> bool:
    """Whether a cell is blank, or says so as `n/a` and `NULL` do."""
    return len(cell) <= 4 and cell.lower().rstrip(".") in _MISSING


def collect_lines(rows: Iterable[tuple[int, Sequence[str]]], origin: str) -> list[Line]:
    """The rows that hold anything, tidied."""
    lines: list[Line] = []
    widest = 0
    for number, row in rows:
        cells = tuple(map(tidy, row))
        if any(cells):
            lines.append(Line(number, cells))
            widest = max(widest, len(cells))
            check_size(len(lines), widest, origin)
    return lines


def check_size(rows: int, columns: int, origin: str) -> None:
    # Titles and the header do not count against the limit on rows of data.
    if rows > MAX_ROWS + 100 or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"the table reaches row {rows:,} and column {columns:,}. The limits are {MAX_ROWS:,} rows, "
            f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells: save only the part that is needed.",
            file=origin,
        )
