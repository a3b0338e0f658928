"""Machine operations that Python cannot spell. The uncompiled functions define what they do."""

from __future__ import annotations

import struct
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

Number = TypeVar("Number", int, float)


def choose(condition: bool, yes: Number, no: Number) -> Number:
    """One of two numbers, without a jump: for a condition that the processor could not predict."""
    return yes if condition else no


def bits_of(number: float) -> int:
    """The bits of a float. Those of numbers that are not negative are in the same order as the numbers."""
    return int(struct.unpack("=q", struct.pack("=d", number))[0])


def float_of(bits: int) -> float:
    return float(struct.unpack("=d", struct.pack("=q", bits))[0])


type_callable(choose)(lambda context: lambda condition, yes, no: context.unify_types(yes, no))
type_callable(bits_of)(lambda context: lambda number: types.int64)
type_callable(float_of)(lambda context: lambda bits: types.float64)


@lower_builtin(choose, types.boolean, types.Number, types.Number)
def _choose(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    yes, no = (context.cast(builder, arguments[at], call.args[at], call.return_type) for at in (1, 2))
    chosen = builder.select(arguments[0], yes, no)
    chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
    return chosen


@lower_builtin(bits_of, types.float64)
def _bits_of(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], ir.IntType(64))


@lower_builtin(float_of, types.int64)
def _float_of(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], ir.DoubleType())
