"""The keys of a config that calibration fills in."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

from hepcorr.binning import OpenBinning
from hepcorr.config.acceptance import Acceptance
from hepcorr.config.classes import Classes
from hepcorr.config.load import set_key, validate
from hepcorr.config.meaning import event_weight, meaning
from hepcorr.config.model import Config
from hepcorr.config.stamps import ACCEPTANCE, BESIDE, field_of, is_stamp
from hepcorr.config.systematics import FOUND

Group: TypeAlias = Literal["split_by", "classes", "acceptance"]
GROUPS: tuple[Group, ...] = ("split_by", "classes", "acceptance")
_BINNINGS = {"split_by": "classes.split_by", "classes": "classes.average_over", "acceptance": "weights.acceptance"}


def _sections(config: Config, group: Group) -> dict[str, Classes | Acceptance | OpenBinning]:
    """Those that have something for calibration to find, by their paths."""
    sections: dict[str, Classes | Acceptance | OpenBinning] = {}
    if group == "classes" and config.classes and config.classes.percentiles:
        sections["classes"] = config.classes
    if group == "acceptance" and config.weights.acceptance:
        sections[ACCEPTANCE] = config.weights.acceptance
    for key, entry in config.open_binnings.items():
        if key.startswith(_BINNINGS[group]) and (entry.found or entry.is_open):
            sections[key] = entry
    return sections


def _is_typed(section: Classes | Acceptance | OpenBinning) -> bool:
    if isinstance(section, Acceptance):
        return bool(section.weights and not section.found_for)
    return isinstance(section, Classes) and bool(section.thresholds and not section.found_from)


def found_keys(config: Config, group: Group) -> dict[str, Any]:
    """Those of a group, by paths such as "classes.split_by.0.values", with what they hold so far."""
    keys: dict[str, Any] = {}
    for path, section in _sections(config, group).items():
        fields = {field_of(path), *(() if _is_typed(section) else BESIDE)}
        keys |= {f"{path}.{field}": value for field, value in section.model_dump(mode="json", include=fields).items()}
    return keys


def stamped_keys(config: Config) -> dict[str, Any]:
    """The keys that have a stamp, with what they hold."""
    sections = (pair for group in GROUPS for pair in _sections(config, group).items())
    return {
        f"{path}.{field_of(path)}": getattr(own, field_of(path)) for path, own in sections if is_stamp(own.found_from)
    }


def outdated(config: Config) -> list[str]:
    """The keys that had been found, and must be found again."""
    return [key for key, value in stamped_keys(config).items() if value is None]


def found_from(config: Config, group: Group) -> Any:
    """What decides the findings of a group, as a `meaning`. Those of `split_by` make an axis, so all share them."""
    classes, select, weights = config.classes, config.select, config.weights
    if group == "split_by":
        return None
    of_events, of_particles = config.dropping_expressions()
    if group == "classes":
        own = classes and [classes.by, classes.percentiles, classes.step, classes.anchor, classes.average_over]
        return meaning(config, select.events, select.invalid, event_weight(config), own, of_events)
    particles = select, config.identify, weights, of_particles
    return meaning(config, particles, event_weight(config), classes, of_events, also=("phi",))


def with_keys(config: Config, keys: Mapping[str, Any], origin: str = "config") -> Config:
    if not keys:
        return config
    before = repr(data := config.as_dict())  # unlike ==, it tells true from 1, and the order of keys
    for key, value in keys.items():
        set_key(data, key, value, origin)
    return config if repr(data) == before else validate(data, origin)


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


def with_only_typed(config: Config) -> Config:
    """Without findings, but with the thresholds or φ weights that the user has typed."""
    typed = {path: own for group in GROUPS for path, own in _sections(config, group).items() if _is_typed(own)}
    keys = {f"{path}.{field_of(path)}": getattr(own, field_of(path)) for path, own in typed.items()}
    return with_keys(without_findings(config), keys)


def with_all_outdated(config: Config) -> Config:
    """All that has a stamp is then found again, and all of the variations."""
    keys = dict.fromkeys(stamped_keys(config))
    return with_keys(config, keys | {"variations": without_findings(config).variations}) if keys else config


def has_typed_thresholds(config: Config) -> bool:
    return config.classes is not None and _is_typed(config.classes)
