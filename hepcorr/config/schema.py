"""The JSON Schema of the config: what may be written for each key, and what it means."""

import ast
import functools
import inspect
import itertools
import sys
from typing import Any

from pydantic import BaseModel, TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from hepcorr.config.derived import as_entry
from hepcorr.config.input import preset_names
from hepcorr.config.model import Config
from hepcorr.expression import Expression
from hepcorr.schema import PointExpr, listed

KEYS_HEADING = "Keys:"
"""In the docstring of a class, where the part begins that `help` gets in addition."""


@functools.cache
def _classes_in(module: str) -> dict[str, ast.ClassDef]:
    tree = ast.parse(inspect.getsource(sys.modules[module]))
    return {node.name: node for node in tree.body if isinstance(node, ast.ClassDef)}


def _key_docs(model: type[BaseModel]) -> dict[str, str]:
    """pydantic could find these docstrings itself, but would do so at every start."""
    docs = {}
    for base in reversed(model.__mro__[: model.__mro__.index(BaseModel)]):
        for pair in itertools.pairwise(_classes_in(base.__module__)[base.__name__].body):
            match pair:
                case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(value=ast.Constant(value=str(text))):
                    docs[key] = " ".join(text.split())
    return {key: text for key, text in docs.items() if key in model.model_fields}


class _Generator(GenerateJsonSchema):
    """Adds the docstrings, and the short forms that a config may use."""

    def function_before_schema(self, schema: Any) -> dict[str, Any]:
        made = super().function_before_schema(schema)
        if schema["function"]["function"] is as_entry:  # pydantic 2.11 fails on json_schema_input_type with a class
            return {"anyOf": [TypeAdapter(PointExpr).json_schema(), made]}
        return {"anyOf": [made, made["items"]]} if schema["function"]["function"] is listed else made

    def model_schema(self, schema: Any) -> dict[str, Any]:
        made = super().model_schema(schema)
        made["description"] = made["description"].partition(KEYS_HEADING)[0].strip()
        for key, text in _key_docs(schema["cls"]).items():
            made["properties"][key]["description"] = text
        return made

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def get_default_value(self, schema: Any) -> Any:
        default = super().get_default_value(schema)
        return str(default) if isinstance(default, Expression) else default


def json_schema() -> dict[str, Any]:
    schema = Config.model_json_schema(schema_generator=_Generator)
    schema["properties"]["input"]["anyOf"].append({"enum": preset_names()})
    source = schema["$defs"]["Input"]["properties"]
    source["preset"]["anyOf"][0] = {"enum": preset_names()}
    # null removes a preset's column.
    for columns in (source["events"], source["particles"]["anyOf"][1]):
        columns["additionalProperties"] = {"anyOf": [columns["additionalProperties"], {"type": "null"}]}
    return {"$schema": _Generator.schema_dialect, **schema}
