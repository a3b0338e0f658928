import itertools
import math

import pytest
from study_models import AGE_REPLACEMENT, SIMULATED, cold_standby, cold_standby_availability, one_unit

from repairsim.model.errors import InputError
from repairsim.studies.optimization import break_even, optimize
from repairsim.studies.sweeping import sweep

BEST_MU = math.sqrt(20 * 0.1 / 4) - 0.1  # where price*lam/(lam + mu)^2 = wage


def profit(mu):
    return 20 * mu / (0.1 + mu) - 4 * mu


@pytest.mark.parametrize("span", ["100:2000", "0:1e5"])
def test_the_best_age_of_replacement(span):
    result = optimize(AGE_REPLACEMENT, {"T": span}, minimize="cost")
    assert result.best["T"] == pytest.approx(493.047, abs=5e-4)
    assert (result.status, result.on_bound) == ("optimal", {})


def test_a_smooth_maximum():
    result = optimize(one_unit(), {"mu": (0.01, 5)}, maximize="profit")
    assert (result.best["mu"], result.value) == pytest.approx((BEST_MU, profit(BEST_MU)), rel=1e-8)


def test_the_better_of_two_valleys():
    result = optimize(one_unit(), {"mu": (1, 9)}, minimize="min((mu-2)^2 + 0.2, 4*(mu-7.1)^2) + mtsf")
    assert result.best["mu"] == pytest.approx(7.1)


def test_a_constraint_that_binds_is_met_to_the_last_digit():
    result = optimize(one_unit(), {"mu": "0.01:5"}, maximize="profit", subject_to="availability >= 0.95")
    assert result.best["mu"] == pytest.approx(1.9, rel=1e-9)
    assert result.constraints[0].value >= 0.95


def test_a_narrow_feasible_window_between_the_points_of_the_scan():
    result = optimize(
        one_unit(),
        {"mu": "0.01:5"},
        maximize="mu",
        subject_to="availability >= 0.9 and availability <= 0.9001",
    )
    assert result.best["mu"] == pytest.approx(0.09001 / 0.0999)


def test_a_best_value_on_a_bound_says_so():
    result = optimize(one_unit(), {"mu": (1, 5)}, maximize="profit")
    assert (result.best, result.on_bound) == ({"mu": 1}, {"mu": "low"})


def test_nothing_feasible():
    result = optimize(one_unit(), {"mu": (0.1, 1)}, maximize="profit", subject_to="availability > 0.99")
    assert (result.status, result.best, result.point) == ("infeasible", None, {"mu": 1})


@pytest.mark.parametrize("floor", [0, 0.9995])
def test_whole_numbers_are_found_out_and_all_tried(floor):
    def value(point):
        availability = cold_standby_availability(*point)
        return 100 * availability - point[0] - 1.5 * point[1] if availability >= floor else -math.inf

    spares, fitters = max(itertools.product(range(7), range(1, 4)), key=value)
    result = optimize(
        cold_standby(),
        {"spares": "0:6", "fitters": "1:3"},
        maximize="profit",
        subject_to=f"availability >= {floor}",
    )
    assert result.best == {"spares": spares, "fitters": fitters}


def test_a_long_range_of_steps_is_searched_and_says_so():
    result = optimize(one_unit(), {"mu": "0.001:5:0.001"}, maximize="profit")
    assert result.best == {"mu": round(BEST_MU, 3)}
    assert "local search" in result.notes[0]


def test_two_real_parameters_along_a_constraint():
    # With mu = 9 lam, the cost 9 lam + 0.09/lam is least at lam = 0.1.
    vary = {"lam": (0.01, 1), "mu": (0.1, 10)}
    result = optimize(one_unit(), vary, minimize="mu + 0.09/lam", subject_to="availability >= 0.9")
    assert result.best == pytest.approx({"lam": 0.1, "mu": 0.9}, rel=1e-4)


def test_a_whole_number_with_a_real_one():
    result = optimize(
        cold_standby(),
        {"spares": (0, 2), "mu": (0.1, 9)},
        minimize="mu + spares",
        subject_to="availability >= 0.9",
    )
    assert result.best == pytest.approx({"spares": 1, "mu": 0.1 * (math.sqrt(37) - 1)})


