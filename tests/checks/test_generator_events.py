"""Declared codes in an analysis, and the warnings of resonances, unused weights and oversampling."""

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr import ConfigError, DataError
from hepcorr.runners import survey
from tests.read.samples import COLUMNS, PLAIN, TRACKS, VZ, N, write

RESONANCES, CUT_RESONANCES = ("resonances", "are UNDECAYED RESONANCES"), ("resonances", "select.particles leaves out")
EPOS_IDS, OVERSAMPLING = ("epos_ids", "input.codes: epos"), ("oversampling", "share their impact parameter")
UNUSED_WEIGHTS = "unused_weights", "The column `weight` varies"
DPT = {"version": 1, "observables": {"dpt": {"kind": "correlator", "variable": "pt", "orders": [2]}}}
WITH_RHO = ak.where(ak.local_index(TRACKS) == 3, 213 * TRACKS.charge, TRACKS.pdg)


def warned_of(result):
    kinds = RESONANCES, CUT_RESONANCES, EPOS_IDS, OVERSAMPLING, UNUSED_WEIGHTS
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


CASES = [
    ({"pdg": TRACKS.pdg}, {"weight": np.full(N, 3.0), "b": VZ}, {}, None),
    ({"pdg": WITH_RHO}, {}, {}, RESONANCES),
    ({"pdg": WITH_RHO}, {}, {"select": {"particles": "abs(pdg) != 213"}}, None),
    ({"pdg": WITH_RHO, "final": abs(WITH_RHO) != 213}, {}, {"select": {"particles": "final"}}, None),
    ({"pdg": WITH_RHO}, {}, {"input": {"intended": "resonances"}}, None),
    ({"pdg": WITH_RHO}, {}, {"select": {"particles": "abs(pdg) == 211"}}, CUT_RESONANCES),
    ({"pdg": WITH_RHO}, {}, {"define": {"pion": "mass < 0.2"}, "select": {"particles": "pion"}}, CUT_RESONANCES),
    ({"pdg": WITH_RHO}, {}, {"select": {"particles": "abs(pdg) == 211"}, "input": {"intended": "resonances"}}, None),
    ({"pdg": WITH_RHO}, {}, {"select": {"particles": "not abs(pdg) in [113, 213]"}}, None),
    ({"pdg": WITH_RHO, "final": abs(WITH_RHO) != 213}, {}, {"select": {"particles": "final and pdg == 211"}}, None),
    ({"pdg": TRACKS.pdg}, {}, {"select": {"particles": "abs(pdg) == 211"}}, None),
    ({"pdg": 120 * TRACKS.charge}, {}, {}, EPOS_IDS),
    ({}, {"weight": VZ}, {}, UNUSED_WEIGHTS),
    ({}, {"weight": VZ}, {"select": {"events": "weight > 1"}}, UNUSED_WEIGHTS),
    ({}, {"weight": VZ}, {"weights": {"event": "weight"}}, None),
    ({}, {"weight": VZ}, {"weights": {"event": 1}}, None),
    ({}, {"weight": VZ}, {"define": {"n": "count(pt > 0)"}, "weights": {"event": "n + 1"}}, UNUSED_WEIGHTS),
    ({}, {"weight": VZ}, {"weights": {"event": "weight * count(pt > 0)"}}, None),
    ({}, {"weight": VZ, "other": VZ**2}, {"weights": {"event": "other"}}, None),
    ({}, {"weight": TRACKS.pt}, {}, None),
    ({}, {"b": np.repeat(VZ[:20], 3)}, {}, OVERSAMPLING),
    ({}, {"b": np.repeat(VZ[:20], 3)}, {"errors": {"by": "b"}}, None),
    ({}, {"b": np.repeat(VZ[:20], 3)}, {"input": {"intended": "oversampling"}}, None),
    ({}, {"b": np.repeat([0, 2.3, 4.25, 7, 9], 12)}, {}, None),
    ({}, {"b": np.random.default_rng(1).choice([3.41, 3.42, 3.43], N)}, {}, None),
]


