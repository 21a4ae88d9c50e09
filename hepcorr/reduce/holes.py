"""The pairs that cuts exclude, and the mixed pairs that stand in for them, for both reductions.

Events are dealt into teams, in which each is mixed with all the others. So one search among the tracks of a team finds
the excluded pairs of both kinds. The mixed pairs of a large team are products of its events' cell contents.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Protocol

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.expression import parse
from hepcorr.legs.pair_cuts import BLOCK, Mixing, PairCut
from hepcorr.legs.pairs import Holes, PairRequest
from hepcorr.reduce.close_pairs import CutOnTracks, Teams, TeamTracks
from hepcorr.reduce.pair_inputs import PairEvents, PairTracks
from hepcorr.reduce.pairs import PairLoops, pair_tracks
from hepcorr.reduce.spectra import from_spectra, spectra_of
from hepcorr.select.columns import Columns
from hepcorr.select.sample import Sample

_FIELD_DIGITS = 3  # fields that agree to 1 mT are one, since a stored value may be a reading of the magnet's current
_BENDING = 0.15  # half of 0.3 GeV/(T m)
_MARGIN = 1 + 1e-9  # so that rounding loses no pair at the edge of a box
_TRACKS_AT_ONCE = 2**14
_LARGE_TEAM = 1000  # tracks
_SPECTRA_BYTES = 2**22


class ClosePairLoops(Protocol):
    """The loops over the tracks of some teams, which each reduction has its own way to do.

    A pair is two places among these tracks.
    """

    def __init__(self, request: PairRequest, tracks: PairTracks, own: TeamTracks) -> None: ...

    def candidates(self, cut: CutOnTracks) -> Iterator[tuple[Array, Array]]:
        """Some at a time, and once each, at least those pairs of a team whose boxes overlap."""

    def meets(self, cut: CutOnTracks, first: Array, second: Array) -> Mask:
        """Whether each pair meets all conditions."""

    def add(self, first: Array, second: Array, chosen: Ints, sums: Floats) -> None:
        """Add the chosen pairs to sums[slot, bin, pair], in both orders."""


def add_holes(
    request: PairRequest,
    sample: Sample,
    cell: Array,
    loops: PairLoops,
    close_loops: type[ClosePairLoops],
    holes: Holes,
) -> Ints:
    """As `Reduction.add_holes`. `cell` is as for `add_pairs`, and `loops` are those of the request's plain counts."""
    n_subsamples, unmixed = holes.mixed.shape[1] - 1, np.zeros(0, np.int64)
    counted, request = request.reduced(counts_only=True), request.reduced()
    assert request.mixing is not None
    tracks = pair_tracks(request, sample, cell)
    of_counts = tracks if counted == request else pair_tracks(counted, sample, cell)
    excluded = holes.excluded.reshape(-1, np.prod(request.shape), request.padded_pairs)
    for teams in _teams(request.mixing, sample, n_subsamples):
        for own in _with_tracks(teams, tracks, np.asarray(tracks.inside.any(axis=0))):
            _add_excluded(request, sample, close_loops(request, tracks, own), own, excluded)
        if teams.events.shape[1] == 1:
            unmixed = teams.slot.ravel() // holes.excluded.shape[1]
            continue
        at_once = max(1, _SPECTRA_BYTES // (16 * request.grid.n_cells * len(counted.legs) * teams.events.shape[1]))
        large = np.flatnonzero(loops.add_small_teams(of_counts, teams, holes.mixed.reshape(*holes.mixed.shape[:3], -1)))
        for first in range(0, len(large), at_once):
            _add_mixed(counted, loops, of_counts, teams.some(large[first : first + at_once]), holes.mixed)
    return np.bincount(unmixed, minlength=len(holes.mixed))


def _teams(mixing: Mixing, sample: Sample, n_subsamples: int) -> Iterator[Teams]:
    """Those of each size. A pool has the events of one block, class and field, and is dealt out like cards.

    So neighbours in the file, which may come from one collision, are partners only in a small pool.
    """
    columns, counting = sample.columns, np.flatnonzero(sample.weight != 0)
    fields = [columns.per_event(field)[sample.kept].astype(np.float64).round(_FIELD_DIGITS) for field in mixing.fields]
    keys = np.array([*fields, columns.events.entries[sample.kept] // BLOCK, sample.event_class])[:, counting]
    order = np.lexsort(keys)
    starts = np.flatnonzero(np.diff(keys[:, order], prepend=np.nan).any(axis=0))
    pooled, sizes = counting[order], np.diff(starts, append=len(order))
    mean_weights = np.add.reduceat(np.abs(sample.weight[pooled]), starts) / sizes

    n_teams = -(-sizes // (mixing.partners + 1))
    pool = np.repeat(np.arange(len(sizes)), n_teams)
    turn = np.arange(len(pool)) - (np.cumsum(n_teams) - n_teams)[pool]
    members = -(-(sizes[pool] - turn) // n_teams[pool])
    for size in np.unique(members).tolist():
        own, is_same = pool[members == size, None], np.eye(size, dtype=np.bool_)
        events = pooled[starts[own] + turn[members == size, None] + n_teams[own] * np.arange(size)]
        weight, fine, subsample = (
            values[events][:, :, None] for values in (sample.weight, sample.event_class, sample.subsample)
        )
        # An event's mixed pairs weigh about W in all, as its own pairs do, however many partners its pool offers.
        of_partners = weight.mT / (mean_weights[own, None] * max(1, size - 1))
        is_second = (subsample == subsample.mT) & np.tri(size, dtype=np.bool_)
        slot = np.where(is_same, n_subsamples + 1 + subsample, np.where(is_second, n_subsamples, subsample))
        slot += fine * (2 * n_subsamples + 1)
        yield Teams(sample.kept[events], weight * np.where(is_same, 0.5, of_partners), slot)


def _with_tracks(teams: Teams, tracks: PairTracks, in_a_leg: Mask) -> Iterator[TeamTracks]:
    """So few teams at a time that their tracks stay in the processor's cache, where close ones lie side by side."""
    ends, size = tracks.offsets[teams.events + 1], teams.events.shape[1]
    counts = ends - tracks.offsets[teams.events]
    cuts = np.flatnonzero(np.diff(np.cumsum(counts.sum(axis=1)) // _TRACKS_AT_ONCE)) + 1
    for start, stop in pairwise([0, *cuts, len(counts)]):
        sizes = counts[start:stop].ravel()
        member = np.repeat(np.arange(len(sizes)), sizes)
        rows = np.arange(len(member)) + np.repeat(ends[start:stop].ravel() - np.cumsum(sizes), sizes)
        if len(used := np.flatnonzero(in_a_leg[rows])):
            starts = np.searchsorted(used, np.append(0, np.cumsum(sizes)[size - 1 :: size]))
            for team in np.flatnonzero(np.diff(starts) > _LARGE_TEAM).tolist():
                own = used[starts[team] : starts[team + 1]]
                # Only a matter of speed, for which NumPy's radix sort of 16 bits will do.
                own[:] = own[np.argsort(tracks.cell[rows[own]].astype(np.uint16), kind="stable")]
            yield TeamTracks(teams.some(slice(start, stop)), rows[used], member[used], starts)


def _add_excluded(request: PairRequest, sample: Sample, loops: ClosePairLoops, own: TeamTracks, sums: Floats) -> None:
    assert request.mixing is not None
    events = own.teams.events.ravel()[own.member]
    cuts = [_cut_on_tracks(cut, sample.columns, own.rows, events) for cut in request.mixing.cuts]
    for k, cut in enumerate(cuts):
        for first, second in loops.candidates(cut):
            chosen = loops.meets(cut, first, second)
            # A pair is taken out once: by the first cut that it meets, and not at all if it is in no tuple anyway.
            for earlier in cuts[:k]:
                chosen &= ~loops.meets(earlier, first, second)
            if sample.exclusions is not None:
                at = np.flatnonzero(chosen & (events[first] == events[second]))
                chosen[at] = ~sample.exclusions.excludes(own.rows[first[at]], own.rows[second[at]])
            loops.add(first, second, np.flatnonzero(chosen), sums)


def _cut_on_tracks(cut: PairCut, columns: Columns, rows: Ints, events: Ints) -> CutOnTracks:
    """`rows` are the tracks' places in the chunk, and `events` those of their events."""
    none = np.zeros(0)
    eta, pt, charge, phi = (
        columns.per_particle(parse(name))[rows].astype(np.float64) if name in (*cut.columns, "phi") else none
        for name in ("eta", "pt", "charge", "phi")
    )
    along = eta if len(eta) else pt if cut.dpt else np.zeros(len(rows))
    half = np.full(len(rows), ((cut.deta if len(eta) else cut.dpt) or np.inf) / 2)
    middle, sweep, curvature, momentum = phi, np.zeros(len(rows)), none, none.reshape(0, 4)
    if cut.field is not None and cut.radii:
        curvature = (_BENDING * columns.per_event(cut.field).astype(np.float64))[events] * charge / pt
        inner, outer = np.arcsin(curvature * cut.radii[0]), np.arcsin((curvature * cut.radii[1]).clip(-1, 1))
        middle, sweep = phi - (outer + inner) / 2, (outer - inner) / 2
    reach = np.abs(sweep) + (cut.dphi / 2 if cut.dphi else np.pi)
    if cut.mass and cut.masses:
        px, py, pz = pt * np.cos(phi), pt * np.sin(phi), pt * np.sinh(eta)
        momentum = np.stack([px, py, pz, pt**2 + pz**2], axis=1)
        # m² − (m₁ + m₂)² ≥ 4 pT₁ pT₂ (sinh²(Δη/2) + sin²(Δφ/2)), and 1/√(pT₁ pT₂) is below the mean of the 1/pT.
        opening = np.sqrt(cut.mass[1] ** 2 - sum(cut.masses) ** 2) / (2 * np.abs(pt))
        half = half if cut.deta else opening
        reach = reach if cut.dphi else np.where(opening < 1, np.arcsin(opening), np.pi)
    return CutOnTracks(
        *(cut.deta or 0.0, cut.dphi or 0.0, cut.dpt or 0.0),
        {"like": 1.0, "unlike": -1.0, None: 0.0}[cut.charges],
        cut.radii or (0.0, 0.0),
        *(cut.mass or (0.0, 0.0), cut.masses or (0.0, 0.0)),
        *(eta, pt, charge, middle, sweep, curvature, momentum, along, half * _MARGIN, reach * _MARGIN),
    )


def _add_mixed(request: PairRequest, loops: PairLoops, tracks: PairTracks, teams: Teams, mixed: Floats) -> None:
    """To mixed[class, slot, pair, ...]. An event's partners add up, so it takes one product, and not one for each."""
    events, (n_teams, size), n_slots = teams.events.ravel(), teams.events.shape, mixed.shape[1]
    contents, _ = loops.cell_contents(tracks, PairEvents(events, np.zeros_like(events), np.ones(len(events))))
    spectra = spectra_of(request.grid, contents)
    by_team = spectra.reshape(len(spectra), n_teams, size, -1)

    def add(own: Array, partners: Array, slot: Ints) -> None:
        slots, place = np.unique(slot, return_inverse=True)
        into = (place == np.arange(len(slots))[:, None]).astype(np.float64)
        own, partners = own.reshape(len(own), len(slot), -1), partners.reshape(len(own), len(slot), -1).conj()
        both_orders = {*request.pairs, *(pair[::-1] for pair in request.pairs)}
        sums = {(a, b): _real_times(into, own[a] * partners[b]) for a, b in both_orders}
        products = np.stack([sums[a, b] + sums[b, a].conj() for a, b in request.pairs], axis=1)
        mixed[np.divmod(slots, 2 * n_slots - 1)] += from_spectra(request.grid, products)

    is_mixed = ~np.eye(size, dtype=np.bool_)
    is_last = teams.slot % (2 * n_slots - 1) == n_slots - 1
    partners = _real_times(teams.weight * (is_mixed & ~is_last), by_team)
    add(by_team, partners, teams.slot.min(axis=2, where=is_mixed, initial=teams.slot.max()).ravel())
    if is_last.any():
        team, one, other = np.nonzero(is_last)
        add(by_team[:, team, one], teams.weight[is_last][:, None] * by_team[:, team, other], teams.slot[is_last])


def _real_times(matrix: Floats, spectra: Array) -> Array:
    """NumPy would first make the matrix complex, which doubles the work."""
    return np.asarray((matrix @ np.ascontiguousarray(spectra).view(np.float64)).view(np.complex128))
