"""`run`: the exact answer where there is one, beside a simulation."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

from repairsim.model.errors import ConvergenceError, InputError, NotApplicableError, quoted, suggest
from repairsim.model.limits import MAX_STATES
from repairsim.model.model import Model, ModelSource, load
from repairsim.model.results import Results
from repairsim.model.targets import Measures, Target, Times, targets
from repairsim.sim.engines import DEFAULT_METHOD, METHODS
from repairsim.sim.settings import Settings


def run(
    model: ModelSource,
    *,
    method: str | Iterable[str] | None = None,
    times: Times = (),
    measures: Measures = None,
    max_states: int = MAX_STATES,
    **options: Any,
) -> Results:
    """Solve and simulate a model, and put the results side by side.

    `method` names some of exact, simpy and fast; one that cannot apply is then an error. By default the model
    is simulated, and solved exactly too unless the results' `notes` say why not. Further options, such as
    `seed` and `precision`, are those of `simulate`.
    """
    from repairsim.sim.simulation import simulate_targets

    model = load(model)
    wanted = targets(model, measures, times)
    methods = ["exact", DEFAULT_METHOD] if method is None else _named_methods(method)
    settings = Settings(**options).seeded()
    parts = []
    if "exact" in methods:
        parts.append(_exact(model, wanted, max_states, required=method is not None))
    for name in methods:
        if name != "exact":
            parts.append(simulate_targets(model, wanted, replace(settings, method=name)))
            if parts[-1].methods[name].get("stopped") == "interrupt":
                break
    return reduce(add, parts)


def _exact(model: Model, wanted: tuple[Target, ...], max_states: int, required: bool) -> Results:
    from repairsim.analytic.exact import solve_targets

    try:
        return solve_targets(model, wanted, max_states=max_states)
    except (NotApplicableError, ConvergenceError) as error:
        if required:
            raise
        reason = "; ".join(error.objections) if isinstance(error, NotApplicableError) else str(error)
    return Results((), {}, model, notes=[f"No exact answer: {reason}"])


def _named_methods(method: str | Iterable[str]) -> list[str]:
    known = ["exact", *METHODS]
    names = [name.strip() for name in (method.split(",") if isinstance(method, str) else method)]
    for name in names or [""]:
        if name not in known:
            raise InputError(f"there is no method {quoted(name)}. {suggest(name, known)}", "method")
    return list(dict.fromkeys(names))
