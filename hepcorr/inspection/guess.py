"""The `input` section for a layout that no preset reads."""

import re
from collections import defaultdict
from itertools import islice

import numpy as np

from hepcorr.config.input import SELECT, Input
from hepcorr.errors import some_of
from hepcorr.inspection.candidates import Collection, collections_of, ranked
from hepcorr.inspection.consistency import check_masses, check_units
from hepcorr.inspection.event_index import add_index
from hepcorr.inspection.event_record import Record
from hepcorr.inspection.event_values import add_event_columns
from hepcorr.inspection.final_cut import final_cut
from hepcorr.inspection.first_values import PassingOver, Survey, is_whole, span
from hepcorr.inspection.inspected_file import Draft, InspectedFile, Rows
from hepcorr.inspection.particle_columns import particle_columns, with_pdg_codes
from hepcorr.inspection.spellings import quoted
from hepcorr.inspection.unused_branches import check_unused
from hepcorr.read.buffers import Values

# Where nothing can be guessed, so many trees and branches are described.
_TREES, _BRANCHES = 6, 40


def _patterns(paths: list[str]) -> list[str]:
    """Trees in numbered directories become one glob."""
    groups = defaultdict(list)
    for path in paths:
        folder, slash, name = path.rpartition("/")
        groups[re.sub(r"(?<![A-Za-z0-9])\d+|\d+$", "*", folder) + slash + name].append(path)
    return [pattern if len(group) > 1 or pattern.startswith("DF_") else group[0] for pattern, group in groups.items()]


def _surveys(file: InspectedFile, tree: str | None, warnings: list[str]) -> dict[str | None, Survey]:
    """Of the trees that can be decoded. A file with none is refused."""
    surveys = {}
    trees: list[str | None] = [*_patterns(file.trees)] if tree is None and file.trees else [tree]
    for one in trees:
        with PassingOver(warnings, f"The tree {one} is passed over"):
            surveys[one] = file.survey(file.tables(Input(tree=one)).main)
    if not surveys:
        file.tables(Input(tree=trees[0]))  # raises its error again
    return surveys


def _collections(surveys: dict[str | None, Survey]) -> list[Collection]:
    """Of all the trees, the likeliest first. Many names end in `pt`, so that alone is the last resort."""
    for alone in (False, True):
        found = [one for tree, own in surveys.items() for one in collections_of(own, tree, with_pt_alone=alone)]
        if not all(one.are_jets_or_hits for one in found):
            break
    return ranked(found)


def _add_particles(file: InspectedFile, collection: Collection, draft: Draft) -> Rows:
    rows = file.rows(draft.input, {name: quoted(name) for name in collection.branches}, collection.entries)
    rows = with_pdg_codes(collection, rows, draft)
    columns = particle_columns(collection, rows, draft)
    cut = final_cut(collection, Record(rows, columns), draft)
    statuses = [name for name in collection.named("status") if is_whole(rows.branches[name])]
    draft.section["particles"] = ({SELECT: cut} if cut else {}) | columns
    if statuses:
        draft.section["particles"]["status"] = quoted(statuses[0])
    return rows


def _name_the_tree(file: InspectedFile, collection: Collection, draft: Draft) -> None:
    """A name that the table of events has too must say which tree is meant."""
    if (events := file.tables(draft.input).events) is None:
        return
    tree = collection.survey.table.path.rpartition("/")[2]
    shared = {quoted(name): f"`{tree}:{name}`" for name in collection.branches if name in file.survey(events).names}

    def in_full(text: str) -> str:
        return re.sub(r"`[^`]*`|[\w.]+(?![\w.(])", lambda found: shared.get(found[0], found[0]), text)

    draft.section["particles"] = {column: in_full(text) for column, text in draft.section["particles"].items()}
    draft.offers["particles"] = [(one, in_full(text), why) for one, text, why in draft.offers.get("particles", [])]


def _add_truth(file: InspectedFile, generated: Collection, draft: Draft) -> None:
    other = Draft({key: value for key, value in draft.section.items() if key == "tree"})
    _add_particles(file, generated, other)
    sample = file.sample(other.input, other.input.particle_columns)
    check_units(other, sample)
    check_masses(other, sample)
    other.section["particles"].pop("status", None)
    if "codes" in other.section:  # which would hold for the tracks too
        other.section["particles"].pop("pdg")
    draft.truth["particles"] = other.section["particles"]
    draft.notes += [f"For truth: {warning}" for warning in other.warnings]


