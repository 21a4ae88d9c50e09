"""CSV files with one row for each particle."""

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import IO, Any

import awkward as ak
import numpy as np

from hepcorr.arrays import Array, Floats, Ints
from hepcorr.config.text import decoded
from hepcorr.errors import DamagedFileError, InputError
from hepcorr.read.buffers import offsets_of
from hepcorr.read.failures import CHANGED
from hepcorr.read.text.csv_dialect import HEAD_BYTES, TRUTHS, blanks, find_dialect, split
from hepcorr.read.text.lines import NO_ROWS, Lines, Rows, ends_within_a_row, shown
from hepcorr.read.text.listing import CutShortError, Listing, TextTable, read_bytes
from hepcorr.read.text.numbers import columns_of, whole_if_exact

# The position of every so many rows is kept.
PIECE_ROWS = 2**13
# Beside decimal commas, a point may group thousands, and must not pass for a decimal one.
_TO_POINTS = bytes.maketrans(b",.", b".?")
_MISSING = ("", "na", "n/a", "null", "none")


def _number(field: str) -> float:
    try:
        return float(field.replace("_", "?"))
    except ValueError:
        word = field.strip().strip('"').lower()
        return math.nan if word in _MISSING else TRUTHS[word] if word in TRUTHS else float(word.replace("_", "?"))


class Csv(TextTable):
    """Its branches are the columns of numbers. `input.event_index` makes events of the rows."""

    path = "the CSV table"

    def __init__(self, stream: IO[bytes]) -> None:
        dialect = find_dialect(read_bytes(stream, HEAD_BYTES)[0])
        if dialect is None:
            raise InputError(CHANGED)
        self._dialect = dialect
        named = [name for name in dialect.names if name]
        if twice := [name for name in named if named.count(name) > 1]:
            raise InputError(f"two of its columns are called '{twice[0]}'. Rename one.")
        self._places = {dialect.names[place]: place for place in dialect.numeric if dialect.names[place]}
        self._listing = Listing(stream)
        self._pieces = self._scan()
        self._edges = offsets_of(np.array([piece.number for piece in self._pieces], dtype=np.int64))
        self.entries = int(self._edges[-1])
        self.uid = self._listing.uid
        self._asked: set[str] = set()
        self._last: tuple[int, int, dict[str, Array]] = 0, 0, {}

    def _scan(self) -> list[Rows]:
        dialect = self._dialect
        lines = Lines(self._listing.blocks(), b"#", blanks(dialect.delimiter).encode())
        pieces = [NO_ROWS]
        try:
            for _ in range(dialect.lines_before):
                lines.line()
            while lines.peek():
                if (rows := lines.rows(PIECE_ROWS)).number:
                    pieces.append(rows)
                elif not (line := lines.line()).lstrip(b' \t"').startswith(b"#"):
                    raise self._bad_row(line, sum(piece.number for piece in pieces))
        except CutShortError:
            last = shown(lines.tail.rstrip().rpartition(b"\n")[2])
            raise CutShortError(f"it is truncated: the compressed data end after {last}. Copy it again.") from None

        def fields(line: bytes) -> list[bytes]:
            return [field.encode() for field in split(decoded(line), dialect.delimiter)]

        if pieces[-1].stop > self._listing.size and ends_within_a_row(lines.tail, fields, len(dialect.names)):
            last = shown(lines.tail.rpartition(b"\n")[2])
            raise DamagedFileError(
                f"it is truncated: it ends within the row {last}. Copy it again, or remove the rows of that event."
            )
        return pieces[1:]

    def keys(self) -> Collection[str]:
        return self._places.keys()

    def density(self, keys: Sequence[str]) -> float:
        return 1

    def edges(self, keys: Sequence[str]) -> Ints:
        return self._edges

    def _with_points(self, text: bytes) -> bytes:
        if not self._dialect.decimal_comma:
            return text
        if self._dialect.delimiter != ",":
            return text.translate(_TO_POINTS)
        parts = text.replace(b".", b"?").split(b'"')
        parts[1::2] = [quoted.replace(b",", b".") for quoted in parts[1::2]]
        return b'"'.join(parts)

    def _parsed(self, text: bytes, places: Collection[int]) -> dict[int, Floats] | None:
        dialect = self._dialect
        lines = decoded(self._with_points(text)).split("\n")
        options: dict[str, Any] = {"delimiter": dialect.delimiter, "quotechar": '"', "comments": None}
        with suppress(ValueError):
            return columns_of(lines, len(dialect.names), places, **options)
        with suppress(ValueError):  # slower, for empty rows and fields, true and false
            filled = [line for line in lines if line.strip(blanks(dialect.delimiter))]
            return columns_of(filled, len(dialect.names), places, converters=dict.fromkeys(places, _number), **options)
        return None

    def _bad_row(self, line: bytes, row: int) -> DamagedFileError:
        comma = self._dialect.decimal_comma
        mark = f"decimal commas (as its '{comma}' has)" if comma else "decimal points"
        return DamagedFileError(
            f"row {row + 1} below its header is {shown(line)}, but each needs {len(self._dialect.names)} fields, and "
            f"in the columns that are read, plain numbers with {mark} and no marks between thousands. Mend the file."
        )

    def _columns(self, piece: int, places: Collection[int]) -> dict[int, Floats]:
        start, stop, number = self._pieces[piece]
        text = self._listing.text(start, stop)
        columns = self._parsed(text, places)
        if columns and all(len(column) == number for column in columns.values()):
            return columns
        rows = [line for line in text.split(b"\n") if line.strip(blanks(self._dialect.delimiter).encode())]
        bad = next((at for at, row in enumerate(rows) if row.count(b'"') % 2 or not self._parsed(row, places)), 0)
        raise self._bad_row(rows[bad], int(self._edges[piece]) + bad)

    def _read(self, keys: Collection[str], start: int, stop: int) -> dict[str, Array]:
        columns = {key: np.empty(stop - start) for key in keys}
        first, last = np.searchsorted(self._edges, [start, stop - 1], side="right") - 1
        for piece in range(first, last + 1) if start < stop else ():
            parsed = self._columns(piece, {self._places[key] for key in keys})
            edge = self._edges[piece]
            low, high = max(start, edge), min(stop, self._edges[piece + 1])
            for key in keys:
                columns[key][low - start : high - start] = parsed[self._places[key]][low - edge : high - edge]
        return columns | {key: whole_if_exact(columns[key]) for key in keys if self._places[key] in self._dialect.whole}

    def read(self, keys: Sequence[str], start: int, stop: int) -> dict[str, ak.Array]:
        if start == stop:
            return {key: ak.Array(column) for key, column in self._read(keys, 0, 0).items()}
        # The event index is asked for apart from the other columns, which would take a second pass over the text.
        if self._last[:2] != (start, stop) or not self._last[2].keys() >= set(keys):
            self._asked.update(keys)
            self._last = 0, 0, {}
            self._last = start, stop, self._read(self._asked, start, stop)
        return {key: ak.Array(self._last[2][key]) for key in keys}
