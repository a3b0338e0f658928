"""The terms of a system: what they read, what they come to, and between which bounds they stay."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from repairsim.model.system import SAME_INSTANT, Apply, Constant, Read, Term

Span: TypeAlias = tuple[float, float]

ANYTHING: Span = (-math.inf, math.inf)

_COMPARISONS: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne,
}  # fmt: skip
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": lambda *values: sum(values),
    "*": lambda *values: math.prod(values),
    "and": lambda *values: all(value > 0 for value in values),
    "or": lambda *values: any(value > 0 for value in values),
    "not": lambda value: not value > 0,
    "min": lambda *values: np.min(values),
    "max": lambda *values: np.max(values),
    "neg": operator.neg,
    # NumPy's, because they give NaN or infinity where Python's raise, and the value may not be needed.
    "/": np.divide, "**": np.float_power, "exp": np.exp, "log": np.log, "sqrt": np.sqrt,
}  # fmt: skip


def reads_in(terms: Iterable[Term | None]) -> Iterator[Read]:
    """Everything that these terms read of the state, in order and with repeats."""
    for term in terms:
        if isinstance(term, Read):
            yield term
        elif isinstance(term, Apply):
            yield from reads_in(term.terms)


def apply(name: str, values: Sequence[float]) -> float:
    """An operator on numbers. Two that differ only by rounding compare as equal."""
    if name not in _COMPARISONS:
        return float(_OPERATIONS[name](*values))
    left, right = values
    if math.isclose(left, right, rel_tol=SAME_INSTANT):
        right = left
    return float(_COMPARISONS[name](left, right))


def addends(term: Term | None, weight: float = 1.0) -> Iterator[tuple[Term | None, float]]:
    """A term as a weighted sum of parts that are not sums. The part None is the number 1."""
    match term:
        case None:
            return
        case Constant(value):
            yield None, weight * value
        case Apply("+", parts):
            for part in parts:
                yield from addends(part, weight)
        case Apply("neg", (part,)):
            yield from addends(part, -weight)
        case Apply("/", (part, Constant(value))) if value:
            yield from addends(part, weight / value)
        case Apply("*", parts) if (
            len(rest := [part for part in parts if not isinstance(part, Constant)]) == 1
        ):
            factor = math.prod(part.value for part in parts if isinstance(part, Constant))
            yield from addends(rest[0], weight * factor)
        case _:
            yield term, weight


def span_of(term: Term, read: Callable[[Read], Span]) -> Span:
    """Bounds on a term from bounds on what it reads, by interval arithmetic. They may be too wide."""
    if isinstance(term, Constant):
        return term.value, term.value
    if isinstance(term, Read):
        return read(term)
    spans = [span_of(part, read) for part in term.terms]
    if term.operator != "*":
        return _span(term.operator, spans)
    result = spans[0]
    for factor in spans[1:]:
        result = _span("*", [result, factor])
    return result


def _span(name: str, spans: Sequence[Span]) -> Span:
    lows, highs = zip(*spans, strict=True)
    corners: Iterable[Sequence[float]]
    if lows == highs or name not in (*_COMPARISONS, "*", "/", "**"):
        corners = (lows, highs)  # these rise, or fall, in all their operands at once
    elif name in ("==", "!="):
        apart = apply("<", (highs[0], lows[1])) or apply("<", (highs[1], lows[0]))
        return (float(name == "!="),) * 2 if apart else (0.0, 1.0)
    elif (name == "/" and lows[1] <= 0 <= highs[1]) or (name == "**" and lows[0] < 0):
        return ANYTHING
    else:
        corners = product(*spans)
    values = [apply(name, corner) for corner in corners]
    return ANYTHING if any(map(math.isnan, values)) else (min(values), max(values))
