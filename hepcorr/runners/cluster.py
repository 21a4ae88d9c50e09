"""A dask.distributed cluster. Tasks change nothing that they are given, so Dask can repeat those of a lost worker."""

import copy
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any

from hepcorr.errors import ConfigError, HepcorrError, missing_extra
from hepcorr.runners.feed import Feed
from hepcorr.runners.pools import Item, Value
from hepcorr.runners.spans import Span
from hepcorr.runners.task import BatchReport, Subtotal, Task, Total
from hepcorr.version import __version__

try:
    import distributed
except ImportError:
    raise missing_extra("distributed", "dask") from None

# Particles in a task. Each makes sums of its own, so it should last some tens of seconds.
BATCH = 200_000_000
ROUND_SECONDS = 300.0
_BRANCHES = 4
_CLOSED_CLIENT = getattr(distributed.client, "ClosedClientError", CancelledError)  # early in 2025 there was none


def _checked(version: str, task: Task[Total]) -> Task[Total]:
    if version != __version__:
        raise ConfigError(f"The Dask workers have hepcorr {__version__}, and this is {version}. Install the same.")
    return task


def _read(task: Task[Total], spans: Sequence[Span]) -> Subtotal[Total]:
    subtotal: Subtotal[Total] = Subtotal()
    subtotal.read(task, spans)
    return subtotal


def _report(subtotal: Subtotal[Total]) -> BatchReport:
    return subtotal.report


def _add(first: Subtotal[Total], *others: Subtotal[Total]) -> Subtotal[Total]:
    total = copy.deepcopy(first)
    for other in others:
        total.add(other)
    return total


class _Tree:
    """Adds subtotals on the workers as they come, so that only a few of each size exist at a time."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._levels: list[list[Any]] = []

    def _sum(self, futures: list[Any]) -> Any:
        return self._client.submit(_add, *futures, pure=False, priority=1) if len(futures) > 1 else futures[0]

    def put(self, future: Any, level: int = 0) -> None:
        if level == len(self._levels):
            self._levels.append([])
        self._levels[level].append(future)
        if len(self._levels[level]) == _BRANCHES:
            full, self._levels[level] = self._levels[level], []
            self.put(self._sum(full), level + 1)

    def result(self) -> Subtotal[Any]:
        carried: list[Any] = []
        for level in self._levels:
            carried = [self._sum(level + carried)] if level else carried
        subtotal: Subtotal[Any] = carried[0].result() if carried else Subtotal()
        return subtotal


class Cluster:
    def __init__(self, client: Any) -> None:
        self.round_seconds = ROUND_SECONDS
        self._client = client
        self._slots, self._counted = 1, -float("inf")

    def slots(self) -> int:
        if time.monotonic() - self._counted > 2:  # workers come and go
            self._slots, self._counted = max(1, sum(self._client.nthreads().values())), time.monotonic()
        return self._slots

    def map(self, function: Callable[[Item], Value], items: Sequence[Item]) -> Iterator[Value]:
        futures = self._client.map(function, items, key="open", pure=False)
        try:
            for future in futures:
                yield future.result()
        finally:
            for future in futures:
                future.release()

    def round(self, task: Task[Total], feed: Feed, subtotal: Subtotal[Total]) -> None:
        client, tree = self._client, _Tree(self._client)
        shared = client.submit(_checked, __version__, task, pure=False)  # scattered data would die with its worker
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        reading: set[Any] = set()
        reporting: set[Any] = set()

        def submit(among: set[Any], function: Callable[..., Any], *arguments: Any, priority: int = 0) -> None:
            future = client.submit(function, *arguments, pure=False, priority=priority)
            among.add(future)
            future.add_done_callback(finished.put)

        try:
            while not feed.stopping():
                while len(reading) < 2 * self.slots() and (batch := feed.batch(BATCH, self.slots())):
                    submit(reading, _read, shared, batch)
                if not reading and not reporting:
                    break
                try:
                    future = finished.get(timeout=1)
                except queue.Empty:
                    continue
                if future in reading:
                    reading.remove(future)
                    submit(reporting, _report, future, priority=2)  # this also brings us its error, if any
                    tree.put(future)
                else:
                    reporting.remove(future)
                    feed.done(future.result())
        finally:
            if (reading or reporting) and client.status == "running":
                client.cancel([*reading, *reporting])
        subtotal.add(tree.result())


@contextmanager
def connected(client: Any) -> Iterator[Cluster]:
    """From a client, which stays open, or from the address of a scheduler."""
    with ExitStack() as stack:
        if isinstance(client, str):
            try:
                client = stack.enter_context(distributed.Client(client, set_as_default=False))
            except (OSError, ValueError) as error:
                raise ConfigError(
                    f"Cannot reach a Dask scheduler at '{client}' ({error}). Check that it runs, and give its address "
                    "as in tcp://host:8786."
                ) from None
        if not isinstance(client, distributed.Client) or client.asynchronous:
            raise ConfigError(f"client is a {type(client).__name__}. Give a blocking distributed.Client(cluster).")
        if client.status != "running":
            raise ConfigError(f"The Dask client is {client.status}. Make a new one.")
        try:
            yield Cluster(client)
        except distributed.KilledWorker as error:
            raise HepcorrError(
                f"The same task was running on {error.allowed_failures + 1} Dask workers that died. "
                "Give the workers more memory or a longer wall time, and see their logs."
            ) from None
        except (CancelledError, distributed.comm.CommClosedError, _CLOSED_CLIENT) as error:
            raise HepcorrError(f"The Dask scheduler was lost, or cancelled the work ({error}). Check it.") from None
