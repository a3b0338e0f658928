"""`solve` on Markov models, against the reference values and against theory."""

import json
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from repairsim.analytic.exact import solve
from repairsim.model.errors import InputError, NotApplicableError
from repairsim.model.model import Model, load

TESTS = Path(__file__).parents[2]
CASES = [
    case
    for case in json.loads((TESTS / "reference" / "values.json").read_text())
    if case["source"] == "dense Markov chain" or "coverage" in case["model"]
]


def unit(failure, repair, **more):
    return Model(groups={"u": {"failure": failure, "repair": repair}}, **more)


def diagram(up, *transitions, **more):
    rows = [{"from": origin, "to": to, **timing} for origin, to, timing in transitions]
    return Model(up=up, processes={"p": {"transitions": rows}}, **more)


def rate(value, **more):
    return {"rate": value, **more}


AT_ONCE = {"after": "deterministic(0)"}


def check(row, expected):
    """The bound holds the value from theory, give or take that value's own rounding, and is tight."""
    slack = 1e-14 * abs(expected)
    assert row.low - slack <= expected <= row.high + slack
    assert row.high - row.low <= 1e-8 * abs(expected) + 1e-25


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["model"])
def test_reference_values(case):
    name = case["model"]
    model = load(TESTS / name if name.startswith("reference") else Path(name).stem).set(case["set"])
    found = solve(model, times=[row["t"] for row in case["results"] if row["t"] is not None])
    assert found.methods["exact"]["solver"].startswith("Markov chain")
    for row in case["results"]:
        value = found.value(row["measure"], row["kind"], row["t"])
        assert value == pytest.approx(row["value"], rel=case["relative_tolerance"]), row


def test_200_like_units_with_one_crew():
    group = {"count": 200, "need": 150, "failure": "exponential(mean=1024)", "repair": "exponential(rate=1)"}
    found = solve(Model(groups={"u": group | {"crew": "c"}}, crews={"c": {}}), times=[1, 1e6])
    early = found.row("unavailability", t=1)
    assert 0 < early.high - early.low < 1e-9 * early.value < 1e-100
    assert found.value("unavailability", t=1e6) == pytest.approx(
        found.value("unavailability"), rel=1e-9, abs=0
    )
    weights = [Fraction(math.perm(200, out), 1024**out) for out in range(201)]
    assert found.methods["exact"]["states"] == 201
    check(found.row("unavailability"), float(sum(weights[51:]) / sum(weights)))
    passages = (sum(weights[: out + 1]) / weights[out + 1] for out in range(51))
    check(found.row("mtsf"), float(sum(passages)))


def test_like_units_in_discrete_time_are_binomial():
    group = {"count": 30, "need": 22, "failure": "geometric(p=0.02)", "repair": "geometric(p=0.3)"}
    found = solve(Model(time="discrete", groups={"u": group}), times=[3], measures="unavailability")
    assert found.methods["exact"]["states"] == 31
    for t, settled in ((None, 1), (3, 1 - 0.68**3)):
        expected = stats.binom.sf(8, 30, 0.02 / 0.32 * settled)
        assert found.value("unavailability", t=t) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("time", "law", "mean", "survival"),
    [
        ("continuous", "erlang(k=3, rate=2)", 1.5, math.exp(-8) * (1 + 8 + 32)),
        (
            "continuous",
            "hyperexponential(probabilities=[0.2, 0.5, 0.2, 0.1], rates=[0.1, 3, 1, 1])",
            2 + 0.5 / 3 + 0.3,
            0.2 * math.exp(-0.4) + 0.5 * math.exp(-12) + 0.3 * math.exp(-4),
        ),
        ("discrete", "negative_binomial(k=2, p=0.5)", 4, 5 / 16),
        ("discrete", "geometric(p=0.5, shift=2)", 4, 1 / 4),
        ("discrete", "empirical(values=[2, 4, 7], weights=[1, 1, 2])", 5, 1 / 2),
        ("discrete", "deterministic(5)", 5, 1),
    ],
)
def test_laws_made_of_phases(time, law, mean, survival):
    repair = "geometric(p=0.5)" if time == "discrete" else "exponential(mean=2)"
    found = solve(unit(law, repair, time=time), times=[4])
    assert found.methods["exact"]["solver"].startswith("Markov chain")
    check(found.row("mtsf"), mean)
    check(found.row("reliability", t=4), survival)
    check(found.row("availability"), mean / (mean + 2))


@pytest.mark.parametrize("t", [1e-6, 1.0, 1e6, 1e12])
def test_rates_1e9_apart_over_any_horizon(t):
    found = solve(unit("exponential(rate=1e-9)", "exponential(rate=1)"), times=[t])
    check(found.row("unavailability", t=t), -math.expm1(-(1 + 1e-9) * t) / (1e9 + 1))
    check(found.row("reliability", t=t), math.exp(-1e-9 * t))
    check(found.row("unavailability"), 1 / (1e9 + 1))
    check(found.row("mtsf"), 1e9)


