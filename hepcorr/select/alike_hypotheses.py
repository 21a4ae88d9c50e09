"""One row for each particle, where an observable cannot tell its hypotheses apart.

The hypotheses of a particle that are in the same legs, with the same values, act as one with the sum of their weights.
That is so for kaons alone, and for all species together in windows of η. It spares the reduction most of its work.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.expression import Expression
from hepcorr.legs.request import AnyRequest, EventRequest
from hepcorr.select.columns import Columns
from hepcorr.select.exclusions import Exclusions
from hepcorr.select.hypotheses import Hypotheses
from hepcorr.select.sample import Sample

_GLANCE = 4096  # rows, among which hypotheses that differ nearly always do so


class _OneHypothesis(Columns):
    """The measured particles, each with the values of one of its rows."""

    def __init__(self, hypotheses: Hypotheses, rows: Ints) -> None:
        super().__init__(hypotheses.catalog, hypotheses.measured.events)
        self._hypotheses, self._rows = hypotheses, rows

    def per_event(self, expression: Expression) -> Array:
        return self._hypotheses.per_event(expression)

    def provided(self, column: Expression) -> Floats | None:
        return None if self._hypotheses.provided(column) is None else self.per_particle(column)

    def _computed(self, expression: Expression, level: str, length: int) -> Array:
        if self._hypotheses.is_measured(expression):
            return self._hypotheses.measured.per_particle(expression)
        if passing := self._hypotheses.cut_on_bits(expression):
            return passing(self._code_bits)
        return self._hypotheses.per_particle(expression).take(self._rows)

    @cached_property
    def _code_bits(self) -> Array:
        return self._hypotheses.code_bits.take(self._rows)


class _Chosen:
    """The rows that are in some leg."""

    def __init__(self, sample: Sample, columns: Hypotheses, mask: Mask) -> None:
        self.mask, self.rows = mask, np.flatnonzero(mask)
        self._sample, self._columns, self._particles = sample, columns, columns.particle.take(self.rows)
        self._alike: dict[Expression, bool] = {}

    def agree_in(self, expression: Expression) -> bool:
        if expression not in self._alike:
            self._alike[expression] = _are_alike(self._columns.per_particle(expression), self.rows, self._particles)
        return self._alike[expression]

    @cached_property
    def merged(self) -> Sample:
        sample, columns, rows, particles = self._sample, self._columns, self.rows, self._particles
        assert sample.exclusions is not None
        assert sample.particle_weight is not None
        size, links, by_size = columns.measured.n_particles, sample.exclusions.links, sample.weight_by_size
        row, keep = np.zeros(size, np.int64), np.zeros(size, np.bool_)  # a row of −1 would slow down each `take`
        row[particles], keep[particles] = rows, True

        def summed(weight: Floats) -> Floats:
            return np.asarray(np.bincount(particles, weight.take(rows), size), np.float64)

        return replace(
            sample,
            columns=_OneHypothesis(columns, row),
            keep=keep,
            particle_weight=summed(sample.particle_weight),
            exclusions=Exclusions(np.arange(size + 1), links) if len(links) else None,
            other_weight=None,
            weight_by_size=by_size and (lambda k: summed(by_size(k))),
        )


class Merger:
    """For the observables of one chunk. Those that have the same hypotheses in their legs get the same sample."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        self._known: list[_Chosen] = []

    def sample_for(self, requests: Sequence[AnyRequest]) -> Sample:
        sample, columns = self._sample, self._sample.columns
        of_particles = [request for request in requests if not isinstance(request, EventRequest)]
        if not (isinstance(columns, Hypotheses) and columns.has_alternatives and of_particles):
            return sample
        legs = [leg for request in of_particles for leg in request.legs]
        cuts = [columns.passing(cut) for cut in dict.fromkeys(leg.particles for leg in legs)]
        used = dict.fromkeys(own for request in of_particles for own in request.expressions)
        of_species = [own for own in used if not columns.is_measured(own)]

        def in_legs(rows: slice) -> Mask:
            return np.asarray(sample.keep[rows] & reduce(np.logical_or, (cut[rows] for cut in cuts)))

        some = np.flatnonzero(in_legs(slice(_GLANCE)))
        particles = np.searchsorted(columns.starts, some, side="right")
        if not all(_are_alike(columns.per_particle(own), some, particles) for own in of_species):
            return sample
        mask = in_legs(slice(None))
        chosen = next((own for own in self._known if np.array_equal(own.mask, mask)), None)
        if chosen is None:
            self._known.append(chosen := _Chosen(sample, columns, mask))
        return chosen.merged if len(chosen.rows) and all(map(chosen.agree_in, of_species)) else sample


def _are_alike(values: Array, rows: Ints, particles: Ints) -> bool:
    if not (is_further := particles[1:] == particles[:-1]).any():
        return True
    own = values.take(rows)
    return not (is_further & (own[1:] != own[:-1])).any()
