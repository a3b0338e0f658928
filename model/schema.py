"""The keys of a model file and their types. What they mean is worked out in `resolving`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails, PydanticCustomError

from repairsim.model.errors import InputError, quoted, suggest

FORMAT = 1


class Table(BaseModel):
    """A TOML table that refuses unknown keys, and suggests the nearest known one."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data if isinstance(data, Mapping) else ():
            if key not in known:
                context = {"key": str(key), "hint": suggest(str(key), known)}
                raise PydanticCustomError("unknown_key", "unknown key. {hint}", context)
        return data


def _label(value: Any) -> Any:
    """Papers number their states, so a whole number will do as a name."""
    if isinstance(value, str) and not value.strip():
        raise ValueError("a name cannot be blank")
    return str(value) if type(value) is int else value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Label = Annotated[str, BeforeValidator(_label)]
Labels = Annotated[list[Label], BeforeValidator(_listed)]
Formula = Any  # a number, the text of an expression or a law object: checked when it is evaluated


class EventTable(Table):
    after: Formula
    during: Literal["running", "standby", "service"] = "running"
    units: Labels | None = None
    stages: Labels | None = None
    condition: Formula = Field(None, alias="while")
    to: Label | None = None
    job: Label | None = None
    stops: StrictBool | None = None


class GroupTable(Table):
    count: Formula = None
    units: list[Label] | None = None
    standby: Formula = 0
    need: Formula = None
    stages: Labels = ["new"]
    switchover: Formula = None
    failback: StrictBool = False
    failure: Formula = None
    repair: Formula = None
    crew: Label | None = None
    events: dict[Label, EventTable] = {}


class JobTable(Table):
    takes: Formula
    crew: Label | None = None
    priority: Formula = 0
    interrupted: Literal["resume", "restart"] = "resume"
    restores: Label | None = None


class CrewTable(Table):
    size: Formula = 1
    preemptive: StrictBool = False
    condition: Formula = Field(None, alias="while")


def _branches(value: Any) -> Any:
    return value if isinstance(value, Mapping) else {value if isinstance(value, str | int) else None: 1}


class TransitionTable(Table):
    origin: Label = Field(alias="from")
    to: Annotated[dict[Label, Formula], BeforeValidator(_branches)]
    after: Formula = None
    rate: Formula = None
    probability: Formula = None
    clock: Label | None = None
    condition: Formula = Field(None, alias="while")
    name: Label | None = None


class ClockTable(Table):
    after: Formula
    paused_in: Labels = []


class ProcessTable(Table):
    transitions: list[TransitionTable]
    start: Label | None = None
    clocks: dict[Label, ClockTable] = {}


class ModelTable(Table):
    format: int = FORMAT
    name: str = ""
    description: str = ""
    time_unit: str = ""
    time: Literal["continuous", "discrete"] = "continuous"
    up: Formula = None
    parameters: dict[str, Formula] = {}
    groups: dict[Label, GroupTable] = {}
    jobs: dict[Label, JobTable] = {}
    crews: dict[Label, CrewTable] = {}
    processes: dict[Label, ProcessTable] = {}
    measures: dict[Label, Formula] = {}


def check_format(data: Mapping[str, Any], newest: int = FORMAT) -> None:
    """Comes before all else, since the keys of a later format would only look misspelt."""
    version = data.get("format", newest)
    if type(version) is not int or version < 1:
        raise InputError(f"must be a whole number such as {newest}, not {quoted(version)}", "format")
    if version > newest:
        raise InputError(
            f"this is format {version}, and this repairsim reads {newest}. Please upgrade", "format"
        )


Checked = TypeVar("Checked", bound=Table)


def check_keys(table: type[Checked], data: Any) -> Checked:
    """`data` as that table, or an error for its first fault."""
    try:
        return table.model_validate(data)
    except ValidationError as error:
        raise _explain(error.errors()[0]) from None


_WANTED = {
    "string_type": "text in quotes",
    "bool_type": "true or false, without quotes",
    "dict_type": "a table",
    "model_type": "a table",
    "list_type": "a list in square brackets",
}


def _explain(error: ErrorDetails) -> InputError:
    context = error.get("ctx", {})
    path = [*error["loc"], *([context["key"]] if error["type"] == "unknown_key" else [])]
    if path[-1:] == ["[key]"]:
        del path[-2:]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    if error["type"] == "missing":
        return InputError("this key is required", key)
    if error["type"] == "literal_error":
        choices = context["expected"].split("'")[1::2]
        return InputError(f"cannot be {quoted(error['input'])}. {suggest(str(error['input']), choices)}", key)
    if error["type"] in _WANTED:
        return InputError(f"must be {_WANTED[error['type']]}, not {quoted(error['input'])}", key)
    return InputError(error["msg"].removeprefix("Value error, "), key)
