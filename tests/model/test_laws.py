"""Each law against its textbook density, integrated by mpmath."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from repairsim import InputError
from repairsim.model.laws import as_law

CUT = mp.ncdf(0.5)
DENSITIES = {
    "exponential(mean=4)": (lambda x: mp.exp(-x / 4) / 4, [0, mp.inf]),
    "uniform(low=1, high=5)": (lambda x: mp.mpf(1) / 4, [1, 5]),
    "triangular(low=1, mode=2, high=5)": (lambda x: (x - 1) / 2 if x < 2 else (5 - x) / 6, [1, 2, 5]),
    "erlang(k=3, rate=2)": (lambda x: 4 * x**2 * mp.exp(-2 * x), [0, mp.inf]),
    "gamma(shape=0.5, mean=1)": (lambda x: mp.exp(-x / 2) / mp.sqrt(2 * mp.pi * x), [0, 1, mp.inf]),
    "weibull(shape=0.5, mean=2)": (lambda x: mp.exp(-mp.sqrt(x)) / 2 / mp.sqrt(x), [0, 1, 100, mp.inf]),
    "weibull(shape=2, scale=3, shift=1)": (
        lambda x: 2 * (x - 1) / 9 * mp.exp(-(((x - 1) / 3) ** 2)),
        [1, 5, mp.inf],
    ),
    "lognormal(median=2, sigma=0.8)": (lambda x: mp.npdf(mp.log(x / 2), 0, 0.8) / x, [0, 2, 50, mp.inf]),
    "normal(mean=1, sd=2)": (lambda x: mp.npdf(x, 1, 2) / CUT, [0, 3, mp.inf]),
    "inverse_gaussian(mean=3, shape=2)": (
        lambda x: mp.exp(-((x - 3) ** 2) / (9 * x)) / mp.sqrt(mp.pi * x**3),
        [0, 3, mp.inf],
    ),
    "lomax(shape=5, mean=1)": (lambda x: 1.25 * (1 + x / 4) ** -6, [0, 10, mp.inf]),
    "hyperexponential(probabilities=[0.25, 0.75], rates=[1, 4])": (
        lambda x: mp.exp(-x) / 4 + 3 * mp.exp(-4 * x),
        [0, mp.inf],
    ),
    "scipy(name='rayleigh', scale=2)": (lambda x: x / 4 * mp.exp(-x * x / 8), [0, 4, mp.inf]),
}
ATOMS = {
    "deterministic(3)": {3: 1},
    "empirical(values=[2, 0.5, 2, 7], weights=[1, 2, 1, 0])": {0.5: 0.5, 2: 0.5},
    "geometric(0.3)": {n: 0.3 * 0.7 ** (n - 1) for n in range(1, 200)},
    "negative_binomial(k=2, p=0.4, shift=1)": {n + 1: (n - 1) * 0.16 * 0.6 ** (n - 2) for n in range(2, 200)},
    "scipy(name='poisson', mu=2, loc=1)": {n + 1: math.exp(-2) * 2**n / math.factorial(n) for n in range(60)},
}


def expect(text, function):
    if text in ATOMS:
        return complex(sum(p * function(mp.mpf(x)) for x, p in ATOMS[text].items()))
    density, points = DENSITIES[text]
    with mp.workdps(24):
        return complex(mp.quad(lambda x: function(x) * density(x), points))


@pytest.mark.parametrize("text", [*DENSITIES, *ATOMS])
def test_moments_and_transforms(text):
    law = as_law(text)
    mean = expect(text, lambda x: x).real
    assert law.mean == pytest.approx(mean, rel=1e-11)
    assert law.variance == pytest.approx(expect(text, lambda x: (x - mean) ** 2).real, rel=1e-11, abs=1e-15)
    for s, order in [(0.3, 0), (4, 0), (1 + 2j, 0), (0.01, 1), (2, 2)]:
        wanted = expect(text, lambda x, s=s, order=order: (-x) ** order * mp.exp(-s * x))
        assert law.lst(s, order) == pytest.approx(wanted, rel=1e-11, abs=0)
    wanted = expect(text, lambda x: -mp.expm1(-1e-9 * x) * 10**9)
    assert law.survival_transform(1e-9) == pytest.approx(wanted, rel=1e-11)


@pytest.mark.parametrize("text", [*DENSITIES, *ATOMS])
def test_draws_follow_the_distribution_function(text):
    law, size = as_law(text), 20_000
    draws = law.sample(np.random.default_rng(0), size)
    points = law.ppf([0.1, 0.3, 0.6, 0.9])
    observed = (draws[:, None] <= points).mean(axis=0)
    # Dvoretzky-Kiefer-Wolfowitz: exceeded with a chance below 1e-6.
    assert np.abs(observed - law.cdf(points)).max() < math.sqrt(math.log(2e6) / 2 / size)
    assert law.sf(points) + law.cdf(points) == pytest.approx(1)
    assert law.isf([0.9, 0.4]) == pytest.approx(points[[0, 2]])


@pytest.mark.parametrize("text", DENSITIES)
def test_densities_and_scaling(text):
    law = as_law(text)
    assert law.pdf(2.5) == pytest.approx(float(DENSITIES[text][0](mp.mpf(2.5))), rel=1e-12)
    assert law.scaled(3).sf(7.5) == pytest.approx(law.sf(2.5), rel=1e-12)


@pytest.mark.parametrize("text", [*DENSITIES, *ATOMS])
def test_text_and_pickle_give_the_same_law(text):
    law = as_law(text)
    assert as_law(law.text).text == pickle.loads(pickle.dumps(law)).text == law.text


@pytest.mark.parametrize("text", ATOMS)
def test_atoms(text):
    values, probabilities = as_law(text).atoms()
    assert probabilities == pytest.approx([ATOMS[text].get(value, 0) for value in values], abs=1e-15)
    assert probabilities.sum() == pytest.approx(1, abs=1e-14)


def test_lognormal_by_its_moments():
    law = as_law("lognormal(mean=24, sd=30)")
    assert (law.mean, law.variance) == pytest.approx((24, 900))


def test_rate_zero_never_fires():
    for text in ("exponential(rate=0)", "geometric(0)"):
        law = as_law(text)
        assert law.never
        assert (law.sf(1e9), law.lst(1), law.survival_transform(2)) == (1, 0, 0.5)
        assert np.isinf(law.sample(np.random.default_rng(0), 2)).all()


def test_phases():
    assert as_law("erlang(k=2, mean=4)").phases().rates == (0.5, 0.5)
    assert as_law(stats.gamma(2, scale=2)).phases().rates == (0.5, 0.5)
    assert as_law("gamma(shape=2.5, mean=4)").phases() is None
    assert as_law("exponential(rate=1, shift=1)").phases() is None
    assert as_law("geometric(0.5)").phases(discrete=False) is None
    assert as_law("geometric(0.5, shift=1)").phases(discrete=True).rates == (1, 0.5)
    assert as_law("empirical(values=[1, 3], weights=[1, 3])").phases(discrete=True).start == (0.75, 0, 0.25)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ("exponential(0.1)", r"by name: exponential\(rate=…\) or exponential\(mean=…\)"),
        ("exponential(rate=1, mean=1)", "one of these sets"),
        ("exponential(rate=-1)", "rate must be 0 or more"),
        ("exponential(mean=1e-320)", "must be finite"),
        ("weibul(shape=1, scale=2)", "Did you mean 'weibull'"),
        ("weibull(shap=1, scale=2)", "Did you mean 'shape'"),
        ("weibull(shape=1e-5, mean=2)", "overflows"),
        ("erlang(k=2.5, mean=1)", "whole number"),
        ("uniform(low=3, high=2)", "low < high"),
        ("lognormal(mean=1, sd=0)", "use deterministic"),
        ("lomax(shape=1, mean=2)", "no finite mean"),
        ("hyperexponential(probabilities=[0.5, 0.4], rates=[1, 2])", "sum to 0.9"),
        ("empirical(values=[1, -2])", "values must be 0 or more"),
        ("empirical(values=3)", "must be a list"),
        ("geometric(1.5)", "from 0 to 1"),
        ("deterministic(1, shift=-2)", "shift must be 0 or more"),
        ("scipy(name='kstest')", "no distribution"),
        ("5", r"exponential\(rate=5\), exponential\(mean=5\) or deterministic\(5\)"),
        (stats.norm(5, 1), "can be negative"),
        (stats.gamma, "freeze"),
        (stats.gamma(-1), "valid arguments"),
    ],
)
def test_impossible_laws(law, message):
    with pytest.raises(InputError, match=message):
        as_law(law)
