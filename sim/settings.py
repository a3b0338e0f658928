"""How much to simulate, and where."""

from __future__ import annotations

import math
import secrets
from dataclasses import dataclass, replace
from numbers import Integral, Real

from repairsim.model.errors import InputError, quoted
from repairsim.sim.engines import DEFAULT_METHOD, method_named

DEFAULT_SECONDS = 10.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    """The options of `simulate`, checked. See there for their meaning."""

    method: str = DEFAULT_METHOD
    seed: int | None = None
    precision: float = 0.01
    confidence: float = 0.95
    max_seconds: float | None = None
    runs: int | None = None
    horizon: float | None = None
    workers: int = 1
    scheduler: object = None
    progress: bool = True

    def __post_init__(self) -> None:
        method_named(self.method)
        _check_between("precision", self.precision, 1, "a fraction between 0 and 1, such as 0.01 for ±1%")
        _check_between("confidence", self.confidence, 1, "a fraction between 0 and 1, such as 0.95")
        if self.max_seconds is not None and self.max_seconds != math.inf:
            _check_between("max_seconds", self.max_seconds, math.inf, "a number of seconds above 0")
        if self.horizon is not None:
            _check_between("horizon", self.horizon, math.inf, "a finite time above 0")
        if self.seed is not None:
            check_whole("seed", self.seed, 0, 2**63 - 1)
        if self.runs is not None:
            check_whole("runs", self.runs, 1, 10**12)
        check_whole("workers", self.workers, 1, 1024)

    @property
    def seconds(self) -> float:
        """The time limit. A fixed number of runs has none unless one is asked for, so that it repeats."""
        if self.max_seconds is not None:
            return self.max_seconds
        return DEFAULT_SECONDS if self.runs is None else math.inf

    def seeded(self) -> Settings:
        """These settings with a seed: the one given, or a new one that is short enough to type."""
        return replace(self, seed=secrets.randbelow(10**9) if self.seed is None else int(self.seed))


def check_whole(key: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"must be a whole number from {low} to {high:,}, not {quoted(value)}", key)


def _check_between(key: str, value: object, high: float, wanted: str) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < high:
        raise InputError(f"must be {wanted}, not {quoted(value)}", key)
