"""The `input` section for a layout that no preset reads."""

import re
from collections import defaultdict

import numpy as np

from hepcorr.config.input import SELECT, Input
from hepcorr.errors import InputError, nearest
from hepcorr.inspection.candidates import Collection, collections_of, ranked
from hepcorr.inspection.consistency import check_masses, check_units
from hepcorr.inspection.event_index import add_index
from hepcorr.inspection.event_record import Record
from hepcorr.inspection.event_values import add_event_columns
from hepcorr.inspection.final_cut import final_cut
from hepcorr.inspection.first_values import is_whole
from hepcorr.inspection.inspected_file import Draft, InspectedFile, Rows
from hepcorr.inspection.particle_columns import particle_columns, with_pdg_codes
from hepcorr.inspection.spellings import quoted
from hepcorr.inspection.unused_branches import check_unused


def _patterns(paths: list[str]) -> list[str]:
    """Trees in numbered directories become one glob."""
    groups = defaultdict(list)
    for path in paths:
        folder, slash, name = path.rpartition("/")
        groups[re.sub(r"(?<![A-Za-z0-9])\d+|\d+$", "*", folder) + slash + name].append(path)
    return [pattern if len(group) > 1 or pattern.startswith("DF_") else group[0] for pattern, group in groups.items()]


def _collections(file: InspectedFile, tree: str | None, warnings: list[str]) -> list[Collection]:
    """Of all the trees, the likeliest first."""
    trees: list[str | None] = [tree] if tree is not None or file.format != "root" else [*_patterns(file.trees)]
    if not trees:
        raise InputError("it holds no TTree or RNTuple. Check that it is the right file.")
    found, failures = [], []
    names: list[str] = []
    for one in trees:
        try:
            survey = file.survey(file.tables(Input(tree=one)).main)
            found += collections_of(survey, one)
            names += survey.names
        except InputError as error:
            failures.append(error)
            warnings.append(f"The tree {one} is passed over: {error}")
    if not found and failures:
        raise failures[0]
    if not found:
        raise InputError(
            "no branches look like a particle's pt and eta, or px, py and pz. Write input.particles by hand, "
            f"as docs/ntuples.md shows. {nearest('', names)}"
        )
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
    draft.has_tracks = not collection.is_generated
    draft.notes.append("The columns are guessed from the names and values of the branches. Check each of them.")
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

    whole = [other for other in others if best.is_called("objects") or not other.is_called("objects")]
    if best.are_tracks and (generated := next((other for other in whole if other.is_generated), None)):
        found = f"{best.anchor} seems to be of reconstructed tracks, and {place(generated)} of generated particles."
        if best.is_reconstructed or generated.is_called("generated"):
            draft.notes.append(found)
        else:
            draft.warnings.append(f"{found} The only evidence is that these have PDG codes. The tracks are read.")
        if best.has_lists and generated.has_lists and generated.tree == best.tree:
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


def guess(file: InspectedFile, tree: str | None) -> Draft:
    warnings: list[str] = []
    collections = _collections(file, tree, warnings)
    for best in collections:
        try:
            draft, rows = draft_for(file, best)
            break
        except InputError as error:
            if best.has_lists or not any(other.has_lists for other in collections):
                raise
            warnings.append(f"{best.anchor} in {best.tree} is passed over: {error}")
    draft.notes[0] = f"No preset fits. {draft.notes[0]}"
    draft.warnings[:0] = warnings
    _report_other_collections(file, best, [other for other in collections if other is not best], rows, draft)
    return draft
