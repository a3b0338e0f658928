"""Expected rewards of a chain at given times and up to them, by the cheapest method that is sure."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from repairsim.analytic.markov import krylov, squaring
from repairsim.analytic.markov.estimate import Estimate, Flags, Floats, sum_by
from repairsim.analytic.markov.graph import Graph
from repairsim.analytic.markov.uniformisation import Steps, uniformise
from repairsim.model.errors import ConvergenceError

SHALLOW, DEEP = 70.0, 650.0
"""Paths of probability below exp(-depth) are cut. The second depth is for values too small for the first."""

MAX_DENSE = 5000
QUICK_WORK, MAX_WORK = 1e9, 1e11
"""Multiplications in sparse products: about a second, and a few minutes."""

KRYLOV_STEPS = 3000
"""Steps that cost about as much as a Krylov projection."""

DENSE_SPEED = 25
"""How many multiplications a dense product does in the time that a sparse one does one."""


class Curves(NamedTuple):
    """Rows are times, and columns rewards. In discrete time a total at t sums the steps 0 to t - 1."""

    point: Estimate
    total: Estimate
    method: str


def transient(
    graph: Graph,
    weights: Floats,
    initial: Floats,
    rewards: Floats,
    times: Floats,
    *,
    discrete: bool = False,
    leak: Floats | None = None,
) -> Curves:
    """`rewards` has a row for each reward and a column for each state, and no negative entry.

    `leak` is the rate, or chance per step, at which each state leaves the chain for good. In discrete time
    the weights, loops included, and the leak sum to 1 for each state.
    """
    steps = _steps(graph, weights, np.zeros(graph.size) if leak is None else leak, discrete)
    rewards, times = np.ascontiguousarray(rewards, float), np.asarray(times, float)
    curves = _solve(steps, initial, rewards, times, SHALLOW)
    # Early on a reward may be out of reach but for long and unlikely paths.
    faint = (curves.total.value < 1e-18 * rewards.max(axis=1) * times[:, None]).any(axis=1)
    if faint.any():
        again = _solve(steps, initial, rewards, times[faint], DEEP)
        _replace(curves[:2], again[:2], faint)
    return curves


def _replace(old: tuple[Estimate, Estimate], new: tuple[Estimate, Estimate], rows: Flags) -> None:
    for whole, part in zip((*old[0], *old[1]), (*new[0], *new[1]), strict=True):
        whole[rows] = part


def _steps(graph: Graph, weights: Floats, leak: Floats, discrete: bool) -> Steps:
    inflows = graph.inflows(weights)
    if discrete:
        loops = graph.origins == graph.targets
        return Steps(inflows, sum_by(graph.origins[loops], weights[loops], graph.size), leak, None)
    outflow = np.ones(graph.size) @ inflows + leak
    rate = 1.05 * float(outflow.max()) or 1.0  # some chance of staying keeps the steps from being periodic
    inflows.data /= rate
    return Steps(inflows, 1 - outflow / rate, leak / rate, rate)


def _solve(steps: Steps, initial: Floats, rewards: Floats, times: Floats, depth: float) -> Curves:
    """Stepping comes first, since the chain may soon settle; but only for a share of what the rest cost."""
    size, horizon = len(initial), float(times.max())
    if horizon * (steps.rate or 1.0) > 1e100:
        raise ConvergenceError(f"the time {horizon:g} is out of all proportion to the model's rates")
    step_work = steps.inflows.nnz + size * (3 + len(rewards)) + 20
    dense_work = (squaring.levels(steps, horizon) * size / DENSE_SPEED + 200) * size**2 + 3e5
    dense_work = dense_work if size <= MAX_DENSE else math.inf
    patience = max(QUICK_WORK, KRYLOV_STEPS * step_work)
    squarable = dense_work <= 4 * patience
    stepping = "stepping" if steps.rate is None else "uniformisation"

    def step(work: float, these: Floats) -> tuple[Estimate, Estimate] | None:
        most = min(int(work / step_work), 20_000_000)
        if squarable and steps.needed(horizon, depth) > most:
            most //= 8
        return uniformise(steps, initial, rewards, these, depth, most, 2e-9 if squarable else 1e-5)

    if found := step(dense_work if squarable else patience, times):
        return Curves(*found, stepping)
    if not squarable:
        far = np.array([steps.needed(t, depth) > patience / step_work for t in times])
        point, total = krylov.project(steps, initial, rewards, times[far])
        far[far] = done = np.asarray(np.isfinite(point.error + total.error).all(axis=1))
        if found := step(min(dense_work, MAX_WORK), times * ~far):
            _replace(found, (point.rows(done), total.rows(done)), far)
            return Curves(*found, "rational Krylov" if far.any() else stepping)
    if size <= MAX_DENSE:
        return Curves(*squaring.square(steps, initial, rewards, times, depth), "matrix squaring")
    raise ConvergenceError(
        f"the chain of {size:,} states has not settled, and the time {horizon:g} is too far to step to. "
        "Ask for earlier times, or simulate (--method fast)"
    )
