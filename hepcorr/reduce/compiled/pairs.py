"""The loops of `pairs.py` in the compiled reduction."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.expression import parse
from hepcorr.jit.close_pairs import AT_ONCE
from hepcorr.legs.pairs import Grid, Holes, PairRequest
from hepcorr.reduce import holes
from hepcorr.reduce.close_pairs import CutOnTracks, Teams, TeamTracks
from hepcorr.reduce.compiled import close_pair_kernels, pair_kernels
from hepcorr.reduce.compiled.cells import find_cells
from hepcorr.reduce.pair_inputs import PairEvents, PairTracks
from hepcorr.reduce.pairs import add_pairs, break_even_pairs, pair_bins, some_events
from hepcorr.reduce.target import PairTarget
from hepcorr.select.sample import Sample

_PAIRS_AT_ONCE = 2**14  # which stay in the processor's cache


class CompiledPairs:
    """For the pair requests of one chunk, which share their cells."""

    def __init__(self, sample: Sample) -> None:
        self._sample, self._exclusions = sample, _exclusions(sample)
        self._cells = lru_cache(maxsize=1)(partial(_cells, sample))

    def add(self, targets: Sequence[PairTarget]) -> None:
        loops_for = partial(_CompiledPairLoops, exclusions=self._exclusions)
        add_pairs(targets, self._sample, self._cells(targets[0].request.grid), loops_for)

    def add_holes(self, request: PairRequest, sums: Holes) -> Ints:
        loops = _CompiledPairLoops(request.reduced(counts_only=True), self._exclusions)
        return holes.add_holes(request, self._sample, self._cells(request.grid), loops, _CompiledClosePairLoops, sums)


def _cells(sample: Sample, grid: Grid) -> Array:
    cell = find_cells(sample.columns.for_kernel(grid.along), sample.active, np.array(grid.edges)).astype(np.int32)
    pair_kernels.add_phi(cell, sample.columns.for_kernel(parse("phi")), grid.n_phi)
    return cell


def _exclusions(sample: Sample) -> pair_kernels.PairExclusions:
    if sample.exclusions is None:
        none = np.zeros(0, np.int64)
        return pair_kernels.PairExclusions(none, none, none.reshape(0, 2), none, none, none)
    starts, links = sample.exclusions.starts, sample.exclusions.links
    links = links[(starts[links + 1] > starts[links]).all(axis=1)]  # a particle with no rows is of no event
    particles, linked = np.searchsorted(starts, sample.columns.events.offsets), np.sort(links, axis=None)
    linked = linked[np.diff(linked, prepend=-1) != 0]
    of_events = np.searchsorted(links[:, 0], particles), np.searchsorted(linked, particles)
    return pair_kernels.PairExclusions(starts, particles, links, of_events[0], linked, of_events[1])


class _CompiledPairLoops:
    """`PairLoops` says what each method does."""

    def __init__(self, request: PairRequest, exclusions: pair_kernels.PairExclusions) -> None:
        self.request, self.legs = request, np.array(request.pairs)
        self.bins, self.exclusions = pair_bins(request), exclusions

    def add_small_events(self, tracks: PairTracks, events: PairEvents, singles: Floats, pairs: Floats) -> Mask:
        large, max_pairs = np.zeros(len(events.event), np.bool_), break_even_pairs(self.request)
        pair_kernels.loop_over_pairs(
            tracks, events, self.legs, self.bins, self.exclusions, max_pairs, large, singles, pairs
        )
        if len(self.exclusions.links):
            pair_kernels.add_unlinked(tracks, some_events(events, ~large), self.legs, self.bins, self.exclusions, pairs)
        return large

    def add_small_teams(self, tracks: PairTracks, teams: Teams, mixed: Floats) -> Mask:
        max_pairs = teams.events.shape[1] * break_even_pairs(self.request)
        return pair_kernels.loop_over_teams(tracks, teams, self.legs, self.bins, max_pairs, mixed)

    def cell_contents(self, tracks: PairTracks, events: PairEvents) -> tuple[Floats, Floats]:
        n_cells = self.request.grid.n_cells
        contents = np.zeros((len(tracks.cut), len(events.event), n_cells))
        self_pairs = np.zeros((len(self.legs), n_cells))
        pair_kernels.fill_cells(tracks, events, self.legs, contents, self_pairs)
        return contents, self_pairs

    def excluded_pairs(self, tracks: PairTracks, events: PairEvents) -> Floats | None:
        if not len(self.exclusions.starts):
            return None
        excluded = np.zeros((len(self.legs), math.prod(self.request.shape)))
        pair_kernels.add_excluded(tracks, events, self.legs, self.bins, self.exclusions, excluded)
        return excluded


class _CompiledClosePairLoops:
    """`ClosePairLoops` says what each method does."""

    def __init__(self, request: PairRequest, tracks: PairTracks, own: TeamTracks) -> None:
        self.own, self.bins = own, pair_bins(request)
        self.tracks = close_pair_kernels.with_values(
            tracks, own, np.array(request.pairs), self.bins, request.padded_pairs
        )

    def candidates(self, cut: CutOnTracks) -> Iterator[tuple[Array, Array]]:
        starts, place = self.own.starts, np.zeros(3, np.int64)
        room = 3 * np.diff(starts).max() + AT_ONCE  # for the entries of a team
        entries, table = np.empty((room, 4), np.uint32), np.zeros((8, room), np.float32)
        pairs = np.empty((2, _PAIRS_AT_ONCE + room), np.uint32)
        while count := close_pair_kernels.overlapping(cut, starts, entries, table, place, _PAIRS_AT_ONCE, pairs):
            yield pairs[0, :count], pairs[1, :count]

    def meets(self, cut: CutOnTracks, first: Array, second: Array) -> Mask:
        return close_pair_kernels.meets(cut, first, second)

    def add(self, first: Array, second: Array, chosen: Ints, sums: Floats) -> None:
        close_pair_kernels.add(*self.tracks, self.own.teams, self.bins.table, first, second, chosen, sums)
