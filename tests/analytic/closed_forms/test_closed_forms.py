"""The closed forms against reference values, the papers' own special cases, and theory."""

import json
import math
from pathlib import Path

import mpmath
import numpy as np
import pytest

from repairsim.analytic import closed_forms as cf
from repairsim.analytic.closed_forms.solving import solve_targets
from repairsim.model.catalogue import examples
from repairsim.model.errors import InputError, NotApplicableError
from repairsim.model.model import load
from repairsim.model.targets import Target

SYSTEMS = [
    "warranty-pm", "warranty-degradation", "three-stage",
    "standby-warranty", "standby-weather", "warm-standby-discrete",
]  # fmt: skip
CASES = [
    case
    for case in json.loads((Path(__file__).parents[2] / "reference" / "values.json").read_text())
    if Path(case["model"]).stem in SYSTEMS
]
GENERAL = {
    "warranty-pm": {"pm_time": "uniform(low=1, high=5)", "warranty_period": "deterministic(90)"},
    "warranty-degradation": {"repair_time": "weibull(shape=0.7, mean=9)"},
    "three-stage": {"minor_time": "deterministic(2.5)", "major_time": "lognormal(mean=5, sd=9)"},
    "standby-warranty": {"repair_time": "deterministic(10)", "replacement_time": "gamma(shape=0.5, mean=2)"},
    "standby-weather": {"lam": 1, "repair_time": "deterministic(0.4)", "pm_time": "uniform(low=0, high=0.2)"},
    "warm-standby-discrete": {"p3": 0.2, "p_standby": 0.1, "repair1_time": "empirical(values=[1, 4, 5])"},
}


def inside(row, expected, slack=0.0):
    return row.low - slack <= expected <= row.high + slack


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{Path(case['model']).stem}-{len(case['set'])}")
def test_reference_values_lie_inside_narrow_bounds(case):
    model = load(Path(case["model"]).stem).set(case["set"])
    wanted = [Target(entry["measure"], entry["kind"], entry["t"]) for entry in case["results"]]
    for row, entry in zip(solve_targets(model, wanted).rows, case["results"], strict=True):
        assert row.method == "closed_form"
        assert inside(row, entry["value"], 1e-11 * abs(entry["value"])), row  # the reference has 12 digits
        assert row.high - row.low < 1e-8 * max(1, abs(entry["value"])), row


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_embedded_chain_gives_the_state_probabilities(name):
    form = cf.recognise(load(name).set(GENERAL[name]))
    states = list(form.state_probabilities())
    jumps = np.zeros((len(states), len(states)))
    for (i, j), p in form.transition_probabilities().items():
        jumps[states.index(i), states.index(j)] = p
    assert jumps.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert jumps.min() >= 0
    balance = np.vstack([jumps.T - np.eye(len(states)), np.ones(len(states))])
    visits = np.linalg.lstsq(balance, np.eye(len(states) + 1)[-1], rcond=None)[0]
    sojourns = form.mean_sojourn_times()
    if name == "standby-warranty":  # the paper gives only those of its regenerative states
        states = list(sojourns)
    times = np.array([visits[i] * sojourns[state] for i, state in enumerate(states)])
    shares = np.array([form.state_probabilities()[state] for state in states])
    assert times / times.sum() == pytest.approx(shares / shares.sum(), abs=1e-11)


def test_the_weather_system_has_the_papers_states_and_probabilities():
    form = cf.standby_weather()
    p, mu = form.transition_probabilities(), form.mean_sojourn_times()
    assert list(mu) == list(range(25))
    assert (p[1, 0], p[2, 19], p[4, 1]) == pytest.approx((10 / 15.46, 5 / 7.96, 10 / 10.45))
    assert (p[14, 15], p[22, 23], p[17, 18]) == pytest.approx((5 / 5.56, 0.45 / 2.95, 1))
    assert (mu[3], mu[19], mu[20]) == pytest.approx((1 / 5.56, 1 / 2.95, 1 / 0.55))


