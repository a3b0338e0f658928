"""Laws of other shapes with a given mean, and the time scales of a model."""

from __future__ import annotations

import math

from repairsim.model.model import Model
from repairsim.model.syntax import number_text


def laws_with_mean(mean: float, discrete: bool) -> dict[str, str]:
    """The text of one law of each family that can have this mean, by the family's name."""
    if not 0 < mean < math.inf:
        return {}
    if discrete:
        return _whole_laws(mean)
    m = number_text(mean)
    return {
        "deterministic": f"deterministic({m})",
        "erlang": f"erlang(k=3, mean={m})",
        "weibull": f"weibull(shape=2, mean={m})",
        "lognormal": f"lognormal(mean={m}, sd={m})",
        "uniform": f"uniform(low={m}/2, high=1.5*{m})",
        "hyperexponential": f"hyperexponential(probabilities=[0.75, 0.25], rates=[2/{m}, 0.4/{m}])",
        "exponential": f"exponential(mean={m})",
    }


def _whole_laws(mean: float) -> dict[str, str]:
    m, floor = number_text(mean), math.floor(mean)
    laws = {"geometric": f"geometric(p=1/{m})"}
    if mean == floor:
        laws["deterministic"] = f"deterministic({floor})"
    if mean > 1:
        low, high = max(1, floor // 2), floor + 2
        laws["empirical"] = f"empirical(values=[{low}, {high}], weights=[{high}-{m}, {m}-{low}])"
    if mean > 2:
        laws["negative_binomial"] = f"negative_binomial(k=2, p=2/{m})"
    return laws


def time_scales(model: Model) -> tuple[float, float]:
    """The shortest and the longest typical time of the model's clocks."""
    laws = (clock.law for clock in model.system.clocks if not clock.law.never)
    typical = (law.mean if math.isfinite(law.mean) else float(law.ppf(0.5)) for law in laws)
    times = [time for time in typical if 0 < time < math.inf] or [1.0]
    return min(times), max(times)


def rounded(number: float, digits: int) -> float:
    """The number to so many significant digits."""
    return float(f"{number:.{digits}g}")
