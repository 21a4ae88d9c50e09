"""From a file or a dict to a checked `Config`."""

import glob
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
import pydantic

from hepcorr import limits
from hepcorr.config.cuts import check_change
from hepcorr.config.derived import as_entry
from hepcorr.config.lists import with_files_read
from hepcorr.config.model import Config
from hepcorr.config.text import read_yaml
from hepcorr.errors import ConfigError
from hepcorr.observables import KINDS
from hepcorr.schema import Section


@runtime_checkable
class HasConfig(Protocol):
    """Such as an `Analysis`."""

    @property
    def config(self) -> dict[str, Any]: ...


ConfigLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Config | HasConfig


def load_config(config: ConfigLike, settings: Sequence[str] = ()) -> Config:
    """Check a config, after applying `KEY=VALUE` settings. Its paths are made absolute, and its lists are read."""
    if isinstance(config, Config) and not settings:
        return config
    return checked_config(*config_data(config, settings))


def config_data(config: ConfigLike, settings: Sequence[str] = (), origin: str = "config") -> tuple[dict[str, Any], str]:
    """A copy that is not yet checked, and what messages call it."""
    if isinstance(config, Config):
        config = config.as_dict()
    elif isinstance(config, HasConfig):
        config = config.config
    if isinstance(config, Mapping):
        data, folder = _plain(config), Path.cwd()
    elif isinstance(config, str | os.PathLike):
        data, origin, folder = _read(Path(config)), str(config), Path(config).absolute().parent
    else:
        raise ConfigError(f"A config is a path, a dict, a Config or an Analysis, not {type(config).__name__}.")
    for setting in settings:
        set_key(data, *parse_setting(setting), f"--set '{setting}'")
    _anchor_paths(data, folder)
    return with_files_read(data, folder, origin), origin


def checked_config(data: dict[str, Any], origin: str) -> Config:
    checked = validate(data, origin)
    if not checked.observables:
        raise ConfigError(f"{origin}: observables is empty. Add one, such as B: {{kind: balance, orders: [2]}}.")
    return checked


def validate(data: Any, origin: str) -> Config:
    """Also for a config that hepcorr has made itself, which may have no observables and only select."""
    try:
        return Config.model_validate(data)
    except pydantic.ValidationError as error:
        raise ConfigError(f"{origin}: {described(error)}") from None


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            text = file.read(limits.CONFIG_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"Cannot read the config {path}: {error.strerror}. Check the path.") from None
    if text.startswith(b"root\0"):
        raise ConfigError(f"{path} is a ROOT file. The config comes first; `hepcorr inspect {path}` writes one.")
    if len(text) > limits.CONFIG_BYTES:
        raise ConfigError(f"{path} is over the limit of {limits.CONFIG_BYTES} bytes. Is it the right file?")
    data = read_yaml(text, str(path))
    if not isinstance(data, dict):
        raise ConfigError(f"{path} is not a config, which has `version: 1` and `observables:`. See `hepcorr inspect`.")
    return data


def _plain(value: Any, depth: int = 0) -> Any:
    """A copy in the types that YAML gives, so that arrays, paths and the config's classes can be used in a dict."""
    if depth > limits.CONFIG_DEPTH:
        raise ConfigError(f"The config is nested more than {limits.CONFIG_DEPTH} deep. Does it contain itself?")
    if isinstance(value, Section):
        return value.written()
    if isinstance(value, Mapping):
        return {key: _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, depth + 1) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def parse_setting(setting: str) -> tuple[str, Any]:
    """The path and the value of a `--set KEY=VALUE`."""
    path, equals, text = setting.partition("=")
    if not equals or not all(path.strip().split(".")):
        raise ConfigError(f"Cannot use --set '{setting}'. Write KEY=VALUE, as in errors.subsamples=64.")
    return path, read_yaml(text, f"--set {path}")


