"""The difference between two models, or two scenarios of one."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from repairsim.model.display import show_row, show_when
from repairsim.model.errors import InputError
from repairsim.model.limits import MAX_STATES
from repairsim.model.model import Model, ModelSource, load
from repairsim.model.results import Target, targets
from repairsim.model.targets import Measures, Times
from repairsim.studies.methods import EXACT, Gap, Methods
from repairsim.studies.tabular import Study, gathered_notes
from repairsim.studies.varying import show_setting


@dataclass(frozen=True, repr=False, kw_only=True)
class Comparison(Study):
    """`table` has each result in A and B, the `difference` B - A with its interval, and which is `higher`."""

    names: tuple[str, str]
    gaps: tuple[Gap, ...]

    def records(self) -> list[dict[str, Any]]:
        return [
            difference.target._asdict()
            | {"method": difference.method}
            | {"a": a.value, "a_low": a.low, "a_high": a.high, "b": b.value, "b_low": b.low, "b_high": b.high}
            | {"difference": difference.value, "low": difference.low, "high": difference.high}
            | {"higher": _higher(Gap(a, b, difference)), "note": difference.note}
            for a, b, difference in self.gaps
        ]

    def to_dict(self) -> dict[str, Any]:
        return self._document(a=self.names[0], b=self.names[1], results=self.records())

    def heading(self) -> str:
        return f"A: {self.names[0]}\nB: {self.names[1]}"

    def grid(self) -> list[list[str]]:
        grid = [["measure", "when", "A", "B", "B - A", "higher"]]
        for gap in self.gaps:
            measure, kind, t = gap.difference.target
            higher = _higher(gap)
            cells = [
                show_row(gap.first),
                show_row(gap.second),
                "0" if higher == "equal" else show_row(gap.difference),
            ]
            grid.append(
                [
                    measure,
                    show_when(kind, t, self.time_unit),
                    *cells,
                    higher.upper() if len(higher) == 1 else higher,
                ]
            )
        return grid

    def remarks(self) -> list[str]:
        notes = gathered_notes((gap.difference.measure, gap.difference.note) for gap in self.gaps)
        return [*self._crossings(), *notes, *self.notes]

    def _crossings(self) -> list[str]:
        """Where the lead changes hands over time."""
        found = []
        decided = [gap for gap in self.gaps if gap.first.t is not None and _higher(gap) in ("a", "b")]
        for early, late in itertools.pairwise(decided):
            if early.first[:2] == late.first[:2] and _higher(early) != _higher(late):
                what = f"total {late.first.measure}" if late.first.kind == "total" else late.first.measure
                span = f"between t = {early.first.t:g} and {late.first.t:g}"
                found.append(f"{what}: {_higher(late).upper()} becomes the higher {span}.")
        return found[:10]


def compare(
    a: ModelSource,
    b: ModelSource,
    *,
    measures: Measures = None,
    times: Times = (),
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
) -> Comparison:
    """The difference B - A in each result that two models share, with an interval on the difference.

    It is exact if both can be solved. Otherwise both are simulated on common random numbers, which usually
    makes the difference much surer than either value.

    Args:
        a: A model, a path or the name of an example.
        b: Another, such as `a.set(spares=2)`.
        measures: Only these measures.
        times: Also compare at these times.
        method: "exact", "fast" or "simpy", to use only that one.
        max_states: The most states to solve exactly.
        precision: The relative half-width sought on each difference. This and the rest are as in `simulate`.
    """
    first, second = load(a), load(b)
    wanted, unshared = _shared_targets(first, second, measures, times)
    methods = Methods(
        method, max_states, seed=seed, precision=precision, confidence=confidence, max_seconds=max_seconds,
        runs=runs, horizon=horizon, workers=workers, scheduler=scheduler, progress=progress,
    )  # fmt: skip
    gaps = methods.gaps(first, second, wanted)
    names = _names(first, second)
    labels: dict[str, Any] = methods.labels(first, unshared, _unit_caution(first, second)) | {
        "name": f"{names[1]} against {names[0]}"
    }
    return Comparison(names=names, gaps=tuple(gaps), **labels)


def _shared_targets(
    first: Model, second: Model, measures: Measures, times: Times
) -> tuple[list[Target], str]:
    if first.system.discrete != second.system.discrete:
        raise InputError(
            "one model counts steps and the other runs in continuous time, so they cannot be compared"
        )
    ones = targets(first, measures, times)
    moments = {target.t for target in ones if target.t is not None}
    others = dict.fromkeys(
        targets(second, None if measures is None else {t.measure: None for t in ones}, moments)
    )
    shared = [target for target in ones if target in others]
    order = {
        measure: index for index, measure in enumerate(dict.fromkeys(target.measure for target in shared))
    }
    shared.sort(key=lambda target: (order[target.measure], target.t is not None, target.kind))
    lone = [
        name for name in dict.fromkeys(target.measure for target in (*ones, *others)) if name not in order
    ]
    return shared, f"Not compared, being in one model only: {', '.join(lone)}." if lone else ""


def _unit_caution(first: Model, second: Model) -> str:
    units = first.time_unit, second.time_unit
    if all(units) and units[0] != units[1]:
        return f"A measures time in {units[0]} and B in {units[1]}. Nothing is converted."
    return ""


def _names(first: Model, second: Model) -> tuple[str, str]:
    """What tells the two apart: their files, or else the parameters in which they differ."""
    ones, others = (Path(model.origin).stem or model.name for model in (first, second))
    if ones != others:
        return ones, others
    differing = [
        name for name, tree in first.definitions.items() if second.definitions.get(name, tree) != tree
    ]
    if not differing:
        return (
            (first.origin, second.origin) if first.origin != second.origin else (f"{ones} (A)", f"{ones} (B)")
        )

    def scenario(model: Model) -> str:
        return ", ".join(f"{name} = {show_setting(model.parameters[name], 7)[:60]}" for name in differing[:4])

    return f"{ones} with {scenario(first)}", f"{others} with {scenario(second)}"


def _higher(gap: Gap) -> str:
    difference = gap.difference
    if difference.low > 0 or difference.high < 0:
        return "b" if difference.low > 0 else "a"
    both_infinite = math.isinf(gap.first.value) and gap.first.value == gap.second.value
    settled = difference.method == EXACT and math.isfinite(difference.value)
    return "equal" if both_infinite or settled or difference.low == difference.high else "undecided"
