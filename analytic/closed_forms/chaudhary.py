"""Chaudhary, Sharma and Gupta, "A Discrete Parametric Markov-Chain Model of a Two Non-Identical Units Warm
Standby Repairable System with Two Types of Failure". Numbers in brackets are the paper's equations.

State 0 has both units sound. In 1 and 2 the spare works while the main unit has a repair of that type; in
4 and 5 the spare has failed too. In 3 the spare is replaced. The paper's jobs are geometric; here they follow
any law on the whole steps. Its geometric transforms are in h, and h = exp(-s).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from repairsim.analytic.closed_forms.durations import VANISHING, Array
from repairsim.analytic.closed_forms.structure import Parts, State
from repairsim.analytic.closed_forms.system import ClosedForm, Flows, normalised

_REPAIRS = {1: "repair1", 2: "repair2"}


class WarmStandbyDiscrete(ClosedForm):
    example = "warm-standby-discrete"
    paper = "Chaudhary, Sharma and Gupta"
    states = (
        State(0, True), State(1, True, "repair1"), State(2, True, "repair2"), State(3, True, "replacement"),
        State(4, False, "repair1"), State(5, False, "repair2"),
    )  # fmt: skip

    def _prepare(self, parts: Parts) -> None:
        p1, p2, p3, idle = map(parts.rate, ("type1", "type2", "spare_fails", "spare_fails_idle"))
        # (1-5) leave out both types of failure in one step. That case goes to type 1 here.
        main = {1: p1, 2: (1 - p1) * p2}
        self._leaving = {i: p * (1 - idle) for i, p in main.items()} | {
            i + 3: p * idle for i, p in main.items()
        }
        self._leaving[3] = (1 - p1) * (1 - p2) * idle
        self._repairs = {i: parts.job(job) for i, job in _REPAIRS.items()}
        self._replacement = parts.job("replacement")
        self._p3 = p3
        self._decay = -math.log1p(-p3) if p3 < 1 else 50.0  # q3^n = exp(-decay n), to 2e-22 where q3 = 0

    def _transforms(self, s: Array) -> dict[int, Array]:
        """(49), (52) and (53), for each step in state 0. D2(h) is (1 - h) times the sum of all six."""
        h = np.exp(-s)
        weights, to_replace = {0: np.ones_like(s)}, h * self._leaving[3]
        for i, job in self._repairs.items():
            covered, uncovered = h * self._leaving[i], h * self._leaving[i + 3]
            weights[i] = covered * job.lasts(s + self._decay)
            weights[i + 3] = covered * job.outlasts(s, self._decay) + uncovered * job.lasts(s)
            to_replace = to_replace + covered * job.ends_after(s, self._decay) + uncovered * job.ends(s)
        weights[3] = to_replace * self._replacement.lasts(s)
        return normalised(weights, 1 / -np.expm1(-s))

    def _spare_fails(self, i: int, s: Array) -> tuple[Array, Array]:
        """From an entry to state 1 or 2, the spare fails in the repair's last step, or in an earlier one."""
        job, x = self._repairs[i], s + self._decay
        last = self._p3 * job.ends(x) * math.exp(self._decay)
        earlier = self._p3 * np.exp(-s) * job.lasts(x) - last
        return last, earlier * (job.law.sf(1) > 0)

    def _failing(self, s: Array) -> Array:
        """The outages that the next step brings, for each step in state 0."""
        direct = self._leaving[4] + self._leaving[5]
        return sum((self._leaving[i] * self._spare_fails(i, s)[1] for i in _REPAIRS), direct + 0 * s)

    def _flows(self, s: Array, p: dict[int, Array]) -> Flows:
        visits = {job: (self._leaving[i] + self._leaving[i + 3]) * p[0] for i, job in _REPAIRS.items()}
        return Flows(self._failing(s) * p[0], visits | {"replacement": self._leaving[3] * p[0]})

    def _survival(self, s: Array) -> Array:
        """(47). Its limit is the mean step of the first outage, which is one more than (48)."""
        h = np.exp(-s)
        up, to_replace = np.ones_like(s), h * self._leaving[3]
        for i, job in self._repairs.items():
            up = up + h * self._leaving[i] * job.lasts(s + self._decay)
            to_replace = to_replace + h * self._leaving[i] * self._spare_fails(i, s)[0]
        up = up + to_replace * self._replacement.lasts(s)
        return np.asarray(up / (-np.expm1(-s) * up + h * self._failing(s)))

    def _jumps(self) -> dict[tuple[int, int], Any]:
        stay = self._sojourns()[0]
        jumps = {(0, j): p * stay for j, p in self._leaving.items()}
        for i, job in self._repairs.items():
            jumps[i, 0] = job.ends(VANISHING + self._decay) * (self._p3 < 1)
            jumps[i, 3], jumps[i, i + 3] = self._spare_fails(i, VANISHING)
            jumps[i + 3, 3] = job.ends(VANISHING)
        return jumps | {(3, 0): self._replacement.ends(VANISHING)}

    def _sojourns(self) -> dict[int, Any]:
        """(19-24), which are each one step short. In states 4 and 5 it is a mean over the ways in."""
        psi = {0: 1 / (VANISHING + sum(self._leaving.values())), 3: self._replacement.lasts(VANISHING)}
        for i, job in self._repairs.items():
            psi[i] = job.lasts(VANISHING + self._decay)
            covered, uncovered = self._leaving[i], self._leaving[i + 3]
            entries = covered * self._spare_fails(i, VANISHING)[1] + uncovered
            steps = covered * job.outlasts(VANISHING, self._decay) + uncovered * job.lasts(VANISHING)
            psi[i + 3] = steps / entries if entries[0] > 0 else job.lasts(VANISHING)
        return psi


def warm_standby_discrete(**parameters: Any) -> ClosedForm:
    """Chaudhary, Sharma and Gupta's system: `warm-standby-discrete`, with these parameters replaced."""
    return WarmStandbyDiscrete.of_example(parameters)
