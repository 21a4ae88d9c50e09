"""The loops of `pairs.py` in the compiled reduction."""

import math

import numpy as np

from hepcorr.arrays import Floats, Mask
from hepcorr.expression import parse
from hepcorr.legs.pairs import PairRequest
from hepcorr.reduce.compiled import pair_kernels
from hepcorr.reduce.compiled.cells import find_cells
from hepcorr.reduce.kernel_inputs import PairEvents, PairTracks
from hepcorr.reduce.pairs import add_pairs, break_even_pairs, pair_bins, some_events
from hepcorr.select.sample import Sample


def add(request: PairRequest, sample: Sample, singles: Floats, pairs: Floats) -> None:
    grid = request.grid
    cell = find_cells(sample.columns.for_kernel(grid.along), sample.active, np.array(grid.edges)).astype(np.int32)
    pair_kernels.add_phi(cell, sample.columns.for_kernel(parse("phi")), grid.n_phi)
    add_pairs(request, sample, cell, _CompiledPairLoops(request, sample), singles, pairs)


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

    def __init__(self, request: PairRequest, sample: Sample) -> None:
        self.request, self.legs = request, np.array(request.pairs)
        self.bins, self.exclusions = pair_bins(request), _exclusions(sample)

    def add_small_events(self, tracks: PairTracks, events: PairEvents, singles: Floats, pairs: Floats) -> Mask:
        large, max_pairs = np.zeros(len(events.event), np.bool_), break_even_pairs(self.request)
        pair_kernels.loop_over_pairs(
            tracks, events, self.legs, self.bins, self.exclusions, max_pairs, large, singles, pairs
        )
        if len(self.exclusions.links):
            pair_kernels.add_unlinked(tracks, some_events(events, ~large), self.legs, self.bins, self.exclusions, pairs)
        return large

    def cell_contents(self, tracks: PairTracks, events: PairEvents) -> tuple[Floats, Floats]:
        n_cells = self.request.grid.n_cells
        contents = np.zeros((len(tracks.inside), len(events.event), n_cells))
        self_pairs = np.zeros((len(self.legs), n_cells))
        pair_kernels.fill_cells(tracks, events, self.legs, contents, self_pairs)
        return contents, self_pairs

    def excluded_pairs(self, tracks: PairTracks, events: PairEvents) -> Floats | None:
        if not len(self.exclusions.starts):
            return None
        excluded = np.zeros((len(self.legs), math.prod(self.request.shape)))
        pair_kernels.add_excluded(tracks, events, self.legs, self.bins, self.exclusions, excluded)
        return excluded
