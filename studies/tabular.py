"""What the results of all studies share: a tidy table, JSON, and a form for people."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from repairsim.model.display import html_table
from repairsim.model.errors import InputError
from repairsim.model.files import FilePath, check_writable, to_csv, to_json, write_whole

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
_SHOWN = 60


@dataclass(frozen=True, repr=False, kw_only=True)
class Tabular(ABC):
    """`name`, `time_unit` and `discrete` label plots. `notes` are remarks on the whole."""

    name: str
    time_unit: str = ""
    discrete: bool = False
    notes: tuple[str, ...] = ()

    @abstractmethod
    def records(self) -> list[dict[str, Any]]:
        """The rows of `table`."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""

    @abstractmethod
    def grid(self) -> list[list[str]]:
        """A header and rows of text for a person. A row of one cell is a heading."""

    def summary(self) -> list[dict[str, Any]]:
        """What `--format csv` prints."""
        return self.records()

    def heading(self) -> str:
        return self.name

    def remarks(self) -> list[str]:
        return list(self.notes)

    @property
    def table(self) -> pd.DataFrame:
        """The results as a tidy DataFrame."""
        import pandas as pd

        table = pd.DataFrame(self.records())
        return table.astype({"t": float}) if "t" in table else table

    def save(self, path: FilePath) -> Path:
        """Write the results as CSV or JSON, by the ending of the name."""
        return write_whole(
            path, to_csv(self.records()) if check_output(path) == ".csv" else to_json(self.to_dict())
        )

    def _document(self, **content: Any) -> dict[str, Any]:
        labels = {"format": FORMAT, "name": self.name, "time_unit": self.time_unit}
        return labels | content | {"notes": list(self.notes)}

    def _short_grid(self) -> list[list[str]]:
        grid = self.grid()
        if len(grid) > _SHOWN + 1:
            grid[_SHOWN // 2 + 1 : -_SHOWN // 2] = [["…"]]
        return grid

    def __repr__(self) -> str:
        return "\n".join([self.heading(), *aligned(self._short_grid()), *self.remarks()])

    def _repr_html_(self) -> str:
        return html_table(self.heading(), self._short_grid(), self.remarks())


@dataclass(frozen=True, repr=False, kw_only=True)
class Study(Tabular):
    """The results of a study of a model. `seed` is that of its simulations, if there were any."""

    seed: int | None = None

    def _document(self, **content: Any) -> dict[str, Any]:
        return super()._document(**content, seed=self.seed)


def aligned(grid: list[list[str]]) -> list[str]:
    """A grid as lines of plain text."""
    widths = [max(map(len, column)) for column in zip(*(row for row in grid if len(row) > 1), strict=True)]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in grid]


def check_output(path: FilePath) -> str:
    """The ending of a file that results can be saved to."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".json"):
        raise InputError(
            "results are saved as .csv or .json; end the name with one of those.", file=str(path)
        )
    check_writable(path)
    return suffix


def gathered_notes(notes: Iterable[tuple[str, str]]) -> list[str]:
    """Each distinct note once, after the subjects that it concerns."""
    subjects: dict[str, dict[str, None]] = {}
    for subject, note in notes:
        if note:
            subjects.setdefault(note, {})[subject] = None
    lines = [f"{', '.join(names)}: {note}" for note, names in subjects.items()]
    return (
        lines
        if len(lines) <= 12
        else [*lines[:10], f"{len(lines) - 10} more notes are in the column 'note'."]
    )
