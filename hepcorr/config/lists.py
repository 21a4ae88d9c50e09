"""The lists of `file("runs.txt")` in a config: read once, and from then on kept under its key `lists`.

The files hold whole numbers, as people and spreadsheets save them. What could be misread is refused.
"""

import os
import re
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, NoReturn, TypeAlias

import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from hepcorr import limits
from hepcorr.arrays import Ints
from hepcorr.config.text import decoded
from hepcorr.errors import ConfigError
from hepcorr.expression import Expression
from hepcorr.expression.lists import KNOWN, STORED, NumberList, remembered

# A shell may have taken the quotes away.
_UNREAD = re.compile(r"""(?<=\bin)\s+file\s*\(\s*(?:"([^"]*)"|'([^']*)'|([^"'()]+?))\s*\)""")
_FILE_BYTES = 2**24
_STORED_BYTES = limits.CONFIG_BYTES * 3 // 4  # so that the stored config can be read again
_KEY = "lists"

StoredList: TypeAlias = Annotated[
    NumberList,
    PlainValidator(lambda own: own),
    PlainSerializer(str, return_type=str),
    WithJsonSchema({"type": "string"}),
]
MOST = 1_000_000  # numbers of one list, with its ranges written out
_DIGITS = 18
# A spreadsheet's error, such as #N/A or #REF!, stands where a number should.
_COMMENT = re.compile(r"(?:#(?!N/A|[A-Z/0]+[!?])|//).*")
_NUMBER = re.compile(r"[-+]?\d{1,40}(\.\d{0,40})?([eE][-+]?\d{1,3})?", re.ASCII)
_RANGE = re.compile(r"(\d+)-(\d+)|(-?\d+)\.\.(-?\d+)", re.ASCII)
_THOUSANDS = re.compile(r"(?<!\d)\d{1,3}(?:[, ]\d{3})*[, ]0\d\d(?!\d)")
_ONE_COLUMN = "Keep only the column to look up"


def with_files_read(data: Any, folder: Path, origin: str) -> Any:
    """The same data, in which each `file(...)` has the digest of what the file holds now."""
    digests: dict[str, str] = {}

    def stored(found: re.Match[str], key: str) -> str:
        name = found[1] or found[2] or found[3] or ""
        if name not in digests:
            try:
                digests[name] = _read(folder / os.path.expanduser(name)).digest
            except ConfigError as error:
                raise ConfigError(f"{origin}: {key}: {error}") from None
        quote = "'" if '"' in name else '"'
        return f' file({quote}{name}{quote}, stored="{digests[name]}")'

    def rewritten(value: Any, key: str) -> Any:
        if isinstance(value, dict):
            return {own: rewritten(item, f"{key}.{own}".lstrip(".")) for own, item in value.items()}
        if isinstance(value, list):
            return [rewritten(item, f"{key}.{k}") for k, item in enumerate(value)]
        return _UNREAD.sub(lambda found: stored(found, key), value) if isinstance(value, str) else value

    return rewritten(data, "")


