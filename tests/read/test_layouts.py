import pickle
from itertools import pairwise

import awkward as ak
import numpy as np
import pytest
import uproot

from hepcorr.config.input import preset_names
from hepcorr.read import chunking, read_events
from tests.read.experiments import LAYOUTS
from tests.read.samples import (
    COLUMNS,
    PLAIN,
    TRACKS,
    VZ,
    N,
    add_tree,
    chunks,
    lists,
    opened,
    with_diagnostic,
    without_diagnostics,
    write,
)
from tests.read.text_writers import WRITERS


def test_every_preset_has_a_layout():
    assert set(preset_names()) - {"hepmc", "pythia"} <= {*LAYOUTS, *WRITERS}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_the_events_that_were_written(written, name):
    pieces = chunks(*written(name))
    assert lists(pieces, "vz") == pytest.approx(VZ.tolist())
    for column in set(pieces[0].particles) & set(TRACKS.fields):
        read, truth = ak.Array(lists(pieces, column)), TRACKS[column]
        assert ak.num(read).tolist() == ak.num(truth).tolist()
        difference = np.sin((read - truth) / 2) if column == "phi" else read - truth
        assert ak.max(abs(difference)) < 1e-12, column


SPLIT = ["plain", "rows", "directory_per_frame", "alice_ao2d", "rntuple", "parquet", "parquet_records", "smash"]


@pytest.mark.parametrize("name", [*SPLIT, "oscar", "hepmc2"])
def test_small_chunks_and_any_ranges_give_the_same(written, name, monkeypatch):
    section, path = written(name)
    whole = chunks(section, path)
    monkeypatch.setattr(chunking, "CHUNK", 100)
    reading, [source] = opened(section, [path])
    source = pickle.loads(pickle.dumps(source))  # noqa: S301
    pieces = []
    for start, stop in reversed(list(pairwise([0, 0, 1, 18, 20, 33, 34, 51, source.entries]))):
        pieces[:0] = read_events(reading, source, start, stop)

    def entries(some):
        return [entry for piece in some for entry in piece.entries.tolist()]

    assert entries(pieces) == entries(whole)
    assert max(piece.offsets[-1] for piece in pieces) <= 200
    for column in reading.columns:
        np.testing.assert_equal(lists(pieces, column), lists(whole, column))
    for count in ("unassigned", "skipped"):
        assert sum(getattr(piece, count) for piece in pieces) == sum(getattr(piece, count) for piece in whole)


