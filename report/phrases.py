"""Parts of a model as short texts, for diagrams and the report alike."""

from __future__ import annotations

from repairsim.model.syntax import Call, Expression, Name, Operation, Within, names_in, unparse
from repairsim.model.system import Apply, Clock, Constant, Read, System, Term


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def law_in_words(clock: Clock) -> str:
    """The law with its numbers: as the user spelt it where that has no names in it."""
    as_spelt = isinstance(clock.source, Call) and not names_in(clock.source)
    return shortened(unparse(clock.source) if as_spelt else clock.law.text, 90)


def term_text(system: System, term: Term) -> str:
    """A condition, or the part of a measure that reads the state, as a model file spells it."""
    return unparse(_expression(system, term))


def _expression(system: System, term: Term) -> Expression:
    match term:
        case Constant(_, source):
            return source
        case Apply(operator, terms):
            return Operation(operator, tuple(_expression(system, each) for each in terms))
        case Read("up"):
            return Name(("up",))
        case Read("state", index, items):
            process = system.processes[index]
            states = tuple(process.states[item] for item in items)
            return Name((process.name, *states)) if len(states) == 1 else Within(process.name, states)
        case Read("stage", index, items):
            return Name((system.groups[index].name, system.groups[index].stages[items[0]]))
    owner, _, quantity = term.kind.rpartition("_")
    owners = {"job": system.jobs, "crew": system.crews, "": system.groups}[owner]
    return Name((owners[term.index].name, quantity))  # type: ignore[index]
