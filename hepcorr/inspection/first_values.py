"""The first values of a table's branches. What cannot be decoded is passed over."""

import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from hepcorr.arrays import Array, Mask
from hepcorr.errors import ConfigError, DamagedFileError, DataError, InputError
from hepcorr.read.branch_names import BranchNames, Member, field_path, members
from hepcorr.read.buffers import Values, fixed_size, to_values
from hepcorr.read.root.ttree import TTree
from hepcorr.read.table import Table

# Enough to tell units and acceptance.
SAMPLE = 200
# Of a table with no lists, whose entries may be particles.
_ROWS = 200_000


class PassingOver:
    """Around a step that `inspect` can do without. An error ends only the step, and is added to `warnings`.

    Damage is never passed over, since a run would meet it too.
    """

    def __init__(self, warnings: list[str] | None = None, what: str = "") -> None:
        self._warnings, self._what = warnings, what

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if isinstance(error, DamagedFileError) or not isinstance(error, InputError | ConfigError | DataError):
            return False
        if self._warnings is not None:
            self._warnings.append(f"{self._what}: {error}")
        return True


def is_whole(values: Array) -> bool:
    """Integers may be stored as floats, as in a TNtuple."""
    return values.dtype.kind in "biu" or bool(np.all(np.isfinite(values) & (values == np.floor(values))))


def is_marker(values: Array) -> Mask:
    """Where a number such as -999 stands for a missing value.

    >>> is_marker(np.array([-999, 999.9, 9, -1])).tolist()
    [True, True, False, False]
    """
    return np.isin(np.trunc(np.abs(values.astype(np.float64))), (99, 999, 9999, 99999, 999999))


def tally(values: Array) -> str:
    """The values that occur, or their range if they are many.

    >>> tally(np.array([83, 91, 83])), tally(np.array([0.25, 4]))
    ('83 (2 times), 91 (once)', '0.25 to 4')
    """
    finite = values[np.isfinite(values)]
    distinct, counts = np.unique(finite, return_counts=True)
    if not 0 < len(distinct) <= 12 or not is_whole(distinct):
        return span(values)
    times = ("once" if count == 1 else f"{count:,} times" for count in counts)
    return ", ".join(f"{int(value)} ({text})" for value, text in zip(distinct, times, strict=True))


def span(values: Array) -> str:
    finite = values[np.isfinite(values)]
    if not len(finite):
        return "NaN" if len(values) else "no values"
    low, high = (f"{int(end)}" if is_whole(finite) else f"{end:.3g}" for end in (finite.min(), finite.max()))
    return low if low == high else f"{low} to {high}"


class Survey:
    """Types and values are found only when they are asked for, as a tree may have thousands of branches."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._values: dict[tuple[str, int], Values | None] = {}
        self._depths: dict[str, int] = {}
        self.failures: list[str] = []
        """Why some of the branches that were asked for cannot be read."""

    def _members(self, key: str, name: str) -> Iterator[tuple[str, Member]]:
        with PassingOver(self.failures, name):
            if isinstance(self.table, TTree) and self.table.holds_objects(key):
                array = self.table.empty(key)
                for dotted, _ in members(array, name):
                    yield dotted, Member(key, field_path(array, dotted[len(name) + 1 :]) or ())
            else:
                yield name, Member(key)

    @cached_property
    def names(self) -> dict[str, Member]:
        """Each branch, or member of one, by the shortest name that means it."""
        branches = BranchNames(self.table.keys(), self.table.empty)
        found: dict[str, Member] = {}
        for key in branches.keys:
            # ROOT's importer gives these fields their old names too.
            if not (key.startswith("_collection") and key.partition(".")[2] in branches.keys):
                found.update(self._members(key, branches.spelling(key)))
        return {name: member for name, member in found.items() if "`" not in name}  # which no expression can spell

    def depth(self, name: str) -> int:
        """1 for a number in each entry, 2 for a list of numbers, and 0 for anything but numbers."""
        if name not in self._depths:
            member, self._depths[name] = self.names[name], 0
            with PassingOver(self.failures, name):
                array = member.of(self.table.empty(member.key))
                if re.search(r"\b((u?int|float)\d+|bool)\]*$", str(array.type)):
                    self._depths[name] = array.ndim
        return self._depths[name]

    def fixed_size(self, name: str) -> int | None:
        """The length of an array such as fCentrality[7]."""
        member = self.names[name]
        return fixed_size(member.of(self.table.empty(member.key)))

    def values(self, name: str, entries: int = SAMPLE) -> Values | None:
        entries = min(entries, self.table.entries)
        if (name, entries) not in self._values:
            member, self._values[name, entries] = self.names[name], None
            if self.depth(name) in (1, 2):
                with PassingOver(self.failures, name):
                    key = member.key
                    array = self.table.read([key], 0, entries)[key] if entries else self.table.empty(key)
                    self._values[name, entries] = to_values(member.of(array), name)
        return self._values[name, entries]

    def rows(self, name: str) -> Array | None:
        """Many values of a branch that has one in each entry."""
        values = self.values(name, _ROWS) if self.depth(name) == 1 else None
        return None if values is None else values.flat

    def last_rows(self, name: str) -> Array:
        """The same, from the end of the table."""
        member, entries = self.names[name], self.table.entries
        return to_values(
            member.of(self.table.read([member.key], max(0, entries - 1000), entries)[member.key]), name
        ).flat

    def counts(self, name: str, entries: int = SAMPLE) -> list[int] | None:
        """The lengths of a branch's first lists."""
        values = self.values(name, entries)
        return None if values is None or values.offsets is None else list(np.diff(values.offsets).tolist())
