"""A user's program that goes from simulation to HEPData, with the names that `basics.py` does not touch.

`python paper.py FOLDER` works in that folder and writes what it saw to FOLDER/seen.json. Never change what it does:
`paper.json` beside it is what commit a71df65 gave.
"""

import csv
import json
import os
import shutil
import sys
import warnings
from pathlib import Path

import hist
import matplotlib.pyplot as plt
import numpy as np
import uhi.io.json
import uproot
import yaml
from click.testing import CliRunner

import hepcorr
from hepcorr import plot
from hepcorr.cli import main
from hepcorr.toy import Detector, Toy

HERE = Path(__file__).resolve().parent
# The toy's random numbers may change with NumPy, so stored events serve as the simulation: its tracks are a subset.
CONFIG = {
    "version": 1,
    "input": {
        "tree": "events",
        "particles": {"pt": "trk_pt", "eta": "trk_eta", "phi": "trk_phi", "charge": "trk_charge", "w": "trk_w"},
        "events": {"cent": "cent", "vz": "vz"},
    },
    "select": {"particles": {"soft": "0.2 < pt < 3", "found": "floor(1000 * w) % 5 > 0"}},
    "classes": {"by": "cent", "percentiles": [0, 50, 100], "step": 25, "split_by": {"by": "vz > 0", "name": "side"}},
    "errors": {"subsamples": 8},
    "weights": {
        "efficiency": {"file": "maps.root", "name": "all", "axes": ["pt"], "edges": [[0.2, 0.6, 3]]},
        "acceptance": {"phi": 4},
    },
    "truth": {
        "particles": {"pt": "trk_pt", "eta": "trk_eta", "phi": "trk_phi", "charge": "trk_charge"},
        "select": "0.2 < pt < 3",
    },
    "histograms": {"spectrum": {"by": "pt", "bins": [3, 0, 3]}},
    "observables": {
        "N": {"kind": "factorial", "orders": [1], "versus": {"by": "pt", "edges": [0.2, 0.6, 3]}},
        "B": {"kind": "balance", "orders": [2], "scan": {"gaps": [0, 0.5], "width": 1}},
        "k": {"kind": "net_charge", "orders": [2], "volume": {"cumulants": [0.02]}},
        "v2": {"kind": "flow", "harmonic": 2, "orders": [2], "isotropic": False},
        "cent": {"kind": "event_value", "variable": "cent"},
    },
    "derived": {"all": "integral(N)"},
    "variations": {"tracks": {"tight": {"select.particles.found": "floor(1000 * w) % 5 > 1"}}},
    "systematics": {"barlow": 1},
}


def numbers(result):
    return {name: [result.values(name), result.errors(name)] for name in ("N", "B", "k", "v2_c", "cent", "all")}


def command(line):
    done = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert done.exit_code == 0, done.output


def simulation():
    maps = hepcorr.efficiency(CONFIG, "events.root", workers=1, client=None, max_events=None, skip_bad_files=True)
    tested = hepcorr.closure(CONFIG, "events.root", output="closure", variation=("tracks", "tight"))
    return {
        "maps": {name: own.values() for file in maps.histograms.values() for name, own in file.items()},
        "shown": [repr(maps).splitlines()[0], repr(tested).splitlines()[0]],
        "warnings": [type(maps.warnings).__name__, any("SOME OF THESE EVENTS" in text for text in tested.warnings)],
        "verdicts": tested.verdicts,
        "sides": [numbers(side) for side in (tested.truth, tested.corrected, tested.uncorrected)],
        "loaded": numbers(hepcorr.load("closure/truth")),
        "files": [os.path.exists(f"closure/{name}") for name in ("closure.txt", "closure.csv", "plots")],
    }


def results():
    result = hepcorr.run(CONFIG, "events.root", output="out")
    change = hepcorr.derive(lambda own: own.values("B", order=2, gap=0) / own.values("k", order=2), result)
    calibrated = hepcorr.calibrate(CONFIG, "events.root")
    return {
        "all": numbers(result),
        "reliable": result.reliable("N"),
        "systematics": [result.systematics("N"), result.systematics("B", source="tracks", gap=0)],
        "variation": numbers(result.variation("tracks", "tight")),
        "derived": [change.values, change.systematics(), change.variation("tracks", "tight").values],
        "volume": result.volume("k", order=2).values,
        "controls": [result.controls["spectrum"].values(), result.controls["events_by_side"].values()],
        "counts": dict(+result.sums.counts),
        "calibrated": [calibrated["classes"]["thresholds"], calibrated["weights"]["acceptance"]["weights"]],
        "again": numbers(hepcorr.run("out/config.yaml", "events.root")),
    }


def files():
    def table(path, *columns):
        with open(path, encoding="utf-8") as file:
            return [[row["observable"], *(float(row[key]) for key in columns)] for row in csv.DictReader(file)]

    with uproot.open("out/results.root") as root:
        histograms = {key: own.values() for key, own in root.items(filter_classname="TH*") if key.startswith("B")}
    stored = json.loads(Path("out/results.json").read_text("utf-8"), object_hook=uhi.io.json.object_hook)
    metadata = hist.Hist(stored["B"]).metadata
    return {
        "results": table("out/results.csv", "value", "error", "reliable", "left_out", "systematic_tracks"),
        "variations": table("out/variations.csv", "value", "shift", "shift_error", "shift_counts"),
        "closure": table("closure/closure.csv", "truth", "corrected", "judged"),
        "root": histograms,
        "json": {key: metadata[key] for key in ("reliable", "systematic", "systematic_by_source")},
    }


def commands():
    Path("analysis.yaml").write_text(json.dumps(CONFIG), "utf-8")
    command("efficiency analysis.yaml events.root --workers 1 --skip-bad-files --max-events 300")
    command("closure analysis.yaml events.root -o tested --set derived=null --variation tracks tight")
    command("export out --hepdata tables --only B --energy 13000 --reaction PP --qualifier PT=0.2-3")
    command("plot out --only B --x cent -o against")
    command("formula flow 4 --latex")
    table = next(path for path in sorted(Path("tables").glob("b*.yaml")) if "correl" not in path.name)
    column = yaml.safe_load(table.read_text("utf-8"))["dependent_variables"][0]
    drawing = plot.systematics(hepcorr.load("out"), "B")
    plt.close("all")
    return [table.name, [cell["value"] for cell in column["values"]], sorted(os.listdir("against")), len(drawing.axes)]


def arrays():
    events = uproot.open("events.root:events").arrays(entry_stop=3)
    backward = hepcorr.in_window(events.trk_eta, -1, 0)
    return [
        hepcorr.tuple_sums([events.trk_pt * backward, events.trk_charge > 0], order=[2, 1]).tolist(),
        hepcorr.pdg_property(events.trk_pdg, "charge").tolist(),
        Toy(harmonics={2: 0.1}).events(3, seed=1, detector=Detector(secondaries=0.1)).fields,
    ]


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    shutil.copy(HERE.parents[1] / "reference" / "events.root", ".")
    plt.switch_backend("agg")
    warnings.simplefilter("ignore", hepcorr.HepcorrWarning)
    seen = {part.__name__: part() for part in (simulation, results, files, commands, arrays)}
    Path("seen.json").write_text(json.dumps(seen, default=lambda array: np.asarray(array).tolist()) + "\n", "utf-8")
