"""Scenarios with fixed times for each rule of the format. "@3@" is short for "deterministic(3)"."""

import math

import pytest
from simulated import SURE, assert_estimates, covers, each_engine, model_of, simulated

from repairsim.model.errors import InputError

pytestmark = each_engine


@pytest.fixture
def check(method):
    """check(text, {expression: {t: value}}): values at t, or totals for "total …" and for counts."""

    def checker(text, expected):
        text = text.replace('"@', '"deterministic(').replace('@"', ')"')
        measures = {f"m{index}": key.removeprefix("total ") for index, key in enumerate(expected)}
        built_in = {name: key for name, key in measures.items() if key in ("mtsf", "reliability")}
        model = model_of(text, measures={name: key for name, key in measures.items() if name not in built_in})
        wanted = {}
        for name, (key, values) in zip(measures, expected.items(), strict=True):
            kind = "total" if key.startswith(("total ", "count(")) else "steady" if key == "mtsf" else "point"
            wanted |= {(key, t): (built_in.get(name, name), kind, t) for t in values}
        rows = simulated(model, wanted.values(), method, runs=2).rows
        found = {key: row.value for key, row in zip(wanted, rows, strict=True)}
        assert found == pytest.approx({(key, t): expected[key][t] for key, t in wanted}, rel=1e-9, abs=1e-12)

    return checker


def test_the_state_at_t_is_the_one_after_all_that_is_due_at_t(check):
    check(
        'groups.a = { failure = "@10@", repair = "@2@" }',
        {
            "up": {0: 1, 9.99: 1, 10: 0, 12: 1, 22: 0},
            "total up": {0: 0, 11: 10, 24: 20},
            "count(outage)": {9.99: 0, 10: 1, 22: 2},
            "reliability": {9.99: 1, 10: 0, 13: 0},
            "mtsf": {None: 10},
        },
    )


def test_a_finished_job_voids_the_events_due_on_its_unit(check):
    check(
        """
        groups.a.events.check = { after = "@4@", job = "look", stops = false }
        groups.a.events.failure = { after = "@6@" }
        jobs.look.takes = "@2@"
        """,
        {"count(a.failure)": {60: 0}, "count(look.done)": {60: 10}, "total up": {60: 60}},
    )


def test_the_first_listed_event_wins_and_the_others_start_afresh(check):
    check(
        """
        groups.a.stages = ["new", "worn", "bent"]
        groups.a.events.wear = { after = "@5@", stages = ["new"], to = "worn" }
        groups.a.events.bend = { after = "@5@", to = "bent" }
        """,
        {
            "a.worn": {5: 1, 9.9: 1},
            "a.bent": {10: 1},
            "count(a.bend)": {5: 0, 10: 1},
            "count(a.wear)": {10: 1},
        },
    )


def test_clocks_are_judged_on_the_state_just_before_the_instant(check):
    check(
        """
        groups.a.events.failure = { after = "@5@", while = "up" }
        groups.b.events.failure = { after = "@5@", while = "up" }
        processes.p.transitions = [{ from = "x", to = "y", after = "@5@", while = "up" }]
        """,
        {"a.out + b.out + p.y": {5: 3}, "count(outage)": {9: 1}},
    )


def test_a_process_takes_the_first_listed_transition_and_only_that_counts(check):
    check(
        """
        up = "not p.z"
        processes.p.transitions = [
          { from = "x", to = "y", after = "@3@", name = "first" },
          { from = "x", to = "z", after = "@3@", name = "second" },
          { from = "y", to = "x", after = "@1@" },
        ]
        """,
        {"count(p.first)": {40: 10}, "count(p.second)": {40: 0}, "total p.y": {40: 10}},
    )


def test_a_standby_called_in_the_same_round_leaves_no_outage(check):
    check(
        'groups.a = { count = 2, standby = 1, failure = "@5@", repair = "@5@" }',
        {"count(outage)": {100: 0}, "count(a.failure)": {100: 20}, "a.standby": {4: 1, 5: 0, 10: 0}},
    )


