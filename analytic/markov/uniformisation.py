"""Values over time by stepping a distribution through a sparse chain.

A chain in continuous time is a discrete one whose steps come as a Poisson process (Jensen, "Markoff chains as
an aid in the study of Markoff processes"). Only sums and products of positive numbers occur, so small values
keep their relative precision.

Stepping stops early once the distribution keeps its shape. That is not judged by small changes alone: if L
steps multiply every probability by a factor between a and b, so do any later L steps (the bounds of Collatz
and Wielandt), which bounds the error of carrying on by formula.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from repairsim.analytic.markov.estimate import EPSILON, TINY, Estimate, Floats, Indices
from repairsim.dynamics.compiling import entry

SETTLED = 1e-10
"""The relative error that stopping early may add, where rounding lets it be proved so small."""


@dataclass(frozen=True)
class Steps:
    """A discrete chain. `rate` is that of its steps in continuous time, and None in discrete time."""

    inflows: Any  # as `Graph.inflows`, in chances per step
    stay: Floats
    leak: Floats  # the chance of leaving the chain for good
    rate: float | None

    def needed(self, t: float, depth: float) -> int:
        """Steps after which all but exp(-depth) of the weight for time t has been met."""
        return int(t) if self.rate is None else poisson_window(self.rate * t, depth)[1]

    def chance_past(self, t: float, count: int) -> float:
        """Chernoff's bound on the chance of more than this many steps by time t."""
        mean = t * (self.rate or 0.0)
        return math.exp(count - mean - count * math.log(count / mean)) if 0 < mean < count else 1.0


def poisson_window(mean: float, depth: float) -> tuple[int, int]:
    """First and last count outside which lies less than exp(-depth) on each side, by Bernstein's bound."""
    if mean == 0:
        return 0, 0
    above = depth / 3 + math.sqrt(depth**2 / 9 + 2 * depth * mean)
    return max(0, math.floor(mean - math.sqrt(2 * depth * mean))), math.ceil(mean + above)


def poisson_weights(mean: float, first: int, last: int) -> Floats:
    """Poisson probabilities, by ratios outwards from the mode so that none underflows on the way."""
    mode = min(int(mean), last)
    below = np.cumprod(np.arange(mode, first, -1) / mean)[::-1] if mode > first else np.empty(0)
    weights: Floats = np.concatenate([below, [1.0], np.cumprod(mean / np.arange(mode + 1, last + 1))])
    weights /= weights.sum()
    return weights


@dataclass(frozen=True)
class _Trace:
    """The expected rewards after each step, and how they go on from the last."""

    means: Floats
    decay: float = 0.0  # the share of the probability that leaks in each further step
    drift: float = 0.0  # bound on the relative error that each further step adds
    wobble: Floats | float = 0.0  # bound on the relative error of any further step
    stray: float = 0.0  # bound on the probability that each further step misplaces

    def between(self, first: int, last: int) -> Floats:
        known = len(self.means)
        beyond = np.arange(max(first, known), last + 1) - (known - 1)
        carried = np.exp(beyond * math.log1p(-self.decay))[:, None] * self.means[-1]
        return np.concatenate([self.means[first : last + 1], carried])

    def before(self, step: int) -> Floats:
        """The sum of the means before this step."""
        known = len(self.means)
        further = max(0, step - known)
        if self.decay > 0:
            carried = -math.expm1(further * math.log1p(-self.decay)) * (1 - self.decay) / self.decay
        else:
            carried = float(further)
        total: Floats = self.means[:step].sum(axis=0) + carried * self.means[-1]
        return total


def uniformise(
    steps: Steps, initial: Floats, rewards: Floats, times: Floats, depth: float, max_steps: int, doubt: float
) -> tuple[Estimate, Estimate] | None:
    """Point values and totals, by time and reward; None if they take more than `max_steps`.

    It stops early only where that adds less than `doubt` to the relative error bound.
    """
    trace = _run(
        steps, initial, rewards, steps.needed(times.max(), depth), max_steps, math.exp(-depth), doubt
    )
    if trace is None:
        return None
    point, total = (
        np.array(part) for part in zip(*(_mix(trace, steps, t, depth) for t in times), strict=True)
    )
    needed = np.array([float(steps.needed(t, depth)) for t in times])[:, None]
    taken = len(trace.means) - 1
    further = np.maximum(needed - taken, 0)
    relative = (np.minimum(needed, taken) + 8) * 8 * EPSILON + (further > 0) * trace.wobble
    relative = relative + np.expm1(further * trace.drift) * (1 + further * trace.decay)
    cut = 0.0 if steps.rate is None else 2 * math.exp(-depth)
    reached = np.array([steps.chance_past(t, taken) for t in times])[:, None]
    absolute = (cut + TINY + reached * further * trace.stray) * (needed > 0) * rewards.max(axis=1)
    return (
        Estimate(point, point * relative + absolute),
        Estimate(total, total * relative + absolute * times[:, None]),
    )


