"""AMPT's ampt.dat."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from hepcorr.arrays import Array, Floats, Mask
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.expression import parse
from hepcorr.read.marks import Marks
from hepcorr.read.text.format import Derived, Event, Format, Look, counted, misplaced, of_ensembles
from hepcorr.read.text.lines import Lines
from hepcorr.read.text.numbers import is_number, with_plain_exponents

OVERFLOWED_FIELDS = Code(
    "overflowed_fields",
    "Some rows of AMPT have asterisks for the species, momentum or mass. These are read as NaN, and fail every cut. "
    "It is only noted if they are under 0.1% of all, not counting those along the beam, whose pz alone is lost.",
    "Widen AMPT's output format.",
    outcome="withheld",
)

_MOST_LOST = 1e-3
_DEUTERON = 1000010020
# What Fortran prints for a number that does not fit its field.
_OVERFLOW = re.compile(rb"\*\**")
_COUNTS = (
    "npart_projectile", "npart_target",
    "elastic_projectile", "inelastic_projectile", "elastic_target", "inelastic_target",
)  # fmt: skip


def _pdg(code: Array) -> Array:
    return np.where(np.abs(code) == 42, np.sign(code) * _DEUTERON, code)


def _is_spectator(code: Array, px: Floats, py: Floats) -> Mask:
    spectator: Mask = ((code == 2212) | (code == 2112)) & (px == 0) & (py == 0)
    return spectator


def _without_overflows(text: bytes) -> bytes:
    return _OVERFLOW.sub(b"nan", text)


def _is_event(words: list[bytes]) -> bool:
    return len(words) in (10, 11) and all(word.isdigit() for word in (*words[:3], *words[4:10]))


class Ampt(Format):
    title = "AMPT"
    columns = ("code", "px", "py", "pz", "m", "x", "y", "z", "t")
    of_events = ("event", "run", "b", *_COUNTS, "reaction_plane")
    whole = frozenset({"code", "event", "run", *_COUNTS})
    derived = {"pdg": Derived(("code",), _pdg), "spectator": Derived(("code", "px", "py"), _is_spectator)}
    mends = (_without_overflows, with_plain_exponents)

    def __init__(self) -> None:
        self._rows = self._overflows = self._along_beam = 0

    @staticmethod
    def begins_with(lines: list[list[bytes]]) -> bool:
        row = next((words for words in lines if not _is_event(words)), None)
        has_event = _is_event(lines[0]) and b"." in lines[0][3] and is_number(lines[0][3])
        return has_event and (len(row) == len(Ampt.columns) if row else lines[0][2] == b"0")

    def events(self, lines: Lines) -> Iterator[Event]:
        previous = None
        while line := lines.line():
            words = line.split()
            try:
                count, values = int(words[2]), [float(word) for word in (*words[:2], *words[3:])]
            except (ValueError, IndexError):
                count = -1
            if count < 0 or len(words) not in (10, 11):
                raise misplaced(lines, line, previous, "an event's line of 10 or 11 numbers")
            previous, self._rows = int(values[0]), self._rows + count
            yield counted(lines, previous, count), values if len(words) == 11 else [*values, math.nan]

    def notice(self, text: bytes) -> None:
        """Counts the rows whose species or momentum is lost. Positions often are, and seldom matter."""
        at = 0
        while (at := text.find(b"*", at)) >= 0:
            start, at = text.rfind(b"\n", 0, at) + 1, text.index(b"\n", at)
            lost = [k for k, word in enumerate(text[start:at].split()[:5]) if b"*" in word]
            self._overflows += bool(lost)
            self._along_beam += lost == [self.columns.index("pz")]

    def diagnostics(self, look: Look, used: Collection[str]) -> Iterator[Diagnostic]:
        if self._overflows:
            found = OVERFLOWED_FIELDS(
                f"{self._overflows:,} of its rows have asterisks for the species, momentum or mass, which did not fit "
                "the field. These are read as NaN, and fail every cut. Widen AMPT's output format to keep them.",
            )
            matters = self._overflows - self._along_beam > _MOST_LOST * self._rows
            yield found if matters else replace(found, outcome="noted")

    def event_marks(self, look: Look) -> Marks:
        participants = look("npart_projectile") + look("npart_target")
        missed = (
            parse("npart_projectile + npart_target == 0") if participants.any() and not participants.all() else None
        )
        return Marks(missed, of_ensembles(int(look("run").max()), "runs"))