def test_standby_units_are_called_in_the_order_listed(check):
    check(
        """
        [groups.a]
        units = ["x", "y", "z"]
        standby = 2
        events.x = { after = "@1@", units = ["x"], job = "fix" }
        events.y = { after = "@10@", units = ["y"] }
        events.z = { after = "@100@", units = ["z"] }
        [jobs.fix]
        takes = "@2@"
        """,
        # x fails at 1 and is back at 3. When y fails at 11, x goes before z; z runs from 12.
        {"count(a.x)": {11.9: 1, 12: 2}, "count(a.y)": {11: 1}, "count(a.z)": {111.9: 0, 112: 1}},
    )


def test_a_stop_of_length_zero_is_an_outage(check):
    check(
        'groups.a = { failure = "@5@", repair = "@0@" }',
        {
            "up": {5: 1},
            "total up": {20: 20},
            "count(outage)": {20: 4},
            "reliability": {5: 0},
            "mtsf": {None: 5},
        },
    )


def test_an_event_clock_pauses_with_its_age_kept(check):
    check(
        """
        groups.a.events.failure = { after = "@5@", while = "p.on" }
        processes.p.transitions = [
          { from = "on", to = "off", after = "@2@" }, { from = "off", to = "on", after = "@10@" },
        ]
        """,
        {"mtsf": {None: 25}},
    )


def test_a_warm_standby_ages_only_as_its_events_say(check):
    check(
        """
        [groups.a]
        count = 2
        standby = 1
        events.run = { after = "@6@" }
        events.idle = { after = "@7@", during = "standby" }
        events.any = { after = "@10@", during = "service" }
        """,
        {"count(a.run)": {20: 1}, "count(a.idle)": {20: 0}, "count(a.any)": {20: 1}, "mtsf": {None: 10}},
    )


def test_an_event_that_opens_a_job_cancels_the_earlier_one_and_is_no_visit(check):
    check(
        """
        groups.a.stages = ["new", "worn"]
        groups.a.events.wear = { after = "@2@", stages = ["new"], to = "worn", job = "oil" }
        groups.a.events.failure = { after = "@1@", stages = ["worn"], job = "fix" }
        jobs = { oil = { takes = "@5@", crew = "c" }, fix = { takes = "@4@", crew = "c" } }
        crews.c = {}
        """,
        {
            "count(oil.done)": {70: 0},
            "count(fix.done)": {70: 10},
            "count(c.visit)": {70: 10},
            "count(oil.visit)": {70: 10},
            "count(fix.visit)": {70: 0},
            "total oil.active": {70: 10},
        },
    )


def test_an_event_that_neither_stops_nor_opens_a_job_leaves_the_job_alone(check):
    check(
        """
        groups.a.stages = ["new", "worn", "used"]
        groups.a.events.check = { after = "@2@", stages = ["new"], job = "look", stops = false }
        groups.a.events.wear = { after = "@3@", stages = ["new"], to = "worn" }
        jobs.look = { takes = "@1.5@", restores = "used" }
        """,
        {"look.open": {3: 1, 3.5: 0}, "a.worn": {3: 1}, "a.used": {3.5: 1}, "a.running": {3.5: 1}},
    )


TWO_JOBS = """
groups.a.events.failure = {{ after = "@{a}@", job = "slow" }}
groups.b.events.failure = {{ after = "@{b}@", job = "urgent" }}
jobs.slow = {{ takes = "@5@", crew = "c", interrupted = "{interrupted}" }}
jobs.urgent = {{ takes = "@{takes}@", crew = "c", priority = 1 }}
crews.c.preemptive = {preemptive}
"""


@pytest.mark.parametrize(
    ("preemptive", "interrupted", "takes", "slow_done", "urgent_done"),
    [
        ("false", "restart", 3, 25, 28),
        ("true", "resume", 3, 28, 25),
        ("true", "restart", 3, 30, 25),
        ("true", "resume", 0, 25, 22),
        ("true", "restart", 0, 27, 22),
    ],
)
def test_pre_emption(check, preemptive, interrupted, takes, slow_done, urgent_done):
    check(
        TWO_JOBS.format(a=20, b=22, takes=takes, interrupted=interrupted, preemptive=preemptive),
        {
            "count(slow.done)": {slow_done - 0.01: 0, slow_done: 1},
            "count(urgent.done)": {urgent_done - 0.01: 0, urgent_done: 1},
            "count(c.visit)": {35: 1},
        },
    )


