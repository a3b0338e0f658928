"""A whole result as one figure, with a panel for each measure or group in it."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from repairsim.model.progress import note
from repairsim.report import plots
from repairsim.report.plots.lettering import choose_fonts
from repairsim.report.plots.quantities import OVER_TIME
from repairsim.report.plots.theme import Key, legend_columns

_MOST_PANELS = 12


def figure_of(plot: Callable[..., Axes], result: Any) -> Figure:
    """The figure is not known to pyplot, so it needs no screen and no closing."""
    panels = _panels(plot, result) or [{}]  # with nothing to show, the plot itself says why
    if len(panels) > _MOST_PANELS:
        note(f"The plot shows the first {_MOST_PANELS} of {len(panels)} panels.")
        del panels[_MOST_PANELS:]
    columns = 1 if len(panels) == 1 else 2 if len(panels) in (2, 4) else 3
    rows = math.ceil(len(panels) / columns)
    width, height = (6.4, 4.0) if len(panels) == 1 else (4.6, 3.2)
    if plot is plots.tornado:
        width, height = max(width, 5.4), height + 0.6
    with plots.style():
        figure = Figure(figsize=(width * columns, height * rows + (0.4 if len(panels) > 1 else 0)))
        axes = [
            plot(result, ax=figure.add_subplot(rows, columns, 1 + place), **panel)
            for place, panel in enumerate(panels)
        ]
        if len(axes) > 1:
            _share_legend(figure, axes)
            if plot is not plots.fitted:  # there each title names its group
                _share_title(figure, axes)
        choose_fonts(figure)
    return figure


def _panels(plot: Callable[..., Axes], result: Any) -> list[dict[str, str]]:
    if plot is plots.fitted:
        return [{"group": group} for group in result.samples]
    if plot in (plots.printed, plots.timeline):
        return []
    present = dict.fromkeys(zip(result.table["measure"], result.table["kind"], strict=True))
    timed = any(kind != "steady" for _, kind in present)
    # Whoever asks for times wants to see them. A measure with none, such as MTSF, keeps its long-run panel.
    kinds = OVER_TIME if timed and plot in (plots.over_time, plots.difference) else (*OVER_TIME, "steady")
    panels = []
    for measure in dict.fromkeys(measure for measure, _ in present):
        panels += [{"measure": measure, "kind": kind} for kind in kinds if (measure, kind) in present][:1]
    return panels


def _share_title(figure: Figure, axes: Sequence[Axes]) -> None:
    title = axes[0].get_title(loc="left")
    figure.suptitle(textwrap.fill(title, int(figure.get_figwidth() / 0.11), break_on_hyphens=False))
    for ax in axes:
        ax.set_title("", loc="left")


def _share_legend(figure: Figure, axes: Sequence[Axes]) -> None:
    """One legend under the figure, if each panel's is that one or its beginning."""
    legends = [legend for ax in axes if isinstance(legend := ax.get_legend(), Key)]
    labels = [[text.get_text() for text in legend.get_texts()] for legend in legends]
    fullest = max(range(len(legends)), key=lambda index: len(labels[index]))
    notes = {legend.get_title().get_text() for legend in legends}
    if len(notes) == 1 and all(some == labels[fullest][: len(some)] for some in labels):
        handles = legends[fullest].marks
        for legend in legends:
            legend.remove()
        columns = legend_columns(labels[fullest], figure.get_figwidth() - 0.5)
        figure.legend(
            handles, labels[fullest], title=notes.pop() or None, loc="outside lower center", ncols=columns
        )
