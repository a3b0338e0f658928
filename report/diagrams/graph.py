"""A state-transition diagram as plain data: what is drawn, apart from where."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

from repairsim.report.phrases import shortened

Regeneration: TypeAlias = Literal["yes", "on some entries", "no"]
Cause: TypeAlias = Literal["event", "job", "process", "several"]

MARKS: dict[Regeneration, str] = {"yes": "●", "on some entries": "◐", "no": "○"}


@dataclass(frozen=True)
class State:
    """An entry to a state is a point of regeneration if no clock with memory keeps its age through it."""

    name: str
    lines: tuple[str, ...]
    up: bool
    regenerative: Regeneration
    start: bool

    @property
    def heading(self) -> str:
        return " · ".join(
            [shortened(self.name, 60), "up" if self.up else "down", *(["start"] if self.start else [])]
        )


@dataclass(frozen=True)
class Arrow:
    """The ways from one state to another. Each of `terms` is a rate, a chance or a law that falls due."""

    origin: int
    target: int
    terms: tuple[str, ...]
    cause: Cause
    keeps_age: bool


@dataclass(frozen=True)
class Graph:
    """`states` are in the order of their distance from the start. `notes` say what the labels stand for."""

    title: str
    states: tuple[State, ...]
    arrows: tuple[Arrow, ...]
    notes: tuple[str, ...]
