"""Improves a guide from the sums of a pilot run. Whatever it does costs variance at worst, never bias."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from repairsim.dynamics.records import Floats, Image, Integers
from repairsim.sim.rare.parts import AIMS, BIN_CELLS, FAILURE, MAX_BINS, STRATUM_CELLS, TARGET_CELLS, Guide

FADING = 0.5
"""What earlier pilots count for at each new one, since they were steered worse."""

_EXPLORING_VISITS = 2  # in a cycle, shared evenly among the bins whatever they seem to be worth
_NEGLIGIBLE = 1e-3  # a bin that gets this share of the weight that reaches an outage can add little
_DEEPER = 1e-4  # how much lighter the particles of the next pilot may get, when no outage was found
_KEPT_BINS = MAX_BINS * 3 // 4


def steer(guide: Guide, image: Image, aims: Floats, cycles: float) -> bool:
    """`aims` are the mean scores of the `cycles` behind the sums. False if learning must start again."""
    floor = _NEGLIGIBLE * aims[FAILURE] or _DEEPER * guide.floor
    flux = _of_bins(guide.flux) / cycles
    worth = np.divide(1, aims, out=np.zeros(AIMS), where=aims > 0)
    shares = _of_bins(guide.credit @ worth) / cycles
    worthwhile = 1 + np.flatnonzero(((flux > floor) | (shares > _NEGLIGIBLE**2))[1:])
    if len(worthwhile) > _KEPT_BINS and not guide.coarse:
        _keep(guide, image, worthwhile[:0])
        for table in (guide.windows, guide.importance, guide.flux, guide.credit):
            table.fill(0)
        image.set(guide, "coarse", True)
        return False
    merit = np.maximum(shares, 1e-9 * flux)[worthwhile]
    _keep(guide, image, worthwhile[np.argsort(-merit, kind="stable")[:_KEPT_BINS]])
    guide.importance.fill(0)
    np.divide(guide.credit @ worth, guide.flux, out=guide.importance, where=guide.flux > 0)
    _set_windows(guide, _of_bins(guide.flux) / cycles, int(np.count_nonzero(worth)))
    image.set(guide, "floor", floor)
    guide.flux *= FADING
    guide.credit *= FADING
    return True


def share_of_far_tails(guide: Guide, outermost: Sequence[int]) -> float:
    """The largest share of an aim that came with times from these strata. Beyond them no law is tabulated."""
    by_stratum = guide.credit[STRATUM_CELLS:TARGET_CELLS].reshape(-1, BIN_CELLS, AIMS).sum(axis=0)
    whole = _of_bins(guide.credit).max(axis=0)  # the first bin of a cycle has it all
    return float(np.max(by_stratum[list(outermost)].sum(axis=0) / np.where(whole > 0, whole, np.inf)))


def _of_bins(cells: Floats) -> Floats:
    return cells[:STRATUM_CELLS:BIN_CELLS]


def _set_windows(guide: Guide, flux: Floats, aims: int) -> None:
    """Each bin is to be visited as often as its share of the scores, and at least now and then."""
    exploring = flux * np.count_nonzero(flux) / _EXPLORING_VISITS
    with np.errstate(divide="ignore", over="ignore"):
        guide.windows[:] = np.minimum(aims / _of_bins(guide.importance), exploring)


def _keep(guide: Guide, image: Image, bins: Integers) -> None:
    """Forget all bins but these, which are numbered again from 1. Bin 0 is a mixture, so it keeps nothing."""
    keys = np.zeros(MAX_BINS, np.int64)
    keys[guide.numbers] = guide.keys
    for table in (guide.flux, guide.credit):
        rows = table[:STRATUM_CELLS].reshape(MAX_BINS, -1)
        kept = rows[bins]
        rows.fill(0)
        rows[1 : 1 + len(bins)] = kept
    guide.keys.fill(0)
    guide.numbers.fill(0)
    for number, key in enumerate(keys[bins].tolist(), 1):
        slot = key % len(guide.keys)
        while guide.keys[slot]:
            slot = (slot + 1) % len(guide.keys)
        guide.keys[slot], guide.numbers[slot] = key, number
    image.set(guide, "bins", 1 + len(bins))
