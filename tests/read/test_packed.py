"""Packed floats and chars, in files that ROOT wrote. data/packed.C made packed.root, and read it back."""

import json

import awkward as ak
import numpy as np
import pytest
import uproot

from hepcorr.errors import DamagedFileError, InputError
from hepcorr.read import chunking
from hepcorr.read.root.file import open_table
from tests.read.samples import DATA, chunks, lists

FILE = DATA / "packed.root"
BY_ROOT = json.loads((DATA / "packed.json").read_text())
SIGNS = [[1 if (i + j) % 2 else -1 for j in range(i % 4)] for i in range(8)]
HITS = [[200 + j for j in range(i % 4)] for i in range(8)]


def column(tree, expression, path=FILE):
    return lists(chunks({"tree": tree, "particles": {"x": expression}}, path), "x")


def of_events(tree, expression):
    return lists(chunks({"tree": tree, "particles": {"q": "chars"}, "events": {"x": expression}}, FILE), "x")


@pytest.mark.parametrize("name", BY_ROOT)
def test_the_values_are_those_that_root_reads(name, monkeypatch):
    monkeypatch.setattr(chunking, "CHUNK", 5)
    width = 3 if "fixed" in name or name.endswith(("triple", "vertex")) else 2 * ("table" in name or "Pair" in name)
    per_event = "_one_" in name or "_fixed_" in name or name in ("pair.a", "header.vz", "header.vertex")
    parts = [
        (of_events if per_event else column)("tree", expression)
        for expression in [f"{name}[{i}]" for i in range(width)] or [name]
    ]
    assert per_event or list(map(len, parts[0])) == list(map(len, SIGNS))
    read = np.stack([ak.to_numpy(ak.ravel(part)) for part in parts], axis=1).ravel()
    np.testing.assert_allclose(read, BY_ROOT[name], rtol=2e-7 if name[0] == "f" or "." in name else 1e-8)


def test_what_uproot_misreads_is_known():
    with uproot.open(FILE) as file:
        tree = open_table(file, "tree")
        for key in tree.keys() & {*BY_ROOT, "pair"}:
            try:
                theirs = file["tree"][key].array()
                right = ak.almost_equal(theirs, tree.read([key], 0, 8)[key], atol=1e-6, check_regular=False)
            except Exception:
                right = False
            assert tree.misread_by_uproot(key) != right, key


@pytest.mark.parametrize(("name", "precision"), [("d32r", 2e-5), ("f16r", 3e-4), ("f16m", 1e-3), ("f16", 3e-4)])
def test_ranged_leaves_agree_with_the_plain_ones(name, precision):
    path = DATA / "ranged_leaves.root"
    expected = ak.Array(column("events", "pt" if name == "d32r" else "pt * q", path))
    assert ak.max(abs(ak.Array(column("events", name, path)) - expected)) < precision


@pytest.mark.parametrize(
    ("tree", "signed", "unsigned"),
    [
        ("tree", "signs", "hits"),
        ("tree", "chars", "bytes"),
        ("tree", "clones.sign", "clones.hits"),
        ("tree", "header.signs", "hits"),
        ("ntuple", "chars", "bytes"),
        ("ntuple", "small", "bytes"),
        ("ntuple", "nested[1]", "bytes"),
        ("ntuple", "tracks.sign", "tracks.hits"),
        ("ntuple", "`pairs.0`", "`pairs.1`"),
    ],
)
def test_chars_keep_their_sign(tree, signed, unsigned):
    assert (column(tree, signed), column(tree, unsigned)) == (SIGNS, HITS)


@pytest.mark.parametrize("expression", ["one", "fixed[1]", "maybe"])
def test_chars_of_an_event(expression):
    assert of_events("ntuple", expression) == [-1, 1] * 4


@pytest.mark.parametrize("name", ["qc", "qB"])
def test_the_mean_charge_of_an_rvec_of_chars(name):
    assert ak.sum(column("events", name, DATA / "char_rntuple.root")) == 600


def test_an_unsplit_object_gives_only_the_members_that_come_out_right():
    assert of_events("tree", "whole.pt") == list(range(8))
    with pytest.raises(InputError, match=r"not split.*'eta'"):
        of_events("tree", "whole.eta")


def test_a_class_that_uproot_cannot_decode_is_not_damage():
    with pytest.raises(InputError, match=r"'unsplit'.* cannot be decoded") as caught:
        column("tree", "unsplit.pt")
    assert not isinstance(caught.value, DamagedFileError)
