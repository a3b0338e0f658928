"""Named sub-expressions, and the choice of which of them a reader should see."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from functools import cache
from itertools import count, product

import sympy

from repairsim.analytic.formulas.algebra import Expr

_LONG = 14  # symbols in a step that stays on its own line even if it is used once


@cache
def length(expression: Expr) -> int:
    """About how many symbols and numbers it takes to write."""
    if expression.is_Atom:
        return int(expression != -1)
    return sum(map(length, expression.args))


def is_total_rate(expression: Expr) -> bool:
    """A plain sum of parameters, which the literature calls Λ."""
    factors = (term.as_coeff_Mul() for term in expression.args)
    return expression.is_Add and all(n > 0 and f.is_Symbol and not f.is_Dummy for n, f in factors)


class Sheet:
    """Definitions, each of which uses only earlier ones."""

    def __init__(self) -> None:
        self.definitions: dict[Expr, Expr] = {}
        self._names: dict[Expr, Expr] = {}

    def name(self, expression: Expr, letter: str) -> Expr:
        """A symbol that stands for the expression, unless that is as short as a symbol."""
        if length(expression) <= 1:
            return expression
        if expression not in self._names:
            self._names[expression] = symbol = sympy.Dummy(letter)
            self.definitions[symbol] = expression
        return self._names[expression]

    def printed_length(self, expressions: Iterable[Expr]) -> int:
        results, steps = self.tidy(dict(enumerate(expressions)))
        return sum(length(expression) + 2 for expression in (*results.values(), *steps.values()))

    def tidy(self, results: Mapping[Expr, Expr]) -> tuple[dict[Expr, Expr], dict[Expr, Expr]]:
        """The results and the steps that they need: short steps written out, and repeated sums named."""
        uses = Counter(symbol for result in results.values() for symbol in _steps_in(result))
        for symbol, definition in reversed(self.definitions.items()):
            if uses[symbol]:
                uses.update(_steps_in(definition))
        steps: dict[Expr, Expr] = {}
        written_out: dict[Expr, Expr] = {}
        for symbol, definition in self.definitions.items():
            if uses[symbol]:
                full = definition.xreplace(written_out)
                stays = length(full) > (_LONG if uses[symbol] == 1 else 2 if full.is_Add else 3)
                (steps if stays else written_out)[symbol] = full
        return _name_sums({key: result.xreplace(written_out) for key, result in results.items()}, steps)


def _steps_in(expression: Expr) -> list[Expr]:
    return [node for node in sympy.preorder_traversal(expression) if node.is_Dummy]


def _name_sums(
    results: dict[Expr, Expr], steps: dict[Expr, Expr]
) -> tuple[dict[Expr, Expr], dict[Expr, Expr]]:
    uses: Counter[Expr] = Counter()
    letters: dict[Expr, str] = {}
    pending = [*results.values(), *steps.values()]
    for node in pending:
        uses[node] += 1
        if uses[node] == 1 or not node.is_Add:
            pending += node.args
        if node.is_Pow and node.exp.is_negative:
            letters.setdefault(node.base, "D")
        if is_total_rate(node):
            letters[node] = "Λ"
    known = {definition: symbol for symbol, definition in steps.items()}
    named: dict[Expr, Expr] = {}

    @cache
    def rewritten(node: Expr) -> Expr:
        if node in steps:
            named[node] = rebuilt(steps[node])
            return node
        if node in known and node.is_Add:
            return rewritten(known[node])
        saving = (uses[node] - 1) * (length(node) - 1)
        if node.is_Add and length(node) > 2 and saving >= 4:
            symbol, definition = sympy.Dummy(letters.get(node, "N")), rebuilt(node)
            named[symbol] = definition
            return symbol
        return rebuilt(node)

    def rebuilt(node: Expr) -> Expr:
        return node.func(*map(rewritten, node.args)) if node.args else node

    return {key: rewritten(result) for key, result in results.items()}, named


def final_names(steps: Collection[Expr], taken: Collection[str]) -> dict[Expr, Expr]:
    """A symbol for each step: its letter, unless the user has that, numbered where there are several."""
    used = {name.rstrip("0123456789") for name in taken}
    kinds = Counter(step.name for step in steps)
    others = ("".join(letters) for size in count(1) for letters in product("uvwyzabghkUVWYZ", repeat=size))
    spare = (letter for letter in others if letter not in used)
    letters = {kind: next(spare) if kind in used else kind for kind in kinds}
    numbers = {kind: count(0 if size == 1 else 1) for kind, size in kinds.items()}
    return {step: sympy.Symbol(f"{letters[step.name]}{next(numbers[step.name]) or ''}") for step in steps}
