"""Long-run values and MTSF against formulas worked out for each case."""

import math

import mpmath
import numpy as np
import pytest
from regeneration import assert_exact, diagram, solved, units
from scipy import stats

from repairsim.model.errors import NotApplicableError
from repairsim.model.laws import Empirical
from repairsim.model.model import Model, load

FIELD_DATA = np.random.default_rng(5).lognormal(1, 1.5, 5000)


def lomax_transform(shape):
    return lambda s: shape * mpmath.exp(s) * mpmath.expint(shape + 1, s)


def field_transform(s):
    return 1 + mpmath.mpf(math.fsum(np.expm1(-float(s) * FIELD_DATA))) / len(FIELD_DATA)


# A law, its mean and its Laplace-Stieltjes transform.
LAWS = {
    "fixed": ("deterministic(3)", 3, lambda s: mpmath.exp(-3 * s)),
    "infinite density": ("gamma(shape=0.05, scale=8)", 0.4, lambda s: (1 + 8 * s) ** -mpmath.mpf(0.05)),
    "shifted": ("gamma(shape=0.5, scale=2, shift=1)", 2, lambda s: mpmath.exp(-s) / mpmath.sqrt(1 + 2 * s)),
    "no variance": ("lomax(shape=1.5, scale=1)", 2, lomax_transform(mpmath.mpf(1.5))),
    "barely a mean": ("lomax(shape=1.03125, scale=1)", 32, lomax_transform(mpmath.mpf(1.03125))),
    "field data": (Empirical(tuple(FIELD_DATA)), mpmath.fsum(FIELD_DATA) / 5000, field_transform),
    "often no time": ("empirical(values=[0, 4], weights=[3, 1])", 1, lambda s: (3 + mpmath.exp(-4 * s)) / 4),
    "whole days": ("geometric(p=0.25)", 4, lambda s: 1 / (4 * mpmath.exp(s) - 3)),
    "scipy": (stats.invgamma(3, scale=4), 2, lambda s: (4 * s) ** 1.5 * mpmath.besselk(3, 4 * s**0.5)),
    "scipy atoms": (stats.poisson(2), 2, lambda s: mpmath.exp(2 * mpmath.expm1(-s))),
}


@pytest.mark.parametrize("rate", [1e-6, 0.2, 30])
@pytest.mark.parametrize("name", LAWS)
def test_cold_standby_has_gnedenkos_values_under_any_repair_law(name, rate):
    law, mean, transform = LAWS[name]
    results = solved(units(f"exponential(rate={rate})", law, count=2, standby=1))
    with mpmath.workdps(40):
        quiet, load_ = transform(mpmath.mpf(rate)), mpmath.mpf(rate) * mean
        unavailability = (quiet + load_ - 1) / (quiet + load_)
        mtsf, outages = (2 - quiet) / (1 - quiet) / rate, rate * (1 - quiet) / (quiet + load_)
    if name != "field data" or rate > 1e-3:  # there the reference itself has too few digits
        assert_exact(results.row("unavailability"), float(unavailability))
    assert_exact(results.row("mtsf"), float(mtsf))
    assert_exact(results.row("outages"), float(outages))


@pytest.mark.parametrize(("count", "rate"), [(12, 1e-4), (50, 4e-3)])
def test_many_units_and_one_fitter_follow_takacs_formula(count, rate):
    model = units(
        f"exponential(rate={rate})",
        "gamma(shape=0.5, mean=4)",
        count=count,
        need=1,
        measures={"idle": "not fitter.open"},
    )
    with mpmath.workdps(60):
        odds = [mpmath.sqrt(1 + 8 * mpmath.mpf(rate) * i) - 1 for i in range(1, count)]
        total = sum(mpmath.binomial(count - 1, j) * mpmath.fprod(odds[:j]) for j in range(count))
        idle = 1 / (1 + count * mpmath.mpf(rate) * 4 * total)
    results = solved(model)
    assert_exact(results.row("idle"), float(idle))
    assert results.states.probability.sum() == pytest.approx(1, abs=1e-12)
    assert results.states.probability.min() == pytest.approx(
        results.value("unavailability"), rel=1e-12, abs=0
    )


