"""The short cuts for plain branches give what uproot gives, and damaged offsets never reach a kernel."""

import itertools
import struct

import awkward as ak
import numpy as np
import pytest
import uproot

import hepcorr
from hepcorr.errors import DamagedFileError
from hepcorr.read import read_events
from hepcorr.read.root import ttree
from hepcorr.read.root.baskets import Basket, Baskets, PlainType, read_basket
from hepcorr.read.root.file import tree_paths
from hepcorr.read.root.plain_branches import as_awkward, interpretation_of, no_entries, plain_type, read_plain
from tests.read.samples import DATA, add_tree, chunks, opened, write

TYPES = ["bool", "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
COUNTS = [2, 0, 3, 0, 0, 0, 1, 4]


def baskets_of(branch):
    baskets = Baskets.of(branch)
    return baskets, lambda number: read_basket(branch.file, *baskets.places[number])


def assert_as_uproot(branch, ranges):
    plain = plain_type(interpretation_of(branch))
    assert no_entries(plain).type == branch.array(entry_stop=0).type
    for start, stop in ranges:
        ours = as_awkward(*read_plain(*baskets_of(branch), plain, start, stop))
        theirs = branch.array(entry_start=start, entry_stop=stop)
        assert ours.type == theirs.type
        assert ak.array_equal(ours, theirs, equal_nan=True)


@pytest.mark.parametrize("dtype", TYPES)
def test_every_range_of_every_type(tmp_path, dtype):
    """The branches have the same names for each type, so a remembered description must tell the types apart."""
    numbers = np.arange(-3, 7).astype(dtype)
    path = write(tmp_path / "a", {"t": {"lists": ak.unflatten(numbers, COUNTS), "single": numbers[:8]}}, basket=3)
    with uproot.open(path) as file:
        for name in "lists", "single":
            assert_as_uproot(file["t"][name], itertools.combinations(range(9), 2))


@pytest.mark.parametrize("compression", [None, uproot.ZLIB(1), uproot.LZ4(1), uproot.LZMA(1), uproot.ZSTD(1)])
def test_every_compression(tmp_path, compression):
    with uproot.recreate(tmp_path / "a", compression=compression) as file:
        add_tree(file, "t", {"x": ak.unflatten(np.arange(1000) % 7, 100 * np.array(COUNTS))})
    with uproot.open(tmp_path / "a") as file:
        assert_as_uproot(file["t/x"], [(0, 8), (2, 7)])


@pytest.mark.parametrize("compression", [None, uproot.ZLIB(1)])
def test_a_basket_with_a_damaged_key_is_as_for_uproot_or_is_left_to_it(tmp_path, compression):
    path = tmp_path / "a"
    with uproot.recreate(path, compression=compression) as file:
        add_tree(file, "t", {"x": ak.unflatten(np.ones(1000, np.float32), 10 * [100])})
    with uproot.open(path) as file:
        (start, size), length = Baskets.of(file["t/x"]).places[0], file["t/x"].basket(0).member("fKeylen")
    sound, left = path.read_bytes(), 0
    for at, bit in itertools.product(range(start, start + length), [1, 128]):
        path.write_bytes(sound[:at] + bytes([sound[at] ^ bit]) + sound[at + 1 :])
        with uproot.open(path) as file:
            if (ours := read_basket(file.file, start, size)) is None:
                left += 1
                continue
            theirs = file["t/x"].basket(0)
            assert (ours.entries, ours.data.tobytes()) == (theirs.num_entries, theirs.data.tobytes())
            assert ours.byte_offsets.tolist() == theirs.byte_offsets.tolist()
    assert left == 2 * (4 + 4 + 2 + 4 + 4)  # the bytes of the five fields that are used


def assert_file_as_uproot(path):
    with uproot.open(path) as file:
        branches = [branch for name in tree_paths(file) for branch in file[name].values()][:200]
        plain = [branch for branch in branches if branch.num_entries and plain_type(branch.interpretation)]
        assert plain
        for branch in plain:
            assert_as_uproot(branch, [(0, branch.num_entries), (branch.num_entries // 2, branch.num_entries)])


@pytest.mark.parametrize("name", ["padded.root", "generators.root", "vectors.root"])
def test_files_that_root_wrote(name):
    assert_file_as_uproot(DATA / name)


def test_a_real_nanoaod(real_data):
    assert_file_as_uproot(real_data / "cms_nano_dy.root")


@pytest.mark.parametrize("name", ["floats", "chars", "flags"])
def test_every_range_of_a_std_vector(name):
    with uproot.open(DATA / "vectors.root") as file:
        assert file["t"][name].num_baskets > 1
        assert_as_uproot(file["t"][name], itertools.combinations(range(9), 2))


@pytest.mark.parametrize("offsets", [[0, 14, 20, 42], [0, 28, 14, 42], [0, 14, 1000, 42], [4, 14, 28, 42]])
def test_a_std_vector_with_no_room_for_its_header_is_left_to_uproot(offsets):
    basket = Basket(3, np.zeros(42, np.uint8), np.array(offsets, np.int32))
    assert read_plain(Baskets("x", [0, 3], []), lambda _: basket, PlainType(np.dtype(">f4"), True, 10), 0, 3) is None


def test_one_name_with_several_shapes(tmp_path):
    shapes = [np.ones(4), np.ones((4, 2)), np.ones((4, 3)), ak.unflatten(np.ones(4), [1, 1, 0, 2])]
    for k, values in enumerate(shapes * 2):
        with uproot.open(write(tmp_path / str(k), {"t": {"x": values}})) as file:
            assert file["t/x"].array(interpretation_of(file["t/x"])).tolist() == values.tolist()


def with_offset(path, entry, place):
    """Ten lists of four numbers, with no checksum, in which one entry is said to begin at another place."""
    with uproot.recreate(path, compression=None) as file:
        add_tree(file, "t", {"pt": ak.unflatten(np.ones(40, np.float32), 10 * [4])})
    with uproot.open(path) as file:
        branch = file["t/pt"]
        header, table = (branch.basket(0).member(name) for name in ("fKeylen", "fLast"))
        at = int(branch.member("fBasketSeek")[0]) + table + 4 * (1 + entry)
    content = bytearray(path.read_bytes())
    content[at : at + 4] = struct.pack(">i", header + 4 * place)
    path.write_bytes(content)
    return path


@pytest.mark.parametrize("short_cut", [True, False])
@pytest.mark.parametrize("place", [1000, 30, 3, -50])
def test_a_list_that_ends_before_it_begins_is_damage(tmp_path, monkeypatch, place, short_cut):
    if not short_cut:
        monkeypatch.setattr(ttree, "read_plain", lambda *_: None)
    why = "in entries 0 to 10, a list ends before it begins" if short_cut or 0 <= place <= 40 else "an entry is outside"
    with pytest.raises(DamagedFileError, match=f"a: 'pt' is damaged: {why}"):
        chunks({"particles": {"pt": "pt"}}, with_offset(tmp_path / "a", 5, place))


@pytest.mark.parametrize(("entry", "place"), [(5, 1000), (0, -8)])
@pytest.mark.parametrize("left_to_uproot", [None, "read_basket", "read_plain"])
def test_a_range_that_reaches_out_of_its_basket_is_damage(tmp_path, monkeypatch, entry, place, left_to_uproot):
    """uproot fetches a basket that is inside the tree's description, and reads all of a remote file."""
    if left_to_uproot:
        monkeypatch.setattr(ttree, left_to_uproot, lambda *_: None)
    reading, [source] = opened({"particles": {"pt": "pt"}}, [with_offset(tmp_path / "a", entry, place)])
    with pytest.raises(DamagedFileError, match="'pt' is damaged: an entry is outside its basket"):
        list(read_events(reading, source, 0, 5))


def test_a_part_of_a_basket_that_ends_inside_a_number_is_left_to_uproot(tmp_path):
    path = write(tmp_path / "a", {"t": {"x": ak.unflatten(np.ones(5, np.int16), [2, 2, 1])}})
    with uproot.open(path) as file:
        assert read_plain(*baskets_of(file["t/x"]), PlainType(np.dtype(">i4"), True), 0, 2) is None


@pytest.mark.parametrize("true", [2, 3, 255])
@pytest.mark.parametrize("from_file", [True, False])
def test_any_byte_but_0_is_true(tmp_path, true, from_file):
    rng = np.random.default_rng(0)
    counts = rng.poisson(10, 200)
    species = ak.unflatten(rng.integers(0, 3, counts.sum()), counts)
    flags = {"pion": species == 0, "kaon": species == 1}
    as_bytes = {name: np.asarray(ak.flatten(flag)) * np.uint8(true) for name, flag in flags.items()}
    stored = {name: ak.unflatten(own.view(np.bool_), counts) for name, own in as_bytes.items()}
    pairs = {"kind": "factorial", "form": "moment", "legs": [{"particles": name} for name in flags]}
    config = {"version": 1, "input": {"particles": {name: name for name in flags}}, "observables": {"pairs": pairs}}
    if from_file:
        result = hepcorr.run(config, write(tmp_path / "a.root", {"t": stored}, basket=200))
    else:
        result = hepcorr.Analysis(config).fill(particles=stored).result()
    expected = np.mean(ak.sum(flags["pion"], axis=1) * ak.sum(flags["kaon"], axis=1))
    assert result.values("pairs").item() == pytest.approx(expected, rel=1e-12)
