"""What long runs of one length say of each measure, and whether they were long enough to say it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from repairsim.sim.estimators.experiment import Estimate, Intervals, published
from repairsim.sim.estimators.moments import ROUNDING
from repairsim.sim.estimators.prospects import Prospects, Standing
from repairsim.sim.estimators.signals import measure_spans, unseen, weighted
from repairsim.sim.estimators.windows import BURN_IN, SHARES, SLOTS, WATCHED, Windows
from repairsim.sim.protocol import Floats
from repairsim.sim.settings import Settings

AMPLE = 8.0  # a burn-in of this many memories leaves no bias that matters
_SCANT = 1.3  # and one of fewer than this leaves more than can be allowed for
_STRAGGLERS = 0.05  # the largest share of unsettled time that an allowance may stand for


@dataclass(slots=True)
class Stage:
    """The runs of one length."""

    window: float
    first_run: int
    windows: Windows
    seen: list[Counter[tuple[Standing, ...]]] = field(default_factory=list)
    runs: int = 0
    events: int = 0

    @property
    def horizon(self) -> float:
        return SLOTS * self.window

    @property
    def burn_in(self) -> float:
        return BURN_IN * self.window

    @property
    def watched(self) -> float:
        return self.runs * WATCHED * self.window


class Verdict:
    """Intervals from one stage. Its arrays have a cell for each measure of each model, and of their difference.

    An interval is the runs' own, widened by allowances for what they may have missed and for any bias that is
    left. Where the bias cannot be bounded the measure is `unfit`, and is not given a value.
    """

    def __init__(
        self, stage: Stage, sides: Sequence[Prospects], weights: Floats, offsets: Floats, settings: Settings,
        same: NDArray[np.bool_],
    ) -> None:  # fmt: skip
        self.stage, self._weights = stage, weights
        doubts = [
            side.doubts(seen, SHARES.tolist(), stage.watched, stage.burn_in)
            for side, seen in zip(sides, stage.seen, strict=True)
        ]
        self._of = lambda name: np.concatenate([getattr(one, name) for one in doubts], axis=-1)
        self._culprits = [name for one in doubts for name in one.culprits]
        self._spans = self._of("spans")
        start = np.concatenate([side.start.spans for side in sides], axis=1)
        self._counted = np.concatenate(
            [np.arange(len(side.signals.all)) >= len(side.signals.plan.terms) for side in sides]
        )
        self._used = (weights != 0) & (self._spans[0] != self._spans[1])[:, None] & ~same
        self.fixed = ~self._used.any(axis=0)  # in the regimes that the runs have ended in
        branching = self._of("branching") > 0
        floor, ceiling = measure_spans(np.where(branching, start, self._spans), weights)
        self._floor, self._ceiling = (np.where(same, 0.0, end) + offsets for end in (floor, ceiling))
        self._judge_start_up()
        # Closed classes make runs differ however long they are; then it takes more runs, not longer ones.
        between = stage.windows.mean.squares * WATCHED * (WATCHED - 1) > 3 * stage.windows.scatter
        self.within_runs = ~between & ~self.fixed & ~self.endless
        chances = -math.log((1 - settings.confidence) / 2) / max(stage.runs, 1)
        pace = np.concatenate(
            [[side.start.timescales.fastest_pace()] * len(side.signals.all) for side in sides]
        )
        elsewhere = np.where(self._counted & (start[1] > 0), pace, start[1] - start[0]) * chances
        mean = np.where(self.fixed, measure_spans(self._spans, weights)[0], stage.windows.mean.mean) + offsets
        self._margins(weighted(np.where(branching, elsewhere, 0.0), np.abs(weights)), settings.confidence)
        self.intervals = Intervals.around(mean, self._below, self._above, self._floor, self._ceiling)
        paired = len(sides) == 2
        self.shortfall = self.intervals.shortfall(settings.precision, paired)
        # Where every run has come to the same value for good, all that is in doubt is the share that may not.
        settled = self.asked(self.fixed)
        self.shortfall[settled] = np.minimum(self.shortfall, math.sqrt(3 * chances / settings.precision))[
            settled
        ]
        self.shortfall[self.asked(self.unfit)] = math.inf

    def asked(self, cells: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Those of which the precision is asked: of a pair, the differences."""
        return cells[-len(self.shortfall) :]

    def _worst(self, name: str) -> Floats:
        """For each measure, the largest of a figure over its signals that can vary."""
        return np.asarray(np.where(self._used, self._of(name)[:, None], 0.0).max(axis=0, initial=0.0))

    def _judge_start_up(self) -> None:
        stage, windows = self.stage, self.stage.windows
        size = np.abs(windows.signals.mean) @ np.abs(self._weights)
        ample = (windows.measures.carriers(size) >= 8) & ~self.fixed
        # Less three standard errors, so that chance alone seldom makes a memory of it.
        correlation = np.clip(windows.correlation - 3 / math.sqrt(WATCHED * max(stage.runs, 1)) / 2, 0, 0.99)
        felt = np.where(ample, stage.window * correlation / (1 - correlation), 0.0)
        self.memory = np.maximum(self._worst("memory"), felt)
        moved = (windows.measures.varies(size) > 0) & ~self.fixed
        self._drift = moved * np.abs(windows.stands_out(windows.drift, 1 + 1 / WATCHED, 3.5))
        self._trend = moved * np.abs(windows.stands_out(windows.trend, 4 / WATCHED, 4.0))
        self._drift[self._drift < ROUNDING * size] = self._trend[self._trend < ROUNDING * size] = 0
        self.endless = np.isinf(self._worst("tails"))
        self._unsettled = self._worst("unsettled") > _STRAGGLERS
        persistent = self._trend > np.abs(windows.drift.mean) / 3
        self.unfit = self.endless | self._unsettled | persistent | (_SCANT * self.memory > stage.burn_in)
        self.unfit |= (stage.runs == 0) & (self._floor < self._ceiling)
        doubtful = (AMPLE * self.memory > stage.burn_in) | (self._drift + self._trend > 0)
        self.too_short = (self.unfit | doubtful) & ~self.endless

    def _margins(self, elsewhere: Floats, confidence: float) -> None:
        stage, windows, weights = self.stage, self.stage.windows, self._weights
        level, (low, high) = windows.signals.mean, self._spans
        size = np.abs(level) + windows.signals.spike
        width = np.where(np.isfinite(high - low), high - low, size)
        spell = np.where(self._counted, 1.0, self._of("spell")) / stage.window
        reach = [
            np.where(self._counted, (high > 0) * upward, np.maximum(way, 0))
            for way, upward in ((level - low, 0.0), (high - level, 1.0))
        ]
        below, above = (
            np.multiply(way, spell, out=np.zeros_like(way), where=way * (spell > 0) > 0) for way in reach
        )
        doubt = unseen(windows.signals, windows.measures, weights, (below, above), confidence)
        self.few = doubt.few & ~self.fixed

        def spread(shares: Floats) -> Floats:
            return weighted(np.minimum(shares, 1.0) * width, np.abs(weights))

        left = np.exp(-stage.burn_in / np.maximum(self.memory, stage.burn_in / 700))
        left *= 2 * np.abs(windows.onset.mean) * self.memory / (WATCHED * stage.window)
        self.bias = spread(self._of("unsettled")) + left + self._drift / WATCHED + 2 * self._trend
        missed = np.hypot(spread(self._of("missed")), elsewhere)
        self.noise = np.where(self.fixed, 0.0, windows.mean.error)
        extra = self.bias + spread(self._of("tails")) + ROUNDING * ~self.fixed * (size @ np.abs(weights))
        self._below, self._above = (
            np.sqrt(np.where(self.fixed, 0.0, own) ** 2 + rare**2 + missed**2) + extra
            for own, rare in zip(windows.mean.margins(confidence), (doubt.below, doubt.above), strict=True)
        )

    def estimate(self, cell: int) -> Estimate:
        value, low, high = (
            float(part[cell]) for part in (self.intervals.value, self.intervals.low, self.intervals.high)
        )
        if self.unfit[cell]:
            return Estimate(math.nan, float(self._floor[cell]), float(self._ceiling[cell]), self._why(cell))
        asked = cell - (len(self.fixed) - len(self.shortfall))
        precise = asked >= 0 and bool(self.shortfall[asked] <= 1)
        note = "too few events were seen, so this is only a bound"
        return published(value, low, high, bool(self.few[cell]), precise, note)

    def _why(self, cell: int) -> str:
        stage = self.stage
        if not stage.runs:
            return "no run was finished"
        names = [
            name for name, used in zip(self._culprits, self._used[:, cell], strict=True) if used and name
        ]
        if self.endless[cell]:
            return f"the time of {names[0]} has no finite mean, so averages over runs do not settle"
        cause = "it was still drifting"
        if self._unsettled[cell]:
            cause = (
                f"{names[0]} had still to fire"
                if names
                else "some runs had stopped for good and others not yet"
            )
        elif _SCANT * self.memory[cell] > stage.burn_in:
            cause = "the system had not yet forgotten how it started"
        return f"start-up was not over in runs of length {stage.horizon:.3g}: {cause}. Allow longer runs"
