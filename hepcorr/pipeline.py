"""The way from a chunk of events to its totals. `Analysis` is its public face."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self, TypeAlias

from hepcorr.accumulate.coverage import Coverage
from hepcorr.accumulate.parts import check_size
from hepcorr.accumulate.totals import Header, Totals
from hepcorr.checks import Checks, refuse_unknown_codes
from hepcorr.config.calibrated import Group, outdated, with_keys
from hepcorr.config.compare import differences, map_differences
from hepcorr.config.input import Input
from hepcorr.config.load import ConfigLike, validate
from hepcorr.config.meaning import WEIGHT, event_weight
from hepcorr.config.model import Config
from hepcorr.config.outdated import current_config
from hepcorr.config.stamps import is_of_other_maps
from hepcorr.config.variations import Label, variations_of
from hepcorr.corrections.map_files import reading_maps
from hepcorr.corrections.particle_weights import ParticleWeights
from hepcorr.diagnostics import Diagnostic
from hepcorr.errors import ConfigError, HepcorrError
from hepcorr.read import Events, Reading, Source, column_names, from_branches
from hepcorr.read.chunking import keep_memory_between_chunks
from hepcorr.read.events import IF_THERE, SEEKS_WEIGHT
from hepcorr.read.memory import marked, with_weight
from hepcorr.read.nanoevents import chunk_origin
from hepcorr.read.reader import in_pieces
from hepcorr.select.catalog import Catalog
from hepcorr.select.identity import Identity, identity_kind
from hepcorr.select.particle_arrays import ParticleArrays
from hepcorr.select.sample import Sample
from hepcorr.select.selection import Selection

WithMaps: TypeAlias = bool | Literal["but the occupancy"]


class View(NamedTuple):
    """A chunk, as one config sees it."""

    events: Events
    catalog: Catalog


class Chunk(NamedTuple):
    """Arrays that the user holds. We work on pieces, which fit the processor's cache and bound the memory."""

    events: Events
    views_of: Callable[[Events], list[View]]
    """A piece of them, as each of a pipeline's family sees it."""


def without_side(config: Config) -> Config:
    """The config of an output of `hepcorr closure` as that of a plain run, where it can be one."""
    side = config.truth.side if config.truth else None
    if side == "truth":
        raise ConfigError(
            "This is the config of the truth side of a closure test (truth.side), whose events only the detector side "
            "can select. Run `hepcorr closure` with the analysis's own config."
        )
    if side == "uncorrected" and config.identify:
        raise ConfigError(
            "This is the config of the uncorrected side of a closure test (truth.side), where each particle was taken "
            "for the species that its tag favours. A run cannot repeat that. Use the analysis's own config."
        )
    return with_keys(config, {"truth.side": None} if side else {})


@contextmanager
def named_in_errors(variation: str) -> Iterator[None]:
    try:
        yield
    except HepcorrError as error:
        error.args = (f"In {variation}: {error}",) if variation else error.args
        raise


