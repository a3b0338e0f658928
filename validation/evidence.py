"""A failing claim's counter-example, worked out again by each method that can."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from typing import NamedTuple

from repairsim.model.errors import ConvergenceError, NotApplicableError
from repairsim.sim.settings import Settings
from repairsim.validation.agreement import FALSE_ALARM
from repairsim.validation.claims.assertions import Assertion, Check
from repairsim.validation.claims.findings import Finding
from repairsim.validation.claims.judging import simulate_assertions
from repairsim.validation.claims.points import Estimate, Subject
from repairsim.validation.methods import SOLVERS, solved


class Witness(NamedTuple):
    """One method's value. It `refutes` the claim if it alone rules out what is printed."""

    method: str
    value: float
    low: float
    high: float
    refutes: bool


def evidence(finding: Finding, *, seed: int = 0, runs: int | None = None) -> tuple[Witness, ...]:
    """The exact solver and the closed form on the counter-example, and with `runs` the SimPy engine too."""
    worst = finding.counterexample
    if worst is None:
        return ()
    subject, assertion = finding.claim.subject, worst.assertion
    estimates = list(_solved(subject, assertion))
    if runs is not None:
        confidence = 1 - FALSE_ALARM / len(assertion.points)
        settings = Settings(method="simpy", seed=seed, runs=runs, confidence=confidence, progress=False)
        estimates.append(simulate_assertions(subject, {0: assertion}, settings)[0])
    return tuple(
        Witness(found.method, found.value, found.low, found.high, _refutes(assertion, found))
        for found in estimates
    )


def _solved(subject: Subject, assertion: Assertion) -> Iterator[Estimate]:
    for method in SOLVERS:
        with suppress(NotApplicableError, ConvergenceError):
            at_points = []
            for settings, target in assertion.points:
                rows = [solved(method, model, (target,)).rows[0] for model in subject.models(settings)]
                at_points.append(reduce(Estimate.minus, map(Estimate.of, rows)))
            yield reduce(Estimate.minus, at_points)


def _refutes(assertion: Assertion, found: Estimate) -> bool:
    status = assertion.status(found)
    no_change = assertion.strict and status != "holds" and assertion.ties(found)
    return no_change or Check(assertion, found, status).fails
