"""The program of a local worker process. Requests come on its standard input, and replies go to its output."""

import logging
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from typing import IO, TYPE_CHECKING, Any, TypeAlias

from hepcorr.errors import HepcorrError
from hepcorr.progress import log
from hepcorr.runners.pools import Value

if TYPE_CHECKING:
    from hepcorr.runners.spans import Span
    from hepcorr.runners.task import BatchReport, Subtotal, Task


Message: TypeAlias = list[bytearray]
"""A pickle, and then the contents of its arrays, which so need no copy on either side."""


def send(pipe: IO[bytes], content: object) -> None:
    arrays: list[pickle.PickleBuffer] = []
    pickled = pickle.dumps(content, pickle.HIGHEST_PROTOCOL, buffer_callback=arrays.append)
    pipe.write((1 + len(arrays)).to_bytes(8))
    for piece in memoryview(pickled), *(array.raw() for array in arrays):
        pipe.write(len(piece).to_bytes(8))
        pipe.write(piece)
    pipe.flush()


def receive(pipe: Any) -> Message | None:
    """None if the other side is gone."""
    message = []
    for _ in range(int.from_bytes(pipe.read(8))):
        size = pipe.read(8)
        message.append(bytearray(int.from_bytes(size)))
        if len(size) < 8 or pipe.readinto(message[-1]) < len(message[-1]):
            return None
    return message or None


def content_of(message: Message) -> Any:
    return pickle.loads(message[0], buffers=message[1:])  # noqa: S301  # from our own parent or child, over a pipe


class _Service:
    _task: "Task[Any]"

    def __init__(self) -> None:
        from hepcorr.runners.task import Subtotal

        self._subtotal: Subtotal[Any] = Subtotal()

    def call(self, function: Callable[[str], Value], name: str) -> Value:
        return function(name)

    def read(self, spans: "Sequence[Span]", task: "Task[Any] | None") -> "BatchReport":
        self._task = task or self._task
        return self._subtotal.read(self._task, spans)

    def hand_over(self) -> "Subtotal[Any]":
        subtotal, self._subtotal = self._subtotal, type(self._subtotal)()
        return subtotal


def _portable(error: Exception) -> Exception:
    if isinstance(error, HepcorrError):
        return error
    if isinstance(error, MemoryError):
        return HepcorrError("A worker process ran out of memory. Use fewer workers or fewer classes.")
    return RuntimeError(f"in a worker process:\n{''.join(traceback.format_exception(error))}")


def _serve() -> None:
    # Ctrl-C and a batch system's warning reach every process. The parent still wants our sums then.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not get among the replies
    log.disabled = "--speak" not in sys.argv
    if os.isatty(2):
        logging.basicConfig(format="\r\x1b[K%(message)s")  # in place of the parent's bar, which is drawn again below
    waiting: queue.SimpleQueue[Message] = queue.SimpleQueue()

    def listen() -> None:
        while (message := receive(requests)) is not None:
            waiting.put(message)
        os._exit(0)  # the parent is gone, however that came about

    threading.Thread(target=listen, daemon=True).start()
    service = _Service()
    while True:
        try:
            method, arguments = content_of(waiting.get())
            send(replies, getattr(service, method)(*arguments))
        except BrokenPipeError:
            os._exit(0)
        except Exception as error:
            send(replies, _portable(error))


if __name__ == "__main__":
    _serve()
