"""ROOT's kinds of map against the values that ROOT gives (data/formats.C), their names, and maps at a URL."""

import gzip
import json
from pathlib import Path

import awkward as ak
import hist
import numpy as np
import pytest
import uproot
from uhi.io.json import default as uhi_default

import hepcorr
from hepcorr.config.weights import Map
from hepcorr.corrections.binned_maps import SparseMap
from hepcorr.corrections.factors import Factor
from hepcorr.corrections.load_maps import load_map
from hepcorr.errors import ConfigError, InputError
from hepcorr.expression import parse
from tests.read.http_server import server  # noqa: F401
from tests.samples import fill
from tests.select.maps import AXES, VALUES, correction, histogram

DATA = Path(__file__).parent / "data"
FORMATS, MAPS = DATA / "formats.root", DATA / "maps.root"
BY_ROOT = json.loads((DATA / "formats.json").read_text())


def load(name, axes="pt", file=FORMATS, **more):
    axes = [f"x{k}" for k in range(axes)] if isinstance(axes, int) else axes
    return load_map(Map(file=str(file), name=name, axes=axes, **more))


def looked_up(loaded, points, clamp=False):
    return Factor(loaded, [parse("x")] * len(points), {}).look_up(points, clamp)[0]


def at(loaded, *point, clamp=False):
    return looked_up(loaded, [np.array([x]) for x in point], clamp).item()


@pytest.mark.parametrize(
    ("file", "name"),
    [(FORMATS, name) for name in BY_ROOT]
    + [(DATA / "formats_6_22.root", name) for name in BY_ROOT if name.startswith(("dense", "huge", "bins"))],
)
def test_values_are_those_of_root(file, name):
    *points, expected = np.array(BY_ROOT[name], dtype=float).T
    loaded = load(name, len(points), file)
    assert np.any(np.nan_to_num(expected)) == ("unfilled" not in name)
    # A bin of a TEfficiency that no track reached is null there, and has no efficiency whatever the prior.
    np.testing.assert_allclose(looked_up(loaded, points), np.nan_to_num(expected), rtol=1e-12, atol=0)


@pytest.mark.parametrize(
    ("n_axes", "names"), [(1, "one whole profile earlier ratio"), (2, "two profile2 drawn"), (3, "three profile3")]
)
def test_fills_that_wait_in_the_buffer_count_as_in_root(n_axes, names):
    for name in names.split():
        waiting, flushed = (load(name + end, n_axes, DATA / "buffers.root").values for end in ("", "_flushed"))
        assert flushed.any()
        np.testing.assert_allclose(waiting, flushed, rtol=1e-6)


@pytest.mark.parametrize(("name", "n_axes"), [("no_range", 2), ("growing", 1)])
def test_a_buffer_that_would_change_the_axes_is_refused(name, n_axes):
    with pytest.raises(InputError, match=f"'{name}'.*BufferEmpty"):
        load(name, n_axes, DATA / "buffers.root")


@pytest.mark.parametrize("name", ["ratio3", "dense_D", "sparse_D", "profile3"])
def test_flow_bins_are_outside(name):
    loaded = load(name, 3)
    for eta, nearest in ((-1.1, -0.9), (1.0, 0.9)):
        assert np.isnan(at(loaded, 2, eta, 1))
        assert at(loaded, 2, eta, 1, clamp=True) == at(loaded, 2, nearest, 1)


@pytest.mark.parametrize("name", ["te", "inlist", "ccdb_object/inlist", "hn", "sp"])
def test_an_analysis_is_weighted_by_each_kind(name):
    with uproot.open(MAPS) as file:
        values, pt_edges, eta_edges = file["h2"].to_numpy()
    pt, eta, efficiency = pt_edges[0] + 0.01, eta_edges[0] + 0.01, values[0, 0]
    if name in ("hn", "sp"):
        pt, eta, efficiency = 0.5, -0.5, 0.9
    weights = {"efficiency": {"file": str(MAPS), "name": name, "axes": ["pt", "eta"]}}
    particles = ak.Array([[{"pt": pt, "eta": eta, "charge": 1}]] * 2)
    result = fill(particles, None, {"n": {"kind": "factorial", "orders": [1]}}, weights=weights).result()
    assert result.values("n").item() == pytest.approx(1 / efficiency)


