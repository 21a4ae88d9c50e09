"""The figures of docs/validation.md: configs/paper.yaml on samples of the toy, sound or with a planted fault.

python docs/study/paper.py FOLDER closure|faults|barlow [--events N] [--seed S]
"""

import argparse
import shutil
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import hepcorr
from hepcorr.config.load import load_config
from hepcorr.simulation.closure import Closure
from hepcorr.toy import Detector, Toy

CONFIGS = Path(__file__).parents[2] / "configs"
TOY = Toy(clusters={2: 0.5, 4: 1.5}, centers=(-0.6, 0.6), spread=0.25, cluster_fluctuation=0.5, harmonics={2: 0.12})
BY_RUN = "classes.split_by={by: run}"
ALL_RUNS = "select.events.good_run=null"


def config_in(folder: Path, *settings: str, sources: Sequence[str] = (), only: Sequence[str] = ()) -> dict[str, Any]:
    """The shipped config with its maps in this folder, these sources of variations, and all or some observables."""
    for name in "paper.yaml", "paper_runs.txt":
        shutil.copy(CONFIGS / name, folder)
    config = load_config(folder / "paper.yaml", settings).as_dict()
    config["observables"] = {name: config["observables"][name] for name in only or config["observables"]}
    config["variations"] = {source: config["variations"][source] for source in sources}
    if not sources:
        del config["variations"], config["systematics"]
    return config


def sample(folder: Path, events: int, seed: int, **faults: Any) -> str:
    path = str(folder / "sample.root")
    TOY.write(path, events, seed=seed, detector=Detector(**faults))
    return path


def shifts(result: hepcorr.Result, source: str, name: str) -> np.ndarray:
    """Δ/σ of the one variation of a source, at the reliable points of one result."""
    varied = result.variation(source, *result.config["variations"][source])
    shift = hepcorr.derive(lambda a, b: a.values(name) - b.values(name), varied, result)
    return np.asarray(shift.values / shift.errors)[result.reliable(name)]


def closure(folder: Path, events: int, seed: int) -> Closure:
    config = config_in(folder)
    hepcorr.efficiency(config, sample(folder, events, seed))
    return hepcorr.closure(config, sample(folder, events, seed + 1))


def faults(folder: Path, events: int, seed: int) -> None:
    sources = ["secondaries", "pile_up", "identification", "track_fit"]
    config = config_in(folder, sources=sources, only=["N", "mean_pt"])
    hepcorr.efficiency(config, sample(folder, 3 * events, seed))
    for k, planted in enumerate([{}, {"secondaries": 0.1}, {"pileup": 0.2}], 1):
        result = hepcorr.run(config, sample(folder, events, seed + k, **planted))
        print(planted, {source: shifts(result, source, "N").round(1).tolist() for source in sources})
    config = config_in(folder, BY_RUN, ALL_RUNS, only=["mean_pt"])
    summary = str(hepcorr.run(config, sample(folder, events, seed + 4, bad_runs={107: 0.7})))
    print(*(line for line in summary.splitlines() if "outlier" in line))


def barlow(folder: Path, events: int, seed: int, samples: int = 30) -> None:
    """Each sample has its own maps, so that their noise counts too."""
    config = config_in(folder, sources=["track_fit"], only=["N", "mean_pt", "B"])
    # So little simulation would leave bins of the protons empty, so the species share the maps of the two charges.
    config["weights"]["efficiency"][2:] = []
    for entry, cut in zip(config["weights"]["efficiency"], ("charge > 0", "charge < 0"), strict=True):
        entry["particles"] = cut
    for size in 0.25, 1:
        pulls: dict[str, list[float]] = {name: [] for name in config["observables"]}
        for _ in range(samples):
            seed += 2
            hepcorr.efficiency(config, sample(folder, int(size * events), seed), overwrite=True)
            result = hepcorr.run(config, sample(folder, events, seed + 1))
            for name, own in pulls.items():
                own.extend(np.abs(shifts(result, "track_fit", name)))
        for name, own in pulls.items():
            shares = ", ".join(f"{np.mean(np.array(own) > limit):.0%} over {limit}σ" for limit in (1, 2))
            print(f"M/N = {size}, {name}: {len(own)} points, RMS {np.sqrt(np.mean(np.square(own))):.2f}, {shares}")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (closure, faults, barlow)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--events", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", hepcorr.HepcorrWarning)
    print(studies[given.study](given.folder, given.events, given.seed) or "")
