"""The compiled reduction's way with particles that exclude each other.

Where these are few, as with some candidates among many tracks, the usual sweeps take the others, and they are
multiplied in afterwards. Where they are many, as with `identify`, all are multiplied in one by one.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.expression import Expression
from hepcorr.jit.lanes import LANES
from hepcorr.legs.recipe import per_tuple
from hepcorr.legs.request import Request
from hepcorr.reduce.compiled import exclusive_kernels, series_kernels
from hepcorr.reduce.compiled.cell_sums import ALL_ONES
from hepcorr.reduce.compiled.exclusive_kernels import ALONE, PASSED_OVER, Particles, Rows
from hepcorr.reduce.compiled.exclusive_tables import whole_tables_for
from hepcorr.reduce.compiled.plan import FactorUse, Half, SweepPlan, product_blocks, watched_terms
from hepcorr.reduce.compiled.real_rows import rows_of
from hepcorr.reduce.compiled.shared_sweep import patterns_of
from hepcorr.reduce.compiled.sweep import HalfProduct
from hepcorr.reduce.factors import Factor, factorize
from hepcorr.reduce.groups import Groups, groups_of, places_in
from hepcorr.reduce.kernel_inputs import Tiles
from hepcorr.reduce.target import SeriesTarget
from hepcorr.select.hypotheses import Hypotheses
from hepcorr.select.sample import Sample

# A sweep takes the whole reference out of its own tracks. So the larger the share of the others, the more cancels.
_FEW = 1 / 4
_GLANCE = 16384  # rows, by which that share is judged


class _Need(NamedTuple):
    """What some requests must multiply in."""

    rows: Mask
    links: Mask
    is_swept: bool
    """Whether further rows are left to the sweeps."""


class Exclusive:
    """Finds out which of a chunk's exclusions matter to a request.

    Two rows that are never in its legs in the same placement cannot meet in a tuple anyway. So the Λ does not matter
    to B for charge, nor do the hypotheses of one track to pions in A and kaons in B.
    """

    def __init__(self, sample: Sample) -> None:
        assert sample.exclusions is not None
        self.sample, self.starts, self.links = sample, sample.exclusions.starts, sample.exclusions.links
        self._groups: dict[bytes, Groups] = {}
        self.has_hypotheses = isinstance(sample.columns, Hypotheses)

    def sorted(
        self, targets: Sequence[SeriesTarget], cell: Array
    ) -> tuple[list[SeriesTarget], list[tuple["Multiplied", list[SeriesTarget]]]]:
        """Of one scan: the requests in which nothing is excluded, and the others with what they multiply in."""
        plain, others, needs = [], defaultdict(list), dict[bool, _Need]()
        in_windows = [exclusive_kernels.look_up(own, cell) for own in targets[0].request.windows.placements_of_cells()]
        for target in targets:
            if (need := self._need(target.request, in_windows)) is None:
                plain.append(target)
                continue
            rows, links, is_swept = needs.get(need.is_swept, need)
            needs[is_swept] = _Need(rows | need.rows, links | need.links, is_swept)
            others[is_swept].append(target)
        return plain, [(Multiplied(self, cell, need), others[need.is_swept]) for need in needs.values()]

    def _need(self, request: Request, in_windows: list[Array]) -> _Need | None:
        passing = self.sample.columns.passing
        in_legs = [(passing(leg.particles), in_windows[leg.side]) for leg in request.legs]
        placements = reduce(np.bitwise_or, (cut.view(np.uint8) * bits for cut, bits in in_legs))

        rows = np.zeros(len(placements), np.bool_)
        for apart, of_one_particle in enumerate(self._of_one_particle, start=1):
            meet = of_one_particle & (placements[apart:] & placements[:-apart] != 0)
            rows[apart:] |= meet
            rows[:-apart] |= meet
        ends = reduce(np.bitwise_or, (placements.take(own) for own in self._linked_rows))
        links = ends[:, 0] & ends[:, 1] != 0
        if not (links.any() or rows.any()):
            return None
        for own in self._linked_rows:
            rows[own.compress(links, axis=0).ravel()] = True

        some = slice(None, None, len(rows) // _GLANCE | 1)
        shares = (rows[some][cut[some] & (bits[some] != 0)] for cut, bits in in_legs)
        # An event that is divided by its own weighted count of tuples needs every digit of that.
        needs_all = request.eventwise and self.sample.particle_weight is not None
        is_swept = not needs_all and all(own.sum() <= _FEW * len(own) for own in shares)
        return _Need(rows if is_swept else placements != 0, links, is_swept)

    @cached_property
    def _of_one_particle(self) -> list[Mask]:
        """Whether each row is of the same particle as the next, as the next but one, and so on."""
        found, follows = [], np.full(self.starts[-1] + 1, self.has_hypotheses)
        follows[self.starts if self.has_hypotheses else 0] = False
        same = follows[1:-1]
        while same.any():
            found.append(same)
            same = same[:-1] & found[0][len(found) :]
        return found

    @cached_property
    def _linked_rows(self) -> list[Ints]:
        """As `links`, the particles' first rows, their second ones, and so on. Where there is none, the last."""
        if not self.has_hypotheses:
            return [self.links]
        first, last = self.starts[self.links], self.starts[self.links + 1] - 1
        return [np.minimum(first + k, last) for k in range(1 + len(self._of_one_particle))]

    def groups(self, links: Mask) -> Groups:
        """Observables often have the same."""
        if (key := links.tobytes()) not in self._groups:
            self._groups[key] = groups_of(self.sample, links)
        return self._groups[key]


