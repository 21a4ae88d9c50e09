"""OSCAR2013 particle lists, as SMASH writes them."""

import math
import re
from collections.abc import Collection, Iterator
from itertools import pairwise

import numpy as np

from hepcorr.arrays import Floats
from hepcorr.config.text import decoded
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import DamagedFileError, InputError
from hepcorr.read.marks import Marks
from hepcorr.read.text.format import (
    Derived,
    Event,
    Format,
    Look,
    of_ensembles,
    truncated,
    without_interaction,
    wrong_count,
)
from hepcorr.read.text.lines import NO_ROWS, Lines, Rows, shown

CONTRADICTORY_CHARGE = Code(
    "contradictory_charge",
    "An OSCAR file gives a pion, kaon or proton another charge than its PDG code does.",
    "To take charges from the codes, set `input.particles.charge` to null.",
    outcome="withheld",
)

_ANY_MARK = re.compile(rb"\s*#(?:!|\s*event\b)")
_MARK = re.compile(rb"\s*#\s*event\s+(\d+)(?:\s+ensemble\s+(\d+))?\s+(in|out|end)\s+(\d+)(.*)")
_INTERACTED = "scattering_projectile_target"
_MOMENTUM = ("p0", "px", "py", "pz")


def _mass(energy: Floats, px: Floats, py: Floats, pz: Floats) -> Floats:
    # Rounding can put a photon's energy below its momentum.
    return np.sqrt(np.maximum((energy - pz) * (energy + pz) - px**2 - py**2, 0))


def _rows(lines: Lines) -> tuple[Rows, bytes]:
    """Those up to the next header or line of an event, and that line. Other comments may lie between them."""
    rows = lines.rows()
    while (line := lines.line()) and not _ANY_MARK.match(line):
        rows = rows.followed_by(lines.rows())
    return rows, line


def _ending(line: bytes) -> tuple[float, float]:
    """The impact parameter and whether the nuclei interacted, or NaN where the line does not say."""
    following = dict(pairwise(line.split()))
    try:
        impact = float(following.get(b"impact", b"nan"))
    except ValueError as error:
        raise DamagedFileError(f"the line {shown(line)} has no number after 'impact'. Check the file.") from error
    if b"empty" in following:  # before SMASH 2.0
        return impact, {b"yes": 0, b"no": 1}.get(following[b"empty"], math.nan)
    return impact, {b"yes": 1, b"no": 0}.get(following.get(_INTERACTED.encode(), b""), math.nan)


class Oscar(Format):
    """An event is the last `out` block before its `end` line. Other blocks show it at earlier times."""

    title = "OSCAR2013"
    marks = b"#"
    of_events = ("event", "ensemble", "impact", _INTERACTED)
    whole = frozenset(
        {"pdg", "ID", "charge", "ncoll", "pdg_mother1", "pdg_mother2", "baryon_number", "strangeness", *of_events[:2]}
    )

    @staticmethod
    def begins_with(lines: list[list[bytes]]) -> bool:
        return lines[0][0].startswith((b"#!OSCAR2013", b"#!ASCII"))

    def _header(self, line: bytes, within_event: bool) -> None:
        words = decoded(line).split()
        kind, names = words[1:2], words[2:]
        if kind != ["particle_lists"]:
            raise InputError(f"it begins with {shown(line)}, but only particle_lists can be read. Use that output.")
        if within_event:
            raise DamagedFileError("it joins listings of which one is truncated. Remove its unfinished event.")
        if self.columns and self.columns != names:
            raise InputError("it joins listings that have different columns. Give them separately.")
        self.columns = names
        if "mass" not in names and set(_MOMENTUM) <= set(names):
            self.derived = {"mass": Derived(_MOMENTUM, _mass)}

    def events(self, lines: Lines) -> Iterator[Event]:
        # The latest block of each event and ensemble, with the number of rows that it declares.
        unfinished: dict[tuple[int, int], tuple[Rows, int]] = {}
        rows, following = _rows(lines)
        has_begun = False
        while line := following:
            mark = _MARK.match(line)
            rows, following = _rows(lines)
            # The first event shows the writer's dialect. A line that differs later on has been garbled.
            fault = DamagedFileError if has_begun else InputError
            if mark is None and line.lstrip().startswith(b"#!"):
                self._header(line, bool(unfinished))
            elif mark is None:
                if unfinished and not following:
                    break
                raise fault(f"the line {shown(line)} is not as in '# event 0 out 32'. Is the file truncated?")
            else:
                label, has_begun = (int(mark[1]), int(mark[2] or 0)), True
                if mark[3] != b"end":
                    # An event with only an `in` block has no final particles.
                    unfinished[label] = (rows, int(mark[4])) if mark[3] == b"out" else (NO_ROWS, 0)
                    continue
                # SMASH may list no particles for an event in which the nuclei missed each other.
                final, declared = unfinished.pop(label, (NO_ROWS, 0))
                if final.number != declared:
                    raise wrong_count(label[0], final, declared)
                yield final, (*label, *_ending(line))
            if rows.number:
                raise fault(f"it has rows outside any '# event N out M' block, from byte {rows.start}. Check it.")
        if unfinished:
            raise DamagedFileError(f"it is truncated: event {min(unfinished)[0]} has no 'end' line. Copy it again.")
        if (rest := lines.tail.rpartition(b"\n")[2]) and b"# event".startswith(rest):
            raise truncated(f"after event {label[0]}" if has_begun else "before the first event")

    def event_marks(self, look: Look) -> Marks:
        ensembles = of_ensembles(int(look("ensemble").max()) + 1, "parallel ensembles")
        return Marks(without_interaction(_INTERACTED, "impact", look), ensembles)

    def diagnostics(self, look: Look, used: Collection[str]) -> Iterator[Diagnostic]:
        if "charge" in used and {"pdg", "charge"} <= set(self.columns):
            pdg, charge = look("pdg"), look("charge")
            if (wrong := np.isin(np.abs(pdg), (211, 321, 2212)) & (charge != np.sign(pdg))).any():
                yield CONTRADICTORY_CHARGE(
                    f"The charge contradicts the pdg: a particle with the code {pdg[wrong][0]} has the charge "
                    f"{charge[wrong][0]}. To take charges from the codes, set input.particles.charge to null.",
                )
