"""Single and pair counts in cells.

A large event needs no loop over its pairs: they are the product of its cell contents, less each
particle with itself. Summed over equal differences, that product is one of Fourier transforms.
"""

import itertools

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.expression import parse
from hepcorr.legs.pairs import PairRequest
from hepcorr.reduce.cells import find_cells
from hepcorr.reduce.compiled import kernel
from hepcorr.select.sample import Sample

_BATCH_BYTES = 2**23


def add_pairs(request: PairRequest, sample: Sample, singles: Floats, pairs: Floats) -> None:
    """Add to singles[class, subsample, leg, cell] and pairs[class, subsample, pair, ...]."""
    grid, columns = request.grid, sample.columns
    cell = find_cells(columns.for_kernel(grid.along), sample.active, np.array(grid.edges)).astype(np.int64)
    _add_phi(cell, columns.for_kernel(parse("phi")), grid.n_phi)
    inside = np.stack([columns.passing(leg.particles) for leg in request.legs]) & (cell >= 0)
    values = np.empty(inside.shape)
    for row, leg in zip(values, request.legs, strict=True):
        row[:] = 1 if sample.particle_weight is None else sample.particle_weight
        if leg.variable is not None:
            row *= columns.floats(leg.variable)

    group = sample.event_class * singles.shape[1] + sample.subsample
    order = np.argsort(group, kind="stable")
    order = order[sample.weight[order] != 0]
    singles, pairs = singles.reshape(-1, *singles.shape[2:]), pairs.reshape(-1, len(request.pairs), *request.shape)
    legs = np.array(request.pairs)
    # A product costs about as much as this many pairs in a loop.
    cheap = grid.n_cells**2 // 20 if request.by_cell else 10 * grid.n_cells * len(request.legs)
    left_over = np.zeros(len(order), np.bool_)
    _loop_over_pairs(
        columns.events.offsets, sample.kept[order], group[order], sample.weight[order], cell, inside, values, legs,
        *_bins(request), cheap, left_over, singles, pairs.reshape(len(pairs), len(legs), -1),
    )  # fmt: skip

    large = order[left_over]
    batch = max(1, _BATCH_BYTES // (32 * grid.n_cells * len(values)))
    borders = [0, *(np.flatnonzero(np.diff(group[large])) + 1), len(large)]
    for start, stop in itertools.pairwise(borders):
        for first in range(start, stop, batch):
            part = large[first : min(first + batch, stop)]
            tracks = columns.events.offsets, sample.kept[part], cell, inside
            found, single = _multiply(request, tracks, values, sample.weight[part])
            if request.exact_zeros:
                found *= _multiply(request, tracks, np.zeros((len(values), 0)), np.ones(len(part)))[0] > 0.5
            pairs[group[part[0]]] += found
            singles[group[part[0]]] += single


def _bins(request: PairRequest) -> tuple[Ints, Ints, Array]:
    """The bin of cells a and b is table[of_a[a] + of_b[b]]."""
    grid, cells = request.grid, np.arange(request.grid.n_cells)
    if request.by_cell:
        return cells * grid.n_cells, cells, np.arange(grid.n_cells**2, dtype=np.uint32)
    # Rows twice as long as a turn, so that a difference in φ never borrows from one in η.
    code = cells // grid.n_phi * 2 * grid.n_phi + cells % grid.n_phi
    along, phi = np.divmod(np.arange((2 * grid.n_along - 1) * 2 * grid.n_phi), 2 * grid.n_phi)
    return code, code[-1] + 1 - code, (along * grid.n_phi + phi % grid.n_phi).astype(np.uint32)


def _multiply(
    request: PairRequest, tracks: tuple[Ints, Ints, Ints, Mask], values: Floats, weight: Floats
) -> tuple[Floats, Floats]:
    """The pair and single sums of some events, from their cell contents."""
    grid = request.grid
    contents = np.zeros((len(values), len(weight), grid.n_cells))
    selves = np.zeros((len(request.pairs), grid.n_cells))
    _fill_cells(*tracks, values, weight, np.array(request.pairs), contents, selves)
    if request.by_cell:
        found = np.stack([(contents[a].T * weight) @ contents[b] for a, b in request.pairs])
        found.reshape(len(found), -1)[:, :: grid.n_cells + 1] -= selves
    else:
        size = 2 * grid.n_along, grid.n_phi  # padded, since η does not wrap around
        spectra = np.fft.rfft2(contents.reshape(*contents.shape[:2], grid.n_along, grid.n_phi), size)
        products = np.stack(
            [np.einsum("e,e...,e...->...", weight, spectra[a], spectra[b].conj()) for a, b in request.pairs]
        )
        found = np.roll(np.fft.irfft2(products, size), grid.n_along - 1, axis=1)[:, :-1]
        found[:, grid.n_along - 1, 0] -= selves.sum(axis=1)
    return found, weight @ contents


@kernel
def _add_phi(cell: Ints, phi: Floats, n_phi: int) -> None:
    """From cells in η, counted from 1, to cells in (η, φ), and −1 for none."""
    for i in range(len(cell)):
        turns = phi[i] / (2 * np.pi) if cell[i] else 0.0
        sector = min(int((turns - np.floor(turns)) * n_phi), n_phi - 1)
        cell[i] = (cell[i] - 1) * n_phi + sector if cell[i] else -1


@kernel
def _fill_cells(
    offsets: Ints, events: Ints, cell: Ints, inside: Mask, values: Floats, weight: Floats, legs: Ints,
    contents: Floats, selves: Floats,
) -> None:  # fmt: skip
    """`values` is empty for 1."""
    weighted = values.shape[1] > 0
    for k in range(len(events)):
        first, last = np.uint64(offsets[events[k]]), np.uint64(offsets[events[k] + 1])
        for leg in range(len(inside)):
            for i in range(first, last):
                value = values[leg, i] if weighted else 1.0
                contents[leg, k, cell[i]] += value if inside[leg, i] else 0.0
        for pair in range(len(legs)):
            a, b = legs[pair, 0], legs[pair, 1]
            for i in range(first, last):
                value = weight[k] * (values[a, i] * values[b, i] if weighted else 1.0)
                selves[pair, cell[i]] += value if inside[a, i] & inside[b, i] else 0.0


@kernel
def _loop_over_pairs(
    offsets: Ints, events: Ints, groups: Ints, weight: Floats, cell: Ints, inside: Mask, values: Floats, legs: Ints,
    of_a: Ints, of_b: Ints, table: Array, cheap: int, left_over: Mask, singles: Floats, pairs: Floats,
) -> None:  # fmt: skip
    """Add the events that have at most `cheap` pairs, and mark the others."""
    longest = 0
    for event in events:
        longest = max(longest, offsets[event + 1] - offsets[event])
    members, sizes = np.empty((len(inside), longest + 1), np.uint64), np.empty(len(inside), np.int64)
    codes, weights = np.empty(longest, np.uint64), np.empty(longest)
    for k in range(len(events)):
        for leg in range(len(inside)):
            size = 0
            for i in range(np.uint64(offsets[events[k]]), np.uint64(offsets[events[k] + 1])):
                members[leg, size] = i
                size += inside[leg, i]
            sizes[leg] = size
        work = 0
        for pair in range(len(legs)):
            work += sizes[legs[pair, 0]] * sizes[legs[pair, 1]]
        if work > cheap:
            left_over[k] = True
            continue
        for leg in range(len(inside)):
            for m in range(sizes[leg]):
                singles[groups[k], leg, cell[members[leg, m]]] += weight[k] * values[leg, members[leg, m]]
        for pair in range(len(legs)):
            a, b, sums = legs[pair, 0], legs[pair, 1], pairs[groups[k], pair]
            for n in range(sizes[b]):
                codes[n], weights[n] = of_b[cell[members[b, n]]], weight[k] * values[b, members[b, n]]
            for m in range(sizes[a]):
                i = members[a, m]
                code, value = np.uint64(of_a[cell[i]]), values[a, i]
                for n in range(sizes[b]):
                    sums[table[code + codes[n]]] += (value if members[b, n] != i else 0.0) * weights[n]
