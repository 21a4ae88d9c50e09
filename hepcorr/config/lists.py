"""The lists of `file("runs.txt")` in a config: read once, and from then on kept under its key `lists`."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, TypeAlias

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from hepcorr import limits
from hepcorr.config.list_text import numbers_in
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
