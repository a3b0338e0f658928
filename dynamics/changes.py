"""The elementary changes of state that the rules are made of. Each keeps the counts and queues in step."""

from __future__ import annotations

from repairsim.dynamics.compiling import compiled
from repairsim.dynamics.nodes import shift
from repairsim.dynamics.plant import OUT, RUNNING, STANDBY, Job, Plant, Process, State, Timer, Unit
from repairsim.dynamics.queues import join, leave


@compiled(inline=True)
def _report(plant: Plant, timer: Timer) -> None:
    if not timer.listed:
        timer.listed = True
        plant.changed.append(timer)


@compiled(inline=True)
def drop(plant: Plant, timer: Timer) -> None:
    """Throw a clock's age away."""
    timer.dropped = True
    _report(plant, timer)


@compiled(inline=True)
def set_runs(plant: Plant, timer: Timer, runs: bool) -> None:
    if timer.runs != runs:
        timer.runs = runs
        _report(plant, timer)


@compiled(inline=True)
def touch(plant: Plant, unit: Unit) -> None:
    """Note that a unit changes in this round, so that its clocks are looked at when the round ends."""
    if not unit.listed:
        unit.listed = True
        plant.touched.append(unit)


@compiled(inline=True)
def touch_process(plant: Plant, process: Process) -> None:
    if not process.listed:
        process.listed = True
        plant.moved.append(process)


@compiled(inline=True)
def set_status(plant: Plant, unit: Unit, status: int) -> None:
    group, before = unit.group, unit.status
    unit.status = status
    shift(plant, group.statuses[before].links, -1)
    shift(plant, group.statuses[status].links, 1)
    if group.has_spares:
        _change_queue(unit, before, status)


@compiled
def _change_queue(unit: Unit, before: int, status: int) -> None:
    group = unit.group
    if before == STANDBY:
        leave(group.standby, unit.group_ticket)
    elif before != OUT:
        group.vacancies += 1
        if before == RUNNING and group.failback:
            leave(group.running, unit.group_ticket)
    if status == STANDBY:
        join(group.standby, unit.group_ticket, 0, unit.index)
    elif status != OUT:
        group.vacancies -= 1
        if status == RUNNING and group.failback:
            join(group.running, unit.group_ticket, 0, -unit.index)


@compiled(inline=True)
def set_stage(plant: Plant, unit: Unit, stage: int) -> None:
    if stage != unit.stage:
        shift(plant, unit.group.stages[unit.stage].links, -1)
        shift(plant, unit.group.stages[stage].links, 1)
        unit.stage = stage


@compiled(inline=True)
def _turn(plant: Plant, unit: Unit) -> int:
    """Orders jobs of one priority: by the time they opened, then by the order of the units."""
    return unit.opened * len(plant.units) + unit.index


@compiled(inline=True)
def open_job(plant: Plant, unit: Unit, job: Job, opened: int) -> None:
    unit.job, unit.opened, unit.work.variant = job, opened, job.place
    shift(plant, job.open.links, 1)
    crew = job.crew
    if crew is None:
        unit.held = True
        shift(plant, job.held.links, 1)
    else:
        join(crew.waiting, unit.crew_ticket, job.rank, _turn(plant, unit))


@compiled(inline=True)
def hold_job(plant: Plant, unit: Unit) -> None:
    """A crew takes a job that was waiting for it."""
    job, ticket = unit.job, unit.crew_ticket
    crew = job.crew
    if crew is not None:
        leave(crew.waiting, ticket)
        crew.busy += 1
        if crew.interrupts:
            join(crew.holding, ticket, -ticket.rank, -ticket.turn)
        unit.held = True
        shift(plant, job.held.links, 1)


@compiled(inline=True)
def close_job(plant: Plant, unit: Unit) -> None:
    job = unit.job
    crew = job.crew
    shift(plant, job.open.links, -1)
    if unit.held:
        shift(plant, job.held.links, -1)
    if crew is not None:
        if unit.held:
            crew.busy -= 1
            if crew.interrupts:
                leave(crew.holding, unit.crew_ticket)
        else:
            leave(crew.waiting, unit.crew_ticket)
    unit.job, unit.held = None, False  # type: ignore[assignment]


@compiled
def enter(plant: Plant, process: Process, state: State) -> None:
    """Move a process, and drop the clocks that it leaves behind."""
    for exit in state.exits:
        exit.timer.kept = exit.shared
    for exit in process.state.exits:
        if not exit.timer.kept:
            drop(plant, exit.timer)
            exit.timer.runs = False
            exit.timer.transition = None  # type: ignore[assignment]
    for exit in state.exits:
        exit.timer.kept = False
    shift(plant, process.state.tally.links, -1)
    shift(plant, state.tally.links, 1)
    process.state = state
