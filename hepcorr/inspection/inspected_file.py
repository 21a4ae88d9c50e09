"""One open file, against which many `input` sections can be tried."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hepcorr.arrays import Array, Ints, Mask
from hepcorr.config.input import Input
from hepcorr.errors import InputError
from hepcorr.expression import evaluate, parse, truth, widen
from hepcorr.inspection.first_values import SAMPLE, PassingOver, Survey
from hepcorr.read import Events, Reading
from hepcorr.read.columns import make_events
from hepcorr.read.formats import file_format, open_file
from hepcorr.read.reader import layout_of
from hepcorr.read.root.file import find_trees, matching_trees, open_directory, open_table, open_tables, tree_paths
from hepcorr.read.table import Table, Tables


@dataclass
class Draft:
    """An `input` section, with what the user should know about it."""

    section: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    offers: dict[str, list[tuple[str, str, str]]] = field(default_factory=dict)
    """For `particles` and `events`, the entries to be commented out: a column, its expression and a remark."""
    truth: dict[str, Any] = field(default_factory=dict)
    """The `particles` and `matched` of a `truth` section."""
    has_tracks: bool = True
    """Whether the particles may have gone through a detector."""
    has_gaps: bool = False
    """Whether the user must choose `missing_events`."""
    runs: bool = True
    """False once it is known that the user must mend it."""

    @property
    def input(self) -> Input:
        return Input.model_validate(self.section)

    def set(self, part: str, column: str, expression: str | None) -> None:
        """Give a column of `particles` or `events`, or with None remove it, whether or not it is a preset's."""
        entries = self.section.setdefault(part, {})
        entries.pop(column, None)
        given = self.input.particles[0] if part == "particles" else self.input.events
        if expression is not None or column in given:
            entries[column] = expression

    def offer(self, part: str, column: str, expression: str, remark: str = "") -> None:
        self.offers.setdefault(part, []).append((column, expression, remark))


@dataclass(frozen=True)
class Rows:
    """The particles of the first events, before any cut."""

    event: Ints
    branches: Mapping[str, Array]

    def __len__(self) -> int:
        return len(self.event)

    def __getitem__(self, expression: str) -> Array:
        return np.asarray(evaluate(parse(expression), lambda node: widen(self.branches[node.value])))

    def passing(self, cut: str) -> Mask:
        return np.asarray(truth(self[cut]))

    @property
    def position(self) -> Ints:
        """Each row's place within its event."""
        return np.arange(len(self)) - np.searchsorted(self.event, self.event)


def no_events(columns: frozenset[str]) -> Events:
    none = np.zeros(0)
    return Events(np.zeros(1, np.int64), dict.fromkeys(columns, none), dict.fromkeys(columns, none))


class InspectedFile:
    """Each of its trees is opened once, however many sections are tried."""

    def __init__(self, name: str, stack: ExitStack) -> None:
        self.format = file_format(name)
        self._tables: dict[str, Table] = {}
        self._surveys: dict[str, Survey] = {}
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

    def survey(self, table: Table) -> Survey:
        return self._surveys.setdefault(table.path, Survey(table))

    def beside(self, table: Table) -> list[Survey]:
        """The other trees of its directory that can be decoded."""
        folder, found = table.path.rpartition("/")[0], []
        for path in self.trees:
            if path != table.path and path.rpartition("/")[0] == folder:
                with PassingOver():
                    found.append(self.survey(self._table(self._top[folder] if folder else self._top, path)))
        return found

    def entries(self, pattern: str) -> dict[str, int]:
        """Those of each tree that matches, by its directory."""
        trees = matching_trees(self._top, pattern).items()
        return {path.rpartition("/")[0]: self._table(directory, path).entries for path, directory in trees}

    def offers(self, input: Input, columns: frozenset[str]) -> bool:
        with PassingOver():
            layout_of(self.tables(input), Reading(input, columns))
            return True
        return False

    def sample(self, input: Input, columns: frozenset[str], entries: int = SAMPLE) -> Events:
        """The first events."""
        layout = layout_of(self.tables(input), Reading(input, columns))
        chunk = next(layout.chunks(0, min(layout.entries, entries)), None)
        if chunk is None:
            return no_events(columns)
        return make_events(Reading(input, columns), chunk().branches())[0]

    def rows(self, input: Input, expressions: Mapping[str, str], entries: int = SAMPLE) -> Rows:
        """These values of the particles of `input`, whose own columns and cuts play no part."""
        columns = {f"column{number}": parse(text) for number, text in enumerate(expressions.values())}
        bare = input.model_copy(update={"particles": [columns], "events": {}, "event_tree": None})
        events = self.sample(bare, frozenset(columns), entries)
        values = {name: events.particles[column] for name, column in zip(expressions, columns, strict=True)}
        return Rows(np.repeat(np.arange(len(events)), np.diff(events.offsets)), values)
