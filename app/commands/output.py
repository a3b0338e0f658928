"""Printing results as a table, CSV or JSON."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from repairsim.commands.options import Format
from repairsim.model.progress import printable

if TYPE_CHECKING:
    from rich.console import Console

_STYLES = {
    "agree": "green",
    "holds": "green",
    "disagree": "bold red",
    "fails": "bold red",
    "undecided": "yellow",
}


def _console() -> Console:
    from rich.console import Console

    # In a pipe or a file nothing is wrapped, so that each result stays on one line.
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 10_000
    return Console(width=width, markup=False, emoji=False, highlight=False)


def print_line(text: str = "", style: str = "") -> None:
    """A line of plain text on standard output."""
    _console().print(printable(text), style=style)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], title: str = "") -> None:
    """A table of plain text. Verdicts are coloured, and a row of one cell is a heading."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in header:
        table.add_column(Text(printable(name)), overflow="fold")
    for row in rows:
        if len(row) == 1 < len(header):
            if table.row_count:
                table.add_row()
            table.add_row(Text(printable(row[0]), style="bold"))
        else:
            table.add_row(
                *(Text(printable(cell), _STYLES.get(cell.split(" ")[0].rstrip(":"), "")) for cell in row)
            )
    console = _console()
    if title:
        console.print(printable(title) + "\n", style="bold")
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def emit(
    form: Format, data: Mapping[str, Any], records: Iterable[Mapping[str, Any]], table: Callable[[], None]
) -> None:
    """Print `data` as JSON, `records` as CSV, or let `table` print for a person."""
    from repairsim.model.files import to_csv, to_json

    if form is Format.table:
        table()
    else:
        sys.stdout.write(to_json(data) if form is Format.json else to_csv(records))
