"""Signed indices, bins of centrality, heavy-ion records and ALICE's unpropagated tracks."""

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.errors import DataError, InputError
from tests.read.layouts import hepmc_text
from tests.read.samples import (
    DATA,
    TRACKS,
    N,
    chunks,
    diagnostics,
    entry_by_entry,
    lists,
    with_diagnostic,
    without_diagnostics,
    write,
)

ROWS = {"tree": "t", "event_index": "ev", "particles": {"pt": "pt"}}
HASHES = [-1_900_000_123, 77_000_001, -5_000_003]


def rows(tmp_path, indices):
    tree = {"ev": np.repeat(indices, 2), "pt": np.repeat(np.array(indices, dtype=float), 2)}
    return write(tmp_path / "a.root", {"t": tree, "e": {"vz": [0.0, 1.0]}}, basket=3)


@pytest.mark.parametrize("read", [chunks, entry_by_entry])
@pytest.mark.parametrize(
    ("indices", "events", "warning"),
    [
        ([1, -1, 0], [0, 1], None),
        ([*HASHES, -1, -7], sorted([*HASHES, -7]), None),
        ([0, -999, 1], [0, 1], "such as -999"),
        ([0, -2, 1, -3], [0, 1], "belong to no event"),
        ([0, -(2**31)], [0], "belong to no event"),
        ([*HASHES, -9_999_999], sorted(HASHES), "such as -9999999"),
        ([0, -12_345_678], [-12_345_678, 0], "do not look like signed hashes"),
    ],
)
def test_negative_indices_with_no_event_tree(tmp_path, read, indices, events, warning):
    pieces = read(ROWS, rows(tmp_path, indices))
    assert warning in " ".join(diagnostics(pieces).values()) if warning else not diagnostics(pieces)
    assert lists(pieces, "pt") == [[index, index] for index in events]
    assert sum(piece.unassigned for piece in pieces) == 2 * (len(indices) - len(events))


@pytest.mark.parametrize("section", [{"event_tree": "e"}, {"event_index": "max(ev, -1)"}])
def test_where_every_negative_index_means_no_event(tmp_path, section):
    pieces = without_diagnostics(chunks(ROWS | section, rows(tmp_path, [HASHES[0], 0, -2, 1, HASHES[2]])))
    assert (lists(pieces, "pt"), pieces[0].unassigned) == ([[0, 0], [1, 1]], 6)


