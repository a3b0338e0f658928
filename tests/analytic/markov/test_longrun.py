"""The long-run solvers against exact fractions and product forms. Each also tests the error bound."""

import math
from fractions import Fraction

import numpy as np
import pytest
from chains import birth_death, independent, random_rates
from scipy import sparse, stats

from repairsim.analytic.markov import stationary
from repairsim.analytic.markov.graph import Graph
from repairsim.analytic.markov.iteration import iterate
from repairsim.analytic.markov.longrun import long_run, times_until_exit
from repairsim.model.errors import ConvergenceError

NO_EXTENDED_PRECISION = np.finfo(np.longdouble).eps > 1e-18


def first(size):
    return np.eye(1, size)[0]


def solve_exactly(rates, exits, source):
    """The x of x (diag(outflow) - rates) = source, by Gauss-Jordan elimination in fractions."""
    size = len(rates)
    rows = [[-Fraction(rates[i, j]) for i in range(size)] + [Fraction(source[j])] for j in range(size)]
    for i in range(size):
        rows[i][i] = sum(map(Fraction, rates[i])) + Fraction(exits[i])
    for i in range(size):
        rows[i] = [entry / rows[i][i] for entry in rows[i]]
        for j in set(range(size)) - {i}:
            rows[j] = [a - rows[j][i] * b for a, b in zip(rows[j], rows[i], strict=True)]
    return [row[-1] for row in rows]


def assert_within(found, expected, relative):
    assert (np.abs(found.value - expected) <= found.error + 4e-16 * expected).all()
    assert (found.error <= relative * expected + 1e-240).all()


@pytest.mark.parametrize("seed", range(8))
def test_stiff_chains_keep_every_digit(seed):
    rates = random_rates(9, seed, decades=12)
    rest = solve_exactly(rates[1:, 1:], rates[1:, 0], rates[0, 1:])
    expected = np.array([float(x / (1 + sum(rest))) for x in [1, *rest]])
    assert_within(long_run(rates, first(9)), expected, 1e-13)


@pytest.mark.parametrize("seed", range(4))
def test_times_until_a_very_rare_exit(seed):
    rates, exits = random_rates(8, seed, decades=9), 1e-20 * np.eye(8)[5]
    expected = np.array([float(x) for x in solve_exactly(rates, exits, first(8))])
    assert_within(times_until_exit(rates, exits, first(8)), expected, 1e-12)


def test_an_exit_that_may_never_come():
    rates = np.array([[0, 1.0, 1.0], [0, 0, 0], [0, 0, 0]])
    assert times_until_exit(rates, np.array([0, 1.0, 0]), first(3)) is None
    assert times_until_exit(rates, np.array([0, 4.0, 0]), np.eye(3)[1]).value == pytest.approx([0, 0.25, 0])


def test_several_closed_classes_share_by_the_chance_of_reaching_them():
    rates = np.zeros((6, 6))
    rates[0, 1] = rates[1, 0] = 1e6  # a long stay among the transient states
    rates[0, 2], rates[1, 4] = 1e-6, 3e-6
    rates[2, 3], rates[3, 2] = 1, 4
    leaves_first = 1 / (1 + 3 * 1e6 / (1e6 + 3e-6))
    expected = np.array([0, 0, 0.8 * leaves_first, 0.2 * leaves_first, 1 - leaves_first, 0]) / 2
    expected[5] = 0.5
    assert_within(long_run(rates, np.array([0.5, 0, 0, 0, 0, 0.5])), expected, 1e-13)


def test_a_periodic_chain_shares_its_steps_equally():
    assert long_run(np.roll(np.eye(5), 1, axis=1), first(5)).value == pytest.approx([0.2] * 5, rel=1e-15)


@pytest.mark.parametrize("failure", [1e-3, 1.0, 1e3])
def test_probabilities_may_span_more_than_floats_do(failure):
    units = 3000
    found = long_run(birth_death(units, failure, 1.0), first(units + 1))
    expected = stats.binom.pmf(np.arange(units + 1), units, failure / (1 + failure))
    assert found.value == pytest.approx(expected, rel=1e-9, abs=1e-280)


@pytest.mark.parametrize("slow", [1.0, 1e-3, 1e-7])
def test_iteration_proves_its_bound_for_every_state(slow):
    parts = [birth_death(1, 0.01 * (i + 1), 1 + i / 7) for i in range(9)] + [
        birth_death(1, slow, 2 * slow)
    ] * 2
    graph, weights = Graph.of(independent(parts))
    expected = np.ones(1)
    for part in parts:
        expected = np.kron(expected, np.array([part[1, 0], part[0, 1]]) / part.sum())
    found = iterate(graph.inflows(weights), np.full(graph.size, 1 / graph.size), 500)
    assert_within(found, expected, 1e-11 / slow if NO_EXTENDED_PRECISION else 1e-9)


def test_iteration_copes_with_a_rate_for_every_power_of_ten():
    graph, weights = Graph.of(independent([birth_death(1, 5.0**-i, 3 * 5.0**-i) for i in range(12)]))
    out = np.bitwise_count(np.arange(graph.size))
    found = iterate(graph.inflows(weights), np.full(graph.size, 1 / graph.size), 200)
    assert_within(found, 0.25**out * 0.75 ** (12 - out), 1e-5 if NO_EXTENDED_PRECISION else 1e-8)


def test_iteration_cut_short_claims_nothing():
    graph, weights = Graph.of(birth_death(300, 1.0, 1.0))
    found = iterate(graph.inflows(weights), np.full(301, 1 / 301), 3)
    assert (found.error == math.inf).all()


def grid(side):
    line = sparse.diags_array([np.full(side - 1, 1.0), np.full(side - 1, 1.02)], offsets=[1, -1])
    shares = (1 / 1.02) ** np.arange(side)
    return independent([line, line]), np.kron(shares, shares) / shares.sum() ** 2


def test_a_slowly_mixing_grid_is_eliminated_in_a_good_order(monkeypatch):
    monkeypatch.setattr(stationary, "QUICK_WORK", 1e5)
    rates, expected = grid(70)
    assert_within(long_run(rates, first(70**2)), expected, 1e-10)


def test_failure_to_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(stationary, "QUICK_WORK", 1e5)
    monkeypatch.setattr(stationary, "LONG_WORK", 1e6)
    with pytest.raises(ConvergenceError, match="did not converge"):
        long_run(grid(70)[0], first(70**2))
