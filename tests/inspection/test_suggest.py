import os
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import yaml

from hepcorr.config.input import preset_names
from hepcorr.config.text import read_yaml
from hepcorr.errors import InputError
from hepcorr.inspection import suggest_config
from hepcorr.inspection.suggest import examine
from tests.read.experiments import LAYOUTS, STATUS, TWICE
from tests.read.samples import PLAIN, VZ, chunks, lists, write
from tests.read.samples import TRACKS as T

OBJECTS = str(Path(__file__).parents[1] / "read" / "data" / "objects.root")


@pytest.fixture(autouse=True)
def no_trial(monkeypatch):
    """It takes most of the time, and has tests of its own."""
    monkeypatch.setattr("hepcorr.inspection.suggest.try_out", lambda *arguments: None)


def suggested(path, tree=None):
    suggestion = suggest_config(str(path), tree)
    return yaml.safe_load(suggestion.text), " ".join(suggestion.warnings)


@pytest.mark.parametrize("name", sorted(set(LAYOUTS) - {"rntuple_sub_arrays", "collections", "rows"}))
def test_the_suggested_input_reads_the_particles(tmp_path, name):
    preset = LAYOUTS[name](tmp_path / "file").get("preset")
    section = examine(str(tmp_path / "file"))[0].section
    assert section.get("preset") == preset
    assert preset is None or preset in preset_names()
    pieces = chunks(section, tmp_path / "file")
    column = "pt" if "pt" in pieces[0].particles else "px"
    assert ak.almost_equal(lists(pieces, column), T[column], rtol=1e-12)


@pytest.mark.parametrize(
    "names",
    [
        ("trkPt", "trkEta", "trkPhi", "trkCharge"),
        ("Track.fPt", "Track.fEta", "Track.fPhi", "Track.fSign"),
        ("pt_gen", "eta_gen", "phi_gen", "q_gen"),
        ("genpt", "geneta", "genphi", "genchg"),
        ("PT", "ETA", "PHI", "Q"),
    ],
)
def test_names(tmp_path, names):
    branches = {"theta": T.phi, "trkPtError": T.pt, "jet_pt": T.pt[:, :1], "jet_eta": T.eta[:, :1], "PV_z": VZ}
    branches |= dict(zip(names, (T.pt, T.eta, T.phi, T.charge), strict=True))
    config, warnings = suggested(write(tmp_path / "a.root", {"runs": {"n": [1]}, "t": branches}))
    assert config["input"]["particles"] == dict(zip(("pt", "eta", "phi", "charge"), names, strict=True))
    assert (config["input"]["tree"], config["input"]["events"], warnings) == ("t", {"vz": "PV_z"}, "")


@pytest.mark.parametrize(
    ("changes", "column", "expression", "warning"),
    [
        ({"trk_pt": T.pt * 1000}, "pt", "trk_pt / 1000", "look like MeV"),
        ({"trk_charge": T.charge * 3}, "charge", "trk_charge / 3", "three times"),
        ({"trk_charge": abs(T.charge)}, "charge", "trk_charge", "never negative"),
        ({"trk_pid": abs(T.charge)}, "pdg", None, "does not seem to hold PDG codes"),
        ({"trk_status": 83 + T.charge}, "select", None, "evidence is not enough"),
    ],
)
def test_what_is_guessed_gets_a_warning(tmp_path, changes, column, expression, warning):
    config, warnings = suggested(write(tmp_path / "a.root", {"t": PLAIN | changes}))
    assert config["input"]["particles"].get(column) == expression
    assert warning in warnings


def test_status_and_odd_names(tmp_path):
    path = write(tmp_path / "a.root", {"t": {"mc-pt": TWICE.pt, "mc-eta": TWICE.eta, "mc-status": STATUS}})
    config, warnings = suggested(path)
    assert lists(chunks(config["input"], path), "pt") == T.pt.tolist()
    assert "No charge" in warnings
    assert list(config["observables"]) == ["dpt"]


