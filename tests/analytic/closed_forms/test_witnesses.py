"""The closed forms, the exact solvers and SimPy against one another, at random parameters and laws."""

import numpy as np
import pytest

import repairsim as rs
from repairsim.model.laws import Law
from repairsim.sim.settings import Settings
from repairsim.sim.simulation import simulate_targets

CONTINUOUS = [
    "deterministic({m})",
    "uniform(low=0.2*{m}, high=1.8*{m})",
    "lognormal(mean={m}, sd=1.5*{m})",
    "weibull(shape=0.7, mean={m})",
    "erlang(k=3, mean={m})",
    "gamma(shape=2.5, mean=0.5*{m}, shift=0.5*{m})",
    "empirical(values=[0, {m}, 2*{m}])",
    "lomax(shape=3.5, mean={m})",
]
DISCRETE = [
    "deterministic({n})",
    "empirical(values=[1, {n}, 2*{n}])",
    "negative_binomial(k=2, p=1/{n})",
    "geometric(p=1/{n}, shift=1)",
]
SYSTEMS = {
    "warranty-pm": 40, "warranty-degradation": 40, "three-stage": 15,
    "standby-warranty": 25, "standby-weather": 1.3, "warm-standby-discrete": 12,
}  # fmt: skip


def at_random(name, seed, *, laws=True):
    rng = np.random.default_rng([seed, len(name)])
    model = rs.load(name)
    discrete = model.system.discrete
    numbers = {
        key: rng.uniform(0.05, 0.7) if discrete and value < 1 else value * 3 ** rng.uniform(-1, 1)
        for key, value in model.parameters.items()
        if not isinstance(value, Law)
    }
    model = model.set(numbers)
    jobs = {key: law for key, law in model.parameters.items() if laws and key.endswith("_time")}
    families = DISCRETE if discrete else CONTINUOUS
    return model.set(
        {
            key: str(rng.choice(families)).format(m=law.mean, n=round(law.mean) + 1)
            for key, law in jobs.items()
        }
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", SYSTEMS)
def test_the_exact_solvers_agree_within_both_bounds(name, seed):
    model = at_random(name, seed, laws=seed > 0)
    times = [SYSTEMS[name]] if seed < 2 else []
    closed, exact = rs.closed_forms.solve(model, times=times), rs.solve(model, times=times)
    for ours in closed.rows:
        theirs = exact.row(*ours.target)
        assert max(ours.low, theirs.low) <= min(ours.high, theirs.high), (ours, theirs, model.parameters)
        assert ours.value == pytest.approx(
            theirs.value, rel=1e-4 if ours.t else 1e-8, abs=1e-4 if ours.t else 0
        )


@pytest.mark.parametrize("name", SYSTEMS)
def test_simpy_covers_the_closed_forms(name):
    model, t = at_random(name, 1), SYSTEMS[name]
    measures = ["availability", "reliability", "outages", "profit"]
    closed = rs.closed_forms.solve(model, times=[t], measures=measures)
    wanted = [row.target for row in closed.rows if row.t]
    settings = Settings(method="simpy", seed=1, runs=600, confidence=1 - 1e-5)
    for row in simulate_targets(model, wanted, settings).rows:
        assert row.low <= closed.value(*row.target) <= row.high, row