class Multiplied:
    """The rows that are multiplied in for some requests."""

    def __init__(self, exclusive: Exclusive, cell: Array, need: _Need) -> None:
        self.sample, self.is_swept, self._rows = exclusive.sample, need.is_swept, np.flatnonzero(need.rows)
        self.swept_cell = cell * ~need.rows
        """The cells of the other rows."""
        weight, linked = self.sample.particle_weight, exclusive.groups(need.links)
        self._cell, self._weight = cell.take(self._rows), ALL_ONES if weight is None else weight.take(self._rows)
        self._passing = cache(lambda cut: exclusive.sample.columns.passing(cut).take(self._rows))

        # The kernel sees only the particles that have such rows.
        if exclusive.has_hypotheses:
            before = np.zeros(len(cell) + 1, np.uint32)
            np.cumsum(need.rows, out=before[1:])
            before = before.take(exclusive.starts)
            particles = np.flatnonzero(before[1:] > before[:-1])
            starts = np.append(before.take(particles), before[-1])
        else:
            particles, starts = self._rows, np.arange(len(self._rows) + 1, dtype=np.uint32)
        members, group = places_in(particles, linked.members), np.full(len(particles), ALONE, np.int32)
        group[members] = PASSED_OVER
        group[members.take(linked.starts[:-1])] = np.arange(len(linked.shapes))
        offsets = np.searchsorted(particles, np.searchsorted(exclusive.starts, self.sample.columns.events.offsets))
        n_registers = 1 + max(map(len, linked.steps), default=1)
        self.particles = Particles(offsets, starts, group, linked.starts, members, *linked.step_table, n_registers)

    def rows(self, request: Request, variables: list[Expression]) -> tuple[Rows, Mask]:
        """Also inside[leg, pattern]."""
        cuts = list(dict.fromkeys(leg.particles for leg in request.legs))
        pattern, passed = patterns_of(list(map(self._passing, cuts)), len(self._rows))
        q = np.empty((len(variables), len(self._rows)))
        for values, variable in zip(q, variables, strict=True):
            values[:] = self.sample.columns.for_kernel(variable).take(self._rows)
        return Rows(self._cell, pattern, q, self._weight), passed[[cuts.index(leg.particles) for leg in request.legs]]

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
            exclusive_kernels.multiply_groups(*own, tiles.events, tiles.classes, lone, counts, out)
        note_most = series_kernels.note_most if tiles.groups.ndim == 1 else series_kernels.note_mixed_most
        note_most(counts, tiles.groups, np.arange(shape[1]), np.arange(n_legs), most)
        return per_tuple(out, self.tables.without_q, axis=2) if self.request.eventwise else out
