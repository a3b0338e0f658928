"""What conditions and measures can see of the state, and what they make of it.

The counts that they read are packed into one integer, the census. A unit or process that changes adds the
difference of two weights to it, and all that follows from a census is worked out once and remembered.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from repairsim.model.errors import InputError
from repairsim.model.system import Apply, Constant, Read, System, Term
from repairsim.sim.protocol import Plan
from repairsim.sim.terms import apply, reads_in

Field: TypeAlias = tuple[str, int, int]  # what is counted, in which group, job or process, and which stage

_REMEMBERED = 20_000


@dataclass(slots=True)
class Reading:
    """All that step 6 of an instant reads."""

    census: int
    up: bool
    working: list[bool]  # each crew's `while`
    holds: list[bool]  # each of `Census.conditions`
    levels: list[float]  # each of the plan's terms


class Census(dict[int, Reading]):
    """The layout of the census for one plan, and the reading of each census that has been met."""

    def __init__(self, system: System, plan: Plan) -> None:
        super().__init__()
        self.system, self._plan = system, plan
        self.conditions: dict[Term, int] = {}
        self._keys: list[str] = []
        for term, key in _conditions(system):
            if term not in self.conditions:
                self.conditions[term] = len(self._keys)
                self._keys.append(key)
        self._fields: dict[Field, tuple[int, int]] = {}
        self._bits = 0
        crews = [crew.condition for crew in system.crews if crew.condition is not None]
        for read in reads_in([system.up, *crews, *self.conditions, *plan.terms]):
            for field in self._fields_of(read):
                self._add(field)

    def weight(self, kind: str, index: int, item: int = 0) -> int:
        """What one more of this adds to the census: 0 if nothing reads it."""
        place = self._fields.get((kind, index, item))
        return 0 if place is None else 1 << place[0]

    def place(self, condition: Term | None) -> int | None:
        """Where `Reading.holds` has this condition."""
        return None if condition is None else self.conditions[condition]

    def __missing__(self, census: int) -> Reading:
        if len(self) >= _REMEMBERED:
            self.clear()
        system = self.system
        reading = Reading(census, True, [True] * len(system.crews), [], [])
        with np.errstate(all="ignore"):
            for index in system.reading_order:
                if index is None:
                    reading.up = self._checked(system.up, reading, "up") > 0
                elif (condition := system.crews[index].condition) is not None:
                    key = f"crews.{system.crews[index].name}.while"
                    reading.working[index] = self._checked(condition, reading, key) > 0
            for term, key in zip(self.conditions, self._keys, strict=True):
                reading.holds.append(self._checked(term, reading, key) > 0)
            for term, name in zip(self._plan.terms, self._plan.names, strict=True):
                reading.levels.append(self._checked(term, reading, f"measures.{name}"))
        self[census] = reading
        return reading

    def _checked(self, term: Term, reading: Reading, key: str) -> float:
        value = self._value(term, reading)
        if not math.isfinite(value):
            raise InputError(
                f"comes to {value} in a state that the system reaches. Look for a division by a count that "
                "can be 0, or a logarithm or root of one, and guard it with max(…, 1)",
                key,
            )
        return value

    def _value(self, term: Term, reading: Reading) -> float:
        if isinstance(term, Apply):
            return apply(term.operator, [self._value(part, reading) for part in term.terms])
        if isinstance(term, Constant):
            return term.value
        if term.kind == "up":
            return float(reading.up)
        if term.kind in ("job_active", "crew_active"):
            crew = term.index if term.kind == "crew_active" else self.system.jobs[term.index].crew
            if crew is not None and not reading.working[crew]:
                return 0.0
        total = 0
        for field in self._fields_of(term):
            shift, mask = self._fields[field]
            total += reading.census >> shift & mask
        return float(total in term.items if term.kind == "state" else total)

    def _fields_of(self, read: Read) -> Sequence[Field]:
        if read.kind == "up":
            return ()
        if read.kind == "stage":
            return (("stage", read.index, read.items[0]),)
        if read.kind.startswith(("job_", "crew_")):
            kind = "open" if read.kind.endswith("open") else "held"
            if read.kind.startswith("job_"):
                return ((kind, read.index, 0),)
            return [(kind, index, 0) for index, job in enumerate(self.system.jobs) if job.crew == read.index]
        return ((read.kind, read.index, 0),)

    def _add(self, field: Field) -> None:
        if field in self._fields:
            return
        kind, index, _ = field
        groups = self.system.groups
        if kind == "state":
            most = len(self.system.processes[index].states)
        elif kind in ("open", "held"):
            most = sum(len(groups[group].units) for group in self.system.jobs[index].restores)
        else:
            most = len(groups[index].units)
        width = most.bit_length()
        self._fields[field] = (self._bits, (1 << width) - 1)
        self._bits += width


def _conditions(system: System) -> Iterable[tuple[Term, str]]:
    for group in system.groups:
        for event in group.events:
            if event.condition is not None:
                yield event.condition, f"groups.{group.name}.events.{event.name}.while"
    for process in system.processes:
        for number, transition in enumerate(process.transitions, 1):
            if transition.condition is not None:
                yield transition.condition, f"processes.{process.name}.transitions[{number}].while"
