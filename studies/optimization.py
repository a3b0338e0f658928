"""The best setting of some parameters, and the setting at which a measure reaches a target."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

from repairsim.model.errors import InputError
from repairsim.model.limits import MAX_STATES
from repairsim.model.model import Model, ModelSource, load
from repairsim.model.progress import progress as show_progress
from repairsim.studies.methods import Methods, show_value
from repairsim.studies.search.axes import Axis, Choices, Span, axes_of
from repairsim.studies.search.confirming import confirm
from repairsim.studies.search.continuous import ties
from repairsim.studies.search.criteria import constraints, equation, objective
from repairsim.studies.search.crossings import Crossing, find_crossings
from repairsim.studies.search.discrete import search
from repairsim.studies.search.trials import Trial, Trials
from repairsim.studies.tabular import Study
from repairsim.studies.varying import Setting, column_of, plain, show_point, show_setting

Status: TypeAlias = Literal["optimal", "unconfirmed", "infeasible"]


class Constraint(NamedTuple):
    """A constraint at the point found, with the value of its left side."""

    condition: str
    value: float
    low: float
    high: float
    verdict: Literal["holds", "fails", "undecided"]


@dataclass(frozen=True, repr=False, kw_only=True)
class Optimum(Study):
    """`best` is the setting, ready for `model.set`, and `value` the objective there (`low` to `high`).

    `status` is "optimal"; "unconfirmed", where fresh random numbers did not bear a simulated optimum out; or
    "infeasible". Then `best` is None, and `point` is the one that came nearest. `on_bound` says which
    parameters are at the "low" or "high" end of their range. `table` has every point that was tried.
    """

    measure: str
    goal: Literal["maximize", "minimize"]
    status: Status
    point: dict[str, Any]
    value: float
    low: float
    high: float
    method: str
    on_bound: dict[str, str]
    constraints: tuple[Constraint, ...]
    trials: tuple[Trial, ...]

    @property
    def best(self) -> dict[str, Any] | None:
        return None if self.status == "infeasible" else self.point

    def records(self) -> list[dict[str, Any]]:
        return [
            {column_of(name): plain(trial.point[name]) for name in self.point}
            | {
                "method": trial.method,
                **trial.objective._asdict(),
                "feasible": trial.feasible,
                "note": trial.reason,
            }
            for trial in self.trials
        ]

    def summary(self) -> list[dict[str, Any]]:
        """The answer as one flat row."""
        point = {column_of(name): plain(value) for name, value in self.point.items()}
        found = {"value": self.value, "low": self.low, "high": self.high, "status": self.status}
        return [point | {"measure": self.measure, "method": self.method} | found]

    def to_dict(self) -> dict[str, Any]:
        point = {name: plain(value) for name, value in self.point.items()}
        found = {"best": point} if self.best else {"best": None, "nearest": point}
        return self._document(
            **found, value=self.value, low=self.low, high=self.high, measure=self.measure, goal=self.goal,
            status=self.status, method=self.method, on_bound=self.on_bound,
            constraints=[constraint._asdict() for constraint in self.constraints], points=len(self.trials),
        )  # fmt: skip

    def heading(self) -> str:
        if self.status == "infeasible":
            return f"{self.name}: nothing in the range meets the constraints"
        return f"{self.name}: {'greatest' if self.goal == 'maximize' else 'least'} {self.measure}"

    def grid(self) -> list[list[str]]:
        grid = [["", "best" if self.best else "nearest", ""]]
        for name, value in self.point.items():
            bound = f"at the {self.on_bound[name]} end of its range" if name in self.on_bound else ""
            digits = None if isinstance(value, int) else 6 if self.method == "exact" else 4
            grid.append([name, show_setting(value, digits), bound])
        if self.best and self.measure not in self.point:
            grid.append([self.measure, show_value(self.value, self.low, self.high, self.method), self.method])
        return grid + [[c.condition, show_value(*c[1:4], self.method), c.verdict] for c in self.constraints]


@dataclass(frozen=True, repr=False, kw_only=True)
class BreakEven(Study):
    """`crossings` are the values of `parameter` at which `condition` is met, in rising order.

    `value` is the first of them, or NaN if there is none. `best` is that as a setting, or None.
    """

    condition: str
    parameter: str
    crossings: tuple[Crossing, ...]

    @property
    def value(self) -> float:
        return self.crossings[0].at if self.crossings else math.nan

    @property
    def best(self) -> dict[str, Any] | None:
        return {self.parameter: plain(self.value)} if self.crossings else None

    def records(self) -> list[dict[str, Any]]:
        return [
            {"parameter": self.parameter, "value": at, "low": low, "high": high}
            | {"direction": "rising" if rising else "falling", "method": method, "note": note}
            for at, low, high, rising, method, note in self.crossings
        ]

    def to_dict(self) -> dict[str, Any]:
        return self._document(
            best=self.best, value=self.value, condition=self.condition, crossings=self.records()
        )

    def heading(self) -> str:
        return f"{self.name}: {self.condition}" + ("" if self.crossings else " is not reached")

    def grid(self) -> list[list[str]]:
        grid = [[self.parameter, "the measure is", "method", ""]]
        for at, low, high, rising, method, note in self.crossings:
            shown = show_setting(at) if note.startswith("the first") else show_value(at, low, high, method)
            grid.append([shown, "rising" if rising else "falling", method, note])
        return grid


def optimize(
    model: ModelSource,
    vary: Mapping[str, Any],
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    subject_to: str | Iterable[str] = (),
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
) -> Optimum:
    """The setting of some parameters that makes a measure greatest or least.

    The whole range is scanned before the best parts are searched closely. Where a point must be simulated,
    all get the same random numbers, and the winner is then confirmed on fresh ones.

    Args:
        model: A model, a path or the name of an example.
        vary: For each parameter, a pair (low, high) or the text "LOW:HIGH". Where the model needs a whole
            number, only those are tried. A list, a `range` or "LOW:HIGH:STEP" gives the only values or laws
            to try.
        maximize: A measure, for its long-run value; "reliability(100)" for a value at a time; "total(profit,
            100)" for a total; or an expression in those and the parameters.
        minimize: The same, to make least.
        subject_to: Bounds on such expressions, such as "availability >= 0.999".
        method: "exact", "fast" or "simpy", to use only that one.
        max_states: The most states to solve exactly.
        max_seconds: About how long to simulate in all: 30 by default. The rest are as in `simulate`.
    """
    model = load(model)
    if (maximize is None) == (minimize is None):
        raise InputError("give one measure, either to maximize or to minimize")
    goal: Literal["maximize", "minimize"] = "minimize" if maximize is None else "maximize"
    quantity = objective(model, maximize or minimize or "", goal)
    texts = [subject_to] if isinstance(subject_to, str) else subject_to
    conditions = [condition for text in texts for condition in constraints(model, text)]
    axes = axes_of(model, vary)
    methods = Methods(
        method, max_states, seed=seed, precision=precision, confidence=confidence, max_seconds=max_seconds,
        runs=runs, horizon=horizon, workers=workers, scheduler=scheduler, progress=progress,
    )  # fmt: skip
    trials = Trials(model, quantity, 1 if goal == "minimize" else -1, conditions, methods)
    with show_progress("Searching", enabled=progress) as trials.bar:
        return _optimum(trials, axes, goal)


def _optimum(trials: Trials, axes: Sequence[Axis], goal: Literal["maximize", "minimize"]) -> Optimum:
    best, complete = search(trials, axes)
    trials.check_any()
    confirmed, notes = True, list[str]()
    if trials.methods.simulated:
        final, confirmed, notes = confirm(trials, axes, best)
    else:
        final = best
    checked = _constraints(trials, final)
    verdicts = {constraint.verdict for constraint in checked}
    status: Status = "optimal" if confirmed and verdicts <= {"holds"} else "unconfirmed"
    if "fails" in verdicts and not best.feasible:
        status, notes = "infeasible", []
    elif verdicts - {"holds"}:
        notes.append(
            "Fresh random numbers do not show that the constraints hold. Give a longer --max-seconds."
        )
    on_bound = {axis.name: end for axis in axes if (end := _end_reached(axis, best.point[axis.name]))}
    if status != "infeasible":
        notes += [*_cautions(trials, best, on_bound, complete), _passed_over(trials, axes, best)]
    value, low, high = (math.nan,) * 3 if status == "infeasible" else final.objective
    point = {axis.name: _tidied(best.point[axis.name]) for axis in axes}
    return Optimum(
        measure=trials.objective.text, goal=goal, status=status, value=value, low=low, high=high,
        point=point, method=final.method,
        on_bound=on_bound, constraints=checked, trials=tuple(trials.tried.values()),
        **trials.methods.labels(trials.model, *notes, trials.failure_note()),
    )  # fmt: skip


def _tidied(value: Setting) -> Setting:
    return plain(value) if isinstance(value, float) else value


def _constraints(trials: Trials, trial: Trial) -> tuple[Constraint, ...]:
    model: Model = trials.model.set(trial.point)
    checked = []
    for condition, margin in zip(trials.conditions, trial.margins, strict=True):
        holds = trials.shortfall(condition, margin, trial.method) == 0 or margin.low > 0
        in_doubt = trial.simulated and not margin.high < 0 and margin.low != margin.high
        shown = condition.left if condition.left.targets or not condition.right.targets else condition.right
        verdict: Literal["holds", "fails", "undecided"] = (
            "holds" if holds else "undecided" if in_doubt else "fails"
        )
        checked.append(Constraint(condition.text, *shown.estimate(model, trial.rows), verdict))
    return tuple(checked)


def _end_reached(axis: Axis, value: Setting) -> str:
    if isinstance(axis, Choices) and (not axis.ordered or len(axis.values) == 1):
        return ""
    low, high = (axis.low, axis.high) if isinstance(axis, Span) else (axis.values[0], axis.values[-1])
    return "low" if value == low else "high" if value == high else ""


def _cautions(trials: Trials, best: Trial, on_bound: Mapping[str, str], complete: bool) -> list[str]:
    feasible = [trial for trial in trials.tried.values() if trial.feasible]
    if len(feasible) > 1 and all(ties(trial, best) for trial in feasible):
        return [f"{trials.objective.text} is the same at every feasible point that was tried."]
    cautions = [
        f"The best {name} is on a bound, so a wider range may hold a better one." for name in on_bound
    ]
    if not complete:
        cautions.append(
            "There are too many combinations to try all. This is the best that a local search found."
        )
    return cautions


def _passed_over(trials: Trials, axes: Sequence[Axis], best: Trial) -> str:
    """A better choice that lost only because simulation could not tell whether it is feasible."""
    chosen = [axis.name for axis in axes if isinstance(axis, Choices)]
    doubtful = [
        trial
        for trial in trials.tried.values()
        if trial.simulated and not trial.feasible and trial.rank[1] < best.rank[1]
        if all(margin.high > 0 for margin in trial.margins)
        if any(trial.point[name] != best.point[name] for name in chosen)
    ]
    if not doubtful:
        return ""
    point = show_point(min(doubtful, key=lambda trial: trial.rank).point, 4)
    return f"{point} would be better, but is too close to a constraint to tell. Give a longer --max-seconds."


def break_even(
    model: ModelSource,
    vary: Mapping[str, Any],
    condition: str,
    *,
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
) -> BreakEven:
    """The values of one parameter at which a measure reaches a target, each with an interval.

    Args:
        model: A model, a path or the name of an example.
        vary: One parameter and its range, as in `optimize`: {"K2": (0, 1000)}.
        condition: Such as "availability = 0.99", with both sides as in `optimize`. "profit" means "profit =
            0".
        method: "exact", "fast" or "simpy", to use only that one.
        max_states: The most states to solve exactly.
        max_seconds: About how long to simulate in all: 30 by default. The rest are as in `simulate`.
    """
    model = load(model)
    axis, *others = axes_of(model, vary)
    if others or (isinstance(axis, Choices) and not axis.ordered):
        raise InputError("a break-even point is the value of one number: give one NAME=LOW:HIGH", "vary")
    wanted = equation(model, condition)
    methods = Methods(
        method, max_states, seed=seed, precision=precision, confidence=confidence, max_seconds=max_seconds,
        runs=runs, horizon=horizon, workers=workers, scheduler=scheduler, progress=progress,
    )  # fmt: skip
    trials = Trials(model, wanted.left, 1, [wanted], methods)
    with show_progress("Searching", enabled=progress) as trials.bar:
        crossings = tuple(find_crossings(trials, axis))
    labels = methods.labels(model, "" if crossings else _nearest_miss(trials), trials.failure_note())
    return BreakEven(condition=wanted.text, parameter=axis.name, crossings=crossings, **labels)


def _nearest_miss(trials: Trials) -> str:
    nearest = min(
        (t for t in trials.tried.values() if t.method), key=lambda trial: abs(trial.margins[0].value)
    )
    value = show_value(*nearest.objective, nearest.method)
    return f"{trials.objective.text} comes nearest at {show_point(nearest.point, 6)}, where it is {value}."
