"""The config of each variation: the nominal one with some keys changed."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from hepcorr.config.calibrated import (
    GROUPS,
    Group,
    found_from,
    found_keys,
    has_typed_thresholds,
    stamped_keys,
    with_keys,
    without_findings,
)
from hepcorr.config.input import SELECT, Input
from hepcorr.config.map_cuts import to_be_made
from hepcorr.config.meaning import event_weight, meaning
from hepcorr.config.model import Config
from hepcorr.config.stamps import stamped
from hepcorr.config.systematics import FOUND
from hepcorr.errors import ConfigError

_FIXED = {
    "errors": "all variations must share their subsamples, for the errors of their shifts",
    "variations": "a variation has no variations",
    "systematics": "it holds for all variations",
    "accept": "it holds for all variations",
}
_NO_ANALYSIS = ("input", "define", "species", "lists", "histograms", "reduction", "variations", "systematics")
_KEPT = "_variations"  # with the config, as a cached property is


class Label(NamedTuple):
    source: str
    name: str

    def __str__(self) -> str:
        return f"variations.{self.source}.{self.name}"


@dataclass(frozen=True)
class Variation:
    config: Config
    shared: frozenset[Group]
    """The findings of calibration that are the nominal ones, since it changes nothing that they are found from."""
    uncalibrated: Config


def variations_of(config: Config, like: Config | None = None) -> dict[Label, Variation]:
    """In the order of the config. Refuses a variation that changes too much, or nothing.

    `like` is a config that differs only in what calibration finds, whose work need not be done again.
    """
    if config.variations and _KEPT not in vars(config):
        nominal, variations = _Nominal(config), {}
        for source, own in config.variations.items():
            for name, changes in own.items():
                label = Label(source, name)
                varied = variations_of(like)[label].uncalibrated if like else _changed(nominal, changes, label)
                variations[label] = _with_findings(nominal, varied, changes.get(FOUND, {}), str(label))
        vars(config)[_KEPT] = variations
    return dict(vars(config).get(_KEPT, {}))


def family_of(config: Config) -> dict[Label | None, Config]:
    """The nominal config under None, and that of each variation."""
    return {None: config, **{label: own.config for label, own in variations_of(config).items()}}


class _Nominal:
    """What all variations are compared with."""

    def __init__(self, config: Config) -> None:
        self.config = with_keys(config, {"variations": None, "systematics": None})
        self.bare = without_findings(self.config)
        self.findings = {group: found_keys(self.config, group) for group in GROUPS}
        self._found_from: dict[bool, dict[Group, Any]] = {}

    @cached_property
    def analysis(self) -> Any:
        return _analysis(self.bare)

    @cached_property
    def maps(self) -> dict[tuple[str | None, str | None], Any]:
        return {(own.file, own.name): own.source for own in to_be_made(self.bare).values()}

    def found_from(self, typed: dict[str, Any]) -> dict[Group, Any]:
        """For each group, with the findings of those before it and with the `typed` thresholds, if any."""
        if bool(typed) not in self._found_from:
            so_far, found = self.bare, {}
            for group, earlier in zip(GROUPS, (typed, *self.findings.values()), strict=False):
                found[group] = found_from(so_far := with_keys(so_far, earlier), group)
            self._found_from[bool(typed)] = found
        return self._found_from[bool(typed)]


def _changed(nominal: _Nominal, changes: Mapping[str, Any], label: Label) -> Config:
    """Without any findings."""
    keys, where = copy.deepcopy({key: changes[key] for key in changes if key != FOUND}), str(label)
    for key in keys:
        if why := _FIXED.get(section := key.split(".")[0].strip()):
            raise ConfigError(f"{where} changes {section}, but {why}. Remove the key {key}.")
    varied = with_keys(nominal.bare, keys, where)
    _refuse_another_input(nominal.bare.input, varied.input, where)
    if _analysis(varied) == nominal.analysis:
        raise ConfigError(
            f"{where} changes nothing that the analysis uses. Check its keys ({', '.join(keys) or 'it has none'}) "
            "against those of the config: a misspelt definition is a new one, which nothing uses."
        )
    return with_keys(varied, _own_maps(nominal, varied, label), where)


def _with_findings(nominal: _Nominal, uncalibrated: Config, found: Any, where: str) -> Variation:
    """Its own, which are `found`, or the nominal ones."""
    if not isinstance(found, dict):
        raise ConfigError(f"{where}: {FOUND} is for what calibration has found. Remove it.")
    varied, typed = uncalibrated, {}
    if has_typed_thresholds(nominal.config) and _estimator(varied) == _estimator(nominal.bare):
        assert nominal.config.classes is not None
        typed = {"classes.thresholds": nominal.config.classes.thresholds}  # which stand, whatever the cuts
        varied = with_keys(varied, typed if "classes.thresholds" in varied.uncalibrated else {}, where)

    shared = set()
    for group, theirs in nominal.findings.items():
        lacking = [key for key, value in found_keys(varied, group).items() if not value]
        if found_from(varied, group) == nominal.found_from(typed)[group]:
            shared.add(group)
            own = {key: theirs[key] for key in lacking if key in theirs}
            if group == "split_by":  # which is shared whatever the cuts
                own |= stamped(varied, {key: own[key] for key in stamped_keys(nominal.config) if own.get(key)}, [])
        else:
            own = {key: found[key] for key in lacking if key in found}
        varied = with_keys(varied, own, where)
    _refuse_other_axes(nominal.config, varied, where)
    return Variation(varied, frozenset(shared), uncalibrated)


def _estimator(config: Config) -> Any:
    classes = config.classes
    return classes and meaning(config, classes.by, classes.percentiles, classes.step, classes.anchor)


def _own_maps(nominal: _Nominal, varied: Config, label: Label) -> dict[str, str]:
    """New names for the maps and responses that would otherwise be nominal ones, but are made from something else."""
    return {
        key: f"{own.name}__{label.source}__{label.name}"
        for key, own in to_be_made(varied).items()
        if nominal.maps.get((own.file, own.name), own.source) != own.source
    }


def _analysis(config: Config) -> Any:
    sections = [getattr(config, key) for key in type(config).model_fields if key not in _NO_ANALYSIS]
    used = [expression for _, expression in config.particle_expressions()]  # also those that no key names, such as φ
    return meaning(config, sections, used, event_weight(config))


def _refuse_another_input(nominal: Input | None, varied: Input | None, where: str) -> None:
    ours, theirs = (dict(own or Input()) for own in (nominal, varied))
    for own in ours, theirs:
        own["events.select"] = own.pop("events").get(SELECT)
        del own["particles"]
    if changed := [key for key in ours if ours[key] != theirs[key]]:
        raise ConfigError(
            f"{where} changes input.{changed[0]}, but all variations are filled from one read of the same entries. "
            "Of input, it may change the columns under particles and events. Put the rest in the nominal input."
        )


def _axes(config: Config, name: str) -> list[tuple[Any, ...]]:
    """Each with its name first. Those of `split_by` may not have their values yet."""
    classes = config.classes
    axes = [*([classes.axis] if classes and classes.by else []), *config.outputs[name].axes]
    split = [
        (own.axis_name, own.bounds, own.values, list(own.cases or ())) for own in (classes.split_by if classes else ())
    ]
    return [*((axis.name, axis.positions, axis.edges) for axis in axes), *split]


def _refuse_other_axes(nominal: Config, varied: Config, where: str) -> None:
    remedy = "Its points could not be compared with the nominal ones: run it as an analysis of its own."
    if odd := sorted(nominal.outputs.keys() ^ varied.outputs.keys()):
        raise ConfigError(f"{where} adds or removes the result {odd[0]}. {remedy}")
    for name in nominal.outputs:
        ours, theirs = _axes(nominal, name), _axes(varied, name)
        if ours != theirs:
            changed = [axis for axis in (*ours, *theirs) if axis not in ours or axis not in theirs] or ours
            raise ConfigError(f"{where} changes the axis {changed[0][0]} of {name}. {remedy}")


def with_found(config: Config, found: Mapping[Label, Mapping[str, Any]]) -> Config:
    """With further findings of calibration for some variations."""
    variations: Any = copy.deepcopy(config.variations)
    for (source, name), keys in found.items():
        changes = variations[source][name]
        changes[FOUND] = dict(sorted({**changes.get(FOUND, {}), **keys}.items()))  # whichever round found them
    return with_keys(config, {"variations": variations} if found else {})
