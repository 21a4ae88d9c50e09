"""A user's program, written against the first release. It touches every public name, argument, command and flag.

`python program.py FOLDER` works in that folder and writes what it saw to FOLDER/seen.json. Never change what it does:
`basics.json` beside it is what commit ca037bd gave.
"""

import csv
import json
import os
import shutil
import sys
import warnings
from pathlib import Path

import awkward as ak
import hist
import matplotlib.pyplot as plt
import numpy as np
import uproot
from click.testing import CliRunner

import hepcorr
from hepcorr import plot
from hepcorr.cli import main
from hepcorr.toy import Toy

HERE = Path(__file__).resolve().parent
SCAN = {"gaps": [0, 0.5], "width": 1}
CONFIG = {
    "version": 1,
    "input": {
        "files": ["events.root"],
        "tree": "events",
        "particles": {"pt": "trk_pt", "eta": "trk_eta", "phi": "trk_phi", "charge": "trk_charge"},
        "events": {"cent": "cent"},
    },
    "select": {"particles": "0.2 < pt < 3"},
    "classes": {"by": "cent", "edges": [0, 40, 100], "step": 20},
    "errors": {"subsamples": 4},
    "observables": {
        "B": {"kind": "balance", "orders": [2, 4], "scan": SCAN},
        "dpt": {"kind": "correlator", "orders": [2], "scan": SCAN},
        "net": {"kind": "net_charge", "orders": [2], "split": True, "scan": {"widths": [1, 2]}},
        "R2": {"kind": "pair", "function": "R2", "bins": {"eta": [2, -1, 1], "phi": 2}},
    },
    "derived": {"ratio": "B(4) / B(2) * sqrt(2)"},
}
PERCENTILES = CONFIG | {"classes": {"by": "cent", "percentiles": [0, 50, 100]}}


def numbers(result):
    return {name: [result.values(name), result.errors(name)] for name in ("B", "ratio")}


def results():
    result = hepcorr.run(CONFIG, output="out", resume=True, skip_bad_files=True, workers=1, client=None)
    change = hepcorr.derive(lambda a: a.values("B", order=2) - a["B"].values()[:, 1], result)
    assert isinstance(change, hepcorr.Estimate)
    assert all(isinstance(histogram, hist.Hist) for histogram in result.values())
    return {
        "names": list(result),
        "size": [len(result), "B" in result, "b" in result],
        "all": {name: [result.values(name), result.errors(name)] for name in result},
        "axes": {name: [[a.name, a.label, type(a).__name__, a.edges] for a in h.axes] for name, h in result.items()},
        "point": result.values("B", order=4, gap=0.5, event_class=(0, 40)),
        "by centre": result.errors("B", event_class=70),
        "variances": result["dpt"].variances(),
        "positions": result.positions("B", "gap"),
        "covariance": result.covariance("B", "dpt", order=4, other_at={"order": 2}),
        "left out": result.left_out("B", order=4),
        "derived": [change.values, change.errors, change.covariance, change.replicas],
        "estimate": hepcorr.Estimate(1.0, np.array([0.5, 1.5])).errors,
        "counts": dict(+result.sums.counts),
        "config": result.config["observables"],
        "shown": [repr(result.sums), repr(result).splitlines()[:8], type(result.warnings).__name__],
        "from sums": numbers(hepcorr.Result(result.sums)),
        "loaded": numbers(hepcorr.load("out")),
        "first events": numbers(hepcorr.run(CONFIG, ["events.root"], max_events=200, job=(0, 1))),
        "thresholds": hepcorr.calibrate(PERCENTILES, "events.root", max_events=200)["classes"]["thresholds"],
    }


def own_loop():
    events = uproot.open("events.root:events").arrays()
    tracks = ak.zip({name: events[f"trk_{name}"] for name in ("pt", "eta", "phi", "charge")})
    analysis, number = hepcorr.Analysis(CONFIG), np.arange(len(events))
    first = analysis.fill(events[:100], event_id=number[:100])
    rest = analysis.fill(particles=tracks[100:], events={"cent": events.cent[100:]}, event_id=(number[100:],))
    assert isinstance(first, hepcorr.Sums)
    total = sum([first, rest])
    first += rest
    first.save("own.npz")
    total.result().save("own")
    return {
        "added": [numbers(total.result()), numbers(hepcorr.load("own.npz")), numbers(hepcorr.load("own"))],
        "select": total.config["select"],
        "power sums": hepcorr.power_sums(tracks.pt[:3], order=3, weights=tracks.charge[:3]).tolist(),
    }


