"""A number is right, or says how unsure it is: start-up, closed classes, few events and long tails."""

import math

import numpy as np
import pytest
from simulated import SURE, assert_estimates, covers, each_engine, model_of, simulated

from repairsim.model.model import load
from repairsim.sim.estimators.moments import Moments
from repairsim.sim.simulation import simulate

# Work that is quick on either engine and does not hang on the clock.
ROUGH = {"precision": 0.2, "confidence": SURE, "max_seconds": math.inf}

UNIT = """
[parameters]
life = "exponential(mean=9)"
mend = "exponential(mean=1)"
[groups.a]
failure = "life"
repair = "mend"
"""

PAIR = UNIT + "count = 2\nstandby = 1\ncrew = 'c'\n[crews.c]\n"

FORK = """
up = "not p.bad"
parameters.c = 0.3
processes.p.transitions = [
  { from = "new", to = { lemon = "c", sound = "1-c" }, rate = 1 },
  { from = "lemon", to = "bad", rate = 1 },
  { from = "bad", to = "lemon", rate = 1 },
  { from = "sound", to = "idle", rate = 1 },
  { from = "idle", to = "sound", rate = 1 },
]
"""


def one(model, wanted, method, **settings):
    return simulated(model, [wanted], method, **settings).rows[0]


def test_moments_merge_as_if_taken_at_once():
    values = np.random.default_rng(1).exponential(size=(300, 2)) + 1e6
    merged = Moments.none(2) + Moments.of(values[:7]) + Moments.of(values[7:100]) + Moments.of(values[100:])
    off = values - values.mean(axis=0)
    for found, power in ((merged.squares, 2), (merged.cubes, 3), (merged.fourths, 4)):
        assert found == pytest.approx((off**power).sum(axis=0), rel=1e-7)


def test_intervals_cover_a_skewed_mean_from_both_sides():
    samples = 4000
    moments = Moments.of(np.random.default_rng(2).exponential(size=(40, samples)))
    below, above = moments.margins(0.95)
    for missed in (moments.mean - below > 1, moments.mean + above < 1):  # Student's own: 0.006 and 0.063
        assert abs(missed.mean() - 0.025) < 4 * math.sqrt(0.025 / samples)


@each_engine
def test_a_start_up_that_leaves_no_trace_is_waited_for(method):
    model = model_of(
        """
        groups.a.events.early = { after = "exponential(mean=9)", while = "p.young", job = "fix" }
        groups.a.events.late = { after = "exponential(mean=1)", while = "p.old", job = "fix" }
        jobs.fix.takes = "exponential(mean=1)"
        processes.p.transitions = [{ from = "young", to = "old", after = "deterministic(100)" }]
        """
    )
    assert_estimates(one(model, "availability", method, runs=12, confidence=SURE), 0.5)
    short = one(model, "availability", method, runs=10, horizon=90)
    assert math.isnan(short.value)
    assert covers(short, 0.5)
    assert "start-up was not over" in short.note


def test_a_large_plant_is_seen_to_outlive_its_warranty():
    event = {"after": "exponential(mean=9)", "while": "p.old", "job": "fix"}
    model = model_of(
        """
        jobs.fix.takes = "exponential(mean=1)"
        processes.p.transitions = [{ from = "young", to = "old", after = "deterministic(100)" }]
        measures.out = "fix.open"
        """,
        groups={f"u{number}": {"events": {"e": event}} for number in range(30)},
    )
    assert_estimates(one(model, "out", "fast", **ROUGH), 3)
    assert math.isnan(one(model, "out", "fast", runs=10, horizon=90).value)


@each_engine
def test_a_slow_season_is_not_mistaken_for_the_long_run(method):
    model = model_of(
        UNIT
        + """
        [processes.p]
        transitions = [{ from = "dry", to = "wet", rate = 1e-7 }, { from = "wet", to = "dry", rate = 1e-7 }]
        [measures]
        wet = "p.wet"
        """
    )
    availability, wet = simulated(
        model, ["availability", "wet"], method, runs=20, horizon=500, confidence=SURE
    ).rows
    assert_estimates(availability, 0.9)  # which does not hang on the season
    assert math.isnan(wet.value)
    assert (wet.low, wet.high) == (0, 1)


