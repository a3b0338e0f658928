"""Cuts a system's life into periods between regeneration states, and gives each period's outcome in symbols.

A state with no running general clock is a period of its own. It is described by its rates, which comes to
the same, since every result is a ratio in which a common factor of one period's quantities cancels.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from repairsim.analytic.formulas.algebra import Field, Fraction, TooLargeError
from repairsim.analytic.formulas.compacting import Compactor
from repairsim.analytic.formulas.elimination import Flows, add_scaled, total
from repairsim.analytic.formulas.spectral import Spectral
from repairsim.analytic.formulas.symbols import Part, Weights
from repairsim.dynamics.space.moves import Move
from repairsim.dynamics.space.space import Space
from repairsim.model.errors import NotApplicableError
from repairsim.model.system import Counter

START, OUTAGE = "start", "outage"
MAX_PERIOD_STATES = 16


@dataclass(frozen=True)
class Earned:
    """The key of what a period earns of one part of a measure. The part None is its length."""

    part: Part


@dataclass(frozen=True)
class Aged:
    """The key of a state that is entered with the period's clock already under way."""

    state: int


class Chain(NamedTuple):
    flows: dict[Hashable, Flows]  # from START and each regeneration state to the next, or to OUTAGE
    earnings: dict[Hashable, Flows]  # of each of them, by part


class Periods:
    def __init__(self, space: Space, weights: Weights, field: Field, compact: Compactor) -> None:
        self._space, self._weights, self._field, self._compact = space, weights, field, compact
        self._values: dict[Part, list[object]] = {}
        self._until_outage = False

    def chain(self, parts: Sequence[Part], until_outage: bool) -> Chain:
        self._until_outage = until_outage
        self._values = {
            part: [] if isinstance(part, Counter) else self._weights.of_term(part) for part in parts if part
        }
        start: Flows = {}
        for first, move in self._space.start:
            self._add_flow(start, first, move)
        chain = Chain({START: start}, {START: {}})
        pending = list(start)
        for state in pending:
            if isinstance(state, int) and state not in chain.flows:
                period = self._period(state)
                chain.flows[state] = {
                    key: flow for key, flow in period.items() if not isinstance(key, Earned)
                }
                chain.earnings[state] = {key.part: v for key, v in period.items() if isinstance(key, Earned)}
                pending += chain.flows[state]
        return chain

    def _add_flow(self, row: Flows, target: int, move: Move) -> None:
        key = OUTAGE if self._until_outage and move.outage else Aged(target) if 0 in move.carried else target
        weight = self._field.of(self._weights.of_move(move))
        self._compact.learn(weight)
        add_scaled(row, weight, {key: self._field.one})

    def _row(self, state: int, firing: bool) -> Flows:
        """What follows from a state, and what it earns, when its general clock fires or does not."""
        field = self._field
        row: Flows = {}
        if len(memories := self._space.memories(state)) > 1:
            names = " and ".join(self._space.system.clocks[memory.clock].name for memory in memories)
            where = f"in the state ({self._space.name(state)})"
            raise NotApplicableError("formulas", [f"{names} both have an age that matters {where}"])
        if self._space.system.discrete or not firing:
            row[Earned(None)] = field.one
            add_scaled(row, field.one, {Earned(p): field.of(v[state]) for p, v in self._values.items() if v})
        for target, move in self._space.transitions(state):
            if bool(move.fired) == firing:
                self._add_flow(row, target, move)
                counts = zip(self._space.counters, move.counts, strict=True)
                counted: Flows = {Earned(c): field.integer(round(n)) for c, n in counts if c in self._values}
                add_scaled(row, field.of(self._weights.of_move(move)), counted)
        return row

    def _leaving(self, row: Flows, own: Hashable) -> Fraction:
        leaving = total(flow for key, flow in row.items() if key != own and not isinstance(key, Earned))
        if leaving:
            self._compact.learn(leaving)
        return leaving or self._field.zero

    def _period(self, state: int) -> Flows:
        rows: dict[Hashable, Flows] = {Aged(state): self._row(state, firing=False)}
        if not self._space.memories(state):
            self._leaving(rows[Aged(state)], state)
            return rows[Aged(state)]
        reached = [state]
        for inner in reached:
            for key in rows[Aged(inner)]:
                if isinstance(key, Aged) and key not in rows:
                    rows[key] = self._row(key.state, firing=False)
                    reached.append(key.state)
        if len(reached) > MAX_PERIOD_STATES:
            raise TooLargeError(f"it can pass through {len(reached)} states while one general clock runs")
        for inner in reached:
            if not self._space.memories(inner)[0].running:
                self._skip_pause(rows, Aged(inner))
        return self._under_clock(rows, state)

    def _skip_pause(self, rows: dict[Hashable, Flows], paused: Aged) -> None:
        """To the clock a pause takes no time, so the flows into it go straight to where it leads."""
        pause = rows.pop(paused)
        leaving = self._leaving(pause, paused)
        pause.pop(paused, None)
        for row in rows.values():
            if paused in row:
                add_scaled(row, row.pop(paused) / leaving, pause)

    def _under_clock(self, rows: dict[Hashable, Flows], state: int) -> Flows:
        system, field = self._space.system, self._field
        matrix = {key: {to: flow for to, flow in row.items() if to in rows} for key, row in rows.items()}
        if not system.discrete:
            for key, row in rows.items():
                matrix[key][key] = -self._leaving(row, key)
        clock = self._space.memories(state)[0].clock
        spectral = Spectral(
            field, self._compact, self._weights.law(clock), system.clocks[clock].name, system.discrete
        )
        at_firing, times = spectral(matrix, Aged(state))
        if system.discrete:  # the step in which the clock fires is described by the firing's own row
            add_scaled(times, -field.one, at_firing)
        period: Flows = {}
        for key, time in times.items():
            add_scaled(period, time, {to: flow for to, flow in rows[key].items() if to not in rows})
        for key, chance in at_firing.items():
            assert isinstance(key, Aged)
            add_scaled(period, chance, self._row(key.state, firing=True))
        return period
