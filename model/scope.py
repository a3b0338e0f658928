"""Looking up the names of a model: its parameters, and what conditions can read of the state."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from types import TracebackType
from typing import TypeVar

from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.evaluation import (
    ColumnReader,
    Values,
    calculate,
    evaluate_law,
    evaluate_number,
    expression_of,
)
from repairsim.model.laws import Law
from repairsim.model.syntax import Expression, Given, Name, Number, Operation, Within, unparse
from repairsim.model.system import Apply, Clock, Constant, Counter, Read, Term

Meaning = TypeVar("Meaning")


class at:
    """Within `with at(key)`, an error that names no key gets this one."""

    def __init__(self, key: str = "", file: str = "") -> None:
        self.key, self.file = key, file

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        if isinstance(error, InputError):
            raise error.at(self.key, self.file) from None


def constant(value: float) -> Constant:
    return Constant(float(value), Number(float(value)))


def numbered(names: Iterable[str]) -> dict[str, int]:
    return {name: index for index, name in enumerate(names)}


def find(name: str, known: Mapping[str, Meaning], what: str, key: str = "") -> Meaning:
    if name not in known:
        raise InputError(f"there is no {what} {quoted(name)}. {suggest(name, known)}", key)
    return known[name]


class Scope:
    """The names in force. Groups, jobs, crews and processes may share a name, until a use is ambiguous."""

    def __init__(self, values: Values, reader: ColumnReader, discrete: bool, laws: Mapping[str, Law]) -> None:
        self.values, self.reader, self.discrete = values, reader, discrete
        self.reads: dict[str, Term | None] = {"up": Read("up")}
        self.counters: dict[str, Counter | None] = {"outage": Counter("outage")}
        self.processes: dict[str, tuple[int, Mapping[str, int]]] = {}
        self._replaced_laws = laws
        self._clock_names: dict[str, int] = {}

    def add_read(self, name: str, term: Term) -> None:
        self.reads[name] = None if name in self.reads else term

    def add_counter(self, name: str, counter: Counter) -> None:
        self.counters[name] = None if name in self.counters else counter

    def number(self, value: object, key: str) -> Constant:
        with at(key):
            source = expression_of(value)
            return Constant(evaluate_number(source, self.values, self.reader), source)

    def whole_number(self, value: object, key: str, least: int) -> int:
        number = self.number(value, key).value
        if abs(number - round(number)) > 1e-9 or round(number) < least:
            raise InputError(f"must be a whole number of {least} or more, not {number:g}", key)
        return round(number)

    def clock(self, name: str, value: object, key: str) -> Clock:
        with at(key):
            return self.clock_from(name, expression_of(value), key)

    def clock_from(self, name: str, source: Expression, key: str) -> Clock:
        self._clock_names[name] = uses = self._clock_names.get(name, 0) + 1
        name = name if uses == 1 else f"{name} ({uses})"
        if name in self._replaced_laws:
            source = Given(self._replaced_laws[name])
        with at(key):
            law = evaluate_law(source, self.values, self.reader)
        if self.discrete and not law.whole:
            raise InputError(
                f"in discrete time a law must take whole values of 1 or more, and {quoted(law.text)} "
                "does not. Try geometric(p=…)",
                key,
            )
        return Clock(name, key, law, source)

    def condition(self, value: object, key: str) -> Term | None:
        if isinstance(value, bool):
            return constant(value)
        with at(key):
            return None if value is None else self.term(expression_of(value), {})

    def term(self, node: Expression, measures: Mapping[str, Term | None]) -> Term:
        """`node` as a function of the state, with its constant parts worked out."""
        match node:
            case Name() if str(node) not in self.values:
                return self._read(str(node), measures)
            case Within(process, states):
                index, known = find(process, self.processes, "process")
                return Read("state", index, tuple(sorted({find(s, known, "state") for s in states})))
            case Operation(_, operands):
                return combine(node, [self.term(operand, measures) for operand in operands])
        return Constant(evaluate_number(node, self.values, self.reader), node)

    def _read(self, name: str, measures: Mapping[str, Term | None]) -> Term:
        if name in measures:
            if (state := measures[name]) is None:
                raise InputError(f"{quoted(name)} has count or since: it can only be added, times a constant")
            return state
        if name in self.reads:
            return _unambiguous(name, self.reads[name])
        raise InputError(f"unknown name {quoted(name)}. {self._hint(name, [*self.values, *measures])}")

    def _hint(self, name: str, others: Sequence[str]) -> str:
        if name in self.counters:
            return f"To count it, write count({name}) in a measure."
        members = [known for known in self.reads if known.startswith(name + ".")]
        return suggest("", members) if members else suggest(name, [*self.reads, *others])

    def counter(self, name: str) -> Counter:
        return _unambiguous(name, find(name, self.counters, "countable event"))


def combine(operation: Operation, terms: Sequence[Term]) -> Term:
    constants = [term.value for term in terms if isinstance(term, Constant)]
    if len(constants) == len(terms):
        return Constant(calculate(operation, constants), operation)
    if operation.operator == "/" and terms[1] == constant(0):
        raise InputError(f"{quoted(unparse(operation))} divides by zero")
    return Apply(operation.operator, tuple(terms))


def _unambiguous(name: str, meaning: Meaning | None) -> Meaning:
    if meaning is None:
        raise InputError(f"{quoted(name)} could mean two things; rename one of them")
    return meaning
