"""Which entries of which files a run is to read."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from hepcorr.errors import DamagedFileError, InputError
from hepcorr.read import Source


def is_skipped(error: InputError, skip: bool) -> bool:
    """Only damage is a reason to leave a file out. Any other failure may have struck a good file."""
    return skip and isinstance(error, DamagedFileError)


def with_skip_hint(error: InputError) -> InputError:
    if isinstance(error, DamagedFileError):
        return InputError(f"{error} With --skip-bad-files, the run goes on without it.")
    return error


@dataclass(frozen=True)
class Span:
    """Consecutive entries of one input."""

    source: Source
    start: int
    stop: int
    head: int = 0
    """Before this entry of the file, the columns of the control histograms are read as well."""

    @property
    def entries(self) -> int:
        return self.stop - self.start

    def in_blocks(self, block: int) -> "Span":
        """To be cut only at multiples of so many entries."""
        source = replace(self.source, block=block)
        return replace(self, source=source, head=source.block_edge(self.head))


@dataclass
class Plan:
    spans: list[Span] = field(default_factory=list)
    """One for each file."""
    unreadable: dict[str, str] = field(default_factory=dict)
    """The files that could not be opened, each with the reason."""

    def left_out(self, failures: Mapping[str, InputError]) -> dict[str, str]:
        """All bad files by name, given those that failed midway by identity."""
        sources = (span.source for span in self.spans)
        return self.unreadable | {one.name: str(failures[one.uid]) for one in sources if one.uid in failures}

    def refuse_all_bad(self, failures: Mapping[str, InputError]) -> None:
        if all(span.source.uid in failures for span in self.spans):
            raise InputError(f"Every file is bad, so nothing is left. {next(iter(self.left_out(failures).values()))}")

    def share(self, index: int, count: int) -> "Plan":
        """The part of one batch job."""
        by_name = {span.source.name: span for span in self.spans}
        names, piece, pieces = dealt([*by_name, *self.unreadable], index, count)
        own = Plan([by_name[name] for name in names if name in by_name])
        own.unreadable = {name: self.unreadable[name] for name in names if name in self.unreadable}
        return own.piece(piece, pieces)

    def piece(self, index: int, count: int) -> "Plan":
        cut = [replace(s, start=_cut(s, index, count), stop=_cut(s, index + 1, count)) for s in self.spans]
        # A file with no events is still read once, since it may have rows to count.
        return Plan([span for span in cut if span.entries or not (index or span.source.entries)], self.unreadable)


def dealt(names: Sequence[str], index: int, count: int) -> tuple[list[str], int, int]:
    """A job's files, and which of how many pieces of them it reads. Only with more jobs than files is one split."""
    names = sorted(names)  # shells on different nodes may order a glob differently
    if count <= len(names):
        return names[index::count], 0, 1
    piece, file = divmod(index, len(names))
    return [names[file]], piece, len(range(file, count, len(names)))


def _cut(span: Span, index: int, count: int) -> int:
    entry = span.start + span.entries * index // count
    if index not in (0, count) and bisect_left(span.source.boundaries, span.stop) >= count:
        entry = min(span.source.boundaries, key=lambda boundary: abs(boundary - entry))
    return min(span.stop, span.source.block_edge(entry))


def boundary_from(source: Source, entry: int) -> int:
    """The first entry from this one on at which it is cheap to split."""
    at = bisect_left(source.boundaries, entry)
    return source.boundaries[at] if at < len(source.boundaries) else min(entry, source.entries)
