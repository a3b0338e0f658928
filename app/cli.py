"""The command line. Exit status: 0 done, 1 a check failed, 2 bad input or a method that cannot apply."""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from repairsim import __version__
from repairsim.commands.options import spread_lists
from repairsim.model.errors import RepairsimError
from repairsim.model.progress import note

_PANELS = {
    "Solve": ("examples", "run", "formulas"),
    "Check": ("validate", "audit"),
    "Decide": ("fit", "sweep", "sensitivity", "optimize", "compare"),
    "Show": ("diagram", "report", "export"),
}

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _panel, _names in _PANELS.items():
    for _name in _names:
        app.command(_name, rich_help_panel=_panel)(import_module(f"repairsim.commands.{_name}").command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"repairsim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Reliability, availability and profit of repairable systems, simulated and exact.

    Try: repairsim run standby-weather
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit with its status."""
    # The matrices are small, and BLAS threads that spin on a busy machine slow a solve severalfold.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # the default collects hundreds of times while the libraries are imported
    atexit.register(gc.freeze)  # and takes a third of a second to collect what is about to vanish anyway
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(
                errors="replace"
            )  # a terminal that lacks ± or λ is no reason to lose the results
    try:
        app(spread_lists(sys.argv[1:] if arguments is None else arguments), prog_name="repairsim")
    except RepairsimError as error:
        note(f"Error: {error}")
        sys.exit(2)
    except MemoryError:
        note("Error: out of memory. Lower --max-states, or simulate with --method fast")
        sys.exit(2)
