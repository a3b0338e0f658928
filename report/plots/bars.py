"""The tornado: what moves a measure most."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from repairsim.report.plots import theme
from repairsim.report.plots.lettering import literal
from repairsim.report.plots.quantities import ANY_KIND, OVER_TIME, Subject, at_time, choose, table_of
from repairsim.report.plots.theme import BLUE, INK, Entry

if TYPE_CHECKING:
    from repairsim.studies.job_laws import LawSensitivity
    from repairsim.studies.sensitivities import Sensitivity

_MOST_BARS = 14
_RAISES: dict[str, Any] = {"facecolor": BLUE, "edgecolor": BLUE}
_LOWERS: dict[str, Any] = {"facecolor": "#f9dcc4", "edgecolor": theme.VERMILION, "hatch": "////"}


def tornado(
    result: Sensitivity | LawSensitivity,
    measure: str | None = None,
    *,
    kind: str | None = None,
    t: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the result of `sensitivity` as bars, the longest on top.

    A bar is the elasticity of a parameter or, with `laws=True`, the change that another law makes.
    For a measure over time, `t` defaults to the last time.
    """
    bars, x_label = bars_of(result, measure, kind, t)
    shown = bars.head(_MOST_BARS)
    with theme.canvas(ax, (6.4, height_for(len(bars)))) as ax:
        entries = _draw_bars(ax, shown)
        Subject.of(result).label(ax, x_label, "")
        theme.legend(
            ax, entries, f"the {len(shown)} largest of {len(bars)}" if len(shown) < len(bars) else ""
        )
    return ax


def height_for(bars: int) -> float:
    """In inches."""
    return 1.5 + 0.27 * min(max(bars, 3), _MOST_BARS)


def bars_of(
    result: object, measure: str | None, kind: str | None = None, t: float | None = None
) -> tuple[Any, str]:
    """The `name`, `size`, `low` and `high` of each bar, the longest first, and what their size is."""
    table = table_of(result, ("measure", "kind", "t", "method", "low", "high"), "sensitivity")
    rows, measure, kind = choose(table, measure, kind, ANY_KIND if t is None else OVER_TIME)
    if kind != "steady":
        t = float(rows["t"].max()) if t is None else t
        rows = at_time(rows, t)
    if "law" in rows:
        per_cent = 100 / rows["base"].abs()
        bars = rows.assign(name=rows["law"], size=rows["difference"] * per_cent)
        bars = bars.assign(low=rows["low"] * per_cent, high=rows["high"] * per_cent)
        memoryless = "geometric" if getattr(result, "discrete", False) else "exponential"
        what = f"% change from {memoryless} in"
    else:
        rows = table_of(rows, ("parameter", "elasticity"), "sensitivity")
        bars, what = rows.assign(name=rows["parameter"], size=rows["elasticity"]), "elasticity of"
    # An exact effect within its own error of zero is none, and a parameter with none needs no bar.
    nil = (bars["method"] == "exact") & (bars["low"] <= 0) & (bars["high"] >= 0) & (bars["size"].abs() < 1e-4)
    bars = bars.assign(size=bars["size"].mask(nil, 0.0))
    bars = bars if "law" in rows or nil.all() else bars[~nil]
    ranked = bars.sort_values("size", key=abs, ascending=False, kind="stable")
    return ranked, f"{what}\n{Subject.of(result).quantity(measure, kind, t)}"


def _draw_bars(ax: Axes, bars: Any) -> list[Entry]:
    size, places = theme.finite(bars["size"]), np.arange(len(bars))
    simulated = (bars["method"] != "exact").to_numpy() & np.isfinite(size)
    low, high = (np.where(simulated, theme.finite(bars[end]), size) for end in ("low", "high"))
    entries: list[Entry] = []
    for side, paint, label in ((size > 0, _RAISES, "raises it"), (size < 0, _LOWERS, "lowers it")):
        ax.barh(places[side], size[side], 0.62, linewidth=0.8, linestyle="-", **paint)
        entries.append((Patch(**paint), label))
    if simulated.any():
        entries.append((ax.hlines(places, low, high, INK, linewidth=1.3), "interval"))
    # An exact result that is zero or infinite has no relative change, however long one might compute.
    missing = np.where(bars["method"] == "exact", "undefined", "unresolved")
    for place, value, start, end in zip(places, size, np.fmin(low, size), np.fmax(high, size), strict=True):
        digits = 3 if end - start < 0.01 * abs(value) else 2
        text = f"{float(f'{value:.{digits}g}'):+g}".replace("-", "−") if value else "0"
        text = "unclear" if start < 0 < end else text
        tip = start if value < 0 else end
        ax.annotate(
            str(missing[place]) if np.isnan(value) else text,
            (np.nan_to_num(tip), place),
            (-4 if value < 0 else 4, 0),
            textcoords="offset points",
            ha="right" if value < 0 else "left",
            va="center",
            fontsize=8.5,
        )
    ends = np.nan_to_num([low, high, size])
    least, most = min(ends.min(), 0.0), max(ends.max(), 0.0)
    margin = 0.42 * (most - least) or 1.0  # for the figures at the ends of the bars
    ax.set_xlim(least - margin * (1 if least else 0.1), most + margin)
    ax.locator_params(axis="x", nbins=5)
    ax.set_yticks(places, [literal(name, 24, 2) for name in bars["name"]])
    ax.set_ylim(len(bars) - 0.4, -0.6)
    ax.axvline(0, color=INK, linewidth=0.9, linestyle="-")
    ax.grid(False, axis="y")
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    return entries
