"""All that comes after the sums. The time depends on the number of points, and not on the size of the events."""

import io
from functools import cache, partial

import numpy as np

import hepcorr
from tests.benchmarks.survey.cases import case
from tests.benchmarks.survey.interfaces import shell
from tests.benchmarks.survey.samples import config, file
from tests.benchmarks.timing import FOLDER

TRACKS = 300_000
SPECIES = {"pi": "abs(pdg) == 211", "K": "abs(pdg) == 321", "p": "abs(pdg) == 2212"}
SCAN = {"gaps": [0, 0.2, 0.4, 0.6, 0.8], "width": 0.4}
OBSERVABLES = {
    "maps": {
        "B2": {
            "kind": "pair",
            "function": "B2",
            "bins": {"eta": [16, -0.8, 0.8], "phi": 36},
            "versus": [
                {"name": "partner", "of": "a", "cases": SPECIES},
                {"name": "trigger", "of": "b", "cases": SPECIES},
            ],
        }
    },
    "curves": {
        "B": {"kind": "balance", "orders": [2, 4, 6], "scan": SCAN},
        "dpt": {"kind": "correlator", "orders": [2, 3, 4], "scan": SCAN},
        "v2": {"kind": "flow", "harmonic": 2, "orders": [2, 4]},
    },
}
CLASSES = {"maps": [0, 30, 80], "curves": [0, 5, 10, 20, 30, 40, 50, 60, 70, 80]}


def paper(kind):
    return config(
        "pt eta phi charge pdg cent",
        OBSERVABLES[kind],
        select={"particles": "0.2 < pt < 2"},
        classes={"by": "cent", "edges": CLASSES[kind]},
        variations={"pt": {f"from{k}": {"select.particles": f"0.2{k} < pt < 2"} for k in (1, 2, 3)}},
    )


@cache
def folder(kind, job=None):
    path = FOLDER / f"{kind}{job}"
    hepcorr.run(paper(kind), file(30, TRACKS), job=job, output=path)
    return path


def read_sums(*folders):
    for own in folders:
        with np.load(own / "sums.npz") as archive:
            dict(archive)


def result(kind):
    return hepcorr.load(folder(kind)).sums.result, partial(read_sums, folder(kind))


def load(kind):
    return partial(hepcorr.load, folder(kind)), partial(read_sums, folder(kind))


def save(kind):
    return partial(hepcorr.load(folder(kind)).save, FOLDER / "saved", overwrite=True), partial(read_sums, folder(kind))


def report(kind):
    job = partial(shell, "report", folder(kind), "--set", "classes.edges=[0, 80]")
    return job, partial(read_sums, folder(kind))


def merge(kind):
    jobs = [folder(kind, (k, 4)) for k in range(4)]
    return partial(shell, "merge", *jobs, "-o", FOLDER / "merged", "--overwrite"), partial(read_sums, *jobs)


def export(kind):
    job = partial(shell, "export", folder(kind), "--hepdata", FOLDER / "exported", "--overwrite")
    return job, partial(hepcorr.load, folder(kind))


def to_pandas(kind):
    import pandas as pd

    return hepcorr.load(folder(kind)).to_pandas, partial(pd.read_csv, folder(kind) / "results.csv")


def plot(kind):
    from matplotlib.figure import Figure

    from hepcorr.plot import gallery
    from hepcorr.plot.canvas import Sheet

    first = next(gallery.of_result(hepcorr.load(folder(kind))))
    drawn = first[1](ax=Sheet()).figure

    def empty():
        figure = Figure(drawn.get_size_inches(), layout="constrained")
        figure.subplots(1, len(drawn.axes))
        for suffix in "png", "pdf":
            figure.savefig(io.BytesIO(), format=suffix, dpi=130)

    return lambda: list(gallery.write([first], FOLDER / "plots")), empty


SUMS = "`np.load` of the sums"
for name, calls, unit in [
    ("`result()`", result, SUMS),
    ("`load`", load, SUMS),
    ("`save`", save, SUMS),
    ("`report`", report, SUMS),
    ("`merge` of 4 jobs", merge, SUMS),
    ("`export`", export, "`load`"),
    ("`to_pandas`", to_pandas, "`pandas.read_csv` of results.csv"),
    ("a figure of `plot`", plot, "as many empty axes in matplotlib"),
]:
    interface = "shell" if calls in (report, merge, export) else "Python"
    case(f"{name}, of maps / of curves", unit, sizes=tuple(OBSERVABLES), repeats=2, interfaces=(interface,))(calls)
