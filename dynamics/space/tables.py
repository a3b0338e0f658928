"""A hash table that numbers sequences of integers, for compiled code. Python makes it grow."""

from __future__ import annotations

import numpy as np

from repairsim.dynamics.compiling import compiled
from repairsim.dynamics.records import Image, Integers, Record

_MIX = 0x2545F4914F6CDD1D
_LOW = (1 << 32) - 1


class Table(Record):
    """Sequence k is `words[starts[k]:starts[k + 1]]`. It turns `full` with room for one burst left."""

    words: Integers
    starts: Integers
    buckets: Integers  # a hash above a number plus 1. Probing never wraps: there are spare ones at the end
    mask: int
    burst_entries: int
    burst_words: int
    size: int = 0
    full: bool = False


def new_table(burst_entries: int, burst_words: int) -> Table:
    entries = 1 << (2 * burst_entries + 256).bit_length()
    words = np.empty(2 * burst_words + 4096, np.int64)
    starts, buckets = np.zeros(entries, np.int64), np.zeros(3 * entries, np.int64)
    return Table(words, starts, buckets, 2 * entries - 1, burst_entries, burst_words)


@compiled
def number(table: Table, key: list[int]) -> int:
    """The number of this sequence, which is the next free one if it is new."""
    mixed = len(key)
    for word in key:
        mixed = (mixed ^ word) * _MIX
        mixed ^= (mixed >> 32) & _LOW
    tag = ((mixed * _MIX) >> 33) & (_LOW >> 1)
    place = tag & table.mask
    while table.buckets[place] != 0:
        if table.buckets[place] >> 32 == tag:
            known: int = (table.buckets[place] & _LOW) - 1
            at = table.starts[known]
            same = table.starts[known + 1] - at == len(key)
            for word in key:
                same &= table.words[at] == word
                at += 1
            if same:
                return known
        place += 1
    end = table.starts[table.size]
    for word in key:
        table.words[end] = word
        end += 1
    table.size += 1
    table.starts[table.size] = end
    table.buckets[place] = tag << 32 | table.size
    table.full = (table.size + table.burst_entries >= len(table.starts) - 1) | (
        end + table.burst_words >= len(table.words)
    )
    return table.size - 1


def enlarged(array: Integers, used: int, length: int) -> Integers:
    """A longer array with the same first entries. Its untouched pages cost no memory."""
    longer = np.empty(length, np.int64)
    longer[:used] = array[:used]
    return longer


def make_room(image: Image, table: Table) -> None:
    size = image.get(table, "size")
    used = int(table.starts[size])
    if used + table.burst_words >= len(table.words):
        image.set(table, "words", enlarged(table.words, used, 4 * len(table.words)))
    if size + table.burst_entries >= len(table.starts) - 1:
        entries = 2 * len(table.starts)
        image.set(table, "starts", enlarged(table.starts, size + 1, entries))
        image.set(table, "buckets", _rehashed(table.buckets, entries))
        image.set(table, "mask", 2 * entries - 1)
    image.set(table, "full", False)


def _rehashed(old: Integers, entries: int) -> Integers:
    """Taken in the order of their homes, each entry lands at its home or just after the one before it."""
    filled = old[old != 0]
    homes = (filled >> 32) & (2 * entries - 1)
    order, count = np.argsort(homes), np.arange(len(filled))
    buckets = np.zeros(3 * entries, np.int64)
    buckets[np.maximum.accumulate(homes[order] - count) + count] = filled[order]
    return buckets


class Sequences:
    """The sequences of a finished table."""

    def __init__(self, image: Image, table: Table) -> None:
        self.starts = table.starts[: image.get(table, "size") + 1]
        self.words = table.words[: self.starts[-1]]

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, index: int) -> list[int]:
        words: list[int] = self.words[self.starts[index] : self.starts[index + 1]].tolist()
        return words
