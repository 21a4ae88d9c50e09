"""Whether a stored `mass` or `charge` can be that of the particles."""

from collections.abc import Iterator

import numpy as np

from hepcorr.arrays import Mask
from hepcorr.checks.protocol import Check
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.select.sample import Sample

FALSE_MASS = Code(
    "false_mass",
    "The analysis uses `y`, `energy` or `mass`, but the stored mass is 0 for particles that have one, as in NanoAOD's "
    "`GenPart_mass`. Or it is in MeV.",
    "Give `pdg` and no `mass`, which then follows from the codes.",
    outcome="withheld",
)

FALSE_CHARGE = Code(
    "false_charge",
    "Selected particles have a charge of ±999 or more, which Delphes stores for the species that it does not know.",
    "Give `pdg` and no `charge`, which then follows from the codes. Or cut on `abs(charge) < 999`.",
    outcome="withheld",
)

_UNKNOWN_CHARGE = 999
_LOOKED_AT = 10_000  # particles of a chunk
_PION, _CHARGED_LEPTONS = 211, (11, 13, 15)
# Particle flow gives this code, and no mass, to any neutral deposit in the hadron calorimeter.
_NEUTRAL_DEPOSIT = 130


def _mostly(found: Mask) -> bool:
    """Rounding may leave nothing of the mass of a few fast particles."""
    return bool(2 * np.count_nonzero(found) > len(found))


class StoredProperties(Check):
    of_tracks = True

    def columns(self) -> list[str]:
        return ["pdg"]

    def notice(self, sample: Sample) -> Iterator[Diagnostic]:
        yield from self._false_masses(sample)
        charges = sample.columns.events.particles.get("charge")
        if charges is None or charges.itemsize == 1 or "charge" not in sample.columns.catalog.needs:
            return
        # Such species are rare, so all particles are looked at, and first in the quickest way.
        is_suspect = charges.size and max(float(charges.max()), -float(charges.min())) >= _UNKNOWN_CHARGE
        if is_suspect and (np.abs(charges[sample.keep]) >= _UNKNOWN_CHARGE).any():
            yield FALSE_CHARGE(f"{FALSE_CHARGE.meaning} {FALSE_CHARGE.remedy}")

    def _false_masses(self, sample: Sample) -> Iterator[Diagnostic]:
        stored = sample.columns.events.particles
        if "mass" not in stored or "mass" not in sample.columns.catalog.needs:
            return
        given = [own["mass"] for own in self.config.input.particles if "mass" in own] if self.config.input else []
        if not all(own.names for own in given):  # a constant is meant
            return
        is_nanoaod = any("GenPart" in name for own in given for name in own.names)
        kept = np.flatnonzero(sample.keep[:_LOOKED_AT])
        masses = stored["mass"][kept]
        if "pdg" in stored:
            codes = np.abs(stored["pdg"][kept])
            massive = (codes > 100) & (codes != _NEUTRAL_DEPOSIT)
            # A generator may take leptons for massless. In NanoAOD, they are nearly all that there is.
            massive |= is_nanoaod & np.isin(codes, _CHARGED_LEPTONS)
            if _mostly(masses[codes == _PION] > 100):
                yield FALSE_MASS("The column mass is in MeV, as that of the pions shows. Divide it by 1000.")
        else:
            massive = np.full(len(kept), is_nanoaod and "pdg" not in sample.columns.catalog.particles)
        if _mostly(masses[massive] <= 0):
            yield FALSE_MASS(
                "The column mass is 0 for particles that have one, so that y is η. Give pdg and no mass, which then "
                "follows from the codes. In a preset, `mass: null` removes it."
            )
