"""A commented config for a file, with cuts and windows that suit its first events."""

import json
import os
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
import yaml

from hepcorr.arrays import Floats
from hepcorr.config.input import SELECT, preset_text
from hepcorr.config.text import read_yaml
from hepcorr.errors import ConfigError, HepcorrWarning, InputError, printable
from hepcorr.inspection.guess import guess
from hepcorr.inspection.inspected import Draft, InspectedFile
from hepcorr.inspection.recognize import recognize
from hepcorr.read import Events, find_files
from hepcorr.read.failures import attempt
from hepcorr.read.urls import is_url

_MOMENTA = ("pt", "px", "py", "pz", "mass", "energy")
# A median pT above this is MeV: tracks have some hundreds, and few samples of anything have 100 GeV.
_MEV = 100
# By the |η| that they reach.
_SCANS = {
    1.2: "{gaps: [0, 0.4, 0.8], width: 0.8}",
    0.8: "{gaps: [0, 0.4, 0.8], width: 0.4}",
    0.5: "{gaps: [0, 0.2, 0.4], width: 0.3}",
}


@dataclass(frozen=True)
class Suggestion:
    text: str
    """Commented YAML that runs as it is."""
    warnings: list[str]
    """What the user must check. The text holds these too."""


def suggest_config(path: str, tree: str | None = None) -> Suggestion:
    """Recognize the file's layout, or guess it. Of a glob or a list of files, the first is looked at."""
    path = os.fspath(path)
    names = find_files([path])

    def look() -> Suggestion:
        with ExitStack() as stack, warnings.catch_warnings():
            warnings.simplefilter("ignore", HepcorrWarning)  # about branches that are only tried
            file = InspectedFile(names[0], stack)
            draft = recognize(file, tree) or guess(file, tree)
            location = path if is_url(path) else os.path.abspath(os.path.expanduser(path))
            if printable(location) == location:
                draft.section = {"files": [location]} | draft.section
            else:
                draft.warnings.append("The path is not UTF-8, so the config cannot hold it. Give the files to run.")
            sample = _sample(file, draft)
            draft.warnings += file.doubts(draft.input)
            return _suggestion(draft, sample)

    return attempt(names[0], look)


def _sample(file: InspectedFile, draft: Draft) -> Events | None:
    """The first events, after taking from the draft the event columns that turn out not to be such."""
    input = draft.input
    tables = file.tables(input)
    if not (tables.events or tables.main).entries:
        draft.warnings.append("The file has no events, so its units and acceptance could not be checked.")
        return None
    try:
        return file.sample(input, input.particle_columns | input.event_columns)
    except InputError:
        file.sample(input, input.particle_columns)
    for name in sorted(input.event_columns):
        try:
            file.sample(input, frozenset([name]))
        except InputError:
            draft.notes.append(f"{input.events[name]} is left out, as it does not have one value in each event.")
            events = draft.section.setdefault("events", {})
            events[name] = None
            if "preset" not in draft.section:
                del events[name]
    input = draft.input
    return file.sample(input, input.particle_columns | input.event_columns)


def _kinematics(sample: Events | None) -> tuple[Floats, Floats]:
    """The pT and η of the particles that are not along the beam."""
    if sample is None:
        return np.zeros(0), np.zeros(0)
    columns = {name: column.astype(np.float64) for name, column in sample.particles.items()}
    with np.errstate(all="ignore"):
        pt = columns["pt"] if "pt" in columns else np.hypot(columns["px"], columns["py"])
        eta = columns["eta"] if "eta" in columns else np.arcsinh(columns["pz"] / pt)
    usable = (pt > 0) & np.isfinite(pt) & np.isfinite(eta)
    return pt[usable], eta[usable]


def _convert_mev(draft: Draft, median: float) -> None:
    columns = draft.input.particles[0]
    for name in _MOMENTA:
        if name in columns:
            text = str(columns[name]) if columns[name].op == "name" else f"({columns[name]})"
            draft.section.setdefault("particles", {})[name] = f"{text} / 1000"
    draft.warnings.append(
        f"The median pT is {median:.0f}, so the momenta look like MeV, and the config divides them by 1000. "
        "If they are in GeV, remove that."
    )


