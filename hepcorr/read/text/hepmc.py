"""HepMC2 and HepMC3 text files, parsed by pyhepmc."""

import io
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import IO, Any

import awkward as ak
import numpy as np

from hepcorr.arrays import Array, Mask
from hepcorr.config.text import decoded
from hepcorr.errors import DamagedFileError, InputError, missing_extra
from hepcorr.read.buffers import jagged, offsets_of
from hepcorr.read.conventions.event_records import has_end_vertex, is_final
from hepcorr.read.conventions.generators import marks_of_event_planes
from hepcorr.read.conventions.made_branches import FINAL_PARTICLE
from hepcorr.read.marks import Marks
from hepcorr.read.text.listing import BLOCK_BYTES, Listing, TextTable

# Our names, and pyhepmc's.
_MOMENTA = {"px": "px", "py": "py", "pz": "pz", "energy": "e", "mass": "generated_mass"}
_CODES = {"pdg": "pid", "status": "status"}
# In the heavy-ion record, one follows the other.
_OF_IONS = ("impact_parameter", "event_plane_angle")
_OF_EVENTS = {"weight": np.float64, "event_number": np.int64, **dict.fromkeys(_OF_IONS, np.float64)}
_OF_PARTICLES = {**dict.fromkeys(_MOMENTA, np.float64), **dict.fromkeys(_CODES, np.int32), FINAL_PARTICLE: np.bool_}
_START = re.compile(rb"HepMC::(Asciiv3|IO_GenEvent)-START_EVENT_LISTING")
_VERTEX = re.compile(rb"\nV(?: +\S+){6} +(\d+) +(\d+)")
_HEAVY_ION = rb"(?:A[ \t]+0[ \t]+GenHeavyIon|H)[ \t]"
_HEAVY_ION_LINE = re.compile(rb"\n%b[^\n]*" % _HEAVY_ION)
# Version 1 of the record has dropped two counts of spectators.
_IMPACT_PLACE = {b"v0": 9, b"v1": 7}
# pyhepmc reads a number as far as it can, so 1,5 would pass for 1, and a missing field for 0.
_NUMBER = rb" +(?:[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?+|-?nan|-?inf)"
_BAD_PARTICLE = {
    kind: re.compile(rb"\n(P(?!(?:%b){%b} *\n)[^\n]*)" % (_NUMBER, fields))
    for kind, fields in ((b"Asciiv3", b"9"), (b"IO_GenEvent", b"12,"))
}


