"""The split of a request's series into factors whose legs share no particle, and so simply multiply."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from hepcorr import limits
from hepcorr.algebra.series import Basis
from hepcorr.arrays import Floats, Ints, Mask
from hepcorr.errors import ConfigError
from hepcorr.legs.request import Leg, Request, Slot
from hepcorr.reduce.recipe import Recipe, recipe_for
from hepcorr.select.sample import Sample

UNIT = np.zeros(0)  # what the kernels take for a column that is 1 throughout
_PROBED = 500  # particles that the typical size is taken from


@dataclass(frozen=True)
class Factor:
    """Some legs of one side of a request."""

    request: Request
    members: tuple[int, ...]
    weighted: bool

    @property
    def legs(self) -> list[Leg]:
        return [self.request.legs[k] for k in self.members]

    @property
    def side(self) -> int:
        return self.legs[0].side

    @cached_property
    def slots(self) -> list[int]:
        """Its variables, among those of the request."""
        slots = enumerate(self.request.slots)
        return [k for k, slot in slots if slot.leg in self.members or (slot.leg is None and slot.side == self.side)]

    @cached_property
    def recipe(self) -> Recipe:
        request = self.request
        highest = max(math.prod(math.comb(orders[k] + 2, 2) for k in self.members) for orders in request.orders)
        if request.kind == "deviates" and highest > limits.SERIES_TERMS:
            raise ConfigError(
                f"{len(self.members)} of its legs share particles, which needs a series of {highest} terms; "
                f"the limit is {limits.SERIES_TERMS}. Join equal legs into one of higher order."
            )
        closed = Basis.below(map(tuple, request.basis.powers[:, self.slots].tolist()))
        own = [request.slots[k] for k in self.slots]
        slots = tuple(Slot(0, None if s.leg is None else self.members.index(s.leg), s.carries) for s in own)
        has_variable = tuple(leg.variable is not None for leg in self.legs)
        # Through `below` again, so that equal sets of monomials are one object.
        basis = Basis.below(closed.monomials)
        return recipe_for(request.kind, basis, slots, has_variable, self.weighted, request.eventwise)

    @property
    def key(self) -> Any:
        """Factors with equal keys are one calculation in different windows."""
        return self.recipe, [(leg.particles, leg.variable) for leg in self.legs]

    @cached_property
    def coefficients(self) -> Ints:
        """For each coefficient of the request's series, the one of this factor that is in it."""
        index = self.recipe.basis.index
        return np.array([index[tuple(row)] for row in self.request.basis.powers[:, self.slots].tolist()])

    @cached_property
    def references(self) -> Ints:
        """Rows of a reference of the request, and the coefficient of this factor that it belongs to."""
        own = [(k, tuple(term[s] for s in self.slots)) for k, term in enumerate(self.request.references)]
        rows = [(k, self.recipe.basis.index[term]) for k, term in own if any(term)]
        return np.array(rows, np.int64).reshape(-1, 2)

    def origins(self, references: Floats) -> tuple[Floats, Floats]:
        """From the request's references (last axis): each leg's q₀, and what each coefficient of the log loses."""
        q0 = np.zeros((*references.shape[:-1], len(self.members)))
        taken = np.zeros((*references.shape[:-1], len(self.recipe.basis)))
        for k, coefficient in self.references:
            if self.request.kind == "deviates":
                q0[..., self.recipe.basis.monomials[coefficient].index(1) // 2] = references[..., k]
            else:
                taken[..., coefficient] = references[..., k]
        return q0, taken


_factor = lru_cache(maxsize=1024)(Factor)


def factorize(request: Request, sample: Sample) -> list[Factor]:
    """Whether two cuts overlap is seen from the data. The split changes only the speed."""
    slots = zip(request.slots, request.basis.powers.max(axis=0), strict=True)
    groups = {slot.leg: {slot.leg} for slot, used in slots if used and slot.leg is not None}
    for i, j in itertools.combinations(groups, 2):
        a, b, passing = request.legs[i], request.legs[j], sample.columns.passing
        if a.side == b.side and (request.kind == "net_parts" or (passing(a.particles) & passing(b.particles)).any()):
            joined = groups[i] | groups[j]
            groups.update(dict.fromkeys(joined, joined))
    members = dict.fromkeys(tuple(sorted(group)) for group in groups.values())
    return [_factor(request, legs, sample.particle_weight is not None) for legs in members]


def _stack(rows: list[Any]) -> Any:
    return np.require(rows[0][None] if len(rows) == 1 else np.stack(rows), requirements=["C", "W"])


@dataclass(frozen=True)
class Tracks:
    """The particles of one factor in one chunk. An array that is not needed has length 0."""

    inside: Mask
    """For each leg and particle, whether it passes the leg's cut."""
    q: Floats
    weight: Floats
    centre: Floats
    """For each leg, what is taken from q in the power sums."""
    ceilings: Floats
    """A track is hard if |w (q − centre)| of a leg is above that leg's entry, or |w| above the last."""

    @staticmethod
    def of(factor: Factor, sample: Sample, cell: Any) -> "Tracks":
        """`cell` is 0 for the particles that are in no window."""
        columns, recipe = sample.columns, factor.recipe
        inside = _stack([columns.passing(leg.particles) for leg in factor.legs])
        q = np.zeros((recipe.n_legs, 0))
        if any(recipe.has_variable):
            q = _stack(
                [columns.for_kernel(leg.variable) if leg.variable else np.ones(len(cell)) for leg in factor.legs]
            )
        weight = UNIT if sample.particle_weight is None else sample.particle_weight
        centre, ceilings = np.zeros(recipe.n_legs), np.full(recipe.n_legs + 1, np.inf)
        if np.isfinite(recipe.hardness):
            probes = [probe(passing, cell) for passing in inside]
            w = _typical(weight[np.concatenate(probes)]) if recipe.weighted else 1.0
            ceilings[-1] = recipe.hardness * w
            for leg, some in enumerate(probes):
                if recipe.has_variable[leg] and len(some):
                    values = q[leg, some].astype(np.float64)
                    if recipe.kind == "deviates":
                        # Differences within a cell: each window's own mean will be taken away.
                        centre[leg], values = np.median(values), np.diff(values[np.argsort(cell[some], kind="stable")])
                    ceilings[leg] = recipe.hardness * w * _typical(values)
        return Tracks(inside, q, weight, centre, ceilings)


def probe(passing: Mask, cell: Any) -> Ints:
    """Some of a leg's particles, from all over the chunk. `cell` is 0 for those to pass over."""
    stride = max(1, len(cell) // _PROBED) | 1
    found = np.flatnonzero(passing[::stride] & (cell[::stride] > 0)) * stride
    if len(found) < 30 and stride > 1:
        found = np.flatnonzero(passing & (cell > 0))
    return found[:: max(1, len(found) // _PROBED)]


def _typical(values: Floats) -> float:
    """A size that a few large values do not change. Too small a one costs time, and too large a one digits."""
    sizes = np.abs(values[values != 0])
    return float(np.median(sizes)) if len(sizes) >= 10 else float(sizes.min(initial=np.inf))
