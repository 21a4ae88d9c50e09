"""Whether the codes of the particles are those of a final state."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from hepcorr.arrays import Array
from hepcorr.checks.protocol import Check
from hepcorr.config.model import Config
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.expression import Expression
from hepcorr.select import kinematics, species
from hepcorr.select.sample import Sample

RESONANCES = Code(
    "resonances",
    "Over 1% of the particles are [resonances](generators.md#what-changes-the-meaning), which either stand beside "
    "their daughters or never decayed.",
    "Select the final particles, or add `resonances` to `input.intended`.",
    outcome="withheld",
)
EPOS_IDS = Code(
    "epos_ids",
    "`pdg` holds EPOS's own ids. That is only noted if the analysis does not use it.",
    "Set `input.codes: epos`.",
    outcome="withheld",
    hides=("resonances",),
)

# Of a chunk, about so many particles are looked at.
_LOOKED_AT = 10_000
# A transport model that stops at 200 fm/c leaves a few φ mesons, which stay far below this share.
_MOST_RESONANCES = 0.01
_OF_SPECIES = frozenset({"pdg", *species.PROPERTIES})
# A cut on any other column may be one on a status, which parts the decayed from the final.
_NO_STATUS = _OF_SPECIES | {*kinematics.KINEMATICS, "spectator", "ncoll"}

_KEPT = (
    f"Over {_MOST_RESONANCES:.0%} of the kept particles are undecayed resonances, such as ρ, K* or Δ. If they stand "
    "beside their daughters, these count twice: select the final particles. If they never decayed, the correlations "
    "from their decays are missing. If they are meant, add resonances to input.intended."
)
_CUT_AWAY = (
    f"Over {_MOST_RESONANCES:.0%} of the particles that were read are resonances, such as ρ, K* or Δ, which "
    "select.particles leaves out. If they never decayed, their daughters are missing from the selected species, and "
    "so are the correlations of these. If the daughters are there, or this is meant, add resonances to input.intended."
)
_OF_EPOS = (
    f"pdg has the value {species.EPOS_PION}, which is no PDG code but EPOS's id of π⁺. EPOS's ids mean other "
    "particles: its 130 is K⁺, and not K⁰_L. Set input.codes: epos."
)


class Resonances(Check):
    of_tracks = True

    def columns(self) -> list[str]:
        return [] if self.config.input and "resonances" in self.config.input.intended else ["pdg"]

    def notice(self, sample: Sample) -> Iterator[Diagnostic]:
        if (codes := sample.columns.events.particles.get("pdg")) is None:
            return
        stride = len(codes) // _LOOKED_AT | 1  # odd, since particles may come in pairs
        read, declared = codes[::stride], self.config.species
        if self.config.made_of:  # one that lists its daughters is a candidate, and is meant to stand beside them
            listed = sum(sample.columns.per_particle(own)[::stride] >= 0 for own in self.config.made_of)
            read = np.where(listed > 1, 0, read)
        if np.any(np.abs(read) == species.EPOS_PION) and str(species.EPOS_PION) not in declared:
            found = EPOS_IDS(_OF_EPOS)
            yield found if "pdg" in sample.columns.catalog.needs else replace(found, outcome="noted")
        elif self.columns() and self._are_resonances(read[sample.keep[::stride]]):
            yield RESONANCES(_KEPT)
        elif self.columns() and _hides_resonances(self.config) and self._are_resonances(read):
            yield RESONANCES(_CUT_AWAY)

    def _are_resonances(self, codes: Array) -> bool:
        """Beyond chance, since a chunk may be one small event, and any chunk of millions would withhold the numbers.

        One that the config names is meant, as the φ in `pdg == 333` is.
        """
        counts, allowed = _counted(codes, self.config.species), _MOST_RESONANCES * len(codes)
        found = sum(counts[code] for code in counts if species.is_resonance(code) and abs(code) not in self._named)
        return found > allowed + 4 * math.sqrt(allowed) + 3

    @cached_property
    def _named(self) -> set[float]:
        used = [self.config.select.particles, *(own for _, own in self.config.particle_expressions())]
        used += (own for _, own in (*self.config.event_expressions(), *self.config.identify_expressions()))
        return {abs(code) for own in used if own for code in _codes_in(own, self.config)}


def _codes_in(expression: Expression, config: Config) -> Iterator[float]:
    """The numbers that it compares with `pdg`."""
    for node in expression.opened(config.define):
        if node.op in ("==", "!=", "in") and "pdg" in node.columns(config.define):
            yield from node.value if node.op == "in" else ()
            yield from (own.value for own in node.opened(config.define) if own.op == "number")


def _counted(codes: Array, declared: species.Declared | None) -> dict[float, int]:
    """How often each code occurs, but for the declared, whose digits say nothing."""
    distinct, counts = np.unique(codes, return_counts=True)
    pairs = zip(distinct.tolist(), counts.tolist(), strict=True)
    return {code: count for code, count in pairs if str(abs(code)).removesuffix(".0") not in (declared or ())}


def _hides_resonances(config: Config) -> bool:
    """Whether the cut picks species, with no sign that its author knows of the resonances: a status or their codes."""
    if (cut := config.select.particles) is None:
        return False
    columns, named = cut.columns(config.define), _codes_in(cut, config)
    return bool(columns & _OF_SPECIES) and columns <= _NO_STATUS and not any(map(species.is_resonance, named))
