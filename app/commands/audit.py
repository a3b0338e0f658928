"""`repairsim audit`."""

from typing import TYPE_CHECKING, Annotated

import typer

from repairsim.commands.options import Format, FormatOption
from repairsim.commands.output import emit, print_line, print_table

if TYPE_CHECKING:
    from repairsim.validation.auditing import Audit
    from repairsim.validation.claims.findings import Finding

_SHOWN = 8


def command(
    claims: Annotated[
        str,
        typer.Argument(
            metavar="CLAIMS", help="A claims file, or a shipped paper such as haggag.", show_default=False
        ),
    ],
    cells: Annotated[bool, typer.Option("--cells", help="List every cell, also those that hold.")] = False,
    seed: Annotated[
        int, typer.Option("--seed", min=0, help="Seed of the points that test a formula, and of simulation.")
    ] = 0,
    max_seconds: Annotated[
        float, typer.Option("--max-seconds", help="Time for each claim that has to be simulated.")
    ] = 10,
    form: FormatOption = Format.table,
) -> None:
    """Check printed tables, formulas and conclusions against their model, and say why they fail.

    The exit status is 1 if a claim fails.
    """
    from repairsim.validation.auditing import audit

    result = audit(claims, seed=seed, max_seconds=max_seconds)
    if cells:
        records = [{"name": one.name} | check.to_dict() for one in result for check in one.checks]
    else:
        records = [finding.record() for finding in result]
    emit(form, result.to_dict(), records, lambda: _print(result, cells))
    if not result.ok:
        raise typer.Exit(1)


def _print(result: "Audit", every_cell: bool) -> None:
    header, *rows = result.grid()
    print_table(header, rows, result.source)
    for finding in result:
        _print_details(finding, every_cell)
    print_line(f"\n{result.summary}")


def _print_details(finding: "Finding", every_cell: bool) -> None:
    header, *rows = finding.grid(None if every_cell else _SHOWN)
    if not every_cell and (finding.claim.form == "formula" or finding.cells == 1):
        rows = []
    if not rows and not finding.reasons:
        return
    print_line(f"\n{finding.name}", "bold")
    for line in finding.reasons:
        print_line(line)
    if rows:
        print_table(header, rows)
    if rows and (more := finding.cells - finding.matched - len(rows)) > 0:
        print_line(f"… and {more} more. --cells lists them all.")
