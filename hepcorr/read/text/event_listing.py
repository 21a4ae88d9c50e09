"""The table of any `Format`: one scan finds where each event's rows are, and they are parsed when they are read."""

from array import array
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import IO

import awkward as ak
import numpy as np

from hepcorr.arrays import Array, Floats, Ints
from hepcorr.config.text import decoded
from hepcorr.diagnostics import Diagnostic
from hepcorr.errors import DamagedFileError
from hepcorr.read.buffers import jagged, offsets_of
from hepcorr.read.marks import Marks
from hepcorr.read.text.format import FILE, Format, truncated
from hepcorr.read.text.lines import Lines, ends_within_a_row, shown
from hepcorr.read.text.listing import CutShortError, Listing, TextTable, unix
from hepcorr.read.text.numbers import PIECE_BYTES, columns_of, whole_if_exact

# So many rows are looked at for diagnostics.
_FIRST_ROWS = 1000


class EventListing(TextTable):
    def __init__(self, stream: IO[bytes], format: Format) -> None:
        self.path = f"the {format.title} listing"
        self._format = format
        self._listing = Listing(stream)
        self._scan()
        self.entries = len(self._counts)
        self.uid = self._listing.uid

    def diagnostics(self, used: Collection[str]) -> Iterator[Diagnostic]:
        if self.entries:
            yield from self._format.diagnostics(self._look, used)

    def event_marks(self) -> Marks:
        return self._format.event_marks(self._look) if self.entries else Marks()

    def _scan(self) -> None:
        format = self._format
        lines = Lines(self._listing.blocks(), format.marks, notice=format.notice)
        places, values = array("q"), array("d")  # far smaller than lists
        try:
            for rows, own in format.events(lines):
                places.extend(rows)
                values.extend(own)
        except CutShortError:
            where = f"after event {values[-len(format.of_events)]:.0f}" if values else "before any event is whole"
            raise CutShortError(f"it is truncated: the compressed data end {where}. Copy it again.") from None
        self._starts, self._stops, self._counts = np.frombuffer(places, np.int64).reshape(-1, 3).T
        self._values = np.frombuffer(values, np.float64).reshape(-1, len(format.of_events))
        ends_with_a_row = len(places) and self._stops[-1] > self._listing.size
        if ends_with_a_row and ends_within_a_row(lines.tail, format.fields, len(format.columns)):
            raise truncated(f"within the last row of event {self._values[-1, 0]:.0f}")

    def keys(self) -> Collection[str]:
        return [*self._format.columns, *self._format.derived, *self._format.of_events, FILE]

    def density(self, keys: Sequence[str]) -> float:
        return float(self._counts.sum()) / max(self.entries, 1)

    def _look(self, key: str) -> Array:
        if key in self._format.of_events:
            return self._of_events(key, 0, self.entries)
        stop = min(self.entries, int(np.searchsorted(np.cumsum(self._counts), _FIRST_ROWS)) + 1)
        return self._of_particles([key], 0, stop)[key]

    def _pieces(self, start: int, stop: int) -> Iterator[Ints]:
        """The entries that have rows, in groups that are read at once."""
        entries = start + np.flatnonzero(self._counts[start:stop])
        if len(entries):
            yield from np.split(entries, np.flatnonzero(np.diff(self._starts[entries] // PIECE_BYTES)) + 1)

    def _text(self, entries: Ints) -> bytes:
        starts, stops = self._starts[entries], self._stops[entries]
        first = int(starts.min())
        text = self._listing.stored(first, int(stops.max()))
        spans = zip((starts - first).tolist(), (stops - first).tolist(), strict=True)
        return unix(b"".join([text[start:stop] for start, stop in spans]))

    def _parsed(self, text: bytes, places: Collection[int], number: int) -> dict[int, Floats] | None:
        format = self._format
        # The first column shows a line that is no row.
        places, comments = {0, *places}, "#" if b"#" in format.marks else None
        for mend in (bytes, *format.mends):
            text = mend(text)
            with suppress(ValueError):
                columns = columns_of(decoded(text).split("\n"), len(format.columns), places, comments=comments)
                if len(columns[0]) == number:
                    return columns
        return None

    def _singly(self, entry: int, places: Collection[int]) -> dict[int, Floats]:
        """To find what is wrong."""
        text = self._text(np.array([entry]))
        if columns := self._parsed(text, places, self._counts[entry]):
            return columns
        rows = (line for line in text.split(b"\n") if line.strip() and not line.lstrip().startswith(b"#"))
        bad = next((row for row in rows if not self._parsed(row + b"\n", places, 1)), text)
        raise DamagedFileError(
            f"entry {entry} is damaged, in the row {shown(bad)} of event {self._values[entry, 0]:.0f}. "
            f"Each row needs {len(self._format.columns)} numbers. Check the file."
        )

    def _columns(self, entries: Ints, places: Collection[int]) -> list[dict[int, Floats]]:
        columns = self._parsed(self._text(entries), places, self._counts[entries].sum())
        return [columns] if columns else [self._singly(entry, places) for entry in entries.tolist()]

    def _of_particles(self, keys: Sequence[str], start: int, stop: int) -> dict[str, Array]:
        format = self._format
        names = chain.from_iterable(format.derived[key].columns if key in format.derived else [key] for key in keys)
        places = {name: format.columns.index(name) for name in names}
        offsets = offsets_of(self._counts[start:stop])
        columns: dict[str, Array] = {name: np.empty(offsets[-1]) for name in places}
        at = 0
        for entries in self._pieces(start, stop) if keys else ():
            for piece in self._columns(entries, places.values()):
                for name, place in places.items():
                    columns[name][at : at + len(piece[0])] = piece[place]
                at += len(piece[0])
        for name in format.whole & columns.keys():
            columns[name] = whole_if_exact(columns[name])
        for key in format.derived.keys() & keys:
            columns[key] = format.derived[key].compute(*(columns[name] for name in format.derived[key].columns))
        return columns

    def _of_events(self, key: str, start: int, stop: int) -> Array:
        if key == FILE:
            return np.full(stop - start, int(self.uid[:13], 16))  # which a float holds exactly
        column = self._values[start:stop, self._format.of_events.index(key)].copy()
        return whole_if_exact(column) if key in self._format.whole else column

    def read(self, keys: Sequence[str], start: int, stop: int) -> dict[str, ak.Array]:
        of_events = {*self._format.of_events, FILE}
        columns = self._of_particles([key for key in keys if key not in of_events], start, stop)
        offsets = offsets_of(self._counts[start:stop])
        return {
            key: ak.Array(self._of_events(key, start, stop)) if key in of_events else jagged(columns[key], offsets)
            for key in keys
        }
