"""How the tables of one directory make events, when each row is one particle."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import awkward as ak
import numpy as np

from hepcorr.arrays import Array, Ints
from hepcorr.config.input import SELECT
from hepcorr.config.meaning import WEIGHT
from hepcorr.diagnostics import Diagnostic, joined
from hepcorr.errors import InputError
from hepcorr.expression import Expression
from hepcorr.expression.tree import REDUCTIONS, not_into
from hepcorr.read import chunking
from hepcorr.read.buffers import jagged, offsets_of
from hepcorr.read.columns import Branches, make_events
from hepcorr.read.conventions.branches import diagnostics_of_tracks
from hepcorr.read.conventions.event_index import Gaps, RowOrder, in_shuffled_blocks, is_sorted
from hepcorr.read.event_entries import Chunk, Lookup, aligned
from hepcorr.read.events import SEEKS_WEIGHT
from hepcorr.read.reading import Reading
from hepcorr.read.row_index import RowIndex, row_index
from hepcorr.read.table import Tables

# A table may be sorted by one of these. Another column may be a run's number, with which the events start again.
_OF_A_PARTICLE = frozenset({"pt", "eta", "y", "phi", "px", "py", "pz", "p", "energy", "mass", "charge", "pdg"})


@dataclass(frozen=True)
class _Survey:
    labels: Ints
    """The index of each event, ascending, also of those with no rows."""
    counts: Ints
    diagnostics: list[Diagnostic]


class ParticleRows:
    """Rows point to their event, in any order. One pass over the index finds which rows a chunk of events needs."""

    edges = None

    def __init__(self, tables: Tables, reading: Reading, index: Expression) -> None:
        self._rows = aligned(tables)
        self._events = [tables.events] if tables.events else []
        self._reading, self._index, self._known = reading, index, tables.row_indices
        self._index_lookup = Lookup(self._rows)
        Branches(self._index_lookup.empty, 0).per_event(index)
        self._lookup = Lookup([*self._rows, *self._events])
        self._counters = reading.input.counters_of(reading.branches)
        make_events(reading, Branches(self._empty, 0, rows=True, counters=self._counters))
        self._held: tuple[int, int, dict[str, ak.Array]] | None = None

    def _empty(self, name: str) -> ak.Array:
        array = self._lookup.empty(name)
        return array if self._lookup.found[name][0] in self._events else jagged(array, np.zeros(1, dtype=np.int64))

    @property
    def entries(self) -> int:
        if self._events and self._index.names:
            return self._events[0].entries
        return len(self._survey.labels)

    def diagnostics(self) -> list[Diagnostic]:
        of_branches = joined([*self._index_lookup.diagnostics(), *self._lookup.diagnostics()])
        of_tracks = diagnostics_of_tracks(self._reading, self._rows[0].path)
        return [*of_branches, *of_tracks, *self._survey.diagnostics]

    def _indices(self, start: int, stop: int) -> Array:
        arrays = self._index_lookup.read(self._rows, start, stop)
        stored = Branches(arrays.__getitem__, stop - start, start).per_event(self._index)
        # Past these sizes, distinct events would share an index or get a negative one.
        largest = {"f": 2 ** (np.finfo(stored.dtype).nmant + 1) if stored.dtype.kind == "f" else 0, "u": 2**63}
        if stored.dtype.kind in largest:
            bad = ~(np.abs(stored) < largest[stored.dtype.kind]) | (stored != np.floor(stored))
            if bad.any():
                raise InputError(
                    f"input.event_index is {stored[np.argmax(bad)]} in row {start + np.argmax(bad)}, which is not an "
                    "exact whole number below 2**63. Use an integer branch. To read an unsigned one as signed, add + 0."
                )
        return stored if stored.dtype.kind == "i" else stored.astype(np.int64)

    @cached_property
    def _baskets(self) -> tuple[Ints | None, float]:
        return self._lookup.blocks(self._rows)

    @cached_property
    def _spans(self) -> list[tuple[int, int]]:
        return list(pairwise(chunking.chunk_edges(*self._baskets, 0, self._rows[0].entries)))

    @property
    def _row_index(self) -> RowIndex:
        if self._index not in self._known:
            parts = (self._indices(*span) for span in self._spans)
            self._known[self._index] = row_index(parts, str(self._index), bool(self._events))
        return self._known[self._index]

    @cached_property
    def _survey(self) -> _Survey:
        seen = self._row_index
        labels, found = self._labels(seen.labels, seen.counts, seen.order)
        counts = seen.counts
        if len(labels) > len(seen.labels):
            counts = np.zeros(len(labels), dtype=np.int64)
            counts[np.searchsorted(labels, seen.labels)] = seen.counts
        return _Survey(labels, counts, seen.diagnostics + found)

    def _labels(self, seen: Ints, rows: Ints, order: RowOrder) -> tuple[Ints, list[Diagnostic]]:
        """The index of each event, from the values that occur and their numbers of rows."""
        index, missing = str(self._index), self._reading.input.missing_events
        if self._events:
            labels = self._rows_of_event_tree(seen)
            return labels, list(order.collisions_in_tree(seen, len(labels), index))
        if not self._index.names:  # a directory is then an event even if it has no rows
            return seen if len(seen) else np.zeros(1, dtype=np.int64), []
        found, gaps = list(order.collisions(seen, rows, index)), Gaps(seen, rows, index)
        if found and self._was_rearranged():
            found = []
        if missing != "empty":
            return seen, found + ([] if missing else list(gaps.unexplained()))
        labels, added = gaps.filled()
        if len(labels) > len(seen):
            self._refuse_values_from_rows()
        return labels, found + added

    def _was_rearranged(self) -> bool:
        """Whether the rows of one event lie apart for another reason than hadd."""

        def values(value: Expression, start: int, stop: int) -> Array:
            fetch = partial(self._index_lookup.peek, start=start, stop=stop)
            return Branches(fetch, stop - start, start).per_event(value)

        for value in (own[name] for own in self._reading.input.particles for name in own.keys() & _OF_A_PARTICLE):
            with suppress(InputError):  # a column that the analysis does not need may be absent
                if any(is_sorted(size(values(value, *span)) for span in self._spans) for size in (np.asarray, np.abs)):
                    return True
        return in_shuffled_blocks(self._indices(*span).astype(np.int64) for span in self._spans)

    def _refuse_values_from_rows(self) -> None:
        """A cut on such a value would remove all the empty events again."""
        for input, columns in self._reading.wanted:
            weight = input.events.get(WEIGHT.value)
            if SEEKS_WEIGHT in columns and weight and weight.names and all(map(self._lookup.has, weight.names)):
                raise InputError(
                    f"with input.missing_events: empty, events with no rows count, but their weight ({weight}) is not "
                    "known, since only rows hold it. Set `weights: {event: 1}`, or list all events in input.event_tree."
                )
            for name in sorted(input.events.keys() & {*columns, SELECT}):
                if input.events[name].columns({}, not_into(*REDUCTIONS)):
                    raise InputError(
                        f"with input.missing_events: empty, events with no rows count, but their {name} "
                        f"({input.events[name]}) is not known, since only rows hold it. Do without it, or list all "
                        "events in input.event_tree."
                    )

    def _rows_of_event_tree(self, seen: Ints) -> Ints:
        events = self._events[0]
        if not self._index.names and events.entries != 1:
            raise InputError(f"input.event_index is constant, so '{events.path}' needs 1 row, not {events.entries}.")
        if len(seen) and seen.max() >= events.entries:
            raise InputError(
                f"input.event_index reaches {seen.max()}, but '{events.path}' has {events.entries} rows. "
                "It must be a row number of input.event_tree, counted from 0."
            )
        return np.arange(events.entries)

    def chunks(self, start: int, stop: int, allowed: Callable[[int], int] = int) -> Iterator[Callable[[], Chunk]]:
        ends = offsets_of(self._survey.counts + 1)  # so that empty events fill a chunk too
        if start == stop:
            yield partial(self._read, start, stop)
        while start < stop:
            last = int(np.searchsorted(ends, ends[start] + chunking.CHUNK, side="right")) - 1
            last = min(allowed(max(last, start + 1)), stop)
            yield partial(self._read, start, last)
            start = last

    def _between(self, first: int, last: int) -> dict[str, ak.Array]:
        """Consecutive rows. The rest of their last basket is read too, and kept for the next chunk."""
        start, stop, held = self._held if self._held and self._held[0] <= first < self._held[1] else (first, first, {})
        if stop < last:
            self._held, edges = None, self._baskets[0]
            end = last if edges is None else int(edges[np.searchsorted(edges, last)])
            held = {name: array[first - start :] for name, array in held.items()}
            held = _joined([held, self._lookup.read(self._rows, stop, end)])
            start, self._held = first, (first, end, held)
        return {name: array[first - start : last - start] for name, array in held.items()}

    def _in_order(self, labels: Ints, starts: Ints) -> dict[str, ak.Array]:
        """The rows of some events, where these follow each other."""
        seen = self._row_index
        low, high = np.searchsorted(seen.labels, labels[0]), np.searchsorted(seen.labels, labels[-1], side="right")
        first, last, counts = int(starts[low]), int(starts[high]), seen.counts[low:high]
        rows = self._between(first, last)
        if (offsets := offsets_of(counts))[-1] == last - first:
            return rows
        wanted = np.arange(offsets[-1]) + np.repeat(starts[low:high] - first - offsets[:-1], counts)
        return {name: array[wanted] for name, array in rows.items()}

    def _gathered(self, labels: Ints) -> dict[str, ak.Array]:
        """The same, where they lie anywhere."""
        owners, pieces = [], []
        for block in self._row_index.blocks:
            if block.lowest <= labels[-1] and block.highest >= labels[0]:
                indices, arrays = self._indices(block.start, block.stop), self._between(block.start, block.stop)
                wanted = np.flatnonzero((indices >= labels[0]) & (indices <= labels[-1]))
                if labels[0] < 0:
                    wanted = wanted[~np.isin(indices[wanted], self._row_index.strays)]
                owners.append(indices[wanted])
                pieces.append({name: array[wanted] for name, array in arrays.items()})
        order = np.argsort(np.concatenate(owners), kind="stable")
        return {name: array[order] for name, array in _joined(pieces).items()}

    def _read(self, start: int, stop: int) -> Chunk:
        labels, offsets = self._survey.labels[start:stop], offsets_of(self._survey.counts[start:stop])
        starts, orphans = self._row_index.starts, self._row_index.orphans
        if not offsets[-1]:
            rows = self._lookup.read(self._rows, 0, 0)
        else:
            rows = self._gathered(labels) if starts is None else self._in_order(labels, starts)
        arrays = {name: jagged(array, offsets) for name, array in rows.items()}
        arrays |= self._lookup.read(self._events, start, stop)
        # Counted with the first event, so that any split of the file counts them once.
        return Chunk(arrays.__getitem__, start, stop, self._counters, True, orphans if start == 0 else 0)


def _joined(pieces: list[dict[str, ak.Array]]) -> dict[str, ak.Array]:
    first, *rest = [piece for piece in pieces if piece] or [{}]
    return {name: ak.concatenate([first[name], *(piece[name] for piece in rest)]) for name in first} if rest else first
