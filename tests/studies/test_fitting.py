import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from repairsim.model.errors import InputError
from repairsim.model.laws import as_law
from repairsim.studies.fitting import fit
from repairsim.studies.lifetimes.families import FAMILIES
from repairsim.studies.lifetimes.goodness import p_value
from repairsim.studies.lifetimes.likelihood import maximize
from repairsim.studies.lifetimes.sample import Sample

DATA = Path(__file__).parents[3] / "shared" / "data"
published = pytest.mark.skipif(not DATA.is_dir(), reason="the public field data is not beside the project")


def only(family, data, **options):
    return fit(data, laws=family, **options).best()


@published
def test_transceiver_repairs_are_inverse_gaussian():
    best = fit(DATA / "transceiver.csv").best()
    assert best.family == "inverse_gaussian"
    assert best.parameters == pytest.approx({"mean": 3.606522, "shape": 1.658853}, abs=5e-7)


@published
def test_generator_fans_with_most_still_running():
    found = only("weibull", DATA / "genfan.csv", censored="status=0").parameters
    assert found["shape"] == pytest.approx(1.058446, abs=5e-7)
    assert found["scale"] == pytest.approx(26296.8, abs=0.05)


@published
def test_air_conditioners():
    assert fit(DATA / "aircondit7.csv").best().law == "exponential(mean=64.125)"


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("weibull", stats.weibull_min(2.5, scale=1e6)),
        ("lognormal", stats.lognorm(0.8, scale=1e-4)),
        ("gamma", stats.gamma(0.6, scale=30)),
        ("inverse_gaussian", stats.invgauss(0.5, scale=8)),
        ("lomax", stats.lomax(2.2, scale=5)),
    ],
)
def test_censored_fits_agree_with_scipy_in_any_unit(family, truth):
    rng = np.random.default_rng(1)
    lives, limits = truth.rvs((2, 300), random_state=rng) * [[1], [2]]
    times, censored = np.minimum(lives, limits), lives > limits
    data = stats.CensoredData.right_censored(times, censored)
    peer = truth.dist(*truth.dist.fit(data, *truth.args, floc=0, scale=truth.kwds["scale"]))
    reached = peer.logpdf(times[~censored]).sum() + peer.logsf(times[censored]).sum()

    found = only(family, times, censored=censored)
    assert reached - 1e-7 <= found.log_likelihood <= reached + 1e-2
    assert found.aic == 4 - 2 * found.log_likelihood
    assert as_law(found.law).sf(times) == pytest.approx(peer.sf(times), abs=2e-3)


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("normal", "normal(mean=3, sd=2)"),
        ("erlang", "erlang(k=3, mean=6)"),
        ("hyperexponential", "hyperexponential(probabilities=[0.8, 0.2], rates=[1, 0.05])"),
    ],
)
def test_the_other_families_recover_their_own_laws(family, truth):
    law, size = as_law(truth), 5000
    times = law.sample(np.random.default_rng(2), size)
    found = only(family, times)
    # Twice the gain over the true law is chi-square, with at most three degrees of freedom.
    assert 0 <= 2 * (found.log_likelihood - np.log(law.pdf(times)).sum()) < stats.chi2.isf(1e-4, 3)
    assert found.log_likelihood == pytest.approx(np.log(as_law(found.law).pdf(times)).sum(), abs=1e-3)


def test_estimates_and_intervals_that_have_closed_forms():
    times = np.array([2.0, 3, 3, 7, 11, 20, 41])
    logs, z = np.log(times), stats.norm.isf(0.05)
    lognormal = only("lognormal", times, confidence=0.9)
    assert lognormal.parameters == pytest.approx({"mu": logs.mean(), "sigma": logs.std()}, rel=1e-8)
    reach = z * logs.std() / math.sqrt(7)
    assert lognormal.intervals["mu"] == pytest.approx((logs.mean() - reach, logs.mean() + reach), rel=1e-4)
    assert lognormal.ks == pytest.approx(
        stats.kstest(logs, stats.norm(logs.mean(), logs.std()).cdf).statistic
    )
    exponential = only("exponential", times, censored=times > 15, confidence=0.9)
    assert exponential.mean == pytest.approx(times.sum() / 5)
    assert exponential.intervals["mean"][1] == pytest.approx(times.sum() / 5 * math.exp(z / 5**0.5), rel=1e-4)


