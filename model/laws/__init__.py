"""The laws that a time can follow."""

from repairsim.model.laws.base import Law, Phases
from repairsim.model.laws.continuous import (
    Exponential,
    Gamma,
    Hyperexponential,
    InverseGaussian,
    Lognormal,
    Lomax,
    Normal,
    Triangular,
    Uniform,
    Weibull,
)
from repairsim.model.laws.discrete import Deterministic, Empirical, NegativeBinomial
from repairsim.model.laws.frozen import ScipyLaw

__all__ = [
    "Deterministic",
    "Empirical",
    "Exponential",
    "Gamma",
    "Hyperexponential",
    "InverseGaussian",
    "Law",
    "Lognormal",
    "Lomax",
    "NegativeBinomial",
    "Normal",
    "Phases",
    "ScipyLaw",
    "Triangular",
    "Uniform",
    "Weibull",
    "as_law",
]


def as_law(value: object) -> Law:
    """A law from text such as "weibull(shape=2, mean=6)", or from a frozen `scipy.stats` distribution."""
    from repairsim.model.evaluation import evaluate_law, expression_of  # it builds on the classes above

    return evaluate_law(expression_of(value), {})
