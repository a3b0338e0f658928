"""What a claim is about: a model, or the difference of two, at given settings."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from repairsim.model.errors import ConvergenceError, InputError, NotApplicableError
from repairsim.model.evaluation import Value
from repairsim.model.model import Model
from repairsim.model.results import Row, Target
from repairsim.model.scope import find
from repairsim.model.syntax import number_text
from repairsim.model.targets import Kind, checked_times, kinds_of

Setting: TypeAlias = float | str
Settings: TypeAlias = tuple[tuple[str, Setting], ...]

_REMEMBERED = 2000  # models, each a few kilobytes


class Point(NamedTuple):
    """One number of the subject: a result, with some parameters replaced."""

    settings: Settings
    target: Target

    def with_settings(self, changes: Mapping[str, Setting]) -> Point:
        return Point(tuple((dict(self.settings) | dict(changes)).items()), self.target)

    @property
    def coordinates(self) -> dict[str, Setting]:
        """The time, where there is one, and the settings."""
        return ({} if self.target.t is None else {"t": self.target.t}) | dict(self.settings)


class Estimate(NamedTuple):
    """A computed number. `size` is that of the largest term in it, by which rounding is judged."""

    value: float
    low: float
    high: float
    method: str
    size: float

    @classmethod
    def of(cls, row: Row) -> Estimate:
        size = abs(row.value) if math.isfinite(row.value) else 0.0
        return cls(row.value, row.low, row.high, row.method, size)

    def minus(self, other: Estimate) -> Estimate:
        low, high = self.low - other.high, self.high - other.low
        return Estimate(
            self.value - other.value,
            -math.inf if math.isnan(low) else low,
            math.inf if math.isnan(high) else high,
            self.method,
            max(self.size, other.size),
        )


def show_settings(settings: Mapping[str, Setting]) -> str:
    return ", ".join(f"{name}={show_setting(value)}" for name, value in settings.items())


def show_setting(value: Setting) -> str:
    return value if isinstance(value, str) else number_text(value)


class Subject:
    """A model, less a second one if there is one. It remembers the exact answers that it has worked out.

    `fixed` has the parameters that the claim sets, and `last` the settings that the second model keeps
    whatever a point says.
    """

    def __init__(
        self,
        first: Model,
        second: Model | None = None,
        *,
        fixed: Iterable[str] = (),
        last: Mapping[str, Setting] | None = None,
    ) -> None:
        self.first, self.second = first, second
        self.fixed, self.last = frozenset(fixed), dict(last or {})
        self.parameters: dict[str, Value] = dict(second.parameters if second else {}) | dict(first.parameters)
        self.definitions = dict(second.definitions if second else {}) | dict(first.definitions)
        self.objection = ""  # why the exact method last refused
        self._models: dict[Settings, tuple[Model, ...]] = {}
        self._exact: dict[Point, Estimate | None] = {}

    def models(self, settings: Settings) -> tuple[Model, ...]:
        """The one or two models under these settings."""
        if settings not in self._models:
            if len(self._models) > _REMEMBERED:
                self._models.clear()
            for name, _ in settings:
                find(name, self.parameters, "parameter")
            models = [self.first.set(own_settings(self.first, dict(settings)))]
            if self.second:
                models.append(self.second.set(own_settings(self.second, dict(settings)) | self.last))
            self._models[settings] = tuple(models)
        return self._models[settings]

    def allows(self, changes: Mapping[str, Setting]) -> bool:
        try:
            self.models(tuple(changes.items()))
        except InputError:
            return False
        return True

    def is_time(self, name: str, kind: Kind) -> bool:
        """`t` is the time, but for a long-run claim about a model that has a parameter of that name."""
        return name == "t" and (kind != "steady" or "t" not in self.parameters)

    def point(self, measure: str, kind: Kind, coordinates: Mapping[str, Setting]) -> Point:
        """The point at these coordinates, checked."""
        settings = {name: value for name, value in coordinates.items() if not self.is_time(name, kind)}
        t = None if len(settings) == len(coordinates) else coordinates["t"]
        if isinstance(t, str):
            raise InputError(f"a time must be a number, not {t!r}")
        if t == math.inf and kind == "point":
            kind, t = "steady", None
        for model in self.models(tuple(settings.items())):
            _check_kind(model, measure, kind, t)
        return Point(tuple(settings.items()), Target(measure, kind, t))

    def exact(self, points: Sequence[Point]) -> list[Estimate | None]:
        """The exact value at each point, or None where no exact method gives one."""
        from repairsim.analytic.exact import solve_targets

        for settings, wanted in by_settings(p for p in points if p not in self._exact).items():
            try:
                solved = [solve_targets(model, wanted).rows for model in self.models(settings)]
            except (NotApplicableError, ConvergenceError) as error:
                self.objection, solved = str(error), [()]
            for target in wanted:
                self._exact[Point(settings, target)] = combined(solved, target)
        return [self._exact[point] for point in points]


def combined(solved: Sequence[Sequence[Row]], target: Target) -> Estimate | None:
    """One model's result, or the first one's less the second's. None if either lacks it."""
    rows = [next((row for row in rows if row.target == target), None) for rows in solved]
    estimates = [Estimate.of(row) for row in rows if row is not None]
    if len(estimates) < len(rows):
        return None
    return estimates[0].minus(estimates[1]) if estimates[1:] else estimates[0]


def by_settings(points: Iterable[Point]) -> dict[Settings, tuple[Target, ...]]:
    """The targets of each setting, which one solution serves together."""
    grouped: dict[Settings, dict[Target, None]] = {}
    for point in points:
        grouped.setdefault(point.settings, {})[point.target] = None
    return {settings: tuple(targets) for settings, targets in grouped.items()}


def own_settings(model: Model, settings: Mapping[str, Setting]) -> dict[str, Setting]:
    return {name: value for name, value in settings.items() if name in model.parameters}


def _check_kind(model: Model, measure: str, kind: Kind, t: float | None) -> None:
    kinds = kinds_of(model, measure)
    timed = " or ".join(f'kind = "{other}"' for other in kinds if other != "steady")
    if kind not in kinds:
        raise InputError(f"{measure} has no kind {kind!r}. It has {' and '.join(kinds)}")
    if kind == "steady" and t is not None:
        hint = f"Give the claim {timed}" if timed else "Leave t out"
        raise InputError(f"there is a time t, but the long-run value of {measure} has none. {hint}")
    if kind != "steady" and t is None:
        raise InputError(f"a result of kind {kind!r} needs a time. Give t, as a key or as a column")
    if t is not None:
        try:
            checked_times([t], model.system.discrete)
        except InputError as error:
            raise InputError(error.cause) from None
