"""Compiled loops over the tracks of a chunk. `kernel_inputs.py` names the axes.

Cell 0 takes the tracks that do not count, which spares the loops a branch.
Values may come as float32, and meet a float64 before anything is done with them.
"""

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.jit.aligned import zero_lines
from hepcorr.jit.cache import kernel
from hepcorr.jit.lanes import LANES, POWERS, PREFETCHED, SQUARE, add_powers, prefetch_run, turn_square
from hepcorr.reduce.compiled.event_kernels import AHEAD, later_event, longest_event, tracks_ahead
from hepcorr.reduce.kernel_inputs import FactorLegs, HardMarks, PowerTable, Tracks

# An addition must wait for the last one to the same place. So tracks take turns among several tables.
_TURNS = 4
_LONG = 16  # tracks for each cell, from which an event is worth those tables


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
    tracks: Tracks, legs: FactorLegs, events: Ints, table: PowerTable | None, marks: HardMarks, out: Floats
) -> None:
    """For one leg: set out[tile, cell, sum, lane] to Σ w^j (q − centre)^k of the soft tracks of events[tile, lane].

    The sums are all those of `table`. None stands for `POWERS` sums without weights, and spares compiling the rest.
    The hard tracks are marked in `marks.track`, and their events in `marks.event`. Cell 0 of `out` is not set.
    """
    offsets, cell, passing, q, w = tracks.offsets, tracks.cell, tracks.pattern, tracks.q[0], tracks.weight
    centre, ceiling, w_ceiling = legs.centre[0], legs.ceilings[0], legs.ceilings[1]
    hard, has_hard = marks.track, marks.event
    n_cells, size = out.shape[1:3]
    width = n_cells * size  # of one event's tables, of which each cell has one
    own, spare = zero_lines((LANES * width,)), zero_lines((_TURNS * width,))
    if table is not None:
        (n_rows, n_blocks, _), listed = table, zero_lines((longest_event(offsets, events) + 1,), np.uint64)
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
            if table is None:
                if last > first + np.uint64(_LONG * n_cells):
                    following, sums = later_event(events, tile, lane, 1), own[lane * width : (lane + 1) * width]
                    has_hard[tile, lane] = _long_event(tracks, event, following, centre, ceiling, hard, spare, sums)
                    continue
                for i in range(first, last):  # the usual case: one vector addition for each track
                    c, value = cell[i] * passing[i], q[i] - centre
                    if abs(value) <= ceiling:
                        add_powers(own, (row + c) * POWERS, value, 1.0)
                    elif c:
                        hard[i] = has_hard[tile, lane] = True
            else:
                count = np.uint64(0)
                for i in range(first, last):  # whether a track counts would be a branch that cannot be foreseen
                    listed[count] = i
                    count += np.uint64(cell[i] * passing[i] != 0)
                for at in range(count):
                    i = listed[at]
                    c, value, weight = cell[i], q[i] - centre, w[i] if len(w) else 1.0
                    if abs(weight * value) > ceiling or abs(weight) > w_ceiling:
                        hard[i] = has_hard[tile, lane] = True
                    else:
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
def count_per_event(offsets: Ints, keep: Mask, out: Ints) -> None:
    """Set out[event] to the number of the event's tracks that have keep[track]."""
    for event in range(len(out)):
        count = 0
        for i in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1])):
            count += keep[i]
        out[event] = count


@kernel
def weight_sums(w: Floats, chosen: Mask, out: Floats) -> None:
    """Into out[5, part]: the number, Σw, Σ|w|, Σw² and the largest |w| of the tracks that chosen[track] marks.

    They are dealt out to the parts, so that no addition waits for the one before.
    """
    count, total, size, squares, largest = out[0], out[1], out[2], out[3], out[4]
    for first in range(0, len(w), len(count)):
        for part in range(np.uint64(min(len(count), len(w) - first))):
            weight, is_chosen = w[np.uint64(first) + part], chosen[np.uint64(first) + part]
            weight = weight if is_chosen else 0.0
            count[part] += is_chosen
            total[part] += weight
            size[part] += abs(weight)
            squares[part] += weight * weight
            largest[part] = abs(weight) if abs(weight) > largest[part] else largest[part]
