"""Cuts, and columns that are made from others."""

from functools import partial

import awkward as ak
import numpy as np

import hepcorr
from tests.benchmarks import jobs
from tests.benchmarks.survey.cases import case
from tests.benchmarks.survey.headline import CUT
from tests.benchmarks.survey.readers import written
from tests.benchmarks.survey.samples import config, events, reads, run_and_reads

STANDARD = jobs.standard()["observables"]
FIDUCIAL = "0.2 < pt < 2 and abs(eta) < 2.4"


def with_variations(cuts, changes):
    """`cuts` are templates, and `changes` has the nominal number of each, and then its variations."""
    nominal = {name: cut.format(changes.get(name, [None])[0]) for name, cut in cuts.items()}
    varied = {
        name: {f"cut{k}": {f"select.particles.{name}": cuts[name].format(own)} for k, own in enumerate(numbers[1:])}
        for name, numbers in changes.items()
    }
    return {"select": {"particles": nominal}, "variations": varied}


@case("ten variations of cuts")
def variations(size):
    """ALICE's cuts on the quality of tracks."""
    tracks, rng = events(size)[0], np.random.default_rng(1)
    counts, n = ak.num(tracks), ak.count(tracks.pt)
    more = {"tpc": rng.gamma(8, 0.2, n), "its": rng.gamma(2, 5, n), "dca_z": rng.laplace(0, 0.3, n)}
    columns = {name: tracks[name] for name in ("pt", "eta", "charge", "ncls", "dca")}
    columns |= {name: ak.unflatten(own.astype(np.float32), counts) for name, own in more.items()}
    path = written(f"quality_{size}", {"events": {"trk": ak.zip(columns)}})
    cuts = {"fiducial": FIDUCIAL, "clusters": "ncls > {}", "tpc": "tpc < {}", "its": "its < {}"}
    cuts |= {"dca_xy": "abs(dca) < {} * (0.015 + 0.05 / pt**1.1)", "dca_z": "abs(dca_z) < {}"}
    changes = {"clusters": [70, 60, 90], "tpc": [4, 3, 5], "its": [36, 25, 49], "dca_xy": [2, 1, 3], "dca_z": [2, 1, 3]}
    own = config(" ".join(columns), STANDARD, **with_variations(cuts, changes))
    return partial(hepcorr.run, own, path), *reads(path, list(own["input"]["particles"].values()))


@case("ten variations of four plain cuts")
def plain_variations(size):
    """Those of paper.yaml, with w in the place of χ². Little is read, and little can be shared."""
    cuts = {"fiducial": FIDUCIAL, "clusters": "ncls > {}", "dca": "abs(dca) < {}", "fit": "w < {}"}
    changes = {"clusters": [70, 60, 80, 90, 100], "dca": [0.2, 0.05, 0.1, 0.3], "fit": [1.9, 1.7, 1.8, 2]}
    return run_and_reads(config("pt eta charge ncls dca w", STANDARD, **with_variations(cuts, changes)), size)


@case("y and charge from momenta and pdg")
def rapidity(size):
    along_y = {name: own | {"scan": own["scan"] | {"along": "y"}} for name, own in STANDARD.items()}
    return run_and_reads(config("px py pz pdg", along_y, select=CUT), size)


@case("cuts on count, sum and leading")
def reductions(size):
    cuts = {"forward": "count(abs(eta) > 2) > 0", "active": "sum(pt) > 5", "central": "abs(leading(eta, by=pt)) < 2.4"}
    return run_and_reads(config("pt eta charge", STANDARD, select=CUT | {"events": cuts}), size)
