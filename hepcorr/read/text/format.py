"""What the description of a generator's text format says."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import ClassVar, NamedTuple, TypeAlias

from hepcorr.arrays import Array
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import DamagedFileError
from hepcorr.read.conventions.generators import oversampled, with_missed_events
from hepcorr.read.text.lines import Lines, Rows, shown

SHIFTED_FRAME = Code(
    "shifted_frame",
    "The momenta are not in the nucleons' centre of mass, so y = 0 is not midrapidity.",
    "Place the windows for that frame, or generate in the centre of mass.",
)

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


def of_one_hydro_event(
    look: Look,
    used: Collection[str],
    why: str = "iSS and other hydro codes sample all events of a file from one hydro event",
) -> Iterator[Diagnostic]:
    if FILE not in used and len(look("event")) > 1:
        remedy = f"With a file for each hydro event, add `hydro: {FILE}` to input.events and set errors.by to hydro"
        yield oversampled(why, remedy)


def of_ensembles(number: int, called: str, used: Collection[str]) -> Iterator[Diagnostic]:
    if "event" not in used and number > 1:
        yield oversampled(
            f"each collision has {number} {called}, which are read as events and may share a mean field",
            "Add `collision: event` to input.events and set errors.by to collision",
        )


def of_interactions(branch: str, look: Look, used: Collection[str]) -> Iterator[Diagnostic]:
    """From a branch that is 0 where the nuclei did not interact. Outside a collision, it is 0 in all events."""
    if branch not in used and ((values := look(branch)) > 0).any():
        yield from with_missed_events(values == 0, f"interacted: {branch} > 0", "interacted")


def of_frame(frame: str) -> Diagnostic:
    return SHIFTED_FRAME(
        f"The momenta are in {frame}, so that y = 0 is not midrapidity. Place the windows for that, or generate in "
        "the nucleons' centre of mass."
    )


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
