"""The keys of a claims file and their types."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictBool

from repairsim.model.schema import Label, Table
from repairsim.model.targets import Kind

FORMAT = 1
BOUNDS = ("above", "at_least", "below", "at_most")

Verdict = Literal["holds", "fails", "undecided"]


class Erratum(Table):
    """A known disagreement, in words."""

    printed: str = ""
    correct: str = ""
    cause: str = ""
    misreading: StrictBool = False


class MinusTable(Table):
    model: str | None = None
    set: dict[str, Any] = Field(default_factory=dict)


class ColumnTable(Table):
    set: dict[str, Any] = Field(default_factory=dict)
    vary: str | None = None
    measure: str | None = None
    kind: Kind | None = None


def _named_model(value: Any) -> Any:
    return {"model": value} if isinstance(value, str) else value


class ClaimTable(Table):
    name: Label
    measure: str
    kind: Kind | None = None
    t: Any = None
    set: dict[str, Any] = Field(default_factory=dict)
    model: str | None = None
    minus: Annotated[MinusTable | None, BeforeValidator(_named_model)] = None
    tolerance: Any = None
    note: str = ""
    expect: Verdict | None = None
    erratum: Erratum | None = None

    table: Any = None
    sheet: Label | None = None
    decimal: Literal[".", ","] | None = None
    columns: Any = None

    formula: Any = None
    where: dict[str, Any] = Field(default_factory=dict)
    vary: Any = None

    value: Any = None
    above: Any = None
    at_least: Any = None
    below: Any = None
    at_most: Any = None
    sign: Literal["positive", "negative", "zero"] | None = None
    trend: Literal["increasing", "decreasing", "constant"] | None = None
    over: dict[str, Any] = Field(default_factory=dict)


class ClaimsTable(Table):
    format: int = FORMAT
    model: str
    source: str = ""
    set: dict[str, Any] = Field(default_factory=dict)
    where: dict[str, Any] = Field(default_factory=dict)
    claims: list[ClaimTable]
