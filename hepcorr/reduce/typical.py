"""The typical size of a chunk's tracks, judged from some hundreds of them."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from hepcorr.arrays import Array, Floats, Ints
from hepcorr.expression import Expression
from hepcorr.reduce.factors import Factor
from hepcorr.select.sample import Sample

_REPRESENTATIVES = 500
_COMMON = 0.05  # a share of tracks or of cells


def representative_tracks(sample: Sample, cut: Expression | None, cell: Array) -> Ints:
    """Some of a leg's tracks, from all over the chunk. `cell` is 0 or False for the tracks to pass over."""
    for wanted in _REPRESENTATIVES, 30 * _REPRESENTATIVES, len(cell) + 1:  # a rare leg takes a closer look
        stride = max(1, len(cell) // wanted) | 1
        found = np.flatnonzero(sample.columns.passing_in(cut, slice(None, None, stride))) * stride
        found = found[cell[found] > 0]
        if len(found) >= 30 or stride == 1:
            break
    return found[:: max(1, len(found) // _REPRESENTATIVES)]


def median(values: Array) -> float:
    """A sort of so few numbers is quicker than the checks of `np.median`."""
    return float(np.sort(values)[[(len(values) - 1) // 2, len(values) // 2]].sum(dtype=np.float64)) / 2


def typical_size(values: Floats) -> float:
    """A size that a few large values do not change. Too small a one costs time, and too large a one digits."""
    sizes = np.abs(values[values != 0])
    return median(sizes) if len(sizes) >= 10 else float(sizes.min(initial=np.inf))


def _centre_and_size(
    sample: Sample, cell: Array, some: Ints, variable: Expression, centred: bool
) -> tuple[float, float]:
    if not len(some):
        return 0.0, np.inf
    values = sample.columns.for_kernel(variable)[some].astype(np.float64)
    if not centred:
        return 0.0, typical_size(values)
    # What matters is the differences within a cell, since each window's own mean is subtracted.
    return median(values), typical_size(np.diff(values[np.argsort(cell[some], kind="stable")]))


def _fill_tuples(sample: Sample, cell: Array, factor: Factor, least: float) -> bool:
    """Whether it is common for one cell of an event to have a whole tuple of weights above `least`, in every leg."""
    assert sample.particle_weight is not None
    n_cells, tracks = len(factor.request.windows.edges), sample.particles_of(sample.kept[sample.thinned_weight != 0])
    tracks = tracks[(np.abs(sample.particle_weight[tracks]) > least) & (cell[tracks] > 0)]
    places = np.searchsorted(sample.columns.events.offsets, tracks, side="right") * n_cells + cell[tracks]
    of_legs = (places[sample.columns.passing(leg.particles)[tracks]] for leg in factor.legs)
    counts = (np.unique(own, return_counts=True)[1] for own in of_legs)
    fewest = min(np.count_nonzero(own >= factor.recipe.degree) for own in counts)
    return bool(fewest > _COMMON * np.count_nonzero(sample.thinned_weight) * (n_cells - 1))


class Scales:
    """The centres and ceilings of `FactorLegs`. Legs that are alike get the same centre in every factor."""

    def __init__(self, sample: Sample, cell: Array) -> None:
        self.sample, self._cell = sample, cell
        # These must not refer to `self`: in such a cycle, the chunk would wait for the garbage collector.
        self._picked = picked = cache(lambda cut: representative_tracks(sample, cut, cell))
        self._centre_and_size = cache(lambda cut, *leg: _centre_and_size(sample, cell, picked(cut), *leg))

    def _weight_ceiling(self, factor: Factor) -> float:
        """Most weights of a rare species are next to 0. Where the others make tuples too, they set the scale."""
        ratio, weight = factor.recipe.limits.hard_ratio, self.sample.particle_weight
        if weight is None:
            return ratio
        sizes = np.abs(weight[np.concatenate([self._picked(leg.particles) for leg in factor.legs])])
        ceiling = ratio * typical_size(sizes)
        while (sizes > ceiling).sum() > _COMMON * len(sizes) and _fill_tuples(self.sample, self._cell, factor, ceiling):
            ceiling *= ratio
        return ceiling

    def of(self, factor: Factor, variables: Sequence[Expression | None]) -> tuple[Floats, Floats]:
        """`variables` has None for each leg whose q is no larger than 1."""
        recipe = factor.recipe
        centre, ceilings = np.zeros(recipe.n_legs), np.full(recipe.n_legs + 1, np.inf)
        if recipe.can_cancel:
            ceilings[-1] = self._weight_ceiling(factor)
        for k, (leg, variable) in enumerate(zip(factor.legs, variables, strict=True)):
            if variable and (recipe.can_cancel or recipe.centred[k]):
                centre[k], size = self._centre_and_size(leg.particles, variable, recipe.centred[k])
                ceilings[k] = ceilings[-1] * size
        return centre, ceilings
