"""The loops of `pairs.py` in awkward and NumPy."""

import math

import awkward as ak
import numpy as np

from hepcorr.arrays import Floats, Ints, Mask
from hepcorr.bin_search import bins_with_flow
from hepcorr.expression import parse
from hepcorr.legs.pairs import Grid, PairRequest
from hepcorr.reduce.close_pairs import Teams
from hepcorr.reduce.pair_inputs import PairEvents, PairTracks
from hepcorr.reduce.pairs import break_even_pairs, pair_bins
from hepcorr.select.exclusions import Exclusions
from hepcorr.select.sample import Sample

_PAIRS_AT_ONCE = 2**19  # bounds the memory
_SLOWER = 30  # how much more a pair costs here than in a compiled loop


def cells_of(grid: Grid, sample: Sample) -> Ints:
    """Each particle's cell in (η, φ), or −1 if it does not count."""
    row = bins_with_flow(grid.edges, sample.columns.floats(grid.along)) - 1
    counts = sample.active & (row >= 0) & (row < grid.n_along)
    turns = np.where(counts, sample.columns.floats(parse("phi")), 0) / (2 * np.pi)
    sector = np.minimum(((turns - np.floor(turns)) * grid.n_phi).astype(np.int64), grid.n_phi - 1)
    return np.where(counts, row * grid.n_phi + sector, -1)


def _members(tracks: PairTracks, inside: Mask, events: Ints) -> ak.Array:
    """For each of these events, the list of its tracks that are inside, by their places in the chunk."""
    found = np.flatnonzero(inside)
    starts, stops = (ak.index.Index64(np.searchsorted(found, tracks.offsets[at])) for at in (events, events + 1))
    return ak.to_packed(ak.contents.ListArray(starts, stops, ak.contents.NumpyArray(found)))


def ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """For all places in these ranges: the number of the range, and the place."""
    counts = stops - starts
    number = np.repeat(np.arange(len(counts)), counts)
    return number, np.arange(len(number)) + (stops - np.cumsum(counts))[number]


def cells_and_values(tracks: PairTracks, track: Ints) -> tuple[Ints, Floats]:
    """A track outside a leg counts with the value 0, in any cell."""
    values = np.vstack([tracks.values[:, track], np.ones(len(track))])[tracks.variable]
    return tracks.cell[track].clip(0), np.where(tracks.inside[:, track][tracks.cut], values, 0.0)


class PlainPairLoops:
    """`PairLoops` says what each method does."""

    def __init__(self, request: PairRequest, exclusions: Exclusions | None) -> None:
        self.request, self.exclusions = request, exclusions

    def add_small_events(self, tracks: PairTracks, events: PairEvents, singles: Floats, pairs: Floats) -> Mask:
        request, bins = self.request, pair_bins(self.request)
        of_cuts = [_members(tracks, inside, events.event) for inside in tracks.inside]
        members = [of_cuts[cut] for cut in tracks.cut]
        n_pairs = np.sum([np.asarray(ak.num(members[a]) * ak.num(members[b])) for a, b in request.pairs], axis=0)
        large: Mask = n_pairs > break_even_pairs(request) // _SLOWER
        small, code_a, code_b = np.flatnonzero(~large), bins.of_a[tracks.cell], bins.of_b[tracks.cell]
        values = [tracks.values[k] if k >= 0 else np.broadcast_to(1.0, len(tracks.cell)) for k in tracks.variable]
        for part in np.split(small, np.flatnonzero(np.diff(np.cumsum(n_pairs[small]) // _PAIRS_AT_ONCE)) + 1):
            group, weight = events.group[part], events.weight[part]
            for leg, own in enumerate(members):
                event = np.repeat(np.arange(len(part)), np.asarray(ak.num(own))[part])
                i = np.asarray(ak.flatten(own[part]))
                np.add.at(singles[:, leg], (group[event], tracks.cell[i]), weight[event] * values[leg][i])
            for pair, (a, b) in enumerate(request.pairs):
                both = ak.cartesian([members[a][part], members[b][part]])
                (i, j), counts = map(np.asarray, ak.unzip(ak.flatten(both))), np.asarray(ak.num(both))
                is_pair = i != j if self.exclusions is None else ~self.exclusions.excludes(i, j)
                value = np.repeat(weight, counts) * values[a][i] * values[b][j] * is_pair
                # Into the flat array, which is several times faster than with an index for each axis.
                first_bin = np.repeat((group * pairs.shape[1] + pair) * pairs.shape[2], counts)
                np.add.at(pairs.reshape(-1), first_bin + bins.table[code_a[i] + code_b[j]], value)
        return large

    def add_small_teams(self, tracks: PairTracks, teams: Teams, mixed: Floats) -> Mask:
        return np.ones(len(teams.events), np.bool_)  # here a product is faster for all

    def cell_contents(self, tracks: PairTracks, events: PairEvents) -> tuple[Floats, Floats]:
        request, n_cells, n_events = self.request, self.request.grid.n_cells, len(events.event)
        event, track = ranges(tracks.offsets[events.event], tracks.offsets[events.event + 1])
        cell, values = cells_and_values(tracks, track)
        contents = [np.bincount(event * n_cells + cell, own, n_events * n_cells) for own in values]
        self_pairs = [
            np.bincount(cell, events.weight[event] * values[a] * values[b], n_cells) for a, b in request.pairs
        ]
        return np.reshape(contents, (len(values), n_events, n_cells)), np.array(self_pairs)

    def excluded_pairs(self, tracks: PairTracks, events: PairEvents) -> Floats | None:
        if self.exclusions is None:
            return None
        request, bins, (rows, others) = self.request, pair_bins(self.request), self.exclusions.pairs
        event, at = ranges(*(np.searchsorted(rows, tracks.offsets[own]) for own in (events.event, events.event + 1)))
        (cell_a, of_a), (cell_b, of_b) = (cells_and_values(tracks, own[at]) for own in (rows, others))
        places, weight = bins.table[bins.of_a[cell_a] + bins.of_b[cell_b]], events.weight[event]
        return np.array(
            [np.bincount(places, weight * of_a[a] * of_b[b], math.prod(request.shape)) for a, b in request.pairs]
        )
