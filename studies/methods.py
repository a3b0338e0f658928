"""How every study gets its numbers: exactly where that applies, and otherwise by simulation."""

from __future__ import annotations

import math
import time
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from repairsim.model.display import show_row
from repairsim.model.errors import ConvergenceError, InputError, NotApplicableError, quoted, suggest
from repairsim.model.model import Model
from repairsim.model.results import Results, Row, Target
from repairsim.sim.engines import DEFAULT_METHOD, METHODS
from repairsim.sim.settings import Settings

EXACT = "exact"
STUDY_SECONDS = 30.0
_SLOW_REFUSAL = 1.0


class Gap(NamedTuple):
    """One result in two models, and the second less the first."""

    first: Row
    second: Row
    difference: Row


class Methods:
    """Chooses each model's method, and records why. Simulations share a seed: common random numbers."""

    def __init__(self, method: str | None, max_states: int, **options: Any) -> None:
        known = (EXACT, *METHODS)
        if method is not None and method not in known:
            raise InputError(f"there is no method {quoted(method)}. {suggest(method, known)}", "method")
        self.method, self._max_states = method, max_states
        self.settings = Settings(method=method if method in METHODS else DEFAULT_METHOD, **options).seeded()
        self.objection = ""
        self.simulated = False
        self._refused: set[Hashable] = set()

    def seconds(self, shares: float) -> float | None:
        """The time for one of so many simulations, where `max_seconds` is for them all."""
        if self.settings.max_seconds is None and self.settings.runs is not None:
            return None
        return (self.settings.max_seconds or STUDY_SECONDS) / shares

    def exact(self, model: Model, targets: Sequence[Target]) -> list[Row] | None:
        """The exact rows in the order of `targets`, or None where simulation must serve."""
        if self.method in METHODS or (self._refused and _outline(model) in self._refused):
            return None
        from repairsim.analytic.exact import solve_targets

        began = time.perf_counter()
        try:
            rows = _in_order(solve_targets(model, tuple(targets), max_states=self._max_states), targets)
        except (NotApplicableError, ConvergenceError) as error:
            if self.method == EXACT:
                raise
            self.objection = self.objection or _first_objection(error)
            # Finding that there are too many states is slow, and would be found again at every point.
            if time.perf_counter() - began > _SLOW_REFUSAL:
                self._refused.add(_outline(model))
            return None
        return rows

    def simulate(self, model: Model, targets: Sequence[Target], **changes: Any) -> Results:
        from repairsim.sim.simulation import simulate_targets

        self.simulated = True
        return _uninterrupted(simulate_targets(model, tuple(targets), replace(self.settings, **changes)))

    def rows(self, model: Model, targets: Sequence[Target], **changes: Any) -> list[Row]:
        return self.exact(model, targets) or _in_order(self.simulate(model, targets, **changes), targets)

    def on_common_numbers(
        self, model: Model, targets: Sequence[Target], work: Mapping[str, Any]
    ) -> list[Row]:
        """Simulated rows under `work`, whose horizon was found for another point and may not suit."""
        rows = _in_order(self.simulate(model, targets, **work), targets)
        doubtful = [
            row.target for row in rows if is_long_run(row.target) and (row.note or math.isnan(row.value))
        ]
        if not doubtful or work.get("horizon") == self.settings.horizon:
            return rows
        free = {**work, "horizon": self.settings.horizon, "runs": self.settings.runs}
        again = {row.target: row for row in self.simulate(model, doubtful, **free).rows}
        return [again.get(row.target, row) for row in rows]

    def pilot(self, model: Model, targets: Sequence[Target], **changes: Any) -> Mapping[str, Any]:
        """How a simulation runs when left to itself.

        Runs of other lengths draw other numbers, so points share theirs only if all take the pilot's horizon.
        """
        return self.simulate(model, targets, **changes).methods[self.settings.method]

    def gaps(self, first: Model, second: Model, targets: Sequence[Target], **changes: Any) -> list[Gap]:
        """The differences: exact if both models can be solved, or else from paired runs."""
        ones = self.exact(first, targets)
        others = ones and self.exact(second, targets)
        if ones and others:
            return [exact_gap(one, other) for one, other in zip(ones, others, strict=True)]
        return self.simulated_gaps(first, second, targets, **changes)

    def simulated_gaps(
        self, first: Model, second: Model, targets: Sequence[Target], **changes: Any
    ) -> list[Gap]:
        from repairsim.sim.paired import simulate_difference

        self.simulated = True
        # Precision is relative, so a gap in an availability near 1 would count as known far too soon.
        shadows = [
            target._replace(measure="unavailability")
            for target in targets
            if target.measure == "availability"
        ]
        asked = tuple(dict.fromkeys([*targets, *shadows]))
        paired = simulate_difference(first, second, asked, replace(self.settings, **changes))
        parts = (paired.first, paired.second, _uninterrupted(paired.difference))
        return [Gap(*rows) for rows in zip(*(_in_order(part, targets) for part in parts), strict=True)]

    def labels(self, model: Model, *notes: str) -> dict[str, Any]:
        """What every result of a study says of its model, and of how it was found."""
        if self.simulated:
            how = (
                f"Simulated on common random numbers, seed {self.settings.seed}, "
                f"with {self.settings.confidence * 100:g}% intervals."
            )
            notes = (*notes, self.objection, how)
        return {
            "name": model.name,
            "time_unit": model.time_unit,
            "discrete": model.system.discrete,
            "seed": self.settings.seed if self.simulated else None,
            "notes": tuple(filter(None, notes)),
        }


