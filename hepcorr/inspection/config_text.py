"""A draft and its plan, written as commented YAML."""

import json
import textwrap
from collections.abc import Iterator
from typing import Any

import yaml

from hepcorr.config.input import preset_text
from hepcorr.config.text import read_yaml
from hepcorr.errors import ConfigError
from hepcorr.inspection.analysis_plan import CHARGED, UNIT_CHARGES, Plan
from hepcorr.inspection.inspected_file import Draft

_PARTS = {"particles": "Other choices:", "events": "Event values that are not used, with their first values:"}


def _quoted(text: str) -> str:
    return yaml.safe_dump(text, default_style='"', allow_unicode=True, width=2**30).rstrip("\n")


def _scalar(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(_quoted(item) if isinstance(item, str) else _scalar(item) for item in value)}]"
    if not isinstance(value, str):
        return json.dumps(value)
    # Our reader takes 1e3 for a number, and others take `no` for false.
    line = f"key: {value}"
    try:
        plain = value[:1].isalnum() and read_yaml(line, "") == yaml.safe_load(line) == {"key": value}
    except (ConfigError, ValueError, yaml.YAMLError):
        plain = False
    return value if plain else _quoted(value)


def _comment(text: str, indent: str = "") -> list[str]:
    text = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
    return textwrap.wrap(text, 110, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}#   ")


def _flow(mapping: dict[str, str]) -> str:
    """On one line, where a comma or a bracket needs quotes."""
    values = {key: _quoted(text) if set(text) & set(",[]{}?") else _scalar(text) for key, text in mapping.items()}
    return "{" + ", ".join(f"{key}: {text}" for key, text in values.items()) + "}"


def _input_lines(draft: Draft) -> Iterator[str]:
    yield "input:"
    yield from (f"  {key}: {_scalar(value)}" for key, value in draft.section.items() if key not in _PARTS)
    if draft.has_gaps:
        yield "  # The index has gaps. Choose one:"
        yield "  # missing_events: empty  # they are events with no particles, and count"
        yield "  # missing_events: absent  # they are no part of the sample"
    for part, heading in _PARTS.items():
        entries, offers = draft.section.get(part, {}), draft.offers.get(part, [])
        if entries or offers:
            yield f"  {part}:" if entries else f"  # {part}:"
        yield from (f"    {column}: {_scalar(text)}" for column, text in entries.items())
        yield from [f"    # {heading}"] * bool(offers and draft.input.particle_columns)
        for column, text, remark in offers:
            yield f"    # {column}: {_scalar(text)}" + f"  # {remark}" * bool(remark)
    if preset := draft.section.get("preset"):
        yield "  # The preset stands for these entries. Repeat one to change it, or give null to remove it."
        yield from (f"  # {line}" for line in preset_text(preset).splitlines() if not line.startswith("#"))


def _truth_lines(draft: Draft, plan: Plan) -> Iterator[str]:
    particles = draft.truth["particles"]
    cuts = [cut for cut in plan.cuts if "pdg" not in cut and (cut != CHARGED or particles.keys() & {"charge", "pdg"})]
    if plan.reach < 10:
        cuts.insert(1, f"abs(eta{f' - {plan.center:g}' if plan.center else ''}) < {plan.reach:.1f}")
    yield "# The generated particles, for efficiencies and closure tests:"
    yield "# truth:"
    yield f"#   particles: {_flow(particles)}"
    yield f"#   select: {' and '.join(cuts)}"
    if "matched" in draft.truth:
        yield f"#   matched: {draft.truth['matched']}"


def _analysis_lines(draft: Draft, plan: Plan) -> Iterator[str]:
    events = draft.input.event_columns
    yield "select:"
    if "vz" in events:
        yield "  # events: abs(vz) < 10"
    yield f"  particles: {' and '.join(plan.cuts)}"
    if plan.drops_invalid:
        yield "  invalid: drop  # they are counted, and the result says how many"
    if plan.is_weighted:
        yield from ("weights:", "  event: weight  # or 1, to count all events alike")
    elif "weight" in events:
        yield "weights: {event: 1}  # or weight"
    if plan.classes:
        yield from (
            "# " * (not plan.has_classes) + line for line in ("classes:", *(f"  {own}" for own in plan.classes))
        )
    if "particles" in draft.truth:
        yield from _truth_lines(draft, plan)
    yield "observables:"
    orders = ["    orders: [2, 4]"]
    if plan.has_windows:
        reach = f"|eta{f' - {plan.center:g}' if plan.center else ''}| = {plan.edge}"
        windows = f"Two windows either side of a gap. They reach {reach}, which must be in the acceptance."
        yield from _comment(windows, "  ")
        orders.append(f"    scan: {plan.scan}")
    if CHARGED in plan.cuts:
        yield from ("  B:", "    kind: balance", *orders)
        yield "    signs: mean  # both signs of the trigger, which makes the errors far smaller"
        yield from [f"    particles: {UNIT_CHARGES}"] * plan.balances_units
    yield from ("  dpt:", "    kind: correlator", "    variable: pt", *orders)


def config_text(draft: Draft, plan: Plan) -> str:
    remarks = [*draft.notes, *(f"WARNING: {warning}" for warning in draft.warnings)]
    head = [line for text in remarks for line in _comment(text)]
    return "\n".join([*head, "version: 1", *_input_lines(draft), *_analysis_lines(draft, plan), ""])