@pytest.mark.parametrize("interrupted", ["resume", "restart"])
def test_a_job_that_the_weather_interrupts(interrupted):
    turns = [
        {"from": "fair", "to": "foul", "rate": 0.5, "while": "fitter.open"},
        {"from": "foul", "to": "fair", "rate": 2},
    ]
    model = Model(
        groups={"unit": {"events": {"failure": {"after": "weibull(shape=3, mean=10)", "job": "repair"}}}},
        jobs={"repair": {"takes": "uniform(low=1, high=3)", "crew": "fitter", "interrupted": interrupted}},
        crews={"fitter": {"while": "weather.fair"}},
        processes={"weather": {"transitions": turns}},
    )
    unbroken = math.exp(-0.5) - math.exp(-1.5)
    work = 2 if interrupted == "resume" else (1 / unbroken - 1) / 0.5
    assert_exact(solved(model).row("availability"), 10 / (10 + work * (1 + 0.5 / 2)))


def test_a_fixed_warranty_that_stops_during_repair():
    results = solved(load("warranty-pm").set(warranty_period="deterministic(50)"))
    assert_exact(results.row("mtsf"), -math.expm1(-0.5) / 0.01 + math.exp(-0.5) / 0.06)
    assert_exact(results.row("availability"), 0.75)


def test_clocks_that_start_together_and_a_job_of_no_length():
    events = {
        "failure": {"after": "weibull(shape=2, scale=10)", "job": "replace"},
        "planned": {"after": "deterministic(6)", "job": "replace"},
    }
    model = Model(
        groups={"part": {"events": events}},
        jobs={"replace": {"takes": "deterministic(0)"}},
        measures={"failures": "count(part.failure)"},
    )
    cycle, results = 5 * math.sqrt(math.pi) * math.erf(0.6), solved(model)
    assert_exact(results.row("failures"), -math.expm1(-0.36) / cycle)
    assert_exact(results.row("mtsf"), cycle)
    assert_exact(results.row("availability"), 1)


def test_the_first_listed_of_two_fixed_times_wins_a_tie():
    model = diagram(
        "a",
        ("a", "b", {"after": "empirical(values=[1, 2, 3])"}),
        ("a", "c", {"after": "deterministic(2)"}),
        measures={"b": "p.b"},
    )
    assert_exact(solved(model).row("b"), 2 / 3)


def test_each_closed_class_counts_by_the_chance_of_ending_in_it():
    model = diagram(
        "start, good",
        ("start", "good", {"after": "uniform(low=0, high=2)"}),
        ("start", "worn", {"rate": 1}),
        ("worn", "good_again", {"after": "lognormal(mean=3, sd=4)"}),
        ("good_again", "worn", {"after": "deterministic(1)"}),
        measures={"worn": "p.worn"},
    )
    safe, results = -math.expm1(-2) / 2, solved(model)
    assert_exact(results.row("availability"), safe)
    assert_exact(results.row("worn"), (1 - safe) * 3 / 4)
    assert results.value("mtsf") == math.inf


def test_an_infinite_mean_repair_takes_all_the_time():
    results = solved(units("exponential(rate=0.5)", "lomax(shape=0.8, scale=1)", count=2, standby=1))
    assert [results.value(name) for name in ("availability", "outages", "unavailability")] == [0, 0, 1]
    quiet = lomax_transform(0.8)(0.5)
    assert_exact(results.row("mtsf"), float((2 - quiet) / (1 - quiet) / 0.5))


def test_an_infinite_mean_life_gives_an_infinite_mtsf():
    results = solved(units("lomax(shape=1, scale=1)", "deterministic(1)"))
    assert [results.value(name) for name in ("availability", "mtsf")] == [1, math.inf]


def test_two_infinite_means_have_no_long_run():
    with pytest.raises(NotApplicableError, match="infinite mean"):
        solved(units("lomax(shape=0.5, scale=1)", "lomax(shape=0.5, scale=2)"))


def test_a_system_that_starts_down_has_no_time_to_failure():
    results = solved(diagram("b", ("a", "b", {"after": "deterministic(2)"})), [1, 3])
    assert [results.value("mtsf"), results.value("reliability", t=3), results.value("availability")] == [
        0,
        0,
        1,
    ]


@pytest.mark.parametrize("repair", ["deterministic(700)", "empirical(values=[1, 300, 40000])"])
def test_cold_standby_in_discrete_time(repair):
    model = units("geometric(p=0.001)", repair, count=2, standby=1, time="discrete")
    steps, chances = model.system.jobs[0].clock.law.atoms()
    # A failure in the step in which the repair ends is no outage.
    outage = chances @ (1 - 0.999 ** (steps - 1))
    cycle = chances @ (steps + 1000 * 0.999**steps)
    results = solved(model)
    assert_exact(results.row("availability"), 1000 / cycle)
    assert_exact(results.row("mtsf"), 1000 + 1000 / outage)
