import os
from pathlib import Path

import pytest

from hepcorr.errors import InputError
from hepcorr.read import find_files
from tests.read.samples import COLUMNS, TRACKS, chunks, lists


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    for name in ("b.root", "a.root", "c [1]#.root"):
        Path("data", name).write_bytes(b"root\0")


def test_globs_are_sorted_and_a_real_name_is_no_glob():
    assert find_files(["data/?.root", "data/c [1]#.root"]) == ["data/a.root", "data/b.root", "data/c [1]#.root"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_lists(encoding):
    text = '# run 3\r\n\r\n  b.root  # good\r\n"c [1]#.root"\r\na*.root\r\nhttp://127.0.0.1/x.root?a=*'
    Path("data/list").write_bytes(text.encode(encoding))
    assert find_files(["data/list"]) == [
        "data/b.root",
        "data/c [1]#.root",
        "data/a.root",
        "http://127.0.0.1/x.root?a=*",
    ]


def test_a_list_in_utf16_is_refused():
    Path("list").write_text("data/a.root\n", "utf-16")
    with pytest.raises(InputError, match="a list of files, must be saved as UTF-8"):
        chunks(COLUMNS, *find_files(["list"]))


def test_a_listed_name_that_is_not_utf8():
    name = os.fsdecode(b"caf\xe9.root")
    Path(name).touch()
    Path("list").write_bytes(os.fsencode(name))
    assert find_files(["list"]) == [name]


@pytest.mark.parametrize(
    ("patterns", "listed", "message"),
    [
        (["data/aa.root"], "", "Did you mean 'a.root'"),
        (["date/a.root"], "", "nor a folder 'date'"),
        (["data/*.pq"], "", "No file matches"),
        (["data"], "", "is a folder"),
        (["data/a.root:events"], "", "input.tree"),
        (["data/*.root", "data/../data/a.root"], "", "given twice"),
        (["list.txt"], "data/a.root\ndata/a.root", "given twice"),
        (["list.txt"], "gone.root", "listed in list.txt"),
        (["list.txt"], "# nothing", "names no files"),
        (["list.txt"], "list.txt", "leads back to itself"),
    ],
)
def test_refusals(patterns, listed, message):
    Path("list.txt").write_text(listed)
    with pytest.raises(InputError, match=message):
        find_files(patterns)


def test_a_colon_in_a_name(plain):
    Path(plain).rename("12:00.root:x")
    assert lists(chunks(COLUMNS, *find_files(["12*"])), "pt") == TRACKS.pt.tolist()
