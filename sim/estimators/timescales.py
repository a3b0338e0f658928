"""How long each part of a system remembers its start, and which of its states a run may miss.

A slow clock that has not yet fired leaves no trace in a run, so no test of the output can find it. These
figures come from the model instead: each chain is solved as a Markov chain with the same mean times and all
its open gates held open. They are rough, and serve only to size runs and allowances, never as a result.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from repairsim.model.laws import Law
from repairsim.model.system import Clock
from repairsim.sim.estimators.chains import Chain, Move, Place
from repairsim.sim.estimators.outlook import Outlook
from repairsim.sim.protocol import Floats

_SLIGHT = 1e-3  # states with less than this share of time in all do not set the length of a run
_WILD = 9.0  # a variance above this many squared means makes a tail heavy


def typical_time(law: Law) -> float:
    return law.mean if math.isfinite(law.mean) else float(law.ppf(0.5))


def tail_share(law: Law, draws: float, longest: float = math.inf) -> float:
    """The part of a law's mean that lies beyond what so many draws, or a run of some length, will show."""
    if not math.isfinite(law.mean):
        return 1.0
    seen = min(float(law.isf(1 / max(draws, 2.0))), longest)
    grid = seen * np.geomspace(1, 1e30, 600)
    return min(1.0, float(np.trapezoid(law.sf(grid) * grid, np.log(grid))) / law.mean)


class Timescales:
    """Figures for each place that an outlook may reach. A chain's commonest place is its home."""

    def __init__(self, outlook: Outlook) -> None:
        self._discrete = outlook.outline.system.discrete
        self.places: list[tuple[Chain, Place]] = [
            (chain, place) for chain in outlook.reach for place in sorted(outlook.places(chain))
        ]
        self._moves = [
            [m for m in chain.moves[place] if m.gate in outlook.open] for chain, place in self.places
        ]
        times = [typical_time(move.clock.law) for moves in self._moves for move in moves]
        self.shortest = min((time for time in times if time > 0), default=1.0)
        self.parts = np.array([chain.part for chain, _ in self.places], dtype=int)
        self._members = np.array([len(chain.slots) for chain, _ in self.places], dtype=float)
        self._pace = np.array([sum(map(self._rate, moves)) for moves in self._moves], dtype=float)
        self.heavy: list[tuple[int, Clock]] = []  # places where nothing cuts a heavy-tailed time short
        self._ages = np.array([self._age(index, moves) for index, moves in enumerate(self._moves)])
        self.share = self.way_home = np.zeros(0)
        self.classes: list[list[int]] = []  # the closed ones
        if self.places:
            self._solve()

    def _rate(self, move: Move) -> float:
        return move.chance / (typical_time(move.clock.law) or self.shortest * 1e-3)

    def _age(self, index: int, moves: Sequence[Move]) -> float:
        """How old the clocks of a place may be, as far as their age matters."""
        oldest = 0.0
        light = [move for move in moves if move.renews and not _is_heavy(move.clock.law)]
        for move in moves:
            law = move.clock.law
            phases = law.phases(self._discrete)
            if phases is not None and len(phases.rates) == 1:
                continue
            age = typical_time(law)
            if age and math.isfinite(law.variance):
                age = max(age, (age + law.variance / age) / 2)
            rivals = [rival for rival in light if rival.clock.name != move.clock.name]
            if _is_heavy(law) and not any(rival.gate is None for rival in rivals):
                self.heavy.append((index, move.clock))
            oldest = max(oldest, min(age, 1 / sum(map(self._rate, rivals))) if rivals else age)
        return oldest

    def _solve(self) -> None:
        size = len(self.places)
        number = {entry: index for index, entry in enumerate(self.places)}
        edges = [
            (index, number[chain, move.target], self._rate(move))
            for index, ((chain, place), moves) in enumerate(zip(self.places, self._moves, strict=True))
            for move in moves
            if move.target != place
        ]
        origins, targets = (np.array([edge[side] for edge in edges], dtype=int) for side in (0, 1))
        rates = sparse.csr_array(
            (np.array([edge[2] for edge in edges]), (origins, targets)), shape=(size, size)
        )
        _, classes = connected_components(rates, connection="strong")
        leaky = set(classes[origins[classes[origins] != classes[targets]]].tolist())
        outflow = rates.sum(axis=1)
        # A slight leak from every place keeps the matrix regular, however far apart the rates are.
        fastest = np.zeros(self.parts.max() + 1)
        np.maximum.at(fastest, self.parts, outflow)
        leak = np.where(fastest > 0, fastest * 1e-14, 1.0)[self.parts]
        generator = (sparse.diags_array(outflow + leak) - rates).tocsr()
        occupied = np.abs(np.atleast_1d(spsolve(generator.T.tocsc(), leak)))
        self.share, self.way_home, away = np.zeros(size), np.zeros(size), np.ones(size, dtype=bool)
        members: dict[int, list[int]] = {}
        for index, label in enumerate(classes.tolist()):
            if label not in leaky:
                members.setdefault(label, []).append(index)
        self.classes = list(members.values())
        for closed in self.classes:
            self.share[closed] = occupied[closed] / occupied[closed].sum()
            away[closed[int(np.argmax(occupied[closed]))]] = False
        if away.any():
            self.way_home[away] = np.abs(spsolve(generator[away][:, away].tocsc(), np.ones(away.sum())))

    def _among(self, parts: Collection[int]) -> Floats:
        return np.isin(self.parts, list(parts)).astype(float)

    def fastest_pace(self) -> float:
        """Events in a unit of time, at the most."""
        most: dict[Chain, float] = {}
        for (chain, _), pace in zip(self.places, self._pace.tolist(), strict=True):
            most[chain] = max(most.get(chain, 0.0), pace * len(chain.slots))
        return sum(most.values())

    def memory(self, parts: Collection[int]) -> float:
        """The time in which these parts forget where they were."""
        spans = (self.way_home + self._ages) * self._among(parts)
        slowest = np.argsort(-spans)
        weighty = np.cumsum(self.share[slowest]) > _SLIGHT
        return float(spans[slowest][weighty].max(initial=0.0))

    def recovery(self, parts: Collection[int]) -> float:
        """The longest mean time that one of these parts takes to come home."""
        return float((self.way_home * self._among(parts)).max(initial=0.0))

    def missed_share(self, parts: Collection[int], watched: float, burn_in: float) -> float:
        """The share of time in places too rare for the time watched, or too slow for the burn-in."""
        shares = self.share * self._members * self._among(parts)
        rare = shares * self._pace * watched < 4
        slow = (self.way_home > burn_in / 3) & (self.share <= _SLIGHT)
        return min(1.0, float(shares[(self.way_home > 0) & (rare | slow)].sum()))

    def tails(self, parts: Collection[int], watched: float, burn_in: float) -> list[tuple[Clock, float]]:
        """The heavy-tailed clocks of these parts, each with the share of time that its unseen tail holds."""
        found = []
        for index, clock in self.heavy:
            if self.parts[index] in parts and (share := float(self.share[index] * self._members[index])):
                draws = share * watched / typical_time(clock.law)
                weight = min(1.0, share) if math.isfinite(clock.law.mean) else math.inf
                found.append((clock, weight * tail_share(clock.law, draws, burn_in)))
        return found


def _is_heavy(law: Law) -> bool:
    return not math.isfinite(law.variance) or law.variance > _WILD * law.mean * law.mean