def test_rows(tmp_path):
    rows = {"pt": ak.flatten(T.pt), "eta": ak.flatten(T.eta), "eventID": np.repeat(np.arange(len(T)), ak.num(T))}
    path = write(tmp_path / "a.root", {"t": rows}, basket=500)
    config, warnings = suggested(path)
    assert lists(chunks(config["input"], path), "pt") == [event for event in T.pt.tolist() if event]
    assert "Events with no rows" in warnings


def test_windows_stay_within_the_acceptance(tmp_path):
    config, _ = suggested(write(tmp_path / "a.root", {"t": PLAIN | {"trk_eta": T.eta * 0.8 / 1.5}}))
    scan = config["observables"]["B"]["scan"]
    assert max(scan["gaps"]) / 2 + scan["width"] == pytest.approx(0.8)


def test_data_have_no_generator_weight(tmp_path):
    particles = ak.with_field(T[["pt", "eta", "phi", "mass", "charge"]], T.pdg, "pdgId")
    config, _ = suggested(write(tmp_path / "a.root", {"Events": {"PFCands": particles, "PV_z": VZ}}))
    assert (config["input"]["preset"], config["input"]["events"]) == ("pfnano", {"weight": None})
    assert "weights" not in config


@pytest.mark.parametrize(("tree", "energy"), [("lorentz", "p4.fE"), ("genvector", None)])
def test_four_vectors_with_charges_beside_them(tree, energy):
    particles = suggested(OBJECTS, tree)[0]["input"]["particles"]
    assert (particles["charge"], particles.get("energy")) == ("charge", energy)


def test_a_tree_that_is_not_there(tmp_path):
    with pytest.raises(InputError, match=r"a.root: .*Did you mean 't'"):
        suggested(write(tmp_path / "a.root", {"t": PLAIN}), "T")


def test_a_forest_with_two_track_trees(tmp_path):
    tracks = {"trkPt": T.pt, "trkEta": T.eta, "trkPhi": T.phi, "trkCharge": T.charge, "highPurity": T.pt > 0}
    trees = {"anaTrack/trackTree": tracks, "ppTrack/trackTree": tracks, "hiEvtAnalyzer/HiTree": {"vz": VZ}}
    config, warnings = suggested(write(tmp_path / "a.root", trees))
    assert (config["input"]["tree"], config["input"]["events"]) == ("anaTrack/trackTree", {"cent": None})
    assert "ppTrack/trackTree" in warnings


def test_tracks_that_are_not_at_the_vertex(tmp_path):
    tracks = dict.fromkeys(["fSigned1Pt", "fTgl", "fSnp", "fAlpha"], np.full(1, 0.5))
    tracks |= {"fIndexCollisions": [0], "fTrackType": [0]}
    config, warnings = suggested(
        write(tmp_path / "a.root", {"DF_1/O2track_iu": tracks, "DF_1/O2collision": {"fPosZ": VZ}})
    )
    assert config["input"]["tree"] == "DF_*/O2track_iu"
    assert "not propagated" in warnings


@pytest.mark.parametrize("tree", ["1e3", "010", "no", "Null", "2001-13-01", "a #b", "a: b", "=", "é\u2028'\""])
def test_names_that_yaml_would_take_for_something_else(tmp_path, tree):
    path = write(tmp_path / "1e3 \x85😀.root", {tree: PLAIN, "other\x07": {"pt": T.pt, "eta": T.eta}})
    text = suggest_config(path).text
    for section in (read_yaml(text, "config")["input"], yaml.safe_load(text)["input"]):
        assert (section["tree"], section["files"]) == (tree, [path])


def test_a_path_that_is_not_utf8(tmp_path):
    path = os.fsdecode(os.fsencode(tmp_path) + b"/caf\xe9.root")
    os.rename(write(tmp_path / "a.root", {"t": PLAIN}), path)
    suggestion = suggest_config(path)
    assert "files" not in read_yaml(suggestion.text.encode(), "config")["input"]
    assert "not UTF-8" in suggestion.warnings[0]
