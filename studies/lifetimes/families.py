"""The families of laws that `fit` tries, each over free parameters that may take any real value.

Densities are written out because `scipy.stats` spends ten times as long checking arguments as computing.
Times come divided by their mean, so every search starts near zero whatever the unit.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy import special

from repairsim.studies.lifetimes.sample import Floats

Curve: TypeAlias = Callable[..., Floats]
Role: TypeAlias = Literal["shape", "time", "rate", "log time", "signed time", "share"]
_HALF_LOG_TAU = 0.5 * math.log(math.tau)


@dataclass(frozen=True)
class Family:
    """`log_pdf` and `log_sf` take times, then the parameters in the order of `roles`.

    `starts` gives free parameters from the mean and the standard deviation of the logarithms of the times.
    A family that `nests_exponential` has that law only as a limit, where its parameters mean nothing.
    """

    name: str
    roles: dict[str, Role]
    log_pdf: Curve
    log_sf: Curve
    starts: Callable[[float, float], Sequence[Sequence[float]]]
    nests_exponential: bool = False
    least_ended: int = 2

    def values(self, free: Floats, unit: float = 1.0) -> list[float]:
        """The parameters for times that were divided by `unit`."""
        return [_natural(role, float(x), unit) for role, x in zip(self.roles.values(), free, strict=True)]


def _natural(role: Role, free: float, unit: float) -> float:
    if role == "log time":
        return free + math.log(unit)
    if role == "signed time":
        return free * unit
    if role == "share":
        return float(special.expit(free))
    return float(np.exp(free)) * {"shape": 1.0, "time": unit, "rate": 1 / unit}[role]


def _weibull_log_pdf(t: Floats, shape: float, scale: float) -> Floats:
    power = shape * np.log(t / scale)
    return np.asarray(np.log(shape / t) + power - np.exp(power))


def _normal_log_pdf(t: Floats, mean: float, sd: float) -> Floats:
    return np.asarray(-0.5 * ((t - mean) / sd) ** 2 - np.log(sd) - _HALF_LOG_TAU)


def _gamma_log_pdf(t: Floats, shape: float, scale: float) -> Floats:
    return np.asarray(shape * np.log(t / scale) - t / scale - np.log(t) - special.gammaln(shape))


def _gamma_log_sf(t: Floats, shape: float, scale: float) -> Floats:
    x = t / scale
    survival = special.gammaincc(shape, x)
    far_tail = _gamma_log_pdf(x, shape, 1.0) - np.log1p((1 - shape) / x)  # where the function underflows
    return np.where(survival > 1e-300, np.log(survival), far_tail)


def _inverse_gaussian_log_pdf(t: Floats, mean: float, shape: float) -> Floats:
    return np.asarray(0.5 * np.log(shape / t**3) - _HALF_LOG_TAU - shape * (t / mean - 1) ** 2 / (2 * t))


def _inverse_gaussian_log_sf(t: Floats, mean: float, shape: float) -> Floats:
    root = np.sqrt(shape / t)
    first = special.log_ndtr(root * (1 - t / mean))
    second = 2 * shape / np.float64(mean) + special.log_ndtr(-root * (1 + t / mean))
    return np.asarray(first + np.log(-np.expm1(second - first)))


def _mixture(t: Floats, p: float, rate1: float, rate2: float, density: bool) -> Floats:
    first = np.log(p * rate1**density) - rate1 * t
    return np.asarray(np.logaddexp(first, np.log((1 - p) * rate2**density) - rate2 * t))


def erlang(k: int) -> Family:
    """The gamma family with a whole shape."""
    return Family(
        "erlang",
        {"mean": "time"},
        lambda t, mean: _gamma_log_pdf(t, k, mean / k),
        lambda t, mean: _gamma_log_sf(t, k, mean / k),
        lambda centre, spread: [[0.0]],
    )


_ALL = (
    Family(
        "exponential",
        {"mean": "time"},
        lambda t, mean: -t / mean - np.log(mean),
        lambda t, mean: -t / mean,
        lambda centre, spread: [[0.0]],
        least_ended=1,
    ),
    Family(
        "weibull",
        {"shape": "shape", "scale": "time"},
        _weibull_log_pdf,
        lambda t, shape, scale: -((t / scale) ** shape),
        lambda centre, spread: [[math.log(1.28 / spread), centre + 0.45 * spread], [0.0, 0.0]],
    ),
    Family(
        "lognormal",
        {"mu": "log time", "sigma": "shape"},
        lambda t, mu, sigma: _normal_log_pdf(np.log(t), mu, sigma) - np.log(t),
        lambda t, mu, sigma: special.log_ndtr((mu - np.log(t)) / sigma),
        lambda centre, spread: [[centre, math.log(spread)], [0.0, 0.0]],
    ),
    Family(
        "gamma",
        {"shape": "shape", "scale": "time"},
        _gamma_log_pdf,
        _gamma_log_sf,
        lambda centre, spread: [[-2 * math.log(spread), centre + 2 * math.log(spread)], [0.0, 0.0]],
    ),
    Family(
        "inverse_gaussian",
        {"mean": "time", "shape": "time"},
        _inverse_gaussian_log_pdf,
        _inverse_gaussian_log_sf,
        lambda centre, spread: [[centre + spread**2 / 2, centre - 2 * math.log(spread)], [0.0, centre]],
    ),
    Family(
        "normal",
        {"mean": "signed time", "sd": "time"},
        lambda t, mean, sd: _normal_log_pdf(t, mean, sd) - special.log_ndtr(np.divide(mean, sd)),
        lambda t, mean, sd: special.log_ndtr((mean - t) / sd) - special.log_ndtr(np.divide(mean, sd)),
        lambda centre, spread: [[math.exp(centre), centre + math.log(spread)], [1.0, 0.0]],
        nests_exponential=True,
    ),
    Family(
        "lomax",
        {"shape": "shape", "scale": "time"},
        lambda t, shape, scale: np.log(np.divide(shape, scale)) - (shape + 1) * np.log1p(t / scale),
        lambda t, shape, scale: -shape * np.log1p(t / scale),
        lambda centre, spread: [[1.0, centre + 1.5], [0.0, centre]],
        nests_exponential=True,
    ),
    Family(
        "hyperexponential",
        {"p": "share", "rate1": "rate", "rate2": "rate"},
        lambda t, *parameters: _mixture(t, parameters[0], parameters[1], parameters[2], density=True),
        lambda t, *parameters: _mixture(t, parameters[0], parameters[1], parameters[2], density=False),
        lambda centre, spread: [[1.0, -centre, -1.0], [-1.5, spread - centre, 0.0]],
        nests_exponential=True,
        least_ended=10,
    ),
)
FAMILIES = {family.name: family for family in _ALL}
