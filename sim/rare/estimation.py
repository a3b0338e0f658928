"""Unavailability, outages and MTSF from regeneration cycles, with their confidence intervals.

Each is a ratio of means over independent cycles (Goyal, Shahabuddin, Heidelberger, Nicola and Glynn, "A
unified framework for simulating Markovian models of highly dependable systems"), and its interval is by the
delta method. The guides are fixed before the first cycle that counts, so every mean is free of bias.
"""

from __future__ import annotations

import math
import pickle
import threading
import time
from collections.abc import Sequence
from contextlib import closing
from functools import lru_cache, partial
from typing import Any, NamedTuple

from repairsim.model.errors import InputError, NotApplicableError
from repairsim.model.model import Model
from repairsim.model.progress import Bar, progress
from repairsim.model.results import Results, Row, Target
from repairsim.sim.parallel import Pool, pool
from repairsim.sim.protocol import Floats, Watch
from repairsim.sim.rare.building import METHOD
from repairsim.sim.rare.cycles import Astray, Cycles, load
from repairsim.sim.rare.ratios import Sums, interval
from repairsim.sim.rare.regeneration import Regeneration, no_return, prepare
from repairsim.sim.settings import Settings

TECHNIQUE = "importance sampling with splitting, over regeneration cycles"

_PACE = 3e6  # steps of a small system a second. It is a constant so that results are the same everywhere
_LEAST_PILOT_WORK = 3e5
_RUN_WORK = 2_000  # what one of `settings.runs` stands for
_PIECE_WORK = 200_000
_APPROACH_SHARE = 0.1


class _TimeUp(Exception):
    pass


class _Job(NamedTuple):
    """The arguments of `prepare`. A worker repeats the pilot runs, since their result cannot be sent."""

    model: bytes
    seed: int
    work: float
    measures: tuple[str, ...]


class _Piece(NamedTuple):
    approach: bool
    first: int
    cycles: int
    typical: Floats


def estimate(model: Model, targets: Sequence[Target], settings: Settings) -> Results:
    """Rows for those of the targets that the cycles can vouch for. See `engines.Method.rare`."""
    load()
    study = _Study(model, targets, settings)
    total = settings.seconds if settings.seconds < math.inf else None
    try:
        with progress("Simulating rare outages", total, enabled=settings.progress) as bar:
            study.conduct(bar)
    except _TimeUp:
        study.stopped = "max_seconds"
    except KeyboardInterrupt:
        study.stopped = "interrupt"
    except Astray as astray:
        raise no_return(astray) from None
    except InputError as error:
        raise error.at(file=model.origin) from None
    return study.results()


