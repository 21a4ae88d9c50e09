"""What the text formats share."""

import codecs
import hashlib
import re
from collections.abc import Iterator
from typing import IO

from hepcorr.errors import InputError

_BLOCK = 2**22


def _unix(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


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
        try:
            while block := self._stream.read(_BLOCK):
                block += self._stream.readline()
                if not self.size and block.startswith(codecs.BOM_UTF8):
                    block, self.size = block[3:], 3
                for found in marks.finditer(b"\n" + block.replace(b"\r", b"\n")):  # which keeps positions
                    yield self.size + found.start(), found[1]
                self.size += len(block)
                block = _unix(block)
                self._digest.update(block)
                self.lines += block.count(b"\n")
        except EOFError as error:
            raise InputError("it is truncated: the compressed data end early. Copy it again.") from error

    def text(self, start: int, stop: int) -> bytes:
        self._stream.seek(start)
        return _unix(self._stream.read(stop - start))
