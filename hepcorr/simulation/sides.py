"""The pass of a closure test, which fills the truth and the corrected and uncorrected tracks from the same events."""

import copy
from dataclasses import dataclass, field
from typing import Any, Self

from hepcorr.accumulate.coverage import Coverage
from hepcorr.accumulate.totals import Totals
from hepcorr.config.calibrated import with_keys
from hepcorr.config.load import validate
from hepcorr.config.model import Config
from hepcorr.corrections.particle_weights import ParticleWeights
from hepcorr.pipeline import Pipeline
from hepcorr.read import Events
from hepcorr.read.joint import JointRead
from hepcorr.select.identity import entry_keys
from hepcorr.select.sample import Selection
from hepcorr.simulation.truth_side import TruthSide, on_the_truth_side, truth_of

SIDES = ("truth", "corrected", "uncorrected")


@dataclass
class Sides:
    totals: dict[str, Totals]
    coverage: Coverage = field(default_factory=Coverage)

    def __iadd__(self, other: "Sides") -> Self:
        self.coverage.add(other.coverage)
        for side, totals in other.totals.items():
            self.totals[side] += totals
        return self


class FillingSides:
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, catalog = pipeline, pipeline.file_catalog
        config = pipeline.config
        self._truth = TruthSide(pipeline, truth_of(config, "closure"), {})
        self._unweighted = with_keys(config, {"weights": {"event": config.as_dict()["weights"]["event"]}})
        needs = catalog.needs | self._truth.detector_needs(catalog)
        self._read = JointRead([(pipeline.input, needs), self._truth.wanted])
        self.input, self.columns = self._read.input, self._read.columns
        self.head_columns = self.columns | catalog.control_needs

    def empty(self) -> Sides:
        totals = Totals(self._truth.config, []), self._pipeline.empty(), Totals(self._unweighted, [])
        return Sides(dict(zip(SIDES, totals, strict=True)))

    def add(self, total: Sides, events: Events) -> None:
        pipeline, config = self._pipeline, self._pipeline.config
        assert events.source is not None
        identity = "errors.by" if config.errors.by else "entry"
        detector = Selection(config, pipeline.file_catalog, events)
        chosen = detector.kept_events(entry_keys(events.source.uid, events.entries))
        truth, chosen = self._truth.selection(self._read.events_of(1, events), detector, chosen)
        unweighted = Selection(self._unweighted, pipeline.file_catalog, events)
        unweighted.columns = detector.columns
        total.totals["corrected"].fill(detector.with_particles(chosen, pipeline.corrections), identity)
        total.totals["uncorrected"].fill(unweighted.with_particles(chosen, ParticleWeights()), identity)
        with on_the_truth_side():
            total.totals["truth"].fill(truth.with_particles(chosen, ParticleWeights()), identity)

    def _shown_truth(self) -> Config:
        """The truth's config says how its events were chosen, though it never evaluated that itself."""
        data = self._unweighted.as_dict()
        data.pop("histograms", None)
        data["select"]["particles"] = self._truth.config.as_dict()["select"]["particles"]
        return validate(data, "truth")

    def finished(self, filled: Sides) -> dict[str, Totals]:
        """Each with a config that marks its side."""
        corrected, finished = filled.totals["corrected"], {}
        for side, config in zip(SIDES, (self._shown_truth(), corrected.config, self._unweighted), strict=True):
            own = filled.totals[side]
            finished[side] = Totals.restored(own.header(), own.arrays(), with_keys(config, {"truth.side": side}))
            finished[side].coverage = copy.deepcopy(filled.coverage)
            counts = {key: count for key, count in corrected.counts.items() if key.startswith("events")}
            dict.update(finished[side].counts, counts)
        finished["truth"].take_selection_of(corrected)
        return finished

    def __reduce__(self) -> tuple[Any, ...]:
        return FillingSides, (self._pipeline,)
