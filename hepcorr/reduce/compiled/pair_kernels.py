"""The loops of `pairs.py`, compiled. legs[pair] has the two legs of each pair density.

They add to scattered places, four at a time. A processor may hold back each load until it knows where the stores before
it go, so the four places are all looked up before the first is added to. That is up to three times faster.
"""

from typing import NamedTuple

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.jit.cache import kernel
from hepcorr.jit.lanes import prefetch_run
from hepcorr.reduce.close_pairs import Teams
from hepcorr.reduce.compiled.event_kernels import longest_event
from hepcorr.reduce.pair_inputs import PairBins, PairEvents, PairTracks

_0, _1, _2, _3, _4 = np.arange(5, dtype=np.uint64)  # an unsigned index spares Numba's test for a negative one


class PairExclusions(NamedTuple):
    """`Exclusions`, with where each event's entries begin. All are empty if nothing is excluded."""

    starts: Ints
    first_particle: Ints
    links: Ints
    first_link: Ints
    linked: Ints
    """The particles that have a link, in rising order."""
    first_linked: Ints


@kernel
def add_phi(cell: Array, phi: Floats, n_phi: int) -> None:
    """Turn cell[track] in η, counted from 1 with 0 for none, into the cell in (η, φ), from 0 with −1 for none."""
    for i in range(len(cell)):
        turns = phi[i] / (2 * np.pi) if cell[i] else 0.0
        sector = min(int((turns - np.floor(turns)) * n_phi), n_phi - 1)
        cell[i] = (cell[i] - 1) * n_phi + sector if cell[i] else -1


@kernel
def _add_at(sums: Floats, places: Array, values: Floats, count: np.uint64) -> None:
    """Add values[i] to sums[places[i]], for i below `count`."""
    whole = count // _4 * _4
    for i in range(_0, whole, _4):
        p0, p1, p2, p3 = places[i], places[i + _1], places[i + _2], places[i + _3]
        sums[p0] += values[i]
        sums[p1] += values[i + _1]
        sums[p2] += values[i + _2]
        sums[p3] += values[i + _3]
    for i in range(whole, count):
        sums[places[i]] += values[i]


@kernel
def _find_members(cell: Array, inside: Mask, first: int, last: int, members: Array, sizes: Array) -> None:
    """The first sizes[cut] of members[cut] become the tracks from `first` to `last` that are inside.

    One more row takes those that have a cell. Each track is written and perhaps not counted, which spares a branch.
    """
    n_cuts, count = len(inside), _0
    for i in range(np.uint64(first), np.uint64(last)):
        members[n_cuts, count] = i
        count += np.uint64(cell[i] >= 0)
    for cut in range(n_cuts):
        size = _0
        for m in range(count):
            members[cut, size] = i = members[n_cuts, m]
            size += np.uint64(inside[cut, i])
        sizes[cut] = size


@kernel
def fill_cells(tracks: PairTracks, events: PairEvents, legs: Ints, contents: Floats, self_pairs: Floats) -> None:
    """Add each track's value to contents[leg, event, cell], and W a b of it with itself to self_pairs[pair, cell]."""
    offsets, cell, inside, values, cut, variable = tracks
    event, _, weight = events
    shape = len(cut), longest_event(offsets, event) + 1
    members, sizes = np.empty((len(inside) + 1, shape[1]), np.uint64), np.empty(len(inside), np.uint64)
    places, own, both = np.empty(shape, np.uint32), np.empty(shape), np.empty(shape[1])
    for k in range(len(event)):
        _find_members(cell, inside, offsets[event[k]], offsets[event[k] + 1], members, sizes)
        for leg in range(len(cut)):
            row, q = np.uint64(cut[leg]), variable[leg]
            for m in range(sizes[row]):
                i = members[row, m]
                places[leg, m], own[leg, m] = cell[i], values[np.uint64(q), i] if q >= 0 else 1.0
            _add_at(contents[leg, k], places[leg], own[leg], sizes[row])
        for pair in range(len(legs)):
            a, b = legs[pair, 0], legs[pair, 1]
            a, b = (a, b) if sizes[cut[a]] <= sizes[cut[b]] else (b, a)
            row, other, q, w, shared = np.uint64(cut[a]), np.uint64(cut[b]), variable[b], weight[k], False
            for m in range(sizes[row]):
                shared |= inside[other, members[row, m]]
            if shared:
                for m in range(sizes[row]):
                    i = members[row, m]
                    value = values[np.uint64(q), i] if q >= 0 else 1.0
                    both[m] = w * (own[a, m] * value) if inside[other, i] else 0.0
                _add_at(self_pairs[pair], places[a], both, sizes[row])


