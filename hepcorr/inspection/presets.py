"""Finding the preset that reads a file."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hepcorr.config.input import Input, preset_names, preset_text
from hepcorr.inspection.candidates import collections_of, ranked
from hepcorr.inspection.first_values import PassingOver
from hepcorr.inspection.guess import add_matched, draft_for
from hepcorr.inspection.inspected_file import Draft, InspectedFile
from hepcorr.inspection.pdg_codes import holds_codes
from hepcorr.read.branch_names import means_tree, short_name
from hepcorr.read.conventions.branches import NOT_PROPAGATED
from hepcorr.select.species import EPOS_PION

# These read the generated particles of a file that may hold reconstructed tracks too.
_GENERATED = ("alice_ao2d_mc", "delphes_gen", "edm4hep", "nanoaod")
_EDM4HEP_STATUS = ".generatorStatus"
_ALL_OF_EPIC = "ReconstructedParticles"


def _presets(file: InspectedFile) -> list[str]:
    """A text format has the preset of its name. Those that name a tree may also fit a table of another format."""
    if file.format in preset_names():
        return [file.format]
    of_trees = (name for name in preset_names() if Input.model_validate(name).tree is not None)
    return sorted(of_trees, key=_GENERATED.__contains__)


def _drafts(file: InspectedFile, preset: str, tree: str | None) -> Iterator[Draft]:
    section: dict[str, Any] = {"preset": preset}
    usual = Input.model_validate(section).tree or ""
    if file.format != "root":
        yield Draft(section)
    elif tree is not None:
        yield Draft(section | {"tree": _all_frames(tree)})
    elif matches := file.matches(usual):
        yield Draft(section)
        if "*" not in usual:
            others = f"The file has {' and '.join(matches)}. The first is read."
            yield Draft(section | {"tree": matches[0]}, warnings=[others])
    elif preset == "alice_ao2d" and file.matches(f"{usual}_iu"):
        yield Draft(section | {"tree": f"{usual}_iu"})


def _has_particles(file: InspectedFile, draft: Draft) -> bool:
    with PassingOver():
        return bool(file.sample(draft.input, draft.input.particle_columns).offsets[-1])
    return False


def _with_other_collections(file: InspectedFile, draft: Draft) -> Iterator[Draft]:
    """EDM4hep leaves the name of the generator's record open, and ePIC's charged particles may be left empty."""
    preset, input = draft.section["preset"], draft.input
    if preset == "epic" and file.offers(input, input.particle_columns) and not _has_particles(file, draft):
        found = f"ReconstructedChargedParticles is empty in the first events, so {_ALL_OF_EPIC} is read."
        if _has_particles(file, other := Draft(draft.section | {"collection": _ALL_OF_EPIC}, warnings=[found])):
            yield other
    yield draft
    if preset == "edm4hep":
        names = []
        with PassingOver():
            names = [name for name in map(short_name, file.tables(input).main.keys()) if name.endswith(_EDM4HEP_STATUS)]
        records = [record for name in names if (record := name.removesuffix(_EDM4HEP_STATUS)).isidentifier()]
        for record in records:
            others = [f"The file has the generator's records {' and '.join(records)}. {record} is read."]
            yield Draft(draft.section | {"collection": record}, warnings=others * (len(records) > 1))


def _all_frames(tree: str) -> str:
    """One data frame's tree stands for those of all, since the preset's event tree is in each."""
    return f"DF_*/{tree.rpartition('/')[2]}" if "/" in tree and means_tree("DF_*", tree) else tree


def _tracks_beside(file: InspectedFile, generated: Draft) -> Draft | None:
    """Reconstructed tracks in the tree whose generated particles a preset reads."""
    input = generated.input
    if input.event_index is not None:
        return None
    collections = collections_of(file.survey(file.tables(input).main), input.tree)
    found = (one for one in collections if one.has_lists and not one.is_called("objects"))
    tracks = next(iter(ranked([one for one in found if one.is_reconstructed and one.size and one.are_tracks])), None)
    if tracks is None:
        return None
    draft, rows = draft_for(file, tracks)
    draft.notes.append(
        f"{tracks.anchor} seems to be of reconstructed tracks. The preset {generated.section['preset']} reads the "
        "generated particles."
    )
    _add_truth_of_preset(input, draft)
    add_matched(tracks, rows, draft)
    return draft


def _check_codes(file: InspectedFile, draft: Draft) -> None:
    """A file in EPOS's layout may have been converted to PDG codes, which must not be translated again."""
    input = draft.input
    if input.codes == "epos":
        name = str(input.particles[0]["pdg"])
        codes = file.rows(input, {"codes": name})["codes"]
        if holds_codes(codes, named=False) and np.mean(np.abs(codes) == 211) > np.mean(np.abs(codes) == EPOS_PION):
            draft.section["codes"] = None
            draft.warnings.append(f"{name} holds PDG codes and not EPOS's ids, so it is read as it is.")


def recognize(file: InspectedFile, tree: str | None) -> Draft | None:
    found = []
    for preset in _presets(file):
        drafts = (one for draft in _drafts(file, preset, tree) for one in _with_other_collections(file, draft))
        fitting = (draft for draft in drafts if file.offers(draft.input, draft.input.particle_columns))
        if (draft := next(fitting, None)) is not None:
            found.append(draft)
    if not found:
        return None
    draft, *others = sorted(found, key=lambda draft: len(found) > 1 and not _has_particles(file, draft))
    input, preset = draft.input, draft.section["preset"]
    with PassingOver(draft.warnings, "The reconstructed tracks are passed over"):
        if preset in _GENERATED and (tracks := _tracks_beside(file, draft)):
            return tracks
    if absent := [name for name in sorted(input.event_columns) if not file.offers(input, frozenset([name]))]:
        draft.section["events"] = dict.fromkeys(absent)
        draft.notes.append(f"The file lacks the branches for the preset's {', '.join(absent)}.")
    if (input.tree or "").endswith("_iu"):
        draft.warnings.append(f"{NOT_PROPAGATED} An analysis that uses phi will stop.")
    for other in others:
        draft.notes.append(f"The preset {other.section['preset']} fits this file too. {_description(other)}")
        if other.section["preset"] in _GENERATED and preset not in _GENERATED:
            _add_truth_of_preset(other.input, draft)
    draft.has_tracks = input.made_by != "generator"
    with PassingOver():  # what cannot be read is reported once, with the first events
        _check_codes(file, draft)
    draft.notes[:0] = [f"Recognized: {_description(draft)}"]
    return draft


def _description(draft: Draft) -> str:
    lines = preset_text(draft.section["preset"]).splitlines()
    return " ".join(line.removeprefix("# ") for line in lines if line.startswith("#"))


def _add_truth_of_preset(generated: Input, draft: Draft) -> None:
    """`truth` has no tree of its own, so the particles must be in the entries that are read."""
    own = draft.input
    if (generated.tree, generated.codes) == (own.tree, None) and not (own.event_index or generated.event_index):
        draft.truth["particles"] = {column: str(text) for column, text in generated.particles[0].items()}
