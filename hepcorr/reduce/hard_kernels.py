"""The compiled product of one factor for each track, for where power sums would cancel.

`rows` is `Recipe.multiplication`, and `own` the series of one event in one window.
"""

import math

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.reduce.compiled import kernel

_STRETCH = 16  # tracks after which their share of the reference is taken out


@kernel
def _take_out(own: Floats, rows: Array, taken: Floats, share: float, degree: int, scratch: Floats) -> None:
    """Multiply by exp(−share Σ taken[t] term t), by Horner's rule."""
    for t in range(len(taken)):
        for k in range(len(own)):
            scratch[k] = own[k]
        for step in range(degree if taken[t] else 0, 0, -1):
            for row in range(len(rows)):
                if rows[row, 2] == t:
                    own[rows[row, 0]] = scratch[rows[row, 0]] - share * taken[t] / step * own[rows[row, 1]]


@kernel
def multiply_in(
    offsets: Ints, tiles: Ints, classes: Ints, cell: Array, inside: Mask, q: Floats, w: Floats, ceilings: Floats,
    q0: Floats, taken: Floats, spans: Ints, slots: Ints, powers: Ints, factors: Floats, rows: Array, degree: int,
    hardness: float, crowd: float, hard: Mask, has_hard: Mask, whole: Mask, counts: Floats, out: Floats,
) -> None:  # fmt: skip
    """Multiply out[tile, window, :, lane] by 1 + w S for each hard track, or for every track where `whole` says so.

    Many hard tracks would cancel against the soft ones. Such a window is done again from its first track.
    """
    n_legs = len(inside)
    own, scratch = np.empty(out.shape[2]), np.empty(out.shape[2])
    x, term = np.empty(len(slots)), np.empty(len(factors))
    for tile in range(len(tiles)):
        for window in range(len(spans)):
            low, high, origin = spans[window, 0], spans[window, 1], q0[classes[tile], window]
            for lane in range(tiles.shape[1]):
                event, every = tiles[tile, lane], whole[tile, window, lane]
                if event < 0 or not (every or has_hard[tile, lane]):
                    continue
                first, length = offsets[event], offsets[event + 1] - offsets[event]

                # Sizes in units of the ceiling, in which a soft track has about 1 / hardness.
                added, squares = 0.0, 0.0
                for leg in range(n_legs):
                    squares = max(squares, counts[tile, window, leg, lane] / hardness**2)
                for i in range(first, first + length):
                    if hard[i] and low < cell[i] <= high:
                        weight = abs(w[i]) if len(w) else 1.0
                        size = weight / ceilings[n_legs]
                        for leg in range(n_legs):
                            counts[tile, window, leg, lane] += inside[leg, i]
                            if q.shape[1] and inside[leg, i]:
                                size = max(size, weight * abs(q[leg, i] - origin[leg]) / ceilings[leg])
                        added, squares = added + size, squares + size**2
                afresh = added**2 > crowd * squares
                for k in range(len(own)):
                    own[k] = (k == 0) if afresh else out[tile, window, k, lane]

                # In scattered order: from sorted tracks, the product would grow large and cancel later.
                stride = int(0.618 * length) + 1 if every or afresh else 1
                while math.gcd(stride, length) > 1 and length:
                    stride += 1
                place, members, settled = 0, 0, 0
                for visited in range(length):
                    if afresh and members == _STRETCH:
                        _take_out(
                            own, rows, taken[classes[tile], window], (visited - settled) / length, degree, scratch
                        )
                        members, settled = 0, visited
                    i, place = first + place, place + stride
                    while place >= length:
                        place -= length
                    if not (every or afresh or hard[i]) or not low < cell[i] <= high:
                        continue
                    member = False
                    for leg in range(n_legs):
                        member |= inside[leg, i]
                    if not member:
                        continue
                    members += 1
                    for s in range(len(slots)):
                        leg = slots[s, 0]
                        x[s] = 1.0 if leg < 0 or inside[leg, i] else 0.0
                        if slots[s, 1] and x[s]:
                            x[s] = q[leg, i] - origin[leg]
                    for t in range(len(term)):
                        term[t] = factors[t] * w[i] if len(w) else factors[t]
                        for s in range(len(slots)):
                            for _ in range(powers[t, s]):
                                term[t] *= x[s]
                    for row in range(len(rows)):
                        own[rows[row, 0]] += own[rows[row, 1]] * term[rows[row, 2]]
                if afresh:
                    _take_out(own, rows, taken[classes[tile], window], (length - settled) / length, degree, scratch)
                for k in range(len(own)):
                    out[tile, window, k, lane] = own[k]
