"""Each kind of observable, and each option of the standard job, through all interfaces."""

import subprocess
import sys
from functools import partial

import numpy as np

import hepcorr
from tests.benchmarks import detector, jobs
from tests.benchmarks.survey.cases import INTERFACES, case
from tests.benchmarks.survey.headline import CUT
from tests.benchmarks.survey.interfaces import saved, shell, through_all
from tests.benchmarks.survey.samples import TRACKS, config, file, reads, reads_of
from tests.benchmarks.timing import FOLDER

STANDARD = jobs.standard()["observables"]
GAPS = {"gaps": jobs.GAPS, "width": jobs.WIDTH}
WIDTHS = {"widths": [0.5 * k for k in range(1, 9)]}
TENTHS = {"by": "cent", "edges": list(range(0, 101, 10))}
OVERLAPPING = [{"particles": "pt < 1", "order": 4}, {"particles": "pt > 0.5", "order": 4}]
SIGNALS = ["count(eta < -2.25)", "count(eta > 2.25)"]
SLIDE = {"within": [-2.5, 2.5], "step": 0.1}
CONTROL = {
    "spectrum": [{"by": "pt", "bins": [50, 0, 2]}, {"by": "eta", "bins": [50, -2.5, 2.5]}],
    "vertex": {"by": "vz", "bins": [40, -10, 10]},
}


def one(kind, **keys):
    return {"observables": {"x": {"kind": kind, **keys}}}


def changed(**keys):
    """The standard job's two observables, with other keys."""
    return {"observables": {name: own | keys for name, own in STANDARD.items()}}


def in_pt(values):
    return {"hist": {"edges": [np.linspace(0.2, 2, len(values) + 1).tolist()], "values": values}, "axes": "pt"}


EFFICIENCY = in_pt([0.6, 0.7, 0.75, 0.8, 0.8, 0.8])
OCCUPANCY = {"hist": {"edges": [np.linspace(0, 2000, 201).tolist()], "values": np.linspace(1, 0.9, 200).tolist()}}
IDENTIFY = detector.IDENTIFY | {"tags": {"by": "dca", "edges": [-9, 0.03, 0.1, 9]}}
LOW = changed(orders=[2, 4])

# The columns that a job reads beside pT and η, and the sections in which it differs from the standard one.
FEATURES = {
    "`net_charge` to order 6, in 8 widths": ("charge", one("net_charge", orders=[1, 2, 3, 4, 5, 6], scan=WIDTHS)),
    "`factorial`, `nu_dyn`, `radial_flow`, `event_value`": (
        "charge",
        {
            "observables": {
                "F": {"kind": "factorial", "orders": [2, 3, 4], "scan": GAPS},
                "nu": {"kind": "nu_dyn", "scan": WIDTHS},
                "v0": {"kind": "radial_flow", "scan": GAPS},
                "N": {"kind": "event_value", "variable": "count(abs(eta) < 1)", "orders": [1, 2, 3, 4]},
            }
        },
    ),
    "v₂ to order 12, in one window": ("phi", one("flow", harmonic=2, orders=[2, 4, 6, 8, 10, 12])),
    "a cumulant of six harmonics": (
        "phi",
        one("correlator", cumulant=True, legs=[{"harmonic": n} for n in (2, -2, 3, -3, 4, -4)]),
    ),
    "two overlapping legs of order 4, in 8 widths": ("", one("correlator", legs=OVERLAPPING, scan=WIDTHS)),
    "`average: eventwise`, with particle weights": (
        "w",
        one("correlator", orders=[2, 3, 4], average="eventwise", scan=GAPS) | {"weights": {"particle": "w"}},
    ),
    "orders to 16": ("charge", changed(orders=list(range(2, 17, 2)))),
    "8 widths": ("charge", changed(scan=WIDTHS)),
    "`slide` in steps of 0.1": ("charge", changed(scan=GAPS | {"slide": SLIDE})),
    "weights of events and particles, in 10 classes": (
        "charge w cent vz",
        {"weights": {"particle": "w", "event": "1 + vz / 20"}, "classes": TENTHS},
    ),
    "`percentiles` of a multiplicity": (
        "charge",
        {"classes": {"by": "sum(pt * (abs(eta) > 2))", "percentiles": [0, 5, 10, 20, 40, 60, 80, 100]}},
    ),
    "`split_by` 100 runs": ("charge run", {"classes": {"split_by": {"by": "run", "values": list(range(1000, 1100))}}}),
    "10 classes, `average_over` 10 bins of vz": (
        "charge cent vz",
        {"classes": TENTHS | {"average_over": {"by": "vz", "bins": [10, -10, 10]}}},
    ),
    "`volume` from two signals": ("charge", one("balance", orders=[2, 4, 6], scan=GAPS, volume=SIGNALS)),
    "control histograms": ("charge vz", {"histograms": CONTROL}),
    "`purity`, to order 4": ("charge", LOW | {"weights": {"efficiency": EFFICIENCY | {"purity": in_pt([0.9, 0.95])}}}),
    "`occupancy`, to order 4": ("charge", LOW | {"weights": {"efficiency": EFFICIENCY, "occupancy": OCCUPANCY}}),
    "`identify`, to order 4": ("charge dca", LOW | {"identify": IDENTIFY}),
    "`made_of`, to order 4": ("charge first second", LOW | {"made_of": ["first", "second"]}),
    "R₂ with `exclude`": (
        "phi charge",
        {"observables": {"R2": jobs.pair()["observables"]["R2"] | {"exclude": detector.CLOSE}}},
    ),
}


