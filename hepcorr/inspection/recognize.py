"""Finding the preset that reads a file."""

from collections.abc import Iterator
from typing import Any

from hepcorr.config.input import Input, preset_names, preset_text
from hepcorr.inspection.inspected import Draft, InspectedFile
from hepcorr.read.names import means_tree
from hepcorr.read.rootfile import NOT_PROPAGATED

_NOT_FOR_TREES = ("hepmc", "oscar", "pythia")
# These read a few particles of a file that other presets may read in full.
_LAST = ("nanoaod",)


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


def _all_frames(tree: str) -> str:
    """One data frame's tree stands for those of all, since the preset's event tree is in each."""
    return f"DF_*/{tree.rpartition('/')[2]}" if "/" in tree and means_tree("DF_*", tree) else tree


def recognize(file: InspectedFile, tree: str | None) -> Draft | None:
    presets = sorted((name for name in preset_names() if name not in _NOT_FOR_TREES), key=_LAST.__contains__)
    found = []
    for preset in [file.format] if file.format in _NOT_FOR_TREES else presets:
        fitting = (draft for draft in _drafts(file, preset, tree) if _fits(file, draft.input))
        if (draft := next(fitting, None)) is not None:
            found.append(draft)
    if not found:
        return None
    draft, *others = found
    input, preset = draft.input, draft.section["preset"]
    if absent := [name for name in sorted(input.event_columns) if not file.offers(input, frozenset([name]))]:
        draft.section["events"] = dict.fromkeys(absent)
        draft.notes.append(f"The file lacks the branches for the preset's {', '.join(absent)}.")
    if (input.tree or "").endswith("_iu"):
        draft.warnings.append(NOT_PROPAGATED)
    draft.notes += [f"The preset {other.section['preset']} fits this file too." for other in others]
    description = [line.removeprefix("# ") for line in preset_text(preset).splitlines() if line.startswith("#")]
    draft.notes[:0] = [f"Recognized: {' '.join(description)}"]
    return draft


def _fits(file: InspectedFile, input: Input) -> bool:
    return file.offers(input, input.particle_columns)
