"""UrQMD's files 13 and 14."""

import math
import re
from collections.abc import Collection, Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple, NoReturn

import numpy as np

from hepcorr.arrays import Array, Mask
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import DamagedFileError, InputError
from hepcorr.read.marks import Marks
from hepcorr.read.text.format import (
    Derived,
    Event,
    Format,
    Look,
    counted,
    misplaced,
    of_one_hydro_event,
    truncated,
    without_interaction,
)
from hepcorr.read.text.lines import Lines, Rows
from hepcorr.read.text.numbers import with_plain_exponents
from hepcorr.read.text.urqmd_species import pdg_codes

URQMD4_SPECIES = Code(
    "urqmd4_species",
    "UrQMD 4 numbers its species anew, so its files 13 and 14 give charges but no PDG codes.",
    "Where species matter, use its OSCAR1997A output, file 19.",
    outcome="mended",  # an analysis that needs the codes is refused
)
EARLY_LAST_STEP = Code(
    "early_last_step",
    "In some events of UrQMD, the last time step is earlier than the total time, so their particles may not be final.",
    "Check that the file is whole, and UrQMD's `tim`.",
    outcome="withheld",
)

_COLUMNS = (
    "t", "x", "y", "z", "E", "px", "py", "pz", "mass", "ityp", "iso3", "charge", "last_partner", "ncoll", "process",
)  # fmt: skip
# By their number: those of option 41, and of file 13.
_FURTHER = {
    0: (),
    4: ("decay_time", "formation_time", "cross_section_factor", "uid"),
    8: tuple(f"freezeout_{name}" for name in _COLUMNS[:8]),
}
# Where the fields begin and end, by the length of a row. A build for the LHC has wider reals.
_EDGES = {
    sum(widths): [0, *accumulate(widths)]
    for real in (16, 24)
    for further in ([4], [10, real, real, real, 8], [4, *[real] * 8])
    for widths in [[*[real] * 9, 11, 3, 3, 9, 5, *further]]
}
_FIRST_LINE = (b"UQMD", b"UrQMD")
_START = re.compile(rb"version: *(\d+).*output_file *(\d+)")
_BETA = re.compile(rb"\(NN,lab,pro\) *(-?\d*\.\d+)")
_PROJECTILE = re.compile(rb"projectile: *\(\w+, char\) *(-?\d+)")
_IMPACT = re.compile(rb"impact_parameter_real/min/max\(fm\): *(-?\d*\.\d+)")
_EVENT = re.compile(rb"event# *(\d+).*total_time\(fm/c\): *(\d+)")
_OPTIONS = re.compile(rb"\nop(.*)")


class _Header(NamedTuple):
    number: int
    b: float
    total_time: int
    text: bytes


def _spaced(text: bytes) -> bytes:
    """With a blank before each field, since wide numbers touch."""
    length = text.find(b"\n") + 1
    text = text if text.endswith(b"\n") else text + b"\n"
    edges = _EDGES.get(len(text[:length].rstrip()))
    if edges is None or len(text) % length:
        return text
    rows = np.frombuffer(text, np.uint8).reshape(-1, length)
    return np.insert(rows, edges[1:-1], ord(" "), axis=1).tobytes()


def _is_spectator(ityp: Array, ncoll: Array, process: Array) -> Mask:
    # A nucleon from a hydro surface may have no collisions either, but a process made it.
    spectator: Mask = (ityp == 1) & (ncoll <= 0) & (process == 0)
    return spectator


def _refuse_version_4(*_: Array) -> NoReturn:
    raise InputError(
        "UrQMD 4 numbers its species anew, and only those of versions up to 3 are known. "
        "Set input.particles.pdg to null, or use its OSCAR1997A output (file 19)."
    )


def _lists_spectators_apart(header: _Header) -> bool:
    """With option 28 at 2, a time step has more rows than it declares."""
    return b"".join(_OPTIONS.findall(header.text)).replace(b"*", b" ").split()[27:28] == [b"2"]


