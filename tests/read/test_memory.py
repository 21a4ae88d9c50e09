from pathlib import Path

import awkward as ak
import numpy as np
import pytest

from hepcorr.config.input import Input
from hepcorr.errors import ConfigError, InputError
from hepcorr.read import Reading, column_names, from_branches, from_columns
from tests.read.samples import COLUMNS, PLAIN, TRACKS, VZ, chunks, lists, write

JETS = {"x": ak.Array([[1.5, 2.5], [], [np.nan], [4.0]]), "n": np.array([100, 100, 3, 4], dtype=np.int8)}
NAMES = frozenset(["pt", "eta", "vz"])
PARTS = [slice(None), slice(5, 30), slice(0, 0), VZ > 6, [9, 2, 2]]


def made(section, arrays):
    input = Input.model_validate(section)
    return [from_branches(Reading(input, input.particle_columns | input.event_columns), arrays)]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("x[0]", [1.5, np.nan, np.nan, 4]),
        ("x[-2]", [1.5, np.nan, np.nan, np.nan]),
        ("(2 * x)[1]", [5, np.nan, np.nan, np.nan]),
        ("count(x > 2)", [1, 0, 0, 1]),
        ("sum(x)", [4, 0, np.nan, 4]),
        ("sum(n * (x > 0))", [200, 0, 0, 4]),
        ("n + n", [200, 200, 6, 8]),
        ("7", [7, 7, 7, 7]),
    ],
)
def test_event_expressions(expression, expected):
    np.testing.assert_equal(lists(made({"particles": {"x": "x"}, "events": {"v": expression}}, JETS), "v"), expected)


def test_particle_expressions_may_use_the_event():
    section = {"particles": {"select": "x > 2", "share": "n * x / sum(x)", "one": 1}}
    assert lists(made(section, JETS), "share") == [[62.5], [], [], [4]]
    events = from_branches(Reading(Input(particles={"one": 1, "x": "x"}), frozenset(["one"])), JETS)
    assert lists([events], "one") == [[1, 1], [], [1], [1]]


def test_a_bare_branch_is_not_copied_and_arithmetic_is_wide():
    flat = np.array([0.1, 0.7], dtype=np.float32)
    [events] = made({"particles": {"pt": "pt", "square": "pt * pt"}}, ak.Array({"pt": ak.unflatten(flat, [2])}))
    assert np.shares_memory(events.particles["pt"], flat)
    assert events.particles["square"].tolist() == [float(value) ** 2 for value in flat]


@pytest.mark.parametrize("part", PARTS)
def test_sliced_arrays(part):
    tracks = TRACKS[TRACKS.pt > 0.5][part]
    pieces = [from_columns(tracks, {"vz": VZ[part]}, NAMES | {"absent"})]
    assert (lists(pieces, "pt"), lists(pieces, "vz")) == (tracks.pt.tolist(), VZ[part].tolist())
    assert set(pieces[0].particles) == {"pt", "eta"}
    assert lists(made(COLUMNS, ak.Array(PLAIN)[part]), "eta") == TRACKS.eta[part].tolist()


def test_none_is_nan_or_an_error():
    masked = ak.mask(TRACKS, TRACKS.pt > 0.5)
    assert np.isnan(from_columns(masked, None, NAMES).particles["pt"]).sum() == ak.sum(TRACKS.pt <= 0.5)
    with pytest.raises(InputError, match="None for some events"):
        from_columns(ak.mask(TRACKS, VZ > 6), None, NAMES)
    with pytest.raises(InputError, match="None in places"):
        from_columns({"pt": ak.Array([[True, None]])}, None, NAMES)
    assert lists([from_columns(ak.mask(TRACKS, VZ > 6)[VZ > 6], None, NAMES)], "pt") == TRACKS.pt[VZ > 6].tolist()


@pytest.mark.parametrize(
    ("particles", "events", "message"),
    [
        ({"pt": TRACKS.pt, "eta": TRACKS.eta[1:]}, None, "60 events, but 'eta' has 59"),
        ({"pt": TRACKS.pt, "eta": TRACKS.eta[:, 1:]}, None, "differ in length in event 1"),
        (TRACKS, {"vz": VZ[1:]}, "'vz' has 59 events"),
        (TRACKS, {"vz": TRACKS.pt}, "has a list in each event"),
        (TRACKS, {"pt": VZ}, "in both"),
        (ak.flatten(TRACKS), None, "no list of particles"),
        (TRACKS.pt, None, "named fields"),
        ({"pt": ak.Array([["a"]])}, None, "not numbers"),
    ],
)
def test_columns_refused(particles, events, message):
    with pytest.raises(InputError, match=message):
        from_columns(particles, events, NAMES)


def test_branches_refused():
    with pytest.raises(InputError, match="'vz' has 59 events"):
        made(COLUMNS, PLAIN | {"vz": VZ[1:]})
    with pytest.raises(InputError, match="Did you mean 'trk_pt'"):
        made({"particles": {"pt": "trkpt"}}, PLAIN)
    with pytest.raises(InputError, match="in another tree"):
        made(COLUMNS | {"tree": "tracks", "friends": "header", "events": {"vz": "`header:vz`"}}, PLAIN)
    with pytest.raises(InputError, match="is not an event"):
        made(COLUMNS | {"events": {"select": "vz > 6"}}, PLAIN)
    with pytest.raises(ConfigError, match="cut an event in two"):
        made("alice_ao2d", PLAIN)


def test_column_names():
    assert column_names(PLAIN) == column_names(ak.Array(PLAIN)) == frozenset(PLAIN)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("mode", ["eager", "virtual"])
def test_nanoevents(tmp_path, mode):
    nano = pytest.importorskip("coffea.nanoevents")
    ids = dict.fromkeys(["run", "luminosityBlock", "event"], np.arange(len(VZ)))
    muons = TRACKS[["pt", "eta", "phi", "mass", "charge"]]
    path = write(tmp_path / "a.root", {"Events": {"Muon": muons, "PV_z": VZ, **ids}})
    log = []
    events = nano.NanoEventsFactory.from_root({path: "Events"}, mode=mode, access_log=log).events()
    section = {"particles": {"pt": "Muon_pt"}, "events": {"vz": "PV_z", "n": "nMuon"}}
    for part in PARTS:
        pieces = made(section, events[part])
        assert lists(pieces, "pt") == TRACKS.pt[part].tolist()
        assert (lists(pieces, "vz"), lists(pieces, "n")) == (VZ[part].tolist(), ak.num(TRACKS)[part].tolist())
    hard = from_columns(events.Muon[events.Muon.pt > 1], None, frozenset(["pt"]))
    assert lists([hard], "pt") == TRACKS.pt[TRACKS.pt > 1].tolist()
    if mode == "virtual":
        assert {getattr(entry, "branch", entry) for entry in log} == {"nMuon", "Muon_pt", "PV_z"}


def test_base_schema_with_split_branches():
    nano = pytest.importorskip("coffea.nanoevents")
    path = str(Path(__file__).parent / "data" / "objects.root")
    events = nano.NanoEventsFactory.from_root({path: "clones"}, schemaclass=nano.BaseSchema).events()
    section = {"tree": "clones", "particles": {"pt": "tracks.fP[0]", "charge": "tracks.fCharge"}}
    for name in ("pt", "charge"):
        assert lists(made(section, events), name) == lists(chunks(section, path), name)
