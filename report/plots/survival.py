"""Fitted laws against their data."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.laws import as_law
from repairsim.report.plots import theme
from repairsim.report.plots.quantities import Subject
from repairsim.report.plots.theme import GREY, INK, Entry

if TYPE_CHECKING:
    from repairsim.studies.fitting import Fitting

_LAWS_SHOWN = 3
_MOST_STEPS = 1500


def fitted(result: Fitting, *, group: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot the result of `fit`: the Kaplan-Meier curve of the data, and the best three laws.

    `group` picks one group of a grouped fit, by default the first.
    """
    if not hasattr(result, "samples"):
        raise InputError("this plot needs the result of fit")
    group = next(iter(result.samples)) if group is None else group
    if group not in result.samples:
        raise InputError(f"there is no group {quoted(group)}. {suggest(group, result.samples)}", "group")
    sample = result.samples[group]
    durations = np.asarray(sample.durations, float)
    censored = np.unique(durations[np.asarray(sample.censored, bool)])
    times, survival = sample.kaplan_meier()
    times, survival = np.r_[0, times, durations.max()], np.r_[1, survival, survival[-1:] if len(times) else 1]
    # A few huge durations would press all the rest against the axis.
    end = 1.04 * min(durations.max(), 2.5 * np.quantile(durations, 0.95) or np.inf) or 1.0
    subject = Subject.of(result)
    with theme.canvas(ax) as ax:
        kept = np.unique(np.linspace(0, len(times) - 1, _MOST_STEPS).round().astype(int))
        steps = ax.step(
            times[kept], survival[kept], where="post", color=INK, linestyle="-", linewidth=1.1, zorder=3
        )
        entries: list[Entry] = [(steps[0], f"data (Kaplan-Meier, n = {len(durations):,})")]
        if len(censored):
            censored = censored[:: 1 + len(censored) // 100]
            heights = survival[np.searchsorted(times, censored, side="right") - 1]
            marks = ax.plot(censored, heights, linestyle="none", marker="|", markersize=7, color=GREY)
            entries.append((marks[0], "censored"))
        grid = np.linspace(0, end, 400)
        for index, fit in enumerate([fit for fit in result.fits if fit.group == group][:_LAWS_SHOWN]):
            series = theme.look(index)
            curve = ax.plot(grid, as_law(fit.law).sf(grid), color=series.colour, linestyle=series.dashes)
            entries.append((curve[0], f"{fit.family}, " + (f"AIC +{fit.delta_aic:.1f}" if index else "best")))
        ax.set_xlim(0, end)
        title = ": ".join(part for part in (subject.title, group) if part)
        replace(subject, title=title).label(ax, subject.in_time("duration"), "share that lasts longer")
        theme.legend(ax, entries)
    return ax
