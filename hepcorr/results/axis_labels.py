"""The words for axes and their bins."""

import re

from hepcorr.axes import Axis, Role
from hepcorr.labels import plain


def axis_label(axis: Axis) -> str:
    return {Role.EVENTS: plain(axis.label), Role.ORDER: "order"}.get(axis.role, axis.label)


def without_unit(axis: Axis) -> str:
    return axis.label.partition(" [")[0]


def place_text(axis: Axis, index: int) -> str:
    if axis.role in (Role.EVENTS, Role.PARTICLES):
        return f"{axis_label(axis)}: {plain(axis.text(index))}"
    return f"{without_unit(axis)} = {axis.text(index, digits=4)}"


def title_of(places: list[str]) -> str:
    """In lines that are no wider than a panel."""
    lines: list[str] = []
    for place in places:
        if lines and len(in_plain_text(lines[-1] + place)) <= 36:
            lines[-1] += f", {place}"
        else:
            lines.append(place)
    return "\n".join(lines)


def in_plain_text(label: str) -> str:
    """For a message."""
    return re.sub(r"\\mathrm|[$\\{}]", "", label.replace(r"\langle", "<").replace(r"\rangle", ">"))