@each_engine
def test_a_queue_that_builds_up_slowly_is_seen_to(method):
    model = model_of(
        """
        crews.c = {}
        measures.out = "a.out"
        [groups.a]
        count = 200
        failure = "exponential(mean=100)"
        repair = "exponential(mean=1)"
        crew = "c"
        """
    )
    assert math.isnan(one(model, "out", method, runs=16, horizon=200).value)  # 100, from about t = 400


@each_engine
def test_closed_classes_are_weighted_by_their_chances(method):
    availability, mtsf = simulated(
        model_of(FORK), ["availability", "mtsf"], method, runs=150, horizon=150
    ).rows
    assert abs(availability.value - 0.85) < 5 * 0.5 * math.sqrt(0.21 / 150)
    assert availability.high - availability.low > 0.05
    assert mtsf.value == math.inf


@each_engine
def test_a_class_that_no_run_has_reached_is_allowed_for(method):
    row = one(model_of(FORK).set(c=1e-6), "availability", method, runs=50, horizon=200)
    assert row.low < 1 - 0.5e-6 <= row.high
    row = one(model_of(FORK).set(c="1-1e-9"), "mtsf", method, runs=50)
    assert math.isnan(row.value)
    assert row.high == math.inf
    assert "cannot fail" in row.note


@each_engine
@pytest.mark.parametrize("horizon", [900, 900.01, 903.7])  # the watch is 70 periods, or a little more
@pytest.mark.parametrize("down", [3, 0.001])
def test_a_periodic_system_has_no_bias_from_its_phase(method, horizon, down):
    model = model_of(UNIT).set(life=f"deterministic({10 - down})", mend=f"deterministic({down})")
    rows = simulated(
        model, ["unavailability", "outages"], method, runs=24, horizon=horizon, confidence=SURE
    ).rows
    for row, truth in zip(rows, (down / 10, 0.1), strict=True):
        assert_estimates(row, truth)
        assert row.high - row.low < 0.1 * truth


@each_engine
def test_a_system_that_stops_for_good_ends_with_certainty(method):
    model = model_of('groups.a = { count = 3, need = 2, failure = "exponential(mean=6e6)" }')
    results = simulate(model, method=method, seed=1, **ROUGH)
    assert [tuple(results.row(name)[4:7]) for name in ("availability", "outages")] == [(0, 0, 0)] * 2
    assert_estimates(results.row("mtsf"), 5e6)
    assert results.methods[method]["stopped"] == "precision"
    assert results.methods[method]["events"] < 10_000


@each_engine
def test_a_system_that_may_stop_in_several_ways_ends_with_a_bound(method):
    model = model_of(
        'groups.a = { count = 3, need = 2, events.e = { after = "exponential(mean=1)", while = "up" } }'
    )
    results = simulated(model, ["availability"], method, precision=0.05, max_seconds=math.inf)
    assert results.rows[0].value == 0
    assert results.rows[0].high < 0.02
    assert results.methods[method]["events"] < 10_000


@each_engine
def test_a_crew_that_jams_is_the_end_of_the_system(method):
    model = model_of(PAIR + 'while = "up"')
    assert tuple(one(model, "availability", method, **ROUGH)[4:7]) == (0, 0, 0)
    assert covers(one(model.set(life="exponential(mean=1e9)"), "availability", method, runs=4), 0)


@each_engine
@pytest.mark.parametrize(
    ("text", "changes"),
    [
        (UNIT, {"life": "exponential(rate=0)"}),
        (UNIT + "need = 0", {}),
        (PAIR, {"mend": "deterministic(0)"}),
        (PAIR, {"life": "uniform(low=5, high=9)", "mend": "uniform(low=1, high=5)"}),
        (FORK.replace("not p.bad", "p.new or p.sound or p.idle"), {"c": 0}),
    ],
)
def test_a_system_that_cannot_fail_needs_no_long_runs(method, text, changes):
    results = simulate(model_of(text).set(changes), times=[5], method=method, max_seconds=math.inf)
    if "p.new" not in text:
        assert tuple(results.row("unavailability")[4:7]) == (0, 0, 0)
    assert tuple(results.row("mtsf")[4:7]) == (math.inf,) * 3
    assert tuple(results.row("reliability", t=5)[4:7]) == (1, 1, 1)
    assert results.methods[method]["converged"]


