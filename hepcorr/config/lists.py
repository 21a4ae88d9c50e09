"""The lists of `file("runs.txt")` in a config: read once, and from then on kept under its key `lists`.

The files hold whole numbers, as people and spreadsheets save them, or CMS's golden JSON.
What could be misread is refused.
"""

import itertools
import json
import os
import re
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from hepcorr import limits
from hepcorr.arrays import Ints
from hepcorr.config.spreadsheet import COMMENT, MISSING, Notation, is_number, is_value, lines_of, refuse_rounded, split
from hepcorr.config.text import decoded
from hepcorr.errors import ConfigError
from hepcorr.expression import Expression
from hepcorr.expression.lists import KNOWN, MOST_BLOCKS, STORED, BlockList, NumberList, remembered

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
_COMMENT = re.compile(rf"(?:{COMMENT}|//).*")
_GOLDEN = re.compile(r"""\s*\{\s*["']?\d+["']?\s*:""")
_RANGE = re.compile(r"(\d.*?(?<![eE]))-(\d.*)|(.+?)\.\.(.+)")
_GROUPS = r"[1-9]\d{0,2}(?:(?:,\d{3}){1,5}|(?: \d{3}){1,5})"
_THOUSANDS = re.compile(rf"[-+]?{_GROUPS}(?:(?:-|\.\.){_GROUPS})?|.*(?<!\d)\d{{1,3}}[, ]0\d\d(?!\d).*")
# Groups that are all PDG codes, of leptons, bosons and mesons, are several. Few numbers of runs are made of such.
_CODE = r"(?:1[1-6]|2[1-5]|130|310|(?:11|2[12]|3[1-3]|4[1-4]|5[1-5])[135])"
_CODES = re.compile(rf"[-+]?{_CODE}(?:[, ]{_CODE})+")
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
    return _list_in(decoded(content), str(path))


def _digests(value: Any) -> Iterator[str]:
    if isinstance(value, str | Expression):
        yield from STORED.findall(text) if "stored" in (text := str(value)) else ()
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
    # Stored numbers have spaces between them, and are never grouped.
    return _list_in(text if _GOLDEN.match(text) else text.replace(" ", "\n"), f"{_KEY}.{digest}").digest == digest


def _list_in(text: str, origin: str) -> NumberList:
    return _blocks_in(text, origin) if _GOLDEN.match(text) else remembered(numbers_in(text, origin))


def _blocks_in(text: str, origin: str) -> NumberList:
    form = 'A golden JSON is written as {"355100": [[1, 10], [21, 25]]}.'
    try:
        runs = json.loads(text, object_pairs_hook=list)  # a dict would lose a run that stands twice
    except (ValueError, RecursionError) as error:
        raise ConfigError(f"{origin} is not valid JSON: {error}. {form}") from None
    ranges = []
    for run, blocks in runs:
        if not re.fullmatch(r"\d{1,9}", run) or int(run) >= MOST_BLOCKS:
            raise ConfigError(f"{origin}: {run[:40]!r} is no run number below {MOST_BLOCKS:,}. {form}")
        for own in blocks if isinstance(blocks, list) else [blocks]:
            is_pair = isinstance(own, list) and list(map(type, own)) == [int, int]
            if not is_pair or not 0 <= own[0] <= own[1]:
                raise ConfigError(f"{origin}: in run {run}, {str(own)[:40]} is not a first and a last block. {form}")
            # "To the end of the run" is written as a huge number.
            ranges.append((int(run), min(own[0], MOST_BLOCKS - 2), min(own[1], MOST_BLOCKS - 2)))
    if not ranges:
        raise ConfigError(f"{origin} has no luminosity blocks. {form}")
    return BlockList.of(ranges)


