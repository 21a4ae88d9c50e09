"""The key `found_from`, which calibration writes beside each thing that it finds.

It has a digest of the keys that the finding rests on, so that it is found again when one of them changes. A second
digest is that of the finding itself: once the user has edited it, it is theirs, and stands. φ weights have a third, of
the efficiency maps. The files are no part of it, since batch jobs share what was found from all of theirs.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel

from hepcorr.binning import OpenBinning
from hepcorr.config.acceptance import Acceptance
from hepcorr.config.input import SELECT
from hepcorr.config.meaning import event_weight, meaning
from hepcorr.config.model import Config
from hepcorr.expression import Expression
from hepcorr.expression.lists import NumberList

STAMP = "found_from"
ACCEPTANCE = "weights.acceptance"
BESIDE = (STAMP, "found", "found_in", "found_for")
"""The keys that calibration writes beside its findings."""
_NO_BASIS = (*BESIDE, "file")  # maps go by their contents
_OF_THE_INPUT = ("tree", "event_index", "event_tree", "missing_events", "counters", "codes")


def field_of(section: str) -> str:
    """The key that calibration fills in a section, such as "classes" or "classes.split_by.0"."""
    return {"classes": "thresholds", ACCEPTANCE: "weights"}.get(section, "values")


def stamped(config: Config, found: Mapping[str, Any], checksums: list[str]) -> dict[str, Any]:
    """Keys such as "classes.thresholds", with their stamps. `config` may have these findings or lack them."""
    keys = dict(found)
    for key, value in found.items():
        section, _, field = key.rpartition(".")
        if field == field_of(section):
            parts = [_basis(config, section), _as_read(value), *([checksums] if section == ACCEPTANCE else [])]
            keys[f"{section}.{STAMP}"] = "/".join(map(_digest, parts))
    return keys


def is_stamp(given: object) -> bool:
    """It is not where the user has typed the values, or where their origin is unknown."""
    return isinstance(given, str) and "/" in given


def is_unedited(given: str, found: Iterable[Any]) -> bool:
    return given.split("/")[1:2] == [_digest(_as_read(found))]


def still_holds(given: str, config: Config, section: str) -> bool:
    return given.split("/")[0] == _digest(_basis(config, section))


def is_of_other_maps(given: str, checksums: list[str]) -> bool:
    return given.split("/")[2:] not in ([], [_digest(checksums)])


def _as_read(found: Iterable[Any]) -> list[Any]:
    """YAML may give 3 for 3.0."""
    return [int(own) if isinstance(own, float) and own.is_integer() else own for own in found]


def _digest(content: Any) -> str:
    def plain(own: Any) -> Any:
        if isinstance(own, Expression):
            return [own.op, own.value, own.args]
        return own.digest if isinstance(own, NumberList) else str(own)

    return hashlib.sha256(json.dumps(content, default=plain, sort_keys=True).encode()).hexdigest()[:8]


def _given(part: Any) -> Any:
    """Without defaults, so that a new key changes no digest."""
    if isinstance(part, list):
        return list(map(_given, part))
    if not isinstance(part, BaseModel):
        return part
    own = {
        key: getattr(part, key) for key, field in type(part).model_fields.items() if getattr(part, key) != field.default
    }
    if isinstance(part, Acceptance):
        own.pop("weights", None)
        own["within"] = [entry.model_copy(update={"values": None}) if entry.found else entry for entry in part.within]
    return {key: _given(value) for key, value in own.items() if key not in _NO_BASIS}


def _of_the_events(config: Config) -> list[Any]:
    """What decides which events there are, and which of them are selected."""
    parts: list[Any] = [config.select.events, config.select.invalid, config.dropping_expressions()[0]]
    if source := config.input:
        parts += [{key: own for key, own in _given(source).items() if key in _OF_THE_INPUT}, source.events.get(SELECT)]
        parts += ["missed_events" in source.intended]
    return parts


def _of_being_in_a_class(config: Config) -> list[Any]:
    """The edges between classes matter only to their column."""
    if (classes := config.classes) is None:
        return []
    edges = [
        list(own if classes.column else (*own[:1], *own[-1:])) for own in (classes.bounds, classes.thresholds or ())
    ]
    further: list[OpenBinning] = list(classes.further.values())
    return [classes.by, classes.column and list(classes.fine_bounds), edges[not classes.edges], _given(further)]


def _basis(config: Config, section: str) -> Any:
    events, classes = _of_the_events(config), config.classes
    if section.startswith(ACCEPTANCE):
        particles = [config.select.particles, config.dropping_expressions()[1], _given(config.weights)]
        particles += _given(config.identify)
        return meaning(config, events, event_weight(config), particles, _of_being_in_a_class(config), also=("phi",))
    assert classes is not None
    if section == "classes":
        return meaning(config, events, event_weight(config), classes.by, classes.fine_bounds, classes.anchor)
    return meaning(config, events, classes.further[section].by)
