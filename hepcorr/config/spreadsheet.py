"""Tables as spreadsheets, R and people save them: the rules that lists, particles and published tables share.

Python's `csv` cuts the lines into cells. What could be misread raises ValueError, with the value and the remedy.
"""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

# Where two give as many numbers, the earlier is taken: a comma beside a semicolon is a decimal one.
_SEPARATORS = ";\t,| "
_MOST_TITLES = 200
# A spreadsheet's error, such as #N/A or #REF!, stands where a number should.
COMMENT = r"#(?!N/?[AV]\b|[A-Z/0]+[!?])"
MISSING = ("", "na", "n/a", "nan", "null", "none")
TRUTHS = {"true": 1.0, "false": 0.0}
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}([{other}'’ \xa0\u2009\u202f])\d{{3}}(?:\1\d{{3}}){{0,4}}|\d+|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d{{1,3}})?"
    )
    for mark, other in (".,", ",.")
}
_UNIT = re.compile(r"\[.*\]|\(.*\)|([kmgt]?ev|m?rad(ians?)?|deg(rees?)?|°|[cmf]m|[nps]s|pct|%)([/^].*)?", re.IGNORECASE)
_TO_OURS = {"kev": 1e-6, "mev": 1e-3, "tev": 1e3, "deg": math.pi / 180, "°": math.pi / 180, "mrad": 1e-3}
_FOREIGN = r"(?<![a-z])(kev|mev|tev|deg|°|mrad)(?:rees?|s)?(?![a-z])"
_POWER = re.compile(rf"(1/)?{_FOREIGN}(?:/c(?:\^?2)?)?\)?(?:\^?(-?\d))?")
# In a name, it may stand for a factor or for its inverse.
POWER_OF_TEN = re.compile(r"(?<![\d.])(10\s*(\^|\*\*|[⁻²³⁴-⁹])|1[eE][-+]?\d)|[x×*]\s*10+(-\d)?\W*$")
_FORMULA = re.compile(r"['\s]*[-+=@]|[\t\r]")


class Row(NamedTuple):
    line: int
    text: str
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        return bool(re.match(COMMENT, self.cells[0]))


class Table(NamedTuple):
    names: list[str]
    """One for each cell of a row. That of a column of row names is empty."""
    units: list[str]
    """From a row of units, or else empty."""
    rows: list[Row]