def numbers_in(text: str, origin: str) -> Ints:
    """`origin` names the text in messages."""
    if "\0" in text:
        raise ConfigError(f"{origin} is not a text file in UTF-8. Save it as UTF-8, or from a spreadsheet as CSV.")
    lines = enumerate(lines_of(text), start=1)
    rows = {k: line for k, whole in lines if (line := _COMMENT.sub("", whole).strip()).strip(',; \t"')}
    first, last = min(rows, default=0), max(rows, default=0)
    array = re.match(r"(?:[^=]*=\s*)?([\[{(])", rows.get(first, ""))  # perhaps after `int runs[] =`
    if array and array[1] + rows[last].rstrip(";")[-1] in ("[]", "{}", "()"):
        rows[first] = rows[first][array.end() :]
        rows[last] = rows[last].rstrip(";")[:-1]
        # As in a program, [211,321] is two numbers.
        rows = {k: re.sub(r"(?<=\d)[, ](?=[1-9])", ";", line) for k, line in rows.items()}
    titles = [rows.pop(k) for k in list(itertools.takewhile(lambda k: _is_header(rows[k]), rows))]
    header = titles[-1] if titles else ""
    # The index of pandas, or R's row names. Any that do not simply count could be the numbers that are meant.
    index = [str(n) if header.startswith((",", ";")) else f'"{n + 1}"' for n in range(len(rows))]
    if titles and all(re.match(rf"{n}[ ,;\t]+\S", line) for n, line in zip(index, rows.values(), strict=True)):
        header = re.sub('^("")?[,;\t]', "", header)
        rows = {k: re.sub(r"[^ ,;\t]+.", "", line, count=1) for k, line in rows.items()}
    spans: dict[int, list[tuple[int, int]]] = {}
    for k, line in rows.items():
        try:
            spans |= {k: own} if (own := _spans(line)) else {}
        except ValueError as error:
            raise ConfigError(f"{origin}, line {k}: {error}.") from None
    if not spans:
        raise ConfigError(f"{origin} has no numbers. List some, one to a line.")
    _refuse_tables(header, [[low for low, _ in own] for own in spans.values()], f"{origin}, line {min(spans)}")
    count = 0
    for k, own in spans.items():
        if (count := count + sum(high - low + 1 for low, high in own)) > MOST:
            raise ConfigError(f"{origin}, line {k}: the list grows past {MOST:,} numbers. Cut a wide range with <.")
    return np.array([n for own in spans.values() for low, high in own for n in range(low, high + 1)], np.int64)


def _is_header(line: str) -> bool:
    """A mistyped number must not pass for one."""
    words = re.findall(r"""[^\s,;"']+""", line)
    if not words or words[0].lower() in (*MISSING, "infinity") or is_value(words[0]):
        return line == ",0"  # pandas's name for a column that has none
    return not re.search(r"\d{4}", line) and all(re.match(r"[^\w#]*[^\W\d]", word) for word in words)


def _whole(word: str) -> int:
    if word.isdecimal() and len(word) <= _DIGITS:
        return int(word)
    number = ""
    if is_number(word):
        # "246,991" is whole only with a comma between thousands. But 246.000 is whole in both ways.
        notation = Notation.of([word], ";")
        number = (notation if notation.mark or "," not in word else Notation(".", word)).plain(word, whole=True)
        refuse_rounded(number)
    if not number or Decimal(number) != (whole := int(Decimal(number))):
        raise ValueError(f"{word[:40]!r} is no whole number, and no range such as 100-120. Put # before a comment")
    if abs(whole) >= 10**_DIGITS:
        raise ValueError(f"{word[:40]} has more than {_DIGITS} digits. Check that it is the right file")
    return whole


def _spans(line: str) -> list[tuple[int, int]]:
    """The first and the last number of each item."""
    if line.isdecimal():  # as nearly all are, in a long list
        return [(_whole(line),) * 2]
    line = re.sub(r"(?<=\d)(?:–| [-–] )(?=\d)", "-", line)
    for part in re.split(r'"[^"]*"|[;\t]|, ', line):
        grouped = filter(_THOUSANDS.fullmatch, [part.strip(", "), *part.split()])
        if found := next(itertools.filterfalse(_CODES.fullmatch, grouped), None):
            raise ValueError(
                f"{found[:40]!r} may be one number in groups of three digits, or several. Write one without the "
                "separators, and several with a comma and a space between them"
            )
    spans = []
    for cell in (own for part in re.split("[;\t]|, ", line) for own in split(part, ",")):
        is_one = is_number(cell) and (" " not in cell or f'"{cell}"' in line)
        for word in [cell] if is_one else re.findall(r"""[^\s"]*[^\s,"']""", cell):
            found_range = _RANGE.fullmatch(word := word.lstrip("'"))
            ends = [_whole(end) for end in (found_range.groups() if found_range else [word]) if end]
            if ends[0] > ends[-1]:
                raise ValueError(f"the range {word} falls. Write both ends in full, the lower first")
            spans.append((ends[0], ends[-1]))
    return spans


def _refuse_tables(header: str, rows: list[list[int]], where: str) -> None:
    """The numbers of a second column, such as the events of each run, would pass for runs."""
    if (width := max(map(len, rows))) == 1:
        return
    is_full = all(len(row) == width for row in rows)
    if width == len(re.split(r"[,;\t]", header)) or (is_full and width == len(header.split())):
        raise ConfigError(
            f"{where}: this is a table with the {width} columns {header!r}. {_ONE_COLUMN}, or if it is no table, "
            "put # before that line."
        )
    columns = [np.abs(own) for own in zip(*rows, strict=False)]
    if is_full and len(rows) > 2 and 5.0 * min(map(np.max, columns)) < max(map(np.min, columns)):
        raise ConfigError(
            f"{where}: this looks like a table with {width} columns. {_ONE_COLUMN}, one number to a line."
        )
