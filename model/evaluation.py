"""The value of an expression in the parameters: a number or a law."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.laws import Law, ScipyLaw
from repairsim.model.laws.frozen import is_frozen
from repairsim.model.laws.spellings import LAW_NAMES, make_law
from repairsim.model.syntax import (
    FUNCTIONS,
    Call,
    Expression,
    Given,
    Items,
    Name,
    Number,
    Operation,
    Operator,
    Text,
    number_text,
    parse,
    unparse,
)

Value: TypeAlias = float | Law
Values: TypeAlias = Mapping[str, Value]
ColumnReader: TypeAlias = Callable[[str, str | None], tuple[float, ...]]
Node = TypeVar("Node")

_OPERATORS: Mapping[Operator, Callable[..., float]] = {
    "+": lambda *terms: sum(terms),
    "*": lambda *factors: math.prod(factors),
    "and": lambda *terms: all(term > 0 for term in terms),
    "or": lambda *terms: any(term > 0 for term in terms),
    "min": lambda *terms: min(terms),
    "max": lambda *terms: max(terms),
    "/": operator.truediv,
    "**": math.pow,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "neg": operator.neg,
    "not": lambda term: not term > 0,
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
}


def expression_of(value: object) -> Expression:
    """The expression that a value in a description stands for."""
    if isinstance(value, str):
        return parse(value)
    if isinstance(value, bool):
        raise InputError(f"cannot be {str(value).lower()}: a number or a law belongs here")
    if isinstance(value, Real):
        if not abs(value) <= 1.79e308:  # type: ignore[operator]
            raise InputError(f"must be a finite number, not {str(value)[:20]}")
        return Number(float(value))
    if isinstance(value, Law):
        return Given(value)
    if is_frozen(value):
        return Given(ScipyLaw(value))
    raise InputError(f"must be a number, or an expression or law in quotes, not {quoted(value)}")


def calculate(operation: Operation, operands: Sequence[float]) -> float:
    """The operation's value, given those of its operands. Anything but a finite number is an error."""
    try:
        value = float(_OPERATORS[operation.operator](*operands))
        if math.isfinite(value):
            return value
        cause = "overflows"
    except OverflowError:
        cause = "overflows"
    except ZeroDivisionError:
        cause = "divides by zero"
    except ValueError:
        cause = f"is not defined at {', '.join(map(number_text, operands))}"
    raise InputError(f"{quoted(unparse(operation))} {cause}")


def read_column(file: str, column: str | None, folder: Path = Path()) -> tuple[float, ...]:
    from repairsim.model.tables.durations import read_durations

    return read_durations(folder / file, column)


def evaluate(expression: Expression, values: Values, reader: ColumnReader = read_column) -> Value:
    """The number or law that `expression` comes to. `reader` serves `empirical(file=…, column=…)`."""
    match expression:
        case Number(value):
            return value
        case Name():
            name = str(expression)
            if name in values:
                return values[name]
            hint = f"A law needs its arguments: {name}(…)" if name in LAW_NAMES else suggest(name, values)
            raise InputError(f"there is no parameter {quoted(name)}. {hint}")
        case Operation(_, operands):
            return calculate(expression, [evaluate_number(operand, values, reader) for operand in operands])
        case Given(law):
            return law
        case Call(name) if name in LAW_NAMES:
            return _law(expression, values, reader)
        case Call("mean" | "lst"):
            return _of_law(expression, values, reader)
        case Call("count" | "since" as name):
            raise InputError(f"{name}(…) belongs in a measure, as a term of its own times a constant")
        case Call(name):
            known = (*LAW_NAMES, *FUNCTIONS, "mean", "lst", "count", "since")
            raise InputError(f"there is no law or function {quoted(name)}. {suggest(name, known)}")
    raise InputError(f"{quoted(unparse(expression))} is not a number or a law")


def evaluate_number(expression: Expression, values: Values, reader: ColumnReader = read_column) -> float:
    value = evaluate(expression, values, reader)
    if isinstance(value, Law):
        text = quoted(unparse(expression))
        raise InputError(f"{text} is a law, but a number belongs here. For its mean, write mean(…)")
    return float(value)


def evaluate_law(expression: Expression, values: Values, reader: ColumnReader = read_column) -> Law:
    value = evaluate(expression, values, reader)
    if not isinstance(value, Law):
        text = unparse(expression)[:60]
        raise InputError(
            f"{text} is a number, but a law belongs here. Write exponential(rate={text}), "
            f"exponential(mean={text}) or deterministic({text})"
        )
    return value


def _law(call: Call, values: Values, reader: ColumnReader) -> Law:
    def argument(node: Expression) -> Any:
        if isinstance(node, Items):
            return tuple(evaluate_number(item, values, reader) for item in node.items)
        return node.value if isinstance(node, Text) else evaluate_number(node, values, reader)

    keywords = dict(call.keywords)
    named: dict[str, Any] = {}
    if call.name == "empirical" and "file" in keywords:
        file, column = keywords.pop("file"), keywords.pop("column", None)
        if not isinstance(file, Text) or not isinstance(column, Text | None) or "values" in keywords:
            raise InputError("write the names in quotes: empirical(file='log.csv', column='hours')")
        named["values"] = reader(file.value, column.value if column else None)
    named |= {key: argument(node) for key, node in keywords.items()}
    return make_law(call.name, [argument(node) for node in call.arguments], named)


def _of_law(call: Call, values: Values, reader: ColumnReader) -> float:
    if call.keywords or len(call.arguments) not in ((1,) if call.name == "mean" else (2, 3)):
        raise InputError("write mean(law), lst(law, s), or lst(law, s, n) for the n-th derivative")
    law = evaluate_law(call.arguments[0], values, reader)
    if call.name == "mean":
        value = law.mean
    else:
        s, order = [*(evaluate_number(node, values, reader) for node in call.arguments[1:]), 0.0][:2]
        if s < 0 or order % 1 or not 0 <= order <= 50:
            raise InputError(f"{quoted(unparse(call))} needs s >= 0, and a whole derivative from 0 to 50")
        value = law.lst(s, int(order))
    if not math.isfinite(value):
        raise InputError(f"{quoted(unparse(call))} is infinite")
    return value


def in_order(uses: Mapping[Node, Sequence[Node]], key: Callable[[Node], str]) -> list[Node]:
    """The definitions, each after those that it uses. A circle is an error that names it."""
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        steps = [key(node).removeprefix("parameters.").removeprefix("measures.") for node in circle]
        shown = steps if len(steps) <= 20 else [*steps[:10], "…", *steps[-3:]]
        raise InputError("circular definition: " + " -> ".join(shown), key(circle[0])) from None
