import shutil
import uuid
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot

import hepcorr
from hepcorr.config.input import Input
from hepcorr.errors import InputError
from hepcorr.read import Reading, chunking, read_events
from hepcorr.read.nanoevents import chunk_origin
from tests.read.samples import COLUMNS, DATA, PLAIN, TRACKS, VZ, add_tree, opened, write

PT = {"particles": {"pt": "pt"}}
SECTION = {"tree": "t", "friends": "f", "particles": {"pt": "trk_pt"}, "events": {"vz": "z"}}


def source(section, path, columns=None):
    return opened(section, [path], columns)[1][0]


def test_a_header_uuid_of_0_gives_way_to_that_of_the_directory():
    for name in ("a", "b"):
        path = DATA / f"zero_uuid_{name}.root"
        identity = uuid.UUID(source(PT, path).uid)
        assert identity.version == 4
        assert identity.bytes in path.read_bytes()[100:400]


def test_with_no_uuid_at_all_the_content_decides(tmp_path):
    for name, factor in (("a", 1), ("b", 2)):
        with uproot.recreate(tmp_path / name, uuid_function=lambda: uuid.UUID(int=0)) as file:
            add_tree(file, "t", {"pt": factor * TRACKS.pt})
    opened(PT, [tmp_path / "a", tmp_path / "b"])
    with pytest.raises(InputError, match="the same file"):
        opened(PT, [tmp_path / "a", shutil.copy(tmp_path / "a", tmp_path / "c")])


def put(file, name, branches, form):
    if form == "ttree":
        add_tree(file, name, branches)
    else:
        file[name] = branches


@pytest.fixture(params=["ttree", "rntuple"])
def form(request):
    return request.param


@pytest.fixture
def path(tmp_path, form):
    with uproot.recreate(tmp_path / "a.root") as file:
        put(file, "t", PLAIN, form)
        put(file, "f", {"z": VZ}, form)
    return tmp_path / "a.root"


def rewrite(path, name, form):
    with uproot.update(path) as file:
        del file[name]
        put(file, name, {"z": -VZ} if name == "f" else PLAIN | {"trk_pt": 2 * TRACKS.pt}, form)


@pytest.mark.parametrize("name", ["t", "f"])
def test_a_rewritten_tree_changes_the_stamp_and_stops_the_reading(path, form, name):
    reading, [before] = opened(SECTION, [path])
    copy = shutil.copy(path, path.with_name("b.root"))
    rewrite(path, name, form)
    after = source(SECTION, path)
    assert (after.uid, after.entries) == (before.uid, before.entries)
    assert after.stamp != before.stamp == source(SECTION, copy).stamp
    with pytest.raises(InputError, match="has changed"):
        list(read_events(reading, before))
    with pytest.raises(InputError, match=r"same identity.*events differ"):
        opened(SECTION, [path, copy])


def test_an_event_tree_is_in_the_stamp(tmp_path):
    path = write(tmp_path / "a.root", {"t": {"pt": [1.0], "ev": [0]}, "f": {"z": VZ}})
    section = PT | {"tree": "t", "event_index": "ev", "event_tree": "f"}
    before = source(section, path)
    rewrite(path, "f", "ttree")
    assert source(section, path).stamp != before.stamp


def test_an_extended_tree_changes_the_stamp(tmp_path, form):
    with uproot.recreate(tmp_path / "a.root") as file:
        put(file, "t", {"pt": TRACKS.pt}, form)
        before = source(PT, tmp_path / "a.root")
        file["t"].extend({"pt": TRACKS.pt})
    assert source(PT, tmp_path / "a.root").stamp != before.stamp


def test_the_stamp_outlasts_a_histogram_other_columns_and_a_damaged_basket(path, form):
    before = source(SECTION, path)
    assert source(SECTION, path, ["pt"]).stamp == before.stamp != ""
    with uproot.update(path) as file:
        file["h"] = np.histogram(VZ)
    assert source(SECTION, path).stamp == before.stamp
    with uproot.open(path) as file:
        tree = file["t"]
        is_tree = form == "ttree"
        at = tree["trk_pt"].member("fBasketSeek")[1] if is_tree else tree.page_link_list[0][1].pages[0].locator.offset
    content = bytearray(path.read_bytes())
    content[at + 200 : at + 300] = bytes(100)
    path.write_bytes(content)
    assert source(SECTION, path).stamp == before.stamp


def test_a_change_in_the_midst_of_reading_stops_it_and_is_not_damage(plain, monkeypatch):
    monkeypatch.setattr(chunking, "CHUNK", 400)
    reading, [before] = opened(COLUMNS, [plain])
    pieces = read_events(reading, before)
    next(pieces)
    rewrite(plain, "events", "ttree")
    with pytest.raises(InputError, match="has changed") as caught:
        next(pieces)
    assert caught.type is InputError


def test_parquet_is_stamped_by_its_whole_footer(tmp_path, monkeypatch):
    monkeypatch.setattr("hepcorr.read.identity._END_BYTES", 16)
    for name, last in (("a", 5.0), ("b", 6.0)):
        ak.to_parquet(ak.Array({"pt": [[1.0, 2.0], [last]]}), tmp_path / name, compression=None)
    a, b = source(PT, tmp_path / "a"), source(PT, tmp_path / "b")
    assert a.uid == b.uid
    assert a.stamp != b.stamp


def from_coffea(path, tree):
    """A chunk as coffea's Runner makes it."""
    nano = pytest.importorskip("coffea.nanoevents")
    with uproot.open(path) as file:
        metadata = {"filename": str(path), "treename": tree, "fileuuid": str(file.file.uuid)}
    metadata |= {"entrystart": 2, "entrystop": 6}
    return nano.NanoEventsFactory.from_root(
        {str(path): tree}, schemaclass=nano.BaseSchema, entry_start=2, entry_stop=6, metadata=metadata
    ).events()


@pytest.mark.parametrize("name", ["zero_uuid_a.root", "padded.root"])
def test_coffea_names_a_file_as_run_does(name):
    found, start = chunk_origin(Reading(Input(**PT), frozenset()), from_coffea(DATA / name, "events"))
    expected = source(PT, DATA / name)
    assert (found.uid, found.stamp, start, found.diagnostics) == (expected.uid, expected.stamp, 2, ())


@pytest.mark.parametrize(("name", "branch"), [("char_rntuple.root", "qc"), ("ranged_leaves.root", "d32r")])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_under_coffea_what_uproot_misreads_is_refused(name, branch):
    events = from_coffea(DATA / name, "events")
    assert chunk_origin(Reading(Input(**PT), frozenset()), events)
    with pytest.raises(InputError, match=f"wrong values for '{branch}'"):
        chunk_origin(Reading(Input(particles={"x": branch}), frozenset()), events)


@pytest.mark.parametrize("gone", ["@events_factory", "_events"])
def test_without_the_private_names_of_coffea_there_is_a_warning(plain, gone):
    events = from_coffea(Path(plain), "events")
    assert chunk_origin(Reading(Input(**COLUMNS), frozenset()), events[::-1]) is None
    if gone == "_events":
        del vars(events.attrs["@events_factory"])[gone]
    else:
        events = ak.Array(events.layout)
    assert chunk_origin(Reading(Input(**COLUMNS), frozenset()), events) is None
    observables = {"n": {"kind": "factorial", "orders": [1]}}
    sums = hepcorr.Analysis({"version": 1, "input": COLUMNS, "observables": observables}).fill(events)
    assert any("given twice go unnoticed" in text for text in sums.result().warnings)
