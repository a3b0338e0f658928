"""Sharma, "Two Unit Cold Standby System with Warranty".

State 0 has both units sound. In 1, 2 and 3 one unit works and the other is reassembled, replaced or repaired.
In 4 to 12 that job goes on and the second unit waits. With Λ = Σαi, γ = Σ(αi/Λ)·fi*(Λ) and m = Σ(αi/Λ)·mi,
the limits are MTSF = (2 - γ)/(Λ(1 - γ)), A = 1/(γ + Λm), B = ΛmA and V = γΛA.
"""

from __future__ import annotations

from typing import Any

from repairsim.analytic.closed_forms.durations import VANISHING, Array
from repairsim.analytic.closed_forms.structure import Parts, State
from repairsim.analytic.closed_forms.system import ClosedForm, Flows, limits, normalised

_JOBS = {1: "reassembly", 2: "replacement", 3: "repair"}
_EVENTS = {1: "bad_assembly", 2: "covered_failure", 3: "failure"}
_DOWN = {  # the job in hand, and the job that waits
    4: (1, 2), 5: (1, 1), 6: (1, 3), 7: (3, 3), 8: (3, 2), 9: (2, 2), 10: (2, 1), 11: (2, 3), 12: (3, 1),
}  # fmt: skip


class StandbyWarranty(ClosedForm):
    example = "standby-warranty"
    paper = "Sharma"
    states = (
        State(0, True),
        *(State(state, True, job) for state, job in _JOBS.items()),
        *(State(state, False, _JOBS[in_hand]) for state, (in_hand, _) in _DOWN.items()),
    )

    def _prepare(self, parts: Parts) -> None:
        self._alpha = {i: parts.rate(event) for i, event in _EVENTS.items()}
        self._work = {i: parts.job(job) for i, job in _JOBS.items()}
        self._total = sum(self._alpha.values())
        self._share = {i: rate / self._total if self._total else 0.0 for i, rate in self._alpha.items()}

    def _transforms(self, s: Array) -> dict[int, Array]:
        # A job is of kind i with chance αi/Λ whatever went before, so the four recursions (8-11) become one.
        # For every Λ jobs begun, state 0 has the weight 1 - Σ(αi/Λ)(fi*(s) - fi*(s + Λ)).
        x = s + self._total
        idle = sum(self._share[i] * (s * job.lasts(s) + job.ends(x)) for i, job in self._work.items())
        weights = {0: idle + 0 * s + (self._total == 0)}
        weights |= {i: self._alpha[i] * job.lasts(x) for i, job in self._work.items()}
        # The paper's W_i(t) stops here, and so leaves out the work done in the states that follow.
        late = {i: self._alpha[i] * job.outlasts(s, self._total) for i, job in self._work.items()}
        weights |= {state: late[i] * self._share[j] for state, (i, j) in _DOWN.items()}
        return normalised(weights, 1 / s)

    def _flows(self, s: Array, p: dict[int, Array]) -> Flows:
        visits = {job: self._alpha[i] * p[0] for i, job in _JOBS.items()}  # (17-20)
        return Flows(self._total * (p[1] + p[2] + p[3]), visits)

    def _survival(self, s: Array) -> Array:
        """(1 - π0(s))/s from (1-4)."""
        exposed = sum((self._alpha[i] * job.lasts(s + self._total) for i, job in self._work.items()), 0 * s)
        return (1 + exposed) / (s * (1 + exposed) + self._total * exposed)

    def _jumps(self) -> dict[tuple[int, int], Any]:
        x = VANISHING + self._total
        jumps: dict[tuple[int, int], Any] = {(0, i): share for i, share in self._share.items()}
        jumps |= {(i, 0): job.ends(x) for i, job in self._work.items()}
        for state, (i, j) in _DOWN.items():
            jumps[i, state] = self._alpha[j] * self._work[i].lasts(x)
            jumps[state, j] = self._work[i].ends(VANISHING)
        return jumps

    def _sojourns(self) -> dict[int, Any]:
        x = VANISHING + self._total
        return {0: 1 / x} | {i: job.lasts(x) for i, job in self._work.items()}

    def mean_transition_times(self) -> dict[tuple[int, int], float]:
        """The paper's m_ij: the part of the mean sojourn in regenerative state i that ends in state j."""
        sojourns = self._sojourns()
        times = {(0, i): share * sojourns[0] for i, share in self._share.items()}
        for i, job in self._work.items():
            times[i, 0] = 0.0 if job.law.never else -job.law.lst(self._total, 1)
        times |= {(i, k): self._share[j] * (sojourns[i] - times[i, 0]) for k, (i, j) in _DOWN.items()}
        return limits(times)


def standby_warranty(**parameters: Any) -> StandbyWarranty:
    """Sharma's system: the example `standby-warranty`, with these parameters replaced."""
    return StandbyWarranty.of_example(parameters)
