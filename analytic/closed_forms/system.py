"""What the closed forms share: from a paper's transforms to any measure, in the long run and over time."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self, TypeVar, overload

import numpy as np

from repairsim.analytic.closed_forms.durations import NEGLIGIBLE, VANISHING, Array, Duration
from repairsim.analytic.closed_forms.inversion import Transform, invert_generating, invert_laplace
from repairsim.analytic.closed_forms.structure import METHOD, Parts, State
from repairsim.model.errors import ConvergenceError, InputError, NotApplicableError, quoted, suggest
from repairsim.model.laws import Deterministic, Exponential
from repairsim.model.model import Model, load
from repairsim.model.results import Row
from repairsim.model.targets import Target, kinds_of, targets

Key = TypeVar("Key")

_LIMIT_ACCURACY = 5e-11  # relative: that of the laws' transforms, less two digits that a difference may lose
_MOST_STEPS = 250_000


class Flows(NamedTuple):
    """Transforms of the rates of outages, and of the crew's visits for each job."""

    outages: Array
    visits: dict[str, Array]


class ClosedForm(ABC):
    """One of the papers' systems at given parameters. States have the paper's numbers.

    A time `t` may be a number or a sequence, which gives an array.
    """

    example: ClassVar[str]
    paper: ClassVar[str]
    states: ClassVar[tuple[State, ...]]

    def __init__(self, model: Model) -> None:
        self.model = model
        self._parts = Parts(model.system, self.example)
        self._prepare(self._parts)
        if self._parts.objections:
            raise NotApplicableError(METHOD, self._parts.objections)

    @classmethod
    def of_example(cls, parameters: Mapping[str, Any]) -> Self:
        """The closed form of the shipped example, with these parameters replaced."""
        return cls(load(cls.example).set(**parameters))

    def __repr__(self) -> str:
        return f"<closed forms of {self.example}, after {self.paper}>"

    @abstractmethod
    def _prepare(self, parts: Parts) -> None:
        """Take the rates and laws."""

    @abstractmethod
    def _transforms(self, s: Array) -> dict[int, Array]:
        """The transforms of the state probabilities."""

    @abstractmethod
    def _flows(self, s: Array, p: dict[int, Array]) -> Flows:
        """Given `_transforms(s)`. In discrete time the rate at step n is what step n + 1 brings."""

    @abstractmethod
    def _survival(self, s: Array) -> Array:
        """The transform of the reliability."""

    @abstractmethod
    def _jumps(self) -> dict[tuple[int, int], Any]: ...

    @abstractmethod
    def _sojourns(self) -> dict[int, Any]: ...

    def _explicit_reliability(self, t: float) -> float | None:
        """R(t), where the paper inverts its transform."""
        return None

    def transition_probabilities(self) -> dict[tuple[int, int], float]:
        """The chance that state j comes next after state i, under the key (i, j)."""
        return limits(self._jumps())

    def mean_sojourn_times(self) -> dict[int, float]:
        """The mean time from entering each state to leaving it."""
        return limits(self._sojourns())

    def state_probabilities(self) -> dict[int, float]:
        """The share of time spent in each state, in the long run."""
        self._check_means()
        return limits({state: VANISHING * p for state, p in self._transforms(VANISHING).items()})

    def state_transforms(self, s: complex) -> dict[int, complex]:
        """The Laplace transform of each state's probability at s; in discrete time, Σ hⁿ P(n) at h = s."""
        return {state: p.item() for state, p in sorted(self._transforms(self._argument(s)).items())}

    def reliability_transform(self, s: complex) -> complex:
        """The transform of the reliability, in the same sense as `state_transforms`."""
        value: complex = self._survival(self._argument(s)).item()
        return value

    def mtsf(self) -> float:
        """The mean time to the first outage."""
        return self.value("mtsf")

    def reliability(self, t: Any) -> Any:
        """The chance of no outage up to and including t."""
        return self.value("reliability", kind="point", t=t)

    def availability(self, t: Any = None) -> Any:
        """The chance of being up at t; with no t, the long-run share of time up."""
        return self.value("availability", kind="steady" if t is None else "point", t=t)

    def profit(self, t: Any = None) -> Any:
        """The expected profit over (0, t]; with no t, the long-run profit per unit of time."""
        return self.value("profit", kind="steady" if t is None else "total", t=t)

    @overload
    def value(self, measure: str, *, kind: str | None = ..., t: float | None = ...) -> float: ...
    @overload
    def value(self, measure: str, *, kind: str | None = ..., t: Sequence[float] | Array) -> Array: ...
    def value(self, measure: str, *, kind: str | None = None, t: Any = None) -> float | Array:
        """Any measure of the model, such as a busy period or the visits: `steady`, `point` or `total`."""
        kinds = kinds_of(self.model, measure)
        kind = kind or ("steady" if t is None else "point")
        if kind not in kinds:
            raise InputError(f"has no kind {quoted(kind)}. {suggest(kind, kinds)}", measure)
        if (kind == "steady") != (t is None):
            raise InputError("'point' and 'total' need a time t, and 'steady' takes none", measure)
        times = [] if t is None else np.ravel(t).tolist()
        wanted = [target for target in targets(self.model, [measure], times) if target.kind == kind]
        found = {row.t: _plain(row) for row in self.rows(wanted)}
        if np.ndim(t) == 0:
            return next(iter(found.values()))
        return np.reshape([found[float(time)] for time in times], np.shape(t))

    def rows(self, wanted: Iterable[Target]) -> list[Row]:
        """A row of results for each target, with a bound on its numerical error."""
        wanted = list(wanted)
        found = {target: self._direct(target) for target in wanted}
        pending = [target for target, answer in found.items() if answer is None]
        found.update(self._by_steps(pending) if self.model.system.discrete else self._by_times(pending))
        return [self._row(target, *(found[target] or ())) for target in wanted]

    def _row(self, target: Target, value: float, error: float) -> Row:
        low, high = (value - error, value + error) if math.isfinite(value) else (value, value)
        if target.measure in ("availability", "unavailability", "reliability") and target.kind != "total":
            value, low, high = (min(max(x, 0.0), 1.0) for x in (value, low, high))
        elif measure := self.model.system.measures.get(target.measure):
            fixed = measure.scheduled(target.kind, target.t, self.model.system.discrete)
            rounding = 4e-16 * abs(fixed)
            value, low, high = value + fixed, low + fixed - rounding, high + fixed + rounding
        return Row(target.measure, target.kind, target.t, METHOD, float(value), float(low), float(high))

    def _direct(self, target: Target) -> tuple[float, float] | None:
        """The value and its error, if it needs no inversion."""
        if target.measure == "mtsf":
            mtsf = _limit(self._survival(VANISHING))
            return mtsf, _LIMIT_ACCURACY * mtsf
        if target.t is None:
            self._check_means()
            terms = [_limit(VANISHING * term) for term in self._terms([target.measure], VANISHING)[0]]
            return math.fsum(terms), _LIMIT_ACCURACY * sum(map(abs, terms))
        if target.measure == "reliability":
            value = self._explicit_reliability(target.t) if target.t else 1.0
            return None if value is None else (value, 1e-13 * value * bool(target.t))
        if target.t == 0:
            at_start = self._parts.weights(target.measure, self.states).states[self.states[0].number]
            return at_start * (target.kind == "point"), 0.0
        return None

    def _terms(self, measures: Sequence[str], s: Array) -> list[list[Array]]:
        """For each measure, the transforms that add up to its own."""
        p = self._transforms(s) if set(measures) != {"reliability"} else {}
        flows = self._flows(s, p) if p else None
        found = []
        for measure in measures:
            if measure == "reliability" or flows is None:
                found.append([self._survival(s)])
                continue
            weights = self._parts.weights(measure, self.states)
            terms = [weight * p[state] for state, weight in weights.states.items()]
            terms += [weights.visits.get(job, 0.0) * visits for job, visits in flows.visits.items()]
            found.append([*terms, weights.outages * flows.outages])
        return found

    def _transform(self, wanted: Sequence[tuple[str, str]]) -> Transform:
        """The transform with a row for each measure and kind."""
        measures = list(dict.fromkeys(measure for measure, _ in wanted))

        def transform(s: Array) -> Array:
            point = dict(zip(measures, map(sum, self._terms(measures, s)), strict=True))
            summed = np.exp(-s) / -np.expm1(-s) if self.model.system.discrete else 1 / s
            return np.array([point[measure] * (summed if kind == "total" else 1) for measure, kind in wanted])

        return transform

    def _floor(self, target: Target) -> float:
        """The error from terms that cancel within a measure, and from later times that fold back."""
        size = (
            1.0 if target.measure == "reliability" else self._parts.weights(target.measure, self.states).size
        )
        return 1e-13 * size * ((target.t or 0.0) if target.kind == "total" else 1.0)

    def _by_times(self, wanted: Sequence[Target]) -> dict[Target, tuple[float, float]]:
        found: dict[Target, tuple[float, float]] = {}
        for t in {target.t for target in wanted if target.t}:
            now = [target for target in wanted if target.t == t]
            transform = self._transform([(target.measure, target.kind) for target in now])
            values, errors = invert_laplace(transform, t, *_terms_needed(self._parts.durations, t))
            found |= {x: (values[i], errors[i] + self._floor(x)) for i, x in enumerate(now)}
        return found

    def _by_steps(self, wanted: Sequence[Target]) -> dict[Target, tuple[float, float]]:
        if not wanted:
            return {}
        steps = [int(target.t or 0) for target in wanted]
        if max(steps) > _MOST_STEPS:
            raise NotApplicableError(METHOD, [f"values over time go no further than step {_MOST_STEPS:,}"])
        series = list(dict.fromkeys((target.measure, target.kind) for target in wanted))
        values, errors = invert_generating(self._transform(series), steps)
        places = {x: (series.index((x.measure, x.kind)), i) for i, x in enumerate(wanted)}
        return {x: (values[place], errors[place] + self._floor(x)) for x, place in places.items()}

    def _check_means(self) -> None:
        if self._parts.without_mean:
            raise NotApplicableError(METHOD, self._parts.without_mean)

    def _argument(self, s: complex) -> Array:
        if not self.model.system.discrete:
            if not (np.isfinite(s) and s.real > 0):
                raise InputError(f"a Laplace transform needs a real part above 0, not {s}", "s")
            return np.array([s + 0.0])
        if not 0 < abs(s) < 1:
            raise InputError(f"a generating function needs 0 < |h| < 1, not {s}", "s")
        return np.array([-np.emath.log(s)])


