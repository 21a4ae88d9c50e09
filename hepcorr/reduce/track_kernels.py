"""Compiled loops over the tracks of a chunk. `kernel_inputs.py` names the axes.

Cell 0 takes the tracks that do not count, which spares the loops a branch.
Values may come as float32, and meet a float64 before anything is done with them.
"""

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.compiled.aligned import zero_lines
from hepcorr.compiled.cache import kernel
from hepcorr.compiled.lanes import LANES, POWERS, RUN, SQUARE, add_powers, prefetch, prefetch_run, turn_square
from hepcorr.reduce.event_kernels import AHEAD, later_event, tracks_ahead
from hepcorr.reduce.kernel_inputs import FactorLegs, HardMarks, PowerTable, Tracks

_PART_BITS = 20
PARTS = 2**_PART_BITS  # of a cell, in `find_equal_cells`
MOST_EQUAL_CELLS = 2000  # whose parts fit into 31 bits
_STRETCH = 2048  # tracks whose bins are found in one go
# An addition must wait for the last one to the same place. So tracks take turns among several tables.
_TURNS = 4
_LONG = 16  # tracks for each cell, from which an event is worth those tables


@kernel
def _equal_bins(values: Floats, keep: Mask, low: float, high: float, bins: int, out: Array) -> None:
    """out[track] is 0 if not kept, 1 below `low` or for NaN, 2 and up in the bins, and bins + 2 above.

    It is a loop of its own because it vectorizes, and the loops that use its result do not.
    """
    scale, top = bins / (high - low), bins + 2.0
    for i in range(len(values)):
        place = (values[i] - low) * scale + 2.0
        place = place if place > 1.0 else 1.0
        place = place if place < top else top
        out[i] = np.int32(place if keep[i] else 0.0)


@kernel
def _edges_up_to(edges: Floats, value: float) -> int:
    """How many edges are at or below a value. For NaN there are none."""
    low, high = 0, len(edges)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if value >= edges[middle] else (low, middle)
    return low


@kernel
def find_cells(values: Floats, keep: Mask, edges: Floats, known: Array, cell: Array) -> None:
    """Set cell[track] to the half-open cell of values[track] between the edges, or 0 if outside or not kept.

    known[bin] has the cell for each of many `_equal_bins`, which reach one bin past the edges on either side.
    For a bin near an edge it has len(edges), and the value is then compared with the edges themselves.
    """
    step = (edges[-1] - edges[0]) / (len(known) - 5)
    bins = np.empty(_STRETCH, np.uint32)
    for first in range(0, len(values), _STRETCH):
        part, found = values[first : first + _STRETCH], cell[first : first + _STRETCH]
        _equal_bins(part, keep[first : first + _STRETCH], edges[0] - step, edges[-1] + step, len(known) - 3, bins)
        for i in range(len(part)):
            c = np.int64(known[bins[i]])
            if c == len(edges):
                c = np.int64(_edges_up_to(edges, part[i]) % len(edges))
            found[i] = c


@kernel
def _cells_by_division(values: Floats, keep: Mask, low: float, high: float, n_cells: int, cell: Array) -> bool:
    """Returns whether some values are too near an edge to tell. For those, cell[track] becomes n_cells + 1."""
    scale, top, marker, any_near = PARTS * n_cells / (high - low), PARTS * (n_cells + 1.5), np.int32(n_cells + 1), False
    for i in range(len(values)):
        # In parts of a cell, and one part on, so that the two parts beside an edge are the first two of a cell.
        place = (values[i] - low) * scale + (PARTS + 1)
        place = place if place > PARTS / 2 else PARTS / 2
        parts = np.int32(place if place < top else top)
        own, is_near = np.int32(parts >> _PART_BITS), bool(np.int32(parts & (PARTS - 1)) < 2)
        own = marker if is_near else own if own != marker else np.int32(0)
        cell[i] = own if keep[i] else np.int32(0)
        any_near |= is_near
    return any_near


@kernel
def find_equal_cells(values: Floats, keep: Mask, edges: Floats, cell: Array) -> None:
    """`find_cells` for edges that are even to well within a part. It needs no table, so it vectorizes."""
    for first in range(0, len(values), _STRETCH):
        part, found = values[first : first + _STRETCH], cell[first : first + _STRETCH]
        if _cells_by_division(part, keep[first : first + _STRETCH], edges[0], edges[-1], len(edges) - 1, found):
            for i in range(len(part)):
                if found[i] == len(edges):
                    found[i] = _edges_up_to(edges, part[i]) % len(edges)


