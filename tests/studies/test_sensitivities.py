import math

import pytest
from study_models import SIMULATED, cold_standby, cold_standby_availability, one_unit

from repairsim.model.errors import InputError
from repairsim.model.laws import as_law
from repairsim.model.model import Model
from repairsim.studies.sensitivities import sensitivity


def by_parameter(model, **options):
    return {row.parameter: row for row in sensitivity(model, **options).table.itertuples()}


def test_elasticities_are_ranked_and_their_bounds_hold():
    rows = by_parameter(one_unit(), measures="profit")
    profit = 20 * 5 / 6 - 2
    slopes = {"price": 5 / 6, "lam": -20 * 0.5 / 0.36, "wage": -0.5, "mu": 20 * 0.1 / 0.36 - 4}
    assert list(rows) == list(slopes)
    for name, slope in slopes.items():
        assert rows[name].derivative == pytest.approx(slope, rel=1e-8)
        assert rows[name].low <= slope * rows[name].at / profit <= rows[name].high < rows[name].low + 1e-5


def test_an_elasticity_has_the_sign_of_the_derivative_where_the_profit_is_negative():
    row = by_parameter(one_unit(wage=100), measures="profit")["price"]
    assert row.elasticity == pytest.approx((100 / 6) / (50 - 100 / 6))


def test_a_whole_number_moves_by_one():
    row = by_parameter(cold_standby(), measures="availability")["spares"]
    assert row.derivative == pytest.approx(cold_standby_availability(2) - cold_standby_availability(1))


def test_a_rate_of_zero_moves_one_way():
    assert by_parameter(one_unit(lam=0), measures="availability")["lam"].derivative == pytest.approx(-2)


def test_an_infinite_result_has_no_slope():
    assert math.isnan(by_parameter(one_unit(lam=0), measures="mtsf")["mu"].derivative)


def test_a_jump_is_not_given_a_slope():
    table = sensitivity(
        "warranty-pm", measures="profit", times=3, parameters="w"
    ).table  # the cost starts at w = 3
    assert table.query("kind == 'point'").derivative.isna().all()


def test_a_corner_widens_the_interval_to_both_slopes():
    model = Model(
        parameters={"c": 2},
        groups={"a": {"failure": "exponential(rate=0)"}},
        measures={"cost": "max(c, 2)*up"},
    )
    row = by_parameter(model, measures="cost")["c"]
    assert (row.low, row.high) == pytest.approx((0, 1), abs=1e-6)


@pytest.mark.parametrize(
    ("time", "failure", "repair"),
    [
        ("continuous", "exponential(mean=9)", "erlang(k=2, mean=3)"),
        ("discrete", "geometric(1/9)", "negative_binomial(k=2, p=2/3)"),
    ],
)
def test_laws_written_in_place_are_moved_by_their_means(time, failure, repair):
    model = Model(time=time, groups={"a": {"failure": failure, "repair": repair}})
    found = {name: row.elasticity for name, row in by_parameter(model, measures="availability").items()}
    assert found == pytest.approx({"mean of a.failure": 0.25, "mean of a_repair": -0.25})


def test_a_simulated_slope_has_an_interval():
    row = by_parameter(one_unit(), measures="availability", parameters="lam", **SIMULATED)["lam"]
    assert -0.25 < row.low < -1 / 6 < row.high < -0.1


def test_the_effect_of_the_law_of_repair_on_a_standby_pair():
    laws = {
        "fixed": "deterministic(2)",
        "Erlang, k = 4": "erlang(k=4, mean=2)",
        "Weibull, shape 2": "weibull(shape=2, mean=2)",
        "lognormal, sd = mean": "lognormal(mean=2, sd=2)",
    }
    table = sensitivity(cold_standby(), laws=True, measures="availability").table.set_index("law")
    assert table.base.tolist() == pytest.approx([cold_standby_availability(1)] * 6)
    for label, law in laws.items():
        availability = 1 / (as_law(law).lst(0.2) + 0.2 * 2)  # Gaver's formula
        assert table.difference[label] == pytest.approx(availability - cold_standby_availability(1), abs=1e-6)


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_means_are_held_so_one_unit_does_not_care(time):
    failure = "geometric(0.1)" if time == "discrete" else "exponential(rate=0.1)"
    model = Model(time=time, groups={"a": {"failure": failure, "repair": "empirical(values=[1, 4])"}})
    table = sensitivity(model, laws=True, measures="availability").table
    assert "as modelled" in table.law.tolist()
    assert table.value.tolist() == pytest.approx([0.8] * 7, abs=1e-6)


def test_simulated_laws_have_intervals_on_the_difference():
    row = next(
        sensitivity(cold_standby(), laws=True, measures="availability", **SIMULATED).table.itertuples()
    )
    assert 0 < row.low < 1 / (math.exp(-0.4) + 0.4) - cold_standby_availability(1) < row.high


def test_unknown_names_and_models_without_jobs():
    with pytest.raises(InputError, match="Did you mean 'lam'"):
        sensitivity(one_unit(), parameters="lamb")
    with pytest.raises(InputError, match="--parameter"):
        sensitivity(Model(groups={"a": {"failure": "exponential(rate=1)"}}), laws=True)


@pytest.mark.parametrize(("repair", "name"), [("deterministic(2)", "a_repair"), ("fixed", "fixed")])
def test_a_fixed_number_of_steps_moves_by_one(repair, name):
    model = Model(
        time="discrete",
        parameters={"fixed": "deterministic(1, shift=1)"},
        groups={"a": {"failure": "geometric(0.1)", "repair": repair}},
    )
    found = by_parameter(model, measures="availability")[f"mean of {name}"]
    assert found.derivative == pytest.approx(10 / 13 - 10 / 12)
