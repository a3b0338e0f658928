"""The values that a parameter is to take: lists, ranges and laws."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, TypeAlias

from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.evaluation import evaluate_number
from repairsim.model.laws import Law, as_law
from repairsim.model.limits import MAX_VALUES
from repairsim.model.model import Model
from repairsim.model.results import parse_values
from repairsim.model.scope import at
from repairsim.model.syntax import Number, names_in, number_text, parse, walk

Setting: TypeAlias = float | str | Law
"""A number, or a law or expression as `Model.set` takes it."""

Point: TypeAlias = dict[str, Setting]

_RESULT_COLUMNS = {"measure", "kind", "t", "method", "value", "low", "high", "note", "feasible"}


def check_varied(model: Model, vary: object) -> Mapping[str, Any]:
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("name a parameter to vary, and its values. " + _choices(model), "vary", model.origin)
    for name in vary:
        if name not in model.parameters:
            hint = suggest(str(name), model.parameters) if model.parameters else _choices(model)
            raise InputError(f"there is no parameter {quoted(name)}. {hint}", "vary", model.origin)
    return vary


def _choices(model: Model) -> str:
    if model.parameters:
        return suggest("", model.parameters)
    return "The model has none: give the number a name under [parameters], and use that name in its place."


def values_of(name: str, given: Any) -> list[Setting]:
    """The distinct values in a text such as "1,2,5", "0:1:0.1" or "0.001:1:x10", or in a collection."""
    with at(f"vary {name}"):
        if isinstance(given, str):
            values = [value for part in split_list(given) for value in _part(part)]
        else:
            values = [_setting(value) for value in (given if isinstance(given, Iterable) else [given])]
        if not values:
            raise InputError("there are no values")
    return list(dict.fromkeys(values))


def split_list(text: str) -> list[str]:
    """The parts between commas or semicolons that are outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(r"""'[^']*'|"[^"]*"|.""", text, re.DOTALL):
        depth += (token in "([") - (token in ")]")
        if token in ",;" and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts if part.strip()]


def is_range(part: str) -> bool:
    return ":" in part and not any(quote in part for quote in "'\"")


def number(text: str) -> float:
    return evaluate_number(parse(text), {})


def _part(text: str) -> list[Setting]:
    if not is_range(text):
        tree = parse(text)
        is_arithmetic = not names_in(tree) and not any(hasattr(node, "keywords") for node in walk(tree))
        return [tree.value if isinstance(tree, Number) else number(text) if is_arithmetic else text]
    words = [word.strip() for word in text.split(":")]
    if len(words) == 2 and all(words):
        if any(number(word) % 1 for word in words):
            raise InputError(f"{quoted(text)} needs a step: write START:STOP:STEP")
        return list(parse_values(f"{text}:1"))
    if len(words) == 3 and words[2][:1] in ("x", "*", "×"):
        return list(_multiples(number(words[0]), number(words[1]), number(words[2][1:])))
    return list(parse_values(text))


def _multiples(start: float, stop: float, factor: float) -> list[float]:
    if min(start, stop, factor) <= 0 or factor == 1 or math.log(stop / start) / math.log(factor) < 0:
        raise InputError(f"multiplying by {factor:g} does not lead from {start:g} to {stop:g}")
    count = math.floor(math.log(stop / start) / math.log(factor) + 1e-9) + 1
    if count > MAX_VALUES:
        raise InputError(f"there are more than the limit of {MAX_VALUES:,} values")
    return [float(f"{start * factor**power:.14g}") for power in range(count)]


def _setting(value: object) -> Setting:
    if isinstance(value, Real):
        return float(value)
    return value if isinstance(value, str) else as_law(value)


def plain(value: Setting) -> float | str:
    """A value for a table or JSON, where a whole number has no point."""
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e15 else value
    return value.text if isinstance(value, Law) else value


def column_of(name: str) -> str:
    """The column of a varied parameter, which must not be that of a result."""
    return f"parameter {name}" if name in _RESULT_COLUMNS else name


def show_setting(value: Setting, digits: int | None = None) -> str:
    if isinstance(value, int | float):
        return f"{value:.{digits}g}" if digits or not math.isfinite(value) else number_text(float(value))
    return str(value)


def show_point(point: Mapping[str, Setting], digits: int | None = None) -> str:
    return ", ".join(f"{name} = {show_setting(value, digits)}" for name, value in point.items())


def is_whole(model: Model, name: str, near: float) -> bool:
    """Whether the model takes only whole numbers for a parameter, as for a count of units."""
    for offset in (0.3137, -0.3137):
        try:
            model.set({name: round(near) + offset})
        except InputError as error:
            if "whole" in error.cause:
                return True
    return False