def is_long_run(target: Target) -> bool:
    """Whether a result is simulated by runs of the horizon's length."""
    return target.kind == "steady" and target.measure != "mtsf"


def exact_gap(first: Row, second: Row) -> Gap:
    note = second.note or first.note
    if math.isinf(first.value) and first.value == second.value:
        return Gap(
            first,
            second,
            second._replace(value=math.nan, low=-math.inf, high=math.inf, note="both are infinite"),
        )
    value = second.value - first.value
    error = 0.0 if math.isinf(value) else error_of(first) + error_of(second)
    return Gap(first, second, second._replace(value=value, low=value - error, high=value + error, note=note))


def error_of(row: Row) -> float:
    """How far a value may be from the truth: its bound, and never less than rounding."""
    if not math.isfinite(row.value):
        return 0.0 if row.low == row.high else math.inf
    return max(row.high - row.value, row.value - row.low, 4 * math.ulp(row.value))


def show_value(value: float, low: float, high: float, method: str) -> str:
    return show_row(Row("", "steady", None, method, value, low, high))


def show_change(value: float, low: float, high: float, method: str) -> str:
    """A difference or a slope. Its size is what matters, so an exact one needs few digits."""
    sure = method == EXACT and high - low < 1e-4 * abs(value)
    return f"{value:.4g}" if sure else show_value(value, low, high, method)


def _first_objection(error: Exception) -> str:
    reason = error.objections[0] if isinstance(error, NotApplicableError) and error.objections else error
    return f"There is no exact answer: {reason}."


def _in_order(results: Results, targets: Sequence[Target]) -> list[Row]:
    rows = {row.target: row for row in results.rows}
    return [rows[target] for target in targets]


def _uninterrupted(results: Results) -> Results:
    """A simulation answers Ctrl-C with what it has. A study must not go on to its next point."""
    if any(details.get("stopped") == "interrupt" for details in results.methods.values()):
        raise KeyboardInterrupt
    return results


def _outline(model: Model) -> Hashable:
    system = model.system
    return (
        tuple((len(group.units), group.standby, group.need) for group in system.groups),
        tuple(crew.size for crew in system.crews),
        tuple(
            (clock.law.family, clock.law.never, _phase_count(clock.law.phases(system.discrete)))
            for clock in system.clocks
        ),
    )


def _phase_count(phases: Any) -> int:
    return len(phases.rates) if phases else 0
