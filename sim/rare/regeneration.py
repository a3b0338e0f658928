"""Finds a state that the system keeps coming back to, and prepares the cycles to and from it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from repairsim.model.errors import NotApplicableError
from repairsim.model.system import Event, Group, System
from repairsim.sim.protocol import Watch
from repairsim.sim.rare.building import METHOD
from repairsim.sim.rare.cycles import Astray, Cycles, Place, Walker
from repairsim.sim.rare.parts import FAILURE

_CANDIDATES = 5
_MAX_AGEING = 16  # more are never all new at once, and looking for that would use up the plain runs' time
_MAX_FAR_SHARE = 0.005
_PILOT_STEPS = 1e6  # more add little
_PROBES = 2**60  # the cycles that probe are numbered from here
_PROBING_SHARE, _APPROACH_SHARE = 0.1, 0.2  # of the pilot work


@dataclass(frozen=True)
class Regeneration:
    """`cycles` go from a state back to it, and `approach` from the start to that state, if the two differ.

    `no_long_run` says why they serve the MTSF alone and end at an outage; it is empty if they serve all.
    """

    cycles: Cycles
    approach: Cycles | None
    step_cost: float
    no_long_run: str = ""


def prepare(
    system: System,
    seed: int,
    work: float,
    measures: tuple[str, ...],
    watch: Watch,
    late: Callable[[], bool] = lambda: False,
) -> Regeneration:
    """`work` is for the pilot runs, in steps of a small system. Unless `late`, the guides are repeatable."""
    if (ageing := _ageing_side_by_side(system)) > _MAX_AGEING:
        raise _refusal(f"the system never starts afresh, since {ageing:,} units age side by side")
    walker = Walker(system)
    steps, refusal = min(_PILOT_STEPS, work / walker.step_cost), ""
    if measures != ("mtsf",):
        try:
            return Regeneration(*_prepare(walker, seed, steps, False, watch, late), walker.step_cost)
        except NotApplicableError as error:
            if "mtsf" not in measures:
                raise
            refusal = error.objections[0]
    return Regeneration(*_prepare(walker, seed, steps, True, watch, late), walker.step_cost, refusal)


def _ageing_side_by_side(system: System) -> int:
    """The units that start running with a clock that has memory, a density and no limit."""

    def ages(event: Event, group: Group) -> bool:
        law, phases = event.clock.law, event.clock.law.phases()
        unlimited = len(event.units) == len(group.units) and len(event.stages) == len(group.stages)
        memoryless = phases is not None and len(phases.rates) == 1
        return event.when_running and unlimited and not (event.condition or memoryless or law.has_atoms)

    ageing = (group for group in system.groups if any(ages(event, group) for event in group.events))
    return sum(len(group.units) - group.standby for group in ageing)


def _prepare(
    walker: Walker, seed: int, steps: float, until_outage: bool, watch: Watch, late: Callable[[], bool]
) -> tuple[Cycles, Cycles | None]:
    if not walker.starts_up:
        raise _refusal("the system starts down")
    try:
        cycles, home, at_start = _find_home(walker, seed, steps, until_outage, watch)
        cycles.learn(steps, watch, late)
        if cycles.typical[FAILURE] == 0:
            raise _refusal("even runs steered towards an outage found none")
        if cycles.share_of_far_tails > _MAX_FAR_SHARE:
            raise _refusal("the result hangs on times so far out in a law's tail that they cannot be drawn")
        if at_start:
            return cycles, None
        approach = Cycles(walker, walker.start, home, seed ^ 1 << 62, until_outage=until_outage)
        approach.run_for(_PROBING_SHARE * steps, _PROBES, watch, probes=True)
        approach.learn(_APPROACH_SHARE * steps, watch, late, odds_matter=True)
    except Astray as astray:
        raise no_return(astray) from None
    return cycles, approach


def _find_home(
    walker: Walker, seed: int, steps: float, until_outage: bool, watch: Watch
) -> tuple[Cycles, int, bool]:
    """A state of regeneration to which plain runs come back, after any few steps however unlikely.

    With the cycles from it come its signature, and whether it is the starting state.
    Where a probe does not come back, as when a warranty has ended, the next candidate is sought from there.
    """
    place = walker.start
    for candidate in range(_CANDIDATES):
        place, home, at_once = _next_regeneration(walker, place, seed, watch)
        cycles = Cycles(walker, place, home, seed, until_outage=until_outage)
        try:
            cycles.run_for(_PROBING_SHARE * steps, _PROBES + (candidate << 40), watch, probes=True)
        except Astray as astray:
            if astray.still or candidate == _CANDIDATES - 1:
                raise
            place = walker.place()
        else:
            break
    return cycles, home, at_once and candidate == 0


def _next_regeneration(walker: Walker, place: Place, seed: int, watch: Watch) -> tuple[Place, int, bool]:
    """The first state of regeneration in a plain run, its signature, and whether the run starts in it."""
    for with_jobs in (False, True):  # one with no job open is the likelier to come back soon
        search = Cycles(walker, place, 0, seed, until_outage=False)
        try:
            search.seek(watch, with_jobs=with_jobs)
        except Astray as astray:
            if astray.still:
                raise
        else:
            return walker.place(), search.signature, search.steps == 0
    aged = walker.clocks_with_age()
    names = ", ".join(aged[:4]) + (", …" if aged[4:] else "")
    cause = f"some clock always has an age ({names})" if aged else "some job is always open"
    raise _refusal(f"the system never starts afresh, since {cause}")


def no_return(astray: Astray) -> NotApplicableError:
    if astray.still:
        return _refusal("the system can come to rest for good")
    return _refusal("the system has no state of regeneration to which it always comes back soon")


def _refusal(objection: str) -> NotApplicableError:
    return NotApplicableError(METHOD, [objection])