@kernel
def loop_over_pairs(
    tracks: PairTracks,
    events: PairEvents,
    legs: Ints,
    bins: PairBins,
    exclusions: PairExclusions,
    max_pairs: int,
    large: Mask,
    singles: Floats,
    pairs: Floats,
) -> None:
    """Add W times each track's value to singles[group, leg, cell], and W times each pair's to pairs[group, pair, bin].

    An event with more than `max_pairs` pairs is left out, and marked in large[event].

    Tracks with one label make no pair. All linked particles get the same, and `add_unlinked` adds the pairs that they
    do make. So nothing is subtracted, and a bin without pairs stays exactly 0.
    """
    offsets, cell, inside, values, cut, variable = tracks
    event, group, weight = events
    of_a, of_b, table = bins
    # The first entries are of the event's tracks in that leg. Three with the value 0 fill up the last four.
    shape = len(cut), longest_event(offsets, event) + 4
    members, sizes = np.empty((len(inside) + 1, shape[1]), np.uint64), np.empty(len(inside), np.uint64)
    as_a, as_b, own = np.zeros(shape, np.uint64), np.zeros(shape, np.uint64), np.empty(shape)
    track = np.zeros(shape)  # floats, since a comparison of integers would choose between floats with a branch
    starts, first_particle, _, _, linked, first_linked = exclusions
    label = np.arange(shape[1], dtype=np.float64)
    for k in range(len(event)):
        # The events of a group lie all over the chunk.
        first, ahead = np.uint64(offsets[event[k]]), offsets[event[min(k + 2, len(event) - 1)]]
        prefetch_run(cell, ahead)
        for row in range(len(inside)):
            prefetch_run(inside, row * len(cell) + ahead)
        for row in range(len(values)):
            prefetch_run(values, row * len(cell) + ahead)
        _find_members(cell, inside, offsets[event[k]], offsets[event[k] + 1], members, sizes)
        n_pairs = _0
        for pair in range(len(legs)):
            n_pairs += sizes[cut[legs[pair, 0]]] * sizes[cut[legs[pair, 1]]]
        if n_pairs > max_pairs:
            large[k] = True
            continue

        if len(starts):
            for particle in range(first_particle[event[k]], first_particle[event[k] + 1]):
                for row in range(starts[particle], starts[particle + 1]):
                    label[row - offsets[event[k]]] = particle
            for at in range(first_linked[event[k]], first_linked[event[k] + 1]):
                for row in range(starts[linked[at]], starts[linked[at] + 1]):
                    label[row - offsets[event[k]]] = -1
        g, w = np.uint64(group[k]), weight[k]
        for leg in range(len(cut)):
            passed, q, size = np.uint64(cut[leg]), variable[leg], sizes[cut[leg]]
            for m in range(size):
                i = members[passed, m]
                c, value = np.uint64(cell[i]), values[np.uint64(q), i] if q >= 0 else 1.0
                as_a[leg, m], as_b[leg, m], own[leg, m], track[leg, m] = of_a[c], of_b[c], value, label[i - first]
                singles[g, leg, c] += w * value
            own[leg, size] = own[leg, size + _1] = own[leg, size + _2] = 0.0
        for pair in range(len(legs)):
            a, b = np.uint64(legs[pair, 0]), np.uint64(legs[pair, 1])
            size_a, size_b = sizes[cut[a]], sizes[cut[b]]
            for m in range(_0, size_a if size_b else _0, _4):
                i0, i1, i2, i3 = track[a, m], track[a, m + _1], track[a, m + _2], track[a, m + _3]
                c0, c1, c2, c3 = as_a[a, m], as_a[a, m + _1], as_a[a, m + _2], as_a[a, m + _3]
                v0, v1, v2, v3 = w * own[a, m], w * own[a, m + _1], w * own[a, m + _2], w * own[a, m + _3]
                for n in range(size_b):
                    j, code, value = track[b, n], as_b[b, n], own[b, n]
                    p0, p1, p2, p3 = table[c0 + code], table[c1 + code], table[c2 + code], table[c3 + code]
                    pairs[g, pair, p0] += v0 * (value if j != i0 else 0.0)
                    pairs[g, pair, p1] += v1 * (value if j != i1 else 0.0)
                    pairs[g, pair, p2] += v2 * (value if j != i2 else 0.0)
                    pairs[g, pair, p3] += v3 * (value if j != i3 else 0.0)


