"""`repairsim fit`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from repairsim.commands.options import Format, FormatOption, PlotOption, split_names
from repairsim.commands.study_output import check_plot, draw, show
from repairsim.model.progress import note

_LISTED = 200


def _text(metavar: str, meaning: str, panel: str | None = None) -> Any:
    return typer.Option(metavar=metavar, help=meaning, rich_help_panel=panel)


_LOG = "A log of work orders"
_FILE = "Where the file leaves it open"


def command(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A CSV or XLSX file.", show_default=False)],
    column: Annotated[
        str | None, _text("NAME", "The column of durations, if more than one could be.")
    ] = None,
    censored: Annotated[
        str | None,
        _text(
            "NAME[=VALUE]",
            "The column that marks times which had not ended, and the value that does: status=0. "
            "With --between, it marks the orders that were not failures.",
        ),
    ] = None,
    group: Annotated[str | None, _text("NAME", "Fit the rows apart for each value of this column.")] = None,
    unit: Annotated[
        str | None,
        _text("hours|days|…", "The unit of time of the laws. For a log of dates, hours by default."),
    ] = None,
    law: Annotated[
        list[str] | None, _text("FAMILY,…", "Try only these families, such as weibull,lognormal.")
    ] = None,
    confidence: Annotated[float, typer.Option(help="Confidence level of the intervals.")] = 0.95,
    start: Annotated[
        str | None, _text("NAME", "The column of start times; or two, as date+time.", _LOG)
    ] = None,
    end: Annotated[
        str | None, _text("NAME", "The column of end times. An order with none is censored.", _LOG)
    ] = None,
    until: Annotated[
        str | None, _text("TIME", "When the log was taken. By default, its last time.", _LOG)
    ] = None,
    between: Annotated[
        str | None,
        _text("NAME", "The column of machines: fit the times for which each ran between its orders.", _LOG),
    ] = None,
    dates: Annotated[
        str | None,
        _text(
            "FORM", "day-first, month-first, year-first, serial (a spreadsheet's), unix or numbers.", _FILE
        ),
    ] = None,
    decimal: Annotated[str | None, _text(".|,", "The decimal mark.", _FILE)] = None,
    sheet: Annotated[str | None, _text("NAME", "The sheet of a workbook.", _FILE)] = None,
    plot: PlotOption = None,
    form: FormatOption = Format.table,
) -> None:
    """Fit laws to durations or to a log of work orders, and rank them by AIC.

    Each law is text to paste into a model or --set. Rows that cannot be used are listed, with the reason.
    """
    from repairsim.studies.fitting import fit

    check_plot(plot)
    fitting = fit(
        data, column=column, start=start, end=end, between=between, censored=censored, group=group, unit=unit,
        until=until, dates=dates, decimal=decimal, sheet=sheet, laws=split_names(law), confidence=confidence,
    )  # fmt: skip
    for row, reason in fitting.omitted[:_LISTED]:
        note(f"Row {row} left out: {reason}.")
    if len(fitting.omitted) > _LISTED:
        note(f"{len(fitting.omitted) - _LISTED:,} more rows were left out; --format json lists them all.")
    show(fitting, form)
    draw(plot, "fitted", fitting)
