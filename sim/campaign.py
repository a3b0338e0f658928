"""Shares the time among experiments, cuts their waves into pieces for the workers, and knows when to stop."""

from __future__ import annotations

import math
import pickle
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from repairsim.model.errors import InputError
from repairsim.model.model import Model
from repairsim.model.progress import Bar, progress
from repairsim.model.results import Target
from repairsim.sim.engines import build_engine, method_named
from repairsim.sim.estimators.experiment import Estimate, Experiment, Survey, Wave
from repairsim.sim.estimators.lifetime import Lifetime
from repairsim.sim.estimators.outlook import Outlooks
from repairsim.sim.estimators.steady import Steady
from repairsim.sim.estimators.transient import Transient
from repairsim.sim.parallel import Pool, pool
from repairsim.sim.protocol import Batch, Engine, Floats, Integers, Plan, Watch
from repairsim.sim.settings import Settings

_PIECE_SECONDS = 0.1  # long enough to pay for sending it, short enough not to be missed


class Stop(Exception):
    """The time is up, or the user has pressed Ctrl-C."""


class Subject:
    """A model's engine, which can be sent to a worker: there it is built again, once."""

    def __init__(self, model: Model, method: str) -> None:
        self.model, self.method = model, method

    @cached_property
    def engine(self) -> Engine:
        return build_engine(self.method, self.model.system)

    def run(self, plan: Plan, seed: int, runs: Integers, marks: Floats, watch: Watch) -> Batch:
        try:
            return self.engine.run(plan, seed, runs, marks, watch)
        except InputError as error:
            raise error.at(file=self.model.origin) from None

    @cached_property
    def _pickled(self) -> bytes:
        import cloudpickle

        return bytes(cloudpickle.dumps(self.model))

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, (self._pickled, self.method)


def _arrive(model: bytes, method: str) -> Subject:
    return _subject(model, method, threading.get_ident())  # a Dask worker's threads must not share an engine


@lru_cache(maxsize=32)
def _subject(model: bytes, method: str, thread: int) -> Subject:
    return Subject(pickle.loads(model), method)


def _get_ready(subjects: Sequence[Subject], plans: Sequence[Sequence[Plan]]) -> None:
    """Make no runs of each plan, so that the engines build what they need for it."""
    for own in plans:
        for subject, plan in zip(subjects, own, strict=True):
            subject.run(plan, 0, np.zeros(0, np.int64), np.zeros((0, 0)), lambda: None)


def _piece(survey: Survey, subjects: Sequence[Subject], seed: int, watch: Watch, runs: Sequence[int]) -> Any:
    numbers = np.arange(runs.start, runs.stop) if isinstance(runs, range) else np.array(runs)
    with np.errstate(all="ignore"):
        return survey(subjects, seed, numbers.astype(np.int64), watch)


