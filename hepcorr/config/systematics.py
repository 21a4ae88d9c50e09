"""The sections `variations` and `systematics`. `variations.py` makes the config of each variation."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    JsonValue,
    NonNegativeFloat,
    StringConstraints,
    WithJsonSchema,
)

from hepcorr.config.weights import Binned
from hepcorr.hist_axes import written_out
from hepcorr.schema import Section

FOUND = "found"
"""The key of a variation under which calibration keeps what it has found for it."""


def _with_maps_written_out(given: Any) -> Any:
    if isinstance(given, dict):
        given = {str(key) if type(key) is int else key: own for key, own in given.items()}  # as codes are, in JSON
        return {key: _with_maps_written_out(written_out(str(key).split(".")[-1], own)) for key, own in given.items()}
    if isinstance(given, list):
        return list(map(_with_maps_written_out, given))
    return Binned.model_validate(given).model_dump(mode="json") if hasattr(given, "axes") else given


def _word(name: str) -> str:
    """It becomes part of the names of maps, columns and histograms."""
    if not all(letter.isascii() and (letter.isalnum() or letter in "_.+-") for letter in name) or "__" in name:
        raise ValueError(f"'{name}' cannot name a source or a variation. Use letters, digits, . + - and single _.")
    return name


_Word: TypeAlias = Annotated[str, StringConstraints(min_length=1, max_length=100), AfterValidator(_word)]
_AnyValue: TypeAlias = Annotated[JsonValue, WithJsonSchema({})]
Changes: TypeAlias = Annotated[dict[str, _AnyValue], BeforeValidator(_with_maps_written_out)]
Variations: TypeAlias = dict[_Word, Annotated[dict[_Word, Changes], Field(min_length=1)]]


class Systematics(Section):
    """How the shifts of the variations become uncertainties. Sources add in quadrature."""

    barlow: NonNegativeFloat = 0
    """A shift counts only if it is more than so many times its own statistical error."""
    within: Literal["max", "rms"] = "max"
    """A source's uncertainty is the largest of its shifts, or their root mean square."""
