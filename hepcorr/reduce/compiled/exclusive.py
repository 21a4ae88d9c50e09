"""The compiled reduction's way with particles that exclude each other.

Where these are few, as with some candidates among many tracks, the usual sweeps take the others, and they are
multiplied in afterwards. Where they are many, as with `identify`, all particles are multiplied in one by one.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, reduce

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.expression import Expression
from hepcorr.jit.lanes import LANES
from hepcorr.legs.recipe import per_tuple
from hepcorr.legs.request import Leg, Request
from hepcorr.reduce.compiled import exclusive_kernels, series_kernels
from hepcorr.reduce.compiled.cell_sums import ALL_ONES
from hepcorr.reduce.compiled.exclusive_kernels import ALONE, FOLLOWER, Particles, Rows
from hepcorr.reduce.compiled.exclusive_tables import whole_tables_for
from hepcorr.reduce.compiled.plan import FactorUse, Half, SweepPlan, product_blocks, watched_terms
from hepcorr.reduce.compiled.real_rows import rows_of
from hepcorr.reduce.compiled.shared_sweep import patterns_of
from hepcorr.reduce.compiled.sweep import HalfProduct
from hepcorr.reduce.factors import Factor, factorize
from hepcorr.reduce.groups import Groups, groups_of
from hepcorr.reduce.kernel_inputs import Tiles
from hepcorr.reduce.target import SeriesTarget
from hepcorr.select.sample import Sample

# A sweep takes the whole reference out of its own tracks. So the larger the share of the others, the more cancels.
_FEW = 1 / 4
_GLANCE = 4096  # particles, by which that share is judged


def _hypotheses(starts: Ints, particles: Ints) -> tuple[Ints, Ints]:
    """The rows of some particles, and where each particle's begin among these."""
    counts = starts[particles + 1] - starts[particles]
    own_starts = np.concatenate([[0], np.cumsum(counts)])
    return np.arange(own_starts[-1]) + np.repeat(starts[particles] - own_starts[:-1], counts), own_starts


