"""All that lets the sums of earlier releases open: in files, and in the outputs that coffea has saved."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from hepcorr.accumulate.old_choices import with_old_choices
from hepcorr.config.compare import Difference, differing_keys
from hepcorr.config.model import Config
from hepcorr.diagnostics import Code, Diagnostic

FORMAT_VERSION = 3

# Many files have this UUID. Sums of format 1 may know a file by it, and today's go by a digest of such a file.
NO_UUID = "00000000-0000-0000-0000-000000000000"

OLD_PRESET = Code(
    "old_preset",
    "Stored sums whose preset lacked the cuts on [final steps and particles](generators.md#time-steps) were added to "
    "sums that have them.",
    "Run those jobs again.",
)
EARLIER_RELEASE = Code(
    "earlier_release", "A warning that an earlier release stored with the sums, and that has no code.", "See its text."
)

# Format 1 kept warnings as text. Each is known by a phrase.
_PHRASES = {
    "cannot be parted": "percentile_ties",
    "got thresholds or φ weights from these files": "mixed_calibration",
    "Calibration did not see": "unseen_value",
    "Give the event column another name": "hidden_column",
    "THE EFFICIENCY WAS MADE WITH OTHER CUTS": "map_other_cuts",
    "so its cuts are unknown": "map_unknown_cuts",
    "failed the identification of an earlier map": "maps_by_species",
    "RESONANCES": "resonances",
    "but EPOS's id of": "epos_ids",
    "were read without the cuts final_step": "old_preset",
    "OVERSAMPLED": "oversampling",
    "from each hydro event (nfreeze)": "oversampling",
    "TEST PARTICLES for each real one": "test_particles",
    "the nuclei missed each other": "missed_events",
    "HOLES, with a negative status": "holes",
    "since no column is made from it": "unused_weights",
    "Select those that are final": "no_final_status",
    "right only for 200 bins of centrality": "centrality_bins",
    "are taken to belong to no event": "negative_index",
    "as if the index were a signed hash": "hashed_index",
    "are not all adjacent": "scattered_rows",
    "hold only padding": "padding_removed",
    "as its counter is not known": "unknown_counter",
    "or that belong to earlier time steps": "decayed_particles",
    "or were made in the detector": "decayed_particles",
    "A later time step also holds": "piled_time_steps",
    "lost one particle at each break": "lost_particles",
    "over several entries. Each is taken for an event": "split_events",
    "never get an impact parameter": "unfinished_events",
    "have the same ev, ens and tcounter": "repeated_event_numbers",
    "so it marks no event": "no_impact_parameter",
    "show each event at several times": "time_steps_as_events",
    "so O2track_iu is read": "unpropagated_tracks",
    "its last time step may not be among them": "last_step_unseen",
    "so that y = 0 is not midrapidity": "shifted_frame",
    "its charge contradicts its pdg": "contradictory_charge",
    "have asterisks for the species": "overflowed_fields",
    "The species of UrQMD 4 are not known": "urqmd4_species",
    "is earlier than the total time in the header": "early_last_step",
}
# What a preset stood for in stored sums, and what it stands for now. On most files the two read the same.
_MENDED = {
    ("input.events.select", "impact_b != -1", "final_step"),
    ("input.events.select", "not set", "final_step"),
    ("input.particles.0.select", "not set", "final_particle"),
}


def migrated(header: dict[str, Any]) -> dict[str, Any]:
    """The header of some totals, in today's format. Those that coffea saved in format 1 name no version."""
    version = header.get("format_version", 1)
    if version < 2:
        header = _from_format_1(header)
    if version < 3:
        header = with_old_choices(header)
    return header | {"format_version": FORMAT_VERSION}


def stored_name(array: str, header: dict[str, Any]) -> str:
    """What an array is called beside this header, as it was stored."""
    return _in_format_1(array) if header.get("format_version", 1) == 1 else array


def _in_format_1(array: str) -> str:
    array = re.sub(r"checks/uneven_phi/(\w+)$", r"weights/\1", array)
    return re.sub(r"checks/repeated_events/(\w+)$", r"fingerprints/\1", array)


def _from_format_1(old: dict[str, Any], inherited: tuple[Diagnostic, ...] = ()) -> dict[str, Any]:
    """The first release had only the keys that are read here without a default."""
    estimator = (old["config"].get("classes") or {}).get("by")
    counting = [[name, "classes.by", estimator] for name in old["self_counting"]] + old.get("self_counting_further", [])
    jobs = {key: {"names": key} | old.get("job_inputs", {}).get(key, {}) for key in old["jobs"]}
    moved = [f"checks/uneven_phi/{key}" for key in ("phi", "phi_squares", "phi_chunks")]
    moved += (f"checks/repeated_events/{key}" for key in ("sample", "coincidences"))
    arrays = old.get("check_arrays", [])
    # Variations shared all that the nominal totals had stored as text.
    found = (*inherited, *map(_from_text, (*old["notes"], *old.get("doubts", ()))))
    variations = [
        [source, name, _from_format_1(own, _for_variation(found, f"variations.{source}.{name}"))]
        for source, name, own in old.get("variations", ())
    ]
    return {key: old[key] for key in ("hepcorr", "config", "checksums", "counts", "identities", "files", "skipped")} | {
        "generated": old.get("generated"),
        "last_steps": old.get("dead_ends", {}),
        "stamps": old.get("stamps", {}),
        "jobs": old["jobs"],
        "job_inputs": jobs,
        "is_merged": False,
        "of_input": [],
        "diagnostics": [own.as_dict() for own in found if not own.variation],
        "tallies": {
            "checks/classes_count_measured": {"seen": counting},
            "checks/volume_signals": {"seen": old.get("dependent_signals", [])},
            "checks/unused_weights": {"seen": [[weight] for weight in old.get("unused_weights", ())]},
            "checks/repeated_events": {"first_events": old.get("first_events", {})},
        },
        "check_arrays": arrays + [name for name in moved if _in_format_1(name) in arrays],
        "variations": variations,
    }


def _from_text(text: str) -> Diagnostic:
    """A variation or a file that it is about stands in front."""
    parts = re.fullmatch(r"(?:In (variations\.\S+): )?(?:(\S*/\S*): )?(.*)", text, re.DOTALL)
    assert parts is not None
    variation, subject, message = parts.groups("")
    code = next((code for phrase, code in _PHRASES.items() if phrase in message), EARLIER_RELEASE.name)
    return Diagnostic(code, message, subject=subject, variation=variation)


def _for_variation(found: tuple[Diagnostic, ...], label: str) -> tuple[Diagnostic, ...]:
    """Its own, and those of the nominal analysis for the other codes."""
    own = {one.code: replace(one, variation="") for one in found if one.variation == label}
    return (*own.values(), *(one for one in found if not one.variation and one.code not in own))


def is_mended_preset(found: Difference) -> bool:
    return found in _MENDED or (found.key, found.theirs, found.ours) in _MENDED


def mixed_presets(a: Config, b: Config) -> Iterator[Diagnostic]:
    """For sums of the two that are added."""
    if a.input != b.input and any(map(is_mended_preset, differing_keys(a, b))):
        yield OLD_PRESET(
            "Some of these sums were read without the cuts final_step or final_particle of the presets smash and "
            "unigen. That is the same only for SMASH's collider mode, and for UniGen files with one time step and no "
            "decayed particles. Otherwise, run those jobs again."
        )
