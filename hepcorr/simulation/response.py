"""What a user must know about a new response of `identify`."""

from collections.abc import Iterator

import numpy as np

from hepcorr.arrays import Floats
from hepcorr.config.model import Config
from hepcorr.corrections.responses import Inverse
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import ConfigError
from hepcorr.simulation.efficiency_map import FEW, FEW_MAP_ENTRIES
from hepcorr.simulation.map_counts import ENTRIES, WEIGHT
from hepcorr.simulation.species import favoured

HEADER = ["response", "species", "tagged", "kept by a cut", "its purity", "largest weight", "worst rms", "few entries"]

UNSOUND_RESPONSE = Code(
    "unsound_response",
    "A new response is empty in some bins, cannot be inverted there, or makes the weights wild. A run stops at a "
    "particle in such a bin.",
    "Give it tags that separate the species, or wider bins, or cut those bins away.",
)


class NewResponse:
    """That of entry k, from `sums` as in `MapCounts`."""

    def __init__(self, config: Config, k: int, sums: Floats) -> None:
        self._entry, self._sums = config.identify[k], sums
        self._real = np.array([code is not None for code in self._entry.species.values()])
        _, weights, squares = sums.sum(axis=1)
        self._few = self._real[:, None] & (squares > 0) & (weights**2 < FEW * squares * (1 - 1e-9))
        self._inverse, self._refusal = None, ""
        try:
            self._inverse = Inverse(config, k, sums[WEIGHT])
        except ConfigError as error:  # the long work is done, and the maps are of use all the same
            self._refusal = str(error)

    def rows(self, name: str) -> Iterator[list[str]]:
        """A cut is one that takes each particle for the species that its tag favours."""
        inverse = self._inverse
        for s, species in enumerate(self._entry.species):
            row = [name * (s == 0), species, f"{self._sums[ENTRIES, :, s].sum():,.0f}"]
            if inverse and self._real[s]:
                taken, real = inverse.counts[favoured(inverse) == s], self._real[:s].sum()
                right = taken[:, s].sum()
                row.append(f"{right / inverse.counts[..., s].sum():.1%}")
                row.append(f"{right / taken.sum():.1%}" if len(taken) and taken.any() else "-")
                row += (f"{np.abs(own[~inverse.unsound][..., real]).max():.3g}" for own in (inverse.u, inverse.spread))
                row.append(f"{self._few[s].sum():,}")
            yield row + ["-"] * (len(HEADER) - len(row))

    def diagnostics(self) -> Iterator[Diagnostic]:
        if (inverse := self._inverse) is None:
            yield UNSOUND_RESPONSE(f"A run will refuse it. {self._refusal}")
            return
        if inverse.unsound.any():
            fullest = np.where(inverse.unsound, self._sums[ENTRIES].sum(axis=(0, 1)), -1).argmax()
            yield UNSOUND_RESPONSE(
                f"A run stops at a particle in {inverse.unsound.sum():,} of its {inverse.unsound.size:,} bins. "
                f"{inverse.fault(int(fullest))}"
            )
        if (few := self._few & ~inverse.unsound).any():
            entries = np.where(few, self._sums[ENTRIES].sum(axis=0), np.inf)
            s, at = np.unravel_index(entries.argmin(), few.shape)
            yield FEW_MAP_ENTRIES(
                f"Some species have few entries, under {FEW} in a bin, such as {list(self._entry.species)[s]} with "
                f"{entries[s, at]:.0f}{inverse.where(int(at))}. Their noise is not in the errors of a run. Use wider "
                "bins, or more simulation."
            )
