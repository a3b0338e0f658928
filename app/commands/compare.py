"""`repairsim compare`."""

from __future__ import annotations

from typing import Annotated

import typer

from repairsim.commands.options import (
    ConfidenceOption,
    Format,
    FormatOption,
    HorizonOption,
    MaxSecondsOption,
    MaxStatesOption,
    MeasureOption,
    PlotOption,
    PrecisionOption,
    RunsOption,
    SchedulerOption,
    SeedOption,
    TimesOption,
    WorkersOption,
    load_model,
    parse_settings,
    split_names,
)
from repairsim.commands.study_output import (
    MethodOption,
    check_plot,
    draw,
    show,
    simulation_options,
)
from repairsim.model.errors import InputError
from repairsim.model.limits import MAX_STATES


def command(
    context: typer.Context,
    a: Annotated[str, typer.Argument(metavar="A", help="A model file, or the name of an example.")],
    b: Annotated[
        str | None, typer.Argument(metavar="[B]", help="Another. By default A again, for --set-b.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Replace a parameter in each model that has it."),
    ] = None,
    set_a: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Replace one in A only.")
    ] = None,
    set_b: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Replace one in B only.")
    ] = None,
    measure: MeasureOption = None,
    times: TimesOption = None,
    plot: PlotOption = None,
    form: FormatOption = Format.table,
    method: MethodOption = None,
    max_states: MaxStatesOption = MAX_STATES,
    seed: SeedOption = None,
    precision: PrecisionOption = 0.01,
    confidence: ConfidenceOption = 0.95,
    max_seconds: MaxSecondsOption = None,
    runs: RunsOption = None,
    horizon: HorizonOption = None,
    workers: WorkersOption = 1,
    scheduler: SchedulerOption = None,
) -> None:
    """The difference B - A between two models or scenarios, with an interval on the difference."""
    from repairsim.studies.comparison import compare

    if b is None and not (set_a or set_b):
        raise InputError("give a second model, or a change to the first with --set-b NAME=VALUE")
    check_plot(plot)
    models = load_model(a), load_model(b or a)
    known = {name for model in models for name in model.parameters}
    shared = parse_settings(settings)
    first, second = (
        model.set(
            # A name that neither has is left in, for the error that suggests the right one.
            {name: value for name, value in shared.items() if name in model.parameters or name not in known}
            | parse_settings(own, option)
        )
        for model, own, option in zip(models, (set_a, set_b), ("--set-a", "--set-b"), strict=True)
    )
    result = compare(first, second, measures=split_names(measure), times=times, **simulation_options(context))
    show(result, form)
    draw(plot, "difference", result)
