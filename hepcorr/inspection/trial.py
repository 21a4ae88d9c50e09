"""Running a suggested config on the first events, and mending what would stop it or leave it empty."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hepcorr.accumulate.totals import Totals
from hepcorr.config.input import SELECT, Input
from hepcorr.config.text import read_yaml
from hepcorr.diagnostics import Diagnostic, first_of_each
from hepcorr.errors import DataError, HepcorrError
from hepcorr.expression import parse
from hepcorr.inspection.analysis_plan import CHARGED, UNIT_CHARGES, Plan
from hepcorr.inspection.config_text import config_text
from hepcorr.inspection.first_values import SAMPLE, tally
from hepcorr.inspection.inspected_file import Draft
from hepcorr.inspection.pdg_codes import are_partons
from hepcorr.pipeline import Pipeline
from hepcorr.read import Events, Reading, Source, open_source, read_events
from hepcorr.read.buffers import offsets_of
from hepcorr.read.conventions.event_index import MISSING_EVENTS
from hepcorr.select import species
from hepcorr.select.columns import Columns

# The reduction that needs no compiling is slow, so the trial ends after about so many particles.
_PARTICLES = 100_000
_ANY_PT = "pt > 0"
STOPS = "The config stops on this file, and must be mended by hand"


def _pipeline(draft: Draft, plan: Plan) -> Pipeline:
    """From the very text that is printed."""
    return Pipeline(read_yaml(config_text(draft, plan), "the suggested config") | {"reduction": "awkward"})


def _joined(pieces: list[Events]) -> Events:
    """With time steps, each event is a piece of its own."""
    first = pieces[0]
    shared = [name for name in first.particles if all(name in piece.particles for piece in pieces)]
    of_events = [name for name in first.events if all(name in piece.events for piece in pieces)]
    return replace(
        first,
        offsets=offsets_of(np.concatenate([np.diff(piece.offsets) for piece in pieces])),
        particles={name: np.concatenate([piece.particles[name] for piece in pieces]) for name in shared},
        events={name: np.concatenate([piece.events[name] for piece in pieces]) for name in of_events},
        unassigned=sum(piece.unassigned for piece in pieces),
        skipped=sum(piece.skipped for piece in pieces),
    )


def _first_events(reading: Reading, source: Source, entries: int) -> Events | None:
    pieces = list(read_events(reading, source, 0, min(source.entries, entries)))
    return _joined(pieces) if pieces else None


def _invalid(events: Events) -> Iterator[str]:
    """What the particles and events have that cannot be used."""
    for column, values in {**events.particles, **events.events}.items():
        if column == "pdg" and (unknown := np.isnan(species.compute("charge", values))).any():
            # Partons among hadrons have been cut away.
            others = unknown & ~are_partons(values)
            codes = values[others if others.any() else unknown]
            _, remedy = species.first_unknown(codes) or ("", "")
            yield f"pdg has unknown codes: {tally(codes)}. {remedy.strip()}".rstrip()
        elif column != "b" and not np.isfinite(values).all():
            yield f"{column} is not finite in {np.count_nonzero(~np.isfinite(values)):,} places."


def _mend_error(draft: Draft, plan: Plan, columns: Columns, error: DataError) -> bool:
    if CHARGED in plan.cuts and not plan.balances_units:
        charge = columns.per_particle(parse("charge"))[columns.passing(parse(" and ".join(plan.cuts)))]
        if len(others := charge[np.isfinite(charge) & (np.abs(charge) != 1)]):
            plan.balances_units = True
            draft.warnings.append(
                f"{len(others):,} of {len(charge):,} selected particles have a charge of {tally(others)}. Above order "
                f"2, a balance function needs ±1, so B leaves them out by `{UNIT_CHARGES}`."
            )
            return True
    if plan.drops_invalid:
        draft.warnings.append(f"{STOPS}: {error}")
        return False
    plan.drops_invalid = True
    found = " ".join(_invalid(columns.events)) or str(error)
    draft.warnings.append(f"The run would stop, so select.invalid drops and counts what it cannot use. {found}")
    return True


def _mend_empty(draft: Draft, plan: Plan, columns: Columns) -> bool:
    """Take away the cut after which no particle is left."""
    left = np.ones(columns.n_particles, np.bool_)
    for place, cut in enumerate(plan.cuts):
        (name,) = parse(cut).names
        values = columns.per_particle(parse(name))
        met = f"`{cut}` removes the last {np.count_nonzero(left):,} particles, whose {name} is {tally(values[left])}."
        left &= columns.passing(parse(cut)) & np.isfinite(values)
        if left.any():
            continue
        if cut == _ANY_PT:
            draft.warnings.append(f"Nothing is kept of the first events: {met}")
            return False
        remedy = "That cut and the balance function are left out" if cut == CHARGED else "That cut is left out"
        draft.warnings.append(f"Nothing would be kept of the first events: {met} {remedy}, but check the columns.")
        plan.cuts[place : place + 1] = [] if place else [_ANY_PT]
        return True
    draft.warnings.append("Nothing is kept of the first events: all that pass the cuts have invalid values.")
    return False


def _why_no_particles(input: Input, name: str, counts: Counter[str]) -> str:
    """Before `select.particles`, only the cuts of `input` can have removed them."""
    part = "particles" if counts["events_read"] else "events"
    cut = (input.particles[0] if part == "particles" else input.events).get(SELECT)
    if cut is None or not counts["rows_unassigned" if part == "particles" else "entries_not_events"]:
        return "They hold no particles."
    branches = {f"column{number}": parse(f"`{one}`") for number, one in enumerate(sorted(cut.names))}
    found = f"`{cut}` in input.{part} removes everything."
    uncut = input.model_copy(update={"events": {}} | {part: [branches] if part == "particles" else branches})
    try:
        reading = Reading(uncut, frozenset(branches))
        events = _first_events(reading, open_source(reading, name), SAMPLE)
    except HepcorrError:
        return found
    for column, branch in zip(branches, sorted(cut.names), strict=True):
        found += f" {branch} has {tally(getattr(events, part)[column])}."
    return found


def _run(draft: Draft, plan: Plan, events: Events) -> Totals | None:
    """Each mend adds a remedy or takes away a cut, so there are only a few rounds. None if it still stops."""
    while True:
        pipeline = _pipeline(draft, plan)
        totals, columns = pipeline.empty(), Columns(pipeline.file_catalog, events)
        try:
            pipeline.add(totals, pipeline.file_views(events))
        except DataError as error:
            if not _mend_error(draft, plan, columns, error):
                return None
        else:
            if totals.counts["particles_kept"] or not columns.n_particles or not _mend_empty(draft, plan, columns):
                return totals


def _as_warning(found: Diagnostic) -> str:
    stops = found.outcome == "withheld" and not found.results
    return found.message + " Until then, a run stops." * stops


def try_out(name: str, draft: Draft, plan: Plan, sample: Events) -> None:
    pipeline = _pipeline(draft, plan)
    entries = SAMPLE if sample.offsets[-1] <= _PARTICLES else max(10, int(np.searchsorted(sample.offsets, _PARTICLES)))
    reading = pipeline.reading.with_columns(pipeline.file_catalog.control_needs)
    source = open_source(reading, name)
    draft.warnings += map(_as_warning, source.diagnostics)
    draft.has_gaps = any(own.code == MISSING_EVENTS.name for own in source.diagnostics)
    events = _first_events(reading, source, entries)
    if events is None or (totals := _run(draft, plan, events)) is None:
        return
    counts = totals.counts
    draft.warnings += map(_as_warning, first_of_each(totals.diagnostics))
    if not counts["particles_read"]:
        draft.warnings.append(f"Nothing is kept of the first events. {_why_no_particles(pipeline.input, name, counts)}")
    note = (
        f"Tried on the first {counts['events_read']:,} events: of their {counts['particles_read']:,} particles, "
        f"{counts['particles_kept']:,} pass select.particles."
    )
    if removed := counts["rows_unassigned"]:
        note += f" Another {removed:,} rows are left out by input."
    draft.notes.append(note)
