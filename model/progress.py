"""Progress and notes. They go to standard error, which leaves standard output to the results."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from rich.progress import Progress


def printable(text: str) -> str:
    """A user's text without the control characters that would steer a terminal."""
    return "".join(c if c.isprintable() or c in "\n\t\xa0" else "?" for c in text)


def note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


class Bar:
    """The handle that `progress` gives. Where nothing is shown it does nothing."""

    showing: ClassVar[bool] = False

    def __init__(self, display: Progress | None = None) -> None:
        self._display = display

    def update(self, completed: float, detail: str = "") -> None:
        if self._display:
            self._display.update(self._display.task_ids[0], completed=completed, detail=printable(detail))

    def advance(self, amount: float = 1) -> None:
        if self._display:
            self._display.advance(self._display.task_ids[0], amount)


@contextmanager
def progress(label: str, total: float | None = None, *, enabled: bool = True) -> Iterator[Bar]:
    """A progress bar, shown on a terminal only. One inside another stays silent."""
    if not enabled or Bar.showing or not (sys.stderr and sys.stderr.isatty()):
        yield Bar()
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    display = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[detail]}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    display.add_task(printable(label), total=total, detail="")
    Bar.showing = True
    try:
        with display:
            yield Bar(display)
    finally:
        Bar.showing = False
