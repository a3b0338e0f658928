"""What conditions and measures read, and their values in many states at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from repairsim.model.system import SAME_INSTANT, Apply, Constant, Read, System, Term


def conditions(system: System) -> list[Term | None]:
    """`up` and every `while`."""
    return [
        system.up,
        *(event.condition for group in system.groups for event in group.events),
        *(crew.condition for crew in system.crews),
        *(transition.condition for process in system.processes for transition in process.transitions),
    ]


def reads_in(terms: Iterable[Term | None]) -> tuple[Read, ...]:
    """Each read once. Measures share their parts, so each part is visited only once."""
    found: dict[Read, None] = {}
    pending, seen = list(terms), set()
    for term in pending:
        if isinstance(term, Read):
            found[term] = None
        elif isinstance(term, Apply) and id(term) not in seen:
            seen.add(id(term))
            pending += term.terms
    return tuple(found)


def _equal(a: Any, b: Any) -> Any:
    return (a == b) | (np.abs(a - b) <= SAME_INSTANT * np.minimum(np.abs(a), np.abs(b)))


_UNARY: dict[str, Callable[[Any], Any]] = {
    "neg": np.negative,
    "not": lambda a: ~np.greater(a, 0),
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
}
_BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "+": np.add,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "and": lambda a, b: (a > 0) & (b > 0),
    "or": lambda a, b: (a > 0) | (b > 0),
    "==": _equal,
    "!=": lambda a, b: ~_equal(a, b),
    "<": lambda a, b: (a < b) & ~_equal(a, b),
    ">": lambda a, b: (a > b) & ~_equal(a, b),
    "<=": lambda a, b: (a < b) | _equal(a, b),
    ">=": lambda a, b: (a > b) | _equal(a, b),
}


def evaluate(term: Term, columns: Mapping[Read, Any], known: dict[int, Any]) -> Any:
    """The term's value for each entry of the `columns`. `known` keeps the parts already worked out."""
    if isinstance(term, Constant):
        return np.float64(term.value)
    if isinstance(term, Read):
        return columns[term]
    if id(term) not in known:
        values = [evaluate(part, columns, known) for part in term.terms]
        if term.operator in _UNARY:
            value = _UNARY[term.operator](values[0])
        else:
            value = reduce(_BINARY[term.operator], values)
        known[id(term)] = np.asarray(value, float)
    return known[id(term)]