class _Fuse:
    """A worker's watch. It burns from its first look, so the clocks of two machines need not agree."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._end = seconds, math.nan

    def __call__(self) -> None:
        if math.isnan(self._end):
            self._end = time.monotonic() + self._seconds
        elif time.monotonic() > self._end:
            raise Stop


class Campaign:
    """One call's simulation of a model, or of two on the same random numbers. The settings have a seed."""

    def __init__(self, models: Sequence[Model], settings: Settings) -> None:
        self.settings = settings
        self.subjects = [Subject(model, settings.method) for model in models]
        self.seconds = 0.0
        self.stopped, self.converged = "", False
        self.experiments: list[Experiment] = []
        self._interrupted = False
        self._began = self._shown = math.inf
        self._bar = Bar()

    def conduct(self, targets: Sequence[Target]) -> dict[Target, list[Estimate]]:
        with np.errstate(all="ignore"):
            self.experiments = self._design(list(dict.fromkeys(targets)))
            with self._catching_interrupts(), pool(self.settings.workers, self.settings.scheduler) as workers:
                try:
                    self._get_ready(workers)
                    self._work(workers)
                except Stop:
                    self.stopped = "interrupt" if self._interrupted else "max_seconds"
            found: dict[Target, list[Estimate]] = {}
            for experiment in self.experiments:
                found.update(zip(experiment.targets, experiment.estimates(), strict=True))
        self.converged = all(views[-1].precise for views in found.values())
        if not self.stopped:
            self.stopped = "runs" if self.settings.runs else "precision" if self.converged else "unresolved"
        return found

    def details(self) -> dict[str, Any]:
        """How it ran, for `Results.methods`."""
        settings = self.settings
        horizons = [one.horizon for one in self.experiments if isinstance(one, Steady)]
        return {
            "seconds": self.seconds,
            "events": sum(experiment.events for experiment in self.experiments),
            "runs": max((experiment.runs for experiment in self.experiments), default=0),
            "horizon": horizons[0] if horizons else None,
            "seed": settings.seed,
            "precision": settings.precision,
            "confidence": settings.confidence,
            "converged": self.converged,
            "stopped": self.stopped,
        }

    def _design(self, targets: Sequence[Target]) -> list[Experiment]:
        sides = [Outlooks(subject.model.system) for subject in self.subjects]
        kinds: dict[type[Experiment], list[Target]] = {Steady: [], Transient: [], Lifetime: []}
        for target in targets:
            kind = Lifetime if target.measure == "mtsf" else Steady if target.kind == "steady" else Transient
            kinds[kind].append(target)
        return [kind(sides, own, self.settings) for kind, own in kinds.items() if own]

    def _get_ready(self, workers: Pool) -> None:
        """None of this is part of `seconds`. Compiling here first saves each worker from doing it."""
        get_ready = partial(_get_ready, self.subjects, [experiment.plans for experiment in self.experiments])
        if not self.experiments:
            return
        if self.settings.scheduler is None:
            get_ready()
        if workers.remote:
            workers.on_each(get_ready, self._watch)

    def _work(self, workers: Pool) -> None:
        settings = self.settings
        pace = method_named(settings.method).pace
        total = settings.seconds if settings.seconds < math.inf else None
        busy = list(self.experiments)
        with progress(f"Simulating ({settings.method})", total, enabled=settings.progress) as self._bar:
            self._began = self._shown = time.monotonic()
            try:
                while busy:
                    experiment = min(busy, key=lambda one: one.effort / one.share)
                    wave = experiment.next_wave(max(2 * pace * _PIECE_SECONDS, experiment.effort / 2))
                    if wave is None:
                        busy.remove(experiment)
                    else:
                        self._carry_out(wave, experiment, workers, pace)
            finally:
                self.seconds = time.monotonic() - self._began

    def _carry_out(self, wave: Wave, experiment: Experiment, workers: Pool, pace: float) -> None:
        self._watch()
        # The pieces are the same for any number of workers, so that their sums are the same to the last bit.
        cost = wave.cost + wave.overhead
        whole = cost * len(wave.runs)
        size = max(1, int(np.clip(whole / 16, pace * _PIECE_SECONDS / 8, pace * _PIECE_SECONDS) / cost))
        firsts = range(0, len(wave.runs), size)
        pieces = (wave.runs[first : first + size] for first in firsts)
        left = self.settings.seconds - (time.monotonic() - self._began)
        watch = _Fuse(left) if workers.remote else self._watch
        work = partial(_piece, wave.survey, self.subjects, self.settings.seed or 0, watch)
        with closing(workers.map(work, pieces, self._watch)) as tallies:
            for first, tally in zip(firsts, tallies, strict=False):
                runs = min(size, len(wave.runs) - first)
                experiment.events += tally.events
                experiment.effort += tally.events + wave.overhead * runs
                experiment.absorb(tally)
                if first + runs < len(wave.runs):
                    self._watch()

    def _watch(self) -> None:
        now = time.monotonic()
        if self._interrupted or now - self._began > self.settings.seconds:
            raise Stop
        if now - self._shown > 0.1:
            self._shown = now
            events = sum(experiment.events for experiment in self.experiments)
            self._bar.update(now - self._began, f"{events:,} events; Ctrl-C for the results so far")

    @contextmanager
    def _catching_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C ends the work at a safe place, and a second one raises as usual."""
        usual = signal.getsignal(signal.SIGINT)
        in_main = threading.current_thread() is threading.main_thread()
        if not in_main or usual is not signal.default_int_handler:
            yield
            return

        def note_it(*_: object) -> None:
            self._interrupted = True
            signal.signal(signal.SIGINT, usual)

        signal.signal(signal.SIGINT, note_it)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)
