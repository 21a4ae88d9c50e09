"""Between its check and its read a file is closed, and the outline of its tree is remembered while it is unchanged."""

import awkward as ak
import pytest
import uproot

import hepcorr
from hepcorr.read import Reading, read_events
from hepcorr.read.root.outlines import Outline, remembered
from tests.benchmarks import jobs
from tests.read.samples import DATA, add_tree, chunks, lists, opened

CONFIG = jobs.config({"pt": {"kind": "correlator", "deviates": "raw", "orders": [1]}}, select={})


@pytest.fixture
def paths(tmp_path):
    return [jobs.write(tmp_path / f"{seed}.root", 3000, 30, seed) for seed in range(6)]


@pytest.fixture
def parsed(monkeypatch):
    """The files of which uproot parsed a tree."""
    files, get = [], uproot.reading.ReadOnlyKey.get
    monkeypatch.setattr(uproot.reading.ReadOnlyKey, "get", lambda key: (files.append(key.file), get(key))[1])
    return files


def test_each_tree_is_parsed_once_and_no_file_waits(paths, parsed):
    result = hepcorr.run(CONFIG, paths)
    assert [file.file_path for file in parsed] == paths
    assert all(file.closed for file in parsed)
    pt = ak.flatten(uproot.concatenate(dict.fromkeys(paths, "events"), ["trk_pt"]).trk_pt).to_numpy()
    assert result.values("pt").item() == pytest.approx(pt.mean(dtype=float), rel=1e-12)


def test_a_tree_of_std_vectors_is_parsed_once(plain, parsed):
    reading, [source] = opened({"particles": {"pt": "floats"}}, [DATA / "vectors.root"])
    opened({"particles": {"pt": "trk_pt"}}, [plain])
    parsed.clear()
    assert lists(list(read_events(reading, source)), "pt")[:3] == [[0, 0.5], [], [0, 0.5, 1]]
    assert not parsed


def test_the_file_in_hand_serves_its_next_range(tmp_path, parsed):
    path = jobs.write(tmp_path / "large.root", 500_000, 200)
    reading, [source] = opened(CONFIG["input"], [path])
    for start in range(3):
        assert sum(map(len, read_events(reading, source, start, start + 1))) == 1
    assert len(parsed) == 1


@pytest.mark.parametrize("place", [2, -1])
def test_a_file_that_is_rewritten_after_its_check_is_refused(paths, place):
    reading, sources = opened(CONFIG["input"], paths)
    jobs.write(paths[place], 3000, 30, seed=99)
    with pytest.raises(hepcorr.InputError, match=r"\d\.root.*changed since the job began"):
        list(read_events(reading, sources[place]))


def test_what_an_outline_lacks_is_read_by_uproot(paths):
    reading, [source, *_] = opened(CONFIG["input"], paths, ["pt"])
    pieces = list(read_events(Reading(reading.input, frozenset(["eta"])), source))
    assert lists(pieces, "eta") == uproot.concatenate({paths[0]: "events"}).trk_eta.tolist()


def test_an_outline_is_not_used_for_a_file_that_has_grown(tmp_path):
    section, path = {"particles": {"pt": "pt"}}, tmp_path / "a.root"
    with uproot.recreate(path) as file:
        add_tree(file, "t", {"pt": ak.Array([[1.0], [2.0]])})
        file.file.sink.flush()
        assert lists(chunks(section, path), "pt") == [[1], [2]]
        file["t"].extend({"pt": ak.Array([[3.0, 4.0]])})
    assert lists(chunks(section, path), "pt") == [[1], [2], [3, 4]]


def test_only_so_many_outlines_are_remembered(paths, parsed):
    remembered.add("of a file that takes all the room", Outline(0, {}), file_bytes=2**40)
    assert hepcorr.run(CONFIG, paths).sums.counts["events_read"] == 600
    assert len(parsed) > len(paths)
    parsed.clear()
    hepcorr.run(CONFIG, paths)  # for which the first run has made room
    assert len(parsed) == len(paths)
