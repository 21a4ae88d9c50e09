from pathlib import Path

import fsspec
import pytest

import hepcorr
from hepcorr.errors import DamagedFileError, InputError
from hepcorr.read import chunking, find_files, read_events, urls
from tests.read.http_server import FAULTS
from tests.read.samples import TRACKS, VZ, chunks, lists, opened, write

FORMATS = ["plain", "rntuple", "parquet", "hepmc3_gzipped"]
YIELD = {"N": {"kind": "factorial", "orders": [1]}}


def content(section, name):
    pieces = chunks(section, name)
    return pieces[0].source.uid, {column: lists(pieces, column) for column in pieces[0].particles}


@pytest.mark.parametrize("name", FORMATS)
def test_a_failure_at_each_request(server, written, name):
    """Once, it changes nothing. If it lasts, it is neither damage nor passed over."""
    section, path = written(name)
    server.files["/events"], url = Path(path).read_bytes(), f"{server.url}/events"
    if name == "rntuple":  # which takes a request for each page
        section = {"particles": {"pt": section["particles"]["pt"]}}
    expected = content(section, path)
    assert content(section, url) == expected
    requests, server.each_once = len(server.asked), True
    for server.fault in FAULTS:
        server.asked.clear()
        assert content(section, url) == expected
        assert len(server.asked) > requests
    server.each_once = False
    for request in {0, requests // 3, 2 * requests // 3, requests - 1}:
        server.sound, server.failures, server.fault = request, 1000, "503"
        with pytest.raises(InputError, match=r"503.*Tried 4 times") as caught:
            content(section, url)
        assert caught.type is InputError


@pytest.mark.parametrize("name", FORMATS)
def test_escapes_are_sent_as_given_also_after_a_redirect(server, written, name):
    section, path = written(name)
    given, signed = "/a%2Fb%7e/é 5%?t=a%2Fb%3D&u=%41+", "//eos/x%3Ay?signature=c%2Fd%2b"
    sent = "/a%2Fb%7e/%C3%A9%205%25?t=a%2Fb%3D&u=%41+"
    # Python's server joins the slashes at the start.
    server.files = {sent: server.url + signed, signed[1:]: Path(path).read_bytes()}
    assert content(section, server.url + given) == content(section, path)
    assert set(server.asked) == set(server.files)


def test_a_failed_request_loses_no_check(server, tmp_path):
    """Only the first part of the file is searched for resonances, and a fault of that branch is passed over."""
    rhos = {"pt": TRACKS.pt, "pdg": 0 * TRACKS.charge + 113}
    server.files["/a.root"] = Path(write(tmp_path / "a.root", {"events": rhos}, basket=2)).read_bytes()
    config = {"version": 1, "input": {"particles": {name: name for name in rhos}}, "observables": YIELD}
    with pytest.raises(hepcorr.DataError, match="resonances"):
        hepcorr.run(config, f"{server.url}/a.root")
    for request in 2, len(server.asked) - 1:  # as the file is checked, and as it is read
        server.sound, server.failures = request, 4
        with pytest.raises(InputError, match="Tried 4 times"):
            hepcorr.run(config, f"{server.url}/a.root", skip_bad_files=True)


def test_a_glob_loses_no_folder(server, monkeypatch):
    server.files = {"/": b'<a href="a/"> <a href="b/">'}
    for folder in "ab":
        server.files |= dict.fromkeys((f"/{folder}", f"/{folder}/"), b'<a href="x%2B.root">')
    expected = [f"{server.url}/{folder}/x%2B.root" for folder in "ab"]
    assert find_files([f"{server.url}/*/*.root"]) == expected
    for request in range(len(server.asked)):
        server.sound, server.failures, server.fault = request, 2, "silent"
        assert find_files([f"{server.url}/*/*.root"]) == expected
    monkeypatch.setattr(urls, "STALL_SECONDS", 0.3)
    monkeypatch.setattr(fsspec.get_filesystem_class("http"), "cachable", False)  # for a session with that limit
    server.sound, server.failures, server.fault = request, 1, "stalled"
    assert find_files([f"{server.url}/*/*.root"]) == expected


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
