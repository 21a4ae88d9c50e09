"""Worker processes on this machine.

They are fresh interpreters that talk over pipes. Each library for this fails a case, as tried on Python 3.11:

- `concurrent.futures` with `spawn` or `forkserver` runs the user's script again in each worker, and breaks unless the
  script has a `__main__` guard. With `fork` it copies a process that may have threads, as a notebook has.
- loky 3.7 needs no guard, but cannot start without a writable /dev/shm, which some batch containers lack. After its
  parent is killed, its workers live on. With a watchdog added they end, and it prints warnings of leaked semaphores.

Neither lets a task be sent to a given worker, which is what keeps the sums in place for a whole round.
"""

import logging
import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from hepcorr.errors import HepcorrError
from hepcorr.progress import log
from hepcorr.runners import pools
from hepcorr.runners.pools import Item, Value
from hepcorr.runners.worker import Message, content_of, receive, send

if TYPE_CHECKING:
    from hepcorr.runners.feed import Feed
    from hepcorr.runners.task import Subtotal, Task, Total

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class _Worker:
    def __init__(self, replies: "queue.SimpleQueue[tuple[_Worker, Message | None]]", speaks: bool) -> None:
        environment = os.environ | dict.fromkeys(_THREADS, "1")
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        command = [sys.executable, "-P", "-m", "hepcorr.runners.worker", *["--speak"] * speaks]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
        assert self._process.stdin
        assert self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout
        self._listener = threading.Thread(target=self._listen, args=(replies,), daemon=True)
        self._listener.start()

    def _listen(self, replies: "queue.SimpleQueue[tuple[_Worker, Message | None]]") -> None:
        try:
            while (message := receive(self._replies)) is not None:
                replies.put((self, message))
                del message
        finally:
            replies.put((self, None))

    def ask(self, method: str, *arguments: Any) -> None:
        with suppress(OSError):  # the listener reports a dead worker
            send(self._requests, (method, arguments))

    def death(self) -> HepcorrError:
        self._process.kill()
        code = self._process.wait()
        how = f"was killed by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"ended with status {code}"
        return HepcorrError(f"A worker process {how}. If memory ran out, use fewer workers or fewer classes.")

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._listener.join()
        self._replies.close()
        with suppress(OSError):
            self._requests.close()


class Processes:
    """Each worker keeps one total for a whole round, so only small messages pass until its end."""

    def __init__(self) -> None:
        self.round_seconds = pools.ROUND_SECONDS
        self._workers: list[_Worker] = []
        self._replies: queue.SimpleQueue[tuple[_Worker, Message | None]] = queue.SimpleQueue()

    def start(self, count: int) -> None:
        try:
            for k in range(count):
                # All compile the same kernels, so one speaks for them.
                self._workers.append(_Worker(self._replies, speaks=k == 0 and log.isEnabledFor(logging.WARNING)))
        except (OSError, RuntimeError) as error:
            raise HepcorrError(f"Cannot start {count} worker processes ({error}). Use fewer workers.") from None

    def close(self) -> None:
        for worker in self._workers:
            worker.close()

    def slots(self) -> int:
        return len(self._workers)

    def _reply(self) -> tuple[_Worker, Any]:
        worker, message = self._replies.get()
        if message is None:
            raise worker.death()
        reply = content_of(message)
        if isinstance(reply, BaseException):
            raise reply
        return worker, reply

    def map(self, function: Callable[[Item], Value], items: Sequence[Item]) -> Iterator[Value]:
        waiting, idle = list(enumerate(items))[::-1], list(self._workers)
        busy: dict[_Worker, int] = {}
        ready: dict[int, Value] = {}
        for wanted in range(len(items)):
            while wanted not in ready:
                while idle and waiting:
                    worker = idle.pop()
                    busy[worker], item = waiting.pop()
                    worker.ask("call", function, item)
                worker, value = self._reply()
                ready[busy.pop(worker)] = value
                idle.append(worker)
            yield ready.pop(wanted)

    def round(self, task: "Task[Total]", feed: "Feed", subtotal: "Subtotal[Total]") -> None:
        idle = list(self._workers)
        begun: dict[_Worker, None] = {}
        while True:
            while idle and (batch := feed.batch(pools.BATCH, self.slots())):
                worker = idle.pop()
                worker.ask("read", batch, None if worker in begun else task)
                begun[worker] = None
            if len(idle) == self.slots():
                break
            worker, report = self._reply()
            feed.done(report)
            idle.append(worker)
        for worker in begun:  # one at a time, so that memory does not grow with their number
            worker.ask("hand_over")
            subtotal.add(self._reply()[1])
