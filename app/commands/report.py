"""`repairsim report`."""

from pathlib import Path
from typing import Annotated

import typer

from repairsim.commands import options as o
from repairsim.model.progress import note


def command(
    model: o.ModelArgument,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE.html", help="The page to write.", show_default=False),
    ],
    settings: o.SetOption = None,
    measure: o.MeasureOption = None,
    times: Annotated[
        str | None,
        typer.Option(
            "--times",
            metavar="TIMES",
            help="The times of the curves, such as 0:100:2. Chosen by itself otherwise.",
        ),
    ] = None,
    max_states: o.MaxStatesOption = 100_000,
    seed: o.SeedOption = None,
    precision: o.PrecisionOption = 0.01,
    confidence: o.ConfidenceOption = 0.95,
    max_seconds: Annotated[
        float,
        typer.Option(
            "--max-seconds", help="The time limit of all simulations together.", rich_help_panel="Simulation"
        ),
    ] = 10.0,
    workers: o.WorkersOption = 1,
) -> None:
    """Write one self-contained HTML page about a model, to send on."""
    from repairsim.report.page import report

    report(
        o.load_model(model, settings), output, times=times, measures=o.split_names(measure), seed=seed,
        precision=precision, confidence=confidence, max_seconds=max_seconds, max_states=max_states,
        workers=workers,
    )  # fmt: skip
    note(f"Wrote {output}.")
