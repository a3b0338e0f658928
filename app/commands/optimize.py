"""`repairsim optimize`."""

from __future__ import annotations

from typing import Annotated

import typer

from repairsim.commands.options import (
    ConfidenceOption,
    Format,
    FormatOption,
    HorizonOption,
    MaxStatesOption,
    ModelArgument,
    PrecisionOption,
    RunsOption,
    SchedulerOption,
    SeedOption,
    SetOption,
    WorkersOption,
    load_model,
)
from repairsim.commands.study_output import (
    BudgetOption,
    MethodOption,
    parse_varied,
    show,
    simulation_options,
)
from repairsim.model.errors import InputError
from repairsim.model.limits import MAX_STATES


def command(
    context: typer.Context,
    model: ModelArgument,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=LOW:HIGH...",
            help="A parameter and its range. A count of units or crew takes whole numbers by itself; for any "
            "other, write LOW:HIGH:1. A list gives the only values or laws to try.",
        ),
    ],
    maximize: Annotated[
        str | None,
        typer.Option(
            metavar="M",
            help="A measure; reliability(100) for a value at a time; total(profit, 100) for a total; "
            "or an expression in those and the parameters.",
        ),
    ] = None,
    minimize: Annotated[str | None, typer.Option(metavar="M", help="The same, to make least.")] = None,
    subject_to: Annotated[
        list[str] | None,
        typer.Option(metavar="CONDITION", help='A constraint, such as "availability >= 0.999". Repeatable.'),
    ] = None,
    break_even: Annotated[
        str | None,
        typer.Option(metavar="M=TARGET", help='Find instead where a measure reaches a target: "profit = 0".'),
    ] = None,
    settings: SetOption = None,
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
    """Find the best setting of some parameters, or a break-even point.

    Exits with status 1 if nothing meets the constraints, or the target is not reached.
    """
    from repairsim.studies import optimization

    if [maximize, minimize, break_even].count(None) != 2:
        raise InputError("give one of --maximize, --minimize and --break-even")
    if break_even is not None and subject_to:
        raise InputError("applies to --maximize and --minimize, not to --break-even", "--subject-to")
    loaded, varied, options = load_model(model, settings), parse_varied(vary), simulation_options(context)
    result = (
        optimization.optimize(
            loaded, varied, maximize=maximize, minimize=minimize, subject_to=subject_to or (), **options
        )
        if break_even is None
        else optimization.break_even(loaded, varied, break_even, **options)
    )
    show(result, form)
    if result.best is None:
        raise typer.Exit(1)
