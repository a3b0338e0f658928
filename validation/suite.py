"""The whole suite: the papers' systems under several laws across all methods, then the papers' claims."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from repairsim.model import progress as reporting
from repairsim.model.catalogue import example_files
from repairsim.model.laws import Law
from repairsim.model.model import Model, load
from repairsim.model.targets import targets
from repairsim.sim.settings import Settings
from repairsim.validation.auditing import audit
from repairsim.validation.claims.reading import shipped_papers
from repairsim.validation.crosscheck import crosscheck, telling_times
from repairsim.validation.families import laws_with_mean
from repairsim.validation.scoreboard import Scoreboard

SECONDS = 2.0
"""For a simulator on one system."""

_SHARES = {"fast": 0.25}  # it is sharp long before the SimPy engine, which alone has rules of its own
_FAMILIES = {
    "warranty-pm": ("deterministic", "weibull", "hyperexponential"),
    "warranty-degradation": ("erlang", "uniform", "lognormal"),
    "three-stage": ("deterministic", "weibull", "lognormal"),
    "standby-warranty": ("deterministic", "uniform", "lognormal"),
    "standby-weather": ("deterministic", "erlang", "weibull"),
    "warm-standby-discrete": ("deterministic", "negative_binomial", "empirical"),
}


def systems() -> Iterator[tuple[str, str, Model]]:
    """Each system's name, the family of its job times, and the model."""
    for name, families in _FAMILIES.items():
        model = load(example_files()[name])  # by path, so that a user's file of the same name cannot stand in
        yield name, "as in the paper", model
        for family in families:
            yield name, family, _with_job_times(model, family)


def _with_job_times(model: Model, family: str) -> Model:
    discrete = model.system.discrete
    changes = {}
    for name, law in model.parameters.items():
        if isinstance(law, Law) and name.endswith("_time"):
            # A mean of a step or two leaves a law on the whole numbers no room for another shape.
            mean = max(3, round(law.mean)) if discrete else law.mean
            changes[name] = laws_with_mean(mean, discrete)[family]
    return model.set(changes)


def run_suite(methods: Sequence[str], settings: Settings, false_alarm: float) -> Scoreboard:
    cases, papers = list(systems()), shipped_papers()
    seed = settings.seeded().seed or 0
    validations, audits = {}, {}
    with reporting.progress("Validating", len(cases) + len(papers), enabled=settings.progress) as bar:
        for index, (name, family, model) in enumerate(cases):
            bar.update(index, f"{name}, {family}")
            wanted = targets(model, times=telling_times(model)[-1:])
            own = replace(settings, seed=(seed + index * len(methods)) % 2**63, progress=False)
            validations[name, family] = crosscheck(
                model, wanted, methods, own, false_alarm / len(cases), _SHARES
            )
        for index, (name, path) in enumerate(papers.items(), start=len(cases)):
            bar.update(index, name)
            audits[name] = audit(path, diagnose=False, progress=False)
    return Scoreboard(validations, audits, seed, false_alarm)
