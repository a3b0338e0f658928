"""An ordered map over this process, over local worker processes, or over a Dask cluster.

Work is a pure function of its item, so a piece that is lost with its worker is simply done again, and the
results do not depend on who did them.
"""

from __future__ import annotations

import logging
import signal
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any, TypeVar

from repairsim.model.errors import InputError, RepairsimError, quoted
from repairsim.sim.protocol import Watch
from repairsim.sim.settings import check_whole

Item = TypeVar("Item")
Result = TypeVar("Result")

_GLANCE = 0.05  # seconds between two looks at the watch, while waiting
_RESTARTS = 3
_CONNECT_SECONDS = 3.0
_IDLE_SECONDS = 60  # local workers outlive a call by this long, so that the next call finds them warm
_WORKER_SECONDS = 10.0


class Pool:
    """Does the work in this process. `size` is the number of workers."""

    size = 1
    remote = False

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], watch: Watch | None = None
    ) -> Generator[Result]:
        """The results in the order of the items, which are taken only a little ahead.

        An error in the function is raised at its item's place. `watch` is called in waits, and may raise.
        """
        for item in items:
            yield function(item)

    def on_each(self, function: Callable[[], object], watch: Watch | None = None) -> None:
        """Have the workers get ready, as far as they can be told apart."""
        deque(self.map(_call, [function] * self.size, watch), 0)


class _Spread(Pool):
    remote = True

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], watch: Watch | None = None
    ) -> Generator[Result]:
        ahead = iter(items)
        pending: deque[list[Any]] = deque()  # each an item and its future
        try:
            while True:
                for item in islice(ahead, max(0, 4 * self.size - len(pending))):
                    pending.append([item, self._submit(function, item)])
                if not pending:
                    return
                result = self._first_result(function, pending, watch or _do_nothing)
                pending.popleft()
                yield result
        finally:
            self._abandon([future for _, future in pending])

    def _submit(self, function: Callable[[Any], Any], item: object) -> Any:
        raise NotImplementedError

    def _first_result(self, function: Callable[[Any], Any], pending: deque[list[Any]], watch: Watch) -> Any:
        raise NotImplementedError

    def _abandon(self, unwanted: Sequence[Any]) -> None:
        raise NotImplementedError


class _Local(_Spread):
    """Processes from loky, which unlike `multiprocessing` does not run the user's script again in each."""

    def __init__(self, workers: int) -> None:
        self.size = workers
        self._executor = self._start()

    def _start(self) -> Any:
        import loky

        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        return loky.get_reusable_executor(
            self.size, timeout=_IDLE_SECONDS, initializer=_ignore_interrupts, env=one_thread
        )

    def _submit(self, function: Callable[[Any], Any], item: object) -> Any:
        try:
            return self._executor.submit(function, item)
        except RuntimeError:  # a worker has died, or they were stopped with work in hand
            self._executor = self._start()
            return self._executor.submit(function, item)

    def _first_result(self, function: Callable[[Any], Any], pending: deque[list[Any]], watch: Watch) -> Any:
        for _ in range(_RESTARTS + 1):
            while not futures.wait([pending[0][1]], _GLANCE).done:
                watch()
            if not _lost(pending[0][1]):
                return pending[0][1].result()
            watch()
            for entry in pending:
                if not entry[1].done() or _lost(entry[1]):
                    entry[1] = self._submit(function, entry[0])
        raise RepairsimError(
            f"a worker process died {_RESTARTS + 1} times on the same piece of work, perhaps for lack of "
            "memory. Try fewer workers"
        )

    def _abandon(self, unwanted: Sequence[Any]) -> None:
        running = [future for future in unwanted if not future.cancel()]
        if futures.wait(running, 0.5).not_done:
            self._executor.shutdown(kill_workers=True)


