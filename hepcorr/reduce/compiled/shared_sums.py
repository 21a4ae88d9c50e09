"""The power sums of several factors, listed so that one sweep over the tracks fills each of them once.

A power sum is known by the cuts that a track must pass, and by its term: w^j times powers of some columns, times a
wave such as cos 4φ. So the reference particles of v₂{4} are summed once, however many bins of interest there are.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hepcorr.algebra.series import Monomial
from hepcorr.arrays import Ints, Mask
from hepcorr.expression import Expression
from hepcorr.legs.request import Leg
from hepcorr.reduce.compiled.index_tables import index_tables_for
from hepcorr.reduce.factors import Factor
from hepcorr.reduce.kernel_inputs import Steps

Cuts = frozenset[Expression]


def cuts_of(expression: Expression | None) -> Cuts:
    return frozenset(expression.joined_cuts if expression else ())


class Column(NamedTuple):
    """The variable of a leg. It goes by the leg's cut too, since each bin of pT needs a centre of its own."""

    variable: Expression
    particles: Expression | None
    centred: bool


Amplitude = tuple[int, ...]
"""The registers, in rising order, whose product is w^j times the powers of the columns."""


class Schedule(NamedTuple):
    """What a sweep does for the tracks of each pattern: the products to form, and then the terms to add."""

    places: Ints
    """Where the sweep keeps each listed sum."""
    products: Steps
    terms: Steps


@dataclass(frozen=True)
class SharedSums:
    """A track's registers hold 1 and its waves, then w, then the columns, and then products of these."""

    factors: tuple[Factor, ...]
    flags: frozenset[Expression]
    """The variables that are 0 or 1. They act as further cuts, and need no column."""

    def column(self, factor: Factor, leg: int) -> Column | None:
        own = factor.legs[leg]
        if own.variable is None or own.variable in self.flags:
            return None
        return Column(own.variable, own.particles, factor.recipe.centred[leg])

    def flag_cuts(self, leg: Leg) -> Cuts:
        return cuts_of(leg.variable if leg.variable in self.flags else None)

    @cached_property
    def cuts(self) -> list[Expression]:
        legs = (leg for factor in self.factors for leg in factor.legs)
        return sorted({cut for leg in legs for cut in cuts_of(leg.particles) | self.flag_cuts(leg)}, key=repr)

    @cached_property
    def weight_register(self) -> int:
        highest = max(wave for factor in self.factors for _, wave in index_tables_for(factor.recipe).power_sums)
        return highest + highest % 2 + 1

    @cached_property
    def columns(self) -> dict[Column, int]:
        """Each with its register."""
        found = (self.column(factor, leg) for factor in self.factors for leg in range(len(factor.legs)))
        return {own: k for k, own in enumerate(dict.fromkeys(filter(None, found)), self.weight_register + 1)}

    def _described(self, factor: Factor, powers: Monomial) -> tuple[Cuts, Amplitude]:
        n_legs = len(factor.legs)
        cuts: set[Expression] = set()
        amplitude = [self.weight_register] * powers[0]
        for k, (leg, inside, power) in enumerate(zip(factor.legs, powers[1:], powers[1 + n_legs :], strict=False)):
            if inside or power or n_legs == 1:
                cuts |= cuts_of(leg.particles)
            if power:
                cuts |= self.flag_cuts(leg)
                amplitude += [self.columns[column]] * power if (column := self.column(factor, k)) else []
        return frozenset(cuts), tuple(sorted(amplitude))

    @cached_property
    def _listed(self) -> tuple[list[tuple[Cuts, Amplitude, int]], dict[Factor, Ints]]:
        sums: dict[tuple[Cuts, Amplitude, int], int] = {}
        sources = {}
        for factor in self.factors:
            wanted = index_tables_for(factor.recipe).power_sums
            keys = ((*self._described(factor, powers), wave) for powers, wave in wanted)
            sources[factor] = np.array([sums.setdefault(key, len(sums)) for key in keys])
        return list(sums), sources

    def sources(self, factor: Factor) -> Ints:
        """The place in the list of each power sum of a factor."""
        return self._listed[1][factor]

    @cached_property
    def _registers(self) -> dict[Amplitude, int]:
        """Every amplitude comes after the one that lacks its last factor."""
        registers: dict[Amplitude, int] = {(): 0} | {(k,): k for k in (self.weight_register, *self.columns.values())}
        for _, amplitude, _ in self._listed[0]:
            for length in range(2, len(amplitude) + 1):
                registers.setdefault(amplitude[:length], len(registers) + self.weight_register - 1)
        return registers

    @property
    def n_registers(self) -> int:
        return max(self._registers.values()) + 1

    def passing(self, cuts: Cuts, passed: Mask) -> Mask:
        """[pattern], from passed[cut, pattern]."""
        return np.asarray(passed[[self._cut_places[cut] for cut in cuts]].all(axis=0))

    @cached_property
    def _cut_places(self) -> dict[Expression, int]:
        return {cut: k for k, cut in enumerate(self.cuts)}

    def schedule(self, passed: Mask) -> Schedule:
        """For tracks that have the patterns of passed[cut, pattern].

        Cuts that differ may leave the same tracks, as `pt > 1` does with and without `pt > 0.5`. Their sums are one.
        """
        sums, registers = self._listed[0], self._registers
        having = {cuts: self.passing(cuts, passed).tobytes() for cuts in {cuts for cuts, _, _ in sums}}
        distinct: dict[tuple[bytes, Amplitude, int], int] = {}
        places = [distinct.setdefault((having[cuts], amplitude, wave), len(distinct)) for cuts, amplitude, wave in sums]
        adds = np.array([np.frombuffer(patterns, np.bool_) for patterns, _, _ in distinct])
        terms = [(k, registers[amplitude], wave) for k, (_, amplitude, wave) in enumerate(distinct)]

        needs = np.zeros((self.n_registers, passed.shape[1]), np.bool_)
        np.logical_or.at(needs, [register for _, register, _ in terms], adds)
        products = [(k, registers[own[:-1]], own[-1]) for own, k in registers.items() if len(own) > 1]
        for register, lower, _ in reversed(products):
            needs[lower] |= needs[register]
        needed = needs[[k for k, _, _ in products]]
        return Schedule(np.array(places), steps_where(needed, products), steps_where(adds, terms))


def steps_where(wanted: Mask, rows: list[tuple[int, int, int]]) -> Steps:
    """From wanted[row, pattern]."""
    chosen = np.nonzero(wanted.T)[1]
    start = np.cumsum([0, *wanted.sum(axis=0)], dtype=np.uint64)
    return Steps(start, np.array(rows, np.uint32).reshape(-1, 3)[chosen])


shared_sums_for = lru_cache(maxsize=64)(SharedSums)
