"""`repairsim formulas`."""

from __future__ import annotations

from typing import Annotated

import typer

from repairsim.commands import options as o
from repairsim.commands.output import emit, print_line, print_table
from repairsim.model.progress import note


def command(
    model: o.ModelArgument,
    settings: o.SetOption = None,
    measure: o.MeasureOption = None,
    general: Annotated[
        bool, typer.Option("--general", help="Keep every job's law symbolic, as mean(law) and lst(law, s).")
    ] = False,
    latex: Annotated[bool, typer.Option("--latex", help="Print LaTeX.")] = False,
    form: o.FormatOption = o.Format.table,
) -> None:
    """Derive formulas for the MTSF and the long-run measures."""
    from repairsim.analytic.formulas.deriving import formulas
    from repairsim.model.display import show_number

    derived = formulas(o.load_model(model, settings), measures=o.split_names(measure), general=general)
    data = derived.to_dict()

    def table() -> None:
        if latex:
            print(derived.latex)
            return
        states = [
            (s["state"], "up" if s["up"] else "down", "yes" if s["regenerative"] else "no", s["meaning"])
            for s in data["states"]
        ]
        print_table(["state", "system", "regenerative", "meaning"], states, title=derived.name)
        print_line()
        print_table(["from", "to", "timing"], [tuple(row.values()) for row in data["transitions"]])
        print_line("\n" + derived.text + "\n")
        print_table(["measure", "checked value"], [(k, show_number(v)) for k, v in data["values"].items()])

    records = [{"measure": name, "value": data["values"][name], "formula": derived[name]} for name in derived]
    emit(form, data, records, table)
    for line in derived.notes:
        note(line)
