"""One open input, checked against the config."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import accumulate, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from hepcorr.config.input import Input
from hepcorr.errors import InputError
from hepcorr.read import chunking, table
from hepcorr.read.columns import make_events
from hepcorr.read.conventions.generators import unintended
from hepcorr.read.event_entries import Chunk, EventEntries, Lookup
from hepcorr.read.events import Events, Source
from hepcorr.read.failures import CHANGED
from hepcorr.read.formats import open_file
from hepcorr.read.marking import completed, diagnostics_of_marks, with_marks
from hepcorr.read.marks import Marks
from hepcorr.read.particle_rows import ParticleRows
from hepcorr.read.pythia import open_generator
from hepcorr.read.reading import Reading
from hepcorr.read.urls import is_url

# At most so many are kept, since every task carries its Source.
_BOUNDARIES = 256
Layout: TypeAlias = EventEntries | ParticleRows


def layout_of(tables: table.Tables, reading: Reading) -> Layout:
    """Raises if the tables lack what these columns need."""
    if (index := reading.input.event_index) is None:
        return EventEntries(tables, reading)
    return ParticleRows(tables, reading, index)


def _refuse_another(file: table.File, source: Source) -> None:
    if file.uid != source.uid or source.stamp not in ("", file.stamp):
        raise InputError(CHANGED)


class State(NamedTuple):
    """What must be unchanged for an open file to be used again. A forked process must not share its position."""

    process: int
    name: str
    inode: int
    size: int
    changed: int
    input: Input


class Reader:
    def __init__(self, reading: Reading, name: str) -> None:
        self.input = input = reading.input
        self.name = name
        self.reading = reading
        """It may be replaced by one with the same `input`."""
        self.state = state_of(input, name)
        self._file = open_generator(input.pythia) if input.pythia else open_file(name, input)
        self._current: tuple[int, Reading, Layout] | None = None
        self._open: tuple[int, table.Tables] | None = None

    def close(self) -> None:
        self._file.close()

    def _layout(self, directory: int, reading: Reading) -> Layout:
        if self._current is None or self._current[:2] != (directory, reading):
            self._current = directory, reading, layout_of(self._tables(directory), reading)
        return self._current[2]

    def _tables(self, directory: int) -> table.Tables:
        if self._open is None or self._open[0] != directory:
            self._open = directory, self._file.directories[directory]()
        return self._open[1]

    def _head(self, reading: Reading, entries: int) -> list[Events]:
        layout = layout_of(self._tables(0), reading)
        chunks = (make_events(reading, read().branches()) for read in layout.chunks(0, min(entries, layout.entries)))
        return [events if real is None else events.only(real) for events, real in chunks]

    def marks(self) -> Marks:
        tables = self._tables(0)
        branches = Lookup([tables.main, *tables.friends, *([tables.events] if tables.events else [])])
        return completed(self._file.marks(), self.reading, branches, self._head)

    def source(self) -> Source:
        sizes, found = [], list(self._file.diagnostics(self.reading.needed_branches))
        marks = self.marks()
        found += diagnostics_of_marks(marks, self.input, self._head)
        for directory in range(len(self._file.directories)):
            layout = self._layout(directory, self.reading)
            sizes.append(layout.entries)
            found += layout.diagnostics()
        edges = layout.edges if len(sizes) == 1 else np.unique([0, *accumulate(sizes)])
        if self._file.boundaries is not None and self.input.event_index is None:
            edges = np.unique(self._file.boundaries)
        boundaries: tuple[int, ...] = ()
        if edges is not None:
            stride = 1 if self.input.pythia else -(-len(edges) // _BOUNDARIES)
            boundaries = tuple(sorted({*edges[::stride].tolist(), sum(sizes)}))
        directories = tuple(sizes) if len(sizes) > 1 else ()
        said = tuple(replace(own, subject=self.name) for own in unintended(found, self.input))
        return Source(self.name, self._file.uid, sum(sizes), boundaries, directories, self._file.stamp, said, marks)

    def refuse_if_rewritten(self, source: Source) -> None:
        """Baskets are found by their position, so after a change of the file they may be those of other events."""
        state = state_of(self.input, self.name)
        if state != self.state:
            now = open_file(self.name, self.input)
            now.close()
            _refuse_another(now, source)
            self.state = state

    def reads(self, source: Source, start: int, stop: int) -> Iterator[Callable[[], list[Events]]]:
        """The reads that make up a range, the same each time, so that they can be taken up again after a failure."""
        sizes = source.directories or (source.entries,)
        reading = with_marks(self.reading, source.marks or Marks())
        _refuse_another(self._file, source)
        if len(sizes) != len(self._file.directories):
            raise InputError(CHANGED)
        for directory, (first, end) in enumerate(pairwise([0, *accumulate(sizes)])):
            # A directory with no events may have rows to count: they go with the next event, or else the last.
            bare = first == end and (start <= first < stop or (first == stop == source.entries and start < stop))
            if max(first, start) < min(end, stop) or bare or not source.entries:
                layout = self._layout(directory, reading)
                if layout.entries != end - first:
                    raise InputError(CHANGED)
                allowed = partial(_block_edge, source, first)
                for read in layout.chunks(max(start, first) - first, min(stop, end) - first, allowed):
                    yield partial(self._events, reading, read, source, first)

    def _events(self, reading: Reading, read: Callable[[], Chunk], source: Source, shift: int) -> list[Events]:
        chunk = read()
        events, real = make_events(reading, chunk.branches(shift))
        events = replace(
            events, source=source, marks=source.marks or Marks(), unassigned=events.unassigned + chunk.orphans
        )
        if not (len(events) or events.unassigned):
            return []
        return in_pieces(events if real is None or real.all() else events.only(real), source.block)


def _block_edge(source: Source, first: int, entry: int) -> int:
    """For a directory that begins at the entry `first`, and counts its own from 0."""
    return source.block_edge(first + entry) - first


def in_pieces(events: Events, block: int = 1, parts: int = 1) -> list[Events]:
    """Cut where a basket or an array holds far more than a chunk, but only between blocks of so many entries.

    With `parts`, the pieces are that many times smaller than a chunk.
    """
    offsets, size = events.offsets, -(-chunking.CHUNK // parts)
    if offsets[-1] <= 2 * size:
        return [events]
    allowed = np.append(np.flatnonzero(np.diff(events.entries // block)) + 1, len(events))
    wanted = np.arange(size, offsets[-1], size)
    cuts = {0, len(events), *allowed[np.searchsorted(offsets[allowed], wanted)].tolist()}
    first, *rest = (events.piece(start, stop) for start, stop in pairwise(sorted(cuts)))
    both = zip(first.others, events.others, strict=True)
    others = tuple(replace(piece, unassigned=whole.unassigned) for piece, whole in both)
    return [replace(first, unassigned=events.unassigned, skipped=events.skipped, others=others), *rest]


def state_of(input: Input, name: str) -> State | None:
    if input.pythia or is_url(name):
        return None
    status = os.stat(name)
    return State(os.getpid(), name, status.st_ino, status.st_size, status.st_ctime_ns, input)