@kernel
def first_sums(
    offsets: Ints,
    events: Ints,
    classes: Ints,
    scale: Floats,
    cell: Array,
    passing: Mask,
    w: Floats,
    q: Floats,
    out: Floats,
) -> None:
    """Add scale Σ w to out[class, cell, 0] and scale Σ w q to out[class, cell, 1], over the passing tracks.

    `events`, `classes` and `scale` have an entry for each event that is used, and the others for each track.
    An empty `w` stands for 1. With an empty `q`, the second sum is left alone.
    """
    for k in range(len(events)):
        ahead, factor, own = offsets[events[min(k + AHEAD, len(events) - 1)]], scale[k], np.uint64(classes[k])
        prefetch_run(cell, ahead)
        prefetch_run(passing, ahead)
        if len(q):
            prefetch_run(q, ahead)
        for i in range(np.uint64(offsets[events[k]]), np.uint64(offsets[events[k] + 1])):
            c = np.uint64(cell[i] * passing[i])
            weight = factor * w[i] if len(w) else factor
            out[own, c, 0] += weight
            if len(q):
                out[own, c, 1] += weight * q[i]


@kernel
def cell_counts(tracks: Tracks, events: Ints, out: Floats) -> None:
    """For one leg with no q and no weights: set out[tile, cell, 0, lane] to the count of events[tile, lane]."""
    offsets, cell, passing = tracks.offsets, tracks.cell, tracks.pattern
    # Tracks that fail the cut keep their cell: adding to one place again and again is slow.
    own = np.zeros(2 * out.shape[1], np.int32)
    for tile in range(len(events)):
        for lane in range(LANES):
            event, ahead = events[tile, lane], tracks_ahead(offsets, events, tile, lane)
            prefetch_run(cell, ahead)
            prefetch_run(passing, ahead)
            for i in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1] if event >= 0 else 0)):
                own[np.uint64(2 * cell[i] + passing[i])] += 1
            for c in range(out.shape[1]):
                out[tile, c, 0, lane] = own[2 * c + 1]
            own[:] = 0


@kernel
def _long_event(
    tracks: Tracks, event: int, following: int, centre: float, ceiling: float, hard: Mask, spare: Floats, out: Floats
) -> bool:
    """`cell_powers` for one event, into out[cell POWERS + k]. It says whether any of its tracks is hard.

    `spare` has zeros for `_TURNS` such tables, before and after. The `following` event is fetched meanwhile.
    """
    offsets, cell, passing, q = tracks.offsets, tracks.cell, tracks.pattern, tracks.q[0]
    has_hard, width, last = False, np.uint64(len(out)), offsets[event + 1]
    for first in range(offsets[event], last, RUN):
        ahead = offsets[following] + first - offsets[event]
        prefetch_run(cell, ahead)
        prefetch_run(passing, ahead)
        prefetch_run(q, ahead)
        for i in range(np.uint64(first), np.uint64(min(first + RUN, last))):
            c, value = np.uint64(cell[i] * passing[i]), q[i] - centre
            if abs(value) <= ceiling:
                add_powers(spare, i % np.uint64(_TURNS) * width + c * np.uint64(POWERS), value, 1.0)
            elif c:
                hard[i] = has_hard = True
    for turn in range(_TURNS):
        table = spare[turn * len(out) :]
        for k in range(len(out)):
            out[k] += table[k]
            table[k] = 0.0
    return has_hard


