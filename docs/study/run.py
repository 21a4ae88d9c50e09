"""Makes the figures and numbers of docs/study.md."""

import argparse
import math
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import awkward as ak
import matplotlib.pyplot as plt
import numpy as np
import uproot
from events import write_block

import hepcorr
from hepcorr import plot
from hepcorr.config.load import load_config
from hepcorr.output.tables import cell
from hepcorr.read.pythia import BLOCK

CONFIGS = Path(__file__).resolve().parents[2] / "configs"
# ALICE's PYTHIA 8 Monash values and errors, by Δη: arXiv:2411.07059, HEPData ins2847021, CC BY 4.0.
ALICE = {
    "P2_CI": {0: "0.017785(44)", 0.8: "0.010778(44)", 1.5: "0.00912(13)"},
    "R2_CD": {0: "0.05278(10)", 0.8: "0.03472(10)", 1.5: "0.01461(26)"},
    "R2_CI": {0: "0.7098", 0.8: "0.6674", 1.5: "0.6280"},
}
SELECTIONS = {
    "inelastic": "true",
    "a track in the acceptance": "count(abs(eta) < 0.8 and 0.2 < pt < 2) > 0",
    "both forward sides hit": "count(2.8 < eta < 5.1) > 0 and count(-3.7 < eta < -1.7) > 0",
}
SELECTIONS["both forward sides and a track"] = " and ".join(list(SELECTIONS.values())[1:])
SIGNALS = {"as measured": "", "signals at 1.2 to 2.5": "_near", "signals at 2.5 to 4": "_far"}
ORDERS = [2, 4, 6, 8]
SOURCES = 300  # pp events in one stand-in for a central Pb–Pb event


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    print("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines), end="\n\n")


def point(result, name, **at):
    return cell(result.values(name, **at).item(), result.errors(name, **at).item(), not result.reliable(name, **at))


def combined(result, name, factors, **at):
    """A sum over the gaps. They share events, so its error needs their covariance."""
    found = hepcorr.derive(lambda r: r.values(name, **at) @ factors, result)
    return cell(found.values, found.errors, not result.reliable(name, **at)[np.nonzero(factors)].all())


def scans(files, folder, workers):
    classes = hepcorr.run(CONFIGS / "pp_multiplicity.yaml", files, workers=workers, output=folder / "classes")
    whole = hepcorr.run(CONFIGS / "acceptance.yaml", files, workers=workers, output=folder / "acceptance")
    print(classes, whole, sep="\n\n", end="\n\n")
    for name, result, rows in (
        ("balance", classes, ("B_gap", "B_width")),
        ("pt", classes, ("dpt_gap", "dpt_width")),
        ("sum_rule", whole, ("B",)),
    ):
        figure, axes = plt.subplots(len(rows), 3, figsize=(12, 3.3 * len(rows)), layout="constrained", squeeze=False)
        for row, observable in zip(axes, rows, strict=True):
            result.plot(observable, ax=row)
        figure.savefig(folder / f"{name}.png", dpi=85)
    far, centres = np.array([0, 0, 0, 1, 1, 1]) / 3, classes.positions("B_gap", "event_class")
    for name in ("B_gap", "B_near", "B_outer", "dpt_gap"):
        orders = classes.positions(name, "order").tolist()
        rows = [[k, *(combined(classes, name, far, event_class=k, order=n) for n in orders)] for k in centres]
        table([f"{name}, mean over gaps of 1.2 and more: class", *orders], rows)
    names, fall = ["B_gap", "B_near", "B_outer"], np.array([1, 0, 0, 0, 0, -1])
    rows = [[k, *(combined(classes, name, fall, event_class=k, order=4) for name in names)] for k in centres]
    table(["order 4, gap 0 less gap 2: class", *names], rows)


def fixed_volume(files, folder, workers):
    result = hepcorr.run(CONFIGS / "fixed_volume.yaml", files, workers=workers, output=folder / "fixed_volume")
    print(result, end="\n\n")
    figure, axes = plt.subplots(2, 2, figsize=(9, 6.6), layout="constrained")
    panels = [("B", 4), ("conditional", 4), ("B", 6), ("R", 2)]
    for ax, (name, order) in zip(axes.flat, panels, strict=True):
        names = [name + suffix for suffix in SIGNALS.values()]
        plot.overlay(dict.fromkeys(SIGNALS, result), names, order=order, ratio=False, ax=ax)
        ax.set_title({"B": "symmetric", "R": "multiplicities"}.get(name, name), loc="right", fontsize="medium")
        if name != "R":
            ax.get_legend().remove()
    figure.savefig(folder / "fixed_volume.png", dpi=85)
    sums = {
        "mean over gaps of 1 and more": np.array([0, 0, 1, 1, 1]) / 3,
        "gap 0 less gap 2": np.array([1, 0, 0, 0, -1]),
    }
    rows = [
        [name, order, what, *(combined(result, name + suffix, factors, order=order) for suffix in SIGNALS.values())]
        for name, order in panels
        for what, factors in sums.items()
    ]
    table(["", "order", "", *SIGNALS], rows)


def pair_functions(files, workers):
    configs = (load_config(CONFIGS / "pair_functions.yaml", [f"select.events={cut}"]) for cut in SELECTIONS.values())
    results = [hepcorr.run(config, files, workers=workers) for config in configs]
    rows = [
        [
            name,
            deta,
            published,
            *(point(result, f"{name}_deta", deta=deta) for result in results),
        ]
        for name, points in ALICE.items()
        for deta, published in points.items()
    ]
    table(["function", "Δη", "ALICE", *SELECTIONS], rows)


def events_needed(files):
    scan = {"gaps": [0.8], "width": 2}
    observables = {
        "B": {"kind": "balance", "orders": ORDERS, "signs": "mean", "scan": scan},
        "dpt": {"kind": "correlator", "orders": ORDERS, "scan": scan},
    }
    analysis = hepcorr.Analysis(
        {
            "version": 1,
            "select": {"particles": "0.2 < pt < 2"},
            "errors": {"subsamples": 200},
            "observables": observables,
        }
    )
    pp = overlaid = 0
    for path in files:
        with uproot.open(path) as file:
            tracks = ak.zip({name: file["events"][f"trk_{name}"].array() for name in ("pt", "eta", "charge")})
        pp += analysis.fill(particles=tracks)
        groups = np.asarray(ak.num(tracks))[: len(tracks) // SOURCES * SOURCES].reshape(-1, SOURCES).sum(axis=1)
        overlaid += analysis.fill(particles=ak.unflatten(ak.flatten(tracks)[: groups.sum()], groups))
    results = [sums.result() for sums in (pp, overlaid)]
    rows = []
    for name in observables:
        for n in ORDERS:
            value = results[0].values(name, order=n).item()
            spreads = [r.errors(name, order=n).item() * math.sqrt(r.sums.counts["events_kept"]) for r in results]
            # K independent sources dilute B_n by K^(n/2 − 1). For pT, take a Gaussian 1% of a mean of 0.6 GeV.
            signal = value / SOURCES ** (n // 2 - 1) if name == "B" else math.prod(range(1, n, 2)) * 0.006**n
            needed = [f"{(10 * spread / size) ** 2:.0e}" for spread, size in zip(spreads, (value, signal), strict=True)]
            rows.append(
                [
                    name,
                    n,
                    point(results[0], name, order=n),
                    f"{spreads[0]:.2g}",
                    needed[0],
                    f"{signal:.1e}",
                    f"{spreads[1]:.2g}" + " ?" * (not results[1].reliable(name, order=n)),
                    needed[1],
                ]
            )
    table(["", "order", "pp value", "σ√N", "events for 10%", "Pb–Pb signal", "σ√N", "events for 10%"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the events, the outputs and the figures")
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    sizes = [min(BLOCK, options.events - first) for first in range(0, options.events, BLOCK)]
    with ProcessPoolExecutor(options.workers) as pool:
        files = list(pool.map(write_block, [options.folder] * len(sizes), range(len(sizes)), sizes))
    warnings.simplefilter("ignore", hepcorr.HepcorrWarning)  # a printed result lists them
    scans(files, options.folder, options.workers)
    fixed_volume(files, options.folder, options.workers)
    pair_functions(files, options.workers)
    events_needed(files)


if __name__ == "__main__":
    main()
