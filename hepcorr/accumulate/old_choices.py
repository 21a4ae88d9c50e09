"""Sums of formats 1 and 2 were filled under other defaults. Written into their configs, these keep the values.

A choice is written only where it made a difference, so that other sums still add to new runs of their config.
"""

import copy
import re
from collections.abc import Iterator
from typing import Any, TypeAlias

_Data: TypeAlias = dict[str, Any]
# A config with a column from one of these may have kept the events in which the nuclei missed, and drawn no warning.
_OF_INTERACTIONS = re.compile(r"\b(empty_event|collisions|scattering_projectile_target)\b")


def with_old_choices(old: _Data) -> _Data:
    """From a header of format 2."""
    header = copy.deepcopy(old)
    family = [header, *(own for *_, own in header["variations"])]
    warned = {found["code"] for own in family for found in (*own["diagnostics"], *own["of_input"])}
    _keep_unweighted(family, "unused_weights" in warned)
    _keep_all_events(family, warned)
    configs = [own["config"] for own in family]
    if any(entry.get("purity") for own in configs for entry in own.get("weights", {}).get("efficiency", ())):
        for weights in _sections(family, "weights"):
            weights["fakes"] = "weight"
    if any((own.get("classes") or {}).get(key) for own in configs for key in ("step", "average_over")):
        _keep_plain_averages(family)
    for own in family:
        own["withholds"], source = False, own["config"].get("input") or {}
        if source.get("event_index") is not None and source.get("event_tree") is None:
            source["missing_events"] = "absent"
        for section in "observables", "variations":
            _keep_placements(own["config"].get(section) or {})
    return header


def _changes(family: list[_Data]) -> list[_Data]:
    """The keys of each variation, from which a report or a new run makes its config again."""
    return [own for source in family[0]["config"].get("variations", {}).values() for own in source.values()]


def _sections(family: list[_Data], name: str) -> Iterator[_Data]:
    """A section of each config, and of each variation that replaces it whole. One that is missing is made."""
    for holder in (*(own["config"] for own in family), *(own for own in _changes(family) if name in own)):
        holder[name] = holder.get(name) or {}
        yield holder[name]


def _event_columns(header: _Data) -> _Data:
    return dict((header["config"].get("input") or {}).get("events", {}))


def _keep_unweighted(family: list[_Data], was_warned: bool) -> None:
    """No event weight was applied unless the config named it."""
    header = family[0]
    weights = {seen[0] for own in family for seen in own["tallies"].get("checks/unused_weights", {}).get("seen", ())}
    # The earliest sums have no checks, and so no record of their weights.
    is_unseen = "weight" in _event_columns(header) and not header["check_arrays"]
    if was_warned or is_unseen or weights - {1} or "weight" in header["config"].get("define", {}):
        for section in _sections(family, "weights"):
            section["event"] = "1" if section.get("event") is None else section["event"]
        for changes in _changes(family):
            changes |= {"weights.event": "1"} if changes.get("weights.event", 1) is None else {}
        return
    for own in () if weights else family:
        if own["counts"].get("events_kept") and own["config"].get("weights", {}).get("event") is None:
            own["tallies"]["checks/default_weights"] = {"seen": [["unweighted"]]}


def _keep_all_events(family: list[_Data], warned: set[str]) -> None:
    """Events in which the nuclei missed counted, and the samplings of a hydro event passed for independent ones."""
    intended = warned & {"missed_events", "oversampling"}
    if _OF_INTERACTIONS.search(str(list(_event_columns(family[0]).values()))):
        intended.add("missed_events")
    for source in _sections(family, "input") if intended else ():
        source["intended"] = sorted(intended.union(source.get("intended", ())))
    for own in family:
        if own["counts"].get("events_kept"):  # in some formats, missed events went unnoticed
            own["tallies"]["checks/missed_events"] = {"seen": [["counted"]]}


def _keep_plain_averages(family: list[_Data]) -> None:
    plain = {"pool": False, "unbiased": False}
    for holder in (*(own["config"] for own in family), *_changes(family)):
        if holder.get("classes"):
            holder["classes"] |= plain
        elif any(key.startswith("classes.") for key in holder) and not family[0]["config"].get("classes"):
            holder.update({f"classes.{key}": value for key, value in plain.items()})


def _keep_placements(section: _Data) -> None:
    """In every `slide`, also in those that a variation gives under a dotted key."""
    for key, own in section.items():
        if isinstance(own, dict):
            _keep_placements(own)
            own |= {"trim": False} if key.split(".")[-1] == "slide" and "within" in own else {}
