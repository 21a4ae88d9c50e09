"""Finding, opening and checking the files of a run, before any event is read."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from hepcorr.config.input import Input
from hepcorr.errors import ConfigError, InputError
from hepcorr.progress import Progress
from hepcorr.read import Reading, Source, find_files, open_sources, refuse_duplicates
from hepcorr.read.chunking import SMALL_BYTES
from hepcorr.read.failures import attempt, is_undelivered
from hepcorr.read.formats import is_parsed_whole
from hepcorr.read.urls import is_url
from hepcorr.runners.pools import Pool
from hepcorr.runners.spans import Plan, Span, is_skipped, with_skip_hint

Files: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None
_HEAD_PERCENT = 3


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
        small = not is_url(name) and os.path.getsize(name) <= SMALL_BYTES
        return small or is_parsed_whole(name)

    if input.pythia or attempt(name, costs_nothing):
        return source.entries
    wanted = -(-source.entries * _HEAD_PERCENT // 100)
    return min(source.boundaries[1:], key=lambda boundary: abs(boundary - wanted), default=wanted)


def _opened(reading: Reading, head_reading: Reading, name: str) -> Span | InputError:
    names = [name] if name else []
    if head_reading.columns != reading.columns:
        try:
            (source,) = open_sources(head_reading, names)
            return Span(source, 0, source.entries, _head(reading.input, source))
        except (ConfigError, InputError) as error:  # if the analysis itself is affected, the next attempt says so
            if isinstance(error, InputError) and is_undelivered(error):  # checks need the head
                return error
    try:
        (source,) = open_sources(reading, names)
    except InputError as error:
        return error
    return Span(source, 0, source.entries)


def survey(
    pool: Pool,
    names: Sequence[str],
    reading: Reading,
    head_reading: Reading,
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
            for name, found in zip(some, pool.map(partial(_opened, reading, head_reading), some), strict=True):
                progress.advance(1)
                if entries == max_events:
                    continue
                if isinstance(found, Span):
                    span = found if max_events is None else replace(found, stop=min(found.stop, max_events - entries))
                    plan.spans.append(span)
                    entries += span.entries
                elif is_skipped(found, skip):
                    plan.unreadable[name] = str(found)
                else:
                    raise with_skip_hint(found)
            if entries == max_events:
                break
    refuse_duplicates(span.source for span in plan.spans)
    return plan
