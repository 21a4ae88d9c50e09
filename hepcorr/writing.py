"""Writing so that a file or folder appears whole or not at all, and earlier work is not lost."""

import glob
import itertools
import logging
import os
import re
import shutil
import signal
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hepcorr.errors import OutputError


class _Terminated(BaseException):
    """SIGTERM, as an exception."""


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """SIGTERM still ends the process, but only after the `finally` clauses inside have tidied up."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    def unwind(number: int, frame: object) -> None:
        raise _Terminated

    signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    except _Terminated:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)
        raise
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def hidden_beside(path: Path, ending: str) -> Path:
    """A new name in the same folder, so that renaming it to `path` is one step."""
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.{ending}")


def left_beside(path: Path, ending: str) -> list[Path]:
    """The names from `hidden_beside` that a killed process left."""
    return sorted(path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 8}.{ending}"))


def old_place(path: Path) -> Path:
    """The first free one of out.old-1, out.old-2 and so on."""
    places = (path.with_name(f"{path.name}.old-{k}") for k in itertools.count(1))
    return next(place for place in places if not os.path.lexists(place))


def present_name(name: str) -> str:
    """The name that an `old_place` is of, or else the name itself."""
    return re.sub(r"\.old-\d+$", "", name)


def tell_moved(path: Path, old: Path) -> None:
    # Python shows this level on standard error, unless the program has set up its logging otherwise.
    logging.getLogger("hepcorr").warning("The earlier %s is kept as %s.", path.name, old)


def set_aside(path: Path) -> None:
    if path.exists():
        path.rename(old := old_place(path))
        tell_moved(path, old)


def remove(path: Path) -> None:
    """A file or a folder, as far as it exists and can be removed."""
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()


def flush_to_disk(path: Path) -> None:
    """A full disk may show only now, and must show before what was there is replaced."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def partial_beside(path: Path) -> Iterator[Path]:
    """A place to build `path` in. Whatever is left there at the end is removed."""
    partial = hidden_beside(path, "partial")
    with _unwinding_on_sigterm():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            yield partial
        except OSError as error:
            raise OutputError(
                f"Cannot write {path}: {error.strerror or error}. Any earlier output is intact. "
                "Free some space, or choose another place."
            ) from None
        finally:
            remove(partial)


def put_in_place(partial: Path, path: Path, keep_earlier: bool) -> None:
    flush_to_disk(partial)
    if keep_earlier:
        set_aside(path)
    partial.replace(path)


@contextmanager
def whole_file(path: Path, keep_earlier: bool = False) -> Iterator[Path]:
    """Write to the path that this yields. It takes the place of `path` if the block ends well."""
    with partial_beside(path) as partial:
        yield partial
        put_in_place(partial, path, keep_earlier)
