"""Compiled loops over the tracks of jagged buffers.

Cells are numbered from 1. Cell 0 takes the particles that do not count, which spares the loops a branch.
Values may come as float32, and meet a float64 before anything is done with them.
"""

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.reduce.compiled import kernel
from hepcorr.reduce.lanes import LANES, POWERS, add_powers, prefetch

_BLOCK = 2048  # tracks


@kernel
def _equal_bins(values: Floats, keep: Mask, low: float, high: float, bins: int, out: Array) -> None:
    """0 if not kept, 1 below `low` or for NaN, 2 and up for the bins, and bins + 2 above. This loop vectorizes."""
    scale, top = bins / (high - low), bins + 2.0
    for i in range(len(values)):
        place = (values[i] - low) * scale + 2.0
        place = place if place > 1.0 else 1.0
        out[i] = np.int32(place if place < top else top) * np.int32(keep[i])


@kernel
def find_cells(values: Floats, keep: Mask, edges: Floats, known: Array, cell: Array) -> None:
    """`known` has the cell of each of `_equal_bins`, or len(edges) near an edge. The bins overhang by one."""
    step = (edges[-1] - edges[0]) / (len(known) - 5)
    bins = np.empty(_BLOCK, np.uint32)
    for first in range(0, len(values), _BLOCK):
        part, found = values[first : first + _BLOCK], cell[first : first + _BLOCK]
        _equal_bins(part, keep[first : first + _BLOCK], edges[0] - step, edges[-1] + step, len(known) - 3, bins)
        for i in range(len(part)):
            c = np.int64(known[bins[i]])
            if c == len(edges):
                while c and not part[i] >= edges[c - 1]:
                    c -= 1
                c %= len(edges)
            found[i] = c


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
    """Add scale w and scale w q to out[class, cell]. `w` and `q` are empty for 1, and Σ w q is then left alone."""
    for k in range(len(events)):
        sums, factor = out[classes[k]], scale[k]
        for i in range(np.uint64(offsets[events[k]]), np.uint64(offsets[events[k] + 1])):
            c = np.uint64(cell[i] * passing[i])
            weight = factor * w[i] if len(w) else factor
            sums[c, 0] += weight
            if len(q):
                sums[c, 1] += weight * q[i]


@kernel
def cell_counts(offsets: Ints, tiles: Ints, cell: Array, passing: Mask, out: Floats) -> None:
    """Fill out[tile, cell, 0, lane] with the numbers of tracks of event tiles[tile, lane]."""
    # Tracks that fail the cut keep their cell: adding to one place again and again is slow.
    own = np.zeros(2 * out.shape[1], np.int32)
    for tile in range(len(tiles)):
        for lane in range(LANES):
            event, ahead = tiles[tile, lane], offsets[tiles[min(tile + 1, len(tiles) - 1), lane]]
            prefetch(cell, ahead)
            prefetch(passing, ahead)
            for i in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1] if event >= 0 else 0)):
                own[np.uint64(2 * cell[i] + passing[i])] += 1
            for c in range(out.shape[1]):
                out[tile, c, 0, lane] = own[2 * c + 1]
            own[:] = 0


