"""What an event is, in a table with one row for each particle: the branch that numbers them, and their own table."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from hepcorr.arrays import Array, Ints
from hepcorr.errors import InputError
from hepcorr.inspection.candidates import Collection, collections_of
from hepcorr.inspection.first_values import Survey, is_whole, span
from hepcorr.inspection.inspected_file import Draft, InspectedFile
from hepcorr.inspection.pdg_codes import holds_codes, looks_like_charge
from hepcorr.inspection.spellings import quoted, suggests
from hepcorr.read.conventions.event_index import HASHES


def stretches(*columns: Array) -> int:
    """The number of stretches of rows in which all of these stay the same."""
    return 1 + int(np.count_nonzero(np.logical_or.reduce([column[1:] != column[:-1] for column in columns])))


@dataclass(frozen=True)
class Index:
    text: str
    values: Ints
    is_named: bool
    highest: int = 0
    """Among these values and those at the end of the table."""

    @property
    def real(self) -> Ints:
        """Small negative values mark rows of no event, and large ones are hashes."""
        return self.values[(self.values >= 0) | (self.values < HASHES)]

    @property
    def events(self) -> int:
        return len(np.unique(self.real))

    @property
    def is_adjacent(self) -> bool:
        return self.events > 0 and stretches(self.real) == self.events

    @property
    def groups_rows(self) -> bool:
        """A row's own number does not, and nor does its place in the event, which rises by 1."""
        if self.is_named and self.is_adjacent and len(self.real) > self.events > 1:
            return True  # also for a rare species, of which most events have one
        return len(self.real) > 1.2 * self.events > 0 and bool(np.mean(np.diff(self.values) == 1) < 0.7)


def indices_of(collection: Collection) -> list[Index]:
    found = []
    for name in collection.branches:
        values = collection.survey.rows(name)
        if values is None or values.dtype.kind == "b" or not is_whole(values) or name in collection.kinematics.values():
            continue
        is_named = suggests(name, "event")
        is_other = any(name in collection.named(hint) for hint in ("charge", "status", "mother", "daughter"))
        if is_named or not (is_other or holds_codes(values, named=False) or looks_like_charge(values)):
            last = values if len(values) == collection.survey.table.entries else collection.survey.last_rows(name)
            highest = int(max(values.max(initial=0), np.nan_to_num(last).max(initial=0)))
            found.append(Index(quoted(name), values.astype(np.int64), is_named, highest))
    return found


def is_its_table(index: Index, table: Survey) -> bool:
    """In ALICE's files, fIndexXs points into O2x."""
    target = re.fullmatch(r"fIndex([A-Za-z0-9]+?)s?(_\w+)?", index.text)
    name = table.table.path.rpartition("/")[2]
    return target is not None and re.fullmatch(rf"O2{target[1].lower()}s?(_\d+)?", name) is not None


def own_numbers(index: Index, table: Survey) -> Array | None:
    """The table may list the events' numbers itself."""
    real = index.real
    for name in table.names:
        is_likely = (quoted(name) == index.text or suggests(name, "event")) and not name.startswith("fIndex")
        numbers = table.rows(name) if is_likely else None
        if (
            numbers is None
            or len(np.unique(numbers)) < len(numbers)
            or not numbers.min() <= real.min() <= numbers.max()
        ):
            continue
        if np.isin(real[real <= numbers.max()], numbers).all():
            return numbers
    return None


def _shift(index: Index, table: Survey) -> int | None:
    """What to take from the index to make it a row of this table, or None if it does not fit the table."""
    entries, real = table.table.entries, index.real
    if not len(real) or not entries:
        return 0 if is_its_table(index, table) else None
    if (numbers := own_numbers(index, table)) is not None:
        counts_rows = (np.diff(numbers) == 1).all() and index.highest - int(numbers[0]) < entries
        return int(numbers[0]) if counts_rows else None
    if real.min() >= 1 and index.highest == entries:
        return 1
    fills = index.highest + 1 >= 0.7 * entries or is_its_table(index, table)
    return 0 if real.min() >= 0 and index.highest < entries and fills else None


def with_table(file: InspectedFile, collection: Collection, indices: list[Index]) -> list[tuple[Index, Survey, int]]:
    """The indices that point into a table of events, the likeliest first."""
    main, found = collection.survey.table, []
    for table in file.beside(main):
        is_called_so = suggests(re.sub(r"_\d+$", "", table.table.path), "event")
        if not is_called_so and (table.table.entries in (1, main.entries) or collections_of(table, None)):
            continue
        for index in indices:
            is_its = is_its_table(index, table)
            # Another index of ALICE's points to another table, however well it fits this one.
            is_taken = any(is_its_table(index, other) for other in file.beside(main))
            is_likely = index.is_named or (index.is_adjacent and index.groups_rows and index.events > 1)
            if not is_likely and not (is_its and is_called_so):
                continue
            shift = _shift(index, table)
            if shift is not None and (is_its or not is_taken):
                unused = table.table.entries - index.events
                is_same_side = suggests(table.table.path, "generated") == collection.is_called("generated")
                found.append(((index.is_named, is_its, is_called_so, is_same_side, -unused), (index, table, shift)))
    return [entry for _, entry in sorted(found, key=lambda entry: entry[0], reverse=True)]