def test_a_run_that_can_end_in_either_of_two_classes():
    model = diagram(
        "p in (start, safe, a)",
        ("start", "safe", rate(1)), ("start", "a", rate(3)), ("a", "b", rate(1)), ("b", "a", rate(4)),
    )  # fmt: skip
    found = solve(model, times=[1e9])
    check(found.row("availability"), 0.25 + 0.75 * 0.8)
    check(found.row("reliability", t=1e9), 0.25)
    assert found.row("mtsf")[4:7] == (math.inf,) * 3
    states = dict(found.states.to_numpy())
    assert states == pytest.approx({"p: a": 0.6, "p: safe": 0.25, "p: b": 0.15, "p: start": 0})


def test_a_periodic_system():
    found = solve(unit("deterministic(3)", "deterministic(2)", time="discrete"), times=[2, 3, 10**9 + 3])
    check(found.row("availability"), 0.6)
    assert [found.value("availability", t=t) for t in (2, 3, 10**9 + 3)] == [1, 0, 0]
    assert [found.value("outages", "total", t) for t in (2, 3, 10**9 + 3)] == [0, 1, 2 * 10**8 + 1]


def test_a_system_that_stops_for_good_or_never_fails():
    model = Model(parameters={"lam": 0.5}, groups={"u": {"failure": "exponential(rate=lam)"}})
    stops, lasts = solve(model, times=[4]), solve(model.set(lam=0), times=[4])
    assert stops.row("availability")[4:7] == (0, 0, 0)
    check(stops.row("availability", "total", 4), -2 * math.expm1(-2))
    assert (lasts.value("availability"), lasts.value("mtsf")) == (1, math.inf)
    check(lasts.row("reliability", t=4), 1)


def test_a_system_that_starts_down():
    found = solve(diagram("p.on", ("off", "on", rate(1))), times=[0, 5])
    assert (found.value("mtsf"), found.value("reliability", t=5), found.value("outages", "total", 5)) == (
        0,
        0,
        0,
    )


def test_a_stop_of_length_zero_is_an_outage():
    found = solve(unit("exponential(rate=2)", "deterministic(0)"), times=[1])
    assert found.value("unavailability") == 0
    check(found.row("outages"), 2)
    check(found.row("reliability", t=1), math.exp(-2))


def test_chance_at_time_zero():
    model = diagram(
        "not p.bad",
        ("new", {"bad": 0.25, "good": 0.75}, AT_ONCE),
        ("bad", "good", AT_ONCE),
        ("good", "bad", rate(2)),
    )
    found = solve(model, times=[1])
    check(found.row("mtsf"), 0.75 / 2)
    check(found.row("reliability", t=1), 0.75 * math.exp(-2))
    check(found.row("outages", "total", 1), 2)


@pytest.mark.parametrize("again", [0.5, 0.9])
def test_a_loop_of_zero_length_that_ends(again):
    model = diagram(
        "p.work",
        ("work", "retry", rate(2)),
        ("retry", {"retry": again, "work": 1 - again}, AT_ONCE | {"name": "try"}),
        measures={"tries": "count(p.try)"},
    )
    assert solve(model).value("tries") == pytest.approx(2 / (1 - again), rel=1e-12)


def test_rounds_without_end_name_their_clocks():
    model = diagram("p.a", ("a", "b", rate(1)), ("b", "c", AT_ONCE), ("c", "b", AT_ONCE))
    with pytest.raises(InputError, match="rounds without end") as caught:
        solve(model)
    names = [clock.name for clock in model.system.clocks]
    assert [name in str(caught.value) for name in names] == [False, True, True]


@pytest.mark.parametrize("more", [{"measures": {"load": "1/u.running"}}, {"up": "1/u.running"}])
def test_infinity_in_a_reached_state_is_bad_input(more):
    with pytest.raises(InputError, match=r"(load|up): comes to infinity"):
        solve(unit("exponential(rate=1)", "exponential(rate=1)", **more))


def test_an_mtsf_past_floating_point_is_unresolved():
    group = {"count": 200, "need": 1, "failure": "exponential(rate=1e-3)", "repair": "exponential(rate=1)"}
    row = solve(Model(groups={"u": group})).row("mtsf")
    assert math.isnan(row.value)
    assert "too large" in row.note


def test_a_diagram_of_1000_states_and_5000_transitions():
    """Each state has the same rates to its next five, so all are equally likely."""
    speeds = 10.0 ** -np.array([9, 6, 4, 2, 0])
    rows = [
        (f"s{i}", f"s{(i + j + 1) % 1000}", rate(float(x))) for i in range(1000) for j, x in enumerate(speeds)
    ]
    check(solve(diagram("not p.s500", *rows)).row("unavailability"), 1e-3)


def test_phases_past_the_limit_are_left_to_the_regenerative_solver():
    found = solve(unit("exponential(rate=1)", "erlang(k=500, mean=3)"), max_states=100)
    assert found.methods["exact"]["states"] == 2
    assert found.value("availability") == pytest.approx(0.25, rel=1e-9)


def test_too_many_states_point_to_simulation():
    with pytest.raises(NotApplicableError, match=r"more than 10 states.*--method fast.*--max-states"):
        solve("standby-weather", max_states=10)
    assert solve("standby-weather", max_states=11).methods["exact"]["states"] == 11
