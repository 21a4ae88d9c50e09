"""Every value of an analysis, with the diagnostics of them. `Result` is its public face."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from hepcorr.accumulate.totals import Totals
from hepcorr.arrays import Mask
from hepcorr.config.model import Config
from hepcorr.config.variations import Label
from hepcorr.diagnostics import Diagnostic
from hepcorr.errors import NotFoundError, nearest, some_of
from hepcorr.measure.measurement import Measurement
from hepcorr.measure.systematics import NO_VARIATIONS, Uncertainties


@dataclass
class Findings:
    totals: Totals
    measurements: dict[str, Measurement]
    """By the name of the result."""
    taken_out: dict[tuple[str, str], Measurement]
    """By observable and key of a correction, such as the cumulants of the volume for ("B", "volume")."""
    variations: dict[Label, "Findings"] = field(default_factory=dict)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    """One for each code. It is empty while the checks report."""

    @property
    def config(self) -> Config:
        return self.totals.config

    def measurement(self, name: str) -> Measurement:
        if name not in self.measurements:
            raise NotFoundError(f"There is no result '{name}'. {nearest(str(name), self.measurements)}")
        return self.measurements[name]

    def uncertainties(self, name: str) -> Uncertainties:
        if (found := self.measurement(name).systematics) is None:
            raise NotFoundError(NO_VARIATIONS)
        return found

    def results_of(self, observable: str) -> list[str]:
        """Such as v2 and v2_c."""
        return [observable + suffix for suffix in self.config.in_bins[observable].outputs]

    def in_classes(self, bins: list[int], observable: str | None = None) -> dict[str, Mask]:
        """The points in some reported bins of events, as `Layout` numbers them: of one observable, or of all."""
        layout = self.config.layout
        chosen = np.isin(np.arange(layout.n_bins), bins).reshape(layout.shape)
        names = self.results_of(observable) if observable else self.measurements
        shapes = {name: self.measurements[name].rows.shape[1:] for name in names}
        return {name: np.broadcast_to(chosen.T, shape[::-1]).T for name, shape in shapes.items()}

    def named(self, points: Mapping[str, Mask]) -> str:
        """The results that have some of these points, with their orders."""
        names = [name + self.measurements[name].orders_of(own) for name, own in points.items() if own.any()]
        return some_of(names, 4)

    def touched(self, diagnostic: Diagnostic, name: str) -> Mask:
        """The points of a result that one of `diagnostics` touches."""
        shape = self.measurements[name].rows.shape[1:]
        return np.broadcast_to(diagnostic.points.get(name, name in diagnostic.results), shape)

    def outcome(self, found: Diagnostic) -> str:
        """Its own, or "accepted"."""
        return "accepted" if found.outcome == "noted" and found.code in self.config.accept else found.outcome

    def codes_at_points(self, name: str) -> dict[str, Mask]:
        """For each code that touches a result, at which points."""
        found: dict[str, Mask] = {}
        for own in self.diagnostics:
            if name in own.results:
                found[own.code] = self.touched(own, name) | found.get(own.code, False)
        return found
