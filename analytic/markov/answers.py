"""Turns the numbers of an exact solver into results."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping

from repairsim.analytic.markov.estimate import EPSILON, Floats
from repairsim.dynamics.space.space import Space
from repairsim.model.results import Results, Row, Target

NOTHING = 1e-270
"""A zero whose bound is only the solvers' allowance for underflow is given as exactly zero."""

_SHARES = ("availability", "unavailability", "reliability")


def results(
    space: Space,
    targets: Iterable[Target],
    numbers: Mapping[Target, tuple[float, float]],
    solver: str,
    started: float,
    probabilities: Floats | None = None,
) -> Results:
    """`numbers` has each value, less its `since` terms, and its error bound.

    `started` is from `time.perf_counter`, and `probabilities` has the long-run one of each state.
    """
    rows = [_row(space, target, *numbers[target]) for target in targets]
    how = {"solver": solver, "states": space.size, "seconds": time.perf_counter() - started}
    states = None if probabilities is None else lambda: named(space, probabilities)
    return Results(rows, {"exact": how}, states=states)


def named(space: Space, probabilities: Floats) -> dict[str, float]:
    found: dict[str, float] = defaultdict(float)
    for state, probability in enumerate(probabilities.tolist()):
        found[space.name(state)] += probability
    return dict(found)


def _row(space: Space, target: Target, value: float, error: float) -> Row:
    name, kind, t = target
    measure = space.system.measures.get(name)
    if measure and measure.since:
        scheduled = measure.scheduled(kind, t, space.system.discrete)
        value, error = value + scheduled, error + 2 * EPSILON * (abs(value) + abs(scheduled))
    least = 0.0 if name in (*_SHARES, "mtsf", "outages") else -math.inf
    most = math.inf if name not in _SHARES else 1.0 if kind != "total" or t is None else t
    if math.isnan(value) or not math.isfinite(error):
        return Row(*target, "exact", math.nan, least, most, "finite, but too large for floating point")
    if value == 0 and error < NOTHING:
        error = 0.0
    value, low, high = (min(max(float(x), least), most) for x in (value, value - error, value + error))
    return Row(*target, "exact", value, low, high)
