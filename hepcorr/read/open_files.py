"""Files that stay open, since parsing a tree's description can take longer than reading its events.

These are the last file that was used, for its next range, and some small ones that were checked and are yet to be read.
"""

import atexit
import os
import threading

from hepcorr.config.input import Input
from hepcorr.read.chunking import SMALL_BYTES
from hepcorr.read.reader import Reader, state_of
from hepcorr.read.root.outlines import remembered

# A branch's description takes some 10 kB. A file counts as no fewer, so that the system's limit of open files is far.
_BRANCHES, _LEAST_BRANCHES = 2048, 16

_lock = threading.Lock()
_last: dict[str, Reader] = {}
_waiting: dict[str, Reader] = {}


def borrow(input: Input, name: str, columns: frozenset[str]) -> Reader:
    with _lock:
        reader = _waiting.pop(name, None) or (_last.popitem()[1] if _last else None)
    if reader is not None:
        if os.path.exists(name) and reader.state == state_of(input, name):
            reader.columns = columns
            return reader
        _discard(reader)
    return Reader(input, name, columns)


def give_back(reader: Reader, *, only_checked: bool = False) -> None:
    if reader.state is None:
        reader.close()
        return
    with _lock:
        if only_checked and _has_room(reader):
            _waiting[reader.name], spent = reader, []
        else:
            spent = list(_last.values())
            _last.clear()
            _last[reader.name] = reader
    for other in spent:
        _discard(other)


def _has_room(reader: Reader) -> bool:
    """None gives way to a later one: what was kept for a while and then dropped is slow for Python to collect."""
    share = _share(reader)
    # The count only spares the sum, for each of the many files that come once the room is full.
    if share > 1 / 4 or reader.name in _waiting or len(_waiting) >= _BRANCHES / _LEAST_BRANCHES:
        return False
    return share + sum(map(_share, _waiting.values())) <= 1


def _share(reader: Reader) -> float:
    """How much of the room for waiting files this one would take."""
    if reader.n_branches is None or reader.state is None or reader.state.size > SMALL_BYTES:
        return 1
    return max(reader.n_branches, _LEAST_BRANCHES) / _BRANCHES


def _discard(reader: Reader) -> None:
    if reader.state is not None and reader.state.process == os.getpid():
        reader.close()


def _close(readers: dict[str, Reader]) -> None:
    with _lock:
        spent = list(readers.values())
        readers.clear()
    for reader in spent:
        _discard(reader)


def close_waiting() -> None:
    """And forget the outlines of the others. A batch job checks files that only other jobs read."""
    _close(_waiting)
    remembered.forget_all()


@atexit.register
def close_all() -> None:
    close_waiting()
    _close(_last)
