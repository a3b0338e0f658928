"""Haggag, "Profit Evaluation of a Repairable System with Three-Stage Deterioration".

Numbers in brackets are the paper's equations. State 1 is perfect; 2, 3 and 4 work under minor, medium and
major maintenance; 5 has failed.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from repairsim.analytic.closed_forms.durations import VANISHING, Array
from repairsim.analytic.closed_forms.structure import Parts, State
from repairsim.analytic.closed_forms.system import ClosedForm, Flows, normalised

_JOBS = {2: "minor_pm", 3: "medium_pm", 4: "major_pm", 5: "repair"}
_EVENTS = {
    (1, 2): "perfect_to_minor", (1, 3): "perfect_to_medium", (1, 4): "perfect_to_major",
    (1, 5): "perfect_fails", (2, 3): "minor_to_medium", (2, 5): "minor_fails",
    (3, 4): "medium_to_major", (3, 5): "medium_fails", (4, 5): "major_fails",
}  # fmt: skip


class ThreeStage(ClosedForm):
    example = "three-stage"
    paper = "Haggag"
    states = (State(1, True), *(State(state, state < 5, job) for state, job in _JOBS.items()))

    def _prepare(self, parts: Parts) -> None:
        self._beta = {pair: parts.rate(event) for pair, event in _EVENTS.items()}
        self._work = {state: parts.job(job) for state, job in _JOBS.items()}

    def _worsening(self, state: int) -> float:
        return sum(rate for (origin, _), rate in self._beta.items() if origin == state)

    def _entries(self, state: int, p: dict[int, Array]) -> Array:
        """The boundary conditions (5-6) to (5-9)."""
        return sum((rate * p[i] for (i, j), rate in self._beta.items() if j == state), 0 * p[1])

    def _relative(self, s: Array) -> dict[int, Array]:
        """The A_i(s) of (5-14) to (5-17). All of an entry is multiplied by N_i; the print has only a part."""
        a = {1: np.ones_like(s)}
        for state, work in self._work.items():
            a[state] = self._entries(state, a) * work.lasts(s + self._worsening(state))
        return a

    def _transforms(self, s: Array) -> dict[int, Array]:
        return normalised(self._relative(s), 1 / s)  # (5-22), whose A(s) is s(1 + A_2 + ... + A_5)

    def _flows(self, s: Array, p: dict[int, Array]) -> Flows:
        return Flows(self._entries(5, p), {job: self._beta[1, state] * p[1] for state, job in _JOBS.items()})

    def _survival(self, s: Array) -> Array:
        """(6-1) with V(s) = 0. The paper's (6-5) lets the failed unit be repaired."""
        a = self._relative(s)
        up = a[1] + a[2] + a[3] + a[4]
        return np.asarray(up / (s * up + self._entries(5, a)))

    def _jumps(self) -> dict[tuple[int, int], Any]:
        sojourns = self._sojourns()
        worse = {(i, j): rate * sojourns[i] for (i, j), rate in self._beta.items()}
        return worse | {(i, 1): work.ends(VANISHING + self._worsening(i)) for i, work in self._work.items()}

    def _sojourns(self) -> dict[int, Any]:
        worked = {i: work.lasts(VANISHING + self._worsening(i)) for i, work in self._work.items()}
        return {1: 1 / (VANISHING + self._worsening(1))} | worked


def three_stage(**parameters: Any) -> ClosedForm:
    """Haggag's system: the example `three-stage`, with these parameters replaced."""
    return ThreeStage.of_example(parameters)
