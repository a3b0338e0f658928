"""The best combination of whole numbers and other choices, each with the best real parameters for it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import TypeAlias

from repairsim.model.errors import InputError
from repairsim.studies.search.axes import Axis, Choices, Span
from repairsim.studies.search.continuous import best_over, simulated_cost, ties
from repairsim.studies.search.trials import Trial, Trials

_Indices: TypeAlias = tuple[int, ...]
_ALL_TRIED, _ALL_TRIED_WITH_SPANS = 256, 32
_MOST_STARTS = 5000


def search(trials: Trials, axes: Sequence[Axis]) -> tuple[Trial, bool]:
    """The best point, and whether every combination of choices was tried."""
    spans = [axis for axis in axes if isinstance(axis, Span)]
    lists = [axis for axis in axes if isinstance(axis, Choices)]
    limit = _ALL_TRIED_WITH_SPANS if spans else _ALL_TRIED
    grids = _coarse_grids(lists, limit)
    complete = all(len(grid) == len(axis.values) for grid, axis in zip(grids, lists, strict=True))
    count = math.prod(map(len, grids))
    if count > _MOST_STARTS:
        raise InputError(
            f"there are too many combinations to search: over {_MOST_STARTS:,} to begin with", "vary"
        )
    trials.expected = (count if complete else 2 * count) * simulated_cost(len(spans))
    trials.forgiving = not spans

    @cache
    def at(indices: _Indices) -> Trial:
        return best_over(
            trials, spans, {axis.name: axis.values[i] for axis, i in zip(lists, indices, strict=True)}
        )

    starts = sorted(itertools.product(*grids), key=lambda indices: at(indices).rank)
    if not complete:
        steps = [math.ceil(len(axis.values) / len(grid)) for axis, grid in zip(lists, grids, strict=True)]
        starts += [_descend(at, lists, start, steps) for start in starts[: 1 if spans else 3]]
    best = min(starts, key=lambda indices: at(indices).rank)
    # Of equally good settings, the one with the fewest spares or crew.
    return at(min(indices for indices in starts if indices == best or ties(at(indices), at(best)))), complete


def _coarse_grids(lists: Sequence[Choices], limit: int) -> list[list[int]]:
    """Every choice if there are few enough; else evenly spaced ones, with both ends."""
    sizes = [len(axis.values) for axis in lists]
    if math.prod(sizes) > limit:
        while math.prod(sizes) > limit // 2:
            reducible = [index for index, axis in enumerate(lists) if axis.ordered and sizes[index] > 2]
            if not reducible:
                break
            longest = max(reducible, key=sizes.__getitem__)
            sizes[longest] = sizes[longest] * 3 // 4
    return [
        sorted({round(step * (len(axis.values) - 1) / max(1, size - 1)) for step in range(size)})
        for axis, size in zip(lists, sizes, strict=True)
    ]


def _descend(
    at: Callable[[_Indices], Trial], lists: Sequence[Choices], here: _Indices, steps: list[int]
) -> _Indices:
    """Pattern search. Moves in two parameters at once let it slide along the edge of a constraint."""
    ordered = [index for index, axis in enumerate(lists) if axis.ordered]
    moves = [{index: side} for index in ordered for side in (-1, 1)]
    moves += [one | other for one, other in itertools.combinations(moves, 2) if one.keys() != other.keys()]
    while True:
        around = [
            tuple(
                min(max(place + move.get(index, 0) * steps[index], 0), len(lists[index].values) - 1)
                for index, place in enumerate(here)
            )
            for move in moves
        ]
        best = min([here, *around], key=lambda indices: at(indices).rank)
        if best == here:
            if max(steps) == 1:
                return here
            steps = [math.ceil(step / 2) for step in steps]
        here = best
