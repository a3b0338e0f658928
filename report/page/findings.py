"""All the numbers of a report. A part that cannot be had is left out with its reason, and the rest go on."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add
from typing import TYPE_CHECKING, Any

from repairsim.analytic.exact import solve_targets
from repairsim.dynamics.space.limits import TooManyStatesError
from repairsim.model.errors import ConvergenceError, InputError, NotApplicableError
from repairsim.model.model import Model
from repairsim.model.progress import progress
from repairsim.model.results import Results
from repairsim.model.targets import Measures, Target, kinds_of, measure_names, targets
from repairsim.report.page import spans
from repairsim.sim.settings import Settings
from repairsim.sim.simulation import event_log, simulate_targets
from repairsim.studies.job_laws import LawSensitivity
from repairsim.studies.levers import levers_of
from repairsim.studies.sensitivities import Sensitivity, sensitivity

if TYPE_CHECKING:
    import pandas as pd

# Each simulation's share of the time limit.
_SHARES = {"fast": 0.2, "simpy": 0.2, "curves": 0.15, "reliability": 0.05, "elasticities": 0.25, "laws": 0.15}
_EVENTS_A_SECOND = 1.5e6  # well within what the compiled engine makes
_RUNS_AT_ONE_PER_CENT = 100_000
_MOST_CURVES = 8
_MOST_LEVERS = 40
_MOST_STATES_TO_VARY = 3000  # a study solves the model about a hundred times
_LONGEST_RELIABILITY = 2000  # settling times: a longer curve could not be simulated
_CHANGES_IN_A_TIMELINE = 16  # for each of the first few lanes


@dataclass
class Findings:
    """`missing` gives the reason for each part that is left out."""

    long_run: Results
    curves: list[Results] = field(default_factory=list)
    log: pd.DataFrame | None = None
    elasticities: Sensitivity | None = None
    laws: LawSensitivity | None = None
    missing: dict[str, str] = field(default_factory=dict)

    @property
    def everything(self) -> Results:
        """All rows. `methods` is that of the long run."""
        return reduce(add, self.curves, self.long_run) + Results((), self.long_run.methods)


class Survey:
    """Solves, simulates and varies one model within a time limit."""

    def __init__(
        self, model: Model, measures: Measures, times: Sequence[float], settings: Settings, max_states: int
    ) -> None:
        self._model, self._times, self._settings, self._max_states = model, times, settings, max_states
        self._names = list(dict.fromkeys(target.measure for target in targets(model, measures, times=[1])))
        self._named = bool(measures)
        self._found = Findings(Results((), {}, model))

    def conduct(self) -> Findings:
        steps: dict[str, Callable[[], None]] = {
            "long run": self._long_run,
            "curves": self._curves,
            "timeline": self._timeline,
            "elasticities": self._elasticities,
            "laws": self._laws,
        }
        with progress("Report", len(steps), enabled=self._settings.progress) as bar:
            for done, (part, step) in enumerate(steps.items()):
                bar.update(done, part)
                try:
                    step()
                except InputError as error:
                    if part == "long run":  # the model itself is at fault
                        raise
                    self._found.missing[part] = error.cause
        return self._found

    def _exact(self, wanted: Sequence[Target]) -> Results:
        try:
            return solve_targets(self._model, tuple(wanted), max_states=self._max_states)
        except (NotApplicableError, ConvergenceError) as error:
            reason = "; ".join(error.objections) if isinstance(error, NotApplicableError) else str(error)
            too_large = isinstance(error, TooManyStatesError)
        # What stands in the way may arise only after the first outage.
        early = [target for target in wanted if target.measure in ("mtsf", "reliability")]
        partly = self._exact(early) if 0 < len(early) < len(wanted) and not too_large else None
        if partly and partly.rows:
            return partly + Results((), {}, notes=[f"No exact answer for the other measures: {reason}"])
        return Results((), {}, self._model, notes=[f"No exact answer: {reason}"])

    def _simulated(self, wanted: Sequence[Target], part: str, **changes: Any) -> Results:
        settings = replace(self._settings, max_seconds=self._seconds(part), **changes)
        results = simulate_targets(self._model, wanted, settings)
        if results.methods[settings.method].get("stopped") == "interrupt":
            raise KeyboardInterrupt
        return results

    def _seconds(self, part: str) -> float:
        return self._settings.seconds * _SHARES[part]

    def _long_run(self) -> None:
        wanted = [Target(name, "steady") for name in self._names if name != "reliability"]
        wanted = wanted or [Target("mtsf", "steady")]
        # SimPy is there as an independent check, for which half the precision is enough.
        rougher = max(self._settings.precision, min(2 * self._settings.precision, 0.02))
        self._found.long_run = (
            self._exact(wanted)
            + self._simulated(wanted, "fast")
            + self._simulated(wanted, "simpy", method="simpy", precision=rougher)
        )

    def _curves(self) -> None:
        system = self._model.system
        times = self._times or spans.grid(spans.settling_time(system), system.discrete)
        names = [name for name in self._names if name != "mtsf" and (self._named or name != "unavailability")]
        if not self._named and self._value("unavailability") < 1e-4:  # availability would be a flat 1
            names[0] = "unavailability"
        if len(names) > _MOST_CURVES:
            self._found.missing["curves"] = f"there is room for {_MOST_CURVES}; choose others with --measure"
            del names[_MOST_CURVES:]
        grids = {"curves": (names, times)}
        end = 2 * self._value("mtsf")
        if "reliability" in names and not self._times and 0 < end < _LONGEST_RELIABILITY * times[-1]:
            names.remove("reliability")
            grids["reliability"] = (["reliability"], spans.grid(spans.round_up(end), system.discrete))
        for part, (some, moments) in grids.items():
            wanted = [
                Target(name, "point" if "point" in kinds_of(self._model, name) else "total", t)
                for name in some
                for t in moments
            ]
            if wanted:
                exact = self._exact(wanted) if self._solved else Results((), {}, self._model)
                self._found.curves.append(exact + self._simulated(wanted, part, runs=self._runs(moments[-1])))

    def _runs(self, end: float) -> int:
        """A set number, so that a band is as narrow at the end of a curve as at its start, and repeats."""
        events = _EVENTS_A_SECOND * min(self._seconds("curves"), 60)
        enough = _RUNS_AT_ONE_PER_CENT * (0.01 / self._settings.precision) ** 2
        return max(100, round(min(enough, events / (10 + end * spans.event_rate(self._model.system)))))

    @property
    def _solved(self) -> bool:
        return "exact" in self._found.long_run.methods

    def _value(self, measure: str) -> float:
        values = (row.value for row in self._found.long_run.rows if row.measure == measure)
        return next((value for value in values if not math.isnan(value)), math.nan)

    def _timeline(self) -> None:
        """A run long enough to show what happens, and short enough to tell one job from the next."""
        system = self._model.system
        members = sum(len(group.units) for group in system.groups) + len(system.processes)
        horizon = spans.first_timeline(system)
        log = self._log(horizon)
        changes = log["time"][(log["time"] > 0) & log["kind"].isin(("unit", "process"))]
        most = _CHANGES_IN_A_TIMELINE * min(members + 1, 6)
        self._found.log = self._log(float(changes.iloc[most])) if len(changes) > most else log

    def _log(self, horizon: float) -> pd.DataFrame:
        horizon = spans.round_up(horizon)
        return event_log(
            self._model,
            math.ceil(horizon) if self._model.system.discrete else horizon,
            seed=self._settings.seed,
        )

    def _elasticities(self) -> None:
        if (count := len(levers_of(self._model, None))) > _MOST_LEVERS:
            raise InputError(f"the model has {count} numbers to vary; choose some with repairsim sensitivity")
        found = self._study("elasticities")
        self._found.elasticities = found if isinstance(found, Sensitivity) else None

    def _laws(self) -> None:
        found = self._study("laws")
        self._found.laws = found if isinstance(found, LawSensitivity) else None

    def _study(self, part: str) -> Sensitivity | LawSensitivity:
        # By default: down time, which moves where availability hardly does, and the user's last word.
        chosen = (
            self._names if self._named else ["unavailability", "mtsf", *measure_names(self._model)[5:][-1:]]
        )
        small = self._found.long_run.methods.get("exact", {}).get("states", math.inf) <= _MOST_STATES_TO_VARY
        return sensitivity(
            self._model,
            measures=[name for name in chosen if name != "reliability"][:4] or ["mtsf"],
            laws=part == "laws",
            method=None if small else self._settings.method,
            seed=self._settings.seed,
            precision=self._settings.precision,
            confidence=self._settings.confidence,
            max_seconds=self._seconds(part),
            workers=self._settings.workers,
            progress=False,
        )
