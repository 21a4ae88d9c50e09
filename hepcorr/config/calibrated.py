"""The keys of a config that calibration fills in."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

from hepcorr.config.load import set_key, validate
from hepcorr.config.meaning import event_weight, meaning
from hepcorr.config.model import Config
from hepcorr.config.systematics import FOUND

Group: TypeAlias = Literal["split_by", "classes", "acceptance"]
GROUPS: tuple[Group, ...] = ("split_by", "classes", "acceptance")
_BINNINGS = {"split_by": "classes.split_by", "classes": "classes.average_over", "acceptance": "weights.acceptance"}


def found_keys(config: Config, group: Group) -> dict[str, Any]:
    """Those of a group, by paths such as "classes.split_by.0.values", with what they hold so far."""
    keys: dict[str, Any] = {}
    if group == "classes" and config.classes and config.classes.percentiles:
        keys["classes.thresholds"] = config.classes.thresholds
    if group == "acceptance" and config.weights.acceptance:
        keys["weights.acceptance.weights"] = config.weights.acceptance.weights
        keys["weights.acceptance.found_for"] = config.weights.acceptance.found_for
    for key, entry in config.open_binnings.items():
        if key.startswith(_BINNINGS[group]) and (entry.found or entry.is_open):
            keys |= {f"{key}.values": entry.values, f"{key}.found": entry.found}
    return keys


def found_from(config: Config, group: Group) -> Any:
    """What decides the findings of a group, as a `meaning`. Those of `split_by` make an axis, so all share them."""
    classes, select, weights = config.classes, config.select, config.weights
    if group == "split_by":
        return None
    of_events, of_particles = config.dropping_expressions()
    if group == "classes":
        own = classes and [classes.by, classes.percentiles, classes.step, classes.anchor, classes.average_over]
        return meaning(config, select.events, select.invalid, event_weight(config), own, of_events)
    return meaning(config, select, weights, event_weight(config), classes, of_events, of_particles, also=("phi",))


def with_keys(config: Config, keys: Mapping[str, Any], origin: str = "config") -> Config:
    if not keys:
        return config
    data = config.as_dict()
    for key, value in keys.items():
        set_key(data, key, value, origin)
    return validate(data, origin)


def without_findings(config: Config) -> Config:
    keys: dict[str, Any] = {
        key: False if key.endswith(".found") else None for group in GROUPS for key in found_keys(config, group)
    }
    if config.variations:
        keys["variations"] = {
            source: {name: {key: own[key] for key in own if key != FOUND} for name, own in variations.items()}
            for source, variations in config.variations.items()
        }
    return with_keys(config, keys)
