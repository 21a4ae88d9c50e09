"""Sums of formats 1 and 2 were filled under other defaults. Written into their configs, these keep the values."""

import copy
import re
from typing import Any

# A config with a column from one of these may have kept the events in which the nuclei missed, and drawn no warning.
_OF_INTERACTIONS = re.compile(r"\b(empty_event|collisions|scattering_projectile_target)\b")


def _family(header: dict[str, Any]) -> list[dict[str, Any]]:
    return [header, *(own for *_, own in header["variations"])]


def _with_old_events(old: dict[str, Any]) -> dict[str, Any]:
    """No weight was applied unless it was named, missed events counted, and samplings passed for independent events.

    That is written out only where it made a difference, so that other sums still add to new runs of their config.
    """
    family = _family(header := copy.deepcopy(old))
    warned = {found["code"] for own in family for found in (*own["diagnostics"], *own["of_input"])}
    weights = {seen[0] for own in family for seen in own["tallies"].get("checks/unused_weights", {}).get("seen", ())}
    config = header["config"]
    columns = (config.get("input") or {}).get("events", {})
    # The earliest sums have no checks, and so no record of their weights.
    is_unseen = "weight" in config.get("define", {}) or ("weight" in columns and not header["check_arrays"])
    had_weights = is_unseen or "unused_weights" in warned or bool(weights - {1})
    intended = warned & {"missed_events", "oversampling"}
    intended |= {"missed_events"} if _OF_INTERACTIONS.search(str(list(columns.values()))) else set()

    for own in family:
        if own["counts"].get("events_kept"):  # in some formats, missed events went unnoticed
            own["tallies"]["checks/missed_events"] = {"seen": [["counted"]]}
        if intended:
            input = own["config"]["input"] = own["config"].get("input") or {}
            input["intended"] = sorted(intended.union(input.get("intended", ())))
        if (section := own["config"].setdefault("weights", {})).get("event") is None and had_weights:
            section["event"] = "1"
        elif section.get("event") is None and not weights and own["counts"].get("events_kept"):
            own["tallies"]["checks/default_weights"] = {"seen": [["unweighted"]]}
    for changes in (own for source in config.get("variations", {}).values() for own in source.values() if had_weights):
        if changes.get("weights.event", 1) is None:
            changes["weights.event"] = "1"
        if "weights" in changes and (changes["weights"] or {}).get("event") is None:
            changes["weights"] = (changes["weights"] or {}) | {"event": "1"}
    return header


def _keep_placements(section: dict[str, Any]) -> None:
    """In every `slide`, also in those that a variation gives under a dotted key."""
    for key, own in section.items():
        if isinstance(own, dict):
            _keep_placements(own)
            own |= {"trim": False} if key.split(".")[-1] == "slide" and "within" in own else {}


def _with_purity_as_weight(old: dict[str, Any]) -> dict[str, Any]:
    """If one of the family has a purity, all get the key, since the variations are made from the nominal config."""
    header = copy.deepcopy(old)
    configs = [own["config"] for own in _family(header)]
    if any(entry.get("purity") for own in configs for entry in own.get("weights", {}).get("efficiency", ())):
        changes = [own for source in configs[0].get("variations", {}).values() for own in source.values()]
        for own in (*configs, *(own for own in changes if "weights" in own)):
            own["weights"] = (own.get("weights") or {}) | {"fakes": "weight"}
    return header


def with_old_choices(old: dict[str, Any]) -> dict[str, Any]:
    """From a header of format 2."""
    old = _with_purity_as_weight(old)
    old = _with_old_events(old)
    config = copy.deepcopy(old["config"])
    if (classes := config.get("classes")) and (classes.get("step") or classes.get("average_over")):
        classes |= {"pool": False, "unbiased": False}
    if (input := config.get("input")) and input.get("event_index") is not None and input.get("event_tree") is None:
        input["missing_events"] = "absent"
    for section in "observables", "variations":
        _keep_placements(config.get(section) or {})
    return old | {
        "config": config,
        "withholds": False,
        "variations": [[source, name, with_old_choices(own)] for source, name, own in old["variations"]],
    }
