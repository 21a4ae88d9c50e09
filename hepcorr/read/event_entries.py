"""How the tables of one directory make events, when each entry is one event."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import awkward as ak

from hepcorr.arrays import Ints
from hepcorr.diagnostics import Diagnostic, joined
from hepcorr.errors import DamagedFileError, InputError, nearest
from hepcorr.expression import Expression
from hepcorr.read.branch_names import RECORD, BranchNames, Member, means_tree
from hepcorr.read.buffers import has_negative_length
from hepcorr.read.chunking import chunk_edges
from hepcorr.read.columns import Branches, Fetch, make_events
from hepcorr.read.conventions.branches import Conventions
from hepcorr.read.conventions.made_branches import MadeBranches
from hepcorr.read.conventions.time_steps import FINAL_STEP, join_blocks
from hepcorr.read.reading import Reading
from hepcorr.read.root.ttree import TTree
from hepcorr.read.table import Table, Tables


@dataclass(frozen=True)
class Chunk:
    """The branches of consecutive entries."""

    fetch: Fetch
    start: int
    stop: int
    counters: Mapping[str, Expression]
    rows: bool = False
    orphans: int = 0
    """Rows that belong to no event."""

    def branches(self, shift: int = 0) -> Branches:
        """`shift` is the number of entries in the file's earlier directories."""
        return Branches(self.fetch, self.stop - self.start, shift + self.start, rows=self.rows, counters=self.counters)


def _read(table: Table, keys: Sequence[str], start: int, stop: int) -> dict[str, ak.Array]:
    arrays = table.read(keys, start, stop)
    for key, array in arrays.items():
        if len(array) != stop - start:
            raise DamagedFileError(
                f"'{key}' is damaged: it gave {len(array)} entries for {start} to {stop}. Copy the file again."
            )
        if has_negative_length(array):
            raise DamagedFileError(
                f"'{key}' is damaged: in entries {start} to {stop}, a list ends before it begins. Copy the file again."
            )
    return arrays


