"""The structure of state spaces: what is merged, forgotten, remembered and refused."""

import numpy as np
import pytest
from random_models import random_model

from repairsim.dynamics.space import exploring
from repairsim.dynamics.space.exploring import explore
from repairsim.dynamics.space.limits import TooManyStatesError
from repairsim.dynamics.space.moves import FRESH
from repairsim.model.errors import NotApplicableError
from repairsim.model.model import Model, load


def names(space):
    return [space.name(state) for state in range(space.size)]


def unlike_units(count, law="exponential(rate=1)", repair="exponential(rate=9)", **more):
    return Model(groups={f"u{i}": {"failure": law, "repair": repair} for i in range(count)}, **more)


@pytest.mark.parametrize(
    ("example", "size"), [("three-stage", 5), ("standby-weather", 11), ("pump-station", 4)]
)
def test_examples_have_the_states_of_their_diagrams(example, size):
    assert len(set(names(explore(load(example).system)))) == size


def test_names_read_like_the_system():
    assert names(explore(load("pump-station").system))[::2] == [
        "pump: 3 running",
        "pump: 1 running, 1 out (pump_repair), 1 out (waiting for pump_repair)",
    ]
    assert "main: out (repair1); spare: running" in names(explore(load("warm-standby-discrete").system))


@pytest.mark.parametrize("seed", range(11))
def test_random_models_have_distinct_names_and_whole_probabilities(seed):
    space = explore(random_model(seed, general=seed % 4 > 1).system)
    if space.size < 2000:
        assert len(set(names(space))) == space.size
    for state in range(min(space.size, 200)):
        totals = {}
        for target, move in space.transitions(state):
            assert len(move.carried) == len(space.memories(target))
            if move.fired or space.system.discrete:
                totals[move.fired] = totals.get(move.fired, 0) + space.weight(move)
        assert list(totals.values()) == pytest.approx([1] * len(totals))


def test_a_repair_keeps_its_age_through_another_failure():
    space = explore(load("pump-station").system)
    moves = {move.fired: (target, move.multiplicity, move.carried) for target, move in space.transitions(2)}
    assert moves == {(): (3, 1, (0,)), (0,): (1, 1, (FRESH,))}


def test_the_clocks_of_a_unit_that_is_out_are_forgotten():
    events = {name: {"after": "erlang(k=3, mean=9)", "job": "fix"} for name in "ab"}
    model = Model(groups={"u": {"events": events}}, jobs={"fix": {"takes": "exponential(rate=1)"}})
    assert explore(model.system).size == 3 * 3 + 1


def test_an_age_that_can_never_run_again_is_forgotten():
    events = {"early": {"after": "weibull(shape=2, scale=1)", "while": "warranty.active"}}
    warranty = {"transitions": [{"from": "active", "to": "expired", "rate": 1}]}
    space = explore(Model(groups={"u": {"events": events}}, processes={"warranty": warranty}).system)
    assert [len(space.memories(state)) for state in range(space.size)] == [1] + [0] * (space.size - 1)


def test_a_paused_age_that_will_run_again_is_kept():
    model = load("warranty-pm").set(warranty_period="deterministic(365)")
    space = explore(model.system)
    assert [memory.running for state in range(space.size) for memory in space.memories(state)] == [
        True,
        False,
    ]


def test_other_numbers_share_the_structure():
    model = load("standby-weather")
    first, second = explore(model.system), explore(model.set(lam=0.5, K0=1).system)
    assert first.targets is second.targets
    assert (first.weights.min(), second.weights.min()) == (0.01, 0.45)


@pytest.mark.parametrize(
    ("change", "size"),
    [({}, 9), ({"lam": 0}, 3), ({"c": 1}, 6), ({"n": 3}, 12), ({"most": 1}, 6), ({"k": 2}, 15)],
)
def test_numbers_that_change_the_structure_are_noticed(change, size):
    failure = {"after": "exponential(rate=lam)", "while": "u.out < most", "job": "fix"}
    weather = [{"from": "a", "to": {"b": "c", "d": "1-c"}, "rate": 1}]
    model = Model(
        parameters={"lam": 1, "c": 0.5, "n": 2, "most": 9, "k": 1},
        groups={"u": {"count": "n", "events": {"failure": failure}}},
        jobs={"fix": {"takes": "erlang(k=k, mean=1)", "crew": "crew"}},
        crews={"crew": {}},
        processes={"w": {"transitions": weather}},
    )
    assert explore(model.system).size == 9
    assert explore(model.set(change).system).size == size


def test_chances_that_come_to_sum_to_one_are_noticed():
    rows = [{"from": "a", "to": "b", "probability": "x"}, {"from": "a", "to": "c", "probability": 0.7}]
    model = Model(time="discrete", up="p.a", parameters={"x": 0.1}, processes={"p": {"transitions": rows}})
    assert [len(explore(model.set(x=x).system).transitions(0)) for x in (0.1, 0.3, 0.2)] == [3, 2, 3]


def test_tables_grow_without_losing_a_state():
    space = explore(unlike_units(13).system)
    assert (space.size, len(space.targets)) == (2**13, 13 * 2**13)
    assert (np.bincount(space.targets) == 13).all()


def test_a_model_far_past_the_limit_is_refused_without_a_search(monkeypatch):
    monkeypatch.delattr(exploring, "Search")
    with pytest.raises(TooManyStatesError, match="more than 2,000,000 states"):
        explore(unlike_units(100).system)


def test_too_many_ways_for_one_step_are_refused():
    with pytest.raises(TooManyStatesError, match="transitions"):
        explore(unlike_units(40, "geometric(p=0.1)", "geometric(p=0.5)", time="discrete").system)


def test_a_search_can_be_cut_short():
    space = explore(unlike_units(30, "weibull(shape=2, scale=1)").system, max_states=100, truncate=True)
    assert not space.complete
    assert 100 < space.size < 200
    assert [len(space.memories(state)) for state in (0, space.size - 1)] == [30, 28]


@pytest.mark.parametrize(("count", "law"), [(100, "weibull(shape=2, scale=1)"), (9, "deterministic(5)")])
def test_a_crowd_of_clocks_with_memory_is_named(count, law):
    with pytest.raises(NotApplicableError, match=rf"{count} clocks with memory \(u0.failure, .*u0: running"):
        explore(unlike_units(count, law).system, truncate=True)