@kernel
def loop_over_teams(tracks: PairTracks, teams: Teams, legs: Ints, bins: PairBins, max_pairs: int, sums: Floats) -> Mask:
    """Add the mixed pairs of each team to sums[class, slot, pair, bin], but for the teams that it returns.

    These have more than `max_pairs` pairs.
    """
    offsets, cell, inside, values, cut, variable = tracks
    events, weight, slot = teams
    of_a, of_b, table = bins
    n_members, n_slots, large = events.shape[1], 2 * sums.shape[1] - 1, np.zeros(len(events), np.bool_)
    shape = n_members, len(cut), longest_event(offsets, events) + 4
    members, sizes = np.empty((len(inside) + 1, shape[2]), np.uint64), np.empty((n_members, len(inside)), np.uint64)
    as_a, as_b, own = np.zeros(shape, np.uint64), np.zeros(shape, np.uint64), np.empty(shape)
    for team in range(len(events)):
        n_pairs = _0
        for e in range(n_members):
            _find_members(cell, inside, offsets[events[team, e]], offsets[events[team, e] + 1], members, sizes[e])
            for leg in range(len(cut)):
                passed, q, size = np.uint64(cut[leg]), variable[leg], sizes[e, cut[leg]]
                for m in range(size):
                    i = members[passed, m]
                    c, value = np.uint64(cell[i]), values[np.uint64(q), i] if q >= 0 else 1.0
                    as_a[e, leg, m], as_b[e, leg, m], own[e, leg, m] = of_a[c], of_b[c], value
                own[e, leg, size] = own[e, leg, size + _1] = own[e, leg, size + _2] = 0.0
            for f in range(e):
                for pair in range(len(legs)):
                    of_one, of_other = cut[legs[pair, 0]], cut[legs[pair, 1]]
                    n_pairs += sizes[e, of_one] * sizes[f, of_other] + sizes[f, of_one] * sizes[e, of_other]
        large[team] = n_pairs > max_pairs
        for pair in range(0 if large[team] else len(legs)):
            a, b = np.uint64(legs[pair, 0]), np.uint64(legs[pair, 1])
            for e in range(n_members):
                for f in range(n_members):
                    fine, w = slot[team, e, f] // n_slots, weight[team, e, f]
                    one, other = slot[team, e, f] - fine * n_slots, slot[team, f, e] - fine * n_slots
                    for m in range(_0, sizes[e, cut[a]] if e != f else _0, _4):
                        m1, m2, m3 = m + _1, m + _2, m + _3
                        c0, c1, c2, c3 = as_a[e, a, m], as_a[e, a, m1], as_a[e, a, m2], as_a[e, a, m3]
                        v0, v1, v2, v3 = own[e, a, m], own[e, a, m1], own[e, a, m2], own[e, a, m3]
                        for n in range(sizes[f, cut[b]]):
                            code, value = as_b[f, b, n], w * own[f, b, n]
                            p0, p1, p2, p3 = table[c0 + code], table[c1 + code], table[c2 + code], table[c3 + code]
                            sums[fine, one, pair, p0] += v0 * value
                            sums[fine, one, pair, p1] += v1 * value
                            sums[fine, one, pair, p2] += v2 * value
                            sums[fine, one, pair, p3] += v3 * value
                            sums[fine, other, pair, p0] += v0 * value
                            sums[fine, other, pair, p1] += v1 * value
                            sums[fine, other, pair, p2] += v2 * value
                            sums[fine, other, pair, p3] += v3 * value
    return large


