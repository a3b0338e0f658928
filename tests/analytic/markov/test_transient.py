"""Values over time against mpmath and closed forms. Each also tests the error bound."""

import math

import mpmath
import numpy as np
import pytest
from chains import birth_death, independent, random_rates

from repairsim.analytic.markov import krylov
from repairsim.analytic.markov import transient as module
from repairsim.analytic.markov.graph import Graph
from repairsim.analytic.markov.transient import transient
from repairsim.model.errors import ConvergenceError


def curves(rates, rewards, times, **options):
    graph, weights = Graph.of(rates)
    return transient(graph, weights, np.eye(1, graph.size)[0], np.array(rewards), np.array(times), **options)


def assert_within(found, expected, relative):
    expected = np.reshape(expected, found.value.shape)
    assert (np.abs(found.value - expected) <= found.error + 2e-15 * expected).all()
    assert (found.error <= relative * expected + 1e-28).all()


def to_fifty_digits(rates, leak, reward, t):
    """Point value and total, from the exponential of the generator with the reward as a further column."""
    size = len(rates)
    with mpmath.workdps(50):
        generator = mpmath.matrix(np.pad(np.column_stack([rates, reward]), ((0, 1), (0, 0))).tolist())
        for i in range(size):
            generator[i, i] = -mpmath.fsum(rates[i]) - leak[i]
        row = mpmath.expm(generator * t)[0, :]
        return float(mpmath.fdot(row[:size], reward)), float(row[size])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("horizon", [30.0, 1e6, 1e10])
def test_stiff_chains_over_short_and_long_horizons(seed, horizon):
    rates, reward, leak = random_rates(6, seed, decades=9), np.eye(6)[5], np.eye(6)[2] * 1e-10 * (seed % 2)
    times = [0.0, 0.37, horizon / 7, horizon]
    found = curves(rates, [reward], times, leak=leak)
    point, total = zip(*(to_fifty_digits(rates, leak, reward, t) for t in times), strict=True)
    assert_within(found.point, point, 1e-7)
    assert_within(found.total, total, 1e-7)


@pytest.mark.parametrize("t", [1e-3, 1.0, 1e7])
def test_a_value_of_1e_minus_100_keeps_its_digits(t):
    out = 0.01 / 1.01 * -math.expm1(-1.01 * t)
    found = curves(birth_death(50, 0.01, 1), [np.eye(51)[50]], [t]).point
    assert found.value[0, 0] == pytest.approx(out**50, rel=1e-11, abs=0)
    assert found.error[0, 0] <= 1e-9 * out**50


@pytest.mark.parametrize("leak", [0.0, 1e-6])
def test_a_large_chain_is_carried_on_once_it_has_settled(monkeypatch, leak):
    monkeypatch.setattr(module, "MAX_DENSE", 0)
    rates = independent([birth_death(1, 0.1, 1 + i / 5) for i in range(8)])
    times = np.array([3.0, 100, 200, 400, 1e6])
    found = curves(rates, [np.arange(256) >= 128], times, leak=np.full(256, leak))
    assert_within(found.point, -np.expm1(-1.1 * times) / 11 * np.exp(-leak * times), 1e-7)
    kept = -np.expm1(-leak * times) / leak if leak else times
    assert_within(found.total, (kept + np.expm1(-(1.1 + leak) * times) / (1.1 + leak)) / 11, 1e-7)


def test_a_slow_drift_is_not_taken_for_a_settled_chain(monkeypatch):
    monkeypatch.setattr(module, "MAX_DENSE", 0)
    rates = independent([birth_death(1, 1e-9, 1e-9), birth_death(1, 1, 1)])
    found = curves(rates, [[0, 0, 1, 1]], [1e6])
    assert_within(found.point, [-math.expm1(-2e-3) / 2], 1e-7)


@pytest.mark.parametrize("factor_work", [0, 1e9], ids=["iterated", "factored"])
def test_a_large_stiff_chain_is_projected(monkeypatch, factor_work):
    monkeypatch.setattr(module, "MAX_DENSE", 0)
    monkeypatch.setattr(module, "QUICK_WORK", 0)
    monkeypatch.setattr(krylov, "FACTOR_WORK", factor_work)
    repairs = 10.0 ** -np.array([0, 1, 2.5, 4, 5, 6, 9])
    times = np.array([2.0, 3e4, 1e6])
    rates = independent([birth_death(1, repair / 99, repair) for repair in repairs])
    found = curves(rates, [np.arange(128) == 127, np.arange(128) & 2 > 0], times)
    out = -np.expm1(-np.outer(times, repairs / 0.99)) / 100
    assert found.method == "rational Krylov"
    assert_within(found.point, np.column_stack([out.prod(axis=1), out[:, 5]]), 1e-4)
    assert found.point.value[:, 1] == pytest.approx(out[:, 5], rel=1e-9)
    assert found.total.value[1:, 1] == pytest.approx((times / 100 - out[:, 5] * 0.99e6)[1:], rel=1e-9)


def test_a_large_discrete_chain_is_projected(monkeypatch):
    monkeypatch.setattr(module, "MAX_DENSE", 0)
    monkeypatch.setattr(module, "QUICK_WORK", 0)
    chances = np.kron([[1 - 1e-7, 1e-7], [2e-7, 1 - 2e-7]], [[0.9, 0.1], [0.5, 0.5]])
    found = curves(chances, [[0, 0, 0, 1]], [10**6], discrete=True)
    assert found.method == "rational Krylov"
    assert_within(found.point, [-math.expm1(10**6 * math.log1p(-3e-7)) / 18], 1e-8)


def test_a_horizon_out_of_reach_is_an_error(monkeypatch):
    monkeypatch.setattr(module, "MAX_DENSE", 0)
    monkeypatch.setattr(module, "MAX_WORK", 1e4)
    monkeypatch.setattr(module, "QUICK_WORK", 1e4)
    with pytest.raises(ConvergenceError, match="too far"):
        curves(np.roll(np.eye(300), 1, axis=1), np.eye(1, 300), [1e5], discrete=True)


def test_a_periodic_chain_keeps_its_phase():
    times = np.array([0, 1, 2, 3, 10**9, 10**9 + 2])
    found = curves(np.roll(np.eye(3), 1, axis=1), [[1, 0, 0]], times, discrete=True)
    assert found.point.value[:, 0].tolist() == (times % 3 == 0).tolist()
    assert found.total.value[:, 0].tolist() == ((times + 2) // 3).tolist()


@pytest.mark.parametrize(("p", "r"), [(0.1, 0.5), (1e-9, 1e-7)])
def test_two_states_in_discrete_time(p, r):
    times = np.array([0, 1, 5, 10**7])
    found = curves(np.array([[1 - p, p], [r, 1 - r]]), [[0, 1]], times, discrete=True)
    assert_within(found.point, p / (p + r) * -np.expm1(times * math.log1p(-p - r)), 1e-8)