def normalised(weights: dict[int, Array], total: Array) -> dict[int, Array]:
    """Transforms in proportion to `weights` that add up to `total`. This spares the papers' subtractions."""
    whole = sum(weights.values())
    return {state: weight / whole * total for state, weight in weights.items()}


def limits(values: Mapping[Key, Any]) -> dict[Key, float]:
    """What values taken at the vanishing s tend to, in the order of their keys."""
    return {key: _limit(values[key]) for key in sorted(values)}  # type: ignore[type-var]


def _limit(value: Any) -> float:
    number = float(np.ravel(value)[0].real)
    return 0.0 if abs(number) < NEGLIGIBLE else math.inf if number > 1 / NEGLIGIBLE else number


def _plain(row: Row) -> float:
    """The bare value, which cannot show its error, and so must have a small one."""
    if row.high - row.low > 1e-3 * max(1.0, abs(row.value)):
        raise ConvergenceError(
            f"{row.measure} at t = {row.t} is only known to lie in [{row.low}, {row.high}]"
        )
    return row.value


def _terms_needed(durations: Sequence[Duration], t: float) -> tuple[int, int]:
    """The terms of the series to start from and to stop at.

    Jobs of nearly fixed length make a measure ripple, and a series that stops short of the ripple's frequency
    would seem to have converged. It dies as exp(-2π²c²n) over n jobs with a coefficient of variation c.
    """
    terms = 320
    for duration in durations:
        law = duration.law
        if not 0 < law.mean < math.inf:
            continue
        jobs = t / law.mean
        if law.has_atoms or 20 * law.variance / law.mean**2 * jobs < 36:
            terms = max(terms, math.ceil(min(24 * jobs, 40_000)))
    quick = all(isinstance(duration.law, Deterministic | Exponential) for duration in durations)
    return terms, 80_000 if quick else 2560
