"""`simulate`, `event_log` and paired runs, as a user meets them."""

import math
import signal
import tracemalloc

import numpy as np
import pytest
from scipy import stats
from simulated import SURE, assert_estimates, each_engine, model_of, simulated

from repairsim.model.errors import InputError, NotApplicableError
from repairsim.model.laws import as_law
from repairsim.model.model import Model, load
from repairsim.model.results import Results, Row, Target, targets
from repairsim.sim import engines, takeover
from repairsim.sim.estimators.transient import Transient
from repairsim.sim.paired import simulate_difference
from repairsim.sim.protocol import Ending, Plan
from repairsim.sim.settings import Settings
from repairsim.sim.simulation import event_log, simulate

UNIT = model_of(
    """
    parameters = { life = "exponential(mean=9)", mend = "exponential(mean=1)", price = 10 }
    groups.a = { failure = "life", repair = "mend" }
    measures.profit = "price*up"
    """
)

LAWS = [
    "exponential(mean=2, shift=1)",
    "uniform(low=1, high=4)",
    "triangular(low=0, mode=1, high=5)",
    "gamma(shape=0.6, mean=2)",
    "weibull(shape=2, mean=2, shift=0.5)",
    "lognormal(mean=2, sd=2)",
    "normal(mean=1, sd=2)",
    "inverse_gaussian(mean=2, shape=3)",
    "lomax(shape=4, mean=2)",
    "hyperexponential(probabilities=[0.2, 0.8], rates=[0.2, 2])",
    "empirical(values=[1, 2, 7], weights=[1, 2, 1])",
    "geometric(p=0.3)",
    "negative_binomial(k=2, p=0.6)",
    stats.chi(3),
]


def run_engine(method, model, plan, runs, marks, seed=1):
    runs = np.array(runs, dtype=np.int64)
    marks = np.tile(np.array(marks, dtype=float), (len(runs), 1))
    return engines.build_engine(method, model.system).run(plan, seed, runs, marks, lambda: None)


@each_engine
@pytest.mark.parametrize("law", LAWS, ids=lambda law: as_law(law).family)
def test_times_follow_their_law(method, law):
    model, runs = Model(groups={"a": {"failure": law}}), 1000
    times = run_engine(method, model, Plan(until_outage=True), range(runs), []).first_outage
    points = np.quantile(times, np.linspace(0.02, 0.98, 25), method="lower")
    gap = np.abs((times[:, None] <= points).mean(axis=0) - as_law(law).cdf(points)).max()
    assert gap < math.sqrt(math.log(2e6) / (2 * runs))  # Dvoretzky, Kiefer and Wolfowitz's bound


@each_engine
def test_a_run_does_not_hang_on_its_batch_or_its_plan(method):
    model = load("standby-weather")
    together = run_engine(method, model, Plan(), range(70), [1, 9])
    alone = run_engine(method, model, Plan(until_outage=True), [69, 3], [])
    assert alone.first_outage.tolist() == together.first_outage[[69, 3]].tolist()
    assert len(set(together.first_outage)) == 70
    cut = run_engine(method, model, Plan(max_events=5), [3], [1e9])
    assert (cut.endings[0], cut.events[0]) == (Ending.CUT, 5)


@each_engine
def test_a_reported_seed_repeats_the_results(method):
    work = {"times": [2], "method": method, "runs": 10, "horizon": 50}
    first = simulate("standby-weather", **work)
    details = first.methods[method]
    assert repr(simulate("standby-weather", seed=details["seed"], **work).rows) == repr(first.rows)
    assert repr(simulate("standby-weather", seed=details["seed"] + 1, **work).rows) != repr(first.rows)
    assert (details["stopped"], details["runs"], details["horizon"]) == ("runs", 10, pytest.approx(50))
    assert details["events"] > 1000
    assert details["seconds"] > 0


@each_engine
def test_it_stops_at_the_precision(method):
    results = simulate(UNIT, times=[5], method=method, precision=0.15, seed=1, max_seconds=math.inf)
    assert (results.methods[method]["stopped"], results.methods[method]["converged"]) == ("precision", True)
    assert all((row.high - row.low) / 2 <= 0.15 * row.value for row in results.rows)


@each_engine
def test_the_time_limit_ends_even_one_endless_run(method):
    results = simulate(UNIT, method=method, measures="availability", runs=2, horizon=1e15, max_seconds=0.2)
    assert results.methods[method]["stopped"] == "max_seconds"
    assert math.isnan(results.rows[0].value)
    assert results.rows[0][5:] == (0, 1, "no run was finished")


@each_engine
def test_ctrl_c_gives_the_results_so_far(method, monkeypatch):
    absorb = Transient.absorb

    def interrupting(self, tally):
        absorb(self, tally)
        if self.runs >= 200:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Transient, "absorb", interrupting)
    results = simulated(
        UNIT, [("availability", "point", 50)], method, runs=10**9, max_seconds=600, confidence=SURE
    )
    assert results.methods[method]["stopped"] == "interrupt"
    assert_estimates(results.rows[0], 0.9)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *[("precision", value) for value in (0, 5, math.nan)],
        *[("runs", value) for value in (0, 2.5, True)],
        *[("horizon", value) for value in (-1, math.inf)],
        *{"confidence": 95, "seed": -1, "workers": 0, "max_seconds": "3", "method": "simpi"}.items(),
        ("scheduler", 8786),
    ],
)
def test_a_bad_setting_is_named(key, value):
    with pytest.raises(InputError, match=f"^{key}: "):
        simulate(UNIT, **{"method": "simpy", key: value})


