"""What the sums ask of a reduction, and the choice between the two."""

from typing import Protocol

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.config.model import Config
from hepcorr.expression import Expression
from hepcorr.legs.pairs import PairRequest
from hepcorr.legs.request import Request
from hepcorr.legs.scan import Windows
from hepcorr.select.sample import Sample


class Reduction(Protocol):
    """The loops over the tracks of one chunk."""

    sample: Sample

    def first_sums(self, windows: Windows, passing: Mask, w: Floats | None, q: Array | None, scale: Floats) -> Floats:
        """Σ w and Σ w q for each class and interval, with each event's part multiplied by `scale`."""

    def add_series(self, request: Request, references: Floats, sums: Floats, most: Array) -> None:
        """Add each event's series to `sums`, and raise `most` to its counts."""

    def add_pairs(self, request: PairRequest, singles: Floats, pairs: Floats) -> None:
        """Add to singles[class, subsample, leg, cell] and pairs[class, subsample, pair, ...]."""

    def multiplicities(self) -> Ints:
        """The number of kept particles in each kept event."""

    def add_histogram(self, variable: Expression, low: float, high: float, counts: Ints) -> None:
        """Count the kept particles in equal bins. The first entry is for values below `low` or NaN, the last above."""


def reduction_for(config: Config, sample: Sample) -> Reduction:
    """Imported here, so that the awkward reduction never loads Numba."""
    if config.reduction == "awkward":
        from hepcorr.reduce.plain import PlainReduction

        return PlainReduction(sample, config.n_classes)
    from hepcorr.reduce.fused import FusedReduction

    return FusedReduction(sample, config.n_classes, config.errors.subsamples)
