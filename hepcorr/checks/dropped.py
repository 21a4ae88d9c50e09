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

_MATTERS = 0.01  # of the particles
_FOR_A_BAD_VALUE = "were dropped for a non-finite value or an unknown PDG code."
# By the entry of the cut flow.
_COUNTED = {
    "events_invalid": (INVALID_VALUES, f"selected events {_FOR_A_BAD_VALUE}"),
    "particles_invalid": (INVALID_VALUES, f"selected particles {_FOR_A_BAD_VALUE}"),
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
            yield found if impure > _MATTERS * counts["particles_kept"] else replace(found, outcome="noted")
