"""The compiled reduction of series that depend on an event only through the numbers of tracks in its legs.

B_n and the factorial moments are such series, if there are no weights. Small events repeat the same few numbers,
so each set of numbers is worked out once, for all the events that have it.
"""

from functools import lru_cache

import numpy as np

from hepcorr.arrays import Array, Ints
from hepcorr.jit.lanes import LANES
from hepcorr.legs.kinds import CUMULANTS, MOMENTS
from hepcorr.legs.tails import SMALLEST_UNIT
from hepcorr.reduce.compiled import count_kernels
from hepcorr.reduce.compiled.plan import halves_of, watched_terms
from hepcorr.reduce.factors import Factor
from hepcorr.reduce.kernel_inputs import COUNT_BITS, COUNTED_LEGS, CountedHalf, CountedSeries, GroupedEvents
from hepcorr.reduce.target import SeriesTarget
from hepcorr.select.sample import Sample

_KEYS = 2**21  # that are found in one sweep


def is_counted(factors: tuple[Factor, ...], sample: Sample) -> bool:
    request = factors[0].request
    return (
        request.kind in (CUMULANTS, MOMENTS)
        and not request.eventwise
        and len(request.legs) <= COUNTED_LEGS
        and all(leg.variable is None for leg in request.legs)
        and all(len(factor.members) == 1 and not factor.weighted for factor in factors)
        and bool(((sample.weight == 1) | (sample.weight == 0)).all())
        and sample.columns.counts.max() < 2**COUNT_BITS
    )


def _bits(legs: list[int]) -> np.uint64:
    return np.uint64(sum((2**COUNT_BITS - 1) << (COUNT_BITS * leg) for leg in legs))


def _half(factors: list[Factor], powers: Ints) -> tuple[CountedHalf, Ints]:
    """A half, and its coefficient in each of the stored ones, which have powers[coefficient, leg]."""
    legs = [factor.members[0] for factor in factors]
    own = np.zeros((len(powers), COUNTED_LEGS), np.uint32)
    own[:, legs] = powers[:, legs]
    distinct, places = np.unique(own, axis=0, return_inverse=True)
    return CountedHalf(_bits(legs), np.ascontiguousarray(distinct), int(distinct.max())), places.reshape(-1)


@lru_cache(maxsize=4096)
def _series_of(factors: tuple[Factor, ...]) -> CountedSeries:
    request = factors[0].request
    (a, in_a), (b, in_b) = (_half(half, request.basis.powers) for half in halves_of(factors))
    on_side = [[factor.members[0] for factor in factors if factor.side == side] for side in (0, 1)]
    spans = [request.windows.cells[request.windows.used[side if on_side[side] else 1 - side]] for side in (0, 1)]
    row_length = -(-len(b.powers) // LANES) * LANES
    terms: list[list[tuple[int, ...]]] = [[(k,) for k in own.tolist()] for own in (in_a, in_b)]
    watched = watched_terms(request, np.zeros((2, 1), np.int64), terms[0], terms[1])
    side_bits = np.array([_bits(legs) for legs in on_side])
    places = (in_a * row_length + in_b).astype(np.uint32)
    return CountedSeries(
        len(request.windows.edges),
        np.stack(spans, axis=1).astype(np.uint32),
        side_bits,
        a,
        b,
        places,
        watched,
        SMALLEST_UNIT,
    )


def add_counted(
    target: SeriesTarget, factors: tuple[Factor, ...], sample: Sample, cell: Array, events: GroupedEvents
) -> None:
    request, series = target.request, _series_of(factors)

    # A track has a bit for each cut that it passes. With that pattern, it raises the counts of some legs.
    cuts = list(dict.fromkeys(leg.particles for leg in request.legs))
    pattern = np.require(sample.columns.passing(cuts[-1]), requirements=["C", "W"]).view(np.uint8)
    for cut in reversed(cuts[:-1]):
        pattern = pattern + pattern
        pattern += sample.columns.passing(cut).view(np.uint8)
    raises = np.zeros(2 ** len(cuts), np.uint64)
    for k, leg in enumerate(request.legs):
        raises[np.arange(len(raises)) >> cuts.index(leg.particles) & 1 == 1] += np.uint64(1 << (COUNT_BITS * k))

    r = np.zeros((*target.references.shape[:2], COUNTED_LEGS))
    r[..., [term.index(1) for term in request.references]] = target.references
    sums, most = (array.reshape(-1, *array.shape[2:]) for array in (target.sums, target.most))
    offsets = sample.columns.events.offsets
    step = max(_KEYS // len(offsets), 1)
    for first in range(0, len(series.spans), step):
        own = series._replace(spans=series.spans[first : first + step])
        own_cell = cell
        if own.n_cells > 2 * own.spans.size:  # each event goes through all cells, so those of other sweeps are joined
            edges = np.unique(own.spans)
            own_cell = (np.searchsorted(edges, np.arange(own.n_cells)) % len(edges)).astype(cell.dtype)[cell]
            own = own._replace(n_cells=len(edges), spans=np.searchsorted(edges, own.spans).astype(np.uint32))
        keys = np.empty((len(own.spans), len(offsets) - 1), np.uint64)
        count_kernels.find_keys(offsets, own_cell, pattern, raises, own, keys)
        count_kernels.add_counted_series(keys, first, events, own, r, sums, most, target.tails)
