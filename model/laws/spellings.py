"""The ways in which a model file may give each law."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.laws import continuous as c
from repairsim.model.laws.base import Law, require_positive
from repairsim.model.laws.discrete import Deterministic, Empirical, NegativeBinomial
from repairsim.model.laws.frozen import ScipyLaw


def _lognormal_from_moments(mean: float, sd: float) -> Law:
    variance = math.log1p((sd / mean) ** 2)
    return c.Lognormal(math.log(mean) - variance / 2, math.sqrt(variance))


def _lomax_from_mean(shape: float, mean: float) -> Law:
    if shape <= 1:
        raise InputError(f"lomax: a shape of {shape:g} has no finite mean; give scale instead")
    return c.Lomax(shape, mean * (shape - 1))


_GAMMA: dict[tuple[str, ...], Callable[..., Law]] = {}
for _shape in ("shape", "k"):
    _GAMMA[_shape, "mean"] = lambda shape, mean: c.Gamma(shape, mean / shape)
    _GAMMA[_shape, "rate"] = lambda shape, rate: c.Gamma(shape, 1 / rate)
    _GAMMA[_shape, "scale"] = c.Gamma

SPELLINGS: Mapping[str, Mapping[tuple[str, ...], Callable[..., Law]]] = {
    "exponential": {("rate",): c.Exponential, ("mean",): lambda mean: c.Exponential(1 / mean)},
    "deterministic": {("value",): Deterministic},
    "uniform": {("low", "high"): c.Uniform},
    "triangular": {("low", "mode", "high"): c.Triangular},
    "erlang": _GAMMA,
    "gamma": _GAMMA,
    "weibull": {
        ("shape", "scale"): c.Weibull,
        ("shape", "mean"): lambda shape, mean: c.Weibull(shape, mean / math.gamma(1 + 1 / shape)),
    },
    "lognormal": {
        ("mu", "sigma"): c.Lognormal,
        ("mean", "sd"): _lognormal_from_moments,
        ("median", "sigma"): lambda median, sigma: c.Lognormal(math.log(median), sigma),
    },
    "normal": {("mean", "sd"): c.Normal},
    "inverse_gaussian": {("mean", "shape"): c.InverseGaussian},
    "lomax": {("shape", "scale"): c.Lomax, ("shape", "mean"): _lomax_from_mean},
    "hyperexponential": {("probabilities", "rates"): c.Hyperexponential},
    "empirical": {("values",): Empirical, ("values", "weights"): Empirical},
    "geometric": {("p",): lambda p: NegativeBinomial(1, p)},
    "negative_binomial": {("k", "p"): lambda k, p: NegativeBinomial(k if k % 1 else int(k), p)},
}
LAW_NAMES = (*SPELLINGS, "scipy")
BARE_ARGUMENT = {"deterministic": "value", "empirical": "values", "geometric": "p", "scipy": "name"}
_LISTS = ("values", "weights", "probabilities", "rates")
_ABOVE_ZERO = ("mean", "sd", "median", "shape", "k", "rate", "scale")
_MAY_BE_ZERO = (("exponential", "rate"), ("normal", "mean"))


def make_law(family: str, bare: Sequence[Any], named: Mapping[str, Any]) -> Law:
    """The law that a call such as `weibull(shape=2, mean=6)` stands for."""
    arguments = dict(named)
    if bare:
        if len(bare) > 1 or family not in BARE_ARGUMENT or BARE_ARGUMENT[family] in arguments:
            raise InputError(f"{family} takes its arguments by name: {_usage(family)}")
        arguments[BARE_ARGUMENT[family]] = bare[0]
    spelling = None if family == "scipy" else _spelling(family, [key for key in arguments if key != "shift"])
    for key, value in arguments.items():
        _check_argument(family, key, value)
    shift = arguments.pop("shift", 0.0)
    if spelling is None:
        law: Law = ScipyLaw.named(arguments.pop("name", ""), arguments)
    else:
        try:
            law = SPELLINGS[family][spelling](*(arguments[key] for key in spelling))
        except OverflowError:
            raise InputError(f"{family}: these arguments are so extreme that the law overflows") from None
    return replace(law, shift=shift) if shift else law


def _spelling(family: str, keys: list[str]) -> tuple[str, ...]:
    for spelling in SPELLINGS[family]:
        if len(spelling) == len(keys) and all(key in spelling for key in keys):
            return spelling
    known = list(dict.fromkeys(key for spelling in SPELLINGS[family] for key in (*spelling, "shift")))
    for key in keys:
        if key not in known:
            raise InputError(f"{family} has no argument {quoted(key)}. {suggest(key, known)}")
    raise InputError(f"{family} needs one of these sets of arguments: {_usage(family)}")


def _check_argument(family: str, key: str, value: object) -> None:
    kind: type
    kind, wanted = (tuple, "a list such as [1, 2]") if key in _LISTS else (float, "a number")
    if key == "name":
        kind, wanted = str, "a name in quotes"
    if not isinstance(value, kind):
        raise InputError(f"{family}: {key} must be {wanted}, not {quoted(value)}")
    if isinstance(value, float) and key in _ABOVE_ZERO and family != "scipy":
        require_positive(family, zero=(family, key) in _MAY_BE_ZERO, **{key: value})
        if family == "erlang" and key in ("k", "shape") and value % 1:
            raise InputError(f"erlang: {key} must be a whole number, not {value:g}. Use gamma for that")


def _usage(family: str) -> str:
    spellings = SPELLINGS.get(family, [("name", "scale")])
    return " or ".join(f"{family}({', '.join(f'{key}=…' for key in spelling)})" for spelling in spellings)
