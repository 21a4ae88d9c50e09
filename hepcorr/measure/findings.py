"""Every value of an analysis, with the warnings about them. `Result` is its public face."""

from dataclasses import dataclass

from hepcorr.accumulate.totals import Totals
from hepcorr.config.model import Config
from hepcorr.errors import NotFoundError, nearest
from hepcorr.measure.cautions import cautions
from hepcorr.measure.evaluate import measure
from hepcorr.measure.measurement import Measurement


@dataclass
class Findings:
    totals: Totals
    measurements: dict[str, Measurement]
    volumes: dict[str, Measurement]
    """For each observable with `volume`, the cumulants of the volume that were taken out."""
    warnings: list[str]

    @staticmethod
    def of(totals: Totals) -> "Findings":
        measurements, volumes = measure(totals)
        return Findings(totals, measurements, volumes, cautions(totals, measurements, volumes))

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
