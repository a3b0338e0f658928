"""Every method that applies to one model, compared on every measure."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from statistics import median
from typing import TYPE_CHECKING, Any

from repairsim.model.display import html_table, show_method, show_row, show_when
from repairsim.model.errors import ConvergenceError, NotApplicableError
from repairsim.model.model import Model
from repairsim.model.results import Results, Target
from repairsim.sim.settings import Settings
from repairsim.validation.agreement import (
    POWER,
    RESOLUTION,
    Agreement,
    Comparison,
    Verdict,
    agreement,
    percent,
    random_pairs,
)
from repairsim.validation.families import rounded, time_scales
from repairsim.validation.methods import SOLVERS, simulated, solved
from repairsim.validation.sections import Section

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1


@dataclass(frozen=True, repr=False)
class Validation:
    """The methods' results for one model, and how they compare."""

    results: Results
    agreement: Agreement
    seed: int

    @property
    def verdict(self) -> Verdict:
        """To agree takes no disagreement, and a sharp comparison for every measure and every method."""
        if self.agreement.count("disagree"):
            return "disagree"
        return "undecided" if self.unconfirmed else "agree"

    @property
    def ok(self) -> bool:
        return self.verdict == "agree"

    @property
    def unconfirmed(self) -> list[str]:
        """The measures and the methods that take part in no comparison sharp enough to agree."""
        agreed = [one for one in self.agreement if one.verdict == "agree"]
        confirmed = {one.measure for one in agreed}
        # No simulation can confirm an infinite value, so that is not held against the methods.
        confirmed |= {row.measure for row in self.results.rows if agreed and math.isinf(row.value)}
        measures = dict.fromkeys(one.measure for one in self.agreement if one.measure not in confirmed)
        paired = {m for one in agreed for pair in one.pairs if pair.verdict == "agree" for m in pair.methods}
        return [*measures, *(f"method {name}" for name in self.results.methods if name not in paired)]

    def sharpness(self, method: str) -> float:
        """The relative error of this method that a typical comparison would have found."""
        shares = [
            min(pair.relative for pair in pairs)
            for one in self.agreement
            if (pairs := [pair for pair in one.pairs if method in pair.methods and pair.scale])
        ]
        return median(shares) if shares else math.inf

    @property
    def summary(self) -> str:
        if self.verdict == "disagree":
            odd = dict.fromkeys(one.measure for one in self.agreement if one.verdict == "disagree")
            return f"The methods disagree on {', '.join(odd)}. Repeat it with --seed {self.seed}."
        if self.verdict == "undecided":
            return (
                f"Undecided: no comparison for {', '.join(self.unconfirmed)} could have detected "
                f"a difference of {percent(RESOLUTION)}. {self._advice()}"
            )
        return "The methods agree" + (
            ", wherever they could tell." if self.agreement.count("undecided") else "."
        )

    def _advice(self) -> str:
        """Intervals narrow with the root of the work."""
        sharpest = [
            min(one.relative for one in self.agreement if one.measure == name)
            for name in self.unconfirmed
            if not name.startswith("method ")
        ]
        factor = 1.5 * (max(sharpest, default=math.inf) / RESOLUTION) ** 2
        if factor < 1000:
            return f"About {math.ceil(factor)} times the work (--max-seconds) should decide it."
        return "More work (--max-seconds) may decide it, or parameters under which failures are less rare."

    def grid(self) -> list[list[str]]:
        methods = list(self.results.methods)
        rows = [["measure", "when", *methods, "verdict"]]
        for one in self.agreement:
            shown = {row.method: show_row(row) for row in one.rows}
            when = show_when(one.kind, one.t, self.results.time_unit)
            rows.append([one.measure, when, *(shown.get(method, "") for method in methods), _verdict(one)])
        return rows

    def remarks(self) -> list[str]:
        """How each method ran, and what the comparisons were worth."""
        lines = []
        for method, details in self.results.methods.items():
            share = self.sharpness(method)
            found = f"; typically an error of {percent(share)} would show" if 0 < share < math.inf else ""
            weak = sum(method in _weak(one) for one in self.agreement)
            lines.append(show_method(method, details) + found + f"; undecided on {weak}" * bool(weak))
        power = f"A verdict gives the smallest difference that it would detect {POWER:.0%} of the time."
        return [*lines, *self.results.notes, power, self.agreement.summary]

    def sections(self) -> list[Section]:
        return [Section(self.results.name, self.grid(), [*self.remarks(), self.summary])]

    def records(self) -> list[dict[str, Any]]:
        """A flat row for each result."""
        return [
            _named(one) | {row.method: row.value for row in one.rows} | _judged(one) for one in self.agreement
        ]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each result: each method's value, the verdict, and the smallest detectable difference."""
        import pandas as pd

        return pd.DataFrame(self.records())

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        head: dict[str, Any] = {
            "format": FORMAT,
            "ok": self.ok,
            "verdict": self.verdict,
            "summary": self.summary,
        }
        head |= {
            "seed": self.seed,
            "false_alarm": self.agreement.false_alarm,
            "unconfirmed": self.unconfirmed,
        }
        comparisons = [_named(one) | _judged(one) | {"pairs": _pairs(one)} for one in self.agreement]
        return head | self.results.to_dict() | {"comparisons": comparisons}

    def __repr__(self) -> str:
        return f"{self.results.name}: {self.summary} {self.agreement.summary}"

    def _repr_html_(self) -> str:
        return html_table(*self.sections()[0])


