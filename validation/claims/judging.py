"""Computing what a claim asserts: exactly where that can be done, and otherwise by simulation."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from repairsim.model.results import Target
from repairsim.sim.settings import Settings
from repairsim.validation.agreement import FALSE_ALARM
from repairsim.validation.claims.assertions import Assertion, Check
from repairsim.validation.claims.points import Estimate, Point, Subject, by_settings, combined
from repairsim.validation.claims.points import Settings as Changes
from repairsim.validation.methods import simulated

SIMULATED_FORMULA_POINTS = 8

_PRECISIONS = (0.03, 0.004, 0.0005, 0.00002)
_LEAST_SECONDS = 0.05


def judge(
    subject: Subject, assertions: Sequence[Assertion], settings: Settings, most: int | None
) -> list[Check]:
    """A check for each assertion. With `most`, only so many are simulated and the rest are left out."""
    points = [point for assertion in assertions for point in _points(assertion)]
    exact = dict(zip(points, subject.exact(points), strict=True))
    checks: dict[int, Check] = {}
    for index, assertion in enumerate(assertions):
        if found := _difference([exact[point] for point in _points(assertion)]):
            checks[index] = Check(assertion, found, assertion.status(found))
    rest = {index: assertion for index, assertion in enumerate(assertions) if index not in checks}
    if most is not None:
        refuted = any(check.fails for check in checks.values())
        rest = dict(list(rest.items())[: 0 if refuted else most])
    if rest:
        checks |= _Simulation(subject, settings).judge(rest)
    return _without_flat_trend([checks[index] for index in sorted(checks)])


def _points(assertion: Assertion) -> tuple[Point, ...]:
    return (assertion.point,) if assertion.before is None else (assertion.point, assertion.before)


def _difference(estimates: Sequence[Estimate | None]) -> Estimate | None:
    found = [estimate for estimate in estimates if estimate is not None]
    if len(found) < len(estimates):
        return None
    return found[0].minus(found[1]) if found[1:] else found[0]


def _without_flat_trend(checks: list[Check]) -> list[Check]:
    """One tie in a strict claim may be a change too small to compute. Nothing but ties is no change at all."""
    tied = (c.assertion.strict and c.status != "holds" and c.assertion.ties(c.found) for c in checks)
    return [replace(check, status="gross") for check in checks] if all(tied) else checks


@dataclass
class _Simulation:
    """Simulates ever more finely, while there is time and something is undecided."""

    subject: Subject
    settings: Settings

    def judge(self, assertions: dict[int, Assertion]) -> dict[int, Check]:
        # Every interval that is ever looked at takes a share of the false-alarm rate.
        looks = len(_PRECISIONS) * sum(len(_points(assertion)) for assertion in assertions.values())
        confidence = 1 - FALSE_ALARM / looks / (2 if self.subject.second else 1)
        checks: dict[int, Check] = {}
        seconds = self.settings.seconds
        for stage, precision in enumerate(_PRECISIONS):
            settings = replace(self.settings, precision=precision, confidence=confidence, max_seconds=seconds)
            started = time.monotonic()
            for index, found in self._estimates(assertions, settings).items():
                if index not in checks or not _width(found) >= _width(checks[index].found):
                    checks[index] = Check(assertions[index], found, assertions[index].status(found))
            seconds -= time.monotonic() - started if stage else min(time.monotonic() - started, seconds / 2)
            assertions = {
                index: one for index, one in assertions.items() if checks[index].status == "undecided"
            }
            refuted = any(check.fails for check in checks.values())
            if not assertions or seconds < self.settings.seconds / 10 or (refuted and stage):
                break
        return checks

    def _estimates(self, assertions: dict[int, Assertion], settings: Settings) -> dict[int, Estimate]:
        groups = by_settings(point for assertion in assertions.values() for point in _points(assertion))
        each = replace(settings, max_seconds=max(settings.seconds / len(groups), _LEAST_SECONDS))
        found: dict[Point, Estimate | None] = {}
        for changes, targets in groups.items():
            found |= {
                Point(changes, target): value for target, value in self._at(changes, targets, each).items()
            }
        differences = {
            i: _difference([found[point] for point in _points(one)]) for i, one in assertions.items()
        }
        return {index: estimate for index, estimate in differences.items() if estimate}

    def _at(
        self, changes: Changes, targets: tuple[Target, ...], settings: Settings
    ) -> dict[Target, Estimate | None]:
        solved = [simulated(model, targets, settings).rows for model in self.subject.models(changes)]
        return {target: combined(solved, target) for target in targets}


def _width(found: Estimate) -> float:
    return found.high - found.low
