"""Results over a grid of parameter values."""

from __future__ import annotations

import itertools
import math
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from repairsim.model.display import show_row, show_when
from repairsim.model.errors import InputError, RepairsimError
from repairsim.model.files import FilePath
from repairsim.model.limits import MAX_STATES, MAX_VALUES
from repairsim.model.model import Model, ModelSource, load
from repairsim.model.progress import note
from repairsim.model.progress import progress as show_progress
from repairsim.model.results import Row, Target, targets
from repairsim.model.targets import Measures, Times
from repairsim.studies.journal import Journal
from repairsim.studies.methods import EXACT, Methods, is_long_run
from repairsim.studies.tabular import Study, check_output, gathered_notes
from repairsim.studies.varying import (
    Point,
    check_varied,
    column_of,
    plain,
    show_point,
    show_setting,
    values_of,
)

MAX_ROWS = 5_000_000


class Failure(NamedTuple):
    """A point that has no results, and why."""

    point: dict[str, float | str]
    reason: str


class _Outcome(NamedTuple):
    rows: list[Row]
    reason: str = ""
    objection: str = ""


@dataclass(frozen=True, repr=False, kw_only=True)
class Sweep(Study):
    """`table` has a column for each of `varied`, then those of a result. `failures` are the bad points."""

    varied: tuple[str, ...]
    points: tuple[tuple[tuple[float | str, ...], tuple[Row, ...]], ...]
    failures: tuple[Failure, ...]

    def records(self) -> list[dict[str, Any]]:
        columns = (*self.varied, *Row._fields)
        return [
            dict(zip(columns, (*values, *row), strict=True)) for values, rows in self.points for row in rows
        ]

    def to_dict(self) -> dict[str, Any]:
        failures = [failure._asdict() for failure in self.failures]
        return self._document(varied=self.varied, results=self.records(), failures=failures)

    def grid(self) -> list[list[str]]:
        every = self.points[0][1]
        measures = list(dict.fromkeys(row.measure for row in every))
        timed = any(row.t is not None for row in every)
        grid = [[*self.varied, *["when"] * timed, *measures, "method"]]
        for values, rows in self.points:
            for (kind, t), together in itertools.groupby(rows, key=lambda row: (row.kind, row.t)):
                shown = {row.measure: show_row(row) for row in together}
                when = [show_when(kind, t, self.time_unit)] * timed
                grid.append(
                    [*map(show_setting, values), *when, *(shown.get(m, "") for m in measures), rows[0].method]
                )
        return grid

    def remarks(self) -> list[str]:
        notes = gathered_notes((row.measure, row.note) for _, rows in self.points for row in rows)
        failed = [f"Points without results: {len(self.failures):,}."] if self.failures else []
        return [*notes, *self.notes, *failed]


