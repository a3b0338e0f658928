"""Records: plain Python objects, copied into one block of memory for compiled code to work on.

In compiled code a record is a single pointer (see `pointers`), so calls cost nothing and the rules read like
ordinary Python. A field is an `int`, a `float`, a `bool`, a `np.uint64`, a record (which may be `None`), a
list of one of those, or a NumPy array of 8-byte numbers, which acts as a flat list and is not copied.

Nothing is checked there: an index must be in range and not negative, and only a list made by `room` may grow.
"""

from __future__ import annotations

import dataclasses
import gc
import itertools
import struct
import typing
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias, dataclass_transform

import numpy as np
from numba import types
from numpy.typing import NDArray

from repairsim.dynamics import pointers
from repairsim.dynamics.pointers import ListType, RecordType

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]

_WORD = 8
_NUMBERS = {
    int: types.int64,
    float: types.float64,
    bool: types.boolean,
    np.int64: types.int64,
    np.uint64: types.uint64,
    np.float64: types.float64,
}
_FORMATS = {types.int64: "q", types.uint64: "Q", types.float64: "d", types.boolean: "?"}
_serials = itertools.count()


@dataclass_transform(eq_default=False, field_specifiers=(dataclasses.field,))
class Record:
    """Base of the records, which are dataclasses. A `fixed` one never changes, so snapshots leave it out."""

    _fixed: ClassVar[bool]
    _layout: ClassVar[_Layout]

    def __init_subclass__(cls, *, fixed: bool = False) -> None:
        dataclasses.dataclass(eq=False, repr=False)(cls)
        cls._fixed = fixed
        pointers.LAYOUTS[_type_of(cls).name] = lambda: _layout(cls).places

    def __new__(cls, *_: object, **__: object) -> Self:
        # Records are laid out in the order they were made, which keeps the parts of one unit close together.
        made = super().__new__(cls)
        vars(made)["_serial"] = next(_serials)
        return made


class _Room(list[Any]):
    capacity: int


def room(capacity: int) -> list[Any]:
    """An empty list that compiled code may change, and fill with up to `capacity` items."""
    made = _Room()
    made.capacity = capacity
    return made


def save(root: Any, snapshot: Integers) -> None:
    """In compiled code, copy all that can change in the image of `root` to an array from `Image.snapshot`."""
    raise NotImplementedError("only compiled code can call this")


def restore(root: Any, snapshot: Integers) -> None:
    """In compiled code, undo every change since `save`."""
    raise NotImplementedError("only compiled code can call this")


pointers.define_copy(save, outwards=True)
pointers.define_copy(restore, outwards=False)


class _Layout(NamedTuple):
    """In memory the references come first, then the lists, and the numbers last."""

    places: dict[str, tuple[int, Any]]  # the offset and numba type of each field
    packing: struct.Struct
    references: tuple[str, ...]
    lists: tuple[tuple[str, str], ...]  # with the `struct` format of the items, which is empty for records
    numbers: tuple[str, ...]


def _type_of(hint: Any) -> Any:
    if hint in _NUMBERS:
        return _NUMBERS[hint]
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is None:
        return RecordType(f"{hint.__module__}.{hint.__qualname__}")
    if origin is list:
        return ListType(_type_of(arguments[0]))
    if origin in (np.ndarray, NDArray):
        number = arguments[-1]
        return ListType(_type_of((typing.get_args(number) or (number,))[0]))
    return _type_of(arguments[0])  # `Some | None`


def _format(kind: Any) -> str:
    return "qq" if isinstance(kind, ListType) else _FORMATS.get(kind, "q")


def _layout(cls: type[Record]) -> _Layout:
    """It is worked out when first needed, since records may name each other before they are defined."""
    if "_layout" not in vars(cls):
        cls._layout = _lay_out(cls)
    return cls._layout


def _lay_out(cls: Any) -> _Layout:
    hints = typing.get_type_hints(cls)
    kinds = {field.name: _type_of(hints[field.name]) for field in dataclasses.fields(cls)}
    references = [name for name, kind in kinds.items() if isinstance(kind, RecordType)]
    lists = [name for name, kind in kinds.items() if isinstance(kind, ListType)]
    numbers = [name for name, kind in kinds.items() if kind in _FORMATS]
    numbers.sort(key=lambda name: kinds[name] == types.boolean)  # flags last, to share a word
    places, formats = {}, "="
    for name in references + lists + numbers:
        places[name] = (struct.calcsize(formats), kinds[name])
        formats += _format(kinds[name])
    return _Layout(
        places,
        struct.Struct(formats + "x" * (-struct.calcsize(formats) % _WORD)),
        tuple(references),
        tuple((name, _FORMATS.get(kinds[name].item, "")) for name in lists),
        tuple(numbers),
    )


