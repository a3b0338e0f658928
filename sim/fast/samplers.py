"""Chooses how to draw from each law."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from repairsim.model import laws
from repairsim.model.errors import ConvergenceError, InputError
from repairsim.model.laws import Law
from repairsim.model.system import Clock
from repairsim.sim.fast.quantiles import Quantile, tabulate
from repairsim.sim.fast.streams import ATOMS, CURVE, FIXED, GEOMETRIC, LOG_CURVE, MIXTURE, WALD, Sampler
from repairsim.sim.protocol import Floats

_OWN_TABLES = 16  # with more shapes than this, their tables would crowd each other out of the cache
_SUMMED_STEPS = 16


def samplers_for(clocks: Sequence[Clock]) -> list[Sampler]:
    """One sampler for each clock. Clocks of one law share theirs."""
    distinct = {clock.law: clock for clock in reversed(clocks)}
    shapes = {_standard(law)[0] for law in distinct if isinstance(law, laws.Weibull | laws.Lognormal)}
    made = {}
    for law, clock in distinct.items():
        try:
            made[law] = sampler_for(law, own_table=len(shapes) <= _OWN_TABLES)
        except ValueError as error:
            raise InputError(f"cannot draw from {law.text}: {error}", clock.key) from None
    return [made[clock.law] for clock in clocks]


def choice_among(values: ArrayLike, probabilities: ArrayLike) -> Sampler:
    chances = np.asarray(probabilities, float)
    possible, cumulative = np.asarray(values, float)[chances > 0], np.cumsum(chances[chances > 0])
    return Sampler(ATOMS, values=possible, cumulative=cumulative / cumulative[-1], has_atoms=True)


def geometric(p: float, k: int = 1, shift: float = 0.0) -> Sampler:
    scale = -1 / math.log1p(-p) if p < 1 else 0.0
    return Sampler(GEOMETRIC, shift, scale, k, _exponential(), has_atoms=True)


def sampler_for(law: Law, *, own_table: bool = True) -> Sampler:
    if law.never:
        return Sampler(FIXED, math.inf)
    if law.has_atoms:
        return _with_atoms(law)
    if isinstance(law, laws.Exponential):
        return Sampler(CURVE, law.shift, 1 / law.rate, table=_exponential())
    if isinstance(law, laws.Hyperexponential):
        means = choice_among([1 / rate for rate in law.rates], law.probabilities)
        return replace(means, kind=MIXTURE, shift=law.shift, table=_exponential(), has_atoms=False)
    if isinstance(law, laws.InverseGaussian):
        return Sampler(WALD, law.shift, law.centre, law.shape / law.centre, _normal())
    standard, scale = _standard(law)
    if isinstance(law, laws.Weibull) and not (own_table and law.shape > 0.2):
        return Sampler(LOG_CURVE, law.shift, scale, 1 / law.shape, _log_exponential())
    if isinstance(law, laws.Lognormal) and not (own_table and law.sigma < 4):
        return Sampler(LOG_CURVE, law.shift, scale, law.sigma, _normal())
    return Sampler(CURVE, law.shift, scale, table=_table(standard))


def inverse_of(law: Law) -> tuple[Sampler, float]:
    """A sampler whose times are a rising function of one random number, and the median of the law."""
    sampler = sampler_for(law, own_table=False)
    if sampler.kind in (MIXTURE, WALD):
        sampler = Sampler(CURVE, law.shift, table=_table(law.unshifted))
    elif sampler.kind == GEOMETRIC and (atoms := law.atoms()):
        sampler = choice_among(*atoms)
    return sampler, float(law.ppf(0.5))


def _with_atoms(law: Law) -> Sampler:
    low, high = law.support
    if low == high:
        return Sampler(FIXED, low, has_atoms=True)
    if isinstance(law, laws.NegativeBinomial) and law.k <= _SUMMED_STEPS:
        return geometric(law.p, law.k, law.shift)
    try:
        atoms = law.atoms()
    except ConvergenceError as error:
        if isinstance(law, laws.NegativeBinomial):
            return geometric(law.p, law.k, law.shift)
        raise ValueError(f"{error}. The simpy method can") from None
    assert atoms is not None
    return choice_among(*atoms)


def _standard(law: Law) -> tuple[Law, float]:
    """A law that others of the same shape share, and the scale of this one."""
    if isinstance(law, laws.Weibull | laws.Gamma | laws.Lomax):
        return replace(law, scale=1.0, shift=0.0), law.scale
    if isinstance(law, laws.Lognormal):
        return laws.Lognormal(0.0, law.sigma), math.exp(law.mu)
    return law.unshifted, 1.0


@lru_cache(maxsize=1024)
def _table(law: Law) -> Floats:
    return tabulate(*_quantiles(law))


def _quantiles(law: Law) -> tuple[Quantile, Quantile]:
    """The commonest laws are spelt out, which saves the second that `scipy.stats` takes to import."""
    if isinstance(law, laws.Weibull):
        power = 1 / law.shape
        return lambda q: (-np.log1p(-q)) ** power, lambda q: (-np.log(q)) ** power
    if isinstance(law, laws.Lognormal):
        from scipy.special import ndtri

        sigma = law.sigma
        return lambda q: np.exp(sigma * ndtri(q)), lambda q: np.exp(-sigma * ndtri(q))
    if isinstance(law, laws.ScipyLaw) and (ppf := _numerical_inverse(law)):
        return ppf, lambda q: ppf(1 - q)
    return law.ppf, law.isf


def _numerical_inverse(law: laws.ScipyLaw) -> Quantile | None:
    """Where SciPy would find each quantile by a search, UNU.RAN finds them all from the density."""
    from scipy.stats import rv_continuous, sampling

    family = getattr(law.distribution, "dist", law.distribution)
    if getattr(type(family), "_ppf", None) is rv_continuous._ppf:
        with contextlib.suppress(sampling.UNURANError, ValueError), warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            with contextlib.suppress(RuntimeWarning):
                centre = float(law.ppf(0.5))
                inverse = sampling.NumericalInversePolynomial(
                    law.distribution, center=centre, u_resolution=1e-11
                )
                return lambda q: np.asarray(inverse.ppf(q))
    return None


@cache
def _exponential() -> Floats:
    return tabulate(lambda q: -np.log1p(-q), lambda q: -np.log(q))


@cache
def _log_exponential() -> Floats:
    return tabulate(lambda q: np.log(-np.log1p(-q)), lambda q: np.log(-np.log(q)), signed=True)


@cache
def _normal() -> Floats:
    from scipy.special import ndtri

    return tabulate(ndtri, lambda q: -ndtri(q), signed=True)
