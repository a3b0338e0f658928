"""`repairsim examples`."""

from typing import Annotated

import typer

from repairsim.commands.options import Format, FormatOption
from repairsim.commands.output import emit, print_line, print_table


def command(
    name: Annotated[str | None, typer.Argument(help="The example to print.", show_default=False)] = None,
    form: FormatOption = Format.table,
) -> None:
    """List the examples, or print one to start from."""
    from repairsim.model.catalogue import examples

    if name is not None:
        text = examples(name)
        record = {"name": name, "text": text}
        emit(form, record, [record], lambda: print(text, end=""))
        return

    def table() -> None:
        print_table(["example", "system"], examples().items())
        print_line("\nRun one:        repairsim run pump-station")
        print_line("Start from one: repairsim examples pump-station > mine.toml")

    records = [{"name": key, "title": title} for key, title in examples().items()]
    emit(form, {"examples": records}, records, table)
