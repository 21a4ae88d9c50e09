"""Whether the variations have efficiency maps of their own, from enough simulation."""

from collections.abc import Iterator

from hepcorr.accumulate.totals import Totals
from hepcorr.checks.protocol import Check
from hepcorr.config.map_cuts import quality_cuts
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import some_of
from hepcorr.measure.findings import Findings
from hepcorr.measure.weights import particle_spread

NOMINAL_MAPS = Code(
    "nominal_maps",
    "A variation changes the cuts on tracks, but keeps the nominal efficiency maps.",
    "Give it maps for its own cuts.",
)
NOISY_MAPS = Code(
    "noisy_maps",
    "The maps of a variation are from so little simulation that their noise counts as a systematic uncertainty.",
    "Simulate more events.",
)

_ENOUGH_SIMULATION = 3  # times the data, at which σ is 13% too small for a yield


class VariationMaps(Check):
    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        yield from _lacking(findings.totals)
        yield from _noisy(findings.totals)


def _lacking(totals: Totals) -> Iterator[Diagnostic]:
    """A map from elsewhere does not know its cuts, so nothing else would notice."""
    if not totals.variations or not totals.checksums or totals.generated is not None:
        return
    nominal = quality_cuts(totals.config)
    if lacking := [
        label
        for label, own in totals.variations.items()
        if own.checksums == totals.checksums
        and own.config.weights.particle == totals.config.weights.particle
        and quality_cuts(own.config) != nominal
    ]:
        yield NOMINAL_MAPS(
            f"In {some_of(lacking)}, other cuts on tracks go with the nominal efficiency maps. The tracks that these "
            "cuts lose or gain are not corrected for, and count as a systematic uncertainty. Give each variation the "
            "maps for its cuts, as in weights.efficiency.0.name, or let `hepcorr efficiency` make them."
        )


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
