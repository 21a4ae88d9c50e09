"""Compiled loops over the tracks of a chunk. `kernel_inputs.py` names the axes.

Cell 0 takes the tracks that do not count, which spares the loops a branch.
Values may come as float32, and meet a float64 before anything is done with them.
"""

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.jit.aligned import zero_lines
from hepcorr.jit.cache import kernel
from hepcorr.jit.lanes import (
    LANES,
    POWERS,
    PREFETCHED,
    SQUARE,
    add_powers,
    larger_size,
    largest,
    load,
    prefetch_run,
    same,
    total,
    turn_square,
    where_set,
)
from hepcorr.reduce.compiled.event_kernels import AHEAD, WORD, later_event, tracks_ahead
from hepcorr.reduce.kernel_inputs import FactorLegs, HardMarks, Tracks

# An addition must wait for the last one to the same place. So tracks take turns among several tables.
_TURNS = 4
_LONG = 16  # tracks for each cell, from which an event is worth those tables
_STRETCH = 2048  # weights that stay in the fastest cache for all groups


@kernel
def first_sums(
    offsets: Ints,
    events: Ints,
    classes: Ints,
    scale: Floats,
    cell: Array,
    passing: Mask,
    w: Floats,
    q: Array,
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
    for first in range(offsets[event], last, PREFETCHED):
        ahead = offsets[following] + first - offsets[event]
        prefetch_run(cell, ahead)
        prefetch_run(passing, ahead)
        prefetch_run(q, ahead)
        for i in range(np.uint64(first), np.uint64(min(first + PREFETCHED, last))):
            c, value = np.uint64(cell[i] * passing[i]), q[i] - centre
            if abs(value) <= ceiling:
                add_powers(spare, i % np.uint64(_TURNS) * width + c * np.uint64(POWERS), value)
            elif c:
                hard[i] = has_hard = True
    for turn in range(_TURNS):
        table = spare[turn * len(out) :]
        for k in range(len(out)):
            out[k] += table[k]
            table[k] = 0.0
    return has_hard


@kernel
def cell_powers(tracks: Tracks, legs: FactorLegs, events: Ints, marks: HardMarks, out: Floats) -> None:
    """For one leg without weights: set out[tile, cell, k, lane] to Σ (q − centre)^k, for k below `POWERS`.

    The sums are of the soft tracks of events[tile, lane]. The hard ones are marked in `marks.track`, and their events
    in `marks.event`. Cell 0 of `out` is not set.
    """
    offsets, cell, passing, q = tracks.offsets, tracks.cell, tracks.pattern, tracks.q[0]
    centre, ceiling, hard, has_hard = legs.centre[0], legs.ceilings[0], marks.track, marks.event
    n_cells = out.shape[1]
    width = n_cells * POWERS  # of one event's tables, of which each cell has one
    own, spare = zero_lines((LANES * width,)), zero_lines((_TURNS * width,))
    for tile in range(len(events)):
        for lane in range(LANES):
            event, ahead = events[tile, lane], tracks_ahead(offsets, events, tile, lane)
            prefetch_run(cell, ahead)
            prefetch_run(passing, ahead)
            prefetch_run(q, ahead)
            has_hard[tile, lane], row = False, lane * n_cells
            first, last = np.uint64(offsets[event]), np.uint64(offsets[event + 1] if event >= 0 else 0)
            if last > first + np.uint64(_LONG * n_cells):
                following, sums = later_event(events, tile, lane, 1), own[lane * width : (lane + 1) * width]
                has_hard[tile, lane] = _long_event(tracks, event, following, centre, ceiling, hard, spare, sums)
                continue
            for i in range(first, last):  # the usual case: one vector addition for each track
                c, value = cell[i] * passing[i], q[i] - centre
                if abs(value) <= ceiling:
                    add_powers(own, (row + c) * POWERS, value)
                elif c:
                    hard[i] = has_hard[tile, lane] = True
        for k in range(POWERS, width, SQUARE):
            for lane in range(0, LANES, SQUARE):
                turn_square(own, lane * width + k, width, out, (tile * width + k) * LANES + lane, LANES)
        own[:] = 0.0


@kernel
def count_per_event(offsets: Ints, keep: Mask, out: Ints) -> None:
    """Set out[event] to the number of the event's tracks that have keep[track]."""
    for event in range(len(out)):
        count = 0
        for i in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1])):
            count += keep[i]
        out[event] = count


@kernel
def weight_sums(w: Floats, chosen: Array, out: Floats) -> None:
    """Into out[group, 5]: the number, Σw, Σ|w|, Σw² and the largest |w| of the tracks whose bit chosen[group] has."""
    stretch, zero = zero_lines((_STRETCH,)), same(0.0)
    for first in range(0, len(w), _STRETCH):
        part = w[first : first + _STRETCH]
        for k in range(len(part)):
            stretch[k] = part[k]
        for group in range(len(out)):
            count = added = size = squares = most = zero
            for row in range((len(part) + LANES - 1) // LANES):
                word, shift = divmod(np.uint64(first + row * LANES), np.uint64(WORD))
                bits = chosen[group, word] >> shift
                weight = where_set(bits, load(stretch, row))
                count, added, squares = count + where_set(bits, same(1.0)), added + weight, squares + weight * weight
                size, most = size + larger_size(zero, weight), larger_size(most, weight)
            for k, number in enumerate((total(count), total(added), total(size), total(squares))):
                out[group, k] += number
            out[group, 4] = max(out[group, 4], largest(most))
