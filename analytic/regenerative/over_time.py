"""Values and totals at given times: the jumps exactly, and all the rest by inverting its transform."""

from __future__ import annotations

import math

import numpy as np

from repairsim.analytic.markov.estimate import Estimate
from repairsim.analytic.regenerative.fourier import Line
from repairsim.analytic.regenerative.inversion import FEWEST_TERMS, Functions, Terms, invert
from repairsim.analytic.regenerative.jumps import find_jumps
from repairsim.analytic.regenerative.kernel import Kernel
from repairsim.analytic.regenerative.panels import Array
from repairsim.analytic.regenerative.transforms import seconds, transforms
from repairsim.model.errors import NotApplicableError
from repairsim.model.progress import note

_LONGEST = 1e60  # transforms of later times leave the range of floating point
_SECONDS_TO_SHARPEN = 3.0  # spent on one series to tighten an answer
_SECONDS_TO_ANSWER = 40.0  # and to have one at all
_SECONDS_IN_SILENCE = 10.0


def values_over_time(kernel: Kernel, times: Array, wanted: Array) -> Estimate:
    """A row for each time. Of each measure's value and then each measure's total, the columns `wanted`."""
    at_zero = find_jumps(kernel, 0.0).at(np.zeros(1))
    value, error = (np.tile(side[:, wanted], (len(times), 1)) for side in at_zero)
    later = times > 0
    if later.any():
        value[later], error[later] = invert(_functions(kernel, float(times.max()), wanted), times[later])
    totals = wanted >= kernel.values.shape[1]
    value -= at_zero.value[:, wanted] * totals  # totals leave out what is counted at time 0
    return Estimate(value, error)


def _functions(kernel: Kernel, longest: float, wanted: Array) -> Functions:
    plainest = Line(longest, FEWEST_TERMS, kernel.discrete)
    if longest > _LONGEST:
        raise NotApplicableError("exact", [f"with a general law, times must be at most {_LONGEST:g}"])
    cost, states = seconds(kernel, plainest), kernel.structure.space.size
    if cost > _SECONDS_TO_ANSWER:
        cause = f"values up to time {longest:g} would take too long with a general law and {states:,} states"
        raise NotApplicableError(
            "exact", [cause + "; the long run may still be solved if no times are asked"]
        )
    if cost > _SECONDS_IN_SILENCE:
        note(f"Exact values over time take a while with {states:,} states. --method fast simulates instead.")
    jumps = None if kernel.discrete else find_jumps(kernel, plainest.reach)

    def known(times: Array) -> Estimate:
        if jumps is None:
            return Estimate(*np.zeros((2, len(times), len(wanted))))
        return Estimate(*(side[:, wanted] for side in jumps.at(times)))

    def terms(line: Line) -> Terms:
        whole = transforms(kernel, line)
        steps, sizes = (0.0, 0.0) if jumps is None else jumps.transform(line)
        return Terms((whole - steps)[:, wanted], (abs(whole) + sizes)[:, wanted], known)

    def affordable(line: Line) -> bool:
        return seconds(kernel, line) <= _SECONDS_TO_SHARPEN

    return Functions(terms, affordable, len(wanted), kernel.discrete, _rhythm(kernel))


def _rhythm(kernel: Kernel) -> float:
    """The shortest cycle that can last: it needs a law that is nearly fixed, or steps."""
    if kernel.discrete:
        return 2.0
    laws = [clock.law for clock in kernel.structure.space.system.clocks if 0 < clock.law.mean < math.inf]
    return min(
        (law.mean for law in laws if law.has_atoms or law.variance < law.mean**2 / 8), default=math.inf
    )
