"""Why nothing was kept: the step that removed the last events or particles, and the values that were there."""

import re
from collections.abc import Iterator

from hepcorr.accumulate.cut_flow import CutFlow
from hepcorr.accumulate.totals import Totals
from hepcorr.checks.protocol import Check
from hepcorr.config.input import SELECT
from hepcorr.config.model import Config
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import DataError
from hepcorr.legs.request import EventRequest
from hepcorr.measure.findings import Findings
from hepcorr.select.empty_selection import LastStep, Seen

# The losses, in the order in which they apply, each with what to say if no more is known of it.
_EVENTS = {
    "events_missed": "are of nuclei that missed each other. To count them, add missed_events to input.intended",
    "events_cut": "fail select.events",
    "events_in_no_class": "are in no class",
    "events_outside_average_over": "are in no bin of classes.average_over",
    "events_outside_split_by": "are in no bin of classes.split_by",
}
_PARTICLES = {
    "particles_cut": "fail select.particles",
    "particles_invalid": "have a non-finite value or an unknown PDG code",
    "particles_without_tag": "have no tag. Check the range and the units of identify's tags",
    "particles_outside_response": "lie outside the response of identify. Check the range and the units of its axes",
    "particles_in_empty_tags": "have a tag with no entries in the response of identify",
    "particles_without_efficiency": "have no efficiency. Check the range and the units of the map",
}
_MOMENTUM = re.compile(r"(abs\()?(pt|p|px|py|energy)\)?")

NOTHING_KEPT = Code(
    "nothing_kept",
    "No event was read, or the cuts left no event or no particle.",
    "See the step that it names.",
    hides=("invalid_values", "no_efficiency"),
)


class NothingKept(Check):
    needs_input = False

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        if not has_input(findings.totals):
            yield NOTHING_KEPT(why_nothing_kept(findings.totals.cut_flow, self.config))


def has_input(totals: Totals) -> bool:
    """An analysis of event values alone needs no particles."""
    needs_particles = any(not isinstance(request, EventRequest) for _, request in totals.config.requests)
    return bool(totals.counts["events_kept"] and (totals.counts["particles_kept"] or not needs_particles))


def refuse_nothing_kept(flow: CutFlow, config: Config, consequence: str) -> None:
    """For a pass before the run, with the reason that the run would give."""
    if not flow.counts["particles_kept"]:
        what = "particle" if flow.counts["events_kept"] else "event"
        raise DataError(f"{consequence}, since no {what} is selected. {why_nothing_kept(flow, config)}")


def why_nothing_kept(flow: CutFlow, config: Config) -> str:
    return _lost(flow, config) if flow.counts["events_read"] else _no_events(flow, config)


def _no_events(flow: CutFlow, config: Config) -> str:
    skipped, source = flow.counts["entries_not_events"], config.input
    why = "Check the input."
    if skipped and source and SELECT in source.events:
        why = f"None of {skipped:,} entries passes input.events.select ({source.events[SELECT]})."
    return f"NO EVENTS WERE READ, so every value is NaN. {why}"


def _lost(flow: CutFlow, config: Config) -> str:
    counts = flow.counts
    what, losses = ("particles", _PARTICLES) if counts["events_kept"] else ("events", _EVENTS)
    lost = [loss for loss in losses if counts[loss]]
    if not counts["events_kept"] and counts["events_invalid"] and set(lost) <= {"events_missed", "events_cut"}:
        why = f"all {counts['events_invalid']:,} selected events have a non-finite value or an unknown PDG code."
    elif not lost:
        why = _no_particles(flow, config)
    elif ends := [own for _, own in sorted(flow.last_steps.items()) if own.loss == lost[-1]]:
        why = " In other sums, ".join(_described(own, what, counts[f"{what}_read"], config) for own in ends)
    else:
        why = f"of {counts[f'{what}_read']:,} {what}, the last {counts[lost[-1]]:,} {losses[lost[-1]]}."
    return f"NOTHING WAS KEPT: {why}"


def _no_particles(flow: CutFlow, config: Config) -> str:
    counts, source = flow.counts, config.input
    if counts["particles_read"]:
        return f"the {counts['events_kept']:,} kept events have no particles. Check the cuts on events."
    cuts = [str(own[SELECT]) for own in (source.particles if source else ()) if SELECT in own]
    if cuts and counts["rows_unassigned"]:
        end = flow.last_steps.get("rows_unassigned")
        return (
            f"none of {counts['rows_unassigned']:,} particle rows is in an event and passes input.particles.select "
            f"({'; '.join(cuts)}).{_there(end) if end else ''} Change that cut, or set it to null."
        )
    return f"the {counts['events_read']:,} events that were read have no particles. Check the input."


def _described(end: LastStep, what: str, read: int, config: Config) -> str:
    some = f"the {end.reached:,} {what}" + f" that get that far, of {read:,}" * (end.reached < read)
    if end.cut:
        text = f"{end.key} ({end.cut}) removes all of {some}."
    else:
        text = f"{end.key}{_bins(end.key, config)} takes none of {some}."
    in_mev = any(_MOMENTUM.fullmatch(name) and own.large > end.reached / 2 for name, own in end.seen.items())
    return text + _there(end) + " Are momenta in GeV?" * in_mev


def _there(end: LastStep) -> str:
    texts = [f"{name} {text}" for name, own in end.seen.items() if (text := _values(own))]
    return f" There, {'; '.join(texts)}." if texts else ""


def _bins(key: str, config: Config) -> str:
    classes = config.classes
    assert classes is not None
    if key not in classes.further:
        edges = (
            [edge for edge in classes.thresholds or () if edge is not None] if classes.percentiles else classes.bounds
        )
        word = "thresholds" if classes.percentiles else "edges"
    else:
        edges, word = classes.further[key].bounds, "edges"
        if values := classes.further[key].values:
            edges, word = list(values), "values"
    return f" ({word} from {_number(min(edges))} to {_number(max(edges))})" if edges else ""


def _number(value: float) -> str:
    return str(int(value)) if value == int(value) and abs(value) < 1e19 else f"{value:.6g}"


def _values(seen: Seen) -> str:
    def texts() -> Iterator[str]:
        numbers = list(map(_number, seen.values))
        if seen.is_range:
            yield f"runs from {numbers[0]} to {numbers[-1]}"
        elif numbers:
            yield f"is {', '.join(numbers[:-1])} or {numbers[-1]}" if len(numbers) > 1 else f"is {numbers[0]}"
        if seen.not_finite:
            yield f"is not finite for {seen.not_finite:,}"

    return ", and ".join(texts())
