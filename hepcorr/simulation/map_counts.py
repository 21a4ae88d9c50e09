"""The pass that counts generated particles and tracks in the bins of maps and responses."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from hepcorr.accumulate.cut_flow import CutFlow
from hepcorr.accumulate.totals import Header
from hepcorr.arrays import Array, Floats, Ints
from hepcorr.config.map_cuts import identifying, to_be_made
from hepcorr.config.model import Config
from hepcorr.config.weights import Efficiency
from hepcorr.corrections.binned_maps import BinnedMap
from hepcorr.corrections.factors import Factor
from hepcorr.corrections.particle_weights import by_first_map
from hepcorr.diagnostics import Diagnostic
from hepcorr.errors import ConfigError
from hepcorr.expression import Expression, parse
from hepcorr.expression.tree import REDUCTIONS
from hepcorr.pipeline import Counts, Pipeline, StoredConfigs, named_in_errors
from hepcorr.read import Events
from hepcorr.read.reading import Reading, Wanted
from hepcorr.select.catalog import Catalog
from hepcorr.select.hypotheses import Hypotheses
from hepcorr.select.sample import Sample
from hepcorr.select.selection import Selection
from hepcorr.simulation.species import TrueSpecies, edges_of_responses, only, true_cuts
from hepcorr.simulation.truth_side import TruthSide, on_the_truth_side, truth_of

# The last two also count the particles that pass a map's cut, but that an earlier map takes.
GENERATED, FOUND, TRACKS, ALL_GENERATED, ALL_FOUND = range(5)
ENTRIES, WEIGHT, SQUARES = range(3)
_NEUTRAL, _CODE = parse("charge == 0"), parse("abs(pdg)")


class Places(NamedTuple):
    """What one config is to make."""

    maps: list[int]
    """In `weights.efficiency`."""
    responses: list[int]
    """In `identify`."""


@dataclass
class MapCounts:
    """For the maps and responses of one config."""

    sums: dict[int, Floats]
    """By the map's place: [GENERATED to ALL_FOUND; ENTRIES, WEIGHT or SQUARES; flat bin, and then outside]."""
    classes: Floats
    """[ENTRIES, WEIGHT or SQUARES; fine class], of the events."""
    cut_flow: CutFlow = field(default_factory=CutFlow)
    """That of the detector side, with the further counts `generated` and `generated_invalid`. Where both sides have a
    charge, `neutral_generated.K` and `neutral_tracks.K` count those particles of map K that have none."""
    responses: dict[int, Floats] = field(default_factory=dict)
    """By the place in `identify`: [ENTRIES, WEIGHT or SQUARES; tag; species; flat bin]."""
    by_species: dict[tuple[int, int], Floats] = field(default_factory=dict)
    """With `identify`, GENERATED and FOUND of `sums`, by the map's place and each |pdg| that has been met."""

    def of_species(self, k: int, code: int) -> Floats:
        if (k, code) not in self.by_species:
            self.by_species[k, code] = np.zeros_like(self.sums[k][:TRACKS])
        return self.by_species[k, code]


