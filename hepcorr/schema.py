"""What every section of the config is built from."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Annotated, Any, Literal, Self, TypeAlias, TypeVar, get_args, get_origin

import numpy as np
import pydantic
from pydantic import BeforeValidator, ConfigDict, PlainSerializer, PlainValidator, WithJsonSchema

from hepcorr.errors import nearest, printable
from hepcorr.expression import Expression, parse
from hepcorr.expression.parse import RESERVED
from hepcorr.hist_axes import is_hist_axis, with_axes_written_out

_COMMA = "Inside {...} a comma ends an expression: quote it, or use one key per line."


class Section(pydantic.BaseModel):
    """A mapping with fixed keys. The docstrings of its fields make the config reference."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **keys: Any) -> None:
        from hepcorr.config.public import build

        build(self, keys)

    # Otherwise pydantic would call it for each section of a file too.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    def written(self) -> Any:
        """The keys that were given, as a file would have them."""
        return self.model_dump(mode="json", exclude_unset=True)

    def __repr_args__(self) -> list[tuple[str, Any]]:
        keys = written if isinstance(written := self.written(), dict) else {"value": written}  # as for a `Derived`
        return [(key, value) for key, value in keys.items() if key not in ("kind", "version")]

    @pydantic.model_validator(mode="after")
    def _is_no_subclass(self) -> Self:
        """Only keys are stored with the sums, so a subclass would come back as its parent, unless it is a new kind."""
        parent: Any = next(base for base in type(self).__mro__ if base.__module__.startswith("hepcorr."))
        kind = parent.model_fields.get("kind")
        is_new_kind = kind is not None and vars(self)["kind"] not in get_args(kind.annotation)
        if parent not in (type(self), Section) and not is_new_kind:
            raise ValueError(
                f"a subclass of {parent.__name__} cannot be used, since only its keys are stored with the sums, and "
                f"it would come back as a plain {parent.__name__}. For other defaults, write a function that returns "
                "one. For another value, use derived or hepcorr.derive."
            )
        return self

    @pydantic.model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        fields, numeric = cls.model_fields, _numeric_keys(cls)
        given = with_axes_written_out(given, fields)
        for key, value in given.items() if isinstance(given, dict) else ():
            if key not in fields:
                hint = nearest(str(key), fields)
                if value is None:
                    hint += f" {_COMMA}"
                raise ValueError(f"unknown key '{key}'. {hint}")
            for own in _values_in(value, in_mappings=numeric[key]) if key in numeric else ():
                if isinstance(own, bool | np.bool_):  # pydantic would take true for 1
                    raise ValueError(f"{key} should be a number, not {str(own).lower()}.")
        return given


@cache
def _numeric_keys(section: type[Section]) -> dict[str, bool]:
    """Those that take numbers but no booleans, each with whether it takes a mapping of them."""
    types = {key: set(_types_in(field.annotation)) for key, field in section.model_fields.items()}
    return {key: dict in own for key, own in types.items() if own & {int, float} and bool not in own}


def _types_in(annotation: Any) -> Iterator[Any]:
    """Such as list, int and Scan for `list[int] | Scan`."""
    origin, args = get_origin(annotation), get_args(annotation)
    yield origin or annotation
    for own in args[:1] if origin is Annotated else map(type, args) if origin is Literal else args:
        yield from _types_in(own)


def _values_in(given: Any, *, in_mappings: bool) -> Iterator[Any]:
    """Without `in_mappings`, a mapping is a section, which checks its own keys."""
    if isinstance(given, list | tuple) or (in_mappings and isinstance(given, dict)):
        for own in given.values() if isinstance(given, dict) else given:
            yield from _values_in(own, in_mappings=in_mappings)
    else:
        yield given


def _expression_type(points: bool) -> Callable[[Any], Expression]:
    def convert(given: Any) -> Expression:
        if isinstance(given, Expression):
            return given
        if not isinstance(given, str | int | float):
            raise ValueError(f"expected an expression or a number, not {given!r}. Join several cuts with `and`.")
        return parse(str(given), points=points)

    return convert


def listed(given: Any) -> Any:
    return [given] if isinstance(given, str | int | float | dict) or is_hist_axis(given) else given


def _identifier(name: str) -> str:
    if name in RESERVED:
        raise ValueError(f"'{name}' has a meaning of its own in expressions. Choose another name.")
    if not (name.isidentifier() and name.isascii() and len(name) <= 100):
        hint = _COMMA if name.endswith((")", "]")) else "Use letters, digits and _, and start with a letter."
        raise ValueError(f"'{name}' cannot be a name. {hint}")
    return name


_T = TypeVar("_T")
_AS_TEXT = PlainSerializer(str, return_type=str)
_TEXT_SCHEMA = WithJsonSchema({"type": ["string", "number", "boolean"]})

Expr: TypeAlias = Annotated[Expression, PlainValidator(_expression_type(False)), _AS_TEXT, _TEXT_SCHEMA]
PointExpr: TypeAlias = Annotated[Expression, PlainValidator(_expression_type(True)), _AS_TEXT, _TEXT_SCHEMA]
Name: TypeAlias = Annotated[str, pydantic.AfterValidator(_identifier)]
LabelText: TypeAlias = Annotated[str, pydantic.Field(min_length=1), pydantic.AfterValidator(printable)]
# A list, for which a single item may stand.
Several: TypeAlias = Annotated[list[_T], BeforeValidator(listed)]
