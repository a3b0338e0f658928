"""`repairsim sensitivity`."""

from __future__ import annotations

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
    BudgetOption,
    MethodOption,
    check_plot,
    draw,
    show,
    simulation_options,
)
from repairsim.model.limits import MAX_STATES


def command(
    context: typer.Context,
    model: ModelArgument,
    laws: Annotated[
        bool,
        typer.Option(
            "--laws",
            help="Hold every mean, and make the job times fixed, Erlang, Weibull and lognormal in turn.",
        ),
    ] = False,
    parameter: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME,…", help="Only these parameters. With --laws, the laws or clocks to change."
        ),
    ] = None,
    measure: MeasureOption = None,
    times: TimesOption = None,
    settings: SetOption = None,
    plot: PlotOption = None,
    form: FormatOption = Format.table,
    method: MethodOption = None,
    max_states: MaxStatesOption = MAX_STATES,
    seed: SeedOption = None,
    precision: PrecisionOption = 0.01,
    confidence: ConfidenceOption = 0.95,
    max_seconds: BudgetOption = None,
    runs: RunsOption = None,
    horizon: HorizonOption = None,
    workers: WorkersOption = 1,
    scheduler: SchedulerOption = None,
) -> None:
    """Rank the parameters by their effect on each measure, or find the effect of the job times' laws.

    An elasticity is the per cent by which a measure rises when the parameter rises by one per cent.
    """
    from repairsim.studies.sensitivities import sensitivity

    check_plot(plot)
    result = sensitivity(
        load_model(model, settings),
        measures=split_names(measure),
        times=times,
        parameters=split_names(parameter),
        laws=laws,
        **simulation_options(context),
    )
    show(result, form)
    draw(plot, "tornado", result)
