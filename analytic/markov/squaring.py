"""Values over any horizon for a small chain, by squaring its transition matrix.

The cost grows with the logarithm of the horizon, whatever the stiffness. No entry is ever negative, and each
row is scaled back to a sum of 1 after every squaring: left alone, the rounding error in that sum would double
each time and swamp the slow transitions.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from repairsim.analytic.markov.estimate import EPSILON, Estimate, Floats
from repairsim.analytic.markov.uniformisation import Steps, poisson_weights


def levels(steps: Steps, t: float) -> int:
    """How many squarings reach time t."""
    return int(t / _base(steps)).bit_length()


def square(
    steps: Steps, initial: Floats, rewards: Floats, times: Floats, depth: float
) -> tuple[Estimate, Estimate]:
    """Point values and totals, by time and reward."""
    size, base, count = len(initial), _base(steps), levels(steps, times.max())
    one_step = np.zeros((size + 1, size + 1))  # the last state takes what leaks
    one_step[:size, :size] = steps.inflows.T.toarray() + np.diag(steps.stay)
    one_step[:, size] = np.append(steps.leak, 1.0)
    earned = np.vstack([rewards.T, np.zeros(len(rewards))])
    whole, rest = np.divmod(times, base)  # exact, since the base is a power of 2
    shares = np.tile(np.append(initial, 0.0), (len(times), 1))
    total = np.zeros((len(times), len(rewards)))
    matrix, accrued = one_step, earned
    if steps.rate is not None:
        terms = _terms(depth + count * math.log(2))
        shares, total = _begin(steps, one_step, initial, earned, rest, terms)
        matrix, accrued = _first_span(steps, one_step, earned, terms)
    floor = math.exp(-depth) / (size + 1) / 2.0**count
    for level in range(count):
        matrix[matrix < floor] = 0.0  # keeps clear of subnormal numbers, which are very slow
        matrix /= matrix.sum(axis=1, keepdims=True)
        due = whole % 2 == 1
        total[due] += shares[due] @ accrued
        shares[due] = shares[due] @ matrix
        whole //= 2
        if level + 1 < count:
            accrued = accrued + matrix @ accrued
            matrix = matrix @ matrix
    point = shares @ earned
    absolute = 4 * math.exp(-depth) * (times > 0)[:, None] * rewards.max(axis=1)
    # Each level disturbs the chain as rounding its rates would. That moves a value in proportion to the
    # number of states, or, where the value decays, to its logarithm.
    reach = 16 + 4 * size - np.log(point / (rewards.max(axis=1) + 1e-300) + 1e-300).clip(max=0)
    relative = (count + 8) * reach * EPSILON
    return (
        Estimate(point, point * relative + absolute),
        Estimate(total, total * relative + absolute * times[:, None]),
    )


def _base(steps: Steps) -> float:
    """The shortest span: one step, or a power of 2 in which at most half a step is expected."""
    return 1.0 if steps.rate is None else 2.0 ** math.floor(math.log2(0.5 / steps.rate))


def _terms(depth: float) -> int:
    """More steps than this in the shortest span have a chance below exp(-depth)."""
    terms = 1
    while math.lgamma(terms + 2) + (terms + 1) * math.log(2) < depth:
        terms += 1
    return terms


def _mixture(mean: float, terms: int) -> tuple[Floats, Floats]:
    """The chances of exactly k steps, and of more than k."""
    weights = poisson_weights(mean, 0, terms)
    return weights, np.append(np.cumsum(weights[:0:-1])[::-1], 0.0)


def _begin(
    steps: Steps, one_step: Floats, initial: Floats, earned: Floats, spans: Floats, terms: int
) -> tuple[Floats, Floats]:
    """The distributions and totals after spans shorter than the base."""
    assert steps.rate is not None
    path = [np.append(initial, 0.0)]
    for _ in range(terms):
        path.append(path[-1] @ one_step)
    exactly, more = np.array([_mixture(steps.rate * span, terms) for span in spans]).transpose(1, 0, 2)
    return exactly @ path, more @ (path @ earned) / steps.rate


def _first_span(steps: Steps, one_step: Floats, earned: Floats, terms: int) -> tuple[Floats, Floats]:
    """The transition matrix of the base span, and the rewards accrued in it from each state."""
    from scipy import sparse

    assert steps.rate is not None
    size = len(one_step)
    factor: Any = sparse.csr_array(one_step) if size > 100 else one_step
    matrix, accrued = np.zeros((size, size)), np.zeros_like(earned)
    exactly, more = _mixture(steps.rate * _base(steps), terms)
    for term in range(terms, -1, -1):
        matrix = factor @ matrix
        matrix.flat[:: size + 1] += exactly[term]
        accrued = factor @ accrued + more[term] / steps.rate * earned
    return matrix, accrued
