"""Speed of the Markov regenerative solver, in CPU seconds beside each target.

Run `python benchmarks/regenerative.py`. Each figure is the median of three solves with laws that the solver
has not met, after one solve that pays for imports and compilation.
"""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable, Sequence
from functools import partial

from repairsim.analytic.exact import solve
from repairsim.model.model import Model, load

PAPERS = ("warranty-pm", "warranty-degradation", "three-stage", "standby-warranty", "standby-weather")
CURVE = tuple(range(1, 101))


def with_lognormal_jobs(name: str, spread: float) -> Model:
    model = load(name)
    means = {job.clock.name: job.clock.law.mean for job in model.system.jobs}
    return model.with_laws({job: f"lognormal(mean={m}, sd={spread * m})" for job, m in means.items()})


def with_whole_step_jobs(spread: float) -> Model:
    """Discrete time has no lognormal law, so each job takes one of 200 whole numbers of steps."""
    model = load("warm-standby-discrete")
    weights = [step**-spread for step in range(1, 201)]
    law = f"empirical(values={list(range(1, 201))}, weights={weights})"
    return model.with_laws({job.clock.name: law for job in model.system.jobs})


def fleet(count: int, spread: float) -> Model:
    group = {"count": count, "need": count * 9 // 10, "failure": f"exponential(mean={40 * count})"}
    repair = {"repair": f"lognormal(mean=24, sd={24 * spread})", "crew": "fitter"}
    return Model(groups={"unit": group | repair}, crews={"fitter": {"size": 1}})


def seconds(build: Callable[[float], Model], times: Sequence[float]) -> float:
    taken = []
    for spread in (1.4, 1.5, 1.6):
        model, started = build(spread + 0.05 * bool(times)), time.process_time()
        solve(model, times=times)
        taken.append(time.process_time() - started)
    return statistics.median(taken)


def main() -> bool:
    solve(with_lognormal_jobs(PAPERS[0], 1.0), times=[1])
    solve(with_whole_step_jobs(1.0), times=[1])
    cases = [(name, partial(with_lognormal_jobs, name), 0.2, 2.0) for name in PAPERS]
    cases += [("warm-standby-discrete", with_whole_step_jobs, 0.2, 2.0)]
    cases += [("50 units, one crew", partial(fleet, 50), 5.0, 5.0)]
    print(f"{'model':24}{'long run':>10}{'target':>8}{'100 times':>12}{'target':>8}")
    met = True
    for name, build, long_run, curve in cases:
        steady, over_time = seconds(build, ()), seconds(build, CURVE)
        print(f"{name:24}{steady:10.3f}{long_run:8g}{over_time:12.3f}{curve:8g}")
        met &= steady < long_run and over_time < curve
    return met


if __name__ == "__main__":
    raise SystemExit(not main())
