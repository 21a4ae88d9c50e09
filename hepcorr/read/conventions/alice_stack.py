"""ALICE's kinematics, in which the generator's record is followed by what was made in the detector."""

from collections.abc import Iterator

import awkward as ak

from hepcorr.config.input import SELECT
from hepcorr.diagnostics import Diagnostic
from hepcorr.read.buffers import jagged
from hepcorr.read.conventions.time_steps import DECAYED_PARTICLES, FINAL_PARTICLE, Steps
from hepcorr.read.reading import Reading
from hepcorr.read.table import NamedBranches

_TRACKS = "MCTrack."
_ORIGINS = ("mMotherTrackId", "mProp", "mStatusCode")
# The bits of mProp that name the process, which is 0 for the generator, and those of mStatusCode with HepMC's status.
_PROCESS, _STATUS = 0b111_1110, 0b1_1111_1111


class Stack(Steps):
    """An event has one entry, so only `final_particle` is offered."""

    def __init__(self, branches: NamedBranches) -> None:
        super().__init__(branches)
        self._particles, self.offered = _TRACKS, {FINAL_PARTICLE}

    def _final_particle(self, start: int, stop: int) -> ak.Array:
        # Files with a status may hold the whole record, in which final particles have mothers too.
        if all(self._branches.has(_TRACKS + member) for member in _ORIGINS):
            properties, offsets = self._lists("mProp", start, stop)
            status, _ = self._lists("mStatusCode", start, stop)
            return jagged((properties & _PROCESS == 0) & (status & _STATUS <= 1), offsets)
        mothers, offsets = self._lists("mMotherTrackId", start, stop)
        return jagged(mothers < 0, offsets)

    def diagnostics(self, reading: Reading) -> Iterator[Diagnostic]:
        input, used = reading.input, " ".join(reading.branches)
        chosen = any(word in used for word in (FINAL_PARTICLE, *_ORIGINS)) or all(SELECT in c for c in input.particles)
        if _TRACKS in used and not chosen and not ak.all(self._final_particle(0, min(self._branches.entries, 1))):
            yield DECAYED_PARTICLES(
                "Particles that have decayed, or were made in the detector, are read along with the generator's final "
                f"ones. Add {FINAL_PARTICLE} to input.particles.select."
            )


def stack(branches: NamedBranches) -> Stack | None:
    """None for any other kind of tree."""
    is_stack = any(_ORIGINS[0] in name for name in branches.names()) and branches.has(_TRACKS + _ORIGINS[0])
    return Stack(branches) if is_stack and not branches.has(FINAL_PARTICLE) else None