def test_sharmas_mean_transition_times():
    form = cf.standby_warranty(repair_time="deterministic(10)")
    m = form.mean_transition_times()
    assert m[3, 0] == pytest.approx(10 * math.exp(-0.6))
    assert m[3, 7] == pytest.approx(float(mpmath.quad(lambda t: t * 0.03 * mpmath.exp(-0.06 * t), [0, 10])))
    for state, sojourn in form.mean_sojourn_times().items():
        assert sum(time for (i, _), time in m.items() if i == state) == pytest.approx(sojourn)


@pytest.mark.parametrize("s", [0.3, 0.01 + 2j])
def test_state_transforms_are_those_of_the_papers_special_cases(s):
    niwas = cf.warranty_pm()
    assert niwas.state_transforms(s)[0] == pytest.approx((s + 0.2) / (s * s + 0.213 * s + 0.0006))  # (58)
    assert niwas.reliability_transform(s) == pytest.approx((1 + 0.003 / (s + 0.06)) / (s + 0.013))  # (41)
    haggag = cf.three_stage().state_transforms(s)
    assert haggag[2] / haggag[1] == pytest.approx(0.04 / (s + 0.475))  # (7-1) and (7-2)


@pytest.mark.parametrize("h", [1e-4, -1e-4, 1e-4j])
def test_discrete_transforms_are_generating_functions(h):
    assert (cf.warm_standby_discrete().state_transforms(h)[4] / h) == pytest.approx(0.24 * 0.93, rel=1e-3)


@pytest.mark.parametrize("offset", [0, 1e-15, 1e-12])
def test_reliability_at_the_removable_singularity(offset):
    form = cf.warranty_pm(lam=0.057 + offset)
    times = np.array([0, 10, 1000])
    assert form.reliability(times) == pytest.approx(
        (1 + 0.003 * times) * np.exp(-0.06 * times), rel=1e-8, abs=0
    )
    assert form.mtsf() == pytest.approx(1 / 0.06 + 0.003 / 0.06**2)


def test_rates_of_zero():
    assert cf.warranty_pm(alpha=0).availability() == pytest.approx(1 / 1.05)
    assert cf.warranty_pm(mu=0).availability() == pytest.approx(0.75 * 0.003 / 0.013)
    assert cf.warranty_pm(lam1=0, lam_m=0).mtsf() == math.inf
    assert cf.warranty_degradation(lam2=0).state_probabilities()[5] == pytest.approx(1)
    assert cf.three_stage(alpha51=0).profit() == pytest.approx(-50)
    assert cf.three_stage(beta45=0, alpha41=0).mtsf() == math.inf
    assert cf.standby_weather(beta1=0).availability() == 0
    for form in (
        cf.standby_warranty(alpha1=0, alpha2=0, alpha3=0),
        cf.standby_weather(lam=0, alpha0=0),
        cf.warm_standby_discrete(p1=0, p2=0),
        cf.warm_standby_discrete(p_standby=0, r1=1, r2=1),
    ):
        assert (form.availability(), form.mtsf(), form.reliability(5)) == pytest.approx((1, math.inf, 1))


@pytest.mark.parametrize(
    ("law", "second_moment"),
    [("deterministic(10)", 100), ("lognormal(mean=10, sd=15)", 325), ("exponential(mean=10)", 200)],
)
def test_a_tiny_unavailability_keeps_its_digits(law, second_moment):
    form = cf.standby_warranty(alpha1=0, alpha2=0, alpha3=1e-13, repair_time=law)
    assert form.value("unavailability") == pytest.approx(1e-26 * second_moment / 2, rel=1e-9, abs=0)