@kernel
def add_unlinked(
    tracks: PairTracks, events: PairEvents, legs: Ints, bins: PairBins, exclusions: PairExclusions, pairs: Floats
) -> None:
    """Add the pairs of particles that both have links, but none with each other, to pairs[group, pair, bin]."""
    starts, _, links, first_link, linked, first_linked = exclusions
    event, group, weight = events
    for k in range(len(event)):
        link, last = first_link[event[k]], first_linked[event[k] + 1]
        for m in range(first_linked[event[k]], last):
            for n in range(m + 1, last):  # which meets the links in their own order
                if link < len(links) and links[link, 0] == linked[m] and links[link, 1] == linked[n]:
                    link += 1
                else:
                    _add_between(tracks, legs, bins, starts, linked[m], linked[n], weight[k], pairs[group[k]])


@kernel
def add_excluded(
    tracks: PairTracks, events: PairEvents, legs: Ints, bins: PairBins, exclusions: PairExclusions, excluded: Floats
) -> None:
    """Add the pairs of hypotheses of one particle, and those of linked particles, to excluded[pair, bin]."""
    _, cell, inside, values, cut, variable = tracks
    starts, first_particle, links, first_link, _, _ = exclusions
    event, _, weight = events
    of_a, of_b, table = bins
    for k in range(len(event)):
        for link in range(first_link[event[k]], first_link[event[k] + 1]):
            _add_between(tracks, legs, bins, starts, links[link, 0], links[link, 1], weight[k], excluded)
        for particle in range(first_particle[event[k]], first_particle[event[k] + 1]):
            first, last = np.uint64(starts[particle]), np.uint64(starts[particle + 1])
            for pair in range(len(legs) if last - first > _1 else 0):
                a, b = np.uint64(cut[legs[pair, 0]]), np.uint64(cut[legs[pair, 1]])
                qa, qb = variable[legs[pair, 0]], variable[legs[pair, 1]]
                for i in range(first, last):
                    if inside[a, i]:
                        code, value = of_a[np.uint64(cell[i])], weight[k] * (values[qa, i] if qa >= 0 else 1.0)
                        for j in range(first, last):
                            if inside[b, j] and j != i:
                                place = table[np.uint64(code + of_b[np.uint64(cell[j])])]
                                excluded[pair, place] += value * (values[qb, j] if qb >= 0 else 1.0)


@kernel
def _add_between(
    tracks: PairTracks, legs: Ints, bins: PairBins, starts: Ints, one: int, other: int, w: float, sums: Floats
) -> None:
    """Add the pairs of the rows of two particles, in both orders, to sums[pair, bin]."""
    _, cell, inside, values, cut, variable = tracks
    of_a, of_b, table = bins
    for pair in range(len(legs)):
        a, b, qa, qb = cut[legs[pair, 0]], cut[legs[pair, 1]], variable[legs[pair, 0]], variable[legs[pair, 1]]
        for p, q in ((one, other), (other, one)):
            for i in range(starts[p], starts[p + 1]):
                for j in range(starts[q], starts[q + 1]):
                    if inside[a, i] and inside[b, j]:
                        value = (values[qa, i] if qa >= 0 else 1.0) * (values[qb, j] if qb >= 0 else 1.0)
                        sums[pair, table[of_a[cell[i]] + of_b[cell[j]]]] += w * value
