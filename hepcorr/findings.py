"""Every value of an analysis, with the warnings about them. `Result` is its public face."""

from dataclasses import dataclass, replace

from hepcorr.accumulate.totals import Totals
from hepcorr.config.model import Config
from hepcorr.config.variations import Label
from hepcorr.errors import NotFoundError, nearest
from hepcorr.measure.cautions import cautions
from hepcorr.measure.evaluate import measure
from hepcorr.measure.measurement import Measurement
from hepcorr.measure.systematics import NO_VARIATIONS, Uncertainties
from hepcorr.measure.varied import about_own_maps, about_shifts, new_warnings


@dataclass
class Findings:
    totals: Totals
    measurements: dict[str, Measurement]
    volumes: dict[str, Measurement]
    """For each observable with `volume`, the cumulants of the volume that were taken out."""
    warnings: list[str]
    variations: dict[Label, "Findings"]

    @staticmethod
    def of(totals: Totals) -> "Findings":
        measurements, volumes = measure(totals)
        warnings = cautions(totals, measurements, volumes)
        warnings += (f"{name}: {text}" for name, own in totals.config.in_bins.items() for text in own.cautions)
        variations = {label: Findings.of(totals.variation(label)) for label in totals.variations}
        if variations:
            varied = {label: own.measurements for label, own in variations.items()}
            for name, nominal in measurements.items():
                estimates = {label: own[name].estimate for label, own in varied.items()}
                found = Uncertainties.of(nominal.estimate, estimates, totals.config.systematics)
                measurements[name] = replace(nominal, systematics=found)
            warnings += new_warnings(warnings, {label: own.warnings for label, own in variations.items()})
            warnings += (*about_shifts(measurements, varied), *about_own_maps(totals))
        return Findings(totals, measurements, volumes, warnings, variations)

    def uncertainties(self, name: str) -> Uncertainties:
        if (found := self.measurement(name).systematics) is None:
            raise NotFoundError(NO_VARIATIONS)
        return found

    @property
    def config(self) -> Config:
        return self.totals.config

    def measurement(self, name: str) -> Measurement:
        if name not in self.measurements:
            raise NotFoundError(f"There is no result '{name}'. {nearest(str(name), self.measurements)}")
        return self.measurements[name]

    def volume(self, name: str) -> Measurement:
        if name not in self.volumes:
            hint = nearest(str(name), self.volumes) if self.volumes else "Add that key, and run the analysis again."
            raise NotFoundError(f"There is no observable '{name}' with the key volume. {hint}")
        return self.volumes[name]
