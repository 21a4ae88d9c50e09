"""Branches that a guessed config does not use, though they may change what an event is or how it counts."""

import numpy as np

from hepcorr.arrays import Array
from hepcorr.inspection.candidates import Collection
from hepcorr.inspection.event_index import stretches
from hepcorr.inspection.event_values import unused_values
from hepcorr.inspection.first_values import is_whole, span
from hepcorr.inspection.inspected_file import Draft, InspectedFile, Rows
from hepcorr.inspection.pdg_codes import holds_codes, looks_like_charge
from hepcorr.inspection.spellings import quoted, words


def _varies(values: Array) -> bool:
    return len(np.unique(values)) > 1


def _check_entries(file: InspectedFile, draft: Draft) -> None:
    """An event's number rises from entry to entry. If it often stays, the entries are parts or stages of events."""
    for text, numbers in unused_values(file, draft.input, "event"):
        steps = np.diff(numbers.astype(np.float64))
        if is_whole(numbers) and _varies(numbers) and np.mean(steps < 0) < 0.1 and np.mean(steps == 0) > 0.2:
            draft.warnings.append(
                f"Each entry is taken for an event, but {text} changes only {np.count_nonzero(steps):,} times in the "
                f"first {len(numbers):,}. If they are time steps, keep the last by input.events.select. If they are "
                "oversampled events, make it a column and give that as errors.by."
            )
            return


def _check_rows(collection: Collection, rows: Rows, draft: Draft) -> None:
    """A time or an ensemble that parts an event's rows into a few groups shows that they are not one final state."""
    events = len(np.unique(rows.event))
    for name in collection.named("stage"):
        values = rows.branches[name]
        groups = np.unique(np.stack([rows.event, values]), axis=1).shape[1]
        # Times of decay differ from event to event, and times of freeze-out do not come in blocks.
        if not 1.5 * events < groups < len(rows) / 3 or len(np.unique(values)) > 0.3 * groups:
            continue
        if stretches(rows.event, values) == groups and name not in draft.input.branches:
            draft.warnings.append(
                f"{name}, which is {span(values)}, parts the rows of the first {events:,} events into {groups:,} "
                "groups, and all are read as one final state. If they are time steps, keep the last by "
                "input.particles.select. If they are samples or ensembles, each must be an event of its own."
            )


def _check_weights(file: InspectedFile, collection: Collection, rows: Rows, draft: Draft) -> None:
    input = draft.input
    of_events = {text: values for text, values in unused_values(file, input, "weight") if _varies(values)}
    if of_events and "weight" not in input.event_columns:
        listed = " or ".join(f"{text} ({span(values)})" for text, values in of_events.items())
        draft.warnings.append(
            f"{listed} may be the events' weight, and is not used. To use it, make it the column `weight` of "
            "input.events."
        )
    for name in collection.named("weight"):
        is_plain = len(words(collection.own_name(name)).split()) == 1
        if is_plain and _varies(rows.branches[name]) and quoted(name) not in of_events and name not in input.branches:
            draft.warnings.append(
                f"{name} ({span(rows.branches[name])}) may be the particles' weight, and is not used. To use it, make "
                "it a column, and give that as weights.particle."
            )


def _check_strangers(collection: Collection, draft: Draft) -> None:
    def has_codes(values: Array) -> bool:
        return holds_codes(values, named=True)

    for column, test in (("charge", looks_like_charge), ("pdg", has_codes), ("status", _varies)):
        if column not in draft.section["particles"] and (names := collection.strangers(column, test)):
            draft.warnings.append(
                f"{' and '.join(names)} is not used: it has as many values as {collection.anchor}, but its name does "
                f"not show that it is of the same particles. If it is, make it the column `{column}`."
            )
            for name in names:
                draft.offer("particles", column, quoted(name))


def check_unused(file: InspectedFile, collection: Collection, rows: Rows, draft: Draft) -> None:
    if collection.has_lists:
        _check_entries(file, draft)
    _check_strangers(collection, draft)
    _check_rows(collection, rows, draft)
    _check_weights(file, collection, rows, draft)