def split(line: str, separator: str, quote: str = '"') -> list[str]:
    text = line.replace("\t", " ").strip() if separator == " " else line
    try:
        cells = next(csv.reader([text], delimiter=separator, quotechar=quote, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(f"{line[:40]!r} is no row of a table ({error})") from None
    return [cell.strip() for cell in cells]


def lines_of(text: str) -> list[str]:
    return re.split(r"\r\n|\r|\n", text)


def rows_of(lines: Sequence[str], quote: str = '"') -> tuple[list[Row], str]:
    """The rows that are not empty, and their separator: the one that cuts the most numbers out of the last lines."""
    last = [line for line in lines if line.strip(f'{_SEPARATORS}"') and not line.startswith("#")][-20:]

    def merit(separator: str) -> tuple[int, bool]:
        cells = [cell for line in last for cell in split(line, separator, quote)]
        return sum(map(is_value, cells)), len(cells) > len(last)

    separator = max(_SEPARATORS, key=merit)
    rows = (Row(k, line, split(line, separator, quote)) for k, line in enumerate(lines, start=1))
    return [row for row in rows if any(row.cells)], separator


def _is_of_units(row: Row) -> bool:
    cells = set(row.cells) - {"", "1"}
    return cells == {"-"} or (any(map(_UNIT.fullmatch, cells)) and not any(map(is_value, cells)))


def _names(header: Row, rows: list[Row], separator: str) -> list[str] | None:
    """None unless it names each filled cell of the first row."""
    names, cells, firsts = header.cells, rows[0].cells, [row.cells[0] for row in rows]
    # R's write.table has no name above its row names.
    as_by_r = rows[0].text.startswith('"') or (separator.isspace() and all(map(str.isdigit, firsts)))
    if len(names) == len(cells) - 1 and cells[-1] and as_by_r and len(set(firsts)) == len(firsts):
        return ["", *names]
    if any(names[len(cells) :]) or any(cells[len(names) :]):
        return None
    return [*names, *[""] * len(cells)][: len(cells)]


def table_in(rows: list[Row], separator: str, least: int) -> Table:
    """It begins at the first row with at least so many numbers. Above that are the names, and perhaps the units."""
    filled = [row for row in rows if not row.is_comment]

    def is_of_numbers(row: Row) -> bool:
        """A published row may have a dash for its only number."""
        return sum(map(is_value, row.cells)) + (least == 1 and "-" in row.cells) >= least and not _is_of_units(row)

    first = next((k for k, row in enumerate(filled[:_MOST_TITLES]) if is_of_numbers(row)), None)
    if first is None:
        raise ValueError("it has no row of numbers")
    start, body = filled[first], filled[first:]
    # numpy writes the names as a comment.
    comments = [row._replace(cells=split(row.text.lstrip("# "), separator)) for row in rows[: rows.index(start)]]
    for above in filled[:first], comments:
        has_units = len(above) > 1 and _is_of_units(above[-1]) and any(above[-2].cells[1:])  # and not a title above
        units = above.pop() if has_units else None
        names = _names(above.pop(), body, separator) if above else None
        if not names or any(map(_readings, names)):
            continue
        # A second full line could be the real header, or a row that would be lost.
        full = [row for row in above if row in filled and sum(map(bool, row.cells)) >= sum(map(bool, names))]
        if full and separator != " ":
            raise ValueError(f"line {full[-1].line} is a second line of names. Keep one, or put # before the other")
        given = _names(units, body, separator) if units else [""] * len(names)
        if given is None:
            raise ValueError("its row of units does not have a cell for each column")
        return Table(names, [re.sub(r"^[-1]$|^[\[(](.*)[\])]$", r"\1", unit) for unit in given], body)
    raise ValueError(
        f"line {start.line}, {start.text[:60]!r}, has {len(start.cells)} cells, and no header with a name for each"
    )


def _readings(cell: str) -> dict[str, str]:
    """As Python writes it, for each decimal mark with which it is a number.

    >>> _readings("1,234"), _readings("−1.234,5")
    ({'.': '1234', ',': '1.234'}, {',': '-1234.5'})
    """
    text = cell.replace("\N{MINUS SIGN}", "-")
    matches = ((mark, pattern.fullmatch(text)) for mark, pattern in _NUMBERS.items())
    return {mark: text.replace(found[1] or "_", "").replace(mark, ".") for mark, found in matches if found}


def is_number(cell: str) -> bool:
    return bool(_readings(cell))


def is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower().lstrip("+-") in ("nan", "inf", *TRUTHS)


class Notation(NamedTuple):
    """How a table writes its numbers."""

    mark: str
    """The decimal mark, which is empty if nothing tells it."""
    example: str = ""
    """A number that shows it."""

    @staticmethod
    def of(cells: Iterable[str], separator: str) -> "Notation":
        for cell in cells:
            if not cell.isdigit() and len(found := _readings(cell)) == 1:
                return Notation(next(iter(found)), cell)
        # Semicolons come from the countries in which a point may group thousands.
        return Notation("" if separator == ";" else ".")

    def are_whole(self, cells: Iterable[str]) -> bool:
        """Whether each is a number with no decimals and no exponent, or is true or false."""
        numbers = (_readings(cell).get(self.mark or ".", "") for cell in cells if cell.lower() not in TRUTHS)
        return all(number.lstrip("+-").isdigit() for number in numbers)

    def plain(self, cell: str, whole: bool = False) -> str:
        """As Python writes the number. In a column of `whole` numbers, the other mark groups thousands."""
        found = _readings(cell)
        if not found:
            raise ValueError(f"{cell[:40]!r} is no number. Mend it")
        if len(found) == 1 and self.mark not in ("", *found):
            marks = "decimal commas" if self.mark == "," else "decimal points"
            shown = f", as in '{self.example}'" * bool(self.example)
            raise ValueError(f"'{cell}' is no number in a table with {marks}{shown}. Write all numbers in one way")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if (self.mark and self.mark in cell) or (whole and self.example):
            return found[self.mark]
        whole_one, fraction = sorted(found.values(), key=len)
        raise ValueError(
            f"'{cell}' may be {whole_one} or the decimal {fraction}. Save the numbers with no marks between thousands, "
            "and such a decimal with one more digit"
        )


def refuse_rounded(number: str) -> None:
    """For the number of a run, an event or a species. A spreadsheet saves 123456789012 as 1.23457E+11."""
    # R writes 100000 as 1e+05, and loses nothing.
    if int(Decimal(number).as_tuple().exponent) > 0 and not re.fullmatch(r"\de\+0[56]", number):
        raise ValueError(
            f"'{number}' may have lost digits, as when a spreadsheet saves a long number. Write the file again from "
            "its source, with each such number in full"
        )


def unit_in(name: str) -> str:
    """That at the end of a column's name, as in `pT [MeV]`, `pT (MeV/c)`, `pT/MeV`, `PT IN MEV` and `sys %`."""
    if found := re.search(r"\[([^]]*)\]\W*$", name) or re.search(r"\s\((.*)\)\W*$", name):
        return found[1]
    if re.search(r"(\(|[a-z][._\s]*)(%|pct|percent)\)?$", name, re.IGNORECASE):  # but not 0-5%
        return "%"
    found = re.search(rf"(?:\sin\s|[/_(])((?:1/)?{_FOREIGN}[^)]*)\)?$", name, re.IGNORECASE)
    return found[1] if found else ""


def to_our_unit(unit: str) -> float | None:
    """The factor to GeV and radians. None for a unit that holds another energy or angle, and is no plain power of it.

    >>> [to_our_unit(unit) for unit in ("MeV/$c$", "(MeV/c)^{-1}", "MeV/c^2", "cm", "MeV/cm")]
    [0.001, 1000.0, 0.001, 1.0, None]
    """
    text = re.sub(r"\\(math)?(rm|it|text)|\\,|[\s${}(]", "", unit.lower()).replace("**", "^").replace(r"^\circ", "°")
    if found := _POWER.fullmatch(text.replace("²", "^2")):
        return float(_TO_OURS[found[2]] ** (int(found[3] or 1) * (-1 if found[1] else 1)))
    return None if re.search(_FOREIGN, text) and not re.search(rf"\d{_FOREIGN}", text) else 1.0  # 5 TeV is no unit


def as_cell(text: str) -> str:
    """For a CSV file. Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    if _FORMULA.match(text) and not _NUMBERS["."].fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",\r\n]', text) else text


def as_given(cell: str) -> str:
    """Without the apostrophe of `as_cell`."""
    return cell.removeprefix("'") if _FORMULA.match(cell) else cell