class HepMC(TextTable):
    """Momenta are given in GeV, whatever the file's unit."""

    path = "the HepMC listing"

    def __init__(self, stream: IO[bytes]) -> None:
        try:
            import pyhepmc
        except ImportError as error:
            raise missing_extra("pyhepmc", "hepmc") from error
        self._pyhepmc = pyhepmc
        self._listing = Listing(stream)
        self._starts: list[int] = []
        self._stops: list[int] = []
        self._ions: dict[int, bytes] = {}
        self._first_events: dict[int, Any] = {}
        kinds, other_kind, is_open, whole = set(), False, False, True
        for position, line in self._listing.scan(rb"(?:E[ \t]|HepMC::|%b)" % _HEAVY_ION):
            if ion := re.match(_HEAVY_ION, line):
                self._ions[len(self._starts) - 1] = line[ion.end() :]
                continue
            if len(self._stops) < len(self._starts):
                self._stops.append(position)
            if line.startswith(b"E"):
                self._starts.append(position)
                is_open = True
            elif b"END_EVENT_LISTING" in line:
                is_open = False
            elif found := _START.match(line):
                kinds.add(found[1])
                whole, is_open = whole and not is_open, True
            elif b"START_EVENT_LISTING" in line:
                other_kind = True
        if len(kinds) > 1 or (not kinds and other_kind):
            raise InputError("it needs one kind of HepMC listing, Asciiv3 or IO_GenEvent. Convert it, or split it.")
        if is_open or not whole or not kinds:
            raise DamagedFileError(
                "it is truncated: a listing has no END_EVENT_LISTING line. Copy it again, or if its generator was "
                "stopped, remove the unfinished event and add that line."
            )
        self._kind = kinds.pop()
        self.entries = len(self._starts)
        self.uid = self._listing.uid

    def keys(self) -> Collection[str]:
        return [*_OF_PARTICLES, *_OF_EVENTS]

    def event_marks(self) -> Marks:
        """JETSCAPE gives the hydro event's plane, and leaves the impact parameter at -1."""
        with suppress(InputError):
            if self._ions and all(self._of_ions("impact_parameter", entry) == -1 for entry in range(self.entries)):
                angles = [self._of_ions("event_plane_angle", entry) for entry in range(self.entries)]
                return marks_of_event_planes(np.array(angles), "event_plane_angle")
        return Marks()

    def _of_ions(self, key: str, entry: int) -> float:
        if entry not in self._ions:
            return np.nan
        words = self._ions[entry].split()
        version = words.pop(0) if words and words[0].startswith(b"v") else b"v0"
        try:
            return float(words[_IMPACT_PLACE[version] + _OF_IONS.index(key)])
        except (KeyError, IndexError, ValueError):
            raise InputError(
                f"in entry {entry}, the heavy-ion record {decoded(self._ions[entry][:80])!r} is of no known form. "
                f"Do without {key}."
            ) from None

    def _event(self, entry: int) -> Any:
        """One at a time, since pyhepmc takes a bad or empty event for the end of the file."""
        if entry in self._first_events:
            return self._first_events[entry]
        text = self._listing.text(self._starts[entry], self._stops[entry]).replace(b"\t", b" ")
        if entry in self._ions:  # pyhepmc fails on some forms of this record, and then gives no values or no event
            text = _HEAVY_ION_LINE.sub(b"", text, count=1)
        damaged = f"entry {entry} is damaged"
        if bad := _BAD_PARTICLE[self._kind].search(text):
            raise DamagedFileError(f"{damaged}, in the line {decoded(bad[1][:200])!r}. Copy the file again.")
        framed = b"HepMC::%b-START_EVENT_LISTING\n%bHepMC::%b-END_EVENT_LISTING\n" % (self._kind, text, self._kind)
        library = self._pyhepmc.io
        stream = library.pyiostream(io.BytesIO(framed))
        reader = (library.ReaderAscii if self._kind == b"Asciiv3" else library.ReaderAsciiHepMC2)(stream)
        event = self._pyhepmc.GenEvent()
        declared = needed = listed = text.count(b"\nP ")
        if self._kind == b"IO_GenEvent":
            # Of a vertex with nothing going out, pyhepmc drops what comes in. No such particle is final.
            vertices = [(int(orphans), int(outgoing)) for orphans, outgoing in _VERTEX.findall(text)]
            declared, needed = sum(map(sum, vertices)), sum(outgoing for _, outgoing in vertices)
        if declared != listed or not reader.read_event(event) or not needed <= len(event.numpy.particles.pid) <= listed:
            raise DamagedFileError(f"{damaged}: its particles and vertices do not add up. Copy the file again.")
        if self._starts[entry] < BLOCK_BYTES:  # the checks look at these several times before they are read
            self._first_events[entry] = event
        return event

    def _final(self, event: Any) -> Mask:
        particles, data = event.numpy.particles, self._pyhepmc.GenEventData()
        event.write_data(data)
        status, links = particles.status, np.asarray(data.links1, dtype=np.int64)
        offsets = np.array([0, len(status)])
        ended = has_end_vertex(links, np.array([0, len(links)]), offsets)
        return is_final(status, ended, lambda: particles.pid, offsets)

    def _values(self, event: Any, key: str) -> Any:
        if key == FINAL_PARTICLE:
            return self._final(event)
        if key in _MOMENTA:
            values = getattr(event.numpy.particles, _MOMENTA[key])
            return values / 1000 if event.momentum_unit == self._pyhepmc.Units.MEV else values
        if key in _CODES:
            return getattr(event.numpy.particles, _CODES[key])
        if key == "weight":
            return event.weights[0] if len(event.weights) else 1.0
        return event.event_number

    def read(self, keys: Sequence[str], start: int, stop: int) -> dict[str, ak.Array]:
        values: dict[str, list[Any]] = {key: [] for key in keys}
        for entry in range(start, stop):
            event = self._event(entry) if values.keys() - _OF_IONS else None
            for key in keys:
                values[key].append(self._of_ions(key, entry) if key in _OF_IONS else self._values(event, key))
        return {key: _array(key, values[key]) for key in keys}


def _array(key: str, values: list[Any]) -> ak.Array:
    if key in _OF_EVENTS:
        return ak.Array(np.array(values, dtype=_OF_EVENTS[key]))
    none: Array = np.zeros(0, dtype=_OF_PARTICLES[key])
    return jagged(np.concatenate([none, *values]), offsets_of(np.array(list(map(len, values)), dtype=np.int64)))
