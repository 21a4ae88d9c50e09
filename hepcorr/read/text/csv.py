"""CSV files with one row for each particle."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from typing import IO, Any

import awkward as ak
import numpy as np

from hepcorr.arrays import Array, Floats, Ints
from hepcorr.config import spreadsheet
from hepcorr.config.input import Input
from hepcorr.config.spreadsheet import COMMENT, MISSING, TRUTHS, Notation, Table, is_value, split
from hepcorr.config.text import decoded
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import DamagedFileError, InputError
from hepcorr.expression import Expression
from hepcorr.read.buffers import offsets_of
from hepcorr.read.failures import CHANGED
from hepcorr.read.text.lines import NO_ROWS, Lines, Rows, ends_within_a_row, shown
from hepcorr.read.text.listing import BLOCK_BYTES, CutShortError, Listing, TextTable, read_bytes, unix
from hepcorr.read.text.numbers import columns_of, whole_if_exact

CONVERTED_UNITS = Code(
    "converted_units",
    "A CSV file gives a momentum, a mass or φ in a unit such as MeV or degrees. It was converted to GeV or radians.",
    "None is needed.",
    outcome="mended",
)
HEAD_BYTES = 2**16
# The position of every so many rows is kept.
PIECE_ROWS = 2**13
_EXPONENTS = re.compile("e[^-]"), re.compile("E[^-]")  # a search for one letter is far quicker than for [eE]
_IDENTIFIERS = ("event", "run", "lumi", "pdg")
_WITH_UNITS = ("pt", "px", "py", "pz", "p", "energy", "mass", "phi")


def table_at(head: bytes) -> tuple[Table, str] | None:
    """The first rows of a file and their separator. None unless it has a line of names, and then rows of numbers."""
    if b"\0" in head or head.lstrip().startswith(b"<"):
        return None
    lines = decoded(unix(head)).split("\n")
    rows, separator = spreadsheet.rows_of(lines[:-1] if len(head) >= HEAD_BYTES else lines)  # the last may be cut
    # A file with no events has only its names. Spaces would make those of any sentence.
    if len(rows) == 1 and separator != " " and len(names := rows[0].cells) > 2 and all(map(str.isidentifier, names)):
        return Table(names, [""] * len(names), []), separator
    with suppress(ValueError):
        return spreadsheet.table_in(rows, separator, least=2), separator
    return None


def _is_scaled(value: Expression) -> bool:
    return any(node.op in ("*", "/") and not all(arg.names for arg in node.args) for node in value.walk())


def _factor(name: str, unit: str, uses: list[tuple[str, Expression]]) -> float:
    """What brings a column to GeV or radians, unless the config does so itself."""
    factor = spreadsheet.to_our_unit(unit) or 1
    own = [(column, value) for column, value in uses if name in value.names]
    unscaled = [(column, value) for column, value in own if column in _WITH_UNITS and not _is_scaled(value)]
    if factor == 1 or not unscaled:
        return 1
    if len(unscaled) == len(own) and all(value.op == "name" for _, value in own):
        return factor
    # The other expressions may have been written for either unit.
    column, value = unscaled[0]
    raise InputError(
        f"its column '{name}' is in {unit}, but {column} ({value}) must be in GeV or radians. In the input section, "
        f"multiply that column by {factor:.10g} where it makes {column}."
    )


class Csv(TextTable):
    """Its branches are the columns of numbers. `input.event_index` makes events of the rows."""

    path = "the CSV table"

    def __init__(self, stream: IO[bytes], input: Input) -> None:
        head = read_bytes(stream, HEAD_BYTES)[0]
        if (found := table_at(head)) is None:
            raise InputError(CHANGED)
        (self._names, units, rows), self._separator = found
        if twice := [name for name in self._names if name and self._names.count(name) > 1]:
            raise InputError(f"two of its columns are called '{twice[0]}'. Rename one.")
        self._blanks = ' \t"' + self._separator  # a line of only these is empty, as spreadsheets write them
        self._newline = b"\n" if b"\n" in head else b"\r"

        full = [row.cells for row in rows if len(row.cells) == len(self._names)]
        columns = {name: [cells[place] for cells in full] for place, name in enumerate(self._names) if name}
        columns = {name: cells for name, cells in columns.items() if any(map(is_value, cells)) or not any(cells)}
        self._places = {name: self._names.index(name) for name in columns}
        self._notation = Notation.of((cell for cells in full for cell in cells), self._separator)
        self._whole = {name for name, cells in columns.items() if cells and self._notation.are_whole(set(cells))}

        uses = [entry for section in (*input.particles, input.events) for entry in section.items()]
        counting = [input.event_index, *(value for column, value in uses if column in _IDENTIFIERS)]
        self._identifiers = {name for value in counting if value for name in value.names}
        self._units = {name: units[place] or spreadsheet.unit_in(name) for name, place in self._places.items()}
        self._factors = {name: factor for name in columns if (factor := _factor(name, self._units[name], uses)) != 1}

        self._listing = Listing(stream)
        above = decoded(unix(head)).split("\n")[: rows[0].line - 1 if rows else None]
        self._pieces = self._scan(sum(bool(line.strip(self._blanks)) for line in above))
        self._edges = offsets_of(np.array([piece.number for piece in self._pieces], dtype=np.int64))
        self.entries = int(self._edges[-1])
        self.uid = self._listing.uid
        self._asked: set[str] = set()
        self._last: tuple[int, int, dict[str, Array]] = 0, 0, {}

    def _scan(self, lines_above: int) -> list[Rows]:
        lines = Lines(self._listing.blocks(), b"#", self._blanks.encode())
        pieces = [NO_ROWS]
        try:
            for _ in range(lines_above):
                lines.line()
            while lines.peek():
                if (rows := lines.rows(PIECE_ROWS)).number:
                    pieces.append(rows)
                elif not re.match(rf'[ \t"]*{COMMENT}', decoded(line := lines.line())):
                    row = sum(piece.number for piece in pieces) + 1
                    raise DamagedFileError(
                        f"row {row} below its header, {shown(line)}, begins with no number. Mend it."
                    )
        except CutShortError:
            last = shown(lines.tail.rstrip().rpartition(b"\n")[2])
            raise CutShortError(f"it is truncated: the compressed data end after {last}. Copy it again.") from None

        def fields(line: bytes) -> list[bytes]:
            return [field.encode() for field in split(decoded(line), self._separator)]

        if pieces[-1].stop > self._listing.size and ends_within_a_row(lines.tail, fields, len(self._names)):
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

    def diagnostics(self, used: Collection[str]) -> Iterator[Diagnostic]:
        if converted := [f"{name} from {self._units[name]}" for name in self._factors if name in used]:
            yield CONVERTED_UNITS(f"These columns were converted to GeV or radians: {', '.join(converted)}.")

    def _number(self, key: str, field: str) -> float:
        cell = field.strip().strip('"')
        if (word := cell.lower()) in MISSING:
            return math.nan
        if word in TRUTHS or word.lstrip("+-") in ("inf", "infinity", "nan"):
            return TRUTHS[word] if word in TRUTHS else float(word)
        number = self._notation.plain(cell, key in self._whole)
        if key in self._identifiers:
            spreadsheet.refuse_rounded(number)
        return float(number)

    def _converter(self, key: str) -> Callable[[str], float]:
        """`_number`, but quicker."""
        if key in self._identifiers:
            return lru_cache(256)(partial(self._number, key))
        mark = self._notation.mark

        def number(field: str) -> float:
            try:
                return float((field if mark == "." else field.replace(".", "?").replace(",", ".")).replace("_", "?"))
            except ValueError:
                return self._number(key, field)

        return number if mark else partial(self._number, key)

    def _parsed(self, text: str, keys: Collection[str]) -> dict[int, Floats]:
        converters = {self._places[key]: self._converter(key) for key in keys}
        options: dict[str, Any] = {"delimiter": self._separator.strip(" ") or None, "quotechar": '"', "comments": None}

        def parse(lines: list[str], converted: Iterable[int]) -> dict[int, Floats]:
            own = {place: converters[place] for place in converted}
            return columns_of(lines, len(self._names), converters.keys(), converters=own, **options)

        # Numpy by itself reads plain numbers many times faster, and fails on all others.
        plain = text if self._notation.mark == "." else text.replace(".", "?")
        plain = plain.replace(",", ".") if self._notation.mark == "," != self._separator else plain
        checked = [self._places[key] for key in keys if key in self._identifiers]
        # Only a number with a positive exponent can have lost digits.
        checked = checked if checked and any(sign.search(text) for sign in _EXPONENTS) else []
        with suppress(ValueError):
            return parse(plain.split("\n"), checked)
        return parse([line for line in text.split("\n") if line.strip(self._blanks)], converters)

    def _check(self, k: int, line: str, keys: Collection[str]) -> None:
        cells = split(line, self._separator)
        if line.count('"') % 2 or len(cells) != len(self._names):
            raise DamagedFileError(
                f"line {k} is {shown(line.encode())}, but each needs {len(self._names)} fields, and its quotation "
                "marks in pairs. Mend the file."
            )
        for key in sorted(keys, key=self._places.__getitem__):
            try:
                self._number(key, cell := cells[self._places[key]])
            except ValueError as error:
                # A file whose numbers are only unclear must not be skipped as damaged.
                kind = InputError if is_value(cell) else DamagedFileError
                raise kind(f"line {k}, column '{key}': {error}.") from None

    def _columns(self, piece: int, keys: Collection[str]) -> dict[int, Floats]:
        start, stop, number = self._pieces[piece]
        text = decoded(self._listing.text(start, stop))
        with suppress(ValueError):
            columns = self._parsed(text, keys)
            if all(len(column) == number for column in columns.values()):
                return columns
        before = (self._listing.stored(at, min(at + BLOCK_BYTES, start)) for at in range(0, start, BLOCK_BYTES))
        first = 1 + sum(block.count(self._newline) for block in before)
        for k, line in enumerate(text.split("\n"), start=first):
            if line.strip(self._blanks):
                self._check(k, line, keys)
        raise DamagedFileError(f"its rows from line {first} on cannot be cut into fields. Check their quotation marks.")

    def _read(self, keys: Collection[str], start: int, stop: int) -> dict[str, Array]:
        columns = {key: np.empty(stop - start) for key in keys}
        first, last = np.searchsorted(self._edges, [start, stop - 1], side="right") - 1
        for piece in range(first, last + 1) if start < stop else ():
            parsed = self._columns(piece, keys)
            edge = self._edges[piece]
            low, high = max(start, edge), min(stop, self._edges[piece + 1])
            for key in keys:
                columns[key][low - start : high - start] = parsed[self._places[key]][low - edge : high - edge]
        whole = {key: whole_if_exact(columns[key]) for key in self._whole.intersection(keys)}
        return columns | whole | {key: columns[key] * self._factors[key] for key in keys if key in self._factors}

    def read(self, keys: Sequence[str], start: int, stop: int) -> dict[str, ak.Array]:
        if start == stop:
            return {key: ak.Array(column) for key, column in self._read(keys, 0, 0).items()}
        # The event index is asked for apart from the other columns, which would take a second pass over the text.
        if self._last[:2] != (start, stop) or not self._last[2].keys() >= set(keys):
            self._asked.update(keys)
            self._last = 0, 0, {}
            self._last = start, stop, self._read(self._asked, start, stop)
        return {key: ak.Array(self._last[2][key]) for key in keys}
