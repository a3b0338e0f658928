"""The records that the compiled search works on, and how it writes a state down.

A *member* is a unit or a process. Its *code* is the number of the sequence

    status (or a process's state), stage, job, held, then (offset of a timer, age) for each age that is not 0

where an age is a phase, or `AGED` for a general clock. Its *rank* is its place in its queue, or 0 where that
does not matter. A state lists the members in runs, as the words `code << 32 | rank << 16 | length`. Like
units, a *kin*, are listed in the order of code and rank, which is what merges their states.
"""

from __future__ import annotations

from dataclasses import field

from repairsim.dynamics.plant import Process, Timer, Unit
from repairsim.dynamics.records import Integers, Record
from repairsim.dynamics.space.tables import Table

AGED = -1
HEAD = 4
"""Words in a code before its ages."""

NOW = (1 << 15) - 1
"""The rank of a job opened at the present instant, for as long as the instant lasts."""

MAX_MEMBERS = 60_000
MAX_MEMORIES = 64

DONE, NEEDS_ROOM, NEEDS_PLAN, TOO_MANY, BROKEN, LOPSIDED, CROWDED, PAUSED = range(8)
"""Why the search returned. `LOPSIDED`: the order of like units mattered. `CROWDED`: too many memories."""

TICKED, FIRED, PLANNED = range(3)
"""The first word of a move: a tick of a phased clock, a general clock fired, or Python's plan."""

RUNNER = 5
"""Words for a running clock: timer, clock, phase or position among the memories, copies, stride of copies."""


class Clock(Record, fixed=True):
    index: int
    mode: int
    options: list[int]
    has_atoms: bool
    remembers: bool


class Queue(Record):
    """The jobs of one priority for one crew."""

    index: int
    displaced: bool  # a held job can be put back
    newest: Member | None = None
    seen: int = 0  # the round in which `newest` was set


class Job(Record, fixed=True):
    clock: Clock
    queue: Queue | None


class Fork(Record, fixed=True):
    """A process's transition, with those of its targets that can occur."""

    index: int
    choices: list[int]
    branches: bool


class Kin(Record):
    """Members `first` to `end`, which are alike."""

    first: int
    end: int
    stages: list[int]  # for each stage, the one that stands for it in a unit that is out
    failback: bool = False
    seen: int = 0


class Slot(Record):
    """What the search knows of a timer."""

    timer: Timer
    member: Member
    clock: Clock | None  # None for a unit's work
    lasts: int  # a bit for each stage from which the timer can still come to run; bit 62 for all later ones
    age: int = 0
    position: int = 0  # among the memories of the loaded state
    advanced: int = 0  # the round in which it went to its next phase
    fork: Fork = None  # type: ignore[assignment]
    pick: int = 0


class Member(Record):
    index: int
    kin: Kin
    first: int  # its timers
    end: int
    alone: bool = True  # in its kin
    unit: Unit = None  # type: ignore[assignment]
    process: Process = None  # type: ignore[assignment]
    forks: list[Fork] = field(default_factory=list)
    loaded_code: int = 0
    loaded_rank: int = 0
    code: int = 0
    rank: int = 0
    length: int = 0  # of the run that it heads
    order: int = 0
    shares_rank: bool = False
    changed: bool = False


class Workspace(Record):
    members: list[Member]
    clocks: list[Clock]
    slots: list[Slot]
    jobs: list[Job]
    instants: list[Slot]  # those that may have length zero
    states: Table
    codes: Table
    moves: Table
    memory_sets: Table
    readings: Table  # whether time passes, `up`, and the watched reads
    offsets: Integers
    labels: Integers  # for each state, `memory set << 32 | reading`
    transitions: Integers  # `move << 32 | target`
    runners: Integers
    plan: Integers  # for each move: its four words, a count, and that many of (timer, stride, copies, action)
    own_plan: Integers
    key: list[int]
    move_key: list[int]
    near: list[Slot]
    aged: list[Slot]
    changed: list[Member]
    runs: list[Member]
    queued: list[Member]
    discrete: bool
    plain: bool  # no two units are alike, none has a place in a queue, and no clock is general
    max_states: int
    state: int = 0  # the one to expand next
    planned: int = -1  # the state that `plan` is for
    plan_end: int = 0
    runner_end: int = 0
    memories: int = 0
    round: int = 1  # never 0, which is what the marks of rounds start as
    lopsided: int = -1  # the first member of the kin
    fleeting: bool = True  # no time passes in the loaded state, nor before the first
    cramped: bool = False  # `transitions` is full
    surveying: bool = False  # states are only labelled, not expanded
