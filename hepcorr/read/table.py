"""What a file format must offer to be read."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import awkward as ak

from hepcorr.arrays import Ints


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


class Doubt(NamedTuple):
    """A reason why the events may not be read as they were meant, with its remedy."""

    text: str
    of_file: bool = False
    """Whether it may hold for one file and not for its siblings, so that the warning must name the file."""
    unless_read: str = ""
    """A branch that settles it. An analysis that uses this branch gets no warning."""
    if_read: str = ""
    """The branch that it is about. Only an analysis that uses this branch gets the warning."""
    unless_intended: str = ""
    """The word of `input.intended` that settles it."""

    def holds_for(self, used: Collection[str], intended: Collection[str]) -> bool:
        """For an analysis that uses these branches."""
        is_settled = self.unless_read in used or self.unless_intended in intended
        return not is_settled and (not self.if_read or self.if_read in used)


@dataclass(frozen=True)
class Tables:
    """The tables of one directory."""

    main: Table
    friends: Sequence[Table] = ()
    events: Table | None = None


@dataclass(frozen=True)
class File:
    """An open input. Its directories are opened one at a time, as there may be very many."""

    uid: str
    directories: Sequence[Callable[[], Tables]]
    close: Callable[[], None]
    boundaries: Sequence[int] | None = None
    """Where to split it, if not at the edges of its tables."""
    stamp: str = ""
    doubts: Sequence[Doubt] = ()
