"""Calling the regenerative solver directly, and holding its rows to a known value."""

import pytest

from repairsim.analytic.regenerative.solver import solve_regenerative
from repairsim.model.model import Model
from repairsim.model.results import targets


def solved(model, times=(), measures=None, *, general=()):
    """`general` names clocks that are to be treated by their law although they have phases."""
    names = [clock.name for clock in model.system.clocks]
    forced = [names.index(name) for name in general]
    return solve_regenerative(model, targets(model, measures, times), 100_000, general=forced)


def assert_exact(row, truth, rel=1e-8, floor=0.0):
    """The row is right, its bounds hold the truth, and they are no wider than `rel` allows."""
    allowed, rounding = rel * abs(truth) + floor, 4e-15 * abs(truth)
    assert row.value == pytest.approx(truth, abs=allowed, rel=0), row
    assert row.low - rounding <= truth <= row.high + rounding, (row, truth)
    assert max(row.high - row.value, row.value - row.low) <= allowed, row


def units(failure, repair, *, count=1, time="continuous", measures=None, **group):
    """Like units that share one fitter."""
    return Model(
        time=time,
        groups={"unit": {"count": count, "failure": failure, "repair": repair, "crew": "fitter"} | group},
        crews={"fitter": {"size": 1}},
        measures=measures or {},
    )


def diagram(up, *transitions, clocks=None, **keys):
    """One process. A transition is its two states and a table of its other keys."""
    listed = [{"from": origin, "to": target} | more for origin, target, more in transitions]
    return Model(up=f"p in ({up},)", processes={"p": {"transitions": listed, "clocks": clocks or {}}}, **keys)
