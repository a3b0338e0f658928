"""Simulation as the user calls it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from repairsim.model.errors import InputError
from repairsim.model.model import Model, ModelSource, load
from repairsim.model.results import Results, Row, Target
from repairsim.model.targets import Measures, Times
from repairsim.model.targets import targets as targets_of
from repairsim.sim.campaign import Campaign
from repairsim.sim.engines import DEFAULT_METHOD
from repairsim.sim.parallel import connected
from repairsim.sim.settings import Settings
from repairsim.sim.takeover import narrower, rare_results

if TYPE_CHECKING:
    import pandas as pd


def simulate(
    model: ModelSource,
    *,
    times: Times = (),
    measures: Measures = None,
    method: str = DEFAULT_METHOD,
    seed: int | None = None,
    precision: float = 0.01,
    confidence: float = 0.95,
    max_seconds: float | None = None,
    runs: int | None = None,
    horizon: float | None = None,
    workers: int = 1,
    scheduler: object = None,
    progress: bool = True,
) -> Results:
    """Simulate a model under any laws. Each result has a confidence interval.

    It goes on until every result has the `precision` or the time is up; Ctrl-C gives the results so far.
    A result that the runs cannot vouch for has the value NaN, a bound, and a note that says why.

    Args:
        model: A Model, the path of a model file, or the name of an example.
        times: When to give values and totals, beside the long run: numbers, or text such as "0:100:10".
        measures: Which to give. All, by default.
        method: "fast", the compiled engine, or "simpy".
        seed: Repeats the results exactly, on any number of workers, unless the time limit ends the work.
            By default a new one, which `methods` reports.
        precision: The half-width of the intervals to reach, as a share of each value.
        confidence: The level of the intervals.
        max_seconds: The time limit, without start-up and compilation: 10, or none if `runs` is given.
        runs: Make this many runs for each kind of result, in place of seeking a precision.
        horizon: The length of each run behind the long-run means, of which about a sixth is burn-in.
            By default the runs are lengthened until start-up is over.
        workers: How many processes share the runs.
        scheduler: The address of a Dask scheduler, or a Dask client, to share them over a cluster.
        progress: Show a progress bar on a terminal.
    """
    model = load(model)
    settings = Settings(
        method=method, seed=seed, precision=precision, confidence=confidence, max_seconds=max_seconds,
        runs=runs, horizon=horizon, workers=workers, scheduler=scheduler, progress=progress,
    )  # fmt: skip
    return simulate_targets(model, targets_of(model, measures, times), settings)


def simulate_targets(model: Model, targets: Sequence[Target], settings: Settings) -> Results:
    """`simulate`, for just these rows."""
    with connected(settings.scheduler) as client:  # first, so that a bad address costs no compilation
        settings = replace(settings.seeded(), scheduler=client)
        rare = rare_results(model, targets, settings) or Results([], {})
        ran = rare.methods.get(settings.method, {})
        given = {row.target: row for row in rare.rows}
        # Plain runs give the rest, and have a try at whatever the rare-event estimator left rough.
        rest = [target for target in targets if target not in given or not _is_precise(given[target], 0.5)]
        campaign = Campaign([model], _after(ran, settings))
        found = {target: views[0] for target, views in campaign.conduct(rest).items()}
    plain = {target: estimate.row(target, settings.method) for target, estimate in found.items()}
    details = campaign.details()
    if ran:
        precise = {target for target, row in given.items() if _is_precise(row, settings.precision)}
        precise |= {target for target, estimate in found.items() if estimate.precise}
        details = _together(details, ran, precise >= set(targets))
    rows = [narrower(given.get(target), plain.get(target)) for target in targets]
    return Results(rows, {settings.method: details}, model, notes=rare.notes)


def _after(rare: dict[str, Any], settings: Settings) -> Settings:
    """The settings with the time that the rare-event estimator has left."""
    if rare.get("stopped") == "interrupt":
        return replace(settings, max_seconds=1e-9)
    if rare and settings.seconds < math.inf:
        return replace(settings, max_seconds=max(settings.seconds - rare["seconds"], settings.seconds / 10))
    return settings


def _is_precise(row: Row, precision: float) -> bool:
    return row.low == row.high or (row.high - row.low) / 2 <= precision * abs(row.value)


def _together(plain: dict[str, Any], rare: dict[str, Any], converged: bool) -> dict[str, Any]:
    sums = {key: plain[key] + (rare.get(key) or 0) for key in ("seconds", "events")}
    reasons = (plain["stopped"], rare.get("stopped"), "precision" if converged else "unresolved")
    stopped = next(word for word in ("interrupt", "runs", "max_seconds", reasons[2]) if word in reasons)
    runs = plain["runs"] or rare.get("runs")
    return rare | plain | sums | {"runs": runs, "converged": converged, "stopped": stopped}


def event_log(model: ModelSource, horizon: float, *, seed: int | None = None) -> pd.DataFrame:
    """All that happens in one run of the SimPy engine up to `horizon`, a row for each change.

    The columns are `time`; `kind` (system, unit, job, crew or process) and `name`; the `event`, and the
    `state` that it leaves; a unit's `stage`; the `job` and the `unit` concerned; and `up`, the system's state
    after that round. `attrs` has the seed and the horizon.
    """
    from repairsim.sim.processes.journal import log_of_run

    model = load(model)
    if horizon is None:
        raise InputError("must be a finite time above 0", "horizon")
    seed = Settings(method="simpy", seed=seed, horizon=horizon).seeded().seed or 0
    try:
        log = log_of_run(model.system, float(horizon), seed)
    except InputError as error:
        raise error.at(file=model.origin) from None
    log.attrs.update(seed=seed, horizon=horizon, name=model.name, time_unit=model.time_unit)
    log.attrs["discrete"] = model.system.discrete
    return log
