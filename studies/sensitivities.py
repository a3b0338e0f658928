"""Which parameters matter: derivatives and elasticities, ranked."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from repairsim.model.display import show_number, show_row, show_when
from repairsim.model.errors import InputError
from repairsim.model.limits import MAX_STATES
from repairsim.model.model import Model, ModelSource, load
from repairsim.model.progress import progress as show_progress
from repairsim.model.results import Row, Target, targets
from repairsim.model.targets import Measures, Times
from repairsim.studies.derivatives import Slope, slopes
from repairsim.studies.job_laws import LawSensitivity, law_sensitivity
from repairsim.studies.levers import levers_of
from repairsim.studies.methods import EXACT, Methods, error_of, show_change
from repairsim.studies.tabular import Study, gathered_notes


class Effect(NamedTuple):
    """What one parameter, now `at`, does to one result."""

    base: Row
    parameter: str
    at: float
    slope: Slope

    @property
    def elasticity(self) -> tuple[float, float, float]:
        """With its interval, which allows for the error of the result that it is relative to."""
        size, error = abs(self.base.value), error_of(self.base)
        if not error < size < math.inf:
            return math.nan, -math.inf, math.inf
        if self.at == 0:
            return 0.0, 0.0, 0.0
        scale = abs(self.at) / size
        value, spare = self.slope.value * scale, abs(self.slope.value) * scale * error / (size - error)
        below, above = ((abs(end - self.slope.value) * scale) for end in (self.slope.low, self.slope.high))
        if math.isnan(value):
            return value, self.slope.low * scale, self.slope.high * scale
        return value, value - math.hypot(below, spare), value + math.hypot(above, spare)

    @property
    def is_nil(self) -> bool:
        slope = self.slope
        return slope.low == slope.high == 0 or (
            slope.method == EXACT
            and slope.low <= 0 <= slope.high
            and abs(self.elasticity[2]) < 1e-6
            and self.at != 0
        )


@dataclass(frozen=True, repr=False, kw_only=True)
class Sensitivity(Study):
    """`table` has a row for each result and parameter, largest `elasticity` first; `low` and `high` bound it.

    The elasticity is the per cent by which the result rises when the parameter rises by one per cent. Both
    are per cents of the size, so that it has the sign of the `derivative` even where a profit is negative.
    """

    effects: tuple[Effect, ...]

    def records(self) -> list[dict[str, Any]]:
        return [
            effect.base.target._asdict()
            | {"parameter": effect.parameter, "at": effect.at, "method": effect.slope.method}
            | {"value": effect.base.value, "derivative": effect.slope.value}
            | dict(zip(("elasticity", "low", "high"), effect.elasticity, strict=True))
            | {"note": effect.slope.note}
            for effect in self.effects
        ]

    def to_dict(self) -> dict[str, Any]:
        return self._document(results=self.records())

    def grid(self) -> list[list[str]]:
        grid = [["parameter", "at", "elasticity", "derivative"]]
        last = None
        for effect in self.effects:
            base, slope = effect.base, effect.slope
            if base.target != last:
                grid.append(
                    [f"{base.measure}, {show_when(base.kind, base.t, self.time_unit)}: {show_row(base)}"]
                )
                last = base.target
            if not effect.is_nil and math.isfinite(base.value):
                elasticity = (
                    "" if math.isnan(effect.elasticity[0]) else show_change(*effect.elasticity, slope.method)
                )
                grid.append(
                    [
                        effect.parameter,
                        show_number(effect.at),
                        elasticity,
                        show_change(*slope[1:4], slope.method),
                    ]
                )
        return grid

    def remarks(self) -> list[str]:
        notes = gathered_notes(
            (e.parameter, e.slope.note) for e in self.effects if math.isfinite(e.base.value)
        )
        hidden = ["A parameter with no measurable effect on a result is not listed under it."]
        return [*hidden * any(effect.is_nil for effect in self.effects), *notes, *self.notes]


def sensitivity(
    model: ModelSource,
    *,
    measures: Measures = None,
    times: Times = (),
    parameters: str | Iterable[str] | None = None,
    laws: bool = False,
    method: str | None = None,
    max_states: int = MAX_STATES,
    seed: int | None = None,
    precision: float = 0.01,
    confidence: float = 0.95,
    max_seconds: float | None = None,
    runs: int | None = None,
    horizon: float | None = None,
    workers: int = 1,
    scheduler: object = None,
    progress: bool = True,
) -> Sensitivity | LawSensitivity:
    """Rank the parameters by their effect on each result; or find the effect of the job times' laws.

    Args:
        model: A model, a path or the name of an example.
        measures: Only these measures.
        times: Also study values at these times.
        parameters: Only these. A law or a clock stands for its mean. By default: every numeric parameter, and
            the mean of each law whose numbers are written in place. With `laws`, the laws or clocks to
            change, which by default are those of all jobs.
        laws: Hold every mean, and make the job times fixed, Erlang, Weibull and lognormal in turn. Each
            result is set against that with exponential job times.
        method: "exact", "fast" or "simpy", to use only that one.
        max_states: The most states to solve exactly.
        max_seconds: About how long to simulate in all: 30 by default. The rest are as in `simulate`.
    """
    model = load(model)
    wanted = targets(model, measures, times)
    names = [parameters] if isinstance(parameters, str) else parameters
    methods = Methods(
        method, max_states, seed=seed, precision=precision, confidence=confidence, max_seconds=max_seconds,
        runs=runs, horizon=horizon, workers=workers, scheduler=scheduler, progress=progress,
    )  # fmt: skip
    return (law_sensitivity if laws else _elasticities)(model, wanted, names, methods)


def _elasticities(
    model: Model, wanted: Sequence[Target], names: Iterable[str] | None, methods: Methods
) -> Sensitivity:
    levers = levers_of(model, names)
    seconds = methods.seconds(len(levers) + 1)
    effects, stuck = [], []
    with show_progress("Varying", len(levers) + 1, enabled=methods.settings.progress) as bar:
        base = methods.rows(model, wanted, max_seconds=seconds)
        for done, lever in enumerate(levers, start=1):
            bar.update(done, lever.name)
            try:
                found = slopes(model, lever, base, methods, seconds)
            except InputError as error:
                stuck.append(f"{lever.name} cannot be moved by itself: {error.cause}")
                continue
            effects += [
                Effect(row, lever.name, lever.at, slope) for row, slope in zip(base, found, strict=True)
            ]
    if not effects:
        raise InputError(stuck[0], file=model.origin)
    order = {target: index for index, target in enumerate(wanted)}
    effects.sort(key=lambda effect: (order[effect.base.target], -_weight(effect)))
    return Sensitivity(effects=tuple(effects), **methods.labels(model, *stuck))


def _weight(effect: Effect) -> float:
    """In the order of the elasticities, also where the result is zero and they do not exist."""
    weight = abs(effect.slope.value * effect.at)
    return -1.0 if math.isnan(weight) else weight