def files():
    with open("out/results.csv", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    with uproot.open("out/results.root") as root:
        histograms = {key: [h.classname, h.title, h.values()] for key, h in root.items(filter_classname="TH*")}
    return {
        "files": sorted(os.listdir("out")),
        # Later releases may add columns at the end.
        "header": header[:12],
        "rows": [[row[0], *(float(cell) if cell else None for cell in row[1:12])] for row in rows],
        "root": histograms,
        "json": list(json.loads(Path("out/results.json").read_text("utf-8"))),
    }


def figures():
    result = hepcorr.load("out")
    drawings = [
        result.plot("B", order=[2, 4]),
        result.plot("B", order=2, gap=0, ax=plt.subplots()[1]),
        result.plot("R2"),
        plot.parts(result, "net"),
        plot.correlation(result, "B", "dpt", order=2),
        plot.windows(CONFIG, "B", gap=0),
        plot.control(result, "pt", "classes"),
        plot.cut_flow(result),
        plot.overlay({"a": result, "$b$": result}, "B", ratio=True, order=2),
    ]
    assert all(isinstance(drawing, plot.Drawing) and drawing.figure for drawing in drawings)
    seen = [[len(d.artists), [[ax.get_xlabel(), ax.get_ylabel()] for ax in d.axes]] for d in drawings]
    plt.close("all")
    return seen


def commands():
    Path("analysis.yaml").write_text(json.dumps(PERCENTILES), "utf-8")
    for line in (
        "inspect events.root --tree events",
        "calibrate analysis.yaml events.root -o fixed.yaml --set errors.subsamples=3 --max-events 250",
        "run fixed.yaml --job 0/2 -o job0 --resume --skip-bad-files --workers 1",
        "run fixed.yaml events.root --job 1/2 --output job1",
        "merge job0 job1 -o merged",
        "plot merged --only dpt",
        "plot job0 job1 --label a --label b --no-ratio --only dpt -o compared",
    ):
        done = CliRunner().invoke(main, line.split(), catch_exceptions=False)
        assert done.exit_code == 0, done.output
    return [numbers(hepcorr.load("merged")), sorted(os.listdir("merged/plots")), sorted(os.listdir("compared"))]


def toy():
    model, a, b = Toy(clusters={2: 3, 4: 1}, spread=0.5), (-1, 0), (0, 1)
    model.write("toy.root", 5, seed=1)
    closed_forms = model.balance(4, a=a, b=b), model.correlator(2, a=a, b=b, cumulant=True), model.net_charge(2, a)
    return [*closed_forms, model.events(5, seed=1).fields]


def errors():
    result, seen = hepcorr.load("out"), []
    other = hepcorr.Analysis(CONFIG | {"select": {}})
    events = uproot.open("events.root:events").arrays(entry_stop=3)
    for kind, action in (
        (hepcorr.ConfigError, lambda: hepcorr.Analysis({})),
        (hepcorr.InputError, lambda: hepcorr.run(CONFIG, "absent.root")),
        (hepcorr.DataError, lambda: other.fill(events, event_id=[1])),
        (hepcorr.MergeError, lambda: result.sums + other.fill(events)),
        (hepcorr.NotFoundError, lambda: result.values("B", order=3)),
        (hepcorr.OutputError, lambda: result.save("events.root")),
    ):
        try:
            action()
        except hepcorr.HepcorrError as error:
            seen.append(isinstance(error, kind))
    return seen


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    shutil.copy(HERE.parents[1] / "reference" / "events.root", ".")
    plt.switch_backend("agg")
    warnings.simplefilter("ignore", hepcorr.HepcorrWarning)
    seen = {part.__name__: part() for part in (results, own_loop, files, figures, commands, toy, errors)}
    Path("seen.json").write_text(json.dumps(seen, default=lambda array: array.tolist()) + "\n", "utf-8")
