"""Damage is said of damage, and of nothing else."""

import ast
import errno
import graphlib
import gzip
import os
import shutil
from pathlib import Path

import awkward as ak
import deflate
import pytest
import uproot

import hepcorr.read
from hepcorr.errors import DamagedFileError, InputError
from hepcorr.inspection import suggest_config
from hepcorr.read import find_files, forget_outlines
from hepcorr.read.root import ttree
from tests.read.layouts import oscar_text
from tests.read.samples import COLUMNS, DATA, PLAIN, TRACKS, add_tree, chunks, lists, opened, write

PT = {"particles": {"pt": "pt"}}


def garble(path, position, length=40):
    content = bytearray(Path(path).read_bytes())
    content[position : position + length] = bytes(255 - byte for byte in content[position : position + length])
    Path(path).write_bytes(content)


def raising(error):
    def fail(*arguments, **options):
        raise error

    return fail


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (MemoryError(), "not enough memory"),
        (RuntimeError("can't start new thread"), "No more threads"),
        (OSError(errno.EMFILE, "Too many open files"), "ulimit -n"),
        (OSError(errno.EIO, "Input/output error"), "disk or mount"),
        (PermissionError(errno.EACCES, "Permission denied"), "permissions"),
        (NotImplementedError("a new feature"), "cannot be decoded"),
    ],
)
@pytest.mark.parametrize("name", ["plain", "rntuple"])
def test_other_causes_are_named(written, monkeypatch, name, error, message):
    monkeypatch.setattr(uproot.compression, "decompress", raising(error))
    monkeypatch.setattr(deflate, "zlib_decompress", raising(error))
    with pytest.raises(InputError, match=message) as caught:
        chunks(*written(name))
    assert caught.type is InputError
    assert "damaged" not in str(caught.value)


@pytest.mark.parametrize("error", [ValueError, KeyError, TypeError, AssertionError])
@pytest.mark.parametrize(
    "place", ["reader.make_events", "event_entries.make_events", "root.file.find_trees", "root.ttree.as_awkward"]
)
def test_a_bug_of_ours_comes_through(plain, monkeypatch, place, error):
    monkeypatch.setattr(f"hepcorr.read.{place}", raising(error("bug")))
    with pytest.raises(error, match="bug"):
        chunks(COLUMNS, plain)


def test_a_wrong_call_of_uproot_comes_through(plain, monkeypatch):
    monkeypatch.setattr(ttree, "read_plain", lambda *_: None)  # which leaves the read to uproot
    monkeypatch.setattr(uproot.behaviors.TBranch.TBranch, "array", lambda self: None)
    with pytest.raises(TypeError):
        chunks(COLUMNS, plain)


@pytest.mark.parametrize("compression", [uproot.ZLIB(1), uproot.LZ4(1), uproot.LZMA(1)])
def test_a_corrupt_basket(tmp_path, compression):
    with uproot.recreate(tmp_path / "a", compression=compression) as file:
        add_tree(file, "t", {"pt": ak.round(TRACKS.pt)})
    with uproot.open(tmp_path / "a") as file:
        garble(tmp_path / "a", file["t/pt"].member("fBasketSeek")[1] + 200)
    with pytest.raises(DamagedFileError, match="a: the branch 'pt'"):
        chunks(PT, tmp_path / "a")


@pytest.mark.parametrize("part", ["tree", "classes", "ntuple"])
def test_a_corrupt_description(tmp_path, part):
    forget_outlines()  # of the sound file, which would spare the copy its parse
    path = shutil.copy(DATA / "packed.root", tmp_path / "a")
    with uproot.open(path) as file:
        places = {"tree": file.key("tree").fSeekKey + 200, "classes": file.file.fSeekInfo + 200}
        garble(path, places.get(part) or file["ntuple"].member("fSeekHeader") + 50)
    with pytest.raises(DamagedFileError, match="description"):
        chunks({"tree": "ntuple" if part == "ntuple" else "tree", "particles": {"q": "chars"}}, path)


@pytest.mark.parametrize("name", ["zero_uuid_a.root", "char_rntuple.root"])
def test_a_newer_rntuple_than_uproot_knows_is_not_damage(monkeypatch, name):
    monkeypatch.setattr(uproot.models.RNTuple.FooterReader, "read", raising(AssertionError()))
    with pytest.raises(InputError, match=r"cannot be decoded.*update the library") as caught:
        opened(PT, [DATA / name])
    assert caught.type is InputError


