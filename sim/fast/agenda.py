"""When each timer is due, as a tournament tree.

Unlike a heap, it moves an entry in a fixed number of steps and with no jump that depends on the times, which
the processor could not predict. Times are kept as the bits of floats, since whole numbers compare sooner.
"""

from __future__ import annotations

import math

from repairsim.dynamics.compiling import compiled
from repairsim.dynamics.intrinsics import bits_of, choose, float_of
from repairsim.dynamics.records import Record, room


class Agenda(Record):
    """Entry i is at `leaves + i`. Place p has the earlier of 2p and 2p + 1, so place 1 has the first."""

    leaves: int
    times: list[int]
    entries: list[int]


def empty_agenda(size: int) -> Agenda:
    leaves = max(size, 1)
    agenda = Agenda(leaves, room(2 * leaves), room(2 * leaves))
    agenda.times += [bits_of(math.inf)] * (2 * leaves)
    agenda.entries += [0] * leaves + list(range(leaves))
    return agenda


@compiled(inline=True)
def first_time(agenda: Agenda) -> float:
    return float_of(agenda.times[1])


@compiled(inline=True)
def first_entry(agenda: Agenda) -> int:
    return agenda.entries[1]


@compiled(inline=True)
def move(agenda: Agenda, entry: int, due: float) -> None:
    """Set the time of an entry. It is infinite for one that is not due at all."""
    times, entries = agenda.times, agenda.entries
    place, time = agenda.leaves + entry, bits_of(due)
    times[place] = time
    while place > 1:
        rival = times[place ^ 1]
        entry = choose(rival < time, entries[place ^ 1], entry)
        time = choose(rival < time, rival, time)
        place >>= 1
        times[place], entries[place] = time, entry
