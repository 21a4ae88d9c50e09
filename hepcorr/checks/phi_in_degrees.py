"""Whether φ is in radians."""

from collections.abc import Iterator

from hepcorr.checks.protocol import Check
from hepcorr.config.model import PHI
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.measure.findings import Findings

PHI_IN_DEGREES = Code(
    "phi_in_degrees",
    "Most particles have a φ outside −π to 2π.",
    "Multiply it by `pi / 180`.",
    hides=("uneven_phi", "phi_hole"),
)


class PhiInDegrees(Check):
    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        counts = findings.totals.control.arrays["phi"]
        if (share := (counts[0] + counts[-1]) / max(1, counts.sum())) > 0.5:
            text = (
                f"phi must be in radians, but {share:.0%} of the particles have it outside −π to 2π. If it is in "
                "degrees, multiply it by pi / 180 in input.particles."
            )
            names = (name for name, request in self.config.requests if PHI in request.expressions)
            yield from (PHI_IN_DEGREES(text, subject=name, results=[name]) for name in dict.fromkeys(names))
