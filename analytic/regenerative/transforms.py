"""Laplace transforms or generating functions of the measures, from the Markov renewal equation."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from repairsim.analytic.regenerative.elimination import sojourn_times
from repairsim.analytic.regenerative.evolution import chunks
from repairsim.analytic.regenerative.fourier import Line
from repairsim.analytic.regenerative.kernel import Kernel, Yield
from repairsim.analytic.regenerative.panels import Array
from repairsim.analytic.regenerative.responses import Responder

_MAX_BATCHED = 100  # regeneration states


def transforms(kernel: Kernel, line: Line) -> Array:
    """A row for each point: the transform of each measure's value, then that of each measure's total."""
    responses = [Responder(part, line).cheapest()[1]() for part in kernel.parts]
    links = [(kernel.plain[kernel.steps.row], kernel.steps.col)]
    links += [(np.repeat(p.rows, len(p.columns)), np.tile(p.columns, len(p.rows))) for p in kernel.parts]
    origins, targets = (np.concatenate(side) for side in zip(*links, strict=True))
    size = min(kernel.size, _MAX_BATCHED) ** 2 + len(origins) + sum(len(p.states) ** 2 for p in kernel.parts)
    value, counted = np.concatenate(
        [
            _renew(kernel, line.discount[some], [response(some) for response in responses], origins, targets)
            for some in chunks(len(line.points), size)
        ],
        axis=1,
    )
    if line.discrete:
        return np.hstack(
            [value * np.exp(line.points)[:, None], (value + counted) / -np.expm1(-line.points)[:, None]]
        )
    return np.hstack([value, (value + counted) / line.points[:, None]])


def _renew(kernel: Kernel, discount: Array, periods: list[Yield], origins: Array, targets: Array) -> Array:
    """Solve the renewal equation. Its unknowns are the time in a plain state, and the visits to any other."""
    batch, measures = len(discount), kernel.values.shape[1]
    leak = np.zeros((batch, kernel.size), dtype=complex)
    rewards = np.zeros((2, batch, kernel.size, measures), dtype=complex)
    leak[:, kernel.plain] = discount[:, None] + kernel.lost
    rewards[0][:, kernel.plain] = kernel.values[kernel.states[kernel.plain]]
    rewards[1][:, kernel.plain] = kernel.counted
    weights = [np.broadcast_to(kernel.steps.data, (batch, kernel.steps.nnz))]
    for part, period in zip(kernel.parts, periods, strict=True):
        # This is 1 less the sum of `onward`, but keeps its digits when the horizon is many periods long.
        leak[:, part.rows] = discount[:, None] * period.times.sum(axis=-1) + period.lost
        rewards[0][:, part.rows] = period.times @ kernel.values[part.states]
        rewards[1][:, part.rows] = period.counted
        weights.append(period.onward.reshape(batch, -1))
    visits = _visits(kernel.initial, origins, targets, np.hstack(weights), leak)
    return np.asarray(np.einsum("bi,kbim->kbm", visits, rewards))


def _visits(initial: Array, origins: Array, targets: Array, weights: Array, leak: Array) -> Array:
    size, moving = len(initial), origins != targets
    origins, targets, weights = origins[moving], targets[moving], weights[:, moving]
    if size <= _MAX_BATCHED:
        rates = np.zeros((len(leak), size, size), dtype=complex)
        rates[:, origins, targets] = weights
        return np.asarray(initial @ sojourn_times(rates, leak))
    visits, start = np.empty_like(leak), initial.astype(complex)
    for k, row in enumerate(weights):
        if _is_sparse(size, len(origins)):
            inflow = csc_array((row, (targets, origins)), shape=(size, size))
            balance = csc_array(diags_array(inflow.sum(axis=0) + leak[k]) - inflow)
            visits[k] = splu(balance, diag_pivot_thresh=0.0).solve(start)
        else:
            outflow = np.zeros((size, size), dtype=complex)
            outflow[origins, targets] = -row
            np.fill_diagonal(outflow, leak[k] - outflow.sum(axis=1))
            visits[k] = np.linalg.solve(outflow.T, start)
    # All that starts must leak. Rounding mostly scales the solution, so this takes it out.
    return np.asarray(visits * initial.sum() / (visits * leak).sum(axis=1, keepdims=True))


def _is_sparse(size: int, links: int) -> bool:
    return 20 * links < size**2


def seconds(kernel: Kernel, line: Line) -> float:
    """Roughly what `transforms` costs."""
    size = kernel.size
    links = kernel.steps.nnz + sum(len(part.rows) * len(part.columns) for part in kernel.parts)
    if size <= _MAX_BATCHED:
        renewal = 1e-9 * size**3 + 1e-7 * size**2
    else:
        renewal = 1e-3 + (1e-9 * size * links if _is_sparse(size, links) else 2e-10 * size**3 + 1e-7 * links)
    return line.count * renewal + sum(Responder(part, line).cheapest()[0] for part in kernel.parts)
