"""The pass of a closure test, which fills the truth and the corrected and uncorrected tracks from the same events."""

import copy
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from hepcorr.accumulate.coverage import Coverage
from hepcorr.accumulate.totals import Header, Totals
from hepcorr.arrays import Array
from hepcorr.checks.uneven_phi import UNEVEN_PHI
from hepcorr.config.calibrated import with_keys
from hepcorr.config.load import validate
from hepcorr.config.model import Config
from hepcorr.corrections.map_records import Record
from hepcorr.corrections.particle_weights import ParticleWeights
from hepcorr.diagnostics import Diagnostic
from hepcorr.pipeline import Pipeline
from hepcorr.read import Events, Reading
from hepcorr.select.copies import REPEATED_PARTICLES
from hepcorr.select.identity import Identity, identity_kind
from hepcorr.select.selection import Selection
from hepcorr.simulation.species import FavouredSpecies, only
from hepcorr.simulation.truth_side import TruthSide, on_the_truth_side, truth_of, without_pair_cuts

SIDES = ("truth", "corrected", "uncorrected")


@dataclass
class Sides:
    """The total of the pass."""

    totals: dict[str, Totals]
    records: list[Record | None]
    """What each efficiency map, response and occupancy remembers."""
    heading: str
    """Says which variation is tested."""
    coverage: Coverage = field(default_factory=Coverage)

    def __iadd__(self, other: "Sides") -> Self:
        self.coverage.add(other.coverage)
        for side, totals in other.totals.items():
            self.totals[side] += totals
        return self

    def differences(self, other: "Sides") -> list[str]:
        """The configs of the other sides follow from this one."""
        return self.totals["corrected"].differences(other.totals["corrected"])

    def record(self, found: Iterable[Diagnostic]) -> None:
        for own, totals in itertools.product(found, self.totals.values()):
            totals.record([own])

    def seconds_spent(self) -> dict[str, float]:
        spent = [totals.seconds_spent() for totals in self.totals.values()]
        return {name: sum(own.get(name, 0) for own in spent) for name in self.totals["corrected"].config.observables}

    def header(self) -> Header:
        sides = {side: totals.header() for side, totals in self.totals.items()}
        records = [record and record.text() for record in self.records]
        return {"sides": sides, "records": records, "heading": self.heading, **self.coverage.as_dict()}

    def arrays(self, header: Header | None = None) -> dict[str, Array]:
        return {
            f"{side}/{name}": array
            for side, totals in self.totals.items()
            for name, array in totals.arrays(header and header["sides"][side]).items()
        }

    @staticmethod
    def from_header(header: Header) -> "Sides":
        totals = {side: Totals.from_header(header["sides"][side]) for side in SIDES}
        records = [text and Record.from_text(text) for text in header["records"]]
        return Sides(totals, records, header["heading"], Coverage.from_dict(header))

    def _shown_truth(self) -> Config:
        """The truth's config says how its events were chosen, though it never evaluated that itself."""
        data = self.totals["uncorrected"].config.as_dict()
        del data["histograms"], data["identify"]
        data["select"]["particles"] = self.totals["truth"].config.as_dict()["select"]["particles"]
        return validate(data, "truth")

    def as_outputs(self) -> dict[str, Totals]:
        """Each as a run would give it, with a config that marks its side."""
        corrected, outputs = self.totals["corrected"], {}
        for side, own in self.totals.items():
            config = self._shown_truth() if side == "truth" else own.config
            keys: dict[str, Any] = {"truth.side": side}
            if side == "uncorrected":
                keys["accept"] = list(dict.fromkeys([*config.accept, *_biases_shown(corrected.config)]))
            outputs[side] = Totals.restored(own.header(), own.arrays(), with_keys(config, keys))
            outputs[side].coverage = copy.deepcopy(self.coverage)
            counts = {key: count for key, count in corrected.counts.items() if key.startswith("events")}
            dict.update(outputs[side].counts, counts)
        outputs["truth"].take_selection_of(corrected)
        return outputs


def _biases_shown(config: Config) -> list[str]:
    """The codes of what the config corrects, and its uncorrected side is there to show."""
    cuts_pairs = any(getattr(own, "exclude", None) for own in config.observables.values())
    return [UNEVEN_PHI.name, *[REPEATED_PARTICLES.name] * bool(config.made_of or cuts_pairs)]


def without_corrections(config: Config) -> Config:
    """It keeps `identify`, for the tags and the codes of the species."""
    data = config.as_dict()
    data |= {"weights": {"event": data["weights"]["event"]}, "made_of": []}
    without_pair_cuts(data)
    return validate(data, "config")


class FillingSides:
    command, label = "closure", "events"

    def __init__(self, pipeline: Pipeline, heading: str) -> None:
        config, catalog = pipeline.config, pipeline.file_catalog
        self._pipeline, self._heading = pipeline, heading
        self.pipelines: Sequence[Pipeline] = [pipeline]
        self.measured: Sequence[Config] = [config] * len(SIDES)
        self.needs_calibration = pipeline.needs_calibration
        self._truth = TruthSide(pipeline, truth_of(config, "closure"), {})
        self._unweighted = without_corrections(config)
        responses = pipeline.corrections.responses
        self._favoured = only(responses and FavouredSpecies(responses))
        needs = catalog.needs | self._truth.detector_needs(catalog)
        self.reading = Reading.joint([(pipeline.input, needs), self._truth.wanted])
        self.head_reading = self.reading.with_columns(catalog.control_needs)

    def with_pipelines(self, pipelines: Sequence[Pipeline]) -> Self:
        return type(self)(pipelines[0], self._heading)

    def empty(self) -> Sides:
        corrections = self._pipeline.corrections
        responses = corrections.responses
        uncorrected = Totals(self._unweighted, responses.checksums if responses else [])
        totals = Totals(self._truth.config, []), self._pipeline.empty(), uncorrected
        records = [*corrections.records, *(responses.records.values() if responses else ())]
        records += [corrections.occupancy.record] if corrections.occupancy else []
        return Sides(dict(zip(SIDES, totals, strict=True)), records, self._heading)

    def add(self, total: Sides, events: Events) -> None:
        pipeline, config = self._pipeline, self._pipeline.config
        assert events.source is not None
        identity = identity_kind(config, events, "entry")
        detector = Selection(config, pipeline.file_catalog, events)
        chosen = detector.kept_events(Identity.of_entries(events))
        truth, chosen = self._truth.selection(self.reading.events_of(1, events), detector, chosen)
        unweighted = Selection(self._unweighted, pipeline.file_catalog, events)
        unweighted.columns = detector.columns
        total.totals["corrected"].fill(detector.with_particles(chosen, pipeline.corrections), identity)
        total.totals["uncorrected"].fill(unweighted.with_particles(chosen, self._favoured), identity)
        with on_the_truth_side():
            total.totals["truth"].fill(truth.with_particles(chosen, ParticleWeights()), identity)

    def __reduce__(self) -> tuple[Any, ...]:
        return FillingSides, (self._pipeline, self._heading)
