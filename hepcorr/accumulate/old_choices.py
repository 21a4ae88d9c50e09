"""Sums of formats 1 and 2 were filled under other defaults. Written into their configs, these keep the values."""

import copy
from typing import Any


def with_old_choices(old: dict[str, Any]) -> dict[str, Any]:
    """From a header of format 2."""
    config = copy.deepcopy(old["config"])
    if (classes := config.get("classes")) and (classes.get("step") or classes.get("average_over")):
        classes |= {"pool": False, "unbiased": False}
    return old | {
        "config": config,
        "withholds": False,
        "variations": [[source, name, with_old_choices(own)] for source, name, own in old["variations"]],
    }