@pytest.mark.parametrize("t", [0.5, 2.999, 3, 3.001, 4, 6, 6.5, 20, 400])
@pytest.mark.parametrize("rate", [0.2, 5])
def test_bounds_hold_at_and_near_the_kinks_of_a_fixed_repair(rate, t):
    # Up at t with n repairs done: n failures in the t - 3n of up time.
    with mpmath.workdps(30):
        up = [mpmath.mpf(t) - 3 * n for n in range(int(t // 3) + 1)]
        expected = float(
            sum((rate * u) ** n / mpmath.factorial(n) * mpmath.exp(-rate * u) for n, u in enumerate(up))
        )
    model = load("warranty-pm").set(alpha=0, lam=rate, free_repair_time="deterministic(3)")
    row = cf.solve(model, times=[t], measures=["availability"]).row("availability", t=t)
    assert inside(row, expected)
    assert row.high - row.low < (5e-4 * rate if t < 3.1 else 1e-6)


def test_bounds_hold_under_a_law_with_an_infinite_density():
    def transform(s):
        return 1 / (s + 0.2 * (1 - (1 + 20 * s) ** -0.25))

    model = load("warranty-pm").set(alpha=0, lam=0.2, free_repair_time="gamma(shape=0.25, scale=20)")
    for row in cf.solve(model, times=[0.001, 5, 3000], measures=["availability"]).rows[1::2]:
        assert inside(row, float(mpmath.invertlaplace(transform, row.t)))
        assert row.high - row.low < 1e-8


def test_a_geometric_job_has_memory_in_continuous_time():
    form = cf.standby_warranty(alpha1=0, alpha2=0, repair_time="geometric(p=0.1)")
    gamma = 0.1 / (math.exp(0.03) - 0.9)
    assert form.availability() == pytest.approx(1 / (gamma + 0.03 * 10), rel=1e-12)


@pytest.mark.parametrize("p3", [1, 1 - 1e-12])
@pytest.mark.parametrize("law", ["geometric(p=0.5)", "empirical(values=[1, 7])"])
def test_a_spare_that_fails_at_once(law, p3):
    # The main unit fails in step 1 and the spare in step 2, when half of the repairs end.
    form = cf.warm_standby_discrete(p1=1, p_standby=0, p3=p3, repair1_time=law)
    assert form.reliability([0, 1, 2]) == pytest.approx([1, 1, 0.5], abs=1e-10)
    assert form.value("outages", kind="total", t=[1, 2]) == pytest.approx([0, 0.5], abs=1e-10)


def test_a_model_is_recognised_by_structure_not_by_name(tmp_path):
    text = examples("standby-warranty")
    file = tmp_path / "mine.toml"
    file.write_text(text.replace("repairman", "fitter").replace("machine", "lathe") + 'idle = "not busy"\n')
    assert cf.recognise(file).value("idle") == pytest.approx(1 - 0.337919659048)
    for old, new in [("size = 1", "size = 2"), ("count = 2", "count = 3"), ("standby = 1", "need = 1")]:
        file.write_text(text.replace(old, new))
        with pytest.raises(NotApplicableError, match="structure"):
            cf.recognise(file)


def test_what_the_papers_do_not_cover_is_refused(tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text(
        examples("standby-warranty").replace("exponential(rate=alpha", "weibull(shape=2, mean=1/alpha")
    )
    with pytest.raises(NotApplicableError, match="constant rate") as caught:
        cf.solve(file)
    assert len(caught.value.objections) == 3
    file.write_text(examples("standby-warranty") + 'queue = "repair.open"\n')
    with pytest.raises(NotApplicableError, match="queue"):
        cf.solve(file)
    with pytest.raises(NotApplicableError, match="finite mean"):
        cf.three_stage(repair_time="lomax(shape=0.9, scale=1)").availability()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cf.three_stage(beta21=1), "Did you mean"),
        (lambda: cf.three_stage().value("availabilty"), "availability"),
        (lambda: cf.three_stage().value("outages", t=1), "no kind 'point'"),
        (lambda: cf.three_stage().value("profit", kind="total"), "need a time"),
        (lambda: cf.three_stage().availability(-1), "0 or more"),
        (lambda: cf.three_stage().state_transforms(0), "real part"),
        (lambda: cf.warm_standby_discrete().reliability(1.5), "whole steps"),
        (lambda: cf.warm_standby_discrete().state_transforms(1), "generating function"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_times_keep_their_order_and_shape():
    form = cf.warranty_pm()
    assert form.profit([100, 0, 10, 10]) == pytest.approx([31993.8182982, 0, 3804.69985034, 3804.69985034])
    assert form.availability(0) == 1
