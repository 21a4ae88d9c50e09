"""A user's config, without what calibration had found for other cuts or keys."""

from collections.abc import Iterator, Sequence
from typing import Any

from hepcorr.config.calibrated import with_keys
from hepcorr.config.load import ConfigLike, checked_config, config_data
from hepcorr.config.model import Config
from hepcorr.config.stamps import ACCEPTANCE, BESIDE, STAMP, field_of, is_stamp, is_unedited, still_holds
from hepcorr.config.systematics import FOUND
from hepcorr.config.variations import variations_of, with_found
from hepcorr.schema import listed

_Findings = dict[str, dict[str, Any]]
"""By section, such as "classes.split_by.0", the keys that calibration has filled in."""


def current_config(config: ConfigLike, settings: Sequence[str] = ()) -> Config:
    """As `load_config`. An outdated finding is null, and its `found_from` stays to show that there was one."""
    if isinstance(config, Config) and not settings:
        return config
    data, origin = config_data(config, settings)
    # They are taken out first, since they may no longer fit the bins.
    nominal, varied = dict(_taken_out(data)), dict(_taken_out_of_variations(data))
    checked = checked_config(data, origin)
    checked = with_keys(checked, _still_valid(checked, nominal), origin)
    if not varied:
        return checked
    valid = {label: _still_valid(own.config, varied.get(label, {})) for label, own in variations_of(checked).items()}
    return with_found(checked, {label: keys for label, keys in valid.items() if keys})


def _sections(data: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Those that may hold a finding. The data are not yet checked."""
    acceptance = dict(_items(data.get("weights"))).get("acceptance")
    for path, section in ("classes", data.get("classes")), (ACCEPTANCE, acceptance):
        yield path, section
        for key in ("split_by", "average_over", "within"):
            if isinstance(entries := listed(dict(_items(section)).get(key)), list):
                yield from ((f"{path}.{key}.{k}", entry) for k, entry in enumerate(entries))


def _taken_out(data: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    for path, section in _sections(data):
        if not (isinstance(section, dict) and is_stamp(given := section.get(STAMP))):
            continue
        field = field_of(path)
        finding = {key: section.pop(key) for key in (field, *BESIDE) if key in section}
        if isinstance(finding.get(field), list) and is_unedited(str(given), finding[field]):
            section[STAMP] = given
            yield path, finding
        else:  # what the user has typed over it stands
            section.update({key: finding[key] for key in (field, "found_for") if key in finding}, **{STAMP: None})


def _taken_out_of_variations(data: dict[str, Any]) -> Iterator[tuple[tuple[str, str], _Findings]]:
    for source, variations in _items(data.get("variations")):
        for name, changes in _items(variations):
            found: Any = dict(_items(changes)).get(FOUND)
            findings = _Findings()
            for key in dict(_items(found)):
                section, _, field = str(key).rpartition(".")
                if f"{section}.{STAMP}" in found or section in findings:
                    findings.setdefault(section, {})[field] = found.pop(key)
            if findings:
                if not found:
                    del changes[FOUND]
                yield (source, name), findings


def _items(given: Any) -> list[tuple[Any, Any]]:
    return list(given.items()) if isinstance(given, dict) else []


def _still_valid(config: Config, findings: _Findings) -> dict[str, Any]:
    """The keys of those that hold for this config, which lacks them. φ weights rest on the classes that were found."""
    present = [
        *config.open_binnings,
        *["classes"] * bool(config.classes),
        *[ACCEPTANCE] * bool(config.weights.acceptance),
    ]
    keys: dict[str, Any] = {}
    for stage in "classes", ACCEPTANCE:
        sections = [section for section in present if section.startswith(stage) and section in findings]
        so_far = with_keys(config, keys if sections else {})
        for section in sections:
            if still_holds(str(findings[section][STAMP]), so_far, section):
                keys |= {f"{section}.{field}": value for field, value in findings[section].items()}
    return keys
