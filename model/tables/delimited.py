"""Text cut into cells, with the separator found from the text itself."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial

from repairsim.model.errors import InputError
from repairsim.model.tables.numbers import read_number

_BLANKS = " "
_ONE_COLUMN = ""
_SAMPLE = 300
_DECLARED = re.compile(r'\A\s*?"?sep=(.)"?[ ,;]*$', re.IGNORECASE | re.MULTILINE)
_DECORATION = re.compile(r"^(?:```.*|[ |:]*-{3}[-|: ]*)$", re.MULTILINE)
_COMMA_IN_NUMBER = re.compile(r"(?<=[0-9]),(?=[0-9])")


def split_text(text: str, origin: str) -> tuple[str, Iterator[tuple[int, list[str]]]]:
    """The separator, and each record with the number of the line on which it starts."""
    text = _DECORATION.sub("", text.replace("\r\n", "\n").replace("\r", "\n"))
    if declared := _DECLARED.match(text):
        separator, text = declared[1], "\n" * declared[0].count("\n") + text[declared.end() :]
    else:
        separator = _find_separator([line for line in text[:200_000].split("\n") if line.strip()][:_SAMPLE])
    if separator == "|":
        text = re.sub(r"^ *\|(.*)\| *$", r"\1", text, flags=re.MULTILINE)
    if separator == _BLANKS:
        return separator, enumerate((line.split() for line in text.split("\n")), start=1)
    return separator, _records(text, separator, origin)


def _records(text: str, separator: str, origin: str) -> Iterator[tuple[int, list[str]]]:
    lines = io.StringIO(text.rstrip("\n")).readlines()
    read = partial(csv.reader, delimiter=separator or "\x1f", skipinitialspace=True)
    reader = read(lines)
    start = 1
    try:
        for record in reader:
            # A stray quotation mark within one line does no harm. One left open would swallow later rows.
            if reader.line_num > start:
                list(read(lines[start - 1 : reader.line_num], strict=True))
            yield start, record
            start = reader.line_num + 1
    except csv.Error as error:
        cause = f'cannot be cut into cells ({error}). Look for a quotation mark (") that has no partner.'
        raise InputError(cause, f"row {start}", origin) from None


def _find_separator(lines: list[str]) -> str:
    """Commas also stand inside numbers and prose, so any other separator that does as well is preferred."""
    by_comma = _regular_rows([_COMMA_IN_NUMBER.sub("", line) for line in lines], ",")
    counts = {separator: _regular_rows(lines, separator) for separator in "\t;|"}
    best = max(counts, key=counts.__getitem__)
    if counts[best] >= max(by_comma, min(2, len(lines)), 1):
        return best
    if _is_blank_separated(lines):
        return _BLANKS
    return _ONE_COLUMN if _is_one_column(lines) else ","


def _regular_rows(lines: list[str], separator: str) -> int:
    """How many lines the separator cuts into the commonest number of cells, above one."""
    try:
        widths = Counter(len(record) for record in csv.reader(lines, delimiter=separator))
    except csv.Error:
        return 0
    return max((count for width, count in widths.items() if width > 1), default=0)


def _is_blank_separated(lines: list[str]) -> bool:
    """Numbers side by side, as a table copied from a paper has them."""
    rows = [line.split() for line in lines if read_number(line) is None]
    numeric = sum(len(row) > 1 and all(map(read_number, row)) for row in rows)
    return numeric >= 2 and 2 * numeric > len(lines)


def _is_one_column(lines: list[str]) -> bool:
    """Whether a name without a comma stands over numbers whose commas are their own, as in `0,5`."""
    is_number = [read_number(line.strip(' "')) is not None for line in lines]
    if True not in is_number:
        return False
    first = is_number.index(True)
    others = sum(
        "," in line for line, number in zip(lines[first:], is_number[first:], strict=True) if not number
    )
    if others > 0.1 * sum(is_number):
        return False
    if first == 0:  # no name, so only a line without a comma can show that there is one column
        return any("," not in line for line in lines)
    return "," not in re.sub(r'".*"', "", lines[first - 1])
