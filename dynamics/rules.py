"""The rules of the model format: one round of an instant, and which clocks run after it.

The rules know nothing of time or chance. The caller puts the timers that are due in `plant.due`, calls
`step`, and learns from `plant.changed` which clocks started, paused or lost their age. A simulator does so
with drawn times, and the state-space builder with every set of clocks that can fire.
"""

from __future__ import annotations

from repairsim.dynamics.changes import (
    close_job,
    drop,
    enter,
    hold_job,
    open_job,
    set_runs,
    set_stage,
    set_status,
    touch,
    touch_process,
)
from repairsim.dynamics.compiling import compiled
from repairsim.dynamics.nodes import propagate
from repairsim.dynamics.plant import (
    EVENT,
    OUT,
    PROCESS,
    RUNNING,
    STANDBY,
    STARTING,
    WORK,
    Condition,
    Crew,
    Event,
    Group,
    Job,
    Plant,
    Process,
    Timer,
    Unit,
)


@compiled(shared=True)
def step(plant: Plant) -> None:
    """Fire the timers in `plant.due` together, in the six stages of "One instant"."""
    _forget_last_round(plant)
    if len(plant.due) > 1:
        _sort(plant.due)
    # A unit's timers are numbered in the order in which they take precedence: its job, then its events.
    taken = -1
    for timer in plant.due:
        drop(plant, timer)
        if timer.kind == PROCESS:
            _enter_race(plant, timer)
        elif timer.kind != EVENT or timer.unit.index != taken:
            taken = timer.unit.index
            _fire(plant, timer)
    plant.due.clear()
    for process in plant.moved:
        _take_transition(plant, process)
    while len(plant.groups_to_staff) > 0:
        _staff(plant, plant.groups_to_staff.pop())
    while len(plant.crews_to_send) > 0:
        _send(plant, plant.crews_to_send.pop())
    was_up = plant.up
    _read_state(plant)
    plant.outages.value += was_up & (not plant.up)


@compiled(shared=True)
def settle(plant: Plant) -> None:
    """Read the conditions and see which clocks run, after `put_unit` and `put_process`."""
    _read_state(plant)


@compiled(shared=True)
def put_unit(plant: Plant, unit: Unit, status: int, stage: int, job: int, held: bool, opened: int) -> None:
    """Set a unit's state outright. `job` is an index, or -1 for none."""
    if unit.status != status or unit.stage != stage:
        touch(plant, unit)
        set_status(plant, unit, status)
        set_stage(plant, unit, stage)
    if unit.job is not None:
        if unit.job.index == job and unit.held == held and unit.opened == opened:
            return
        touch(plant, unit)
        close_job(plant, unit)
    for known in unit.group.jobs:
        if known.index == job:
            touch(plant, unit)
            open_job(plant, unit, known, opened)
            if held:
                hold_job(plant, unit)


@compiled
def put_process(plant: Plant, process: Process, state: int) -> None:
    """Set a process's state outright."""
    touch_process(plant, process)
    enter(plant, process, process.states[state])


@compiled(inline=True)
def _forget_last_round(plant: Plant) -> None:
    for timer in plant.changed:
        timer.listed = timer.dropped = False
    for unit in plant.touched:
        unit.listed = False
    for process in plant.moved:
        process.listed = False
    plant.changed.clear()
    plant.touched.clear()
    plant.moved.clear()


@compiled
def _sort(timers: list[Timer]) -> None:
    """Insertion sort, since callers list them in order or nearly so."""
    for end in range(1, len(timers)):
        timer, place = timers[end], end
        while place > 0 and timers[place - 1].index > timer.index:
            timers[place] = timers[place - 1]
            place -= 1
        timers[place] = timer


# Stages 1 and 2: jobs and switch-overs finish, and events fire


@compiled(inline=True)
def _fire(plant: Plant, timer: Timer) -> None:
    unit = timer.unit
    group = unit.group
    plant.fired += 1
    touch(plant, unit)
    if timer.kind == EVENT:
        status = _suffer(plant, unit, timer.event)
    elif timer.kind == WORK:
        status = _finish_job(plant, unit)
    else:
        status = RUNNING
    if status != unit.status:
        set_status(plant, unit, status)
        if group.has_spares and not group.listed:
            group.listed = True
            plant.groups_to_staff.append(group)


@compiled(inline=True)
def _suffer(plant: Plant, unit: Unit, event: Event) -> int:
    """Apply an event, and return the status in which it leaves the unit."""
    event.count.value += 1
    if event.to >= 0:
        set_stage(plant, unit, event.to)
    job = event.job
    if unit.job is not None and (event.stops or job is not None):
        _cancel_job(plant, unit)
    if job is not None:
        _alert_crew(plant, job)
        open_job(plant, unit, job, plant.instant)
    return OUT if event.stops else unit.status


@compiled
def _cancel_job(plant: Plant, unit: Unit) -> None:
    _alert_crew(plant, unit.job)
    close_job(plant, unit)
    drop(plant, unit.work)


