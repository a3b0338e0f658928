"""Queues of units, as binary heaps from which any ticket can be taken. The first in order is `queue[0]`."""

from __future__ import annotations

from repairsim.dynamics.compiling import compiled
from repairsim.dynamics.plant import Ticket


@compiled(inline=True)
def _precedes(one: Ticket, other: Ticket) -> bool:
    return (one.rank < other.rank) | ((one.rank == other.rank) & (one.turn < other.turn))


@compiled
def _sift(queue: list[Ticket], ticket: Ticket, place: int) -> None:
    """Fill the gap at `place`, moving it up or down to where the ticket belongs."""
    while place > 0 and _precedes(ticket, queue[(place - 1) >> 1]):
        queue[place] = queue[(place - 1) >> 1]
        queue[place].place = place
        place = (place - 1) >> 1
    while 2 * place + 1 < len(queue):
        child = 2 * place + 1
        if child + 1 < len(queue):
            child += _precedes(queue[child + 1], queue[child])
        if not _precedes(queue[child], ticket):
            break
        queue[place] = queue[child]
        queue[place].place = place
        place = child
    queue[place] = ticket
    ticket.place = place


@compiled(inline=True)
def join(queue: list[Ticket], ticket: Ticket, rank: int, turn: int) -> None:
    ticket.rank, ticket.turn, ticket.place = rank, turn, len(queue)
    queue.append(ticket)
    if ticket.place > 0:
        _sift(queue, ticket, ticket.place)


@compiled(inline=True)
def leave(queue: list[Ticket], ticket: Ticket) -> None:
    last = queue.pop()
    if last is not ticket:
        _sift(queue, last, ticket.place)
