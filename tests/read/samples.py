"""One set of events, and small tools to write and read them."""

import re
from itertools import pairwise
from pathlib import Path

import awkward as ak
import numpy as np
import uproot

from hepcorr.config.input import Input
from hepcorr.read import Reading, open_sources, read_events

N = 60
DATA = Path(__file__).parent / "data"


def _events():
    rng = np.random.default_rng(5)
    counts = rng.poisson(14, N)
    counts[[0, 17, 18, N - 1]] = 0
    total = counts.sum()
    pt, eta, phi = 0.1 + rng.exponential(0.5, total), rng.uniform(-1.5, 1.5, total), rng.uniform(-3, 3, total)
    species, charge = rng.integers(3, size=total), rng.choice([-1, 1], total)
    mass = np.array([0.13957, 0.49368, 0.93827])[species]
    columns = {
        "pt": pt, "eta": eta, "phi": phi, "mass": mass, "charge": charge.astype(np.int32),
        "pdg": (charge * np.array([211, 321, 2212])[species]).astype(np.int32),
        "px": pt * np.cos(phi), "py": pt * np.sin(phi), "pz": pt * np.sinh(eta),
        "energy": np.hypot(pt * np.cosh(eta), mass),
    }  # fmt: skip
    return ak.unflatten(ak.zip(columns), counts), rng.uniform(0, 12, N)


TRACKS, VZ = _events()
PLAIN = {"trk_pt": TRACKS.pt, "trk_eta": TRACKS.eta, "trk_charge": TRACKS.charge, "vz": VZ}
COLUMNS = {"particles": {"pt": "trk_pt", "eta": "trk_eta", "charge": "trk_charge"}, "events": {"vz": "vz"}}


def add_tree(file, name, branches, basket=25):
    branches = {key: ak.Array(values) for key, values in branches.items()}
    tree = file.mktree(name, {key: values.type.content for key, values in branches.items()})
    for start in range(0, len(next(iter(branches.values()))), basket):
        tree.extend({key: ak.to_packed(values[start : start + basket]) for key, values in branches.items()})


def write(path, trees, basket=25):
    with uproot.recreate(path) as file:
        for name, branches in trees.items():
            add_tree(file, name, branches, basket)
    return str(path)


def opened(section, files, columns=None):
    input = Input.model_validate(section)
    columns = input.particle_columns | input.event_columns if columns is None else frozenset(columns)
    reading = Reading(input, columns)
    return reading, open_sources(reading, [str(file) for file in files])


def chunks(section, *files, columns=None):
    reading, sources = opened(section, files, columns)
    return [chunk for source in sources for chunk in read_events(reading, source)]


def entry_by_entry(section, path):
    """The finest split that jobs can make."""
    reading, [source] = opened(section, [path])
    ranges = pairwise(range(source.entries + 1))
    return [piece for start, stop in ranges for piece in read_events(reading, source, start, stop)]


def diagnostics(pieces):
    """The messages by their codes, for these chunks and the files that they came from."""
    found = (own for piece in pieces for own in (piece.source or piece).diagnostics)
    return {own.code: own.message for own in found}


def without_diagnostics(pieces):
    assert not diagnostics(pieces)
    return pieces


def with_diagnostic(code, words, pieces):
    assert re.search(words, diagnostics(pieces)[code])
    return pieces


def lists(pieces, name):
    """A column of some chunks, as Python lists."""
    if name in pieces[0].events:
        return [value for piece in pieces for value in piece.events[name].tolist()]
    return [row for piece in pieces for row in ak.unflatten(piece.particles[name], np.diff(piece.offsets)).tolist()]
