"""The finished points of a sweep, kept beside its output so that it can resume.

The output itself is written only when it is whole. The journal has a line of JSON for each point, so whatever
stops the sweep can spoil at most the last line.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from repairsim.model.errors import InputError
from repairsim.model.files import FilePath
from repairsim.model.results import Row


class Journal:
    """Lines carry a digest of `study`, so that those of another model or other options are never used."""

    def __init__(self, output: FilePath, study: object) -> None:
        self.path = Path(f"{output}.partial")
        self._digest = hashlib.sha256(repr(study).encode(errors="replace")).hexdigest()[:16]
        self.seed: int | None = None
        self.work: dict[str, Any] | None = None
        self.finished: dict[str, list[Row]] = {}
        self.has_others = False
        try:
            self._read(self.path.read_text("utf-8", errors="replace") if self.path.exists() else "")
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", file=str(self.path)) from None

    def _read(self, text: str) -> None:
        for line in filter(None, text.split("\n")):
            try:
                entry = json.loads(line)
                if entry["study"] == self._digest:
                    self.finished[entry["point"]] = [Row(*row) for row in entry["rows"]]
                    self.seed, self.work = entry["seed"], entry["work"]
                else:
                    self.has_others = True
            except (ValueError, KeyError, TypeError):
                continue  # cut off as it was written

    def add(self, point: str, rows: Sequence[Row], seed: int | None, work: dict[str, Any] | None) -> None:
        line = json.dumps({"study": self._digest, "seed": seed, "work": work, "point": point, "rows": rows})
        try:
            with self.path.open("a", encoding="utf-8") as file:
                file.write("\n" + line)  # the break comes first, to end a line that was cut off
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", file=str(self.path)) from None

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)
