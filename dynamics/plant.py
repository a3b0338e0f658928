"""A system in a state, as the records that the rules work on. `building` makes them from a `System`."""

from __future__ import annotations

from dataclasses import field

from repairsim.dynamics.records import Record

RUNNING, STANDBY, STARTING, OUT = range(4)
"""The status of a unit."""

WORK, SWITCHOVER, EVENT, PROCESS = range(4)
"""The kinds of timer."""


class Node(Record):
    """A value that depends on the state, and is worked out again only when it may have changed.

    Most nodes follow a whole-number `total` that their links keep up to date. The node's value stands while
    that stays between `low` and `high`. The others apply an operator to their `operands`. See `nodes`.
    """

    kind: int
    total: int = 0
    low: int = 0
    high: int = 0
    value: float = 0.0
    area: float = 0.0  # the integral of the value over time, up to `since`
    since: float = 0.0
    links: list[Link] = field(default_factory=list)
    condition: Condition | None = None
    operands: list[Node] = field(default_factory=list)
    whole: bool = True
    checked: bool = False  # it is a whole condition or measure, and so must be finite


class Link(Record, fixed=True):
    """Tells a node of a change, and adds `weight` times that change to its total."""

    node: Node
    weight: int


class Tally(Record, fixed=True):
    """A count in the state, such as a group's running units. It is kept only in the nodes that read it."""

    links: list[Link] = field(default_factory=list)


class Condition(Record):
    """A `while`, with all that waits on it."""

    node: Node
    timers: list[Timer] = field(default_factory=list)
    crews: list[Crew] = field(default_factory=list)
    processes: list[Process] = field(default_factory=list)
    holds: bool = False
    listed: bool = False


class Count(Record):
    """Occurrences so far."""

    value: int = 0


class Timer(Record):
    """One clock of one unit or process. The rules say whether it runs; its age is the caller's to keep."""

    index: int
    kind: int
    unit: Unit = None  # type: ignore[assignment]
    event: Event = None  # type: ignore[assignment]
    transition: Transition = None  # type: ignore[assignment]  # the one that is due if this fires
    branch: int = 0  # which of that transition's targets it would take
    variant: int = 0  # for WORK, the place of the unit's job in `Group.jobs`
    runs: bool = False
    dropped: bool = False  # it lost its age in the last round
    listed: bool = False
    kept: bool = False


class Ticket(Record):
    """A unit's place in a queue, which is ordered by `rank` and then by `turn`."""

    unit: Unit = None  # type: ignore[assignment]
    rank: int = 0
    turn: int = 0
    place: int = 0


class Crew(Record):
    size: int
    waiting: list[Ticket]
    holding: list[Ticket]  # the last in order is at the front; kept only if the crew `interrupts`
    visits: Count
    preemptive: bool
    interrupts: bool
    busy: int = 0
    was_idle: bool = False
    listed: bool = False


class Job(Record, fixed=True):
    """A job as one group opens it: stages are numbered within the group."""

    index: int
    place: int
    rank: int  # 0 for the highest priority
    crew: Crew | None
    allowed: Node  # the crew's `while`
    open: Tally
    held: Tally
    done: Count
    visits: Count
    restores: int
    restarts: bool


class Event(Record, fixed=True):
    statuses: list[int]  # for each stage, one bit for each status in which the clock runs
    allowed: Node
    count: Count
    to: int  # -1 leaves the stage as it is
    job: Job | None
    stops: bool


class Group(Record):
    index: int
    statuses: list[Tally]
    stages: list[Tally]
    vacancies: int
    standby: list[Ticket]
    running: list[Ticket]  # the last-listed is at the front; kept only under `failback`
    jobs: list[Job]  # those that its events open
    has_spares: bool
    failback: bool
    listed: bool = False


class Unit(Record):
    index: int
    group: Group
    work: Timer
    group_ticket: Ticket
    crew_ticket: Ticket
    switchover: Timer | None = None
    events: list[Timer] = field(default_factory=list)
    status: int = OUT
    stage: int = 0
    job: Job = None  # type: ignore[assignment]
    opened: int = 0  # the instant at which the job opened
    held: bool = False  # a crew has taken the job, or it needs none
    listed: bool = False


class Transition(Record, fixed=True):
    index: int
    process: Process
    allowed: Node
    count: Count
    targets: list[State]


class Exit(Record, fixed=True):
    """A clock that keeps its age in a state, and the transitions that use it there, if any."""

    timer: Timer
    shared: bool
    transitions: list[Transition] = field(default_factory=list)


class State(Record, fixed=True):
    index: int
    tally: Tally
    exits: list[Exit] = field(default_factory=list)


class Process(Record):
    index: int
    states: list[State]
    state: State
    winner: Timer = None  # type: ignore[assignment]
    listed: bool = False


class Plant(Record):
    """The whole system. The lists from `due` on are the rules' notes on the present round."""

    units: list[Unit]
    processes: list[Process]
    timers: list[Timer]
    counters: list[Count]
    watched: list[Node]
    works: Node
    outages: Count
    tolerance: float
    due: list[Timer]
    changed: list[Timer]
    touched: list[Unit]
    moved: list[Process]
    groups_to_staff: list[Group]
    crews_to_send: list[Crew]
    stale: list[Node]
    flipped: list[Condition]
    now: float = 0.0  # serves only the nodes' integrals
    instant: int = 0  # orders the jobs; the caller raises it when time moves on
    fired: int = 0  # clocks that fired and won
    broken: int = 0  # checked nodes that are not finite
    up: bool = False
