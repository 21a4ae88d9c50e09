"""Whether the maps and responses that `hepcorr efficiency` made suit this config."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

from hepcorr.checks.protocol import Check
from hepcorr.config.identify import Response
from hepcorr.config.map_cuts import MapCuts, map_cuts, occupancy_cuts, response_cuts
from hepcorr.config.model import Config
from hepcorr.config.regions import MapRegion, Regions
from hepcorr.config.weights import Efficiency, Occupancy
from hepcorr.corrections.map_records import Record, record_of
from hepcorr.corrections.occupancy import maps_behind
from hepcorr.corrections.particle_weights import ParticleWeights
from hepcorr.diagnostics import Code, Diagnostic, joined
from hepcorr.errors import some_of
from hepcorr.expression import Expression
from hepcorr.select.species import PROPERTIES

MAP_OTHER_CUTS = Code(
    "map_other_cuts",
    "An efficiency map, a response or an occupancy [was made with other cuts](simulation.md#what-a-map-remembers) on "
    "particles; or an occupancy, with other maps.",
    "Run `hepcorr efficiency` again.",
    outcome="withheld",
)
MAP_OTHER_EVENTS = Code(
    "map_other_events",
    "An efficiency map, a response or an occupancy was made with the same cuts on particles, but with other event "
    "cuts, classes, edges or branches of the momentum.",
    "If the efficiency depends on these, run `hepcorr efficiency` again.",
)
MAP_UNKNOWN_CUTS = Code(
    "map_unknown_cuts",
    "A map, a response or an occupancy has `edges`, but is not from `hepcorr efficiency`.",
    "Make it with that, or remove `edges`.",
)
MAPS_BY_SPECIES = Code(
    "maps_by_species",
    "A map holds tracks that failed the identification of an earlier one, which [biases correlations]"
    "(simulation.md#maps-by-species) of all tracks. Under a tenth of such tracks is only noted.",
    "Use [`identify`](detector.md#misidentified-species-and-backgrounds) in place of cuts.",
    outcome="withheld",
    stops=False,
    lowest_order=2,
)
MAP_OF_UNLIKE_SPECIES = Code(
    "map_of_unlike_species",
    "With `identify`, one map serves [species of different efficiencies](simulation.md#responses), or makes up for "
    "generated species that no hypothesis has. It touches the observables that tell species apart.",
    "Give each species a map of its own, or take the others out of `truth.select`.",
    outcome="withheld",
)
LOSSES_TWICE = Code(
    "losses_twice",
    "A map from `hepcorr efficiency` is [multiplied by another](corrections.md#products-of-maps). It already holds all "
    "the losses of the simulation.",
    "Make one map with all the axes. If the other factors are ratios of data to simulation, accept it.",
    outcome="withheld",
)

_Entry: TypeAlias = Efficiency | Response | Occupancy
_NAMED = 6
_OF_SPECIES = {"pdg", "y", "energy", *PROPERTIES} - {"charge"}
_MANY_STRAYS = 0.1  # of a map's tracks, which move κ₂ of all charged tracks by up to 1%


class MapOrigin(Check):
    def before_reading(self, corrections: ParticleWeights) -> Iterator[Diagnostic]:
        made = list(_all_made(self.config, corrections))
        yield from joined(_other_cuts(self.config, made))
        yield from _faults_of_the_simulation(self.config, made)
        if corrections.records:
            yield from _other_species(self.config, corrections.records)
            yield from losses_twice(self.config, corrections.records)


class _Made(NamedTuple):
    """A map, a response or an occupancy that `hepcorr efficiency` has made, or was to make."""

    entry: _Entry
    title: str
    record: Record | None
    now: MapCuts
    has_other_maps: bool = False


def _all_made(config: Config, corrections: ParticleWeights) -> Iterator[_Made]:
    for k, record in enumerate(corrections.records):
        if record or config.weights.efficiency[k].edges:
            yield _Made(config.weights.efficiency[k], map_name(config, k), record, map_cuts(config, k))
    for k, record in corrections.responses.records.items() if corrections.responses else ():
        if (own := config.identify[k].response) and (record or own.edges is not None):
            yield _Made(own, f"the response '{own.name}' in {_file_name(own)}", record, response_cuts(config, k))
    if (loaded := corrections.occupancy) and (source := config.weights.occupancy) and (loaded.record or source.edges):
        title, now = (
            f"the occupancy '{source.name}' in {_file_name(source)}",
            maps_behind(config, corrections.checksums),
        )
        yield _Made(source, title, loaded.record, occupancy_cuts(config), loaded.curves.maps != now)


def is_up_to_date(config: Config, corrections: ParticleWeights) -> bool:
    """Whether all that has `edges` was made with this config."""
    made = (own for own in _all_made(config, corrections) if own.entry.edges is not None)
    return all(own.record and not _differences(own, own.record)[1] for own in made)


def of_particles(config: Config) -> list[str]:
    """The observables that particle weights enter."""
    return [name for name, own in config.observables.items() if own.particle_cuts]


def of_species(config: Config) -> list[str]:
    """The observables that tell species apart."""
    keys = [key for key, own in config.particle_expressions() if own.columns(config.define) & _OF_SPECIES]
    return list(dict.fromkeys(key.split(".")[1] for key in keys if key.startswith("observables.")))


def map_name(config: Config, k: int) -> str:
    """Without its folder, since batch jobs have it in different places."""
    entry = config.weights.efficiency[k]
    if entry.file is None:
        return f"the map weights.efficiency.{k}"
    return "the map " + f"'{entry.name}' " * bool(entry.name) + f"in {_file_name(entry)}"


def _file_name(entry: _Entry) -> str:
    """Without a URL's query, which may hold a token."""
    return Path((entry.file or "").partition("?")[0]).name


