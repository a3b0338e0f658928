"""The closed forms as a method like any other: a model goes in, and rows of results come out."""

from __future__ import annotations

import time
from collections.abc import Iterable

from repairsim.analytic.closed_forms.chaudhary import WarmStandbyDiscrete
from repairsim.analytic.closed_forms.haggag import ThreeStage
from repairsim.analytic.closed_forms.neeraj import StandbyWeather
from repairsim.analytic.closed_forms.niwas import WarrantyDegradation, WarrantyPM
from repairsim.analytic.closed_forms.sharma import StandbyWarranty
from repairsim.analytic.closed_forms.structure import METHOD, has_structure_of
from repairsim.analytic.closed_forms.system import ClosedForm
from repairsim.model.errors import NotApplicableError
from repairsim.model.model import Model, ModelSource, load
from repairsim.model.results import Results
from repairsim.model.targets import Measures, Target, Times, targets

_FORMS = (WarrantyPM, WarrantyDegradation, ThreeStage, StandbyWarranty, StandbyWeather, WarmStandbyDiscrete)


def recognise(model: ModelSource) -> ClosedForm:
    """The closed form of a model that is one of the papers' six systems, whatever its names and numbers."""
    model = load(model)
    for form in _FORMS:
        if has_structure_of(model.system, form.example):
            return form(model)
    examples = ", ".join(form.example for form in _FORMS)
    raise NotApplicableError(METHOD, [f"the model has the structure of none of {examples}"])


def solve(model: ModelSource, *, times: Times = (), measures: Measures = None) -> Results:
    """Like `repairsim.solve`, but from the closed forms. `low` and `high` bound the numerical error."""
    model = load(model)
    return solve_targets(model, targets(model, measures, times))


def solve_targets(model: Model, wanted: Iterable[Target]) -> Results:
    """A row for each target."""
    form = recognise(model)
    started = time.perf_counter()
    rows = form.rows(wanted)
    return Results(rows, {METHOD: {"seconds": time.perf_counter() - started, "solver": form.paper}}, model)
