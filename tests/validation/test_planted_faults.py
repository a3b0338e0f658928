"""The harness can fail: a fault planted in one method is caught, and the same work without it passes.

A simulator is made faulty by handing it a system that differs from the one that the solvers read.
"""

import math
from dataclasses import replace

import pytest

from repairsim.analytic import exact
from repairsim.model.laws import as_law
from repairsim.model.model import Model, load
from repairsim.sim import campaign
from repairsim.validation.validating import validate

WORKSHOP = Model(
    groups={
        "pump": {
            "units": ["main", "spare"],
            "standby": 1,
            "failback": True,
            "switchover": "exponential(mean=0.3)",
            "stages": ["new", "worn"],
            "events": {
                "failure": {"after": "exponential(rate=0.5)", "job": "repair"},
                "overload": {"after": "exponential(rate=1)", "units": ["spare"], "job": "repair"},
                "leak": {"after": "exponential(rate=0.5)", "stages": ["worn"], "job": "overhaul"},
            },
        }
    },
    processes={
        "shift": {
            "transitions": [{"from": "on", "to": "off", "rate": 0.3}, {"from": "off", "to": "on", "rate": 1}]
        }
    },
    crews={"fitter": {"preemptive": True, "while": "shift.on"}},
    jobs={
        "repair": {"takes": "erlang(k=3, mean=0.5)", "crew": "fitter", "priority": 1, "restores": "worn"},
        "overhaul": {"takes": "erlang(k=4, mean=1.5)", "crew": "fitter", "interrupted": "restart"},
    },
    measures={
        "visits": "count(fitter.visit)",
        "repairs": "count(repair.done)",
        "waiting": "repair.open - repair.active",
        "overhauling": "overhaul.active",
        "shifts": "shift.on",
    },
)
UNIT = Model(groups={"unit": {"failure": "exponential(rate=1)", "repair": "erlang(k=9, mean=0.1)"}})


def first(parts, **changes):
    return (replace(parts[0], **changes), *parts[1:])


def each(parts, **changes):
    return tuple(replace(part, **changes) for part in parts)


def group(system, **changes):
    return replace(system, groups=first(system.groups, **changes))


def with_law(parts, law):
    return first(parts, clock=replace(parts[0].clock, law=as_law(law)))


FAULTS = {
    "resume for restart": lambda s: replace(s, jobs=each(s.jobs, restarts=False)),
    "a lost pre-emption": lambda s: replace(s, crews=each(s.crews, preemptive=False)),
    "priorities the wrong way round": lambda s: replace(s, jobs=first(s.jobs, priority=-1)),
    "a crew that works off shift": lambda s: replace(s, crews=each(s.crews, condition=None)),
    "one fitter too many": lambda s: replace(s, crews=each(s.crews, size=2)),
    "a cold standby that ages": lambda s: group(s, events=each(s.groups[0].events, when_standby=True)),
    "no failback": lambda s: group(s, failback=False),
    "no switch-over": lambda s: group(s, switchover=None),
    "a repair that restores too much": lambda s: replace(s, jobs=first(s.jobs, restores={0: 0})),
}


@pytest.fixture
def plant(monkeypatch):
    build = campaign.build_engine

    def planted(fault):
        monkeypatch.setattr(campaign, "build_engine", lambda name, system: fault(build, name, system))

    return planted


def check(model, method="fast", **options):
    """The work is fixed, so that a slow machine comes to the same verdict."""
    options = {"times": [], "runs": 300, "measures": list(model.system.measures)} | options
    return validate(model, method=["exact", method], seed=0, **options)


EARLY = {
    "times": [0.1],
    "measures": "availability",
    "runs": None,
    "precision": 0.003,
    "max_seconds": math.inf,
}


def disagreeing(validation):
    assert not validation.ok
    return {one.measure for one in validation.agreement if one.verdict == "disagree"}


def test_without_a_fault_the_same_checks_pass():
    assert check(WORKSHOP).verdict == "agree"
    assert check(UNIT).verdict == "agree"
    assert check(UNIT, "simpy").verdict == "agree"
    assert check(UNIT, **EARLY).verdict == "agree"


@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_a_broken_rule_is_caught(plant, fault):
    plant(lambda build, name, system: build(name, fault(system)))
    assert disagreeing(check(WORKSHOP))


@pytest.mark.parametrize("method", ["fast", "simpy"])
def test_a_rate_three_percent_off_is_caught(plant, method):
    plant(
        lambda build, name, s: build(
            name, group(s, events=with_law(s.groups[0].events, "exponential(rate=1.03)"))
        )
    )
    assert "outages" in disagreeing(check(UNIT, method))


def test_the_wrong_law_with_the_right_mean_is_caught_over_time(plant):
    plant(lambda build, name, s: build(name, replace(s, jobs=with_law(s.jobs, "exponential(mean=0.1)"))))
    validation = check(UNIT, **EARLY)
    assert validation.agreement.of("availability").verdict == "agree"
    assert validation.agreement.of("availability", "point", 0.1).verdict == "disagree"


def test_a_visit_counted_twice_is_caught(plant):
    class Doubling:
        def __init__(self, build, name, system):
            self.engine = build(name, system)

        def run(self, plan, *arguments):
            batch = self.engine.run(plan, *arguments)
            batch.counts[..., [counter.kind == "crew_visit" for counter in plan.counters]] *= 2
            return batch

    plant(Doubling)
    assert disagreeing(check(WORKSHOP)) == {"visits"}


def test_an_exact_solver_wrong_in_the_eighth_digit_is_caught(monkeypatch):
    model, options = load("standby-warranty"), {"method": "exact,closed_form", "times": []}
    assert validate(model, **options).ok
    solve = exact.solve_targets
    monkeypatch.setattr(exact, "solve_targets", lambda _, targets: solve(model.set(m3=10.000001), targets))
    assert "availability" in disagreeing(validate(model, **options))
