"""Ways in which the time to the first outage may be endless or wild, though no run has yet shown it."""

from __future__ import annotations

from repairsim.model.system import Clock, Read
from repairsim.sim.estimators.bounds import Bounds
from repairsim.sim.estimators.chains import Chain, Place
from repairsim.sim.estimators.outlook import Outlook, closure
from repairsim.sim.estimators.timescales import Timescales

_CLASSES_TRIED = 50


def haven(start: Outlook) -> str:
    """Words for a state that a process may reach before any outage, and in which none can follow; or ""."""
    outline, system = start.outline, start.outline.system
    if not start.one_way or not start.may_be_down:
        return ""
    scales = Timescales(start)
    homes = [scales.places[closed[0]] for closed in scales.classes]
    candidates = [
        (chain, place) for chain, place in homes if isinstance(place, int) and chain.part in start.one_way
    ]
    for chain, place in candidates[:_CLASSES_TRIED]:
        seeds = tuple(
            ((place, 1),) if c is chain else own for c, own in zip(outline.chains, start.seeds, strict=True)
        )
        if not Outlook(outline, seeds, while_up=True).may_be_down and place in _before_outage(start, chain):
            process = system.processes[chain.part - len(system.groups)]
            return f"{process.name} may reach {process.states[place]}, from where the system cannot fail"
    return ""


def heavy_clocks(start: Outlook) -> list[Clock]:
    """The heavy-tailed clocks that may run while the system is up, with no rival to cut them short."""
    scales = Timescales(start)
    places = ((scales.places[index], clock) for index, clock in scales.heavy)
    found = {
        clock.name: clock
        for (chain, place), clock in places
        if (isinstance(place, int) or not place.out) and _may_be_up(start, chain, place)
    }
    return sorted(found.values(), key=lambda clock: -clock.law.mean)


def _before_outage(start: Outlook, chain: Chain) -> frozenset[Place]:
    def following(place: Place) -> list[Place]:
        if not _may_be_up(start, chain, place):
            return []
        return [move.target for move in chain.moves[place] if move.gate in start.open]

    return closure([chain.start], following)


def _may_be_up(start: Outlook, chain: Chain, place: Place) -> bool:
    if not isinstance(place, int):
        return True
    reach = dict(start.reach)
    reach[chain] = [(frozenset([place]), 1)]
    return Bounds(start.outline.system, reach, frozenset()).may_hold(Read("up"))
