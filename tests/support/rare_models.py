"""Systems that almost never go down, with their true values from theory or else from the exact solvers."""

import math
from pathlib import Path

import numpy as np

from repairsim.analytic.exact import solve
from repairsim.model.model import Model, load

MEASURES = ("unavailability", "outages", "mtsf")
TRIPLE = Path(__file__).parents[1] / "reference" / "models" / "triple-standby.toml"


def like_units(count, need, repair, crew, failure="exponential(rate=1e-4)", standby=0, **more):
    unit = {"count": count, "need": need, "standby": standby, "failure": failure, "repair": repair}
    return Model(groups={"unit": unit | {"crew": "fitters"}}, crews={"fitters": crew}, **more)


def two_states(first, second, there, back):
    moves = [{"from": first, "to": second, "after": there}, {"from": second, "to": first, "after": back}]
    return {"outside": {"transitions": moves}}


def _solved(model):
    return model, {row.measure: row.value for row in solve(model, measures=MEASURES).rows}


def _four_crews():
    """With a crew each, the units are independent, and only the mean of a repair matters."""
    down = 5 / 1005
    model = like_units(4, 1, "lognormal(mean=5, sd=10)", {"size": 4}, "exponential(mean=1000)")
    return model, {"unavailability": down**4, "outages": 4 * down**4 / 5}


def _wearing_standby():
    """An outage is a life shorter than the repair of 1; it has chance 1e-9, and lasts 1/4 on average."""
    life = 1000 * math.gamma(4 / 3)
    model = like_units(2, 1, "deterministic(1)", {}, "weibull(shape=3, scale=1000)", standby=1)
    return model, {"unavailability": 1e-9 / 4 / life, "outages": 1e-9 / life, "mtsf": life * (1 + 1e9)}


def _twelve_triples():
    """Independent groups in series: two are down together too seldom to matter."""
    lives, repairs = 1e5 / np.linspace(1, 2, 12), np.linspace(2, 4, 12)
    groups = {
        f"g{n}": {
            "count": 3,
            "need": 1,
            "failure": f"exponential(mean={a})",
            "repair": f"lognormal(mean={b}, sd=3)",
        }
        for n, (a, b) in enumerate(zip(lives, repairs, strict=True))
    }
    down = (repairs / (lives + repairs)) ** 3
    return Model(groups=groups), {"unavailability": down.sum(), "outages": (3 * down / repairs).sum()}


def _warranty():
    """The start is never seen again once the warranty has ended."""
    failure = {"after": "exponential(rate=1e-4)", "job": "repair"}
    events = {"failure": failure, "neglect": failure | {"while": "warranty.over"}}
    return Model(
        groups={"unit": {"count": 3, "need": 1, "events": events}},
        jobs={"repair": {"takes": "erlang(k=2, mean=3)", "crew": "fitter"}},
        crews={"fitter": {}},
        processes={"warranty": {"transitions": [{"from": "on", "to": "over", "rate": 1e-5}]}},
    )


def _coverage():
    moves = [
        {"from": "fine", "to": {"covered": "1 - 1e-7", "crashed": 1e-7}, "rate": 1e-3},
        {"from": "covered", "to": "fine", "after": "uniform(low=0, high=2)"},
        {"from": "covered", "to": "crashed", "rate": 1e-7},
        {"from": "crashed", "to": "fine", "rate": 0.5},
    ]
    return Model(up="not system.crashed", processes={"system": {"transitions": moves}})


_WEATHER = two_states("fine", "bad", "exponential(rate=0.5)", "exponential(rate=1)")
_SHIFTS = two_states("day", "night", "deterministic(8)", "deterministic(16)")
_RARELY_LONG = "hyperexponential(probabilities=[0.9999, 0.0001], rates=[1, 0.001])"

CASES = {
    "triple standby": lambda: (load(TRIPLE), {"unavailability": 2.6880713465e-11, "mtsf": 89328597857.4}),
    "heavy-tailed repair": lambda: _solved(load(TRIPLE).set(repair_time="lognormal(mean=4, sd=12)")),
    "fixed repair": lambda: _solved(load(TRIPLE).set(repair_time="deterministic(4)")),
    "rarely long repair": lambda: _solved(load(TRIPLE).set(repair_time=_RARELY_LONG)),
    "two crews, Erlang repair": lambda: _solved(like_units(5, 2, "erlang(k=3, mean=5)", {"size": 2})),
    "four crews, lognormal repair": _four_crews,
    "40 of 50 units": lambda: _solved(
        like_units(50, 40, "exponential(mean=5)", {"size": 3}, "exponential(rate=1e-3)")
    ),
    "weather": lambda: _solved(
        like_units(3, 1, "gamma(shape=2, mean=4)", {"while": "outside.fine"}, processes=_WEATHER)
    ),
    "shifts": lambda: _solved(
        like_units(3, 1, "exponential(mean=4)", {"while": "outside.day"}, processes=_SHIFTS)
    ),
    "discrete time": lambda: _solved(
        like_units(3, 1, "geometric(p=0.6)", {}, "geometric(p=1e-4)", time="discrete")
    ),
    "warranty": lambda: _solved(_warranty()),
    "rare branch": lambda: _solved(_coverage()),
    "Weibull life in cold standby": _wearing_standby,
    "twelve unlike triples": _twelve_triples,
}
