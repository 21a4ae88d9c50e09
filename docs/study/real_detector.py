"""The table of docs/detector.md: configs/real_detector.yaml on a toy with every effect of its detector.

python docs/study/real_detector.py FOLDER [--events N] [--workers K]
"""

import argparse
import copy
import itertools
import re
import shutil
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import awkward as ak
import numpy as np

import hepcorr
from hepcorr.config.load import load_config
from hepcorr.simulation.closure import Closure
from hepcorr.toy import Detector, Toy

CONFIG = Path(__file__).parents[2] / "configs/real_detector.yaml"
DETECTOR = Detector(
    pid_tails=0.1, relativistic_rise=0.15, false_candidates=1, occupancy=0.1, merging=(0.06, 0.06), splitting=0.005
)
DATA = Toy(
    clusters={2: 0.5, 4: 2},
    centers=(-0.3, 0.3),
    spread=0.5,
    temperature=0.4,
    cluster_fluctuation=0.4,
    species={"pion": 0.66, "kaon": 0.12, "proton": 0.1, "lambda": 0.06, "xi": 0.06},
)
SIMULATION = Toy(
    clusters={2: 4.5, 4: 0.5},
    centers=(-0.8, 0.8),
    spread=0.3,
    temperature=0.42,
    temperature_fluctuation=0.1,
    species={"pion": 0.58, "kaon": 0.18, "proton": 0.06, "lambda": 0.1, "xi": 0.08},
)
SEEDS = {"simulation": 1, "data": 2}
OF_SPECIES = ("B_species", "net_protons", "B_p_Lambda", "B_Lambda_Xi")


class Row(NamedTuple):
    label: str
    truth: float
    before: float
    """Less the truth, as is `after`. The errors are those of these differences."""
    before_error: float
    after: float
    after_error: float


def points() -> Iterator[tuple[str, str, dict[str, Any]]]:
    """The label of each row, its result, and its place in that."""
    for trigger, partner in itertools.product(["pi", "K", "p"], repeat=2):
        place = {"order": 2, "gap": 0.1, "partner": partner, "trigger": trigger}
        yield f"B₂({partner}, {trigger})".replace("pi", "π"), "B_species", place
    for (order, symbol), gap in itertools.product({2: "B₂", 4: "B₄"}.items(), [0.1, 0.2, 0.4]):
        yield f"{symbol}, gap {gap}", "B", {"order": order, "gap": gap}
    yield "⟨pT⟩", "mean_pt", {"order": 1}
    for order in 2, 3:
        yield f"⟨⟨{' '.join(['ΔpT'] * order)}⟩⟩", "dpt", {"order": order, "gap": 0.1}
    for order, symbol in enumerate(["κ₁", "κ₂", "κ₃", "κ₄"], 1):
        yield f"net-proton {symbol}", "net_protons", {"order": order}
    yield "B(p, Λ)", "B_p_Lambda", {"order": 2}
    yield "B(Λ, Ξ)", "B_Lambda_Xi", {"order": 2}
    for name in "R2", "B2":
        yield f"{name} at the origin", name, {"deta": 0, "dphi": 0}


def with_maps_alone(full: dict[str, Any], folder: Path, of_species: bool) -> dict[str, Any]:
    """The analysis as cuts and efficiency maps can do it. The maps count all that passes the cuts, so yields are right.

    Identified particles get a map for each species. That would bias the correlations of all tracks, which keep theirs.
    """
    config = copy.deepcopy(full)
    del config["identify"], config["made_of"], config["weights"]["occupancy"], config["truth"]["species"]
    nearest = "211 if trk_nsigma_pi + trk_nsigma_k < 0 else 321 if trk_nsigma_k + trk_nsigma_p < 0 else 2212"
    config["input"]["particles"][0]["pdg"] = f"trk_charge * ({nearest})"
    config["define"]["fiducial"] += " and pt > 0.2"
    config["select"]["particles"] = "fiducial and abs(dca) < 0.1 and abs(peak) < 0.008"
    config["observables"] = {
        name: {key: value for key, value in own.items() if key not in ("exclude", "mixing")}
        for name, own in config["observables"].items()
        if (name in OF_SPECIES) == of_species
    }
    maps = config["weights"]["efficiency"]
    if of_species:
        codes = [sign * code for code in (211, 321, 2212) for sign in (1, -1)]
        slow = {"axes": ["momentum"], "edges": [[0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]]}
        maps = [{**slow, "name": f"slow{code:+}", "particles": f"slow and pdg == {code}"} for code in codes] + maps
    config["weights"]["efficiency"] = [{**own, "file": str(folder / f"before_{of_species}.json")} for own in maps]
    return {**config, "accept": ["maps_by_species"]}


