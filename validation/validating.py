"""Methods against each other: on one model, or on the whole suite."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Real

from repairsim.model.errors import InputError, NotApplicableError, quoted
from repairsim.model.model import ModelSource, load
from repairsim.model.scope import find
from repairsim.model.targets import Measures, Times, targets
from repairsim.sim.engines import METHODS
from repairsim.sim.settings import Settings
from repairsim.validation import suite
from repairsim.validation.agreement import FALSE_ALARM
from repairsim.validation.crosscheck import Validation, crosscheck, telling_times
from repairsim.validation.methods import SOLVERS
from repairsim.validation.scoreboard import Scoreboard


def validate(
    model: ModelSource | None = None,
    *,
    times: Times = None,
    measures: Measures = None,
    method: Iterable[str] | str | None = None,
    seed: int | None = None,
    precision: float = 0.01,
    false_alarm: float = FALSE_ALARM,
    max_seconds: float | None = None,
    runs: int | None = None,
    workers: int = 1,
    progress: bool = True,
) -> Validation | Scoreboard:
    """Run every method that applies to the model, and compare every measure. `.ok` says whether they agree.

    With no model, check the papers' six systems under several laws, and then the papers' claims.

    `times` are chosen from the model unless given; `times=[]` leaves only the long run. `method` is some of
    exact, closed_form, simpy and fast. `false_alarm` is the chance that correct methods are said to disagree
    anywhere. Each simulator stops when its intervals at that level are within `precision`, or after
    `max_seconds` (10; in the suite 2 for each model, and a quarter of that for fast), or after `runs` runs.
    """
    if (
        isinstance(false_alarm, bool)
        or not isinstance(false_alarm, Real)
        or not 1e-9 <= float(false_alarm) <= 0.5
    ):
        raise InputError(f"must be a chance from 1e-9 to 0.5, not {quoted(false_alarm)}", "false_alarm")
    chosen = _methods(method)
    if model is None and max_seconds is None and runs is None:
        max_seconds = suite.SECONDS
    settings = Settings(
        seed=seed, precision=precision, max_seconds=max_seconds, runs=runs, workers=workers, progress=progress
    )
    if model is None:
        if times is not None or measures is not None:
            raise InputError("times and measures need a model. The suite has its own")
        return suite.run_suite(chosen, settings, false_alarm)
    loaded = load(model)
    wanted = targets(loaded, measures, telling_times(loaded) if times is None else times)
    validation = crosscheck(loaded, wanted, chosen, settings, false_alarm)
    for name in chosen if method is not None else ():
        if name not in validation.results.methods:
            _refuse(name, validation)
    return validation


def _methods(methods: Iterable[str] | str | None) -> list[str]:
    known = {name: name for name in (*SOLVERS, *sorted(METHODS, reverse=True))}
    if methods is None:
        return list(known)
    names = methods.split(",") if isinstance(methods, str) else methods
    chosen = list(dict.fromkeys(find(name.strip(), known, "method", "method") for name in names))
    if len(chosen) < 2:
        raise InputError(f"a comparison needs two or more of {', '.join(known)}", "method")
    return chosen


def _refuse(method: str, validation: Validation) -> None:
    reasons = [note.partition(": ")[2] for note in validation.results.notes if note.startswith(method)]
    raise NotApplicableError(
        method, reasons or ["this is not one of the papers' systems, with their measures"]
    )
