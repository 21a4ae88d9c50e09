"""Putting off Ctrl-C, and a batch system's SIGTERM, until the sums are in a state to be saved."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


@contextmanager
def deferred_stop() -> Iterator[Callable[[], bool]]:
    """Yields a test for whether to stop. A second Ctrl-C stops at once."""
    asked = threading.Event()

    def note(number: int, frame: object) -> None:
        if not asked.is_set():
            asked.set()
            with suppress(OSError):
                os.write(2, b"\nStopping after the events in hand. Ctrl-C stops at once.\n")
        elif number == signal.SIGINT:
            raise KeyboardInterrupt

    usual = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
    # A program that has handlers of its own keeps them.
    ours = [number for number, handler in usual.items() if signal.getsignal(number) == handler]
    if threading.current_thread() is not threading.main_thread():
        ours = []
    for number in ours:
        signal.signal(number, note)
    try:
        yield asked.is_set
    finally:
        for number in ours:
            signal.signal(number, usual[number])  # type: ignore[arg-type]  # the values have no common type