class Lookup:
    """Finds names in several tables, and remembers those that were asked for with `empty`."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self._branch_names = [(table, BranchNames(table.keys(), table.empty)) for table in tables]
        self.entries = tables[0].entries
        self.found: dict[str, tuple[Table, Member]] = {}
        self._types: dict[str, ak.Array] = {}

    def names(self) -> Iterator[str]:
        return (key for _, branches in self._branch_names for key in branches.keys)

    def has(self, name: str) -> bool:
        return sum(branches.has(name) for _, branches in self._branch_names) == 1

    def _matches(self, name: str) -> list[tuple[Table, Member]]:
        branch_names = self._branch_names
        found = [(table, member) for table, branches in branch_names if (member := branches.find(name))]
        label, _, bare = name.rpartition(":")
        if label and not found:
            paths = [table.path for table, _ in branch_names]
            branch_names = [(table, branches) for table, branches in branch_names if means_tree(label, table.path)]
            if not branch_names:
                raise InputError(f"`{name}` names a tree that is not in input. {nearest(label, paths)}")
            found = [(table, member) for table, branches in branch_names if (member := branches.find(bare))]
        if not found:
            where = " or ".join(f"'{table.path}'" for table, _ in branch_names)
            known = [other for _, branches in branch_names for other in branches.near(bare)]
            other = " The preset edm4hep takes another name as input.collection." * bare.startswith(RECORD)
            raise InputError(f"there is no branch '{bare}' in {where}. {nearest(bare, known)}{other}")
        return found

    def _match(self, name: str) -> tuple[Table, Member]:
        found = self._matches(name)
        if len(found) > 1:
            choices = " or ".join(f"`{table.path}:{name.rpartition(':')[2]}`" for table, _ in found)
            raise InputError(f"'{name}' is in several trees. Write {choices}, with the backticks.")
        table, member = found[0]
        if isinstance(table, TTree):
            table.refuse_misread(member.key, member.fields)
        return table, member

    def peek(self, name: str, start: int, stop: int) -> ak.Array:
        if name not in self._types:
            table, member = self._match(name)
            self._types[name] = member.of(table.empty(member.key))
        if start == stop:
            return self._types[name]
        table, member = self._match(name)
        return member.of(_read(table, [member.key], start, stop)[member.key])

    def empty(self, name: str) -> ak.Array:
        array = self.peek(name, 0, 0)
        if name not in self.found:
            self.found[name] = self._match(name)
        return array

    def diagnostics(self) -> Iterator[Diagnostic]:
        for table, member in self.found.values():
            if isinstance(table, TTree):
                yield from table.diagnostics(member.key)

    def keys(self, table: Table) -> list[str]:
        return sorted({member.key for owner, member in self.found.values() if owner is table})

    def read(self, tables: Sequence[Table], start: int, stop: int) -> dict[str, ak.Array]:
        """Those of the names asked for that are in these tables."""
        arrays = {}
        for table in tables:
            keys = self.keys(table)
            if start == stop or not keys:
                branches = {key: table.empty(key) for key in keys}
            else:
                branches = _read(table, keys, start, stop)
            for name, (owner, member) in self.found.items():
                if owner is table:
                    arrays[name] = member.of(branches[member.key])
        return arrays

    def blocks(self, tables: Sequence[Table]) -> tuple[Ints | None, float]:
        """The edges and density of the table from which most is read."""
        densities = [table.density(self.keys(table)) for table in tables]
        table = tables[densities.index(max(densities))]
        return table.edges(self.keys(table)), max(densities)


def aligned(tables: Tables) -> list[Table]:
    for friend in tables.friends:
        if friend.entries != tables.main.entries:
            raise InputError(
                f"the friend '{friend.path}' has {friend.entries} entries, but '{tables.main.path}' has "
                f"{tables.main.entries}. Friends must match row by row; for a table of events, use input.event_tree."
            )
    return [tables.main, *tables.friends]


class EventEntries:
    """Each entry is an event."""

    def __init__(self, tables: Tables, reading: Reading) -> None:
        self._tables = aligned(tables)
        self._lookup = Lookup(self._tables)
        self._conventions = Conventions(reading, self._lookup)
        self._from_steps: dict[str, MadeBranches] = {}
        # A run over no entries finds the branches that are needed, and any fault in their types.
        make_events(reading, Branches(self._empty, 0, counters=self._conventions.counters))
        self.entries = tables.main.entries
        self.edges, self._density = self._lookup.blocks(self._tables)

    def diagnostics(self) -> list[Diagnostic]:
        return joined(self._lookup.diagnostics()) + self._conventions.diagnostics()

    def _empty(self, name: str) -> ak.Array:
        times = self._conventions.steps
        if times is None or name not in times.offered:
            return self._lookup.empty(name)
        self._from_steps[name] = times
        return times.read(name, 0, 0)

    def chunks(self, start: int, stop: int, allowed: Callable[[int], int] = int) -> Iterator[Callable[[], Chunk]]:
        """`allowed` gives the first entry, from a given one on, at which a chunk may end."""
        ends = chunk_edges(self.edges, self._density, start, stop)[1:]
        for first, last in pairwise([start, *sorted({min(allowed(end), stop) for end in ends})]):
            yield partial(self._read, first, last)

    def _read(self, start: int, stop: int) -> Chunk:
        starts = self._from_steps[FINAL_STEP].block_starts if FINAL_STEP in self._from_steps else None
        if starts is None:
            arrays = self._lookup.read(self._tables, start, stop)
        else:  # an event belongs to the chunk that has its last entry
            first = int(starts[start])
            arrays = {
                name: join_blocks(name, array, starts[start : stop + 1] - first, stop - start)
                for name, array in self._lookup.read(self._tables, first, stop).items()
            }
        arrays |= {name: times.read(name, start, stop) for name, times in self._from_steps.items()}
        return Chunk(arrays.__getitem__, start, stop, self._conventions.counters)
