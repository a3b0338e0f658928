"""Values at far times for a chain that is too large to square and too stiff to step through.

The chain is projected on the Krylov space of its resolvent, which fast transitions hardly affect (the
shift-and-invert method of van den Eshof and Hochbruck). Each state is measured against its own mean
probability, so that rare states are found to a relative precision too.

Unlike the other methods this one estimates its error, from how the answer still moves as the space grows.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeAlias

import numpy as np
from scipy import sparse

from repairsim.analytic.markov.estimate import EPSILON, TINY, Estimate, Floats
from repairsim.analytic.markov.graph import Graph
from repairsim.analytic.markov.longrun import Passage
from repairsim.analytic.markov.stationary import thorough_elimination
from repairsim.analytic.markov.uniformisation import Steps
from repairsim.model.errors import ConvergenceError

MAX_DIMENSION = 64
GOOD, PASSABLE = 1e-10, 1e-7
"""Relative movements: the space stops growing at the first, and past the second there is no answer."""

NEGLIGIBLE = 1e-14
"""A movement below this share of the largest reward passes too."""

SPAN = 16.0
"""One projection serves times up to this ratio."""

FACTOR_WORK = 5e9
Resolvent: TypeAlias = Callable[[Floats], Floats]


def project(steps: Steps, initial: Floats, rewards: Floats, times: Floats) -> tuple[Estimate, Estimate]:
    """Point values and totals, by time and reward; the error is infinite where they do not converge."""
    found = np.full((2, 2, len(times), len(rewards)), math.inf)
    pace = steps.rate or 1.0
    left = np.ones(len(times), bool)
    resolvents = _Resolvents(steps)
    while left.any():
        these = left & (times * SPAN > times[left].max())
        counts = times[these] * pace  # time is measured in steps from here on
        shift = 12 / math.sqrt(counts.min() * counts.max())
        with suppress(ConvergenceError, np.linalg.LinAlgError):
            resolvent = resolvents.of(shift)
            found[:, :, these] = _converge(resolvent, shift, initial, rewards, counts, steps.rate is None)
        left &= ~these
    return Estimate(*found[:, 0]), Estimate(*found[:, 1] / pace)


class _Resolvents:
    """Maps a distribution to the one after a random number of steps, 1 / shift on average."""

    def __init__(self, steps: Steps) -> None:
        self._steps = steps
        self._graph, self._chances = Graph.of(steps.inflows.T)
        self._factors = thorough_elimination(self._graph, FACTOR_WORK) is not None

    def of(self, shift: float) -> Resolvent:
        return self._factored(shift) if self._factors else self._iterated(shift)

    def _factored(self, shift: float) -> Resolvent:
        from scipy.sparse.linalg import splu

        outflow = self._graph.sums(self._chances) + self._steps.leak + shift
        matrix = (sparse.diags_array(outflow) - self._steps.inflows).tocsc()
        factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        return lambda vector: shift * factors.solve(vector)

    def _iterated(self, shift: float) -> Resolvent:
        size, origins, targets = self._graph
        states = np.arange(size, dtype=np.int32)
        graph = Graph(size, np.append(origins, states), np.append(targets, states))
        passage = Passage(graph, np.arange(len(graph.origins)) >= len(origins), states >= 0, prove=False)
        weights = np.append(self._chances, self._steps.leak + shift)

        def positive(vector: Floats) -> Floats:
            mass = float(vector.sum())
            return shift * mass * passage(weights, vector / mass).value if mass else vector

        return lambda vector: positive(np.maximum(vector, 0)) - positive(np.maximum(-vector, 0))


def _converge(
    resolvent: Resolvent, shift: float, initial: Floats, rewards: Floats, counts: Floats, discrete: bool
) -> Floats:
    """Values and then errors, each of the point values and then the totals."""
    scale = np.sqrt(np.maximum(resolvent(initial), 0) + 1e-200)
    means = rewards @ scale**2
    history: list[Floats] = []
    units = np.array([np.ones_like(counts), counts])[:, :, None] * rewards.max(axis=1)
    best, least, stalled = np.zeros_like(units), np.full_like(units, math.inf), 0
    for hessenberg, readings, whole in _arnoldi(resolvent, scale, initial, rewards):
        history.append(_evaluate(hessenberg, readings, shift, counts, discrete))
        if len(history) < 4 and not whole:
            continue
        # Rounding comes to spoil a large space, so each value is taken where it was steadiest.
        moved = np.abs(np.array(history[-1:] if whole else history[-4:]) - history[-1]).max(axis=0)
        better = moved < least
        unsure = least > GOOD * np.abs(best)
        stalled = 0 if (unsure & (moved < least / 2)).any() else stalled + 1
        best[better], least[better] = history[-1][better], moved[better]
        passable = least <= PASSABLE * np.abs(best) + NEGLIGIBLE * units
        if (least <= GOOD * np.abs(best)).all() or (stalled > 4 and passable.all()):
            break
    passable = least <= PASSABLE * np.abs(best) + NEGLIGIBLE * units
    # A value that has died away is the small difference of terms as large as its mean over the whole time.
    rounding = (1e-11 + 8 * EPSILON / shift) * (np.abs(best) + np.array([1e-3 * means, 0 * means])[:, None])
    return np.array([np.maximum(best, 0), np.where(passable, 10 * least + rounding, math.inf)])


def _arnoldi(
    resolvent: Resolvent, scale: Floats, initial: Floats, rewards: Floats
) -> Iterator[tuple[Floats, Floats, bool]]:
    """For each dimension: the projected resolvent, the rewards of the basis, and whether nothing is left."""
    basis = np.empty((MAX_DIMENSION + 1, len(scale)))
    hessenberg, readings = (
        np.zeros((MAX_DIMENSION + 1, MAX_DIMENSION)),
        np.empty((MAX_DIMENSION, len(rewards))),
    )
    length = np.linalg.norm(initial / scale)
    basis[0] = initial / scale / length
    for size in range(1, MAX_DIMENSION + 1):
        vector = basis[size - 1] * scale
        readings[size - 1] = length * (rewards @ vector)
        vector = resolvent(vector) / scale
        for _ in range(2):  # once is not enough to keep the basis orthogonal
            overlap = basis[:size] @ vector
            vector -= overlap @ basis[:size]
            hessenberg[:size, size - 1] += overlap
        rest = hessenberg[size, size - 1] = np.linalg.norm(vector)
        whole = bool(rest * length < 1e-14)
        yield hessenberg[:size, :size], readings[:size], whole
        if whole:
            return
        basis[size] = vector / rest


def _evaluate(hessenberg: Floats, readings: Floats, shift: float, counts: Floats, discrete: bool) -> Floats:
    """Point values and totals of the projected chain, from its eigenvalues."""
    from scipy.special import expm1, log1p  # NumPy's lose digits on small complex numbers

    roots, vectors = np.linalg.eig(hessenberg)
    amounts = np.linalg.solve(vectors, np.eye(len(roots))[0])[:, None] * (vectors.T @ readings)
    with np.errstate(all="ignore"):
        rates = shift * (1 - 1 / roots.astype(complex)) - TINY
        exponents = counts[:, None] * (log1p(rates) if discrete else rates)
        # No true mode grows, so one that does stands for fast modes that have long died away.
        exponents[~(exponents.real < 30)] = -800
        found: Floats = (np.array([np.exp(exponents), expm1(exponents) / rates]) @ amounts).real
    return found
