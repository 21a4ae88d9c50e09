"""How the tables of one directory make events, when each entry is one event."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import awkward as ak

from hepcorr.arrays import Ints
from hepcorr.config.input import Input
from hepcorr.errors import DamagedFileError, InputError, nearest
from hepcorr.read.columns import Branches, Fetch, make_events
from hepcorr.read.names import BranchNames, Member, means_tree
from hepcorr.read.table import Table, Tables, steps
from hepcorr.read.ttree import TTree


@dataclass(frozen=True)
class Chunk:
    """The branches of consecutive entries."""

    fetch: Fetch
    start: int
    stop: int
    orphans: int = 0
    """Rows that belong to no event."""


class Lookup:
    """Finds names in several tables, and remembers those that were asked for."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self._branch_names = [(table, BranchNames(table.keys(), table.empty)) for table in tables]
        self.found: dict[str, tuple[Table, Member]] = {}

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
            raise InputError(f"there is no branch '{bare}' in {where}. {nearest(bare, known)}")
        return found

    def empty(self, name: str) -> ak.Array:
        if name not in self.found:
            found = self._matches(name)
            if len(found) > 1:
                choices = " or ".join(f"`{table.path}:{name.rpartition(':')[2]}`" for table, _ in found)
                raise InputError(f"'{name}' is in several trees. Write {choices}, with the backticks.")
            table, member = found[0]
            if isinstance(table, TTree):
                table.refuse_misread(member.key, member.fields)
            self.found[name] = found[0]
        table, member = self.found[name]
        return member.of(table.empty(member.key))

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
                branches = table.read(keys, start, stop)
            for key, array in branches.items():
                if len(array) != stop - start:
                    raise DamagedFileError(
                        f"'{key}' is damaged: it gave {len(array)} entries for {start} to {stop}. Copy the file again."
                    )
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

    def __init__(self, tables: Tables, input: Input, columns: frozenset[str]) -> None:
        self._tables = aligned(tables)
        self._lookup = Lookup(self._tables)
        # A run over no entries finds the branches that are needed, and any fault in their types.
        make_events(input, columns, Branches(self._lookup.empty, 0))
        self.entries = tables.main.entries
        self.edges, self._density = self._lookup.blocks(self._tables)

    def chunks(self, start: int, stop: int) -> Iterator[Callable[[], Chunk]]:
        for first, last in pairwise(steps(self.edges, self._density, start, stop)):
            yield partial(self._read, first, last)

    def _read(self, start: int, stop: int) -> Chunk:
        return Chunk(self._lookup.read(self._tables, start, stop).__getitem__, start, stop)
