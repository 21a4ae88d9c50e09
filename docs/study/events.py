"""The study's PYTHIA events, kept as ROOT files so that they are generated only once."""

import awkward as ak
import numpy as np
import uproot
import vector

from hepcorr.read.pythia import generate, start_generator

SETTINGS = [
    "Beams:eCM = 13000",
    "SoftQCD:inelastic = on",
    "ParticleDecays:limitTau0 = on",
    "ParticleDecays:tau0Max = 10",
]
SEED = 1
BASKET = 5000  # events


def write_block(folder, block, n_events):
    """The charged final particles of one block of `input.pythia`."""
    path = folder / f"pp13tev_{block:02}.root"
    if path.exists():
        with uproot.open(path) as file:
            if file["events"].num_entries == n_events:
                return path
    generator = start_generator(SETTINGS, SEED, block)
    partial = path.with_suffix(".partial")
    with uproot.recreate(partial) as file:
        for first in range(0, n_events, BASKET):
            events = generate(generator, min(BASKET, n_events - first))
            p = vector.zip({"px": events.px, "py": events.py, "pz": events.pz})
            columns = {name: ak.values_astype(getattr(p, name), np.float32) for name in ("pt", "eta", "phi")}
            columns |= {
                "charge": ak.values_astype(events.charge, np.int8),
                "pdg": ak.values_astype(events.pdg, np.int32),
            }
            data = {"trk": ak.zip(columns)[events.charge != 0], "code": events.code}
            if first == 0:
                file.mktree("events", {name: array.type.content for name, array in data.items()})
            file["events"].extend(data)
    return partial.replace(path)
