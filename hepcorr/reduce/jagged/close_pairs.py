"""The loops of `holes.py` in NumPy."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.legs.pairs import PairRequest
from hepcorr.reduce.close_pairs import CutOnTracks, TeamTracks
from hepcorr.reduce.jagged.pairs import cells_and_values, ranges
from hepcorr.reduce.pair_inputs import PairTracks
from hepcorr.reduce.pairs import pair_bins

_PAIRS_AT_ONCE = 2**17  # bounds the memory


class PlainClosePairLoops:
    """`ClosePairLoops` says what each method does."""

    def __init__(self, request: PairRequest, tracks: PairTracks, own: TeamTracks) -> None:
        self.request, self.own, self.bins = request, own, pair_bins(request)
        self.cell, self.values = cells_and_values(tracks, own.rows)

    def candidates(self, cut: CutOnTracks) -> Iterator[tuple[Array, Array]]:
        """With the boxes sorted by their lower edges, each meets those after it that begin before it ends."""
        low, high = cut.along - cut.half, cut.along + cut.half
        order, stops = np.empty((2, len(low)), np.int64)
        for start, stop in pairwise(self.own.starts.tolist()):
            order[start:stop] = own = start + np.argsort(low[start:stop])
            stops[start:stop] = start + np.searchsorted(low[own], high[own], side="right")
        places = np.arange(len(low))
        for part in np.split(places, np.flatnonzero(np.diff(np.cumsum(stops - places) // _PAIRS_AT_ONCE)) + 1):
            number, later = ranges(part + 1, stops[part])
            first, second = order[part[number]], order[later]
            near = np.abs(_wrapped(cut.phi[first] - cut.phi[second])) <= cut.reach[first] + cut.reach[second]
            yield first[near], second[near]

    def meets(self, cut: CutOnTracks, first: Array, second: Array) -> Mask:
        found = np.ones(len(first), np.bool_)
        for limit, values in (cut.deta, cut.eta), (cut.dpt, cut.pt):
            if limit:
                found &= np.abs(values[first] - values[second]) < limit
        if cut.charges:
            found &= cut.charges * cut.charge[first] * cut.charge[second] > 0
        if cut.dphi:
            found &= _least_dphi(cut, first, second) < cut.dphi
        if cut.mass[1]:
            one, other = cut.momentum[first].T, cut.momentum[second].T
            rest = cut.masses[0] ** 2 + cut.masses[1] ** 2 - 2 * (one[:3] * other[:3]).sum(axis=0)
            squares = [
                rest + 2 * np.sqrt((one[3] + m**2) * (other[3] + n**2)) for m, n in (cut.masses, cut.masses[::-1])
            ]
            found &= np.any([(cut.mass[0] ** 2 <= own.clip(0)) & (own < cut.mass[1] ** 2) for own in squares], axis=0)
        return found

    def add(self, first: Array, second: Array, chosen: Ints, sums: Floats) -> None:
        teams, bins, first, second = self.own.teams, self.bins, first[chosen], second[chosen]
        i, j = np.concatenate([first, second]), np.concatenate([second, first])
        (team, e), (_, f) = (np.divmod(self.own.member[own], teams.events.shape[1]) for own in (i, j))
        slots, weight = np.stack([teams.slot[team, e, f], teams.slot[team, f, e]]), teams.weight[team, e, f]
        places = (slots * sums.shape[1] + bins.table[bins.of_a[self.cell[i]] + bins.of_b[self.cell[j]]]) * sums.shape[2]
        for pair, (a, b) in enumerate(self.request.pairs):
            np.add.at(
                sums.reshape(-1), places.ravel() + pair, np.tile(weight * self.values[a, i] * self.values[b, j], 2)
            )


def _wrapped(angle: Floats) -> Floats:
    return np.asarray(angle - 2 * np.pi * np.rint(angle / (2 * np.pi)))


def _least_dphi(cut: CutOnTracks, first: Array, second: Array) -> Floats:
    """Δφ* changes in one direction with the radius, so its two ends say how near it comes. Negative if it passes 0."""
    inner = outer = cut.phi[first] + cut.sweep[first] - cut.phi[second] - cut.sweep[second]
    if len(cut.curvature):
        one, other = cut.curvature[first], cut.curvature[second]
        radius = np.minimum(cut.radii[1], 1 / np.maximum(np.abs(one), np.abs(other)))
        at_inner, at_outer = (
            np.arcsin((one * r).clip(-1, 1)) - np.arcsin((other * r).clip(-1, 1)) for r in (cut.radii[0], radius)
        )
        outer = inner + at_inner - at_outer
    return np.asarray(np.abs(_wrapped((inner + outer) / 2)) - np.abs(inner - outer) / 2)
