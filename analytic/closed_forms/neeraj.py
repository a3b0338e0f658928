"""Neeraj and Barak, on a two-unit cold standby system with priority to repair under different weather.

The paper states its recursions (5), (8), (11), (12) and (16) for general laws, and solves them for
exponential ones. Here they are solved for any.

State 0 has both units sound. In 1 and 2 one unit works and the other is maintained or repaired; 3 and 14 are
the same in abnormal weather. The other twenty states are down.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from repairsim.analytic.closed_forms.durations import VANISHING, Array
from repairsim.analytic.closed_forms.structure import Parts, State
from repairsim.analytic.closed_forms.system import ClosedForm, Flows, normalised


class _Outage(NamedTuple):
    """One way down: an event in the up state `origin`, after which `job` must be done to reach `exit`."""

    origin: int
    event: str
    job: str
    worked: int | None  # entered first, if the weather is normal
    halted: int
    restarted: int
    exit: int


_OUTAGES = (
    _Outage(1, "pm_due", "pm", 4, 5, 6, 1),
    _Outage(1, "failure", "repair", 7, 8, 9, 1),
    _Outage(3, "pm_due", "pm", None, 10, 11, 1),
    _Outage(3, "failure", "repair", None, 12, 13, 1),
    _Outage(14, "pm_due", "repair", None, 15, 16, 1),
    _Outage(14, "failure", "repair", None, 17, 18, 2),
    _Outage(2, "pm_due", "repair", 19, 20, 21, 1),
    _Outage(2, "failure", "repair", 22, 23, 24, 2),
)
_JOBS = {1: "pm", 2: "repair"}
_HALTED = {1: 3, 2: 14}


class StandbyWeather(ClosedForm):
    example = "standby-weather"
    paper = "Neeraj and Barak"
    states = (
        State(0, True), State(1, True, "pm"), State(2, True, "repair"), State(3, True), State(14, True),
        *(State(way.halted, False) for way in _OUTAGES),
        *(State(state, False, way.job) for way in _OUTAGES for state in (way.worked, way.restarted) if state),
    )  # fmt: skip

    def _prepare(self, parts: Parts) -> None:
        self._rates = {event: parts.rate(event) for event in ("pm_due", "failure")}
        self._total = sum(self._rates.values())
        self._work = {job: parts.job(job) for job in _JOBS.values()}
        self._beta, self._beta1 = parts.process_rate(0), parts.process_rate(1)

    def _up_stay(self, start: int, s: Array) -> tuple[Array, Array, Array]:
        """From an entry to state 1 or 2: the time there, the time halted, and the return to state 0."""
        job, x = self._work[_JOBS[start]], s + self._total + self._beta
        worked = job.lasts(x)
        return worked, self._beta * worked / (s + self._total + self._beta1), job.ends(x)

    def _episode(self, start: int, s: Array) -> tuple[dict[int, Array], Array]:
        """From an entry to state 1 or 2 until the next to 0, 1 or 2: the times, and crossing from 2 to 1."""
        worked, halted, _ = self._up_stay(start, s)
        times = {start: worked, _HALTED[start]: halted}
        y, crossed = s + self._beta, 0 * s
        ends = {name: job.ends(y) for name, job in self._work.items()}
        lasts = {name: job.lasts(y) for name, job in self._work.items()}
        for way in (way for way in _OUTAGES if way.origin in (start, _HALTED[start])):
            rate, job = self._rates[way.event], self._work[way.job]
            stalled, done = rate * times[way.origin], 0 * s
            if way.worked and way.job == _JOBS[start]:  # the job in hand goes on
                share = rate / self._total if rate else 0.0
                times[way.worked] = share * job.outlasts(y, self._total)
                done = share * job.ends_after(y, self._total)
            elif way.worked:  # a repair pre-empts the maintenance
                times[way.worked] = stalled * lasts[way.job]
            if way.worked:
                stalled = self._beta * times[way.worked]
            # The paper's (5,6)^n: the job starts afresh in each spell of normal weather until one is enough.
            times[way.halted] = stalled / (s + self._beta1 * (ends[way.job] + s * lasts[way.job]))
            times[way.restarted] = self._beta1 * times[way.halted] * lasts[way.job]
            if way.exit != start:
                crossed = crossed + done + self._beta1 * times[way.halted] * ends[way.job]
        return times, crossed

    def _transforms(self, s: Array) -> dict[int, Array]:
        # For each unit of time in state 0. An episode that does not come back to its start ends in state 0,
        # crosses from 2 to 1, or is still going on: three positive terms in place of the paper's 1 - q_ii.
        weights, entries = {0: np.ones_like(s)}, self._rates["failure"] + 0 * s
        for start in (2, 1):
            times, crossed = self._episode(start, s)
            idle = self._work[_JOBS[start]].ends(s + self._total + self._beta)
            episodes = entries / (idle + crossed + s * sum(times.values()))
            weights |= {state: episodes * time for state, time in times.items()}
            entries = self._rates["pm_due"] + episodes * crossed
        return normalised(weights, 1 / s)

    def _flows(self, s: Array, p: dict[int, Array]) -> Flows:
        visits = {"pm": self._rates["pm_due"] * p[0], "repair": self._rates["failure"] * p[0]}  # (16)
        return Flows(self._total * (p[1] + p[2] + p[3] + p[14]), visits)

    def _survival(self, s: Array) -> Array:
        """(6), whose limit is the MTSF (7)."""
        exposed = 0 * s
        for start, event in ((1, "pm_due"), (2, "failure")):
            worked, halted, idle = self._up_stay(start, s)
            stay = worked + halted
            exposed = exposed + self._rates[event] * stay / (idle + (s + self._total) * stay)
        return np.asarray((1 + exposed) / (s * (1 + exposed) + self._total * exposed))

    def _jumps(self) -> dict[tuple[int, int], Any]:
        """(2). The print has β for θ in p10."""
        mu, x = self._sojourns(), VANISHING + self._total + self._beta
        jumps = {(0, 1): self._rates["pm_due"] * mu[0], (0, 2): self._rates["failure"] * mu[0]}
        for start, halted in _HALTED.items():
            jumps[start, 0] = self._work[_JOBS[start]].ends(x)
            jumps[start, halted], jumps[halted, start] = self._beta * mu[start], self._beta1 * mu[halted]
        for way in _OUTAGES:
            jumps[way.origin, way.worked or way.halted] = self._rates[way.event] * mu[way.origin]
            jumps[way.halted, way.restarted] = self._beta1 * mu[way.halted]
            for state in filter(None, (way.worked, way.restarted)):
                jumps[state, way.halted] = self._beta * mu[state]
                jumps[state, way.exit] = 0.0 if self._work[way.job].law.never else 1 - self._beta * mu[state]
        return jumps

    def _sojourns(self) -> dict[int, Any]:
        """(3). In states 4, 19 and 22 a job goes on, so theirs is a mean over its age at entry."""
        y = VANISHING + self._beta
        mu = {0: 1 / (VANISHING + self._total)}
        for start, halted in _HALTED.items():
            mu[start] = self._work[_JOBS[start]].lasts(y + self._total)
            mu[halted] = 1 / (VANISHING + self._total + self._beta1)
        for way in _OUTAGES:
            job = self._work[way.job]
            mu[way.halted], mu[way.restarted] = 1 / (VANISHING + self._beta1), job.lasts(y)
            if way.worked:
                entered = self._total * mu[way.origin]
                goes_on = way.job == _JOBS[way.origin] and entered[0] > 0
                mu[way.worked] = job.outlasts(y, self._total) / entered if goes_on else job.lasts(y)
        return mu


def standby_weather(**parameters: Any) -> ClosedForm:
    """Neeraj and Barak's system: the example `standby-weather`, with these parameters replaced."""
    return StandbyWeather.of_example(parameters)
