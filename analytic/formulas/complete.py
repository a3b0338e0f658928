"""Each formula as one text that is complete in itself, with no named parts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache

from repairsim.analytic.formulas.algebra import Expr, Field, Fraction, Polynomial, TooLargeError
from repairsim.analytic.formulas.printing import as_text
from repairsim.model.errors import InputError
from repairsim.model.syntax import parse

MAX_CHARACTERS = 400_000
_SHORT = 2000

Weighted = Sequence[tuple[Expr, Fraction | None]]


class Writer:
    """Writes out the named parts; or, where that gives more text, the expanded polynomials."""

    def __init__(self, field: Field, definitions: Mapping[str, Expr], names: Mapping[Expr, Expr]) -> None:
        self._field, self._definitions, self._names = field, definitions, names
        self._defined = cache(lambda name: self._written_out(definitions[name]))

    def __call__(self, readable: Expr, lowest_terms: Weighted) -> str:
        texts = [self._written_out(readable)]
        if not texts[0] or len(texts[0]) > _SHORT:
            texts.append(self._expanded(lowest_terms))
        for text in sorted(filter(None, texts), key=len):
            try:
                parse(text)
            except InputError:  # nested too deep
                continue
            if len(text) <= MAX_CHARACTERS:
                return text
        raise TooLargeError("a formula is too long to write out")

    def _written_out(self, expression: Expr) -> str:
        """Empty if it is too long."""
        names = [symbol.name for symbol in expression.free_symbols if symbol.name in self._definitions]
        texts = {name: self._defined(name) for name in names}
        text = as_text(expression, texts) if all(texts.values()) else ""
        return text if len(text) <= MAX_CHARACTERS else ""

    def _expanded(self, weighted: Weighted) -> str:
        atoms = [f"({text})" if not atom.is_Symbol else text for atom, text in self._atoms()]
        terms = []
        for weight, value in weighted:
            if value is None:
                return ""
            ratio = f"({_polynomial(value.top, atoms)})/({_polynomial(value.bottom, atoms)})"
            terms.append(ratio if weight == 1 else f"({as_text(weight)})*{ratio}")
        return " + ".join(terms)

    def _atoms(self) -> list[tuple[Expr, str]]:
        return [(atom, as_text(self._unnamed(atom))) for atom in self._field.atoms]

    def _unnamed(self, atom: Expr) -> Expr:
        """The argument of a transform may hold named sums."""
        while named := atom.free_symbols & self._names.keys():
            atom = atom.xreplace({name: self._names[name] for name in named})
        return atom


def _polynomial(polynomial: Polynomial, atoms: Sequence[str]) -> str:
    terms = []
    for powers, count in polynomial.terms():
        used = [(atom, power) for atom, power in zip(atoms, powers, strict=False) if power]
        factors = [atom if power == 1 else f"{atom}**{power}" for atom, power in used]
        terms.append("*".join(factors if count == 1 and factors else [str(count), *factors]))
    return " + ".join(terms).replace("+ -", "- ") or "0"
