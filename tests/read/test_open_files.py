"""Small files stay open from their check to their read, within a bound, and only as long as they are unchanged."""

import awkward as ak
import pytest
import uproot

import hepcorr
from hepcorr.read import open_files, reader
from hepcorr.read.root import file as rootfile
from hepcorr.read.root import outlines, ttree
from tests.benchmarks import jobs
from tests.read.samples import add_tree, chunks, lists

CONFIG = jobs.config({"N": {"kind": "factorial", "orders": [1]}})


@pytest.fixture
def paths(tmp_path):
    return [jobs.write(tmp_path / f"{seed}.root", 3000, 30, seed) for seed in range(6)]


@pytest.fixture
def opened(monkeypatch):
    """For each time that a file is opened, the number of those that were open before."""
    open_files.close_all()
    log, now, open_file, close = [], set(), reader.Reader.__init__, reader.Reader.close

    def on_opening(self, *args):
        log.append(len(now))
        now.add(self)
        open_file(self, *args)

    monkeypatch.setattr(reader.Reader, "__init__", on_opening)
    monkeypatch.setattr(reader.Reader, "close", lambda self: (now.discard(self), close(self)))
    return log, now


def test_each_is_opened_once(paths, opened):
    assert hepcorr.run(CONFIG, paths).sums.counts["events_read"] == 600
    assert len(opened[0]) == len(paths)


def test_only_so_many_wait(paths, opened, monkeypatch):
    monkeypatch.setattr(open_files, "_BRANCHES", 4 * 16)
    assert hepcorr.run(CONFIG, paths).sums.counts["events_read"] == 600
    assert len(opened[0]) == len(paths) + 2
    assert max(opened[0]) == 4


def test_a_job_leaves_only_its_last_file_open(paths, opened):
    hepcorr.run(CONFIG, paths, job=(1, 3))
    assert len(opened[1]) == 1


def test_a_file_that_is_rewritten_while_it_waits_is_refused(paths, monkeypatch):
    from hepcorr.runners import driver

    def rewriting(*args, survey=driver.survey, **options):
        plan = survey(*args, **options)
        jobs.write(paths[2], 3000, 30, seed=99)
        return plan

    monkeypatch.setattr(driver, "survey", rewriting)
    with pytest.raises(hepcorr.InputError, match=r"2\.root.*changed since the job began"):
        hepcorr.run(CONFIG, paths)


@pytest.fixture
def parsed(monkeypatch):
    """The files whose tree was parsed, where none can wait."""
    open_files.close_all()
    log, parse = [], rootfile._parse
    monkeypatch.setattr(open_files, "_has_room", lambda reader: False)
    monkeypatch.setattr(rootfile, "_parse", lambda key, path: (log.append(key.file.file_path), parse(key, path))[1])
    return log


def test_one_that_cannot_wait_is_parsed_once_all_the_same(paths, parsed):
    config = jobs.config({"pt": {"kind": "correlator", "deviates": "raw", "orders": [1]}}, select={})
    pt = ak.flatten(uproot.concatenate(dict.fromkeys(paths, "events"), ["trk_pt"]).trk_pt).to_numpy()
    assert hepcorr.run(config, paths).values("pt").item() == pytest.approx(pt.mean(dtype=float), rel=1e-12)
    assert parsed == paths
    assert not outlines.remembered._outlines


def test_only_so_many_outlines_are_remembered(paths, parsed, monkeypatch):
    monkeypatch.setattr(outlines, "_ROOM", 4 * outlines._LEAST_BYTES)
    assert hepcorr.run(CONFIG, paths).sums.counts["events_read"] == 600
    assert len(parsed) == len(paths) + 2


def test_what_an_outline_lacks_is_read_by_uproot(paths, parsed, monkeypatch):
    expected = hepcorr.run(CONFIG, paths).values("N")
    parsed.clear()
    monkeypatch.setattr(ttree, "read_basket", lambda *_: None)
    assert hepcorr.run(CONFIG, paths).values("N") == expected
    assert len(parsed) == 2 * len(paths)


def test_an_outline_is_not_used_for_a_file_that_has_grown(tmp_path, parsed):
    section, path = {"particles": {"pt": "pt"}}, tmp_path / "a.root"
    with uproot.recreate(path) as file:
        add_tree(file, "t", {"pt": ak.Array([[1.0], [2.0]])})
        file.file.sink.flush()
        assert lists(chunks(section, path), "pt") == [[1], [2]]
        file["t"].extend({"pt": ak.Array([[3.0, 4.0]])})
    assert lists(chunks(section, path), "pt") == [[1], [2], [3, 4]]
