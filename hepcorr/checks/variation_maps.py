"""Whether the variations have efficiency maps of their own, from enough simulation."""

from collections.abc import Iterator
from dataclasses import replace

from hepcorr.accumulate.totals import Totals
from hepcorr.checks.map_origin import of_particles
from hepcorr.checks.protocol import Check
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
    "A variation changes the cuts on tracks, but keeps a nominal efficiency map from elsewhere. The nominal values "
    "stand, while the variation's and the systematic uncertainties are withheld.",
    "Give it maps for its own cuts.",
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
        for label, own in variations_of(self.config).items() if foreign else ():
            yield from (replace(found, variation=str(label)) for found in self._lacking(label, own.config, foreign))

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
        for k, entry in enumerate(varied.weights.efficiency):
            same = [j for j in foreign if _is_same_map(entry, nominal.weights.efficiency[j])]
            if same and all(quality_cuts(nominal, j) != quality_cuts(varied, k) for j in same):
                yield NOMINAL_MAPS(
                    f"The variation {label.source}.{label.name} has other cuts on tracks, but a nominal efficiency "
                    "map. The tracks that it loses or gains are not corrected for, so its shifts give no systematic "
                    f"uncertainty. Give it the map for its cuts, as in weights.efficiency.{k}.name, or let "
                    "`hepcorr efficiency` make the maps.",
                    results=names,
                )
                return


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
