"""Makes the figures of "Merged and split tracks" in docs/detector.md: closure at the origin, and the errors there."""

import argparse
import tempfile
import warnings
from pathlib import Path

import awkward as ak
import numpy as np

import hepcorr
from hepcorr.toy import Detector, Toy

TOY = Toy(clusters={2: 12, 4: 3}, centers=(-1.2, 1.2), spread=0.4, cluster_fluctuation=0.3)
DETECTOR = Detector(merging=(0.04, 0.04), splitting=0.005)
CLOSE = {"close": {"deta": 0.04, "dphi": 0.04, "field": "bz", "radii": [0.8, 2.5]}}
FUNCTIONS = ("R2", "B2", "P2", "G2")
ORIGIN = {"deta": 0, "dphi": 0}


def pairs(exclude):
    bins = {"eta": [8, -0.8, 0.8], "phi": 18}
    return {name: {"kind": "pair", "function": name, "bins": bins, "exclude": exclude} for name in FUNCTIONS}


def closure(folder, events):
    edges = [[0.2, 0.25, 0.3, 0.4, 0.5, 0.7, 1, 1.4, 2], np.linspace(-0.8, 0.8, 9), np.linspace(0, 2 * np.pi, 7)]
    maps = {"file": folder / "eff.root", "axes": ["pt", "eta", "phi"], "edges": edges}
    columns = ("pt", "eta", "phi", "charge")
    config = {
        "version": 1,
        "input": {"tree": "events", "particles": {name: f"trk_{name}" for name in columns}, "events": {"bz": "bz"}},
        "select": {"particles": "0.2 < pt < 2 and abs(eta) < 0.8"},
        "weights": {
            "efficiency": [
                maps | {"name": "plus", "particles": "charge > 0"},
                maps | {"name": "minus", "particles": "charge < 0"},
            ]
        },
        "truth": {"particles": {name: f"gen_{name}" for name in columns}},
        "observables": pairs(CLOSE) | {f"{name}_uncut": own for name, own in pairs({}).items()},
    }
    hepcorr.efficiency(config, TOY.write(folder / "maps.root", events, seed=1, detector=DETECTOR))
    tested = hepcorr.closure(config, TOY.write(folder / "test.root", events, seed=2, detector=DETECTOR))
    print("| at the origin | truth | maps alone | with `exclude` | verdict |\n| --- | --- | --- | --- | --- |")
    for name in FUNCTIONS:
        sides = (tested.truth, name), (tested.corrected, f"{name}_uncut"), (tested.corrected, name)
        cells = (f"{side.values(own, **ORIGIN):.4f} ± {side.errors(own, **ORIGIN):.4f}" for side, own in sides)
        print(f"| {name} | {' | '.join(cells)} | {tested.verdicts[name]} |")


def errors(samples):
    """With a cut so wide that it takes about half of the pairs at the origin."""
    analysis = hepcorr.Analysis(observables=pairs({"close": CLOSE["close"] | {"deta": 0.08, "dphi": 0.15}}))
    values, quoted = np.empty((2, samples, len(FUNCTIONS)))
    for seed in range(samples):
        events = TOY.events(2000, seed=seed)
        tracks = ak.zip({name: events[f"trk_{name}"] for name in ("pt", "eta", "phi", "charge")})
        result = analysis.fill(particles=tracks[tracks.pt > 0.2], events={"bz": np.full(2000, 0.5)}).result()
        for k, name in enumerate(FUNCTIONS):
            values[seed, k], quoted[seed, k] = result.values(name, **ORIGIN), result.errors(name, **ORIGIN)
    for name, ratio in zip(FUNCTIONS, values.std(axis=0, ddof=1) / np.sqrt((quoted**2).mean(axis=0)), strict=True):
        print(f"{name}: the scatter of {samples} samples is {ratio:.2f} of the quoted error")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=100_000)
    parser.add_argument("--samples", type=int, default=150)
    options = parser.parse_args()
    warnings.simplefilter("ignore", hepcorr.HepcorrWarning)
    with tempfile.TemporaryDirectory() as folder:
        closure(Path(folder), options.events)
    errors(options.samples)
