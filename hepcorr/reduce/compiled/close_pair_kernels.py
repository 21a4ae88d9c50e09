"""The loops of `holes.py`, compiled.

The tracks of a team are sorted into strips along η or pT, and a box is entered in each strip that it touches. Within a
strip the entries are in the order in which they begin in φ, so each overlaps a run of those after it.

As in `pair_kernels.py`, a loop that stores to places which it has just looked up does little else.
"""

import math

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.jit.cache import kernel
from hepcorr.jit.close_pairs import AT_ONCE, add_four, near
from hepcorr.jit.lanes import lowest_bit
from hepcorr.reduce.close_pairs import CutOnTracks, Teams, TeamTracks
from hepcorr.reduce.pair_inputs import PairBins, PairTracks

_TURN = 2 * np.pi
_TALLER = 4  # a strip than the mean box. Lower strips hold more entries, and taller ones more pairs that miss.
_FEW = 256  # pairs, whose places stay in the first cache
_PER_BRANCH = 4  # pairs. Few entries have more.
_SINGLE = 1e-6  # more than the relative rounding of float32
_TRACK, _STOP, _BEGIN, _WRAPPED = range(4)
_0, _1 = np.arange(2, dtype=np.uint64)  # an unsigned index spares Numba's test for a negative one


@kernel
def _sorted_boxes(cut: CutOnTracks, first: int, last: int, entries: Array, table: Array) -> int:
    """Fills entries[entry, 4] and the table of `near` with the tracks of one team. Returns the number of entries.

    The run of an entry goes up to the entry `_STOP`, and if it passes the end of the turn, from `_BEGIN` to `_WRAPPED`.
    """
    along, half, phi, reach = cut.along[first:last], cut.half[first:last], cut.phi[first:last], cut.reach[first:last]
    size, lowest, highest, height = last - first, np.inf, -np.inf, 0.0
    for i in range(size):
        lowest, highest = min(lowest, along[i]), max(highest, along[i])
    for i in range(size):
        height += min(2 * half[i], highest - lowest)
    n_strips = int(max(1, size * min(1 / 16, (highest - lowest) / (_TALLER * height)))) if height > 0 else 1
    per_unit, n_sectors = n_strips / (highest - lowest) if n_strips > 1 else 0.0, 1 + size // (2 * n_strips)

    # For each entry: its track, its strip's first cell, the sectors in which it begins and ends, and whether this is
    # its first strip. A box touches at most 2 + 1/_TALLER strips on average.
    unsorted, count = np.empty((3 * size, 5), np.uint32), _0
    for i in range(size):
        if reach[i] >= 0:
            low = min(int(max(along[i] - half[i] - lowest, 0.0) * per_unit), n_strips - 1)
            high = min(int((min(along[i] + half[i], highest) - lowest) * per_unit), n_strips - 1)
            turns = (phi[i] - reach[i]) * (1 / _TURN)
            turns -= np.floor(turns)
            sector = min(int(turns * n_sectors), n_sectors - 1)
            end = min(int((turns + reach[i] * (2 / _TURN)) * n_sectors) + 1, 2 * n_sectors)
            for strip in range(low, high + 1):
                unsorted[count, 0], unsorted[count, 1], unsorted[count, 2] = first + i, strip * n_sectors, sector
                unsorted[count, 3], unsorted[count, 4] = end, strip == low
                count += _1

    starts, order = np.zeros(n_strips * n_sectors + 1, np.uint32), np.empty(count, np.uint32)
    for k in range(count):
        starts[unsorted[k, 1] + unsorted[k, 2]] += 1
    for cell in range(1, len(starts)):
        starts[cell] += starts[cell - 1]
    for k in range(count):
        cell = unsorted[k, 1] + unsorted[k, 2]
        starts[cell] -= 1
        order[starts[cell]] = k

    for at in range(count):
        k = order[at]
        track, row, end, is_first = unsorted[k, 0], unsorted[k, 1], unsorted[k, 3], unsorted[k, 4]
        entries[at, _TRACK], entries[at, _STOP] = track, starts[row + min(end, n_sectors)]
        entries[at, _BEGIN], entries[at, _WRAPPED] = starts[row], min(starts[row + max(end - n_sectors, 0)], at)
        # Tracks that bend alike stay as far apart as they were. That is of no use for one that turns back early.
        is_through = len(cut.curvature) > 0 and abs(cut.curvature[track]) * cut.radii[1] <= 1
        turns, sweep = cut.phi[track] * (1 / _TURN), cut.sweep[track] if is_through else 0.0
        table[0, at] = cut.along[track]
        table[1, at] = cut.half[track] + _SINGLE * (cut.half[track] + abs(cut.along[track]))
        table[2, at], table[3, at] = turns - np.floor(turns), sweep * (1 / _TURN)
        table[4, at], table[5, at] = (cut.reach[track] - abs(sweep)) * (1 / _TURN) + _SINGLE, is_first
        sign = np.sign(cut.charge[track]) if cut.charges else 0.0
        table[6, at], table[7, at] = cut.charges * sign, sign
    return int(count)


