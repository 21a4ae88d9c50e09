import awkward as ak
import hist
import numpy as np
import pytest
import uproot
from matplotlib.colors import LogNorm

import hepcorr
from hepcorr import plot
from hepcorr.errors import ConfigError, MergeError

RNG = np.random.default_rng(8)
N = 300
SIZES = RNG.poisson(5, N)
M = SIZES.sum()
FLAT = {
    "pt": RNG.exponential(0.6, M),
    "dca": np.where(RNG.random(M) < 0.1, RNG.choice([np.nan, np.inf, -np.inf], M), RNG.normal(0, 1, M)),
    "pdg": RNG.choice([211, -211, 321, 9999999], M),
}
TRACKS = ak.unflatten(ak.zip(FLAT), SIZES)
EVENTS = {"vz": RNG.normal(0, 8, N), "ft0": np.where(RNG.random(N) < 0.1, np.nan, RNG.normal(2 * SIZES, 1))}
DCA, VZ = {"by": "dca", "bins": [8, -1, 1]}, {"by": "vz", "edges": [-5, 0, 2, 20]}
CHARGE, CASES = {"by": "charge", "values": [1, -1]}, {"cases": {"soft": "pt < 0.5", "hard": "pt > 1"}}
HISTOGRAMS = {
    "dca": DCA,
    "signs": [CHARGE],
    "pile_up": [{"by": "ft0", "bins": [10, 0, 20]}, {"by": "count(pt > 0.2)", "bins": [8, 0, 8]}],
    "three": [DCA, CASES, CHARGE],
    "four": [DCA, VZ, CASES, CHARGE],
}
PLAIN = {
    "version": 1,
    "select": {"events": "abs(vz) < 10", "particles": "pt > 0.2"},
    "observables": {"n": {"kind": "factorial", "orders": [1]}},
}
KEPT = abs(EVENTS["vz"]) < 10
KEEP = np.repeat(KEPT, SIZES) & (FLAT["pt"] > 0.2)


def filled(histograms, part=slice(None)):
    events = {name: values[part] for name, values in EVENTS.items()}
    return hepcorr.Analysis(PLAIN | {"histograms": histograms}).fill(particles=TRACKS[part], events=events)


@pytest.fixture(scope="module")
def result():
    reordered = HISTOGRAMS | {"three": [DCA, {"cases": dict(reversed(CASES["cases"].items()))}, CHARGE]}
    return (filled(HISTOGRAMS, slice(100)) + filled(reordered, slice(100, None))).result()


def test_against_boost_histogram(result):
    pt, dca, pdg = (values[KEEP] for values in FLAT.values())
    charge = np.where(pdg > 1000, 99, np.sign(pdg))
    case = np.select([pt < 0.5, pt > 1], ["soft", "hard"], "neither")
    columns = {
        "dca": [dca],
        "signs": [charge],
        "pile_up": [EVENTS["ft0"][KEPT], ak.sum(TRACKS.pt > 0.2, axis=1)[KEPT]],
        "three": [dca, case, charge],
        "four": [dca, np.repeat(EVENTS["vz"], SIZES)[KEEP], case, charge],
    }
    for name, values in columns.items():
        ours = result.controls[name]
        assert np.array_equal(ours.values(flow=True), hist.Hist(*ours.axes).fill(*values).values(flow=True))
        assert (ours.label, ours.sum(flow=True)) == (
            ("events", KEPT.sum()) if name == "pile_up" else ("particles", KEEP.sum())
        )
    assert result.controls["dca"].metadata["not_finite"] == (~np.isfinite(dca)).sum() > 0


def test_they_change_nothing_else(result):
    without = filled({})
    assert result.sums.counts == without.counts
    assert result.values("n") == pytest.approx(without.result().values("n"), rel=1e-12)
    assert without.config["histograms"] == {}
    with pytest.raises(MergeError, match=r"histograms\.dca"):
        without + result.sums


def test_in_the_output_folder(result, tmp_path):
    result.save(tmp_path / "out")
    assert hepcorr.load(tmp_path / "out").controls["four"] == result.controls["four"]
    with uproot.open(tmp_path / "out" / "results.root") as file:
        assert "n" in file
        assert file["control-histograms/three"].axis(1).labels() == ["soft", "hard"]
        expected = {name: result.controls[name] for name in HISTOGRAMS if name != "four"}
        for name, own in (expected | {"four/axes_1_2": result.controls["four"].project(1, 2)}).items():
            stored = file[f"control-histograms/{name}"]
            assert np.array_equal(stored.values(), own.values())
            assert stored.values(flow=True).sum() == own.sum(flow=True)


def test_drawn(result):
    steps, pile_up, *pairs = plot.control(result, "dca", "pile_up", "four").artists
    assert np.array_equal(steps.get_data().values, result.controls["dca"].values())
    assert isinstance(pile_up.norm, LogNorm)
    assert np.array_equal(pile_up.get_array().filled(0).T, result.controls["pile_up"].values())
    assert [mesh.axes.get_ylabel() for mesh in pairs] == ["vz", "case", "charge"]


@pytest.mark.parametrize(
    ("histograms", "message"),
    [
        ({"pt": DCA}, "'pt' is the name of a control histogram"),
        ({"h": []}, "histograms.h: it has no axis"),
        ({"h": {"by": "dca"}}, "needs edges, bins or values"),
        ({"h": [DCA, DCA]}, "two axes are named 'dca'"),
        ({"h": [{"by": by, "bins": [1000, 0, 1]} for by in ("pt", "dca", "vz")]}, "h is too large"),
        ({"h": DCA | {"by": "dcaa"}}, "histograms.h: there is no column 'dcaa'"),
    ],
)
def test_refused(histograms, message):
    with pytest.raises(ConfigError, match=message):
        filled(histograms)
