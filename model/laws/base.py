"""What every law can do. A family describes its time without the shift, and this class adds the shift."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from repairsim.model.errors import InputError
from repairsim.model.laws.transforms import decay_integral, integrate_survival, integrate_tilted
from repairsim.model.syntax import number_text

Floats: TypeAlias = NDArray[np.float64]

MAX_PHASES = 10_000
MAX_STEP_PHASES = 100  # a longer fixed time is cheaper as one general clock than as a phase for each step


@dataclass(frozen=True, slots=True)
class Phases:
    """A law as memoryless phases: it starts in phase i with chance `start[i]` and leaves it at `rates[i]`.

    In discrete time a rate is the chance per step. `in_series`: leaving a phase enters the next, and leaving
    the last fires the clock. Otherwise leaving any phase fires it.
    """

    start: tuple[float, ...]
    rates: tuple[float, ...]
    in_series: bool = True

    @classmethod
    def series(cls, rates: tuple[float, ...]) -> Phases:
        return cls((1.0,) + (0.0,) * (len(rates) - 1), rates)


@dataclass(frozen=True, repr=False)
class Law(ABC):
    """The law of a non-negative time. Its functions take numbers or arrays."""

    family: ClassVar[str]
    shift: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        self.require(shift=self.shift, zero=True)
        self._check()

    def require(self, *, zero: bool = False, **values: float) -> None:
        require_positive(self.family, zero=zero, **values)

    # What a family provides.

    @abstractmethod
    def _check(self) -> None: ...

    @abstractmethod
    def _moments(self) -> tuple[float, float]:
        """Mean and variance."""

    @abstractmethod
    def _draw(self, rng: np.random.Generator, size: int) -> Floats: ...

    @abstractmethod
    def _function(self, name: str, x: Floats) -> Floats:
        """One of sf, cdf, pdf, ppf and isf."""

    def _stretched(self, factor: float) -> Self:
        raise InputError(f"{self.text} cannot be rescaled")

    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _kinks(self) -> tuple[float, ...]:
        return tuple(end for end in self._support() if math.isfinite(end))

    def _atoms(self) -> tuple[Floats, Floats] | None:
        return None

    def _phases(self) -> Phases | None:
        return None

    def _tilted(self, s: complex, power: int) -> complex:
        """E[X^power exp(-sX)]."""
        return integrate_tilted(self.unshifted, s, power)

    def _survival_transform(self, s: complex) -> complex:
        return integrate_survival(self.unshifted, s)

    def _arguments(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self) if item.name != "shift"}

    # What users and engines call.

    @property
    def text(self) -> str:
        """The law as a model file spells it."""
        arguments = self._arguments() | ({"shift": self.shift} if self.shift else {})
        return f"{self.family}({', '.join(f'{key}={_spell(value)}' for key, value in arguments.items())})"

    def __repr__(self) -> str:
        return self.text

    @property
    def unshifted(self) -> Self:
        return replace(self, shift=0.0) if self.shift else self

    @property
    def mean(self) -> float:
        return self.shift + self._moments()[0]

    @property
    def variance(self) -> float:
        return self._moments()[1]

    @property
    def never(self) -> bool:
        """A clock of this law never fires."""
        return False

    @property
    def has_atoms(self) -> bool:
        """The law takes only separate values, so two clocks can fall due together."""
        return False

    @property
    def whole(self) -> bool:
        """The law takes only whole values of 1 or more, as discrete time needs."""
        return False

    @property
    def support(self) -> tuple[float, float]:
        low, high = self._support()
        return low + self.shift, high + self.shift

    @property
    def kinks(self) -> tuple[float, ...]:
        """Where the density is not smooth, and the ends of the support. Atoms between them are not listed."""
        return tuple(sorted({kink + self.shift for kink in self._kinks()}))

    def atoms(self) -> tuple[Floats, Floats] | None:
        """Rising values and their probabilities. An endless list stops where less than 1e-18 is left."""
        found = self._atoms()
        return None if found is None else (found[0] + self.shift, found[1])

    def phases(self, discrete: bool = False) -> Phases | None:
        """The law as memoryless phases in that kind of time, if it has such a form."""
        return None if self.shift or discrete else self._phases()

    def scaled(self, factor: float) -> Self:
        """The law of this time multiplied by `factor`."""
        return replace(self._stretched(factor), shift=self.shift * factor)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self._draw(rng, size) + self.shift

    def _at(self, name: str, x: ArrayLike) -> Any:
        return self._function(name, np.asarray(x, dtype=float) - self.shift)[()]

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x)."""
        return self._at("sf", x)

    def cdf(self, x: ArrayLike) -> Any:
        """P(X <= x)."""
        return self._at("cdf", x)

    def pdf(self, x: ArrayLike) -> Any:
        """The density, which is 0 for a law with atoms."""
        return self._at("pdf", x)

    def ppf(self, q: ArrayLike) -> Any:
        """The least x with P(X <= x) >= q."""
        return self._function("ppf", np.asarray(q, dtype=float))[()] + self.shift

    def isf(self, q: ArrayLike) -> Any:
        """The least x with P(X > x) <= q."""
        return self._function("isf", np.asarray(q, dtype=float))[()] + self.shift

    def lst(self, s: Any, derivative: int = 0) -> Any:
        """The Laplace-Stieltjes transform E[exp(-sX)] or a derivative of it, for real part of s >= 0."""
        if np.ndim(s):
            return np.vectorize(self.lst)(s, derivative)
        if self.never:
            return 0.0
        if s == 0 and derivative < 3:
            return (1.0, -self.mean, self.variance + self.mean * self.mean)[derivative]
        total = sum(
            math.comb(derivative, power) * self.shift ** (derivative - power) * self._tilted(s, power)
            for power in range(0 if self.shift else derivative, derivative + 1)
        )
        return _like(s, (-1) ** derivative * np.exp(-s * self.shift) * total)

    def survival_transform(self, s: Any) -> Any:
        """(1 - lst(s))/s without the cancellation near s = 0, where it is the mean."""
        if np.ndim(s):
            return np.vectorize(self.survival_transform)(s)
        if s == 0:
            return self.mean
        return _like(s, decay_integral(s, self.shift) + np.exp(-s * self.shift) * self._survival_transform(s))


def require_positive(family: str, *, zero: bool = False, **values: float) -> None:
    for name, value in values.items():
        if not math.isfinite(value) or value < 0 or (value == 0 and not zero):
            wanted = "0 or more" if zero else "above 0"
            wanted = wanted if math.isfinite(value) else "finite"
            hint = ". For a fixed time, use deterministic(…)" if value == 0 and name in _SPREADS else ""
            raise InputError(f"{family}: {name} must be {wanted}, not {value:g}{hint}")


_SPREADS = ("sd", "sigma", "mean")


def _like(s: complex, value: complex) -> complex:
    return complex(value) if np.iscomplexobj(s) else float(value.real)


def _spell(value: Any) -> str:
    if isinstance(value, str):
        return f"'{value}'"
    return f"[{', '.join(map(number_text, value))}]" if isinstance(value, tuple) else number_text(value)
