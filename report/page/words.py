"""The system in words. Every name and expression of the user's goes in as escaped code."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from markupsafe import Markup

from repairsim.model.syntax import unparse
from repairsim.model.system import (
    Apply,
    Clock,
    Constant,
    Crew,
    Event,
    Group,
    Job,
    Process,
    Read,
    System,
    Term,
)
from repairsim.report.phrases import shortened, term_text

_MOST_PARAGRAPHS = 12
_MOST_POINTS = 24


class Paragraph(NamedTuple):
    text: Markup
    points: Sequence[Markup] = ()


def in_words(system: System) -> list[Paragraph]:
    paragraphs = [Paragraph(_when_up(system))]
    paragraphs += _some([_group(system, group) for group in system.groups], "groups")
    paragraphs += _some([_crew(system, index, crew) for index, crew in enumerate(system.crews)], "crews")
    if unaided := [_job(system, job, ranked=False) for job in system.jobs if job.crew is None]:
        paragraphs.append(Paragraph(Markup("These jobs start at once, with no crew to wait for:"), unaided))
    paragraphs += _some([_process(system, process) for process in system.processes], "processes")
    return [Paragraph(text, _first(points)) for text, points in paragraphs]


def _say(sentence: str, *parts: object) -> Markup:
    return Markup(sentence).format(*parts)


def _code(text: str) -> Markup:
    return _say("<code>{}</code>", shortened(text, 200))


def _listed(names: Iterable[str], joint: str = "and") -> Markup:
    codes = [_code(name) for name in names]
    if len(codes) > 10:
        codes[8:] = [_say("{} more", len(codes) - 8)]
    return codes[0] if len(codes) == 1 else _say("{} {} {}", Markup(", ").join(codes[:-1]), joint, codes[-1])


def _some(paragraphs: list[Paragraph], what: str) -> list[Paragraph]:
    if len(paragraphs) <= _MOST_PARAGRAPHS:
        return paragraphs
    rest = _say("The model text at the end has {} more {}.", len(paragraphs) - 8, what)
    return [*paragraphs[:8], Paragraph(rest)]


def _first(points: Sequence[Markup]) -> Sequence[Markup]:
    return points if len(points) <= _MOST_POINTS else [*points[:12], _say("And {} more.", len(points) - 12)]


def _law(clock: Clock) -> Markup:
    return _code(unparse(clock.source))


def _while(system: System, condition: Term | None) -> Markup:
    return _say(", only while {}", _code(term_text(system, condition))) if condition else Markup()


def _when_up(system: System) -> Markup:
    terms = system.up.terms if isinstance(system.up, Apply) and system.up.operator == "and" else (system.up,)
    needs = [_need(system, term) for term in terms]
    if all(needs) and len(needs) <= 6:
        condition = Markup(" and ").join(needs)
    else:
        condition = _say("{} holds", _code(term_text(system, system.up)))
    return _say("The system is up while {}.{}", condition, " Time passes in whole steps." * system.discrete)


def _need(system: System, term: Term) -> Markup:
    match term:
        case Apply(">=", (Read("running", index), Constant(need))):
            group = system.groups[index]
            if len(group.units) == need == 1:
                return _say("{} runs", _code(group.name))
            verb = "runs" if need == 1 else "run"
            return _say(
                "at least {:g} of the {} {} units {}", need, len(group.units), _code(group.name), verb
            )
    return Markup()


def _group(system: System, group: Group) -> Paragraph:
    count = len(group.units)
    text = _say("{} is a single unit." if count == 1 else "{} has {} units", _code(group.name), count)
    if count > 1:
        if group.units[0] != f"{group.name} 1":
            text += _say(", {}", _listed(group.units))
        held = f", with {count - group.standby} running and {group.standby} in standby at the start."
        text += held if group.standby else ", all running at the start."
    if len(group.stages) > 1:
        text += _say(
            " A unit starts as {} and can become {}.", _code(group.stages[0]), _listed(group.stages[1:], "or")
        )
    if group.switchover:
        text += _say(" A unit called from standby takes {} to start.", _law(group.switchover))
    if group.failback:
        text += " A unit back in service takes over from a later-listed one."
    return Paragraph(text, [_event(system, group, event) for event in group.events])


def _event(system: System, group: Group, event: Event) -> Markup:
    during = "in standby" if not event.when_running else "in service" if event.when_standby else "of running"
    text = _say("{} comes after {} {}", _code(event.name), _law(event.clock), during)
    if len(event.units) < len(group.units):
        text += _say(", to {} only", _listed(group.units[unit] for unit in event.units))
    if len(event.stages) < len(group.stages):
        text += _say(", in stage {}", _listed((group.stages[stage] for stage in event.stages), "or"))
    effects = [] if event.to is None else [_say("becomes {}", _code(group.stages[event.to]))]
    if event.job is not None:
        effect = "stops until {} is done" if event.stops else "stays in service and gets {}"
        effects.append(_say(effect, _code(system.jobs[event.job].name)))
    elif event.stops or not effects:
        effects.append(Markup("stops for good" if event.stops else "goes on as before"))
    return _say("{}{}. The unit {}.", text, _while(system, event.condition), Markup(", ").join(effects))


def _crew(system: System, index: int, crew: Crew) -> Paragraph:
    jobs = [job for job in system.jobs if job.crew == index]
    ranked = len({job.priority for job in jobs}) > 1
    if crew.size == 0:
        text = _say("The crew {} has nobody in it, so its jobs wait for ever.", _code(crew.name))
    else:
        at_once = "one job" if crew.size == 1 else f"up to {crew.size} jobs"
        order = "the highest priority first" if ranked else "first come, first served"
        working = _while(system, crew.condition)
        text = _say("The crew {} works on {} at a time, {}{}.", _code(crew.name), at_once, order, working)
    if crew.preemptive and ranked:
        text += " A job of higher priority interrupts one of lower."
    return Paragraph(text, [_job(system, job, ranked) for job in jobs])


def _job(system: System, job: Job, ranked: bool) -> Markup:
    text = _say("{} takes {}", _code(job.name), _law(job.clock))
    if ranked:
        text += f", at priority {job.priority:g}"
    staged = [(system.groups[index], stage) for index, stage in job.restores.items()]
    if stages := dict.fromkeys(group.stages[stage] for group, stage in staged if len(group.stages) > 1):
        text += _say(", and leaves the unit {}", _listed(stages, "or"))
    crew = None if job.crew is None else system.crews[job.crew]
    if crew and (crew.preemptive or crew.condition):
        text += ". If interrupted, it " + ("starts again" if job.restarts else "resumes where it stopped")
    return text + "."


def _process(system: System, process: Process) -> Paragraph:
    points = []
    for transition in process.transitions:
        entry = process.clocks[transition.clock]
        targets = [
            _code(process.states[state])
            + (_say(" (chance {})", _code(unparse(chance.source))) if len(transition.targets) > 1 else "")
            for state, chance in transition.targets
        ]
        text = _say("From {} to {}", _code(process.states[transition.origin]), Markup(" or ").join(targets))
        text += _say(" after {}{}.", _law(entry.clock), _while(system, transition.condition))
        if len(entry.kept_in) > 1:
            kept = _listed(process.states[state] for state in sorted(entry.kept_in))
            text += _say(" This time keeps its age among {}.", kept)
        points.append(text)
    start = _code(process.states[process.start])
    return Paragraph(_say("The process {} starts in {}.", _code(process.name), start), points)