def test_the_checksum_of_a_sparse_map_covers_edges_bins_and_values():
    one = load("huge10", 10)
    changed = [
        SparseMap("", (one.edges[0] * 2, *one.edges[1:]), one.bins, one.values),
        SparseMap("", one.edges, one.bins // 2, one.values),
        SparseMap("", one.edges, one.bins, one.values * 2),
    ]
    assert len({one.checksum, *(other.checksum for other in changed)}) == 4


@pytest.mark.parametrize(
    ("name", "n_axes", "checksum"),
    [
        ("h2", 2, "61a8c095362f2fdf4f7774f81b10d4cdd3ebd33550de3aea47c1052e79d3e3e9"),
        ("pr2", 2, "ab299f35f89bb2cac99e35eca53f6ed2fd2688bdbe57d628ce7be9230c7791a6"),
        ("h3", 3, "71aeac2a8dbadfcf854a3dbffc9b8e6c6360e5e6e441265fcb81a080eb123e6b"),
        ("pt01", 1, "06951d40ca318bf0daa0c031d66b6751b870a2bb251c878cc45e9700826ae13d"),
    ],
)
def test_checksums_stay_as_stored_sums_hold_them(name, n_axes, checksum):
    assert load(name, n_axes, MAPS).checksum == checksum


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("task/run/output/hashed/array/deep", 0.1),
        ("deep", 0.1),
        ("array/twice", 0.2),
        ("after_gap", 0.3),
        ("task/run/output/hashed/twice", 0.4),
        ("task/run/output/[1]/same[0]", 0.5),
        ("same[1]", 0.6),
        ("a/b", 0.7),
        ("output/top", 0.8),
        ("top", 0.9),  # a whole path, though a list has the name too
        ("top;1", 0.9),
        ("in_folder", 0.15),
        ("task/run/in_folder;1", 0.15),
        ("task;1/run;1/in_folder", 0.15),
        ("cycles;1/rewritten", 0.25),
        ("cycles/rewritten", 0.35),
        ("rewritten", 0.35),
    ],
)
def test_names_in_lists_and_directories(name, value):
    assert at(load(name), 1) == value


@pytest.mark.parametrize(("name", "n_axes"), [("ratio2", 2), ("dense_F", 3), ("sparse_F", 3), ("profile2", 2)])
def test_each_kind_in_a_list(name, n_axes):
    assert load(f"listed_{name}", n_axes).checksum == load(name, n_axes).checksum


@pytest.mark.parametrize(
    ("file", "name", "message"),
    [
        (FORMATS, "twice", "may mean task/run/output/hashed/array/twice or task/run/output/hashed/twice"),
        (FORMATS, "same", r"may mean .*same\[0\] or .*same\[1\]"),
        (FORMATS, "after_gop", "Did you mean 'after_gap'"),
        (FORMATS, "task/run/output/hashed", "holds some. Name one of: task/run/output/hashed/array/deep, "),
        (FORMATS, "task", "holds some.*task/run/in_folder"),
        (FORMATS, "task/run/output/note", "is a TNamed. Give a TH1"),
        (FORMATS, "top;2", "no map named 'top;2'"),
        (MAPS, "po", "is a TH2Poly. Give a TH1"),
        (MAPS, "nothing", r"maps.root: it has no map named 'nothing'.* te, sp, hn, .*ccdb_object/inlist"),
        (MAPS, None, "name must say which"),
    ],
)
def test_a_name_that_is_not_one_map_is_refused(file, name, message):
    with pytest.raises(InputError, match=f"weights.efficiency: .*{message}"):
        load(name, file=file)


