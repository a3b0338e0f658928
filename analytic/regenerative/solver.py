"""The Markov regenerative solver: from a model and the results wanted to their values and error bounds."""

from __future__ import annotations

import time
from collections.abc import Collection, Sequence
from typing import TypeAlias

import numpy as np

from repairsim.analytic.markov.answers import results
from repairsim.analytic.regenerative.kernel import Kernel
from repairsim.analytic.regenerative.long_run import mean_time_to_outage, steady_values
from repairsim.analytic.regenerative.over_time import values_over_time
from repairsim.analytic.regenerative.structure import Structure, find_structure
from repairsim.dynamics.space.exploring import explore
from repairsim.dynamics.space.space import Space
from repairsim.model.errors import NotApplicableError
from repairsim.model.model import Model
from repairsim.model.results import Results, Target

Numbers: TypeAlias = dict[Target, tuple[float, float]]

_UNTIL_OUTAGE = ("mtsf", "reliability")
_FIRST_LOOK = 2000  # states. Clocks that overlap mostly do so near the start, and then the rest is not needed


@np.errstate(divide="ignore", over="ignore", invalid="ignore")  # as SciPy's laws do, far out in their tails
def solve_regenerative(
    model: Model, targets: Sequence[Target], max_states: int, *, general: Collection[int] = ()
) -> Results:
    """Solve a model in which the age of at most one clock with memory matters at a time.

    `general` has the indices in `System.clocks` of clocks to treat by their law although they have phases.
    Raises `NotApplicableError`, naming the clocks and a state, where more than one age matters.
    """
    started = time.perf_counter()
    survival = [target for target in targets if target.measure in _UNTIL_OUTAGE]
    others = [target for target in targets if target.measure not in _UNTIL_OUTAGE]
    space = explore(
        model.system, general=tuple(general), max_states=min(max_states, _FIRST_LOOK), truncate=True
    )
    structure = _structure(space, until_outage=not others)
    if not space.complete:
        space = explore(model.system, general=tuple(general), max_states=max_states)
        structure = _structure(space, until_outage=not others)
    numbers: Numbers = {}
    probabilities = None
    if others:
        names = list(dict.fromkeys(target.measure for target in others))
        measures = [model.system.measures[name] for name in names]
        values = np.column_stack([space.values(measure) for measure in measures]).astype(float)
        kernel = Kernel(structure, values, np.column_stack([space.rewards(measure) for measure in measures]))
        if steady := [target for target in others if target.t is None]:
            (value, error), probabilities = steady_values(kernel)
            columns = {target: names.index(target.measure) for target in steady}
            numbers |= {target: (float(value[j]), float(error[j])) for target, j in columns.items()}
        numbers |= _over_time(kernel, names, others)
    if survival:
        numbers |= _survival(find_structure(space, until_outage=True) if others else structure, survival)
    return results(space, targets, numbers, "Markov regenerative", started, probabilities)


def _structure(space: Space, *, until_outage: bool) -> Structure:
    try:
        return find_structure(space, until_outage=until_outage)
    except NotApplicableError as refusal:
        if until_outage or not space.complete or not _regenerates_until_outage(space):
            raise
        hint = "they overlap only after an outage, so mtsf and reliability can be solved if asked for alone"
        raise NotApplicableError(refusal.method, [*refusal.objections, hint]) from None


def _regenerates_until_outage(space: Space) -> bool:
    try:
        find_structure(space, until_outage=True)
    except NotApplicableError:
        return False
    return True


def _survival(structure: Structure, targets: Sequence[Target]) -> Numbers:
    if not len(structure.regenerations):  # down from the start
        return dict.fromkeys(targets, (0.0, 0.0))
    space = structure.space
    kernel = Kernel(structure, np.ones((space.size, 1)), np.zeros((len(space.moves), 1)))
    numbers = _over_time(kernel, ["reliability"], targets)
    if (mtsf := Target("mtsf", "steady")) in targets:
        value, error = mean_time_to_outage(kernel)
        numbers[mtsf] = float(value[0]), float(error[0])
    return numbers


def _over_time(kernel: Kernel, names: list[str], targets: Sequence[Target]) -> Numbers:
    timed = [target for target in targets if target.t is not None]
    if not timed:
        return {}
    times, rows = np.unique(np.array([target.t for target in timed], dtype=float), return_inverse=True)
    places = [names.index(target.measure) + len(names) * (target.kind == "total") for target in timed]
    wanted, columns = np.unique(places, return_inverse=True)
    value, error = (side[rows, columns] for side in values_over_time(kernel, times, wanted))
    # What cannot be told from zero is shown as zero, not as the rounding error that happened to be left.
    blurred = abs(value) <= error
    value, error = np.where(blurred, 0.0, value), error + blurred * abs(value)
    return dict(zip(timed, zip(value.tolist(), error.tolist(), strict=True), strict=True))
