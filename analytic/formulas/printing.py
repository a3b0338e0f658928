"""SymPy expressions as text of the model file, and as LaTeX."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from sympy.printing.latex import LatexPrinter, greek_letters_set, translate
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from repairsim.analytic.formulas.algebra import Expr

_ESCAPES = {char: "\\" + char for char in "#$%&_{}"} | {
    "\\": r"\backslash ",
    "^": r"\hat{}",
    "~": r"\sim ",
    " ": r"\ ",
}


class _Text(StrPrinter):  # type: ignore[misc]
    def __init__(self, written_out: Mapping[str, str]) -> None:
        super().__init__()
        self._written_out = written_out

    def _print_Symbol(self, symbol: Expr) -> str:
        return f"({self._written_out[symbol.name]})" if symbol.name in self._written_out else str(symbol.name)

    def _print_Add(self, expression: Expr, order: Any = None) -> str:
        return _signed_sum(
            [self.parenthesize(term, PRECEDENCE["Add"], True) for term in _in_order(expression)]
        )

    def _print_Exp1(self, _: Expr) -> str:
        return "exp(1)"

    def _print_Min(self, expression: Expr) -> str:
        return f"{expression.func.__name__.lower()}({self.stringify(expression.args, ', ')})"

    _print_Max = _print_Min


def _in_order(expression: Expr) -> list[Expr]:
    """A number first and what is subtracted last, as people write 1 - p."""
    return sorted(
        expression.as_ordered_terms(), key=lambda t: (t.could_extract_minus_sign(), not t.is_Number)
    )


def _signed_sum(terms: list[str]) -> str:
    return terms[0] + "".join(
        f" - {term[1:].lstrip()}" if term[0] == "-" else f" + {term}" for term in terms[1:]
    )


def as_text(expression: Expr, written_out: Mapping[str, str] | None = None) -> str:
    """`written_out` has the text to put in place of some names."""
    return str(_Text(written_out or {}).doprint(expression))


class _Latex(LatexPrinter):  # type: ignore[misc]
    def __init__(self, laws: Mapping[Expr, str]) -> None:
        super().__init__()
        self._laws = laws

    def _print_Symbol(self, symbol: Expr, style: str = "plain") -> str:
        return latex_name(symbol.name)

    def _print_Add(self, expression: Expr, order: Any = None) -> str:
        return _signed_sum([self._print(term) for term in _in_order(expression)])

    def _print_Function(self, call: Expr, exp: str | None = None) -> str:
        if call.func.__name__ == "mean":
            text = rf"\bar f{self._laws[call.args[0]]}"
        elif call.func.__name__ == "lst":
            order = int(call.args[2]) if call.args[2:] else 0
            primes = r"\prime" * order if order < 3 else f"({order})"
            text = rf"f{self._laws[call.args[0]]}^{{*{primes}}}\left({self._print(call.args[1])}\right)"
        else:
            return str(super()._print_Function(call, exp))
        return text if exp is None else f"{{{text}}}^{{{exp}}}"


def as_latex(expression: Expr, laws: Mapping[Expr, str]) -> str:
    """`laws` has the subscript of each law, whose density is f, its transform f* and its mean f bar."""
    return str(_Latex(laws).doprint(expression))


def latex_name(name: str) -> str:
    """lam_m as λ with the subscript m, K0 as K with the subscript 0, and any other word upright."""
    match = re.fullmatch(r"([^\W\d_]+)_?(\w*)", name)
    head, tail = match.groups() if match else (name, "")
    if len(head) == 1 and not head.isascii():
        case, _, letter = (
            unicodedata.name(head.replace("µ", "μ"), "").removeprefix("GREEK ").partition(" LETTER ")
        )
        letter = letter.lower().replace("lamda", "lambda")
        head = head if letter not in greek_letters_set else letter.title() if case == "CAPITAL" else letter
    head = {"lam": "lambda"}.get(head, head)
    if head.lower() in greek_letters_set and head in (head.lower(), head.title()):
        head = translate(head)
    elif not (len(head) == 1 and head.isalpha()):
        return latex_text(name)
    return f"{head}_{{{tail if tail.isdigit() or len(tail) == 1 else latex_text(tail)}}}" if tail else head


def latex_text(text: str) -> str:
    return r"\mathrm{" + "".join(_ESCAPES.get(char, char) for char in text if char.isprintable()) + "}"
