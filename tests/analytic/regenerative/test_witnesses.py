"""The regenerative solver against the reference values, the Markov solver and SimPy."""

import json
from pathlib import Path

import numpy as np
import pytest
from random_models import random_model
from regeneration import diagram, solved, units
from simulated import SURE, covers, simulated

from repairsim.analytic.exact import solve, solve_targets
from repairsim.model.errors import NotApplicableError
from repairsim.model.model import Model, load
from repairsim.model.results import Target, targets

REFERENCE = Path(__file__).parents[2] / "reference"
NOT_REGENERATIVE = ("fixed-series", "wearing-pumps", "coverage")
CASES = [
    case
    for case in json.loads((REFERENCE / "values.json").read_text())
    if case["source"] != "dense Markov chain" and Path(case["model"]).stem not in NOT_REGENERATIVE
]
PAPERS = [
    "warranty-pm",
    "warranty-degradation",
    "three-stage",
    "standby-warranty",
    "standby-weather",
    "warm-standby-discrete",
]


@pytest.mark.parametrize("case", CASES, ids=lambda case: Path(case["model"]).stem)
def test_reference_values(case):
    path = Path(case["model"])
    model = load(path.stem if path.parts[0] == "models" else REFERENCE / "models" / path.name).set(
        case["set"]
    )
    results = solve(model, times={row["t"] for row in case["results"]} - {None})
    assert results.methods["exact"]["solver"] == "Markov regenerative"
    for row in case["results"]:
        found = results.value(row["measure"], row["kind"], row["t"])
        assert found == pytest.approx(row["value"], rel=case["relative_tolerance"], abs=0)


def assert_same_as_markov(model, general, times):
    markov, forced = solve(model, times=times), solved(model, times, general=general)
    assert markov.methods["exact"]["solver"] != forced.methods["exact"]["solver"]
    for first, second in zip(markov.rows, forced.rows, strict=True):
        assert second.low <= first.high and first.low <= second.high, (first, second)
        allowed = {"rel": 1e-9, "abs": 0} if first.t is None else {"rel": 1e-6, "abs": 1e-8}
        assert second.value == pytest.approx(first.value, **allowed), (first, second)


def job_clocks(model):
    return [job.clock.name for job in model.system.jobs]


@pytest.mark.parametrize("phases", [1, 3])
@pytest.mark.parametrize("name", PAPERS)
def test_phase_type_jobs_forced_through_it_match_the_markov_solver(name, phases):
    model = load(name)
    law = "negative_binomial(k={k}, p=1/{mean})" if model.system.discrete else "erlang(k={k}, mean={mean})"
    laws = {job.clock.name: law.format(k=phases, mean=job.clock.law.mean) for job in model.system.jobs}
    assert_same_as_markov(model.with_laws(laws), job_clocks(model), [1, 7, 300])


def test_a_paused_clock_beside_phases_matches_the_markov_solver():
    model = load("warranty-degradation").set(
        warranty_period="erlang(k=3, mean=100)",
        free_repair_time="hyperexponential(probabilities=[0.5, 0.5], rates=[0.1, 3])",
    )
    assert_same_as_markov(model, ["warranty.active->expired"], [20, 500])


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_a_job_that_resumes_matches_the_markov_solver(time):
    law = "erlang(k={}, mean={})" if time == "continuous" else "negative_binomial(k={}, p=1/{})"
    turns = [
        {"from": "fair", "to": "foul", "after": law.format(1, 4)},
        {"from": "foul", "to": "fair", "after": law.format(2, 3)},
    ]
    model = Model(
        time=time,
        groups={
            "unit": {
                "count": 3,
                "need": 2,
                "failure": law.format(1, 30),
                "repair": law.format(2, 2),
                "crew": "fitter",
            }
        },
        crews={"fitter": {"while": "weather.fair"}},
        processes={"weather": {"transitions": turns}},
        measures={"cost": "fitter.active + 5*count(fitter.visit) - count(unit_repair.done)"},
    )
    assert_same_as_markov(model, ["unit_repair"], [3, 60])


def test_a_clock_that_is_nearly_always_paused_matches_the_markov_solver():
    model = diagram(
        "on, off",
        ("on", "off", {"rate": 300}),
        ("off", "on", {"rate": 3}),
        ("on", "done", {"clock": "work"}),
        ("done", "on", {"rate": 0.1}),
        clocks={"work": {"after": "erlang(k=8, mean=1)", "paused_in": ["off"]}},
    )
    assert_same_as_markov(model, ["p.work"], [90, 250])


def test_many_regeneration_states_match_the_markov_solver():
    model = units("exponential(rate=0.008)", "erlang(k=2, mean=1)", count=110, need=105)
    assert_same_as_markov(model, ["unit_repair"], [10])


def test_random_models_forced_through_it_match_the_markov_solver():
    compared = 0
    for seed in range(30):
        model = random_model(seed)
        clocks = model.system.clocks
        try:
            solve(model, max_states=60)
            assert_same_as_markov(model, [clocks[seed % len(clocks)].name], [0, 1, 6])
        except NotApplicableError:
            continue
        compared += 1
    assert compared >= 8


def random_law(rng, mean, discrete):
    if discrete:
        steps = [1, 2, round(mean) + 2, 101]
        return rng.choice(
            [f"empirical(values={steps}, weights=[9, 9, 9, 1])", f"geometric(p=1/{mean}, shift=1)"]
        )
    shape = rng.uniform(0.4, 3)
    return rng.choice(
        [
            f"deterministic({mean})",
            f"weibull(shape={shape}, mean={mean})",
            f"gamma(shape={shape}, mean={mean / 2}, shift={mean / 2})",
            f"lognormal(mean={mean}, sd={mean * shape / 2})",
            f"triangular(low=0, mode={mean / 2}, high={2.5 * mean})",
            f"empirical(values=[0, {mean / 2}, {2.5 * mean}])",
        ]
    )


def assert_simpy_agrees(model, wanted, **work):
    exact = solve_targets(model, wanted, max_states=100)
    theirs = simulated(model, wanted, "simpy", confidence=SURE, **work)
    pairs = list(zip(exact.rows, theirs.rows, strict=True))
    assert any(other.high - other.low < abs(ours.value) / 2 for ours, other in pairs)
    for ours, other in pairs:
        assert covers(other, ours.value, 1e-6), (ours, other)


@pytest.mark.parametrize("name", PAPERS)
def test_papers_with_random_job_laws_match_simpy(name):
    model, rng = load(name), np.random.default_rng(len(name))
    discrete, scale = model.system.discrete, 0.02 if name == "standby-weather" else 1
    laws = {job.clock.name: str(random_law(rng, job.clock.law.mean, discrete)) for job in model.system.jobs}
    model = model.with_laws(laws)
    wanted = [target for target in targets(model, times=[10 * scale, 60 * scale]) if target.t]
    assert_simpy_agrees(model, wanted, runs=400)
    horizon = 20_000 if name.startswith("warranty") else 2000 * scale  # the warranty must be long over
    assert_simpy_agrees(model, [Target("availability", "steady")], runs=40, horizon=horizon)


def test_random_models_with_general_jobs_match_simpy():
    compared = 0
    for seed in range(20):
        model = random_model(seed, general=True, discrete=False)
        try:
            if solve(model, max_states=100).methods["exact"]["solver"] != "Markov regenerative":
                continue
        except NotApplicableError:
            continue
        assert_simpy_agrees(model, [target for target in targets(model, times=[4]) if target.t], runs=400)
        compared += 1
    assert compared >= 4
