"""A description as plain data, and as the text of a model file."""

from __future__ import annotations

import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

from repairsim.model.errors import InputError
from repairsim.model.laws import Law, ScipyLaw
from repairsim.model.laws.frozen import is_frozen
from repairsim.model.limits import MAX_DEPTH
from repairsim.model.schema import FORMAT
from repairsim.model.syntax import Call, Items, Number, Text, parse, unparse, walk

Columns = Mapping[tuple[str, str | None], tuple[float, ...]]


def plain_copy(value: Any, key: str = "", depth: int = 0) -> Any:
    """A private copy in the types that TOML has, and laws. A key whose value is None counts as not given."""
    if depth > MAX_DEPTH:
        raise InputError(f"tables or lists are nested more than {MAX_DEPTH} deep", key[:60])
    if isinstance(value, str | bool | Law):
        return value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, Mapping):
        prefix = f"{key}." if key else ""
        return {str(k): plain_copy(v, f"{prefix}{k}", depth + 1) for k, v in value.items() if v is not None}
    if isinstance(value, list | tuple):
        return [plain_copy(item, key, depth + 1) for item in value]
    try:
        return ScipyLaw(value) if is_frozen(value) else value
    except InputError as error:
        raise error.at(key) from None


def description_text(description: Mapping[str, Any], columns: Columns, replaced: Mapping[str, Law]) -> str:
    """TOML for the description, with the laws at the keys in `replaced` exchanged."""
    import tomli_w

    def written(value: Any, key: str) -> Any:
        if isinstance(value, dict):
            table = {}
            for name, item in value.items():
                inner = f"{key}.{name}" if key else name
                swapped = inner in replaced and name in ("rate", "probability")
                table["after" if swapped else name] = written(replaced.get(inner, item), inner)
            return table
        if isinstance(value, list):
            return [written(item, f"{key}[{number}]") for number, item in enumerate(value, 1)]
        if isinstance(value, ScipyLaw) and not value.can_be_saved:
            raise InputError("a distribution of your own cannot be saved. Try empirical(values=[…])", key)
        if isinstance(value, Law):
            return value.text
        is_label = key in ("name", "description", "time_unit")
        return _with_data(value, columns) if isinstance(value, str) and not is_label else value

    return tomli_w.dumps(written({"format": FORMAT, **description}, ""))


def _with_data(text: str, columns: Columns) -> str:
    """The expression with the data of each `empirical(file=…)` in place of the file's name."""
    if not (columns and re.search(r"empirical\s*\(.*file\s*=", text, re.DOTALL)):
        return text
    tree = parse(text)
    text = unparse(tree)
    for node in walk(tree):
        if isinstance(node, Call) and isinstance(file := dict(node.keywords).get("file"), Text):
            column = dict(node.keywords).get("column")
            data = columns[file.value, column.value if isinstance(column, Text) else None]
            others = [pair for pair in node.keywords if pair[0] not in ("file", "column")]
            values = ("values", Items(tuple(map(Number, data))))
            text = text.replace(unparse(node), unparse(Call(node.name, keywords=(values, *others))))
    return text