class Urqmd(Format):
    """An event is a header and some time steps, of which the last is read."""

    title = "UrQMD f13 and f14"
    marks = b"U"
    columns: tuple[str, ...] = _COLUMNS
    of_events = ("event", "b", "time", "collisions")
    whole = frozenset({*_COLUMNS[9:], "uid", "event", "collisions"})
    derived = {
        "pdg": Derived(("ityp", "iso3", "charge"), pdg_codes),
        "spectator": Derived(("ityp", "ncoll", "process"), _is_spectator),
    }
    mends = (_spaced, with_plain_exponents)

    def __init__(self) -> None:
        self._first: _Header | None = None
        self._has_rows = self._is_version_4 = False
        self._early = 0

    @staticmethod
    def begins_with(lines: list[list[bytes]]) -> bool:
        return lines[0][0] in _FIRST_LINE and b"".join(lines[0][1:2]).startswith(b"version")

    def fields(self, row: bytes) -> list[bytes]:
        edges = _EDGES.get(len(row.rstrip()))
        words = row.split()
        if edges is None or len(words) >= len(edges) - 1 or not row.startswith(b" "):
            return words
        return [row[start:stop] for start, stop in pairwise(edges)]

    def _header(self, lines: Lines, line: bytes, previous: int | None) -> _Header:
        if not line.lstrip().startswith(_FIRST_LINE) or not (start := _START.search(line)):
            raise misplaced(lines, line, previous, "an event's header or a time step")
        if int(start[2]) not in (13, 14):
            raise InputError(
                f"it is UrQMD's file {int(start[2])}, but only 13, 14 and 19 can be read. Use one of them."
            )
        if int(start[1]) >= 40000:
            self._is_version_4 = True
            self.derived = {**self.derived, "pdg": Derived((), _refuse_version_4)}
        parts = [line]
        while (line := lines.line()) and not line.startswith(b"pvec:") and len(parts) < 1000:
            parts.append(line)
        text = b"".join(parts)
        event, impact = _EVENT.search(text), _IMPACT.search(text)
        which = (
            f"event {int(event[1])}" if event else "the first event" if previous is None else f"event {previous + 1}"
        )
        if not lines.peek():
            raise truncated(f"in the header of {which}")
        if not event or not impact or not line.startswith(b"pvec:") or text.count(b"output_file") > 1:
            raise DamagedFileError(f"the header of {which} is damaged. Check the file, or remove that event.")
        return _Header(int(event[1]), float(impact[1]), int(event[2]), text)

    def _step(self, lines: Lines, header: _Header) -> tuple[Rows, float, float]:
        """Its rows, its time, and the number of collisions up to then."""
        line = lines.line()
        try:
            first, second = line.split()
            count, time = int(first), float(second)
        except ValueError:
            if not lines.peek():
                raise truncated(f"in event {header.number}") from None
            raise DamagedFileError(
                f"in event {header.number}, a time step does not begin with its number of rows and its time. "
                "The step before may have a wrong count of rows. Check the file."
            ) from None
        if not (counters := lines.line().split()):
            raise truncated(f"in event {header.number}")
        collisions = int(counters[0]) if counters[0].isdigit() else math.nan
        if count and not self._has_rows:
            further = _FURTHER.get(len(self.fields(lines.peek())) - len(_COLUMNS), ())
            self.columns, self._has_rows = (*_COLUMNS, *further), True
        rows = counted(lines, header.number, count)
        if len(lines.peek()) > 100 and _lists_spectators_apart(header):
            while len(lines.peek()) > 100 and (more := lines.rows(1)).number:
                rows = rows.followed_by(more)
        return rows, time, collisions

    def events(self, lines: Lines) -> Iterator[Event]:
        previous, previous_time = None, -1.0
        while line := lines.line():
            header = self._header(lines, line, previous)
            self._first = self._first or header
            rows, time, collisions = self._step(lines, header)
            while (line := lines.peek()) and not line.lstrip().startswith(b"U"):
                rows, time, collisions = self._step(lines, header)
            # A file that is cut between two time steps shows no other sign of it.
            if not line and time < min(previous_time, header.total_time):
                raise truncated(f"in event {header.number}, at {time:g} of {header.total_time} fm/c")
            self._early += time < header.total_time
            previous, previous_time = header.number, time
            yield rows, (header.number, header.b, time, collisions)

    def diagnostics(self, look: Look, used: Collection[str]) -> Iterator[Diagnostic]:
        if self._is_version_4:
            yield URQMD4_SPECIES("The species of UrQMD 4 are not known, so its files have charges but no PDG codes.")
        if self._early:
            yield EARLY_LAST_STEP(
                f"In {self._early:,} of its events, the last time step is earlier than the total time in the header, "
                "so their particles may not be final. Check that the file is whole, and UrQMD's `tim`.",
            )

    def event_marks(self, look: Look) -> Marks:
        text = self._first.text if self._first else b""
        # As an afterburner, UrQMD has no nuclei, and its frame is that of the particles that it was given.
        if (projectile := _PROJECTILE.search(text)) and not int(projectile[1]):
            return Marks(samplings=of_one_hydro_event(look, "UrQMD ran as an afterburner, usually on one for a file"))
        beta = abs(float(found[1])) if (found := _BETA.search(text)) else 0
        frame = f"a frame that moves with β = {beta:.4g} against the nucleons' centre of mass" if beta > 1e-3 else ""
        return Marks(without_interaction("collisions", "b", look), frame=frame)
