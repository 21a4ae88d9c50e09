"""OSCAR2013 particle lists, as SMASH writes them."""

import io
import re
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import IO, NamedTuple

import awkward as ak
import numpy as np

from hepcorr.arrays import Floats
from hepcorr.errors import DamagedFileError, InputError
from hepcorr.read.listing import Listing, TextTable
from hepcorr.read.lists import jagged, offsets_of

_MARK = re.compile(r"#\s*event (\d+)(?: ensemble (\d+))? (in|out|end) (\d+)(.*)")
_WHOLE = {"pdg", "ID", "charge", "ncoll", "pdg_mother1", "pdg_mother2", "baryon_number", "strangeness"}
_OF_EVENTS = ("event", "ensemble", "impact", "scattering_projectile_target")
_ROW = re.compile(rb"^[ \t]*[^#\s]", re.MULTILINE)


class _OutputBlock(NamedTuple):
    start: int
    stop: int
    rows: int


class Oscar(TextTable):
    """An event is the last `out` block before its `end` line. Other blocks show it at earlier times."""

    path = "the OSCAR listing"

    def __init__(self, stream: IO[bytes]) -> None:
        self._listing = Listing(stream)
        self._names: list[str] = []
        self._blocks: list[_OutputBlock] = []
        self._events: list[tuple[int, int, float, float]] = []
        unfinished: dict[tuple[int, int], _OutputBlock] = {}
        growing = None
        gaps = []  # what lies between the blocks
        after_mark = 0
        for position, raw in self._listing.scan(rb"[ \t]*#(?:!|[ \t]*event\b)"):
            line = " ".join(raw.decode("latin-1").split())
            if growing is None:
                gaps.append((after_mark, position))
            else:
                unfinished[growing] = unfinished[growing]._replace(stop=position)
            growing, after_mark = None, position + len(raw)
            if line.startswith("#!"):
                self._header(line, bool(unfinished))
                continue
            mark = _MARK.match(line)
            if mark is None:
                # The first such line shows the writer's dialect. One that differs later on has been garbled.
                fault = DamagedFileError if unfinished or self._events else InputError
                raise fault(f"the line '{line[:80]}' is not as in '# event 0 out 32'. Is the file truncated?")
            label = int(mark[1]), int(mark[2] or 0)
            if mark[3] == "end":
                # SMASH may list no particles for an event in which the nuclei missed each other.
                self._blocks.append(unfinished.pop(label, _OutputBlock(0, 0, 0)))
                self._events.append((*label, *_ending(line)))
            else:
                growing = label
                unfinished[label] = _OutputBlock(position, position, int(mark[4]) if mark[3] == "out" else -1)
        if unfinished:
            raise DamagedFileError(f"it is truncated: event {min(unfinished)[0]} has no 'end' line. Copy it again.")
        for start, stop in [*gaps, (after_mark, self._listing.size)]:
            if stop - start > 3 and _ROW.search(self._listing.text(start, min(stop, start + 2**16))):
                fault = DamagedFileError if self._events else InputError
                raise fault(f"it has rows outside any '# event N out M' block, after byte {start}. Check it.")
        # An event with only an `in` block has no final particles.
        self._blocks = [block if block.rows >= 0 else _OutputBlock(0, 0, 0) for block in self._blocks]
        self.entries = len(self._blocks)
        self.uid = self._listing.uid

    def _header(self, line: str, within_event: bool) -> None:
        kind, names = line.split()[1:2], line.split()[2:]
        if kind != ["particle_lists"]:
            raise InputError(f"it begins with '{line[:50]}', but only particle_lists can be read. Use that output.")
        if within_event:
            raise DamagedFileError("it joins listings of which one is truncated. Remove its unfinished event.")
        if self._names not in ([], names):
            raise InputError("it joins listings that have different columns. Give them separately.")
        self._names = names

    def keys(self) -> Collection[str]:
        return [*self._names, *_OF_EVENTS]

    def _rows(self, entry: int) -> Floats:
        block, width = self._blocks[entry], len(self._names)
        text = self._listing.text(block.start, block.stop)
        try:
            rows = np.loadtxt(io.BytesIO(text), ndmin=2, encoding="latin-1") if _ROW.search(text) else None
        except ValueError as error:
            cause = str(error).partition(";")[0].rstrip(".")
            raise DamagedFileError(f"entry {entry} is damaged: {cause}. Each row needs {width} numbers.") from error
        rows = np.zeros((0, width)) if rows is None else rows
        if rows.shape != (block.rows, width):
            raise DamagedFileError(
                f"entry {entry} has {len(rows)} rows of {rows.shape[1]} numbers, but its headers say {block.rows} rows "
                f"of {width}. Copy the file again."
            )
        return rows

    def read(self, keys: Sequence[str], start: int, stop: int) -> dict[str, ak.Array]:
        names = [key for key in keys if key not in _OF_EVENTS]
        numbers = [self._names.index(name) for name in names]
        blocks = [self._rows(entry)[:, numbers] for entry in range(start, stop)]
        rows = np.concatenate([np.zeros((0, len(names))), *blocks])
        offsets = offsets_of(np.array(list(map(len, blocks)), dtype=np.int64))
        arrays = {}
        for name, column in zip(names, rows.T, strict=True):
            whole = name in _WHOLE and bool(np.all(np.isfinite(column) & (column == np.rint(column))))
            arrays[name] = jagged(column.astype(np.int64 if whole else np.float64), offsets)
        for place, name in enumerate(_OF_EVENTS):
            values = [event[place] for event in self._events[start:stop]]
            arrays[name] = ak.Array(np.array(values, dtype=np.int64 if place < 2 else np.float64))
        return {key: arrays[key] for key in keys}


def _ending(line: str) -> tuple[float, float]:
    """The impact parameter and whether the nuclei interacted, or NaN where the line does not say."""
    words = line.split()
    following = dict(pairwise(words))
    try:
        impact = float(following.get("impact", "nan"))
    except ValueError as error:
        raise DamagedFileError(f"the line '{line[:80]}' has no number after 'impact'. Check the file.") from error
    return impact, {"yes": 1, "no": 0}.get(following.get("scattering_projectile_target", ""), np.nan)
