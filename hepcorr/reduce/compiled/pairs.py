"""The loops of `pairs.py` in the compiled reduction."""

import numpy as np

from hepcorr.arrays import Floats, Mask
from hepcorr.expression import parse
from hepcorr.legs.pairs import PairRequest
from hepcorr.reduce.compiled import pair_kernels
from hepcorr.reduce.compiled.cells import find_cells
from hepcorr.reduce.kernel_inputs import PairEvents, PairTracks
from hepcorr.reduce.pairs import add_pairs, break_even_pairs, pair_bins
from hepcorr.select.sample import Sample


def add(request: PairRequest, sample: Sample, singles: Floats, pairs: Floats) -> None:
    grid = request.grid
    cell = find_cells(sample.columns.for_kernel(grid.along), sample.active, np.array(grid.edges)).astype(np.int32)
    pair_kernels.add_phi(cell, sample.columns.for_kernel(parse("phi")), grid.n_phi)
    add_pairs(request, sample, cell, _CompiledPairLoops(request), singles, pairs)


class _CompiledPairLoops:
    """`PairLoops` says what each method does."""

    def __init__(self, request: PairRequest) -> None:
        self.request, self.legs = request, np.array(request.pairs)

    def add_small_events(self, tracks: PairTracks, events: PairEvents, singles: Floats, pairs: Floats) -> Mask:
        large, bins = np.zeros(len(events.event), np.bool_), pair_bins(self.request)
        max_pairs = break_even_pairs(self.request)
        pair_kernels.loop_over_pairs(tracks, events, self.legs, bins, max_pairs, large, singles, pairs)
        return large

    def cell_contents(self, tracks: PairTracks, events: PairEvents) -> tuple[Floats, Floats]:
        n_cells = self.request.grid.n_cells
        contents = np.zeros((len(tracks.inside), len(events.event), n_cells))
        self_pairs = np.zeros((len(self.legs), n_cells))
        pair_kernels.fill_cells(tracks, events, self.legs, contents, self_pairs)
        return contents, self_pairs
