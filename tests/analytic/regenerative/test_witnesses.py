"""The regenerative solver against the reference values, the Markov solver and SimPy."""

import json
from pathlib import Path

import numpy as np
import pytest
from regeneration import solved, units

from repairsim.analytic.exact import solve
from repairsim.model.model import Model, load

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
        allowed = 1e-9 * abs(first.value) if first.t is None else 1e-6 * abs(first.value) + 1e-8
        assert abs(second.value - first.value) <= allowed, (first, second)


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


def test_many_regeneration_states_match_the_markov_solver():
    model = units("exponential(rate=0.008)", "erlang(k=2, mean=1)", count=110, need=105)
    assert_same_as_markov(model, ["unit_repair"], [10])
