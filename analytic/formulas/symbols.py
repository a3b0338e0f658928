"""The rates, probabilities and measures of a model as SymPy expressions in its parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
import sympy

from repairsim.analytic.formulas.algebra import Expr, rational
from repairsim.dynamics.space.moves import Branch, Factor, Move, NoPick
from repairsim.dynamics.space.phases import coxian, phase_form
from repairsim.dynamics.space.space import Space
from repairsim.model.laws import Hyperexponential
from repairsim.model.model import Model
from repairsim.model.syntax import Call, Expression, Items, Name, Number, Operation, unparse
from repairsim.model.system import Apply, Constant, Counter, Measure, Term

fixed = sympy.Function("deterministic")


class mean(sympy.Function):  # type: ignore[misc]
    @classmethod
    def eval(cls, law: Expr) -> Expr:
        return law.args[0] if isinstance(law, fixed) else None


class lst(sympy.Function):  # type: ignore[misc]
    @classmethod
    def eval(cls, law: Expr, s: Expr, order: Expr = 0) -> Expr:
        return (-law.args[0]) ** order * sympy.exp(-s * law.args[0]) if isinstance(law, fixed) else None


_ARITHMETIC: Mapping[str, Callable[..., Expr]] = {
    "+": sympy.Add,
    "*": sympy.Mul,
    "/": lambda top, bottom: top / bottom,
    "**": sympy.Pow,
    "neg": lambda value: -value,
    "exp": sympy.exp,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "min": sympy.Min,
    "max": sympy.Max,
}

Part = Term | Counter | None
"""What a measure is a weighted sum of: functions of the state, counts, and None for the constant 1."""


def symbolic(node: Expression) -> Expr:
    """What SymPy has no word for, a law for one, becomes a symbol named by its text."""
    match node:
        case Number(value):
            return rational(value)
        case Operation(operator, operands) if operator in _ARITHMETIC:
            return _ARITHMETIC[operator](*map(symbolic, operands))
        case Call("mean" | "lst" as name, arguments):
            return (mean if name == "mean" else lst)(*map(symbolic, arguments))
        case Operation():
            return sympy.Symbol(f"({unparse(node)})")
    return sympy.Symbol(unparse(node))


def parts_of(measure: Measure) -> dict[Part, Expr]:
    """The weight of each part in the measure's long-run value."""
    parts: dict[Part, Expr] = {}
    weighted: list[tuple[Part, Expr]] = [] if measure.state is None else _linear(measure.state)
    weighted += [(counter, symbolic(weight.source)) for counter, weight in measure.counts]
    weighted += [(None, symbolic(weight.source)) for _, weight in measure.since]
    for part, weight in weighted:
        parts[part] = parts.get(part, 0) + weight
    return parts


def _linear(term: Term) -> list[tuple[Part, Expr]]:
    match term:
        case Constant(_, source):
            return [(None, symbolic(source))]
        case Apply("+", terms) if any(_has_weights(inner) for inner in terms):
            return [pair for inner in terms for pair in _linear(inner)]
        case Apply("neg", (inner,)):
            return [(part, -weight) for part, weight in _linear(inner)]
        case Apply("/", (inner, Constant(_, source))):
            return [(part, weight / symbolic(source)) for part, weight in _linear(inner)]
        case Apply("*", terms) if len(varying := [t for t in terms if not isinstance(t, Constant)]) == 1:
            factor = sympy.Mul(*(symbolic(t.source) for t in terms if isinstance(t, Constant)))
            return [(part, factor * weight) for part, weight in _linear(varying[0])]
    return [(term, sympy.S.One)]


def _has_weights(term: Term) -> bool:
    return isinstance(term, Constant) or (isinstance(term, Apply) and term.operator in ("+", "*", "/", "neg"))


class Weights:
    """The numbers of a state space, in symbols."""

    def __init__(self, model: Model, space: Space, general: bool) -> None:
        self._model, self._space, self._general = model, space, general
        self._clocks = model.system.clocks
        self.of_move = cache(self._of_move)
        self._phases = cache(self._phase_form)

    def law(self, clock: int) -> Expr:
        """A fixed time that is written in place needs no symbol: its transform is an exponential."""
        match source := self._clocks[clock].source:
            case Call("deterministic", (value,), ()) | Call("deterministic", (), (("value", value),)):
                return symbolic(source) if self._general else fixed(symbolic(value))
        return symbolic(source)

    def of_term(self, term: Term) -> list[Expr]:
        """Its value in each state."""
        match term:
            case Constant(_, source):
                return [symbolic(source)] * self._space.size
            case Apply(operator, terms) if operator in _ARITHMETIC:
                return [
                    _ARITHMETIC[operator](*values) for values in zip(*map(self.of_term, terms), strict=True)
                ]
        return [rational(value) for value in self._space.values(Measure("", term, (), ()))]

    def _of_move(self, move: Move) -> Expr:
        return sympy.Mul(
            rational(move.multiplicity), *(self._factor(f) ** power for f, power in move.factors)
        )

    def _factor(self, factor: Factor) -> Expr:
        if isinstance(factor, Branch):
            transition = self._model.system.processes[factor.process].transitions[factor.transition]
            return symbolic(transition.targets[factor.choice][1].source)
        if isinstance(factor, NoPick):
            return 1 - sympy.Add(*(self._phases(clock)["fire"][0] for clock in factor.clocks))
        return self._phases(factor.clock)[factor.result][factor.phase]

    def _arguments(self, clock: int) -> dict[str, Any]:
        """The arguments of the clock's law as the user wrote them, however many parameters lie between."""
        source = self._clocks[clock].source
        while isinstance(source, Name):
            source = self._model.definitions[str(source)]
        if not isinstance(source, Call) or source.name in ("scipy", "empirical", "deterministic"):
            return {}
        given = dict(source.keywords) | dict(zip(["p"], source.arguments, strict=False))
        return {
            key: list(map(symbolic, node.items)) if isinstance(node, Items) else symbolic(node)
            for key, node in given.items()
        }

    def _phase_form(self, clock: int) -> dict[str, list[Expr]]:
        law, given = self._clocks[clock].law, self._arguments(clock)
        numbers = phase_form(law, self._model.system.discrete)
        assert numbers is not None  # the space makes a Tick only for a law with phases
        form = {
            result: list(map(rational, getattr(numbers, result))) for result in ("fire", "advance", "stay")
        }
        phases = len(numbers.fire)
        if isinstance(law, Hyperexponential) and given:
            order = np.argsort(-np.array(law.rates), kind="stable")
            lists = ([given[key][index] for index in order] for key in ("probabilities", "rates"))
            form["fire"], form["advance"] = map(list, coxian(*lists))
        elif given:
            delay = round(law.shift)  # in discrete time, steps that are sure to pass
            rate = given.get("p") or given.get("rate") or 1 / (given.get("scale") or given["mean"] / phases)
            form["fire"][-1] = rate
            form["advance"][delay:-1] = [rate] * (phases - 1 - delay)
            form["stay"][delay:] = [1 - rate] * (phases - delay)
        return form
