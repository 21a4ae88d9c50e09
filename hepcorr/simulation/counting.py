"""The pass that counts generated particles and tracks in the bins of maps."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from hepcorr.accumulate.coverage import Coverage
from hepcorr.accumulate.cut_flow import CutFlow
from hepcorr.arrays import Floats, Ints, Mask
from hepcorr.config.map_cuts import identifying
from hepcorr.config.weights import Efficiency
from hepcorr.corrections.binned_maps import BinnedMap
from hepcorr.corrections.map_records import circular_axes
from hepcorr.errors import ConfigError
from hepcorr.expression import parse
from hepcorr.expression.tree import REDUCTIONS
from hepcorr.pipeline import Pipeline
from hepcorr.read import Events
from hepcorr.read.joint import JointRead, Wanted
from hepcorr.select.sample import Sample, Selection
from hepcorr.simulation.truth_side import TruthSide, on_the_truth_side, truth_of

# The last two also count the particles that pass a map's cut, but that an earlier map takes.
GENERATED, FOUND, TRACKS, ALL_GENERATED, ALL_FOUND = range(5)
ENTRIES, WEIGHT, SQUARES = range(3)


@dataclass
class Counted:
    """For the maps of one config."""

    sums: dict[int, Floats]
    """By the map's place: [GENERATED to ALL_FOUND; ENTRIES, WEIGHT or SQUARES; flat bin, and then outside]."""
    counts: Counter[str] = field(default_factory=Counter)
    """Those of the detector side, with `generated` and `generated_invalid`."""
    doubts: set[str] = field(default_factory=set)
    cut_flow: CutFlow = field(default_factory=CutFlow)


@dataclass
class AllCounted:
    of_configs: list[Counted]
    coverage: Coverage = field(default_factory=Coverage)

    def __iadd__(self, other: "AllCounted") -> Self:
        self.coverage.add(other.coverage)
        for ours, theirs in zip(self.of_configs, other.of_configs, strict=True):
            for k, sums in theirs.sums.items():
                ours.sums[k] += sums
            ours.counts.update(theirs.counts)
            ours.doubts |= theirs.doubts
            ours.cut_flow += theirs.cut_flow
        return self


def _bin_numbers(entry: Efficiency) -> BinnedMap:
    """A map that holds the number of each bin, so that bins are found just as a run will find them."""
    edges = tuple(np.array(own) for own in entry.edges or ())
    shape = [len(own) - 1 for own in edges]
    numbers = np.arange(np.prod(shape), dtype=np.float64).reshape(shape)
    return BinnedMap("", edges, numbers, circular_axes(entry.axes, edges))


