"""`run`: from files to a result."""

import os
from collections.abc import Sequence

from hepcorr.analysis import Analysis
from hepcorr.config.load import ConfigLike
from hepcorr.measure.result import Result
from hepcorr.read import find_files, open_sources, read_events


def run(
    config: ConfigLike,
    files: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None = None,
    *,
    max_events: int | None = None,
) -> Result:
    """Run the analysis of `config`, a path or a dict, on `files`, or else on its `input.files`."""
    analysis = Analysis(config)
    catalog, input = analysis._file_catalog, analysis._input
    given = [files] if isinstance(files, str | os.PathLike) else files
    names = find_files(input.files if given is None else [os.fspath(name) for name in given])
    sums = analysis._empty()
    for source in open_sources(input, names, catalog.needs):
        stop = source.entries if max_events is None else min(source.entries, max_events - sums._counts["events_read"])
        for events in read_events(input, source, catalog.needs, 0, stop):
            analysis._add(sums, events, catalog)
        analysis._add_entries(sums, source, 0, stop)
    return Result(sums)._warned()
