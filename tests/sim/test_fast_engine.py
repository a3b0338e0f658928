"""The compiled engine against the SimPy engine path by path, and against itself."""

import dataclasses
import random

import numpy as np
import pytest
from random_models import random_keys, random_model

from repairsim.model.errors import InputError
from repairsim.model.model import Model, load
from repairsim.sim.fast.engine import FastEngine
from repairsim.sim.processes.engine import SimpyEngine
from repairsim.sim.protocol import Plan


def plan_for(system, **limits):
    measures = [measure for measure in system.measures.values() if measure.state]
    counters = {counter: None for measure in system.measures.values() for counter, _ in measure.counts}
    terms, names = tuple(m.state for m in measures), tuple(m.name for m in measures)
    return Plan(terms, names, tuple(counters), states=True, **limits)


def batch_of(engine, plan, marks, runs=(0,), watch=lambda: None):
    return engine.run(plan, 7, np.array(runs), np.tile(np.array(marks, float), (len(runs), 1)), watch)


def assert_same(one, other, tolerance=0.0):
    for field in dataclasses.fields(one):
        a, b = getattr(one, field.name), getattr(other, field.name)
        np.testing.assert_allclose(a, b, rtol=tolerance, atol=tolerance, err_msg=field.name)


def with_fixed_times(table, rng):
    """The same model with nothing left to chance, and with many ties and some times of length zero."""
    if isinstance(table, list):
        return [with_fixed_times(item, rng) for item in table]
    if not isinstance(table, dict):
        return table
    fixed = {"after" if key == "rate" else key: with_fixed_times(value, rng) for key, value in table.items()}
    for key in sorted(fixed.keys() & {"after", "takes", "switchover"}):
        fixed[key] = f"deterministic({rng.randint(0 if rng.random() < 0.3 else 1, 9) / 10})"
    if isinstance(fixed.get("to"), dict):
        fixed["to"] = next(iter(fixed["to"]))
    if "count" in fixed:
        fixed["count"] += rng.choice([0, 0, 3])
    return fixed


def outcome(engine, plan, marks):
    try:
        return batch_of(engine, plan, marks)
    except InputError as error:
        assert "rounds without end" in str(error)
        return None


@pytest.mark.parametrize("seed", range(150))
def test_with_fixed_times_both_engines_take_the_same_path(seed):
    system = Model(with_fixed_times(random_keys(seed, discrete=False), random.Random(seed))).system
    fast, simpy = FastEngine(system, charts=seed % 2 == 0), SimpyEngine(system)
    for plan, marks in [
        (plan_for(system), [0, 0.3, 0.3, *np.arange(0.7, 12, 0.35)]),
        (plan_for(system, max_events=20), [1, 2, 50]),
        (Plan(until_outage=True, max_events=60, states=True), []),
    ]:
        ours, theirs = outcome(fast, plan, marks), outcome(simpy, plan, marks)
        assert (ours is None) == (theirs is None)
        if ours is not None:
            assert_same(ours, theirs, 1e-9)


@pytest.mark.parametrize("seed", range(60))
def test_a_chart_changes_no_bit_of_a_result(seed):
    system = random_model(seed, general=seed % 4 < 2).system
    plan, marks = plan_for(system), [0, 3, 50, 2000]
    charted, plain = (batch_of(FastEngine(system, charts=on), plan, marks, range(4)) for on in (True, False))
    assert_same(charted, plain)


def test_a_run_that_outgrows_its_chart_is_made_again_without():
    unit = {"failure": "weibull(shape=2, mean=3)", "repair": "uniform(low=0, high=1)", "crew": "fitter"}
    system = Model(groups={f"u{n}": unit for n in range(10)}, crews={"fitter": {}}).system
    plan, marks = plan_for(system), [10, 10_000]
    charted, plain = (batch_of(FastEngine(system, charts=on), plan, marks, range(2)) for on in (True, False))
    assert charted.events.min() > 30_000  # nearly all of them in states not seen before
    assert_same(charted, plain)


def test_a_run_depends_on_neither_its_batch_nor_its_marks():
    system = load("standby-weather").system
    engine, plan = FastEngine(system), plan_for(system)
    together = batch_of(engine, plan, [10, 5000], [3, 4, 2**62])
    alone = batch_of(FastEngine(system), plan, [5000], [2**62])
    assert len(set(together.events)) == 3
    assert alone.events[0] == together.events[2]
    np.testing.assert_allclose(alone.areas[0, 0], together.areas[2].sum(axis=0), rtol=1e-12)


def test_a_watch_can_stop_a_run_without_end_and_the_engine_is_none_the_worse():
    system = load("pump-station").system
    engine, plan, looks = FastEngine(system), plan_for(system), iter(range(3))
    before = batch_of(engine, plan, [1e4])
    with pytest.raises(StopIteration):
        batch_of(engine, plan, [1e300], watch=lambda: next(looks))
    assert_same(batch_of(engine, plan, [1e4]), before)


def test_a_thousand_independent_units_are_each_up_for_their_share_of_the_time():
    lives, repair = np.linspace(50, 150, 1000), 5.0
    groups = {
        f"u{n}": {
            "failure": f"weibull(shape={1 + n / 999}, mean={life})",
            "repair": f"deterministic({repair})",
        }
        for n, life in enumerate(lives)
    }
    system = Model(groups=groups, measures={"out": " + ".join(f"{name}.out" for name in groups)}).system
    batch = batch_of(FastEngine(system), plan_for(system), [2000, 4000], range(20))
    means = batch.areas[:, 1, -1] / 2000
    assert abs(means.mean() - np.sum(repair / (lives + repair))) < 5 * means.std(ddof=1) / np.sqrt(20)
