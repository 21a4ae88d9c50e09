"""One pass over `input.event_index`, which finds where the rows of each event are."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hepcorr.arrays import Array, Ints
from hepcorr.diagnostics import Diagnostic
from hepcorr.read.buffers import offsets_of, run_starts
from hepcorr.read.conventions.event_index import RowOrder, stray_indices


@dataclass(frozen=True)
class Block:
    """Consecutive rows, with the range of their indices."""

    start: int
    stop: int
    lowest: int
    highest: int


@dataclass(frozen=True)
class RowIndex:
    labels: Ints
    """The indices that stand for events, ascending."""
    counts: Ints
    """How many rows each has."""
    starts: Ints | None
    """The first row of each, and the end of the last. None unless the events follow each other in this order."""
    blocks: list[Block]
    strays: Ints
    """The indices that stand for no event."""
    orphans: int
    """How many rows these have."""
    order: RowOrder
    diagnostics: list[Diagnostic]


def row_index(parts: Iterable[Array], name: str, has_event_tree: bool) -> RowIndex:
    """From the whole numbers of the index, part by part. Of rows that are in order, only their runs are looked at."""
    none = np.zeros(0, np.int64)
    values, lengths, edges, order, in_runs = [none], [none], [0], RowOrder(), True
    for indices in parts:
        begins = run_starts(indices)
        runs, repeats = indices[begins].astype(np.int64), np.diff(begins, append=len(indices))
        order.follow(runs)
        if (np.diff(runs[runs >= 0]) < 0).any():
            (runs, repeats), in_runs = np.unique(indices.astype(np.int64), return_counts=True), False
        values.append(runs)
        lengths.append(repeats)
        edges.append(edges[-1] + len(indices))
    runs, repeats = np.concatenate(values), np.concatenate(lengths)
    seen, firsts, places = np.unique(runs, return_index=True, return_inverse=True)
    counts = np.bincount(places, repeats, len(seen)).astype(np.int64)
    strays, found = (seen[seen < 0], []) if has_event_tree else stray_indices(seen, name)
    is_event = ~np.isin(seen, strays)
    blocks = [
        Block(edges[k], edges[k + 1], int(real.min()), int(real.max()))
        for k, own in enumerate(values[1:])
        if len(real := own[~np.isin(own, strays)])
    ]
    starts = None
    if in_runs and is_event.any():
        rows, merged = offsets_of(repeats), run_starts(runs)
        # Each event must be one run, and the runs must rise.
        if np.array_equal(merged[is_event[places[merged]]], firsts[is_event]):
            starts = rows[firsts[is_event]]
            starts = np.append(starts, starts[-1] + counts[is_event][-1])
    orphans = int(counts[~is_event].sum())
    return RowIndex(seen[is_event], counts[is_event], starts, blocks, strays, orphans, order, found)