def test_a_branch_of_no_known_type_stops_only_those_who_need_it(tmp_path, monkeypatch):
    identify, original = uproot.interpretation.identify, uproot.interpretation.identify.interpretation_of

    def interpretation_of(branch, *arguments):
        if branch.name == "odd":
            raise identify.UnknownInterpretation("none of the rules matched", "a.root", "odd")
        return original(branch, *arguments)

    path = write(tmp_path / "a.root", {"t": PLAIN | {"odd": TRACKS.pt}})
    monkeypatch.setattr(identify, "interpretation_of", interpretation_of)
    assert "trk_pt" in suggest_config(path).text
    with pytest.raises(InputError, match="'odd' cannot be decoded") as caught:
        opened({"particles": {"pt": "odd"}}, [path])
    assert caught.type is InputError


@pytest.mark.parametrize(("compression", "fault"), [(uproot.ZLIB(1), InputError), (None, DamagedFileError)])
def test_numbers_that_do_not_fit_their_basket_are_damage_only_with_no_checksum(
    tmp_path, monkeypatch, compression, fault
):
    with uproot.recreate(tmp_path / "a", compression=compression) as file:
        add_tree(file, "t", {"pt": ak.round(TRACKS.pt)})
    monkeypatch.setattr(ttree, "read_plain", lambda *_: None)
    monkeypatch.setattr(uproot.AsDtype, "basket_array", raising(ValueError("wrong number of bytes")))
    with pytest.raises(InputError) as caught:
        chunks(PT, tmp_path / "a")
    assert caught.type is fault


def test_corrupt_parquet_and_gzip(tmp_path):
    ak.to_parquet(ak.Array(PLAIN), tmp_path / "a")
    garble(tmp_path / "a", 4)
    with pytest.raises(DamagedFileError, match="a page"):
        chunks(COLUMNS, tmp_path / "a")
    (tmp_path / "b").write_bytes(gzip.compress(oscar_text().encode()))
    garble(tmp_path / "b", 20)
    with pytest.raises(DamagedFileError, match="compressed text"):
        chunks("oscar", tmp_path / "b")


@pytest.mark.parametrize("section", [PT, PT | {"tree": "t"}])
def test_a_file_that_was_never_closed(section):
    with pytest.raises(DamagedFileError, match="never closed"):
        opened(section, [DATA / "unclosed.root"])


def test_an_absent_file_is_not_damaged(tmp_path):
    with pytest.raises(InputError, match="Check the path") as caught:
        opened(COLUMNS, [tmp_path / "a.root"])
    assert caught.type is InputError


@pytest.mark.parametrize("name", ["plain", "rntuple", "parquet", "oscar"])
def test_a_name_that_is_not_utf8(written, tmp_path, name):
    section, path = written(name)
    odd = shutil.copy(path, tmp_path / os.fsdecode(b"caf\xe9"))
    assert len(lists(chunks(section, *find_files([f"{tmp_path}/caf*"])), "vz")) == len(TRACKS)
    Path(odd).write_bytes(b"")
    for action in (lambda: opened(section, [odd]), lambda: find_files([odd, odd]), lambda: find_files([f"{odd}x"])):
        with pytest.raises(InputError, match="caf") as caught:
            action()
        str(caught.value).encode()


class Refusing:
    """As in uproot before 5.7.8."""

    library = "zlib"

    def decompress(self, data, size):
        raise TypeError("bufsize")


@pytest.mark.parametrize("switch", [None, object, Refusing])
def test_without_the_private_switch_of_uproot_only_speed_is_lost(plain, monkeypatch, switch):
    if switch is None:
        monkeypatch.delattr(uproot.compression, "_DecompressZLIB")
    else:
        monkeypatch.setattr(uproot.compression, "_DecompressZLIB", switch)
    with ttree.libdeflate():
        assert Refusing.library == "zlib"
    assert lists(chunks(COLUMNS, plain), "pt") == TRACKS.pt.tolist()


def test_imports_within_read_form_no_circle():
    modules = {path.stem: path for path in Path(hepcorr.read.__file__).parent.glob("*.py")}
    imports = {name: set() for name in modules}
    for name, path in modules.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module == "hepcorr.read":
                imports[name] |= {alias.name if alias.name in modules else "__init__" for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module.startswith("hepcorr.read."):
                imports[name].add(node.module.rpartition(".")[2])
    graphlib.TopologicalSorter(imports).prepare()


@pytest.mark.parametrize("offsets", [[0], [5, 30, 60], [0, 70, 60], [0, 25, 61]])
def test_a_list_of_baskets_that_makes_no_sense_is_damage(plain, monkeypatch, offsets):
    monkeypatch.setattr(uproot.TBranch, "entry_offsets", offsets)
    with pytest.raises(DamagedFileError, match="do not add up"):
        chunks(COLUMNS, plain)