class _Cluster(_Spread):
    """A Dask cluster. Its scheduler does a dead worker's tasks again."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._await_workers(_do_nothing)

    def _await_workers(self, watch: Watch) -> None:
        end = time.monotonic() + _WORKER_SECONDS
        while not (threads := sum(self._client.nthreads().values())):
            if time.monotonic() > end:
                cause = (
                    f"the cluster has had no worker for {_WORKER_SECONDS:g} s. Start one with `dask worker`"
                )
                raise InputError(cause, "scheduler")
            watch()
            time.sleep(_GLANCE)
        self.size = threads

    def _submit(self, function: Callable[[Any], Any], item: object) -> Any:
        import cloudpickle

        # As bytes, or Dask would search the item for tasks and futures of its own.
        with _cluster_errors():
            return self._client.submit(_unpack, cloudpickle.dumps((function, item)), pure=False)

    def _first_result(self, function: Callable[[Any], Any], pending: deque[list[Any]], watch: Watch) -> Any:
        while True:
            with _cluster_errors():
                with suppress(TimeoutError):
                    return pending[0][1].result(timeout=10 * _GLANCE)
                watch()
                self._await_workers(watch)

    def _abandon(self, unwanted: Sequence[Any]) -> None:
        if unwanted and self._client.status == "running":
            with suppress(OSError):
                self._client.cancel(list(unwanted))


@contextmanager
def pool(workers: int = 1, scheduler: object = None) -> Iterator[Pool]:
    """Somewhere to do work. `scheduler` is a Dask scheduler's address, or a client, which is left open."""
    check_whole("workers", workers, 1, 1024)
    with connected(scheduler) as client:
        yield _Cluster(client) if client is not None else Pool() if workers == 1 else _Local(workers)


@contextmanager
def connected(scheduler: object) -> Iterator[Any]:
    """The Dask client for an address or a client, and None for None."""
    if isinstance(scheduler, str):
        # Dask logs tracebacks for a connection that fails or is lost, which we report in one line.
        with _muted("distributed.client"), _connect(scheduler) as client:
            yield client
        return
    if scheduler is not None and not (hasattr(scheduler, "submit") and hasattr(scheduler, "nthreads")):
        cause = f"must be an address such as tcp://host:8786, or a Dask client, not {quoted(scheduler)}"
        raise InputError(cause, "scheduler")
    if getattr(scheduler, "status", "running") != "running":
        raise InputError("this Dask client is closed. Open a new one", "scheduler")
    yield scheduler


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        cause = "a cluster needs Dask, which is not installed. In a clone, run: pip install '.[dask]'"
        raise InputError(cause, "scheduler") from None
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("the address is empty. It looks like tcp://host:8786", "scheduler")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        reason = f"no answer in {_CONNECT_SECONDS:g} s" if isinstance(error, OSError) else error
        raise InputError(
            f"cannot reach a Dask scheduler at {quoted(address)}: {reason}. Check the address, which looks "
            "like tcp://host:8786, and that `dask scheduler` is running there",
            "scheduler",
        ) from None


@contextmanager
def _muted(name: str) -> Iterator[None]:
    def refuse(_: logging.LogRecord) -> bool:
        return False

    logging.getLogger(name).addFilter(refuse)
    try:
        yield
    finally:
        logging.getLogger(name).removeFilter(refuse)


@contextmanager
def _cluster_errors() -> Iterator[None]:
    from distributed import KilledWorker
    from distributed.client import ClosedClientError
    from distributed.comm.core import CommClosedError

    try:
        yield
    except ModuleNotFoundError as error:
        cause = f"a worker lacks the module {quoted(error.name)}. Install the same repairsim on every worker"
        raise InputError(cause, "scheduler") from None
    except KilledWorker:
        raise RepairsimError("several Dask workers died on the same piece of work; see their logs") from None
    except (futures.CancelledError, CommClosedError, ClosedClientError, ConnectionError):
        raise InputError("the connection to the Dask scheduler was lost", "scheduler") from None


def _unpack(work: bytes) -> Any:
    import cloudpickle

    function, item = cloudpickle.loads(work)
    return function(item)


def _lost(future: futures.Future[Any]) -> bool:
    return isinstance(future.exception(), futures.BrokenExecutor)


def _call(function: Callable[[], object]) -> None:
    function()


def _do_nothing() -> None:
    pass


def _ignore_interrupts() -> None:
    """Ctrl-C reaches every process of the terminal's job. The parent alone decides what it means."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
