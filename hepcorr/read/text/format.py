"""What the description of a generator's text format says."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import ClassVar, NamedTuple, TypeAlias

from hepcorr.arrays import Array
from hepcorr.diagnostics import Diagnostic
from hepcorr.errors import DamagedFileError
from hepcorr.expression import Expression, parse
from hepcorr.read.marks import Marks, Samplings
from hepcorr.read.text.lines import Lines, Rows, shown

# Its final particles, and its values in the order of `of_events`.
Event: TypeAlias = tuple[Rows, Sequence[float]]
# Gives a branch, flat, for all events if it is of events, or else for the first few.
Look: TypeAlias = Callable[[str], Array]
# The branch that has one value for all events of a file, and another for each file.
FILE = "file"


class Derived(NamedTuple):
    """A branch that is computed from some columns of each row."""

    columns: tuple[str, ...]
    compute: Callable[..., Array]


class Format(ABC):
    """One is made for each file. `events` may set the attributes that differ between files."""

    title: ClassVar[str]
    marks: ClassVar[bytes] = b""
    """The letters with which a line that is no row may begin."""
    columns: Sequence[str] = ()
    of_events: Sequence[str] = ("event",)
    """The first is the event's number."""
    whole: ClassVar[frozenset[str]]
    """The branches that hold integers."""
    derived: Mapping[str, Derived] = {}
    mends: ClassVar[Sequence[Callable[[bytes], bytes]]] = ()
    """Are applied in turn to rows that cannot be parsed as they are."""

    @staticmethod
    @abstractmethod
    def begins_with(lines: list[list[bytes]]) -> bool:
        """From the words of a file's first lines, of which there is at least one."""

    @abstractmethod
    def events(self, lines: Lines) -> Iterator[Event]: ...

    def fields(self, row: bytes) -> list[bytes]:
        return row.split()

    def notice(self, text: bytes) -> None:  # noqa: B027
        """Is shown all the text, in blocks of whole lines."""

    def diagnostics(self, look: Look, used: Collection[str]) -> Iterator[Diagnostic]:
        """For an analysis that uses the branches `used`."""
        return iter(())

    def event_marks(self, look: Look) -> Marks:
        """What the file shows of missed and oversampled events, and of its frame."""
        return Marks()


def of_one_hydro_event(look: Look, why: str = "a hydro code samples all those of a file from one") -> Samplings | None:
    return Samplings(why) if len(look("event")) > 1 else None


def of_ensembles(number: int, called: str) -> Samplings | None:
    return Samplings(f"each collision has {number} {called}", parse("event")) if number > 1 else None


def without_interaction(branch: str, impact: str, look: Look) -> Expression | None:
    """From a branch that is 0 where the nuclei did not interact. In a box or an afterburner it is always 0, as is b."""
    is_collision = (look(branch) > 0).any() or (look(impact) > 0).any()
    return parse(f"{branch} == 0") if is_collision and (look(branch) == 0).any() else None


def truncated(where: str) -> DamagedFileError:
    return DamagedFileError(f"it is truncated: it ends {where}. Copy it again, or remove its unfinished event.")


def wrong_count(event: int, rows: Rows, declared: int) -> DamagedFileError:
    return DamagedFileError(
        f"event {event} has {rows.number} rows, but its headers say {declared}. "
        "Mend what wrote or edited the file, or remove that event."
    )


def checked(lines: Lines, event: int, rows: Rows, declared: int) -> Rows:
    """The rows that were just passed over, if they are as many as declared."""
    if rows.number < declared and not lines.peek():
        raise truncated(f"in event {event}, after {rows.number} of its {declared} rows")
    if rows.number != declared:
        raise wrong_count(event, rows, declared)
    return rows


def counted(lines: Lines, event: int, declared: int) -> Rows:
    return checked(lines, event, lines.rows(declared), declared)


def misplaced(lines: Lines, line: bytes, previous: int | None, expected: str) -> DamagedFileError:
    """For a line that should begin an event. `previous` is the number of the last one."""
    where = "before the first event" if previous is None else f"after event {previous}"
    if not lines.peek() and not lines.tail.endswith(b"\n"):
        return truncated(f"{where}, in the line {shown(line)}")
    cause = "" if previous is None else f" Event {previous} may have a wrong count of rows."
    return DamagedFileError(f"{where} comes the line {shown(line)}, in place of {expected}.{cause} Check the file.")
