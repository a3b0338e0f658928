"""Exact results, by whichever solver applies."""

from __future__ import annotations

import time
from collections.abc import Sequence
from importlib import import_module

from numba.core.event import install_timer

from repairsim.analytic.markov.solver import solve_markov
from repairsim.dynamics.space.exploring import explore
from repairsim.dynamics.space.limits import TooManyStatesError
from repairsim.dynamics.space.phases import GENERAL, Treatment, treatments
from repairsim.model.errors import NotApplicableError
from repairsim.model.limits import MAX_STATES
from repairsim.model.model import Model, ModelSource, load
from repairsim.model.results import Results, Target
from repairsim.model.scope import at
from repairsim.model.targets import Measures, Times, targets


def solve(
    model: ModelSource, *, times: Times = (), measures: Measures = None, max_states: int = MAX_STATES
) -> Results:
    """Work out a model's measures exactly: in the long run, and at each of the `times`.

    `model` is a Model, a path or the name of an example. `measures` names those wanted, by default all. Each
    result's `low` and `high` bound its numerical error, and `.states` has the probability of each state.

    Raises `NotApplicableError` if the model has more than `max_states` states, or if clocks with memory
    overlap so that no exact method applies; and `ConvergenceError` if an answer cannot be vouched for.
    """
    model = load(model)
    return solve_targets(model, targets(model, measures, times), max_states=max_states)


def solve_targets(model: Model, targets: Sequence[Target], *, max_states: int = MAX_STATES) -> Results:
    """As `solve`, for just these results."""
    treated = treatments(model.system)
    if any(how.mode == GENERAL for how in treated):
        for module in ("repairsim.analytic.regenerative.solver", "scipy.stats"):
            import_module(module)  # start-up, which `seconds` leaves out
    started = time.perf_counter()
    compiling: list[float] = []
    with at(file=model.origin), install_timer("numba:compiler_lock", compiling.append):
        found = _solve(model, treated, targets, max_states)
    found.methods["exact"]["seconds"] = time.perf_counter() - started - sum(compiling)
    return Results((), {}, model) + found


def _solve(model: Model, treated: Sequence[Treatment], targets: Sequence[Target], max_states: int) -> Results:
    if any(how.mode == GENERAL for how in treated):
        return _regenerative(model, targets, max_states, ())
    try:
        space = explore(model.system, max_states=max_states)
    except TooManyStatesError as refusal:
        # Phases multiply the states. Where their clocks do not overlap, the other solver can do without them.
        phased = tuple(clock for clock, how in enumerate(treated) if how.remembers)
        if not phased:
            raise
        try:
            return _regenerative(model, targets, max_states, phased)
        except NotApplicableError:
            raise refusal from None
    return solve_markov(space, targets)


def _regenerative(
    model: Model, targets: Sequence[Target], max_states: int, general: tuple[int, ...]
) -> Results:
    from repairsim.analytic.regenerative.solver import solve_regenerative

    return solve_regenerative(model, targets, max_states, general=general)
