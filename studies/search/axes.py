"""What a search may vary: a span of real numbers, or a set of choices such as whole numbers or laws."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

from repairsim.model.errors import InputError
from repairsim.model.laws import Law
from repairsim.model.limits import MAX_VALUES
from repairsim.model.model import Model
from repairsim.model.scope import at
from repairsim.studies.varying import Setting, check_varied, is_range, is_whole, number, split_list, values_of

_WIDE = 20.0
_CROWDING = 7.0


@dataclass(frozen=True)
class Span:
    name: str
    low: float
    high: float

    def value(self, share: float) -> float:
        """The value a share of the way along. A span of decades, or from zero, is crowded at its low end."""
        if not 0 < share < 1:
            return self.low if share <= 0 else self.high
        if 0 < _WIDE * self.low <= self.high:
            return float(self.low * (self.high / self.low) ** share)
        if self.low == 0:
            return self.high * math.expm1(_CROWDING * share) / math.expm1(_CROWDING)
        return float(self.low + share * (self.high - self.low))


@dataclass(frozen=True)
class Choices:
    """`ordered` choices are rising numbers, so that each has neighbours and the ends are bounds."""

    name: str
    values: tuple[Setting, ...]
    ordered: bool


Axis: TypeAlias = Span | Choices


def axes_of(model: Model, vary: Mapping[str, Any]) -> list[Axis]:
    """A pair or "LOW:HIGH" is a span, or its whole numbers if the model needs those. The rest are lists."""
    axes: list[Axis] = []
    for name, given in check_varied(model, vary).items():
        with at(f"vary {name}"):
            ends = _ends(given)
            axes.append(
                _choices(name, values_of(name, given)) if ends is None else _between(model, name, *ends)
            )
    return axes


def _ends(given: Any) -> tuple[float, float] | None:
    if isinstance(given, str):
        parts = split_list(given)
        words = given.split(":") if len(parts) == 1 and is_range(given) else []
        if len(words) == 2 and not all(word.strip() for word in words):
            raise InputError("give both ends: LOW:HIGH")
        return (number(words[0]), number(words[1])) if len(words) == 2 else None
    if isinstance(given, tuple) and len(given) == 2 and all(isinstance(end, Real) for end in given):
        return float(given[0]), float(given[1])
    return None


def _between(model: Model, name: str, low: float, high: float) -> Axis:
    if not -math.inf < low < high < math.inf:
        raise InputError(f"the low end must be below the high end, and both finite; not {low:g}:{high:g}")
    present = model.parameters[name]
    if isinstance(present, Law):
        raise InputError("this is a law. List the laws to choose among, or vary a number that the law uses")
    if present % 1 or not is_whole(model, name, present):
        return Span(name, low, high)
    whole = range(math.ceil(low), math.floor(high) + 1)
    if not 0 < whole.stop - whole.start <= MAX_VALUES:
        raise InputError(
            f"this takes whole numbers, and the range must hold from 1 to {MAX_VALUES:,} of them"
        )
    return _choices(name, [float(value) for value in whole])


def _choices(name: str, values: Sequence[Setting]) -> Choices:
    numbers = sorted(value for value in values if isinstance(value, float))
    return (
        Choices(name, tuple(numbers), True)
        if len(numbers) == len(values)
        else Choices(name, tuple(values), False)
    )
