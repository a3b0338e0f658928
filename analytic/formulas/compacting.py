"""Writes a rational function briefly, by gathering its terms around the sums that occur in the model.

The method is weak division (Brayton and McMullen, "The decomposition and factorization of Boolean
expressions", 1982), with the divisor that saves most taken first.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import TypeAlias

import sympy

from repairsim.analytic.formulas.algebra import Expr, Field, Fraction, Polynomial, factored
from repairsim.analytic.formulas.sheet import Sheet, is_total_rate

Monomial: TypeAlias = tuple[int, ...]  # the power of each atom
Terms: TypeAlias = dict[Monomial, int]

_MAX_NESTING = 4  # more brackets than this are harder to read than the terms that they save
_MAX_SUMS = 24


class Compactor:
    def __init__(self, field: Field, sheet: Sheet) -> None:
        self._field, self._sheet = field, sheet
        self._sums: list[Polynomial] = []

    def learn(self, value: Fraction) -> None:
        """Note a quantity, such as a state's total rate, whose factors are likely to turn up again."""
        for factor, _ in factored(value.top)[1]:
            upright = -factor if _leans_negative(self._terms(factor)) else factor
            if 1 < len(factor) <= 8 and upright not in self._sums and len(self._sums) < _MAX_SUMS:
                self._sums.append(upright)

    def __call__(self, value: Fraction) -> Expr:
        if not value:
            return sympy.S.Zero
        number, factors = sympy.S.One, []
        for polynomial, side in ((value.top, 1), (value.bottom, -1)):
            content, irreducible = factored(polynomial)
            number *= sympy.Integer(content) ** side
            for factor, power in irreducible:
                sign = -1 if _leans_negative(self._terms(factor)) else 1
                number *= sign**power
                factors.append((sign * factor, side * power))
        for index, (factor, power) in enumerate(factors):
            if number < 0 and power == 1 and min(factor.coeffs()) < 0:  # b - a rather than -(a - b)
                number, factors[index] = -number, (-factor, power)
        sums = [self._terms(known) for known in self._sums]
        listed = [(self._terms(factor), power) for factor, power in factors]
        return sympy.Mul(number, *(sympy.Mul(*self._gather(t, sums, 0)) ** power for t, power in listed))

    def _terms(self, polynomial: Polynomial) -> Terms:
        used = len(self._field.atoms)
        return {tuple(map(int, powers[:used])): int(count) for powers, count in polynomial.terms()}

    def _monomial(self, powers: Monomial) -> Expr:
        atoms = zip(self._field.atoms, powers, strict=False)
        return sympy.Mul(*(atom**power for atom, power in atoms if power))

    def _expanded(self, terms: Terms) -> Expr:
        return sympy.Add(*(count * self._monomial(powers) for powers, count in terms.items()))

    def _named(self, terms: Terms) -> Expr:
        written = self._expanded(terms)
        name = self._sheet.name(written, "Λ" if is_total_rate(written) else "c")
        if name.is_Dummy:
            self._field.meanings[name] = self._field.of(written)
        return name

    def _gather(self, terms: Terms, sums: list[Terms], nesting: int) -> tuple[Expr, ...]:
        """Factors, kept apart because SymPy would multiply a lone number back into a bracket."""
        shared = tuple(map(min, zip(*terms, strict=True)))
        number = math.gcd(*terms.values()) * (-1 if nesting and _leans_negative(terms) else 1)
        rest = {_less(powers, shared): count // number for powers, count in terms.items()}
        parts = []
        while len(rest) > 1 and nesting < _MAX_NESTING:
            divisor, quotient = _best_division(rest, sums)
            if not quotient:
                break
            rest = _remainder(rest, divisor, quotient)
            parts.append(sympy.Mul(self._named(divisor), *self._gather(quotient, sums, nesting + 1)))
        return sympy.Integer(number), self._monomial(shared), sympy.Add(*parts, self._expanded(rest))


def _leans_negative(terms: Terms) -> bool:
    """Whether the opposite sign reads better: 1 - p rather than p - 1."""
    return terms[min(terms, key=lambda powers: (sum(powers), terms[powers] < 0))] < 0


def _less(powers: Monomial, other: Monomial) -> Monomial:
    return tuple(map(int.__sub__, powers, other))


def _more(powers: Monomial, other: Monomial) -> Monomial:
    return tuple(map(int.__add__, powers, other))


def _best_division(terms: Terms, sums: list[Terms]) -> tuple[Terms, Terms]:
    """The divisor and quotient that save most letters: a known sum, or else the commonest atom."""
    best: tuple[Terms, Terms] = {}, {}
    saved = 0
    for divisor in sums:
        if quotient := _quotient(terms, divisor):
            saving = _letters(terms) - _letters(_remainder(terms, divisor, quotient)) - _letters(quotient)
            if saving > saved:
                best, saved = (divisor, quotient), saving
    uses = Counter(place for powers in terms for place, power in enumerate(powers) if power)
    for place, count in uses.most_common(1):
        if count - 1 > saved:
            atom = tuple(int(index == place) for index in range(len(next(iter(terms)))))
            return {atom: 1}, _quotient(terms, {atom: 1})
    return best


def _letters(terms: Terms) -> int:
    return sum(max(1, sum(map(bool, powers))) + (abs(count) > 1) for powers, count in terms.items())


def _quotient(terms: Terms, divisor: Terms) -> Terms:
    """As much of `terms` as is a multiple of `divisor` term by term, with no cancellation."""
    left, quotient = dict(terms), {}
    lead = max(divisor)
    for powers in sorted(terms, reverse=True):
        factor = _less(powers, lead)
        if min(factor, default=0) < 0 or not left[powers]:
            continue
        sign = 1 if left[powers] * divisor[lead] > 0 else -1
        times = min(int(sign * left.get(_more(factor, term), 0) / count) for term, count in divisor.items())
        if times > 0:
            quotient[factor] = sign * times
            for term, count in divisor.items():
                left[_more(factor, term)] -= sign * times * count
    return quotient


def _remainder(terms: Terms, divisor: Terms, quotient: Terms) -> Terms:
    left = dict(terms)
    for factor, times in quotient.items():
        for term, count in divisor.items():
            left[_more(factor, term)] -= times * count
    return {powers: count for powers, count in left.items() if count}
