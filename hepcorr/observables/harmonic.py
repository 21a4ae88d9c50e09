"""What the observables share whose legs carry e^{inφ}."""

from abc import abstractmethod
from typing import Self

from hepcorr.observables.windowed import Windowed


class Harmonic(Windowed):
    """An observable that an uneven acceptance in φ can bias."""

    isotropic: bool | None = None
    """Take the acceptance to be even in φ. For a cumulant of harmonics, `false` adds the terms that correct for an
    uneven one. By default `input.made_by` decides. Without that it is `true`, but an uneven φ withholds the points."""

    @abstractmethod
    def harmonics_at(self, order: int) -> list[int]:
        """The harmonic of each particle of a tuple that has one."""

    @property
    @abstractmethod
    def is_cumulant(self) -> bool: ...

    @property
    def is_isotropic(self) -> bool:
        return self.isotropic is not False

    @property
    def distinct_harmonics(self) -> set[int]:
        return {abs(n) for n in self.harmonics_at(self.highest_order)}

    def for_input(self, *, is_detector: bool) -> Self:
        """A detector's uneven φ is its acceptance. A generator's is flow about a fixed reaction plane."""
        if self.isotropic is not None or not self.distinct_harmonics or (is_detector and not self.is_cumulant):
            return self
        return self.model_copy(update={"isotropic": not is_detector})
