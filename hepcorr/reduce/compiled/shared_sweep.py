"""The sweep over the tracks that many factors share."""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from hepcorr.arrays import Array, Ints, Mask
from hepcorr.legs.cancellation import crowd_for
from hepcorr.reduce.compiled import shared_kernels
from hepcorr.reduce.compiled.cell_sums import CellSums, swept_tracks
from hepcorr.reduce.compiled.event_kernels import as_bits
from hepcorr.reduce.compiled.shared_sums import Column, cuts_of, shared_sums_for, steps_where
from hepcorr.reduce.compiled.tiles import aligned
from hepcorr.reduce.factors import Factor
from hepcorr.reduce.kernel_inputs import FactorLegs, Loads
from hepcorr.reduce.typical import Scales
from hepcorr.select.sample import Sample


def patterns_of(masks: list[Mask], n_tracks: int) -> tuple[Array, Mask]:
    """A number for each set of cuts that some track passes: pattern[track], and passed[cut, pattern]."""
    pattern, examples = np.zeros(n_tracks, np.uint32), np.zeros(1, np.int64)
    for first in range(0, len(masks) if n_tracks else 0, 8):
        byte = np.zeros(n_tracks, np.uint8)
        for mask in masks[first : first + 8]:
            byte += byte
            byte += mask.view(np.uint8)
        table = np.full(256 * len(examples), -1, np.int32)
        examples = np.empty(min(len(table), n_tracks), np.int64)
        examples = examples[: shared_kernels.refine_patterns(byte, table, pattern, examples)]
    passed = [mask[examples] if n_tracks else [False] for mask in masks]
    return pattern, np.array(passed, np.bool_).reshape(len(masks), len(examples))


class SharedSweep(CellSums):
    """For factors of one scan and fundamental harmonic. A track adds only to the sums of the legs that it is in."""

    def __init__(self, factors: Sequence[Factor], sample: Sample, cell: Array) -> None:
        columns, request = sample.columns, factors[0].request
        variables = dict.fromkeys(leg.variable for factor in factors for leg in factor.legs if leg.variable)
        flags = frozenset(own for own in variables if columns.per_particle(own).dtype == np.bool_)
        self.listed = listed = shared_sums_for(tuple(factors), flags)
        self._variables = [own for own in variables if own not in flags]
        pattern, self._passed = patterns_of([columns.passing(cut) for cut in listed.cuts], len(cell))
        tracks = swept_tracks(sample, cell, pattern, self._variables, request.fundamental)
        self._schedule = listed.schedule(self._passed)
        super().__init__(tracks, len(request.windows.edges), int(self._schedule.places.max()) + 1)
        self._neighbourhoods, scales = request.windows.neighbourhoods, Scales(sample, cell)
        self._legs = {factor: self._legs_of(factor, scales) for factor in factors}
        # A rare species is found by the cuts that all legs have, which for the bins of `versus` are few too.
        common = frozenset.intersection(*(cuts_of(leg.particles) for factor in factors for leg in factor.legs))
        self._counting = as_bits(reduce(np.logical_and, map(columns.passing, common), cell > 0))
        self._scratch = aligned(listed.n_registers + 1)

    def _legs_of(self, factor: Factor, scales: Scales) -> FactorLegs:
        listed = self.listed
        variables = [leg.variable if leg.variable in self._variables else None for leg in factor.legs]
        return FactorLegs(
            np.array([listed.passing(cuts_of(leg.particles), self._passed) for leg in factor.legs]),
            np.array([listed.passing(listed.flag_cuts(leg), self._passed) for leg in factor.legs]),
            np.array([self._variables.index(own) if own else -1 for own in variables]),
            *scales.of(factor, variables),
        )

    def legs(self, factor: Factor) -> FactorLegs:
        return self._legs[factor]

    def sources(self, factor: Factor) -> Ints:
        return self._schedule.places[self.listed.sources(factor)]

    @cached_property
    def _loads(self) -> Loads:
        """A track that is hard for one factor is so for all."""
        listed, n_patterns = self.listed, self._passed.shape[1]
        place: dict[Column, int] = {column: k for k, column in enumerate(listed.columns)}
        wanted = np.zeros((len(place), n_patterns), np.bool_)
        centres, ceilings, of_weight = np.zeros(len(place)), np.full(len(place), np.inf), np.full(n_patterns, np.inf)
        for factor, legs in self._legs.items():
            of_weight = np.minimum(of_weight, np.where(legs.inside.any(axis=0), legs.ceilings[-1], np.inf))
            for leg, inside in enumerate(legs.inside):
                if column := listed.column(factor, leg):
                    k = place[column]
                    wanted[k], centres[k], ceilings[k] = inside, legs.centre[leg], min(ceilings[k], legs.ceilings[leg])
        rows = [(register, self._variables.index(own.variable), place[own]) for own, register in listed.columns.items()]
        recipes = [factor.recipe for factor in self._legs if factor.recipe.can_cancel]
        hard_ratio = min((recipe.limits.hard_ratio for recipe in recipes), default=1.0)
        crowd = max((crowd_for(recipe.degree) for recipe in recipes), default=0.0)
        limits = ceilings, of_weight, hard_ratio, crowd
        return Loads(steps_where(wanted, rows), centres, *limits, listed.weight_register, listed.n_registers)

    @cached_property
    def _may_have_hard_tracks(self) -> bool:
        """The extremes of the columns, which are quickly found, usually rule them out."""
        loads, q, w = self._loads, self.tracks.q, self.tracks.weight
        if not (np.isfinite(loads.ceilings).any() or (len(w) and np.isfinite(loads.weight_ceilings).any())):
            return False
        _, variable, column = loads.columns.rows.T
        ends = np.array([[own.min(initial=0), own.max(initial=0)] for own in q[: len(self._variables)]]).reshape(-1, 2)
        sizes = np.abs(ends[variable] - loads.centres[column, None]) / loads.ceilings[column, None]
        weight = np.abs([w.min(), w.max()]).max() if len(w) else 1.0
        return not weight * np.append(sizes, 1 / loads.weight_ceilings).max() < 1  # also if a track has a NaN

    def _fill(self, events: Ints) -> None:
        tracks, loads, marks = self.tracks, self._loads, self.marks
        if self._may_have_hard_tracks:
            shared_kernels.mark_hard_tracks(tracks, events, loads, self._neighbourhoods, marks)
        _, products, terms = self._schedule
        shared_kernels.shared_power_sums(
            tracks, self._counting, events, loads, products, terms, marks.track, self._scratch, self.sums
        )
