"""SimPy's calendar with alarms that can be moved, and clocks that can be paused."""

from __future__ import annotations

import math
from collections.abc import Iterator
from heapq import heapify, heappop, heappush
from typing import cast

import simpy
from simpy.events import NORMAL, URGENT, EventPriority


class Alarm(simpy.Event):
    """The event that one process sleeps on, again and again. Setting it anew voids its earlier entry.

    `fixed` says that its time comes from a law with atoms, so that it may coincide with others.
    """

    _ok = True
    _value = None
    entry = -1
    time = math.inf
    fixed = False

    def rung(self) -> Alarm:
        """Make it ready to be waited for."""
        self.callbacks = []
        self.time = math.inf
        return self


class Calendar(simpy.Environment):
    """An environment that takes absolute times, and in which void entries do not pile up."""

    def __init__(self, sleepers: int) -> None:
        super().__init__()
        self._room = 4 * sleepers + 64

    def schedule(self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0) -> None:
        # Ours never end, so a process is scheduled only when it has failed, as on Ctrl-C.
        if isinstance(event, simpy.Process):
            raise cast(BaseException, event.value)
        super().schedule(event, priority, delay)

    def set(self, alarm: Alarm, time: float) -> None:
        """Move an alarm. At an infinite time it never rings."""
        alarm.time = time
        alarm.entry = entry = next(self._eid)
        if time < math.inf:
            queue = self._queue
            heappush(queue, (time, NORMAL, entry, alarm))
            if len(queue) > self._room:
                queue[:] = [item for item in queue if item[2] == cast(Alarm, item[3]).entry]
                heapify(queue)

    def wake(self, alarm: Alarm) -> None:
        """Run a process at once, ahead of all else."""
        heappush(self._queue, (self._now, URGENT, -1, alarm))
        self.step()

    def next_alarm(self) -> Alarm | None:
        queue = self._queue
        while queue:
            alarm: Alarm
            _, _, entry, alarm = queue[0]  # type: ignore[assignment]
            if entry == alarm.entry:
                return alarm
            heappop(queue)
        return None


class Timer:
    """A clock that keeps its age while it is paused. It draws its length when it first runs."""

    __slots__ = ("draws", "due", "fixed", "left", "running")

    def __init__(self, draws: Iterator[float], fixed: bool) -> None:
        self.draws, self.fixed = draws, fixed
        self.running = False
        self.due = math.inf
        self.left: float | None = None

    def start(self, now: float) -> None:
        self.running = True
        self.due = now + (next(self.draws) if self.left is None else self.left)

    def pause(self, now: float) -> None:
        self.left = self.due - now
        self.running = False
        self.due = math.inf

    def reset(self) -> None:
        self.left = None
        self.running = False
        self.due = math.inf
