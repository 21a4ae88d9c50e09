from pathlib import Path

import pytest

from hepcorr.errors import DamagedFileError, InputError
from hepcorr.read import chunking, find_files, read_events
from tests.read.samples import VZ, chunks, lists, opened


@pytest.mark.parametrize("name", ["plain", "rntuple", "parquet", "hepmc3_gzipped"])
def test_formats_over_http(server, written, name):
    section, path = written(name)
    server.files["/events"] = Path(path).read_bytes()
    remote, local = chunks(section, *find_files([f"{server.url}/events"])), chunks(section, path)
    assert remote[0].source.uid == local[0].source.uid
    for column in local[0].particles:
        assert lists(remote, column) == lists(local, column)


def test_failures_are_retried_and_no_event_repeats(server, written, monkeypatch):
    monkeypatch.setattr(chunking, "CHUNK", 300)
    section, path = written("plain")
    server.files["/a.root"], server.failures = Path(path).read_bytes(), 2
    reading, [source] = opened(section, [f"{server.url}/a.root"])
    pieces = []
    for piece in read_events(reading, source):
        assert server.failures == 0
        pieces.append(piece)
        server.failures = 2
    assert len(pieces) == 3
    assert lists(pieces, "vz") == VZ.tolist()


def test_a_lasting_failure_names_the_url(server, written):
    with pytest.raises(InputError, match=r"Cannot read http://127.0.0.1:\d+/gone.root.*Tried 4 times") as caught:
        opened(written("plain")[0], [f"{server.url}/gone.root"])
    assert caught.type is InputError


@pytest.mark.parametrize("name", ["plain", "rntuple", "parquet"])
def test_a_server_that_fails_midway_is_not_damage(server, written, name):
    section, path = written(name)
    server.files["/a"] = Path(path).read_bytes()
    reading, [source] = opened(section, [f"{server.url}/a"])
    for good_replies in range(12):

        class Failing(dict):
            left = good_replies

            def __contains__(self, path):
                self.left -= 1
                return self.left >= 0

        server.files = Failing(server.files)
        try:
            list(read_events(reading, source))
        except InputError as error:
            caught = error
            assert type(caught) is InputError
            assert "Tried 4 times" in str(caught)


@pytest.mark.parametrize("name", ["plain", "rntuple", "alice_ao2d"])
@pytest.mark.parametrize("ending", ["", ".root"])
def test_a_server_that_ignores_range_is_named(server, written, name, ending):
    section, path = written(name)
    server.files[f"/a{ending}"], server.ranges = Path(path).read_bytes(), False
    with pytest.raises(InputError, match="ignores Range") as caught:
        chunks(section, f"{server.url}/a{ending}")
    assert caught.type is InputError


def test_a_login_page_is_not_damage_but_a_truncated_file_is(server, written):
    section, path = written("plain")
    server.files = {"/page.root": b"<html>Please log in</html>" * 50, "/cut.root": Path(path).read_bytes()[:5000]}
    with pytest.raises(InputError, match="web page") as caught:
        opened(section, [f"{server.url}/page.root"])
    assert caught.type is InputError
    with pytest.raises(DamagedFileError, match="truncated"):
        opened(section, [f"{server.url}/cut.root"])


def test_many_directories_have_the_same_stamp_over_http(server, written):
    section, path = written("alice_ao2d")
    server.files["/a.root"] = Path(path).read_bytes()
    assert opened(section, [f"{server.url}/a.root"])[1][0].stamp == opened(section, [path])[1][0].stamp