def _read(path: Path) -> NumberList:
    try:
        with path.open("rb") as file:
            content = file.read(_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        why = getattr(error, "strerror", error)
        raise ConfigError(f"cannot read the list {path}: {why}. Give a local file, relative to the config.") from None
    if len(content) > _FILE_BYTES:
        raise ConfigError(f"the list {path} is over the limit of {_FILE_BYTES // 2**20} MiB. Is it the right file?")
    return remembered(numbers_in(decoded(content), str(path)))


def _digests(value: Any) -> Iterator[str]:
    if isinstance(value, str | Expression):
        yield from STORED.findall(str(value))
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _digests(item)


def with_lists(data: dict[str, Any]) -> dict[str, Any]:
    """Makes the stored lists known to the parser. Its result has exactly those that the expressions use."""
    given, others = data.get(_KEY) or {}, {key: value for key, value in data.items() if key != _KEY}
    remedy = 'To use other numbers, write file("NAME") without stored=..., and remove the entry of lists.'
    if not isinstance(given, dict):
        raise ValueError(f"{_KEY} is written by hepcorr. {remedy}")
    for digest, own in given.items():
        if not isinstance(own, NumberList) and not _is_known(digest, str(own)):
            raise ValueError(f"{_KEY}.{digest} was changed after it was stored. {remedy}")
    lists = {digest: KNOWN[digest] for digest in sorted(set(_digests(others))) if digest in KNOWN}
    if (size := sum(len(own.text) for own in lists.values())) > _STORED_BYTES:
        raise ValueError(
            f"the lists of file(...) take {size:,} bytes, and a config may store {_STORED_BYTES:,}. "
            "List what is left out, with `not in`."
        )
    return others | {_KEY: lists}


def _is_known(digest: str, text: str) -> bool:
    if digest in KNOWN and KNOWN[digest].text == text:
        return True
    return remembered(numbers_in(text, f"{_KEY}.{digest}")).digest == digest


def numbers_in(text: str, origin: str) -> Ints:
    """`origin` names the text in messages."""
    if "\0" in text:
        raise ConfigError(f"{origin} is not a text file in UTF-8. Save it as UTF-8, or from a spreadsheet as CSV.")
    lines = enumerate(re.split(r"\r\n|\r|\n", text), start=1)
    rows = {k: line for k, whole in lines if (line := _COMMENT.sub("", whole).strip()).strip(",; \t")}
    first, last = min(rows, default=0), max(rows, default=0)
    if rows and rows[first][0] + rows[last].rstrip(";")[-1] in ("[]", "{}", "()"):
        rows[first] = rows[first][1:]
        rows[last] = rows[last].rstrip(";")[:-1]
    header = rows.pop(first) if rows and _is_header(rows[first]) else ""
    spans = {k: own for k, line in rows.items() if (own := _spans(line, f"{origin}, line {k}"))}
    if not spans:
        raise ConfigError(f"{origin} has no numbers. List some, one to a line.")
    _refuse_tables(header, [[low for low, _ in own] for own in spans.values()], f"{origin}, line {min(spans)}")
    count = 0
    for k, own in spans.items():
        if (count := count + sum(high - low + 1 for low, high in own)) > MOST:
            raise ConfigError(f"{origin}, line {k}: the list grows past {MOST:,} numbers. Cut a wide range with <.")
    return np.array([n for own in spans.values() for low, high in own for n in range(low, high + 1)], np.int64)


def _words(line: str) -> list[str]:
    return [word for own in re.split(r"[\s,;]+", line) if (word := own.strip("\"'"))]


def _is_header(line: str) -> bool:
    """A mistyped number must not pass for one."""
    words = _words(line)
    return bool(words) and not re.search(r"\d{4}", line) and all(re.match(r"[^\w#]*[^\W\d]", word) for word in words)


def _spans(line: str, where: str) -> list[tuple[int, int]]:
    """The first and the last number of each item."""

    def refuse(why: str) -> NoReturn:
        raise ConfigError(f"{where}: {why}")

    def whole(word: str) -> int:
        if not _NUMBER.fullmatch(word) or (number := Decimal(word)) != int(number):
            refuse(f"{word[:40]!r} is no whole number, and no range such as 100-120. Put # before a comment.")
        if int(number.as_tuple().exponent) > 0 or abs(number) >= 10**_DIGITS:
            refuse(f"{word} may have lost digits. Write each number in full, with at most {_DIGITS} digits.")
        return int(number)

    if found := _THOUSANDS.search(line):
        refuse(f"'{found[0]}' looks like one number in groups of three digits. Write it without the separators.")
    spans = []
    for word in _words(re.sub(r"(?<=\d)(?:–| [-–] )(?=\d)", "-", line)):
        ends = [end for end in found.groups() if end] if (found := _RANGE.fullmatch(word)) else [word]
        spans.append((whole(ends[0]), whole(ends[-1])))
        if spans[-1][0] > spans[-1][1]:
            refuse(f"the range {word} falls. Write both ends in full, the lower first.")
    return spans


def _refuse_tables(header: str, rows: list[list[int]], where: str) -> None:
    """The numbers of a second column, such as the events of each run, would pass for runs."""
    if len({len(row) for row in rows}) > 1 or (width := len(rows[0])) == 1:
        return
    if width in (len(re.split(r"[,;\t]", header)), len(header.split())):
        raise ConfigError(
            f"{where}: this is a table with the {width} columns {header!r}. {_ONE_COLUMN}, or if it is no table, "
            "put # before that line."
        )
    sizes = np.abs(np.array(rows, np.float64))
    if len(rows) > 2 and 5 * sizes.max(axis=0).min() < sizes.min(axis=0).max():
        raise ConfigError(
            f"{where}: this looks like a table with {width} columns. {_ONE_COLUMN}, one number to a line."
        )
