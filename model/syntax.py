"""Expressions as trees: the parser and the printer.

Python's own parser will not do: `lambda` is a name here, `^` is a power, and a sum over a thousand units
must stay flat instead of nesting a thousand deep.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Literal, NoReturn, TypeAlias, cast

from repairsim.model.errors import InputError, quoted
from repairsim.model.limits import MAX_DEPTH, MAX_TERMS

if TYPE_CHECKING:
    from repairsim.model.laws import Law

Operator: TypeAlias = Literal[
    "+", "*", "and", "or", "min", "max",  # any number of operands
    "/", "**", "<", "<=", ">", ">=", "==", "!=",  # two
    "neg", "not", "exp", "log", "sqrt",  # one
]  # fmt: skip


@dataclass(frozen=True, slots=True)
class Number:
    value: float


@dataclass(frozen=True, slots=True)
class Text:
    value: str


@dataclass(frozen=True, slots=True)
class Given:
    """A law that came from Python as an object."""

    law: Law


@dataclass(frozen=True, slots=True)
class Name:
    parts: tuple[str, ...]

    def __str__(self) -> str:
        return ".".join(self.parts)


@dataclass(frozen=True, slots=True)
class Items:
    items: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Call:
    name: str
    arguments: tuple[Expression, ...] = ()
    keywords: tuple[tuple[str, Expression], ...] = ()


@dataclass(frozen=True, slots=True)
class Within:
    """`process in (A, B)`."""

    process: str
    states: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Operation:
    operator: Operator
    operands: tuple[Expression, ...]


Expression: TypeAlias = Number | Text | Given | Name | Items | Call | Within | Operation

KEYWORDS = frozenset({"and", "or", "not", "in"})
FUNCTIONS = ("exp", "log", "sqrt", "min", "max")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(1, 10)
_BINDING = {"or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "**": _POWER}
_BINDING |= dict.fromkeys((*COMPARISONS, "in", "not"), _COMPARE)
_SPELLINGS = {"^": "**", "−": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "≠": "!="}
_WORD = r"[^\W\d]\w*"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{_WORD}(?:\.\w+)*)"
    r"""|(?P<text>"[^"]*"|'[^']*')"""
    r"|(?P<symbol>\*\*|[<>=!]=|\S)"
)
_HINTS = {
    "=": "To compare, write ==.",
    ",": "A decimal is written with a point.",
    "&": "Write 'and'.",
    "|": "Write 'or'.",
    "!": "Write 'not'.",
    "%": "Write a fraction, such as 0.05.",
}


def is_name(text: str) -> bool:
    """Whether an expression can refer to something called `text`."""
    return re.fullmatch(_WORD, text) is not None and text not in KEYWORDS


