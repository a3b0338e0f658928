"""Which results are wanted: measures, their kinds, and times."""

from __future__ import annotations

import math
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.evaluation import evaluate_number
from repairsim.model.limits import MAX_VALUES
from repairsim.model.syntax import parse

if TYPE_CHECKING:
    from repairsim.model.model import Model

Kind: TypeAlias = Literal["steady", "point", "total"]
Times: TypeAlias = Iterable[float] | float | str | None
Measures: TypeAlias = Iterable[str] | str | None


class Target(NamedTuple):
    measure: str
    kind: Kind
    t: float | None = None


def kinds_of(model: Model, measure: str) -> tuple[Kind, ...]:
    """The kinds of result that a measure has. An unknown measure is an error."""
    known = measure_names(model)
    if measure not in known:
        raise InputError(
            f"there is no measure {quoted(measure)}. {suggest(measure, known)}", file=model.origin
        )
    if measure in ("mtsf", "reliability"):
        return ("steady",) if measure == "mtsf" else ("point",)
    return ("steady", "total") if model.system.measures[measure].counts else ("steady", "point", "total")


def measure_names(model: Model) -> tuple[str, ...]:
    names = tuple(model.system.measures)
    return (*names[:3], "mtsf", "reliability", *names[3:])


def targets(model: Model, measures: Measures = None, times: Times = ()) -> tuple[Target, ...]:
    """Every kind of result for these measures (all, by default): the long run, then each time in turn."""
    chosen = (
        [measures] if isinstance(measures, str) else list(dict.fromkeys(() if measures is None else measures))
    )
    kinds = {name: kinds_of(model, name) for name in chosen or measure_names(model)}
    moments = checked_times(times, model.system.discrete)
    if "reliability" in chosen and not moments:
        raise InputError("reliability is a value at a time. Give times, such as --times 10,100")
    wanted = [Target(name, "steady") for name in kinds if "steady" in kinds[name]]
    over_time: tuple[Kind, ...] = ("point", "total")
    for t in moments:
        wanted += [Target(name, kind, t) for kind in over_time for name in kinds if kind in kinds[name]]
    return tuple(wanted)


def checked_times(times: Times, discrete: bool) -> tuple[float, ...]:
    """The times in rising order, each once."""
    try:
        if isinstance(times, str):
            times = parse_values(times)
        listed = [times] if isinstance(times, Real) else () if times is None else times
        values = sorted({float(t) for t in listed})  # type: ignore[union-attr]
    except InputError as error:
        raise error.at("times") from None
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"must be numbers, not {quoted(times)}", "times") from None
    if len(values) > MAX_VALUES:
        raise InputError(f"there are more than the limit of {MAX_VALUES:,}", "times")
    for t in values:
        if not 0 <= t < math.inf:
            raise InputError(f"a time must be finite and 0 or more, not {t:g}", "times")
        if discrete and t % 1:
            raise InputError(f"this model counts whole steps, and {t:g} is not one", "times")
    return tuple(values)


def parse_values(text: str) -> tuple[float, ...]:
    """Numbers from a list "10,20", a range "0:100:10" (start, stop included, step), or a list of both."""
    values: list[float] = []
    for part in text.split(","):
        numbers = [evaluate_number(parse(word), {}) for word in part.split(":") if word.strip()]
        if len(numbers) != part.count(":") + 1 or len(numbers) not in (1, 3):
            raise InputError(f"cannot read {quoted(text)}. Write a list 10,20 or a range START:STOP:STEP")
        values += numbers if len(numbers) == 1 else _steps(*numbers)
        if len(values) > MAX_VALUES:
            raise InputError(f"{quoted(text)} has more than the limit of {MAX_VALUES:,} values")
    return tuple(values)


def _steps(start: float, stop: float, step: float) -> list[float]:
    if step == 0 or (stop - start) / step < 0:
        raise InputError(f"steps of {step:g} do not lead from {start:g} to {stop:g}")
    count = math.floor(min((stop - start) / step + 1e-9, MAX_VALUES)) + 1
    # In decimals, so that 0:1:0.1 has 0.3 in it and not 0.30000000000000004.
    return [float(Decimal(repr(start)) + index * Decimal(repr(step))) for index in range(count)]
