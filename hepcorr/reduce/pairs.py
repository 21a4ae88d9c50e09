"""Single and pair counts in cells of (η, φ), for both reductions.

A small event is best served by a loop over its pairs. A large one needs no such loop: its pairs are the product
of its cell contents, less each particle with itself and with those that it excludes. Summed over equal differences,
that product is one of Fourier transforms.
"""

import itertools
from typing import Protocol

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.legs.pairs import Grid, PairRequest
from hepcorr.reduce.kernel_inputs import PairBins, PairEvents, PairTracks
from hepcorr.select.sample import Sample

_BATCH_BYTES = 2**23


class PairLoops(Protocol):
    """The loops over tracks, which each reduction has its own way to do."""

    def add_small_events(self, tracks: PairTracks, events: PairEvents, singles: Floats, pairs: Floats) -> Mask:
        """Add events pair by pair to singles[group, leg, cell] and pairs[group, pair, bin].

        Returns a mask of the events that were left out, because they have too many pairs.
        """

    def cell_contents(self, tracks: PairTracks, events: PairEvents) -> tuple[Floats, Floats]:
        """contents[leg, event, cell], and self_pairs[pair, cell]: Σ W a b of each particle with itself."""

    def excluded_pairs(self, tracks: PairTracks, events: PairEvents) -> Floats | None:
        """[pair, bin]: Σ W a b of the different tracks that exclude each other. `add_small_events` leaves these out."""


def add_pairs(
    request: PairRequest, sample: Sample, cell: Array, loops: PairLoops, singles: Floats, pairs: Floats
) -> None:
    """Add to singles[class, subsample, leg, cell] and pairs[class, subsample, pair, ...].

    `cell` has each particle's cell of the grid, or −1 if it does not count.
    """
    tracks, events = pair_tracks(request, sample, cell), _events_by_group(sample, singles.shape[1])
    singles, pairs = singles.reshape(-1, *singles.shape[2:]), pairs.reshape(-1, len(request.pairs), *request.shape)
    large = some_events(events, loops.add_small_events(tracks, events, singles, pairs.reshape(*pairs.shape[:2], -1)))

    batch = max(1, _BATCH_BYTES // (32 * request.grid.n_cells * len(request.legs)))
    borders = [0, *(np.flatnonzero(np.diff(large.group)) + 1), len(large.group)]
    for start, stop in itertools.pairwise(borders):
        for first in range(start, stop, batch):
            part = some_events(large, slice(first, min(first + batch, stop)))
            contents, found = _large_events(request, loops, tracks, part)
            if request.exact_zeros:
                found *= _has_pairs(request, loops, tracks, part)
            pairs[part.group[0]] += found
            singles[part.group[0]] += part.weight @ contents


def pair_tracks(request: PairRequest, sample: Sample, cell: Array) -> PairTracks:
    columns = sample.columns
    inside = np.stack([columns.passing(leg.particles) for leg in request.legs]) & (cell >= 0)
    if sample.particle_weight is None and all(leg.variable is None for leg in request.legs):
        return PairTracks(columns.events.offsets, cell, inside, np.zeros((len(inside), 0)))
    values = np.empty(inside.shape)
    for row, leg in zip(values, request.legs, strict=True):
        row[:] = 1 if sample.particle_weight is None else sample.particle_weight
        if leg.variable is not None:
            row *= columns.floats(leg.variable)
    return PairTracks(columns.events.offsets, cell, inside, values)


def _events_by_group(sample: Sample, n_subsamples: int) -> PairEvents:
    group = sample.event_class * n_subsamples + sample.subsample
    order = np.argsort(group, kind="stable")
    return some_events(PairEvents(sample.kept, group, sample.weight), order[sample.weight[order] != 0])


def some_events(events: PairEvents, chosen: Ints | Mask | slice) -> PairEvents:
    return PairEvents._make(column[chosen] for column in events)


def pair_bins(request: PairRequest) -> PairBins:
    grid, cells = request.grid, np.arange(request.grid.n_cells)
    if request.by_cell:
        return PairBins(cells * grid.n_cells, cells, np.arange(grid.n_cells**2, dtype=np.uint32))
    # Rows twice as long as a turn, so that a difference in φ never borrows from one in η.
    code = cells // grid.n_phi * 2 * grid.n_phi + cells % grid.n_phi
    along, phi = np.divmod(np.arange((2 * grid.n_along - 1) * 2 * grid.n_phi), 2 * grid.n_phi)
    return PairBins(code, code[-1] + 1 - code, (along * grid.n_phi + phi % grid.n_phi).astype(np.uint32))


def break_even_pairs(request: PairRequest) -> int:
    """The product of one event's cell contents costs about as much as this many pairs in a compiled loop."""
    n_cells = request.grid.n_cells
    return n_cells**2 // 10 if request.by_cell else 30 * n_cells * len(request.legs)


def _large_events(
    request: PairRequest, loops: PairLoops, tracks: PairTracks, events: PairEvents
) -> tuple[Floats, Floats]:
    """contents[leg, event, cell], and pairs[pair, ...] of all these events together."""
    contents, self_pairs = loops.cell_contents(tracks, events)
    found = _pairs_from_cells(request, contents, self_pairs, events.weight)
    if (excluded := loops.excluded_pairs(tracks, events)) is not None:
        found -= excluded.reshape(found.shape)
    return contents, found


def _pairs_from_cells(request: PairRequest, contents: Floats, self_pairs: Floats, weight: Floats) -> Floats:
    """pairs[pair, ...] of some events together, from `PairLoops.cell_contents` and weight[event]."""
    grid = request.grid
    if request.by_cell:
        found = np.stack([(contents[a].T * weight) @ contents[b] for a, b in request.pairs])
        found.reshape(len(found), -1)[:, :: grid.n_cells + 1] -= self_pairs
        return found
    spectra = spectra_of(grid, contents)
    products = np.stack(
        [np.einsum("e,e...,e...->...", weight, spectra[a], spectra[b].conj()) for a, b in request.pairs]
    )
    found = from_spectra(grid, products)
    found[:, grid.n_along - 1, 0] -= self_pairs.sum(axis=1)
    return found


def spectra_of(grid: Grid, contents: Floats) -> Array:
    """The Fourier transforms of contents[..., cell]. They are padded, since η does not wrap around."""
    return np.fft.rfft2(
        contents.reshape(*contents.shape[:-1], grid.n_along, grid.n_phi), (2 * grid.n_along, grid.n_phi)
    )


def from_spectra(grid: Grid, products: Array) -> Floats:
    """From a's spectrum times the conjugate of b's to their pairs in the bins of differences."""
    return np.roll(np.fft.irfft2(products, (2 * grid.n_along, grid.n_phi)), grid.n_along - 1, axis=-2)[..., :-1, :]


def _has_pairs(request: PairRequest, loops: PairLoops, tracks: PairTracks, events: PairEvents) -> Mask:
    """The bins in which these events have a pair. The product leaves rounding noise in the others."""
    counted = tracks._replace(values=np.zeros((len(request.legs), 0)))
    return _large_events(request, loops, counted, events._replace(weight=np.ones(len(events.weight))))[1] > 0.5
