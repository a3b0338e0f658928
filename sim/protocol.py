"""What an engine is asked for and what it returns. Estimators, pairing and parallel runs know only this.

A run is a pure function of the system, the seed and the run's number: not of the batch that it is in, nor
of the plan or the marks. So batches can be cut up and handed to any worker, and a run that was cut off can
be made again with a larger allowance and take the same path.

Each clock of each unit draws from a stream of its own, keyed by the seed, the run's number, `Clock.name` and
the unit's place in its group. Two scenarios then share their random numbers.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from repairsim.model.system import Counter, System, Term

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]

NO_LIMIT = 2**62

Watch: TypeAlias = Callable[[], None]
"""Called by an engine at least every tenth of a second, within a long run too. It may raise to stop it."""


class Ending(IntEnum):
    """Why a run ended."""

    HORIZON = 0  # it passed its last mark
    OUTAGE = 1  # the system is down, under `Plan.until_outage`
    STILL = 2  # no clock is running, so nothing will ever happen again; all the marks are filled in
    CUT = 3  # it used up `Plan.max_events`; the marks that it did not reach are zero


class Status(IntEnum):
    """What a unit is doing, as `Batch.states` gives it."""

    RUNNING = 0
    STANDBY = 1
    STARTING = 2
    OUT = 3


@dataclass(frozen=True, slots=True)
class Plan:
    """What to record in each run, and when to end it.

    `terms` are the state parts of measures, and `names` has the measure of each, for the error when one comes
    to NaN or infinity. Under `until_outage` there are no marks, terms or counters: a run goes on until the
    system is down, which may be at time 0.
    """

    terms: tuple[Term, ...] = ()
    names: tuple[str, ...] = ()
    counters: tuple[Counter, ...] = ()
    until_outage: bool = False
    max_events: int = NO_LIMIT  # a run is cut at the end of the first instant that brings it to this many
    states: bool = False


@dataclass(frozen=True, slots=True)
class Batch:
    """The records of some runs. A span is (previous mark, mark], and the first begins at time 0.

    Discrete time needs no rule of its own: the area over (0, t] is the sum of the states at steps 0 to t-1.
    """

    areas: Floats  # [run, mark, term]: the integral over the span
    levels: Floats  # [run, mark, term]: the value at the mark, after all that is due there
    counts: Floats  # [run, mark, counter]: occurrences in the span; those at time 0 are in none
    first_outage: Floats  # [run]: 0 if it starts down, infinite if none was seen; see `empty`
    reached: Floats  # [run]: the time at which it ended; for STILL, that of its last event
    endings: Integers  # [run]: an `Ending`
    events: Integers  # [run]: clocks that fired and won: events, finished jobs and switch-overs, transitions
    states: NDArray[np.int32]  # [run, mark or end, slot], with no slots unless `Plan.states`; see `empty`

    @classmethod
    def empty(cls, system: System, plan: Plan, runs: int, marks: int) -> Batch:
        """Arrays for an engine to fill.

        `states` has one row for each mark and a last one for the end of the run. Its slots are three for each
        unit, in the order of the file: `Status`, stage, and open job or -1. Then comes each process's state.

        An outage that is due together with a mark but for rounding may be given either time.
        """
        slots = 3 * sum(len(group.units) for group in system.groups) + len(system.processes)
        return cls(
            areas=np.zeros((runs, marks, len(plan.terms))),
            levels=np.zeros((runs, marks, len(plan.terms))),
            counts=np.zeros((runs, marks, len(plan.counters))),
            first_outage=np.full(runs, np.inf),
            reached=np.zeros(runs),
            endings=np.zeros(runs, np.int64),
            events=np.zeros(runs, np.int64),
            states=np.zeros((runs, marks + 1, slots if plan.states else 0), np.int32),
        )


class Engine(Protocol):
    """A simulator of one system. It is built once in each process, and compiles what it needs then."""

    def __init__(self, system: System) -> None: ...

    def run(self, plan: Plan, seed: int, runs: Integers, marks: Floats, watch: Watch) -> Batch:
        """Make the runs with these numbers. `seed` and the numbers lie in [0, 2**63).

        `marks[run]` are the times at which that run is read: finite, not negative, never decreasing, and
        whole in discrete time. The array is C-contiguous. The caller keeps a batch small enough for memory.
        """
        ...