@pytest.mark.parametrize("longest_watch", [1e9, 1.5])
def test_the_p_value_is_uniform_when_the_family_is_right(longest_watch):
    rng, repeats = np.random.default_rng(3), 120
    found = []
    for _ in range(repeats):
        lives, limits = rng.weibull(1.7, 60), rng.uniform(0, longest_watch, 60)
        sample = Sample(np.minimum(lives, limits), lives > limits)
        found.append(p_value(maximize(FAMILIES["weibull"], sample), sample))
    for level in (0.1, 0.5):
        assert np.mean(np.array(found) < level) == pytest.approx(
            level, abs=4 * math.sqrt(level * (1 - level) / repeats)
        )


def test_a_wrong_family_is_rejected_and_ranked_below_the_right_one():
    fitting = fit(np.random.default_rng(4).lognormal(1, 1.2, 1000))
    assert fitting.best().family == "lognormal"
    assert [found.aic for found in fitting.fits] == sorted(found.aic for found in fitting.fits)
    assert next(found for found in fitting.fits if found.family == "gamma").p_value < 1e-4


def test_a_law_that_fails_does_not_stop_the_rest():
    fitting = fit([4, 4, 4, 4])
    assert [found.law for found in fitting.fits] == ["exponential(mean=4)"]
    assert "weibull" in {entry.family for entry in fitting.unfitted}
    assert any("deterministic(4)" in note for note in fitting.notes)


def test_kaplan_meier():
    times, survival = Sample(
        np.array([1.0, 2, 2, 3, 4]), np.array([0, 1, 0, 0, 1], dtype=bool)
    ).kaplan_meier()
    assert times.tolist() == [1, 2, 3]
    assert survival == pytest.approx([4 / 5, 4 / 5 * 3 / 4, 4 / 5 * 3 / 4 / 2])


def test_groups_join_spellings_and_stay_text():
    frame = pd.DataFrame(
        {"trade": ["<b>Mech", "<b>mech.", "<b>Mech", "elec", None], "hours": [1, 2, 6, 10, 5]}
    )
    fitting = fit(frame, group="trade", laws="exponential")
    assert {found.group: found.mean for found in fitting.fits} == {"<b>Mech": 3, "elec": 10}
    assert fitting.omitted == ((5, "the group is blank"),)
    assert "<b>Mech" not in fitting._repr_html_()
    with pytest.raises(InputError, match="name a group"):
        fitting.best()


@pytest.mark.parametrize(
    ("name", "marks", "rule"),
    [
        ("status", [1, 1, 0], "status=0"),
        ("status", ["true", "TRUE", "False"], "status=0"),
        ("censored", ["", "", "x"], "censored"),
        ("Failed", ["yes", "yes", "no"], "failed"),
        ("state", ["F", "F", "S"], "state"),
        ("outcome", ["failed", "Failure", "suspended"], "outcome"),
        ("kind", ["leak", "trip", "PM"], "kind=pm,inspection"),
    ],
)
def test_ways_to_mark_censoring(name, marks, rule):
    assert only("exponential", pd.DataFrame({"hours": [1, 2, 9], name: marks}), censored=rule).mean == 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"censored": "status"}, "say which value marks a censored row"),
        ({"censored": "status=7"}, "no row has '7'"),
        ({"column": "huors"}, "Did you mean 'hours'"),
        ({"laws": "weibul"}, "Did you mean 'weibull'"),
        ({"start": "hours"}, "both --start and --end"),
        ({"until": "2024-01-01"}, "only to a log"),
        ({"unit": "status"}, "--between status"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"censored": "status=0,1"}, "no law can be fitted"),
    ],
)
def test_bad_options_name_the_cause(options, message):
    with pytest.raises(InputError, match=message):
        fit(pd.DataFrame({"hours": [1, 2, 9], "status": [1, 1, 0]}), **options)