@contextmanager
def building_in_bulk() -> Iterator[None]:
    """Hold off the garbage collector, which would go through a large plant again and again as it grows."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class Image:
    """A copy of `root` and of all that it refers to. Passed to an `entry` function, it is the copy of `root`.

    Records that are already in the image `beside` are referred to there, not copied again.
    """

    def __init__(self, root: Record, *, beside: Image | None = None) -> None:
        self._numba_type_ = _type_of(type(root))
        self._beside = beside
        self._addresses: dict[int, int] = {id(None): 0, **(beside._addresses if beside else {})}
        self._records = self._reachable(root)
        changing, fixed = self._parts()
        self._changing_words = sum(size for _, size in changing) // _WORD
        self._memory = np.zeros(self._changing_words + sum(size for _, size in fixed) // _WORD, np.int64)
        self.address = address = self._memory.ctypes.data
        for part, size in changing + fixed:
            self._addresses[id(part)] = address
            address += size
        memory = self._memory.data
        for item in self._records:
            self._write(item, memory)

    def snapshot(self) -> Integers:
        """A copy of all that can change, for `save` and `restore`."""
        return self._memory[: self._changing_words].copy()

    def get(self, item: Record, name: str) -> Any:
        """The number that a field of a record now holds in the image."""
        offset, kind = _layout(type(item)).places[name]
        return struct.unpack_from("=" + _format(kind), self._memory.data, self._offset(item) + offset)[0]

    def items(self, numbers: list[int]) -> Integers:
        """The whole numbers that a list of fixed length now holds in the image."""
        start = self._offset(numbers) // _WORD
        return self._memory[start : start + len(numbers)]

    def set(self, item: Record, name: str, value: float | NDArray[Any]) -> None:
        """Change a number, or swap an array for another."""
        setattr(item, name, value)  # which also keeps an array alive
        offset, kind = _layout(type(item)).places[name]
        place = self._offset(item) + offset
        words = _ends_of(value, _format(kind.item)) if isinstance(value, np.ndarray) else (value,)
        struct.pack_into("=" + _format(kind), self._memory.data, place, *words)

    def _offset(self, part: object) -> int:
        return self._addresses[id(part)] - self.address

    def _reachable(self, root: Record) -> list[Record]:
        found, seen = [root], {id(root), *self._addresses}
        for item in found:
            for other in _neighbours(item):
                if id(other) not in seen:
                    seen.add(id(other))
                    found.append(other)
        return [root, *sorted(found[1:], key=lambda item: vars(item)["_serial"])]

    def _parts(self) -> tuple[list[tuple[object, int]], list[tuple[object, int]]]:
        """Each record and list with its size in bytes: those that can change, root first, and the others."""
        changing: list[tuple[object, int]] = []
        fixed: list[tuple[object, int]] = []
        for item in self._records:
            layout = _layout(type(item))
            (fixed if item._fixed and changing else changing).append((item, layout.packing.size))
            for name, _ in layout.lists:
                items = getattr(item, name)
                if isinstance(items, _Room):
                    changing.append((items, _WORD * max(items.capacity, len(items))))
                elif isinstance(items, list):
                    fixed.append((items, _WORD * len(items)))
        return changing, fixed

    def _write(self, item: Record, memory: memoryview) -> None:
        layout, fields, addresses = _layout(type(item)), vars(item), self._addresses
        words = [addresses[id(fields[name])] for name in layout.references]
        for name, code in layout.lists:
            items = fields[name]
            if not isinstance(items, list):
                words += _ends_of(items, code)
                continue
            words += addresses[id(items)], len(items)
            if items:
                values = items if code else [addresses[id(other)] for other in items]
                struct.pack_into(f"={len(items)}{code or 'q'}", memory, words[-2] - self.address, *values)
        words += [fields[name] for name in layout.numbers]
        layout.packing.pack_into(memory, addresses[id(item)] - self.address, *words)


def _ends_of(array: NDArray[Any], code: str) -> tuple[int, int]:
    if array.dtype != np.dtype(code) or not array.flags.c_contiguous:
        raise TypeError(f"a record needs a contiguous array of {np.dtype(code)}, not one of {array.dtype}")
    return array.ctypes.data, array.size


def _neighbours(item: Record) -> list[Record]:
    layout, fields = _layout(type(item)), vars(item)
    found = [fields[name] for name in layout.references]
    for name, code in layout.lists:
        if not code:
            found += fields[name]
    return found
