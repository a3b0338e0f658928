"""Every result for a model whose state space is a Markov chain."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from repairsim.analytic.markov.answers import named, results
from repairsim.analytic.markov.estimate import EPSILON, Estimate, Floats
from repairsim.analytic.markov.graph import Graph
from repairsim.analytic.markov.longrun import LongRun, Passage
from repairsim.analytic.markov.transient import transient
from repairsim.dynamics.space.space import Space
from repairsim.model.results import Results, Target


def solve_markov(space: Space, targets: Sequence[Target]) -> Results:
    """The space has no general clock."""
    started = time.perf_counter()
    chain = _Chain(space)
    numbers = {
        target: chain.mtsf() if target.measure == "mtsf" else chain.steady(target.measure)
        for target in targets
        if target.kind == "steady"
    }
    timed = [target for target in targets if target.kind != "steady"]
    numbers |= chain.reliability([target for target in timed if target.measure == "reliability"])
    numbers |= chain.over_time([target for target in timed if target.measure != "reliability"])
    how = f" ({', '.join(chain.methods)})" if chain.methods else ""
    found = results(space, targets, numbers, "Markov chain" + how, started)
    return Results(found.rows, found.methods, states=lambda: named(space, chain.shares.value))


class _Survival:
    """The part of a space that the system can reach without an outage, where each outage is an exit."""

    def __init__(self, space: Space) -> None:
        self.states = space.up
        self.edges = np.flatnonzero(self.states[space.origins])
        self.exits = space.counts[space.move_of[self.edges], 0] > 0
        self.numbers = np.cumsum(self.states, dtype=np.int32) - np.int32(1)
        origins = self.numbers[space.origins[self.edges]]
        targets = np.where(self.exits, origins, self.numbers[space.targets[self.edges]])
        self.graph = Graph(int(self.states.sum()), origins, targets)
        self.starts = [(int(self.numbers[state]), move) for state, move in space.start if not move.outage]

    def initial(self, space: Space) -> Floats:
        shares = np.zeros(self.graph.size)
        for state, move in self.starts:
            shares[state] += space.weight(move)
        return shares

    @cached_property
    def passage(self) -> Passage:
        starts = np.zeros(self.graph.size, bool)
        starts[[state for state, _ in self.starts]] = True
        return Passage(self.graph, self.exits, starts)


class _Chain:
    """A space with its numbers. `methods` lists those that were used."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.graph = Graph(space.size, space.origins, space.targets)
        self.methods: dict[str, None] = {}

    @cached_property
    def weights(self) -> Floats:
        return self.space.weights[self.space.move_of]

    @cached_property
    def shares(self) -> Estimate:
        long_run = self.space.derived("long run", lambda: LongRun(self.graph, self.space.initial > 0))
        shares = long_run(self.weights, self.space.initial)
        self.methods |= dict.fromkeys(long_run.methods)
        return shares

    @property
    def survival(self) -> _Survival:
        return self.space.derived("survival", lambda: _Survival(self.space))

    def gains_and_losses(self, name: str) -> Floats:
        """What a measure earns in each state for each unit of time, and what it loses; both are positive."""
        space, measure = self.space, self.space.system.measures[name]
        values = space.values(measure)
        parts = np.maximum([values, -values], 0.0)
        if measure.counts:
            earned = space.rewards(measure) * space.weights
            for part, side in zip(parts, (earned, -earned), strict=True):
                if (side > 0).any():
                    part += self.graph.sums(np.maximum(side, 0.0)[space.move_of])
        return parts

    def steady(self, name: str) -> tuple[float, float]:
        (gain, gain_error), (loss, loss_error) = map(self.shares.dot, self.gains_and_losses(name))
        return gain - loss, gain_error + loss_error

    def mtsf(self) -> tuple[float, float]:
        survival = self.survival
        if not survival.starts:
            return 0.0, 0.0
        if not survival.passage.certain:
            return math.inf, 0.0
        times = survival.passage(self._survival_weights(), survival.initial(self.space))
        self.methods[survival.passage.stationary.method] = None
        return times.dot(np.ones(survival.graph.size))

    def reliability(self, targets: Sequence[Target]) -> dict[Target, tuple[float, float]]:
        if not targets or not self.survival.starts:
            return dict.fromkeys(targets, (0.0, 0.0))
        survival, weights = self.survival, self._survival_weights()
        (size, origins, ends), inner = survival.graph, ~survival.exits
        curves = transient(
            Graph(size, origins[inner], ends[inner]),
            weights[inner],
            survival.initial(self.space),
            np.ones((1, size)),
            np.array([target.t for target in targets]),
            discrete=self.space.system.discrete,
            leak=survival.graph.sums(weights * survival.exits),
        )
        self.methods[curves.method] = None
        return dict(
            zip(targets, zip(*(part[:, 0].tolist() for part in curves.point), strict=True), strict=True)
        )

    def over_time(self, targets: Sequence[Target]) -> dict[Target, tuple[float, float]]:
        if not targets:
            return {}
        times = {t: row for row, t in enumerate(dict.fromkeys(target.t for target in targets))}
        names = {name: column for column, name in enumerate(dict.fromkeys(t.measure for t in targets))}
        rewards, owners = [], []
        for name, column in names.items():
            for sign, part in zip((1.0, -1.0), self.gains_and_losses(name), strict=True):
                if sign > 0 or part.any():
                    rewards.append(part)
                    owners.append((column, sign))
        signs = np.zeros((len(rewards), len(names)))
        for row, (column, sign) in enumerate(owners):
            signs[row, column] = sign
        space = self.space
        curves = transient(
            self.graph, self.weights, space.initial, np.array(rewards), np.array(list(times)),
            discrete=space.system.discrete,
        )  # fmt: skip
        self.methods[curves.method] = None
        found = {
            kind: (value @ signs, (error + EPSILON * value) @ np.abs(signs))
            for kind, (value, error) in (("point", curves.point), ("total", curves.total))
        }
        places = {target: (times[target.t], names[target.measure]) for target in targets}
        return {
            target: (found[target.kind][0][at], found[target.kind][1][at]) for target, at in places.items()
        }

    def _survival_weights(self) -> Floats:
        return self.space.weights[self.space.move_of[self.survival.edges]]
