"""Where two configs differ in a way that changes the sums."""

import re
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from hepcorr.config.model import Config

# Which events are read, and how fast, is no part of the analysis. Maps are compared by their checksums.
_FREE = re.compile(
    r"reduction|input\.(files|preset|pythia\.(seed|events))|weights\.efficiency\.\d+(\.purity)?\.(file|hist)"
)


def differences(a: Config, b: Config) -> list[str]:
    """One line for each key that differs."""
    return [] if a is b else list(_walk(a, b, ""))


def map_differences(a: list[str], b: list[str]) -> list[str]:
    """The same for the checksums of the efficiency maps."""
    return [] if a == b else ["weights.efficiency: the maps have different contents"]


def _entries(value: Any) -> dict[str, Any] | None:
    if isinstance(value, BaseModel):
        return {key: getattr(value, key) for key in type(value).model_fields}
    if isinstance(value, list) and any(isinstance(item, BaseModel | dict) for item in value):
        return {str(k): item for k, item in enumerate(value)}
    return value if isinstance(value, dict) else None


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]"
    return "not set" if value is None else "set" if _entries(value) is not None else str(value)


def _walk(a: Any, b: Any, key: str) -> Iterator[str]:
    if _FREE.fullmatch(key):
        return
    ours, theirs = _entries(a), _entries(b)
    if ours is not None and theirs is not None:
        for name in {**ours, **theirs}:
            yield from _walk(ours.get(name), theirs.get(name), f"{key}.{name}".lstrip("."))
    elif a != b:
        yield f"{key}: {_shown(a)} against {_shown(b)}"
