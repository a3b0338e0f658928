"""The report: one self-contained HTML page about a model."""

from __future__ import annotations

import html
import shlex
from dataclasses import dataclass, field
from pathlib import Path

from repairsim.model.errors import InputError
from repairsim.model.files import FilePath, check_writable, write_whole
from repairsim.model.model import ModelSource, load
from repairsim.model.results import Results
from repairsim.model.syntax import number_text
from repairsim.model.targets import Measures, Times, checked_times
from repairsim.sim.settings import Settings

_DEFAULTS = {"precision": 0.01, "confidence": 0.95, "max_seconds": 10.0, "max_states": 100_000}


@dataclass(frozen=True)
class Report:
    """`html` is the page, and `results` has the numbers of its table and curves."""

    html: str = field(repr=False)
    results: Results = field(repr=False)

    def save(self, path: FilePath) -> Path:
        """Write the page to an .html file."""
        _check_page_file(path)
        return write_whole(path, self.html)

    def _repr_html_(self) -> str:
        # In a frame, the page's styles and the notebook's leave each other alone.
        style = "width:100%;height:40em;border:1px solid #ccc"
        return f'<iframe sandbox title="Report" style="{style}" srcdoc="{html.escape(self.html)}"></iframe>'


def report(
    model: ModelSource,
    path: FilePath | None = None,
    *,
    times: Times = (),
    measures: Measures = None,
    seed: int | None = None,
    precision: float = 0.01,
    confidence: float = 0.95,
    max_seconds: float = 10.0,
    max_states: int = 100_000,
    workers: int = 1,
    progress: bool = True,
) -> Report:
    """Write one HTML page about a model, which needs no network and no other file.

    It has the system in words, its parameters and diagram, the results of every method and whether they
    agree, curves, a timeline, sensitivities, and what it takes to reproduce them.

    Args:
        model: A model, a path or the name of an example.
        path: The .html file to write.
        times: The times of the curves. By default they run until the system has settled.
        measures: Only these measures.
        max_seconds: The time limit of all simulations together.
        max_states: The most states to solve exactly. The rest are as in `simulate`.
    """
    from repairsim.report.page.composing import compose
    from repairsim.report.page.findings import Survey

    if path is not None:
        _check_page_file(path)
    model = load(model)
    moments = checked_times(times, model.system.discrete)
    names = [measures] if isinstance(measures, str) else list(measures or ())
    settings = Settings(
        seed=seed, precision=precision, confidence=confidence, max_seconds=max_seconds, workers=workers,
        progress=progress,
    ).seeded()  # fmt: skip
    found = Survey(model, names, moments, settings, max_states).conduct()

    given = {
        "precision": precision,
        "confidence": confidence,
        "max_seconds": settings.seconds,
        "max_states": max_states,
    }
    options = {key: str(value) for key, value in given.items() if value != _DEFAULTS[key]}
    options["times"] = times if isinstance(times, str) else ",".join(map(number_text, moments))
    options |= {"measure": ",".join(names), "seed": str(settings.seed)}
    words = [f"--{key.replace('_', '-')} {shlex.quote(value)}" for key, value in options.items() if value]
    made = Report(compose(model, found, settings, words), found.everything)
    if path is not None:
        made.save(path)
    return made


def _check_page_file(path: FilePath) -> None:
    """The ending is checked so that a slip cannot put a page in place of the model file."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError("the name of a report must end in .html", file=str(path))
    check_writable(path)
