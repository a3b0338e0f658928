"""A random stream for each clock of each unit in each run.

The numbers come from the SplitMix64 function of a counter (Steele, Lea and Flood, "Fast splittable
pseudorandom number generators"), so a stream costs nothing to open and any part of it can be made at once.
Times are drawn by inversion: two scenarios then stay in step even where they give a clock different laws.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from hashlib import blake2b
from itertools import chain, repeat

import numpy as np
from numpy.typing import NDArray
from scipy import special

from repairsim.model.laws import (
    Exponential,
    Gamma,
    Hyperexponential,
    InverseGaussian,
    Law,
    Lognormal,
    NegativeBinomial,
    ScipyLaw,
    Weibull,
)
from repairsim.sim.protocol import Floats, Integers

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST = 12  # draws made ahead for each run, which are all that a short run needs
_RUNS_AT_ONCE = 64
_HELD = 400_000  # draws held in memory over all streams


def _mix(x: NDArray[np.uint64]) -> NDArray[np.uint64]:
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


class Streams:
    """The streams of one batch of runs."""

    def __init__(self, seed: int, runs: Integers, clocks: int) -> None:
        self._seed = seed
        self._runs = _mix(runs.astype(np.uint64) * _GOLDEN)
        self._block = min(1024, max(_FIRST, _HELD // max(1, clocks)))
        self._together = min(_RUNS_AT_ONCE, self._block // _FIRST)
        self._ahead: dict[tuple[str, int], tuple[int, NDArray[np.uint64], Floats]] = {}

    def open(self, row: int, name: str, unit: int, law: Law | None) -> Iterator[float]:
        """The times of one clock in the run at `row` of the batch. With no law, uniform numbers."""
        if law is not None and law.never:
            return repeat(np.inf)
        return chain.from_iterable(self._blocks(row, name, unit, law))

    def _blocks(self, row: int, name: str, unit: int, law: Law | None) -> Iterator[list[float]]:
        place = row % self._together
        ahead = self._ahead.get((name, unit))
        if ahead is None or ahead[0] != row - place:
            text = f"{self._seed} {unit} {name}".encode(errors="surrogatepass")
            key = np.uint64(int.from_bytes(blake2b(text, digest_size=8).digest()))
            keys = _mix(self._runs[row - place : row - place + self._together] ^ key)
            ahead = self._ahead[name, unit] = (row - place, keys, _draw(keys, 0, _FIRST, law))
        yield ahead[2][place].tolist()
        done = _FIRST
        while True:
            size = min(self._block, 8 * done)
            yield _draw(ahead[1][place : place + 1], done, size, law)[0].tolist()
            done += size


def warm_up(laws: Iterable[Law]) -> None:
    """Draw once from each family, so that what it imports is not charged to the first run."""
    for law in {(type(law), getattr(law, "k", 1) == 1): law for law in laws if not law.never}.values():
        _draw(np.zeros(1, np.uint64), 0, 1, law)


def _draw(keys: NDArray[np.uint64], start: int, size: int, law: Law | None) -> Floats:
    if isinstance(law, Hyperexponential | InverseGaussian | ScipyLaw):  # their quantiles take a search
        return np.array([law.sample(np.random.default_rng([key, start]), size) for key in keys.tolist()])
    # Mixing the counter first keeps one stream from being a shifted copy of another.
    counters = _mix(np.arange(start + 1, start + size + 1, dtype=np.uint64) * _GOLDEN)
    uniform = ((_mix(keys[:, None] + counters) >> np.uint64(12)) + 0.5) * 2.0**-52
    return uniform if law is None else _quantiles(law, uniform)


def _quantiles(law: Law, uniform: Floats) -> Floats:
    """`law.ppf`, without the cost of a call to `scipy.stats` for the commonest families."""
    times: NDArray[np.floating]
    if isinstance(law, Exponential):
        times = -np.log1p(-uniform) / law.rate
    elif isinstance(law, Weibull):
        times = law.scale * (-np.log1p(-uniform)) ** (1 / law.shape)
    elif isinstance(law, Lognormal):
        times = np.exp(law.mu + law.sigma * special.ndtri(uniform))
    elif isinstance(law, Gamma):
        times = law.scale * special.gammaincinv(law.shape, uniform)
    elif isinstance(law, NegativeBinomial) and law.k == 1 and law.p < 1:
        times = np.ceil(np.log1p(-uniform) / np.log1p(-law.p))
    else:
        return np.asarray(law.ppf(uniform.ravel()), dtype=float).reshape(uniform.shape)
    return np.asarray(times + law.shift, dtype=float)
