"""What is remembered of the trees of small files, from their check until they are read.

Parsing a tree's description takes longer than reading a few events.
"""

import functools
from collections.abc import Hashable
from dataclasses import dataclass, field

from hepcorr.read.root.baskets import Baskets, PlainType

# An outline takes a few kB, and more with each basket. So the room is counted in the bytes of the files.
_ROOM, _LEAST_BYTES = 2**29, 2**16


@dataclass
class Outline:
    """Enough of a TTree to read its plain branches. The tables by key grow as the branches are asked about."""

    entries: int
    keys: dict[str, None]
    plain_types: dict[str, PlainType] = field(default_factory=dict)
    baskets: dict[str, Baskets] = field(default_factory=dict)
    n_values: dict[str, float] = field(default_factory=dict)


@functools.lru_cache(maxsize=16)
def shared_keys(keys: tuple[str, ...]) -> dict[str, None]:
    """The files of a data set have the same keys, often thousands."""
    return dict.fromkeys(keys)


class _Remembered:
    """By a key that changes with the tree's record, from which all of an outline follows."""

    def __init__(self) -> None:
        self.forget_all()

    def forget_all(self) -> None:
        self._outlines: dict[Hashable, Outline] = {}
        self._used = 0

    def get(self, key: Hashable) -> Outline | None:
        return self._outlines.get(key)

    def add(self, key: Hashable, outline: Outline, file_bytes: int) -> None:
        if key not in self._outlines and self._used < _ROOM:
            self._outlines[key] = outline
            self._used += max(file_bytes, _LEAST_BYTES)


remembered = _Remembered()


def forget_outlines() -> None:
    """After a run, to make room for those of the next."""
    remembered.forget_all()
