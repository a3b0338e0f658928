"""Rational functions in lowest terms. FLINT does the arithmetic, since SymPy's gcd takes minutes on these."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, TypeAlias

import sympy
from flint import fmpz_mpoly_ctx

from repairsim.model.errors import NotApplicableError

Expr: TypeAlias = Any  # a SymPy expression
Polynomial: TypeAlias = Any  # one of FLINT's

ROOMS = (8, 24, 250)  # for atoms. The arithmetic slows with each one allowed for, used or not
MAX_PRODUCT = 300_000_000  # pairs of terms in one multiplication, times the room for atoms


class TooLargeError(NotApplicableError):
    def __init__(self, why: str) -> None:
        advice = "`repairsim run` and `repairsim sweep` give the numbers"
        super().__init__("formulas", [f"the model is too large, since {why}. {advice}"])


class NoRoomError(TooLargeError):
    """The field has no room for another atom."""


class Field:
    """Rational functions of atoms: parameters, and whatever else is not a sum, product or whole power."""

    def __init__(self, room: int) -> None:
        self._room = room
        self._ring = fmpz_mpoly_ctx.get(("g", room), "lex")
        self._places: dict[Expr, int] = {}
        self.atoms: list[Expr] = []
        self.meanings: dict[Expr, Fraction] = {}  # of named sub-expressions, which are no atoms
        self.zero, self.one = self.integer(0), self.integer(1)

    def integer(self, value: int) -> Fraction:
        return Fraction(self._ring.constant(value), self._ring.constant(1))

    def place(self, atom: Expr) -> int:
        if atom not in self._places:
            if len(self.atoms) == self._room:
                raise NoRoomError(f"its formulas have more than {self._room} different symbols")
            self._places[atom] = len(self.atoms)
            self.atoms.append(atom)
        return self._places[atom]

    def of(self, expression: Expr) -> Fraction:
        if expression in self.meanings:
            return self.meanings[expression]
        if expression.is_Rational:
            return Fraction(self._ring.constant(expression.p), self._ring.constant(expression.q))
        if expression.is_Add:
            return sum(map(self.of, expression.args), self.zero)
        if expression.is_Mul:
            return self.product(map(self.of, expression.args))
        if expression.is_Pow and expression.exp.is_Integer and abs(expression.exp) <= 100:
            power = self.product([self.of(expression.base)] * abs(int(expression.exp)))
            return power if expression.exp > 0 else self.one / power
        return Fraction(self._ring.gen(self.place(expression)), self.one.top)

    def product(self, factors: Iterable[Fraction]) -> Fraction:
        result = self.one
        for factor in factors:
            result *= factor
        return result


class Fraction:
    __slots__ = ("bottom", "top")

    def __init__(self, top: Polynomial, bottom: Polynomial) -> None:
        if not bottom.is_one():
            common = top.gcd(bottom) * (1 if bottom.leading_coefficient() > 0 else -1)
            top, bottom = top / common, bottom / common
        self.top, self.bottom = top, bottom

    @property
    def size(self) -> int:
        return len(self.top) + len(self.bottom)

    def _fits(self, other: Fraction) -> None:
        if self.size * other.size * self.top.context().nvars() > MAX_PRODUCT:
            raise TooLargeError("its formulas have thousands of terms")

    def __add__(self, other: Fraction) -> Fraction:
        self._fits(other)
        if self.bottom == other.bottom:
            return Fraction(self.top + other.top, self.bottom)
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        return Fraction(self.top * theirs + other.top * mine, mine * other.bottom)

    def __neg__(self) -> Fraction:
        return Fraction(-self.top, self.bottom)

    def __sub__(self, other: Fraction) -> Fraction:
        return self + -other

    def __mul__(self, other: Fraction) -> Fraction:
        self._fits(other)
        return Fraction(self.top * other.top, self.bottom * other.bottom)

    def __truediv__(self, other: Fraction) -> Fraction:
        self._fits(other)
        return Fraction(self.top * other.bottom, self.bottom * other.top)

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fraction) and self.top == other.top and self.bottom == other.bottom

    def __hash__(self) -> int:
        return self.size


def factored(polynomial: Polynomial) -> tuple[int, list[tuple[Polynomial, int]]]:
    """A whole number, and the irreducible factors with their powers."""
    try:
        content, factors = polynomial.factor()
    except OverflowError:  # python-flint cannot sort factors whose coefficients exceed a machine word
        return 1, [(polynomial, 1)]
    return int(content), [(factor, int(power)) for factor, power in factors]


def rational(value: float) -> Expr:
    """The decimal that the user wrote, as an exact number."""
    return sympy.Rational(repr(float(value)))
