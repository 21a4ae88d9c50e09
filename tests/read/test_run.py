"""From files to results."""

import awkward as ak
import numpy as np
import pytest

import hepcorr
from tests.read.experiments import LAYOUTS
from tests.read.samples import TRACKS, VZ, N, write

SCAN = {"gaps": [0, 0.6], "width": 1}
ANALYSIS = {
    "version": 1,
    "weights": {"event": 1},  # some layouts carry vz in their weight
    "select": {"events": "vz < 10", "particles": "0.2 < pt < 2 and charge != 0"},
    "observables": {
        "B": {"kind": "balance", "orders": [2, 4], "scan": SCAN},
        "dpt": {"kind": "correlator", "variable": "pt", "orders": [2, 3], "scan": SCAN},
    },
}


def run(section, *files):
    return hepcorr.run(ANALYSIS | {"input": section}, list(files))


@pytest.fixture(scope="module")
def expected(written):
    return run(*written("plain"))


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_the_values_of_the_plain_tree(written, expected, name):
    result = run(*written(name))
    counts = result.sums.counts
    assert (counts["events_read"], counts["particles_read"]) == (N, ak.count(TRACKS.pt))
    assert counts["particles_kept"] == ak.sum(((TRACKS.pt > 0.2) & (TRACKS.pt < 2))[VZ < 10])
    for observable in ANALYSIS["observables"]:
        assert np.isfinite(expected.values(observable)).all()
        np.testing.assert_allclose(result.values(observable), expected.values(observable), rtol=1e-8)


def test_pythia_needs_no_files():
    pytest.importorskip("pythia8mc")
    settings = ["Beams:idA = 11", "Beams:idB = -11", "Beams:eCM = 91.2", "WeakSingleBoson:ffbar2gmZ = on"]
    config = ANALYSIS | {
        "input": {"pythia": {"settings": settings, "events": 100}},
        "select": {"particles": "charge != 0"},
    }
    result = hepcorr.run(config)
    assert result.sums.counts["events_kept"] == 100
    assert np.isfinite(result.values("dpt")).all()


def test_a_readers_diagnostics_stay_with_the_output(tmp_path):
    names = []
    for k in range(3):
        tracks = {"trkPt": TRACKS.pt + k, "highPurity": TRACKS.pt > 0}
        header = {"vz": VZ, "hiBin": np.arange(len(VZ)) % (38 + k)}
        names.append(write(tmp_path / f"{k}.root", {"anaTrack/trackTree": tracks, "hiEvtAnalyzer/HiTree": header}))
    config = {
        "version": 1,
        "input": "cms_hiforest",
        "accept": ["centrality_bins"],
        "classes": {"by": "cent", "edges": [0, 100]},
        "observables": {"pt": {"kind": "correlator", "orders": [2]}},
    }
    hepcorr.run(config, names, output=tmp_path / "out")
    (text,) = (text for text in hepcorr.load(tmp_path / "out").warnings if "hiBin" in text)
    assert "The same holds for 2 more." in text
    filled = hepcorr.Analysis(config).fill(tracks | header)
    assert any("hiBin" in text for text in filled.result().warnings)
