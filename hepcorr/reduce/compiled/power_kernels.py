"""The compiled sweep for one leg with weights or high powers. `kernel_inputs.py` names the axes.

The tracks of a tile are dealt into a pile for each cell and event. The piles of a cell lie side by side in the lanes,
so each power is then taken for all events at once, and comes out as the series kernels want it.
"""

import numpy as np

from hepcorr.arrays import Array, Floats, Ints
from hepcorr.jit.aligned import empty_lines, zero_lines
from hepcorr.jit.cache import kernel
from hepcorr.jit.lanes import LANES, largest, load, lowest_bit, prefetch, prefetch_run, same, store, where_at_least
from hepcorr.reduce.compiled.event_kernels import WORD, bits_between, tracks_ahead
from hepcorr.reduce.kernel_inputs import FactorLegs, HardMarks, PowerTable, Tracks


@kernel
def _add_piles(piles: Floats, heights: Floats, table: PowerTable, tile: int, out: Floats) -> None:
    """Add the powers of piles[level, cell, w or x, lane], which have heights[cell, lane], to out[tile]."""
    (lengths, places), (n_cells, n_sums) = table, out.shape[1:3]
    for cell in range(1, n_cells):
        height = load(heights, cell)
        for level in range(0, int(largest(height)), 2):  # two at a time halve the additions to `out`
            at_a, at_b = 2 * (level * n_cells + cell), 2 * ((level + 1) * n_cells + cell)
            a, b = same(level + 1.0), same(level + 2.0)
            w_a, x_a = where_at_least(height, a, load(piles, at_a)), where_at_least(height, a, load(piles, at_a + 1))
            w_b, x_b = where_at_least(height, b, load(piles, at_b)), where_at_least(height, b, load(piles, at_b + 1))
            power_a, power_b = where_at_least(height, a, same(1.0)), where_at_least(height, b, same(1.0))
            for j in range(len(lengths)):
                term_a, term_b = power_a, power_b
                for k in range(np.uint64(lengths[j])):
                    if places[j, k] >= 0:
                        row = (tile * n_cells + cell) * n_sums + places[j, k]
                        store(out, row, load(out, row) + (term_a + term_b))
                    term_a, term_b = term_a * x_a, term_b * x_b
                power_a, power_b = power_a * w_a, power_b * w_b


@kernel
def dealt_powers(
    tracks: Tracks,
    counting: Array,
    legs: FactorLegs,
    events: Ints,
    table: PowerTable,
    piles: Floats,
    marks: HardMarks,
    out: Floats,
) -> None:
    """Set out[tile, cell, sum, lane] to Σ w^j (q − centre)^k of the soft tracks of events[tile, lane].

    `counting` has a bit for each track, which is set if it is in the leg and in a cell. The hard ones are marked in
    `marks.track`, and their events in `marks.event`. Cell 0 of `out` is not set. piles[level, cell, 2, lane] is room
    to work in, with an even number of levels. An event that fills one of its piles goes on in a further round.
    """
    offsets, cell, q, w = tracks.offsets, tracks.cell, tracks.q[0], tracks.weight
    centre, ceiling, w_ceiling = legs.centre[0], legs.ceilings[0], legs.ceilings[1]
    (hard, has_hard), (n_cells, n_sums) = marks, out.shape[1:3]
    flat, one, full = piles.reshape(-1), np.uint64(1), np.uint64(len(piles))
    tops, heights = zero_lines((n_cells,), np.uint64), empty_lines((n_cells, LANES))
    waiting = empty_lines((LANES, 2), np.uint64)  # the run of tracks that each event has left
    for tile in range(len(events)):
        for row in range((tile * n_cells + 1) * n_sums, (tile + 1) * n_cells * n_sums):
            store(out, row, same(0.0))
        for lane in range(LANES):
            event, has_hard[tile, lane] = events[tile, lane], False
            waiting[lane, 0], waiting[lane, 1] = offsets[event], offsets[event + 1] if event >= 0 else 0
        goes_on = True
        while goes_on:
            goes_on = False
            for lane in range(LANES):
                first, last = waiting[lane, 0], waiting[lane, 1]
                ahead = np.int64(tracks_ahead(offsets, events, tile, lane))
                while first < last:
                    bits = bits_between(counting, first, last)
                    while bits:
                        i = first + lowest_bit(bits)
                        bits &= bits - one
                        c, value, weight = np.uint64(cell[i]), q[i] - centre, w[i] if len(w) else 1.0
                        level = tops[c]
                        if abs(weight * value) > ceiling or abs(weight) > w_ceiling:
                            hard[i] = has_hard[tile, lane] = True
                        elif level < full:
                            place = (level * np.uint64(n_cells) + c) * np.uint64(2 * LANES) + np.uint64(lane)
                            flat[place], flat[place + np.uint64(LANES)], tops[c] = weight, value, level + one
                        else:
                            last, ahead, goes_on = i, np.int64(i), True
                            break
                    first += np.uint64(WORD)
                waiting[lane, 0] = last
                prefetch(counting, ahead // WORD)
                prefetch_run(cell, ahead)
                prefetch_run(q, ahead)
                if len(w):
                    prefetch_run(w, ahead)
                for own in range(n_cells):
                    heights[own, lane], tops[own] = tops[own], 0
            _add_piles(piles, heights, table, tile, out)
