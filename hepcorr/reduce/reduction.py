"""What the sums ask of a reduction, and the choice between the two."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.config.model import Config
from hepcorr.errors import ConfigError
from hepcorr.expression import Expression
from hepcorr.legs.pairs import Holes, PairRequest
from hepcorr.legs.scan import Windows
from hepcorr.reduce.target import PairTarget, SeriesTarget
from hepcorr.select.sample import Sample


class Reduction(Protocol):
    """The loops over the tracks of one chunk."""

    sample: Sample
    n_classes: int

    def first_sums(self, windows: Windows, passing: Mask, w: Floats | None, q: Array | None, scale: Floats) -> Floats:
        """sums[class, interval] = (Σ w, Σ w q) of the passing particles, with each event's part times its `scale`.

        `passing`, `w` and `q` have an entry for each particle of the chunk, and None stands for 1.
        """

    def add_series(self, targets: Sequence[SeriesTarget]) -> None:
        """Add each event's series to the sums of some requests, which may share a sweep."""

    def add_pairs(self, targets: Sequence[PairTarget]) -> None:
        """Add each event's single and pair counts to the sums of some requests of one grid."""

    def add_holes(self, request: PairRequest, holes: Holes) -> Ints:
        """For a request with cuts on pairs. Returns how many events of each class have no partner to be mixed with."""

    def weight_sums(self, w: Floats, groups: Iterable[Mask]) -> Floats:
        """For each group of particles, their number, Σw, Σ|w|, Σw² and the largest |w|."""

    def multiplicities(self) -> Ints:
        """The number of kept particles in each kept event."""

    def add_histogram(self, variable: Expression, low: float, high: float, counts: Ints) -> None:
        """Count the kept particles in equal bins. The first entry is for values below `low` or NaN, the last above."""


def reduction_for(config: Config, sample: Sample) -> Reduction:
    """Imported here, so that the awkward reduction does not need Numba."""
    if config.reduction == "awkward":
        from hepcorr.reduce.jagged.reduction import JaggedReduction

        return JaggedReduction(sample, config.n_classes)
    try:
        import numba  # noqa: F401
    except (ImportError, OSError) as error:  # OSError is for a compiler library that cannot be loaded
        raise ConfigError(
            f"The default reduction needs Numba, which cannot be imported ({error}). Install it, or put "
            "`reduction: awkward` in the config, which gives the same results more slowly."
        ) from None
    from hepcorr.jit.notice import tell_of_compiling
    from hepcorr.reduce.compiled.reduction import CompiledReduction

    tell_of_compiling()
    return CompiledReduction(sample, config.n_classes, config.errors.subsamples)
