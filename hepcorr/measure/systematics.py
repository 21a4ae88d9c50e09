"""From the shifts of the variations to systematic uncertainties."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hepcorr.algebra.jackknife import Estimate
from hepcorr.arrays import Floats, Mask
from hepcorr.config.systematics import Systematics
from hepcorr.config.variations import Label
from hepcorr.errors import NotFoundError, nearest

_ROUNDING = 1e-12  # of a value: a shift below this is none
NO_VARIATIONS = "The systematic uncertainty is unknown: the config has no variations. Add some, and run it again."


def label_among(labels: Collection[Label], source: str, name: str) -> Label:
    if not labels:
        raise NotFoundError(NO_VARIATIONS)
    if not (names := [label.name for label in labels if label.source == source]):
        raise NotFoundError(f"There is no source '{source}'. {nearest(str(source), (own.source for own in labels))}")
    if name not in names:
        raise NotFoundError(f"The source {source} has no variation '{name}'. {nearest(str(name), names)}")
    return Label(source, name)


@dataclass(frozen=True)
class Shift:
    """A variation less the nominal value."""

    delta: Floats
    error: Floats
    """The jackknife error of the difference, which is small where the two share their events."""

    @staticmethod
    def of(nominal: Estimate, varied: Estimate) -> "Shift":
        with np.errstate(invalid="ignore"):
            difference = Estimate(varied.values - nominal.values, varied.replicas - nominal.replicas)
        is_rounding = np.abs(difference.values) <= _ROUNDING * np.abs(nominal.values)
        return Shift(np.where(is_rounding, 0.0, difference.values), np.asarray(difference.errors))

    @property
    def significance(self) -> Floats:
        """Barlow's Δ/σ."""
        with np.errstate(all="ignore"):
            return np.where(self.delta == 0, 0.0, self.delta / self.error)

    def counts(self, barlow: float) -> Mask:
        """A shift whose error is unknown cannot be shown to be chance, so it counts."""
        return np.asarray(~(np.abs(self.delta) <= barlow * self.error) & (self.delta != 0))


@dataclass(frozen=True)
class Uncertainties:
    """Those of all points of a result. They are NaN where the nominal value or a variation is."""

    shifts: Mapping[Label, Shift]
    rule: Systematics

    @staticmethod
    def of(nominal: Estimate, varied: Mapping[Label, Estimate], rule: Systematics) -> "Uncertainties":
        return Uncertainties({label: Shift.of(nominal, own) for label, own in varied.items()}, rule)

    @cached_property
    def sources(self) -> dict[str, list[Shift]]:
        found: dict[str, list[Shift]] = {}
        for label, shift in self.shifts.items():
            found.setdefault(label.source, []).append(shift)
        return found

    @cached_property
    def by_source(self) -> dict[str, Floats]:
        found = {}
        for source, shifts in self.sources.items():
            sizes = np.array([np.abs(shift.delta) * shift.counts(self.rule.barlow) for shift in shifts])
            rms = np.hypot.reduce(sizes) / np.sqrt(len(sizes))
            found[source] = np.asarray(sizes.max(axis=0) if self.rule.within == "max" else rms)
        return found

    @cached_property
    def total(self) -> Floats:
        return np.asarray(np.hypot.reduce(list(self.by_source.values())))

    def of_source(self, source: str | None) -> Floats:
        """The total, for None."""
        if source is not None and source not in self.sources:
            raise NotFoundError(f"There is no source '{source}' of variations. {nearest(str(source), self.sources)}")
        return self.total if source is None else self.by_source[source]

    def largest_significance(self, source: str) -> Floats:
        """Δ/σ of the source's most significant variation, with its sign."""
        found = np.array([shift.significance for shift in self.sources[source]])
        return np.asarray(np.take_along_axis(found, np.abs(found).argmax(axis=0)[None], 0)[0])