def test_a_job_is_not_pre_empted_at_the_instant_that_it_finishes_and_the_next_is_no_visit(check):
    check(
        TWO_JOBS.format(a=20, b=25, takes=3, interrupted="restart", preemptive="true"),
        {"count(slow.done)": {25: 1}, "count(c.visit)": {35: 1}, "total c.active": {35: 8}},
    )


def test_a_free_crew_takes_the_most_urgent_job_of_an_instant(check):
    check(
        TWO_JOBS.format(a=20, b=20, takes=3, interrupted="resume", preemptive="false"),
        {"urgent.active": {20: 1}, "slow.active": {20: 0, 23: 1}, "count(urgent.visit)": {30: 1}},
    )


def test_the_held_job_last_in_order_is_displaced_and_keeps_its_place(check):
    check(
        """
        groups.d.events.failure = { after = "@103@", job = "slow" }
        groups.b.events.failure = { after = "@101@", job = "slow" }
        groups.a.events.failure = { after = "@100@", job = "slow" }
        groups.u.events.failure = { after = "@104@", job = "urgent" }
        jobs = { slow = { takes = "@10@", crew = "c" }, urgent = { takes = "@2@", crew = "c", priority = 1 } }
        crews.c = { size = 2, preemptive = true }
        """,
        {"a.up": {109.9: 0, 110: 1}, "b.up": {112.9: 0, 113: 1}, "d.up": {119.9: 0, 120: 1}},
    )


def test_jobs_opened_in_different_rounds_of_one_instant_tie_on_time(check):
    check(
        """
        groups.late.events.failure = { after = "@0@", while = "early.out", job = "fix" }
        groups.early.events.failure = { after = "@11@", job = "fix" }
        groups.first.events.failure = { after = "@10@", job = "fix" }
        jobs.fix = { takes = "@3@", crew = "c" }
        crews.c = {}
        """,
        # `late` is mended first, at 16. It fails again at once, and `early` is mended at 19.
        {"count(late.failure)": {15.9: 1, 16: 2}, "early.up": {18.9: 0, 19: 1}},
    )


@pytest.mark.parametrize(("interrupted", "done"), [("resume", 16), ("restart", 18)])
def test_a_crew_pauses_its_jobs_and_holds_them(check, interrupted, done):
    check(
        f"""
        groups.a.events.failure = {{ after = "@10@", job = "fix" }}
        groups.b.events.failure = {{ after = "@13@", job = "urgent" }}
        jobs.fix = {{ takes = "@4@", crew = "c", interrupted = "{interrupted}" }}
        jobs.urgent = {{ takes = "@1@", crew = "c", priority = 1 }}
        crews.c.while = "not p.storm"
        processes.p.transitions = [
          {{ from = "fair", to = "storm", after = "@12@" }}, {{ from = "storm", to = "calm", after = "@2@" }},
        ]
        """,
        {
            "a.up": {done - 0.1: 0, done: 1},
            "c.active": {11: 1, 13: 0},
            "c.open": {13: 2},
            "fix.active": {14: 1},
        },
    )


def test_a_crew_takes_a_job_though_its_condition_is_false(check):
    check(
        """
        groups.a.events.failure = { after = "@10@", job = "fix" }
        groups.b.events.failure = { after = "@11@", job = "urgent" }
        jobs = { fix = { takes = "@4@", crew = "c" }, urgent = { takes = "@1@", crew = "c", priority = 1 } }
        crews.c.while = "p.day"
        processes.p.transitions = [{ from = "night", to = "day", after = "@12@" }]
        """,
        {"fix.active": {11: 0, 12: 1}, "a.up": {16: 1}, "b.up": {16.9: 0, 17: 1}},
    )


def test_a_crew_of_size_zero_gets_a_visit_and_does_nothing(check):
    check(
        'groups.a = { failure = "@1@", repair = "@1@", crew = "c" }\ncrews.c.size = 0',
        {"c.open": {50: 1}, "total c.active": {50: 0}, "count(c.visit)": {50: 1}},
    )


def test_every_call_from_standby_takes_a_switch_over_during_which_nothing_ages(check):
    check(
        'groups.a = { failure = "@10@", repair = "@3@", switchover = "@2@" }',
        {
            "a.running": {0: 1, 14.9: 0, 15: 1, 24.9: 1, 25: 0},
            "total a.starting": {30: 4},
            "a.starting": {13: 1},
        },
    )


