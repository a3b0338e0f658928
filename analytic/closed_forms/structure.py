"""Reads a model as one of the papers' systems: is it that system, and what are its rates, laws and measures?

Names do not matter, but order does. A part is looked up by its name in the example, and taken from the same
place in the model.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, NamedTuple

from repairsim.analytic.closed_forms.durations import Duration
from repairsim.model.errors import NotApplicableError
from repairsim.model.evaluation import calculate
from repairsim.model.laws import Exponential, NegativeBinomial
from repairsim.model.model import load
from repairsim.model.syntax import Number, Operation
from repairsim.model.system import Clock, Constant, Read, System, Term

METHOD = "closed_form"


class State(NamedTuple):
    """A state of a paper's diagram: its number, whether the system works, and the job being worked on."""

    number: int
    up: bool
    job: str | None = None


class Weights(NamedTuple):
    """A measure as weights on the paper's states, on the outages, and on the visits for each job."""

    states: dict[int, float]
    outages: float
    visits: dict[str, float]

    @property
    def size(self) -> float:
        return max(map(abs, [*self.states.values(), self.outages, *self.visits.values()]))


def has_structure_of(system: System, example: str) -> bool:
    """Whether they differ only in names, laws and measures."""
    return bool(_skeleton(system) == _skeleton(_template(example)))


class Parts:
    """The rates and laws of a system that has the structure of an example."""

    def __init__(self, system: System, example: str) -> None:
        self._system, self._template = system, _template(example)
        self._jobs = [job.name for job in self._template.jobs]
        self._weights: dict[str, Weights] = {}
        self.objections: list[str] = []
        self.without_mean: list[str] = []  # objections to long-run values only
        self.durations: list[Duration] = []

    def rate(self, event: str) -> float:
        """The rate of an event; in discrete time, its chance in a step."""
        names = [entry.name for entry in self._template.groups[0].events]
        return self._constant_rate(self._system.groups[0].events[names.index(event)].clock)

    def job(self, name: str) -> Duration:
        return self._duration(self._system.jobs[self._jobs.index(name)].clock)

    def period(self) -> Duration:
        """The time that the one process takes for its one transition."""
        return self._duration(self._process_clock(0))

    def process_rate(self, transition: int) -> float:
        return self._constant_rate(self._process_clock(transition))

    def weights(self, name: str, states: Sequence[State]) -> Weights:
        if name not in self._weights:
            self._weights[name] = self._weigh(name, states)
        return self._weights[name]

    def _process_clock(self, transition: int) -> Clock:
        process = self._system.processes[0]
        return process.clocks[process.transitions[transition].clock].clock

    def _constant_rate(self, clock: Clock) -> float:
        law = clock.law
        if law.never:
            return 0.0
        if law.shift == 0 and isinstance(law, Exponential):
            return law.rate
        if law.shift == 0 and self._system.discrete and isinstance(law, NegativeBinomial) and law.k == 1:
            return law.p
        self.objections.append(f"the paper needs a constant rate for {clock.name}, not {law.text}")
        return 0.0

    def _duration(self, clock: Clock) -> Duration:
        if math.isinf(clock.law.mean) and not clock.law.never:
            self.without_mean.append(f"the paper's limits need a finite mean for {clock.name}")
        self.durations.append(Duration(clock.law, self._system.discrete))
        return self.durations[-1]

    def _weigh(self, name: str, states: Sequence[State]) -> Weights:
        measure = self._system.measures[name]
        unknown = NotApplicableError(
            METHOD, [f"{name} needs more than up time, busy time, outages and visits"]
        )
        outages, visits = 0.0, dict.fromkeys(self._jobs, 0.0)
        for counter, weight in measure.counts:
            if counter.kind == "outage":
                outages += weight.value
            elif counter.kind in ("job_visit", "crew_visit"):
                for job in self._jobs if counter.kind == "crew_visit" else [self._jobs[counter.index]]:
                    visits[job] += weight.value
            else:
                raise unknown
        values = {
            state.number: self._read(measure.state, state) if measure.state else 0.0 for state in states
        }
        if not all(map(math.isfinite, values.values())):
            raise unknown
        return Weights(values, outages, visits)

    def _read(self, term: Term, state: State) -> float:
        """The value of a term in a paper's state, or NaN if the state does not tell."""
        if isinstance(term, Constant):
            return term.value
        if isinstance(term, Read):
            busy = state.job == self._jobs[term.index] if term.kind == "job_active" else math.nan
            return float({"up": state.up, "crew_active": state.job is not None}.get(term.kind, busy))
        values = [self._read(part, state) for part in term.terms]
        if any(map(math.isnan, values)):
            return math.nan
        return calculate(Operation(term.operator, tuple(map(Number, values))), values)


@cache
def _template(example: str) -> System:
    return load(example).system


def _skeleton(part: Any, field: str = "") -> Any:
    if field in ("name", "measures") or isinstance(part, Clock):
        return None
    if isinstance(part, Constant):
        return part.value
    if is_dataclass(part):
        return [_skeleton(getattr(part, entry.name), entry.name) for entry in fields(part)]
    if isinstance(part, tuple):
        return [None if isinstance(item, str) else _skeleton(item) for item in part]
    return dict(part) if isinstance(part, Mapping) else part