def losses_twice(config: Config, records: Sequence[Record | None] | None = None) -> Iterator[Diagnostic]:
    """With no `records`, the maps are still to be made. Only the user knows whether the simulation lacks a factor."""
    for k, entry in enumerate(config.weights.efficiency):
        is_made = entry.edges if records is None else records[k] or any(map(record_of, entry.factors[1:]))
        if entry.times and is_made and (names := of_particles(config)):
            yield LOSSES_TWICE(
                f"A map from `hepcorr efficiency` holds all the losses of the simulation, so {map_name(config, k)} "
                "times its factors may count some twice. Make one map with all the axes, unless the other factors are "
                "ratios of data to simulation.",
                results=names,
            )


def _differences(own: _Made, record: Record) -> tuple[Code, list[str]]:
    then, now, is_map = record.cuts, own.now, not isinstance(own.entry, Occupancy)
    if own.has_other_maps:
        return MAP_OTHER_CUTS, ["the maps or responses, or within or screening, were others"]
    were = record.edges if is_map else record.edges[0]
    edges = [f"edges were {were}"] if own.entry.edges and own.entry.edges != were else []
    if then.agrees_with(now):
        return MAP_OTHER_EVENTS, edges
    made, ours = (MapRegion(one, then.has_columns and now.has_columns, then.has_truth_like(now)) for one in (then, now))
    lines, of_cuts = then.differences(now), made.keys | ours.keys
    if ours.is_served_by(made, record.edges if is_map else []):
        return MAP_OTHER_EVENTS, [line for key, line in lines.items() if key not in of_cuts] + edges
    return MAP_OTHER_CUTS, [line for key, line in lines.items() if key in of_cuts] or ["they use other columns"]


def _other_cuts(config: Config, made: Sequence[_Made]) -> Iterator[Diagnostic]:
    """One for all the maps of a file that differ in the same way."""
    alike: dict[tuple[Code, str, str, str], list[_Entry]] = {}
    for own in made:
        if own.record is None:
            yield MAP_UNKNOWN_CUTS(f"`hepcorr efficiency` did not make {own.title}, so its cuts are unknown.")
            continue
        code, lines = _differences(own, own.record)
        if lines:
            entry, what = own.entry, type(own.entry).__name__.lower()
            alike.setdefault((code, what, _file_name(entry), "; ".join(lines[:_NAMED])), []).append(entry)
    for (code, what, file, text), entries in alike.items():
        maps = some_of([f"'{entry.name or 'the map'}'" for entry in entries]) + f" in {file}"
        again = "`hepcorr efficiency` again with this config."
        if code is MAP_OTHER_EVENTS:
            yield code(f"For {maps}, {text}. If the {what} depends on that, run {again}")
        elif names := of_particles(config):
            other = "cuts on particles" + " or other maps" * (what == "occupancy")
            text = f"The {what} was made with other {other}, for {maps}: {text}. Run {again}"
            yield code(text, results=names)


def strays_text(share: float, which: str) -> str:
    return (
        f"about {share:.0%} of its tracks seem to be particles that failed the identification of an earlier map, which "
        f"already makes up for them. Yields stay right, but correlations {which} are biased, κ₂ most of all. Measure "
        "species with identify in place of such cuts, and test with `hepcorr closure`."
    )


def _other_species(config: Config, records: Sequence[Record | None]) -> Iterator[Diagnostic]:
    """For the map that has most tracks of other species, and the observables that mix these with identified ones."""
    if not (mixed := [(record, k) for k, record in enumerate(records) if record and record.strays]):
        return
    record, k = max(mixed, key=lambda own: own[0].strays)
    regions = Regions.of_config(config)

    def identifies(cut: Expression | None) -> bool:
        names = (node.value for node in cut.opened(config.define) if node.op == "name") if cut else ()
        return any(name in record.identified_by for name in names)

    identified = [own.particles for own in config.weights.efficiency[:k] if identifies(own.particles)]

    def mixes(cut: Expression | None) -> bool:
        shared = (regions.region(config.select.particles, cut, theirs) for theirs in identified)
        return not identifies(cut) and not all(own.is_empty for own in shared)

    biased = [
        name
        for name, own in config.in_bins.items()
        if own.observable.highest_order > 1 and any(mixes(cut) for one in own.bins for cut in one.particle_cuts)
    ]
    if biased:
        text = strays_text(record.strays, f"in {', '.join(biased)}")
        found = MAPS_BY_SPECIES(f"In {map_name(config, k)}, {text}", results=biased)
        yield found if record.strays > _MANY_STRAYS else replace(found, outcome="noted")


def _faults_of_the_simulation(config: Config, made: Sequence[_Made]) -> Iterator[Diagnostic]:
    for own in made:
        for code, message in own.record.faults if own.record else ():
            if names := (of_species if code == MAP_OF_UNLIKE_SPECIES.name else of_particles)(config):
                yield Diagnostic(code, f"When {own.title} was made: {message}", tuple(names), "withheld")