def test_memory_does_not_grow_with_the_horizon():
    # The long clock is paused at every change of weather, and leaves a void entry in SimPy's calendar.
    model = model_of(
        """
        groups.a.events.e = { after = "exponential(mean=1e12)", while = "p.x" }
        processes.p.transitions = [{ from = "x", to = "y", rate = 1 }, { from = "y", to = "x", rate = 1 }]
        """
    )
    peaks = []
    for horizon in (10, 2500, 7500):
        tracemalloc.start()
        run_engine("simpy", model, Plan(), [0], [horizon])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_the_event_log_tells_the_story():
    model = model_of(
        """
        groups.a.events.wear = { after = "deterministic(10)", job = "slow" }
        groups.b.events.fault = { after = "deterministic(12)", job = "urgent" }
        jobs.slow = { takes = "deterministic(5)", crew = "c" }
        jobs.urgent = { takes = "deterministic(1)", crew = "c", priority = 1 }
        crews.c.preemptive = true
        """
    )
    log = event_log(model, 16, seed=7)

    def story(name):
        return list(log[log["name"] == name][["time", "event", "state"]].itertuples(index=False, name=None))

    assert story("system") == [(0, "start", "up"), (10, "outage", "down"), (16, "restored", "up")]
    assert story("a")[1:] == [(10, "wear", "out"), (16, "done", "standby"), (16, "called", "running")]
    assert [row[:2] for row in story("slow")] == [
        (10, "opened"), (10, "begun"), (12, "preempted"), (13, "resumed"), (16, "done"),
    ]  # fmt: skip
    assert log[log["kind"] == "crew"]["job"].tolist() == ["", "slow", "urgent", "slow", ""]
    assert log.attrs["seed"] == 7


def test_the_times_in_the_log_add_up_to_the_horizon_and_to_the_measures():
    model, horizon = load("standby-weather"), 100
    log = event_log(model, horizon, seed=3)
    log = log[log["kind"] != "job"]
    spans = log.groupby(["kind", "name"])["time"].shift(-1).fillna(horizon) - log["time"]
    assert spans.groupby(log["name"]).sum().tolist() == pytest.approx([horizon] * 5)
    terms = tuple(model.system.measures[name].state for name in ("availability", "busy_pm", "busy_repair"))
    up, *busy = run_engine("simpy", model, Plan(terms, ("",) * 3), [0], [horizon], seed=3).areas[0, 0]
    in_state = spans.groupby(log["state"]).sum()
    assert (in_state["up"], in_state["running"], in_state["busy"]) == pytest.approx((up, up, sum(busy)))


def paired(a, b, method, wanted=None, **settings):
    settings = Settings(method=method, seed=1, confidence=SURE, **settings)
    return simulate_difference(a, b, wanted or targets(a, times=[20]), settings)


@each_engine
def test_common_random_numbers_narrow_a_difference(method):
    pair = paired(UNIT, UNIT.set(life="exponential(mean=9.1)"), method, runs=100, horizon=500)
    for name, first, second in (("availability", 0.9, 9.1 / 10.1), ("mtsf", 9, 9.1)):
        own, difference = pair.first.row(name), pair.difference.row(name)
        assert_estimates(own, first)
        assert_estimates(pair.second.row(name), second)
        assert_estimates(difference, second - first)
        assert difference.high - difference.low < (own.high - own.low) / 2


@each_engine
def test_a_change_of_price_changes_nothing_else(method):
    pair = paired(UNIT, UNIT.set(price=12), method, runs=40, horizon=300)
    assert {row[4:7] for row in pair.difference.rows if row.measure != "profit"} == {(0, 0, 0)}
    assert_estimates(pair.difference.row("profit"), 1.8)


@each_engine
def test_a_difference_from_a_system_that_cannot_fail_is_infinite(method):
    pair = paired(UNIT, UNIT.set(life="exponential(rate=0)"), method, [Target("mtsf", "steady")], runs=100)
    assert_estimates(pair.first.rows[0], 9)
    assert pair.difference.rows[0].value == math.inf


@pytest.mark.parametrize("applies", [True, False])
def test_rare_outages_are_handed_over(monkeypatch, applies):
    def estimator(model, wanted, settings):
        if not applies:
            raise NotApplicableError("importance sampling", ["a reason"])
        rows = [Row(*target, "fast", 1e-12, 0.995e-12, 1.005e-12, "by other means") for target in wanted]
        return Results(rows, {"fast": {"events": 10**12, "seconds": 0.0}})

    monkeypatch.setattr(takeover, "resolve_name", lambda _: estimator)
    monkeypatch.setitem(
        engines.METHODS, "fast", engines.Method(engines.METHODS["fast"].engine, 1e7, 5, "x:y")
    )
    model = load("standby-warranty")
    wanted = ["unavailability", "busy"]
    assert simulated(model, wanted, "fast", runs=40).rows[0].value > 0.1
    results = simulated(model.set(alpha1=1e-8, alpha2=0, alpha3=0), wanted, "fast", runs=40, confidence=SURE)
    assert_estimates(results.row("busy"), 4e-8)
    assert (results.rows[0].note == "by other means") == applies
    assert (results.methods["fast"]["events"] > 10**12) == applies
    assert any("a reason" in note for note in results.notes) != applies
