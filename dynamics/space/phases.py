"""Laws as chains of memoryless phases, and how the state space treats each clock."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

from repairsim.model.laws import Law
from repairsim.model.system import SAME_INSTANT, System

PHASED, GENERAL, INSTANT, NEVER = range(4)
"""The ways to treat a clock; see `moves`."""

FIRE, ADVANCE, STAY = 1, 2, 4
"""What a clock can do in a phase, as bits."""


class Phases(NamedTuple):
    """By phase, the rates or the chances per step. A clock starts in phase 0; `stay` is for discrete time."""

    fire: tuple[float, ...]
    advance: tuple[float, ...]
    stay: tuple[float, ...]


class Treatment(NamedTuple):
    """All that the state space knows of a clock's law."""

    mode: int
    options: tuple[int, ...] = ()  # by phase, the sum of the things that can happen
    has_atoms: bool = False

    @property
    def remembers(self) -> bool:
        return self.mode == GENERAL or len(self.options) > 1


def treatments(system: System, general: Collection[int] = ()) -> tuple[Treatment, ...]:
    """For each of `system.clocks`. Those in `general` are general even if their laws have phases."""
    found = [_treatment(clock.law, system.discrete) for clock in system.clocks]
    exclusive = exclusive_clocks(system) if general else {}
    for index in general:
        if found[index].mode == PHASED and index not in exclusive:
            found[index] = Treatment(GENERAL, has_atoms=system.discrete)
    return tuple(found)


def exclusive_clocks(system: System) -> dict[int, tuple[int, int]]:
    """The process and state of each clock that stands for a `probability`."""
    first = len(system.clocks) - sum(len(process.clocks) for process in system.processes)
    found = {}
    for index, process in enumerate(system.processes):
        for transition in process.transitions:
            if process.clocks[transition.clock].exclusive:
                found[first + transition.clock] = index, transition.origin
        first += len(process.clocks)
    return found


def chance_of_none(laws: Sequence[Law]) -> float:
    """The chance that none of these exclusive clocks is picked. Chances that sum to 1 leave exactly none."""
    forms = [phase_form(law, True) for law in laws]
    rest = math.fsum([1.0, *(-form.fire[0] for form in forms if form)])
    return rest if rest > SAME_INSTANT else 0.0


@lru_cache(maxsize=8192)
def _treatment(law: Law, discrete: bool) -> Treatment:
    if law.never:
        return Treatment(NEVER)
    form = phase_form(law, discrete)
    if form is None:
        return Treatment(INSTANT) if law.support[1] == 0 else Treatment(GENERAL, has_atoms=law.has_atoms)
    options = zip(*form, strict=True)
    return Treatment(
        PHASED, tuple(FIRE * (f > 0) + ADVANCE * (a > 0) + STAY * (s > 0) for f, a, s in options)
    )


@lru_cache(maxsize=8192)
def phase_form(law: Law, discrete: bool) -> Phases | None:
    """The law as phases that are passed in order, if it has such a form.

    One first phase for all means that starting a clock never splits a transition.
    """
    given = law.phases(discrete)
    if given is None:
        return None
    if not given.in_series:
        mixture = [(rate, share) for rate, share in zip(given.rates, given.start, strict=True) if share > 0]
        rates = sorted({rate for rate, _ in mixture}, reverse=True)
        fire, advance = coxian([sum(share for own, share in mixture if own == rate) for rate in rates], rates)
        return Phases(tuple(fire), tuple(advance), (0.0,) * len(rates))
    if any(given.start[1:]):  # a count-down in single steps from one of several starts
        left = list(accumulate(given.start))[::-1]
        ending = tuple(share / rest for share, rest in zip(given.start[::-1], left, strict=True) if rest > 0)
        going_on = tuple(after / rest for after, rest in zip([*left[1:], 0.0], left, strict=True) if rest > 0)
        return Phases(ending, going_on, (0.0,) * len(ending))
    stay = tuple(1 - rate if discrete else 0.0 for rate in given.rates)
    return Phases((0.0,) * (len(stay) - 1) + given.rates[-1:], (*given.rates[:-1], 0.0), stay)


def coxian(probabilities: Sequence[Any], rates: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    """The rates of firing and of advancing in each phase, for a mixture of exponentials with falling rates.

    A slow exponential time is a fast one that is followed, with some chance, by the slow one afresh (Cumani,
    "On the canonical representation of homogeneous Markov processes modelling failure-time distributions").
    The numbers may be SymPy's.
    """
    fire, advance, shares = [], [], list(probabilities)
    for phase, fastest in enumerate(rates):
        total = sum(shares)
        pairs = [(share / total, rate) for share, rate in zip(shares, rates[phase:], strict=True)]
        shares = [share * (fastest - rate) for share, rate in pairs[1:]]
        fire.append(sum(share * rate for share, rate in pairs))
        advance.append(sum(shares))
    return fire, advance