def _weak(one: Comparison) -> list[str]:
    """The methods that gave this result too roughly for any comparison."""
    decided = {method for pair in one.pairs if pair.verdict != "undecided" for method in pair.methods}
    return [row.method for row in one.rows if row.method not in decided]


def _verdict(one: Comparison) -> str:
    weak = _weak(one) if one.verdict == "agree" else []
    return one.text + (f"; {', '.join(weak)} undecided" if weak else "")


def _named(one: Comparison) -> dict[str, Any]:
    return {"measure": one.measure, "kind": one.kind, "t": one.t}


def _judged(one: Comparison) -> dict[str, Any]:
    return {
        "verdict": one.verdict,
        "detectable": one.detectable,
        "relative": one.relative,
        "undecided": " ".join(_weak(one)),
    }


def _pairs(one: Comparison) -> list[dict[str, Any]]:
    keys = ("methods", "verdict", "difference", "detectable", "relative")
    return [{key: getattr(pair, key) for key in keys} for pair in one.pairs]


def crosscheck(
    model: Model,
    targets: tuple[Target, ...],
    methods: Sequence[str],
    settings: Settings,
    false_alarm: float,
    shares: Mapping[str, float] | None = None,
) -> Validation:
    """Run the methods and compare them. One that does not apply is left out, with a note that says why.

    `shares` gives some simulators only a part of the time limit.
    """
    results = Results((), {}, model)
    for method in methods:
        if method in SOLVERS:
            results += _solve_what_can_be(method, model, targets)
    simulators = [method for method in methods if method not in SOLVERS]
    tests = len(targets) * max(1, random_pairs([*results.methods, *simulators]))
    # Intervals made at the family's own level are truer than those stretched to it afterwards.
    confidence = 1 - false_alarm / tests
    seed = settings.seeded().seed or 0
    for index, method in enumerate(simulators):
        # A seed of its own for each, so that the simulators' errors are independent.
        own = replace(settings, method=method, confidence=confidence, seed=(seed + index) % 2**63)
        try:
            seconds = own.seconds * (shares or {}).get(method, 1)
            results += simulated(model, targets, replace(own, max_seconds=seconds))
        except NotApplicableError as error:
            results += Results((), {}, notes=[f"{error}."])
    order = {target: index for index, target in enumerate(targets)}
    results.rows = tuple(sorted(results.rows, key=lambda row: order.get(row.target, 0)))
    return Validation(results, agreement(results, confidence=confidence, false_alarm=false_alarm), seed)


def _solve_what_can_be(method: str, model: Model, targets: tuple[Target, ...]) -> Results:
    """A solver that refuses the values over time may still have the long run, or the other way round."""
    try:
        return solved(method, model, targets)
    except (NotApplicableError, ConvergenceError) as error:
        refusal = error
    parts: dict[tuple[bool, bool], list[Target]] = {}
    for target in targets:
        parts.setdefault((target.t is None, target.measure in ("mtsf", "reliability")), []).append(target)
    results = Results((), {})
    for part in parts.values() if len(parts) > 1 else ():
        with suppress(NotApplicableError, ConvergenceError):
            results += solved(method, model, tuple(part))
    if method == "closed_form" and not results.rows and isinstance(refusal, NotApplicableError):
        return results  # only the papers' systems have one, so its absence is no news
    scope = "For the results that it lacks, " if results.rows else ""
    named = "" if isinstance(refusal, NotApplicableError) else f"{method}: "
    return results + Results((), {}, notes=[f"{scope}{named}{refusal}".rstrip(".") + "."])


def telling_times(model: Model) -> tuple[float, ...]:
    """Two times at which the system is still on its way, and its reliability is neither 0 nor 1."""
    shortest, longest = time_scales(model)
    late = min(2 * longest, 300 * shortest)
    with suppress(NotApplicableError, ConvergenceError):
        mtsf = solved("exact", model, (Target("mtsf", "steady"),)).rows[0].value
        late = min(late, mtsf) if mtsf > 0 else late
    times = (rounded(late / 3, 1), rounded(late, 2))
    return tuple(float(math.ceil(t)) for t in times) if model.system.discrete else times
