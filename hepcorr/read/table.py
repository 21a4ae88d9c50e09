"""What a file format must offer to be read."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import awkward as ak

from hepcorr.arrays import Ints
from hepcorr.diagnostics import Diagnostic
from hepcorr.expression import Expression
from hepcorr.read.marks import Marks
from hepcorr.read.row_index import RowIndex


class Table(Protocol):
    """Named branches with equally many entries: a tree, a Parquet file, an event listing."""

    path: str
    entries: int

    def keys(self) -> Collection[str]: ...

    def empty(self, key: str) -> ak.Array:
        """An array of the branch's type with no entries, for which nothing is read."""

    def read(self, keys: Sequence[str], start: int, stop: int) -> dict[str, ak.Array]: ...

    def density(self, keys: Sequence[str]) -> float:
        """Roughly how many values the longest of these branches has per entry."""

    def edges(self, keys: Sequence[str]) -> Ints | None:
        """The entries at which compressed blocks begin, and the end; None if there are no such blocks."""


class NamedBranches(Protocol):
    """The branches of tables with the same entries, or of arrays in memory, by the names that a config gives them."""

    @property
    def entries(self) -> int: ...

    def names(self) -> Iterable[str]:
        """In their longest spelling."""

    def has(self, name: str) -> bool: ...

    def peek(self, name: str, start: int, stop: int) -> ak.Array: ...


@dataclass(frozen=True)
class Tables:
    """The tables of one directory."""

    main: Table
    friends: Sequence[Table] = ()
    events: Table | None = None
    row_indices: dict[Expression, RowIndex] = field(default_factory=dict, compare=False)
    """What was found of an event index, which holds whichever columns are read."""


@dataclass(frozen=True)
class File:
    """An open input. Its directories are opened one at a time, as there may be very many."""

    uid: str
    directories: Sequence[Callable[[], Tables]]
    close: Callable[[], None]
    boundaries: Sequence[int] | None = None
    """Where to split it, if not at the edges of its tables."""
    stamp: str = ""
    diagnostics: Callable[[Collection[str]], Iterable[Diagnostic]] = lambda used: ()
    """What its headers show, for an analysis that uses these branches."""
    marks: Callable[[], Marks] = Marks
    """What its headers show of its events."""
