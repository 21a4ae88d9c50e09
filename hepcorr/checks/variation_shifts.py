"""Whether the shifts of the variations can serve as systematic uncertainties."""

from collections.abc import Iterator

import numpy as np

from hepcorr.arrays import Floats, Mask
from hepcorr.checks.protocol import Check
from hepcorr.config.variations import Label
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import some_of
from hepcorr.measure.findings import Findings

IDLE_VARIATION = Code(
    "idle_variation", "A variation changed no value, and so tested nothing.", "Look for a tighter cut that hides it."
)
UNDEFINED_SYSTEMATICS = Code(
    "undefined_systematics",
    "A point is undefined in a variation, so its systematic uncertainty is NaN.",
    "More events, or a milder variation.",
    judges_values=True,
)
UNRELIABLE_SYSTEMATICS = Code(
    "unreliable_systematics",
    "A reliable point is unreliable in a variation, so its systematic uncertainty may be chance.",
    "More events.",
    judges_values=True,
)


def _is_undefined(varied: Findings, name: str) -> Mask:
    """What is withheld in a variation has its own cause and remedy."""
    withheld = [varied.touched(own, name) for own in varied.diagnostics if own.outcome == "withheld"]
    return np.asarray(np.isnan(varied.measurements[name].estimate.values) & ~np.any(withheld, axis=0))


class VariationShifts(Check):
    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        nominal, varied = findings.measurements, {key: own.measurements for key, own in findings.variations.items()}
        defined = {name: np.isfinite(own.estimate.values) for name, own in nominal.items()}
        if not varied or not any(where.any() for where in defined.values()):
            return

        def shifts(label: Label) -> Floats:
            return np.concatenate(
                [findings.uncertainties(name).shifts[label].delta[at] for name, at in defined.items()]
            )

        if idle := [label for label in varied if not shifts(label).any()]:
            yield IDLE_VARIATION(
                f"{some_of(idle)} changed no value at all, and so tested nothing. Is a looser cut hidden behind a "
                "tighter one, or was the input already cut?"
            )
        undefined = {
            label: {name: at & _is_undefined(own, name) for name, at in defined.items()}
            for label, own in findings.variations.items()
        }
        if guilty := [label for label, own in undefined.items() if any(at.any() for at in own.values())]:
            lost = {name: np.any([undefined[label][name] for label in guilty], axis=0) for name in defined}
            yield UNDEFINED_SYSTEMATICS(
                f"The systematic uncertainty is NaN at some points of {findings.named(lost)}, which are undefined in "
                f"{some_of(guilty)}. Use more events, or a milder variation.",
                points=lost,
            )
        shaky = {
            name: ~own.marked & defined[name] & np.any([theirs[name].marked for theirs in varied.values()], axis=0)
            for name, own in nominal.items()
        }
        if count := sum(int(where.sum()) for where in shaky.values()):
            yield UNRELIABLE_SYSTEMATICS(
                f"{count:,} reliable points of {findings.named(shaky)} are unreliable in some variation, so their "
                "systematic uncertainties may be chance. The output's table of variations says which.",
                points=shaky,
            )
