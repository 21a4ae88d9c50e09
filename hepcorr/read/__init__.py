"""From files, a generator or arrays in memory to chunks of events with the config's column names."""

from hepcorr.read.events import Events, Source
from hepcorr.read.files import find_files
from hepcorr.read.memory import column_names, from_branches, from_columns
from hepcorr.read.reading import Reading
from hepcorr.read.root.outlines import forget_outlines
from hepcorr.read.sources import open_source, open_sources, read_events, refuse_duplicates

__all__ = [
    "Events",
    "Reading",
    "Source",
    "column_names",
    "find_files",
    "forget_outlines",
    "from_branches",
    "from_columns",
    "open_source",
    "open_sources",
    "read_events",
    "refuse_duplicates",
]
