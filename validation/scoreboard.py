"""What the whole suite found, as tables for a terminal, a notebook, Markdown or JSON."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from repairsim.model.display import html_table
from repairsim.validation.agreement import POWER, percent
from repairsim.validation.auditing import Audit
from repairsim.validation.claims.findings import Finding
from repairsim.validation.crosscheck import FORMAT, Validation
from repairsim.validation.sections import Section

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Scoreboard:
    """`systems` has a validation for each example and family of laws; `papers` has an audit for each."""

    systems: Mapping[tuple[str, str], Validation]
    papers: Mapping[str, Audit]
    seed: int
    false_alarm: float

    @property
    def faults(self) -> list[str]:
        """Each system on which the methods do not agree, and each claim that lacks its recorded verdict."""
        faults = [
            f"{name}, {laws}: {one.summary}" for (name, laws), one in self.systems.items() if not one.ok
        ]
        return faults + [
            f"{paper}, {finding.name}: {finding.verdict}; recorded: {finding.claim.expect or 'nothing'}."
            for paper, audit in self.papers.items()
            for finding in audit
            if not _as_recorded(finding)
        ]

    @property
    def ok(self) -> bool:
        return not self.faults

    @property
    def summary(self) -> str:
        agreeing = sum(one.ok for one in self.systems.values())
        findings = [finding for audit in self.papers.values() for finding in audit]
        return (
            f"{'Passed' if self.ok else 'FAILED'}: "
            f"the methods agree on {agreeing} of {len(self.systems)} models, "
            f"and {sum(map(_as_recorded, findings))} of {len(findings)} claims have their recorded verdict."
        )

    def sections(self) -> list[Section]:
        papers = [_paper_section(name, audit) for name, audit in self.papers.items()]
        return [self._systems_section(), *papers, Section("Result", [], [*self.faults, self.summary])]

    def _systems_section(self) -> Section:
        methods = list(
            dict.fromkeys(method for one in self.systems.values() for method in one.results.methods)
        )
        grid = [["system", "job times", "verdict", "results", *methods]]
        for (name, laws), one in self.systems.items():
            agreeing = f"{one.agreement.count('agree')} of {len(one.agreement.comparisons)}"
            grid.append([name, laws, one.verdict, agreeing, *(_sharpness(one, method) for method in methods)])
        lines = [
            f"Under each method: the error that its median comparison would detect {POWER:.0%} of the time.",
            f"The false-alarm rate is {percent(self.false_alarm)} for all together. Seed {self.seed}.",
        ]
        return Section("Methods against each other", grid, lines)

    def records(self) -> list[dict[str, Any]]:
        """A flat row for each system and each claim."""
        rows = [
            {"part": name, "name": laws, "verdict": one.verdict, "expect": "agree", "ok": one.ok}
            for (name, laws), one in self.systems.items()
        ]
        return rows + [
            {
                "part": paper,
                "name": f.name,
                "verdict": f.verdict,
                "expect": f.claim.expect,
                "ok": _as_recorded(f),
            }
            for paper, audit in self.papers.items()
            for f in audit
        ]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each system and each claim: part, name, verdict, expect, ok."""
        import pandas as pd

        return pd.DataFrame(self.records())

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        return {
            "format": FORMAT,
            "ok": self.ok,
            "summary": self.summary,
            "faults": self.faults,
            "seed": self.seed,
            "false_alarm": self.false_alarm,
            "systems": [
                {"model": name, "laws": laws} | v.to_dict() for (name, laws), v in self.systems.items()
            ],
            "papers": [_paper_dict(name, audit) for name, audit in self.papers.items()],
        }

    def __repr__(self) -> str:
        return "\n".join([*self.faults, self.summary])

    def _repr_html_(self) -> str:
        return "".join(html_table(*section) for section in self.sections())


def _as_recorded(finding: Finding) -> bool:
    return finding.verdict == finding.claim.expect


def _sharpness(validation: Validation, method: str) -> str:
    if method not in validation.results.methods:
        return "n/a"
    share = validation.sharpness(method)
    return percent(share) if math.isfinite(share) else "none"


def _paper_section(name: str, audit: Audit) -> Section:
    grid: list[Sequence[str]] = [["claim", "verdict", "recorded", "found"]]
    grid += [
        [f.name, f.verdict, "same" if _as_recorded(f) else str(f.claim.expect), f.summary] for f in audit
    ]
    return Section(
        f"{name}: {audit.source}", grid, [f"{audit.summary} For the reasons: repairsim audit {name}"]
    )


def _paper_dict(name: str, audit: Audit) -> dict[str, Any]:
    claims = [finding.record() | {"expect": finding.claim.expect} for finding in audit]
    for claim in claims:
        del claim["diagnosis"]  # the suite does not search for causes
    return {"name": name, "source": audit.source, "ok": all(map(_as_recorded, audit)), "claims": claims}
