"""What the text formats share."""

import codecs
import hashlib
import io
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from typing import IO

import awkward as ak
import numpy as np

from hepcorr.arrays import Ints
from hepcorr.diagnostics import Diagnostic
from hepcorr.errors import DamagedFileError
from hepcorr.read.failures import decoding
from hepcorr.read.marks import Marks

BLOCK_BYTES = 2**20


class CutShortError(DamagedFileError):
    """A compressed stream lacks its end."""

    def __init__(self, message: str = "it is truncated: the compressed data end early. Copy it again.") -> None:
        super().__init__(message)


def unix(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def read_bytes(stream: IO[bytes], size: int, *, whole_lines: bool = False) -> tuple[bytes, bool]:
    """From a stream that may unpack the text as it goes: what there is, and whether the stream broke off."""
    # read would lose all that it had unpacked before the break.
    read = stream.read1 if isinstance(stream, io.BufferedIOBase) else stream.read
    pieces = []
    with decoding("the compressed text"):
        try:
            while size > 0 and (piece := read(size)):
                pieces.append(piece)
                size -= len(piece)
            if whole_lines:
                pieces.append(stream.readline())
        except EOFError:
            return b"".join(pieces), True
    return b"".join(pieces), False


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

    def blocks(self) -> Iterator[tuple[int, bytes]]:
        """All the text in blocks of whole lines, each with its position. A CR becomes a newline in its place."""
        self._stream.seek(0)
        while True:
            block, is_cut_short = read_bytes(self._stream, BLOCK_BYTES, whole_lines=True)
            if not self.size and block.startswith(codecs.BOM_UTF8):
                block, self.size = block[3:], 3
            if is_cut_short:
                yield self.size, block[: block.rfind(b"\n") + 1].replace(b"\r", b"\n")
                raise CutShortError
            if not block:
                return
            position = self.size
            self.size += len(block)
            plain = unix(block)
            self._digest.update(plain)
            self.lines += int(np.count_nonzero(np.frombuffer(plain, np.uint8) == ord("\n")))
            yield position, block.replace(b"\r", b"\n")

    def scan(self, beginning: bytes) -> Iterator[tuple[int, bytes]]:
        """The position and text of each line that begins as the regular expression says."""
        # Looking for a newline is many times faster than for ^.
        marks = re.compile(rb"\n(" + beginning + rb"[^\n]*)")
        for position, block in self.blocks():
            for found in marks.finditer(b"\n" + block):
                yield position + found.start(), found[1]

    def stored(self, start: int, stop: int) -> bytes:
        """With the line ends that the file has."""
        with decoding("the compressed text"):
            self._stream.seek(start)
        text, is_cut_short = read_bytes(self._stream, stop - start)
        if is_cut_short:
            raise CutShortError
        return text

    def text(self, start: int, stop: int) -> bytes:
        return unix(self.stored(start, stop))


class TextTable(ABC):
    """What the tables of text formats share."""

    path: str
    entries: int
    uid: str
    _listing: Listing

    @abstractmethod
    def keys(self) -> Collection[str]: ...

    @abstractmethod
    def read(self, keys: Sequence[str], start: int, stop: int) -> dict[str, ak.Array]: ...

    def empty(self, key: str) -> ak.Array:
        return self.read([key], 0, 0)[key]

    def density(self, keys: Sequence[str]) -> float:
        return self._listing.lines / max(self.entries, 1)

    def edges(self, keys: Sequence[str]) -> Ints | None:
        return None

    def diagnostics(self, used: Collection[str]) -> Iterator[Diagnostic]:
        return iter(())

    def event_marks(self) -> Marks:
        return Marks()
