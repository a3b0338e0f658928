"""The simulation methods by name. Each is imported only when it is used."""

from __future__ import annotations

from dataclasses import dataclass
from pkgutil import resolve_name

from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.system import System
from repairsim.sim.protocol import Engine


@dataclass(frozen=True, slots=True)
class Method:
    """Where a method's parts are, as `module:name`, and roughly how fast it is.

    `pace` (events a second) and `run_cost` (what starting a run costs, in events) only size the pieces of
    work. They are constants so that the pieces, and so the results, are the same on every machine.

    `rare` names a function `(model, targets, settings) -> Results` that takes over the steady availability,
    unavailability, outages and MTSF when plain runs see too few outages. It keeps to `settings.max_seconds`,
    or to `settings.runs` where that is set, and raises `NotApplicableError` where it cannot help.
    """

    engine: str
    pace: float
    run_cost: float
    rare: str | None = None


METHODS = {
    "fast": Method(
        "repairsim.sim.fast.engine:FastEngine",
        pace=1e7,
        run_cost=5,
        rare="repairsim.sim.rare.estimation:estimate",
    ),
    "simpy": Method("repairsim.sim.processes.engine:SimpyEngine", pace=1e5, run_cost=10),
}
DEFAULT_METHOD = "fast"


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"there is no simulation method {quoted(name)}. {suggest(name, METHODS)}", "method")
    return METHODS[name]


def build_engine(name: str, system: System) -> Engine:
    engine: Engine = resolve_name(method_named(name).engine)(system)
    return engine