class Pipeline:
    """A checked config with its efficiency maps, which are read once and travel with it to the workers."""

    config: Config
    corrections: ParticleWeights
    variations: "dict[Label, Pipeline]"

    @reading_maps()
    def __init__(
        self,
        config: ConfigLike,
        label: Label | None = None,
        shares: frozenset[Group] = frozenset(),
        *,
        with_maps: WithMaps = True,
        maps_of: "Pipeline | None" = None,
    ) -> None:
        """`label` and `shares` are those of a `Variation`. It is without its maps where these are being made."""
        self._start(without_side(current_config(config)), label, shares, with_maps)
        with named_in_errors(self.variation):
            check_size(self.config)
            refuse_unknown_codes(self.config)
            if maps_of:
                self.corrections = maps_of.corrections
            else:
                self.corrections = ParticleWeights(self.config if with_maps else None, with_maps is True)
        acceptance = self.config.weights.acceptance
        if with_maps and acceptance and is_of_other_maps(acceptance.found_from or "", self.corrections.checksums):
            self.config = with_keys(self.config, {"weights.acceptance.weights": None})
        self.variations = {}
        for name, own in variations_of(self.config, maps_of.config if maps_of else None).items():
            earlier = maps_of.variations[name] if maps_of else None
            self.variations[name] = Pipeline(own.config, name, own.shared, with_maps=with_maps, maps_of=earlier)

    def with_calibration(self, config: Config) -> "Pipeline":
        """For a config that differs only in what calibration finds. The maps stay those that were read."""
        return Pipeline(config, self.label, with_maps=self.with_maps, maps_of=self)

    def _start(self, config: Config, label: Label | None, shares: frozenset[Group], with_maps: WithMaps) -> None:
        self.config, self.label, self.shares, self.with_maps = config, label, shares, with_maps
        self.variation: str = str(label or "")
        """The label as text, which is empty for the nominal analysis."""
        self._catalogs: dict[tuple[frozenset[str], frozenset[str]], Catalog] = {}

    @property
    def family(self) -> list["Pipeline"]:
        """This one, and then its variations."""
        return [self, *self.variations.values()]

    @property
    def sorted_family(self) -> list["Pipeline"]:
        """For what is stored by position, since a config with its variations in another order is the same analysis."""
        return [self, *(self.variations[label] for label in sorted(self.variations))]

    @property
    def checksums(self) -> list[str]:
        """Of all maps, also those of the variations."""
        return [checksum for own in self.sorted_family for checksum in own.corrections.checksums]

    @property
    def input(self) -> Input:
        if self.config.input is None:
            raise ConfigError(
                "The config has no input section, which says how columns are made from branches. "
                "`hepcorr inspect FILE` writes one. Arrays that have the column names go in fill(particles=...)."
            )
        return self.config.input

    @property
    def file_catalog(self) -> Catalog:
        """The columns that `input` makes."""
        return self.catalog(self.input.particle_columns, self.input.event_columns)

    def catalog(self, particles: frozenset[str], events: frozenset[str], advice: Mapping[str, str] = {}) -> Catalog:
        if (particles, events) not in self._catalogs:
            with named_in_errors(self.variation):
                watched = Checks(self.config).columns
                self._catalogs[particles, events] = Catalog(self.config, particles, events, watched, advice)
        return self._catalogs[particles, events]

    @cached_property
    def reading(self) -> Reading:
        """What to read for the whole family."""
        return Reading.joint([(own.input, own.file_catalog.needs) for own in self.family])

    def file_views(self, events: Events) -> list[View]:
        """From what `reading` gave."""
        return [View(self.reading.events_of(k, events), own.file_catalog) for k, own in enumerate(self.family)]

    @cached_property
    def uncalibrated(self) -> list[str]:
        """The keys that calibration has yet to find. Those of variations are named once the nominal ones are known."""
        of_variations = (f"{key} of {label}" for label, own in self.variations.items() for key in own.uncalibrated)
        return self.config.uncalibrated or list(of_variations)

    @property
    def needs_calibration(self) -> bool:
        return bool(self.uncalibrated)

    def refuse_uncalibrated(self) -> None:
        if self.needs_calibration:
            raise ConfigError(
                f"{' and '.join(self.uncalibrated[:3])} must be found from the whole sample. "
                "Use the config that `hepcorr calibrate` or hepcorr.calibrate gives, or for arrays in memory, "
                "analysis = analysis.calibrate(...)."
                + " What this config had was found for other cuts, keys or maps."
                * bool(outdated(self.config))
            )

    @cached_property
    def diagnostics(self) -> list[Diagnostic]:
        """What the config and its maps show, before any event is read."""
        return list(Checks(self.config).before_reading(self.corrections))

    def empty(self) -> Totals:
        totals = Totals(self.config, self.corrections.checksums)
        totals.generated = min((record.generated for record in self.corrections.records if record), default=None)
        totals.variations = {label: own.empty() for label, own in self.variations.items()}
        totals.record(self.diagnostics)
        return totals

    def chunk_of_columns(self, particles: Any, events: Any, weight: Any = None) -> Chunk:
        """From arrays with the config's column names."""
        for label, own in self.variations.items():
            if own.config.input != self.config.input:
                raise ConfigError(
                    f"{label} changes input, which fill(particles=...) does not use. Vary a column under define, "
                    "or give fill the events with their branch names."
                )
        of_events = column_names(events)
        arrays = ParticleArrays(particles, self.config, of_events.union(*(own.config.define for own in self.family)))
        of_events |= set() if weight is None else self._weight_column(arrays.names)
        catalogs = [own.catalog(arrays.names, of_events, arrays.advice) for own in self.family]
        columns = frozenset[str]().union(*(own.control_needs for own in catalogs))
        intended = self.config.input.intended if self.config.input else ()
        made = marked(arrays.events(events, columns), events, columns, intended)
        made = made if weight is None else with_weight(made, weight)
        return Chunk(made, lambda piece: [View(piece, catalog) for catalog in catalogs])

    def chunk_of_branches(self, events: Any, weight: Any = None, origin: tuple[Source, int] | None = None) -> Chunk:
        """From arrays with the file's branch names. `origin` is their file and first entry, if they do not show it."""
        if weight is None:
            reading, catalogs = self.reading, [own.file_catalog for own in self.family]
        else:
            given = self._weight_column(self.input.particle_columns)
            catalogs = [own.catalog(own.input.particle_columns, own.input.event_columns | given) for own in self.family]
            # The input's own weight is read only to see that none is lost.
            needs = [own.needs - given - {SEEKS_WEIGHT} | {WEIGHT.value + IF_THERE} for own in catalogs]
            reading = Reading.joint([(own.input, columns) for own, columns in zip(self.family, needs, strict=True)])
        origin = origin or chunk_origin(reading, events)
        watched = catalogs[0].watched if origin is None or origin[1] == 0 else frozenset()
        made = from_branches(reading.with_columns(watched), events, origin[0].marks if origin else None)
        made = made if origin is None else replace(made, source=origin[0], first_entry=origin[1])
        made = made if weight is None else with_weight(made, weight)
        return Chunk(made, lambda piece: [View(reading.events_of(k, piece), own) for k, own in enumerate(catalogs)])

    def _weight_column(self, of_particles: frozenset[str]) -> frozenset[str]:
        """The event column that `weight=` becomes. Refuses a config that would not weight the events with it."""
        config, name = self.config, WEIGHT.value
        if name in (*of_particles, *config.define):
            raise ConfigError(
                "weight= is the event column `weight`, but the particles or define have one too. Rename it."
            )
        used = event_weight(config, [name])
        if used is None or name not in used.columns(config.define):
            raise ConfigError(
                f"weight= would not be used, since weights.event is {used or 'not `weight`'}. Remove that key, or to "
                f"apply both, write it as weight * ({used or 1})."
            )
        return frozenset({name})

    def add(self, totals: Totals, views: Sequence[View], identity: Identity | None = None) -> None:
        """Fill in place, from a view for each of the family. After an error, `totals` must be thrown away.

        Events from a file need no `identity`.
        """
        self.refuse_uncalibrated()
        keep_memory_between_chunks()
        identity = identity or Identity.of_entries(views[0].events)
        kind = identity_kind(self.config, views[0].events, identity.kind)
        for own, sample in self.samples(views, identity):
            with named_in_errors(own.variation):
                (totals.variations[own.label] if own.label and own is not self else totals).fill(sample, kind)

    def samples(self, views: Sequence[View], identity: Identity) -> Iterator[tuple["Pipeline", Sample]]:
        """Those of each of the family."""
        # A piece has no more hypotheses of `identify` than a chunk has particles.
        by_pieces: dict[tuple[int, int, int], list[tuple[Pipeline, View]]] = {}
        for own, view in zip(self.family, views, strict=True):
            rows = max((len(entry.codes) for entry in own.config.identify), default=1)
            by_pieces.setdefault((id(view.events), own.config.block if rows > 1 else 1, rows), []).append((own, view))
        for (_, block, rows), members in by_pieces.items():
            whole, first = members[0][1].events, 0
            for piece in in_pieces(whole, block, rows) if rows > 1 else [whole]:
                for own, selection in selections((own, View(piece, view.catalog)) for own, view in members):
                    with named_in_errors(own.variation):
                        sample = selection.sample(own.corrections, identity.piece(first, len(piece)))
                    yield own, sample
                first += len(piece)

    def __getstate__(self) -> tuple[Any, ...]:
        """Workers build the config's tables themselves, but are sent the maps."""
        return self.config.as_dict(), self.label, self.shares, self.with_maps, self.corrections, self.variations

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        config, label, shares, with_maps, self.corrections, self.variations = state
        self._start(validate(config, "config"), label, shares, with_maps)