def _made_unique(index: Index, indices: list[Index]) -> Index:
    """Event numbers often start again in each run or job."""
    if not index.is_named or index.is_adjacent or not len(index.values) or index.values.min() < 0:
        return index
    factor = 10 ** max(9, len(str(index.highest)) + 1)
    for other in sorted(indices, key=lambda other: other.events):
        if other.is_adjacent and other.values.min() >= 0 and (other.highest + 1) * factor < 2**63:
            joint = Index(f"{other.text} * {factor} + {index.text}", other.values * factor + index.values, True)
            if joint.is_adjacent and joint.groups_rows:
                return joint
    return index


def without_table(indices: list[Index]) -> list[Index]:
    """The finest grouping is the event: runs and centrality classes are coarser."""
    unique = [_made_unique(index, indices) for index in indices]
    named = [index for index in unique if index.is_named and (index.groups_rows or not len(index.values))]
    unnamed = [index for index in unique if index.is_adjacent and index.groups_rows and index.events > 1]
    fitting = {index.text: index for index in (*named, *unnamed)}.values()

    def rank(index: Index) -> tuple[Any, ...]:
        return index.is_named and index.events > 1, index.is_adjacent, index.events

    return sorted(fitting, key=rank, reverse=True)


def _check_against_values(collection: Collection, index: Index, draft: Draft) -> None:
    """A value such as the vertex is the same in all rows of an event, and so shows where events end."""
    for name in collection.branches:
        values = collection.survey.rows(name)
        if values is None or is_whole(values) or not index.is_adjacent or not np.isfinite(values).all():
            continue
        if 1.5 * stretches(index.values) < stretches(values) == len(np.unique(values)) < len(values) / 2:
            draft.warnings.append(
                f"{name} takes {stretches(values):,} values in turn, but {index.text} only {index.events:,}. "
                f"If {name} belongs to the event, then {index.text} joins several events: change event_index."
            )
            return


def _by_directory(file: InspectedFile, collection: Collection, draft: Draft) -> None:
    main, tree = collection.survey.table, collection.tree or ""
    if "*" not in tree or tree.startswith("DF_"):
        integers = ", ".join(f"{index.text} ({span(index.values)})" for index in indices_of(collection)) or "none"
        raise InputError(
            "each row seems to be a particle, but no branch looks like its event's number. Its integers are: "
            f"{integers}. Give input.event_index."
        )
    draft.section["event_index"] = 0
    names = (other.table.path.rpartition("/")[2] for other in file.beside(main) if other.table.entries == 1)
    headers = [f"{tree.rpartition('/')[0]}/{name}" for name in names if not suggests(name, "objects")]
    # Another collection may have one row in some events by chance.
    headers = [one for one in headers if file.entries(one) == dict.fromkeys(file.entries(tree), 1)]
    headers = [one for one in headers if suggests(one.rpartition("/")[2], "event record")] or headers
    if len(headers) == 1:
        draft.section["event_tree"] = headers[0]
    draft.warnings.append(
        f"Each row seems to be a particle, and no branch numbers the events. So each directory is taken for "
        f"one. There are {len(file.matches(tree)):,}, and the first has {main.entries:,} rows. Check that this is so."
    )


def _with_event_tree(collection: Collection, pointing: list[tuple[Index, Survey, int]], draft: Draft) -> str:
    """Takes the first index with the table that it points into, and returns the evidence in words."""
    index, table, shift = pointing[0]
    folder, slash, _ = (collection.tree or "").rpartition("/")
    draft.section["event_index"] = f"{index.text} - {shift}" if shift else index.text
    draft.section["event_tree"] = folder + slash + table.table.path.rpartition("/")[2]
    found = f" These fit the {table.table.entries:,} rows of {table.table.path}, which are taken for the events."
    found += f" It counts from {shift} in this file: check that it does in the others." * (shift > 1)
    is_certain = shift or not index.events or is_its_table(index, table) or own_numbers(index, table) is not None
    if not is_certain and index.real.min() > 0:
        found += f" It is never 0, so the evidence is not enough: if it counts from 1, write {index.text} - 1."
    rivals = [other.table.path for one, other, _ in pointing[1:] if one is index]
    return found + f" They fit {' and '.join(rivals)} too: check event_tree." * bool(rivals)


def add_index(file: InspectedFile, collection: Collection, draft: Draft) -> None:
    indices = indices_of(collection)
    pointing, alone = with_table(file, collection, indices), without_table(indices)
    # A run's number fits the table of runs, but it is not the event.
    pointing = [one for one in pointing if not alone or one[0].is_named or one[0].events >= alone[0].events]
    pointing = [one for one in pointing if one[0].is_named or not (alone and alone[0].is_named)]
    if not pointing and not alone:
        return _by_directory(file, collection, draft)
    index = pointing[0][0] if pointing else alone[0]
    found = f"Each row seems to be a particle, and {index.text} its event: the first {len(index.values):,} rows have "
    found += f"{index.events:,} values of it."
    if pointing:
        found += _with_event_tree(collection, pointing, draft)
    else:
        draft.section["event_index"] = index.text
        found += " Events with no rows may be missing: if a tree lists all events, give it as input.event_tree."
    others = {one.text: one for one in (*(one for one, _, _ in pointing), *alone)}.values()
    others_apart = [one for one in others if not {*one.text.split()} & {*index.text.split()}]
    if choices := [one for one in others_apart if one.is_named or not index.is_named]:
        listed = " or ".join(f"{one.text} ({one.events:,} values)" for one in choices)
        found += f" The evidence is not enough to rule out {listed} as event_index."
    draft.warnings.append(found)
    return _check_against_values(collection, index, draft)
