"""From the tables of a file and the values of its parameters to the `System` that engines read."""

from __future__ import annotations

from collections import Counter as Tally
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from repairsim.model.errors import InputError, quoted
from repairsim.model.evaluation import in_order
from repairsim.model.limits import MAX_UNITS
from repairsim.model.measures import resolve_measures
from repairsim.model.processes import declare_process, resolve_process
from repairsim.model.schema import EventTable, GroupTable, JobTable, ModelTable
from repairsim.model.scope import Scope, constant, find, numbered
from repairsim.model.system import Apply, Counter, Crew, Event, Group, Job, Read, System, Term


@dataclass(frozen=True)
class _Outline:
    """What must be known of a group before any condition is read. Each event comes with its keys."""

    units: dict[str, int]
    stages: dict[str, int]
    standby: int
    need: int
    events: dict[str, tuple[EventTable, str, str]]
    up: Term


def resolve(table: ModelTable, scope: Scope, earlier: System | None = None) -> System:
    """`earlier` is this table resolved with the same values of all the parameters that its measures use."""
    if not table.groups and not table.processes:
        raise InputError("the model has no [groups.NAME] and no [processes.NAME]; see `repairsim examples`")
    outlines = _outline_groups(table.groups, scope)
    job_tables = _job_tables(table)
    for kind, names in (("job", job_tables), ("crew", table.crews)):
        _declare_work(kind, list(names), scope)
    for index, (name, process) in enumerate(table.processes.items()):
        declare_process(name, index, process, scope)

    job_numbers = numbered(job_tables)
    groups = tuple(_group(name, table.groups[name], outlines[name], job_numbers, scope) for name in outlines)
    jobs = _jobs(job_tables, groups, numbered(table.crews), scope)
    crews = tuple(
        Crew(
            name,
            min(scope.whole_number(crew.size, f"crews.{name}.size", 0), MAX_UNITS),  # no more can be busy
            crew.preemptive,
            scope.condition(crew.condition, f"crews.{name}.while"),
        )
        for name, crew in table.crews.items()
    )
    processes = tuple(resolve_process(name, process, scope) for name, process in table.processes.items())
    up = scope.condition(table.up, "up") or _every_group_up([outline.up for outline in outlines.values()])
    order = _reading_order(up, jobs, crews)
    # Measures are half the work, and a sweep does it at every point. `GROUP.up` brings each `need` into them.
    if earlier and [group.need for group in earlier.groups] == [group.need for group in groups]:
        measures = earlier.measures
    else:
        measures = resolve_measures(table.measures, scope)
    return System(scope.discrete, groups, jobs, crews, processes, up, order, measures)


def _every_group_up(terms: Sequence[Term]) -> Term:
    if not terms:
        raise InputError('required where there is no group, such as up = "system in (S0, S1)"', "up")
    return Apply("and", tuple(terms)) if terms[1:] else terms[0]


def _distinct(names: Sequence[str], key: str) -> dict[str, int]:
    if not names:
        raise InputError("the list is empty", key)
    numbers = numbered(names)
    if len(numbers) < len(names):
        raise InputError(f"{quoted(Tally(names).most_common(1)[0][0])} is listed twice", key)
    return numbers


def _outline_groups(groups: Mapping[str, GroupTable], scope: Scope) -> dict[str, _Outline]:
    outlines, total = {}, 0
    for index, (name, group) in enumerate(groups.items()):
        key = f"groups.{name}"
        listed = 1 if group.units is None else len(group.units)
        count = listed if group.count is None else scope.whole_number(group.count, f"{key}.count", 1)
        if group.units is not None and count != listed:
            raise InputError(f"is {count:g}, but units lists {listed}. Give one or the other", f"{key}.count")
        total += count
        if total > MAX_UNITS:
            raise InputError(f"the model has more than the limit of {MAX_UNITS:,} units", f"{key}.count")
        outlines[name] = _outline(name, index, group, count, scope)
    return outlines


def _outline(name: str, index: int, group: GroupTable, count: int, scope: Scope) -> _Outline:
    key = f"groups.{name}"
    unnamed = [name] if count == 1 else [f"{name} {number + 1}" for number in range(count)]
    units = _distinct(unnamed if group.units is None else group.units, f"{key}.units")
    stages = _distinct(group.stages, f"{key}.stages")
    standby = scope.whole_number(group.standby, f"{key}.standby", 0)
    if standby >= count:
        raise InputError(
            f"is {standby:g} of {count} units, so none would run. count includes it", f"{key}.standby"
        )
    need = count - standby if group.need is None else scope.whole_number(group.need, f"{key}.need", 0)
    if need > count - standby:
        cause = f"is {need:g}, but only {count - standby} can run (count - standby), so the group is never up"
        raise InputError(cause, f"{key}.need")

    events = {}
    if group.failure is not None:
        if "failure" in group.events:
            raise InputError("events.failure is there too; keep one of them", f"{key}.failure")
        job = None if group.repair is None else f"{name}_repair"
        events["failure"] = (
            EventTable.model_validate({"after": group.failure, "job": job}),
            key,
            f"{key}.failure",
        )
    for label, event in group.events.items():
        events[label] = event, f"{key}.events.{label}", f"{key}.events.{label}.after"

    up = Apply(">=", (Read("running", index), constant(need)))
    scope.add_read(f"{name}.up", up)
    for status in ("running", "standby", "starting", "out"):
        scope.add_read(f"{name}.{status}", Read(status, index))
    for stage, number in stages.items():
        scope.add_read(f"{name}.{stage}", Read("stage", index, (number,)))
    for number, label in enumerate(events):
        scope.add_counter(f"{name}.{label}", Counter("event", index, (number,)))
    return _Outline(units, stages, standby, need, events, up)