@pytest.mark.parametrize(("bins", "factor"), [(40, 2.5), (100, 1), (200, 0.5)])
def test_hibin_must_prove_its_200_bins(tmp_path, bins, factor):
    cent = np.linspace(0, 95, N) // 5 * 5
    trees = {
        "ppTrack/trackTree": {"trkPt": TRACKS.pt, "highPurity": TRACKS.pt > 0},
        "hiEvtAnalyzer/HiTree": {"hiBin": (cent * bins // 100).astype(np.int32)},
    }
    path = write(tmp_path / "a.root", trees)
    [piece] = chunks("cms_hiforest", path, columns=["pt", "cent"])
    assert [(own.code, own.subject) for own in piece.source.diagnostics] == [("centrality_bins", path)] * (bins < 200)
    assert all(own.outcome == "withheld" for own in piece.source.diagnostics)
    without_diagnostics(chunks("cms_hiforest", path, columns=["pt"]))
    section = {"preset": "cms_hiforest", "events": {"cent": f"{factor} * hiBin"}}
    assert lists(without_diagnostics(chunks(section, path, columns=["cent"])), "cent") == cent.tolist()


@pytest.mark.parametrize(
    ("version", "record"),
    [
        (2, "H 1 2 3 4 5 6 7 8 9 4.5 0.1 0.2 70"),
        (3, "A 0 GenHeavyIon 1 2 3 4 5 6 7 8 9 4.5 0.1 0.2 70 0.3"),
        (3, "A 0 GenHeavyIon v0 1 2 3 4 5 6 7 8 9 4.5 0.1 0.2 70 0.3 60 60 60 60 0 0"),
        (3, "A 0 GenHeavyIon v1 1 2 3 4 7 8 9 4.5 0.1 70 0.3 0.3 60 60 60 60 0 0"),
    ],
)
def test_each_form_of_the_heavy_ion_record(tmp_path, version, record):
    (tmp_path / "a").write_text(hepmc_text(version).replace("U GEV MM\n", f"U GEV MM\n{record}\n"))
    np.testing.assert_equal(lists(chunks("hepmc", tmp_path / "a"), "b"), [4.5, np.nan] * (N // 2))


def test_an_unknown_form_stops_only_those_who_need_it(tmp_path):
    (tmp_path / "a").write_text(hepmc_text(3).replace("U GEV MM\n", "U GEV MM\nA 0 GenHeavyIon v7 1 2\n"))
    assert len(chunks("hepmc", tmp_path / "a", columns=["px"])[0]) == N
    with pytest.raises(InputError, match="no known form"):
        chunks("hepmc", tmp_path / "a")


def test_the_impact_parameter_of_a_record_that_pyhepmc_fails_on():
    assert lists(chunks("hepmc", DATA / "spectators.hepmc"), "b") == [4.5]


def test_a_hiforest_of_100_bins_gives_no_wrong_class(tmp_path):
    hibin = np.arange(100, dtype=np.int32)
    pt = ak.unflatten(np.ones((100 - hibin).sum()), 100 - hibin)
    tracks = {"trkPt": pt, "trkEta": 0 * pt, "highPurity": pt > 0}
    path = write(tmp_path / "a.root", {"ppTrack/trackTree": tracks, "hiEvtAnalyzer/HiTree": {"hiBin": hibin}})
    observables = {"N": {"kind": "factorial", "orders": [1]}}
    config = {"version": 1, "classes": {"by": "cent", "edges": [30, 50]}, "observables": observables}
    with pytest.raises(DataError, match="hiBin for 100"):
        hepcorr.run(config | {"input": "cms_hiforest"}, path)
    result = hepcorr.run(config | {"input": {"preset": "cms_hiforest", "events": {"cent": "hiBin"}}}, path)
    assert result.values("N").item() == pytest.approx(60.5)


@pytest.mark.parametrize("input", ["alice_ao2d", {"preset": "alice_ao2d", "tree": "DF_*/O2track_iu"}])
def test_tracks_at_the_innermost_hit_stop_only_what_uses_phi(input):
    def run(variable):
        observables = {"d": {"kind": "correlator", "variable": variable, "orders": [2]}}
        return hepcorr.run({"version": 1, "input": input, "observables": observables}, DATA / "ao2d_iu.root")

    assert "unpropagated_tracks" not in [own.code for own in run("pt").diagnostics]
    with pytest.raises(DataError, match="not propagated"):
        run("px")


def test_tracks_at_the_vertex_are_preferred(tmp_path):
    with_diagnostic("unpropagated_tracks", "not propagated", chunks("alice_ao2d", DATA / "ao2d_iu.root"))
    trees = {
        f"DF_1/{name}": {"fIndexCollisions": [0], "fTrackType": [0], "fSigned1Pt": [inverse]}
        for name, inverse in (("O2track", 2.0), ("O2track_iu", 4.0))
    }
    path = write(tmp_path / "a.root", trees | {"DF_1/O2collision": {"fPosZ": [0.0]}})
    assert lists(without_diagnostics(chunks("alice_ao2d", path, columns=["pt"])), "pt") == [[0.5]]


def _plain(charge, **more):
    return {"particles": {"pt": "pt", "eta": "eta", "charge": charge}, **more}


@pytest.mark.parametrize(
    ("files", "section", "events", "particles"),
    [
        (["zero_uuid_a", "zero_uuid_b"], _plain("qc"), 1700, 8500),
        (["hashed_ids"], {"event_index": "eventid", "particles": {n: n for n in ("px", "py", "pz", "pdg")}}, 50, 200),
        (["padded"], _plain("charge"), 300, 8951),
        (["unigen_steps"], "unigen", 20, 80),
        (["unigen_decayed"], "unigen", 100, 200),
        (["smash_afterburner"], "smash", 200, 6000),
        (["ao2d_iu"], "alice_ao2d", 6, 6),
    ],
)
def test_in_a_run(files, section, events, particles):
    observables = {"dpt": {"kind": "correlator", "variable": "pt", "orders": [2]}}
    config = {"version": 1, "input": section, "observables": observables}
    counts = hepcorr.run(config, [DATA / f"{name}.root" for name in files]).sums.counts
    assert (counts["events_read"], counts["particles_read"]) == (events, particles)
