"""A config with other keys of those that only say how its sums are reported."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from hepcorr.config.classes import Classes
from hepcorr.config.compare import OF_OBSERVABLES, REPORTING
from hepcorr.config.load import load_config, set_key, validate
from hepcorr.config.model import Config
from hepcorr.config.stamps import is_stamp, stamped
from hepcorr.config.systematics import FOUND
from hepcorr.config.variations import Label, family_of
from hepcorr.errors import ConfigError, nearest

_OF_THE_GRID = ("classes.edges", "classes.percentiles", "classes.step")
_THRESHOLDS = "classes.thresholds"
_AGAIN = "Run the analysis again."


def reported_config(config: Config, keys: Sequence[tuple[str, Any]]) -> Config:
    """`keys` are paths as for `--set`, with their values. Refuses what the sums of `config` cannot give."""
    if not (config.classes and config.classes.by) and any(key.strip() in _OF_THE_GRID for key, _ in keys):
        raise ConfigError(f"These sums were filled with no classes.by, so they have no edges to change. {_AGAIN}")
    bare, places = _without_thresholds(config)
    before, after = bare.as_dict(), bare.as_dict()
    for key, value in keys:
        set_key(after, key, value, key)
    if isinstance(after.get("derived"), dict):
        for name in [name for name, own in after["derived"].items() if own is None and name not in config.derived]:
            raise ConfigError(f"derived has no entry '{name}' to remove. {nearest(name, config.derived)}")
        after["derived"] = {name: own for name, own in after["derived"].items() if own is not None}
    changed = load_config(after)
    if fixed := [key for key in _changed_keys(before, changed.as_dict()) if key not in (*REPORTING, *_OF_THE_GRID)]:
        raise ConfigError(
            f"{fixed[0]} shapes the sums, so it cannot be changed afterwards. {_AGAIN} From the sums alone, you can "
            f"change {', '.join((*REPORTING, *_OF_THE_GRID))}, labels and the trim of a slide."
        )
    old, new, data = family_of(config), family_of(changed), changed.as_dict()
    for label, own in new.items():
        if own.classes and (theirs := old[label].classes) and own.classes.by:
            _refuse_other_classes(old[label], theirs, own.classes, f"In {label}: " if label else "")
            if label in places and theirs.thresholds:
                kept = _thresholds_at(theirs, own)
                renamed = {key if label else key.removeprefix("classes."): value for key, value in kept.items()}
                _holder(data, label, places[label]).update(renamed)
    return validate(data, "config")


def _thresholds_at(old: Classes, config: Config) -> dict[str, Any]:
    """What calibration would have found for the edges of `config`, which are among the old ones."""
    assert old.thresholds is not None
    assert config.classes is not None
    places = [old.fine_bounds.index(edge) for edge in config.classes.fine_bounds]
    keys: dict[str, Any] = {_THRESHOLDS: [old.thresholds[k] for k in places]}
    if old.found_in:
        real = [old.found_in.percentiles[k] for k in places]
        keys["classes.found_in"] = {"events": old.found_in.events, "percentiles": real}
    return stamped(config, keys, []) if is_stamp(old.found_from) else keys


def _holder(data: dict[str, Any], label: Label | None, was_found: bool) -> Any:
    """The mapping that has the thresholds of the nominal config, or a variation's own."""
    if label is None:
        return data["classes"]
    changes = data["variations"][label.source][label.name]
    return changes[FOUND] if was_found else changes


def _without_thresholds(config: Config) -> tuple[Config, dict[Label | None, bool]]:
    """They would not fit other edges. With those who had some, and whether they stood under a variation's `found`."""
    data, places = config.as_dict(), dict[Label | None, bool]()
    if config.classes and config.classes.thresholds:
        data["classes"]["thresholds"], places[None] = None, False
    for source, variations in data["variations"].items():
        for name, changes in variations.items():
            for was_found, holder in (True, changes.get(FOUND, {})), (False, changes):
                if holder.get(_THRESHOLDS):
                    del holder[_THRESHOLDS]
                    places[Label(source, name)] = was_found
    return validate(data, "config"), places


def _changed_keys(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    """The sections, and for classes their keys."""
    changed = [key for key in {**before, **after} if _shaping(before.get(key), key) != _shaping(after.get(key), key)]
    if "classes" in changed and before["classes"] and after["classes"]:
        changed.remove("classes")
        changed += (f"classes.{key}" for key in _changed_keys(before["classes"], after["classes"]))
    return changed


def _shaping(section: Any, key: str) -> Any:
    """Without the keys of observables that only report."""
    if not isinstance(section, dict):
        return section
    paths = {name: f"{key}.{name}" for name in section}
    return {name: _shaping(section[name], at) for name, at in paths.items() if not re.fullmatch(OF_OBSERVABLES, at)}


def _refuse_other_classes(config: Config, old: Classes, new: Classes, where: str) -> None:
    key = "classes.percentiles" if old.percentiles else "classes.edges"
    if (old.edges is None) != (new.edges is None):
        raise ConfigError(f"{where}These sums were filled by {key}. Change that key, or run the analysis again.")
    if off := [edge for edge in new.fine_bounds if edge not in old.fine_bounds]:
        grid = f"steps of {old.step:g} from {old.bounds[0]:g} to {old.bounds[-1]:g}" if old.step else old.bounds
        raise ConfigError(
            f"{where}{key}: the sums have no edge at {off[0]:g}, since they were stored for {grid}. Choose among "
            "these, or run the analysis again."
        )
    why = None
    if old.column and new.fine_bounds != old.fine_bounds:
        why = f"the events were filled with the centre of their class as classes.column ({old.column})"
    elif config.weights.acceptance and (new.bounds[0], new.bounds[-1]) != (old.bounds[0], old.bounds[-1]):
        why = "weights.acceptance was found from the events of all classes"
    for name, steps in config.corrections.items() if new.bounds != old.bounds else ():
        for step in steps:
            why = f"observables.{name}.{step.key} has a list for each class" if len(step.given_by_class) > 1 else why
    if why:
        raise ConfigError(f"{where}These sums cannot give other classes, since {why}. {_AGAIN}")
