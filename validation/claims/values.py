"""Numbers in a claims file. Floats arrive as text, so that their printed digits survive."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from repairsim.model.errors import InputError, quoted
from repairsim.model.evaluation import evaluate_number
from repairsim.model.syntax import parse
from repairsim.model.tables.numbers import Printed, Stored, possible_marks, read_number
from repairsim.model.targets import parse_values
from repairsim.validation.claims.points import Setting


def typed_float(text: str) -> Stored:
    """What the TOML reader makes of a float."""
    return Stored(text.replace("_", ""))


def cell_text(value: Any) -> str:
    """An inline cell as it was typed."""
    if type(value) is int:
        return Stored(value)
    if not isinstance(value, str):
        raise InputError(f"must be a number, or text in quotes, not {quoted(value)}")
    return value


def printed(value: Any, decimal: str | None) -> Printed:
    """A number with its last digit."""
    text = cell_text(value)
    if decimal is None and "," in text and possible_marks(text) == ".,":
        raise InputError(f'the comma in {quoted(text)} is unclear. Give the claim decimal = "," or "."')
    number = read_number(text, decimal or ".")
    if number is None:
        raise InputError(f"{quoted(text)} is not a number. An expression belongs in `formula`")
    return number


def number(value: Any) -> float:
    """A finite number, which may be written as a sum such as "5*8760"."""
    text = cell_text(value)
    read = read_number(text)
    found = read.value if read else evaluate_number(parse(text), {})
    if not math.isfinite(found):
        raise InputError(f"must be a finite number, not {quoted(text)}")
    return found


def setting(value: Any) -> Setting:
    """A parameter's new value: a number, or the text of an expression or a law."""
    text = cell_text(value)
    return float(text) if isinstance(text, Stored) else text


def settings(values: Mapping[str, Any]) -> dict[str, Setting]:
    try:
        return {(name := key): setting(value) for key, value in values.items()}
    except InputError as error:
        raise InputError(f"{name} {error.cause}") from None


def listed(value: Any) -> tuple[Setting, ...]:
    """One value, a list of them, or a range "start:stop:step"."""
    if isinstance(value, list):
        if not value:
            raise InputError("the list is empty")
        return tuple(map(_worked_out, value))
    one = setting(value)
    return parse_values(one) if isinstance(one, str) else (one,)


def _worked_out(value: Any) -> Setting:
    """A fraction becomes a number, so that it has a place in a trend. A law stays as it is."""
    try:
        return number(value)
    except InputError:
        return setting(value)
