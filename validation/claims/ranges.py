"""The values that a parameter may take, found by asking the model."""

from __future__ import annotations

from typing import Literal

from repairsim.validation.claims.points import Subject

Range = Literal["whole", "probability", "real"]


def range_of(subject: Subject, name: str, value: float) -> Range:
    if value % 1 == 0 and not any(subject.allows({name: value + step}) for step in (0.37, -0.37)):
        return "whole"
    if 0 <= value <= 1 and not subject.allows({name: 1.37}):
        return "probability"
    return "real"
