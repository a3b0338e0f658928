"""The numbers of a model that a sensitivity study can move."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.laws import Deterministic, Law, NegativeBinomial
from repairsim.model.model import Model
from repairsim.model.syntax import Expression, names_in
from repairsim.studies.varying import is_whole


@dataclass(frozen=True)
class Lever:
    """A number, now `at`, with the model that each other value of it gives."""

    name: str
    at: float
    moved: Callable[[float], Model]
    whole: bool = False


def levers_of(model: Model, names: Iterable[str] | None) -> list[Lever]:
    """Those named; or every numeric parameter, and the mean of every law that no such parameter reaches."""
    every: dict[str, Lever] = {}
    default = []
    for name, value in model.parameters.items():
        if not isinstance(value, Law):
            whole = value % 1 == 0 and is_whole(model, name, value)
            every[name] = Lever(name, value, partial(_set, model, name), whole)
            default.append(name)
        elif 0 < value.mean < math.inf:
            moved = partial(_set_mean, model, name, value)
            every[name] = Lever(f"mean of {name}", value.mean, moved, _in_steps(model, value))
            default += [] if _uses_parameters(model, model.definitions[name], laws=False) else [name]
    for clock in model.system.clocks:
        if 0 < clock.law.mean < math.inf and clock.name not in every:
            moved = partial(_replace_mean, model, clock.name, clock.law)
            every[clock.name] = Lever(
                f"mean of {clock.name}", clock.law.mean, moved, _in_steps(model, clock.law)
            )
            default += [] if _uses_parameters(model, clock.source, laws=True) else [clock.name]
    chosen = [name.removeprefix("mean of ") for name in names or default]
    for name in chosen:
        if name not in every:
            cause = f"there is no number or finite mean called {quoted(name)}. {suggest(name, every)}"
            raise InputError(cause, "parameters", model.origin)
    if not chosen:
        raise InputError("the model has no number to vary", file=model.origin)
    return [every[name] for name in dict.fromkeys(chosen)]


def _in_steps(model: Model, law: Law) -> bool:
    """A fixed number of steps can only move by a whole one."""
    return model.system.discrete and isinstance(law, Deterministic)


def _uses_parameters(model: Model, tree: Expression, laws: bool) -> bool:
    used = [model.parameters[name] for name in names_in(tree) if name in model.parameters]
    return any(laws or not isinstance(value, Law) for value in used)


def _set(model: Model, name: str, value: float) -> Model:
    return model.set({name: value})


def _set_mean(model: Model, name: str, law: Law, mean: float) -> Model:
    return model.set({name: _with_mean(law, mean)})


def _replace_mean(model: Model, clock: str, law: Law, mean: float) -> Model:
    return model.with_laws({clock: _with_mean(law, mean)})


def _with_mean(law: Law, mean: float) -> Law:
    if isinstance(law, Deterministic):
        return Deterministic(mean)  # scaling could round a whole number off its value
    if not isinstance(law, NegativeBinomial):
        return law.scaled(mean / law.mean)
    if mean <= law.shift:
        raise InputError(f"the mean of {law.text} cannot be {mean:g}")
    return replace(law, p=law.k / (mean - law.shift))