@dataclass
class AllMapCounts(Counts):
    """The total of the pass."""

    of_configs: dict[str, MapCounts]
    """By `Pipeline.variation`."""

    @property
    def files(self) -> set[str]:
        """Where the config wants its maps."""
        return {str(own.file) for name in self.of_configs for own in to_be_made(self.configs.config(name)).values()}

    def differences(self, other: Self) -> list[str]:
        """Configs may be equal though they list species or cases in another order, which the counts follow."""

        def orders(total: Self) -> list[tuple[list[str], list[str]]]:
            configs = (total.configs.config(name) for name, own in sorted(total.of_configs.items()) if own.responses)
            return [(list(entry.species), entry.tag_names) for config in configs for entry in config.identify]

        is_reordered = orders(self) != orders(other)
        return super().differences(other) or ["identify: the species or tags have another order"] * is_reordered

    def __iadd__(self, other: Self) -> Self:
        super().__iadd__(other)
        for variation, theirs in other.of_configs.items():
            ours = self.of_configs[variation]
            ours.cut_flow += theirs.cut_flow
            ours.classes += theirs.classes
            for k, sums in theirs.sums.items():
                ours.sums[k] += sums
            for k, sums in theirs.responses.items():
                ours.responses[k] += sums
            for key, sums in theirs.by_species.items():
                ours.of_species(*key)[...] += sums
        return self

    def header(self) -> Header:
        of_configs = {
            variation: {"shapes": [[k, sums.shape] for k, sums in own.sums.items()], "classes": own.classes.shape}
            | {"responses": [[k, sums.shape] for k, sums in own.responses.items()], "species": list(own.by_species)}
            | own.cut_flow.as_dict()
            for variation, own in self.of_configs.items()
        }
        return super().header() | {"maps": of_configs}

    def arrays(self, header: Header | None = None) -> dict[str, Array]:
        return {
            f"{variation or 'nominal'}/{key}": sums
            for variation, own in self.of_configs.items()
            for key, sums in (
                *own.sums.items(),
                ("classes", own.classes),
                *((f"responses/{k}", sums) for k, sums in own.responses.items()),
                *((f"species/{k}/{code}", sums) for (k, code), sums in own.by_species.items()),
            )
        }

    @staticmethod
    def from_header(header: Header) -> "AllMapCounts":
        of_configs = {}
        for variation, own in header["maps"].items():
            sums, responses = ({k: np.zeros(shape) for k, shape in own.get(key, ())} for key in ("shapes", "responses"))
            of_configs[variation] = MapCounts(sums, np.zeros(own["classes"]), CutFlow.from_dict(own), responses)
            for k, code in own.get("species", ()):
                of_configs[variation].of_species(k, code)
        return AllMapCounts(of_configs, **Counts.common_fields(header))


def _bin_numbers(entry: Efficiency, config: Config) -> Factor:
    """A map that holds the number of each bin, so that bins are found just as a run will find them."""
    edges = tuple(np.array(own) for own in entry.edges or ())
    shape = [len(own) - 1 for own in edges]
    numbers = np.arange(np.prod(shape), dtype=np.float64).reshape(shape)
    return Factor(BinnedMap(f"'{entry.name}'", edges, numbers, (False,) * len(edges)), entry.axes, config.define)


def _refuse_unmeasured(catalog: Catalog, key: str, cut: Expression) -> None:
    """With `identify`, the catalog also has the columns that only hypotheses have."""
    lacking = {name for name in cut.names if not catalog.has(name)}
    if not lacking and not catalog.measures("pdg"):
        lacking = {name for name in catalog.of_species(cut) if not catalog.measures(name)}
    for name in sorted(lacking):
        raise ConfigError(f"{key}: the tracks have no column '{name}'. Add it to input.particles.")


def _refuse_unmatched_rapidity(config: Config, k: int) -> None:
    """`select.particles` cannot have the same cut, since only hypotheses have a rapidity."""
    truth, entry = truth_of(config, "efficiency"), config.weights.efficiency[k]
    cuts_on_y = truth.select and "y" in truth.select.columns(config.define | truth.define)
    if cuts_on_y and not any(own and "y" in own.columns(config.define) for own in (entry.particles, *entry.axes)):
        raise ConfigError(
            f"truth.select cuts on y, but the map '{entry.name}' would count the hypotheses of identify at any y. Give "
            "it an axis of y, or cut on eta on both sides and leave y to the observables."
        )


