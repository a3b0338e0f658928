"""The parts of the regenerative solver that know only laws and matrices."""

import math

import mpmath
import numpy as np
import pytest
from scipy import linalg, sparse, stats

from repairsim.analytic.regenerative.elimination import sojourn_times
from repairsim.analytic.regenerative.evolution import DenseChain, SparseChain
from repairsim.analytic.regenerative.fourier import Line
from repairsim.analytic.regenerative.panels import graded_edges, project
from repairsim.analytic.regenerative.races import Race, Rule
from repairsim.model.laws import as_law


def rule_of(*laws, copies=None, outcomes=((1,),)):
    race = Race(tuple(map(as_law, laws)), copies or (1,) * len(laws), outcomes)
    return race.whole_rule(graded_edges(race.typical / 8, race.end(1e-21), 0.5), 1e-24)


@pytest.mark.parametrize(
    ("law", "mean", "transform"),
    [
        ("gamma(shape=0.02, scale=3)", 0.06, 4**-0.02),
        ("gamma(shape=0.3, scale=3, shift=2)", 2.9, math.exp(-2) * 4**-0.3),
        ("gamma(shape=40000.5, scale=1e-4)", 4.00005, (1 + 1e-4) ** -40000.5),
        ("normal(mean=5, sd=1e-5)", 5, math.exp(-5 + 0.5e-10)),
        ("uniform(low=1, high=3)", 2, (math.exp(-1) - math.exp(-3)) / 2),
        ("triangular(low=0, mode=1, high=2)", 1, (1 - math.exp(-1)) ** 2),
        ("inverse_gaussian(mean=2, shape=0.1)", 2, math.exp(0.05 * (1 - 9))),
        ("lomax(shape=1.01, scale=1)", 100, 1.01 * math.e * float(mpmath.expint(2.01, 1))),
        ("geometric(p=0.2)", 5, 0.2 / (math.e - 0.8)),
        (stats.beta(0.5, 0.5), 0.5, float(mpmath.hyp1f1(0.5, 1, -1))),
        (stats.trapezoid(0.25, 0.75, scale=4), 2, (1 - math.exp(-1)) * (1 - math.exp(-3)) / 3),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_rule_has_the_mass_mean_and_transform_of_its_law(law, mean, transform):
    rule = rule_of(law)
    weights = rule.weights[:, 0]
    assert weights.min() >= 0
    assert [weights.sum(), weights @ rule.ages, weights @ np.exp(-rule.ages)] == pytest.approx(
        [1, mean, transform], rel=1e-10
    )


def test_a_race_of_heavy_tails_has_the_mean_of_their_minimum():
    rule = rule_of("lomax(shape=0.6, scale=1)", "lomax(shape=0.45, scale=1)", outcomes=((1, 0), (0, 1)))
    assert rule.weights.sum(axis=0) == pytest.approx([0.6 / 1.05, 0.45 / 1.05], rel=1e-11)
    assert rule.weights.sum(axis=1) @ rule.ages == pytest.approx(1 / 0.05, rel=1e-9)


def test_atoms_within_rounding_of_each_other_tie():
    laws = "empirical(values=[0.1, 0.3, 1])", "deterministic(0.1, shift=0.2)"
    rule = rule_of(*laws, outcomes=((1, 0), (0, 1), (1, 1)))
    assert rule.weights.sum(axis=0) == pytest.approx([1 / 3] * 3)


def test_like_clocks_tie_binomially():
    rule = rule_of("empirical(values=[1, 2])", copies=(3,), outcomes=((1,), (2,), (3,)))
    assert rule.weights == pytest.approx(np.array([[3, 3, 1], [0, 0, 1]]) / 8)


def test_projection_keeps_smooth_integrals_of_the_rule_and_of_its_tail():
    ages = np.random.default_rng(1).uniform(0, 5, 300)
    points, weights = project(ages, np.full((300, 1), 1 / 300), np.linspace(0, 5, 6))
    assert np.cos(points) @ weights == pytest.approx([np.sin(ages).mean(), np.cos(ages).mean()], abs=1e-13)


def test_sojourn_times_keep_a_leak_far_below_rounding():
    rates = np.random.default_rng(2).uniform(1, 2, (7, 7))
    leak = np.eye(7)[3] * 1e-30
    assert sojourn_times(rates, leak)[:, 3] == pytest.approx(np.full(7, 1e30), rel=1e-13)
    leak = np.linspace(0.1, 1, 7) + 2j
    generator = np.diag(rates.sum(axis=1) + leak) - rates
    assert sojourn_times(rates, leak) == pytest.approx(np.linalg.inv(generator), rel=1e-12)


def averages(kind, rates, leak, rule, discrete=False):
    starts = np.arange(len(leak))
    if kind == "dense":
        return DenseChain(rates[None], leak[None], discrete, 1e-3).average(starts, rule)[0]
    return SparseChain.of(sparse.csr_array(rates), leak, discrete, 1e-3).average(starts, rule)


@pytest.mark.parametrize("kind", ["dense", "sparse"])
def test_averages_match_matrix_exponentials(kind):
    rng = np.random.default_rng(3)
    rates, leak = rng.uniform(0, 1, (5, 5)) * (1 - np.eye(5)), rng.uniform(0, 0.1, 5)
    rule = Rule(rng.uniform(0, 30, 40), rng.dirichlet(np.ones(80)).reshape(40, 2))
    generator = rates - np.diag(rates.sum(axis=1) + leak)
    ends = np.einsum("io,ijk->ojk", rule.weights, [linalg.expm(generator * age) for age in rule.ages])
    spent = (ends.sum(axis=0) - np.eye(5)) @ np.linalg.inv(generator)
    assert averages(kind, rates, leak, rule) == pytest.approx(np.array([spent, *ends]), rel=1e-11)


@pytest.mark.parametrize("kind", ["dense", "sparse"])
def test_the_smallest_entries_keep_their_digits(kind):
    rule = Rule(np.array([2.0]), np.ones((1, 1)))
    found = averages(kind, 1e-3 * np.eye(30, k=1), np.zeros(30), rule)[1, 0, :-1]
    assert found == pytest.approx(stats.poisson.pmf(np.arange(29), 2e-3), rel=1e-12, abs=0)


def test_squaring_does_not_amplify_rounding_when_rates_are_far_apart():
    rates, leak = np.array([[0, 1e6], [1e6, 0]]), np.array([1e-9, 1e-9])
    found = averages("dense", rates, leak, Rule(np.array([1e9]), np.ones((1, 1))))
    assert found.sum(axis=2)[:, 0] == pytest.approx([1e9 * (1 - 1 / math.e), 1 / math.e], rel=1e-12)


@pytest.mark.parametrize("kind", ["dense", "sparse"])
def test_in_discrete_time_an_age_counts_steps(kind):
    step = np.array([[0.5, 0.4], [0.3, 0.7]])
    found = averages(kind, step, np.array([0.1, 0]), Rule(np.array([13.0]), np.ones((1, 1))), discrete=True)
    powers = [np.linalg.matrix_power(step, k) for k in range(14)]
    assert found == pytest.approx(np.array([sum(powers[:13]), powers[13]]), rel=1e-13)


def test_fast_fourier_sums_match_direct_ones():
    rng, line = np.random.default_rng(4), Line(10.0, 512, False)
    times, weights = rng.uniform(0, 15, 200), rng.uniform(0, 1, (200, 2))
    direct = np.exp(-np.outer(line.points, times)) @ weights
    assert abs(line.sums(times, weights) - direct).max() < 1e-13 * abs(direct).max()
