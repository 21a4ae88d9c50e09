"""How many events and particles each step of the selection leaves, as numbers and as text."""

from collections.abc import Iterator
from typing import NamedTuple

from hepcorr.accumulate.totals import Totals


class _Step(NamedTuple):
    """A step of the selection."""

    passed: str
    """Said of those that are left after it."""
    lost: str
    """Said of those that it removes."""


def _cut(key: str) -> _Step:
    return _Step(key, f"at '{key}'")


_INVALID = _Step("finite values", "for a bad value")
# By the count of what each loses, in the order in which they apply.
_STEPS = {
    "events": {
        "events_missed": _Step("the nuclei met", "in which the nuclei missed"),
        "events_cut": _cut("select.events"),
        "events_invalid": _INVALID,
        "events_in_no_class": _Step("in a class", "in no class"),
        "events_outside_average_over": _Step("in a bin of average_over", "in no bin of average_over"),
        "events_outside_split_by": _Step("in a bin of split_by", "in no bin of split_by"),
    },
    "particles": {
        "particles_in_other_events": _Step("in kept events", "with their events"),
        "particles_cut": _cut("select.particles"),
        "particles_invalid": _INVALID,
        "particles_without_tag": _Step("with a tag", "with no tag"),
        "particles_outside_response": _Step("in the response", "outside the response"),
        "particles_in_empty_tags": _Step("with a tag of the response", "with a tag that is empty in the response"),
        "particles_without_efficiency": _Step("with an efficiency", "with no efficiency"),
    },
}
_ALSO = {
    "rows_unassigned": "particle rows are in no event or fail the input's own select",
    "entries_not_events": "entries are not events",
    "hypotheses_kept": "hypotheses of identify were kept",
    "hypotheses_invalid": "hypotheses were lost for a bad value",
    "hypotheses_without_efficiency": "hypotheses were lost with no efficiency",
}


def _losses(totals: Totals, what: str) -> Iterator[tuple[_Step, int]]:
    """The steps that lose some "events" or "particles", and the cuts even if they lose none."""
    for key, step in _STEPS[what].items():
        if key.endswith("_cut") and (named := totals.cut_flow.lost_by_name(totals.config.select, what)):
            yield from ((_cut(f"{step.passed}.{name}"), lost) for name, lost in named.items())
        elif totals.counts[key] or key.endswith("_cut"):
            yield step, totals.counts[key]


def left_after_steps(totals: Totals, what: str) -> list[tuple[str, int]]:
    """How many "events" or "particles" are left after each step."""
    flow = [("read", totals.counts[f"{what}_read"])]
    for step, lost in _losses(totals, what):
        flow.append((step.passed, flow[-1][1] - lost))
    return flow


def _flow_lines(totals: Totals, what: str) -> Iterator[str]:
    """A cut goes by its key, and any other step by what it loses."""
    losses = [(step.passed if step == _cut(step.passed) else step.lost, lost) for step, lost in _losses(totals, what)]
    left = totals.counts[f"{what}_read"]
    width, digits = max(len(text) for text, _ in losses), len(f"{left:,}")
    for text, lost in losses:
        left -= lost
        yield f"  {text:<{width}}  {lost:>{digits},} lost, {left:>{digits},} left"


def cut_flow_lines(totals: Totals) -> Iterator[str]:
    for what in _STEPS:
        text = f"{what}: {totals.counts[f'{what}_read']:,} read, {totals.counts[f'{what}_kept']:,} kept"
        if totals.cut_flow.lost_by_name(totals.config.select, what):
            yield text
            yield from _flow_lines(totals, what)
        else:
            lost = [f"{count:,} {step.lost}" for step, count in _losses(totals, what) if count]
            yield text + (f" (lost: {', '.join(lost)})" if lost else "")
    yield from (f"also: {totals.counts[key]:,} {text}" for key, text in _ALSO.items() if totals.counts[key])
