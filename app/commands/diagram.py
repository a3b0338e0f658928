"""`repairsim diagram`."""

from pathlib import Path
from typing import Annotated

import typer

from repairsim.commands.options import ModelArgument, SetOption, load_model
from repairsim.model.progress import note


def command(
    model: ModelArgument,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A .svg, .png, .pdf or .dot file. Without it, DOT is printed.",
        ),
    ] = None,
    settings: SetOption = None,
    general: Annotated[
        bool,
        typer.Option(
            "--general", help="Let jobs take any law, as papers do, to see which states regenerate."
        ),
    ] = False,
    max_states: Annotated[int, typer.Option("--max-states", min=1, help="The most states to draw.")] = 60,
) -> None:
    """Draw the state-transition diagram, with the model's own names on it."""
    from repairsim.report.diagrams import diagram

    drawn = diagram(load_model(model, settings), output, general=general, max_states=max_states)
    if output is None:
        print(drawn.dot, end="")
        note("This is Graphviz DOT. For a picture, add -o diagram.svg (or .png, .pdf).")
    else:
        note(f"Wrote {output}.")
