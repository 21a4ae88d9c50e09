"""One writer at a time for an output folder."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hepcorr.errors import OutputError


def _try_lock(descriptor: int) -> bool:
    """Raises BlockingIOError if another process has it. False where the system or the file system has no locks."""
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise
    except (ImportError, OSError):
        return False
    return True


@contextmanager
def locked(folder: Path) -> Iterator[bool]:
    """Yields whether a lock could be had. The system frees it however the process ends, so none is ever stale."""
    path = folder.with_name(f".{folder.name}.lock")
    while True:
        with open(path, "ab") as file:
            try:
                held = _try_lock(file.fileno())
            except BlockingIOError:
                raise OutputError(
                    f"Another run is writing to {folder}, and one result would replace the other. "
                    "Give each run its own output folder."
                ) from None
            # The last holder may have removed the file between our opening and our locking.
            if held and not (path.exists() and os.path.samestat(path.stat(), os.fstat(file.fileno()))):
                continue
            try:
                yield held
            finally:
                with suppress(OSError):
                    path.unlink()
            return
