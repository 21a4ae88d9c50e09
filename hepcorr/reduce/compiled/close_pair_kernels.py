"""The loops of `holes.py`, compiled.

The tracks of a team are sorted into strips along η or pT, and a box is entered in each strip that it touches. Within a
strip the entries are in the order in which they begin in φ, so each overlaps a run of those after it.
"""

import math

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.jit.cache import kernel
from hepcorr.reduce.close_pairs import CutOnTracks, Teams, TeamTracks
from hepcorr.reduce.kernel_inputs import PairBins, PairTracks

_TURN = 2 * np.pi
_TALLER = 2  # a strip than the mean box. Lower strips hold more entries, and taller ones more pairs that miss.
_TRACK, _FIRST, _STOP, _BEGIN, _WRAPPED = range(5)
_1 = np.uint32(1)


@kernel
def sorted_boxes(box: Floats, starts: Ints) -> tuple[Array, Floats]:
    """entries[entry, 5] and their spans[entry, 2] along the strips' axis, for `overlapping`.

    An entry has its track, and whether this is its first strip. Its run goes up to the entry `_STOP`, and if it passes
    the end of the turn, on from `_BEGIN` to `_WRAPPED`.
    """
    # The mean box touches at most 1 + 1/_TALLER strips, and each may be one more by chance.
    entries, spans, used = np.empty((3 * box.shape[1], 5), np.uint32), np.empty((3 * box.shape[1], 2)), 0
    places = np.empty((box.shape[1], 4), np.int64)
    for team in range(len(starts) - 1):
        first, last = starts[team], starts[team + 1]
        lowest, highest, height = np.inf, -np.inf, 0.0
        for i in range(first, last):
            lowest, highest = min(lowest, box[0, i]), max(highest, box[0, i])
        for i in range(first, last):
            height += min(2 * box[1, i], highest - lowest)
        n_strips = 1
        if height > 0:
            n_strips = int(max(1, min((last - first) / 4, (last - first) * (highest - lowest) / (_TALLER * height))))
        per_unit, n_sectors = n_strips / (highest - lowest) if n_strips > 1 else 0.0, 1 + (last - first) // n_strips

        # A counting sort. ends[cell + 1] is at first the start of a cell, and once it is filled, its end.
        ends = np.zeros(n_strips * n_sectors + 2, np.int64)
        ends[0] = ends[1] = used
        for i in range(first, last):
            low, high, sector, end = 0, -1, 0, 0
            if box[3, i] >= 0:
                low = int(max(box[0, i] - box[1, i] - lowest, 0) * per_unit)
                low, high = (
                    min(low, n_strips - 1),
                    min(int((min(box[0, i] + box[1, i], highest) - lowest) * per_unit), n_strips - 1),
                )
                turns = (box[2, i] - box[3, i]) / _TURN
                turns -= np.floor(turns)
                sector = min(int(turns * n_sectors), n_sectors - 1)
                end = min(int((turns + box[3, i] / np.pi) * n_sectors) + 1, 2 * n_sectors)
            places[i, 0], places[i, 1], places[i, 2], places[i, 3] = low, high, sector, end
            for strip in range(low, high + 1):
                ends[strip * n_sectors + sector + 2] += 1
        for cell in range(2, len(ends)):
            ends[cell] += ends[cell - 1]
        begins = ends[1:].copy()
        for i in range(first, last):
            low, high, sector, end = places[i, 0], places[i, 1], places[i, 2], places[i, 3]
            for strip in range(low, high + 1):
                row = strip * n_sectors
                at = ends[row + sector + 1]
                ends[row + sector + 1] += 1
                entries[at, _TRACK], entries[at, _FIRST] = i, strip == low
                entries[at, _STOP], entries[at, _BEGIN] = begins[row + min(end, n_sectors)], begins[row]
                entries[at, _WRAPPED] = min(begins[row + max(end - n_sectors, 0)], at)
                spans[at, 0], spans[at, 1] = box[0, i], box[1, i]
        used = begins[-1]
    return entries[:used], spans[:used]


