"""The limit on states, and a quick way to tell that a model is past it."""

from __future__ import annotations

from collections.abc import Sequence

from repairsim.dynamics.space.layout import like_units
from repairsim.dynamics.space.phases import GENERAL, INSTANT, PHASED, Treatment
from repairsim.model.errors import NotApplicableError
from repairsim.model.system import System

TRANSITIONS_PER_STATE = 30
"""The limit on states also limits the transitions, to this many times as many."""


class TooManyStatesError(NotApplicableError):
    """The state space is past the limit."""


def too_many(max_states: int, what: str = "") -> TooManyStatesError:
    size = (
        f"more {what} than the limit of {max_states:,} states allows"
        if what
        else f"more than {max_states:,} states"
    )
    return TooManyStatesError(
        "exact", [f"the model has {size}. Simulate it (--method fast), or raise the limit (--max-states)"]
    )


def fewest_states(system: System, treated: Sequence[Treatment]) -> int:
    """A lower bound: any of the running units that can stop unconditionally may do so before all else."""
    if system.discrete or any(how.mode == INSTANT for how in treated):
        return 1
    live = {
        clock.name for clock, how in zip(system.clocks, treated, strict=True) if how.mode in (PHASED, GENERAL)
    }
    count = 1
    for group in system.groups:
        exposed = {
            unit
            for event in group.events
            if event.stops and event.when_running and event.condition is None
            if 0 in event.stages and event.clock.name in live
            for unit in event.units
            if unit < len(group.units) - group.standby
        }
        for units in like_units(group):
            count *= 1 + len(exposed.intersection(units))
    return count
