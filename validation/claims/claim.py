"""One claim of a file, with its models loaded and its keys checked against each other."""

from __future__ import annotations

import os
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from repairsim.model.catalogue import example_files
from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.model import Model, load
from repairsim.model.scope import at, find
from repairsim.model.syntax import is_name
from repairsim.model.targets import Kind, measure_names
from repairsim.validation.claims import values
from repairsim.validation.claims.points import Setting, Subject, own_settings
from repairsim.validation.claims.schema import ClaimsTable, ClaimTable, Erratum, Verdict

Form = Literal["table", "formula", "value", "bound", "sign", "trend"]

_FORMS: dict[str, Form] = {"table": "table", "formula": "formula", "value": "value", "sign": "sign"}
_FORMS |= {"trend": "trend", "above": "bound", "at_least": "bound", "below": "bound", "at_most": "bound"}
_GOES_WITH = {
    "sheet": ("table",),
    "columns": ("table",),
    "decimal": ("table", "value"),
    "where": ("formula",),
    "vary": ("formula",),
    "over": ("value", "bound", "sign", "trend"),
}


@dataclass(frozen=True)
class Claim:
    """`keys` is the claim as written; the rest is what follows from it and from the file's own keys."""

    keys: ClaimTable
    form: Form
    subject: Subject
    measure: str
    kind: Kind
    times: tuple[Setting, ...]
    tolerance: float | None
    where: dict[str, Any]

    @property
    def name(self) -> str:
        return self.keys.name

    @property
    def note(self) -> str:
        return self.keys.note

    @property
    def expect(self) -> Verdict | None:
        return self.keys.expect

    @property
    def erratum(self) -> Erratum | None:
        return self.keys.erratum


def read_claim(keys: ClaimTable, file: ClaimsTable, folder: Path) -> Claim:
    form = _form(keys)
    if (
        "t" in keys.set
        and keys.t is None
        and (keys.kind or keys.measure) in ("point", "total", "reliability")
    ):
        others = {name: value for name, value in keys.set.items() if name != "t"}
        keys = keys.model_copy(update={"t": keys.set["t"], "set": others})
    with at("t"):
        times = () if keys.t is None else values.listed(keys.t)
        if form == "table" and times[1:]:
            raise InputError("a table takes one time for all its cells, or a column `t`")
    with at("tolerance"):
        tolerance = None if keys.tolerance is None else values.number(keys.tolerance)
        if tolerance is not None and tolerance < 0:
            raise InputError("cannot be negative")
    kind = keys.kind or ("point" if keys.measure == "reliability" else "steady")
    subject = _subject(keys, file, folder)
    return Claim(keys, form, subject, keys.measure, kind, times, tolerance, file.where | keys.where)


def _form(keys: ClaimTable) -> Form:
    given = [key for key in _FORMS if key in keys.model_fields_set]
    if not given:
        raise InputError(f"says nothing. Give one of {', '.join(_FORMS)}")
    form = _FORMS[given[0]]
    if clash := [key for key in given if _FORMS[key] != form]:
        raise InputError(f"has both {given[0]} and {clash[0]}. Make them two claims")
    for key, forms in _GOES_WITH.items():
        if key in keys.model_fields_set and form not in forms:
            raise InputError(f"goes with a {' or a '.join(forms)}, and this claim is a {form}", key)
    return form


def load_beside(name: str, folder: Path) -> Model:
    """A model file beside the claims, or else the example of that name."""
    path = folder / name
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name too long)
        return load(path)
    if name in example_files():
        return load(name if not Path(name).is_file() else example_files()[name])
    hint = suggest(name, [*example_files(), *(other.name for other in folder.glob("*.toml"))])
    raise InputError(
        f"there is no example {quoted(name)}, and no such file beside the claims. {hint}", "model"
    )


def _subject(keys: ClaimTable, file: ClaimsTable, folder: Path) -> Subject:
    name = keys.model or file.model
    names = [name, keys.minus.model or name] if keys.minus else [name]
    models = [_with_measure(load_beside(name, folder), keys.measure) for name in names]
    with at("set"):
        own = values.settings(keys.set)
        for parameter in own:
            find(parameter, {key: None for model in models for key in model.parameters}, "parameter")
        settings = values.settings(file.set) | own
    with at("minus.set"):
        last = values.settings(keys.minus.set) if keys.minus else {}
        for parameter in last:
            find(parameter, models[-1].parameters, "parameter")
    try:
        models = [model.set(own_settings(model, settings)) for model in models]
        second = models[1].set(last) if models[1:] else None
    except InputError as error:
        raise InputError(f"{error.key}: {error.cause}", "set") from None
    return Subject(models[0], second, fixed=settings, last=last)


def _with_measure(model: Model, measure: str) -> Model:
    """The model, with `measure` added if that is an expression."""
    known = measure_names(model)
    if measure in known:
        return model
    if is_name(measure):
        hint = "Did you mean 'availability'?" if measure == "up" else suggest(measure, known)
        raise InputError(f"there is no measure {quoted(measure)}. {hint}", "measure")
    description = tomllib.loads(model.to_toml())
    try:
        return Model(
            description, name=model.name, measures=description.get("measures", {}) | {measure: measure}
        )
    except InputError as error:
        raise InputError(error.cause, "measure") from None
