"""The events of the survey, and the read that is its unit."""

from functools import cache, partial

import awkward as ak
import numpy as np
import uproot

import hepcorr
from tests.benchmarks import jobs, rivals
from tests.benchmarks.timing import FOLDER

TRACKS = 2_000_000
EVENT_VALUES = ("cent", "vz", "run")


@cache
def events(size, total=TRACKS):
    """The tracks, and a dict of event values. The events come in 100 runs, in order."""
    rng = np.random.default_rng(0)
    tracks, cent = jobs.draw(total // size, size, rng)
    counts, flat = ak.num(tracks), {name: ak.flatten(tracks[name]).to_numpy() for name in tracks.fields}
    pt, n = flat["pt"], len(flat["pt"])
    flat |= {"px": pt * np.cos(flat["phi"]), "py": pt * np.sin(flat["phi"]), "pz": pt * np.sinh(flat["eta"])}
    flat["pdg"] = rng.choice(np.int32([211, 321, 2212]), n, p=[0.8, 0.12, 0.08]) * flat["charge"]
    flat["dca"] = rng.laplace(0, 0.05, n).astype(np.float32)
    flat["ncls"] = rng.binomial(159, rng.beta(8, 3, n)).astype(np.int16)
    # For `made_of`: about one track in thirty is the second half of a split one.
    flat["first"] = ak.flatten(ak.local_index(tracks)).to_numpy().astype(np.int32)
    flat["second"] = np.where(flat["ncls"] < 73, flat["first"] - 1, -1)
    values = {
        "cent": cent,
        "vz": rng.uniform(-10, 10, len(cent)).astype(np.float32),
        "run": np.sort(rng.integers(1000, 1100, len(cent), np.int32)),
    }
    return ak.unflatten(ak.zip(flat), counts), values


def file(size, total=TRACKS):
    """A ZLIB-4 TTree of these events."""
    tracks, values = events(size, total)
    path, step = FOLDER / f"survey_{size}_{total}.root", max(1, jobs.BASKET // size)
    if path.exists():
        return path
    with uproot.recreate(path, compression=uproot.ZLIB(4)) as out:
        out.mktree("events", {"trk": tracks.type.content} | {name: own.dtype for name, own in values.items()})
        for first in range(0, len(tracks), step):
            part = slice(first, first + step)
            out["events"].extend({"trk": tracks[part]} | {name: own[part] for name, own in values.items()})
    return path


def config(columns, observables, **sections):
    """`columns` names all that the job uses, as in "pt eta cent"."""
    names = columns.split()
    particles = {name: f"trk_{name}" for name in names if name not in EVENT_VALUES}
    source = {
        "tree": "events",
        "particles": particles,
        "events": {name: name for name in names if name in EVENT_VALUES},
    }
    return {"version": 1, "input": source, "observables": observables, **sections}


def reads(path, branches):
    return [partial(rivals.fastest_read, path, branches, source) for source in rivals.SOURCES]


def reads_of(config, size, total=TRACKS):
    return reads(file(size, total), [*config["input"]["particles"].values(), *config["input"]["events"].values()])


def run_and_reads(config, size, total=TRACKS):
    """The calls of a case that is `hepcorr.run` against the read of its branches."""
    return partial(hepcorr.run, config, file(size, total)), *reads_of(config, size, total)
