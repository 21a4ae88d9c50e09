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
    warnings: list[str]

    @staticmethod
    def of(totals: Totals) -> "Findings":
        measurements = measure(totals)
        return Findings(totals, measurements, cautions(totals, measurements))

    @property
    def config(self) -> Config:
        return self.totals.config

    def measurement(self, name: str) -> Measurement:
        if name not in self.measurements:
            raise NotFoundError(f"There is no result '{name}'. {nearest(str(name), self.measurements)}")
        return self.measurements[name]
