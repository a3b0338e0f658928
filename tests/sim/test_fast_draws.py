"""The compiled engine draws each law as SciPy defines it."""

import numpy as np
import pytest
from scipy import stats

from repairsim.dynamics.compiling import entry
from repairsim.dynamics.records import Image
from repairsim.model.laws import as_law
from repairsim.sim.fast.samplers import inverse_of, sampler_for
from repairsim.sim.fast.streams import Stream, draw, invert, key_of, key_of_run

GAPPED = stats.rv_histogram(([3, 0, 1, 2], [0, 1, 2.5, 3, 7]), density=False).freeze()
SMOOTH = {
    "exponential(mean=3, shift=1)": stats.expon(1, 3),
    "weibull(shape=0.1, scale=2)": stats.weibull_min(0.1, 0, 2),
    "weibull(shape=3.5, scale=2)": stats.weibull_min(3.5, 0, 2),
    "lognormal(mu=1, sigma=2)": stats.lognorm(2, 0, np.e),
    "gamma(shape=0.1, scale=2)": stats.gamma(0.1, 0, 2),
    "erlang(k=400, rate=2)": stats.gamma(400, 0, 0.5),
    "lomax(shape=0.5, scale=2)": stats.lomax(0.5, 0, 2),
    "uniform(low=2, high=5)": stats.uniform(2, 3),
    "triangular(low=0, mode=1, high=7)": stats.triang(1 / 7, 0, 7),
    "inverse_gaussian(mean=2, shape=3)": stats.invgauss(2 / 3, 0, 3),
}
OTHERS = {
    "normal(mean=1, sd=2)": stats.truncnorm(-0.5, np.inf, 1, 2).cdf,
    "hyperexponential(probabilities=[0.9, 0.1], rates=[5, 0.01])": lambda x: (
        1 - 0.9 * np.exp(-5 * x) - 0.1 * np.exp(-0.01 * x)
    ),
    GAPPED: GAPPED.cdf,
    stats.fisk(1.5, 0, 2): stats.fisk(1.5, 0, 2).cdf,
    stats.foldcauchy(1.0): stats.foldcauchy(1.0).cdf,  # SciPy has no formula for its quantiles
}
WITH_ATOMS = {
    "geometric(p=0.3, shift=2)": stats.geom(0.3, 2),
    "geometric(p=1e-9)": stats.geom(1e-9),
    "negative_binomial(k=3, p=0.4)": stats.nbinom(3, 0.4, 3),
    "negative_binomial(k=50, p=0.4)": stats.nbinom(50, 0.4, 50),
    "empirical(values=[5, 0, 2, 9], weights=[1, 2, 0, 5])": stats.rv_discrete(
        values=([0, 5, 9], [2 / 8, 1 / 8, 5 / 8])
    ),
    stats.poisson(4, 1): stats.poisson(4, 1),
}
SIZE = 200_000
BAND = np.sqrt(np.log(2 / 1e-6) / (2 * SIZE))  # Dvoretzky, Kiefer and Wolfowitz: passed one time in a million


@entry("a test of the draws")
def _fill(stream, bits, quantiles, draws, a_run_each):
    for place in range(len(bits)):
        quantiles[place] = invert(stream.sampler, bits[place])
    start = stream.state
    for place in range(len(draws)):
        if a_run_each:
            stream.state = start
        draws[place] = draw(stream, key_of_run(1, place if a_run_each else 0))


def draws_from(sampler, name="clock", a_run_each=False):
    draws, stream = np.empty(SIZE), Image(Stream(key_of(name), sampler))
    _fill(stream, np.empty(0, np.uint64), np.empty(0), draws, a_run_each)
    return draws


@pytest.mark.parametrize("own_table", [True, False])
@pytest.mark.parametrize(
    ("law", "cdf"), [*OTHERS.items(), *((law, twin.cdf) for law, twin in (SMOOTH | WITH_ATOMS).items())]
)
def test_draws_follow_the_law(law, cdf, own_table):
    draws = np.sort(draws_from(sampler_for(as_law(law), own_table=own_table)))
    points = draws[::200]
    assert np.abs(np.searchsorted(draws, points, side="right") / SIZE - cdf(points)).max() < BAND


@pytest.mark.parametrize(("law", "twin"), SMOOTH.items())
def test_quantiles_keep_their_digits_far_into_both_tails(law, twin):
    bits = (np.geomspace(1e-9, 0.499, 500) * 2.0**64).astype(np.uint64)
    tails, found = bits / 2.0**64, np.empty(1000)
    stream = Image(Stream(np.uint64(0), inverse_of(as_law(law))[0]))
    _fill(stream, np.concatenate([bits, ~bits]), found, np.empty(0), False)
    np.testing.assert_allclose(found, np.concatenate([twin.ppf(tails), twin.isf(tails)]), rtol=1e-7)


@pytest.mark.parametrize("a_run_each", [False, True])
def test_streams_are_uniform_and_unrelated_within_and_across_runs(a_run_each):
    sampler = sampler_for(as_law("uniform(low=0, high=1)"))
    one, other = (draws_from(sampler, name, a_run_each) for name in ("a", "b"))
    for x, y in ((one, other), (one[::2], one[1::2])):
        cells = np.histogram2d(x, y, bins=30, range=[(0, 1), (0, 1)])[0]
        assert stats.chisquare(cells.ravel()).pvalue > 1e-6
