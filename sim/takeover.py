"""Hands the long-run results on outages to a method's rare-event estimator, where plain runs see too few."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pkgutil import resolve_name

import numpy as np

from repairsim.model.errors import NotApplicableError
from repairsim.model.model import Model
from repairsim.model.results import Results, Row, Target
from repairsim.sim.campaign import Subject
from repairsim.sim.engines import method_named
from repairsim.sim.estimators.chains import Outline
from repairsim.sim.estimators.outlook import Outlook
from repairsim.sim.protocol import Ending, Plan
from repairsim.sim.settings import Settings

OF_OUTAGES = ("availability", "unavailability", "outages", "mtsf")
_EVENTS_AN_OUTAGE = 10_000  # with more than this, outages are rare
_PILOT_RUNS = np.arange(16, dtype=np.int64) + 2**62
_SHARE = 0.7  # of the time, where plain runs have other results to give


def rare_results(model: Model, targets: Sequence[Target], settings: Settings) -> Results | None:
    """What the rare-event estimator gives, or a note on why it cannot; None if outages are not rare."""
    estimator = method_named(settings.method).rare
    wanted = [target for target in targets if target.kind == "steady" and target.measure in OF_OUTAGES]
    if estimator is None or not wanted or not _outages_are_rare(model, settings):
        return None
    if settings.seconds < math.inf:
        settings = replace(
            settings, max_seconds=settings.seconds * (_SHARE if targets[len(wanted) :] else 0.9)
        )
    try:
        results: Results = resolve_name(estimator)(model, wanted, settings)
    except NotApplicableError as error:
        return Results([], {}, notes=[f"Outages are rare here, and {error}"])
    return results


def narrower(rare: Row | None, plain: Row | None) -> Row:
    """Of the rows that there are, one with a value before one without, and then the one with less doubt."""
    rows = [row for row in (rare, plain) if row is not None]
    return min(
        rows, key=lambda row: (math.isnan(row.value), 0 if row.low == row.high else row.high - row.low)
    )


def _outages_are_rare(model: Model, settings: Settings) -> bool:
    if not Outlook.at_start(Outline(model.system), while_up=True).may_be_down:
        return False
    plan = Plan(until_outage=True, max_events=2 * _EVENTS_AN_OUTAGE)
    marks = np.zeros((len(_PILOT_RUNS), 0))
    batch = Subject(model, settings.method).run(plan, settings.seed or 0, _PILOT_RUNS, marks, lambda: None)
    return bool(batch.events.sum() > _EVENTS_AN_OUTAGE * max(1, (batch.endings == Ending.OUTAGE).sum()))