def sweep(
    model: ModelSource,
    vary: Mapping[str, Any],
    *,
    measures: Measures = None,
    times: Times = (),
    output: FilePath | None = None,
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
) -> Sweep:
    """Results at every combination of values of some parameters.

    Each point is solved exactly where that applies, and is otherwise simulated on common random numbers. A
    point that fails goes into `failures`, and the rest go on.

    Args:
        model: A model, a path or the name of an example.
        vary: For each parameter, its values: numbers or laws in a list, or a text such as "1,2,5", "0:1:0.1"
            (start, stop included, step), "1:4" (whole numbers) or "0.001:1:x10" (each ten times the last).
        measures: Only these measures.
        times: Also give values at these times.
        output: A .csv or .json file for the results. Until it is written, finished points are kept beside it,
            and the same call resumes from them.
        method: "exact", "fast" or "simpy", to use only that one.
        max_states: The most states to solve exactly.
        max_seconds: The time limit of each simulated point. This and the rest are as in `simulate`, but that
            `workers` and `scheduler` share out the points.
    """
    model = load(model)
    wanted = targets(model, measures, times)
    points = _points(model, vary, len(wanted))
    methods = Methods(
        method, max_states, seed=seed, precision=precision, confidence=confidence, max_seconds=max_seconds,
        runs=runs, horizon=horizon, workers=workers, scheduler=scheduler, progress=progress,
    )  # fmt: skip
    journal = None
    if output is not None:
        check_output(output)
        options = (method, seed, precision, confidence, max_seconds, runs, horizon)
        journal = Journal(
            output, (model.system, dict(model.parameters), dict(model.definitions), wanted, options)
        )
    solver = _Solver(model, points[len(points) // 2], wanted, methods)
    result = _assemble(model, points, _run(solver, points, journal), methods)
    if journal and output is not None:
        result.save(output)
        journal.remove()
    return result


def _points(model: Model, vary: Mapping[str, Any], rows_each: int) -> list[Point]:
    values = {name: values_of(name, given) for name, given in check_varied(model, vary).items()}
    count = math.prod(map(len, values.values()))
    if count > MAX_VALUES or count * rows_each > MAX_ROWS:
        raise InputError(
            f"{count:,} points of {rows_each:,} results each are too many. "
            f"The limits are {MAX_VALUES:,} points and {MAX_ROWS:,} results",
            "vary",
        )
    return [dict(zip(values, point, strict=True)) for point in itertools.product(*values.values())]


class _Solver:
    """Solves points, here or on a worker. Simulated ones take the horizon that suits the `typical` point."""

    def __init__(self, model: Model, typical: Point, wanted: Sequence[Target], methods: Methods) -> None:
        self.model, self.typical, self.wanted, self.methods = model, typical, wanted, methods
        self.work: dict[str, Any] | None = None

    def __call__(self, points: Sequence[Point]) -> list[_Outcome]:
        return [self._solve(point) for point in points]

    def _solve(self, point: Point) -> _Outcome:
        methods = self.methods
        try:
            model = self.model.set(point)
            rows = methods.exact(model, self.wanted) or methods.on_common_numbers(
                model, self.wanted, self._work()
            )
        except RepairsimError as error:
            return _Outcome([], str(error).removeprefix(f"{self.model.origin}: "))
        return _Outcome(rows, objection=methods.objection)

    def _work(self) -> dict[str, Any]:
        if self.work is None:
            self.work = {"horizon": self.methods.settings.horizon}
            if self.work["horizon"] is None and (long_run := list(filter(is_long_run, self.wanted))):
                with suppress(RepairsimError):
                    self.work["horizon"] = self.methods.pilot(self.model.set(self.typical), long_run).get(
                        "horizon"
                    )
        return self.work

    def prepare(self) -> None:
        """Find the horizon once, where otherwise every worker would."""
        with suppress(RepairsimError):
            if self.methods.exact(self.model.set(self.typical), self.wanted) is None:
                self._work()


def _run(solver: _Solver, points: list[Point], journal: Journal | None) -> list[_Outcome]:
    keys = [_key(solver.model, point) if journal else str(index) for index, point in enumerate(points)]
    outcomes = _resume(journal, keys, solver) if journal else {}
    waiting = {key: point for key, point in zip(keys, points, strict=True) if key not in outcomes}
    try:
        with (
            show_progress("Sweeping", len(points), enabled=solver.methods.settings.progress) as bar,
            closing(_outcomes(solver, list(waiting.values()))) as found,
        ):
            for key, outcome in zip(waiting, found, strict=True):
                outcomes[key] = outcome
                if journal and outcome.rows:
                    journal.add(key, outcome.rows, solver.methods.settings.seed, solver.work)
                bar.update(len(outcomes))
    except KeyboardInterrupt:
        if journal:
            note(f"Interrupted after {len(outcomes):,} of {len(points):,} points. Run it again to resume.")
        raise
    return [outcomes[key] for key in keys]


def _key(model: Model, point: Point) -> str:
    """What tells a point from any other. A law's text is not enough where it reads a file that may change."""
    try:
        if any("file" in value for value in point.values() if isinstance(value, str)):
            changed = model.set(point).parameters
            return repr([(name, value, changed[name]) for name, value in sorted(point.items())])
    except InputError:
        pass  # the point will fail, and be reported, in its turn
    return repr(sorted(point.items()))


def _resume(journal: Journal, keys: list[str], solver: _Solver) -> dict[str, _Outcome]:
    outcomes = {key: _Outcome(journal.finished[key]) for key in keys if key in journal.finished}
    if outcomes:
        solver.methods.settings = replace(solver.methods.settings, seed=journal.seed)
        solver.work = journal.work
        note(f"Resuming: {len(outcomes):,} of {len(keys):,} points are already in {journal.path}.")
    elif journal.has_others:
        note(f"{journal.path} is from another model or other options, so this sweep starts afresh.")
    return outcomes


def _outcomes(solver: _Solver, points: list[Point]) -> Generator[_Outcome, None, None]:
    settings = solver.methods.settings
    solver.methods.settings = replace(settings, workers=1, scheduler=None, progress=False)
    if settings.workers == 1 and settings.scheduler is None:
        for point in points:
            yield from solver([point])
        return
    from repairsim.sim.parallel import pool

    with pool(settings.workers, settings.scheduler) as workers:
        solver.prepare()
        # Sending a small point costs more than solving it, but an interruption loses a whole batch.
        size = 1 if solver.work else max(1, min(25, len(points) // (20 * workers.size)))
        for batch in workers.map(solver, [points[i : i + size] for i in range(0, len(points), size)]):
            yield from batch


def _assemble(model: Model, points: list[Point], outcomes: list[_Outcome], methods: Methods) -> Sweep:
    done, failures = [], []
    for point, (rows, reason, objection) in zip(points, outcomes, strict=True):
        values = {name: plain(value) for name, value in point.items()}
        if rows:
            done.append((tuple(values.values()), tuple(rows)))
            methods.simulated |= rows[0].method != EXACT
            methods.objection = methods.objection or objection
        else:
            failures.append(Failure(values, reason))
    if not done:
        raise InputError(
            f"no point has results. At {show_point(failures[0].point)}: {failures[0].reason}",
            file=model.origin,
        )
    varied = tuple(map(column_of, points[0]))
    return Sweep(varied=varied, points=tuple(done), failures=tuple(failures), **methods.labels(model))
