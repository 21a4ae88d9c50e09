"""Text files with a row of numbers for each particle. Each generator's format is a `Format` in a file of its own."""

from typing import IO

from hepcorr.config.input import Input
from hepcorr.config.text import decoded
from hepcorr.read.text.ampt import Ampt
from hepcorr.read.text.csv import HEAD_BYTES, Csv, table_at
from hepcorr.read.text.event_listing import EventListing
from hepcorr.read.text.format import Format
from hepcorr.read.text.iss import Iss
from hepcorr.read.text.jetscape import Jetscape
from hepcorr.read.text.listing import TextTable
from hepcorr.read.text.oscar import Oscar
from hepcorr.read.text.oscar1997 import Oscar1997
from hepcorr.read.text.urqmd import Urqmd

__all__ = ["FORMATS", "HEAD_BYTES", "TITLES", "open_text", "text_format"]

# By the name of the preset that reads each.
FORMATS: dict[str, type[Format]] = {
    "oscar": Oscar,
    "oscar1997": Oscar1997,
    "urqmd": Urqmd,
    "jetscape": Jetscape,
    "ampt": Ampt,
    "iss": Iss,
}
TITLES = (*(format.title for format in FORMATS.values()), "CSV")


def text_format(head: bytes) -> str | None:
    """The format of the file that begins with these bytes, if it is one of those here."""
    lines = (line.split() for line in decoded(head).encode().splitlines())
    words = [line for line in lines if line]
    if not words:
        return None
    for name, format in FORMATS.items():
        if format.begins_with(words):
            return name
    return "csv" if table_at(head) else None


def open_text(name: str, stream: IO[bytes], input: Input) -> TextTable:
    return Csv(stream, input) if name == "csv" else EventListing(stream, FORMATS[name]())
