"""A frozen `scipy.stats` distribution as a law."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.laws.base import Floats, Law, Phases
from repairsim.model.laws.continuous import Exponential, Gamma
from repairsim.model.laws.discrete import Empirical, NegativeBinomial, check_atom_count


def is_frozen(value: object) -> bool:
    return all(hasattr(value, name) for name in ("rvs", "cdf", "ppf", "support"))


def _families() -> dict[str, Any]:
    from scipy import stats

    kinds = (stats.rv_continuous, stats.rv_discrete)
    return {name: family for name, family in vars(stats).items() if isinstance(family, kinds)}


@dataclass(frozen=True, repr=False)
class ScipyLaw(Law):
    family = "scipy"
    distribution: Any

    @classmethod
    def named(cls, name: str, arguments: dict[str, float]) -> ScipyLaw:
        """What a file spells as `scipy(name='fisk', c=3, scale=2)`."""
        families = _families()
        if name not in families:
            raise InputError(f"scipy.stats has no distribution {quoted(name)}. {suggest(name, families)}")
        try:
            return cls(families[name](**arguments))
        except TypeError:
            raise InputError(f"scipy: {name} takes {', '.join(_argument_names(families[name]))}") from None

    def _check(self) -> None:
        try:
            low = np.asarray(self.distribution.support()[0], dtype=float)
        except TypeError:
            raise InputError("freeze the scipy distribution by calling it with its arguments") from None
        if low.ndim or np.isnan(low):
            raise InputError(f"{self.text} is not one distribution with valid arguments")
        if low < 0:
            raise InputError(f"{self.text} can be negative, and a time cannot")

    @property
    def _scipy_family(self) -> Any:
        return getattr(self.distribution, "dist", self.distribution)

    @property
    def can_be_saved(self) -> bool:
        """It is one of SciPy's own families, so its text reads back."""
        return type(_families().get(self._scipy_family.name)) is type(self._scipy_family)

    def _arguments(self) -> dict[str, Any]:
        bare = zip(_argument_names(self._scipy_family), getattr(self.distribution, "args", ()), strict=False)
        given = dict(bare) | getattr(self.distribution, "kwds", {})
        numbers = {key: tuple(np.ravel(value)) if np.ndim(value) else value for key, value in given.items()}
        return {"name": self._scipy_family.name} | numbers

    @property
    def has_atoms(self) -> bool:
        return hasattr(self.distribution, "pmf")

    @cached_property
    def _table(self) -> Empirical:
        low, high = self._support()
        if hasattr(self._scipy_family, "xk"):
            listed = self._scipy_family
            return Empirical(tuple(listed.xk - listed.xk[0] + low), tuple(listed.pk))
        count = 64.0
        while low + count < high and self.distribution.sf(low + count) > 1e-18:
            count *= 2
            check_atom_count(self, count)
        values = low + np.arange(count + 1)
        return Empirical(tuple(values), tuple(self.distribution.pmf(values)))

    @property
    def whole(self) -> bool:
        if not self.has_atoms:
            return False
        if hasattr(self._scipy_family, "xk"):
            return replace(self._table, shift=self.shift).whole
        return self.support[0] >= 1 and self.support[0] % 1 == 0

    def _atoms(self) -> tuple[Floats, Floats] | None:
        return self._table.atoms() if self.has_atoms else None

    def _support(self) -> tuple[float, float]:
        low, high = self.distribution.support()
        return float(low), float(high)

    @cached_property
    def _mean_and_variance(self) -> tuple[float, float]:
        mean, variance = (math.inf if math.isnan(x) else float(x) for x in self.distribution.stats("mv"))
        return mean, variance

    def _moments(self) -> tuple[float, float]:
        return self._mean_and_variance

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return np.asarray(self.distribution.rvs(size=size, random_state=rng), dtype=float)

    def _function(self, name: str, x: Floats) -> Floats:
        if name == "pdf" and self.has_atoms:
            return np.zeros(x.shape)
        return np.asarray(getattr(self.distribution, name)(x), dtype=float)

    def _stretched(self, factor: float) -> Self:
        if self.has_atoms:
            return super()._stretched(factor)
        arguments = {"loc": 0, "scale": 1} | self._arguments()
        del arguments["name"]
        arguments |= {key: arguments[key] * factor for key in ("loc", "scale")}
        return replace(self, distribution=self._scipy_family(**arguments))

    def phases(self, discrete: bool = False) -> Phases | None:
        arguments = {"loc": 0, "scale": 1} | self._arguments()
        name = arguments["name"]
        if name in ("expon", "gamma", "erlang", "geom") and self.can_be_saved and arguments["loc"] >= 0:
            shift = self.shift + arguments["loc"]
            if name == "geom":
                return NegativeBinomial(1, arguments["p"], shift=shift).phases(discrete)
            twin = Exponential(1) if name == "expon" else Gamma(arguments["a"], 1)
            return replace(twin.scaled(arguments["scale"]), shift=shift).phases(discrete)
        return None

    def _tilted(self, s: complex, power: int) -> complex:
        return self._table._tilted(s, power) if self.has_atoms else super()._tilted(s, power)

    def _survival_transform(self, s: complex) -> complex:
        return self._table._survival_transform(s) if self.has_atoms else super()._survival_transform(s)


def _argument_names(family: Any) -> list[str]:
    shapes = [name.strip() for name in (family.shapes or "").split(",") if name]
    return [*shapes, "loc"] if hasattr(family, "pmf") else [*shapes, "loc", "scale"]
