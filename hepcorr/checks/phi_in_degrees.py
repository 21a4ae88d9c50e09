"""Whether φ is in radians."""

from collections.abc import Iterator

import numpy as np

from hepcorr.checks.protocol import Check
from hepcorr.config.model import PHI, Config
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.expression import Expression
from hepcorr.measure.findings import Findings
from hepcorr.reduce.reduction import Reduction
from hepcorr.select.catalog import Catalog

PHI_IN_DEGREES = Code(
    "phi_in_degrees",
    "Most particles have a φ of tens or hundreds, as in degrees. It touches all that uses φ, if only through `px`.",
    "Multiply it by `pi / 180`.",
    outcome="withheld",
    hides=("uneven_phi", "phi_hole"),
)

# Radians that were not brought back into one turn stay below the first. Markers such as -999 lie beyond the second.
_DEGREES = 20, 360


class PhiInDegrees(Check):
    """It counts the particles before the cuts, which may be on φ. `seen` has the observables that φ touches."""

    of_tracks = True

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.arrays = {"particles": np.zeros(2, np.int64)}  # all, and those that seem to be in degrees

    def _touched(self, catalog: Catalog) -> set[str]:
        config, of_phi = self.config, catalog.inputs([PHI])
        used: list[tuple[str, Expression]] = [*config.particle_expressions(), *config.event_expressions()]
        used += [("select", cut) for cut in (config.select.events, config.select.particles) if cut]
        keys = {key for key, expression in used if of_phi <= catalog.inputs([expression])}
        names = {key.split(".")[1] for key in keys if key.startswith("observables.")}
        return names if all(key.startswith("observables.") for key in keys) else set(config.observables)

    def fill(self, chunk: Reduction) -> None:
        columns = chunk.sample.columns
        catalog = columns.catalog
        if "phi" in {*catalog.particles, *catalog.defines} and catalog.inputs([PHI]) <= catalog.needs:
            size = np.abs(columns.per_particle(PHI))
            large = np.count_nonzero((size > _DEGREES[0]) & (size <= _DEGREES[1]))
            self.arrays["particles"] += len(size), large
            self.seen |= {(name,) for name in (self._touched(catalog) if large else ())}

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        total, large = self.arrays["particles"]
        names = [name for (name,) in sorted(self.seen)]
        if not findings.totals.withholds and not total:  # sums of a release, which have only the control histogram
            counts = findings.totals.control.arrays["phi"]
            total, large = counts.sum(), counts[0] + counts[-1]
            names = list(dict.fromkeys(name for name, own in self.config.requests if PHI in own.expressions))
        if 2 * large > total:
            text = (
                f"phi must be in radians, but for {large / total:.0%} of the particles it is far outside −π to 2π. If "
                "it is in degrees, multiply it by pi / 180 in input.particles."
            )
            yield from (PHI_IN_DEGREES(text, subject=name, results=[name]) for name in names)
