"""Objectives and constraints: expressions in the results and the parameters.

A measure's name is its long-run value, `reliability(100)` a value at a time, and `total(profit, 100)` a
total.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.evaluation import evaluate_number
from repairsim.model.model import Model
from repairsim.model.results import Kind, Row, Target
from repairsim.model.scope import at
from repairsim.model.syntax import COMPARISONS, Call, Expression, Name, Operation, parse, unparse, walk
from repairsim.model.targets import checked_times, kinds_of, measure_names


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Quantity:
    """An expression in which each name of `targets` stands for that result."""

    text: str
    tree: Expression
    targets: Mapping[str, Target]

    def estimate(self, model: Model, rows: Mapping[Target, Row]) -> Estimate:
        """Its value, with the effects of each result's interval added up."""
        used = {name: rows[target] for name, target in self.targets.items()}
        if isinstance(self.tree, Name) and used:
            row = used[str(self.tree)]
            return Estimate(row.value, row.low, row.high)
        values = {**model.parameters, **{name: row.value for name, row in used.items()}}
        value = low = high = evaluate_number(self.tree, values)
        for name, row in used.items():
            try:
                ends = [evaluate_number(self.tree, values | {name: end}) for end in (row.low, row.high)]
            except InputError:
                return Estimate(value, -math.inf, math.inf)
            low, high = low + min(*ends, value) - value, high + max(*ends, value) - value
        return Estimate(value, low, high)


@dataclass(frozen=True)
class Condition:
    """`left` compared with `right`. Its margin is left - right, or for `<` and `<=` the reverse."""

    text: str
    left: Quantity
    operator: str
    right: Quantity

    @property
    def targets(self) -> list[Target]:
        return [*self.left.targets.values(), *self.right.targets.values()]

    def margin(self, model: Model, rows: Mapping[Target, Row]) -> Estimate:
        more, less = (side.estimate(model, rows) for side in (self.left, self.right))
        if self.operator.startswith("<"):
            more, less = less, more
        return Estimate(more.value - less.value, more.low - less.high, more.high - less.low)


def objective(model: Model, text: str, key: str) -> Quantity:
    with at(key):
        tree = _parse(text)
        if isinstance(tree, Operation) and tree.operator in COMPARISONS:
            raise InputError(f"{quoted(text)} is a condition; give it with --subject-to")
        return _quantity(model, tree)


def constraints(model: Model, text: str) -> list[Condition]:
    """The conditions in a text such as "availability >= 0.999 and spares <= 3"."""
    with at("subject to"):
        tree = _parse(text)
        parts = tree.operands if isinstance(tree, Operation) and tree.operator == "and" else (tree,)
        for part in parts:
            if not isinstance(part, Operation) or part.operator not in ("<", "<=", ">", ">="):
                raise InputError(
                    f'{quoted(unparse(part))} is not a bound. Write one as "availability >= 0.999"'
                )
        return [_condition(model, part) for part in parts if isinstance(part, Operation)]


def equation(model: Model, text: str) -> Condition:
    """The condition in "profit = 100". A measure alone is to reach zero."""
    with at("break-even"):
        tree = _parse(re.sub(r"(?<![<>=!])=(?!=)(?![^()]*\))", "==", text) if isinstance(text, str) else text)
        if not isinstance(tree, Operation) or tree.operator not in COMPARISONS:
            tree = Operation("==", (tree, parse("0")))
        condition = _condition(model, Operation("==", tree.operands))
        if not condition.targets:
            raise InputError(f"{quoted(text)} names no measure")
        return condition


def _parse(text: object) -> Expression:
    if not isinstance(text, str):
        raise InputError(f"must be the name of a measure or an expression, not {quoted(text)}")
    return parse(text)


def _condition(model: Model, tree: Operation) -> Condition:
    left, right = (_quantity(model, side) for side in tree.operands)
    return Condition(unparse(tree).replace("==", "="), left, tree.operator, right)


def _quantity(model: Model, tree: Expression) -> Quantity:
    targets: dict[str, Target] = {}
    measures = measure_names(model)

    def replaced(node: Expression) -> Expression:
        if isinstance(node, Operation):
            return Operation(node.operator, tuple(map(replaced, node.operands)))
        if (target := _target(model, node, measures)) is None:
            return node
        targets[unparse(node)] = target
        return Name((unparse(node),))

    quantity = Quantity(unparse(tree), replaced(tree), targets)
    for node in walk(quantity.tree):
        name = node.name if isinstance(node, Call) else str(node) if isinstance(node, Name) else "mean"
        if name not in (*targets, *model.parameters, "mean", "lst"):
            hint = suggest(name, [*measures, *model.parameters])
            raise InputError(f"there is no measure or parameter {quoted(name)}. {hint}")
    return quantity


def _target(model: Model, node: Expression, measures: tuple[str, ...]) -> Target | None:
    kind: Kind
    match node:
        case Name() if str(node) in measures:
            measure, kind, when = str(node), "steady", None
        case Call("total", (Name() as name, when), ()):
            measure, kind = str(name), "total"
        case Call(measure, (when,), ()) | Call(measure, (), (("t", when),)) if measure in measures:
            kind = "point"
        case Call(name) if name == "total" or name in measures:
            raise InputError("write a value at a time as reliability(100), and a total as total(profit, 100)")
        case _:
            return None
    if kind not in (kinds := kinds_of(model, measure)):
        forms = {"steady": measure, "point": f"{measure}(TIME)", "total": f"total({measure}, TIME)"}
        raise InputError(
            f"{measure} has no {kind} value. Write {' or '.join(forms[other] for other in kinds)}"
        )
    if when is None:
        return Target(measure, kind)
    return Target(measure, kind, checked_times(evaluate_number(when, {}), model.system.discrete)[0])
