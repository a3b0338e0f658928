"""Turns conditions and measures into a network of nodes.

Nearly every condition is logic over counts, such as `a.running + 2*b.running >= 3 and not crew.open`. All of
that is written as whole-number linear forms and thresholds on them, which a change updates in constant time
and without rounding. Whatever is left over becomes nodes that apply an operator to other nodes.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

from repairsim.dynamics import nodes
from repairsim.dynamics.plant import OUT, RUNNING, STANDBY, STARTING, Link, Node, Tally
from repairsim.model.system import SAME_INSTANT, Constant, Read, System, Term

_LARGEST = 1e11  # below this, whole numbers that differ are never equal within the tolerance
_FAN_IN = 8
_STATUSES = {"running": RUNNING, "standby": STANDBY, "starting": STARTING, "out": OUT}
_FOLDS = {"+": nodes.ADD, "*": nodes.MULTIPLY, "min": nodes.MIN, "max": nodes.MAX}
_FUNCTIONS = {"/": nodes.DIVIDE, "**": nodes.POWER, "exp": nodes.EXP, "log": nodes.LOG, "sqrt": nodes.SQRT}


class _Form(NamedTuple):
    """A whole constant plus whole multiples of tallies and whole-valued nodes, with bounds on the sum."""

    weights: dict[Tally | Node, int]
    constant: int
    least: int
    most: int


_Value: TypeAlias = _Form | Node


def _whole(number: int) -> _Form:
    return _Form({}, number, number, number)


def _counting(source: Tally | Node, most: int) -> _Form:
    return _Form({source: 1}, 0, 0, most)


def _sum(forms: Iterable[_Form]) -> _Form:
    weights: dict[Tally | Node, int] = defaultdict(int)
    constant = least = most = 0
    for form in forms:
        for source, weight in form.weights.items():
            weights[source] += weight
        constant, least, most = constant + form.constant, least + form.least, most + form.most
    return _Form({source: weight for source, weight in weights.items() if weight}, constant, least, most)


def _times(form: _Form, factor: int) -> _Form:
    weights = {source: weight * factor for source, weight in form.weights.items() if factor}
    least, most = sorted((form.least * factor, form.most * factor))
    return _Form(weights, form.constant * factor, least, most)


def _not(truth: _Form) -> _Form:
    return _sum([_whole(1), _times(truth, -1)])


def _small(form: _Form) -> bool:
    return max(abs(form.least), abs(form.most), abs(form.constant)) < _LARGEST


class Wiring:
    """The nodes of one system. Equal terms share their nodes, and `made` has each after all that it reads."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._units = sum(len(group.units) for group in system.groups)
        self._tallies: dict[Hashable, Tally] = defaultdict(Tally)
        self._values: dict[int, tuple[Term, _Value]] = {}  # by identity: hashing a deep term is slow
        self._reads: dict[Read, _Form] = {}
        self.made: dict[Hashable, Node] = {}
        self.checked: dict[Node, str] = {}

    def tally(self, kind: str, index: int, item: int = 0) -> Tally:
        """The count of a group's "status" or "stage", of "open" or "held" jobs, or of a "state"."""
        return self._tallies[kind, index, item]

    def measure(self, term: Term, key: str) -> Node:
        """A node with the value of a term. `key` names it, should that not be finite."""
        return self._node(self._checked(term, key))

    def condition(self, term: Term | None, key: str) -> Node:
        """A node that is 1 while a term is true, and otherwise 0."""
        return self._node(self._holds(term, key))

    def _holds(self, term: Term | None, key: str) -> _Form:
        return _whole(1) if term is None else self._truth(self._checked(term, key))

    def _checked(self, term: Term, key: str) -> _Value:
        value = self._value(term)
        if isinstance(value, Node):
            value.checked = True
            self.checked.setdefault(value, key)
        return value

    def _value(self, term: Term) -> _Value:
        if isinstance(term, Constant):
            exact = abs(term.value) < _LARGEST and term.value == int(term.value)
            return _whole(int(term.value)) if exact else self._constant(term.value)
        if isinstance(term, Read):
            if term not in self._reads:
                self._reads[term] = self._compact(self._read(term))
            return self._reads[term]
        if id(term) not in self._values:
            self._values[id(term)] = term, self._apply(term.operator, [self._value(t) for t in term.terms])
        return self._values[id(term)][1]

    def _read(self, read: Read) -> _Form:
        system, (kind, index) = self._system, (read.kind, read.index)
        if kind == "up":
            return self._holds(system.up, "up")
        if kind in _STATUSES:
            return _counting(self.tally("status", index, _STATUSES[kind]), len(system.groups[index].units))
        if kind == "stage":
            return _counting(self.tally("stage", index, read.items[0]), len(system.groups[index].units))
        if kind == "state":
            return _Form({self.tally("state", index, state): 1 for state in read.items}, 0, 0, 1)
        if kind.startswith("job"):
            jobs, crew = [index], system.jobs[index].crew
        else:
            jobs, crew = [number for number, job in enumerate(system.jobs) if job.crew == index], index
        tallied = "open" if kind.endswith("open") else "held"
        count = _Form({self.tally(tallied, job): 1 for job in jobs}, 0, 0, self._units)
        if tallied == "open" or crew is None or system.crews[crew].condition is None:
            return count
        allowed = self._holds(system.crews[crew].condition, f"crews.{system.crews[crew].name}.while")
        active = self._operator(nodes.MULTIPLY, [count, allowed], whole=True)
        return _counting(active, self._units)

    def _apply(self, operator: str, values: list[_Value]) -> _Value:
        if operator in ("and", "or"):
            truths = _sum(map(self._truth, values))
            return self._above(truths, len(values) - 1 if operator == "and" else 0)
        if operator == "not":
            return _not(self._truth(values[0]))
        if operator == "neg":
            return self._apply("*", [_whole(-1), values[0]])
        if operator in _FUNCTIONS:
            return self._operator(_FUNCTIONS[operator], values)
        if operator in _FOLDS:
            return self._linear(operator, values) or self._fold(_FOLDS[operator], values)
        return self._compare(operator, *values)

    def _linear(self, operator: str, values: list[_Value]) -> _Form | None:
        """A sum or product as a linear form, if it is one."""
        forms = [value for value in values if isinstance(value, _Form)]
        if len(forms) < len(values) or operator not in "+*":
            return None
        if operator == "+":
            result = _sum(forms)
        else:
            varying = [form for form in forms if form.weights] or [_whole(1)]
            if len(varying) > 1:
                if any(form.least < 0 or form.most > 1 for form in varying):
                    return None
                varying = [self._above(_sum(varying), len(varying) - 1)]
            result = _times(varying[0], math.prod(form.constant for form in forms if not form.weights))
        return result if _small(result) else None

    def _fold(self, kind: int, values: Sequence[_Value]) -> Node:
        """A long list of operands becomes a tree, so that a change in one does not visit them all."""
        while len(values) > _FAN_IN:
            values = [
                self._operator(kind, values[at : at + _FAN_IN]) for at in range(0, len(values), _FAN_IN)
            ]
        return self._operator(kind, values)

    def _compare(self, operator: str, a: _Value, b: _Value) -> _Form:
        if operator in (">", ">="):
            return self._compare(operator.replace(">", "<"), b, a)
        if operator == "!=":
            return _not(self._compare("==", a, b))
        if isinstance(a, _Form) and isinstance(b, _Form):
            gap = _sum([b, _times(a, -1)])
            if operator == "==":
                return self._above(_sum([self._above(gap, -1), _not(self._above(gap, 0))]), 1)
            return self._above(gap, 0 if operator == "<" else -1)
        if operator != "==" and isinstance(b, _Form) and _is_fraction(a):
            return self._above(b, math.floor(self._node(a).value))
        if operator != "==" and isinstance(a, _Form) and _is_fraction(b):
            return _not(self._above(a, math.floor(self._node(b).value)))
        kind = {"<": nodes.LESS, "<=": nodes.AT_MOST, "==": nodes.EQUAL}[operator]
        return _counting(self._operator(kind, [a, b], whole=True), 1)

    def _truth(self, value: _Value) -> _Form:
        return self._above(value, 0) if isinstance(value, _Form) else self._compare("<", _whole(0), value)

    def _above(self, form: _Form, level: int) -> _Form:
        """1 while the form is above the level, and otherwise 0."""
        excess = _sum([form, _whole(-level)])
        if excess.least > 0 or excess.most <= 0:
            return _whole(int(excess.least > 0))
        if excess.least == 0 and excess.most == 1:
            return excess
        return _counting(self._total(nodes.POSITIVE, excess), 1)

    def _compact(self, form: _Form) -> _Form:
        """A long form behind one node, so that many terms can read it cheaply."""
        return (
            form._replace(weights={self._node(form): 1}, constant=0) if len(form.weights) > _FAN_IN else form
        )

    def _node(self, value: _Value) -> Node:
        if isinstance(value, Node):
            return value
        if not value.weights:
            return self._constant(value.constant)
        (source, weight), *others = value.weights.items()
        if isinstance(source, Node) and weight == 1 and not others and not value.constant:
            return source
        return self._total(nodes.TOTAL, value)

    def _constant(self, number: float) -> Node:
        key = (nodes.CONSTANT, number)
        if key not in self.made:
            self.made[key] = Node(nodes.CONSTANT, value=float(number))
        return self.made[key]

    def _total(self, kind: int, form: _Form) -> Node:
        key = (kind, form.constant, frozenset(form.weights.items()))
        if key not in self.made:
            node = self.made[key] = Node(kind, total=form.constant)
            for source, weight in form.weights.items():
                source.links.append(Link(node, weight))
        return self.made[key]

    def _operator(self, kind: int, values: Sequence[_Value], *, whole: bool = False) -> Node:
        operands = [self._node(value) for value in values]
        key = (kind, whole, *operands)
        if key not in self.made:
            node = self.made[key] = Node(kind, operands=operands, whole=whole)
            for operand in dict.fromkeys(operands):
                operand.links.append(Link(node, 0))
        return self.made[key]


def _is_fraction(value: _Value) -> bool:
    """Whether it is a constant that no whole number equals, even within the tolerance."""
    if not isinstance(value, Node) or value.kind != nodes.CONSTANT or not abs(value.value) < _LARGEST:
        return False
    return abs(value.value - round(value.value)) > SAME_INSTANT * abs(value.value)
