"""The pass that sums the corrected count M in bins of the true multiplicity N. It needs the maps and responses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hepcorr.accumulate.totals import Header
from hepcorr.arrays import Array, Floats
from hepcorr.config.model import Config
from hepcorr.config.weights import Occupancy
from hepcorr.corrections import screening
from hepcorr.corrections.correctionlib_maps import Correction
from hepcorr.corrections.occupancy import KEY, Counted, event_bins, maps_behind
from hepcorr.diagnostics import Diagnostic
from hepcorr.errors import ConfigError
from hepcorr.expression import Expression, all_of
from hepcorr.pipeline import Counts, Pipeline, StoredConfigs, named_in_errors
from hepcorr.read import Events
from hepcorr.read.reading import Reading
from hepcorr.select.selection import Selection
from hepcorr.simulation.truth_side import TruthSide, on_the_truth_side, truth_of

# With x = ln N: Σ W N, Σ W N x, Σ W N x², Σ W M, Σ W M x, Σ W Σ m², Σ (W N)² and Σ N.
TRUE, TRUE_X, TRUE_XX, COUNTED, COUNTED_X, SQUARED_TRACKS, SQUARED_EVENTS, GENERATED = range(8)
OF_CHARGES = slice(8, None)
"""With a screening, its sums follow."""
SIZES = 2 ** np.arange(-4, 12, 0.25)
"""Upper edges of |m|."""
_ARRAYS = "sums", "sizes"
_MOST_BINS = 500_000


def fine_edges(edges: Sequence[float]) -> Floats:
    """With further ones, so that the curve does not suffer from wide bins."""
    return np.union1d(edges, np.ceil(1.2 ** np.arange(55)))


@dataclass
class Occupied:
    """For the occupancy of one config."""

    sums: Floats
    """[TRUE to GENERATED; the bins of each axis of `within`; bin of N, with one below and one above `fine_edges`]"""
    sizes: Floats
    """[Σ |W|, Σ W m or Σ W sign m; bin of `SIZES`, with one above], of the tracks."""
    within: dict[str, list[float]]
    maps: list[str]
    """As `maps_behind` gives them."""
    has_own_maps: bool
    """Whether there are maps, all from `hepcorr efficiency`."""


@dataclass
class OccupancyCounts(Counts):
    """The total of the pass."""

    of_configs: dict[str, Occupied]
    """By `Pipeline.variation`."""

    @property
    def files(self) -> set[str]:
        return {str(self.configs.configs[name]["weights"]["occupancy"]["file"]) for name in self.of_configs}

    def __iadd__(self, other: Self) -> Self:
        super().__iadd__(other)
        for variation, theirs in other.of_configs.items():
            self.of_configs[variation].sums += theirs.sums
            self.of_configs[variation].sizes += theirs.sizes
        return self

    def header(self) -> Header:
        each = self.of_configs.items()
        described = {name: vars(own) | {key: getattr(own, key).shape for key in _ARRAYS} for name, own in each}
        return super().header() | {"occupancy": described}

    def arrays(self, header: Header | None = None) -> dict[str, Array]:
        each = self.of_configs.items()
        return {f"{name or 'nominal'}/{key}": getattr(own, key) for name, own in each for key in _ARRAYS}

    @staticmethod
    def from_header(header: Header) -> "OccupancyCounts":
        each = header["occupancy"].items()
        of_configs = {name: Occupied(**own | {key: np.zeros(own[key]) for key in _ARRAYS}) for name, own in each}
        return OccupancyCounts(of_configs, **Counts.common_fields(header))


def _within(pipeline: Pipeline, source: Occupancy) -> dict[str, list[float]]:
    """A map in bins of an event value has taken the mean efficiency out of each, so r may differ between them."""
    if source.within:
        return {str(axis.by): axis.bounds for axis in source.within}
    catalog, edges = pipeline.file_catalog, dict[Expression, set[float]]()

    def refuse(value: Expression, what: str) -> None:
        raise ConfigError(
            f"{KEY}: {what} depends on the event value {value}, in bins that hepcorr cannot see. Give these as "
            f"within: {{by: {value}, edges: [...]}}. A value that does not follow the multiplicity needs only one bin."
        )

    for entry, (efficiency, purity) in zip(pipeline.config.weights.efficiency, pipeline.corrections.maps, strict=True):
        for node in entry.particles.opened(catalog.defines) if entry.particles else ():
            if node.op == "name" and catalog.level(node) == "event" and catalog.inputs([node]):
                refuse(node, f"the choice of a map by '{entry.particles}'")
        for factor in *efficiency, *purity:
            for axis, own in zip(factor.axes, factor.map.edges, strict=True):
                if catalog.level(axis) == "event":
                    if isinstance(factor.map, Correction):
                        refuse(axis, factor.map.title)
                    edges.setdefault(axis, set()).update(np.asarray(own).tolist())
    return {str(axis): sorted(own) for axis, own in edges.items()}


class _Counter:
    def __init__(self, pipeline: Pipeline) -> None:
        config, catalog = pipeline.config, pipeline.file_catalog
        assert config.weights.occupancy is not None
        self._pipeline, self._edges = pipeline, fine_edges(config.weights.occupancy.edges or [])
        self._within = _within(pipeline, config.weights.occupancy)
        self._shape = *(len(own) - 1 for own in self._within.values()), len(self._edges) + 1
        if math.prod(self._shape) > _MOST_BINS:
            raise ConfigError(
                f"{KEY}: with those of {', '.join(self._within)}, it would have {math.prod(self._shape):,} bins. Give "
                "within, with only the event values that follow the multiplicity."
            )
        self._cut, truth = config.weights.occupancy.particles, truth_of(config, "efficiency")
        if self._cut:
            truth = truth.model_copy(update={"select": all_of(truth.select or config.select.particles, self._cut)})
        self._deta = config.weights.occupancy.screening
        used = {"occupancy": {"file": "", "screening": self._deta}}  # for the columns that it needs
        self._truth = TruthSide(pipeline, truth, {"weights": used, "observables": {}, "derived": {}})
        self.wanted = [(pipeline.input, catalog.needs | self._truth.detector_needs(catalog)), self._truth.wanted]

    def empty(self) -> Occupied:
        config, corrections = self._pipeline.config, self._pipeline.corrections
        has_own_maps = bool(corrections.records) and all(corrections.records)
        return Occupied(
            np.zeros((OF_CHARGES.start + len(screening.SUMS) * bool(self._deta), *self._shape)),
            np.zeros((3, len(SIZES) + 1)),
            self._within,
            maps_behind(config, corrections.checksums),
            has_own_maps,
        )

    def add(self, total: Occupied, tracks: Events, generated: Events) -> frozenset[Diagnostic]:
        pipeline = self._pipeline
        detector = Selection(pipeline.config, pipeline.file_catalog, tracks)
        truth, chosen = self._truth.selection(generated, detector, detector.kept_events())
        seen = detector.with_particles(chosen, pipeline.corrections)
        with on_the_truth_side():
            is_true = truth.selected(chosen)[1]
        n, counted = np.diff(np.append(0, np.cumsum(is_true))[generated.offsets])[seen.kept], Counted(seen, self._cut)
        x, weight = np.log(n.clip(1)), seen.weight * (n > 0)
        of_true, of_counted = weight * n, weight * counted.total[seen.kept]
        terms = [of_true, of_true * x, of_true * x * x, of_counted, of_counted * x]
        terms += weight * counted.squares[seen.kept], of_true**2, n
        if self._deta:
            sides = (
                screening.Charges(seen.columns, counted.m),
                screening.Charges(truth.columns, is_true.astype(np.float64)),
            )
            of_charges = [weight * own[seen.kept] for own in screening.event_sums(*sides, self._deta, len(tracks))]
            of_charges[screening.NOISE] **= 2
            terms += of_charges
        bins = event_bins(self._within, detector.columns)[seen.kept] * self._shape[-1]
        bins += np.searchsorted(self._edges, n, side="right")
        for sums, term in zip(total.sums, terms, strict=True):
            sums += np.bincount(bins, term, sums.size).reshape(sums.shape)
        of_events = np.zeros(len(tracks))
        of_events[seen.kept] = seen.weight
        m, of_tracks = counted.m, detector.columns.spread(of_events) * np.sign(counted.m)
        bins = np.searchsorted(SIZES, np.abs(m))
        for sums, term in zip(total.sizes, (np.abs(of_tracks), of_tracks * np.abs(m), of_tracks), strict=True):
            sums += np.bincount(bins, term, len(sums))
        return seen.diagnostics


class MakingOccupancy:
    """One pass, for several configs. Their pipelines have all their maps but the occupancy."""

    command, label = "efficiency", "occupancy"
    measured: Sequence[Config] = ()

    def __init__(self, pipelines: Sequence[Pipeline]) -> None:
        self.pipelines, self._configs = pipelines, StoredConfigs.of(pipelines)
        self.needs_calibration = any(own.needs_calibration for own in pipelines)
        self._counters: dict[str, _Counter] = {}
        for pipeline in pipelines:
            with named_in_errors(pipeline.variation):
                self._counters[pipeline.variation] = _Counter(pipeline)
        self.reading = self.head_reading = Reading.joint([one for own in self._counters.values() for one in own.wanted])

    def with_pipelines(self, pipelines: Sequence[Pipeline]) -> Self:
        return type(self)(pipelines)

    def empty(self) -> OccupancyCounts:
        return OccupancyCounts({name: own.empty() for name, own in self._counters.items()}, configs=self._configs)

    def add(self, total: OccupancyCounts, events: Events) -> None:
        for k, (variation, counter) in enumerate(self._counters.items()):
            with named_in_errors(variation):
                tracks, generated = self.reading.events_of(2 * k, events), self.reading.events_of(2 * k + 1, events)
                total.record(counter.add(total.of_configs[variation], tracks, generated))

    def __reduce__(self) -> tuple[Any, ...]:
        return MakingOccupancy, (self.pipelines,)
