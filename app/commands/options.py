"""Options that several commands share. Nothing heavy is imported here, so that `--help` is quick."""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from repairsim.model.errors import InputError, quoted

if TYPE_CHECKING:
    from repairsim.model.model import Model


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


_SIMULATION = "Simulation"

ModelArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model file, or the name of an example.", show_default=False)
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Replace a parameter by a number or a law. Repeatable."),
]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the results.")]
MeasureOption = Annotated[
    list[str] | None,
    typer.Option("--measure", metavar="M...", help="Only these measures.", show_default=False),
]
TimesOption = Annotated[
    str | None,
    typer.Option("--times", metavar="TIMES", help="Also give values over time: 10,20 or START:STOP:STEP."),
]
PlotOption = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Draw the results to a .png, .svg or .pdf file.")
]
MaxStatesOption = Annotated[
    int, typer.Option("--max-states", min=1, help="The most states to solve exactly.")
]
SeedOption = Annotated[
    int | None,
    typer.Option(
        "--seed", min=0, help="Seed of the random numbers. Always reported.", rich_help_panel=_SIMULATION
    ),
]
PrecisionOption = Annotated[
    float,
    typer.Option(
        "--precision", help="Stop at this relative half-width of the intervals.", rich_help_panel=_SIMULATION
    ),
]
ConfidenceOption = Annotated[
    float,
    typer.Option("--confidence", help="Confidence level of the intervals.", rich_help_panel=_SIMULATION),
]
MaxSecondsOption = Annotated[
    float | None,
    typer.Option(
        "--max-seconds",
        help="Stop each simulated method after this long: 10 by default, or no limit with --runs.",
        rich_help_panel=_SIMULATION,
    ),
]
RunsOption = Annotated[
    int | None,
    typer.Option(
        "--runs",
        help="Make exactly this many runs, which a seed repeats exactly.",
        rich_help_panel=_SIMULATION,
    ),
]
HorizonOption = Annotated[
    float | None,
    typer.Option(
        "--horizon", help="The length of each run. Chosen by itself otherwise.", rich_help_panel=_SIMULATION
    ),
]
WorkersOption = Annotated[
    int,
    typer.Option("--workers", min=1, help="Processes to use on this machine.", rich_help_panel=_SIMULATION),
]
SchedulerOption = Annotated[
    str | None,
    typer.Option(
        "--scheduler", metavar="ADDRESS", help="Use this Dask cluster.", rich_help_panel=_SIMULATION
    ),
]


def parse_settings(settings: Sequence[str] | None, option: str = "--set") -> dict[str, str]:
    """NAME=VALUE texts as a mapping. A later one replaces an earlier one."""
    changes = {}
    for setting in settings or ():
        name, _, value = (part.strip() for part in setting.partition("="))
        if not name or not value:
            raise InputError(f"write NAME=VALUE, not {quoted(setting)}", option)
        changes[name] = value
    return changes


def load_model(source: str, settings: Sequence[str] | None = None) -> Model:
    """The model of a MODEL argument, with its `--set` options applied."""
    from repairsim.model.model import load

    return load(source).set(parse_settings(settings))


def split_names(values: Sequence[str] | None) -> list[str] | None:
    """The names in a repeatable option whose values may also be lists with commas."""
    return [name.strip() for value in values or () for name in value.split(",") if name.strip()] or None


def spread_lists(arguments: Sequence[str]) -> list[str]:
    """Lets `--measure` and `--vary` take several values, which Click cannot: `--measure a b`.

    Only after MODEL, since before it there is no telling a further value from the model. The second model
    of `compare` is optional and may come later: it is told from a measure by not being a plain name.
    """
    spread: list[str] = []
    option = None
    after_model = not any(word.startswith("-") for word in arguments[:2])
    model_may_follow = list(arguments[:1]) == ["compare"] and "".join(arguments[2:3]).startswith("-")
    for word in arguments:
        if word.startswith("-"):
            option = word if after_model and word in ("--measure", "--vary") else None
        elif model_may_follow and not word.replace(",", "").isidentifier():
            option = None
        elif option and spread[-1] != option:
            spread.append(option)
        spread.append(word)
    return spread
