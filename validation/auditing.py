"""Someone's tables, formulas and conclusions against the model that they are about."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from repairsim.model import progress as reporting
from repairsim.model.display import html_table
from repairsim.model.errors import InputError, quoted
from repairsim.model.files import FilePath
from repairsim.model.scope import find
from repairsim.sim.settings import Settings
from repairsim.validation.claims.diagnosis import find_causes
from repairsim.validation.claims.findings import Finding
from repairsim.validation.claims.judging import SIMULATED_FORMULA_POINTS, judge
from repairsim.validation.claims.reading import Case, read_claims
from repairsim.validation.claims.schema import FORMAT

if TYPE_CHECKING:
    import pandas as pd

_SEARCH_FACTOR = 6  # the search for a cause may take this many times `max_seconds`


@dataclass(frozen=True, repr=False)
class Audit:
    """A finding for each claim, in the order of the file. `audit["Table 1"]` picks one by name."""

    source: str
    claims: tuple[Finding, ...]
    seed: int

    @property
    def ok(self) -> bool:
        """No claim fails."""
        return not self.count("fails")

    def count(self, verdict: str) -> int:
        return sum(finding.verdict == verdict for finding in self.claims)

    def __iter__(self) -> Iterator[Finding]:
        return iter(self.claims)

    def __getitem__(self, name: str) -> Finding:
        return find(name, {finding.name: finding for finding in self.claims}, "claim")

    @property
    def summary(self) -> str:
        holds, fails, undecided = map(self.count, ("holds", "fails", "undecided"))
        return f"Claims that hold: {holds}. That fail: {fails}. Undecided: {undecided}."

    @property
    def table(self) -> pd.DataFrame:
        """A row for each claim: name, verdict, cells, matched, near, gross, diagnosis, summary."""
        import pandas as pd

        return pd.DataFrame(finding.record() for finding in self.claims)

    def grid(self) -> list[list[str]]:
        return [["claim", "verdict", "found"], *([f.name, f.verdict, f.summary] for f in self.claims)]

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        head = {"format": FORMAT, "source": self.source, "ok": self.ok, "seed": self.seed}
        return head | {"claims": [finding.to_dict() for finding in self.claims]}

    def __repr__(self) -> str:
        return "\n".join(filter(None, [self.source, *map(repr, self.claims), self.summary]))

    def _repr_html_(self) -> str:
        reasons = [f"{finding.name}. {line}" for finding in self.claims for line in finding.reasons]
        return html_table(self.source or "Claims", self.grid(), [self.summary, *reasons])


def audit(
    claims: FilePath, *, seed: int = 0, max_seconds: float = 10, diagnose: bool = True, progress: bool = True
) -> Audit:
    """Give each claim in a claims file a verdict: holds, fails or undecided.

    `claims` is a path, or the name of a shipped paper such as "haggag". `seed` draws the points at which
    formulas are tested, and seeds any simulation. `max_seconds` limits the simulation of each claim that no
    exact method can judge. With `diagnose`, a failing table is searched for its cause, for up to six times
    as long.
    """
    settings = Settings(seed=seed, max_seconds=max_seconds, progress=False).seeded()
    source, cases = read_claims(claims, settings.seed or 0)
    findings: list[Finding] = []
    with reporting.progress("Checking claims", len(cases), enabled=progress) as bar:
        for case in cases:
            bar.update(len(findings), case.claim.name[:40])
            try:
                findings.append(_finding(case, settings, diagnose))
            except InputError as error:
                raise InputError(str(error), f"claim {quoted(case.claim.name)}", str(claims)) from None
    return Audit(source, tuple(findings), settings.seed or 0)


def _finding(case: Case, settings: Settings, diagnose: bool) -> Finding:
    claim = case.claim
    most = SIMULATED_FORMULA_POINTS if claim.form == "formula" else None
    finding = Finding(claim, tuple(judge(claim.subject, case.assertions, settings, most)))
    if claim.form == "formula":
        return _qualified(finding, case)
    if diagnose and finding.verdict == "fails" and claim.form in ("table", "value"):
        return _diagnosed(finding, _SEARCH_FACTOR * settings.seconds)
    return finding


def _qualified(finding: Finding, case: Case) -> Finding:
    """A formula does not hold on the strength of simulation alone, nor of a minority of its points."""
    notes = []
    if case.passed_over:
        notes.append(f"Points passed over: {len(case.passed_over)}, such as {case.passed_over[0]}.")
    only_simulated = case.claim.tolerance is None and all(check.simulated for check in finding.checks)
    if only_simulated and finding.verdict != "fails":
        notes.append("Simulation cannot confirm eight digits. Give the claim a tolerance to ask for less.")
    incomplete = only_simulated or len(case.passed_over) > len(case.assertions)
    return replace(finding, notes=tuple(notes), incomplete=incomplete)


def _diagnosed(finding: Finding, seconds: float) -> Finding:
    causes, complete = find_causes(finding.claim.subject, finding.checks, seconds)
    notes = []
    if not complete:
        notes.append("The search for a cause ran out of time. Raise --max-seconds to finish it.")
    elif not causes and all(check.simulated for check in finding.checks):
        notes.append("The search for a wrong parameter or measure needs an exact method.")
    elif not causes and finding.claim.form == "table":
        notes.append(
            "No cause found: no one parameter, swap, other measure or decimal point fits more digits "
            "than chance could."
        )
    return replace(finding, causes=tuple(causes), notes=tuple(notes))
