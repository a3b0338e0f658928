"""The page of errata, from an audit of the shipped papers.

python -m repairsim.validation.errata docs/background/errata.md
"""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import cast

from repairsim.model.display import EXACT_METHODS, show_interval, show_number
from repairsim.model.errors import RepairsimError
from repairsim.model.files import write_whole
from repairsim.validation.auditing import Audit, audit
from repairsim.validation.claims.findings import Finding
from repairsim.validation.claims.points import show_settings
from repairsim.validation.claims.reading import shipped_papers
from repairsim.validation.evidence import Witness, evidence

_RUNS = 100
_METHODS = {"exact": "Exact solver", "closed_form": "Closed form", "simpy": "SimPy"}
_STATED = {"table": "the paper has", "formula": "the formula gives", "trend": "the change should be"}
_INTRODUCTION = """\
# Errata of the five papers

Where the five papers behind the examples disagree with their own models. `python -m
repairsim.validation.errata FILE` writes this page from the claims files in `validation/papers/`;
`repairsim audit NAME --cells` shows every cell.

The claims are model-transcribed from machine-read texts of the papers, which have no figures and some
garbled formulas. **An entry marked † may be a fault of that reading, not of the paper.** Check any entry
against the print before you cite it. Printed values are as read, and no model is changed to fit them. One
slip can make several entries.

Each entry gives one point at which the claim fails: the cell that is furthest off, or for a formula the
example's own parameters. Two methods work it out, and each alone rules out what is printed: the exact
solver, and the [closed form](../reference/closed-forms.md) or, where there is none, SimPy with a 99.9%
interval."""


def audits() -> dict[str, Audit]:
    """The audit of each shipped paper."""
    return {name: audit(path, diagnose=False, progress=False) for name, path in shipped_papers().items()}


def page(papers: Mapping[str, Audit]) -> str:
    """The page as Markdown. A claim without its recorded verdict, or without two witnesses, is an error."""
    blocks = [_INTRODUCTION, _overview(papers)]
    for name, paper in papers.items():
        blocks += [f"## {name.title()}", paper.source + "."]
        for finding in paper:
            if finding.verdict != finding.claim.expect:
                raise RepairsimError(f"{name}: {finding.name} {finding.verdict}, against its record")
        blocks.append("**Holds:** " + "; ".join(f.name for f in paper if f.verdict == "holds") + ".")
        blocks += [_entry(finding) for finding in paper if finding.verdict == "fails"]
    return "\n\n".join(blocks) + "\n"


def witnesses(finding: Finding) -> tuple[Witness, ...]:
    """Two independent methods that each refute the claim."""
    found = evidence(finding)
    if len(found) < 2:
        found = evidence(finding, runs=_RUNS)
    agree = max(witness.low for witness in found) <= min(witness.high for witness in found)
    if len(found) < 2 or not agree or not all(witness.refutes for witness in found):
        raise RepairsimError(f"{finding.name} lacks two witnesses that agree and refute it: {found}")
    return found


def _overview(papers: Mapping[str, Audit]) -> str:
    grid = [["Paper", "Printed cells that hold", "Claims that hold", "That fail", "Of those, marked †"]]
    for name, paper in papers.items():
        tables = [finding for finding in paper if finding.claim.form == "table"]
        cells = (
            f"{sum(f.matched for f in tables)} of {sum(f.cells for f in tables)}"
            if tables
            else "none printed"
        )
        doubtful = sum(bool(f.claim.erratum and f.claim.erratum.misreading) for f in paper)
        grid.append([name.title(), cells, *map(str, (paper.count("holds"), paper.count("fails"), doubtful))])
    grid.insert(1, ["---"] * len(grid[0]))
    return (
        "".join(f"| {' | '.join(row)} |\n" for row in grid)
        + "\nThe claims that hold include the mended formulas."
    )


def _entry(finding: Finding) -> str:
    erratum = finding.claim.erratum
    if erratum is None:
        raise RepairsimError(f"{finding.name} fails, but has no erratum")
    parts = {
        "Printed": erratum.printed,
        "Right": erratum.correct,
        "Cause": erratum.cause,
        "Reading": finding.claim.note,
        "Evidence": _evidence(finding),
    }
    lines = [f"- **{label}:** {text}" for label, text in parts.items() if text]
    return "\n".join([f"### {finding.name}{' †' * erratum.misreading}", "", *lines])


def _evidence(finding: Finding) -> str:
    check, claim = finding.counterexample, finding.claim
    assert check is not None
    printed = show_number(check.claimed, 7) if claim.form == "formula" else check.printed
    stated = f"{_STATED.get(claim.form, 'the claim is')} {printed}"
    fixed = {name: cast(float, claim.subject.parameters[name]) for name in sorted(claim.subject.fixed)}
    setting = f" (with {show_settings(fixed)})" if fixed else ""
    values = ". ".join(f"{_METHODS[witness.method]}: {_shown(witness)}" for witness in witnesses(finding))
    count = f"{finding.matched} of {finding.cells} checks hold. " if finding.cells > 1 else ""
    return f"{count}At {check.label}{setting}, {stated}. {values}."


def _shown(witness: Witness) -> str:
    if witness.method not in EXACT_METHODS:
        return show_interval(witness.value, witness.low, witness.high)
    return "0" if witness.low <= 0 <= witness.high else show_number(witness.value, 7)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    write_whole(sys.argv[1], page(audits()))
