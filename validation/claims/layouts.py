"""What each column of a table means, in the long layout and in the wide ones that papers print."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.schema import check_keys
from repairsim.model.scope import at, find
from repairsim.model.tables.numbers import read_number
from repairsim.model.tables.table import Table
from repairsim.model.targets import Kind, measure_names
from repairsim.validation.claims import values
from repairsim.validation.claims.headers import Names
from repairsim.validation.claims.points import Setting, Subject
from repairsim.validation.claims.schema import ColumnTable


@dataclass(frozen=True)
class Axis:
    """A column that gives each row a parameter or the time."""

    name: str


@dataclass(frozen=True)
class Values:
    """A column of results. `vary` is a parameter that takes its value from the first column."""

    settings: Mapping[str, Setting] = field(default_factory=dict)
    vary: str | None = None
    measure: str | None = None
    kind: Kind | None = None


# "settings" is a column of row labels such as `lam=0.02`; "measure" and "kind" name those for each row.
Role: TypeAlias = Axis | Values | Literal["ignore", "settings", "measure", "kind"]

_EXPORTED = ("method", "low", "high", "note")  # what `run` and `sweep` print beside a value
_NUMBERING = re.compile(r"(?i)|#|index|row|(s|sr|sl)?\.? ?no\.?")
_HINT = "or say what it holds in `columns`"


class Layout:
    """Reads the header of one table."""

    def __init__(self, table: Table, subject: Subject, decimal: str | None) -> None:
        self.table, self.decimal = table, decimal
        self.names = Names(dict.fromkeys(("t", *subject.parameters)))
        self.measures = Names(measure_names(subject.first))

    def roles(self, columns: Any) -> list[Role]:
        """The role of each column. `columns` is the claim's key of that name."""
        given = self._given(columns if not isinstance(columns, str | None) else {})
        roles = {index: given.get(index) or self._evident(index) for index in range(len(self.table.header))}
        rest = [index for index, role in roles.items() if role is None]
        if any(isinstance(role, Values) and role.vary for role in given.values()) and 0 not in given:
            roles[0], rest = "ignore", [index for index in rest if index]
        if self.table.find("value") is not None:
            found = {index: self._beside_value(index) for index in rest}
        elif isinstance(columns, str) or (rest[1:] and self._header_number(rest[-1]) is not None):
            found = self._two_way(rest, columns if isinstance(columns, str) else None)
        else:
            found = self._varied(roles, given) or self._wide(rest)
        complete = [role or "ignore" for role in (roles | found).values()]
        self._check(complete)
        return complete

    def _given(self, columns: Any) -> dict[int, Role]:
        if not isinstance(columns, Mapping):
            raise InputError("must be a table of headers, or the name of a parameter", "columns")
        given: dict[int, Role] = {}
        for header, meaning in columns.items():
            index = self.table.index(header)
            try:
                given[index] = self._meaning(meaning)
            except InputError as error:
                raise InputError(
                    ": ".join(filter(None, (error.key, error.cause))), f"columns.{header}"
                ) from None
        return given

    def _meaning(self, meaning: Any) -> Role:
        if isinstance(meaning, str):
            roles: dict[str, Role] = {name: Axis(name) for name in self.names.known}
            return find(meaning, roles | {"value": Values(), "ignore": "ignore"}, "parameter")
        column = check_keys(ColumnTable, meaning)
        for name in filter(None, (*column.set, column.vary)):
            find(name, dict.fromkeys(self.names.known), "parameter")
        return Values(values.settings(column.set), column.vary, column.measure, column.kind)

    def _evident(self, index: int) -> Role | None:
        header, texts = self.table.header[index], self.table.texts(index)
        if header.lower() == "value":
            return Values()
        if name := self.names.titled(header):
            return Axis(name)
        if header.lower() in ("measure", "kind"):
            return "measure" if header.lower() == "measure" else "kind"
        if not any(texts) or (index and not re.search(r"[\d∞=]|inf", " ".join([header, *texts]))):
            return "ignore"  # nothing, or remarks
        return "settings" if all("=" in text for text in texts if text) else None

    def _beside_value(self, index: int) -> Role:
        header = self.table.header[index]
        counted = [str(number) for number in range(len(self.table.lines) + 1)]
        numbering = _NUMBERING.fullmatch(header) and self.table.texts(index) in (counted[1:], counted[:-1])
        if numbering or header.lower() in _EXPORTED:
            return "ignore"
        if len(named := self.names.mentioned(header)) == 1:
            return Axis(named[0])
        if any(read_number(text) or re.match(r"\w+\(", text) for text in self.table.texts(index)):
            raise self._unknown(index)
        return "ignore"  # remarks

    def _header_number(self, index: int) -> float | None:
        number = self.table.number(self.table.header[index], self.decimal)
        return number.value if number else None

    def _two_way(self, rest: list[int], across: str | None) -> dict[int, Role]:
        """Rows give one name and the headers another: the corner says which, or a line above does."""
        numbers = {index: self._header_number(index) for index in rest}
        corner = self.names.mentioned(re.sub(r"\\(?![a-zA-Z]{2})", " ", self.table.header[0]))
        above = [
            name for line in self.table.above[-1:] for name in self.names.mentioned(" ".join(line.cells))
        ]
        candidates = corner[1:] or [name for name in above if name not in corner]
        if across is not None:
            find(across, dict.fromkeys(self.names.known), "parameter", "columns")
            corner = [name for name in corner if name != across]
        elif len(candidates) != 1:
            raise self._error(
                "the headers are numbers, but of which parameter? Name the rows and the columns in the "
                'corner, as in `t \\ lam`, or give the claim columns = "NAME"'
            )
        roles: dict[int, Role] = {}
        for index, number in numbers.items():
            if number is not None:
                roles[index] = Values({across or candidates[0]: number})
            elif index == 0 and corner:
                roles[index] = Axis(corner[0])
            else:
                raise self._unknown(index)
        return roles

    def _varied(self, roles: Mapping[int, Role | None], given: Mapping[int, Role]) -> dict[int, Role]:
        """The first column has plain numbers, which each other column gives to the parameter it names."""
        if roles[0] is not None or self.names.mentioned(self.table.header[0]):
            return {}
        others = [index for index, role in roles.items() if index and index not in given and role != "ignore"]
        named = {index: self.names.mentioned(self.table.header[index]) for index in others}
        if not named or any(len(names) != 1 for names in named.values()):
            return {}
        return {0: "ignore", **{i: replace(self._values(i), vary=names[0]) for i, names in named.items()}}

    def _wide(self, rest: list[int]) -> dict[int, Role]:
        header = self.table.header
        roles: dict[int, Role] = {}
        if rest[:1] == [0] and rest[1:] and not self._values(0).settings and not self._measure(0):
            if len(named := self.names.mentioned(header[0])) != 1:
                raise self._unknown(0)
            roles[0], rest = Axis(named[0]), rest[1:]
        # A lone column holds the claim's own measure whatever its title, so that a mix-up is found.
        several = len(set(filter(None, map(self._measure, rest)))) > 1
        columns = {i: replace(self._values(i), measure=self._measure(i) if several else None) for i in rest}
        plain = [index for index, column in columns.items() if column == Values()]
        if plain[1:]:
            raise self._unknown(plain[0])
        return roles | columns

    def _measure(self, index: int) -> str | None:
        header = self.table.header[index]
        return self.measures.titled(header) or next(iter(self.measures.mentioned(header)), None)

    def _values(self, index: int) -> Values:
        header = self.table.header[index]
        with at(f"column {quoted(header)}", self.table.origin):
            return Values(self.names.settings(header))

    def _check(self, roles: list[Role]) -> None:
        axes = [role.name for role in roles if isinstance(role, Axis)]
        if twice := [name for name in axes if axes.count(name) > 1]:
            raise self._error(f"two columns give {twice[0]}. Rename one, {_HINT}")
        if not any(isinstance(role, Values) for role in roles):
            raise self._error(f"no column holds results. Name one `value`, {_HINT}")

    def _unknown(self, index: int) -> InputError:
        header = self.table.header[index]
        if not self.table.has_header:
            return self._error("there is no header. Name the columns after parameters or `t`, and `value`")
        hint = suggest(header, (*self.names.known, "value"))
        return self._error(
            f"column {index + 1}, {quoted(header)}, is no parameter, `t` or `value`. "
            f"{hint} Rename it, {_HINT}"
        )

    def _error(self, cause: str) -> InputError:
        row = self.table.header_number
        return InputError(cause, f"row {row}" if row else "", self.table.origin)
