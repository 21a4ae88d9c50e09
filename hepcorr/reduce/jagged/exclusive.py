"""The method where particles exclude each other. `method.py` has it for those that do not.

Only one hypothesis of a particle can be in a tuple, so the particle's factor is 1 + Σ w S over its hypotheses.
Particles that share daughters have one factor together, which `reduce/groups.py` describes. An event's series is the
product of these factors, and we multiply it out.
"""

import functools
import math
import operator
from collections.abc import Iterator, Sequence

import awkward as ak
import numpy as np

from hepcorr.algebra import series
from hepcorr.algebra.series import Monomial
from hepcorr.arrays import Array, Floats, Ints
from hepcorr.expression import parse
from hepcorr.legs.request import Request
from hepcorr.legs.whole_series import rounds_for, whole_series
from hepcorr.reduce.groups import Step, groups_of
from hepcorr.reduce.jagged.hard_tracks import multiply_terms, scattered
from hepcorr.select.sample import Sample


class ExclusiveSeries:
    """One request in one placement, for the kept events. `references` is [event, reference]."""

    def __init__(self, request: Request, placement: int, sample: Sample, references: Floats) -> None:
        assert sample.exclusions is not None
        self.request, self.whole, self.sample = request, whole_series(request), sample
        self.references, self._starts = references, sample.exclusions.starts
        columns, windows = sample.columns, request.windows
        along = np.zeros(columns.n_particles) if windows.along is None else columns.floats(windows.along)
        in_window = [sample.active & (low <= along) & (along < high) for low, high in windows.placements[placement]]
        self._rows_inside = [columns.passing(leg.particles) & in_window[leg.side] for leg in request.legs]

        number = np.zeros(len(columns.events), np.int64)
        number[sample.kept] = np.arange(len(sample.kept))
        self._event_of_rows = columns.spread(number)
        self._event = np.append(self._event_of_rows, 0)[self._starts[:-1]]
        self._inside = np.array([self._over_hypotheses(inside) > 0 for inside in self._rows_inside])
        """[leg, particle]"""
        in_a_leg = np.asarray(self._inside.any(axis=0))
        self.groups = groups_of(sample, np.logical_and(*in_a_leg[sample.exclusions.links.T]))
        self._alone = np.setdiff1d(np.flatnonzero(in_a_leg), self.groups.members)

    def _over_hypotheses(self, values: Array) -> Array:
        return np.asarray(ak.sum(ak.unflatten(values, np.diff(self._starts)), axis=1))

    def _terms(self) -> Array:
        """terms[term, particle] of Σ w S over the particle's hypotheses."""
        columns, weight, terms = self.sample.columns, self.sample.particle_weight, []
        for term in self.whole.terms:
            q: Array | float = math.prod(map(columns.floats, term.variables), start=term.number)
            if term.harmonic:
                q = q * np.exp(1j * term.harmonic * columns.floats(parse("phi")))
            if term.reference is not None and self.request.kind.centres_q:
                q = q - self.references[self._event_of_rows, term.reference]
            inside = functools.reduce(operator.and_, (self._rows_inside[leg] for leg in term.legs))
            terms.append(self._over_hypotheses(np.where(inside, q if weight is None else weight * q, 0)))
        return np.array(terms)

    def _by_shape(self) -> Iterator[tuple[Sequence[Step], Ints]]:
        """For each shape, its steps and members[member, group]."""
        groups = self.groups
        for shape, steps in enumerate(groups.steps):
            places = np.unique([step.member for step in steps])
            yield steps, groups.members[groups.starts[:-1][groups.shapes == shape] + places[:, None]]

    def series(self) -> Array:
        """series[stored coefficient, event]."""
        basis, terms = self.whole.basis, self._terms()
        monomials = [term.monomial for term in self.whole.terms]
        product = np.zeros((len(basis), len(self.references)), terms.dtype)
        product[0] = 1
        taken = np.zeros_like(self.references)
        product = self._multiplied(product, monomials, terms[:, self._alone], self._event[self._alone], taken)

        factors, events = [], []
        for steps, members in self._by_shape():
            known = [np.eye(len(basis), 1, dtype=terms.dtype).repeat(members.shape[1], axis=1)]
            for member, without, beside in steps:
                known.append(known[without].copy())
                for monomial, term in zip(monomials, terms[:, members[member]], strict=True):
                    targets, sources = series.quotients(basis, monomial)
                    known[-1][targets] += known[beside][sources] * term
            factors.append(known[-1])
            events.append(self._event[members[0]])
        if factors:
            joined = np.concatenate(factors, axis=1)
            used = np.flatnonzero(joined.any(axis=1))[1:]
            monomials = [basis.monomials[k] for k in used]
            product = self._multiplied(product, monomials, joined[used], np.concatenate(events), taken)
        return self._taken_out(product, self.references - taken)[self.whole.stored]

    def _multiplied(
        self, product: Array, monomials: Sequence[Monomial], terms: Array, events: Ints, taken: Floats
    ) -> Array:
        """Times some factors 1 + Σ terms[term, factor] t^monomial, as `rounds_for` describes. It adds to `taken`."""
        n_events, order = len(taken), np.argsort(events, kind="stable")
        counts = np.bincount(events, minlength=n_events)
        order = order[scattered(counts)]
        n_rounds = max(1, rounds_for(counts.max()))
        rounds = (
            (np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)) * n_rounds // counts[events[order]]
        )
        for own in (order[rounds == turn] for turn in range(n_rounds)):
            counts = np.bincount(events[own], minlength=n_events)
            product = multiply_terms(self.whole.basis, product, monomials, terms[:, own], counts)
            added, most = np.zeros_like(taken), 2 * np.abs(self.references) / n_rounds
            for k, monomial in enumerate(self.request.references):
                if monomial in monomials:
                    added[:, k] = np.bincount(events[own], terms[monomials.index(monomial), own].real, n_events)
            taken += added.clip(-most, most)
            product = self._taken_out(product, added.clip(-most, most))
        return product

    def _taken_out(self, product: Array, amounts: Floats) -> Array:
        for monomial, amount in zip(self.request.references, amounts.T, strict=True):
            if not self.request.kind.centres_q:
                product = series.times_exp(self.whole.basis, product, monomial, -amount)
        return product

    def counts(self) -> Ints:
        """counts[leg, event]: the most particles of the leg that can be in one tuple."""
        counts = np.zeros((len(self.references), len(self._inside)), np.int64)
        np.add.at(counts, self._event[self._alone], self._inside[:, self._alone].T)
        for steps, members in self._by_shape():
            known = [np.zeros((len(self._inside), members.shape[1]), np.int64)]
            for member, without, beside in steps:
                known.append(np.maximum(known[without], known[beside] + self._inside[:, members[member]]))
            np.add.at(counts, self._event[members[0]], known[-1].T)
        return counts.T
