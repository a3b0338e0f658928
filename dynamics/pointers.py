"""Teaches numba the records and lists of `records`, as bare pointers.

numba's own containers count references and are passed as many words, which would cost more than the rules
themselves. Each load and store here also carries the name of its field, as type-based alias information, so
that LLVM can keep one field in a register across a store to another.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import (
    RefType,
    iternext_impl,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    lower_setattr_generic,
)
from numba.core.typeconv import Conversion
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    bound_function,
    infer_global,
    signature,
)
from numba.extending import NativeValue, infer_getattr, models, register_model, type_callable, unbox

LAYOUTS: dict[str, Callable[[], dict[str, tuple[int, Any]]]] = {}
"""For the name of a record class, a way to get the offset and type of each field."""

_POINTER = ir.IntType(8).as_pointer()
_WORD = ir.IntType(64)


class RecordType(types.Type):  # type: ignore[misc]
    """The address of a record, or zero for `None`."""

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if other == types.none else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if other == types.none else None


class ListType(types.IterableType):  # type: ignore[misc]
    """The address of two words in a record: where the items are, and how many."""

    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"items({item})")

    @property
    def iterator_type(self) -> _CursorType:
        return _CursorType(self)


class _CursorType(types.SimpleIteratorType):  # type: ignore[misc]
    def __init__(self, items: ListType) -> None:
        self.items = items
        super().__init__(f"cursor({items})", items.item)


register_model(RecordType)(models.OpaqueModel)
register_model(ListType)(models.OpaqueModel)


@register_model(_CursorType)
class _CursorModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _CursorType) -> None:
        super().__init__(
            manager, kind, [("items", kind.items), ("index", types.EphemeralPointer(types.int64))]
        )


class _Cell:
    """A place in memory that holds one value. Cells with different labels never overlap."""

    def __init__(self, context: Any, builder: Any, base: Any, offset: Any, kind: Any, label: str) -> None:
        self._builder, self._model = builder, context.data_model_manager[kind]
        address = builder.gep(base, [offset], inbounds=True)
        self._address = builder.bitcast(address, self._model.get_data_type().as_pointer())
        add = builder.module.add_metadata
        tag = add([label, add(["repairsim"]), _WORD(0)])
        self._tag = add([tag, tag, _WORD(0)])

    def load(self) -> Any:
        loaded = self._builder.load(self._address)
        loaded.set_metadata("tbaa", self._tag)
        return self._model.from_data(self._builder, loaded)

    def store(self, value: Any) -> None:
        stored = self._builder.store(self._model.as_data(self._builder, value), self._address)
        stored.set_metadata("tbaa", self._tag)


def _length(context: Any, builder: Any, kind: ListType, items: Any) -> _Cell:
    return _Cell(context, builder, items, _WORD(8), types.int64, f"length of {kind}")


def _item(context: Any, builder: Any, kind: ListType, items: Any, index: Any) -> _Cell:
    start = _Cell(context, builder, items, _WORD(0), types.voidptr, "start of a list").load()
    start.set_metadata("invariant.load", builder.module.add_metadata([]))
    size = 1 if kind.item == types.boolean else 8
    return _Cell(context, builder, start, builder.mul(index, _WORD(size)), kind.item, kind.name)


# Records


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = RecordType

    def generic_resolve(self, kind: RecordType, name: str) -> Any:
        return LAYOUTS[kind.name]().get(name, (0, None))[1]


@lower_getattr_generic(RecordType)
def _get_field(context: Any, builder: Any, kind: RecordType, record: Any, name: str) -> Any:
    offset, field = LAYOUTS[kind.name]()[name]
    if isinstance(field, ListType):
        return builder.gep(record, [_WORD(offset)], inbounds=True)
    return _Cell(context, builder, record, _WORD(offset), field, f"{kind}.{name}").load()


@lower_setattr_generic(RecordType)
def _set_field(context: Any, builder: Any, call: Any, arguments: Any, name: str) -> None:
    (kind, given), (record, value) = call.args, arguments
    offset, field = LAYOUTS[kind.name]()[name]
    cell = _Cell(context, builder, record, _WORD(offset), field, f"{kind}.{name}")
    cell.store(context.cast(builder, value, given, field))


@lower_cast(types.none, RecordType)
def _none_as_record(*_: Any) -> Any:
    return _POINTER(None)


@lower_builtin(operator.is_, RecordType, RecordType)
@lower_builtin(operator.is_, RecordType, types.none)
def _is(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    other = _POINTER(None) if call.args[1] == types.none else arguments[1]
    return builder.icmp_unsigned("==", arguments[0], other)


@unbox(RecordType)
def _from_image(kind: RecordType, image: Any, call: Any) -> Any:
    address = call.pyapi.object_getattr_string(image, "address")
    pointer = call.pyapi.long_as_voidptr(address)
    call.pyapi.decref(address)
    return NativeValue(pointer)


def define_copy(function: Callable[..., None], *, outwards: bool) -> None:
    """Give `function(record, array)` its meaning: a copy between the array and the memory at the record."""
    type_callable(function)(lambda context: lambda record, array: types.none)

    @lower_builtin(function, RecordType, types.Array)
    def copy(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        array = context.make_array(call.args[1])(context, builder, arguments[1])
        ends = (array.data, arguments[0]) if outwards else (arguments[0], array.data)
        cgutils.raw_memcpy(builder, *ends, array.nitems, 8)
        return context.get_dummy_value()


# Lists


def _type_operation(function: Any, typer: Callable[[ListType], Any]) -> None:
    @infer_global(function)
    class _Operation(AbstractTemplate):  # type: ignore[misc]
        def generic(self, arguments: Any, keywords: Any) -> Any:
            return typer(arguments[0]) if isinstance(arguments[0], ListType) else None


_type_operation(len, lambda items: signature(types.int64, items))
_type_operation(operator.getitem, lambda items: signature(items.item, items, types.int64))
_type_operation(operator.setitem, lambda items: signature(types.none, items, types.int64, items.item))


@infer_getattr
class _Methods(AttributeTemplate):  # type: ignore[misc]
    key = ListType

    @bound_function("items.append")
    def resolve_append(self, items: ListType, arguments: Any, keywords: Any) -> Any:
        return signature(types.none, items.item)

    @bound_function("items.pop")
    def resolve_pop(self, items: ListType, arguments: Any, keywords: Any) -> Any:
        return signature(items.item)

    @bound_function("items.clear")
    def resolve_clear(self, items: ListType, arguments: Any, keywords: Any) -> Any:
        return signature(types.none)


@lower_builtin(len, ListType)
def _len(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    return _length(context, builder, call.args[0], arguments[0]).load()


@lower_builtin(operator.getitem, ListType, types.int64)
def _get_item(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    return _item(context, builder, call.args[0], *arguments).load()


@lower_builtin(operator.setitem, ListType, types.int64, types.Any)
def _set_item(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    _item(context, builder, call.args[0], *arguments[:2]).store(arguments[2])
    return context.get_dummy_value()


@lower_builtin("items.append", ListType, types.Any)
def _append(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    length = _length(context, builder, call.args[0], arguments[0])
    end = length.load()
    _item(context, builder, call.args[0], arguments[0], end).store(arguments[1])
    length.store(builder.add(end, _WORD(1)))
    return context.get_dummy_value()


@lower_builtin("items.pop", ListType)
def _pop(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    length = _length(context, builder, call.args[0], arguments[0])
    last = builder.sub(length.load(), _WORD(1))
    length.store(last)
    return _item(context, builder, call.args[0], arguments[0], last).load()


@lower_builtin("items.clear", ListType)
def _clear(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    _length(context, builder, call.args[0], arguments[0]).store(_WORD(0))
    return context.get_dummy_value()


@lower_builtin("getiter", ListType)
def _iterate(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    cursor = context.make_helper(builder, call.return_type)
    cursor.items, cursor.index = arguments[0], cgutils.alloca_once_value(builder, _WORD(0))
    return cursor._getvalue()


@lower_builtin("iternext", _CursorType)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, call: Any, arguments: Any, result: Any) -> None:
    kind, cursor = call.args[0].items, context.make_helper(builder, call.args[0], arguments[0])
    index = builder.load(cursor.index)
    more = builder.icmp_signed("<", index, _length(context, builder, kind, cursor.items).load())
    result.set_valid(more)
    with builder.if_then(more):
        result.yield_(_item(context, builder, kind, cursor.items, index).load())
        builder.store(builder.add(index, _WORD(1)), cursor.index)