@compiled(inline=True)
def _finish_job(plant: Plant, unit: Unit) -> int:
    """Renew a unit, and return the status in which that leaves it."""
    job = unit.job
    job.done.value += 1
    _alert_crew(plant, job)
    close_job(plant, unit)
    set_stage(plant, unit, job.restores)
    for timer in unit.events:
        drop(plant, timer)
    if unit.status != OUT:
        return unit.status
    # In a group with no spares its place is always vacant, so it need not wait in standby to be called.
    return STANDBY if unit.group.has_spares else RUNNING


@compiled(inline=True)
def _alert_crew(plant: Plant, job: Job) -> None:
    """Call before a crew's jobs change."""
    crew = job.crew
    if crew is not None and not crew.listed:
        crew.listed = True
        crew.was_idle = crew.busy + len(crew.waiting) == 0
        plant.crews_to_send.append(crew)


# Stage 3: each process takes the first listed of its transitions that is due


@compiled(inline=True)
def _enter_race(plant: Plant, timer: Timer) -> None:
    process = timer.transition.process
    if not process.listed or timer.transition.index < process.winner.transition.index:
        process.winner = timer
    touch_process(plant, process)


@compiled(inline=True)
def _take_transition(plant: Plant, process: Process) -> None:
    transition = process.winner.transition
    plant.fired += 1
    transition.count.value += 1
    enter(plant, process, transition.targets[process.winner.branch if len(transition.targets) > 1 else 0])


# Stage 4: groups call units from standby, then fail back


@compiled
def _staff(plant: Plant, group: Group) -> None:
    group.listed = False
    while len(group.standby) > 0:
        first = group.standby[0].unit
        status = RUNNING
        if group.vacancies > 0:
            if first.switchover is not None:
                status = STARTING
        elif len(group.running) > 0 and first.index < group.running[0].unit.index:
            last = group.running[0].unit
            touch(plant, last)
            set_status(plant, last, STANDBY)
        else:
            break
        touch(plant, first)
        set_status(plant, first, status)


# Stage 5: crews take jobs


@compiled(inline=True)
def _send(plant: Plant, crew: Crew) -> None:
    crew.listed = False
    while len(crew.waiting) > 0:
        unit = crew.waiting[0].unit
        if crew.was_idle:
            crew.was_idle = False
            crew.visits.value += 1
            unit.job.visits.value += 1
        if crew.busy == crew.size:
            if not crew.preemptive or crew.size == 0 or unit.job.rank >= crew.holding[0].unit.job.rank:
                break
            _displace(plant, crew.holding[0].unit)
        touch(plant, unit)
        hold_job(plant, unit)


@compiled
def _displace(plant: Plant, unit: Unit) -> None:
    """Put a held job back in the queue, in the place that it had."""
    job = unit.job
    touch(plant, unit)
    close_job(plant, unit)
    open_job(plant, unit, job, unit.opened)


# Stage 6: conditions are read, and with them which clocks run


@compiled(inline=True)
def _read_state(plant: Plant) -> None:
    propagate(plant)
    plant.up = plant.works.value > 0
    while len(plant.flipped) > 0:
        _follow(plant, plant.flipped.pop())
    for unit in plant.touched:
        _set_work(plant, unit)
        for timer in unit.events:
            _set_event(plant, unit, timer)
        switchover = unit.switchover
        if switchover is not None:
            set_runs(plant, switchover, unit.status == STARTING)
    for process in plant.moved:
        _set_exits(plant, process)


@compiled
def _follow(plant: Plant, condition: Condition) -> None:
    """Start or pause all that waits on a condition, if it has changed."""
    condition.listed = False
    if condition.holds == (condition.node.value > 0):
        return
    condition.holds = not condition.holds
    for timer in condition.timers:
        _set_event(plant, timer.unit, timer)
    for crew in condition.crews:
        for ticket in crew.holding:
            _set_work(plant, ticket.unit)
    for process in condition.processes:
        _set_exits(plant, process)


@compiled(inline=True)
def _set_event(plant: Plant, unit: Unit, timer: Timer) -> None:
    event = timer.event
    in_service = (event.statuses[unit.stage] >> unit.status) & 1 == 1
    set_runs(plant, timer, in_service & (event.allowed.value > 0))


@compiled(inline=True)
def _set_work(plant: Plant, unit: Unit) -> None:
    job, work = unit.job, unit.work
    runs = unit.held and job.allowed.value > 0
    if job is not None and job.restarts and work.runs and not runs:
        drop(plant, work)
    set_runs(plant, work, runs)


@compiled
def _set_exits(plant: Plant, process: Process) -> None:
    for exit in process.state.exits:
        timer = exit.timer
        timer.transition = None  # type: ignore[assignment]
        for transition in exit.transitions:
            if transition.allowed.value > 0:
                timer.transition = transition
                break
        set_runs(plant, timer, timer.transition is not None)