def test_values_at_a_time_and_totals():
    result = optimize(one_unit(), {"lam": (0.001, 1)}, maximize="lam", subject_to="reliability(10) >= 0.5")
    assert result.best["lam"] == pytest.approx(math.log(2) / 10)
    result = optimize(one_unit(), {"price": (1, 2)}, maximize="total(availability, 3)")
    assert result.value == pytest.approx(2.5 + (1 - math.exp(-1.8)) / 3.6)
    assert "the same at every" in result.notes[0]


def test_a_simulated_optimum_is_confirmed_on_fresh_random_numbers():
    result = optimize(one_unit(), {"mu": (0.1, 3)}, maximize="profit", **SIMULATED)
    mu = result.best["mu"]
    assert result.low < profit(mu) < result.high
    searched = result.table.set_index("mu").loc[mu]
    assert profit(BEST_MU) - profit(mu) < searched.high - searched.low
    assert result.value not in result.table.value.tolist()


def test_a_simulated_constraint_is_met_with_its_whole_interval():
    result = optimize(
        one_unit(), {"mu": (0.1, 3)}, minimize="mu", subject_to="availability >= 0.9", **SIMULATED
    )
    mu = result.best["mu"]
    searched = sweep(one_unit(), {"mu": [mu]}, measures="availability", **SIMULATED).table.iloc[0]
    assert result.constraints[0].verdict == "holds"
    assert 0.9 <= mu / (0.1 + mu) < 0.9 + 1.25 * (searched.high - searched.low)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either to maximize or to minimize"),
        ({"maximize": "proft"}, "Did you mean 'profit'"),
        ({"maximize": "reliability"}, r"reliability\(TIME\)"),
        ({"maximize": "outages(3)"}, r"total\(outages, TIME\)"),
        ({"maximize": "mu"}, "names a measure"),
        ({"maximize": "profit", "subject_to": "availability"}, "is not a bound"),
        ({"maximize": "profit", "vary": {"mu": "5:1"}}, "low end must be below"),
        ({"maximize": "profit", "vary": {"repair": "1:5"}}, "this is a law"),
        ({"maximize": "profit", "vary": {"mu": "-5:-1"}}, "no point has results"),
    ],
)
def test_bad_problems_name_the_cause(options, message):
    with pytest.raises(InputError, match=message):
        optimize(one_unit(), **{"vary": {"mu": "1:2"}} | options)


@pytest.mark.parametrize("target", [10, profit(BEST_MU) - 1e-4])
def test_every_break_even_point_is_found(target):
    # profit(mu) = target is a quadratic in mu.
    b, c = (target + 0.4 - 20) / 4, 0.1 * target / 4
    roots = [-b / 2 + side * math.sqrt(b * b / 4 - c) for side in (-1, 1)]
    found = break_even(one_unit(), {"mu": (0.01, 10)}, f"profit = {target!r}").crossings
    assert [crossing.at for crossing in found] == pytest.approx(roots, rel=1e-8)
    assert [crossing.rising for crossing in found] == [True, False]


def test_break_even_at_zero_out_of_reach_and_in_whole_numbers():
    assert break_even(one_unit(), {"price": "0:100"}, "profit").value == pytest.approx(2.4)
    missed = break_even(one_unit(), {"price": "5:100"}, "profit")
    assert missed.best is None
    assert "nearest at price = 5" in missed.notes[0]
    needed = next(n for n in itertools.count() if cold_standby_availability(n) > 0.999)
    assert break_even(cold_standby(), {"spares": "0:12"}, "availability = 0.999").best == {"spares": needed}


def test_a_choice_on_the_edge_of_a_simulated_constraint_is_named():
    result = optimize(
        one_unit(), {"mu": [0.5, 0.9, 2]}, minimize="mu", subject_to="availability >= 0.9", **SIMULATED
    )
    assert result.best == {"mu": 2}
    assert any(note.startswith("mu = 0.9 would be better") for note in result.notes)


def test_a_measure_that_jumps_past_its_target():
    (crossing,) = break_even("warranty-pm", {"w": (1, 9)}, "profit(4.2) = 400").crossings
    assert (crossing.at, crossing.note) == (pytest.approx(4.2), "the measure jumps past its target here")


def test_a_simulated_break_even_point_has_an_interval():
    (crossing,) = break_even(one_unit(), {"mu": (0.1, 3)}, "availability = 0.9", **SIMULATED).crossings
    assert 0.8 < crossing.low < 0.9 < crossing.high < 1