def test_a_starting_unit_fills_the_vacancy(check):
    check(
        'groups.a = { count = 3, standby = 2, failure = "@10@", switchover = "@2@" }',
        {"a.starting": {10: 1, 11: 1}, "a.standby": {11: 1}, "total up": {50: 30}, "count(outage)": {50: 3}},
    )


FAILBACK = """
[groups.a]
units = ["main", "spare"]
standby = 1
failback = {failback}
events.main = {{ after = "@10@", units = ["main"], job = "fix" }}
events.spare = {{ after = "@7@", units = ["spare"] }}
{more}
[jobs.fix]
takes = "@3@"
"""


def test_failback_displaces_the_spare_which_keeps_its_age(check):
    check(FAILBACK.format(failback="true", more=""), {"count(a.spare)": {36.9: 0, 37: 1}, "mtsf": {None: 37}})
    check(FAILBACK.format(failback="false", more=""), {"count(a.spare)": {17: 1}, "mtsf": {None: 27}})


def test_failback_takes_no_switch_over_and_waits_for_a_starting_unit(check):
    check(
        FAILBACK.format(failback="true", more='switchover = "@5@"'),
        {"a.standby": {13: 1}, "up": {14.9: 0, 15: 1}, "count(a.main)": {24.9: 1, 25: 2}},
    )


def test_a_job_on_a_standby_unit_leaves_it_standing_by(check):
    check(
        """
        jobs.look.takes = "@1@"
        [groups.a]
        count = 2
        standby = 1
        events.test = { after = "@4@", during = "standby", job = "look", stops = false }
        """,
        {"total a.standby": {20: 20}, "count(look.done)": {20: 4}},
    )


SHARED = """
up = "p.a"
[processes.p]
clocks.work = {{ after = "@5@", paused_in = {paused} }}
transitions = [
  {{ from = "a", to = "b", after = "@2@" }},
  {{ from = "a", to = "end", clock = "work" }},
  {{ from = "b", to = "c", after = "@10@" }},
  {{ from = "c", to = "end", clock = "work" }},
]
"""


@pytest.mark.parametrize(("paused", "end"), [('["b"]', 15), ("[]", 17)])
def test_a_shared_clock_is_paused_or_dropped(check, paused, end):
    check(SHARED.format(paused=paused), {"p.end": {end - 0.1: 0, end: 1}})


def test_a_self_loop_restarts_own_clocks_but_not_shared_ones(check):
    check(
        """
        up = "p.a"
        [processes.p]
        clocks.work = { after = "@7@" }
        transitions = [
          { from = "a", to = "a", after = "@2@", name = "loop" },
          { from = "a", to = "own", after = "@3@" },
          { from = "a", to = "shared", clock = "work" },
        ]
        """,
        {"p.shared": {7: 1}, "count(p.loop)": {9: 3}, "mtsf": {None: 7}},
    )


def test_a_shared_clock_that_loses_starts_afresh_and_fires_its_first_open_transition(check):
    check(
        """
        up = "p.a"
        [processes.p]
        clocks.work = { after = "@4@" }
        transitions = [
          { from = "a", to = "b", after = "@4@" },
          { from = "a", to = "x", clock = "work" },
          { from = "b", to = "x", clock = "work", while = "up" },
          { from = "b", to = "y", clock = "work" },
          { from = "b", to = "z", clock = "work" },
        ]
        """,
        {"p.b": {4: 1, 7.9: 1}, "p.y": {8: 1}},
    )


def test_a_system_that_starts_down_has_had_no_outage(check):
    check(
        'up = "p.on"\nprocesses.p.transitions = [{ from = "off", to = "on", after = "@2@" }]',
        {"mtsf": {None: 0}, "reliability": {0: 0, 5: 0}, "count(outage)": {5: 0}, "total up": {5: 3}},
    )


def test_counts_at_time_zero_are_left_out_but_end_reliability(check):
    check(
        """
        up = "not p.b"
        processes.p.transitions = [
          { from = "a", to = "b", after = "@0@", name = "step" }, { from = "b", to = "c", after = "@0@" },
        ]
        """,
        {"count(outage)": {0: 0, 1: 0}, "count(p.step)": {1: 0}, "up": {0: 1}, "reliability": {0: 0}},
    )


