"""Reliability, availability and profit of repairable systems, simulated and exact."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from repairsim.model.version import __version__ as __version__

if TYPE_CHECKING:
    from repairsim.analytic import closed_forms
    from repairsim.analytic.exact import solve
    from repairsim.analytic.formulas.deriving import formulas
    from repairsim.model.catalogue import examples
    from repairsim.model.errors import ConvergenceError, InputError, NotApplicableError, RepairsimError
    from repairsim.model.model import Model, load
    from repairsim.model.results import Results
    from repairsim.report import plots
    from repairsim.report.diagrams import diagram
    from repairsim.report.page import report
    from repairsim.report.prism import export
    from repairsim.running import run
    from repairsim.sim.simulation import event_log, simulate
    from repairsim.studies.comparison import compare
    from repairsim.studies.fitting import fit
    from repairsim.studies.optimization import break_even, optimize
    from repairsim.studies.sensitivities import sensitivity
    from repairsim.studies.sweeping import sweep
    from repairsim.validation.auditing import audit
    from repairsim.validation.validating import validate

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

__all__ = [
    "ConvergenceError",
    "InputError",
    "Model",
    "NotApplicableError",
    "RepairsimError",
    "Results",
    "audit",
    "break_even",
    "closed_forms",
    "compare",
    "diagram",
    "event_log",
    "examples",
    "export",
    "fit",
    "formulas",
    "load",
    "optimize",
    "plots",
    "report",
    "run",
    "sensitivity",
    "simulate",
    "solve",
    "sweep",
    "validate",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'repairsim' has no attribute {name!r}")
    home = f"{__name__}.{_HOMES[name]}".rstrip(".")
    value = import_module(f"{home}.{name}") if name in _MODULES else getattr(import_module(home), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
