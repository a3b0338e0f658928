"""The verdict on a claim, with its reasons."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from repairsim.model.display import html_table
from repairsim.validation.agreement import percent
from repairsim.validation.claims.assertions import Check, Status
from repairsim.validation.claims.claim import Claim
from repairsim.validation.claims.diagnosis import Cause
from repairsim.validation.claims.schema import Verdict

if TYPE_CHECKING:
    import pandas as pd

_STATUS_WORDS = {
    "holds": "holds",
    "near": "fails: near miss",
    "gross": "fails: gross",
    "undecided": "undecided",
}


@dataclass(frozen=True, repr=False)
class Finding:
    """What `audit` found for one claim: a check for each cell or point, and the causes of a failure."""

    claim: Claim
    checks: tuple[Check, ...]
    causes: tuple[Cause, ...] = ()
    notes: tuple[str, ...] = ()
    incomplete: bool = False  # too little of the claim could be checked for it to hold

    @property
    def name(self) -> str:
        return self.claim.name

    @property
    def verdict(self) -> Verdict:
        """One of "holds", "fails" and "undecided"."""
        if self.near or self.gross:
            return "fails"
        return "holds" if self.matched == self.cells and not self.incomplete else "undecided"

    def _count(self, status: Status) -> int:
        return sum(check.status == status for check in self.checks)

    @property
    def cells(self) -> int:
        return len(self.checks)

    @property
    def matched(self) -> int:
        return self._count("holds")

    @property
    def near(self) -> int:
        return self._count("near")

    @property
    def gross(self) -> int:
        return self._count("gross")

    @property
    def diagnosis(self) -> dict[str, Any] | None:
        """`{parameter, value}`, where one parameter at another value is a cause."""
        found = [cause for cause in self.causes if cause.kind == "parameter" and not cause.alternative]
        if not found:
            return None
        details = max(found, key=lambda cause: cause.cells).details
        return {key: details[key] for key in ("parameter", "value")}

    @property
    def counterexample(self) -> Check | None:
        """The check that fails by most. For a formula, the stated parameters come first."""
        failing = [check for check in self.checks if check.fails]
        if self.claim.form == "formula":
            plain = [
                check for check in failing if check.status == "gross" and not check.assertion.point.settings
            ]
            failing = plain or failing
        return max(failing, key=lambda check: check.miss, default=None)

    @property
    def summary(self) -> str:
        """The count of what holds, in a few words."""
        first = self.checks[0]
        if self.cells == 1 and self.claim.form != "table":
            return f"claimed {first.printed}, computed {first.computed}"
        noun = {"table": "cells", "trend": "steps"}.get(self.claim.form, "points")
        parts = [f"{self.matched} of {self.cells} {noun} hold"]
        if self.claim.form in ("table", "value"):
            parts += [f"{self.near} near miss{'es' * (self.near > 1)}"] * bool(self.near)
            parts += [f"{self.gross} gross"] * bool(self.gross)
        if undecided := self._count("undecided"):
            parts.append(f"{undecided} undecided")
        return ", ".join(parts)

    @property
    def reasons(self) -> list[str]:
        """The causes, a counter-example and the notes, each a line."""
        lines = [f"{'Or' if cause.alternative else 'Cause'}: {cause.text}." for cause in self.causes]
        if (worst := self.counterexample) and self.claim.form == "formula":
            lines.append(
                f"Counter-example: at {worst.label} the formula gives {worst.printed}, "
                f"and the model {worst.computed}."
            )
        return [*lines, *self.notes, *self._resolution()]

    def _resolution(self) -> list[str]:
        simulated = [check for check in self.checks if check.simulated]
        if not simulated:
            return []
        text = f"{len(simulated)} of {self.cells} judged by simulation, as {self.claim.subject.objection}."
        shares = [
            (c.high - c.low) / 2 / abs(c.value) for c in simulated if c.value and math.isfinite(c.value)
        ]
        if self.verdict != "fails" and len(shares) == len(simulated) and math.isfinite(max(shares)):
            text += f" It finds no fault, but could miss one of {percent(max(shares))}."
        return [text]

    def grid(self, most: int | None = None) -> list[list[str]]:
        """A header and the checks as text. With `most`, only so many of those that do not hold."""
        checks = list(self.checks)
        if most is not None:
            ranked = sorted((c for c in checks if c.status != "holds"), key=lambda c: not c.fails)
            chosen = set(ranked[:most])
            checks = [check for check in checks if check in chosen]
        several = len({check.assertion.point.target.measure for check in self.checks}) > 1
        rows = [["at", "claimed", "computed", "verdict"]]
        for check in checks:
            label = f"{check.assertion.point.target.measure}, " * several + check.label
            status = "fails" if check.fails and math.isnan(check.claimed) else _STATUS_WORDS[check.status]
            rows.append([label, check.printed, check.computed, status])
        return rows

    @property
    def table(self) -> pd.DataFrame:
        """A row for each cell: its time and settings, printed, computed, low, high, status and column."""
        import pandas as pd

        return pd.DataFrame(
            check.assertion.point.coordinates
            | {"printed": check.claimed, "computed": check.value, "low": check.low, "high": check.high}
            | {"status": check.status, "column": check.assertion.column}
            for check in self.checks
        )

    def record(self) -> dict[str, Any]:
        """The claim as one flat row."""
        return {
            "name": self.name,
            "verdict": self.verdict,
            "cells": self.cells,
            "matched": self.matched,
            "near": self.near,
            "gross": self.gross,
            "diagnosis": self.diagnosis,
            "summary": self.summary,
        }

    def to_dict(self) -> dict[str, Any]:
        worst = self.counterexample
        return self.record() | {
            "type": self.claim.form,
            "expect": self.claim.expect,
            "causes": [cause.to_dict() for cause in self.causes],
            "counterexample": worst.to_dict() if worst else None,
            "notes": [*self.notes, *self._resolution()],
            "checks": [check.to_dict() for check in self.checks],
        }

    def __repr__(self) -> str:
        return "\n  ".join([f"{self.name}: {self.verdict}; {self.summary}", *self.reasons])

    def _repr_html_(self) -> str:
        return html_table(f"{self.name}: {self.verdict}", self.grid()[:101], [self.summary, *self.reasons])
