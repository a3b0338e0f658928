"""From a chain of periods to the long-run value of each part of the measures, and to the MTSF."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import sympy
from sympy.utilities.iterables import strongly_connected_components

from repairsim.analytic.formulas.algebra import Expr, Field, Fraction, TooLargeError
from repairsim.analytic.formulas.compacting import Compactor
from repairsim.analytic.formulas.elimination import Flows, Keep, Quantity, total, visits
from repairsim.analytic.formulas.periods import OUTAGE, START, Chain
from repairsim.analytic.formulas.sheet import Sheet, length
from repairsim.analytic.formulas.symbols import Part

_MAX_WORKING_TERMS = 15_000
_MAX_FINAL_TERMS = 400

Solver = Callable[[Chain, Quantity, Keep], Flows]


class Answer(NamedTuple):
    readable: Expr
    lowest_terms: Fraction | None  # None if they are too many


def closed_classes(chain: Chain) -> list[list[Hashable]]:
    edges = [(state, to) for state, row in chain.flows.items() for to in row if to in chain.flows]
    blocks = strongly_connected_components((list(chain.flows), edges))
    closed = [block for block in blocks if all(to in block for state in block for to in chain.flows[state])]
    return [[state for state in chain.flows if state in block] for block in closed]


def _earned(chain: Chain, counts: Flows, part: Part) -> Quantity:
    return total(
        count * chain.earnings[state][part]
        for state, count in counts.items()
        if part in chain.earnings[state]
    )


def _long_run(chain: Chain, one: Quantity, keep: Keep) -> Flows:
    classes = closed_classes(chain)
    chances = [one]
    if len(classes) > 1:
        passing = {state: row for state, row in chain.flows.items() if not any(state in c for c in classes)}
        counts = visits(passing, START, one, keep)
        entering = [
            [n * f for s, n in counts.items() for to, f in passing[s].items() if to in c] for c in classes
        ]
        chances = [keep(total(flows), "P") for flows in entering]
    values: Flows = {}
    for members, chance in zip(classes, chances, strict=True):
        counts = visits({state: chain.flows[state] for state in members}, members[0], one, keep)
        cycle = keep(_earned(chain, counts, None), "D")
        for part in dict.fromkeys(part for state in members for part in chain.earnings[state]):
            share = chance * _earned(chain, counts, part) / cycle  # type: ignore[arg-type]
            values[part] = values[part] + share if part in values else share
    return values


def _first_outage(chain: Chain, one: Quantity, keep: Keep) -> Flows:
    """The time in one excursion from the first state, over the chance that it ends in an outage."""
    flows, first = dict(chain.flows), list(chain.flows[START])
    if first == [OUTAGE]:
        return {}
    anchor = START if first[1:] else first[0]
    if anchor != START:
        del flows[START]
    counts = visits(flows, anchor, one, keep)
    time = _earned(chain, counts, None)
    if anchor == START:
        return {None: time}
    return {
        None: time / total(n * flows[state][OUTAGE] for state, n in counts.items() if OUTAGE in flows[state])
    }


class Deriver:
    """Works each problem two ways, in lowest terms and in named steps, and keeps the shorter."""

    def __init__(self, field: Field, compact: Compactor, sheet: Sheet) -> None:
        self._field, self._compact, self._sheet = field, compact, sheet

    def long_run(self, chain: Chain, parts: Sequence[Part]) -> dict[Part, Answer]:
        return self._both_ways(_long_run, chain, parts)

    def mtsf(self, chain: Chain) -> Answer:
        return self._both_ways(_first_outage, chain, [None])[None]

    def _both_ways(self, solver: Solver, chain: Chain, parts: Sequence[Part]) -> dict[Part, Answer]:
        lowest = self._lowest_terms(solver, chain, parts)
        in_steps = self._in_steps(solver, chain)
        readable = {part: in_steps.get(part, sympy.S.Zero) for part in parts}
        if lowest and all(value.size <= _MAX_FINAL_TERMS for value in lowest.values()):
            compacted = {part: self._compact(value) for part, value in lowest.items()}
            # One formula is worth more to a reader than a recipe of the same length.
            allowed = max(1.2 * self._sheet.printed_length(readable.values()), 30 + 12 * len(parts))
            if self._sheet.printed_length(compacted.values()) <= allowed:
                readable = compacted
        return {part: Answer(readable[part], lowest.get(part)) for part in parts}

    def _lowest_terms(self, solver: Solver, chain: Chain, parts: Sequence[Part]) -> dict[Part, Fraction]:
        def keep(value: Fraction, letter: str) -> Fraction:
            if value.size > _MAX_WORKING_TERMS:
                raise TooLargeError("its formulas have thousands of terms")
            return value

        try:
            values = solver(chain, self._field.one, keep)
        except TooLargeError:
            return {}
        return {part: values.get(part, self._field.zero) for part in parts}

    def _in_steps(self, solver: Solver, chain: Chain) -> Flows:
        def written(rows: dict[Hashable, Flows], letter: str) -> dict[Hashable, Flows]:
            if any(value.size > _MAX_FINAL_TERMS for row in rows.values() for value in row.values()):
                raise TooLargeError("the formula of a single transition has hundreds of terms")
            return {
                state: {key: self._step(self._compact(value), letter) for key, value in row.items()}
                for state, row in rows.items()
            }

        onward = {
            state: {to: f for to, f in row.items() if to != state} for state, row in chain.flows.items()
        }
        return solver(Chain(written(onward, "p"), written(chain.earnings, "m")), sympy.S.One, self._step)

    def _step(self, expression: Expr, letter: str) -> Expr:
        """A name for the expression, or for its lowest terms if shorter, as where chances sum to 1."""
        meaning = None
        if all(name in self._field.meanings for name in expression.atoms(sympy.Dummy)):
            meaning = self._field.of(expression)
            if meaning.size <= 12:
                expression = min(expression, self._compact(meaning), key=length)
        name = self._sheet.name(expression, letter)
        if name.is_Dummy and meaning is not None and meaning.size <= 60:
            self._field.meanings[name] = meaning
        return name