@kernel
def overlapping(entries: Array, spans: Floats, done: int, enough: int, first: Array, second: Array) -> tuple[int, int]:
    """Lists the pairs of the entries from `done` on, until it has enough. Returns the next entry, and their number.

    Two boxes may share several strips. They are listed in the lowest, which is the first strip of one of them.
    """
    count = np.uint64(0)
    while done < len(entries) and count < enough:
        i = np.uint64(done)
        track, is_first, centre, half = entries[i, _TRACK], entries[i, _FIRST], spans[i, 0], spans[i, 1]
        for j in range(i + _1, np.uint64(entries[i, _STOP])):
            first[count], second[count] = track, entries[j, _TRACK]
            count += np.uint64(abs(centre - spans[j, 0]) <= half + spans[j, 1]) & (is_first | entries[j, _FIRST])
        for j in range(np.uint64(entries[i, _BEGIN]), np.uint64(entries[i, _WRAPPED])):
            first[count], second[count] = track, entries[j, _TRACK]
            count += np.uint64(entries[j, _STOP] <= i) & (is_first | entries[j, _FIRST])  # unless its own run had it
        done += 1
    return done, int(count)


@kernel
def meets(cut: CutOnTracks, first: Array, second: Array) -> Mask:
    """A loop for each condition, with no branch that chance decides."""
    found = np.ones(len(first), np.bool_)
    eta, pt, charge, phi, sweep, curvature, p = (
        cut.eta,
        cut.pt,
        cut.charge,
        cut.phi,
        cut.sweep,
        cut.curvature,
        cut.momentum,
    )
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
        found[k] &= abs(middle - _TURN * math.floor(middle * (1 / _TURN) + 0.5)) - abs(half) < cut.dphi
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
def with_legs(tracks: PairTracks, own: TeamTracks, bins: PairBins) -> tuple[Array, Floats]:
    """For `add`: codes[track] has where its event is in the tables of `Teams`, its cell as a and as b, and then the
    legs that it is in. values[track] has its w q in these, and is filled up with 0."""
    _, cell, inside, values = tracks
    rows, size, most = own.rows, own.teams.events.shape[1], 0
    codes, found = np.zeros((len(rows), 4 + len(inside)), np.uint32), np.zeros((len(rows), len(inside)))
    for i in range(len(rows)):
        row, member, count = rows[i], own.member[i], 0
        codes[i, 0], codes[i, 1] = member * size, np.uint32(member) % np.uint32(size)
        codes[i, 2], codes[i, 3] = bins.of_a[cell[row]], bins.of_b[cell[row]]
        for leg in range(len(inside)):
            value = values[leg, row] if values.shape[1] else 1.0
            codes[i, 4 + count], found[i, count] = leg, value if inside[leg, row] else 0.0
            count += inside[leg, row]
        most = max(most, count)
    return codes, found[:, :most]


@kernel
def add(
    codes: Array,
    values: Floats,
    teams: Teams,
    pair_of: Ints,
    table: Array,
    first: Array,
    second: Array,
    chosen: Mask,
    same: Floats,
    mixed: Floats,
) -> None:
    """pair_of[leg, leg] is the pair density of two legs, or −1. `first` and `second` are overwritten."""
    count = np.uint64(0)
    for k in range(len(first)):
        first[count], second[count] = first[k], second[k]
        count += np.uint64(chosen[k])
    weight, slot = teams.weight.ravel(), teams.slot.ravel()
    for k in range(count):
        i, j = first[k], second[k]
        there, back = codes[i, 0] + codes[j, 1], codes[j, 0] + codes[i, 1]
        w, one, other = weight[there], np.uint64(slot[there]), np.uint64(slot[back])
        ahead, reverse = table[codes[i, 2] + codes[j, 3]], table[codes[j, 2] + codes[i, 3]]
        for m in range(values.shape[1]):
            for n in range(values.shape[1]):
                a, b, value = codes[i, 4 + m], codes[j, 4 + n], w * values[i, m] * values[j, n]
                for pair, place in ((pair_of[a, b], ahead), (pair_of[b, a], reverse)):
                    if pair < 0:
                        continue
                    if there == back:
                        same[one, pair, place] += value
                    else:
                        mixed[one, pair, place] += value
                        mixed[other, pair, place] += value
