"""Parts of a model as short texts, for diagrams and the report alike."""

from __future__ import annotations

from repairsim.model.evaluation import evaluate_number
from repairsim.model.model import Model
from repairsim.model.syntax import Call, Expression, Items, Name, Number, Operation, Within, unparse
from repairsim.model.system import Apply, Clock, Constant, Read, System, Term


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def law_as_spelt(model: Model, clock: Clock) -> Expression:
    """The law of a clock where it is written out, at the end of any parameters that stand for it."""
    law = clock.source
    while isinstance(law, Name):
        law = model.definitions[str(law)]
    return law


def law_in_words(model: Model, clock: Clock) -> str:
    """The law with the arguments that the user chose for it, as numbers."""

    def worked_out(node: Expression) -> Expression:
        match node:
            case Call(name, arguments, keywords) if node is law:
                named = tuple((key, worked_out(value)) for key, value in keywords)
                return Call(name, tuple(map(worked_out, arguments)), named)
            case Items(items):
                return Items(tuple(map(worked_out, items)))
            case Name() | Operation():
                return Number(float(f"{evaluate_number(node, model.parameters):.6g}"))
        return node

    law = law_as_spelt(model, clock)
    return shortened(unparse(worked_out(law)), 90)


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
    owners = system.jobs if owner == "job" else system.crews if owner == "crew" else system.groups
    return Name((owners[term.index].name, quantity))
