"""What the commands of the studies share: their options, and printing and plotting their results."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from repairsim.commands.options import Format, parse_settings
from repairsim.commands.output import emit, print_line, print_table
from repairsim.model.errors import InputError, quoted
from repairsim.model.progress import note, printable

if TYPE_CHECKING:
    from repairsim.studies.tabular import Tabular

MethodOption = Annotated[
    str | None,
    typer.Option(
        "--method",
        metavar="exact|fast|simpy",
        help="Use only this method. By default: exact where it applies, and otherwise simulation.",
    ),
]
BudgetOption = Annotated[
    float | None,
    typer.Option(
        "--max-seconds",
        help="About how long to simulate in all: 30 by default, or no limit with --runs.",
        rich_help_panel="Simulation",
    ),
]
PointSecondsOption = Annotated[
    float | None,
    typer.Option(
        "--max-seconds",
        help="Stop each simulated point after this long: 10 by default, or no limit with --runs.",
        rich_help_panel="Simulation",
    ),
]
_LONG = 200  # rows beyond which laying out a rich table takes longer than the study
_SIMULATION = (
    "method",
    "max_states",
    "seed",
    "precision",
    "confidence",
    "max_seconds",
    "runs",
    "horizon",
    "workers",
    "scheduler",
)


def simulation_options(context: typer.Context) -> dict[str, Any]:
    """The options that every study hands on as they are."""
    return {name: context.params[name] for name in _SIMULATION}


def parse_varied(texts: list[str]) -> dict[str, str]:
    varied: dict[str, str] = {}
    for text in texts:
        ((name, values),) = parse_settings([text], "--vary").items()
        if name in varied:
            raise InputError(
                f"{quoted(name)} is given twice. List all its values in one: {name}=1,2,5", "--vary"
            )
        varied[name] = values
    return varied


def check_plot(path: Path | None) -> None:
    if path is not None:
        from repairsim.report.saving import check_plot_file

        check_plot_file(path)


def draw(path: Path | None, plot: str, result: Tabular) -> None:
    if path is not None:
        from repairsim.report import plots
        from repairsim.report.saving import save_plot

        save_plot(path, getattr(plots, plot), result)


def show(result: Tabular, form: Format) -> None:
    from repairsim.studies.tabular import aligned

    def table() -> None:
        header, *rows = result.grid()
        if len(rows) > _LONG:
            print(printable("\n".join([result.heading(), "", *aligned([header, *rows])])))
        elif rows:
            print_table(header, rows, result.heading())
        else:
            print_line(result.heading(), "bold")
        if remarks := result.remarks():
            print_line("\n" + "\n".join(remarks))

    emit(form, result.to_dict(), result.summary(), table)
    if form is Format.csv:
        for remark in result.remarks():
            note(remark)
