"""Quantile functions as tables of polynomials, so that any law is drawn by inversion in a few nanoseconds.

Each half of (0, 1) is cut into octaves of the distance to its end, and each octave into eight cells, so the
leading bits of that distance as a float are the number of the cell. A cell holds a polynomial of degree 7.
Where that is not close enough, as at a kink, the cell is split into eight again.

The idea is that of Derflinger, Hörmann and Leydold, "Random variate generation by numerical inversion when
only the density is known"; the octaves keep the relative error small in the tails too.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from repairsim.sim.protocol import Floats

Quantile: TypeAlias = Callable[[Floats], Floats]

TERMS = 8
SPLIT_BITS = 3
OCTAVES = 56  # the last 2**-57 of each tail is drawn as its inner end
TOLERANCE = 1e-10

_SPLIT = 1 << SPLIT_BITS
_NEGLIGIBLE = 1e-12  # a cell this unlikely is not split
_MAX_CELLS = 100_000  # quantiles that are only noisy would be split without end
_HUGE = 1e290
_NODES = -np.cos(np.arange(TERMS) * np.pi / (TERMS - 1)) / 2
_CHECKS = np.array([-0.475, -0.21, 0.0, 0.39])
_FIT = np.linalg.inv(np.vander(_NODES, increasing=True)).T
_AT_CHECKS = np.vander(_CHECKS, TERMS, increasing=True).T


def tabulate(ppf: Quantile, isf: Quantile, *, signed: bool = False) -> Floats:
    """A row for each cell: its coefficients on (-1/2, 1/2), or NaN and the row of its first part.

    The first rows go in pairs, for the lower and the upper half, from the ends of (0, 1) to its middle. The
    error is relative, but absolute near zero for a `signed` function.
    """
    octave, part = np.divmod(np.arange(2 * OCTAVES * _SPLIT) // 2, _SPLIT)
    width = 2.0 ** (octave - OCTAVES - 1) / _SPLIT
    start, upper = (_SPLIT + part) * width, np.arange(width.size) % 2 == 1
    levels, rows = [], 0
    while start.size:
        cells, poor = _fit(_evaluate(ppf, isf, start, width, upper), signed)
        poor *= width
        rows += start.size
        split = np.flatnonzero(poor > _NEGLIGIBLE)
        split = np.sort(split[np.argsort(-poor[split], kind="stable")[: max(0, _MAX_CELLS - rows) // _SPLIT]])
        cells[split, 0], cells[split, 1] = np.nan, rows + _SPLIT * np.arange(split.size)
        levels.append(cells)
        width, upper = np.repeat(width[split] / _SPLIT, _SPLIT), np.repeat(upper[split], _SPLIT)
        start = np.repeat(start[split], _SPLIT) + width * np.tile(np.arange(_SPLIT), split.size)
    return _aligned(np.concatenate(levels))


def _evaluate(ppf: Quantile, isf: Quantile, start: Floats, width: Floats, upper: NDArray[np.bool_]) -> Floats:
    """The quantiles at the nodes and checks of each cell."""
    tails = start[:, None] + width[:, None] * (np.concatenate([_NODES, _CHECKS]) + 0.5)
    values = np.empty(tails.shape)
    with np.errstate(all="ignore"):
        for side, quantile in ((~upper, ppf), (upper, isf)):
            values[side] = np.reshape(quantile(tails[side].ravel()), (-1, tails.shape[1]))
    if np.isnan(values[width > 1e-9]).any():
        raise ValueError("its quantiles are NaN")
    values = np.clip(values, -_HUGE, _HUGE)
    for side, outermost in ((~upper, np.nanmin), (upper, np.nanmax)):  # where a far tail was too much for it
        if np.isnan(values[side]).any():
            values[side] = np.nan_to_num(values[side], nan=outermost(values))
    return values


def _fit(values: Floats, signed: bool) -> tuple[Floats, Floats]:
    """The polynomials, and for each that falls short, roughly the share of its cell that it misplaces."""
    size = np.abs(values).min(axis=1) + signed
    first, last = values[:, 0], values[:, TERMS - 1]
    cells = (values[:, :TERMS] - first[:, None]) @ _FIT
    cells[:, 0] += first
    error = np.abs(cells @ _AT_CHECKS - values[:, TERMS:]).max(axis=1)
    good = error <= TOLERANCE * size + 1e-300
    # A straight line cannot overshoot, so it stands in wherever a polynomial is far out.
    wild = ~good & (error > 1e-3 * np.minimum(np.abs(last - first), size))
    cells[wild] = 0
    cells[wild, 0], cells[wild, 1] = (first + last)[wild] / 2, (last - first)[wild]
    share = np.where(wild, 1.0, error / np.maximum(np.abs(last - first), 1e-300))
    return cells, np.where(good, 0.0, share)


def _aligned(cells: Floats) -> Floats:
    """A copy in which each row is one cache line."""
    memory = np.empty(cells.size + TERMS)
    skip = -memory.ctypes.data % (8 * TERMS) // 8
    table = memory[skip : skip + cells.size].reshape(cells.shape)
    table[:] = cells
    return table
