"""Whether the maps that `hepcorr efficiency` made suit this config."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from hepcorr.checks.protocol import Check
from hepcorr.config.map_cuts import map_cuts
from hepcorr.config.meaning import meaning
from hepcorr.config.model import Config
from hepcorr.corrections.map_records import Record
from hepcorr.corrections.particle_weights import ParticleWeights
from hepcorr.diagnostics import Code, Diagnostic, joined

MAP_OTHER_CUTS = Code(
    "map_other_cuts",
    "An efficiency map [was made with other cuts](simulation.md#what-a-map-remembers) or edges.",
    "Run `hepcorr efficiency` again.",
)
MAP_UNKNOWN_CUTS = Code(
    "map_unknown_cuts",
    "A map has `edges`, but is not from `hepcorr efficiency`.",
    "Make it with that, or remove `edges`.",
)
MAPS_BY_SPECIES = Code(
    "maps_by_species",
    "A map holds tracks that failed the identification of an earlier one, which [biases correlations]"
    "(simulation.md#maps-by-species) of all tracks.",
    "Measure those with maps that use no identification.",
)

_NAMED = 6


class MapOrigin(Check):
    def before_reading(self, corrections: ParticleWeights) -> Iterator[Diagnostic]:
        if corrections.records:
            yield from joined(_other_cuts(self.config, corrections.records))
            yield from _other_species(self.config, corrections.records)


def _other_cuts(config: Config, records: Sequence[Record | None]) -> Iterator[Diagnostic]:
    """One for all the maps of a file that differ in the same way."""
    alike: dict[tuple[str, str], list[str]] = {}
    for k, (entry, record) in enumerate(zip(config.weights.efficiency, records, strict=True)):
        file = Path(entry.file or "").name  # batch jobs have it in different places
        if record is None:
            if entry.edges:
                text = f"'{entry.name}' in {file} is not from `hepcorr efficiency`, so its cuts are unknown."
                yield MAP_UNKNOWN_CUTS(text)
            continue
        lines = record.cuts.differences(map_cuts(config, k))
        if entry.edges and entry.edges != record.edges:
            lines.append(f"edges were {record.edges}")
        if lines:
            alike.setdefault((file, "; ".join(lines[:_NAMED])), []).append(f"'{entry.name or 'the map'}'")
    for (file, text), names in alike.items():
        yield MAP_OTHER_CUTS(
            f"THE EFFICIENCY WAS MADE WITH OTHER CUTS, for {' and '.join(names)} in {file}: {text}. "
            "Run `hepcorr efficiency` again with this config."
        )


def strays_text(share: float, which: str) -> str:
    return (
        f"about {share:.0%} of its tracks seem to be particles that failed the identification of an earlier map, which "
        f"already makes up for them. Yields stay right, but correlations {which} are biased, κ₂ most of all. Measure "
        "those with maps that use no identification, and test with `hepcorr closure`."
    )


def _other_species(config: Config, records: Sequence[Record | None]) -> Iterator[Diagnostic]:
    """For the map that has most tracks of other species, and the observables that do not choose by these."""
    entries = zip(config.weights.efficiency, records, strict=True)
    if not (mixed := [(record, entry.name) for entry, record in entries if record and record.strays]):
        return
    record, name = max(mixed, key=lambda own: own[0].strays)
    biased = [
        key
        for key, own in config.observables.items()
        if own.highest_order > 1
        and any(not meaning(config, cut)[1].keys() & set(record.identified_by) for cut in own.particle_cuts)
    ]
    if biased:
        text = strays_text(record.strays, f"in {', '.join(biased)}")
        yield MAPS_BY_SPECIES(f"In the map '{name}', {text}", results=biased)
