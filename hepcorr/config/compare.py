"""Where two configs differ in a way that changes the sums."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import BaseModel

from hepcorr.config.acceptance import Acceptance
from hepcorr.config.classes import Classes
from hepcorr.config.model import Config
from hepcorr.expression.lists import STORED

REPORTING = ("derived", "systematics", "accept", "classes.min_events", "classes.pool", "classes.unbiased")
"""The keys that only say how sums are reported. So do the edges of classes, as long as the fine classes stay."""
OF_OBSERVABLES = r"observables\.\w+\.(label|scan\.slide\.trim)"
"""The same among an observable's keys. The sums of all placements are kept, whatever the trim."""
# Which events are read, and how fast, is no part of the analysis. Maps are compared by their checksums,
# and lists as parts of their expressions.
_FREE = re.compile(
    rf"{'|'.join(REPORTING)}|{OF_OBSERVABLES}|reduction|lists|input\.(files|preset|made_by|intended|pythia\.(seed|events))"
    r"|weights\.efficiency\.\d+(\.purity|\.times\.\d+)*\.(file|hist)"
    r"|(identify\.\d+\.response|weights\.occupancy)\.(file|hist)"
    r"|(classes\.(split_by|average_over)|weights\.acceptance\.within)\.\d+\.found(_from)?"
    r"|classes\.found_(from|in)"
    r"|weights\.acceptance\.(weights|found_for|found_from)"  # which are compared as numbers
)
_LISTED = 200


class Difference(NamedTuple):
    key: str
    ours: str
    theirs: str

    def __str__(self) -> str:
        a, b = (set(STORED.findall(text)) for text in (self.ours, self.theirs))
        lists = ", whose lists have different contents" * bool(a and b and a != b)
        return f"{self.key}: {self.ours} against {self.theirs}{lists}"


def differing_keys(a: Config, b: Config) -> list[Difference]:
    found = list(map(Difference._make, _walk(a, b, "")))
    if (ours := _intended(a)) != (theirs := _intended(b)):
        found.append(Difference("input.intended", _shown(ours), _shown(theirs)))
    return found


def _intended(config: Config) -> list[str]:
    """The words that change what is filled. The others only let numbers be given."""
    filling = ["missed_events"] if config.errors.by else ["missed_events", "oversampling"]
    return [word for word in filling if config.input and word in config.input.intended]


def differences(a: Config, b: Config) -> list[str]:
    """One line for each key that differs."""
    return list(map(str, differing_keys(a, b)))


def map_differences(a: list[str], b: list[str]) -> list[str]:
    """The same for the checksums of the efficiency maps, the responses and the occupancy."""
    ours, theirs = ([own for own in checksums if own.startswith("identify:")] for checksums in (a, b))
    if ours != theirs:
        return ["identify: the responses have different contents, or their species or tags another order"]
    odd = set(a) ^ set(b)
    if odd and all(own.startswith("weights.occupancy") for own in odd):
        return ["weights.occupancy: the curves differ"]
    return [] if a == b else ["weights.efficiency: the maps have different contents"]


def _entries(value: Any) -> dict[str, Any] | None:
    if isinstance(value, BaseModel):
        return {key: getattr(value, key) for key in type(value).model_fields}
    if isinstance(value, list) and any(isinstance(item, BaseModel | dict) for item in value):
        return {str(k): item for k, item in enumerate(value)}
    return value if isinstance(value, dict) else None


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value[:_LISTED]))}{', ...' * (len(value) > _LISTED)}]"
    return "not set" if value is None else "set" if _entries(value) is not None else str(value)


def _same_weights(a: Acceptance, b: Acceptance) -> bool:
    return a.table.agrees_with(b.table) if a.table and b.table else a.table is b.table


def _walk(a: Any, b: Any, key: str) -> Iterator[tuple[str, str, str]]:
    """Each key that differs, with its two values as text."""
    if a is b or _FREE.fullmatch(key):
        return
    if key == "input.missing_events" and "empty" not in (a, b):  # with no such key, gaps are not counted either
        return
    if isinstance(a, Acceptance) and isinstance(b, Acceptance) and not _same_weights(a, b):
        yield f"{key}.weights", "some" if a.table else "not set", "others" if b.table else "not set"
    if key.endswith(".isotropic") and False not in (a, b):  # unset fills what true does
        return
    ours, theirs = _entries(a), _entries(b)
    if ours is not None and theirs is not None:
        on_one_grid = isinstance(a, Classes) and isinstance(b, Classes) and a.has_fine_classes_of(b)
        for name in (name for name in {**ours, **theirs} if not (on_one_grid and name in ("edges", "percentiles"))):
            yield from _walk(ours.get(name), theirs.get(name), f"{key}.{name}".lstrip("."))
    elif a != b:
        yield key, _shown(a), _shown(b)
