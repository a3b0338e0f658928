"""The moves of a state in which clocks act together: a zero-length round, a tie, or a discrete step."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from repairsim.dynamics.records import Integers
from repairsim.dynamics.space.moves import Factor, NoPick, Tick
from repairsim.dynamics.space.phases import (
    ADVANCE,
    FIRE,
    GENERAL,
    INSTANT,
    STAY,
    Treatment,
    chance_of_none,
    exclusive_clocks,
)
from repairsim.dynamics.space.workspace import PLANNED, RUNNER
from repairsim.model.system import System

MAX_TOGETHER = 8
"""General clocks that can fall due together: each subset of them is a move."""

RESULTS = {FIRE: "fire", ADVANCE: "advance", STAY: "stay"}


class Crowded(Exception):
    """Too many general clocks can fall due together."""


class Overgrown(Exception):
    """There are more moves than the limit allows."""


class Runner(NamedTuple):
    """A running clock, on one unit or on several like ones."""

    timer: int
    clock: int
    phase: int  # or, for a general clock, its position among the memories
    copies: int
    stride: int


class Choice(NamedTuple):
    """What some clocks do, and in how many ways. `actions` is as in `Workspace.plan`."""

    ways: int = 1
    factors: tuple[tuple[Factor, int], ...] = ()
    fired: tuple[int, ...] = ()
    actions: tuple[int, ...] = ()


def tick(clock: int, phase: int, action: int) -> Tick:
    return Tick(clock, phase, RESULTS[action])  # type: ignore[arg-type]


class Planner:
    """Plans each pattern of running clocks once. A planned move refers to its place in `choices`."""

    def __init__(
        self, system: System, treated: Sequence[Treatment], owners: Sequence[int], limit: int
    ) -> None:
        self._discrete, self._treated, self._owners, self._limit = system.discrete, treated, owners, limit
        self._laws = [clock.law for clock in system.clocks]
        self._exclusive = exclusive_clocks(system)
        self._plans: dict[bytes, Integers] = {}
        self.choices: list[Choice] = []

    def plan(self, words: Integers) -> Integers:
        pattern = words.tobytes()
        if pattern not in self._plans:
            plan: list[int] = []
            for choice in self._moves([Runner(*row) for row in words.reshape(-1, RUNNER).tolist()]):
                plan += PLANNED, len(self.choices), 0, 0, len(choice.actions) // 4, *choice.actions
                self.choices.append(choice._replace(actions=()))
            self._plans[pattern] = np.array(plan, np.int64)
        return self._plans[pattern]

    def _moves(self, runners: list[Runner]) -> Iterator[Choice]:
        instant = [runner for runner in runners if self._treated[runner.clock].mode == INSTANT]
        if instant:
            return iter([_joined([_act(runner, FIRE, 0, runner.copies) for runner in instant])])
        general = [runner for runner in runners if self._treated[runner.clock].mode == GENERAL]
        atomic = [runner for runner in general if self._treated[runner.clock].has_atoms]
        if len(atomic) > MAX_TOGETHER:
            raise Crowded
        phased = [runner for runner in runners if runner not in general]
        return self._steps(phased, general) if self._discrete else self._ties(phased, general, atomic)

    def _ties(self, phased: list[Runner], general: list[Runner], atomic: list[Runner]) -> Iterator[Choice]:
        for runner in phased:
            for action in self._actions(runner):
                factor = tick(runner.clock, runner.phase, action)
                yield _act(runner, action, 0, 1)._replace(ways=runner.copies, factors=((factor, 1),))
        yield from map(_firing, general)
        for size in range(2, len(atomic) + 1):
            yield from (_joined(list(map(_firing, tied))) for tied in combinations(atomic, size))

    def _steps(self, phased: list[Runner], general: list[Runner]) -> Iterator[Choice]:
        """Each unit, each process's draw and each other clock is a die, and all are thrown together."""
        draws: dict[int, list[Runner]] = defaultdict(list)
        units: dict[int, list[Runner]] = defaultdict(list)
        for runner in phased:
            (draws if runner.clock in self._exclusive else units)[self._owners[runner.timer]].append(runner)
        faces = [math.prod(len(self._actions(runner)) for runner in unit) for unit in units.values()]
        ways = [
            math.comb(unit[0].copies + n - 1, n - 1) for unit, n in zip(units.values(), faces, strict=True)
        ]
        count = math.prod([*ways, *(len(draw) + 1 for draw in draws.values())]) << len(general)
        if len(self.choices) + count > self._limit:
            raise Overgrown
        dice = [list(self._unit_steps(unit)) for unit in units.values()]
        dice += [self._picks(draw) for draw in draws.values()]
        dice += [[Choice(), _firing(runner)] for runner in general]
        return map(_joined, product(*dice))

    def _unit_steps(self, unit: list[Runner]) -> Iterator[Choice]:
        """Like units share out the things that one of them can do, multinomially."""
        faces = list(product(*map(self._actions, unit)))
        for shares in _splits(unit[0].copies, len(faces)):
            ways, done = 1, 0
            powers: Counter[Factor] = Counter()
            actions: list[int] = []
            for face, share in shares:
                for runner, action in zip(unit, faces[face], strict=True):
                    powers[tick(runner.clock, runner.phase, action)] += share
                    actions += _act(runner, action, done, share).actions
                done += share
                ways *= math.comb(done, share)
            yield Choice(ways, tuple(powers.items()), (), tuple(actions))

    def _picks(self, draw: list[Runner]) -> list[Choice]:
        picks = [
            _act(runner, FIRE, 0, 1)._replace(factors=((tick(runner.clock, 0, FIRE), 1),)) for runner in draw
        ]
        if chance_of_none([self._laws[runner.clock] for runner in draw]) > 0:
            picks.append(Choice(factors=((NoPick(tuple(runner.clock for runner in draw)), 1),)))
        return picks

    def _actions(self, runner: Runner) -> list[int]:
        return [action for action in RESULTS if action & self._treated[runner.clock].options[runner.phase]]


def _act(runner: Runner, action: int, skipped: int, copies: int) -> Choice:
    if action == STAY:
        return Choice()
    return Choice(actions=(runner.timer + skipped * runner.stride, runner.stride, copies, action))


def _firing(runner: Runner) -> Choice:
    return _act(runner, FIRE, 0, 1)._replace(fired=(runner.phase,))


def _joined(choices: Sequence[Choice]) -> Choice:
    ways, factors, fired, actions = Choice()
    for choice in choices:
        ways *= choice.ways
        factors += choice.factors
        fired += choice.fired
        actions += choice.actions
    return Choice(ways, factors, fired, actions)


def _splits(total: int, faces: int) -> Iterator[tuple[tuple[int, int], ...]]:
    """Each way to share `total` among the faces, as the (face, share) pairs whose share is not 0."""
    for size in range(1, min(total, faces) + 1):
        for used, cuts in product(combinations(range(faces), size), combinations(range(1, total), size - 1)):
            shares = (end - start for start, end in zip((0, *cuts), (*cuts, total), strict=True))
            yield tuple(zip(used, shares, strict=True))
