"""Whether the variations have efficiency maps and responses of their own, from enough simulation."""

from collections.abc import Iterator
from dataclasses import replace

from hepcorr.accumulate.totals import Totals
from hepcorr.checks.map_origin import of_particles
from hepcorr.checks.protocol import Check
from hepcorr.config.identify import Identify
from hepcorr.config.meaning import meaning
from hepcorr.config.model import Config
from hepcorr.config.regions import quality_cuts
from hepcorr.config.variations import Label, variations_of
from hepcorr.config.weights import Efficiency
from hepcorr.corrections.particle_weights import ParticleWeights
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import some_of
from hepcorr.measure.findings import Findings
from hepcorr.measure.weights import particle_spread

NOMINAL_MAPS = Code(
    "nominal_maps",
    "A variation changes the cuts on tracks, but keeps a nominal efficiency map from elsewhere; or the bins of `tags`, "
    "but keeps such a response. The nominal values stand, while the variation's and the systematic uncertainties are "
    "withheld.",
    "Give it maps for its own cuts, and a response for its own tags.",
    outcome="withheld",
    stops=False,
)
NOISY_MAPS = Code(
    "noisy_maps",
    "The maps of a variation are from so little simulation that their noise counts as a systematic uncertainty.",
    "Simulate more events.",
)

_ENOUGH_SIMULATION = 3  # times the data, at which σ is 13% too small for a yield


class VariationMaps(Check):
    def before_reading(self, corrections: ParticleWeights) -> Iterator[Diagnostic]:
        """A map from elsewhere does not know its cuts, so nothing else would notice."""
        foreign = [k for k, record in enumerate(corrections.records) if record is None]
        for label, own in variations_of(self.config).items() if foreign or self.config.identify else ():
            lacking = *self._lacking(label, own.config, foreign), *self._lacking_response(label, own.config)
            yield from (replace(found, variation=str(label)) for found in lacking[:1])

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        totals = findings.totals
        # Older sums do not hold what `before_reading` finds.
        foreign = list(range(len(self.config.weights.efficiency))) if totals.generated is None else []
        for label, own in totals.variations.items():
            if not own.has_recorded(NOMINAL_MAPS):
                yield from (replace(found, outcome="noted") for found in self._lacking(label, own.config, foreign))
        yield from _noisy(totals)

    def _lacking(self, label: Label, varied: Config, foreign: list[int]) -> Iterator[Diagnostic]:
        nominal, names = self.config, of_particles(varied)
        if not names or varied.weights.particle != nominal.weights.particle:
            return
        tags_cut_others = _tag_ranges(nominal) != _tag_ranges(varied)
        for k, entry in enumerate(varied.weights.efficiency):
            same = [j for j in foreign if _is_same_map(entry, nominal.weights.efficiency[j])]
            if same and (tags_cut_others or all(quality_cuts(nominal, j) != quality_cuts(varied, k) for j in same)):
                yield NOMINAL_MAPS(
                    f"The variation {label.source}.{label.name} has other cuts on tracks, but a nominal efficiency "
                    "map. The tracks that it loses or gains are not corrected for, so its shifts give no systematic "
                    f"uncertainty. Give it the map for its cuts, as in weights.efficiency.{k}.name, or let "
                    "`hepcorr efficiency` make the maps.",
                    results=names,
                )
                return

    def _lacking_response(self, label: Label, varied: Config) -> Iterator[Diagnostic]:
        """One with `edges` is made anew. To shift the value that is binned is a fair test of the response."""
        for k, (ours, theirs) in enumerate(zip(self.config.identify, varied.identify, strict=False)):
            is_kept = ours.response and ours.response.edges is None and ours.response == theirs.response
            if is_kept and _tag_bins(self.config, ours) != _tag_bins(varied, theirs) and of_particles(varied):
                yield NOMINAL_MAPS(
                    f"The variation {label.source}.{label.name} has other tags, but the nominal response, so its "
                    f"shifts give no systematic uncertainty. Give it the identify.{k}.response of its tags, or let "
                    "`hepcorr efficiency` make the responses.",
                    results=of_particles(varied),
                )


def _tag_bins(config: Config, entry: Identify) -> list[object]:
    return [entry.tag_names, *(meaning(config, axis.cuts) for axis in entry.tags if axis.cases)]


def _tag_ranges(config: Config) -> list[tuple[float, float]]:
    return [(axis.bounds[0], axis.bounds[-1]) for entry in config.identify for axis in entry.tags if axis.bounds]


def _is_same_map(a: Efficiency, b: Efficiency) -> bool:
    ours, theirs = ([(own.file, own.name, own.hist, own.fixed) for own in entry.factors] for entry in (a, b))
    return ours == theirs


def _noisy(totals: Totals) -> Iterator[Diagnostic]:
    """The jackknife sees the data's noise alone. That of a map is larger by √(data / simulation)."""
    shares = {}
    for label, own in totals.variations.items():
        corrected = particle_spread(own)
        if own.checksums != totals.checksums and own.generated and corrected and corrected.total > 0:
            shares[label] = own.generated / corrected.total
    if noisy := [label for label, share in shares.items() if share < _ENOUGH_SIMULATION]:
        yield NOISY_MAPS(
            f"The maps of {some_of(noisy)} are from only {min(shares.values()):.2g} times as many particles as the "
            "data have. Their noise is in the shifts, but not in σ, so it passes Barlow's test and counts as a "
            "systematic uncertainty, most of all for yields and means. Simulate more events."
        )
