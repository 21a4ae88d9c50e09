"""Finding a map in a ROOT file, among its directories and lists."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from hepcorr.corrections.root_maps import KINDS, is_map
from hepcorr.errors import InputError, nearest
from hepcorr.read.failures import decoding

_LISTS = ("TList", "THashList", "TObjArray")
_DIRECTORIES = ("TDirectory", "TDirectoryFile")
_MOST_SHOWN = 30


def unknown_name(name: str | None, names: Sequence[str]) -> InputError:
    problem = f"it has no map named '{name}'." if name else "name must say which of its maps to use."
    # A long path would hide a likeness in its last part.
    by_end = {other.rpartition("/")[2]: other for other in names}
    hints = (nearest(name or "", names), nearest(name or "", by_end))
    hint = next((f" {hint}" for hint in hints if hint.startswith("Did you mean")), "")
    more = f", and {len(names) - _MOST_SHOWN} more" if len(names) > _MOST_SHOWN else ""
    listing = f"Its maps are: {', '.join(names[:_MOST_SHOWN])}{more}." if names else "It has no maps at all."
    return InputError(f"{problem}{hint} {listing}")


def _read(top: Any, key: str) -> Any:
    with decoding(f"'{key}'", any_error=True):
        return top[key]


def _items(path: str, stored: Any) -> Iterator[tuple[str, Any]]:
    """All that a list holds, at any depth. An item with no name of its own is told by its position, as h[2]."""
    items = {k: item for k, item in enumerate(stored) if hasattr(item, "classname")}  # an array may have gaps
    names = {k: str(item.member("fName", none_if_missing=True) or "") for k, item in items.items()}
    counts = Counter(names.values())
    for k, item in items.items():
        inner = f"{path}/{names[k]}" + ("" if names[k] and counts[names[k]] == 1 else f"[{k}]")
        yield inner, item
        if item.classname in _LISTS:
            yield from _items(inner, item)


def _refuse_other_class(path: str, classname: str) -> None:
    if not is_map(classname):
        raise InputError(f"'{path}' is a {classname}. Give {KINDS}.")


def find_map(top: Any, name: str | None) -> tuple[str, Any]:
    """The full path and the object. `name` is that path, or an end of it that only one map has."""
    with decoding("its list of contents", any_error=True):
        by_cycle = top.classnames()
    latest_last = sorted(by_cycle, key=lambda key: int(key.rpartition(";")[2]))
    classes = {key.rpartition(";")[0]: by_cycle[key] for key in latest_last}
    known = classes | by_cycle
    for folder in (key for key, kind in by_cycle.items() if kind in _DIRECTORIES):
        if name and name.startswith(f"{folder}/"):  # its cycle means nothing
            name = folder.rpartition(";")[0] + name.removeprefix(folder)
    if name and name in known and known[name] not in _LISTS + _DIRECTORIES:
        _refuse_other_class(name, known[name])
        return name, _read(top, name)
    # Lists are read whole and may be large, so a full path opens only its own.
    lists = [key for key, kind in known.items() if kind in _LISTS and f"{name}/".startswith(f"{key}/")]
    listed = {path: item for key in lists for path, item in _items(key, _read(top, key))}
    if name and name in listed and listed[name].classname not in _LISTS:
        _refuse_other_class(name, listed[name].classname)
        return name, listed[name]
    return _search(top, name, classes)


def _search(top: Any, name: str | None, classes: dict[str, str]) -> tuple[str, Any]:
    listed: dict[str, Any] = {}
    unread = []
    for key in (key for key, kind in classes.items() if kind in _LISTS):
        try:
            listed.update(_items(key, _read(top, key)))
        except InputError:
            unread.append(key)
    kinds = classes | {path: item.classname for path, item in listed.items()}
    maps = [path for path, kind in kinds.items() if is_map(kind)]
    found = [path for path in maps if not name or re.search(rf"(^|/){re.escape(name)}(\[\d+\])?$", path)]
    if len(found) == 1 and not unread:
        return found[0], listed[found[0]] if found[0] in listed else _read(top, found[0])
    if name and found:
        problem = f"'{name}' may mean {' or '.join(found[:_MOST_SHOWN])}. Give the whole path as name."
    elif inside := [path for path in maps if path.startswith(f"{name}/")]:
        problem = f"'{name}' is not a map, but holds some. Name one of: {', '.join(inside[:_MOST_SHOWN])}."
    else:
        problem = str(unknown_name(name, maps))
    raise InputError(problem + (f" These lists could not be read: {', '.join(unread)}." if unread else ""))