class _Parser:
    """Precedence climbing (Pratt, "Top Down Operator Precedence")."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens: list[tuple[str, str]] = []
        for match in _TOKEN.finditer(text):
            if len(self.tokens) > 4 * MAX_TERMS:
                raise InputError(f"the expression has more than {MAX_TERMS:,} terms")
            word = match.group()
            kind = "symbol" if word in KEYWORDS else str(match.lastgroup)
            self.tokens.append((kind, _SPELLINGS.get(word, word)))
        self.tokens += [("end", "")] * 2
        self.position = 0

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[self.position + ahead][1]

    def take(self) -> tuple[str, str]:
        self.position += 1
        return self.tokens[self.position - 1]

    def accept(self, symbol: str) -> bool:
        found = self.peek() == symbol
        self.position += found
        return found

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            self.fail(f"'{symbol}'")

    def fail(self, wanted: str) -> NoReturn:
        kind, word = self.tokens[self.position]
        found = "the end" if kind == "end" else quoted(word)
        hint = f". {_HINTS[word]}" if word in _HINTS else ""
        raise InputError(f"cannot read {quoted(self.text)}: expected {wanted}, found {found}{hint}")

    def expression(self, floor: int, depth: int) -> Expression:
        if depth > 2 * MAX_DEPTH + 1:  # one level of nesting can take two calls: its operator and its bracket
            _too_deep()
        left = self.operand(depth)
        while (binding := _BINDING.get(self.peek(), 0)) > floor:
            if binding == _COMPARE:
                left = self.comparison(left, depth)
            elif self.peek() in ("**", "/"):
                operator = cast(Operator, self.take()[1])
                right = self.expression(_PRODUCT, depth + 1)  # so that 2**-1 and 2**3**2 read as usual
                left = Operation(operator, (left, right))
            else:
                operator = cast(Operator, "+" if binding == _SUM else self.peek())
                operands = [left]
                while self.peek() == operator or (binding == _SUM and self.peek() == "-"):
                    negate = self.take()[1] == "-"
                    right = self.expression(binding, depth + 1)
                    operands.append(Operation("neg", (right,)) if negate else right)
                left = Operation(operator, tuple(operands))
        return left

    def comparison(self, left: Expression, depth: int) -> Expression:
        if self.peek() in COMPARISONS:
            links = []
            while self.peek() in COMPARISONS:
                operator = cast(Operator, self.take()[1])
                right = self.expression(_COMPARE, depth + 1)
                links.append(Operation(operator, (left, right)))
                left = right
            return links[0] if len(links) == 1 else Operation("and", tuple(links))
        negate = self.accept("not")
        self.expect("in")
        if not isinstance(left, Name):
            raise InputError(f"cannot read {quoted(self.text)}: 'in' must follow the name of a process")
        closing = "]" if self.accept("[") else ")"
        if closing == ")":
            self.expect("(")
        states: list[str] = []
        while not (states and self.accept(closing)):
            if self.tokens[self.position][0] in ("symbol", "end"):
                self.fail("the name of a state")
            kind, word = self.take()
            states.append(word[1:-1] if kind == "text" else word)
            if self.peek() != closing:
                self.expect(",")
        within = Within(str(left), tuple(states))
        return Operation("not", (within,)) if negate else within

    def operand(self, depth: int) -> Expression:
        kind, word = self.tokens[self.position]
        if kind in ("symbol", "end") and word not in ("(", "[", "-", "+", "not"):
            self.fail("a number or a name")
        self.position += 1
        if kind == "number":
            if math.isinf(float(word)):
                raise InputError(f"{quoted(word)} is too large a number")
            return Number(float(word))
        if kind == "text":
            return Text(word[1:-1])
        if kind == "name":
            if not self.accept("("):
                return Name(tuple(word.split(".")))
            return _call(word, *self.arguments(")", depth))
        if word == "[":
            items, keywords = self.arguments("]", depth)
            if keywords:
                raise InputError(f"cannot read {quoted(self.text)}: a list holds numbers, without names")
            return Items(items)
        if word == "(":
            inner = self.expression(0, depth + 1 + (self.peek() == "("))
            self.expect(")")
            return inner
        inner = self.expression(_NOT if word == "not" else _PRODUCT, depth + 1)
        return inner if word == "+" else Operation("not" if word == "not" else "neg", (inner,))

    def arguments(
        self, closing: str, depth: int
    ) -> tuple[tuple[Expression, ...], tuple[tuple[str, Expression], ...]]:
        bare: list[Expression] = []
        named: dict[str, Expression] = {}
        while not self.accept(closing):
            if self.tokens[self.position][0] == "name" and self.peek(1) == "=":
                name = self.take()[1]
                self.take()
                if name in named:
                    raise InputError(f"{quoted(name)} is given twice in {quoted(self.text)}")
                named[name] = self.expression(0, depth + 2)
            else:
                bare.append(self.expression(0, depth + 2))
            if self.peek() != closing and not self.accept(","):
                self.fail(f"',' or '{closing}'")
        return tuple(bare), tuple(named.items())


def _call(name: str, bare: tuple[Expression, ...], named: tuple[tuple[str, Expression], ...]) -> Expression:
    if name not in FUNCTIONS:
        return Call(name, bare, named)
    several = name in ("min", "max")
    if named or not bare or (len(bare) > 1 and not several):
        raise InputError(f"{name}() takes {'one or more values' if several else 'one value'}, without names")
    return Operation(cast(Operator, name), bare)


def _too_deep() -> NoReturn:
    raise InputError(f"the expression is nested more than {MAX_DEPTH} deep; name its parts as parameters")


@lru_cache(maxsize=4096)
def parse(text: str) -> Expression:
    """Read an expression. Nothing in it is looked up or run."""
    parser = _Parser(text)
    tree = parser.expression(0, 0)
    if parser.tokens[parser.position][0] != "end":
        parser.fail("an operator such as * or +")
    level = [tree]
    for _ in range(MAX_DEPTH + 1):
        level = [child for node in level for child in children(node)]
        if not level:
            return tree
    _too_deep()


def children(node: Expression) -> tuple[Expression, ...]:
    match node:
        case Operation(_, operands) | Items(operands):
            return operands
        case Call(_, arguments, keywords):
            return (*arguments, *(value for _, value in keywords))
    return ()


def walk(tree: Expression) -> Iterator[Expression]:
    """Every node of the tree, in reading order."""
    pending = [tree]
    while pending:
        node = pending.pop()
        yield node
        pending += reversed(children(node))


def names_in(tree: Expression) -> tuple[str, ...]:
    """The names that the expression uses, each once, in reading order."""
    return tuple(dict.fromkeys(str(node) for node in walk(tree) if isinstance(node, Name)))


def number_text(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value)).removesuffix(".0")


def unparse(tree: Expression) -> str:
    """Text that parses back to an expression of the same value."""
    return _unparse(tree, 0)


def _unparse(node: Expression, floor: int) -> str:
    text, binding = _spell(node)
    return f"({text})" if binding < floor else text


def _spell(node: Expression) -> tuple[str, int]:
    match node:
        case Number(value):
            return number_text(value), _SIGN if value < 0 else _ATOM
        case Text(value):
            return (f"'{value}'" if '"' in value else f'"{value}"'), _ATOM
        case Given(law):
            return law.text, _ATOM
        case Name():
            return str(node), _ATOM
        case Items(items):
            return f"[{', '.join(map(unparse, items))}]", _ATOM
        case Call(name, arguments, keywords):
            parts = [*map(unparse, arguments), *(f"{key}={unparse(value)}" for key, value in keywords)]
            return f"{name}({', '.join(parts)})", _ATOM
        case Within(process, states):
            spelt = (state if is_name(state) else unparse(Text(state)) for state in states)
            return f"{process} in ({', '.join(spelt)})", _COMPARE
    return _spell_operation(node)


def _spell_operation(node: Operation) -> tuple[str, int]:
    operator, (first, *rest) = node.operator, node.operands
    if operator in FUNCTIONS:
        return _spell(Call(operator, node.operands))
    if operator == "neg":
        return "-" + _unparse(first, _POWER), _SIGN
    if operator == "not":
        return "not " + _unparse(first, _NOT), _NOT
    binding = _BINDING[operator]
    text = _unparse(first, binding + (binding in (_POWER, _COMPARE)))
    for operand in rest:
        if operator == "+" and isinstance(operand, Operation) and operand.operator == "neg":
            text += " - " + _unparse(operand.operands[0], _PRODUCT)
        else:
            text += (operator if binding >= _PRODUCT else f" {operator} ") + _unparse(operand, binding + 1)
    return text, binding
