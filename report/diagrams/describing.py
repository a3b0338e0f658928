"""From a model to the states and arrows of its diagram."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping

from repairsim.dynamics.space.exploring import explore
from repairsim.dynamics.space.moves import FRESH, Move, Tick
from repairsim.dynamics.space.space import Space
from repairsim.model.errors import NotApplicableError
from repairsim.model.model import Model
from repairsim.report.diagrams.graph import Arrow, Cause, Graph, Regeneration, State
from repairsim.report.diagrams.labels import Labeller, Product, is_memoryless, simplified, written

_ARROWS_FOR_A_STATE = 6


def describe(model: Model, *, general: bool, max_states: int) -> Graph:
    try:
        space = explore(
            model.system, general=_with_memory(model, general), max_states=max_states, truncate=True
        )
    except NotApplicableError as error:
        raise _too_large("the model has too many states, or clocks that run at once") from error
    if not space.complete or space.size > max_states:
        raise _too_large(f"the model has more than {max_states:,} states")
    numbers = _by_distance(space)
    labeller = Labeller(model)
    arrows = [arrow for state in numbers for arrow in _arrows(space, state, numbers, labeller)]
    if len(arrows) > _ARROWS_FOR_A_STATE * max_states:
        raise _too_large(f"the model has {len(arrows):,} arrows among its {space.size} states")
    starts = {state for state, _ in space.start}
    names = _names(space, numbers)
    states = [
        State(
            *names[state],
            up=bool(space.up[state]),
            regenerative=_regeneration([a for a in arrows if a.target == number], state in starts),
            start=state in starts,
        )
        for state, number in numbers.items()
    ]
    notes = labeller.notes()
    if model.system.discrete:
        notes.append("With the chance that is left over, the state stays as it is.")
    return Graph(model.name, tuple(states), tuple(arrows), tuple(notes))


def _too_large(finding: str) -> NotApplicableError:
    advice = "Draw it with fewer units, or raise --max-states"
    return NotApplicableError("diagram", [f"{finding}, which one picture cannot show legibly. {advice}"])


def _with_memory(model: Model, general: bool) -> list[int]:
    """The clocks to draw as one time each, where the solvers might split them into phases."""
    system = model.system
    work = system.work_clocks
    return [
        index
        for index, clock in enumerate(system.clocks)
        if not clock.law.never
        and clock.law.mean > 0
        and (not is_memoryless(model, clock) or (general and clock.name in work))
    ]


def _by_distance(space: Space) -> dict[int, int]:
    """Each state's number in a breadth-first search from the start, as papers number them."""
    order = list(dict.fromkeys(int(state) for state, _ in space.start))
    numbers = {state: number for number, state in enumerate(order)}
    for state in order:
        for target, _ in space.transitions(state):
            if target not in numbers:
                numbers[target] = len(order)
                order.append(target)
    return numbers


def _names(space: Space, numbers: Mapping[int, int]) -> dict[int, tuple[str, tuple[str, ...]]]:
    """A name and lines of description for each state. A diagram that was typed in keeps its own names."""
    lines = {state: tuple(space.parts(state)) for state in numbers}
    system = space.system
    if not system.groups and len(system.processes) == 1:
        return {
            state: (line.removeprefix(f"{system.processes[0].name}: "), ())
            for state, (line,) in lines.items()
        }
    return {state: (f"S{number}", lines[state]) for state, number in numbers.items()}


def _arrows(space: Space, state: int, numbers: Mapping[int, int], labeller: Labeller) -> list[Arrow]:
    memories = space.memories(state)
    terms: dict[tuple[int, bool], Counter[Product]] = defaultdict(Counter)
    causes: dict[tuple[int, bool], set[Cause]] = defaultdict(set)
    for target, move in space.transitions(state):
        fired = [memories[position].clock for position in move.fired]
        if target == state and space.system.discrete and not fired:
            continue
        way = numbers[target], any(position != FRESH for position in move.carried)
        terms[way][labeller.product(move.factors, fired)] += move.multiplicity  # type: ignore[assignment]
        causes[way] |= {labeller.roles[clock].cause for clock in (*fired, *_ticked(move))}
    arrows = []
    for way, products in terms.items():
        texts = [
            labeller.named(product, written(product, count))
            for product, count in simplified(products).items()
        ]
        cause = causes[way].pop() if len(causes[way]) == 1 else "several"
        arrows.append(Arrow(numbers[state], way[0], tuple(texts), cause, keeps_age=way[1]))
    return arrows


def _ticked(move: Move) -> list[int]:
    return [
        factor.clock for factor, _ in move.factors if isinstance(factor, Tick) and factor.result == "fire"
    ]


def _regeneration(entries: list[Arrow], start: bool) -> Regeneration:
    aged = [arrow.keeps_age for arrow in entries] + [False] * start
    return "no" if all(aged) else "on some entries" if any(aged) else "yes"
