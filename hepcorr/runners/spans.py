"""Which entries of which files a run is to read."""

import os
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeAlias

from hepcorr.config.input import Input
from hepcorr.errors import ConfigError, InputError
from hepcorr.read import Source, find_files, open_sources, refuse_duplicates
from hepcorr.read.failures import attempt
from hepcorr.read.files import is_url
from hepcorr.read.formats import file_format
from hepcorr.runners.pools import Pool
from hepcorr.runners.progress import Progress

Files: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None
SKIP_HINT = "With --skip-bad-files, the run goes on without it."
_HEAD_PERCENT = 3
_SMALL_BYTES = 2**22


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


@dataclass
class Plan:
    spans: list[Span] = field(default_factory=list)
    """One for each file."""
    unreadable: dict[str, str] = field(default_factory=dict)
    """The files that could not be opened, each with the reason."""

    def left_out(self, failures: Mapping[str, str]) -> dict[str, str]:
        """All bad files by name, given those that failed midway by identity."""
        return self.unreadable | {s.source.name: failures[s.source.uid] for s in self.spans if s.source.uid in failures}

    def refuse_all_bad(self, failures: Mapping[str, str]) -> None:
        """Then the fault is more likely the config's."""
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
    if index in (0, count) or bisect_left(span.source.boundaries, span.stop) < count:
        return entry
    return min(span.stop, min(span.source.boundaries, key=lambda boundary: abs(boundary - entry)))


def boundary_from(source: Source, entry: int) -> int:
    """The first entry from this one on at which it is cheap to split."""
    at = bisect_left(source.boundaries, entry)
    return source.boundaries[at] if at < len(source.boundaries) else min(entry, source.entries)


def input_names(input: Input, files: Files) -> list[str]:
    """Absolute, since workers may run in another folder. A generator is one input with no name."""
    given = input.files if files is None else [files] if isinstance(files, str | os.PathLike) else files
    names = [name if is_url(name) else os.path.abspath(name) for name in find_files([os.fspath(n) for n in given])]
    if not names and input.pythia is None:
        raise ConfigError("There are no files to read. Give them after the config, or as input.files.")
    return names or [""]


def _head(input: Input, source: Source) -> int:
    name = source.name

    def costs_nothing() -> bool:
        small = not is_url(name) and os.path.getsize(name) <= _SMALL_BYTES
        return small or file_format(name) in ("hepmc", "oscar")  # text is parsed whole in any case

    if input.pythia or attempt(name, costs_nothing):
        return source.entries
    return boundary_from(source, -(-source.entries * _HEAD_PERCENT // 100))


def _opened(input: Input, columns: frozenset[str], head_columns: frozenset[str], name: str) -> Span | InputError:
    names = [name] if name else []
    if head_columns != columns:
        try:
            (source,) = open_sources(input, names, head_columns)
            return Span(source, 0, source.entries, _head(input, source))
        except (ConfigError, InputError):
            pass  # if the analysis itself is affected, the next attempt says so
    try:
        (source,) = open_sources(input, names, columns)
    except InputError as error:
        return error
    return Span(source, 0, source.entries)


def survey(
    pool: Pool,
    input: Input,
    names: Sequence[str],
    columns: frozenset[str],
    head_columns: frozenset[str],
    *,
    max_events: int | None,
    skip: bool,
) -> Plan:
    """Open and check the files, as far as `max_events` reaches."""
    plan, entries = Plan(), 0
    block = len(names) if max_events is None else pool.slots()
    with Progress("checking files", len(names)) as progress:
        for first in range(0, len(names), block):
            some = names[first : first + block]
            for name, found in zip(some, pool.map(partial(_opened, input, columns, head_columns), some), strict=True):
                progress.advance(1)
                if entries == max_events:
                    continue
                if isinstance(found, Span):
                    span = found if max_events is None else replace(found, stop=min(found.stop, max_events - entries))
                    plan.spans.append(span)
                    entries += span.entries
                elif skip:
                    plan.unreadable[name] = str(found)
                else:  # with no good file so far, the config may as well be at fault
                    raise InputError(f"{found} {SKIP_HINT}") if plan.spans else found
            if entries == max_events:
                break
    refuse_duplicates(span.source for span in plan.spans)
    return plan
