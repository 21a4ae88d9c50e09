"""Compiled loops over the tracks of jagged buffers.

Cells are numbered from 1. Cell 0 takes the particles that do not count, which spares the loops a branch.
"""

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.reduce.compiled import kernel


@kernel
def find_cells(values: Floats, keep: Mask, edges: Floats, guesses: Ints, cell: Array) -> None:
    """`guesses` has, for equal steps between the outer edges, a cell that is not above the right one."""
    low, high = edges[0], edges[-1]
    scale = (len(guesses) - 1) / (high - low)
    for i in range(len(values)):
        inside = keep[i] & (values[i] >= low) & (values[i] < high)
        value = values[i] if inside else low
        found = np.uint64(guesses[np.uint64(np.int64((value - low) * scale))])
        while value >= edges[found]:
            found += np.uint64(1)
        cell[i] = found * np.uint64(inside)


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
def cell_power_sums(
    offsets: Ints, tiles: Ints, cell: Array, inside: Mask, q: Floats, w: Floats, centre: Floats, ceilings: Floats,
    ladder: Ints, hard: Mask, has_hard: Mask, out: Floats,
) -> None:  # fmt: skip
    """Fill out[tile, cell, power sum, lane] from the soft tracks of the events tiles[tile, lane], and mark the others."""
    n_legs, n_sums = len(inside), len(ladder)
    passing, values = inside[0], q[0]
    has_q, has_w = len(values) > 0, len(w) > 0
    column, product = np.ones(1 + 2 * n_legs), np.ones(n_sums)
    steps = ladder.astype(np.uint64)
    for tile in range(len(tiles)):
        sums = out[tile]
        sums.reshape(-1)[:] = 0.0
        for lane in range(tiles.shape[1]):
            has_hard[tile, lane] = False
            event = tiles[tile, lane]
            if event < 0:
                continue
            first, last = np.uint64(offsets[event]), np.uint64(offsets[event + 1])
            if n_legs == 1 and not (has_q or has_w):
                for i in range(first, last):
                    sums[np.uint64(cell[i] * passing[i]), 0, lane] += 1.0
            elif n_legs == 1 and has_q != has_w:
                # The powers of a single column.
                x, origin, limit = (values, centre[0], ceilings[0]) if has_q else (w, 0.0, ceilings[1])
                for i in range(first, last):
                    c, value = np.uint64(cell[i] * passing[i]), x[i] - origin
                    if abs(value) > limit and c:
                        hard[i] = has_hard[tile, lane] = True
                        continue
                    power = 1.0
                    for k in range(n_sums):
                        sums[c, k, lane] += power
                        power *= value
            else:
                for i in range(first, last):
                    c = np.uint64(cell[i])
                    if not c:
                        continue
                    column[0] = w[i] if has_w else 1.0
                    counts, is_hard = False, abs(column[0]) > ceilings[n_legs]
                    for leg in range(n_legs):
                        value = q[leg, i] - centre[leg] if has_q and inside[leg, i] else 0.0
                        column[1 + leg], column[1 + n_legs + leg] = inside[leg, i], value
                        counts |= inside[leg, i]
                        is_hard |= abs(column[0] * value) > ceilings[leg]
                    if counts and is_hard:
                        hard[i] = has_hard[tile, lane] = True
                    elif counts:
                        sums[c, 0, lane] += 1.0
                        for k in range(1, n_sums):
                            power = product[steps[k, 0]] * column[steps[k, 1]]
                            product[k] = power
                            sums[c, k, lane] += power


@kernel
def multiply_in(
    offsets: Ints, tiles: Ints, classes: Ints, cell: Array, inside: Mask, q: Floats, w: Floats, q0: Floats,
    spans: Ints, slots: Ints, powers: Ints, factors: Floats, rows: Ints, hard: Mask, has_hard: Mask, whole: Mask,
    counts: Floats, out: Floats,
) -> None:  # fmt: skip
    """Multiply out[tile, window, :, lane] by 1 + w S for each hard track, or for every track where `whole` says so."""
    n_legs = len(inside)
    own, x, term = np.empty(out.shape[2]), np.empty(len(slots)), np.empty(len(factors))
    table = rows.astype(np.uint64)
    for tile in range(len(tiles)):
        for window in range(len(spans)):
            for lane in range(tiles.shape[1]):
                event, every = tiles[tile, lane], whole[tile, window, lane]
                if event < 0 or not (every or has_hard[tile, lane]):
                    continue
                for k in range(len(own)):
                    own[k] = out[tile, window, k, lane]
                for i in range(offsets[event], offsets[event + 1]):
                    if not (every or hard[i]) or not spans[window, 0] < cell[i] <= spans[window, 1]:
                        continue
                    member = False
                    for leg in range(n_legs):
                        member |= inside[leg, i]
                        counts[tile, window, leg, lane] += inside[leg, i] and hard[i]
                    if not member:
                        continue
                    for s in range(len(slots)):
                        leg = slots[s, 0]
                        x[s] = 1.0 if leg < 0 or inside[leg, i] else 0.0
                        if slots[s, 1] and x[s]:
                            x[s] = q[leg, i] - q0[classes[tile], window, leg]
                    for t in range(len(term)):
                        term[t] = factors[t] * w[i] if len(w) else factors[t]
                        for s in range(len(slots)):
                            for _ in range(powers[t, s]):
                                term[t] *= x[s]
                    for row in range(len(table)):
                        own[table[row, 0]] += own[table[row, 1]] * term[table[row, 2]]
                for k in range(len(own)):
                    out[tile, window, k, lane] = own[k]


@kernel
def histogram(values: Floats, keep: Mask, low: float, high: float, out: Ints) -> None:
    """Add to equal bins. The first and last entries of `out` are for values below and above, and NaN is below."""
    top = len(out) - 1.0
    scale = (top - 1.0) / (high - low)
    for i in range(len(values)):
        place = (values[i] - low) * scale + 1.0
        place = place if place > 0.0 else 0.0
        out[np.uint64(np.int64(place if place < top else top))] += keep[i]


@kernel
def count_per_event(offsets: Ints, keep: Mask, out: Ints) -> None:
    for event in range(len(out)):
        count = 0
        for i in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1])):
            count += keep[i]
        out[event] = count
