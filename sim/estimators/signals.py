"""Measures as weighted sums of signals: the terms and counts that an engine records.

A measure can vary in every run and still have a part, such as the cost of an outage, that no run has seen.
So the question of too few events is put to each signal, and not only to the measure.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from repairsim.model.system import Counter, Measure, Term
from repairsim.sim.estimators.moments import Flags, Moments
from repairsim.sim.estimators.outlook import Outlook
from repairsim.sim.protocol import Floats, Plan
from repairsim.sim.terms import addends

_FEW = 8  # with fewer carriers than this, a variance cannot be trusted
_HARDLY_ANY = 2.5  # and with fewer than this, nor can the size of the values that stand out


class Signals:
    """The signals behind some measures. `weights[signal, measure]` has the terms first, then the counters."""

    def __init__(self, measures: Sequence[Measure]) -> None:
        self.measures = measures
        parts = [list(addends(measure.state)) for measure in measures]
        users = zip(reversed(measures), reversed(parts), strict=True)
        names = {term: measure.name for measure, own in users for term, _ in own if term is not None}
        counters = dict.fromkeys(counter for measure in measures for counter, _ in measure.counts)
        self.plan = Plan(tuple(names), tuple(names.values()), tuple(counters))
        self.all: list[Term | Counter] = [*names, *counters]
        rows = {signal: row for row, signal in enumerate(self.all)}
        self.weights = np.zeros((len(rows), len(measures)))
        self.constants = np.zeros(len(measures))
        for column, (measure, own) in enumerate(zip(measures, parts, strict=True)):
            for term, weight in own:
                if term is None:
                    self.constants[column] += weight
                else:
                    self.weights[rows[term], column] += weight
            for counter, constant in measure.counts:
                self.weights[rows[counter], column] += constant.value

    def spans(self, outlook: Outlook) -> Floats:
        """[low or high, signal]: the bounds of each term, and of the rate of each count."""
        found = [outlook.lasting.of(term) for term in self.plan.terms]
        found += [(0.0, math.inf if outlook.may_count(counter) else 0.0) for counter in self.plan.counters]
        return np.array(found, dtype=float).reshape(-1, 2).T


def side_by_side(weights: Sequence[Floats]) -> Floats:
    """The weights of one model; or from the signals of two to the first, the second and their difference."""
    if len(weights) == 1:
        return weights[0]
    first, second = weights
    return np.block([[first, 0 * first, -first], [0 * second, second, second]])


def with_difference(values: Sequence[Floats]) -> Floats:
    """Figures of one model, or of two and their difference, joined along the last axis."""
    return np.concatenate([*values, *([values[1] - values[0]] if values[1:] else [])], axis=-1)


def weighted(amounts: Floats, weights: Floats) -> Floats:
    """A matrix product in which an infinite amount with no weight counts for nothing. All are 0 or more."""
    endless = np.isinf(amounts)
    return np.where(endless @ (weights > 0), np.inf, np.where(endless, 0.0, amounts) @ weights)


def carried(below: Floats, above: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """How far measures may fall and rise, if their signals may fall and rise so far."""
    plus, minus = np.maximum(weights, 0), np.maximum(-weights, 0)
    return weighted(below, plus) + weighted(above, minus), weighted(above, plus) + weighted(below, minus)


def measure_spans(spans: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Bounds on measures from `spans[low or high, …, signal]`."""
    anchor = np.clip(0.0, spans[0], spans[1])  # a finite point within each span
    anchor = np.where(np.isfinite(anchor), anchor, 0.0)
    below, above = carried(np.maximum(anchor - spans[0], 0), np.maximum(spans[1] - anchor, 0), weights)
    return anchor @ weights - below, anchor @ weights + above


@dataclass(frozen=True, slots=True)
class Unseen:
    """An allowance for what the runs have seen too little of, and the measures that rest on too little."""

    below: Floats
    above: Floats
    few: Flags


def may_be_missed(confidence: float) -> float:
    """The two-sided rule of three: an event that was never seen may have been expected 3.7 times, at 95%."""
    return -math.log((1 - confidence) / 2)


def unseen(
    signals: Moments, measures: Moments, weights: Floats, room: tuple[Floats, Floats], confidence: float
) -> Unseen:
    """The allowance for events that were seen seldom or never.

    `room` is how far one such event may move each signal down and up in one value. Once a few have been seen,
    their own size takes its place; once many have, the variance speaks for them.
    """
    chances = may_be_missed(confidence) / np.maximum(signals.count, 1)
    size = np.abs(signals.mean)
    few, hardly_any = scarcity(signals, size)
    down, up = (np.where(hardly_any, way, np.minimum(way, signals.spike)) for way in room)
    below, above = carried(np.where(few, down * chances, 0.0), np.where(few, up * chances, 0.0), weights)
    scarce, flat = scarcity(measures, size @ np.abs(weights))
    at_most = carried(room[0] * chances, room[1] * chances, weights)
    below, above = np.where(flat, at_most[0], below), np.where(flat, at_most[1], above)
    return Unseen(below, above, scarce & (below + above > 0))


def scarcity(moments: Moments, size: Floats) -> tuple[Flags, Flags]:
    """Where few values carry the variance; and where hardly any do, against a level background."""
    carriers = moments.carriers(size)
    level = (moments.unlike <= 0) | (carriers == 0)
    # Values that all differ, as times to failure do, often have one or two far out by chance alone.
    few = carriers < np.minimum(_FEW, np.maximum(moments.count, 1) / np.where(level, 10, 30))
    return few, few & level & (carriers < _HARDLY_ANY)
