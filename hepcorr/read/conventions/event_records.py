"""Which particles of a whole event record are final: in HepMC, Delphes, EDM4hep and ALICE's kinematics."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import awkward as ak
import numpy as np

from hepcorr.arrays import Array, Ints, Mask
from hepcorr.config.input import SELECT
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import InputError
from hepcorr.expression import parse
from hepcorr.read.buffers import jagged, to_values
from hepcorr.read.conventions.generators import with_holes
from hepcorr.read.conventions.made_branches import DECAYED_PARTICLES, FINAL_PARTICLE, MadeBranches
from hepcorr.read.reading import Reading
from hepcorr.read.table import NamedBranches

NO_FINAL_STATUS = Code(
    "no_final_status",
    "`input.particles.select` asks for the status 1, which some or all final particles of the first events lack.",
    "Select `final_particle`, or the statuses that the generator calls final.",
    outcome="withheld",
    hides=("nothing_kept",),
)
OTHER_FINAL_STATUSES = Code(
    "other_final_statuses",
    "Some hadrons have no end vertex, and count as final though their status is not 1, as JETSCAPE's soft hadrons do.",
    "To leave them out, add a cut on the status to `input.particles.select`.",
    outcome="mended",
)

# HepMC's status of a beam, and the highest that it leaves to generators. Those above are a detector simulation's.
_BEAM, _HIGHEST = 4, 200
# Decayed particles, and those for documentation.
_HISTORY = (2, 3)
# In PYTHIA's own record, which a tree may hold under HepMC's names, a negative status marks what is not final.
_BEAM_OF_PYTHIA = -12
_LEPTONS_AND_PHOTON = (11, 12, 13, 14, 15, 16, 22)
# Some cards of Delphes write the particles of pile-up into the record, with the status 1 and this flag.
_PILE_UP = "IsPU"
# Statuses are looked at in so many events, or until there are so many particles.
_EVENTS, _PARTICLES = 200, 5_000


def _is_hadron(size: Array) -> Mask:
    """Or a nucleus. A diquark has 0 for its last quark, and a Pomeron or diffractive system has it for its spin."""
    has_quarks = (size // 100 % 10 > 0) & (size // 10 % 10 > 0)
    return np.asarray((has_quarks & (size % 10 > 0)) | np.isin(size, (130, 310)) | (size >= 10**9))


def has_end_vertex(links: Array, link_offsets: Ints, offsets: Ints) -> Mask:
    """From HepMC3's `links1`, which has the number, counted from 1, of each particle that goes into a vertex."""
    ended = np.zeros(offsets[-1], dtype=np.bool_)
    counts = np.diff(link_offsets)
    is_particle = (links > 0) & (links <= np.repeat(np.diff(offsets), counts))
    ended[(links - 1 + np.repeat(offsets[:-1], counts))[is_particle]] = True
    return ended


def is_final(status: Array, ended: Mask, codes: Callable[[], Array], offsets: Ints) -> Mask:
    """Those of status 1, and the hadrons that have not ended, but for beams and holes.

    A lepton or photon that has not ended may be a copy for documentation. So it is final only if such a hadron of its
    event has the same status. Most records have no doubtful particle, and their `codes` are not asked for.
    """
    final: Mask = status == 1
    doubtful = np.flatnonzero(~(final | ended) & (status >= 0) & (status != _BEAM) & (status <= _HIGHEST))
    if len(doubtful):
        size = np.abs(codes()[doubtful])
        group = np.searchsorted(offsets, doubtful, side="right") * (_HIGHEST + 1) + status[doubtful]
        hadron = _is_hadron(size)
        final[doubtful] = hadron | (np.isin(size, _LEPTONS_AND_PHOTON) & np.isin(group, group[hadron]))
    return final


def _listed(statuses: Array) -> str:
    return ", ".join(map(str, np.unique(statuses)[:12]))


class Record(MadeBranches):
    """One with HepMC's statuses, named as in its text. With no links between the particles, status 1 is final."""

    status, pdg = "status", "pdg"
    hepmc_mark: str | None = "impact_parameter"
    """A branch that shows the file to be HepMC, in which a negative status marks a hole."""

    def __init__(self, branches: NamedBranches, collection: str, name: str) -> None:
        super().__init__(branches, collection, set() if branches.has(name) else {name})
        self._name = name

    def _ended(self, status: Array, offsets: Ints, start: int, stop: int) -> Mask | None:
        return None

    def read(self, name: str, start: int, stop: int) -> ak.Array:
        if not self.offered:
            return self._branches.peek(name, start, stop)
        status, offsets = self._lists(self.status, start, stop)
        final = status == 1
        if self._has(self.pdg) and (ended := self._ended(status, offsets, start, stop)) is not None:
            final = is_final(status, ended, lambda: self._lists(self.pdg, start, stop)[0], offsets)
        if self._has(_PILE_UP):
            final &= self._lists(_PILE_UP, start, stop)[0] == 0
        return jagged(final, offsets)

    def _first_statuses(self) -> tuple[Array, int]:
        statuses, events = np.zeros(0, dtype=np.int64), 0
        while events < (limit := min(self._branches.entries, _EVENTS)) and len(statuses) < _PARTICLES:
            start, events = events, min(2 * events + 1, limit)
            statuses = np.append(statuses, self._lists(self.status, start, events)[0])
        return statuses, events

    def diagnostics(self, reading: Reading) -> Iterator[Diagnostic]:
        cuts = [own[SELECT].conditions for input, _ in reading.wanted for own in input.particles if SELECT in own]
        status_1, final = parse(f"`{self._collection}{self.status}` == 1"), parse(f"`{self._name}`")
        # A cut with both leaves the other statuses out on purpose.
        asked = {one for cut in cuts if not {status_1, final} <= cut for one in cut & {status_1, final}}
        with suppress(InputError):  # if the analysis needs what is at fault, reading the events says so
            statuses, events = self._first_statuses()
            first = f"the first {events:,} events"
            if self.hepmc_mark and self._branches.has(self.hepmc_mark) and _BEAM_OF_PYTHIA not in statuses:
                yield from with_holes(f"{first.capitalize()} have", int(np.count_nonzero(statuses < 0)))
            if not len(statuses) or not asked:
                return
            of_final = statuses[to_values(self.read(self._name, 0, events), self._name).flat != 0]
            others = of_final[of_final != 1]
            if len(others) and status_1 in asked:
                yield NO_FINAL_STATUS(
                    f"{len(others):,} particles of {first} have no end vertex, and are final, but their statuses are "
                    f"{_listed(others)}. Set input.particles.select to {self._name}, or to leave them out, to "
                    f"`{self._name} and {self._collection}{self.status} == 1`."
                )
            elif len(others):
                yield OTHER_FINAL_STATUSES(f"Hadrons of status {_listed(others)} with no end vertex count as final.")
            elif not len(of_final):
                yield NO_FINAL_STATUS(
                    f"No particle of {first} passes input.particles.select. Their statuses are {_listed(statuses)}. "
                    "Select those that are final."
                )


