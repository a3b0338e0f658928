"""What a round tells its caller about the clocks. The simulators' tests cover what it does to the state."""

import pytest
from driving import Driver

from repairsim.model.model import Model

ANY = "exponential(mean=1)"
FAULT, WEAR = "pump.fault", "pump.wear"


def pumps(interrupted="resume", **crew):
    events = {"fault": {"after": ANY, "job": "repair"}, "wear": {"after": ANY, "job": "service"}}
    jobs = {
        "repair": {"takes": ANY, "crew": "fitter", "priority": 1},
        "service": {"takes": ANY, "crew": "fitter", "interrupted": interrupted},
    }
    groups = {"pump": {"count": 2, "need": 1, "events": events}}
    return Driver(Model(groups=groups, jobs=jobs, crews={"fitter": crew}))


def test_a_stop_pauses_the_other_clocks_and_the_job_renews_them():
    driver = pumps()
    driver.fire((FAULT, 0))
    assert driver.timers_that("dropped") == {(FAULT, 0)}
    assert driver.timers_that("runs") == {("work", 0), (FAULT, 1), (WEAR, 1)}
    driver.fire(("work", 0))
    assert driver.timers_that("dropped") == {("work", 0), (FAULT, 0), (WEAR, 0)}
    assert driver.timers_that("runs") == {(FAULT, 0), (WEAR, 0), (FAULT, 1), (WEAR, 1)}


@pytest.mark.parametrize("order", [1, -1])
def test_the_first_listed_event_wins_in_whatever_order_they_are_given(order):
    driver = pumps(preemptive=True)
    driver.fire(*[(FAULT, 1), (WEAR, 1), (WEAR, 0)][::order])
    assert driver.timers_that("dropped") == {(FAULT, 1), (WEAR, 1), (WEAR, 0)}
    assert driver.timers_that("runs") == {("work", 1)}  # a repair goes before a service
    assert driver.read(driver.machine.records, "fired") == 2


@pytest.mark.parametrize("interrupted", ["resume", "restart"])
def test_a_displaced_job_loses_its_age_only_if_it_restarts(interrupted):
    driver = pumps(interrupted, preemptive=True)
    driver.fire((WEAR, 0))
    driver.fire((FAULT, 1))
    assert driver.timers_that("runs") == {("work", 1)}
    assert (("work", 0) in driver.timers_that("dropped")) == (interrupted == "restart")


def test_a_shared_clock_goes_on_then_pauses_then_is_dropped():
    steps = [{"from": a, "to": b, "after": ANY} for a, b in ("ab", "bc", "cd")]
    steps += [{"from": state, "to": "d", "clock": "long"} for state in "ab"]
    process = {"transitions": steps, "clocks": {"long": {"after": ANY, "paused_in": ["c"]}}}
    driver = Driver(Model(up="not p.d", processes={"p": process}))
    shared = next(number for number, (name, _) in enumerate(driver.names) if "long" in name)
    seen = []
    for _ in range(3):
        driver.fire_numbers([n for n, runs in enumerate(driver.flags("runs")) if runs and n != shared])
        seen.append((driver.flags("runs")[shared], driver.flags("dropped")[shared]))
    assert seen == [(True, False), (False, False), (False, True)]
