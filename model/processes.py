"""Works out a background process from its table."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

from repairsim.model.errors import InputError, quoted
from repairsim.model.laws import NegativeBinomial
from repairsim.model.schema import ProcessTable, TransitionTable
from repairsim.model.scope import Scope, find, numbered
from repairsim.model.syntax import Call, Number, Operation
from repairsim.model.system import Constant, Counter, Process, ProcessClock, Read, Transition

_ROUNDING = 1e-9


def declare_process(name: str, index: int, table: ProcessTable, scope: Scope) -> None:
    """Make its states and named transitions known, before any condition is read."""
    if not table.transitions:
        raise InputError("a process needs at least one transition", f"processes.{name}.transitions")
    origins = [row.origin for row in table.transitions]
    states = numbered(dict.fromkeys(origins + [state for row in table.transitions for state in row.to]))
    scope.processes[name] = index, states
    for state, number in states.items():
        scope.add_read(f"{name}.{state}", Read("state", index, (number,)))
    named = defaultdict(list)
    for number, row in enumerate(table.transitions):
        if row.name is not None:
            named[row.name].append(number)
    for label, numbers in named.items():
        scope.add_counter(f"{name}.{label}", Counter("transition", index, tuple(numbers)))


def resolve_process(name: str, table: ProcessTable, scope: Scope) -> Process:
    key = f"processes.{name}"
    states = scope.processes[name][1]
    shared = numbered(table.clocks)
    clocks = [_shared_clock(name, label, table, scope) for label in shared]
    transitions = []
    chances: dict[str, float] = defaultdict(float)
    for number, row in enumerate(table.transitions, 1):
        place = f"{key}.transitions[{number}]"
        timings = [
            word for word in ("after", "rate", "probability", "clock") if getattr(row, word) is not None
        ]
        if len(timings) != 1:
            given = f", but has {' and '.join(timings)}" if timings else ""
            raise InputError(f"needs exactly one of after, rate, probability and clock{given}", place)
        if row.clock is None:
            clocks.append(_own_clock(name, row, states[row.origin], scope, f"{place}.{timings[0]}"))
        if row.probability is not None:
            chances[row.origin] += scope.number(row.probability, place).value
        clock = len(clocks) - 1 if row.clock is None else find(row.clock, shared, "clock", f"{place}.clock")
        targets = _targets(row, states, scope, f"{place}.to")
        condition = scope.condition(row.condition, f"{place}.while")
        transitions.append(Transition(row.name, states[row.origin], targets, clock, condition))
    for state, total in chances.items():
        if total > 1 + _ROUNDING:
            cause = f"the probabilities out of {quoted(state)} sum to {total:.10g}, which is more than 1"
            raise InputError(cause, f"{key}.transitions")
    start = 0 if table.start is None else find(table.start, states, "state", f"{key}.start")
    return Process(name, tuple(states), start, tuple(clocks), tuple(transitions))


def _shared_clock(process: str, label: str, table: ProcessTable, scope: Scope) -> ProcessClock:
    key = f"processes.{process}.clocks.{label}"
    states = scope.processes[process][1]
    used_in = {row.origin for row in table.transitions if row.clock == label}
    for state in table.clocks[label].paused_in:
        find(state, states, "state", f"{key}.paused_in")
        if state in used_in:
            raise InputError(f"a transition out of {quoted(state)} uses this clock", f"{key}.paused_in")
    kept_in = frozenset(states[state] for state in (*used_in, *table.clocks[label].paused_in))
    clock = scope.clock(f"{process}.{label}", table.clocks[label].after, f"{key}.after")
    return ProcessClock(clock, shared=True, exclusive=False, kept_in=kept_in)


def _own_clock(process: str, row: TransitionTable, origin: int, scope: Scope, key: str) -> ProcessClock:
    name = f"{process}.{row.origin}->{'|'.join(row.to)}"
    if row.after is not None:
        clock = scope.clock(name, row.after, key)
    elif row.rate is not None:
        if scope.discrete:
            raise InputError("discrete time has no rates. Give the chance per step as probability", key)
        rate = scope.number(row.rate, key).source
        clock = scope.clock_from(name, Call("exponential", keywords=(("rate", rate),)), key)
    else:
        if not scope.discrete:
            raise InputError('this needs time = "discrete". In continuous time, give rate or after', key)
        chance = _probability(row.probability, scope, key).source
        clock = scope.clock_from(name, Call("geometric", keywords=(("p", chance),)), key)
        if not (isinstance(clock.law, NegativeBinomial) and clock.law.k == 1 and not clock.law.shift):
            raise InputError("a chance per step cannot follow another law. Give after instead", key)
    return ProcessClock(
        clock, shared=False, exclusive=row.probability is not None, kept_in=frozenset({origin})
    )


def _probability(value: object, scope: Scope, key: str) -> Constant:
    chance = scope.number(value, key)
    if -1e-15 < chance.value < 0:  # 1 - 0.9 - 0.1 is meant to be 0
        return Constant(0.0, Operation("max", (Number(0.0), chance.source)))
    if not 0 <= chance.value <= 1:
        raise InputError(f"a probability lies from 0 to 1, and this is {chance.value:.10g}", key)
    return chance


def _targets(
    row: TransitionTable, states: Mapping[str, int], scope: Scope, key: str
) -> tuple[tuple[int, Constant], ...]:
    targets = tuple((states[state], _probability(p, scope, f"{key}.{state}")) for state, p in row.to.items())
    total = sum(chance.value for _, chance in targets)
    if abs(total - 1) > _ROUNDING:
        raise InputError(f"the probabilities sum to {total:.10g}, not 1", key)
    return targets
