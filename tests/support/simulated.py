"""Helpers for the tests of simulation."""

import math
import tomllib

import pytest

from repairsim.model.model import Model
from repairsim.model.results import Target
from repairsim.sim.engines import METHODS
from repairsim.sim.settings import Settings
from repairsim.sim.simulation import simulate_targets

each_engine = pytest.mark.parametrize("method", METHODS)

SURE = 1 - 1e-6
"""A confidence at which a few thousand intervals all cover, but for one time in some hundreds."""


def model_of(text, **more):
    return Model(tomllib.loads(text), **more)


def simulated(model, wanted, method, **settings):
    """The results for targets given as tuples, or as the names of steady measures."""
    targets = [Target(one, "steady") if isinstance(one, str) else Target(*one) for one in wanted]
    return simulate_targets(model, targets, Settings(**{"method": method, "seed": 1} | settings))


def covers(row, value, tolerance=1e-9):
    slack = tolerance * abs(value) if math.isfinite(value) else 0
    return row.low - slack <= value <= row.high + slack


def assert_estimates(row, value, tolerance=1e-9):
    """The row has a value, and its interval holds the true one."""
    assert not math.isnan(row.value), row
    assert covers(row, value, tolerance), (row, value)
