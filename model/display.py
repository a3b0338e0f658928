"""Results as a person reads them, with no digit that the interval does not support."""

from __future__ import annotations

import html
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from repairsim.model.results import Results, Row
    from repairsim.model.targets import Target

EXACT_METHODS = ("exact", "closed_form")
_DIGITS = 7


def show_number(value: float, digits: int = _DIGITS) -> str:
    """Like %g, but a value just short of 1 never shows as 1."""
    if math.isnan(value):
        return "unresolved"
    if 0.999 < value < 1 - 1e-13:
        digits = max(digits, 2 - math.floor(math.log10(1 - value)))
    return "infinite" if value == math.inf else f"{value + 0.0:.{digits}g}"


def show_interval(value: float, low: float, high: float) -> str:
    """A value with its interval: 0.6391 ± 0.0012, or both ends where they are lopsided."""
    if math.isnan(value):
        return "unresolved" + _bounds(low, high)
    if low == high or (math.isinf(value) and math.isinf(low)):
        return show_number(value)
    if value == low == 0:
        return f"0 (below {show_number(high, 2)})"
    half = max(high - value, value - low)
    if not math.isfinite(half):
        return show_number(value, 3) + _bounds(low, high)
    place = math.floor(math.log10(half)) - 1  # two digits of the half-width
    size = math.floor(math.log10(max(abs(value), half)))
    power = size if not -5 < size < 9 else 0

    def rounded(number: float) -> str:
        return f"{round(number / 10.0**power, power - place) + 0.0:.{max(0, power - place)}f}"

    exponent = f"e{power:+03d}" if power else ""
    if min(high - value, value - low) < 0.7 * half:
        return f"{rounded(value)}{exponent} ({rounded(low)}{exponent} to {rounded(high)}{exponent})"
    return (
        f"({rounded(value)} ± {rounded(half)}){exponent}" if power else f"{rounded(value)} ± {rounded(half)}"
    )


def _bounds(low: float, high: float) -> str:
    if math.isfinite(low) and math.isfinite(high):
        return f" ({show_number(low, 3)} to {show_number(high, 3)})"
    if math.isfinite(low):
        return f" (above {show_number(low, 3)})"
    return f" (below {show_number(high, 3)})" if math.isfinite(high) else ""


def show_row(row: Row) -> str:
    """An exact value shows its error bound only where that reaches the digits shown."""
    error = max(row.high - row.value, row.value - row.low)
    if (
        row.method in EXACT_METHODS
        and not error > abs(row.value) * 10.0**-_DIGITS / 2
        and not math.isnan(row.value)
    ):
        if 0.999 < row.value < 1 and error > (1 - row.value) / 100:  # as many nines as the bound supports
            return f"{row.value:#.{max(_DIGITS, math.floor(-math.log10(error)))}g}"
        return show_number(row.value)
    if error < abs(row.value) * 1e-13:
        return show_number(row.value)
    return show_interval(row.value, row.low, row.high)


def show_when(kind: str, t: float | None, time_unit: str = "") -> str:
    if t is None:
        return "long run"
    time = f"{t:.12g} {time_unit}".strip()
    return f"at t = {time}" if kind == "point" else f"total to t = {time}"


def show_method(name: str, details: Mapping[str, Any]) -> str:
    """One line on how a method ran."""
    parts = [str(details[key]) for key in ("solver", "estimator") if details.get(key)]
    parts += [
        f"{details[key]:,} {key[:-1] if details[key] == 1 else key}"
        for key in ("states", "events", "runs")
        if details.get(key) is not None
    ]
    if "seconds" in details:
        parts.append(
            f"{details['seconds']:.2g} s" if details["seconds"] < 10 else f"{details['seconds']:.0f} s"
        )
    if "seed" in details:
        parts.append(f"seed {details['seed']}")
    return f"{name}: " + ", ".join(parts)


def side_by_side(results: Results) -> tuple[list[str], dict[Target, dict[str, Row]]]:
    """The methods that gave rows, and each target's row by method."""
    by_target: dict[Target, dict[str, Row]] = {}
    for row in results.rows:
        by_target.setdefault(row.target, {})[row.method] = row
    return list(dict.fromkeys(row.method for row in results.rows)), by_target


def remarks(results: Results) -> list[str]:
    """The notes of the rows, each once with the measures that it concerns, then those on the whole."""
    concerned: dict[tuple[str, str], dict[str, None]] = {}
    for row in results.rows:
        if row.note:
            concerned.setdefault((row.method, row.note), {})[row.measure] = None
    return [
        *(f"{', '.join(names)} ({method}): {note}" for (method, note), names in concerned.items()),
        *results.notes,
    ]


def _grid(results: Results) -> tuple[list[list[str]], list[str]]:
    methods, by_target = side_by_side(results)
    grid = [["measure", "when", *methods]]
    for (measure, kind, t), rows in by_target.items():
        cells = [show_row(rows[method]) if method in rows else "" for method in methods]
        grid.append([measure, show_when(kind, t, results.time_unit), *cells])
    if len(grid) > 61:
        grid[31:-30] = [["…"] * len(grid[0])]
    return grid, [*(show_method(*item) for item in results.methods.items()), *remarks(results)]


def as_text(results: Results) -> str:
    grid, lines = _grid(results)
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    table = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in grid]
    return "\n".join(filter(None, [results.name, *table, *lines]))


def as_html(results: Results) -> str:
    grid, lines = _grid(results)
    return html_table(results.name, grid, lines)


def html_table(title: str, grid: Sequence[Sequence[str]], lines: Sequence[str] = ()) -> str:
    """A table for a notebook, whose first row is the header. Its text is never read as markup or TeX."""
    rows = "".join(
        "<tr>"
        + "".join(f'<{tag} style="text-align:left">{html.escape(cell)}</{tag}>' for cell in row)
        + "</tr>"
        for tag, row in zip(["th"] + ["td"] * len(grid), grid, strict=False)
    )
    foot = "<br>".join(map(html.escape, lines))
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{html.escape(title)}</b>'
        f"<table>{rows}</table><small>{foot}</small></div>"
    )
