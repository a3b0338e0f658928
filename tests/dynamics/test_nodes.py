"""Terms that are kept up to date bit by bit equal the same terms worked out whole."""

import functools
import math
import random

import numpy as np
import pytest
from driving import Driver

from repairsim.dynamics.plant import OUT, RUNNING
from repairsim.model.errors import InputError
from repairsim.model.model import Model
from repairsim.model.system import Apply, Constant, Read

FOLDS = {"+": np.add, "*": np.multiply, "min": np.minimum, "max": np.maximum}
PAIRS = {"/": np.divide, "**": np.power}
SINGLES = {"neg": np.negative, "exp": np.exp, "log": np.log, "sqrt": np.sqrt, "not": lambda x: not x > 0}
COMPARISONS = {"<": "l", "<=": "le", ">": "g", ">=": "ge", "==": "e", "!=": "lgn"}
LAW = "exponential(mean=1)"


def groups(count, size):
    return {f"g{n}": {"count": size, "failure": LAW, "repair": LAW} for n in range(count)}


def whole_value(term, counts):
    if isinstance(term, Constant):
        return term.value
    if isinstance(term, Read):
        return float(counts[term.kind][term.index])
    values, operator = [whole_value(part, counts) for part in term.terms], term.operator
    if operator in ("and", "or"):
        return float((all if operator == "and" else any)(value > 0 for value in values))
    if operator in COMPARISONS:
        a, b = values
        order = "e" if math.isclose(a, b, rel_tol=1e-12) else "l" if a < b else "g" if a > b else "n"
        return float(order in COMPARISONS[operator])
    if operator in FOLDS:
        return functools.reduce(FOLDS[operator], values)
    return float((PAIRS | SINGLES)[operator](*values))


def random_term(rng, depth):
    if depth == 0 or rng.random() < 0.15:
        if rng.random() < 0.35:
            return Constant(float(rng.choice([-2, -1, 0, 1, 1, 2, 3, 0.5, 1.5, -0.25])), None)
        return Read(rng.choice(["running", "out"]), rng.randrange(4))
    operator = rng.choice([*FOLDS, "+", "+", "*", "and", "or", "not", *SINGLES, *COMPARISONS, *PAIRS])
    size = 1 if operator in SINGLES else 2 if operator in COMPARISONS | PAIRS else rng.choice([2, 2, 3, 11])
    terms = [random_term(rng, 0 if size > 3 else depth - 1) for _ in range(size)]
    if operator in PAIRS:  # the sign of a zero would otherwise matter
        terms = [Apply("+", (term, Constant(0.0, None))) for term in terms]
    return Apply(operator, tuple(terms))


@pytest.mark.parametrize("seed", range(8))
def test_random_terms_along_a_random_walk(seed):
    rng = random.Random(seed)
    terms = [random_term(rng, 3) for _ in range(60)]
    driver = Driver(Model(groups=groups(4, 2)), watch=terms)
    for _ in range(25):
        statuses = np.reshape([driver.read(unit, "status") for unit in driver.machine.records.units], (4, 2))
        counts = {"running": (statuses == RUNNING).sum(axis=1), "out": (statuses == OUT).sum(axis=1)}
        with np.errstate(all="ignore"):
            expected = [whole_value(term, counts) for term in terms]
        np.testing.assert_allclose(driver.values(), expected, rtol=1e-12, atol=1e-12)
        assert (driver.read(driver.machine.records, "broken") > 0) == (not np.isfinite(expected).all())
        running = np.flatnonzero(driver.flags("runs")).tolist()
        driver.fire_numbers(rng.sample(running, rng.randint(1, 3)))


def test_a_long_sum_of_fractions_meets_its_threshold_however_often_it_changes():
    capacity = " + ".join(f"0.1*g{n}.running" for n in range(300))
    driver = Driver(Model(groups=groups(300, 1), up=f"{capacity} >= 29.9"))
    for first in range(0, 596, 2):
        for timer, up in ((first + 1, True), (first + 3, False), (first, True), (first + 2, True)):
            driver.fire_numbers([timer])
            assert driver.read(driver.machine.records, "up") == up


def test_a_measure_that_is_not_finite_is_named():
    model = Model(groups=groups(1, 1), measures={"load": "1/g0.running"})
    driver = Driver(model, watch=[model.system.measures["load"].state])
    driver.machine.check()
    driver.fire(("g0.failure", 0))
    with pytest.raises(InputError, match=r"measures\.load: comes to infinity"):
        driver.machine.check()
