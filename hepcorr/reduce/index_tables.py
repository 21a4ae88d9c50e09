"""A `Recipe`, written out as the index tables that the kernels follow."""

import itertools
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from hepcorr.algebra import series
from hepcorr.algebra.series import Basis, Monomial
from hepcorr.arrays import Array, Floats, Ints
from hepcorr.legs.recipe import Recipe
from hepcorr.reduce.kernel_inputs import Exponential, Logarithm, Multiplication, PowerTable
from hepcorr.reduce.lanes import POWERS


class IndexTables:
    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe

    @cached_property
    def _counts(self) -> list[Monomial]:
        """The power sum that counts each leg's particles."""
        legs = range(self.recipe.n_legs)
        return [(0, *(int(k == leg and len(legs) > 1) for k in legs), *(0 for _ in legs)) for leg in legs]

    @cached_property
    def power_sums(self) -> Basis:
        """The power sums needed. The first counts the tracks, and each other is an earlier one times a column."""
        found = {*self._counts, *(powers for _, powers in self.recipe.logarithm)}
        waiting = sorted(found)
        while waiting:
            powers = waiting.pop()
            lower = [series.lowered(powers, column) for column, power in enumerate(powers) if power]
            if lower and found.isdisjoint(lower):
                found.add(lower[-1])
                waiting.append(lower[-1])
        return Basis(found)

    @cached_property
    def running_products(self) -> Array:
        """[sum, 2]: the earlier power sum, and the column, whose product it is. Σ w² q may be Σ w q times w."""
        sums = self.power_sums
        steps = [(0, 0)]
        for powers in sums.monomials[1:]:
            lower = ((series.lowered(powers, column), column) for column in range(len(powers)))
            steps.append(next((sums.index[below], column) for below, column in lower if below in sums.index))
        return np.array(steps, np.uint64)

    @cached_property
    def power_table(self) -> PowerTable:
        """For one leg. Its x is q, or w if it has no q."""
        of_w, _, of_q = self.power_sums.powers.T
        j, k = (of_w, of_q) if self.recipe.has_variable[0] else (of_q, of_w)
        n_blocks = int(k.max()) // POWERS + 1
        return PowerTable(int(j.max()) + 1, n_blocks, (j * n_blocks * POWERS + k).astype(np.uint64))

    @cached_property
    def exponential(self) -> Exponential:
        recipe, basis = self.recipe, self.recipe.basis
        rule, index = basis.recurrence, basis.index
        # For deviates of one leg without weights, the j particles that do not carry q can be any of the N − k
        # that are left. That binomial factor takes two rows, where the general rule takes many.
        binomial = recipe.kind.centres_q and recipe.n_legs == 1 and not recipe.weighted
        rows: list[list[tuple[Any, ...]]] = []
        for k, monomial in enumerate(basis.monomials):
            own = slice(rule.start[k], rule.start[k + 1])
            if binomial and monomial[0]:
                below, j = index[series.lowered(monomial, 0)], monomial[0]
                rows.append([(index[1, 0], below, 1 / j), (0, below, (1 - sum(monomial)) / j)])
            else:
                rows.append(list(zip(rule.left[own], rule.right[own], rule.weight[own] / rule.divisor[k], strict=True)))
        left, right, weight = map(np.array, zip(*itertools.chain.from_iterable(rows), strict=True))
        min_tracks = (basis.degrees * recipe.kind.exact_zeros).astype(np.float64)
        return Exponential(np.cumsum([0, *map(len, rows)]), left, right, weight, min_tracks)

    @cached_property
    def _shiftable_logarithm(self) -> tuple[Logarithm, Ints]:
        """The logarithm for q + δ in place of q: each row is still to be multiplied by ∏ δ[leg]^steps[row, leg]."""
        recipe, basis = self.recipe, self.recipe.basis
        rows: dict[int, list[tuple[Any, ...]]] = {k: [] for k in range(len(basis))}
        for (k, powers), number in recipe.logarithm.items():
            rows[k].append((self.power_sums.index[powers], number, (0,) * recipe.n_legs))
        for leg in range(recipe.n_legs if recipe.kind.centres_q else 0):
            before = {k: list(terms) for k, terms in rows.items()}
            for n in range(1, recipe.degree + 1):
                for target, source, ways in zip(*series.shift_table(basis, 2 * leg, 2 * leg + 1, n), strict=True):
                    rows[target] += [(p, ways * f, series.lowered(steps, leg, -n)) for p, f, steps in before[source]]
        used = set(self.exponential.left.tolist())
        kept = [terms if k in used else [] for k, terms in rows.items()]
        sums, factors, steps = map(np.array, zip(*itertools.chain.from_iterable(kept), strict=True))
        count_sums = np.array([self.power_sums.index[powers] for powers in self._counts])
        return Logarithm(np.cumsum([0, *map(len, kept)]), sums, factors, count_sums), steps

    def logarithm(self, shift: Floats) -> Logarithm:
        """The logarithm of the series of q + shift[class, window, leg], from the power sums of q.

        So one sweep over the tracks serves all classes and windows, although each has its own q₀.
        """
        table, steps = self._shiftable_logarithm
        factors, powers = table.factors, shift[..., None] ** np.arange(self.recipe.degree + 1)
        for leg in range(self.recipe.n_legs):
            factors = factors * powers[:, :, leg, steps[:, leg]]
        return table._replace(factors=np.ascontiguousarray(factors))

    @cached_property
    def multiplication(self) -> Multiplication:
        recipe, basis = self.recipe, self.recipe.basis
        rows = [
            (target, source, term)
            for term, k in enumerate(recipe.terms)
            for target, source in zip(*series.quotients(basis, basis.monomials[k]), strict=True)
        ]
        return Multiplication(
            legs=np.array([-1 if slot.leg is None else slot.leg for slot in recipe.slots]),
            carries_q=np.array(recipe.carries_q),
            powers=basis.powers[recipe.terms],
            factors=recipe.particle[recipe.terms],
            coefficients=recipe.terms,
            rows=np.array(sorted(rows, reverse=True), np.uint64).reshape(-1, 3),
            degree=recipe.degree,
        )


index_tables_for = lru_cache(maxsize=256)(IndexTables)
