"""Laws that take separate values."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from repairsim.model.errors import ConvergenceError, InputError
from repairsim.model.laws.base import MAX_PHASES, MAX_STEP_PHASES, Floats, Law, Phases
from repairsim.model.laws.transforms import decay_integral

MAX_ATOMS = 5_000_000


def check_atom_count(law: Law, count: float) -> None:
    if not count <= MAX_ATOMS:
        raise ConvergenceError(f"{law.text} takes more than {MAX_ATOMS:,} values, too many to sum over")


class _Listed(Law):
    """A law given by a finite table of values and probabilities."""

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        values, weights = self._listed()
        distinct, places = np.unique(values, return_inverse=True)
        total = np.bincount(places, weights=np.divide(weights, max(weights)) if weights else None)
        return distinct[total > 0].astype(float), total[total > 0] / total.sum()

    def _listed(self) -> tuple[tuple[float, ...], tuple[float, ...] | None]:
        raise NotImplementedError

    @property
    def has_atoms(self) -> bool:
        return True

    @property
    def whole(self) -> bool:
        values = self._table[0] + self.shift
        return bool(values[0] >= 1 and np.all(values % 1 == 0))

    def _atoms(self) -> tuple[Floats, Floats]:
        return self._table

    def _support(self) -> tuple[float, float]:
        return float(self._table[0][0]), float(self._table[0][-1])

    def _moments(self) -> tuple[float, float]:
        values, probabilities = self._table
        mean = float(values @ probabilities)
        return mean, float((values - mean) ** 2 @ probabilities)

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self._function("ppf", rng.random(size))

    @cached_property
    def _tails(self) -> tuple[Floats, Floats]:
        """The chance of one of the first i values, and of one of the rest, for each i from 0."""
        probabilities = self._table[1]
        below, above = np.cumsum(probabilities), np.cumsum(probabilities[::-1])[::-1]
        return np.concatenate([[0], below[:-1], [1]]), np.concatenate([[1], above[1:], [0]])

    def _at(self, name: str, x: Any) -> Any:
        # Shifting the table, not x, keeps a jump exactly at the value that `atoms` reports.
        return self._look_up(name, np.asarray(x, dtype=float), self._table[0] + self.shift)[()]

    def _function(self, name: str, x: Floats) -> Floats:
        return self._look_up(name, x, self._table[0])

    def _look_up(self, name: str, x: Floats, values: Floats) -> Floats:
        below, above = self._tails
        if name == "pdf":
            return np.zeros(x.shape)
        if name in ("cdf", "sf"):
            return np.asarray((below if name == "cdf" else above)[np.searchsorted(values, x, side="right")])
        place = np.searchsorted(below[1:-1], x) if name == "ppf" else np.searchsorted(-above[1:-1], -x)
        return np.asarray(values[place])

    def phases(self, discrete: bool = False) -> Phases | None:
        steps = self.support[1]
        if not (discrete and self.whole and steps <= MAX_STEP_PHASES):
            return None
        start = np.zeros(int(steps))
        start[(steps - self.shift - self._table[0]).round().astype(int)] = self._table[1]
        return Phases(tuple(start.tolist()), (1.0,) * int(steps))

    def _tilted(self, s: complex, power: int) -> complex:
        values, probabilities = self._table
        return complex(probabilities @ (values**power * np.exp(-s * values)))

    def _survival_transform(self, s: complex) -> complex:
        return complex(self._table[1] @ decay_integral(s, self._table[0]))


@dataclass(frozen=True, repr=False)
class Deterministic(_Listed):
    family = "deterministic"
    value: float

    def _check(self) -> None:
        self.require(value=self.value, zero=True)

    @property
    def text(self) -> str:
        return super().text.replace("value=", "")

    def _listed(self) -> tuple[tuple[float, ...], None]:
        return (self.value,), None

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return np.full(size, float(self.value))

    def _stretched(self, factor: float) -> Self:
        return replace(self, value=self.value * factor)


@dataclass(frozen=True, repr=False)
class Empirical(_Listed):
    """One of `values`, each as likely as its weight; all equally likely with no weights."""

    family = "empirical"
    values: tuple[float, ...]
    weights: tuple[float, ...] | None = None

    def _check(self) -> None:
        if not self.values:
            raise InputError("empirical: values is empty")
        if self.weights is not None and len(self.weights) != len(self.values):
            raise InputError(
                f"empirical: there are {len(self.weights)} weights for {len(self.values)} values"
            )
        for name, numbers in self._arguments().items():
            for extreme in (np.min(numbers), np.max(numbers)):
                self.require(zero=True, **{name: extreme})
        if self.weights is not None and not any(self.weights):
            raise InputError("empirical: every weight is 0")

    def _arguments(self) -> dict[str, Any]:
        return {"values": self.values} | ({} if self.weights is None else {"weights": self.weights})

    def _listed(self) -> tuple[tuple[float, ...], tuple[float, ...] | None]:
        return self.values, self.weights

    def _stretched(self, factor: float) -> Self:
        return replace(self, values=tuple(value * factor for value in self.values))


@dataclass(frozen=True, repr=False)
class NegativeBinomial(Law):
    """The step of the k-th success. With k = 1 it is the geometric law; with p = 0 it never fires."""

    family = "negative_binomial"
    k: int
    p: float

    def _check(self) -> None:
        name = "geometric" if self.k == 1 else self.family
        if self.k < 1 or self.k % 1:
            raise InputError(f"{name}: k must be a whole number of 1 or more, not {self.k:g}")
        if not 0 <= self.p <= 1:
            raise InputError(f"{name}: p is a probability, from 0 to 1, not {self.p:g}")

    @property
    def text(self) -> str:
        return super().text.replace("negative_binomial(k=1, ", "geometric(")

    @property
    def never(self) -> bool:
        return self.p == 0

    @property
    def has_atoms(self) -> bool:
        return True

    @property
    def whole(self) -> bool:
        return self.shift % 1 == 0

    def _support(self) -> tuple[float, float]:
        return float(self.k), float(self.k) if self.p == 1 else math.inf

    def _moments(self) -> tuple[float, float]:
        if self.never:
            return math.inf, math.inf
        return self.k / self.p, self.k * (1 - self.p) / self.p / self.p

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        if self.p in (0, 1):
            return np.full(size, self._moments()[0])
        if self.k == 1:  # by inversion, so that scenarios with another p stay in step
            return np.floor(rng.standard_exponential(size) / -math.log1p(-self.p)) + 1
        return np.asarray(rng.negative_binomial(self.k, self.p, size) + self.k, dtype=float)

    def _function(self, name: str, x: Floats) -> Floats:
        from scipy.stats import nbinom

        if self.never or name == "pdf":
            return np.full(x.shape, {"sf": 1.0, "cdf": 0.0, "pdf": 0.0}.get(name, math.inf))
        values = getattr(nbinom, name)(x, self.k, self.p, self.k)
        return np.asarray(np.maximum(values, self.k) if name in ("ppf", "isf") else values, dtype=float)

    def _atoms(self) -> tuple[Floats, Floats]:
        from scipy.stats import nbinom

        if self.never:
            return np.empty(0), np.empty(0)
        failures = (self.k * (1 - self.p) + (10 * math.sqrt(self.k) + 42) * (self.p < 1)) / self.p
        check_atom_count(self, failures)
        extra = np.arange(math.ceil(failures) + 1.0)
        return extra + self.k, nbinom.pmf(extra, self.k, self.p)

    def phases(self, discrete: bool = False) -> Phases | None:
        if not (discrete and self.whole) or self.shift > MAX_STEP_PHASES or self.k > MAX_PHASES:
            return None
        return Phases.series((1.0,) * int(self.shift) + (self.p,) * int(self.k))

    def _log_lst(self, s: complex) -> complex:
        from scipy.special import log1p

        return complex(-self.k * (s + log1p(-(1 - self.p) * np.expm1(-s) / self.p)))

    def _tilted(self, s: complex, power: int) -> complex:
        # With u = 1/(1 - q exp(-s)), each derivative multiplies the transform by a polynomial in u.
        u = np.polynomial.Polynomial([0, 1])
        factor = np.polynomial.Polynomial([1])
        for _ in range(power):
            factor = self.k * u * factor + factor.deriv() * (u * u - u)
        return complex(np.exp(self._log_lst(s)) * factor(1 / (self.p - (1 - self.p) * np.expm1(-s))))

    def _survival_transform(self, s: complex) -> complex:
        return 1 / s if self.never else complex(-np.expm1(self._log_lst(s)) / s)