def test_what_is_left_out_is_counted(written):
    def left_out(name):
        pieces = chunks(*written(name))
        return sum(piece.unassigned for piece in pieces), sum(piece.skipped for piece in pieces)

    tracks = ak.count(TRACKS.pt)
    assert left_out("plain") == (0, 0)
    assert left_out("rows") == (9, 0)
    assert left_out("alice_ao2d") == (tracks + 8, 0)
    assert left_out("smash") == (ak.count(TRACKS.pt[::10]), N // 10)


@pytest.mark.parametrize("empty", [0, 1, 2])
def test_rows_of_a_directory_with_no_events_are_counted_once(tmp_path, empty):
    trees = {}
    for frame in range(3):
        trees[f"DF_{frame}/rows"] = {"pt": [1.0, 2.0], "ev": [-1, -1 if frame == empty else 0]}
        trees[f"DF_{frame}/events"] = {"vz": np.zeros(int(frame != empty))}
    section = {"tree": "DF_*/rows", "event_tree": "DF_*/events", "event_index": "ev", "particles": {"pt": "pt"}}
    reading, [source] = opened(section, [write(tmp_path / "a.root", trees)])
    pieces = [piece for start in (0, 1) for piece in read_events(reading, source, start, start + 1)]
    assert lists(pieces, "pt") == [[2], [2]]
    assert sum(piece.unassigned for piece in pieces) == 4


def test_rows_with_no_event_tree(tmp_path):
    rows = {"pt": [1.0, 2, 3, 4], "run": [7, 8, 7, 7], "ev": [5, 5, 5, 2], "vz": [0.5, 1.5, 0.5, np.nan]}
    section = {"event_index": "run * 1000 + ev", "particles": {"pt": "pt"}, "events": {"vz": "vz", "n": "count(pt>1)"}}
    pieces = chunks(section, write(tmp_path / "a.root", {"t": rows}))
    assert lists(pieces, "pt") == [[4], [1, 3], [2]]
    assert lists(pieces, "n") == [1, 1, 1]
    np.testing.assert_equal(lists(pieces, "vz"), [np.nan, 0.5, 1.5])


def test_each_needed_basket_is_read_once(plain, monkeypatch):
    decoded = []
    with uproot.open(plain) as file:
        branches = file["events"].values()
        baskets = {start: (own.name, k) for own in branches for k, start in enumerate(own.member("fBasketSeek"))}

    def counting(source, start, stop, original=uproot.source.file.FileResource.get):
        decoded.extend([baskets[start]] if start and start in baskets else [])
        return original(source, start, stop)

    monkeypatch.setattr(uproot.source.file.FileResource, "get", counting)
    monkeypatch.setattr(chunking, "CHUNK", 400)
    pieces = chunks(COLUMNS, plain, columns=["pt"])
    assert decoded == [("trk_pt", 0), ("trk_pt", 1), ("trk_pt", 2)]
    assert pieces[0].source.boundaries == (0, 25, 50, N)
    assert pieces[0].source.uid == str(uproot.open(plain).file.uuid)


def test_a_file_with_no_entries_has_no_chunks(tmp_path):
    path = write(tmp_path / "a.root", {"events": {name: values[:0] for name, values in PLAIN.items()}})
    assert opened(COLUMNS, [path])[1][0].entries == 0
    assert chunks(COLUMNS, path) == []


@pytest.mark.parametrize("version", ["hepmc2", "hepmc3"])
def test_hepmc_with_named_weights_and_a_heavy_ion_record(tmp_path, version, capfd):
    pyhepmc = pytest.importorskip("pyhepmc")
    run = pyhepmc.GenRunInfo()
    run.weight_names = ["nominal", "alternative"]
    with pyhepmc.open(tmp_path / "a", "w", format=version) as file:
        for number in (1, 2):
            event, vertex, ion = pyhepmc.GenEvent(), pyhepmc.GenVertex(), pyhepmc.GenHeavyIon()
            vertex.add_particle_in(pyhepmc.GenParticle((0, 0, 7, 7), 2212, 4))
            vertex.add_particle_out(pyhepmc.GenParticle((number, 0, 0, 7), 211, 1))
            event.add_vertex(vertex)
            ion.impact_parameter = 3.5 * number
            event.run_info, event.heavy_ion = run, ion
            event.weights = [number / 4, 9]
            file.write(event)
    capfd.readouterr()
    pieces = chunks("hepmc", tmp_path / "a")
    assert [lists(pieces, name) for name in ("px", "weight", "b")] == [[[1], [2]], [0.25, 0.5], [3.5, 7]]
    assert not capfd.readouterr().out  # which would end up in the config that inspect prints


def test_a_branch_that_was_booked_twice_is_sound(tmp_path):
    path = tmp_path / "a.root"
    with uproot.recreate(path, compression=None) as file:
        add_tree(file, "t", {"trk_pt": TRACKS.pt, "vz_first": VZ, "vz_other": VZ})
    path.write_bytes(path.read_bytes().replace(b"vz_other", b"vz_first"))
    without_diagnostics(chunks({"particles": {"pt": "trk_pt"}, "events": {"vz": "vz_first"}}, path))


def test_of_two_branches_with_one_name_the_first_is_read(tmp_path):
    path = tmp_path / "a.root"
    with uproot.recreate(path, compression=None) as file:
        add_tree(file, "t", {"trk_pt": TRACKS.pt, "vz_first": VZ, "vz_other": -VZ})
    path.write_bytes(path.read_bytes().replace(b"vz_other", b"vz_first"))
    section = {"particles": {"pt": "trk_pt"}, "events": {"vz": "vz_first"}}
    for _ in range(2):  # a small file is remembered
        assert lists(with_diagnostic("repeated_branch", "vz_first", chunks(section, path)), "vz") == VZ.tolist()
    without_diagnostics(chunks(section, path, columns=["pt"]))
