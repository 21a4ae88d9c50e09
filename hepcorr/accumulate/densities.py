"""The sums of one pair request over events."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from hepcorr.accumulate.references import Tallier
from hepcorr.accumulate.series import Classes
from hepcorr.accumulate.tally import gather
from hepcorr.algebra.jackknife import FULL, shaken_replicas_of
from hepcorr.arrays import Array, Floats, Ints
from hepcorr.bin_search import bins_of
from hepcorr.legs.pairs import Densities, Extent, Holes, PairCounts, PairRequest
from hepcorr.legs.request import Leg
from hepcorr.reduce.target import PairTarget
from hepcorr.select.sample import Sample

_OF_CELLS = ("lowest", "highest", "count", "weight")
_COMBINED_BY = {"lowest": np.minimum, "highest": np.maximum, "resolution": np.minimum}


class DensitySums:
    """`arrays` holds, for each class and subsample, singles[leg, cell] and pairs[pair, ...].

    With cuts on pairs it also has the arrays of `Holes`, and the number of events in each class that are `unmixed`.
    `extent` has the arrays of an `Extent` for each leg of `request.taken_as_flat`.
    """

    def __init__(self, name: str, request: PairRequest, events: Ints) -> None:
        self.name, self.request = name, request
        n_classes, n_subsamples = events.shape
        self.arrays: dict[str, Array] = {
            key: np.zeros(*form) for key, form in self.forms(request, n_classes, n_subsamples).items()
        }
        self.extent: dict[str, Array] = {}
        if request.taken_as_flat:
            shape = len(request.taken_as_flat), n_classes, request.grid.n_along
            self.extent = {
                "lowest": np.full(shape, np.inf),
                "highest": np.full(shape, -np.inf),
                "count": np.zeros(shape),
                "weight": np.zeros(shape),
                "resolution": np.full(1, np.inf),
            }

    @staticmethod
    def forms(request: PairRequest, n_classes: int, n_subsamples: int) -> dict[str, tuple[tuple[int, ...], type]]:
        forms: dict[str, tuple[tuple[int, ...], type]] = {
            "singles": ((n_classes, n_subsamples, len(request.legs), request.grid.n_cells), np.float64),
            "pairs": ((n_classes, n_subsamples, len(request.pairs), *request.shape), np.float64),
        }
        if request.mixing:
            n_counts = len(request.reduced(counts_only=True).pairs)
            forms["mixed"] = (n_classes, n_subsamples + 1, n_counts, *request.shape), np.float64
            forms["excluded"] = (n_classes, 2 * n_subsamples + 1, *request.shape, request.padded_pairs), np.float64
            forms["unmixed"] = (n_classes,), np.int64
        return forms

    def _holes(self, classes: Classes = slice(None)) -> Holes | None:
        return Holes._make(self.arrays[key][classes] for key in Holes._fields) if self.request.mixing else None

    @property
    def for_checks(self) -> dict[str, Array]:
        return {f"occupancy/{key}": array for key, array in self.extent.items()}  # as released sums name them

    def fill(self, thinned: Tallier, whole: Tallier) -> list[PairTarget]:
        if holes := self._holes():
            self.arrays["unmixed"] += whole.reduction.add_holes(self.request, holes)
        return [PairTarget(self.request, self.arrays["singles"], self.arrays["pairs"])]

    def moments(self, weight: Floats, classes: Classes) -> Densities:
        covered = {leg: own.covered(np.arange(len(weight))[classes]) for leg, own in self.extents().items()}
        sums = weight[classes], self.arrays["singles"][classes], self.arrays["pairs"][classes]
        return Densities(self.request, *sums, shaken_replicas_of, covered, self._holes(classes))

    @property
    def has_open_hole(self) -> bool:
        """Whether in some bin, even in all classes together, pairs are excluded and no mixed one is kept."""
        whole = DensitySums(self.name, self.request, np.zeros((1, self.arrays["pairs"].shape[1]), np.int64))
        whole.gather(self, np.zeros(len(self.arrays["pairs"]), np.int64))
        rho, legs = whole.moments(np.ones(whole.arrays["pairs"].shape[:2]), slice(None)), self.request.legs
        return any(np.isnan(rho.hole(legs[a], legs[b]).scale[:, FULL]).any() for a, b in self.request.pairs)

    def evenness(self, classes: Classes) -> PairCounts:
        return PairCounts(self.request, self.arrays["singles"][classes], self.arrays["pairs"][classes])

    def add(self, other: "DensitySums") -> None:
        for key, array in self.arrays.items():
            array += other.arrays[key]
        for key, array in self.extent.items():
            _COMBINED_BY.get(key, np.add)(array, other.extent[key], out=array)

    def scale(self, factor: float) -> None:
        for key, array in self.arrays.items():  # the extent has no event weights
            if key != "unmixed":
                array *= factor

    def gather(self, other: "DensitySums", into: Ints) -> None:
        for key, array in self.arrays.items():
            gather(array, other.arrays[key], into)
        for key in _OF_CELLS if self.extent else ():
            ours, theirs = (own.extent[key].swapaxes(0, 1) for own in (self, other))
            gather(ours, theirs, into, _COMBINED_BY.get(key, np.add))
        if self.extent:
            self.extent["resolution"][...] = other.extent["resolution"]

    def extents(self) -> dict[Leg, Extent]:
        """Empty for sums that were stored without them, or that have no particles."""
        if not (self.extent and self.extent["count"].any()):
            return {}
        extent, edges = self.extent, np.array(self.request.grid.edges)
        per_leg = zip(*(extent[key] for key in _OF_CELLS), strict=True)
        return {
            leg: Extent(edges, lowest, highest, count, weight, float(extent["resolution"][0]))
            for leg, (lowest, highest, count, weight) in zip(self.request.taken_as_flat, per_leg, strict=True)
        }


def fill_extents(parts: Sequence[DensitySums], sample: Sample) -> None:
    """For parts of one grid, which have many legs in common."""
    if not (parts := [part for part in parts if part.extent]):
        return
    grid, shape = parts[0].request.grid, parts[0].extent["count"].shape[1:]
    cells = bins_of(grid.edges, sample.columns.per_particle(grid.along))
    inside = np.flatnonzero(sample.active & (cells >= 0))
    cells, along = cells.take(inside), sample.columns.per_particle(grid.along).take(inside).astype(np.float64)
    if shape[0] > 1:
        cells += grid.n_along * sample.class_of_particles.take(inside)
    steps = np.abs(np.diff(along))
    resolution = steps.min(where=steps > 0, initial=np.inf)

    @cache
    def extent_of(leg: Leg) -> list[Array]:
        own = np.flatnonzero(sample.columns.passing(leg.particles).take(inside))
        cell, values, size = cells.take(own), along.take(own), shape[0] * shape[1]
        weight, share = None if sample.true_weight is None else sample.true_weight.take(inside.take(own)), 1.0
        if weight is not None and sample.made_from is None:
            weight = np.abs(weight)
        elif weight is not None and weight.any():  # hypotheses cancel, and are as noisy as so few particles
            share = weight.sum() ** 2 / (weight @ weight * len(weight))
        lowest, highest, count = np.full(size, np.inf), np.full(size, -np.inf), np.bincount(cell, minlength=size)
        np.minimum.at(lowest, cell, values)
        np.maximum.at(highest, cell, values)
        return [lowest, highest, share * count, count if weight is None else np.bincount(cell, weight, size)]

    for part in parts:
        part.extent["resolution"][0] = min(resolution, part.extent["resolution"][0])
        for k, leg in enumerate(part.request.taken_as_flat):
            for key, found in zip(_OF_CELLS, extent_of(leg), strict=True):
                _COMBINED_BY.get(key, np.add)(part.extent[key][k], found.reshape(shape), out=part.extent[key][k])
