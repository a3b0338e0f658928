"""Which models regenerate, and what is said of those that do not."""

import math

import pytest
from regeneration import assert_exact, diagram, solved, units

from repairsim.analytic.regenerative.structure import find_structure
from repairsim.dynamics.space.exploring import explore
from repairsim.model.errors import NotApplicableError
from repairsim.model.model import load


def test_a_repair_runs_on_through_the_papers_non_regenerative_state():
    space = explore(load("state-diagram").system)
    structure = find_structure(space)
    (period,) = structure.periods

    def names(states):
        return [space.name(int(state))[-2:] for state in states]

    assert names(structure.regenerations) == ["S0", "S1"]
    assert names(period.starts) == ["S1"]
    assert names(period.running) == ["S1", "S2"]
    assert [space.system.clocks[clock].name for clock in period.clocks] == ["system.repair"]


@pytest.mark.parametrize("count", [3, 50])
def test_wearing_units_overlap(count):
    model = units("weibull(shape=1.5, scale=1000)", "lognormal(mu=2, sigma=0.8)", count=count, need=2)
    with pytest.raises(
        NotApplicableError, match=rf"unit\.failure on {count} units .* state \[unit: {count} running"
    ):
        solved(model)


def test_a_paused_age_overlaps_with_a_running_one():
    model = load("warranty-pm").set(warranty_period="deterministic(365)", free_repair_time="deterministic(5)")
    with pytest.raises(NotApplicableError) as refusal:
        solved(model)
    for words in ("free_repair", "warranty.active->expired", "warranty: active", "mtsf and reliability"):
        assert words in str(refusal.value)


def test_a_clock_that_starts_while_another_runs_overlaps():
    model = diagram(
        "a, b",
        ("a", "b", {"rate": 1}),
        ("a", "c", {"clock": "long"}),
        ("b", "c", {"clock": "long"}),
        ("b", "a", {"after": "uniform(low=0, high=1)"}),
        clocks={"long": {"after": "deterministic(5)"}},
    )
    with pytest.raises(NotApplicableError, match=r"p\.long and p\.b->a .*\[p: b\]"):
        solved(model, measures="mtsf")


def test_mtsf_and_reliability_need_no_regeneration_after_an_outage():
    model = units("weibull(shape=2, scale=10)", "lognormal(mean=1, sd=1)", count=4)
    results = solved(model, [3], ["mtsf", "reliability"])
    assert_exact(results.row("mtsf"), 5 * math.gamma(1.5))
    assert_exact(results.row("reliability", t=3), math.exp(-4 * 0.09), 1e-6)
    with pytest.raises(NotApplicableError, match="only after an outage"):
        solved(model)