def _job_tables(table: ModelTable) -> dict[str, tuple[JobTable, str, str]]:
    """Every job, those of the short form too, with its key and that of its law."""
    jobs = {name: (job, f"jobs.{name}", f"jobs.{name}.takes") for name, job in table.jobs.items()}
    for name, group in table.groups.items():
        key, job = f"groups.{name}", f"{name}_repair"
        if group.repair is None:
            if group.crew is not None:
                raise InputError("goes with repair. A job under [jobs] names its own crew", f"{key}.crew")
        elif job in jobs:
            raise InputError(f"this makes the job {quoted(job)}, which [jobs] has too", f"{key}.repair")
        elif group.failure is None and all(event.job != job for event in group.events.values()):
            raise InputError("goes with failure. An event under events names its own job", f"{key}.repair")
        else:
            jobs[job] = JobTable(takes=group.repair, crew=group.crew), key, f"{key}.repair"
    return jobs


def _declare_work(kind: str, names: Sequence[str], scope: Scope) -> None:
    for index, name in enumerate(names):
        if kind == "job":
            scope.add_read(f"{name}.open", Read("job_open", index))
            scope.add_read(f"{name}.active", Read("job_active", index))
            scope.add_counter(f"{name}.done", Counter("job_done", index))
            scope.add_counter(f"{name}.visit", Counter("job_visit", index))
        else:
            scope.add_read(f"{name}.open", Read("crew_open", index))
            scope.add_read(f"{name}.active", Read("crew_active", index))
            scope.add_counter(f"{name}.visit", Counter("crew_visit", index))


def _limit(names: Sequence[str] | None, known: Mapping[str, int], what: str, key: str) -> tuple[int, ...]:
    if names is None:
        return tuple(known.values())
    return tuple(sorted(find(name, known, what, key) for name in _distinct(names, key)))


def _group(name: str, group: GroupTable, outline: _Outline, jobs: Mapping[str, int], scope: Scope) -> Group:
    events = tuple(
        Event(
            name=label,
            clock=scope.clock(f"{name}.{label}", event.after, law_key),
            when_running=event.during != "standby",
            when_standby=event.during != "running",
            units=_limit(event.units, outline.units, "unit", f"{key}.units"),
            stages=_limit(event.stages, outline.stages, "stage", f"{key}.stages"),
            condition=scope.condition(event.condition, f"{key}.while"),
            to=None if event.to is None else find(event.to, outline.stages, "stage", f"{key}.to"),
            job=None if event.job is None else find(event.job, jobs, "job", f"{key}.job"),
            stops=event.to is None if event.stops is None else event.stops,
        )
        for label, (event, key, law_key) in outline.events.items()
    )
    switchover = None
    if group.switchover is not None:
        switchover = scope.clock(f"{name}.switchover", group.switchover, f"groups.{name}.switchover")
    units, stages = tuple(outline.units), tuple(outline.stages)
    return Group(name, units, outline.standby, outline.need, stages, switchover, group.failback, events)


def _jobs(
    tables: Mapping[str, tuple[JobTable, str, str]],
    groups: Sequence[Group],
    crews: Mapping[str, int],
    scope: Scope,
) -> tuple[Job, ...]:
    opened_by: list[list[int]] = [[] for _ in tables]
    for index, group in enumerate(groups):
        for event in group.events:
            if event.job is not None:
                opened_by[event.job].append(index)

    def restored(stage: str | None, group: Group, key: str) -> int:
        what = f"stage of {group.name} called"
        return 0 if stage is None else find(stage, numbered(group.stages), what, f"{key}.restores")

    return tuple(
        Job(
            name=name,
            clock=scope.clock(name, job.takes, law_key),
            crew=None if job.crew is None else find(job.crew, crews, "crew", f"{key}.crew"),
            priority=scope.number(job.priority, f"{key}.priority").value,
            restarts=job.interrupted == "restart",
            restores={index: restored(job.restores, groups[index], key) for index in openers},
        )
        for (name, (job, key, law_key)), openers in zip(tables.items(), opened_by, strict=True)
    )


def _reading_order(up: Term, jobs: Sequence[Job], crews: Sequence[Crew]) -> tuple[int | None, ...]:
    def reads(term: Term | None) -> list[int | None]:
        match term:
            case Apply(_, terms):
                return [used for part in terms for used in reads(part)]
            case Read("up"):
                return [None]
            case Read("crew_active", index):
                return [index]
            case Read("job_active", index) if jobs[index].crew is not None:
                return [jobs[index].crew]
        return []

    uses: dict[int | None, list[int | None]] = {
        index: reads(crew.condition) for index, crew in enumerate(crews)
    }
    uses[None] = reads(up)
    return tuple(in_order(uses, lambda index: "up" if index is None else f"crews.{crews[index].name}.while"))
