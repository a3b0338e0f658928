"""Where a Markov chain is when a general clock fires, and how long it spent in each state, in transforms.

Both are functions of the chain's matrix, which Newton's interpolation at the eigenvalues gives (Higham,
"Functions of Matrices", section 1.2). Equal eigenvalues bring in derivatives of the transform.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache
from typing import NoReturn

import sympy
from sympy.functions.combinatorial.numbers import stirling
from sympy.utilities.iterables import strongly_connected_components

from repairsim.analytic.formulas.algebra import Expr, Field, Fraction, factored
from repairsim.analytic.formulas.compacting import Compactor
from repairsim.analytic.formulas.elimination import Flows, add_scaled
from repairsim.analytic.formulas.symbols import lst, mean
from repairsim.model.errors import NotApplicableError

Matrix = Mapping[Hashable, Flows]
Taylor = Callable[[Fraction, int], Fraction]


class Spectral:
    """For a time X: E[exp(QX)] and its integral; in discrete time E[M^(X-1)] and the sum of powers."""

    def __init__(self, field: Field, compact: Compactor, law: Expr, clock: str, discrete: bool) -> None:
        self._field, self._compact, self._law, self._clock, self._discrete = (
            field,
            compact,
            law,
            clock,
            discrete,
        )
        self._still = field.one if discrete else field.zero  # the eigenvalue of states that are never left

    def __call__(self, matrix: Matrix, start: Hashable) -> tuple[Flows, Flows]:
        """From `start`: the chance of each state as the clock fires, and the mean time in each until then."""
        eigenvalues = self._eigenvalues(matrix)
        products: list[Flows] = []
        row: Flows = {start: self._field.one}
        for eigenvalue in eigenvalues:
            products.append(row)
            following: Flows = {}
            for state, weight in row.items():
                add_scaled(following, weight, matrix[state])
            add_scaled(following, -eigenvalue, row)
            row = following
            if not row:
                break
        results: tuple[Flows, Flows] = {}, {}
        for result, taylor in zip(results, (self._at_firing, self._until_firing), strict=True):
            differences = _divided_differences(eigenvalues[: len(products)], cache(taylor))
            for difference, product in zip(differences, products, strict=True):
                add_scaled(result, difference, product)
        return results

    def _eigenvalues(self, matrix: Matrix) -> list[Fraction]:
        """Each as often as it occurs, equal ones side by side."""
        edges = [(state, to) for state, row in matrix.items() for to in row]
        counts: dict[Fraction, int] = {}
        for block in reversed(strongly_connected_components((list(matrix), edges))):
            for root in self._roots([[matrix[i].get(j, self._field.zero) for j in block] for i in block]):
                # Probability is conserved, so that eigenvalue has no Jordan block and once is enough.
                counts[root] = 1 if root == self._still else counts.get(root, 0) + 1
        for root in counts:
            self._compact.learn(root)
        return [root for root, count in counts.items() for _ in range(count)]

    def _roots(self, block: list[list[Fraction]]) -> list[Fraction]:
        if len(block) == 1:
            return [block[0][0]]
        if len(block) > 6:
            self._refuse(f"the system moves to and fro among {len(block)} states")
        field, unknown = self._field, sympy.Dummy()
        written = sympy.Matrix([[self._compact(entry) for entry in row] for row in block])
        determinant = (unknown * sympy.eye(len(block)) - written).det(method="laplace")
        characteristic, place = field.of(determinant).top, field.place(unknown)
        roots = []
        for factor, power in factored(characteristic)[1]:
            degree = int(factor.degrees()[place])
            if degree > 1:
                self._refuse("the system moves to and fro at rates whose eigenvalues are not rational")
            if degree:
                roots += [Fraction(-factor.subs({place: 0}), factor.derivative(place))] * power
        return roots

    def _refuse(self, why: str) -> NoReturn:
        raise NotApplicableError(
            "formulas", [f"there is no closed form in transforms: while {self._clock} runs, {why}"]
        )

    def _transform(self, at: Fraction, order: int) -> Fraction:
        """A Taylor coefficient of E[exp(xX)], or in discrete time of E[x^X], at x = `at`."""
        if at == self._still:
            return self._field.one
        if self._discrete and not at:
            self._refuse("a state is sure to be left in one step")
        s = -sympy.log(self._compact(at)) if self._discrete else self._compact(-at)
        moments = [(-1) ** n * (lst(self._law, s, n) if n else lst(self._law, s)) for n in range(order + 1)]
        self._compact.learn(self._field.of(1 - moments[0]))
        if not self._discrete:
            return self._field.of(moments[order] / math.factorial(order))
        falling = sum(stirling(order, n, kind=1, signed=True) * moments[n] for n in range(order + 1))
        return self._field.of(falling / math.factorial(order)) / self._field.product([at] * order)

    def _at_firing(self, at: Fraction, order: int) -> Fraction:
        if not self._discrete:
            return self._transform(at, order)
        return (
            self._transform(at, order) - (self._at_firing(at, order - 1) if order else self._field.zero)
        ) / at

    def _until_firing(self, at: Fraction, order: int) -> Fraction:
        if at == self._still:
            return self._field.of(mean(self._law))
        before = self._until_firing(at, order - 1) if order else self._field.one
        return (self._transform(at, order) - before) / (at - self._still)


def _divided_differences(points: Sequence[Fraction], taylor: Taylor) -> list[Fraction]:
    column = [taylor(point, 0) for point in points]
    differences = [column[0]]
    for order in range(1, len(points)):
        column = [
            taylor(low, order) if low == high else (column[index + 1] - column[index]) / (high - low)
            for index, (low, high) in enumerate(zip(points, points[order:], strict=False))
        ]
        differences.append(column[0])
    return differences
