"""The tables of a report, as plain text for the template to escape."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from repairsim.model.display import show_number, show_row, show_when, side_by_side
from repairsim.model.laws import Law
from repairsim.model.model import Model
from repairsim.model.results import Results, Row
from repairsim.model.syntax import Number, unparse
from repairsim.report.phrases import law_in_words, shortened
from repairsim.validation.agreement import Agreement

_MOST_ROWS = 80


class Table(NamedTuple):
    """A row of one cell is a heading."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


class Headline(NamedTuple):
    name: str
    value: str
    meaning: str


def _limited(header: Sequence[str], rows: list[list[str]]) -> Table:
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS // 2 :] = [[f"And {len(rows) - _MOST_ROWS // 2} more, which are in the model text."]]
    return Table(header, rows)


def parameters(model: Model) -> Table:
    rows = []
    for name, value in model.parameters.items():
        written = model.definitions[name]
        worked_out = (
            "" if isinstance(value, Law) or isinstance(written, Number) else f" = {show_number(value)}"
        )
        rows.append([name, shortened(unparse(written), 120) + worked_out])
    return _limited(["parameter", "value"], rows)


def clocks(model: Model) -> Table:
    unit = f" ({model.time_unit})" if model.time_unit else ""
    rows = [
        [
            clock.name,
            law_in_words(model, clock),
            *map(_moment, (clock.law.mean, math.sqrt(clock.law.variance))),
        ]
        for clock in model.system.clocks
    ]
    return _limited(["time", "law", f"mean{unit}", f"sd{unit}"], rows)


def _moment(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= value < 1e12 else show_number(value, 4)


def results(found: Results, verdicts: Agreement) -> Table:
    methods, by_target = side_by_side(found)
    rows = []
    for target, by_method in by_target.items():
        when = [] if target.t is None else [show_when(target.kind, target.t, found.time_unit)]
        cells = [show_row(by_method[method]) if method in by_method else "" for method in methods]
        rows.append([", ".join([target.measure, *when]), *cells, verdicts.of(*target).text])
    names = [method if method == "exact" else f"simulated ({method})" for method in methods]
    return Table(["measure", *names, "check"], rows)


def headlines(found: Results) -> list[Headline]:
    """Availability, MTSF, outages and the model's last measure, each by the method that knows it best."""
    unit = found.time_unit or ("step" if found.discrete else "")
    per = f"per {unit or 'unit time'}, in the long run"
    meanings = {
        "availability": "share of the time up, in the long run",
        "unavailability": "share of the time down, in the long run",
        "mtsf": "mean time to the first outage" + (f" ({unit})" if unit else ""),
        "outages": per,
    }
    best = {target.measure: min(rows.values(), key=_doubt) for target, rows in side_by_side(found)[1].items()}
    names: list[str] = [name for name in ("availability", "mtsf", "outages") if name in best]
    names += [name for name in best if name not in meanings][-1:] or [
        n for n in ["unavailability"] if n in best
    ]
    shown = {name: show_row(row) for name, row in best.items()}
    if "unavailability" in best and 0 < best["unavailability"].value < 1e-7:  # too many nines to count
        shown["availability"] = f"1 − {best['unavailability'].value:.2g}"
    return [
        Headline("MTSF" if name == "mtsf" else name, shown[name], meanings.get(name, f"mean {per}"))
        for name in names
    ]


def _doubt(row: Row) -> tuple[bool, bool, float]:
    return math.isnan(row.value), row.method != "exact", 0 if row.low == row.high else row.high - row.low