def add_matched(tracks: Collection, rows: Rows, draft: Draft) -> None:
    """Which tracks count as found: by a flag, or by an index into the generated particles, negative for fakes."""

    def flags(hint: str) -> list[str]:
        return [quoted(name) for name in tracks.named(hint) if np.isin(rows.branches[name], (0, 1)).all()]

    labels = [name for name in tracks.named("label") if is_whole(rows.branches[name])]
    found = [("is_primary", name) for name in flags("primary")] + [("is_matched", name) for name in flags("matched")]
    found += [("is_matched", f"{name} == 0") for name in flags("fake")]
    found += [("is_matched", f"{quoted(name)} >= 0") for name in labels if (rows.branches[name] < 0).any()]
    columns = dict(reversed([(column, text) for column, text in found if rows.passing(text).any()]))
    for column, text in sorted(columns.items()):
        draft.set("particles", column, text)
    if columns:
        draft.truth["matched"] = " and ".join(sorted(columns))


def draft_for(file: InspectedFile, collection: Collection) -> tuple[Draft, Rows]:
    draft = Draft({"tree": collection.tree} if file.format == "root" else {})
    draft.has_tracks = not collection.is_generated and not collection.are_jets_or_hits
    draft.notes.append("The columns are guessed from the names and values of the branches. Check each of them.")
    if collection.are_jets_or_hits:
        draft.warnings.append(
            f"{collection.anchor} seems to be of jets, hits or clusters, which are no particles. It is read since "
            "nothing better was found. Check that this is the right file."
        )
    if not collection.has_lists:
        add_index(file, collection, draft)
    rows = _add_particles(file, collection, draft)
    _name_the_tree(file, collection, draft)
    add_event_columns(file, draft)
    check_unused(file, collection, rows, draft)
    return draft, rows


def _report_other_collections(
    file: InspectedFile, best: Collection, others: list[Collection], rows: Rows, draft: Draft
) -> None:
    def place(other: Collection) -> str:
        return other.anchor + (f" in {other.tree}" if other.tree != best.tree else "")

    whole = [other for other in others if best.are_objects or not other.are_objects]
    if best.are_tracks and (generated := next((other for other in whole if other.is_generated), None)):
        found = f"{best.anchor} seems to be of reconstructed tracks, and {place(generated)} of generated particles."
        if best.is_reconstructed or generated.is_called("generated"):
            draft.notes.append(found)
        else:
            draft.warnings.append(f"{found} The only evidence is that these have PDG codes. The tracks are read.")
        if best.has_lists and generated.has_lists and generated.tree == best.tree:
            with PassingOver(draft.notes, "No truth is offered"):
                _add_truth(file, generated, draft)
            add_matched(best, rows, draft)
    alike = [other for other in whole if other.is_charged and other.is_generated == best.is_generated]
    if rivals := [other for other in alike if other.size > 0.2 * best.size > 0]:
        draft.warnings.append(
            f"The particles of {best.anchor} are read, of which there are about {best.size:,.0f}. The evidence is not "
            f"enough to rule out {' or '.join(f'{place(other)} ({other.size:,.0f})' for other in rivals[:5])}."
        )
    if others:
        draft.notes.append(f"Other collections, which are not read: {', '.join(map(place, others[:12]))}.")


def _described(survey: Survey) -> str:
    def branch(name: str, values: Values) -> str:
        return f"{quoted(name)} ({'lists, ' * (values.offsets is not None)}{span(values.flat)})"

    found = (branch(name, values) for name in survey.names if (values := survey.values(name)) is not None)
    first = list(islice(found, _BRANCHES))
    listed = ", ".join(first) + ", ..." * (len(first) == _BRANCHES) or "no branches of numbers"
    return f"There are {survey.table.entries:,} entries in {survey.table.path}, with {listed}."


def _left_to_the_user(surveys: dict[str | None, Survey], warnings: list[str]) -> Draft:
    """With no particles, but with what the user needs to name them."""
    trees = sorted(surveys, key=lambda tree: -surveys[tree].table.entries)[:_TREES]
    draft = Draft({"tree": trees[0]} if trees[0] else {}, [_described(surveys[tree]) for tree in trees], runs=False)
    if failures := [failure for survey in surveys.values() for failure in survey.failures]:
        warnings.append(f"Some branches cannot be read. {some_of(failures, 1)}")
    draft.warnings = [
        *warnings,
        "No branches were found to read as the particles' momenta. Fill in input.particles, as docs/ntuples.md shows. "
        "Until then, a run stops.",
    ]
    for column in ("pt", "eta", "charge"):
        draft.offer("particles", column, "BRANCH")
    return draft


def guess(file: InspectedFile, tree: str | None) -> Draft:
    """From the likeliest collection that can be read."""
    warnings: list[str] = []
    surveys = _surveys(file, tree, warnings)
    collections = _collections(surveys)
    for best in collections:
        with PassingOver(warnings, best.anchor + f" in {best.tree}" * bool(best.tree) + " is passed over"):
            draft, rows = draft_for(file, best)
            _report_other_collections(file, best, [other for other in collections if other is not best], rows, draft)
            draft.notes[0] = f"No preset fits. {draft.notes[0]}"
            draft.warnings[:0] = warnings
            return draft
    return _left_to_the_user(surveys, warnings)
