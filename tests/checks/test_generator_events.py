"""Declared codes in an analysis, and resonances or ids that are no PDG codes."""

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr import ConfigError, DataError
from hepcorr.runners import survey
from tests.read.samples import COLUMNS, PLAIN, TRACKS, write

RESONANCES, CUT_RESONANCES = ("resonances", "are undecayed resonances"), ("resonances", "select.particles leaves out")
EPOS_IDS = "epos_ids", "input.codes: epos"
DPT = {"version": 1, "observables": {"dpt": {"kind": "correlator", "variable": "pt", "orders": [2]}}}
WITH_RHO = ak.where(ak.local_index(TRACKS) == 3, 213 * TRACKS.charge, TRACKS.pdg)


def warned_of(result):
    kinds = RESONANCES, CUT_RESONANCES, EPOS_IDS
    return {
        (code, text) for code, text in kinds for own in result.diagnostics if own.code == code and text in own.message
    }


def net(column, **more):
    return {"version": 1, "observables": {"x": {"kind": "event_value", "variable": f"sum({column})"}}, **more}


def test_a_declared_code(tmp_path):
    particles = {"pdg": ak.Array([[2210, 2210, -211], [-2210, 2210, 2210]])}
    with pytest.raises(DataError, match=r"2210, which is unknown.*species: \{2210: \{charge"):
        hepcorr.Analysis(net("charge")).fill(particles=particles)
    config = net("charge + 10 * baryon", species={2210: {"charge": 1, "baryon": 1}})
    sums = hepcorr.Analysis(config).fill(particles=particles)
    assert sums.result().values("x") == pytest.approx((21 + 11) / 2)
    sums.save(tmp_path / "sums")
    assert (hepcorr.load(tmp_path / "sums").sums + sums).counts["events_kept"] == 4
    with pytest.raises(DataError, match="whose mass is unknown"):
        hepcorr.Analysis(net("mass", species=config["species"])).fill(particles=particles)
    with pytest.raises(ConfigError, match="with no sign"):
        hepcorr.Analysis(net("charge", species={-2210: {"charge": -1, "baryon": -1}}))


def test_an_id_with_no_pdg_code_is_refused_by_name_until_it_is_declared(tmp_path):
    path = write(tmp_path / "a.root", {"teposevent": {"id": [[120, -7002, 130]], "ist": [[0, 0, 0]]}})
    section = {"preset": "epos", "particles": dict.fromkeys(["px", "py", "pz"])}
    with pytest.raises(DataError, match=r"the generator's own -7002.*species: \{9000007002: "):
        hepcorr.run(net("charge", input=section), path)
    declared = {9000007002: {"charge": 2, "baryon": 1}}
    assert hepcorr.run(net("charge + strangeness", input=section, species=declared), path).values("x") == 1


INTENDED, PIONS = {"input": {"intended": "resonances"}}, {"select": {"particles": "abs(pdg) == 211"}}
FINAL = {"pdg": WITH_RHO, "final": abs(WITH_RHO) != 213}
CASES = [
    ({"pdg": TRACKS.pdg}, {}, None),
    ({"pdg": WITH_RHO}, {}, RESONANCES),
    ({"pdg": WITH_RHO}, {"select": {"particles": "abs(pdg) != 213"}}, None),
    ({"pdg": WITH_RHO}, {"select": {"particles": "abs(pdg) == 213"}}, None),
    (FINAL, {"select": {"particles": "final"}}, None),
    ({"pdg": WITH_RHO}, INTENDED, None),
    ({"pdg": WITH_RHO}, PIONS, CUT_RESONANCES),
    ({"pdg": WITH_RHO}, {"define": {"pion": "mass < 0.2"}, "select": {"particles": "pion"}}, CUT_RESONANCES),
    ({"pdg": WITH_RHO}, PIONS | INTENDED, None),
    ({"pdg": WITH_RHO}, {"select": {"particles": "not abs(pdg) in [113, 213]"}}, None),
    (FINAL, {"select": {"particles": "final and pdg == 211"}}, None),
    ({"pdg": TRACKS.pdg}, PIONS, None),
    ({"pdg": 120 * TRACKS.charge}, {"select": {"particles": "pdg != 22"}}, EPOS_IDS),
    ({"pdg": ak.where(TRACKS.charge > 0, 120, 130)}, {"select": {"particles": "pdg == 130"}}, EPOS_IDS),
]


@pytest.mark.parametrize("way", ["columns", "branches", "file"])
@pytest.mark.parametrize(("particles", "config", "expected"), CASES)
def test_what_is_no_final_state_is_withheld(tmp_path, monkeypatch, way, particles, config, expected):
    particles = particles | {"pt": TRACKS.pt}
    named = DPT | config | {"input": {"particles": {name: name for name in particles}} | config.get("input", {})}
    if way == "columns":
        result = hepcorr.Analysis(DPT | config).fill(particles=particles).result()
    elif way == "branches":
        result = hepcorr.Analysis(named).fill(particles).result()
    else:
        monkeypatch.setattr(survey, "SMALL_BYTES", 0)  # so that only the first basket has further branches read
        path = write(tmp_path / "a.root", {"events": particles})
        if expected:
            with pytest.raises(DataError, match=expected[1]):
                hepcorr.run(named, path)
        result = hepcorr.run(named | {"accept": ["resonances", "epos_ids"]}, path)
    assert warned_of(result) == {expected} - {None}
    withheld = [own for own in result.diagnostics if own.outcome == "withheld"]
    assert bool(withheld) == bool(expected and way != "file")
    assert not withheld or np.isnan(result.values("dpt")).all()


def test_ids_of_epos_that_are_not_used_withhold_nothing():
    result = hepcorr.Analysis(DPT).fill(particles={"pt": TRACKS.pt, "pdg": 120 * TRACKS.charge}).result()
    assert warned_of(result) == {EPOS_IDS}
    assert np.isfinite(result.values("dpt")).all()


@pytest.mark.parametrize(("resonances", "expected"), [(1, set()), (10, {RESONANCES})])
def test_one_resonance_in_a_small_chunk_is_chance(resonances, expected):
    """With time steps, each event is a chunk, and a transport model leaves a φ in some."""
    particles = {"pdg": ak.Array([[333] * resonances + [211] * 20]), "pt": ak.Array([[0.5] * (resonances + 20)])}
    assert warned_of(hepcorr.Analysis(DPT).fill(particles=particles).result()) == expected


def test_a_file_may_lack_the_branches_that_are_watched(tmp_path):
    path = write(tmp_path / "a.root", {"events": PLAIN})
    lacking = {"particles": COLUMNS["particles"] | {"pdg": "id"}, "events": {"weight": "w"}}
    result, usual = (hepcorr.run(DPT | {"input": section}, path) for section in (lacking, COLUMNS))
    assert result.warnings == usual.warnings
    assert result.controls["eta"].sum(flow=True) == usual.controls["eta"].sum(flow=True) == ak.count(TRACKS.eta)


def test_pythia_without_decays():
    pytest.importorskip("pythia8mc")
    beams = ["Beams:idA = 11", "Beams:idB = -11", "Beams:eCM = 91.2", "WeakSingleBoson:ffbar2gmZ = on"]
    assert not warned_of(hepcorr.run(DPT | {"input": {"pythia": {"settings": beams, "events": 20}}}))
    with pytest.raises(DataError, match="undecayed resonances"):
        hepcorr.run(DPT | {"input": {"pythia": {"settings": [*beams, "HadronLevel:Decay = off"], "events": 20}}})
