"""The value of a printed formula, with a bound on what rounding does to it.

Printed formulas often subtract nearly equal terms, and a right one must not fail for that. This is running
error analysis to first order (Higham, "Accuracy and Stability of Numerical Algorithms", section 3.3).
"""

from __future__ import annotations

import sys
from collections.abc import Mapping
from contextlib import suppress

from repairsim.model.errors import InputError
from repairsim.model.evaluation import Values, calculate, evaluate_number
from repairsim.model.syntax import COMPARISONS, Call, Expression, Name, Operation

_EPSILON = 2 * sys.float_info.epsilon
_TRANSFORM = 1e-13  # some transforms are integrated numerically


def with_error(node: Expression, values: Values, errors: Mapping[str, float]) -> tuple[float, float]:
    """The number and its absolute error. `errors` has those of the names that were themselves computed."""
    if not isinstance(node, Operation):
        value = evaluate_number(node, values)
        if isinstance(node, Call):
            return value, _TRANSFORM * abs(value)
        return value, errors.get(str(node), 0.0) if isinstance(node, Name) else 0.0
    operands = [with_error(operand, values, errors) for operand in node.operands]
    numbers = [number for number, _ in operands]
    value = calculate(node, numbers)
    if node.operator in (*COMPARISONS, "and", "or", "not"):
        return value, 0.0
    if node.operator == "+":
        return value, sum(error + _EPSILON * abs(number) for number, error in operands)
    total = _EPSILON * abs(value)
    for index, (number, error) in enumerate(operands):
        if error:
            with suppress(InputError):  # such as a negative number to a power that is no longer whole
                total += abs(
                    calculate(node, [*numbers[:index], number + error, *numbers[index + 1 :]]) - value
                )
    return value, total
