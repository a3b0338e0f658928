"""Merging like units must never change an answer: the same model is solved with every unit kept apart."""

import random

import pytest
from random_models import random_keys

from repairsim.analytic.markov.solver import solve_markov
from repairsim.dynamics.space import exploring, layout
from repairsim.model.errors import InputError, NotApplicableError
from repairsim.model.model import Model
from repairsim.model.targets import targets


def with_instant_clocks(keys, seed):
    """Some jobs, switch-overs and transitions take no time."""
    rng = random.Random(seed)
    places = [(job, "takes") for job in keys["jobs"].values()]
    for group in keys["groups"].values():
        places += [(group, "switchover")] + [(event, "after") for event in list(group["events"].values())[1:]]
    for process in keys["processes"].values():
        places += [(transition, "after") for transition in process["transitions"] if "after" in transition]
    for table, key in places:
        if rng.random() < 0.3:
            table[key] = "deterministic(0)"
    return keys


def outcome(model):
    try:
        return solve_markov(exploring.explore(model.system, max_states=3000), targets(model, times=[3]))
    except (InputError, NotApplicableError) as error:
        return error


def compare(keys, monkeypatch):
    """Whether anything was merged."""
    model = Model(keys)
    monkeypatch.setattr(exploring, "_remembered", {})
    merged = outcome(model)
    with monkeypatch.context() as patch:
        patch.setattr(exploring, "_remembered", {})
        patch.setattr(layout, "like_units", lambda group: [range(i, i + 1) for i in range(len(group.units))])
        apart = outcome(model)
    if isinstance(apart, NotApplicableError):
        return False
    if isinstance(apart, InputError):
        assert "rounds without end" in str(apart)
        assert "rounds without end" in str(merged)
        return False
    for one, other in zip(merged.rows, apart.rows, strict=True):
        assert max(one.low, other.low) <= min(one.high, other.high), (one, other)
        assert one.value == pytest.approx(other.value, rel=1e-8, abs=1e-10)
    return merged.methods["exact"]["states"] < apart.methods["exact"]["states"]


def test_random_models(monkeypatch):
    assert sum(compare(random_keys(seed), monkeypatch) for seed in range(60)) >= 10


def test_random_models_with_clocks_of_length_zero(monkeypatch):
    models = (with_instant_clocks(random_keys(seed, discrete=False), seed) for seed in range(60))
    assert sum(compare(keys, monkeypatch) for keys in models) >= 10


WEAR = {"after": "exponential(rate=1)", "stages": ["new"], "to": "worn"}
FAIL = {"after": "exponential(rate=2)", "stages": ["worn"], "job": "fix"}
FIX = {"fix": {"takes": "exponential(rate=3)", "crew": "crew"}}


@pytest.mark.parametrize(
    "group",
    [
        {"standby": 2, "events": {"wear": WEAR | {"during": "service"}, "fail": FAIL}},
        {"standby": 1, "failback": True, "events": {"wear": WEAR, "fail": FAIL}},
    ],
    ids=["unlike spares", "failback"],
)
def test_units_stay_apart_where_their_order_decides(group, monkeypatch):
    group = group | {"count": 3, "stages": ["new", "worn"]}
    assert not compare({"groups": {"g": group}, "jobs": FIX, "crews": {"crew": {}}}, monkeypatch)


def test_jobs_on_running_units_keep_their_places_in_the_queue(monkeypatch):
    events = {"wear": WEAR | {"job": "fix"}, "fail": FAIL | {"after": "erlang(k=2, mean=1)"}}
    group = {"count": 4, "need": 2, "stages": ["new", "worn"], "events": events}
    assert compare({"groups": {"g": group}, "jobs": FIX, "crews": {"crew": {}}}, monkeypatch)
