"""A round of calibration: one pass over the input, with a tally for each key that can be found from it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeAlias

from hepcorr import limits
from hepcorr.accumulate.cut_flow import CutFlow
from hepcorr.accumulate.totals import Header
from hepcorr.arrays import Array
from hepcorr.calibration.percentiles import Spectrum
from hepcorr.calibration.phi_weights import Azimuths
from hepcorr.calibration.values import DistinctValues
from hepcorr.checks.nothing_kept import refuse_nothing_kept
from hepcorr.config.calibrated import Group, outdated, with_all_outdated, with_keys
from hepcorr.config.model import Config
from hepcorr.config.stamps import stamped
from hepcorr.config.variations import with_found
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import ConfigError
from hepcorr.pipeline import Chunk, Counts, Pipeline, StoredConfigs, View, named_in_errors, selections
from hepcorr.read import Events
from hepcorr.read.chunking import keep_memory_between_chunks
from hepcorr.read.reader import in_pieces
from hepcorr.read.reading import Reading
from hepcorr.select.selection import Selection

FOUND_AGAIN = Code(
    "found_again",
    "The config had thresholds, values or φ weights that [calibration](scale.md#calibration) had found for other cuts, "
    "keys or maps. They were found again.",
    "To keep them all the same, set their `found_from` to null.",
    outcome="mended",
)
MIXED_CALIBRATION = Code(
    "mixed_calibration",
    "You gave the nominal thresholds or φ weights, while a variation needed its own and got them from the files of "
    "this run. If the nominal ones are from other events, that difference is part of the shifts.",
    "Set them to null, or give the variations these keys too.",
)

Tally: TypeAlias = Spectrum | DistinctValues | Azimuths
FoundKeys: TypeAlias = dict[str, dict[str, Any]]
"""By `Pipeline.variation`, values for keys such as "classes.split_by.0.values"."""

_TALLIES: dict[str, type[Tally]] = {own.label: own for own in (Spectrum, DistinctValues, Azimuths)}


def _of_classes(config: Config) -> Iterator[tuple[Group, str, Tally]]:
    """An empty tally for each key that its classes lack."""
    if (classes := config.classes) is None:
        return
    if classes.needs_thresholds:
        yield "classes", "classes.thresholds", Spectrum()
    for key, entry in classes.further.items():
        if entry.is_open and entry.by:
            yield "split_by" if "split_by" in key else "classes", key, DistinctValues(key, str(entry.by))


def _next_tallies(pipeline: Pipeline) -> dict[str, Tally]:
    """For the keys that it lacks, that wait for no other, and that it cannot take from the nominal config."""
    lacking, acceptance = list(_of_classes(pipeline.config)), pipeline.config.weights.acceptance
    if not lacking and acceptance and acceptance.weights is None:  # of the events in the classes
        lacking.append(("acceptance", "weights.acceptance", Azimuths(acceptance.phi)))
    return {key: tally for group, key, tally in lacking if group not in pipeline.shares}


def _needs_two_rounds(config: Config) -> bool:
    return any(_of_classes(config)) and "weights.acceptance.weights" in config.uncalibrated


def _calibrating_alone(pipeline: Pipeline) -> list[str]:
    """The variations that have something to find, where the nominal config has not."""
    return [] if pipeline.config.uncalibrated else [own.variation for own in pipeline.family if _next_tallies(own)]


def calibrating_alike(pipeline: Pipeline) -> Pipeline:
    """A shift must not come from calibrating on other events. So if a variation finds its own, all do so again."""
    return pipeline.with_calibration(with_all_outdated(pipeline.config)) if _calibrating_alone(pipeline) else pipeline


def calibration_diagnostics(pipeline: Pipeline) -> Iterator[Diagnostic]:
    """Of a config as it was given."""
    if keys := outdated(pipeline.config):
        yield FOUND_AGAIN(f"{' and '.join(keys)} had been found for another analysis, so calibration was repeated.")
    if labels := _calibrating_alone(pipeline):
        yield MIXED_CALIBRATION(
            f"{', '.join(labels)} got thresholds or φ weights from these files, while the config gives the nominal "
            "ones. If those are from other events, that difference is part of the shifts. Set them to null, or give "
            "the variations these keys too."
        )


def with_findings(pipeline: Pipeline, found: Mapping[str, Mapping[str, Any]]) -> Pipeline:
    """Refuses more φ weights than a config can hold."""
    config = with_keys(pipeline.config, found.get(pipeline.variation, {}))
    config = with_found(config, {label: found[str(label)] for label in pipeline.variations if str(label) in found})
    calibrated = pipeline.with_calibration(config)
    holding = (own.config.weights.acceptance for own in calibrated.family if "acceptance" not in own.shares)
    if (count := sum(own.table.weights.size for own in holding if own and own.table)) > limits.PHI_WEIGHTS_IN_ALL:
        raise ConfigError(
            f"With its variations the config needs {count:,} φ weights, and it holds up to "
            f"{limits.PHI_WEIGHTS_IN_ALL:,}. Use fewer bins in weights.acceptance, or fewer variations in one run."
        )
    return calibrated


def _has_events(flow: CutFlow) -> bool:
    return flow.counts["events_read"] > flow.counts["events_cut"] + flow.counts["events_invalid"]


@dataclass
class Tallies(Counts):
    """The total of a round."""

    tallies: dict[str, dict[str, Tally]]
    """By `Pipeline.variation`, and then by the key that each is for."""
    cut_flows: dict[str, CutFlow]
    """Of the cuts on events, until one passes."""
    maps: dict[str, list[str]]
    """The checksums of those that each has read. A merge does not open them."""

    def __iadd__(self, other: Self) -> Self:
        super().__iadd__(other)
        for variation, tallies in other.tallies.items():
            self.cut_flows[variation] += other.cut_flows[variation]
            for key, tally in tallies.items():
                self.tallies[variation][key] += tally  # type: ignore[operator]  # equal keys have equal types
        return self

    def add(self, views: Iterable[tuple[Pipeline, View]]) -> None:
        keep_memory_between_chunks()
        for own, selection in selections(views):
            with named_in_errors(own.variation):
                for tally in self.tallies[own.variation].values():
                    tally.add(own, selection)
                if not _has_events(flow := self.cut_flows[own.variation]):
                    anew = Selection(own.config, selection.columns.catalog, selection.columns.events)
                    anew.events()
                    flow.fill(anew, own.config.select)

    def found(self, pipelines: Sequence[Pipeline]) -> FoundKeys:
        """`pipelines` are those of its `configs`."""
        keys: FoundKeys = {}
        for own in (own for nominal in pipelines for own in nominal.family):
            for tally in self.tallies.get(own.variation, {}).values():
                with named_in_errors(own.variation):
                    if not _has_events(flow := self.cut_flows[own.variation]):
                        refuse_nothing_kept(flow, own.config, f"Calibration cannot find the {tally.label}")
                    found = tally.found(own.config)
                keys.setdefault(own.variation, {}).update(stamped(own.config, found, self.maps[own.variation]))
        return keys

    def header(self) -> Header:
        return super().header() | {
            "tallies": {
                variation: {key: {"of": tally.label, **tally.header()} for key, tally in tallies.items()}
                for variation, tallies in self.tallies.items()
            },
            "cut_flows": {variation: flow.as_dict() for variation, flow in self.cut_flows.items()},
            "maps": self.maps,
        }

    def arrays(self, header: Header | None = None) -> dict[str, Array]:
        return {
            f"{variation or 'nominal'}/{key}/{name}": array
            for variation, tallies in self.tallies.items()
            for key, tally in tallies.items()
            for name, array in tally.arrays().items()
        }

    @staticmethod
    def from_header(header: Header) -> "Tallies":
        return Tallies(
            {
                variation: {key: _TALLIES[own["of"]].from_header(own) for key, own in tallies.items()}
                for variation, tallies in header["tallies"].items()
            },
            {variation: CutFlow.from_dict(flow) for variation, flow in header["cut_flows"].items()},
            header["maps"],
            **Counts.common_fields(header),
        )


class Calibrating:
    """The next round of some pipelines and their variations; or with `to_the_end`, their last round."""

    command = "calibrate"
    measured: Sequence[Config] = ()

    def __init__(self, pipelines: Sequence[Pipeline], *, to_the_end: bool = False) -> None:
        self.pipelines, self._to_the_end = pipelines, to_the_end
        family = [own for pipeline in pipelines for own in pipeline.family]
        self.needs_calibration = to_the_end and any(_needs_two_rounds(own.config) for own in family)
        self._configs = StoredConfigs.of(pipelines)
        self._tallied = [own for own in family if _next_tallies(own)]
        tallies = [list(_next_tallies(own).values()) for own in self._tallied]
        self.label = " and ".join(dict.fromkeys(tally.label for own in tallies for tally in own))

    @cached_property
    def reading(self) -> Reading:
        """Only φ weights need the particles."""
        wanted = []
        for own in self._tallied:
            catalog, (first, *_) = own.file_catalog, _next_tallies(own).values()
            wanted.append((own.input, catalog.needs if isinstance(first, Azimuths) else catalog.event_needs))
        return Reading.joint(wanted)

    @property
    def head_reading(self) -> Reading:
        return self.reading

    def with_pipelines(self, pipelines: Sequence[Pipeline]) -> Self:
        return type(self)(pipelines, to_the_end=self._to_the_end)

    def empty(self) -> Tallies:
        tallies = {own.variation: _next_tallies(own) for own in self._tallied}
        maps = {own.variation: own.corrections.checksums for own in self._tallied}
        return Tallies(tallies, {variation: CutFlow() for variation in tallies}, maps, configs=self._configs)

    def add(self, total: Tallies, events: Events) -> None:
        total.add(
            (own, View(self.reading.events_of(k, events), own.file_catalog)) for k, own in enumerate(self._tallied)
        )


def after_a_round(pipeline: Pipeline, chunks: Iterable[Chunk]) -> Pipeline:
    """With what one pass over arrays in memory finds."""
    total = Calibrating([pipeline]).empty()
    for chunk in chunks:
        for piece in in_pieces(chunk.events):
            views = zip(pipeline.family, chunk.views_of(piece), strict=True)
            total.add((own, view) for own, view in views if own.variation in total.tallies)
    return with_findings(pipeline, total.found([pipeline]))
