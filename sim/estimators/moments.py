"""Running moments of many quantities at once, and the confidence intervals that they give."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from repairsim.sim.protocol import Floats

Flags: TypeAlias = NDArray[np.bool_]

ROUNDING = 1e-11
"""Values whose spread is below this share of their size differ only by rounding."""

_COMPARED = 64


@dataclass(frozen=True, slots=True)
class Moments:
    """For each cell: the number of values, their mean, and sums of powers of their distances from it.

    `unlike` is how many more pairs of neighbouring values differ than agree, among some that were compared.
    """

    count: Floats
    mean: Floats
    squares: Floats
    cubes: Floats
    fourths: Floats
    unlike: Floats

    @classmethod
    def of(cls, values: Floats) -> Moments:
        """The moments over the first axis."""
        count = len(values)
        mean = values.sum(axis=0) / max(count, 1)
        off = values - mean
        square = off * off
        some = values[:_COMPARED]
        differ = np.abs(some[1:] - some[:-1]) > ROUNDING * np.abs(some[1:])
        return cls(
            np.full(mean.shape, float(count)),
            mean,
            square.sum(axis=0),
            np.einsum("i...,i...->...", square, off),
            np.einsum("i...,i...->...", square, square),
            2.0 * differ.sum(axis=0) - len(differ),
        )

    @classmethod
    def none(cls, *shape: int) -> Moments:
        return cls.of(np.zeros((0, *shape)))

    def part(self, cells: slice) -> Moments:
        return Moments(*(whole[cells] for whole in (self.count, self.mean, *self._sums)))

    def padded(self, rows: int) -> Moments:
        """With empty rows added, to make this many."""
        if rows == len(self.mean):
            return self
        more = ((0, rows - len(self.mean)), (0, 0))
        return Moments(*(np.pad(part, more) for part in (self.count, self.mean, *self._sums)))

    @property
    def _sums(self) -> tuple[Floats, ...]:
        return self.squares, self.cubes, self.fourths, self.unlike

    def __add__(self, other: Moments) -> Moments:
        """Pébay, "Formulas for robust, one-pass parallel computation of covariances and … moments"."""
        count = self.count + other.count
        ours, theirs = self.count / np.maximum(count, 1), other.count / np.maximum(count, 1)
        gap, cross = other.mean - self.mean, self.count * theirs
        return Moments(
            count,
            self.mean + gap * theirs,
            self.squares + other.squares + gap**2 * cross,
            self.cubes + other.cubes + gap**3 * cross * (ours - theirs)
            + 3 * gap * (ours * other.squares - theirs * self.squares),
            self.fourths + other.fourths + gap**4 * cross * (ours**2 - ours * theirs + theirs**2)
            + 6 * gap**2 * (ours**2 * other.squares + theirs**2 * self.squares)
            + 4 * gap * (ours * other.cubes - theirs * self.cubes),
            self.unlike + other.unlike,
        )  # fmt: skip

    @property
    def error(self) -> Floats:
        """The standard error of the mean."""
        return np.sqrt(self.squares / np.maximum(self.count * (self.count - 1), 1))

    def varies(self, size: ArrayLike) -> Floats:
        """1 where the values differ by more than the rounding of numbers of this size."""
        return np.asarray(self.squares > self.count * (ROUNDING * np.asarray(size)) ** 2, dtype=float)

    def carriers(self, size: ArrayLike) -> Floats:
        """How many of the values carry the variance: k where k stand out alike, a third of all if normal."""
        return _ratio(self.varies(size) * self.squares**2, self.fourths)

    @property
    def spike(self) -> Floats:
        """How far the values that carry the variance stand out."""
        return np.sqrt(_ratio(self.fourths, self.squares))

    def margins(self, confidence: float) -> tuple[Floats, Floats]:
        """How far the interval for the mean reaches below it and above it.

        It is Student's, bent by the skewness as in Willink, "A confidence interval and test for the mean of
        an asymmetric distribution". Down time is skewed, and a plain interval falls short on its long side.
        """
        t = np.asarray(special.stdtrit(np.maximum(self.count - 1, 1), (1 + confidence) / 2), dtype=float)
        bend = _ratio(self.cubes, self.squares**1.5) / 6
        # Past this the long side would shrink again, and the short side would pass the mean.
        bend = np.clip(bend, -1 / (3 * t), 1 / (3 * t))

        def reach(quantile: Floats) -> Floats:
            root = np.cbrt(1 + 6 * bend * (quantile - bend))
            return np.asarray(3 * (quantile - bend) / (root * root + root + 1))

        alone = np.where(self.count < 2, np.inf, 0.0)
        below, above = np.maximum(reach(t), t / 2), np.maximum(-reach(-t), t / 2)
        return below * self.error + alone, above * self.error + alone


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0))
