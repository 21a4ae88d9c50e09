"""particle_samples.gz of the sampler iSS."""

from collections.abc import Iterator

from hepcorr.read.marks import Marks
from hepcorr.read.text.format import Event, Format, Look, counted, misplaced, of_one_hydro_event
from hepcorr.read.text.lines import Lines
from hepcorr.read.text.numbers import is_number


class Iss(Format):
    """An event is a line with the number of rows, and those rows. Events are numbered from 1."""

    title = "iSS"
    columns = ("pid", "mass", "t", "x", "y", "z", "E", "px", "py", "pz")
    whole = frozenset({"pid", "event"})

    @staticmethod
    def begins_with(lines: list[list[bytes]]) -> bool:
        filled = (words for words in lines if words != [b"0"])
        count, row = next(filled, []), next(filled, [])
        has_count = len(count) == 1 and count[0].isdigit()
        return has_count and len(row) == len(Iss.columns) and row[0].lstrip(b"-").isdigit() and all(map(is_number, row))

    def events(self, lines: Lines) -> Iterator[Event]:
        number = 0
        while line := lines.line():
            if not line.strip().isdigit():
                raise misplaced(lines, line, number or None, "an event's number of rows")
            number += 1
            yield counted(lines, number, int(line)), (number,)

    def event_marks(self, look: Look) -> Marks:
        return Marks(samplings=of_one_hydro_event(look))
