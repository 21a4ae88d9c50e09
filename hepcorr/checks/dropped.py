"""Selected events and particles that were dropped, or kept without their correction."""

from collections.abc import Iterator
from dataclasses import replace

from hepcorr.checks.map_origin import of_particles
from hepcorr.checks.protocol import Check
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.measure.findings import Findings

INVALID_VALUES = Code(
    "invalid_values",
    "With `select.invalid: drop`, events or particles had a [non-finite value or an unknown PDG code]"
    "(expressions.md#bad-values).",
    "Cut them away, or declare the code.",
)
NO_EFFICIENCY = Code(
    "no_efficiency",
    "Particles lie outside their map, in a bin of 0, or match no map. They were dropped, or kept uncorrected.",
    "Extend the maps, or cut those particles away.",
)
NEAREST_BIN = Code(
    "nearest_bin",
    "Particles lie outside their map, and took the nearest bin, by `outside: nearest`, or the value that a "
    "correctionlib file sets for overflows.",
    "If the efficiency changes out there, extend the map, or cut those particles away.",
)
ZERO_PURITY = Code(
    "zero_purity",
    "Particles have an efficiency but a purity of 0, and count for nothing. Under 1% of them is only noted.",
    "Fill the map's empty bins.",
    outcome="withheld",
)
NO_PHI_WEIGHTS = Code(
    "no_phi_weights",
    "Particles are in no bin of `weights.acceptance.within`, or in a bin of φ that was empty at calibration.",
    "Widen the bins, or calibrate on all the files.",
)
EMPTY_TAGS = Code(
    "empty_tags",
    "Particles have a tag that no particle has in the [response](detector.md#misidentified-species-and-backgrounds), "
    "and were dropped. Under 1% of them is only noted.",
    "Wider tags, more simulation, or a background species for them.",
    outcome="withheld",
)

_MATTERS = 0.01  # of the particles
_BY_CHANCE = 10  # particles
_FOR_A_BAD_VALUE = "were dropped for a non-finite value or an unknown PDG code."
# By the entry of the cut flow.
_COUNTED = {
    "events_invalid": (INVALID_VALUES, f"selected events {_FOR_A_BAD_VALUE}"),
    "particles_invalid": (INVALID_VALUES, f"selected particles {_FOR_A_BAD_VALUE}"),
    "hypotheses_invalid": (INVALID_VALUES, f"hypotheses of identify {_FOR_A_BAD_VALUE}"),
    "hypotheses_without_efficiency": (NO_EFFICIENCY, "hypotheses of identify were dropped for having no efficiency."),
    "particles_outside_response": (NO_EFFICIENCY, "particles were dropped for lying outside the response of identify."),
    "particles_in_nearest_response": (NEAREST_BIN, "particles lie outside their response, and took its nearest bin."),
    "particles_without_efficiency": (NO_EFFICIENCY, "particles were dropped for having no efficiency."),
    "particles_uncorrected": (NO_EFFICIENCY, "particles have no efficiency, and were kept uncorrected."),
    "particles_in_nearest_bin": (
        NEAREST_BIN,
        "particles lie outside their map, and took its nearest bin, or its own value for overflows.",
    ),
    "particles_outside_within": (
        NO_PHI_WEIGHTS,
        "particles are in no bin of weights.acceptance.within, and have no φ weights.",
    ),
    "particles_in_empty_phi_bins": (
        NO_PHI_WEIGHTS,
        "particles are in bins of φ that were empty at calibration, and have no φ weights.",
    ),
}


class Dropped(Check):
    needs_input = False

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        counts = findings.totals.counts
        yield from (code(f"{counts[key]:,} {text}") for key, (code, text) in _COUNTED.items() if counts[key])
        if (impure := counts["particles_of_zero_purity"]) and (names := of_particles(self.config)):
            found = ZERO_PURITY(
                f"{impure:,} particles have a purity of 0, and so count for nothing. Fill the empty bins of the map, "
                "or cut their particles away.",
                results=names,
            )
            kept = counts["hypotheses_kept"] or counts["particles_kept"]
            yield found if impure > _MATTERS * kept else replace(found, outcome="noted")
        # A finite simulation leaves a few tags in the tails empty.
        empty, kept = counts["particles_in_empty_tags"], counts["particles_kept"]
        if kept and empty > max(_BY_CHANCE, _MATTERS * kept / 10) and (names := of_particles(self.config)):
            found = EMPTY_TAGS(
                f"{empty:,} particles, beside {kept:,} that were kept, have a tag that is empty in the response of "
                "identify. So it does not describe these data. Use wider tags or more simulation, or add a background "
                "species for them. If they are meant to be cut, leave that bin out of tags.",
                results=names,
            )
            yield found if empty > _MATTERS * kept else replace(found, outcome="noted")
