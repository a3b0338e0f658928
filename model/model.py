"""The model as users hold it: loaded or built, changed by `set`, and saved."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, TypeAlias

from repairsim.model.catalogue import example_files
from repairsim.model.display import html_table
from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.evaluation import Value, evaluate, expression_of, in_order, read_column
from repairsim.model.files import FilePath, read_toml, write_whole
from repairsim.model.laws import Law, as_law
from repairsim.model.resolving import resolve
from repairsim.model.saving import description_text, plain_copy
from repairsim.model.schema import ModelTable, check_format, check_keys
from repairsim.model.scope import Scope, at, find
from repairsim.model.syntax import Expression, is_name, names_in
from repairsim.model.system import System


class Model:
    """A repairable system. It takes the keys of a model file, as keywords or in one mapping:

        Model(groups={"pump": {"failure": "exponential(mean=1000)", "repair": "deterministic(8)"}})

    A law may be text or a frozen `scipy.stats` distribution. A model never changes; `set` makes a new one.
    """

    def __init__(self, keys: Mapping[str, Any] | None = None, /, **more: Any) -> None:
        if not isinstance(keys, Mapping | None):
            raise InputError("Model takes the keys of a model file. To read a file or an example, use load")
        self._read({**(keys or {}), **more}, "", Path())

    def _read(self, description: Mapping[str, Any], origin: str, folder: Path) -> None:
        self._origin = origin
        self._columns: dict[tuple[str, str | None], tuple[float, ...]] = {}
        self._laws: dict[str, Law] = {}
        with at(file=origin):
            self._description = plain_copy(description)
            check_format(self._description)
            self._table = check_keys(ModelTable, self._description)
            self._definitions = {
                name: _definition(name, value) for name, value in self._table.parameters.items()
            }
            self._order = _evaluation_order(self._definitions)
            self._resolve(folder)
        measures = map(expression_of, self._table.measures.values())
        self._measured = {name for tree in measures for name in names_in(tree) if name in self._values}

    def _resolve(self, folder: Path, earlier: Model | None = None) -> None:
        # Data files are read once, so that a changed copy of the model needs neither the file nor its folder.
        def reader(file: str, column: str | None) -> tuple[float, ...]:
            if (file, column) not in self._columns:
                self._columns = {**self._columns, (file, column): read_column(file, column, folder)}
            return self._columns[file, column]

        values: dict[str, Value] = dict.fromkeys(self._definitions, 0.0)  # in file order, and all suggestible
        for name in self._order:
            with at(f"parameters.{name}"):
                values[name] = evaluate(self._definitions[name], values, reader)
        self._values = values
        same = earlier and all(earlier._values[name] == values[name] for name in earlier._measured)
        scope = Scope(values, reader, self._table.time == "discrete", self._laws)
        self._system: System = resolve(self._table, scope, earlier.system if earlier and same else None)

    @property
    def name(self) -> str:
        return self._table.name or Path(self._origin).stem or "Model"

    @property
    def description(self) -> str:
        return self._table.description

    @property
    def time_unit(self) -> str:
        return self._table.time_unit

    @property
    def origin(self) -> str:
        """The file or example that the model came from, for messages. Empty if it was built in Python."""
        return self._origin

    @property
    def parameters(self) -> Mapping[str, Value]:
        """Each parameter's value: a number or a law."""
        return MappingProxyType(self._values)

    @property
    def definitions(self) -> Mapping[str, Expression]:
        """Each parameter as written, parsed. For the package's own use."""
        return MappingProxyType(self._definitions)

    @property
    def system(self) -> System:
        """What the engines read. For the package's own use."""
        return self._system

    def set(self, changes: Mapping[str, Any] | None = None, /, **more: Any) -> Model:
        """A copy with these parameters replaced by numbers, expressions or laws. Those that use them follow.

        A name that Python does not allow as a keyword goes in a mapping: `model.set({"lambda": 0.1})`.
        """
        changed = plain_copy({**(changes or {}), **more})
        if not changed:
            return self
        model = copy.copy(self)
        with at(file=self._origin):
            for name in changed:
                find(name, self._definitions, "parameter", "set")
            definitions = {name: _definition(name, value) for name, value in changed.items()}
            model._definitions = self._definitions | definitions
            if any(map(names_in, definitions.values())):
                model._order = _evaluation_order(model._definitions)
            model._description = self._description | {"parameters": self._description["parameters"] | changed}
            model._resolve(Path(), self)
        return model

    def with_laws(self, laws: Mapping[str, Any]) -> Model:
        """A copy in which the named clocks follow other laws. For the package's own use."""
        clocks = {clock.name: clock for clock in self._system.clocks}
        model = copy.copy(self)
        with at(file=self._origin):
            model._laws = self._laws | {
                find(name, clocks, "clock").name: as_law(law) for name, law in laws.items()
            }
            model._resolve(Path(), self)
        return model

    def to_toml(self) -> str:
        """The text of a model file that is complete in itself: data from files is written into it."""
        replaced = {clock.key: clock.law for clock in self._system.clocks if clock.name in self._laws}
        with at(file=self._origin):
            return description_text(self._description, self._columns, replaced)

    def save(self, path: FilePath) -> Path:
        """Write the model file. It loads as the same model, but has no comments."""
        return write_whole(path, self.to_toml())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and (self._system, self._values) == (other._system, other._values)

    def __hash__(self) -> int:
        return hash(self._system.clocks)

    def _summary(self) -> str:
        system = self._system
        parts = [f"{len(group.units)} × {group.name}" for group in system.groups]
        parts += [f"crew {crew.name}" for crew in system.crews]
        parts += [f"process {process.name}" for process in system.processes]
        return ", ".join(parts[:8]) + (", …" if parts[8:] else "")

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {self._summary()}>"

    def _repr_html_(self) -> str:
        shown = {name: str(v)[:120] if isinstance(v, Law) else f"{v:g}" for name, v in self._values.items()}
        lines = [self.description, self._summary(), "Measures: " + ", ".join(self._system.measures)]
        grid = [("parameter", "value"), *shown.items()] if shown else []
        return html_table(self.name, grid, [line for line in lines if line])


ModelSource: TypeAlias = Model | FilePath


def _definition(name: str, value: object) -> Expression:
    with at(f"parameters.{name}"):
        if not is_name(name) or name == "up":
            raise InputError(
                "a name has letters, digits and _, starts with a letter, and is not and, or, not, in, up"
            )
        return expression_of(value)


def _evaluation_order(definitions: Mapping[str, Expression]) -> list[str]:
    uses = {
        name: [used for used in names_in(tree) if used in definitions] for name, tree in definitions.items()
    }
    return in_order(uses, "parameters.{}".format)


def load(source: ModelSource) -> Model:
    """The model in a file, or the shipped example of that name. A file of that name comes first."""
    if isinstance(source, Model):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a model is a Model, a path or the name of an example, not {quoted(source)}")
    origin, path = str(source), Path(source)
    if not os.path.exists(path) or path.is_dir():  # noqa: PTH110 (Path.exists raises on a name too long)
        shipped = example_files()
        if origin in shipped:
            path = shipped[origin]
        elif not path.suffix and len(path.parts) <= 1:
            known = [*shipped, *(file.name for file in Path().glob("*.toml"))]
            raise InputError(f"no such file or example. {suggest(origin, known)}", file=origin[:200])
        elif origin.removesuffix(".toml") in shipped:
            raise InputError(f"no such file. Did you mean the example '{path.stem}'?", file=origin)
    model = Model.__new__(Model)
    model._read(read_toml(path), origin, path.parent)
    return model