@kernel
def cell_powers(
    tracks: Tracks, legs: FactorLegs, events: Ints, table: PowerTable, marks: HardMarks, out: Floats
) -> None:
    """For one leg: set out[tile, cell, sum, lane] to Σ w^j (q − centre)^k of the soft tracks of events[tile, lane].

    The sums are all those of `table`. The hard tracks are marked in `marks.track`, and their events in `marks.event`.
    Cell 0 of `out` is not set.
    """
    offsets, cell, passing, q, w = tracks.offsets, tracks.cell, tracks.pattern, tracks.q[0], tracks.weight
    centre, ceiling, w_ceiling = legs.centre[0], legs.ceilings[0], legs.ceilings[1]
    n_rows, n_blocks = table.n_rows, table.n_blocks
    hard, has_hard = marks.track, marks.event
    n_cells, size = out.shape[1], n_rows * n_blocks * POWERS
    width = n_cells * size  # of one event's tables, of which each cell has one
    own, spare = zero_lines((LANES * width,)), zero_lines((_TURNS * width,))
    for tile in range(len(events)):
        for lane in range(LANES):
            event, ahead = events[tile, lane], tracks_ahead(offsets, events, tile, lane)
            prefetch_run(cell, ahead)
            prefetch_run(passing, ahead)
            prefetch_run(q, ahead)
            if len(w):
                prefetch_run(w, ahead)
            has_hard[tile, lane], row = False, lane * n_cells
            first, last = np.uint64(offsets[event]), np.uint64(offsets[event + 1] if event >= 0 else 0)
            if size == POWERS and not len(w) and last > first + np.uint64(_LONG * n_cells):
                following, sums = later_event(events, tile, lane, 1), own[lane * width :][:width]
                has_hard[tile, lane] = _long_event(tracks, event, following, centre, ceiling, hard, spare, sums)
            elif size == POWERS and not len(w):  # the usual case: one vector addition for each track
                for i in range(first, last):
                    c, value = cell[i] * passing[i], q[i] - centre
                    if abs(value) <= ceiling:
                        add_powers(own, (row + c) * POWERS, value, 1.0)
                    elif c:
                        hard[i] = has_hard[tile, lane] = True
            else:
                for i in range(first, last):
                    c, value, weight = cell[i] * passing[i], q[i] - centre, w[i] if len(w) else 1.0
                    if c and (abs(weight * value) > ceiling or abs(weight) > w_ceiling):
                        hard[i] = has_hard[tile, lane] = True
                    elif c:
                        step, lowest = value**POWERS, 1.0
                        for block in range(n_blocks):
                            scale = lowest
                            for j in range(n_rows):
                                add_powers(own, (row + c) * size + (j * n_blocks + block) * POWERS, value, scale)
                                scale *= weight
                            lowest *= step
        for k in range(size, width, SQUARE):
            for lane in range(0, LANES, SQUARE):
                turn_square(own, lane * width + k, width, out, (tile * width + k) * LANES + lane, LANES)
        own[:] = 0.0


@kernel
def histogram(values: Floats, keep: Mask, low: float, high: float, out: Ints) -> None:
    """Count the kept values[track] in equal bins. out[0] takes the underflow and NaN, and out[-1] the overflow."""
    bins, counts = np.empty(_STRETCH, np.uint32), np.zeros((len(out) + 1) * _TURNS, np.uint32)
    for first in range(0, len(values), _STRETCH):
        part = values[first : first + _STRETCH]
        _equal_bins(part, keep[first : first + _STRETCH], low, high, len(out) - 2, bins)
        bins[len(part) :] = 0
        for start in range(0, len(part), LANES):  # the next stretch is fetched while this one is counted
            prefetch(values, first + _STRETCH + start)
            prefetch(keep, first + _STRETCH + start)
            for k in range(LANES):
                counts[bins[np.uint64(start + k)] * np.uint64(_TURNS) + np.uint64(k % _TURNS)] += 1
    for k in range(_TURNS, len(counts)):
        out[k // _TURNS - 1] += counts[k]


@kernel
def count_per_event(offsets: Ints, keep: Mask, out: Ints) -> None:
    """Set out[event] to the number of the event's tracks that have keep[track]."""
    for event in range(len(out)):
        count = 0
        for i in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1])):
            count += keep[i]
        out[event] = count


@kernel
def weight_sums(w: Floats, chosen: Mask, out: Floats) -> None:
    """out[5] becomes the number, Σw, Σ|w|, Σw² and the largest |w| of the tracks that chosen[track] marks."""
    count, total, size, squares, largest = 0, 0.0, 0.0, 0.0, 0.0
    for i in range(len(w)):
        weight = w[i] if chosen[i] else 0.0
        count += chosen[i]
        total += weight
        size += abs(weight)
        squares += weight * weight
        largest = abs(weight) if abs(weight) > largest else largest
    out[0], out[1], out[2], out[3], out[4] = count, total, size, squares, largest
