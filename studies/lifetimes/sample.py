"""Durations from the field, some of which had not ended when the record closed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Sample:
    """Positive durations. A `censored` one is known only to be at least that long."""

    durations: Floats
    censored: NDArray[np.bool_]

    @property
    def ended(self) -> Floats:
        return self.durations[~self.censored]

    @property
    def unfinished(self) -> Floats:
        return self.durations[self.censored]

    def kaplan_meier(self) -> tuple[Floats, Floats]:
        """The times at which durations ended, and the estimated share still going just after each."""
        times, endings = np.unique(self.ended, return_counts=True)
        at_risk = len(self.durations) - np.searchsorted(np.sort(self.durations), times)
        return times, np.cumprod(1 - endings / at_risk, dtype=np.float64)

    def thinned(self, size: int) -> Sample:
        """About `size` evenly spaced order statistics, or all of them where few have ended."""
        step = min(len(self.durations) // size, len(self.ended) // 100)
        if step < 2:
            return self
        kept = np.lexsort((self.durations, self.censored))[step // 2 :: step]
        return Sample(self.durations[kept], self.censored[kept])
