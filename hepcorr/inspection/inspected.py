"""One open file, against which many `input` sections can be tried."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from hepcorr.config.input import Input
from hepcorr.errors import DamagedFileError, InputError
from hepcorr.read import Events
from hepcorr.read.columns import make_events
from hepcorr.read.formats import file_format, open_file
from hepcorr.read.reader import layout_of
from hepcorr.read.rootfile import find_trees, matching_trees, open_directory, open_table, open_tables, tree_paths
from hepcorr.read.table import Table, Tables

# Enough to tell units and acceptance.
SAMPLE = 200


@dataclass
class Draft:
    """An `input` section, with what the user should know about it."""

    section: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def input(self) -> Input:
        return Input.model_validate(self.section)


class InspectedFile:
    """Each of its trees is opened once, however many sections are tried."""

    def __init__(self, name: str, stack: ExitStack) -> None:
        self.format = file_format(name)
        self._tables: dict[str, Table] = {}
        if self.format == "root":
            self._top = open_directory(name)
            stack.callback(self._top.file.close)
            self.trees = tree_paths(self._top)
        else:
            file = open_file(name, Input())
            stack.callback(file.close)
            self._only = file.directories[0]()
            self.trees = []

    def matches(self, pattern: str) -> list[str]:
        return list(matching_trees(self._top, pattern)) if self.format == "root" else []

    def _table(self, directory: Any, path: str) -> Table:
        if path not in self._tables:
            self._tables[path] = open_table(directory, path)
        return self._tables[path]

    def tables(self, input: Input) -> Tables:
        """Those of the first directory that has entries."""
        if self.format != "root":
            if input.friends or input.event_tree:
                raise InputError("it has no further trees.")
            return self._only
        for trees in find_trees(self._top, input):
            tables = open_tables(trees, input, self._table)
            if tables.main.entries:
                break
        return tables

    def offers(self, input: Input, columns: frozenset[str]) -> bool:
        try:
            layout_of(self.tables(input), input, columns)
        except DamagedFileError:
            raise
        except InputError:
            return False
        return True

    def sample(self, input: Input, columns: frozenset[str]) -> Events:
        """The first events."""
        layout = layout_of(self.tables(input), input, columns)
        chunk = next(layout.chunks(0, min(layout.entries, SAMPLE)))()
        return make_events(input, columns, chunk.branches())[0]

    def doubts(self, input: Input) -> list[str]:
        """What `run` will warn of."""
        layout = layout_of(self.tables(input), input, input.particle_columns | input.event_columns)
        return [doubt.text for doubt in layout.doubts()]
