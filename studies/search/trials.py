"""The points that a search has tried. Simulated ones all get the same random numbers and the same work."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from repairsim.model.errors import InputError, RepairsimError
from repairsim.model.model import Model
from repairsim.model.progress import Bar
from repairsim.model.results import Row, Target
from repairsim.studies.methods import EXACT, Methods
from repairsim.studies.search.criteria import Condition, Estimate, Quantity
from repairsim.studies.varying import Point, show_point

SEARCH_SHARE = 0.65  # of the time to simulate; the rest confirms what was found
_FRESH_RUNS = 6  # times the runs of a point of the search, where those are fixed
_SAFETY = 1.5
_UNKNOWN = Estimate(math.nan, -math.inf, math.inf)


@dataclass(frozen=True)
class Trial:
    """A point with its objective and the margin of each condition; or, with no `method`, why it has none.

    `rank` is lower for a better point: first how far it is from meeting the conditions, then its cost.
    """

    point: Point
    method: str = ""
    objective: Estimate = _UNKNOWN
    margins: tuple[Estimate, ...] = ()
    rank: tuple[float, float] = (math.inf, math.inf)
    rows: dict[Target, Row] = field(default_factory=dict)
    reason: str = ""

    @property
    def feasible(self) -> bool:
        return self.rank[0] == 0

    @property
    def simulated(self) -> bool:
        return self.method not in ("", EXACT)


class Trials:
    """Evaluates points, each once. `sign` is 1 to minimise the objective, and -1 to maximise it."""

    def __init__(
        self, model: Model, objective: Quantity, sign: int, conditions: Sequence[Condition], methods: Methods
    ) -> None:
        self.model, self.objective, self.sign, self.conditions = model, objective, sign, conditions
        self.methods = methods
        needed = [*objective.targets.values(), *(target for c in conditions for target in c.targets)]
        self.targets = list(dict.fromkeys(needed))
        if not self.targets:
            raise InputError("neither the objective nor a constraint names a measure")
        self.tried: dict[tuple[Any, ...], Trial] = {}
        self.expected = 1  # how many points a simulated search will try
        self.forgiving = False  # whether an exact margin that is zero to within its error counts as met
        self.bar = Bar()
        self._work: dict[str, Any] | None = None

    def at(self, point: Point) -> Trial:
        point = dict(sorted(point.items()))
        key = tuple(point.values())
        if key not in self.tried:
            self.tried[key] = self._evaluate(point, fresh=None)
            self.bar.update(len(self.tried), f"{len(self.tried)} points")
        return self.tried[key]

    def afresh(self, point: Point, share: float) -> Trial:
        """The point on random numbers that the search has not seen, so that its luck is left behind."""
        return self._evaluate(point, self.fresh_work(share))

    def fresh_work(self, share: float) -> dict[str, Any]:
        seed = ((self.methods.settings.seed or 0) + 1) % 2**63
        precision = self.methods.settings.precision / 10
        runs = self.methods.settings.runs and min(self.methods.settings.runs * _FRESH_RUNS, 10**12)
        return {
            "seed": seed,
            "precision": precision,
            "runs": runs,
            "max_seconds": self.methods.seconds(1 / share),
        }

    def check_any(self) -> None:
        if not any(trial.method for trial in self.tried.values()):
            trial = next(iter(self.tried.values()))
            cause = f"no point has results. At {show_point(trial.point, 7)}: {trial.reason}"
            raise InputError(cause, file=self.model.origin)

    def failure_note(self) -> str:
        failed = [trial for trial in self.tried.values() if trial.reason]
        if not failed:
            return ""
        return (
            f"Points passed over for lack of a result: {len(failed)}. "
            f"At {show_point(failed[0].point, 7)}: {failed[0].reason}"
        )

    def _evaluate(self, point: Point, fresh: dict[str, Any] | None) -> Trial:
        try:
            model = self.model.set(point)
            found = self.methods.exact(model, self.targets) or self._simulate(model, fresh)
            rows = {row.target: row for row in found}
            objective = self.objective.estimate(model, rows)
            margins = tuple(condition.margin(model, rows) for condition in self.conditions)
        except RepairsimError as error:
            return Trial(point, reason=str(error).removeprefix(f"{self.model.origin}: "))
        method = found[0].method
        shortfall = sum(self.shortfall(c, m, method) for c, m in zip(self.conditions, margins, strict=True))
        if math.isnan(objective.value):
            reason = next((row.note for row in found if math.isnan(row.value)), "") or "it is unresolved"
            return Trial(point, reason=f"{self.objective.text}: {reason}")
        return Trial(point, method, objective, margins, (shortfall, self.sign * objective.value), rows)

    def shortfall(self, condition: Condition, margin: Estimate, method: str) -> float:
        slack = usable_margin(margin, method)
        if method == EXACT and self.forgiving and condition.operator.endswith("="):
            slack = max(slack, margin.high)
        if slack > 0 or (slack == 0 and condition.operator.endswith("=")):
            return 0.0
        return math.inf if math.isnan(slack) else max(-slack, math.ulp(0))

    def _simulate(self, model: Model, fresh: dict[str, Any] | None) -> Sequence[Row]:
        if fresh is not None:
            return self.methods.simulate(model, self.targets, **fresh).rows
        self._work = self._work or self._common_work(model)
        return self.methods.on_common_numbers(model, self.targets, self._work)

    def _common_work(self, model: Model) -> dict[str, Any]:
        """The same work for every point, so that the simulated objective is a fixed function."""
        settings = self.methods.settings
        seconds = self.methods.seconds(self.expected / SEARCH_SHARE)
        # An optimum is flat, so finding it takes far more precision than stating its value.
        work = {"max_seconds": seconds, "precision": settings.precision / 10, "horizon": settings.horizon}
        if settings.runs and settings.horizon:
            return work
        ran = self.methods.pilot(model, self.targets, **work)
        work["horizon"] = settings.horizon or ran.get("horizon")
        # One count of runs serves every kind of result, so it can be fixed only where there is one kind.
        if seconds and ran["runs"] and len({(t.measure == "mtsf", t.t is None) for t in self.targets}) == 1:
            work |= {"runs": settings.runs or ran["runs"], "max_seconds": 2 * seconds}
        return work


def usable_margin(margin: Estimate, method: str) -> float:
    """The search presses against a constraint, so a simulated point must clear it with room for its error.

    With less than one and a half half-widths, fresh random numbers would often fail to confirm the optimum.
    """
    if not math.isfinite(margin.value):
        return margin.low
    return margin.value if method == EXACT else margin.value - _SAFETY * (margin.value - margin.low)