class Exclusive:
    """The particles of a chunk that exclude others, or have several hypotheses."""

    def __init__(self, sample: Sample) -> None:
        assert sample.exclusions is not None
        self.sample, self.starts, self.links = sample, sample.exclusions.starts, sample.exclusions.links
        self.groups: Groups = groups_of(sample)
        self.has_several: Mask = self.starts[1:] - self.starts[:-1] > 1
        self._linked_rows = _hypotheses(self.starts, self.links.ravel())

    def sorted(
        self, targets: Iterable[SeriesTarget], cell: Array
    ) -> tuple[list[SeriesTarget], list[tuple["Multiplied", list[SeriesTarget]]]]:
        """The requests in which nothing is excluded, and the others with the particles that they multiply in."""
        plain, others = [], defaultdict(list)
        for target in targets:
            groups = self._groups_in(target.request, cell)
            if groups.any() or self.has_several.any():
                others[self._are_few(target.request, cell, groups)].append((target, groups))
            else:
                plain.append(target)
        return plain, [
            (Multiplied(self, cell, np.any([groups for _, groups in own], axis=0), is_swept=few), [t for t, _ in own])
            for few, own in others.items()
        ]

    def _in_legs(self, legs: Sequence[Leg], cell: Array, rows: Ints, own_starts: Ints) -> Mask:
        """For each particle of `_hypotheses`, whether it is in any of the legs."""
        cuts = dict.fromkeys(leg.particles for leg in legs)
        inside = reduce(np.logical_or, (self.sample.columns.passing(cut)[rows] for cut in cuts)) & (cell[rows] > 0)
        return np.diff(np.concatenate([[0], np.cumsum(inside)])[own_starts]) > 0

    def _groups_in(self, request: Request, cell: Array) -> Mask:
        """Those in which two particles of its legs exclude each other. A neutral Λ is in no leg of B for charge."""
        inside = self._in_legs(request.legs, cell, *self._linked_rows)
        matters = np.zeros(len(self.groups.shapes), np.bool_)
        matters[self.groups.of_links[inside[::2] & inside[1::2]]] = True
        return matters

    def members_of(self, groups: Mask) -> Ints:
        return self.groups.members[np.repeat(groups, np.diff(self.groups.starts))]

    def _are_few(self, request: Request, cell: Array, groups: Mask) -> bool:
        """Whether the sweeps should take the other particles."""
        is_taken = self.has_several.copy()
        is_taken[self.members_of(groups)] = True
        some = np.arange(0, len(is_taken), len(is_taken) // _GLANCE | 1)
        rows = _hypotheses(self.starts, some)
        shares = (is_taken[some][self._in_legs([leg], cell, *rows)] for leg in request.legs)
        # An event that is divided by its own weighted count of tuples needs every digit of that.
        needs_all = request.eventwise and self.sample.particle_weight is not None
        return not needs_all and all(own.sum() <= _FEW * len(own) for own in shares)


class Multiplied:
    """The particles that are multiplied in for some requests: all, or those of `groups` and with several hypotheses."""

    def __init__(self, exclusive: Exclusive, cell: Array, groups: Mask, *, is_swept: bool) -> None:
        self.sample, self.is_swept, self._cell = exclusive.sample, is_swept, cell
        members, starts = exclusive.groups.members, exclusive.starts
        offsets = np.searchsorted(starts, self.sample.columns.events.offsets)
        self._rows: Ints | slice = slice(None)
        if is_swept:
            is_taken = exclusive.has_several.copy()
            is_taken[exclusive.members_of(groups)] = True
            taken, number = np.flatnonzero(is_taken), np.zeros(len(is_taken), np.int64)
            number[taken] = np.arange(len(taken))
            self._rows, starts = _hypotheses(starts, taken)
            offsets, members = np.searchsorted(taken, offsets), number[members]

        own, group = exclusive.groups, np.full(len(starts) - 1, ALONE, np.int32)
        group[members[np.repeat(groups, np.diff(own.starts))]] = FOLLOWER
        group[members[own.starts[:-1][groups]]] = np.flatnonzero(groups)
        spans, steps = own.step_table
        n_registers = 1 + max(map(len, own.steps), default=1)
        self.particles = Particles(offsets, starts, group, own.starts, members, spans, steps, n_registers)

    @cached_property
    def swept_cell(self) -> Array:
        """The cells of the other particles."""
        cell = self._cell.copy()
        cell[self._rows] = 0
        return cell

    def rows(self, request: Request, variables: list[Expression]) -> tuple[Rows, Mask]:
        """Also inside[leg, pattern]."""
        columns, weight, cell = self.sample.columns, self.sample.particle_weight, self._cell[self._rows]
        cuts = list(dict.fromkeys(leg.particles for leg in request.legs))
        pattern, passed = patterns_of([columns.passing(cut)[self._rows] for cut in cuts], len(cell))
        values = [columns.floats(variable)[self._rows] for variable in variables]
        q = values[0][None] if len(values) == 1 else np.array(values).reshape(len(values), len(cell))
        rows = Rows(cell, pattern, q, ALL_ONES if weight is None else weight[self._rows])
        return rows, passed[[cuts.index(leg.particles) for leg in request.legs]]

    def plan(self, request: Request) -> SweepPlan:
        return _whole_plan(self.factors(request), self.is_swept)

    def factors(self, request: Request) -> tuple[Factor, ...]:
        """An event is divided by its count of tuples only once its series is whole."""
        return factorize(replace(request, eventwise=False) if request.eventwise else request, self.sample)


@lru_cache(maxsize=4096)
def _whole_plan(factors: tuple[Factor, ...], is_swept: bool) -> SweepPlan:
    """Each factor has a `Half` of its own. The two that are multiplied in the end are the whole series, and 1."""
    request, tables, halves = factors[0].request, whole_tables_for(factors), []
    for factor in factors if is_swept else ():
        intervals, windows = np.unique(request.windows.used[factor.side], return_inverse=True)
        halves.append(Half(intervals, [[FactorUse(factor, windows)]], []))
    n_placements, rows = len(request.windows.placements), tables.stored_rows
    places = np.arange(n_placements) * np.array([[1], [0]]), rows, rows_of([False]) * len(rows)
    size = n_placements * max(rows[-1][-1] + 1, tables.layout.factor_starts[-1])
    return SweepPlan(halves, product_blocks(request, *places), watched_terms(request, *places), int(size))


class WholeProduct:
    """The whole series of one request, from that of each factor's swept tracks, if there are such."""

    def __init__(self, target: SeriesTarget, multiplied: Multiplied, swept: list[HalfProduct]) -> None:
        self.request, self.particles, self.swept = target.request, multiplied.particles, swept
        self.tables = whole_tables_for(multiplied.factors(target.request))
        self.rows, inside = multiplied.rows(target.request, self.tables.variables)
        self.terms = self.tables.terms(inside)
        self.placements = list(self.tables.placements(target.references, is_swept=multiplied.is_swept))

    def series(self, tiles: Tiles, most: Array) -> Floats:
        """series[tile, placement, coefficient, lane]. It also raises most[group, placement, leg] to the counts."""
        layout, n_legs = self.tables.layout, len(self.request.legs)
        shape = len(tiles.events), len(self.request.windows.placements)
        lone = np.empty((shape[0] * bool(self.swept), shape[1], layout.factor_starts[-1], LANES))
        counts, out = np.zeros((*shape, n_legs, LANES)), np.empty((*shape, len(layout.stored), LANES))
        for k, half in enumerate(self.swept):
            ((use,),), (factor,) = half.half.sweeps, half.factors
            lone[:, :, slice(*layout.factor_starts[k : k + 2])] = factor.series(tiles, most)[:, use.windows, 1:]
            counts[:, :, use.factor.members] = factor.counts[: shape[0], use.windows]
        for placements in self.placements:
            own = self.rows, self.particles, self.terms, layout, placements
            exclusive_kernels.multiply_groups(*own, tiles, lone, counts, out)
        note_most = series_kernels.note_most if tiles.groups.ndim == 1 else series_kernels.note_mixed_most
        note_most(counts, tiles.groups, np.arange(shape[1]), np.arange(n_legs), most)
        return per_tuple(out, self.tables.without_q, axis=2) if self.request.eventwise else out
