"""How far the results move when job times keep their means and change their laws."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from repairsim.model.display import show_row, show_when
from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.laws import Deterministic, Empirical, Exponential, Gamma, Law, NegativeBinomial, as_law
from repairsim.model.model import Model
from repairsim.model.progress import progress as show_progress
from repairsim.model.results import Row, Target
from repairsim.model.syntax import Name
from repairsim.model.system import Clock
from repairsim.studies.methods import EXACT, Gap, Methods, exact_gap, show_change
from repairsim.studies.tabular import Study, gathered_notes

AS_MODELLED = "as modelled"
_MOST_STEPS = 2000

_SHAPES: dict[str, Callable[[float], Law]] = {
    "fixed": Deterministic,
    "Erlang, k = 4": lambda mean: Gamma(4, mean / 4),
    "Weibull, shape 2": lambda mean: as_law(f"weibull(shape=2, mean={mean!r})"),
    "Weibull, shape 0.7": lambda mean: as_law(f"weibull(shape=0.7, mean={mean!r})"),
    "lognormal, sd = mean": lambda mean: as_law(f"lognormal(mean={mean!r}, sd={mean!r})"),
    "lognormal, sd = 2 × mean": lambda mean: as_law(f"lognormal(mean={mean!r}, sd={2 * mean!r})"),
}


class Shift(NamedTuple):
    law: str
    gap: Gap

    @property
    def relative(self) -> float:
        base = self.gap.first.value
        return self.gap.difference.value / abs(base) if 0 < abs(base) < math.inf else math.nan


@dataclass(frozen=True, repr=False, kw_only=True)
class LawSensitivity(Study):
    """`table` has, for each result and `law`, its `value`, and its `difference` from `base` with an interval.

    `base` is the result with memoryless times, and `relative` the difference as a fraction of it.
    `clocks` names the times whose laws were changed.
    """

    clocks: tuple[str, ...]
    shifts: tuple[Shift, ...]

    def records(self) -> list[dict[str, Any]]:
        return [
            row.target._asdict()
            | {"law": shift.law, "method": row.method, "base": shift.gap.first.value}
            | {"value": shift.gap.second.value, "difference": row.value, "low": row.low, "high": row.high}
            | {"relative": shift.relative, "note": row.note}
            for shift in self.shifts
            for row in [shift.gap.difference]
        ]

    def to_dict(self) -> dict[str, Any]:
        return self._document(clocks=self.clocks, results=self.records())

    def grid(self) -> list[list[str]]:
        grid = [["law", "value", "difference", "relative", "method"]]
        last = None
        for shift in self.shifts:
            base, changed, difference = shift.gap
            if base.target != last:
                grid.append([f"{base.measure}, {show_when(base.kind, base.t, self.time_unit)}"])
                grid.append(
                    ["geometric" if self.discrete else "exponential", show_row(base), "", "", base.method]
                )
                last = base.target
            unclear = difference.low <= 0 <= difference.high
            relative = "" if unclear or math.isnan(shift.relative) else f"{shift.relative * 100:+.3g}%"
            size = show_change(difference.value, difference.low, difference.high, difference.method)
            size = "0" if unclear and difference.method == EXACT and math.isfinite(difference.value) else size
            grid.append([shift.law, show_row(changed), size, relative, difference.method])
        return grid

    def remarks(self) -> list[str]:
        notes = gathered_notes((shift.gap.first.measure, shift.gap.difference.note) for shift in self.shifts)
        return [f"Laws changed, with each mean held: {', '.join(self.clocks)}.", *notes, *self.notes]


def law_sensitivity(
    model: Model, targets: Sequence[Target], names: Iterable[str] | None, methods: Methods
) -> LawSensitivity:
    clocks = _clocks(model, names)
    discrete = model.system.discrete
    memoryless = model.with_laws({c.name: _memoryless(c.law.mean, discrete) for c in clocks})
    variants = {
        label: model.with_laws({clock.name: _law(label, clock.law.mean, discrete) for clock in clocks})
        for label in _SHAPES
    }
    if any(not _is_memoryless(clock.law, discrete) for clock in clocks):
        variants[AS_MODELLED] = model
    gaps = _gaps(memoryless, variants, targets, methods)
    shifts = [Shift(label, gaps[label][index]) for index in range(len(targets)) for label in variants]
    rounded = (
        "In discrete time each law is rounded up to whole steps, and scaled to keep its mean." * discrete
    )
    return LawSensitivity(
        clocks=tuple(clock.name for clock in clocks), shifts=tuple(shifts), **methods.labels(model, rounded)
    )


def _gaps(
    memoryless: Model, variants: dict[str, Model], targets: Sequence[Target], methods: Methods
) -> dict[str, list[Gap]]:
    gaps: dict[str, list[Gap]] = {}
    with show_progress("Changing laws", len(variants), enabled=methods.settings.progress) as bar:
        base = methods.exact(memoryless, targets)
        for label, variant in variants.items():
            if base and (rows := methods.exact(variant, targets)):
                gaps[label] = list(map(exact_gap, base, rows))
                bar.advance()
        waiting = [label for label in variants if label not in gaps]
        for label in waiting:
            seconds = methods.seconds(len(waiting))
            paired = methods.simulated_gaps(memoryless, variants[label], targets, max_seconds=seconds)
            gaps[label] = list(map(_anchored, paired, base)) if base else paired
            bar.advance()
    return gaps


def _anchored(gap: Gap, base: Row) -> Gap:
    """A simulated difference from a base that is known exactly, which then serves as a control variate."""
    difference = gap.difference
    if not math.isfinite(base.value + difference.value):
        return gap._replace(first=base)
    low, high = base.low + difference.low, base.high + difference.high
    return Gap(base, gap.second._replace(value=base.value + difference.value, low=low, high=high), difference)


def _clocks(model: Model, names: Iterable[str] | None) -> list[Clock]:
    """Those named, or whose law is. By default the jobs; in a state diagram, the named laws."""
    system = model.system
    own = [entry for process in system.processes for entry in process.clocks if not entry.exclusive]
    exclusive = {e.clock.name for process in system.processes for e in process.clocks if e.exclusive}
    by_name: dict[str, list[Clock]] = {}
    for clock in system.clocks:
        if clock.name not in exclusive:
            for name in {clock.name, *([str(clock.source)] if isinstance(clock.source, Name) else [])}:
                by_name.setdefault(name, []).append(clock)
    chosen = []
    for name in names or ():
        if name not in by_name:
            cause = f"there is no law or clock {quoted(name)}. {suggest(name, sorted(by_name))}"
            raise InputError(cause, "parameters", model.origin)
        chosen += by_name[name]
    chosen = chosen or [job.clock for job in system.jobs]
    chosen = chosen or [entry.clock for entry in own if entry.shared or isinstance(entry.clock.source, Name)]
    chosen = [clock for clock in dict.fromkeys(chosen) if 0 < clock.law.mean < math.inf]
    if not chosen:
        hint = f"Name the times to change with --parameter. {suggest('', sorted(by_name))}"
        raise InputError(f"there is no job whose time has a finite mean above 0. {hint}", file=model.origin)
    return chosen


def _memoryless(mean: float, discrete: bool) -> Law:
    return NegativeBinomial(1, min(1.0, 1 / mean)) if discrete else Exponential(1 / mean)


def _is_memoryless(law: Law, discrete: bool) -> bool:
    phases = law.phases(discrete)
    return phases is not None and len(phases.rates) == 1


def _law(label: str, mean: float, discrete: bool) -> Law:
    if not discrete:
        return _SHAPES[label](mean)
    below = math.floor(mean + 1e-9)
    if label == "fixed" or mean < 1 + 1e-9:
        share = mean - below
        return Deterministic(below) if share < 1e-9 else Empirical((below, below + 1.0), (1 - share, share))
    return _in_steps(_SHAPES[label](1.0), mean)


def _in_steps(shape: Law, mean: float) -> Law:
    """The law of ceil(c X), with its last thousandth in one value, and c such that it has this mean."""
    from scipy.optimize import brentq

    last = math.ceil(float(shape.isf(1e-3)) * mean) + 1
    steps = np.unique(np.round(np.linspace(1, last, min(last, _MOST_STEPS))))

    def chances(scale: float) -> Any:
        return np.diff(shape.cdf(steps[:-1] / scale), prepend=0.0, append=1.0)

    weights = chances(brentq(lambda scale: chances(scale) @ steps - mean, 1e-9, 2 * mean, xtol=1e-14))
    return Empirical(tuple(steps[weights > 0].tolist()), tuple(weights[weights > 0].tolist()))
