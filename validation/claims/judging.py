"""Computing what a claim asserts: exactly where that can be done, and otherwise by simulation."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import chain
from typing import TypeAlias

from repairsim.model.results import Target
from repairsim.sim.settings import Settings
from repairsim.validation.agreement import FALSE_ALARM
from repairsim.validation.claims.assertions import Assertion, Check
from repairsim.validation.claims.points import Estimate, Subject
from repairsim.validation.claims.points import Settings as Changes
from repairsim.validation.methods import simulated, simulated_difference

SIMULATED_FORMULA_POINTS = 8

_PRECISIONS = (0.03, 0.004, 0.0005, 0.00002)
_LEAST_SECONDS = 0.05

_Scenario: TypeAlias = tuple[Changes, ...]


def judge(
    subject: Subject, assertions: Sequence[Assertion], settings: Settings, most: int | None
) -> list[Check]:
    """A check for each assertion. With `most`, only so many are simulated and the rest are left out."""
    points = [point for assertion in assertions for point in assertion.points]
    exact = dict(zip(points, subject.exact(points), strict=True))
    checks: dict[int, Check] = {}
    for index, assertion in enumerate(assertions):
        terms = [term for point in assertion.points if (term := exact[point])]
        if len(terms) == len(assertion.points):
            found = reduce(Estimate.minus, terms)
            checks[index] = Check(assertion, found, assertion.status(found))
    rest = {index: assertion for index, assertion in enumerate(assertions) if index not in checks}
    if most is not None:
        refuted = any(check.fails for check in checks.values())
        rest = dict(list(rest.items())[: 0 if refuted else most])
    if rest:
        checks |= _Simulation(subject, settings).judge(rest)
    return _without_flat_trend([checks[index] for index in sorted(checks)])


def _without_flat_trend(checks: list[Check]) -> list[Check]:
    """One tie in a strict claim may be a change too small to compute. Only ties are no change at all."""
    tied = (c.assertion.strict and c.status != "holds" and c.assertion.ties(c.found) for c in checks)
    return [replace(check, status="gross") for check in checks] if all(tied) else checks


@dataclass
class _Simulation:
    """Simulates ever more finely, while there is time and something is undecided."""

    subject: Subject
    settings: Settings

    def judge(self, assertions: dict[int, Assertion]) -> dict[int, Check]:
        # Every interval that is ever looked at takes a share of the false-alarm rate.
        looks = len(_PRECISIONS) * sum(len(assertion.points) for assertion in assertions.values())
        confidence = 1 - FALSE_ALARM / looks
        checks: dict[int, Check] = {}
        seconds = self.settings.seconds
        for stage, precision in enumerate(_PRECISIONS):
            settings = replace(self.settings, precision=precision, confidence=confidence, max_seconds=seconds)
            started = time.monotonic()
            for index, found in simulate_assertions(self.subject, assertions, settings).items():
                if index not in checks or not _width(found) >= _width(checks[index].found):
                    checks[index] = Check(assertions[index], found, assertions[index].status(found))
            seconds -= time.monotonic() - started if stage else min(time.monotonic() - started, seconds / 2)
            assertions = {
                index: one for index, one in assertions.items() if checks[index].status == "undecided"
            }
            # Once a claim has failed, only a table's other cells are worth one finer look.
            refuted = any(check.fails and (stage or not check.assertion.row) for check in checks.values())
            if not assertions or refuted or seconds < self.settings.seconds / 10:
                break
        return checks


def simulate_assertions(
    subject: Subject, assertions: Mapping[int, Assertion], settings: Settings
) -> dict[int, Estimate]:
    """One simulation serves all the results of a setting, and the time is shared among the simulations."""
    legs = {index: _legs(subject, assertion) for index, assertion in assertions.items()}
    wanted: dict[_Scenario, dict[Target, None]] = {}
    for scenario, target in chain.from_iterable(legs.values()):
        wanted.setdefault(scenario, {})[target] = None
    each = replace(settings, max_seconds=max(settings.seconds / len(wanted), _LEAST_SECONDS))
    found: dict[tuple[_Scenario, Target], Estimate] = {}
    for scenario, targets in wanted.items():
        models = [model for changes in scenario for model in subject.models(changes)]
        if models[1:]:
            results = simulated_difference(models[0], models[1], tuple(targets), each)
        else:
            results = simulated(models[0], tuple(targets), each)
        found |= {(scenario, row.target): Estimate.of(row) for row in results.rows}
    return {index: reduce(Estimate.minus, (found[leg] for leg in own)) for index, own in legs.items()}


def _legs(subject: Subject, assertion: Assertion) -> list[tuple[_Scenario, Target]]:
    """What to simulate, the second to be taken from the first. Two models share their random numbers."""
    point, before = assertion.point, assertion.before
    if before is not None and before.target == point.target and subject.second is None:
        return [((point.settings, before.settings), point.target)]
    return [((one.settings,), one.target) for one in assertion.points]


def _width(found: Estimate) -> float:
    return found.high - found.low
