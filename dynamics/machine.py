"""A system made ready for the rules to work on."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np

from repairsim.dynamics.building import Builder, TimerInfo
from repairsim.dynamics.changes import set_status, touch, touch_process
from repairsim.dynamics.compiling import entry
from repairsim.dynamics.nodes import shift
from repairsim.dynamics.plant import OUT, RUNNING, STANDBY, Plant
from repairsim.dynamics.records import Image, Integers, building_in_bulk
from repairsim.dynamics.rules import settle
from repairsim.model.errors import InputError
from repairsim.model.system import Clock, Counter, System, Term

__all__ = ["Machine", "TimerInfo", "endless_rounds"]


class Machine:
    """A system in its starting state, before any clock of length zero has fired.

    `plant` is for compiled code. It keeps the values of the terms in `watch`, whose measures `names` gives
    for messages, and counts the `counters`. `records` is the plan that it was copied from, and `image` reads
    the present value of any field of those.
    """

    @building_in_bulk()
    def __init__(
        self,
        system: System,
        *,
        watch: Sequence[Term] = (),
        counters: Sequence[Counter] = (),
        names: Sequence[str] = (),
    ) -> None:
        known = {id(measure.state): name for name, measure in system.measures.items()}
        names = names or [known.get(id(term), "") for term in watch]
        keys = [f"measures.{name}" if name else "measures" for name in names]
        builder = Builder(system, list(zip(watch, keys, strict=True)), counters)
        self.timers: tuple[TimerInfo, ...] = tuple(builder.infos)
        self.records = builder.plant
        self.image = Image(self.records)
        self.plant = cast(Plant, self.image)
        self._checked = builder.wiring.checked
        statuses = [
            RUNNING if place < len(group.units) - group.standby else STANDBY
            for group in system.groups
            for place in range(len(group.units))
        ]
        _start(self.plant, np.array(statuses, np.int64))

    def snapshot(self) -> Integers:
        """A copy of the whole state, for `records.save` and `records.restore`."""
        return self.image.snapshot()

    def check(self) -> None:
        """Raise an InputError if a condition or watched term is not finite in the present state."""
        for node, key in self._checked.items():
            value = self.image.get(node, "value")
            if not math.isfinite(value):
                found = "NaN" if math.isnan(value) else "infinity"
                raise InputError(
                    f"comes to {found} in a state that the system reaches. "
                    "Look for a division by a count that can be zero, or a bad logarithm, root or power",
                    key,
                )


def endless_rounds(clocks: Iterable[Clock]) -> InputError:
    """The error for clocks of length zero that start each other for ever."""
    distinct = list({clock.name: clock for clock in clocks}.values())
    names = ", ".join(clock.name for clock in distinct[:12]) + (", …" if len(distinct) > 12 else "")
    return InputError(
        f"rounds without end at one instant: the clocks {names} keep firing and no time passes. "
        "Give one of them a length above zero",
        distinct[0].key if distinct else "",
    )


@entry("the rules")
def _start(plant: Plant, statuses: Integers) -> None:
    for unit in plant.units:
        shift(plant, unit.group.statuses[OUT].links, 1)
        shift(plant, unit.group.stages[0].links, 1)
        touch(plant, unit)
        set_status(plant, unit, statuses[unit.index])
    for process in plant.processes:
        shift(plant, process.state.tally.links, 1)
        touch_process(plant, process)
    settle(plant)
