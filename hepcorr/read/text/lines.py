"""Walking through a text file, line by line between the events and in one step over their rows."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hepcorr.arrays import Array, Ints, Mask
from hepcorr.config.text import decoded

_NEWLINE = ord("\n")
_ALL = 2**62
_TAIL = 2**14


class Rows(NamedTuple):
    """Consecutive lines, by the positions of their first byte and past their last."""

    start: int
    stop: int
    number: int

    def followed_by(self, more: "Rows") -> "Rows":
        if not self.number or not more.number:
            return self if self.number else more
        return Rows(self.start, more.stop, self.number + more.number)


NO_ROWS = Rows(0, 0, 0)


def _among(letters: bytes) -> Mask:
    return np.isin(np.arange(256), list(letters))


def _first_letters(text: Array, starts: Ints, is_blank: Mask) -> Array:
    """The first letter of each line that is not blank, or its newline."""
    letters: Array = text[starts]
    waiting = np.flatnonzero(is_blank[letters])
    at = starts[waiting]
    while len(waiting):
        at += 1
        found = text[at]
        if not (blank := is_blank[found]).all():
            letters[waiting] = found
            waiting, at = waiting[blank], at[blank]
    return letters


class Lines:
    """A position among the lines that hold more than `blanks`. One that begins with a letter of `marks` is no row.

    `notice` is shown each block of text, to look for what is too rare to be worth parsing the rows.
    """

    def __init__(
        self,
        blocks: Iterator[tuple[int, bytes]],
        marks: bytes,
        blanks: bytes = b" \t",
        notice: Callable[[bytes], None] | None = None,
    ) -> None:
        self._blocks, self._notice = blocks, notice
        self._is_mark, self._is_blank = _among(marks), _among(blanks)
        self._text, self._position = b"", 0
        self._at = self._length = 0
        self.tail = b""
        """The end of the text so far."""
        self.last_row = b""

    def _load(self) -> bool:
        for position, text in self._blocks:
            self._position = position
            self.tail = (self.tail + text[-_TAIL:])[-_TAIL:]
            self._text = text if text.endswith(b"\n") else text + b"\n"
            if self._notice:
                self._notice(self._text)
            letters = np.frombuffer(self._text, np.uint8)
            stops = np.flatnonzero(letters == _NEWLINE) + 1
            starts = np.append(0, stops[:-1])
            firsts = _first_letters(letters, starts, self._is_blank)
            filled = firsts != _NEWLINE
            # A memoryview gives single numbers several times faster than an array.
            self._starts, self._stops = starts[filled].data, stops[filled].data
            self._at, self._length = 0, len(self._starts)
            self._marks = [*np.flatnonzero(self._is_mark[firsts[filled]]).tolist(), self._length]
            if self._length:
                return True
        return False

    def peek(self) -> bytes:
        """The next line, which is empty at the end of the file."""
        if self._at == self._length and not self._load():
            return b""
        return self._text[self._starts[self._at] : self._stops[self._at]]

    def line(self) -> bytes:
        if line := self.peek():
            self._at += 1
        return line

    def rows(self, most: int = _ALL) -> Rows:
        """Pass over so many lines, or up to a mark or the end of the file."""
        start = stop = number = 0
        while number < most and (self._at < self._length or self._load()):
            at = self._at
            end = min(self._marks[bisect_left(self._marks, at)], at + most - number)
            if end == at:
                break
            if not number:
                start = self._position + self._starts[at]
            stop = self._position + self._stops[end - 1]
            self.last_row = self._text[self._starts[end - 1] : self._stops[end - 1]]
            number += end - at
            self._at = end
            if end < self._length:
                break
        return Rows(start, stop, number)


def shown(line: bytes) -> str:
    """For a message."""
    text = " ".join(decoded(line).split())
    return repr(text if len(text) <= 100 else text[:100] + " ...")


def ends_within_a_row(tail: bytes, fields: Callable[[bytes], list[bytes]], width: int) -> bool:
    """Whether a last row that has no newline lacks fields, or digits that all the rows before it have."""
    *earlier, last = (fields(line) for line in tail.split(b"\n"))
    if not last or not last[-1] or len(last) != width:
        return 0 < len(last) < width

    def decimals(row: list[bytes]) -> int:
        return len(row[-1].strip().partition(b".")[2])

    usual = [decimals(row) for row in earlier[1:] if len(row) == width][-30:]
    return len(usual) >= 8 and len(set(usual)) == 1 and decimals(last) < usual[0]
