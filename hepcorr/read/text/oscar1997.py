"""OSCAR1997A, as in UrQMD's file 19 and from iSS and many hydro codes."""

import re
from collections.abc import Collection, Iterator

from hepcorr.diagnostics import Diagnostic
from hepcorr.errors import InputError
from hepcorr.expression import Expression, parse
from hepcorr.read.conventions.generators import with_test_particles
from hepcorr.read.marks import Marks
from hepcorr.read.text.format import Event, Format, Look, counted, misplaced, of_one_hydro_event, truncated
from hepcorr.read.text.lines import Lines, shown
from hepcorr.read.text.numbers import is_number, with_plain_exponents

_COLUMNS = ("index", "pdg", "px", "py", "pz", "p0", "mass", "x", "y", "z", "t")
_NUCLEI = re.compile(rb"\( *(\d+), *-?\d+\)\+\( *(\d+), *-?\d+\)")
# From this beam energy, in GeV for each nucleon, hardly any collision of two nuclei makes no particle.
_INELASTIC = 10
_FRAMES = dict.fromkeys((b"tar", b"targ", b"lab"), "target") | dict.fromkeys((b"pro", b"proj"), "projectile")


class Oscar1997(Format):
    title = "OSCAR1997A"
    marks = b"O"
    columns: tuple[str, ...] = _COLUMNS
    of_events = ("event", "b", "phi")
    whole = frozenset({"index", "pdg", "event"})
    mends = (with_plain_exponents,)

    def __init__(self) -> None:
        # The words of each header's third line: code, version, nuclei, frame, energy and test particles.
        self._runs: dict[tuple[bytes, ...], None] = {}
        self._sizes: set[int] = set()

    @staticmethod
    def begins_with(lines: list[list[bytes]]) -> bool:
        return lines[0][0] == b"OSC1997A"

    def _header(self, lines: Lines) -> None:
        content = lines.line()
        if not lines.peek():
            raise truncated("in a header")
        if content.strip() != b"final_id_p_x":
            raise InputError(f"it holds {shown(content)}, but only final_id_p_x can be read. Use that output.")
        if not all(map(is_number, lines.peek().split())):
            self._runs[tuple(lines.line().split())] = None

    def events(self, lines: Lines) -> Iterator[Event]:
        event: Event | None = None
        previous, previous_step, has_rows = None, -1, False
        while line := lines.line():
            words = line.split()
            if words == [b"OSC1997A"]:
                self._header(lines)
                continue
            try:
                number, count, b, phi = int(words[0]), int(words[1]), float(words[2]), float(words[3])
                # For films, UrQMD adds the number of time steps and the present one.
                step = int(words[5]) if len(words) == 6 and words[5].isdigit() else -1
            except (ValueError, IndexError):
                count = -1
            if count < 0 or len(words) >= len(_COLUMNS):
                raise misplaced(lines, line, previous, "an event's 'number particles b phi'")
            if count and not has_rows:
                further = range(len(_COLUMNS), len(lines.peek().split()))
                self.columns, has_rows = (*_COLUMNS, *(f"column_{place + 1}" for place in further)), True
            if event and not (number == previous and step > previous_step >= 0):
                yield event
            event = counted(lines, number, count), (number, b, phi)
            previous, previous_step = number, step
            self._sizes.add(count)
            if step < 0:
                yield event
                event = None
        if event:
            yield event

    def diagnostics(self, look: Look, used: Collection[str]) -> Iterator[Diagnostic]:
        for words in self._runs:
            # Only a line with the energy before its last word is known to end with the test particles.
            if len(words) > 4 and is_number(words[-2]) and words[-1].isdigit():
                yield from with_test_particles(int(words[-1]))

    def event_marks(self, look: Look) -> Marks:
        frames = [f"the {_FRAMES[word]}'s frame" for words in self._runs for word in words[1:] if word in _FRAMES]
        is_hydro = any(b"hydro" in words[0].lower() for words in self._runs)
        return Marks(self._missed(), of_one_hydro_event(look) if is_hydro else None, frame=min(frames, default=""))

    def _missed(self) -> Expression | None:
        """UrQMD does not mark these events here, but lists all the nucleons that came in, and nothing else."""
        sizes = set()
        for words in self._runs:
            nuclei = _NUCLEI.search(b" ".join(words))
            if words[0] == b"UrQMD" and nuclei and is_number(words[-2]) and float(words[-2]) >= _INELASTIC:
                sizes |= {int(nuclei[1]) + int(nuclei[2])} if min(map(int, nuclei.groups())) > 1 else set()
        if not (sizes := sizes & self._sizes):
            return None
        return parse(f"count(pdg in [2112, 2212]) in {sorted(sizes)} and count(pdg not in [2112, 2212]) == 0")
