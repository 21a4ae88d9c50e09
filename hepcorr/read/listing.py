"""What the text formats share."""

import codecs
import hashlib
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import IO

import awkward as ak

from hepcorr.arrays import Ints
from hepcorr.errors import DamagedFileError
from hepcorr.read.failures import decoding

_BLOCK = 2**22


def _unix(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def read_text(stream: IO[bytes], size: int, *, whole_lines: bool = False) -> bytes:
    """From a stream that may unpack the text as it goes."""
    with decoding("the compressed text"):
        try:
            return stream.read(size) + (stream.readline() if whole_lines else b"")
        except EOFError:
            raise DamagedFileError("it is truncated: the compressed data end early. Copy it again.") from None


class Listing:
    """A text file, scanned once for the lines that mark its events and then read by position."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._digest = hashlib.sha256()
        self.size = 0
        self.lines = 0

    @property
    def uid(self) -> str:
        """A digest of the text, which is the same when gzipped or with other line ends."""
        return self._digest.hexdigest()[:32]

    def scan(self, beginning: bytes) -> Iterator[tuple[int, bytes]]:
        """The position and text of each line that begins as the regular expression says."""
        # Looking for a newline is many times faster than for ^.
        marks = re.compile(rb"\n(" + beginning + rb"[^\n]*)")
        self._stream.seek(0)
        while block := read_text(self._stream, _BLOCK, whole_lines=True):
            if not self.size and block.startswith(codecs.BOM_UTF8):
                block, self.size = block[3:], 3
            for found in marks.finditer(b"\n" + block.replace(b"\r", b"\n")):  # which keeps positions
                yield self.size + found.start(), found[1]
            self.size += len(block)
            block = _unix(block)
            self._digest.update(block)
            self.lines += block.count(b"\n")

    def text(self, start: int, stop: int) -> bytes:
        self._stream.seek(start)
        return _unix(read_text(self._stream, stop - start))


class TextTable(ABC):
    """What the tables of text formats share."""

    entries: int
    _listing: Listing

    @abstractmethod
    def read(self, keys: Sequence[str], start: int, stop: int) -> dict[str, ak.Array]: ...

    def empty(self, key: str) -> ak.Array:
        return self.read([key], 0, 0)[key]

    def density(self, keys: Sequence[str]) -> float:
        return self._listing.lines / max(self.entries, 1)

    def edges(self, keys: Sequence[str]) -> Ints | None:
        return None
