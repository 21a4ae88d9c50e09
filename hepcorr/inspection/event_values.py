"""The values of whole events: those that become columns, and those that are only offered."""

import keyword
from collections.abc import Iterator
from itertools import islice

import numpy as np

from hepcorr.arrays import Array
from hepcorr.config.input import Input
from hepcorr.errors import DamagedFileError
from hepcorr.inspection.first_values import Survey, is_whole, span
from hepcorr.inspection.inspected_file import Draft, InspectedFile
from hepcorr.inspection.spellings import event_column, quoted, suggests, words
from hepcorr.select import kinematics, species

_LISTED, _TRIED = 16, 150
_OF_ROOT = ("fBits", "fUniqueID")
_RANGES = {"cent": (0, 100), "b": (0, 50)}
_MOST_BINS = 20


def _surveys(file: InspectedFile, input: Input) -> list[Survey]:
    tables = file.tables(input)
    return [file.survey(table) for table in (tables.events, *tables.friends, tables.main) if table is not None]


def _values(file: InspectedFile, input: Input, survey: Survey, name: str) -> Array | None:
    """None unless the branch has one value in each event."""
    if input.event_index is not None and survey.table is not file.tables(input).events:
        rows, index = survey.rows(name), [survey.rows(one) for one in input.event_index.names if one in survey.names]
        if rows is None or any(one is None or len(one) != len(rows) for one in index):
            return None
        keys = [one for one in index if one is not None]
        order = np.lexsort(keys) if keys and len(rows) else np.arange(len(rows))
        same = np.logical_and.reduce([np.ones(len(rows), np.bool_)[1:], *(np.diff(key[order]) == 0 for key in keys)])
        return rows if (rows[order][1:] == rows[order][:-1])[same].all() else None
    # Only a few entries, as most lists show at once that they are lists.
    if survey.depth(name) == 2 and set(survey.counts(name, 5) or [0]) != {1}:
        return None
    values = survey.values(name)
    if values is None or (values.offsets is not None and (np.diff(values.offsets) != 1).any()):
        return None
    return values.flat


def _candidates(file: InspectedFile, input: Input) -> Iterator[tuple[Survey, str, str]]:
    """The unused branches, each with its expression. Those that an analysis is likely to want come first."""
    surveys, found = _surveys(file, input), []
    used = input.branches | (input.event_index.names if input.event_index else frozenset())
    for survey in surveys:
        for name in survey.names:
            full = f"{survey.table.path.rpartition('/')[2]}:{name}"
            is_shared = sum(name in other.names for other in surveys) > 1
            if name.endswith(_OF_ROOT) or name.startswith("fIndex"):
                continue
            if name not in used and not any(one.endswith(f":{name}") for one in used):
                found.append((survey, name, quoted(full if is_shared else name)))

    def rank(entry: tuple[Survey, str, str]) -> tuple[int, int]:
        own = entry[1].rpartition(".")[2]
        if suggests(entry[1], "decision"):  # of which there are hundreds
            return 9, 0
        hints = [
            event_column(own) is not None,
            *(suggests(own, hint) for hint in ("run", "estimator", "event", "setting")),
        ]
        return [*hints, True].index(True), max(3, len(words(own).split()))

    yield from sorted(found, key=rank)


def _is_in_event_record(name: str) -> bool:
    """The members of another record are its own, even if the first events have just one of it each."""
    record = name.rpartition(".")[0]
    return not record or suggests(record.rpartition(".")[2], "event record")


def unused_values(file: InspectedFile, input: Input, hint: str) -> Iterator[tuple[str, Array]]:
    """The event values whose names suggest this, each with its expression."""
    for survey, name, text in _candidates(file, input):
        values = _values(file, input, survey, name) if suggests(name.rpartition(".")[2], hint) else None
        if values is None or _is_counter(survey, name, values):
            continue
        if _is_in_event_record(name) or survey.depth(name) == 1:
            yield text, values


def may_not_be_percent(centrality: Array) -> bool:
    return bool(centrality.max() <= (_MOST_BINS if is_whole(centrality) else 1))


def add_event_columns(file: InspectedFile, draft: Draft) -> None:
    input = draft.input
    for survey, name, text in _candidates(file, input):
        column = event_column(name)
        if column is None or column in draft.section.get("events", {}):
            continue
        # A vertex or a centrality may have a record of its own.
        if not _is_in_event_record(name) and (column in ("weight", "b") or survey.depth(name) != 1):
            continue
        values = _values(file, input, survey, name)
        low, high = _RANGES.get(column, (-np.inf, np.inf))
        if values is not None and (not len(values) or np.mean((values >= low) & (values <= high)) > 0.8):
            draft.set("events", column, text)
            if column == "cent" and len(values) and may_not_be_percent(values):
                draft.warnings.append(
                    f"{text} is taken for the centrality in percent, but is only {span(values)}. If it is a fraction "
                    "or numbers bins, convert it: STAR's bins, for one, count from the most peripheral."
                )


def _is_counter(survey: Survey, name: str, values: Array) -> bool:
    """ROOT needs a branch such as nTrack for the length of each list."""
    stem = name.removeprefix("n").removesuffix("_size").rstrip("_")
    lists = (other for other in survey.names if other != name and stem and other.startswith(stem))
    return any(survey.counts(other) == values.tolist() for other in islice(lists, 3))


def _column_name(name: str, taken: set[str]) -> str:
    own, whole = (
        part if part.isidentifier() and part.islower() else words(part).replace(" ", "_")
        for part in (name.rpartition(".")[2], name)
    )
    names = (whole,) if event_column(own) and not _is_in_event_record(name) else (own, whole)
    free = (one for one in names if one.isidentifier() and not keyword.iskeyword(one) and one not in taken)
    return next(free, f"event_{whole}")


def _offered(file: InspectedFile, input: Input, survey: Survey, name: str) -> tuple[str, str] | None:
    """The index that the branch needs, if any, and a remark on its values. None if it is no event value."""
    values = _values(file, input, survey, name)
    if values is not None:
        return None if _is_counter(survey, name, values) else ("", span(values) if len(values) else "")
    is_estimator = input.event_index is None and suggests(name.rpartition(".")[2], "estimator")
    if is_estimator and (found := survey.values(name)) and (size := survey.fixed_size(name)):
        return "[0]", f"{span(found.flat[::size])}, the first of {size}"
    return None


def offer_unused(file: InspectedFile, draft: Draft) -> None:
    input, listed = draft.input, 0
    taken = {*input.particle_columns, *input.event_columns, *kinematics.KINEMATICS, *species.PROPERTIES, "select", "pi"}
    candidates = list(_candidates(file, input))
    for tried, (survey, name, text) in enumerate(candidates):
        try:
            offered = _offered(file, input, survey, name)
        except DamagedFileError as error:
            draft.warnings.append(f"The config does not need {name}, but {error}")
            continue
        if tried == _TRIED or (offered and listed == _LISTED):
            draft.notes.append(f"Another {len(candidates) - tried:,} branches may hold further event values.")
            break
        if offered:
            taken.add(column := _column_name(name, taken))
            draft.offer("events", column, text + offered[0], offered[1])
            listed += 1
    if input.event_index is None:
        main = file.tables(input).main
        for other in file.beside(main):
            if other.table.entries == main.entries > 1 and other not in _surveys(file, input):
                draft.notes.append(
                    f"{other.table.path} has as many entries, and can be added to input.friends. It has "
                    f"{', '.join(islice(other.names, _LISTED))}{', ...' * (len(other.names) > _LISTED)}."
                )