def _check_codes(draft: Draft, sample: Events) -> None:
    """Guessed codes may be of some other scheme than their branch's name suggests."""
    particles = draft.section["particles"]
    if "status" in particles and (sample.particles["status"] == 1).any():
        draft.section["particles"] = particles = {SELECT: f"{particles['status']} == 1"} | particles
        draft.notes.append("Status 1 is taken to mark final particles, as in HepMC.")
    elif "status" in particles:
        draft.warnings.append(f"No particle has {particles['status']} == 1. Add a cut that keeps only final ones.")
    if "pdg" in particles and len(codes := sample.particles["pdg"]) and np.mean(np.abs(codes) < 11) > 0.9:
        draft.warnings.append(f"{particles.pop('pdg')} does not seem to hold PDG codes, and is left out.")
    if "charge" in particles and len(charges := np.abs(sample.particles["charge"])):
        if np.all(charges % 3 == 0) and charges.any():
            draft.warnings.append(f"{particles['charge']} looks like three times the charge, and is divided by 3.")
            particles["charge"] += " / 3"
        elif len(charges) > 100 and not (sample.particles["charge"] < 0).any():
            draft.warnings.append(f"{particles['charge']} is never negative. Check that it is the charge.")


def _scan(eta: Floats) -> tuple[str, str]:
    """A gap scan that stays within the acceptance, and a remark on that."""
    reach = float(np.quantile(np.abs(eta), 0.999)) if len(eta) else np.inf
    edge = next((edge for edge in _SCANS if reach > 0.97 * edge), min(_SCANS))
    return _SCANS[
        edge
    ], f"Two windows either side of a gap. They reach |eta| = {edge}, which must be in the acceptance."


def _quoted(text: str) -> str:
    return yaml.safe_dump(text, default_style='"', allow_unicode=True, width=2**30).rstrip("\n")


def _scalar(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(_quoted(item) if isinstance(item, str) else _scalar(item) for item in value)}]"
    if not isinstance(value, str):
        return json.dumps(value)
    # Our reader takes 1e3 for a number, and others take `no` for false.
    line = f"key: {value}"
    try:
        plain = value[:1].isalnum() and read_yaml(line, "") == yaml.safe_load(line) == {"key": value}
    except (ConfigError, ValueError, yaml.YAMLError):
        plain = False
    return value if plain else _quoted(value)


def _block(mapping: dict[str, Any], indent: str = "  ") -> Iterator[str]:
    for key, value in mapping.items():
        if not isinstance(value, dict):
            yield f"{indent}{key}: {_scalar(value)}"
        elif value:
            yield f"{indent}{key}:"
            yield from _block(value, indent + "  ")


def _comment(text: str, indent: str = "") -> list[str]:
    text = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
    return textwrap.wrap(text, 110, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}#   ")


def _input_lines(draft: Draft) -> list[str]:
    lines = ["input:", *_block(draft.section)]
    if preset := draft.section.get("preset"):
        lines.append("  # The preset stands for these entries. Repeat one to change it, or give null to remove it.")
        lines += [f"  # {line}" for line in preset_text(preset).splitlines() if not line.startswith("#")]
    return lines


def _weight_lines(draft: Draft, sample: Events | None) -> list[str]:
    if "weight" not in draft.input.event_columns:
        return []
    if sample is not None and np.isfinite(sample.events["weight"]).all() and sample.events["weight"].any():
        return ["weights:", "  event: weight  # remove this to count all events alike"]
    if sample is not None:
        draft.warnings.append("The event weight is not used, as the first events have none. Add it if others do.")
    return ["# weights: {event: weight}"]


def _suggestion(draft: Draft, sample: Events | None) -> Suggestion:
    if sample is not None and "preset" not in draft.section:
        _check_codes(draft, sample)
    pt, eta = _kinematics(sample)
    if len(pt) and np.median(pt) > _MEV:
        _convert_mev(draft, float(np.median(pt)))
        pt = pt / 1000
    is_soft = not len(pt) or np.mean((pt > 0.2) & (pt < 2)) > 0.2
    charged = bool(draft.input.particle_columns & {"charge", "pdg"})
    if not charged:
        draft.warnings.append("No charge or PDG code was found. A balance function needs one in input.particles.")
    scan, remark = _scan(eta)
    body = [*_input_lines(draft), "select:"]
    if "vz" in draft.input.event_columns:
        body.append("  # events: abs(vz) < 10")
    body.append(f"  particles: {'0.2 < pt < 2' if is_soft else 'pt > 0.2'}{' and charge != 0' if charged else ''}")
    body += [*_weight_lines(draft, sample), "observables:", *_comment(remark, "  ")]
    if charged:
        body += _block({"B": {"kind": "balance", "orders": [2, 4]}})
        body.append(f"    scan: {scan}")
    body += _block({"dpt": {"kind": "correlator", "variable": "pt", "orders": [2, 4]}})
    body.append(f"    scan: {scan}")
    remarks = [*draft.notes, *(f"WARNING: {warning}" for warning in draft.warnings)]
    head = [line for text in remarks for line in _comment(text)]
    return Suggestion("\n".join([*head, "version: 1", *body, ""]), draft.warnings)
