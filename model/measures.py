"""Splits each measure into a function of the state, weighted counts and `since` terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

from repairsim.model.errors import InputError, quoted
from repairsim.model.evaluation import calculate, evaluate_number, expression_of, in_order
from repairsim.model.limits import MAX_DEPTH, MAX_TERMS
from repairsim.model.scope import Scope, at, combine, constant
from repairsim.model.syntax import Call, Expression, Name, Operation, names_in, unparse
from repairsim.model.system import Apply, Constant, Counter, Measure, Read, Term

BUILT_IN = {
    "availability": Measure("availability", Read("up"), (), ()),
    "unavailability": Measure("unavailability", Apply("not", (Read("up"),)), (), ()),
    "outages": Measure("outages", None, ((Counter("outage"), constant(1)),), ()),
}
OF_FIRST_OUTAGE = ("mtsf", "reliability")


def resolve_measures(written: Mapping[str, object], scope: Scope) -> dict[str, Measure]:
    trees: dict[str, Expression] = {}
    for name, value in written.items():
        with at(f"measures.{name}"):
            if name in (*BUILT_IN, *OF_FIRST_OUTAGE, "up"):
                raise InputError("this name is built in; choose another")
            if name in scope.values:
                raise InputError("a parameter has this name too; rename one of them")
            trees[name] = expression_of(value)
    uses = {name: [used for used in names_in(tree) if used in trees] for name, tree in trees.items()}
    splitter = _Splitter(scope)
    for name in in_order(uses, "measures.{}".format):
        with at(f"measures.{name}"):
            splitter.define(name, trees[name])
    return {name: splitter.measures[name] for name in (*BUILT_IN, *trees)}


class _Splitter:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.measures = dict(BUILT_IN)
        self.states: dict[str, Term | None] = {name: measure.state for name, measure in BUILT_IN.items()}

    def define(self, name: str, tree: Expression) -> None:
        measure = replace(self.split(tree), name=name)
        _check_size(measure)
        self.measures[name] = measure
        self.states[name] = measure.state if _of_state_alone(measure) else None

    def split(self, node: Expression) -> Measure:
        match node:
            case Name((name,)) if name not in self.scope.values and name in self.measures:
                return self.measures[name]
            case Name((name,)) if name not in self.scope.values and name in OF_FIRST_OUTAGE:
                raise InputError(f"{name} concerns the first outage alone, and cannot be part of a measure")
            case Call("count", (Name() as counted,), ()):
                return Measure("", None, ((self.scope.counter(str(counted)), constant(1)),), ())
            case Call("since", (start,), ()):
                time = Constant(evaluate_number(start, self.scope.values, self.scope.reader), start)
                return Measure("", None, (), ((time, constant(1)),))
            case Call("count" | "since"):
                raise InputError("write count(NAME), such as count(outage), or since(TIME)")
            case Operation("+" | "*" | "/" | "neg", operands):
                return _join(node, [self.split(operand) for operand in operands])
        return Measure("", self.scope.term(node, self.states), (), ())


def _of_state_alone(measure: Measure) -> bool:
    return not measure.counts and not measure.since


def _join(node: Operation, parts: Sequence[Measure]) -> Measure:
    states = [part.state for part in parts if part.state is not None]
    counting = [index for index, part in enumerate(parts) if not _of_state_alone(part)]
    if not counting:
        return Measure("", combine(node, states), (), ())
    if node.operator == "+":
        counts = tuple(count for part in parts for count in part.counts)
        since = tuple(term for part in parts for term in part.since)
        return Measure(
            "", Apply("+", tuple(states)) if states[1:] else next(iter(states), None), counts, since
        )
    scaled = parts[counting[0]]
    factors = [part.state for index, part in enumerate(parts) if index != counting[0]]
    constants = [factor for factor in factors if isinstance(factor, Constant)]
    if counting[1:] or len(constants) < len(factors) or (node.operator == "/" and counting != [0]):
        raise InputError(
            f"in {quoted(unparse(node))}, count(…) and since(…) may only be multiplied by constants"
        )
    return _scale(scaled, node.operator, constants)  # type: ignore[arg-type]


def _scale(measure: Measure, operator: Literal["*", "/", "neg"], factors: Sequence[Constant]) -> Measure:
    def weighted(weight: Constant) -> Constant:
        if operator == "*" and weight.source == constant(1).source and len(factors) == 1:
            return factors[0]
        source = Operation(operator, tuple(part.source for part in (weight, *factors)))
        return Constant(calculate(source, [part.value for part in (weight, *factors)]), source)

    return Measure(
        "",
        None if measure.state is None else Apply(operator, (measure.state, *factors)),
        tuple((counter, weighted(weight)) for counter, weight in measure.counts),
        tuple((start, weighted(weight)) for start, weight in measure.since),
    )


def _check_size(measure: Measure) -> None:
    """Measures that use each other can double in size at each step."""
    level = [] if measure.state is None else [measure.state]
    size = len(measure.counts) + len(measure.since)
    for _ in range(MAX_DEPTH + 1):
        inner = [term for term in level if isinstance(term, Apply)]
        size += sum(len(term.terms) for term in inner)
        if size > MAX_TERMS:
            raise InputError(f"with the measures that it uses, this has more than {MAX_TERMS:,} terms")
        if not inner:
            return
        level = [part for term in inner for part in term.terms]
    raise InputError(f"with the measures that it uses, this is nested more than {MAX_DEPTH} deep")
