"""A `WholeSeries`, written out as the index tables that `exclusive_kernels.py` follows."""

import itertools
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hepcorr.algebra import series
from hepcorr.arrays import Floats, Ints, Mask
from hepcorr.expression import Expression, parse
from hepcorr.jit.lanes import LANES
from hepcorr.legs.recipe import without_q
from hepcorr.legs.whole_series import Term, whole_series
from hepcorr.reduce.compiled.exclusive_kernels import Layout, Placements, Terms
from hepcorr.reduce.compiled.real_rows import IMAGINARY, REAL, Rows, real_products, rows_of
from hepcorr.reduce.factors import Factor


class _RealTerm(NamedTuple):
    """A part of a term. The imaginary one is there with both signs, as a product of complex numbers needs it."""

    term: Term
    part: int
    sign: int

    @property
    def number(self) -> float:
        return self.term.number * self.sign * (-1 if self.part == IMAGINARY and self.term.harmonic < 0 else 1)

    @property
    def variables(self) -> list[Expression]:
        wave = f"{('cos', 'sin')[self.part]}({abs(self.term.harmonic)} * phi)"
        return [*self.term.variables, *([parse(wave)] if self.term.harmonic else [])]


class WholeTables:
    """The coefficients in these tables are real rows, as `real_rows.py` describes."""

    def __init__(self, factors: tuple[Factor, ...]) -> None:
        self.factors, self.request = factors, factors[0].request
        self.whole = whole_series(self.request)
        request, basis = self.request, self.whole.basis
        self._has = np.array([basis.powers[:, factor.slots].any(axis=1) for factor in factors])
        """[factor, coefficient]"""
        self._factor = np.where(self._has.sum(axis=0) > 1, len(factors), self._has.argmax(axis=0))
        self._factor[0] = -1
        turning = [
            bool(slot.leg is not None and slot.carries and request.legs[slot.leg].harmonic) for slot in request.slots
        ]
        order = np.argsort(self._factor, kind="stable").tolist()
        self._rows: dict[int, Rows] = dict(
            zip(order, rows_of(basis.powers[order][:, turning].any(axis=1)), strict=True)
        )

        # Legs of different factors share no row, so a term that has both is 0.
        terms = [term for term in self.whole.terms if self._factor[basis.index[term.monomial]] < len(factors)]
        parts = [(REAL, 1), (IMAGINARY, 1), (IMAGINARY, -1)]
        self._terms = [_RealTerm(term, *part) for term in terms for part in (parts if term.harmonic else parts[:1])]
        self.variables = list(dict.fromkeys(variable for own in self._terms for variable in own.variables))

    @cached_property
    def stored_rows(self) -> list[Rows]:
        """For each of the request's coefficients, its rows in what the kernel gives."""
        return rows_of(len(self._rows[k]) > 1 for k in self.whole.stored.tolist())

    @cached_property
    def without_q(self) -> Ints:
        counting = zip(self.stored_rows, without_q(self.request.basis), strict=True)
        return np.array([self.stored_rows[k][REAL] for rows, k in counting for _ in rows])

    @cached_property
    def layout(self) -> Layout:
        basis, mixing = self.whole.basis, []
        for k in np.flatnonzero(self._factor == len(self.factors)).tolist():
            # The part of its last factor, times the rest, which has a lower degree and so is known.
            last = np.zeros_like(basis.powers[k])
            slots = self.factors[np.flatnonzero(self._has[:, k])[-1]].slots
            last[slots] = basis.powers[k, slots]
            both = (self._rows[basis.index[tuple(own.tolist())]] for own in (basis.powers[k] - last, last))
            mixing += [(self._rows[k][part], a, b, sign) for part, a, b, sign in real_products(*both)]
        sizes = np.bincount(self._factor + 1, [len(self._rows[k]) for k in range(len(basis))], len(self.factors) + 2)
        *starts, size = np.cumsum(sizes.astype(np.int64)).tolist()
        stored = np.array([row for k in self.whole.stored.tolist() for row in self._rows[k]])
        mixed = np.array(mixing, np.int64).reshape(-1, 4)
        return Layout(np.array(starts), mixed, stored, size, int(basis.degrees.max()))

    def _products(self, own: _RealTerm, *, mixed: bool) -> Iterator[tuple[int, int]]:
        for target, source in zip(*series.quotients(self.whole.basis, own.term.monomial), strict=True):
            if mixed or self._factor[target] < len(self.factors):
                parts = (REAL, IMAGINARY) if own.term.harmonic else (REAL,)
                for part, row, own_part, sign in real_products(self._rows[source], parts):
                    if (own_part, sign) == (own.part, own.sign):
                        yield self._rows[target][part], row

    @cached_property
    def _for_any_pattern(self) -> Terms:
        terms, index = self._terms, self.whole.basis.index
        products = [list(self._products(own, mixed=mixed))[::-1] for own in terms for mixed in (False, True)]
        variables = np.full((len(terms), max(len(own.variables) for own in terms)), -1)
        counted_leg, coefficient = np.full((2, len(terms)), -1)
        for k, own in enumerate(terms):
            variables[k, : len(own.variables)] = list(map(self.variables.index, own.variables))
            if len(own.term.legs) == 1 and own.term.legs[0] not in counted_leg:
                counted_leg[k] = own.term.legs[0]
            if own.term.reference is not None and not self.request.kind.centres_q:
                coefficient[k] = self._rows[index[own.term.monomial]][REAL]
        return Terms(
            pattern_starts=np.zeros(0),
            of_patterns=np.zeros(0),
            numbers=np.array([own.number for own in terms]),
            variables=variables,
            factor=np.array([self._factor[index[own.term.monomial]] for own in terms], np.uint32),
            counted_leg=counted_leg,
            coefficient=coefficient,
            product_starts=np.cumsum([0, *map(len, products)], dtype=np.uint64),
            products=np.array(list(itertools.chain(*products)), np.uint32).reshape(-1, 2),
        )

    def terms(self, inside: Mask) -> Terms:
        """For rows that have the patterns of inside[leg, pattern]."""
        has = np.zeros((inside.shape[1], 2, len(self._terms)), np.bool_)
        for k, own in enumerate(self._terms):
            has[:, own.term.side, k] = inside[list(own.term.legs)].all(axis=0)
        starts = np.cumsum([0, *has.sum(axis=2).ravel()], dtype=np.uint64)
        return self._for_any_pattern._replace(pattern_starts=starts, of_patterns=has.nonzero()[2].astype(np.uint32))

    def placements(self, references: Floats, *, is_swept: bool) -> Iterator[Placements]:
        """From references[class, placement, reference]. A sweep has already taken these out of the logarithm."""
        windows, centres_q = self.request.windows, self.request.kind.centres_q
        n_sides = max(own.term.side for own in self._terms) + 1
        for first in range(0, len(windows.placements), LANES):
            number = min(LANES, len(windows.placements) - first)
            width = LANES if number > LANES // 2 else LANES // 2  # each width is compiled anew, so there are only two
            bits = windows.placements_of_cells(first, first + number)[:n_sides].astype(np.uint32)
            own = np.zeros((len(references), len(self._terms), width))
            for k, (term, _, _) in enumerate(self._terms):
                if term.reference is not None:
                    own[:, k, :number] = references[:, first : first + width, term.reference]
            yield Placements(
                tuple(range(first, first + width)),
                number,
                bits,
                own * centres_q,
                own * (not centres_q and not is_swept),
            )


whole_tables_for = lru_cache(maxsize=4096)(WholeTables)