@kernel
def overlapping(
    cut: CutOnTracks, starts: Ints, entries: Array, table: Array, place: Ints, enough: int, pairs: Array
) -> int:
    """Lists pairs[2, pair] until it has enough, and returns their number. place has where to go on: the next team, the
    next entry of the team before it, and its number of entries.

    Two boxes may share several strips. They are listed in the lowest, which is the first strip of one of them.
    """
    team, i, n_entries = place
    count = _0
    while count < enough and (i < n_entries or team < len(starts) - 1):
        if i == n_entries:
            team, i, n_entries = team + 1, 0, _sorted_boxes(cut, starts[team], starts[team + 1], entries, table)
            continue
        at = np.uint64(i)
        track, stop, wrapped = entries[at, _TRACK], np.int64(entries[at, _STOP]), np.int64(entries[at, _WRAPPED])
        for some in range(i + 1, stop, AT_ONCE):
            bits = near(table, i, some) & ((1 << min(int(stop - some), AT_ONCE)) - 1)
            while True:
                # A branch for each pair costs more than to write some that are none, which the next ones overwrite.
                for _ in range(_PER_BRANCH):
                    j = np.uint64(some) + lowest_bit(bits | 1 << (AT_ONCE - 1))
                    pairs[0, count], pairs[1, count] = track, entries[j, _TRACK]
                    count, bits = count + np.uint64(bits != 0), bits & (bits - 1)
                if not bits:
                    break
        for some in range(np.int64(entries[at, _BEGIN]), wrapped, AT_ONCE):
            bits = near(table, i, some) & ((1 << min(int(wrapped - some), AT_ONCE)) - 1)
            while bits:
                j, bits = np.uint64(some) + lowest_bit(bits), bits & (bits - 1)
                pairs[0, count], pairs[1, count] = track, entries[j, _TRACK]
                count += np.uint64(entries[j, _STOP] <= i)  # or else its own run had this pair
        i += 1
    place[0], place[1], place[2] = team, i, n_entries
    return int(count)