def test_fixed_times_that_differ_by_rounding_are_one_instant(check):
    check(
        """
        up = "p.c == q.y"
        processes.p.transitions = [
          { from = "a", to = "b", after = "@0.1@" }, { from = "b", to = "c", after = "@0.2@" },
        ]
        processes.q.transitions = [{ from = "x", to = "y", after = "@0.3@" }]
        """,
        {"count(outage)": {1: 0}, "p.c": {0.3: 1}},
    )
    check(
        'groups.a = { failure = "@0.1@", repair = "@0.2@" }',
        {"up": {0.3: 1, 0.4: 0, 30: 1}, "count(a_repair.done)": {0.3: 1, 30: 100}},
    )


def test_sums_that_differ_by_rounding_compare_as_equal(check):
    check(
        'up = "0.7*a.up + 0.1*b.up >= 0.8"\ngroups = { a.failure = "@2@", b.failure = "@3@" }', {"up": {1: 1}}
    )


def test_discrete_totals_have_states_before_t_and_counts_up_to_t(check):
    check(
        'time = "discrete"\ngroups.a = { failure = "@2@", repair = "@1@" }',
        {
            "up": {1: 1, 2: 0, 3: 1},
            "total up": {2: 2, 3: 2, 4: 3},
            "count(outage)": {1: 0, 2: 1},
            "total 3 + since(1.5)": {4: 14},
        },
    )


def test_probability_transitions_exclude_each_other_and_then_compete_in_order(method):
    model = model_of(
        """
        time = "discrete"
        up = "p.a"
        processes.p.transitions = [
          { from = "a", to = "b", probability = 0.3 },
          { from = "a", to = "never", probability = 0.2, while = "not up" },
          { from = "a", to = "c", probability = 0.4 },
          { from = "a", to = "d", after = "geometric(p=0.5)" },
          { from = "a", to = "e", probability = 0.1 },
        ]
        measures = { b = "p.b", c = "p.c", d = "p.d", e = "p.e", never = "p.never" }
        """
    )
    chances = {"b": 0.3, "c": 0.4, "d": 0.3 * 0.5, "e": 0.1 * 0.5, "never": 0}
    results = simulated(model, [(name, "point", 1) for name in chances], method, runs=4000, confidence=SURE)
    assert all(covers(row, chances[row.measure]) and row.high - row.low < 0.1 for row in results.rows)


def test_a_restarted_job_draws_anew(method):
    # The crew works one hour in two. A long job ends only if it is drawn again as a short one.
    model = model_of(
        """
        groups.a.events.failure = { after = "deterministic(2)", job = "fix" }
        jobs.fix = { takes = "empirical(values=[0.5, 3])", crew = "c", interrupted = "restart" }
        crews.c.while = "p.on"
        processes.p.transitions = [
          { from = "on", to = "off", after = "deterministic(1)" },
          { from = "off", to = "on", after = "deterministic(1)" },
        ]
        measures.done = "count(fix.done)"
        """
    )
    assert_estimates(
        simulated(model, [("done", "total", 4.9)], method, runs=1500, confidence=SURE).rows[0], 0.75
    )


def test_rounds_without_end_name_the_clocks(method):
    model = model_of(
        """
        groups.a = { failure = "deterministic(3)" }
        groups.b.events.trip = { after = "deterministic(0)", while = "a.out", job = "reset" }
        jobs.reset.takes = "deterministic(0)"
        """
    )
    with pytest.raises(InputError) as caught:
        simulated(model, ["availability"], method, runs=2)
    assert "b.trip" in str(caught.value)
    assert "reset" in str(caught.value)
    assert "a.failure" not in str(caught.value)


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        ({"measures": {"load": "1 / a.running"}}, "load"),
        ({"measures": {"load": "a.out"}, "up": "log(a.running) + 1"}, "up"),
    ],
)
def test_a_term_that_is_not_finite_is_named(method, keys, name):
    model = model_of('groups.a = { failure = "deterministic(1)", repair = "deterministic(1)" }', **keys)
    assert math.isfinite(simulated(model, [("load", "total", 0.5)], method, runs=2).rows[0].value)
    with pytest.raises(InputError, match=name):
        simulated(model, [("load", "total", 3)], method, runs=2)