def standard_with(columns, sections):
    return config(f"pt eta {columns}", **{"observables": STANDARD, "select": CUT} | sections)


def feature(columns, sections, size, total=TRACKS):
    job = standard_with(columns, sections)
    return *through_all(job, size, total), *reads_of(job, size, total)


for name, (columns, sections) in FEATURES.items():
    case(name, repeats=2, interfaces=INTERFACES)(partial(feature, columns, sections))
case("the standard job on 30,000 tracks", interfaces=INTERFACES)(partial(feature, "charge", {}, total=30_000))

# All tracks stand for the generated particles, and those with enough clusters for the reconstructed ones.
MAP = {"file": str(FOLDER / "made.root"), "name": "all", "axes": ["pt", "eta"]}
SIMULATION = {
    "select": {"particles": "0.2 < pt < 2 and ncls > 100"},
    "weights": {"efficiency": MAP | {"edges": [np.linspace(0.2, 2, 19).tolist(), np.linspace(-2.5, 2.5, 11).tolist()]}},
    "truth": {"particles": {name: f"trk_{name}" for name in ("pt", "eta", "charge")}, "select": CUT["particles"]},
}
PERCENTILES = {"classes": {"by": "count(abs(eta) > 2) + cent", "percentiles": list(range(0, 101, 10))}}


def command(name, sections, branches, output, size):
    job, path = standard_with("charge ncls cent", sections), file(size)
    if name == "closure":
        hepcorr.efficiency(job, path, overwrite=True)
    options = {"overwrite": True} if name == "efficiency" else {}
    in_shell = partial(shell, name, saved(job), path, *output, "--overwrite")
    return partial(getattr(hepcorr, name), job, path, **options), in_shell, *reads(path, branches.split())


for name, *rest in (
    ("calibrate", PERCENTILES, "trk_eta cent", ["-o", FOLDER / "calibrated.yaml"]),
    ("efficiency", SIMULATION, "trk_pt trk_eta trk_ncls", []),
    ("closure", SIMULATION, "trk_pt trk_eta trk_charge trk_ncls", ["-o", FOLDER / "closure"]),
):
    label = "`closure`, which in the shell also draws its figures" if name == "closure" else f"`{name}`"
    case(label, repeats=2, interfaces=INTERFACES[:2])(partial(command, name, *rest))


@case("a tiny job in a fresh process", "importing uproot, hist and numba", sizes=(30,), interfaces=("shell",))
def start(size):
    words = "run", saved(standard_with("charge", {})), file(size, 3000), "-o", FOLDER / "out", "--overwrite"
    commands = ("-m", "hepcorr", *words), ("-c", "import uproot, hist, numba")
    return [partial(subprocess.run, [sys.executable, *own], check=True, capture_output=True) for own in commands]