class MapCounter:
    """The maps and responses that one config is `making`."""

    def __init__(self, pipeline: Pipeline, making: Places) -> None:
        self.pipeline, catalog, config = pipeline, pipeline.file_catalog, pipeline.config
        places, self._responses = making
        truth, self._entries = truth_of(pipeline.config, "efficiency"), pipeline.config.weights.efficiency
        self._bins = {k: _bin_numbers(self._entries[k], pipeline.config) for k in places}
        self._n_bins = {k: math.prod(len(own) - 1 for own in self._entries[k].edges or ()) for k in places}
        self._matched = truth.matched
        self._after_identified = [k for k in places if identifying(pipeline.config, k)]
        self._identified = range(len(config.identify)) if places else self._responses
        self._edges = edges_of_responses(config)
        self._true_cuts = {"truth.matched": truth.matched} if truth.matched else {}
        for k in self._identified:
            self._true_cuts |= {f"truth.species.{name}": cut for name, cut in true_cuts(config, k).items()}
        for key, cut in self._true_cuts.items():
            _refuse_unmeasured(catalog, key, cut)
        for k in places if config.identify else ():
            _refuse_unmatched_rapidity(config, k)

        # A map is looked up with the detector's event values, so the generated particles are binned in those.
        self._axes = {k: self._entries[k].axes for k in places}
        self._of_events = {axis for axes in self._axes.values() for axis in axes if catalog.level(axis) == "event"}
        own_axes = {k: [axis for axis in axes if axis not in self._of_events] for k, axes in self._axes.items()}
        used = [
            {"particles": entry.particles, "axes": own_axes.get(k) or [parse("0")]}
            for k, entry in enumerate(self._entries[: max(places, default=-1) + 1])
        ]
        expressions = [entry.particles for entry in self._entries[: len(used)] if entry.particles]
        expressions += (axis for axes in own_axes.values() for axis in axes)
        nodes = (node for expression in expressions for node in expression.opened(catalog.defines))
        borrowed = frozenset(node.value for node in nodes if node.op == "name" and catalog.level(node) == "event")
        sections = {
            "weights": {"efficiency": [{"file": "", **own} for own in used]},
            "observables": {},
            "derived": {},
        }
        self._truth = TruthSide(pipeline, truth, sections, borrowed)
        self._has_charges = catalog.has("charge") and self._truth.catalog.has("charge")
        self._has_codes = bool(config.identify) and self._truth.catalog.has("pdg")
        for expression in expressions:
            if any(node.op in (*REDUCTIONS, "index") for node in expression.opened(self._truth.catalog.defines)):
                raise ConfigError(
                    f"weights.efficiency: '{expression}' would count other particles on the truth side. "
                    "Give that event value a name of its own under define, and the detector's will be used."
                )

    @property
    def wanted(self) -> list[Wanted]:
        catalog = self.pipeline.file_catalog
        more = catalog.inputs(self._true_cuts.values()) | self._truth.detector_needs(catalog)
        (truth, needs), charge = self._truth.wanted, [_NEUTRAL] * self._has_charges
        return [
            (self.pipeline.input, catalog.needs | more | catalog.inputs(charge)),
            (truth, needs | self._truth.catalog.inputs(charge + [_CODE] * self._has_codes)),
        ]

    def empty(self) -> MapCounts:
        sums = {k: np.zeros((5, 3, n_bins + 1)) for k, n_bins in self._n_bins.items()}
        total = MapCounts(sums, np.zeros((3, self.pipeline.config.n_classes)))
        for k in self._responses:
            entry, n_bins = self.pipeline.config.identify[k], math.prod(len(own) - 1 for own in self._edges[k])
            total.responses[k] = np.zeros((3, entry.n_tags, len(entry.species), n_bins))
        return total

    def add(self, total: MapCounts, tracks: Events, generated: Events) -> frozenset[Diagnostic]:
        """Returns what the selections have found."""
        pipeline = self.pipeline
        detector = Selection(pipeline.config, pipeline.file_catalog, tracks)
        truth, chosen = self._truth.selection(generated, detector, detector.kept_events())
        species = TrueSpecies(self._edges, self._identified)
        seen = detector.with_particles(chosen, only(species))  # which has only the hypotheses that are true
        with on_the_truth_side():
            true = truth.with_particles(chosen, only(None))
        matched = seen.measured.columns.passing(self._matched)
        if isinstance(seen.columns, Hypotheses):
            matched = matched[seen.columns.particle]
        for k, particles in self._shared_out(true):
            self._count(total, k, GENERATED, true, particles, self._bin_of(k, true, seen, particles))
            total.cut_flow.counts[f"neutral_generated.{k}"] += self._neutral(true, particles)
        for k, particles in self._shared_out(seen):
            total.cut_flow.counts[f"neutral_tracks.{k}"] += self._neutral(seen, particles)
            bins, found = self._bin_of(k, seen, seen, particles), matched[particles]
            _fill(total.sums[k][TRACKS], bins, seen.full_weight[particles])
            self._count(total, k, FOUND, seen, particles[found], bins[found])
        for k in self._after_identified:
            for row, sample, counted in (ALL_GENERATED, true, true.keep), (ALL_FOUND, seen, seen.keep & matched):
                particles = np.flatnonzero(counted & sample.columns.passing(self._entries[k].particles))
                _fill(total.sums[k][row], self._bin_of(k, sample, seen, particles), sample.full_weight[particles])
        for k, sums in total.responses.items():
            tagged, of_species = species.found[k]
            cells = np.ravel_multi_index((tagged.tag, of_species, tagged.bin), sums.shape[1:])
            _fill(sums.reshape(3, -1), cells, seen.measured.full_weight[tagged.particles])
        _fill(total.classes, seen.event_class, seen.weight)
        total.cut_flow.fill(seen, pipeline.config.select)
        kept, invalid = true.counts["particles_kept"], true.counts["particles_invalid"]
        total.cut_flow.counts.update(generated=kept, generated_invalid=invalid)
        return seen.diagnostics | true.diagnostics

    def _count(self, total: MapCounts, k: int, row: int, sample: Sample, particles: Ints, bins: Ints) -> None:
        weights = sample.full_weight[particles]
        _fill(total.sums[k][row], bins, weights)
        if self._has_codes:
            codes = np.nan_to_num(sample.columns.per_particle(_CODE)[particles])
            for code in np.unique(codes):
                _fill(total.of_species(k, int(code))[row], bins[codes == code], weights[codes == code])

    def _neutral(self, sample: Sample, particles: Ints) -> int:
        return int(np.count_nonzero(sample.columns.passing(_NEUTRAL)[particles])) if self._has_charges else 0

    def _shared_out(self, sample: Sample) -> Iterator[tuple[int, Ints]]:
        shares = by_first_map(self._entries[: max(self._bins, default=-1) + 1], sample.columns, sample.keep)
        return ((k, shares[k]) for k in self._bins)

    def _bin_of(self, k: int, sample: Sample, seen: Sample, particles: Ints) -> Ints:
        columns, bins = sample.columns, self._bins[k]
        coordinates = [
            columns.spread(seen.columns.per_event(axis)) if axis in self._of_events else columns.per_particle(axis)
            for axis in self._axes[k]
        ]
        numbers, _ = bins.look_up([values[particles] for values in coordinates], nearest=False)
        return np.asarray(np.fmin(numbers, self._n_bins[k]), np.int64)  # NaN is outside


