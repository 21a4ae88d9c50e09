"""Writes the config reference, its JSON Schema and its signatures: python -m hepcorr.config.reference docs"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hepcorr.config.input import preset_names
from hepcorr.config.public import stub
from hepcorr.config.schema import json_schema
from hepcorr.observables import KINDS

_WORDS = {"string": "text", "boolean": "true or false"}


def _form(node: dict[str, Any] | bool) -> str:
    if not isinstance(node, dict) or not node:  # anything goes
        return "value"
    if "$ref" in node:
        name = node["$ref"].rpartition("/")[2]
        return f"[{name}](#{name.lower()})"
    if choices := node.get("anyOf") or node.get("oneOf"):
        if choices[0].get("type") == "array" and _form(choices[-1]) in _form(choices[0]):
            return f"one or a {_form(choices[0])}"
        return " or ".join(_form(choice) for choice in choices if choice.get("type") != "null")
    if values := node.get("enum") or [node[key] for key in node if key == "const"]:
        return "a [preset](ntuples.md#presets)" if values == preset_names() else ", ".join(f"`{v}`" for v in values)
    if "prefixItems" in node:
        return f"[{', '.join(map(_form, node['prefixItems']))}]"
    if node["type"] == "array":
        return f"list of {_form(node['items'])}"
    if node["type"] == "object":
        return f"name: {_form(node['additionalProperties'])}"
    return "expression" if isinstance(node["type"], list) else str(_WORDS.get(node["type"], node["type"]))


def _section(name: str, node: dict[str, Any]) -> Iterator[str]:
    yield from (f"## {name}", "", node["description"], "", "| key | takes | default | meaning |", "| --- " * 4 + "|")
    for key, entry in sorted(node["properties"].items(), key=lambda item: item[0] != "kind"):
        default = entry.get("default")
        shown = "" if default in (None, [], {}) else f"`{default if isinstance(default, str) else json.dumps(default)}`"
        cells = (
            f"`{key}`",
            _form(entry),
            "required" if key in node.get("required", ()) else shown,
            entry.get("description", ""),
        )
        yield f"| {' | '.join(cells)} |"
    yield ""


def reference_page() -> str:
    schema = json_schema()
    kinds = [model.__name__ for model in KINDS.values()]
    sections = {"Config": schema} | dict(sorted(schema["$defs"].items(), key=lambda item: item[0] not in kinds))
    lines = [
        "# Config reference",
        "",
        "Generated from the model by `python -m hepcorr.config.reference docs`. [Expressions](expressions.md) have",
        "their own page. For completion in an editor, start a config with",
        "`# yaml-language-server: $schema=PATH`, with the path of [config.schema.json](config.schema.json).",
        "",
    ]
    return "\n".join([*lines, *(line for name, node in sections.items() for line in _section(name, node))])


def files() -> dict[str, str]:
    return {
        "config.md": reference_page(),
        "config.schema.json": json.dumps(json_schema(), indent=1, ensure_ascii=False) + "\n",
    }


if __name__ == "__main__":
    for name, text in files().items():
        Path(sys.argv[1], name).write_text(text, encoding="utf-8")
    Path(__file__).with_name("signatures.pyi").write_text(stub(), encoding="utf-8")
