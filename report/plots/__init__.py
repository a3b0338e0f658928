"""Plots of results, in one Matplotlib style.

Each takes a result and optionally `ax`, and returns the axes it drew on. None changes Matplotlib's settings.
"""

from repairsim.report.plots.bars import tornado
from repairsim.report.plots.curves import difference, over_time
from repairsim.report.plots.families import printed, sweep
from repairsim.report.plots.lanes import timeline
from repairsim.report.plots.survival import fitted
from repairsim.report.plots.theme import style

__all__ = ["difference", "fitted", "over_time", "printed", "style", "sweep", "timeline", "tornado"]