def set_key(data: dict[str, Any], path: str, value: Any, origin: str) -> None:
    """`path` is such as "weights.efficiency.0.name". Sections that are missing on the way are made."""
    keys = path.strip().split(".")
    if keys[0] == "variations" and len(keys) > 4:  # the keys of a variation have dots of their own
        keys[3:] = [".".join(keys[3:])]
    node: Any = data
    for depth, key in enumerate(keys, start=1):
        if depth == 2 and len(keys) == 3 and keys[0] == "select" and key in ("events", "particles"):
            check_change(node.get(key) if isinstance(node, dict) else None, f"select.{key}", keys[2], value, origin)
        if depth == 2 and len(keys) == 3 and keys[0] == "derived" and isinstance(node, dict) and key in node:
            node[key] = as_entry(node[key])
        if isinstance(node, list) and len(node) == 1 and isinstance(node[0], dict) and not key.isdecimal():
            node = node[0]  # a stored config has a list of one where a single mapping was given
        at: Any = int(key) if isinstance(node, list) and key.isdecimal() and int(key) < len(node) else key
        if not isinstance(node, dict) and at == key:
            raise ConfigError(f"Cannot use {origin}: {'.'.join(keys[: depth - 1])} has no entry '{key}'.")
        if depth == len(keys):
            node[at] = value
        elif isinstance(node, dict) and node.get(at) is None:
            node[at] = {}
        node = node[at]


def described(error: pydantic.ValidationError) -> str:
    # Of the alternatives of a union, the one that got furthest is the one that was meant.
    problems = error.errors()
    first = problems[0]["loc"][:3]
    problem = max((p for p in problems if p["loc"][:3] == first), key=lambda p: (len(p["loc"]), "ctx" in p))
    steps = [str(step) for k, step in enumerate(problem["loc"]) if not (k == 2 and step in KINDS)]
    key = ".".join(step for step in steps if "[" not in step)
    if problem["type"] == "missing":
        return f"the key {key} is missing. Add it" + (", as `version: 1`." if key == "version" else ".")
    if key == "version" and not isinstance(problem["input"], int):
        return "version: write `version: 1`, with no quotes."
    if key == "version":
        return f"version: this hepcorr reads configs of version 1, not {problem['input']!r}. Is it from a later one?"
    if problem["type"] in ("float_parsing", "finite_number") and "inf" in str(problem["input"]).lower():
        message = "it must be finite. For an open end, give a number beyond every value."
    elif problem["type"] == "value_error":
        message = problem["msg"].removeprefix("Value error, ")
    else:
        wanted = "Input should be a mapping of keys" if "dictionary" in problem["msg"] else problem["msg"]
        message = f"{wanted.replace('Input should', 'it should')}; got {str(problem['input'])[:80]!r}."
    return f"{key}: {message}" if key else message


def _anchor_paths(data: dict[str, Any], folder: Path) -> None:
    """Makes absolute, in place, the paths of the input and of maps, also in variations."""
    source, weights = data.get("input"), data.get("weights")
    if isinstance(source, dict) and source.get("files"):
        source["files"] = [_anchored(name, glob.escape(str(folder))) for name in _listed(source["files"])]
    if isinstance(weights, dict):
        data["weights"] = _with_files_anchored(None, weights, str(folder))
    if "identify" in data:
        data["identify"] = _with_files_anchored(None, data["identify"], str(folder))
    for variations in _mappings(data.get("variations")):
        for changes in _mappings(variations):
            of_maps = {key: value for key, value in changes.items() if str(key).startswith(("weights", "identify"))}
            changes.update(_with_files_anchored(None, of_maps, str(folder)))


def _anchored(name: Any, folder: str) -> Any:
    is_local = isinstance(name, str) and "://" not in name
    return os.path.join(folder, os.path.expanduser(name)) if is_local else name


def _with_files_anchored(key: Any, value: Any, folder: str) -> Any:
    """A map's `file` may be at any depth, or in a variation the end of a dotted key."""
    if isinstance(value, dict):
        return {own: _with_files_anchored(own, item, folder) for own, item in value.items()}
    if isinstance(value, list):
        return [_with_files_anchored(None, item, folder) for item in value]
    return _anchored(value, folder) if str(key).split(".")[-1] == "file" else value


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _mappings(value: Any) -> list[dict[Any, Any]]:
    return [item for item in value.values() if isinstance(item, dict)] if isinstance(value, dict) else []
