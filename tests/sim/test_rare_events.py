"""Rare-event simulation against true values, and its refusals."""

import math

import numpy as np
import pytest
from rare_models import CASES, MEASURES, TRIPLE, like_units
from scipy import stats
from simulated import SURE, assert_estimates, covers

from repairsim.model.errors import NotApplicableError
from repairsim.model.model import Model, load
from repairsim.model.targets import targets
from repairsim.sim.rare.estimation import TECHNIQUE, estimate
from repairsim.sim.rare.parts import SCORES
from repairsim.sim.rare.ratios import Sums, interval
from repairsim.sim.settings import Settings
from repairsim.sim.simulation import simulate


def estimated(model, measures=MEASURES, **settings):
    return estimate(model, targets(model, measures), Settings(**{"seed": 1, "runs": 300} | settings))


@pytest.mark.parametrize("case", CASES)
def test_intervals_hold_the_true_values(case):
    model, truth = CASES[case]()
    results = estimated(model, confidence=SURE, runs=300 if len(model.system.groups) < 9 else 800)
    for measure, value in truth.items():
        row = results.row(measure)
        assert_estimates(row, value)
        assert row.high < 1.5 * row.low


def test_errors_are_as_large_as_the_intervals_say():
    model, truth = CASES["heavy-tailed repair"]()
    rows = [estimated(model, ["unavailability"], seed=seed, runs=30).rows[0] for seed in range(30)]
    errors = np.array(
        [1.96 * math.log(r.value / truth[r.measure]) / math.log(r.high / r.value) for r in rows]
    )
    assert abs(errors.mean()) < 4 / math.sqrt(30)
    assert 1e-4 < stats.chi2(30).cdf(errors @ errors) < 1 - 1e-4


def test_it_is_chosen_by_itself_and_named():
    results = simulate(TRIPLE, seed=1, precision=0.05, max_seconds=120, confidence=0.9999)
    assert results.methods["fast"]["converged"]
    assert results.methods["fast"]["estimator"] == results.row("mtsf").note == TECHNIQUE
    assert_estimates(results.row("unavailability"), 2.6880713465e-11)
    assert_estimates(results.row("availability"), 1 - 2.6880713465e-11, tolerance=0)
    assert_estimates(results.row("mtsf"), 89328597857.4)


def test_workers_change_nothing():
    assert estimated(load(TRIPLE), workers=2).rows == estimated(load(TRIPLE)).rows


def test_units_that_wear_side_by_side_get_a_reason_and_a_bound():
    model = like_units(3, 1, "deterministic(1)", {"size": 3}, "weibull(shape=2, mean=1e4)")
    results = simulate(model, measures=["unavailability"], seed=1, runs=32)
    assert "never starts afresh" in results.notes[0]
    assert "unit.failure" in results.notes[0]
    assert math.isnan(results.value("unavailability"))
    assert covers(results.row("unavailability"), (1 / 10_001) ** 3)


def test_a_system_that_ends_for_good_has_only_its_mtsf_estimated():
    moves = [("fine", "weak", 1e-4), ("weak", "fine", 1), ("weak", "dead", 1e-6)]
    process = {"transitions": [{"from": a, "to": b, "rate": rate} for a, b, rate in moves]}
    results = estimated(Model(up="not p.dead", processes={"p": process}), confidence=SURE)
    assert [row.measure for row in results.rows] == ["mtsf"]
    assert_estimates(results.row("mtsf"), (1 + 1e-4 + 1e-6) / (1e-4 * 1e-6))
    assert "come to rest" in results.notes[0]


def test_a_way_out_that_plain_runs_never_take_is_not_overlooked():
    ageing = {"age": {"transitions": [{"from": "young", "to": "old", "rate": 1e-30}]}}
    model = like_units(2, 1, "exponential(mean=1)", {}, processes=ageing, up="unit.running >= 1 + age.old")
    with pytest.raises(NotApplicableError, match="always comes back"):
        estimated(model, ["unavailability"])


def test_a_repair_with_no_mean_is_refused_for_the_long_run():
    with pytest.raises(NotApplicableError, match="tail"):
        estimated(load(TRIPLE).set(repair_time="lomax(shape=1, scale=1)"), ["unavailability"])


@pytest.mark.parametrize(("hits", "outlier", "trusted"), [(1000, 1, True), (10, 1, False), (1000, 40, False)])
def test_scores_that_hang_on_a_few_cycles_give_no_interval(hits, outlier, trusted):
    scores = np.ones((10_000, SCORES))
    scores[hits:, 2], scores[0, 2] = 0, outlier
    assert (interval("unavailability", [Sums(np.ones(SCORES), scores)], 0.95) is not None) == trusted


def test_a_fleet_of_wearing_units_is_refused_without_a_search():
    group = {"count": 40, "need": 20, "failure": "weibull(shape=2, scale=1000)", "repair": "deterministic(1)"}
    results = simulate(Model(groups={"unit": group}), measures=["unavailability"], runs=4, seed=1)
    assert "40 units age side by side" in results.notes[0]
    assert results.rows[0].low == 0 < results.rows[0].high