@kernel
def meets(cut: CutOnTracks, first: Array, second: Array) -> Mask:
    """A loop for each condition, with no branch that chance decides."""
    found = np.ones(len(first), np.bool_)
    eta, pt, charge, p = cut.eta, cut.pt, cut.charge, cut.momentum
    phi, sweep, curvature = cut.phi, cut.sweep, cut.curvature
    for k in range(len(first) if cut.deta else 0):
        found[k] &= abs(eta[first[k]] - eta[second[k]]) < cut.deta
    for k in range(len(first) if cut.dpt else 0):
        found[k] &= abs(pt[first[k]] - pt[second[k]]) < cut.dpt
    for k in range(len(first) if cut.charges else 0):
        found[k] &= cut.charges * charge[first[k]] * charge[second[k]] > 0
    for k in range(len(first) if cut.dphi else 0):
        i, j = first[k], second[k]
        middle, half = phi[i] - phi[j], sweep[i] - sweep[j]
        tightest = max(abs(curvature[i]), abs(curvature[j])) if len(curvature) else 0.0
        if tightest * cut.radii[1] > 1:
            # One of the two turns back early, so the other is followed only that far.
            # The arcsine is odd, so the sign with which it counts in the difference goes inside.
            looser = curvature[j] if abs(curvature[i]) == tightest else -curvature[i]
            cut_off = (math.asin(min(max(looser * cut.radii[1], -1.0), 1.0)) - math.asin(looser / tightest)) / 2
            middle, half = middle - cut_off, half + cut_off
        # Δφ* changes in one direction with the radius, so its two ends say how near it comes.
        found[k] &= abs(middle - _TURN * np.floor(middle * (1 / _TURN) + 0.5)) - abs(half) < cut.dphi
    low, high, m, n = cut.mass[0] ** 2, cut.mass[1] ** 2, cut.masses[0] ** 2, cut.masses[1] ** 2
    for k in range(len(first) if high else 0):
        i, j = first[k], second[k]
        rest = m + n - 2 * (p[i, 0] * p[j, 0] + p[i, 1] * p[j, 1] + p[i, 2] * p[j, 2])
        one = other = max(rest + 2 * math.sqrt((p[i, 3] + m) * (p[j, 3] + n)), 0.0)
        if m != n:
            other = max(rest + 2 * math.sqrt((p[i, 3] + n) * (p[j, 3] + m)), 0.0)
        found[k] &= ((low <= one) & (one < high)) | ((low <= other) & (other < high))
    return found


@kernel
def with_values(tracks: PairTracks, own: TeamTracks, legs: Ints, bins: PairBins, width: int) -> tuple[Array, Floats]:
    """For `add`. codes[track] has its event as a row and as a column of the tables of `Teams`, and its cell as a and
    as b. found[track, 2, pair] has its w q as the a and as the b of each pair density."""
    _, cell, inside, values, cut, variable = tracks
    rows, member, size = own.rows, own.member, np.uint32(own.teams.events.shape[1])
    codes, found = np.empty((len(rows), 4), np.uint32), np.zeros((len(rows), 2, width))
    for i in range(len(rows)):
        row = np.uint64(rows[i])
        codes[i, 0], codes[i, 1] = member[i] * size, np.uint32(member[i]) % size
        codes[i, 2], codes[i, 3] = bins.of_a[np.uint64(cell[row])], bins.of_b[np.uint64(cell[row])]
        for pair in range(len(legs)):
            for side in range(2):
                leg = np.uint64(legs[pair, side])
                value = values[variable[leg], row] if variable[leg] >= 0 else 1.0
                found[i, side, pair] = value if inside[cut[leg], row] else 0.0
    return codes, found


@kernel
def add(
    codes: Array, values: Floats, teams: Teams, table: Array, first: Array, second: Array, chosen: Ints, sums: Floats
) -> None:
    """To sums[slot, bin, pair], four pair densities at a time."""
    weight, slot, (_, n_bins, width) = teams.weight.ravel(), teams.slot.ravel(), sums.shape
    # For each pair: its two tracks, its two slots, and its bin in either order.
    places, weights = np.empty((_FEW, 6), np.int64), np.empty(_FEW)
    for start in range(0, len(chosen), _FEW):
        count = min(_FEW, len(chosen) - start)
        for k in range(count):
            at = np.uint64(chosen[np.uint64(start + k)])
            i, j = first[at], second[at]
            there, back = codes[i, 0] + codes[j, 1], codes[j, 0] + codes[i, 1]
            places[k, 0], places[k, 1], weights[k] = i, j, weight[there]
            places[k, 2], places[k, 3] = slot[there] * n_bins, slot[back] * n_bins
            places[k, 4], places[k, 5] = table[codes[i, 2] + codes[j, 3]], table[codes[j, 2] + codes[i, 3]]
        for pair in range(0, width, 4):
            for k in range(count):
                i, j, w = 2 * width * places[k, 0] + pair, 2 * width * places[k, 1] + pair, weights[k]
                one, other = places[k, 2] * width, places[k, 3] * width
                ahead, reverse = places[k, 4] * width + pair, places[k, 5] * width + pair
                add_four(sums, one + ahead, other + ahead, values, i, j + width, w)
                add_four(sums, one + reverse, other + reverse, values, j, i + width, w)
