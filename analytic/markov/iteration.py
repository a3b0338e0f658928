"""The stationary distribution of a chain too large to eliminate, with a bound that is proved afterwards.

Small changes from one sweep of `relaxation` to the next prove nothing, so the bound does not use them. With
one state held fixed the balance equations read x M = b, where the inverse of M has no negative entry. So any
z with z M >= |b - x M| bounds the error of x, entry by entry; and a second, rough solution gives such a z.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse

from repairsim.analytic.markov.estimate import EPSILON, Estimate, Floats
from repairsim.analytic.markov.relaxation import FLOOR, relax


def iterate(inflows: Any, guess: Floats, max_sweeps: int, *, prove: bool = True) -> Estimate:
    """Improve `guess`. `inflows` is `Graph.inflows`.

    The error is infinite if no bound could be proved within `max_sweeps`. If it need not `prove` one, the
    error is the last change.
    """
    shares, change = relax(inflows, guess, 4 * EPSILON, max_sweeps)
    if change < 1e-10 and not prove:
        return Estimate(shares, shares * change)
    proof = _Proof(inflows, shares, max_sweeps)
    found = proof.bound(shares) if change < 1e-10 else None
    if found is None:
        return Estimate(shares, np.full_like(shares, math.inf))
    return (proof.bound(proof.refined()) or found) if found.error.sum() > 1e-10 else found


class _Proof:
    """Bounds the error of an approximate solution. The state with the most traffic is the one held fixed."""

    def __init__(self, inflows: Any, shares: Floats, max_sweeps: int) -> None:
        self._inflows, self._shares, self._max_sweeps = inflows, shares, max_sweeps
        self._outflow = np.ones(len(shares)) @ inflows
        self._flow = shares * self._outflow
        self._pin = int(self._flow.argmax())
        self._terms = np.diff(inflows.indptr) + 8

    def bound(self, shares: Any) -> Estimate | None:
        residual = np.abs(self._residual(shares)) + FLOOR * self._outflow
        residual += self._terms * float(np.finfo(shares.dtype).eps) * self._flow
        residual[self._pin] = 0.0
        cover = self._shares
        precision = 1e-3 * self._flow[self._pin] / self._flow.sum()
        source = np.maximum(residual, self._smooth(residual))
        for tolerance in (precision, precision * 1e-3, precision * 1e-6, 0.0):
            cover = self._spread(source, cover, tolerance)
            surplus = cover * self._outflow * (1 - self._terms * EPSILON) - self._inflows @ cover
            surplus[self._pin] = 1.0
            if (surplus > 0).all():
                value = shares.astype(float)
                rates_off = 8 * EPSILON * len(value) ** 0.5  # the rates themselves are rounded
                return Estimate(
                    value, cover * (residual / surplus).max() + rates_off * value + FLOOR
                ).normalised()
        return None

    def refined(self) -> Any:
        """The solution in extended precision. In a stiff chain, rounding alone leaves a telling residual."""
        shares = self._shares.astype(np.longdouble)
        residual = self._residual(shares)
        residual[self._pin] = 0.0
        for sign in (1, -1):
            source = np.maximum(sign * residual, 0.0) + self._smooth(np.abs(residual))
            shares += sign * self._spread(source, self._shares, 0.0)
        return shares

    def _residual(self, shares: Any) -> Floats:
        inflows = self._inflows.astype(shares.dtype, copy=False)
        balance: Floats = inflows @ shares - shares * (np.ones_like(shares) @ inflows)
        return balance.astype(float)

    def _smooth(self, residual: Floats) -> Floats:
        """As much again, in proportion to the flow. A smooth source is quick to spread."""
        source: Floats = self._flow * (residual.sum() / self._flow.sum() + FLOOR)
        source[self._pin] = 0.0
        return source

    def _spread(self, source: Floats, guess: Floats, tolerance: float) -> Floats:
        """The z of z M = source. To scale, it is stationary when the fixed state feeds the source."""
        scale = self._outflow[self._pin] / source.sum()
        start = guess / guess.sum() + FLOOR
        start[self._pin] = self._shares[self._pin]
        fed = _with_row(self._inflows, self._pin, source * scale)
        spread = relax(fed, start, max(tolerance, 4 * EPSILON), self._max_sweeps)[0]
        spread /= spread[self._pin] * scale
        spread[self._pin] = 0.0
        return spread


def _with_row(inflows: Any, state: int, rates: Floats) -> Any:
    """The chain in which `state` has these rates to the others in place of its own."""
    size = inflows.shape[0]
    ends = inflows.indptr[1:]
    data = np.insert(inflows.data, ends, 0.0)
    origins = np.insert(inflows.indices, ends, state)
    starts = inflows.indptr + np.arange(size + 1, dtype=inflows.indptr.dtype)
    data[origins == state] = 0.0
    data[starts[1:] - 1] = rates
    return sparse.csr_array((data, origins, starts), shape=inflows.shape)
