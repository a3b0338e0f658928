"""Every way of computing a result, by name."""

from __future__ import annotations

from importlib import import_module

from repairsim.model.model import Model
from repairsim.model.results import Results, Target
from repairsim.sim.settings import Settings

SOLVERS = {"exact": "repairsim.analytic.exact", "closed_form": "repairsim.analytic.closed_forms.solving"}


def solved(method: str, model: Model, targets: tuple[Target, ...]) -> Results:
    """The results of an exact method. It raises if it does not apply."""
    results: Results = import_module(SOLVERS[method]).solve_targets(model, targets)
    return results


def simulated(model: Model, targets: tuple[Target, ...], settings: Settings) -> Results:
    """The results of a simulation. Ctrl-C ends the whole check, not just this part of it."""
    from repairsim.sim.simulation import simulate_targets

    return _uninterrupted(simulate_targets(model, targets, settings))


def simulated_difference(
    first: Model, second: Model, targets: tuple[Target, ...], settings: Settings
) -> Results:
    """The first model's results less the second's, on common random numbers."""
    from repairsim.sim.paired import simulate_difference

    return _uninterrupted(simulate_difference(second, first, targets, settings).difference)


def _uninterrupted(results: Results) -> Results:
    if any(str(details.get("stopped")).startswith("interrupt") for details in results.methods.values()):
        raise KeyboardInterrupt
    return results
