"""How a CSV file is written, judged from its beginning."""

import csv
import re
from dataclasses import dataclass

from hepcorr.config.text import decoded
from hepcorr.read.text.listing import unix
from hepcorr.read.text.numbers import is_number

HEAD_BYTES = 2**16
# A comma is tried after those with which it may be a decimal one. None stands for any blanks.
_DELIMITERS = (";", "\t", ",", "|", None)
_MOST_TITLES = 200
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
TRUTHS = {"true": 1.0, "false": 0.0}


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None
    lines_before: int
    """The lines before the first row that are not blank."""
    names: list[str]
    numeric: list[int]
    """The places of the columns that hold numbers, or true and false."""
    whole: list[int]
    """Those of them that begin with integers only."""
    decimal_comma: str
    """A number that has one, if any does."""


def blanks(delimiter: str | None) -> str:
    """A line of only these is empty, as spreadsheets write them."""
    return ' \t"' + (delimiter or "")


def split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [word.strip('"') for word in line.split()]
    try:
        return [field.strip() for field in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return [line]


def _is_value(field: str) -> bool:
    return is_number(field) or bool(_DECIMAL_COMMA.fullmatch(field)) or field.lower() in TRUTHS


def _is_row(fields: list[str]) -> bool:
    return sum(map(_is_value, fields)) >= 2


def _dialect(lines: list[str], delimiter: str | None) -> Dialect | None:
    lines = [line for line in lines if line.strip(blanks(delimiter))]
    is_comment = [line.lstrip(blanks(delimiter)).startswith("#") for line in lines]
    places = [place for place in range(len(lines)) if not is_comment[place]]
    first = next((place for place in places[:_MOST_TITLES] if _is_row(split(lines[place], delimiter))), None)
    if first is None:
        # Blanks would make a table of any sentence.
        if len(lines) > 1 or not places or delimiter is None:
            return None
        names = split(lines[0], delimiter)
        is_header = len(names) > 2 and all(name.isidentifier() for name in names)
        return Dialect(delimiter, 1, names, list(range(len(names))), [], "") if is_header else None
    if not first:
        return None
    # numpy writes the header as a comment.
    *titles, header = [place for place in places if place < first] or [first - 1]
    rows = [split(lines[place], delimiter) for place in places if place >= first][:1000]
    if is_comment[first - 1] and len(split(lines[header].lstrip("# "), delimiter)) != len(rows[0]):
        titles, header = [*titles, header], first - 1
    names = split(lines[header].lstrip("# ") if is_comment[header] else lines[header], delimiter)
    # A full line above the header could be the real header, or a row that would be lost.
    is_full = (sum(map(bool, split(lines[place], delimiter))) >= len(names) for place in titles if delimiter)
    if len(names) != len(rows[0]) or any(map(is_number, names)) or any(is_full):
        return None
    columns = list(zip(*(row for row in rows if len(row) == len(names)), strict=True))
    numeric = [place for place, column in enumerate(columns) if any(map(_is_value, column)) or not any(column)]
    whole = [place for place in numeric if all(f.lstrip("+-").isdigit() or f.lower() in TRUTHS for f in columns[place])]
    commas = (field for place in numeric for field in columns[place] if _DECIMAL_COMMA.fullmatch(field))
    return Dialect(delimiter, first, names, numeric, whole, next(commas, ""))


def find_dialect(head: bytes) -> Dialect | None:
    """None unless it has a line of names, followed by rows with as many fields."""
    lines = decoded(unix(head)).split("\n")
    if b"\0" in head or head.lstrip().startswith(b"<"):
        return None
    if len(head) >= HEAD_BYTES:
        lines.pop()  # which may not be whole
    return next(filter(None, (_dialect(lines, delimiter) for delimiter in _DELIMITERS)), None)
