"""Efficiency maps, φ weights, and whole analyses that have both."""

import shutil
from functools import cache, partial
from pathlib import Path

import awkward as ak
import hist
import numpy as np
import uproot

import hepcorr
from hepcorr.config.load import load_config
from hepcorr.toy import Detector, Toy
from tests.benchmarks import jobs
from tests.benchmarks.survey.cases import case
from tests.benchmarks.survey.headline import CUT
from tests.benchmarks.survey.samples import config, reads, run_and_reads
from tests.benchmarks.timing import FOLDER

CONFIGS = Path(__file__).parents[3] / "configs"
PAPER_TRACKS = 1_000_000


@case("an efficiency map in pT and η")
def efficiency_map(size):
    efficiency = hist.Hist(hist.axis.Variable(np.geomspace(0.1, 10, 41)), hist.axis.Regular(20, -2.5, 2.5))
    efficiency.view()[...] = np.random.default_rng(0).uniform(0.6, 0.9, efficiency.shape)
    with uproot.recreate(path := FOLDER / "survey_map.root") as out:
        out["efficiency"] = efficiency
    weights = {"efficiency": {"file": path, "name": "efficiency", "axes": ["pt", "eta"]}}
    return run_and_reads(config("pt eta charge", jobs.standard()["observables"], select=CUT, weights=weights), size)


@case("φ weights for 100 runs")
def phi_weights(size):
    weights = {"acceptance": {"phi": 36, "within": [{"by": "run"}, {"by": "eta", "bins": [10, -2.5, 2.5]}]}}
    return run_and_reads(config("pt eta phi run", jobs.flow()["observables"], select=CUT, weights=weights), size)


@cache
def toy_file(size, seed):
    def toy(scale):
        clusters = {2: scale, 4: 3 * scale}
        return Toy(clusters=clusters, centers=(-0.6, 0.6), spread=0.25, harmonics={2: 0.12}, volume_ratio=3)

    detector = Detector(secondaries=0.1)
    scale = size / ak.mean(ak.num(toy(1).events(2000, detector=detector)["trk_pt"]))
    return toy(scale).write(FOLDER / f"toy_{size}_{seed}.root", PAPER_TRACKS // size, seed=seed, detector=detector)


def paper(source, size):
    """The maps are made beforehand, from other events."""
    (folder := FOLDER / f"{source.stem}_{size}").mkdir()
    shutil.copy(CONFIGS / "paper_runs.txt", folder)
    path, data = shutil.copy(source, folder), toy_file(size, 2)
    hepcorr.efficiency(path, toy_file(size, 1))
    columns = load_config(path).input
    branches = {str(own) for own in (*columns.particles[0].values(), *columns.events.values())} - {"trk_pdg"}
    return partial(hepcorr.run, path, data), *reads(data, sorted(branches))


@case("a whole realistic analysis: `paper.yaml`")
def whole_paper(size):
    return paper(CONFIGS / "paper.yaml", size)


@case("`paper.yaml` with cuts in place of `identify`")
def paper_with_cuts(size):
    return paper(Path(__file__).with_name("paper_with_cuts.yaml"), size)
