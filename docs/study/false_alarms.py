"""Counts the sound samples in which a check withholds a point, for docs/validation.md."""

import argparse
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import hepcorr
from hepcorr.toy import Toy

TOY = Toy(clusters={2: 12, 4: 4}, centers=(-4, 4), volume_ratio=3, harmonics={2: 0.1, 3: 0.04})
SIZES = 300, 1000, 5000
GAPS = {"gaps": [0, 1], "width": 1}
CONFIG = {
    "version": 1,
    "input": {
        "particles": {name: f"trk_{name}" for name in ("pt", "eta", "phi", "charge", "pdg")},
        "events": {"cent": "cent"},
    },
    "classes": {"by": "cent", "percentiles": [0, 30, 100], "step": 10},
    "observables": {
        "B": {"kind": "balance", "orders": [2, 4], "scan": GAPS | {"slide": {"within": [-3, 3], "step": 0.5}}},
        "sum_rule": {"kind": "balance", "orders": [2], "scan": {"widths": [2, 10, 30]}},
        "kaons": {"kind": "net_charge", "orders": [2], "particles": "abs(pdg) == 321", "scan": GAPS | {"along": "y"}},
        "fixed": {"kind": "factorial", "orders": [2], "scan": GAPS, "volume": ["count(eta < -2)", "count(eta > 2)"]},
        "dpt": {"kind": "correlator", "orders": [2], "average": "eventwise", "scan": GAPS},
        "v2": {"kind": "flow", "harmonic": 2, "orders": [2, 4], "scan": GAPS},
        "v3": {"kind": "flow", "harmonic": 3, "versus": {"by": "pt", "edges": [0, 0.5, 1, 3]}},
        "C2": {"kind": "pair", "function": "C2", "bins": {"eta": [4, -1, 1], "phi": 8}},
    },
}


def withheld_in(path):
    try:
        return [own.code for own in hepcorr.run(CONFIG, path).diagnostics if own.outcome == "withheld"]
    except hepcorr.DataError as error:
        return [str(error)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=900)
    samples, causes, losing = parser.parse_args().samples, Counter(), 0
    warnings.simplefilter("ignore", hepcorr.HepcorrWarning)
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(samples):
            found = withheld_in(TOY.write(Path(folder, f"{seed}.root"), SIZES[seed % len(SIZES)], seed=seed))
            losing += bool(found)
            causes.update(found)
            Path(folder, f"{seed}.root").unlink()
    print(f"{losing} of {samples} samples lose a point.", *(f"{n}: {cause}" for cause, n in causes.items()), sep="\n")


if __name__ == "__main__":
    main()
