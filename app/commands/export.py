"""`repairsim export`."""

from pathlib import Path
from typing import Annotated

import typer

from repairsim.commands.options import ModelArgument, SetOption, load_model
from repairsim.model.progress import note


def command(
    model: ModelArgument,
    to: Annotated[str, typer.Option("--to", metavar="LANGUAGE", help="The language: prism.")] = "prism",
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write here, not to standard output."),
    ] = None,
    settings: SetOption = None,
    max_states: Annotated[
        int, typer.Option("--max-states", min=1, help="The most states to write.")
    ] = 100_000,
) -> None:
    """Write a Markov model in the PRISM language, for PRISM or Storm."""
    from repairsim.report.prism import export

    text = export(load_model(model, settings), output, to=to, max_states=max_states)
    if output is None:
        print(text, end="")
    else:
        note(f"Wrote {output}")
