"""Checks the text of each formula against the exact solver, before anyone sees it."""

from __future__ import annotations

import math
import random
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache

import numpy as np

from repairsim.analytic.exact import solve
from repairsim.dynamics.space.space import Space
from repairsim.model.errors import ConvergenceError, InputError, NotApplicableError, RepairsimError
from repairsim.model.evaluation import calculate, evaluate_number
from repairsim.model.model import Model
from repairsim.model.syntax import Call, Expression, Name, Operation, names_in, parse

_ROUNDING = 2 * sys.float_info.epsilon
_TRANSFORM_ERROR = 1e-13
_SHARP = 1e-6  # a check counts only where rounding leaves the formula this exact


def check(
    model: Model,
    texts: Mapping[str, Sequence[str]],
    named: Mapping[str, str],
    explore: Callable[[Model], Space],
) -> tuple[dict[str, float], list[str]]:
    """Each measure's value, and notes. Its texts must hold elsewhere too, as a slip can hide at one point."""
    if not texts:
        return {}, []
    trees = [(measure, parse(text)) for measure, forms in texts.items() for text in forms]
    definitions = {name: parse(text) for name, text in named.items()}
    own = solve(model, measures=list(texts))
    unconfirmed, notes = dict.fromkeys(texts), []
    for point in (model, *_other_points(model, explore)):
        try:
            exact = own if point is model else solve(point, measures=list(texts))
        except (ConvergenceError, NotApplicableError):
            continue
        evaluate = _evaluator(point, definitions)
        for measure, tree in trees:
            row, (value, error) = exact.row(measure), evaluate(tree)
            if abs(value - row.value) > 4 * error + (row.high - row.low) + 1e-8 * abs(row.value):
                raise ConvergenceError(
                    f"the formula derived for {measure} gives {value:.10g} where the exact solver gives "
                    f"{row.value:.10g}, so it is not shown. This is a fault in repairsim"
                )
            if error <= _SHARP * abs(row.value) or (value == 0 and row.low <= 0 <= row.high):
                unconfirmed.pop(measure, None)
            elif point is model:
                trouble = (
                    "is 0/0, so take its limit" if math.isinf(error) else "loses digits in double precision"
                )
                notes.append(f"At the model's own values the formula for {measure} {trouble}.")
    notes += [f"Rounding leaves the check of {measure} weaker than {_SHARP:g}." for measure in unconfirmed]
    return {measure: own.value(measure) for measure in texts}, list(dict.fromkeys(notes))


def _evaluator(
    model: Model, definitions: Mapping[str, Expression]
) -> Callable[[Expression], tuple[float, float]]:
    """Evaluates with a running bound on the rounding error, which is infinite where there is no value."""

    @cache
    def leaf(node: Expression) -> tuple[float, float]:
        if isinstance(node, Name) and str(node) in definitions:
            return bounded(definitions[str(node)])
        # The argument of a transform may be a named part.
        parts = {name: leaf(Name((name,)))[0] for name in names_in(node) if name in definitions}
        value = evaluate_number(node, {**model.parameters, **parts})
        return value, abs(value) * (_TRANSFORM_ERROR if isinstance(node, Call) else _ROUNDING)

    def bounded(node: Expression) -> tuple[float, float]:
        if not isinstance(node, Operation):
            return leaf(node)
        values, errors = zip(*map(bounded, node.operands), strict=True)
        value = calculate(node, values)
        if node.operator in ("+", "neg") or not all(values):
            return value, sum(errors) + _ROUNDING * sum(map(abs, values))
        relative = sum(error / abs(operand) for operand, error in zip(values, errors, strict=True))
        if relative > 0.1:
            raise InputError("rounding has taken every digit")
        return value, abs(value) * (
            relative * (max(1, abs(values[1])) if node.operator == "**" else 1) + _ROUNDING
        )

    def evaluate(tree: Expression) -> tuple[float, float]:
        try:
            return bounded(tree)
        except InputError:
            return math.nan, math.inf

    return evaluate


def free_parameters(model: Model, explore: Callable[[Model], Space]) -> list[str]:
    """The plain numbers that can change a little without changing the states, as a count of units cannot."""
    plain = [name for name, tree in model.definitions.items() if not names_in(tree)]
    numbers = {name: value for name in plain if isinstance(value := model.parameters[name], float)}
    return [name for name, value in numbers.items() if value and _varied(model, {name: 0.9 * value}, explore)]


def _varied(model: Model, changes: Mapping[str, float], explore: Callable[[Model], Space]) -> Model | None:
    try:
        other = model.set(changes)
        first, second = explore(model), explore(other)
    except RepairsimError:
        return None
    same = first.moves == second.moves and np.array_equal(first.targets, second.targets)
    return other if same and np.array_equal(first.up, second.up) else None


def _other_points(model: Model, explore: Callable[[Model], Space]) -> Iterator[Model]:
    """A point nearby, and one with every number drawn towards 1, where little cancels."""
    rng, free = random.Random(0), free_parameters(model, explore)
    for power in (1.0, 0.2):
        point = model
        for name in free:
            value = float(model.parameters[name])  # type: ignore[arg-type]
            moved = math.copysign(abs(value) ** power, value) * rng.uniform(0.6, 0.95)
            point = _varied(point, {name: moved}, explore) or point
        if point is not model:
            yield point