def test_a_list_that_cannot_be_read_leaves_a_bare_name_in_doubt(tmp_path):
    with uproot.open(FORMATS) as file:
        start = file.key("task/run/output").data_cursor.index
    content = bytearray(FORMATS.read_bytes())
    content[start + 40 : start + 80] = bytes(40)
    (tmp_path / "bad.root").write_bytes(content)
    assert at(load("cycles/rewritten", file=tmp_path / "bad.root"), 1) == 0.35
    with pytest.raises(InputError, match=r"may mean cycles/rewritten.*could not be read: task/run/output"):
        load("rewritten", file=tmp_path / "bad.root")
    with pytest.raises(InputError, match="'task/run/output' is damaged") as caught:
        load("task/run/output/top", file=tmp_path / "bad.root")
    assert caught.type is InputError  # a DamagedFileError could be skipped


def test_the_only_map_needs_no_name(tmp_path):
    with uproot.recreate(tmp_path / "no_ending") as file:
        file["folder/eff"], file["note"] = hist.Hist(hist.axis.Regular(1, 0, 2), data=np.array([0.5])), "text"
    assert at(load(None, file=tmp_path / "no_ending"), 1) == 0.5


@pytest.mark.parametrize("name", ["ratio3", "dense_D", "sparse_D"])
def test_titles_and_names_show_swapped_axes(name):
    assert load(name, ["pt", "abs(eta)", "vz"]).checksum == load(name, 3).checksum
    with pytest.raises(ConfigError, match=r"are p[tT], eta, .*List them in the map's order"):
        load(name, ["eta", "pt", "vz"])
    with pytest.raises(ConfigError, match="has 3 axes"):
        load(name, ["pt", "eta"])


@pytest.fixture
def web(server):  # noqa: F811
    corrections = json.dumps({"schema_version": 2, "corrections": [correction()]}).encode()
    uhi = json.dumps({"eff": histogram()}, default=uhi_default).encode()
    server.files = {"/c.json": corrections, "/u.json": uhi, "/maps.root": MAPS.read_bytes()}
    return server


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("ending", [".json", ".json.gz", ".json.gz?t=a%2Fb", "/content"])
@pytest.mark.parametrize(("kind", "fixed"), [("c", {"systematic": "nominal"}), ("u", {})])
def test_json_at_a_url(web, tmp_path, kind, fixed, ending, ranges):
    content = web.files[f"/{kind}.json"]
    (tmp_path / "local.json").write_bytes(content)
    web.files[f"/map{ending}"] = gzip.compress(content) if ".gz" in ending else content
    web.ranges, web.failures = ranges, 2
    remote = load("eff", AXES, f"{web.url}/map{ending}", fixed=fixed)
    assert at(remote, 0.4, 0.5, 1) == VALUES[1, 2, 1]
    assert remote.checksum == load("eff", AXES, tmp_path / "local.json", fixed=fixed).checksum


@pytest.mark.parametrize("path", ["/maps.root", "/content", "/a%2Fb.root?t=a%2Fb"])
def test_root_at_a_url(web, path):
    web.files[path], web.failures = MAPS.read_bytes(), 2
    assert load("te", 2, web.url + path).checksum == load("te", 2, MAPS).checksum


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("/gone.json", "Tried 4 times"),
        ("/gone.root", "Tried 4 times"),
        ("/page.json", "sent a web page"),
        ("/cut.json", "Give a whole"),
        ("/cut.json.gz", "Give a whole"),
        ("/u.json", "no map named 'other'.* Its maps are: eff"),
        ("/maps.root", "ignores Range"),
    ],
)
def test_a_failure_at_a_url_names_it(web, path, message):
    whole = web.files["/u.json"]
    web.files |= {"/page.json": b"<html>Log in", "/cut.json": whole[:99], "/cut.json.gz": gzip.compress(whole)[:99]}
    web.ranges = False
    with pytest.raises(hepcorr.HepcorrError, match=f"weights.efficiency: .*{web.url}{path}.*{message}") as caught:
        load("other", AXES, web.url + path)
    assert caught.type is InputError
