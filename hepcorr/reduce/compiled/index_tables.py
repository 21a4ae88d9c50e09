"""A `Recipe`, written out as the index tables that the kernels follow."""

import itertools
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from hepcorr.algebra import series
from hepcorr.algebra.series import Monomial
from hepcorr.arrays import Floats, Ints
from hepcorr.legs.recipe import Recipe, without_q
from hepcorr.reduce.compiled.real_rows import IMAGINARY, REAL, Rows, real_products, rows_of, wave
from hepcorr.reduce.kernel_inputs import Exponential, Logarithm, Multiplication, PowerTable


class PowerSum(NamedTuple):
    """The powers of a `Recipe`, where each q is without its e^{inφ}, times one of the waves of `real_rows.wave`."""

    powers: Monomial
    wave: int = 0


class IndexTables:
    """The coefficients in these tables are real rows, as `real_rows.py` describes."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        self._harmonics = [n or 0 for n in recipe.harmonics or [0] * recipe.n_legs]
        self._slot_harmonics = np.array(
            [self._harmonics[slot.leg] if slot.leg is not None and slot.carries else 0 for slot in recipe.slots]
        )
        self.rows: list[Rows] = rows_of(recipe.basis.powers @ np.abs(self._slot_harmonics) > 0)
        """For each coefficient of the recipe's series."""
        self.n_rows = self.rows[-1][-1] + 1
        self.real_parts = np.array([own[REAL] for own in self.rows])

    def for_each_row(self, values: Ints) -> Ints:
        """From an entry for each coefficient."""
        return np.repeat(values, list(map(len, self.rows)))

    @cached_property
    def without_q(self) -> Ints:
        return self.for_each_row(self.real_parts[without_q(self.recipe.basis)])

    @cached_property
    def _counts(self) -> list[PowerSum]:
        """The power sum that counts each leg's particles."""
        legs = range(self.recipe.n_legs)
        return [PowerSum((0, *(int(k == leg and len(legs) > 1) for k in legs), *(0 for _ in legs))) for leg in legs]

    @cached_property
    def _logarithm_rows(self) -> list[list[tuple[PowerSum, float, Monomial]]]:
        """The logarithm for q + δ in place of q: each row's power sums, factors, and powers of each leg's δ."""
        recipe, basis = self.recipe, self.recipe.basis
        terms: list[list[tuple[Any, ...]]] = [[] for _ in basis.monomials]
        for (k, powers), number in recipe.logarithm.items():
            terms[k].append((powers, number, (0,) * recipe.n_legs))
        for leg in np.flatnonzero(recipe.centred).tolist():
            before = [list(own) for own in terms]
            for n in range(1, int(recipe.leg_degrees[leg]) + 1):
                for target, source, ways in zip(*series.shift_table(basis, 2 * leg, 2 * leg + 1, n), strict=True):
                    terms[target] += [(p, ways * f, series.lowered(steps, leg, -n)) for p, f, steps in before[source]]
        used = set(self.exponential.left.tolist())
        rows = []
        for own, own_rows, harmonic in zip(terms, self.rows, basis.powers @ self._slot_harmonics, strict=True):
            for part, row in enumerate(own_rows):
                place, sign = wave(int(harmonic), part)
                rows.append([(PowerSum(p, place), sign * f, steps) for p, f, steps in own if sign and row in used])
        return rows

    @cached_property
    def power_sums(self) -> list[PowerSum]:
        """The power sums needed."""
        return sorted({*self._counts, *(power_sum for row in self._logarithm_rows for power_sum, _, _ in row)})

    @cached_property
    def power_table(self) -> PowerTable:
        """For one leg without a harmonic. Its x is q, or w if it has no q."""
        of_w, _, of_q = np.transpose([powers for powers, _ in self.power_sums])
        j, k = (of_w, of_q) if self.recipe.has_variable[0] else (of_q, of_w)
        lengths, places = np.zeros(j.max() + 1, np.int64), np.full((j.max() + 1, k.max() + 1), -1)
        np.maximum.at(lengths, j, k + 1)
        places[j, k] = np.arange(len(j))
        return PowerTable(lengths, places)

    @cached_property
    def deviate_rows(self) -> Ints | None:
        """rows[k, j]: the row of uʲ vᵏ, if `deviate_series` can make this series."""
        recipe, powers = self.recipe, self.recipe.basis.powers
        plain = recipe.kind.centres_q and recipe.has_variable == (True,) and not (recipe.weighted or recipe.harmonics)
        if not plain or recipe.limits.min_tracks_in_fullest_leg:
            return None
        rows = np.zeros((recipe.degree + 1, recipe.degree + 1), np.int64)
        rows[powers[:, 1], powers[:, 0]] = np.arange(len(powers))
        return rows

    @cached_property
    def exponential(self) -> Exponential:
        recipe, basis = self.recipe, self.recipe.basis
        rule, index = basis.recurrence, basis.index
        # For deviates of one leg without weights, the j particles that do not carry q can be any of the N − k
        # that are left. That binomial factor takes two rows, where the general rule takes many.
        binomial = recipe.kind.centres_q and recipe.n_legs == 1 and not recipe.weighted
        rows: list[list[tuple[Any, ...]]] = [[] for _ in range(self.n_rows)]
        for k, monomial in enumerate(basis.monomials):
            own = slice(rule.start[k], rule.start[k + 1])
            terms = list(zip(rule.left[own], rule.right[own], rule.weight[own] / rule.divisor[k], strict=True))
            if binomial and monomial[0]:
                below, j = index[series.lowered(monomial, 0)], monomial[0]
                terms = [(index[1, 0], below, 1 / j), (0, below, (1 - sum(monomial)) / j)]
            for left, right, weight in terms:
                for part, a, b, sign in real_products(self.rows[left], self.rows[right]):
                    rows[self.rows[k][part]].append((a, b, sign * weight))
        left, right, weight = map(np.array, zip(*itertools.chain.from_iterable(rows), strict=True))
        # Several legs get their exact zeros from `PrecisionLimits.needs_overlap_zeros`.
        min_tracks = self.for_each_row(basis.degrees * (recipe.kind.exact_zeros and recipe.n_legs == 1))
        starts = np.cumsum([0, *map(len, rows)])
        return Exponential(starts, left, right, weight, min_tracks.astype(np.float64), recipe.leg_degrees)

    @cached_property
    def _shiftable_logarithm(self) -> tuple[Logarithm, Ints]:
        """Each row is still to be multiplied by ∏ δ[leg]^steps[row, leg]."""
        place = {power_sum: k for k, power_sum in enumerate(self.power_sums)}
        sums, factors, steps = zip(*itertools.chain.from_iterable(self._logarithm_rows), strict=True)
        table = Logarithm(
            start=np.cumsum([0, *map(len, self._logarithm_rows)]),
            sums=np.array([place[power_sum] for power_sum in sums]),
            factors=np.array(factors),
            count_sums=np.array([place[power_sum] for power_sum in self._counts]),
            sources=np.arange(len(place)),
        )
        return table, np.array(steps)

    def logarithm(self, shift: Floats, sources: Ints) -> Logarithm:
        """The logarithm of the series of q + shift[class, window, leg], from the power sums of q.

        So one sweep over the tracks serves all classes and windows, although each has its own q₀.
        `sources` says where the sweep has each of `power_sums`, of which several may be one and the same.
        """
        table, steps = self._shiftable_logarithm
        factors, powers = table.factors, shift[..., None] ** np.arange(self.recipe.degree + 1)
        for leg in range(self.recipe.n_legs):
            factors = factors * powers[:, :, leg, steps[:, leg]]
        distinct, place = np.unique(sources, return_inverse=True)
        return Logarithm(
            table.start, place[table.sums], np.ascontiguousarray(factors), place[table.count_sums], distinct
        )

    @cached_property
    def multiplication(self) -> Multiplication:
        recipe, basis = self.recipe, self.recipe.basis
        terms: dict[tuple[int, int, int], int] = {}  # the number of each (coefficient, wave, sign)
        rows = []
        for k in recipe.terms.tolist():
            harmonic = int(basis.powers[k] @ self._slot_harmonics)
            for target, source in zip(*series.quotients(basis, basis.monomials[k]), strict=True):
                for part, row, own_part, sign in real_products(
                    self.rows[source], (REAL, IMAGINARY)[: len(self.rows[k])]
                ):
                    place, own_sign = wave(harmonic, own_part)
                    term = terms.setdefault((k, place, sign * own_sign), len(terms))
                    rows.append((self.rows[target][part], row, term))
        table, reach = np.array(sorted(rows)).reshape(-1, 3), np.arange(self.n_rows)
        np.maximum.at(reach, table[:, 1], table[:, 0])
        coefficients, waves, signs = np.transpose(list(terms))
        return Multiplication(
            legs=np.array([-1 if slot.leg is None else slot.leg for slot in recipe.slots]),
            carries_q=np.array(recipe.carries_q),
            powers=basis.powers[coefficients],
            factors=recipe.particle[coefficients] * signs,
            waves=waves.copy(),
            coefficients=self.real_parts[coefficients],
            start=np.searchsorted(table[:, 0], np.arange(self.n_rows + 1)).astype(np.uint64),
            rows=table[:, 1:].astype(np.uint32),
            reach=np.maximum.accumulate(reach),
            degree=recipe.degree,
        )


index_tables_for = lru_cache(maxsize=256)(IndexTables)
