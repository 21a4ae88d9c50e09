"""What the corrections of docs/detector.md cost, from a file and in memory."""

from functools import partial

import awkward as ak
import numpy as np
import uproot

import hepcorr
from tests.benchmarks import jobs
from tests.benchmarks.timing import FOLDER, fastest, report

SPECIES = {"pion": 211, "kaon": 321, "proton": 2212}
CASES = {name: f"abs(pdg) == {code}" for name, code in SPECIES.items()}
IDENTIFY = {
    "species": {name: f"{code} * charge" for name, code in SPECIES.items()},
    "tags": {"by": "dedx", "edges": [-9, 1, 3, 9]},
    "response": {"counts": [[900, 10, 1], [20, 100, 5], [1, 10, 60]]},
}
CLOSE = {"close": {"deta": 0.02, "dphi": 0.02, "field": 0.5, "radii": [0.8, 2.5]}}


def draw(size, with_candidates):
    """A thirtieth of the particles can be Λ candidates, each near its two daughters in η."""
    rng = np.random.default_rng(0)
    tracks = jobs.draw(3_000_000 // size, size, rng)[0]
    counts, place = ak.num(tracks).to_numpy(), ak.flatten(ak.local_index(tracks)).to_numpy()
    columns = {name: ak.flatten(tracks[name]).to_numpy().copy() for name in tracks.fields}
    n_tracks = np.repeat(counts - size // 30 * with_candidates, counts)
    at = np.flatnonzero(place >= n_tracks)
    columns["pdg"] = rng.choice(np.int32(list(SPECIES.values())), len(place), p=[0.8, 0.12, 0.08]) * columns["charge"]
    columns["pdg"][at], columns["charge"][at] = 3122 * columns["charge"][at].astype(np.int32), 0
    columns["dedx"] = rng.normal(0, 1.5, len(place)).astype(np.float32)
    for name, spread, of_tracks in ("first", 0.1, place), ("second", 0.4, -1):
        columns[name] = np.full(len(place), of_tracks, np.int32)
        columns[name][at] = rng.integers(n_tracks[at])
        columns["eta"][at - place[at] + columns[name][at]] = columns["eta"][at] + rng.normal(0, spread, len(at))
    return ak.unflatten(ak.zip(columns), counts)


def observables():
    scan = {"gaps": [0, 0.4, 0.8], "width": 1}
    versus = [{"name": name, "of": side, "cases": CASES} for name, side in (("partner", "a"), ("trigger", "b"))]
    balance = {"kind": "balance", "orders": [2, 4], "scan": scan}
    return {
        "B and dpt to order 4": {"B": balance, "dpt": {"kind": "correlator", "orders": [2, 3, 4], "scan": scan}},
        "standard job": jobs.standard()["observables"],
        "3 x 3 B2 along y": {"B": balance | {"orders": [2], "scan": scan | {"along": "y"}, "versus": versus}},
        "R2": jobs.pair()["observables"],
    }


def compare(label, tracks, path, plain, corrected):
    columns = {"tree": "events", "particles": {name: f"trk_{name}" for name in tracks.fields}}
    configs = [own | {"input": columns} for own in (corrected, plain)]
    runs = fastest(*(partial(hepcorr.run, own, path) for own in configs), repeats=3)
    fills = fastest(*(partial(hepcorr.Analysis(own).fill, particles=tracks) for own in configs), repeats=3)
    report(f"{label}, run", runs[0] / runs[1], *runs)
    report("    fill", fills[0] / fills[1], *fills)


def detector():
    for size in (1500, 30):
        for with_candidates in (False, True):
            tracks, path = draw(size, with_candidates), FOLDER / f"detector_{size}_{with_candidates}.root"
            with uproot.recreate(path, compression=uproot.ZLIB(4)) as file:
                file.mktree("events", {"trk": tracks.type.content})
                for first in range(0, len(tracks), step := jobs.BASKET // size):
                    file["events"].extend({"trk": tracks[first : first + step]})
            timed = partial(compare, tracks=tracks, path=path)
            for label, own in observables().items():
                if with_candidates:
                    corrected = jobs.config(own, made_of=["first", "second"])
                    timed(f"made_of ÷ none: {label}, {size} tracks", plain=jobs.config(own), corrected=corrected)
                else:
                    plain, corrected = jobs.config(own, weights={"particle": "w"}), jobs.config(own, identify=IDENTIFY)
                    timed(f"identify ÷ weights: {label}, {size} tracks", plain=plain, corrected=corrected)
            if not with_candidates:
                pair = observables()["R2"]["R2"]
                plain, corrected = (jobs.config({"R2": own}) for own in (pair, pair | {"exclude": CLOSE}))
                timed(f"exclude ÷ none: R2, {size} tracks", plain=plain, corrected=corrected)