@pytest.mark.parametrize("way", ["columns", "branches", "file"])
@pytest.mark.parametrize(("particles", "events", "config", "expected"), CASES)
def test_warnings(tmp_path, monkeypatch, way, particles, events, config, expected):
    particles = particles | {"pt": TRACKS.pt}
    names = {"particles": {name: name for name in particles}, "events": {name: name for name in events}}
    named = DPT | config | {"input": names | config.get("input", {})}
    if way == "columns":
        result = hepcorr.Analysis(DPT | config).fill(particles=particles, events=events or None).result()
    elif way == "branches":
        result = hepcorr.Analysis(named).fill(particles | events).result()
    else:
        monkeypatch.setattr(survey, "SMALL_BYTES", 0)  # so that only the first basket has further branches read
        result = hepcorr.run(named, write(tmp_path / "a.root", {"events": particles | events}))
    assert warned_of(result) == {expected} - {None}


@pytest.mark.parametrize(("resonances", "expected"), [(1, set()), (10, {RESONANCES})])
def test_one_resonance_in_a_small_chunk_is_chance(resonances, expected):
    """With time steps, each event is a chunk, and a transport model leaves a φ in some."""
    particles = {"pdg": ak.Array([[333] * resonances + [211] * 20]), "pt": ak.Array([[0.5] * (resonances + 20)])}
    assert warned_of(hepcorr.Analysis(DPT).fill(particles=particles).result()) == expected


@pytest.mark.parametrize(
    ("branches", "events", "is_warned"),
    [
        ({"genWeight": VZ}, {}, True),
        ({"event_weight": VZ}, {}, True),
        ({"genWeight": VZ}, {"w": "genWeight"}, False),
        ({"genWeight": VZ, "w": VZ}, {"weight": "w"}, False),
        ({"weight": np.full(N, 0.5)}, {}, False),
        ({"weight": TRACKS.pt}, {}, False),
    ],
)
def test_a_weight_that_is_no_column(tmp_path, branches, events, is_warned):
    config = DPT | {"input": {"particles": {"pt": "pt"}, "events": events}}
    branches = branches | {"pt": TRACKS.pt}
    path = write(tmp_path / "a.root", {"events": branches})
    for result in hepcorr.run(config, path), hepcorr.Analysis(config).fill(branches).result():
        assert sum("no column is made from it" in text for text in result.warnings) == is_warned


def test_a_file_may_lack_the_branches_that_are_watched(tmp_path):
    path = write(tmp_path / "a.root", {"events": PLAIN})
    lacking = {"particles": COLUMNS["particles"] | {"pdg": "id"}, "events": {"weight": "w"}}
    result, usual = (hepcorr.run(DPT | {"input": section}, path) for section in (lacking, COLUMNS))
    assert result.warnings == usual.warnings
    assert result.controls["eta"].sum(flow=True) == usual.controls["eta"].sum(flow=True) == ak.count(TRACKS.eta)


def test_what_is_intended_does_not_keep_sums_apart():
    one, other = (
        hepcorr.Analysis(DPT | {"input": {"intended": intended}}).fill(particles={"pt": TRACKS.pt})
        for intended in ([], ["holes"])
    )
    assert (one + other).counts["events_kept"] == 2 * N


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ([], set()),
        (["HadronLevel:Decay = off"], {RESONANCES}),
        (
            [
                "WeakSingleBoson:ffbar2gmZ = off",
                "WeakSingleBoson:ffbar2ffbar(s:gm) = on",
                "PhaseSpace:bias2Selection = on",
            ],
            {UNUSED_WEIGHTS},
        ),
    ],
)
def test_pythia(settings, expected):
    pytest.importorskip("pythia8mc")
    beams = ["Beams:idA = 11", "Beams:idB = -11", "Beams:eCM = 91.2", "WeakSingleBoson:ffbar2gmZ = on"]
    result = hepcorr.run(DPT | {"input": {"pythia": {"settings": beams + settings, "events": 20}}})
    assert warned_of(result) == expected


def test_weights_that_differ_only_between_files(tmp_path):
    section = COLUMNS | {"events": {"weight": "w"}}
    paths = [write(tmp_path / f"{w}.root", {"events": PLAIN | {"w": np.full(N, w)}}) for w in (0.5, 2.0)]
    one, other = (hepcorr.run(DPT | {"input": section}, path) for path in paths)
    assert not warned_of(one) | warned_of(other)
    one.sums.save(tmp_path / "sums")
    assert warned_of((hepcorr.load(tmp_path / "sums").sums + other.sums).result()) == {UNUSED_WEIGHTS}
