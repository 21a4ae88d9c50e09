"""Tracks come before generated particles, which are offered as truth."""

import re

import awkward as ak
import numpy as np
import pytest
import uproot
import yaml

from hepcorr.config.load import load_config
from hepcorr.inspection import suggest_config
from hepcorr.toy import Detector, Toy
from tests.inspection.records import IS_FINAL, F, N, R, columns, inspected, offered, said

FOUND = F[(F.charge != 0) & (F.dice > 0)]
STATUS = ak.where(IS_FINAL, 1, 2)


def test_the_toys_simulation(tmp_path):
    Toy().write(tmp_path / "a.root", 50, seed=1, detector=Detector(secondaries=0.1))
    suggestion = suggest_config(tmp_path / "a.root")
    particles = yaml.safe_load(suggestion.text)["input"]["particles"]
    assert (particles["pt"], particles["is_primary"], suggestion.warnings) == ("trk_pt", "trk_is_primary", [])
    lines = re.search(r"^# truth:\n(#   .*\n)+", suggestion.text, re.MULTILINE)[0]
    assert yaml.safe_load(re.sub("(?m)^# ", "", lines))["truth"] == {
        "particles": {name: f"gen_{name}" for name in ("pt", "eta", "phi", "charge", "pdg")},
        "select": "0.2 < pt < 2 and abs(eta) < 1.0 and charge != 0",
        "matched": "is_primary",
    }
    assert load_config(yaml.safe_load(suggestion.text.replace(lines, re.sub("(?m)^# ", "", lines)))).truth.matched
    assert re.findall(r"^    # (\w+): \1 ", suggestion.text, re.MULTILINE) == ["run", "ft0", "mult_a", "mult_c"]


@pytest.mark.parametrize(
    ("found", "made", "more"),
    [("reco_", "mc_", {}), ("Track.", "MCTrack.", {"Track.pdg": FOUND.pdg}), ("a_", "b_", {"a_nhits": FOUND.dice})],
)
def test_tracks_beside_a_record(tmp_path, found, made, more):
    branches = columns(R, "pdg", prefix=made) | {f"{made}status": STATUS} | columns(FOUND, "charge", prefix=found)
    draft, read = inspected(tmp_path, {"t": branches | more | {f"{found}mcIndex": FOUND.dice - 2}})
    assert read("px") == FOUND.px.tolist()
    assert read(draft.truth["matched"]) == (FOUND.dice > 1).tolist()
    assert (draft.truth["particles"]["select"], draft.truth["particles"]["px"]) == (f"{made}status == 1", f"{made}px")


def test_a_few_muons_are_not_the_tracks(tmp_path):
    branches = columns(F, "pdg", prefix="gen_") | columns(FOUND[:, :2], "charge", prefix="Muon_")
    assert inspected(tmp_path, {"t": branches})[1]("px") == F.px.tolist()


def test_two_collections_alike(tmp_path):
    draft, _ = inspected(tmp_path, {"t": columns(F, "charge", prefix="a_") | columns(FOUND, "charge", prefix="b_")})
    assert f"not enough to rule out b_px ({ak.count(FOUND.px)})" in said(draft)


def edm4hep(name, particles, **more):
    members = {f"momentum.{axis}": particles[f"p{axis}"] for axis in "xyz"} | more
    return {f"{name}.{key}": values for key, values in (members | {"charge": particles.charge}).items()}


def test_edm4hep_with_other_names(tmp_path):
    record = edm4hep("Skimmed", R, mass=R.mass, PDG=R.pdg, generatorStatus=STATUS)
    draft, read = inspected(tmp_path, {"events": record})
    assert (draft.section["collection"], read("px")) == ("Skimmed", F.px.tolist())
    draft, read = inspected(tmp_path, {"events": record | edm4hep("ReconstructedParticles", FOUND)})
    assert (draft.truth["particles"]["pdg"], read("px")) == ("Skimmed.PDG", FOUND.px.tolist())