def selections(views: Iterable[tuple[Pipeline, View]]) -> Iterator[tuple[Pipeline, Selection]]:
    """Each is to be used before the next is taken, which gets the cuts and columns that it shares with the first."""
    first = None
    for pipeline, view in views:
        with named_in_errors(pipeline.variation):
            selection = Selection(pipeline.config, view.catalog, view.events)
        if first:
            first.lend_to(selection.columns)
        yield pipeline, selection
        first = first or selection.columns


@dataclass(frozen=True)
class StoredConfigs:
    """What some pipelines were made from, as plain data, by which stored work is known to be theirs."""

    configs: dict[str, dict[str, Any]]
    """By `Pipeline.variation`."""
    checksums: list[str]

    @staticmethod
    def of(pipelines: Sequence[Pipeline]) -> "StoredConfigs":
        checksums = [checksum for own in pipelines for checksum in own.checksums]
        return StoredConfigs({own.variation: own.config.as_dict() for own in pipelines}, checksums)

    def config(self, variation: str) -> Config:
        return validate(self.configs[variation], "the stored config")

    def differences(self, other: "StoredConfigs") -> list[str]:
        found = [f"{odd}: in only one of them" for odd in sorted(self.configs.keys() ^ other.configs.keys())]
        for variation in () if found else self.configs:
            if self.configs[variation] != other.configs[variation]:
                lines = differences(self.config(variation), other.config(variation))
                found += (f"in {variation}, {line}" if variation else line for line in lines)
        return found + map_differences(self.checksums, other.checksums)


@dataclass(kw_only=True)
class Counts:
    """What the totals of calibration and of maps have in common. Their passes fill no observable."""

    configs: StoredConfigs
    coverage: Coverage = field(default_factory=Coverage)
    diagnostics: set[Diagnostic] = field(default_factory=set)

    def __iadd__(self, other: Self) -> Self:
        self.coverage.add(other.coverage)
        self.diagnostics |= other.diagnostics
        return self

    def differences(self, other: Self) -> list[str]:
        return self.configs.differences(other.configs)

    def record(self, found: Iterable[Diagnostic]) -> None:
        self.diagnostics.update(found)

    def seconds_spent(self) -> dict[str, float]:
        return {}

    def header(self) -> Header:
        diagnostics = [own.as_dict() for own in sorted(self.diagnostics)]
        return {**vars(self.configs), "diagnostics": diagnostics, **self.coverage.as_dict()}

    @staticmethod
    def common_fields(header: Header) -> dict[str, Any]:
        """As keyword arguments, for a subclass's `from_header`."""
        return {
            "configs": StoredConfigs(header["configs"], header["checksums"]),
            "coverage": Coverage.from_dict(header),
            "diagnostics": set(map(Diagnostic.from_dict, header["diagnostics"])),
        }
