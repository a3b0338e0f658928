"""`repairsim sweep`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from repairsim.commands.options import (
    ConfidenceOption,
    Format,
    FormatOption,
    HorizonOption,
    MaxStatesOption,
    MeasureOption,
    ModelArgument,
    PlotOption,
    PrecisionOption,
    RunsOption,
    SchedulerOption,
    SeedOption,
    SetOption,
    TimesOption,
    WorkersOption,
    load_model,
    split_names,
)
from repairsim.commands.study_output import (
    MethodOption,
    PointSecondsOption,
    check_plot,
    draw,
    parse_varied,
    show,
    simulation_options,
)
from repairsim.model.limits import MAX_STATES
from repairsim.model.progress import note

_LISTED = 50


def command(
    context: typer.Context,
    model: ModelArgument,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=RANGE...",
            help="Values of a parameter: 1,2,5 or START:STOP:STEP, 1:4 for whole numbers, 0.001:1:x10 for "
            "multiples, or a list of laws. Several make a grid.",
        ),
    ],
    measure: MeasureOption = None,
    times: TimesOption = None,
    settings: SetOption = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="Save to a .csv or .json file. If the sweep is interrupted, the same command resumes it.",
        ),
    ] = None,
    plot: PlotOption = None,
    form: FormatOption = Format.table,
    method: MethodOption = None,
    max_states: MaxStatesOption = MAX_STATES,
    seed: SeedOption = None,
    precision: PrecisionOption = 0.01,
    confidence: ConfidenceOption = 0.95,
    max_seconds: PointSecondsOption = None,
    runs: RunsOption = None,
    horizon: HorizonOption = None,
    workers: WorkersOption = 1,
    scheduler: SchedulerOption = None,
) -> None:
    """Results over a grid of parameter values or laws.

    A point that fails is reported, and the rest go on.
    """
    from repairsim.studies.sweeping import sweep
    from repairsim.studies.varying import show_point

    check_plot(plot)
    result = sweep(
        load_model(model, settings),
        parse_varied(vary),
        measures=split_names(measure),
        times=times,
        output=output,
        **simulation_options(context),
    )
    for point, reason in result.failures[:_LISTED]:
        note(f"No results at {show_point(point)}: {reason}")
    if len(result.failures) > _LISTED:
        note(f"{len(result.failures) - _LISTED:,} more points failed; --format json lists them all.")
    if output is None or form is not Format.table:
        show(result, form)
    else:
        note("\n".join([*result.remarks(), f"Saved {len(result.points):,} points to {output}."]))
    draw(plot, "sweep", result)