@pytest.mark.parametrize("filled", ["ReconstructedChargedParticles", "ReconstructedParticles"])
def test_epic(tmp_path, filled):
    branches = edm4hep("MCParticles", R, mass=R.mass, PDG=R.pdg, generatorStatus=STATUS)
    branches |= edm4hep("ReconstructedChargedParticles", F[:, :0], PDG=F.pdg[:, :0])
    branches |= edm4hep(filled, FOUND, PDG=FOUND.pdg * (FOUND.dice > 1)) | edm4hep("SiBarrelHits", R)
    draft, read = inspected(tmp_path, {"events": branches})
    assert (draft.section["preset"], read("px"), read("charge")) == ("epic", FOUND.px.tolist(), FOUND.charge.tolist())
    assert draft.truth["particles"]["pdg"] == "MCParticles.PDG"


@pytest.mark.parametrize(
    ("prefix", "name", "is_member"),
    [
        ("Track.", "TOFParticleIDs.PDG", False),
        ("Track.", "TrackIDs.pdg", False),
        ("", "Hypotheses.pdg", False),
        ("", "tof_pdg", False),
        ("trk_", "tof_pdg", False),
        ("trk", "pfId", False),
        ("trk", "trkHitPdg", False),
        ("trk_", "pdgId", True),
        ("", "particle_id", True),
        ("trk_p4.", "trk_pdg", True),
        ("Track.inner.", "Track.pdg", True),
    ],
)
def test_equal_lengths_make_no_member(tmp_path, prefix, name, is_member):
    draft, _ = inspected(tmp_path, {"t": columns(F, prefix=prefix) | {name: F.pdg}})
    assert draft.section["particles"].get("pdg") == (name if is_member else None)


def test_a_name_that_two_collections_could_mean_is_only_offered(tmp_path):
    draft, _ = inspected(tmp_path, {"t": columns(F, prefix="a_") | columns(F, prefix="b_") | {"charge": F.charge}})
    assert ("charge" in draft.section["particles"], offered(draft)) == (False, ["charge"])


@pytest.mark.parametrize(
    ("record", "in_lists", "is_used"),
    [("Associations", True, False), ("Seed.loc", True, False), ("fit", False, False), ("EventHeader", True, True)],
)
def test_weight_and_b_are_of_the_events_record(tmp_path, record, in_lists, is_used):
    values = np.linspace(0.5, 2, N)[:, None] if in_lists else np.linspace(0.5, 2, N)
    draft, _ = inspected(tmp_path, {"t": columns(F, "pdg") | {f"{record}.weight": values, f"{record}.b": values}})
    assert set(draft.section.get("events", {})) == ({"weight", "b"} if is_used else set())


@pytest.mark.parametrize(
    "others",
    [
        columns(R, "pdg", prefix="TrackerHits."),
        columns(R, "pdg", prefix="Barrel.") | {"Barrel.eDep": R.e},
        columns(R, "charge", prefix="AK4.") | {"AK4.d0": R.e},
    ],
    ids=min,
)
def test_hits_and_jets_are_not_tracks(tmp_path, others):
    draft, read = inspected(tmp_path, {"t": others | columns(FOUND, prefix="part_")})
    assert (read("px"), "no particles" in said(draft)) == (FOUND.px.tolist(), False)
    assert "jets, hits or clusters, which are no particles" in said(inspected(tmp_path, {"t": others})[0])


def test_a_tree_that_cannot_be_decoded(tmp_path, monkeypatch):
    get = uproot.reading.ReadOnlyKey.get

    def failing(key):
        if key.fName == "metadata":
            raise NotImplementedError("memberwise serialization")
        return get(key)

    monkeypatch.setattr(uproot.reading.ReadOnlyKey, "get", failing)
    draft, read = inspected(tmp_path, {"metadata": {"n": [1]}, "t": columns(F, "pdg")})
    assert read("px") == F.px.tolist()
    assert "The tree metadata is passed over" in said(draft)


def test_estimators_are_offered_before_trigger_bits(tmp_path):
    events = {f"HLT_Mult{n}": np.ones(N, bool) for n in range(30)} | {"fMult": np.ones((N, 3)), "lumi": np.arange(N)}
    draft, _ = inspected(tmp_path, {"t": columns(F, "pdg") | events | {"ncoll": F.dice}})
    assert offered(draft, "events")[:3] == ["fMult[0]", "lumi", "HLT_Mult0"]
