"""Values over time against series and closed forms. Every check also holds the error bounds to the truth."""

import math
import tomllib

import mpmath
import numpy as np
import pytest
from regeneration import assert_exact, diagram, solved, units
from scipy import signal, special, stats

from repairsim.model.laws import Empirical
from repairsim.model.model import Model, load


def fixed_repair_availability(rate, repair, t):
    """The unit is up after exactly n repairs if it failed n times in the t - n*repair that it ran."""
    n = np.arange(int(t / repair) + 1)
    return stats.poisson.pmf(n, rate * np.maximum(t - n * repair, 0)).sum()


def test_a_fixed_repair_at_and_around_its_kinks():
    times = [0, 1e-9, 1, 2.9, 2.999, 3, 3.0001, 3.01, 5.99, 6, 9, 50]
    results = solved(units("exponential(rate=0.2)", "deterministic(3)"), times)
    for t in times:
        assert_exact(results.row("availability", t=t), fixed_repair_availability(0.2, 3, t), 1e-4)
        outages = special.gammainc(np.arange(1, 20), 0.2 * np.maximum(t - 3 * np.arange(19), 0)).sum()
        assert_exact(results.row("outages", "total", t), outages, 1e-4)


@pytest.mark.parametrize("t", [300.4, 3000.4, 1e7])
def test_an_oscillation_that_lasts_for_thousands_of_cycles_is_not_averaged_away(t):
    row = solved(units("exponential(rate=100)", "deterministic(1)"), [t], "availability").row(
        "availability", t=t
    )
    assert_exact(row, fixed_repair_availability(100, 1, t) if t < 1e6 else 1 / 101, 0, floor=1e-4)


@pytest.mark.parametrize("shape", [0.2, 0.5, 2.5, 60.5])
def test_gamma_lives_and_repairs(shape):
    times, n = [1e-3, 0.3, 4, 17, 90, 700], np.arange(2000)
    results = solved(units(f"gamma(shape={shape}, scale=1)", "gamma(shape=0.7, scale=1)"), times)
    for t in times:
        failed, mended = (
            special.gammainc(n * (shape + 0.7) + shape, t),
            special.gammainc((n + 1) * (shape + 0.7), t),
        )
        assert_exact(results.row("unavailability", t=t), (failed - mended).sum(), 1e-6, floor=1e-10)
        assert_exact(results.row("outages", "total", t), failed.sum(), 1e-6, floor=1e-10)
        assert_exact(results.row("reliability", t=t), special.gammaincc(shape, t), 1e-6, floor=1e-8)


@pytest.mark.parametrize(("rate", "t"), [(1e-7, 5), (1e-7, 1e9), (0.1, 1e12), (0.5, 3)])
def test_cold_standby_keeps_tiny_values_and_long_horizons(rate, t):
    def repair(s):
        return mpmath.mpf(1.5) * mpmath.exp(s) * mpmath.expint(2.5, s)

    def down(s):
        quiet, first = repair(s + rate), rate / (s + rate)
        periods = first / (1 - quiet * first - repair(s) + quiet)
        return periods * ((1 - repair(s)) / s - (1 - quiet) / (s + rate))

    with mpmath.workdps(40):
        truth = float(mpmath.invertlaplace(down, t, method="stehfest", degree=44))
    model = units(f"exponential(rate={rate})", "lomax(shape=1.5, scale=1)", count=2, standby=1)
    assert_exact(solved(model, [t], "unavailability").row("unavailability", t=t), truth, 1e-6)


def test_fixed_times_alone_give_steps_that_are_continuous_from_the_right():
    times = [0.1, 0.29999, 0.3, 0.4, 30, 30.1, 9000.1, 9000.35]
    results = solved(units("deterministic(0.1)", "deterministic(0.2)"), times)
    for t, up, outages in zip(
        times, [0, 0, 1, 0, 1, 0, 0, 1], [1, 1, 1, 2, 100, 101, 30001, 30001], strict=True
    ):
        assert_exact(results.row("availability", t=t), up, 0, floor=1e-4)
        assert_exact(results.row("outages", "total", t), outages, 1e-6)
    assert_exact(results.row("availability", "total", 30.1), 10.1, 1e-6)


def test_more_fixed_cycles_than_can_be_followed_widen_the_bounds():
    t = (math.pi + 1) * 1e6 + 1
    row = solved(units(f"deterministic({math.pi})", "deterministic(1)"), [t], "availability").row(
        "availability", t=t
    )
    assert row.low <= 1 <= row.high


