"""Text from bytes, and YAML as a physicist means it: 1e-3 is a number, and `y` and `no` are words."""

import re
from contextlib import suppress
from typing import Any, NoReturn

import yaml

from hepcorr import limits
from hepcorr.errors import ConfigError

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?\d{1,30}", re.ASCII)
_FLOAT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


_LONG = 50_000  # characters, from which libyaml reads a text. It is far faster, but its messages say less.


def decoded(content: bytes, errors: str = "replace") -> str:
    """All text is UTF-8. Other letters are no error, since they mostly stand in comments and titles."""
    return content.decode("utf-8-sig", errors)


def read_yaml(text: str | bytes, origin: str) -> Any:
    """Plain data from one YAML document. `origin` names it in messages."""
    if len(text) > _LONG and yaml.__with_libyaml__:
        with suppress(yaml.YAMLError, UnicodeError):
            return _read_with(yaml.CBaseLoader, text, origin)
    try:
        return _read_with(yaml.BaseLoader, text, origin)
    except yaml.MarkedYAMLError as error:
        hint = "Check the indentation, and quote an expression that starts with a symbol or has commas or brackets."
        if "\\t" in str(error.problem):
            hint = "Use spaces, not tabs."
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        problem = " ".join(filter(None, [error.context, error.problem]))
        raise ConfigError(f"{origin}, line {line}: not valid YAML ({problem}). {hint}") from None
    except yaml.YAMLError:
        raise ConfigError(f"{origin} is not a text file in UTF-8. Give a YAML config, saved as UTF-8.") from None


def _read_with(loader: Any, text: str | bytes, origin: str) -> Any:
    written = _checked_events(loader, text, origin)
    node = yaml.compose(text, Loader=loader)
    return None if node is None else _Builder(origin, written).build(node, 0)


def _checked_events(loader: Any, text: str | bytes, origin: str) -> int:
    """Returns the number of values that are written out."""
    depth = written = 0
    for event in yaml.parse(text, Loader=loader):
        written += isinstance(event, yaml.NodeEvent)
        where = f"{origin}, line {event.start_mark.line + 1 if event.start_mark else 1}"
        if getattr(event, "tag", None) is not None:
            raise ConfigError(f"{where}: YAML reads a leading ! as a tag. Write `not x`, or quote the expression.")
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > limits.CONFIG_DEPTH:
            raise ConfigError(f"{where}: nested more than {limits.CONFIG_DEPTH} deep. Check the brackets.")
    return written


class _Builder:
    def __init__(self, origin: str, written: int) -> None:
        self.origin = origin
        self.values = -written

    def _refuse(self, node: yaml.Node, why: str) -> NoReturn:
        raise ConfigError(f"{self.origin}, line {node.start_mark.line + 1}: {why}")

    def build(self, node: yaml.Node, depth: int) -> Any:
        self.values += 1
        if self.values > limits.CONFIG_VALUES or depth > limits.CONFIG_DEPTH:
            self._refuse(node, f"the config grows past {limits.CONFIG_VALUES} values. Check its aliases (*name).")
        if isinstance(node, yaml.ScalarNode):
            return _scalar(node.value) if not node.style else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        own: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                self._refuse(key, "a key must be a word. Quote an expression that has brackets.")
            if key.value in own:
                self._refuse(key, f"duplicate key '{key.value}'. Remove or rename one of the two.")
            own[key.value] = self.build(value, depth + 1)
        merged = own.pop("<<", [])
        bases = merged if isinstance(merged, list) else [merged]
        if not all(isinstance(base, dict) for base in bases):
            self._refuse(node, "<< takes a mapping, as in `<<: *name`.")
        return {key: value for layer in (*reversed(bases), own) for key, value in layer.items()}


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else text


def write_yaml(data: Any) -> str:
    """Text that `read_yaml` turns into `data` again."""
    if yaml.__with_libyaml__:
        with suppress(UnicodeError):  # as for a file whose name is no UTF-8
            return _write_with(yaml.CSafeDumper, data)
    return _write_with(yaml.SafeDumper, data)


def _write_with(base: Any, data: Any) -> str:
    class Dumper(base):  # type: ignore[misc]
        def ignore_aliases(self, data: Any) -> bool:
            return True

    def text(dumper: Dumper, value: str) -> Any:
        return dumper.represent_scalar("tag:yaml.org,2002:str", value, None if _scalar(value) == value else "'")

    def sequence(dumper: Dumper, items: list[Any]) -> Any:
        numbers = not any(isinstance(item, str | list | dict) for item in items)
        return dumper.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=numbers)

    Dumper.add_representer(str, text)
    Dumper.add_representer(list, sequence)
    return str(yaml.dump(data, Dumper=Dumper, sort_keys=False, allow_unicode=True, width=120))
