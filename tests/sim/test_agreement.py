"""Simulation against reference values, against the exact solver, and against its own books."""

import json
import math
import statistics
from pathlib import Path

import pytest
from random_models import random_keys, random_model
from scipy import stats
from simulated import SURE, covers, each_engine, simulated

from repairsim.analytic.exact import solve
from repairsim.model.model import Model, load
from repairsim.sim.simulation import simulate

REFERENCE = Path(__file__).parents[1] / "reference"
CASES = json.loads((REFERENCE / "values.json").read_text())


def model_in(case):
    path = Path(case["model"])
    return load(REFERENCE / "models" / path.name if path.parts[0] == "reference" else path.stem).set(
        case["set"]
    )


@each_engine
@pytest.mark.parametrize("case", CASES, ids=[Path(case["model"]).stem for case in CASES])
def test_reference_values(method, case):
    expected = case["results"]
    rare = "triple-standby" in case["model"]
    if rare:  # its MTSF is out of reach of plain runs, and its unavailability only bounded
        expected = [one for one in expected if one["measure"] != "mtsf"]
    rows = []
    for long_run, runs in ((True, 8), (False, 100)):
        own = [one for one in expected if (one["t"] is None and one["measure"] != "mtsf") == long_run]
        wanted = [(one["measure"], one["kind"], one["t"]) for one in own]
        runs *= 100 if method == "fast" else 1
        rows += zip(
            simulated(model_in(case), wanted, method, runs=runs, confidence=SURE).rows, own, strict=True
        )
    for row, one in rows:
        assert covers(row, one["value"], case["relative_tolerance"]), (row, one)
    if method == "fast" and not rare:
        assert not any(math.isnan(row.value) for row, _ in rows)
        assert statistics.median((row.high - row.low) / abs(row.value or 1) for row, _ in rows) < 0.2


@each_engine
@pytest.mark.parametrize("seed", range(10))
def test_random_models_agree_with_the_exact_solver(method, seed):
    model, runs = random_model(seed), 10_000 if method == "fast" else 150
    exact = solve(model, times=[0, 1, 6])
    long_run = [row for row in exact.rows if row.t is None and row.measure != "mtsf"]
    rest = [row for row in exact.rows if row.t is not None or (row.measure == "mtsf" and row.value < 100)]
    for rows, work in ((long_run, {"runs": runs // 20, "horizon": 600}), (rest, {"runs": runs})):
        results = simulated(model, [row.target for row in rows], method, confidence=SURE, **work)
        for row, truth in zip(results.rows, rows, strict=True):
            assert row.low - 1e-9 <= truth.value <= row.high + 1e-9, (row, truth)
    assert sum(math.isnan(row.value) for row in results.rows) < len(rest) / 2


@each_engine
@pytest.mark.parametrize("seed", range(20, 26))
def test_the_books_of_one_run_balance(method, seed):
    """A unit's time, a crew's time and a process's time each add up to the horizon."""
    keys, horizon = random_keys(seed, general=True), 200
    books = {}
    for name, group in keys["groups"].items():
        units = group.get("count") or len(group["units"])
        books |= {(*(f"{name}.{status}" for status in ("running", "standby", "starting", "out")),): units}
        books |= {(*(f"{name}.{stage}" for stage in group["stages"]),): units}
    for name, crew in keys["crews"].items():
        jobs = [f"{job}.active" for job, table in keys["jobs"].items() if table.get("crew") == name]
        books |= {(*jobs, f"max(0, {crew['size']} - {name}.active)"): crew["size"]}
    for process in Model(keys).system.processes:
        books |= {(*(f"{process.name}.{state}" for state in process.states),): 1}
    names = {entry: f"m{number}" for number, entry in enumerate(e for entries in books for e in entries)}
    model = Model(keys, measures={name: entry for entry, name in names.items()})
    results = simulated(model, [(name, "total", horizon) for name in names.values()], method, runs=3)
    for entries, size in books.items():
        rows = [results.row(names[entry], "total", horizon) for entry in entries]
        if any(math.isnan(row.value) for row in rows):
            assert sum(row.low for row in rows) <= size * horizon <= sum(row.high for row in rows)
        else:
            assert sum(row.value for row in rows) == pytest.approx(size * horizon)


def test_intervals_are_calibrated():
    """At 80%, where too wide shows as soon as too narrow. The engines share the estimators."""
    model, seeds = load("standby-weather"), 100
    work = {"times": [0.5], "measures": ["availability", "mtsf", "reliability"]}
    exact = solve(model, **work).rows
    work |= {"precision": 0.15, "confidence": 0.8, "horizon": 20, "max_seconds": math.inf}
    trials = [simulate(model, seed=seed, **work).rows for seed in range(seeds)]
    least, most = stats.binom.interval(1 - 1e-4, seeds, 0.8)
    for truth, rows in zip(exact, zip(*trials, strict=True), strict=True):
        assert least <= sum(covers(row, truth.value) for row in rows) <= most, truth