@kernel
def cell_powers(
    offsets: Ints, tiles: Ints, cell: Array, passing: Mask, x: Floats, centre: float, ceiling: float,
    w: Floats, w_ceiling: float, n_j: int, n_blocks: int, places: Array, hard: Mask, has_hard: Mask, out: Floats,
) -> None:  # fmt: skip
    """The same with Σ w^j (x − centre)^k of the soft tracks, and marks for the hard ones. `w` is empty for 1.

    `places` picks the power sums from a table with `n_j` rows of `n_blocks` times `POWERS`.
    """
    n_cells, size = out.shape[1], n_j * n_blocks * POWERS
    own = np.zeros(n_cells * size)
    for tile in range(len(tiles)):
        for lane in range(LANES):
            event, ahead = tiles[tile, lane], offsets[tiles[min(tile + 1, len(tiles) - 1), lane]]
            prefetch(cell, ahead)
            prefetch(passing, ahead)
            for line in range(0, 32, 8):
                prefetch(x, ahead + line)
                if len(w):
                    prefetch(w, ahead + line)
            has_hard[tile, lane] = False
            first, last = np.uint64(offsets[event]), np.uint64(offsets[event + 1] if event >= 0 else 0)
            if size == POWERS and not len(w):
                for i in range(first, last):
                    c, value = cell[i] * passing[i], x[i] - centre
                    if abs(value) <= ceiling:
                        add_powers(own, c * POWERS, value, 1.0)
                    elif c:
                        hard[i] = has_hard[tile, lane] = True
            else:
                for i in range(first, last):
                    c, value, weight = cell[i] * passing[i], x[i] - centre, w[i] if len(w) else 1.0
                    if c and (abs(weight * value) > ceiling or abs(weight) > w_ceiling):
                        hard[i] = has_hard[tile, lane] = True
                    elif c:
                        step, start = value**POWERS, 1.0
                        for block in range(n_blocks):
                            scale = start
                            for j in range(n_j):
                                add_powers(own, c * size + (j * n_blocks + block) * POWERS, value, scale)
                                scale *= weight
                            start *= step
            for c in range(1, n_cells):
                for k in range(len(places)):
                    out[tile, c, k, lane] = own[np.uint64(c * size) + places[k]]
            own[:] = 0.0


@kernel
def cell_power_sums(
    offsets: Ints, tiles: Ints, cell: Array, inside: Mask, q: Floats, w: Floats, centre: Floats, ceilings: Floats,
    ladder: Array, hard: Mask, has_hard: Mask, out: Floats,
) -> None:  # fmt: skip
    """The same for several legs that share particles, with the power sums of `Recipe.ladder`."""
    n_legs, n_sums = len(inside), len(ladder)
    column, product = np.ones(1 + 2 * n_legs), np.ones(n_sums)
    for tile in range(len(tiles)):
        out[tile] = 0.0
        for lane in range(LANES):
            event = tiles[tile, lane]
            has_hard[tile, lane] = False
            for i in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1] if event >= 0 else 0)):
                c = np.uint64(cell[i])
                column[0] = w[i] if len(w) else 1.0
                member, is_hard = False, abs(column[0]) > ceilings[n_legs]
                for leg in range(n_legs):
                    value = q[leg, i] - centre[leg] if q.shape[1] and inside[leg, i] else 0.0
                    column[1 + leg], column[1 + n_legs + leg] = inside[leg, i], value
                    member |= inside[leg, i]
                    is_hard |= abs(column[0] * value) > ceilings[leg]
                if not (c and member):
                    continue
                if is_hard:
                    hard[i] = has_hard[tile, lane] = True
                    continue
                out[tile, c, 0, lane] += 1.0
                for k in range(1, n_sums):
                    power = product[ladder[k, 0]] * column[ladder[k, 1]]
                    product[k] = power
                    out[tile, c, k, lane] += power


@kernel
def histogram(values: Floats, keep: Mask, low: float, high: float, out: Ints) -> None:
    """Add to equal bins. The first and last entries of `out` are for values below and above, and NaN is below."""
    bins, counts = np.empty(_BLOCK, np.uint32), np.zeros(len(out) + 1, np.int64)
    for first in range(0, len(values), _BLOCK):
        part = values[first : first + _BLOCK]
        _equal_bins(part, keep[first : first + _BLOCK], low, high, len(out) - 2, bins)
        for i in range(len(part)):
            counts[bins[i]] += 1
    for k in range(len(out)):
        out[k] += counts[k + 1]


@kernel
def count_per_event(offsets: Ints, keep: Mask, out: Ints) -> None:
    for event in range(len(out)):
        count = 0
        for i in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1])):
            count += keep[i]
        out[event] = count
