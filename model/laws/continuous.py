"""Laws with a density. SciPy has their distribution functions, and is imported only when one is asked for."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from repairsim.model.errors import InputError
from repairsim.model.laws.base import MAX_PHASES, Floats, Law, Phases


class _FromScipy(Law):
    @abstractmethod
    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        """The name in `scipy.stats`, and its shapes, location and scale."""

    def _function(self, name: str, x: Floats) -> Floats:
        from scipy import stats

        family, arguments = self._scipy()
        with np.errstate(divide="ignore", over="ignore"):  # an infinite density at 0 is a right answer
            return np.asarray(getattr(getattr(stats, family), name)(x, *arguments), dtype=float)


def _exp(x: float) -> float:
    return math.exp(x) if x < 709 else math.inf


@dataclass(frozen=True, repr=False)
class Exponential(_FromScipy):
    family = "exponential"
    rate: float

    def _check(self) -> None:
        self.require(rate=self.rate, zero=True)

    @property
    def never(self) -> bool:
        return self.rate == 0

    def _moments(self) -> tuple[float, float]:
        mean = 1 / self.rate if self.rate else math.inf
        return mean, mean * mean

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.standard_exponential(size) / self.rate if self.rate else np.full(size, math.inf)

    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        return "expon", (0, 1 / self.rate)

    def _function(self, name: str, x: Floats) -> Floats:
        if self.never:
            return np.full(x.shape, {"sf": 1.0, "cdf": 0.0, "pdf": 0.0}.get(name, math.inf))
        return super()._function(name, x)

    def _stretched(self, factor: float) -> Self:
        return replace(self, rate=self.rate / factor)

    def _phases(self) -> Phases:
        return Phases.series((self.rate,))

    def _tilted(self, s: complex, power: int) -> complex:
        return math.factorial(power) * self.rate / (self.rate + s) ** (power + 1)

    def _survival_transform(self, s: complex) -> complex:
        return 1 / (self.rate + s)


@dataclass(frozen=True, repr=False)
class _ShapeAndScale(_FromScipy):
    shape: float
    scale: float

    def _check(self) -> None:
        self.require(shape=self.shape, scale=self.scale)

    def _stretched(self, factor: float) -> Self:
        return replace(self, scale=self.scale * factor)


class Gamma(_ShapeAndScale):
    """With a whole shape, the Erlang law."""

    family = "gamma"

    def _moments(self) -> tuple[float, float]:
        return self.shape * self.scale, self.shape * self.scale * self.scale

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.standard_gamma(self.shape, size) * self.scale

    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        return "gamma", (self.shape, 0, self.scale)

    def _phases(self) -> Phases | None:
        if self.shape % 1 or self.shape > MAX_PHASES:
            return None
        return Phases.series((1 / self.scale,) * int(self.shape))

    def _log_lst(self, s: complex) -> complex:
        from scipy.special import log1p  # NumPy's loses digits on small complex numbers

        return complex(-self.shape * log1p(s * self.scale))

    def _tilted(self, s: complex, power: int) -> complex:
        factors = ((self.shape + i) * self.scale / (1 + s * self.scale) for i in range(power))
        return complex(np.exp(self._log_lst(s)) * np.prod(list(factors)))

    def _survival_transform(self, s: complex) -> complex:
        return complex(-np.expm1(self._log_lst(s)) / s)


class Weibull(_ShapeAndScale):
    family = "weibull"

    def _moments(self) -> tuple[float, float]:
        first, second = math.lgamma(1 + 1 / self.shape), math.lgamma(1 + 2 / self.shape)
        mean = self.scale * _exp(first)
        return mean, mean * mean * math.expm1(min(second - 2 * first, 709))

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.weibull(self.shape, size) * self.scale

    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        return "weibull_min", (self.shape, 0, self.scale)

    def _phases(self) -> Phases | None:
        return Phases.series((1 / self.scale,)) if self.shape == 1 else None


class Lomax(_ShapeAndScale):
    family = "lomax"

    def _moments(self) -> tuple[float, float]:
        mean = self.scale / (self.shape - 1) if self.shape > 1 else math.inf
        return mean, mean * mean * self.shape / (self.shape - 2) if self.shape > 2 else math.inf

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.pareto(self.shape, size) * self.scale

    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        return "lomax", (self.shape, 0, self.scale)


@dataclass(frozen=True, repr=False)
class _Bounded(_FromScipy):
    def _check(self) -> None:
        corners = self._arguments()
        self.require(zero=True, **corners)
        values = list(corners.values())
        if values != sorted(values) or values[0] == values[-1]:
            given = ", ".join(f"{name} = {value:g}" for name, value in corners.items())
            raise InputError(f"{self.family}: needs {' <= '.join(corners)} and low < high, but {given}")

    def _kinks(self) -> tuple[float, ...]:
        return tuple(self._arguments().values())

    def _support(self) -> tuple[float, float]:
        return self._kinks()[0], self._kinks()[-1]

    def _stretched(self, factor: float) -> Self:
        return replace(self, **{name: value * factor for name, value in self._arguments().items()})


@dataclass(frozen=True, repr=False)
class Uniform(_Bounded):
    family = "uniform"
    low: float
    high: float

    def _moments(self) -> tuple[float, float]:
        width = self.high - self.low
        return self.low + width / 2, width * width / 12

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.uniform(self.low, self.high, size)

    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        return "uniform", (self.low, self.high - self.low)


@dataclass(frozen=True, repr=False)
class Triangular(_Bounded):
    family = "triangular"
    low: float
    mode: float
    high: float

    def _moments(self) -> tuple[float, float]:
        rise, width = self.mode - self.low, self.high - self.low
        return self.low + (rise + width) / 3, (rise * rise + width * width - rise * width) / 18

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.triangular(self.low, self.mode, self.high, size)

    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        width = self.high - self.low
        return "triang", ((self.mode - self.low) / width, self.low, width)


@dataclass(frozen=True, repr=False)
class Lognormal(_FromScipy):
    family = "lognormal"
    mu: float
    sigma: float

    def _check(self) -> None:
        self.require(sigma=self.sigma)
        if not abs(self.mu) < 700:
            raise InputError(f"lognormal: mu = {self.mu:g} overflows; mu is the mean of the logarithm")

    def _moments(self) -> tuple[float, float]:
        mean = _exp(self.mu + self.sigma * self.sigma / 2)
        return mean, mean * mean * math.expm1(min(self.sigma * self.sigma, 709))

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.lognormal(self.mu, self.sigma, size)

    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        return "lognorm", (self.sigma, 0, math.exp(self.mu))

    def _stretched(self, factor: float) -> Self:
        return replace(self, mu=self.mu + math.log(factor))


@dataclass(frozen=True, repr=False)
class Normal(_FromScipy):
    """A normal time, given that it is not negative. `centre` and `spread` are those before the cut."""

    family = "normal"
    centre: float
    spread: float

    def _check(self) -> None:
        self.require(sd=self.spread)
        self.require(mean=self.centre, zero=True)

    def _arguments(self) -> dict[str, Any]:
        return {"mean": self.centre, "sd": self.spread}

    def _moments(self) -> tuple[float, float]:
        z = self.centre / self.spread
        hazard = math.exp(-z * z / 2) * math.sqrt(2 / math.pi) / math.erfc(-z / math.sqrt(2))
        return self.centre + self.spread * hazard, self.spread * self.spread * (1 - hazard * (z + hazard))

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self._function("isf", 1 - rng.random(size))

    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        return "truncnorm", (-self.centre / self.spread, math.inf, self.centre, self.spread)

    def _function(self, name: str, x: Floats) -> Floats:
        if name != "isf":
            return super()._function(name, x)
        from scipy.special import ndtr, ndtri  # far quicker than truncnorm, and this is what draws use

        times = self.centre - self.spread * ndtri(x * ndtr(self.centre / self.spread))
        return np.asarray(np.maximum(times, 0.0))

    def _stretched(self, factor: float) -> Self:
        return replace(self, centre=self.centre * factor, spread=self.spread * factor)


@dataclass(frozen=True, repr=False)
class InverseGaussian(_FromScipy):
    family = "inverse_gaussian"
    centre: float
    shape: float

    def _check(self) -> None:
        self.require(mean=self.centre, shape=self.shape)

    def _arguments(self) -> dict[str, Any]:
        return {"mean": self.centre, "shape": self.shape}

    def _moments(self) -> tuple[float, float]:
        return self.centre, self.centre * self.centre * self.centre / self.shape

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.wald(self.centre, self.shape, size)

    def _scipy(self) -> tuple[str, tuple[float, ...]]:
        return "invgauss", (self.centre / self.shape, 0, self.shape)

    def _function(self, name: str, x: Floats) -> Floats:
        # SciPy's quantiles fail far out in the tails, and its tails are NaN where they underflow.
        if name in ("ppf", "isf"):
            return _invert(self, name, x)
        with np.errstate(invalid="ignore"):
            values = super()._function(name, x)
        limit = {"sf": x < self.centre, "cdf": x > self.centre, "pdf": np.zeros(x.shape, bool)}[name]
        return np.where(np.isnan(values), limit, values)

    def _stretched(self, factor: float) -> Self:
        return replace(self, centre=self.centre * factor, shape=self.shape * factor)


@dataclass(frozen=True, repr=False)
class Hyperexponential(Law):
    family = "hyperexponential"
    probabilities: tuple[float, ...]
    rates: tuple[float, ...]

    def _check(self) -> None:
        if len(self.probabilities) != len(self.rates):
            counts = f"{len(self.probabilities)} probabilities for {len(self.rates)} rates"
            raise InputError(f"hyperexponential: there are {counts}")
        for probability, rate in zip(self.probabilities, self.rates, strict=True):
            self.require(probabilities=probability, zero=True)
            self.require(rates=rate)
        if abs(sum(self.probabilities) - 1) > 1e-9:
            raise InputError(f"hyperexponential: probabilities sum to {sum(self.probabilities):.10g}, not 1")

    def _mix(self, values: Any) -> Any:
        return values @ np.array(self.probabilities) / sum(self.probabilities)

    def _moments(self) -> tuple[float, float]:
        mean = self._tilted(0, 1).real
        return mean, self._tilted(0, 2).real - mean * mean

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        rates: Floats = rng.choice(np.array(self.rates), size, p=self.probabilities)
        return rng.standard_exponential(size) / rates

    def _function(self, name: str, x: Floats) -> Floats:
        if name in ("ppf", "isf"):
            return _invert(self, name, x)
        exponent = -np.maximum(x, 0)[..., None] * self.rates
        if name == "pdf":
            return np.where(x < 0, 0.0, self._mix(np.exp(exponent) * self.rates))
        return np.asarray(self._mix(np.exp(exponent) if name == "sf" else -np.expm1(exponent)))

    def _stretched(self, factor: float) -> Self:
        return replace(self, rates=tuple(rate / factor for rate in self.rates))

    def _phases(self) -> Phases:
        total = sum(self.probabilities)
        return Phases(tuple(p / total for p in self.probabilities), self.rates, in_series=False)

    def _tilted(self, s: complex, power: int) -> complex:
        rates = np.array(self.rates, dtype=float)
        return complex(math.factorial(power) * self._mix(rates / (rates + s) ** (power + 1)))

    def _survival_transform(self, s: complex) -> complex:
        return complex(self._mix(1 / (np.array(self.rates) + s)))


def _invert(law: Law, name: str, q: Floats) -> Floats:
    """Quantiles by bisection of log time, in the nearer tail so that tiny q keep their digits."""
    upper = (q < 0.5) == (name == "isf")
    tail = np.minimum(q, 1 - q)
    centre = math.log(law.unshifted.mean)
    low, high = np.full(q.shape, centre - 80), np.full(q.shape, centre + 48)
    for _ in range(58):
        middle = (low + high) / 2
        x = np.exp(middle)
        short = np.where(upper, law._function("sf", x) > tail, law._function("cdf", x) < tail)
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.where(tail > 0, np.exp(high), np.where(upper, math.inf, 0.0))