@each_engine
def test_what_was_never_seen_gets_a_bound_and_no_value(method):
    model = model_of(PAIR, measures={"cost": "c.active + 1e9 * count(outage)"}).set(
        life="exponential(mean=1e5)"
    )
    rho = 1e-5
    down = rho**2 / (1 + rho + rho**2)
    wanted = ["cost", ("unavailability", "point", 50), ("outages", "total", 50)]
    cost, *rows = simulated(model, wanted, method, runs=20, horizon=1e6).rows
    assert covers(cost, rho + 1e9 * down)
    for row, truth in zip(rows, (down, 49 * down), strict=True):
        assert math.isnan(row.value)
        assert row.low == 0 < truth < row.high < 1
        assert "only a bound" in row.note


@each_engine
def test_a_rare_long_stop_beside_common_short_ones_is_allowed_for(method):
    model = model_of(
        UNIT.replace("mean=9", "mean=1e3")
        + 'events.fire = { after = "exponential(mean=1e10)", job = "build" }\n'
        + '[jobs.build]\ntakes = "exponential(mean=5e6)"'
    )
    assert_estimates(one(model, "unavailability", method, runs=32, horizon=2e5), 1.5e-3 / 1.0015)


@each_engine
def test_a_measure_that_is_constant_or_near_zero_ends(method):
    measures = {"all": "a.running + a.out", "flat": "2 + since(3)", "nil": "up - 0.9"}
    results = simulated(model_of(UNIT, measures=measures), measures, method, runs=20, confidence=SURE)
    for row, truth in zip(results.rows, (1, 3, 0), strict=True):
        assert_estimates(row, truth)
    assert results.row("flat").low == results.row("flat").high
    assert results.row("nil").high < 0.02


def test_runs_that_were_cut_off_give_only_a_bound():
    model = model_of(PAIR).set(life="exponential(mean=1e9)")
    results = simulated(model, ["mtsf"], "simpy", max_seconds=0.5)
    (row,) = results.rows
    assert math.isnan(row.value)
    assert row.low < 1e18 < row.high
    assert (results.methods["simpy"]["stopped"], results.methods["simpy"]["converged"]) == (
        "max_seconds",
        False,
    )


@each_engine
def test_a_few_very_long_lives_are_run_to_their_end(method):
    # One run in twenty goes through 3,000 harmless events first, more than a run is at first allowed.
    model = model_of(
        """
        up = "not p.dead"
        processes.p.transitions = [
          { from = "new", to = { dead = 0.95, tough = 0.05 }, rate = 1 },
          { from = "tough", to = "dead", clock = "life" },
          { from = "tough", to = "tough", rate = 1 },
        ]
        processes.p.clocks.life.after = "deterministic(3000)"
        """
    )
    row = one(model, "mtsf", method, runs=300, confidence=SURE)
    assert_estimates(row, 151)
    assert row.low > 1


@each_engine
def test_a_time_with_no_mean_is_never_averaged(method):
    model = model_of(UNIT).set(life="lomax(shape=0.8, scale=1)")
    for row, truth in zip(
        simulated(model, ["availability", "mtsf"], method, runs=50).rows, (1, math.inf), strict=True
    ):
        assert math.isnan(row.value)
        assert covers(row, truth)
        assert "no finite mean" in row.note


@each_engine
def test_a_heavy_tail_that_another_clock_cuts_short_does_no_harm(method):
    model = model_of(UNIT + 'events.planned = { after = "deterministic(3)", job = "a_repair" }')
    life = 2 * (math.sqrt(4) - 1)  # the integral of (1 + t)^-0.5 up to 3
    results = simulated(
        model.set(life="lomax(shape=0.5, scale=1)"), ["availability", "mtsf"], method, **ROUGH
    )
    assert_estimates(results.rows[0], life / (life + 1))
    assert_estimates(results.rows[1], life)


@each_engine
def test_a_system_that_starts_down_has_no_reliability_for_certain(method):
    model = model_of(FORK, up="p.sound")
    assert one(model, ("reliability", "point", 5), method, runs=5)[4:7] == (0, 0, 0)


@each_engine
def test_one_run_claims_nothing(method):
    results = simulate(load("pump-station"), times=[500], method=method, runs=1, horizon=1e5, seed=1)
    assert all(row.low < row.high for row in results.rows)
    assert (results.row("availability").low, results.row("availability").high) == (0, 1)
