"""Niwas, Kadyan and Kumar, "Probabilistic analysis of two reliability models of a single-unit system with
preventive maintenance beyond warranty and degradation". Numbers in brackets are the paper's equations.

States: 0 and 1 work within and beyond warranty, 2 and 4 are their repairs, 3 is maintenance. In model 2,
state 5 works degraded and 6 is its replacement.
"""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from scipy.special import exprel

from repairsim.analytic.closed_forms.durations import VANISHING, Array
from repairsim.analytic.closed_forms.structure import Parts, State
from repairsim.analytic.closed_forms.system import ClosedForm, Flows, normalised
from repairsim.model.laws import Exponential


class WarrantyPM(ClosedForm):
    """Model 1. The paper's warranty ends at a constant rate; here it may follow any law too."""

    example = "warranty-pm"
    paper = "Niwas, Kadyan and Kumar, model 1"
    states: ClassVar[tuple[State, ...]] = (
        State(0, True), State(1, True),
        State(2, False, "free_repair"), State(3, False, "pm"), State(4, False, "repair"),
    )  # fmt: skip

    def _prepare(self, parts: Parts) -> None:
        self._lam, self._lam1, self._lam_m = map(parts.rate, ("covered_failure", "failure", "pm_due"))
        self._free, self._repair, self._pm = map(parts.job, ("free_repair", "repair", "pm"))
        self._warranty = parts.period()

    def _beyond(self, s: Array) -> dict[int, Array]:
        """The states beyond warranty, for each unit of time in state 1: (27) and (29)."""
        return {1: np.ones_like(s), 3: self._lam_m * self._pm.lasts(s), 4: self._lam1 * self._repair.lasts(s)}

    def _transforms(self, s: Array) -> dict[int, Array]:
        # The warranty runs only in state 0, so its transforms are taken at T(s) - α of (22).
        repairs = self._lam * self._free.lasts(s)
        stretched = s * (1 + repairs)
        p0 = self._warranty.lasts(stretched)
        # The sums (31) and (53) fix A(s), which (24) prints without λm and (49) without a factor λ2.
        beyond = normalised(self._beyond(s), self._warranty.ends(stretched) / s)
        return {0: p0, 2: repairs * p0} | beyond

    def _flows(self, s: Array, p: dict[int, Array]) -> Flows:
        visits = {"free_repair": self._lam * p[0], "repair": self._lam1 * p[1], "pm": self._lam_m * p[1]}
        return Flows(sum(visits.values(), 0 * s), visits)

    def _survival(self, s: Array) -> Array:
        """(41). Unlike (43), it needs no care where λ + α = λ1 + λm."""
        x = s + self._lam
        return self._warranty.lasts(x) + self._warranty.ends(x) / (s + self._lam1 + self._lam_m)

    def _explicit_reliability(self, t: float) -> float | None:
        """(42), with the quotient that is 0/0 at λ + α = λ1 + λm written as (exp(x) - 1)/x."""
        law = self._warranty.law
        if not isinstance(law, Exponential) or law.shift:
            return None
        within, beyond = self._lam + law.rate, self._lam1 + self._lam_m
        expired = law.rate * t * np.exp(-min(within, beyond) * t) * exprel(-abs(within - beyond) * t)
        return float(np.exp(-within * t) + expired)

    def _jumps(self) -> dict[tuple[int, int], Any]:
        x, leaving = VANISHING + self._lam, VANISHING + self._lam1 + self._lam_m
        return {
            (0, 1): self._warranty.ends(x),
            (0, 2): self._lam * self._warranty.lasts(x),
            (1, 3): self._lam_m / leaving,
            (1, 4): self._lam1 / leaving,
            (2, 0): self._free.ends(VANISHING),
            (3, 1): self._pm.ends(VANISHING),
            (4, 1): self._repair.ends(VANISHING),
        }

    def _sojourns(self) -> dict[int, Any]:
        jobs = {2: self._free, 3: self._pm, 4: self._repair}
        working = {
            0: self._warranty.lasts(VANISHING + self._lam),
            1: 1 / (VANISHING + self._lam1 + self._lam_m),
        }
        return working | {state: job.lasts(VANISHING) for state, job in jobs.items()}


class WarrantyDegradation(WarrantyPM):
    """Model 2: a repair beyond warranty leads to state 5. Reliability and MTSF are those of model 1."""

    example = "warranty-degradation"
    paper = "Niwas, Kadyan and Kumar, model 2"
    states = (*WarrantyPM.states, State(5, True), State(6, False, "replacement"))

    def _prepare(self, parts: Parts) -> None:
        super()._prepare(parts)
        self._lam2, self._replacement = parts.rate("wear_out"), parts.job("replacement")

    def _beyond(self, s: Array) -> dict[int, Array]:
        degraded = self._lam1 * self._repair.ends(s) / (s + self._lam2)  # (50)
        return super()._beyond(s) | {5: degraded, 6: self._lam2 * degraded * self._replacement.lasts(s)}

    def _flows(self, s: Array, p: dict[int, Array]) -> Flows:
        outages, visits = super()._flows(s, p)
        return Flows(outages + self._lam2 * p[5], visits | {"replacement": self._lam2 * p[5]})

    def _jumps(self) -> dict[tuple[int, int], Any]:
        jumps = super()._jumps()
        jumps[4, 5] = jumps.pop((4, 1))
        jumps[5, 6] = self._lam2 / (VANISHING + self._lam2)
        jumps[6, 1] = self._replacement.ends(VANISHING)
        return jumps

    def _sojourns(self) -> dict[int, Any]:
        return super()._sojourns() | {5: 1 / (VANISHING + self._lam2), 6: self._replacement.lasts(VANISHING)}


def warranty_pm(**parameters: Any) -> ClosedForm:
    """Model 1 of Niwas, Kadyan and Kumar: the example `warranty-pm`, with these parameters replaced."""
    return WarrantyPM.of_example(parameters)


def warranty_degradation(**parameters: Any) -> ClosedForm:
    """Model 2 of Niwas, Kadyan and Kumar: `warranty-degradation`, with these parameters replaced."""
    return WarrantyDegradation.of_example(parameters)
