"""The final-state hadrons of JETSCAPE and X-SCAPE."""

import math
import re
from collections.abc import Collection, Iterator

from hepcorr.config.text import decoded
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import DamagedFileError, InputError
from hepcorr.read.conventions.generators import marks_of_event_planes, with_holes
from hepcorr.read.marks import Marks
from hepcorr.read.text.format import Event, Format, Look, checked, misplaced
from hepcorr.read.text.lines import Lines, shown

SKIPPED_HADRONS = Code(
    "skipped_hadrons",
    "JETSCAPE wrote fewer hadrons than it counted. It skips the statuses in `statusToSkip`, and may skip holes.",
    "If the hadrons that it skipped are not wanted, accept this.",
    outcome="withheld",
)

_HEADER = b"JETSCAPE_FINAL_STATE"
_COLUMNS = ("N", "pid", "status", "E", "Px", "Py", "Pz")
_HOLE = re.compile(rb"\n[ \t]*+\d++[ \t]++\S++[ \t]++-")


def _words(line: bytes) -> list[bytes]:
    return line.lstrip()[1:].split() if line.lstrip().startswith(b"#") else []


class Jetscape(Format):
    """An event's line is a list of names, each with its value. Which there are depends on the settings."""

    title = "JETSCAPE final-state hadrons"
    marks = b"#"
    columns = _COLUMNS
    of_events: tuple[str, ...] = ("event", "weight")
    whole = frozenset({"N", "pid", "status", "event"})

    def __init__(self) -> None:
        self._holes = self._skipped = 0

    @staticmethod
    def begins_with(lines: list[list[bytes]]) -> bool:
        return _words(b" ".join(lines[0]))[:1] == [_HEADER]

    def _check_header(self, lines: Lines, line: bytes) -> None:
        if _words(line)[3:] != [name.encode() for name in _COLUMNS]:
            if not lines.peek():
                raise misplaced(lines, line, None, "a header")
            raise InputError(f"it begins with {shown(line)}, but only lists of {' '.join(_COLUMNS)} can be read.")

    def events(self, lines: Lines) -> Iterator[Event]:
        names: list[bytes] = []
        previous, is_closed = None, True
        while line := lines.line():
            words = _words(line)
            if words[:1] in ([_HEADER], [b"sigmaGen"]):
                if not (is_closed := words[0] != _HEADER):
                    self._check_header(lines, line)
                continue
            values = dict(zip(words[::2], words[1::2], strict=False))
            if b"N_partons" in values:
                raise InputError("it lists JETSCAPE's partons. Give the file of final-state hadrons.")
            if not names:
                further = [name for name in values if name not in (b"Event", b"weight", b"N_hadrons")]
                names = [b"Event", b"weight", *further]
                self.of_events = ("event", *(decoded(name) for name in names[1:]))
            try:
                number, count = int(values[b"Event"]), int(values[b"N_hadrons"])
                own = [float(values.get(name, math.nan)) for name in names]
            except (ValueError, KeyError):
                raise misplaced(lines, line, previous, "'# Event n weight w EPangle a N_hadrons k'") from None
            previous, is_closed = number, False
            rows = lines.rows()
            # The writer counts the hadrons that it skips, but does not number them. A lost row leaves a gap.
            is_numbered = not rows.number or lines.last_row.split()[0] == b"%d" % (rows.number - 1)
            if rows.number < count and is_numbered and lines.peek():
                self._skipped, count = self._skipped + count - rows.number, rows.number
            yield checked(lines, number, rows, count), own
        if not is_closed:
            where = "before the first event" if previous is None else f"with event {previous}"
            raise DamagedFileError(
                f"it is truncated: it ends {where}, and has no '# sigmaGen' line. Copy it again, or if its generator "
                "was stopped, remove the last event and add that line."
            )

    def notice(self, text: bytes) -> None:
        self._holes += len(_HOLE.findall(b"\n" + text))

    def diagnostics(self, look: Look, used: Collection[str]) -> Iterator[Diagnostic]:
        yield from with_holes("It has", self._holes)
        if self._skipped:
            yield SKIPPED_HADRONS(
                f"It lists {self._skipped:,} hadrons fewer than its events' lines say. JETSCAPE skips the statuses "
                "in statusToSkip, and X-SCAPE may skip holes, without which yields are too large. Check its settings."
            )

    def event_marks(self, look: Look) -> Marks:
        return marks_of_event_planes(look("EPangle"), "EPangle") if "EPangle" in self.of_events else Marks()
