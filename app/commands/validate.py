"""`repairsim validate`."""

from pathlib import Path
from typing import Annotated

import typer

from repairsim.commands import options
from repairsim.commands.output import emit, print_line, print_table
from repairsim.model.errors import InputError


def command(
    model: Annotated[
        str | None,
        typer.Argument(
            metavar="[MODEL]",
            help="A model file or an example. With none, the whole suite.",
            show_default=False,
        ),
    ] = None,
    settings: options.SetOption = None,
    measure: options.MeasureOption = None,
    times: Annotated[
        str | None,
        typer.Option(
            "--times", metavar="TIMES", help="Compare at these times, not at two chosen from the model."
        ),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option("--method", help="Only these of exact,closed_form,simpy,fast.", show_default=False),
    ] = None,
    false_alarm: Annotated[
        float, typer.Option("--false-alarm", help="The chance that correct methods are said to disagree.")
    ] = 0.001,
    output: Annotated[
        list[Path] | None,
        typer.Option("--output", "-o", metavar="FILE", help="Also write a .md or a .json file. Repeatable."),
    ] = None,
    form: options.FormatOption = options.Format.table,
    seed: options.SeedOption = None,
    precision: options.PrecisionOption = 0.01,
    max_seconds: options.MaxSecondsOption = None,
    runs: options.RunsOption = None,
    workers: options.WorkersOption = 1,
) -> None:
    """Check the methods against each other on a model; with no model, run the whole suite and the papers.

    The exit status is 1 if they disagree, or if the comparison of some measure was too weak to tell.
    """
    from repairsim.model.files import check_writable, to_json, write_whole
    from repairsim.validation.sections import to_markdown
    from repairsim.validation.validating import validate

    for path in output or ():
        if path.suffix.lower() not in (".md", ".json"):
            raise InputError("the name must end in .md or .json", "--output", str(path))
        check_writable(path)
    if model is None and settings:
        raise InputError("needs a model. The suite has its own parameters", "--set")
    result = validate(
        None if model is None else options.load_model(model, settings),
        times=times,
        measures=options.split_names(measure),
        method=method,
        seed=seed,
        precision=precision,
        false_alarm=false_alarm,
        max_seconds=max_seconds,
        runs=runs,
        workers=workers,
    )

    def table() -> None:
        for index, (title, grid, lines) in enumerate(result.sections()):
            print_line("\n" * bool(index) + title + "\n" * bool(grid), "bold")
            if grid:
                print_table(grid[0], grid[1:])
            print_line("\n" * bool(grid) + "\n".join(lines))

    for path in output or ():
        as_json = path.suffix.lower() == ".json"
        write_whole(path, to_json(result.to_dict()) if as_json else to_markdown(result.sections()))
    emit(form, result.to_dict(), result.records(), table)
    if not result.ok:
        raise typer.Exit(1)