def test_a_fixed_warranty_ends_with_a_jump_and_later_for_each_repair():
    fixed = load("warranty-pm").set(warranty_period="deterministic(50)")
    model = Model(tomllib.loads(fixed.to_toml()) | {"measures": {"covered": "warranty.active"}})
    times = [49.9, 50, 50.1, 60, 100]
    results, n = solved(model, times, "covered"), np.arange(1, 40)
    for t in times:
        late = stats.poisson.pmf(n, 0.5) @ special.gammaincc(n, 0.2 * (t - 50)) if t >= 50 else 1
        assert_exact(results.row("covered", t=t), late, 0, floor=1e-4)


def test_thousands_of_observed_lives_and_repairs():
    rng = np.random.default_rng(6)
    lives, repairs = np.ceil(rng.weibull(2, 3000) * 400), np.ceil(rng.lognormal(2, 1, 3000))
    life, repair = (np.bincount(values.astype(int)) / 3000 for values in (lives, repairs))
    renewals = signal.lfilter([1], np.append(1, -np.convolve(life, repair)[1:]), np.eye(1, 2001)[0])
    up = np.convolve(renewals, 1 - life.cumsum())
    times = [100, 500, 500.5, 2000]
    results = solved(units(Empirical(tuple(lives)), Empirical(tuple(repairs))), times, "availability")
    for t in times:
        assert_exact(results.row("availability", t=t), up[int(t)], 1e-6)


def test_observed_times_that_lie_on_no_lattice():
    rng = np.random.default_rng(7)
    lives, repairs = rng.uniform(10, 20, 1000), rng.uniform(1, 9, 1000)
    results = solved(
        units(Empirical(tuple(lives)), Empirical(tuple(repairs))), [lives[0], 20.5], "availability"
    )
    for t in (lives[0], 20.5):  # too early for a second failure
        truth = np.mean(lives > t) + np.mean(lives[:, None] + repairs <= t)
        assert_exact(results.row("availability", t=t), truth, 1e-4)


def test_what_happens_at_time_zero_ends_reliability_but_is_not_counted():
    model = diagram(
        "a", ("a", "b", {"after": "empirical(values=[0, 2])"}), ("b", "a", {"after": "deterministic(0)"})
    )
    results = solved(model, [0, 1, 2])
    for t, reliability, outages in [(0, 0.5, 0), (1, 0.5, 0), (2, 0, 2)]:
        assert_exact(results.row("reliability", t=t), reliability, floor=1e-8)
        assert_exact(results.row("outages", "total", t), outages, floor=1e-8)
    assert_exact(results.row("mtsf"), 1)


def test_a_fixed_repair_in_discrete_time():
    times = [0, 1, 200, 201, 202, 5000, 10**9]
    results = solved(units("geometric(p=0.1)", "deterministic(200)", time="discrete"), times)
    balance = np.zeros(202)
    balance[[0, 1, 201]] = 1, -0.9, -0.1
    up = signal.lfilter([1], balance, np.eye(1, 5001)[0])
    for t in times[:-1]:
        assert_exact(results.row("availability", t=t), up[t], floor=1e-8)
        assert_exact(results.row("availability", "total", t), up[:t].sum(), 1e-7)
        assert_exact(results.row("outages", "total", t), 0.1 * up[:t].sum(), 1e-7)
    assert_exact(results.row("availability", t=10**9), 10 / 210, 1e-5)


@pytest.mark.parametrize("shape", [6.5, 20.5])
def test_a_value_that_grows_like_a_high_power_of_time_keeps_its_digits(shape):
    results = solved(
        units(f"gamma(shape={shape}, scale=1)", "deterministic(9)"), [0.3, 0.5], "unavailability"
    )
    for t in (0.3, 0.5):
        assert_exact(results.row("unavailability", t=t), special.gammainc(shape, t), 1e-6)


def test_what_starts_only_after_the_series_period_does_not_leak_into_it():
    steps = [(f"s{k}", f"s{k + 1}", {"after": "deterministic(1)"}) for k in range(5)]
    model = diagram("s0, s1, s2, s3, s4", *steps, time="discrete")
    results = solved(model, [1], "unavailability", general=["p.s0->s1"])
    assert_exact(results.row("unavailability", t=1), 0, floor=1e-10)


def test_the_tail_that_is_cut_off_does_not_add_up_over_very_many_cycles():
    results = solved(units("exponential(mean=9)", "lognormal(mean=1, sd=1)"), [1e50], "unavailability")
    assert_exact(results.row("unavailability", t=1e50), 0.1)