def _fill(sums: Floats, bins: Ints, weights: Floats) -> None:
    for row, values in (ENTRIES, None), (WEIGHT, weights), (SQUARES, weights**2):
        sums[row] += np.bincount(bins, values, sums.shape[1])


class MakingMaps:
    """One pass, for the maps and responses of several configs. Each comes with the places of its own."""

    command, label = "efficiency", "maps"
    measured: Sequence[Config] = ()

    def __init__(
        self, pipelines: Sequence[Pipeline], places: Sequence[Places], of_config: Iterable[Diagnostic]
    ) -> None:
        """`of_config` was found before calibration, and goes with the total."""
        self.pipelines, self._places, self._of_config = pipelines, places, set(of_config)
        self.needs_calibration = any(own.needs_calibration for own in pipelines)
        self._configs = StoredConfigs.of(pipelines)
        self._counters: dict[str, MapCounter] = {}
        for pipeline, own in zip(pipelines, places, strict=True):
            with named_in_errors(pipeline.variation):
                self._counters[pipeline.variation] = MapCounter(pipeline, own)
        self.reading = self.head_reading = Reading.joint(
            [view for counter in self._counters.values() for view in counter.wanted]
        )

    def with_pipelines(self, pipelines: Sequence[Pipeline]) -> Self:
        return type(self)(pipelines, self._places, self._of_config)

    def empty(self) -> AllMapCounts:
        of_configs = {variation: own.empty() for variation, own in self._counters.items()}
        return AllMapCounts(of_configs, configs=self._configs, diagnostics=set(self._of_config))

    def add(self, total: AllMapCounts, events: Events) -> None:
        for k, (variation, counter) in enumerate(self._counters.items()):
            with named_in_errors(variation):
                tracks, generated = self.reading.events_of(2 * k, events), self.reading.events_of(2 * k + 1, events)
                total.record(counter.add(total.of_configs[variation], tracks, generated))

    def __reduce__(self) -> tuple[Any, ...]:
        return MakingMaps, (self.pipelines, self._places, self._of_config)
