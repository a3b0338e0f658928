"""Reliability, availability and profit of repairable systems, simulated and exact."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from repairsim.model.catalogue import examples
    from repairsim.model.errors import ConvergenceError, InputError, NotApplicableError, RepairsimError
    from repairsim.model.model import Model, load
    from repairsim.model.results import Results

__version__ = "0.1.0"

# Each name is imported on first use, so that `repairsim --help` need not wait for numba or SymPy.
_HOMES = {
    "ConvergenceError": "model.errors",
    "InputError": "model.errors",
    "Model": "model.model",
    "NotApplicableError": "model.errors",
    "RepairsimError": "model.errors",
    "Results": "model.results",
    "audit": "validation.auditing",
    "break_even": "studies.optimization",
    "closed_forms": "analytic",
    "compare": "studies.comparison",
    "diagram": "report.diagrams",
    "event_log": "sim.simulation",
    "examples": "model.catalogue",
    "export": "report.prism",
    "fit": "studies.fitting",
    "formulas": "analytic.formulas.deriving",
    "load": "model.model",
    "optimize": "studies.optimization",
    "plots": "report",
    "report": "",
    "run": "running",
    "sensitivity": "studies.sensitivities",
    "simulate": "sim.simulation",
    "solve": "analytic.exact",
    "sweep": "studies.sweeping",
    "validate": "validation.validating",
}
_MODULES = ("closed_forms", "plots", "report")

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'repairsim' has no attribute {name!r}")
    home = f"{__name__}.{_HOMES[name]}".rstrip(".")
    value = import_module(f"{home}.{name}") if name in _MODULES else getattr(import_module(home), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
