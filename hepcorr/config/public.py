"""The config's classes as users build them in Python: their constructor, and what `help` and editors show of them.

A key takes more than its field holds, such as text for an expression. So the signatures are made from the JSON Schema,
which describes what may be written. Editors read them in the generated `signatures.pyi`.
"""

import functools
import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any, get_args

import pydantic

from hepcorr.config.load import config_data, described
from hepcorr.config.model import Config
from hepcorr.config.outdated import current_config
from hepcorr.config.schema import KEYS_HEADING, json_schema
from hepcorr.errors import ConfigError
from hepcorr.hist_axes import KEYS_OF_BINS
from hepcorr.schema import Section

_IMPLIED = ("version", "kind")
_SIMPLE = {"string": "str", "integer": "int", "number": "float", "boolean": "bool", "null": "None"}
_IN_PLACE_OF = dict.fromkeys(("Binning", "OpenBinning", "Versus", "Classes"), "HistAxis") | {
    "Bins": "Sequence[HistAxis]",
    "Binned": "PlottableHistogram",
}
_STUB_HEAD = '''"""Generated from the model by `python -m hepcorr.config.reference docs`."""
# ruff: noqa
# fmt: off

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Literal, TypeAlias, TypedDict, final

from hist.axis import AxesMixin as HistAxis
from numpy.typing import NDArray
from uhi.typing.plottable import PlottableHistogram

from hepcorr.observables.protocol import Observable
'''


def build(section: Section, keys: dict[str, Any]) -> None:
    """What calling a class does. The keys go the way of those in a file, with paths from the current folder."""
    model = type(section)
    implied = {key: get_args(field.annotation) for key, field in model.model_fields.items() if key in _IMPLIED}
    keys = {key: values[0] for key, values in implied.items() if values} | keys
    data = current_config(keys).as_dict() if model is Config else config_data(keys, origin=model.__name__)[0]
    try:
        pydantic.BaseModel.__init__(section, **data)
    except pydantic.ValidationError as error:
        raise ConfigError(f"{model.__name__}: {described(error)}") from None


@functools.cache
def documented(name: str) -> type[Section]:
    """The class, with its keys in its docstring and its signature."""
    model, node = _sections()[name]
    lines = [node["description"], "", KEYS_HEADING]
    for key, entry in _keys(node).items():
        text = re.sub(r"\[([^]]+)\]\([^)]+\)", r"\1", entry.get("description", ""))  # without links
        lines.append(textwrap.fill(f"{key}: {text}", 100, initial_indent=" " * 4, subsequent_indent=" " * 8))
    model.model_rebuild()  # which would later put pydantic's own signature back
    model.__doc__, model.__signature__ = "\n".join(lines), inspect.Signature(list(_parameters(node)))
    return model


def stub() -> str:
    """The text of `signatures.pyi`."""
    sections = _sections()
    lines = [
        _STUB_HEAD.rstrip(),
        *(f"from {own.__module__} import {name} as _{name}" for name, (own, _) in sections.items()),
    ]
    lines += ["", "Keys: TypeAlias = Mapping[str, Any]", "", "class ConfigKeys(TypedDict, total=False):"]
    lines += [f"    {own.name}: {own.annotation}" for own in _parameters(sections["Config"][1])]
    for name, (_, node) in sections.items():
        lines += ["", "@final", f"class {name}(_{name}):", f'    """{node["description"]}"""']
        lines += ["    def __init__(self, *,", *(f"        {own}," for own in _parameters(node)), "    ) -> None: ..."]
    return "\n".join([*lines, ""])


@functools.cache
def _sections() -> dict[str, tuple[type[Section], dict[str, Any]]]:
    """Each class of the reference by its name, with its part of the schema."""

    def heirs(model: type[Section]) -> Iterator[type[Section]]:
        for own in model.__subclasses__():
            yield from (own, *heirs(own))

    models = {own.__name__: own for own in heirs(Section) if own.__module__.startswith("hepcorr.")}
    schema = json_schema()
    return {name: (models[name], node) for name, node in ({"Config": schema} | schema["$defs"]).items()}


def _keys(node: dict[str, Any]) -> dict[str, Any]:
    """The required ones first."""
    keys = sorted(node["properties"], key=lambda key: key not in node.get("required", ()))
    return {key: node["properties"][key] for key in keys if key not in _IMPLIED}


class _Source(str):
    """Text that a signature shows without quotes."""

    __repr__ = str.__str__


def _parameters(node: dict[str, Any]) -> Iterator[inspect.Parameter]:
    for key, entry in _keys(node).items():
        default = inspect.Parameter.empty if key in node.get("required", ()) else entry.get("default")
        types = list(_types(entry, key))
        types += ["HistAxis"] * (key in KEYS_OF_BINS) + ["None"] * (default is None)
        yield inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=_Source(_union(types)))


def _union(types: Iterable[str]) -> str:
    return " | ".join(sorted(dict.fromkeys(types), key=lambda own: (own == "None", own == "Keys")))


def _types(node: dict[str, Any] | bool, key: str) -> Iterator[str]:
    """In Python's words, what may be written at a node of the schema."""
    if not isinstance(node, dict) or not node:
        yield "Any"
    elif "$ref" in node:
        name = node["$ref"].rpartition("/")[2]
        yield from (name, "Keys")
        yield from [_IN_PLACE_OF[name]] if name in _IN_PLACE_OF else ()
    elif "discriminator" in node:  # to a type checker, a dict of several kinds is one of their common base
        yield from ("Observable", "Keys")
    elif choices := node.get("anyOf") or node.get("oneOf"):
        yield from (own for choice in choices for own in _types(choice, key))
    elif "enum" in node or "const" in node:
        yield f"Literal{node.get('enum') or [node['const']]}"
    elif node["type"] == "array":
        items = _union([own for item in node.get("prefixItems") or [node["items"]] for own in _types(item, key)])
        items += " | HistAxis" * (key == "edges" and items.startswith("Sequence"))
        yield f"Sequence[{items}]"
        yield from ["NDArray[Any]"] * (items.startswith(("int", "float")) and "items" in node)
    elif node["type"] == "object":
        names = "int" if key == "species" and "$ref" in node["additionalProperties"] else "str"
        yield f"Mapping[{names}, {_union(_types(node['additionalProperties'], key))}]"
    elif isinstance(node["type"], list):  # an expression
        yield from ("str", "float")
    else:
        yield _SIMPLE[node["type"]]
        yield from ["PathLike[str]"] * (key in ("file", "files") and node["type"] == "string")