class _HepMCTree(Record):
    pdg, hepmc_mark = "pid", "momentum_unit"

    def _ended(self, status: Array, offsets: Ints, start: int, stop: int) -> Mask | None:
        if not self._branches.has("links1"):
            return None
        links, link_offsets = to_values(self._branches.peek("links1", start, stop), "links1")
        return None if link_offsets is None else has_end_vertex(links, link_offsets, offsets)


class _Delphes(Record):
    """Its record may be pruned of a hadron's daughters, so a status that says that it decayed is believed."""

    status, pdg, hepmc_mark = "Status", "PID", None

    def _ended(self, status: Array, offsets: Ints, start: int, stop: int) -> Mask | None:
        return (self._lists("D1", start, stop)[0] >= 0) | np.isin(status, _HISTORY) if self._has("D1") else None


class _Edm4hep(Record):
    """It may be pruned too. The status 0 marks what was made in the detector."""

    status, pdg, hepmc_mark = "generatorStatus", "PDG", None

    def _ended(self, status: Array, offsets: Ints, start: int, stop: int) -> Mask | None:
        if not self._has("daughters_begin", "daughters_end"):
            return None
        begin, end = (self._lists(f"daughters_{edge}", start, stop)[0] for edge in ("begin", "end"))
        return np.asarray((end > begin) | np.isin(status, (0, *_HISTORY)))


class _AliceStack(MadeBranches):
    """The generator's record is followed by what was made in the detector."""

    TRACKS, ORIGINS = "MCTrack.", ("mMotherTrackId", "mProp", "mStatusCode")
    # The bits of mProp that name the process, which is 0 for the generator, and those of mStatusCode with the status.
    PROCESS, STATUS = 0b111_1110, 0b1_1111_1111

    def read(self, name: str, start: int, stop: int) -> ak.Array:
        # Files with a status may hold the whole record, in which final particles have mothers too.
        if self._has(*self.ORIGINS):
            properties, offsets = self._lists("mProp", start, stop)
            status, _ = self._lists("mStatusCode", start, stop)
            return jagged((properties & self.PROCESS == 0) & (status & self.STATUS <= 1), offsets)
        mothers, offsets = self._lists("mMotherTrackId", start, stop)
        return jagged(mothers < 0, offsets)

    def diagnostics(self, reading: Reading) -> Iterator[Diagnostic]:
        used, first = " ".join(reading.branches), min(self._branches.entries, 1)
        has_cuts = all(SELECT in own for own in reading.input.particles)
        chosen = has_cuts or any(word in used for word in (FINAL_PARTICLE, *self.ORIGINS))
        if self.TRACKS in used and not chosen and not ak.all(self.read(FINAL_PARTICLE, 0, first)):
            yield DECAYED_PARTICLES(
                "Particles that have decayed, or were made in the detector, are read along with the generator's final "
                f"ones. Add {FINAL_PARTICLE} to input.particles.select."
            )


def event_record(reading: Reading, branches: NamedBranches) -> MadeBranches | None:
    """That of which the config uses the status or `final_particle`. None for any other kind of table."""
    used = reading.branches
    uses_stack = FINAL_PARTICLE in used or any(_AliceStack.TRACKS in name for name in used)
    if uses_stack and branches.has(_AliceStack.TRACKS + "mMotherTrackId") and not branches.has(FINAL_PARTICLE):
        return _AliceStack(branches, _AliceStack.TRACKS, {FINAL_PARTICLE})
    for kind, collection in (_HepMCTree, "particles."), (Record, ""):
        status = collection + kind.status
        is_used = FINAL_PARTICLE in used or (status in used and branches.has(str(kind.hepmc_mark)))
        if is_used and branches.has(status):
            return kind(branches, collection, FINAL_PARTICLE)
    # These may have several collections, with any names.
    for name in sorted(used):
        collection, _, member = name.rpartition(".")
        for kind in _Delphes, _Edm4hep:
            if member in (FINAL_PARTICLE, kind.status) and branches.has(f"{collection}.{kind.status}"):
                return kind(branches, f"{collection}.", f"{collection}.{FINAL_PARTICLE}")
    return None