def _mix(trace: _Trace, steps: Steps, t: float, depth: float) -> tuple[Floats, Floats]:
    """The point value and the total at one time."""
    if steps.rate is None or t == 0:
        return trace.between(int(t), int(t))[0], trace.before(int(t))
    mean = steps.rate * t
    first, last = poisson_window(mean, depth)
    taken = len(trace.means) - 1
    if first > taken:  # all the weight lies where the means fall geometrically, so it sums in closed form
        fall = -mean * trace.decay - taken * math.log1p(-trace.decay)
        further = -math.expm1(fall) / trace.decay if trace.decay > 0 else mean - taken
        return trace.means[-1] * math.exp(fall), (
            trace.before(taken) + further * trace.means[-1]
        ) / steps.rate
    weights, means = poisson_weights(mean, first, last), trace.between(first, last)
    later = np.cumsum(weights[:0:-1])[::-1]
    return weights @ means, (trace.before(first) + later @ means[:-1]) / steps.rate


def _run(
    steps: Steps, initial: Floats, rewards: Floats, needed: int, max_steps: int, faintest: float, doubt: float
) -> _Trace | None:
    matrix = steps.inflows
    chain = (
        matrix.indptr.astype(np.int32, copy=False),
        matrix.indices.astype(np.int32, copy=False),
        matrix.data,
    )
    shares, spare = initial.copy(), np.empty_like(initial)
    blocks, taken = [(rewards @ initial)[None]], 0
    while taken < needed:
        if taken >= max_steps:
            return None
        # Blocks grow, since a long one proves more; but not past seconds, so that Ctrl-C is heard.
        length = min(needed - taken, max(128, min(taken // 3, int(2e9 / (matrix.nnz + len(shares))))))
        earlier = shares.copy()
        blocks.append(np.empty((length, len(rewards))))
        _step(*chain, steps.stay, rewards, shares, spare, blocks[-1])
        taken += length
        rest = (
            _settled(steps, earlier, shares, blocks[-1], rewards, needed - taken, faintest)
            if taken < needed
            else None
        )
        if rest and rest[1] * (needed - taken) <= doubt:
            return _Trace(np.concatenate(blocks), *rest)
    return _Trace(np.concatenate(blocks))


def _settled(
    steps: Steps,
    earlier: Floats,
    shares: Floats,
    means: Floats,
    rewards: Floats,
    further: int,
    faintest: float,
) -> tuple[float, float, Floats, float] | None:
    """How the means go on, as in `_Trace`, if the last block shows that closely enough."""
    length, mass = len(means), shares.sum()
    if mass <= TINY:
        return 0.0, 0.0, np.zeros(len(rewards)), TINY
    decay = float(shares @ steps.leak / mass)
    if decay * length > 600 or decay > 0.999:
        return None
    expected = earlier * (mass / earlier.sum())
    gap = np.abs(shares - expected)
    allowed = max(SETTLED * length / further, 64 * EPSILON)
    regular = gap <= allowed * expected
    stray = float(gap[~regular].sum()) / length
    largest = rewards.max(axis=1)
    final = np.maximum(means[-1] * math.exp(further * math.log1p(-decay)), faintest * largest)
    if (stray * further * largest > SETTLED * final).any():
        return None
    spread = float((gap[regular] / (expected[regular] + TINY)).max(initial=0.0)) + 4 * EPSILON
    carried = np.exp(np.arange(1 - length, 1) * math.log1p(-decay))[:, None] * means[-1]
    off = np.abs(means - carried).max(axis=0)
    negligible = off <= SETTLED * faintest * largest
    wobble = np.where(negligible, 0.0, off / (means[-1] + TINY))
    if wobble.max() > SETTLED:
        return None
    stray += float((off[negligible] / (largest[negligible] + TINY)).max(initial=0.0))
    return decay, spread / length, wobble + spread, stray


@entry("the exact solver")
def _step(
    starts: Indices, origins: Indices, chances: Floats, stay: Floats, rewards: Floats, shares: Floats,
    spare: Floats, means: Floats,
) -> None:  # fmt: skip
    """Take a step for each row of `means`, and put the expected rewards there."""
    for step in range(len(means)):
        for state in range(len(shares)):
            inflow = stay[state] * shares[state]
            for at in range(np.uint32(starts[state]), np.uint32(starts[state + 1])):
                inflow += chances[at] * shares[np.uint32(origins[at])]
            spare[state] = inflow if inflow > 1e-307 else 0.0  # subnormal numbers are very slow
        for state in range(len(shares)):
            shares[state] = spare[state]
        for reward in range(len(rewards)):
            mean = 0.0
            for state in range(len(shares)):
                mean += rewards[reward, state] * shares[state]
            means[step, reward] = mean