def samples(folder: Path, events: int) -> tuple[Path, Path]:
    """The simulation and the data. Files that are there are used again."""
    paths = {name: folder / f"{name}_{events}.root" for name in SEEDS}
    for name, toy in ("simulation", SIMULATION), ("data", DATA):
        if not paths[name].exists():
            toy.write(paths[name], events, seed=SEEDS[name], detector=DETECTOR)
    return paths["simulation"], paths["data"]


def study(folder: Path, events: int, workers: int = 1, settings: Sequence[str] = ()) -> tuple[Closure, list[Row]]:
    simulation, data = samples(folder, events)
    config = load_config(shutil.copy(CONFIG, folder), settings).as_dict()
    hepcorr.efficiency(config, simulation, workers=workers, overwrite=True)
    tested = hepcorr.closure(config, data, workers=workers)
    before = {}
    for of_species in False, True:
        plain = with_maps_alone(config, folder, of_species)
        hepcorr.efficiency(plain, simulation, workers=workers, overwrite=True)
        before[of_species] = hepcorr.run(plain, data, workers=workers)

    def shift(result: hepcorr.Result, name: str, place: dict[str, Any]) -> tuple[float, float]:
        found = hepcorr.derive(lambda a, b: a.values(name, **place) - b.values(name, **place), result, tested.truth)
        return found.values.item(), found.errors.item()

    return tested, [
        Row(
            label,
            tested.truth.values(name, **place).item(),
            *shift(before[name in OF_SPECIES], name, place),
            *shift(tested.corrected, name, place),
        )
        for label, name, place in points()
    ]


def screening(samples: int = 40) -> str:
    """What merging alone does to B₂ across a gap, beyond thinning the tracks."""
    scan = {"gaps": [0.1], "edge": 1, "mirror": True}
    observables = {
        "B": {"kind": "balance", "orders": [2], "signs": "mean", "scan": scan},
        "N": {"kind": "factorial", "orders": [1]},
    }
    analysis = hepcorr.Analysis({"version": 1, "select": {"particles": "0.2 < pt < 3"}, "observables": observables})

    def measured(seed: int, detector: Detector) -> list[float]:
        # So few events are one batch, whose tracks before merging are the same for both detectors.
        events = DATA.events(10_000, seed=seed, detector=replace(detector, splitting=0))
        tracks = ak.zip({name: events[f"trk_{name}"] for name in ("pt", "eta", "charge")})
        result = analysis.fill(particles=tracks).result()
        return [result.values(name).item() for name in observables]

    unmerged = replace(DETECTOR, merging=None)
    balance, tracks = np.transpose([np.divide(measured(k, DETECTOR), measured(k, unmerged)) for k in range(samples)])
    shift = balance / tracks - 1
    return (
        f"Merging loses {1 - tracks.mean():.1%} of the tracks, and changes the corrected B₂ by {shift.mean():+.2%} "
        f"± {shift.std(ddof=1) / np.sqrt(samples):.2%}."
    )


def table(rows: list[Row]) -> str:
    lines = ["| | truth | before | after | precision | after, in σ |", "| --- | --- | --- | --- | --- | --- |"]
    for row in rows:
        # Where the truth is 0 within the error, a share of it means nothing.
        unit, form = (
            (row.truth, ".2%" if row.after_error < 0.002 * abs(row.truth) else ".1%")
            if abs(row.truth) > 3 * row.after_error
            else (1, ".4f")
        )
        shifts = f"{row.before / unit:+{form}} | {row.after / unit:+{form}} | {row.after_error / abs(unit):{form}}"
        lines.append(f"| {row.label} | {row.truth:.4f} | {shifts} | {row.after / row.after_error:+.1f} |")
    return re.sub(r" -(?=\d)", " −", "\n".join(lines))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--events", type=int, default=6_000_000, help="in the simulation, and in the data")
    parser.add_argument("--workers", type=int, default=1)
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", hepcorr.HepcorrWarning)
    tested, rows = study(given.folder.resolve(), given.events, given.workers)
    print(tested, *tested.warnings, table(rows), screening(), sep="\n\n")
