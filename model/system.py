"""A model with every name looked up and every number worked out: what the engines read.

Parts refer to each other by their index in the tuples of `System`, which keep the order of the file.
Whatever came from the parameters keeps its `source`, so that formulas and diagrams can use the user's names.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from repairsim.model.laws import Law
from repairsim.model.syntax import Expression, Operator

SAME_INSTANT = 1e-12
"""Fixed times that differ by less than this fraction are one instant: 0.1 + 0.2 must meet 0.3."""

MAX_ROUNDS = 1000
"""Rounds of zero-length clocks at one instant, beyond one for each unit, that count as without end."""


@dataclass(frozen=True, slots=True)
class Constant:
    """A number, with the expression in the parameters that gave it."""

    value: float
    source: Expression = field(compare=False)


ReadKind: TypeAlias = Literal[
    "up", "running", "standby", "starting", "out", "stage",
    "job_open", "job_active", "crew_open", "crew_active", "state",
]  # fmt: skip


@dataclass(frozen=True, slots=True)
class Read:
    """A number read from the state. `index` is that of the group, job, crew or process.

    `items` holds the one stage for "stage", and for "state" the states in which the value is 1.
    """

    kind: ReadKind
    index: int = 0
    items: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True)
class Apply:
    """An operator on terms; see `syntax.Operator`. A value is true if it is above zero."""

    operator: Operator
    terms: tuple[Term, ...]


Term: TypeAlias = Constant | Read | Apply
"""A function of the state: a condition, or the part of a measure that accrues with time."""


@dataclass(frozen=True, slots=True)
class Clock:
    """A time that follows a law.

    `name` is unique in the system and the same in every scenario: it labels messages and random streams.
    `key` is where the file gives the law, and `source` what it says there, as a law: `rate = "lam"` has the
    source `exponential(rate=lam)`.
    """

    name: str
    key: str
    law: Law
    source: Expression = field(compare=False)


@dataclass(frozen=True, slots=True)
class Event:
    name: str
    clock: Clock
    when_running: bool
    when_standby: bool
    units: tuple[int, ...]  # all of the group's where the file sets no limit
    stages: tuple[int, ...]  # likewise
    condition: Term | None
    to: int | None
    job: int | None
    stops: bool


@dataclass(frozen=True, slots=True)
class Group:
    name: str
    units: tuple[str, ...]  # with `count` alone: "pump" for one unit, else "pump 1", "pump 2", …
    standby: int  # the last-listed units start in standby
    need: int
    stages: tuple[str, ...]
    switchover: Clock | None
    failback: bool
    events: tuple[Event, ...]


@dataclass(frozen=True, slots=True)
class Job:
    name: str
    clock: Clock
    crew: int | None
    priority: float
    restarts: bool
    restores: Mapping[int, int]  # for each group whose events open this job, the stage that it leaves


@dataclass(frozen=True, slots=True)
class Crew:
    name: str
    size: int  # may be 0: then its jobs wait for ever
    preemptive: bool
    condition: Term | None


@dataclass(frozen=True, slots=True)
class ProcessClock:
    """A clock of a process. It keeps its age among the states of `kept_in`, and is dropped in any other.

    A transition's own clock is not `shared`, and is dropped on any transition, a self-loop too. An
    `exclusive` one stands for `probability = p`, as a geometric law: at most one of those is due in a step.
    """

    clock: Clock
    shared: bool
    exclusive: bool
    kept_in: frozenset[int]


@dataclass(frozen=True, slots=True)
class Transition:
    name: str | None
    origin: int
    targets: tuple[tuple[int, Constant], ...]  # states and their probabilities, some of which may be 0
    clock: int  # index in `Process.clocks`
    condition: Term | None


@dataclass(frozen=True, slots=True)
class Process:
    name: str
    states: tuple[str, ...]
    start: int
    clocks: tuple[ProcessClock, ...]
    transitions: tuple[Transition, ...]


CounterKind: TypeAlias = Literal["outage", "event", "job_done", "job_visit", "crew_visit", "transition"]


@dataclass(frozen=True, slots=True)
class Counter:
    """What `count(X)` counts. `index` is that of the group, job, crew or process.

    `items` holds the one event for "event", and for "transition" all transitions of that name.
    """

    kind: CounterKind
    index: int = 0
    items: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True)
class Measure:
    """The sum of a function of the state, of weighted counts and of weighted `since(w)` terms."""

    name: str
    state: Term | None
    counts: tuple[tuple[Counter, Constant], ...]
    since: tuple[tuple[Constant, Constant], ...]  # (w, weight)

    def scheduled(self, kind: str, t: float | None, discrete: bool) -> float:
        """The part of a result that the `since` terms give. It is not random, so engines just add it."""
        total = 0.0
        for start, weight in self.since:
            if t is None:
                total += weight.value
            elif kind == "point":
                total += weight.value * (t >= start.value)
            else:
                first = max(0.0, math.ceil(start.value) if discrete else start.value)
                total += weight.value * max(0.0, t - first)
        return total


@dataclass(frozen=True, slots=True)
class System:
    """`measures` has availability, unavailability and outages, then the user's; not mtsf or reliability.

    `up` and the crews' conditions may read each other through `up` and `.active`. `reading_order` lists the
    crews, and None for `up`, so that each comes after all that it reads.
    """

    discrete: bool
    groups: tuple[Group, ...]
    jobs: tuple[Job, ...]
    crews: tuple[Crew, ...]
    processes: tuple[Process, ...]
    up: Term
    reading_order: tuple[int | None, ...]
    measures: Mapping[str, Measure]

    @property
    def clocks(self) -> tuple[Clock, ...]:
        """Every clock: each group's events and switch-over, then the jobs, then those of the processes."""
        found: list[Clock] = []
        for group in self.groups:
            found += [event.clock for event in group.events]
            found += [group.switchover] if group.switchover else []
        found += [job.clock for job in self.jobs]
        found += [entry.clock for process in self.processes for entry in process.clocks]
        return tuple(found)

    @property
    def work_clocks(self) -> frozenset[str]:
        """The names of the jobs' clocks, and of the shared ones: the jobs of a state diagram."""
        shared = (entry.clock for process in self.processes for entry in process.clocks if entry.shared)
        return frozenset(clock.name for clock in (*(job.clock for job in self.jobs), *shared))
