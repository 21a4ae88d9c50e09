"""What is remembered of the trees of small files, from their check until they are read.

Parsing a tree's description takes longer than reading a few events, and too many files cannot stay open in between.
"""

import functools
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from hepcorr.read.baskets import Baskets

PlainType: TypeAlias = tuple[np.dtype[Any], bool]
"""How a branch's numbers are stored, and whether they are in lists."""

SMALL_BYTES = 2**22
_ROOM = 10_000  # trees, of a few kB each
_remembered: dict[tuple[str, str], "Outline"] = {}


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


def remember(stamp: str, path: str, outline: Outline) -> None:
    """The `stamp` changes with the records of the file's trees, from which all of an outline follows."""
    if len(_remembered) < _ROOM:
        _remembered[stamp, path] = outline


def recall(stamp: str, path: str) -> Outline | None:
    return _remembered.get((stamp, path))


def forget_all() -> None:
    _remembered.clear()
