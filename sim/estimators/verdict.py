"""What long runs of one length say of each measure, and whether they were long enough to say it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from repairsim.sim.estimators.experiment import Estimate, Intervals, published
from repairsim.sim.estimators.moments import ROUNDING, Flags
from repairsim.sim.estimators.prospects import Doubts, Prospects, Standing
from repairsim.sim.estimators.signals import Unseen, may_be_missed, measure_spans, scarcity, unseen, weighted
from repairsim.sim.estimators.windows import BURN_IN, SHARES, SLOTS, WATCHED, Windows
from repairsim.sim.protocol import Floats
from repairsim.sim.settings import Settings

AMPLE = 8.0  # a burn-in of this many memories leaves no bias that matters
_SCANT = 1.3  # and one of fewer than this leaves more than can be allowed for
_STRAGGLERS = 0.05  # the largest share of unsettled time that an allowance may stand for


@dataclass(frozen=True, slots=True)
class Question:
    """The measures wanted: a cell for each measure of each model, and then of their difference."""

    sides: Sequence[Prospects]
    weights: Floats  # [signal, cell]
    offsets: Floats
    same: Flags  # differences that are 0 by construction

    def asked(self, cells: Flags) -> Flags:
        """Those of which the precision is asked: of a pair, the differences."""
        return cells[2 * len(cells) // 3 :] if self.sides[1:] else cells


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
    """Intervals from one stage.

    An interval is the runs' own, widened by allowances for what they may have missed and for any bias that is
    left. Where the bias cannot be bounded the measure is `unfit`, and is not given a value.
    """

    def __init__(self, stage: Stage, question: Question, settings: Settings) -> None:
        self._stage, self._windows, self._weights = stage, stage.windows, question.weights
        self._confidence = settings.confidence
        self._doubts = doubts = Doubts.joined(
            side.doubts(seen, SHARES, stage.watched, stage.burn_in)
            for side, seen in zip(question.sides, stage.seen, strict=True)
        )
        self._size = np.abs(stage.windows.signals.mean) @ np.abs(self._weights)
        self._used = (self._weights != 0) & (doubts.spans[0] != doubts.spans[1])[:, None] & ~question.same
        self.fixed: Flags = ~self._used.any(axis=0)  # it has one value in all the regimes that runs ended in
        self._floor, self._ceiling = (
            np.where(question.same, 0.0, end) + question.offsets
            for end in measure_spans(doubts.possible, self._weights)
        )
        self._judge_start_up()
        self.noise = np.where(self.fixed, 0.0, stage.windows.mean.error)
        self.bias = self._bias()
        rare = self._rare_spells()
        self._few = rare.few & ~self.fixed
        mean = np.where(self.fixed, measure_spans(doubts.spans, self._weights)[0], stage.windows.mean.mean)
        below, above = self._margins(rare)
        self.intervals = Intervals.around(mean + question.offsets, below, above, self._floor, self._ceiling)
        shortfall = self.intervals.shortfall(settings.precision, len(question.sides) == 2)
        # Where every run has come to the same value for good, all that is in doubt is the share that may not.
        of_share = math.sqrt(3 * may_be_missed(self._confidence) / max(stage.runs, 1) / settings.precision)
        self.shortfall = np.where(question.asked(self.fixed), np.minimum(shortfall, of_share), shortfall)

    @property
    def gains_by_length(self) -> Flags:
        """Closed classes make runs differ however long they are. Then it takes more runs, not longer ones."""
        apart = self._windows.mean.squares * WATCHED * (WATCHED - 1) > 3 * self._windows.scatter
        return ~apart & ~self.fixed & ~self._endless

    def _worst(self, figures: Floats) -> Floats:
        """For each cell, the largest of a figure over its signals that can vary."""
        return np.asarray(np.where(self._used, figures[:, None], 0.0).max(axis=0, initial=0.0))

    def _judge_start_up(self) -> None:
        stage, windows = self._stage, self._windows
        self.memory = np.maximum(self._worst(self._doubts.memory), self._felt_memory())
        self._drift, self._trend = (
            np.where((change > ROUNDING * self._size) & ~self.fixed, change, 0.0)
            for change in (windows.plain_drift(), windows.plain_trend())
        )
        self._endless = np.isinf(self._worst(self._doubts.tails))
        self._unsettled = self._worst(self._doubts.unsettled) > _STRAGGLERS
        self._remembers = _SCANT * self.memory > stage.burn_in
        # A bias that dies away is far larger in the burn-in than across the watch. One that goes on is not.
        goes_on = self._trend > np.abs(windows.drift.mean) / 3
        unseen_yet = (self._floor < self._ceiling) & (stage.runs == 0)
        self.unfit: Flags = self._endless | self._unsettled | self._remembers | goes_on | unseen_yet
        doubtful = (AMPLE * self.memory > stage.burn_in) | (self._drift + self._trend > 0)
        self.too_short: Flags = (self.unfit | doubtful) & ~self._endless

    def _felt_memory(self) -> Floats:
        """The memory that the likeness of neighbouring windows shows, as in a long queue for a crew."""
        error = 1 / math.sqrt(WATCHED * max(self._stage.runs, 1))
        correlation = np.clip(self._windows.correlation - 1.5 * error, 0, 0.99)
        ample = (self._windows.measures.carriers(self._size) >= 8) & ~self.fixed
        return np.where(ample, self._stage.window * correlation / (1 - correlation), 0.0)

    def _spread(self, shares: Floats) -> Floats:
        """How far each cell may move if its signals may be anything for these shares of the time."""
        signals, (low, high) = self._windows.signals, self._doubts.spans
        width = np.where(np.isfinite(high - low), high - low, np.abs(signals.mean) + signals.spike)
        return weighted(np.minimum(shares, 1.0) * width, np.abs(self._weights))

    def _bias(self) -> Floats:
        """What may be left of the start: the first window's offset, dying away at the pace of the memory."""
        stage = self._stage
        left = np.exp(-stage.burn_in / np.maximum(self.memory, stage.burn_in / 700))
        left *= 2 * np.abs(self._windows.onset.mean) * self.memory / (WATCHED * stage.window)
        return np.asarray(
            self._spread(self._doubts.unsettled) + left + self._drift / WATCHED + 2 * self._trend
        )

    def _rare_spells(self) -> Unseen:
        """One unseen event adds 1 to a count, or takes a term to the end of its span for a spell."""
        doubts, windows = self._doubts, self._windows
        level, (low, high) = windows.signals.mean, doubts.spans
        spell = np.where(doubts.counted, 1.0, doubts.spell) / self._stage.window
        down = np.where(doubts.counted, 0.0, level - low)
        up = np.where(doubts.counted, high > 0, high - level)
        below, above = (np.where((way > 0) & (spell > 0), way * spell, 0.0) for way in (down, up))
        return unseen(windows.signals, windows.measures, self._weights, (below, above), self._confidence)

    def _edge_effect(self) -> Floats:
        """How far a run's mean moves with where its watch begins and ends.

        In a periodic system nearly every watch may hold the same number of events, and the runs then agree on
        a value that is off by a fraction of one.
        """
        windows, doubts = self._windows, self._doubts
        one_count = (doubts.counted & (doubts.spans[1] > 0)) / self._stage.window @ np.abs(self._weights)
        alike, _ = scarcity(windows.mean, self._size)
        return np.where(self.fixed, 0.0, np.maximum(one_count, 2 * alike * windows.measures.spike) / WATCHED)

    def _margins(self, rare: Unseen) -> tuple[Floats, Floats]:
        """Errors of chance add as squares, and biases as they are."""
        doubts = self._doubts
        one_run = np.hypot(weighted(doubts.elsewhere, np.abs(self._weights)), self._edge_effect())
        missed = one_run * may_be_missed(self._confidence) / max(self._stage.runs, 1)
        # Twice the share in missed places, which is only roughly known.
        bias = (
            self.bias + self._spread(2 * doubts.missed + doubts.tails) + ROUNDING * self._size * ~self.fixed
        )
        below, above = (
            np.where(self.fixed, 0.0, own) for own in self._windows.mean.margins(self._confidence)
        )
        return (
            np.hypot(np.hypot(below, rare.below), missed) + bias,
            np.hypot(np.hypot(above, rare.above), missed) + bias,
        )

    def estimate(self, cell: int) -> Estimate:
        if self.unfit[cell]:
            return Estimate(math.nan, float(self._floor[cell]), float(self._ceiling[cell]), self._why(cell))
        asked = cell - (len(self.fixed) - len(self.shortfall))
        precise = asked >= 0 and bool(self.shortfall[asked] <= 1)
        note = "too few events were seen, so this is only a bound"
        return published(self.intervals.at(cell), bool(self._few[cell]), precise, note)

    def _why(self, cell: int) -> str:
        if not self._stage.runs:
            return "no run was finished"
        clock = next(filter(None, self._doubts.culprits[self._used[:, cell]]), "")
        if self._endless[cell]:
            return f"the time of {clock} has no finite mean, so averages over runs do not settle"
        cause = "it was still drifting"
        if self._unsettled[cell]:
            cause = f"{clock} had still to fire" if clock else "only some runs had stopped for good"
        elif self._remembers[cell]:
            cause = "the system had not yet forgotten its start"
        length = f"{self._stage.horizon:.3g}"
        return f"start-up was not over in runs of length {length}: {cause}. Allow a longer time or horizon"
