"""Checking the inputs of a job, and reading their events."""

import atexit
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice

from hepcorr.config.input import Input
from hepcorr.errors import ConfigError, InputError, printable
from hepcorr.read.events import Events, Source
from hepcorr.read.failures import attempt
from hepcorr.read.reader import Reader, state_of
from hepcorr.read.reading import Reading

# The last local file stays open for its next range, or each would parse its trees or scan its text again.
_in_hand: list[Reader] = []


def _take() -> Reader | None:
    try:
        return _in_hand.pop()  # which no two threads can both get
    except IndexError:
        return None


def _discard(reader: Reader) -> None:
    if reader.state and reader.state.process == os.getpid():  # a forked process leaves its parent's file alone
        reader.close()


@atexit.register
def close_files() -> None:
    while reader := _take():
        _discard(reader)


def _borrow(reading: Reading, name: str) -> Reader:
    if reader := _take():
        if os.path.exists(name) and reader.state == state_of(reading.input, name):
            reader.reading = reading
            return reader
        _discard(reader)
    return Reader(reading, name)


def _give_back(reader: Reader) -> None:
    if reader.state is None:
        reader.close()
    else:
        close_files()
        _in_hand.append(reader)


def open_source(reading: Reading, name: str) -> Source:
    """Check all that can be known of one file without reading its events."""
    reading.check_columns()
    if reading.input.pythia is not None and name != _generator_name(reading.input):
        raise ConfigError(f"input.pythia generates the events, so {name} cannot be read too. Remove one of them.")

    def describe() -> Source:
        reader = _borrow(reading, name)
        try:
            source = reader.source()
        except BaseException:
            _abandon(reader)
            raise
        _give_back(reader)
        return source

    return attempt(name, describe)


def _generator_name(input: Input) -> str | None:
    return f"PYTHIA 8 with seed {input.pythia.seed}" if input.pythia else None


def _abandon(reader: Reader) -> None:
    with suppress(Exception):  # a broken connection may fail to close, which would hide the cause
        reader.close()


def open_sources(reading: Reading, names: Sequence[str]) -> list[Source]:
    """Check every file."""
    if not names:
        if (generator := _generator_name(reading.input)) is None:
            raise ConfigError("There are no files to read. Give them to run, or as input.files.")
        return [open_source(reading, generator)]
    sources = [open_source(reading, name) for name in names]
    refuse_duplicates(sources)
    return sources


def refuse_duplicates(sources: Iterable[Source]) -> None:
    known: dict[str, Source] = {}
    for source in sources:
        if not source.entries:
            continue  # text files with no events are alike, and harmless
        if (first := known.get(source.uid)) is None:
            known[source.uid] = source
            continue
        both = printable(f"{first.name} and {source.name}")
        if first.stamp and source.stamp and first.stamp != source.stamp:
            raise InputError(
                f"{both} have the same identity ({source.uid}), but their events differ: one began as a copy of the "
                "other, and was then rewritten or extended. If they share events, remove one. If they share none, "
                "write one anew, as `hadd new.root old.root` does."
            )
        raise InputError(
            f"{both} are the same file, or copies of it (both are {source.uid}). Remove one, or its events count twice."
        )


class _Cursor:
    """A position among the reads of a range, which outlives a failed connection."""

    def __init__(self, reading: Reading, source: Source, start: int, stop: int) -> None:
        self._open = partial(_borrow, reading, source.name)
        self._range = source, start, stop
        self._done = 0
        self._reads: Iterator[Callable[[], list[Events]]] = iter(())
        self.reader: Reader | None = None

    def _next(self, reader: Reader) -> list[Events] | None:
        try:
            read = next(self._reads, None)
            pieces = None if read is None else read()
        except InputError:
            reader.refuse_if_rewritten(self._range[0])  # which would look like damage
            raise
        reader.refuse_if_rewritten(self._range[0])
        return pieces

    def advance(self) -> list[Events] | None:
        try:
            if self.reader is None:
                self.reader = self._open()
                self._reads = islice(self.reader.reads(*self._range), self._done, None)
            pieces = self._next(self.reader)
        except BaseException:
            if self.reader is not None:
                _abandon(self.reader)
            self.reader = None
            raise
        self._done += 1
        return pieces


def read_events(reading: Reading, source: Source, start: int = 0, stop: int | None = None) -> Iterator[Events]:
    """The entries from `start` to `stop`, in chunks of whole events with about `chunking.CHUNK` particles."""
    reading.check_columns()
    stop = source.entries if stop is None else stop
    if not 0 <= start <= stop <= source.entries:
        raise InputError(f"{source.name} has {source.entries} entries, so {start} to {stop} cannot be read.")
    cursor = _Cursor(reading, source, start, stop)
    try:
        while (pieces := attempt(source.name, cursor.advance)) is not None:
            while pieces:
                yield pieces.pop(0)  # and hold on to nothing while the next chunk is read
    except GeneratorExit:
        # This may come from the garbage collector, which closes the file too, so it cannot be used again.
        if cursor.reader is not None:
            _abandon(cursor.reader)
        raise
    if cursor.reader is not None:
        _give_back(cursor.reader)
