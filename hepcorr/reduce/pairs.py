"""Single and pair counts in cells of (η, φ), for both reductions.

A small event is best served by a loop over its pairs. A large one needs no such loop: its pairs are the product
of its cell contents, less each particle with itself and with those that it excludes. Summed over equal differences,
that product is one of Fourier transforms.

Requests on one grid are joined, so that each leg is gathered and transformed once, and each density is found once.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.legs.pairs import PairRequest
from hepcorr.legs.request import Leg
from hepcorr.reduce.close_pairs import Teams
from hepcorr.reduce.pair_inputs import PairBins, PairEvents, PairTracks
from hepcorr.reduce.spectra import from_spectra, spectra_of
from hepcorr.reduce.target import PairTarget
from hepcorr.select.sample import Sample

_BATCH_BYTES = 2**21
_FEWEST_EVENTS = 8  # in a batch, which share the transforms back
_JOINED = 32  # requests at most that are joined, which bounds the memory


class PairLoops(Protocol):
    """The loops over tracks, which each reduction has its own way to do."""

    def add_small_events(self, tracks: PairTracks, events: PairEvents, singles: Floats, pairs: Floats) -> Mask:
        """Add events pair by pair to singles[group, leg, cell] and pairs[group, pair, bin].

        Returns a mask of the events that were left out, because they have too many pairs.
        """

    def add_small_teams(self, tracks: PairTracks, teams: Teams, mixed: Floats) -> Mask:
        """The same for the mixed pairs of teams, and mixed[class, slot, pair, bin]."""

    def cell_contents(self, tracks: PairTracks, events: PairEvents) -> tuple[Floats, Floats]:
        """contents[leg, event, cell], and self_pairs[pair, cell]: Σ W a b of each particle with itself."""

    def excluded_pairs(self, tracks: PairTracks, events: PairEvents) -> Floats | None:
        """[pair, bin]: Σ W a b of the different tracks that exclude each other. `add_small_events` leaves these out."""


def add_pairs(
    targets: Sequence[PairTarget], sample: Sample, cell: Array, loops_for: Callable[[PairRequest], PairLoops]
) -> None:
    """For requests of one grid. `cell` has each particle's cell of it, or −1 if it does not count."""
    events = _events_by_group(sample, targets[0].singles.shape[1])
    # Every pair of cells is too much to be held twice.
    joinable = [own for own in targets if not own.request.by_cell]
    parts = [joinable[first : first + _JOINED] for first in range(0, len(joinable), _JOINED)]
    for part in parts + [[own] for own in targets if own.request.by_cell]:
        sums = _JointSums([own.request for own in part], sample, cell, loops_for)
        by_group = [[array.reshape(-1, *array.shape[2:]) for array in (own.singles, own.pairs)] for own in part]
        if len(part) == 1:
            sums.add(events, *by_group[0])
            continue
        joint, (groups, place) = sums.request, np.unique(events.group, return_inverse=True)
        shapes = (len(joint.legs), joint.grid.n_cells), (len(joint.pairs), *joint.shape)
        at_once = max(1, _BATCH_BYTES // (8 * sum(map(math.prod, shapes))))
        for first in range(0, len(groups), at_once):
            own, some = groups[first : first + at_once], slice(*np.searchsorted(place, [first, first + at_once]))
            found = [np.zeros((len(own), *shape)) for shape in shapes]
            sums.add(some_events(events, some)._replace(group=place[some] - first), *found)
            into = slice(own[0], own[-1] + 1) if own[-1] - own[0] < len(own) else own  # a slice spares a copy
            for arrays, places in zip(by_group, sums.places, strict=True):
                for array, of_joint, at in zip(arrays, found, places, strict=True):
                    array[into] += of_joint[:, at]


class _JointSums:
    """The densities of some requests together. `places` has where the legs and the pairs of each are among them."""

    def __init__(
        self, requests: list[PairRequest], sample: Sample, cell: Array, loops_for: Callable[[PairRequest], PairLoops]
    ) -> None:
        joint, every_leg = requests[0], (leg for own in requests for leg in own.legs)
        if len(requests) > 1:
            joint = joint.of((pair for own in requests for pair in own.paired_legs), every_leg)
        self.request, self.loops, self.tracks = joint, loops_for(joint), pair_tracks(joint, sample, cell)
        place = {own: k for listed in (joint.legs, joint.paired_legs) for k, own in enumerate(listed)}
        self.places = [[[place[own] for own in listed] for listed in (one.legs, one.paired_legs)] for one in requests]

        # Where there is no pair, a product leaves rounding noise. The plain counts show these bins.
        exact = list(dict.fromkeys(pair for own in requests if own.exact_zeros for pair in own.paired_legs))
        self.exact = [place[pair] for pair in exact]
        if exact:
            counted = [(Leg(a.particles), Leg(b.particles)) for a, b in exact]
            counts = joint.of(counted)
            self.counted = [counts.paired_legs.index(pair) for pair in counted]
            self.counts = counts, loops_for(counts), pair_tracks(counts, replace(sample, particle_weight=None), cell)

    def add(self, events: PairEvents, singles: Floats, pairs: Floats) -> None:
        """To singles[group, leg, cell] and pairs[group, pair, ...]."""
        request, loops, tracks = self.request, self.loops, self.tracks
        is_large = loops.add_small_events(tracks, events, singles, pairs.reshape(*pairs.shape[:2], -1))
        large = some_events(events, is_large)
        batch = max(_FEWEST_EVENTS, _BATCH_BYTES // (32 * request.grid.n_cells * len(request.legs)))
        borders = [0, *(np.flatnonzero(np.diff(large.group)) + 1), len(large.group)]
        for start, stop in itertools.pairwise(borders):
            for first in range(start, stop, batch):
                part = some_events(large, slice(first, min(first + batch, stop)))
                contents, found = _large_events(request, loops, tracks, part)
                if self.exact:
                    _, counts = _large_events(*self.counts, part._replace(weight=np.ones(len(part.weight))))
                    found[self.exact] *= counts[self.counted] > 0.5
                pairs[part.group[0]] += found
                singles[part.group[0]] += part.weight @ contents


def pair_tracks(request: PairRequest, sample: Sample, cell: Array) -> PairTracks:
    columns, weight, legs = sample.columns, sample.particle_weight, request.legs
    cuts = list(dict.fromkeys(leg.particles for leg in legs))
    variables = list(dict.fromkeys(leg.variable for leg in legs if leg.variable or weight is not None))
    inside, values = np.empty((len(cuts), len(cell)), np.bool_), np.empty((len(variables), len(cell)))
    has_cell = cell >= 0
    for row, cut in zip(inside, cuts, strict=True):
        np.logical_and(columns.passing(cut), has_cell, out=row)
    for of_tracks, variable in zip(values, variables, strict=True):
        q = columns.per_particle(variable) if variable else 1
        np.multiply(q, 1 if weight is None else weight, out=of_tracks, dtype=np.float64)
    of_cuts = np.array([cuts.index(leg.particles) for leg in legs])
    of_variables = np.array([variables.index(leg.variable) if leg.variable in variables else -1 for leg in legs])
    return PairTracks(columns.events.offsets, cell, inside, values, of_cuts, of_variables)


def _events_by_group(sample: Sample, n_subsamples: int) -> PairEvents:
    group = sample.event_class * n_subsamples + sample.subsample
    order = np.argsort(group.astype(np.min_scalar_type(group.max())), kind="stable")  # short numbers sort faster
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
    return n_cells**2 // 10 if request.by_cell else n_cells * (12 * len(request.legs) + 3 * len(request.pairs))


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
    spectra = spectra_of(grid, contents[: max(map(max, request.pairs)) + 1])
    conjugates = {b: spectra[b].conj() for _, b in request.pairs}
    found = from_spectra(grid, np.stack([weight @ (spectra[a] * conjugates[b]) for a, b in request.pairs]))
    found[:, grid.n_along - 1, 0] -= self_pairs.sum(axis=1)
    return found