class MapCounter:
    """The maps at some `places` of one config's `weights.efficiency`."""

    def __init__(self, pipeline: Pipeline, places: Sequence[int]) -> None:
        self.pipeline, catalog = pipeline, pipeline.file_catalog
        truth, self._entries = truth_of(pipeline.config, "efficiency"), pipeline.config.weights.efficiency
        self._bins = {k: _bin_numbers(self._entries[k]) for k in places}
        self._matched = truth.matched
        self._after_identified = [k for k in places if identifying(pipeline.config, k)]
        for name in sorted(self._matched.names) if self._matched else ():
            if not catalog.has(name):
                raise ConfigError(f"truth.matched: the tracks have no column '{name}'. Add it to input.particles.")

        # A map is looked up with the detector's event values, so the generated particles are binned in those.
        self._axes = {k: self._entries[k].axes for k in places}
        self._of_events = {axis for axes in self._axes.values() for axis in axes if catalog.level(axis) == "event"}
        own_axes = {k: [axis for axis in axes if axis not in self._of_events] for k, axes in self._axes.items()}
        used = [
            {"particles": entry.particles, "axes": own_axes.get(k) or [parse("0")]}
            for k, entry in enumerate(self._entries[: max(places) + 1])
        ]
        expressions = [entry.particles for entry in self._entries[: len(used)] if entry.particles]
        expressions += (axis for axes in own_axes.values() for axis in axes)
        nodes = (node for expression in expressions for node in catalog.expanded(expression))
        borrowed = frozenset(node.value for node in nodes if node.op == "name" and catalog.level(node) == "event")
        sections = {
            "weights": {"efficiency": [{"file": "", **own} for own in used]},
            "observables": {"none": {"kind": "event_value", "variable": "0"}},
            "derived": {},
        }
        self._truth = TruthSide(pipeline, truth, sections, borrowed)
        for expression in expressions:
            if any(node.op in (*REDUCTIONS, "index") for node in self._truth.catalog.expanded(expression)):
                raise ConfigError(
                    f"weights.efficiency: '{expression}' would count other particles on the truth side. "
                    "Give that event value a name of its own under define, and the detector's will be used."
                )

    @property
    def wanted(self) -> list[Wanted]:
        catalog = self.pipeline.file_catalog
        more = catalog.inputs([self._matched] if self._matched else []) | self._truth.detector_needs(catalog)
        return [(self.pipeline.input, catalog.needs | more), self._truth.wanted]

    def empty(self) -> Counted:
        return Counted({k: np.zeros((5, 3, bins.values.size + 1)) for k, bins in self._bins.items()})

    def add(self, total: Counted, tracks: Events, generated: Events) -> None:
        pipeline = self.pipeline
        detector = Selection(pipeline.config, pipeline.file_catalog, tracks)
        truth, chosen = self._truth.selection(generated, detector, detector.kept_events(0))
        seen = detector.with_particles(chosen, pipeline.corrections)
        with on_the_truth_side():
            true = truth.with_particles(chosen, pipeline.corrections)
        for k, particles in self._shared_out(true):
            _fill(total.sums[k][GENERATED], self._bin_of(k, true, seen, particles), true.full_weight[particles])
        for k, particles in self._shared_out(seen):
            bins, weights = self._bin_of(k, seen, seen, particles), seen.full_weight[particles]
            found = seen.columns.passing(self._matched)[particles]
            _fill(total.sums[k][TRACKS], bins, weights)
            _fill(total.sums[k][FOUND], bins[found], weights[found])
        for k in self._after_identified:
            for row, sample, cut in (ALL_GENERATED, true, None), (ALL_FOUND, seen, self._matched):
                passing = sample.keep & sample.columns.passing(self._entries[k].particles) & sample.columns.passing(cut)
                particles = np.flatnonzero(passing)
                _fill(total.sums[k][row], self._bin_of(k, sample, seen, particles), sample.full_weight[particles])
        total.counts.update(seen.counts)
        total.cut_flow.fill(seen, pipeline.config.select)
        total.counts.update(generated=true.counts["particles_kept"], generated_invalid=true.counts["particles_invalid"])
        total.doubts |= set(map(str, seen.diagnostics | true.diagnostics))

    def _shared_out(self, sample: Sample) -> Iterator[tuple[int, Ints]]:
        """As in a run, a particle belongs to the first map whose cut it passes."""
        waiting: Mask = sample.keep.copy()
        for k, entry in enumerate(self._entries[: max(self._bins) + 1]):
            particles = np.flatnonzero(waiting & sample.columns.passing(entry.particles))
            waiting[particles] = False
            if k in self._bins:
                yield k, particles

    def _bin_of(self, k: int, sample: Sample, seen: Sample, particles: Ints) -> Ints:
        columns, bins = sample.columns, self._bins[k]
        coordinates = [
            columns.spread(seen.columns.per_event(axis)) if axis in self._of_events else columns.per_particle(axis)
            for axis in self._axes[k]
        ]
        numbers = bins.look_up([values[particles] for values in coordinates], clamp=False)
        return np.nan_to_num(numbers, nan=bins.values.size).astype(np.int64)


def _fill(sums: Floats, bins: Ints, weights: Floats) -> None:
    for row, values in (ENTRIES, None), (WEIGHT, weights), (SQUARES, weights**2):
        sums[row] += np.bincount(bins, values, sums.shape[1])


class MakingMaps:
    """One pass, for the maps of several configs."""

    def __init__(self, wanted: Sequence[tuple[Pipeline, Sequence[int]]]) -> None:
        self._wanted = wanted
        self.input, self.columns, self.head_columns = self._read.input, self._read.columns, self._read.columns

    @cached_property
    def _counters(self) -> list[MapCounter]:
        counters = []
        for pipeline, places in self._wanted:
            with pipeline.named_in_errors():
                counters.append(MapCounter(pipeline, places))
        return counters

    @cached_property
    def _read(self) -> JointRead:
        return JointRead([view for counter in self._counters for view in counter.wanted])

    def empty(self) -> AllCounted:
        return AllCounted([counter.empty() for counter in self._counters])

    def add(self, total: AllCounted, events: Events) -> None:
        for k, (counter, counted) in enumerate(zip(self._counters, total.of_configs, strict=True)):
            with counter.pipeline.named_in_errors():
                counter.add(counted, self._read.events_of(2 * k, events), self._read.events_of(2 * k + 1, events))

    def __reduce__(self) -> tuple[Any, ...]:
        return MakingMaps, (self._wanted,)
