"""Inverses of many small generators at once, by an elimination that never subtracts."""

from __future__ import annotations

import numpy as np

from repairsim.analytic.regenerative.panels import Array


def sojourn_times(rates: Array, leak: Array) -> Array:
    """The time in each state (column) from each start (row) of a chain that is lost at the rates `leak`.

    Leading axes are a batch, and the diagonal of `rates` is ignored. A complex `leak` gives Laplace
    transforms. As in Grassmann, Taksar and Heyman's method, each pivot is a sum of what leaves a state, so a
    leak that is tiny beside the rates keeps all its digits. Halving the states lets matrix products do the
    work.
    """
    size = leak.shape[-1]
    if size <= 1:
        return np.asarray(1 / leak[..., None])
    one, two = slice(size // 2), slice(size // 2, None)
    across = rates[..., one, two]
    first = sojourn_times(rates[..., one, one], leak[..., one] + across.sum(axis=-1))
    detour = rates[..., two, one] @ first
    second = sojourn_times(
        rates[..., two, two] + detour @ across, leak[..., two] + (detour @ leak[..., one, None])[..., 0]
    )
    onward = first @ across @ second
    return np.block([[first + onward @ detour, onward], [second @ detour, second]])