class _Study:
    def __init__(self, model: Model, targets: Sequence[Target], settings: Settings) -> None:
        self._model, self._targets, self._settings = model, targets, settings
        self._found: Regeneration | None = None
        self._sums: list[Sums] = []  # of the cycles, and of the approaches if there are any
        self._began, self._bar = time.monotonic(), Bar()
        self._steps = 0
        self.stopped = ""

    def conduct(self, bar: Bar) -> None:
        settings, self._bar = self._settings, bar
        measures = tuple(target.measure for target in self._targets)
        work = (
            max(_LEAST_PILOT_WORK, settings.runs * _RUN_WORK / 3)
            if settings.runs
            else _PACE * settings.seconds / 4
        )
        found = prepare(self._model.system, settings.seed or 0, work, measures, self._watch, self._is_late)
        kinds = [kind for kind in (found.cycles, found.approach) if kind]
        self._found, self._sums = found, [Sums(kind.typical) for kind in kinds]
        self._steps = sum(kind.steps for kind in kinds)
        with pool(settings.workers, settings.scheduler) as workers:
            do = partial(_do, found, self._watch)
            if workers.remote:
                import cloudpickle

                do = partial(
                    _do_there, _Job(cloudpickle.dumps(self._model), settings.seed or 0, work, measures)
                )
            wave: float = settings.runs * _RUN_WORK if settings.runs else _PIECE_WORK
            while not self.stopped:
                self._wave(workers, do, kinds, wave / found.step_cost)
                if settings.runs or self._converged():
                    self.stopped = "runs" if settings.runs else "precision"
                wave *= 1.25

    def _wave(self, workers: Pool, do: Any, kinds: Sequence[Cycles], steps: float) -> None:
        """Any number of workers gets the same pieces, so the sums are the same to the last bit."""
        pieces = []
        for number, kind in reversed(list(enumerate(kinds))):
            share = _APPROACH_SHARE if number else 1.0
            first = self._sums[number].count
            end = first + math.ceil(share * steps / kind.steps_a_cycle)
            size = math.ceil(min(steps / 2, _PIECE_WORK) / kind.steps_a_cycle)
            pieces += [
                _Piece(bool(number), at, min(size, end - at), kind.typical) for at in range(first, end, size)
            ]
        with closing(workers.map(do, pieces, self._watch)) as done:
            for piece, (sums, steps_made) in zip(pieces, done, strict=True):
                self._sums[piece.approach] += sums
                self._steps += steps_made

    def _is_late(self) -> bool:
        return time.monotonic() - self._began > self._settings.seconds / 2

    def _watch(self) -> None:
        spent = time.monotonic() - self._began
        if spent > self._settings.seconds:
            raise _TimeUp
        self._bar.update(spent, f"{self._steps:,} events; Ctrl-C for the results so far")

    def _wanted(self) -> list[Target]:
        """Not those for which no cycle has scored at all, such as the time down where outages take none."""
        if self._found is None:
            return list(self._targets)
        served = [t for t in self._targets if t.measure == "mtsf" or not self._found.no_long_run]
        return [target for target in served if self._sums[0].has_seen(target.measure)]

    def _rows(self) -> list[Row]:
        confidence = self._settings.confidence
        found = [(target, interval(target.measure, self._sums, confidence)) for target in self._wanted()]
        return [Row(*target, self._settings.method, *ends, TECHNIQUE) for target, ends in found if ends]

    def _converged(self) -> bool:
        rows, precision = self._rows(), self._settings.precision
        return len(rows) == len(self._wanted()) and all(
            r.high - r.low <= 2 * precision * r.value for r in rows
        )

    def results(self) -> Results:
        rows, notes = self._rows(), []
        if self._found and self._found.no_long_run:
            notes.append(f"For the long run, {NotApplicableError(METHOD, [self._found.no_long_run])}")
        if missing := [target.measure for target in self._wanted() if target not in {r.target for r in rows}]:
            notes.append(f"{METHOD.capitalize()} saw too little to vouch for {', '.join(missing)}.")
        details = {
            "seconds": time.monotonic() - self._began,
            "events": self._steps,
            "runs": self._settings.runs,
            "cycles": self._sums[0].count if self._sums else 0,
            "converged": bool(rows) and self._converged(),
            "stopped": self.stopped,
        }
        named = {"estimator": TECHNIQUE} if rows else {}
        return Results(rows, {self._settings.method: details | named}, self._model, notes=notes)


def _do(found: Regeneration, watch: Watch, piece: _Piece) -> tuple[Sums, int]:
    kind = found.approach if piece.approach and found.approach else found.cycles
    before = kind.steps
    scores: Floats = kind.run(piece.first, piece.cycles, watch)
    return Sums(piece.typical, scores), kind.steps - before


def _do_there(job: _Job, piece: _Piece) -> tuple[Sums, int]:
    return _do(_prepared(job, threading.get_ident()), _carry_on, piece)


@lru_cache(maxsize=4)
def _prepared(job: _Job, thread: int) -> Regeneration:
    """One for each thread, since those of a Dask worker must not share a machine."""
    return prepare(pickle.loads(job.model).system, job.seed, job.work, job.measures, _carry_on)


def _carry_on() -> None:
    pass
