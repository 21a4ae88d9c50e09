import gzip
import shutil
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot

from hepcorr.errors import ConfigError, DamagedFileError, InputError
from hepcorr.inspection import suggest_config
from hepcorr.read import read_events
from tests.read.layouts import hepmc_text, oscar_text
from tests.read.samples import COLUMNS, DATA, PLAIN, TRACKS, VZ, chunks, lists, opened, write

ROWS = {"particles": {"pt": "pt"}, "tree": "t", "event_index": "ev"}


@pytest.mark.parametrize(
    ("trees", "section", "message"),
    [
        ({"events": PLAIN}, {"tree": "Events"}, "no tree 'Events'.*Did you mean 'events'"),
        ({"a": PLAIN, "b": PLAIN}, {}, "several trees.*a, b"),
        ({}, {}, "no TTree or RNTuple"),
        ({"t": PLAIN}, {"particles": {"pt": "trk_Pt"}}, "no branch 'trk_Pt'.*Did you mean 'trk_pt'"),
        ({"t": PLAIN}, {"particles": {"pt": "vz"}}, "give input.event_index"),
        ({"t": PLAIN}, {"events": {"n": "count(vz > 0)"}}, "needs a branch with a list"),
        ({"t": PLAIN}, {"events": {"vz": "`u:vz`"}}, "tree that is not in input"),
        ({"t": PLAIN, "f": {"x": VZ[1:]}}, {"friends": "f"}, "'f' has 59 entries, but 't' has 60"),
        ({"t": PLAIN, "f": {"vz": VZ}}, {"friends": "f"}, "`t:vz` or `f:vz`"),
        ({"a/t": PLAIN, "b/t": PLAIN, "c/f": {"x": VZ}}, {"tree": "*/t", "friends": "c/f"}, "a/t, b/t. Name one"),
        ({"a/t": PLAIN, "b/t": PLAIN, "a/f": {"x": VZ}}, {"tree": "*/t", "friends": "*/f"}, "'b' has no tree"),
        ({"a/t": PLAIN, "b/f": {"x": VZ}}, {"tree": "*/t", "friends": "*/f"}, "'a' has no tree"),
        ({"DF_1/ab": PLAIN, "DF_2/ab": PLAIN}, {"tree": "DF_*/abc"}, r"Did you mean 'DF_\*/ab'"),
        ({"t1": PLAIN, "t2": PLAIN}, {"tree": "t*"}, "both 't1' and 't2'"),
        ({"t": {"pt": [1.0], "ev": [0.5]}}, ROWS | {"events": {}}, "whole number"),
        ({"t": {"pt": [1.0], "ev": np.float32([2**24])}}, ROWS | {"events": {}}, "whole number"),
        ({"t": {"pt": [1.0], "ev": np.uint64([2**63])}}, ROWS | {"events": {}}, "whole number"),
    ],
)
def test_refused_on_opening(tmp_path, trees, section, message):
    with pytest.raises(InputError, match=f"a.root: .*{message}") as caught:
        opened(COLUMNS | section, [write(tmp_path / "a.root", trees)])
    assert caught.type is InputError


@pytest.mark.parametrize(
    ("trees", "section", "message"),
    [
        (
            {"t": PLAIN | {"trk_eta": TRACKS.eta[:, :9]}},
            {},
            r"in entry \d+, 'trk_pt' has \d+ values but 'trk_eta' has 9",
        ),
        ({"t": PLAIN}, {"events": {"vz": "trk_pt"}}, r"0 values in entry 0.*trk_pt\[0\]"),
        ({"t": {"pt": [1.0], "ev": [1]}, "e": {"vz": [1.0]}}, ROWS | {"event_tree": "e"}, "reaches 1, but 'e' has 1"),
        ({"t": {"pt": [1.0, 2], "ev": [1, 1], "vz": [1.0, 2]}}, ROWS, "differs between the rows"),
    ],
)
def test_refused_on_reading(tmp_path, trees, section, message):
    with pytest.raises(InputError, match=f"a.root: .*{message}"):
        chunks(COLUMNS | section, write(tmp_path / "a.root", trees))


def test_only_needed_columns_must_exist(plain):
    section = {"particles": [{"pt": "trk_pt", "x": "absent"}, {"pt": "trk_eta"}]}
    assert lists(chunks(section, plain, columns=["pt"]), "pt") == ak.concatenate([TRACKS.pt, TRACKS.eta], 1).tolist()
    with pytest.raises(ConfigError, match="'x', which collection 2"):
        opened(section, [plain])


@pytest.mark.parametrize("name", ["plain", "rntuple", "parquet", "hepmc2", "hepmc3_gzipped", "oscar"])
@pytest.mark.parametrize("kept", [0, 0.004, 0.5, 0.99])
def test_truncated(written, tmp_path, name, kept):
    section, path = written(name)
    content = Path(path).read_bytes()
    (tmp_path / "cut").write_bytes(content[: int(kept * len(content))])
    with pytest.raises(DamagedFileError, match=r"cut.*(truncated|empty|copied whole)"):
        opened(section, [tmp_path / "cut"])


def test_not_a_root_file(tmp_path):
    (tmp_path / "a.root").write_text("<html>Please log in</html>")
    with pytest.raises(DamagedFileError, match=r"a.root: it is not a ROOT.*<html>"):
        opened(COLUMNS, [tmp_path / "a.root"])


LHE = b'<LesHouchesEvents version="3.0">\n<init>\n2212 2212 6500 6500\n</init>\n</LesHouchesEvents>\n'


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.lhe", b'<?xml version="1.0"?>\n' + LHE, "LHE"),
        ("a.lhe.gz", gzip.compress(LHE), "LHE"),
        ("a.root", b"\x89HDF\r\n\x1a\n" + bytes(99), "HDF5"),
        ("a.oscar", b"# OSC1999A\n# final_id_p_x\n", "OSCAR1999A"),
        ("a.h5", bytes(512) + b"\x89HDF\r\n\x1a\n", "HDF5"),
        ("a.root", (DATA / "old_rntuple.root").read_bytes(), "'events' is an RNTuple from before version 1.0"),
    ],
    ids=range(6),
)
def test_a_format_that_is_not_read_is_named_and_is_no_damage(tmp_path, name, content, message):
    (path := tmp_path / name).write_bytes(content)
    for read in (lambda: chunks(COLUMNS, path), lambda: suggest_config(path)):
        with pytest.raises(InputError, match=message) as caught:
            read()
        assert caught.type is InputError


def test_a_damaged_basket(plain):
    with uproot.open(plain) as file:
        position = file["events/trk_pt"].member("fBasketSeek")[1]
    with open(plain, "r+b") as file:
        file.seek(position + 300)
        file.write(bytes(100))
    with pytest.raises(DamagedFileError, match=r"plain.root: the branch 'trk_pt'.*damaged"):
        chunks(COLUMNS, plain)


def test_a_file_replaced_after_opening(plain):
    reading, [source] = opened(COLUMNS, [plain])
    write(plain, {"events": PLAIN})
    with pytest.raises(InputError, match="has changed"):
        list(read_events(reading, source))


def test_copies_are_refused(plain, tmp_path):
    with pytest.raises(InputError, match=r"plain.root and .*b.root are the same file"):
        opened(COLUMNS, [plain, shutil.copy(plain, tmp_path / "b.root")])
    (tmp_path / "a").write_text(oscar_text())
    (tmp_path / "b").write_bytes(gzip.compress(oscar_text().encode()))
    with pytest.raises(InputError, match="the same file"):
        opened("oscar", [tmp_path / "a", tmp_path / "b"])


def _without_line(text, beginning):
    start = text.index(beginning)
    return text[:start] + text[text.index("\n", start + 1) :]


@pytest.mark.parametrize(
    ("preset", "text", "message"),
    [
        ("hepmc", _without_line(hepmc_text(3), "\nP 3 "), "entry 1 is damaged"),
        ("hepmc", _without_line(hepmc_text(2), "\nP 3 "), "entry 1 is damaged"),
        ("hepmc", hepmc_text(3).replace(" 0 0 7 7 ", " 0 0 7,5 7 "), "entry 0 is damaged.*7,5"),
        ("hepmc", _without_line(hepmc_text(3), "\nE 5 "), "entry 4 is damaged"),
        ("hepmc", hepmc_text(3)[:5000] + "\n" + hepmc_text(3), "truncated"),
        ("oscar", oscar_text().replace("\n# event 1 end", "\n200 1 1 1 1 1 1 1\n# event 1 end"), "headers say"),
        ("oscar", oscar_text().replace("\n200 ", "\n2,0 "), "entry 1 is damaged"),
        ("oscar", oscar_text() + "200 1 1 1 1 1 1 1\n", "rows outside"),
        ("oscar", _without_line(oscar_text(), "\n# event 3 end"), "event 3 has no 'end'"),
        ("oscar", oscar_text().replace("particle_lists", "full_event_history"), "only particle_lists"),
    ],
    ids=range(10),
)
def test_damaged_text(tmp_path, preset, text, message):
    (tmp_path / "a").write_text(text)
    with pytest.raises(InputError, match=message) as caught:
        chunks(preset, tmp_path / "a")
    assert caught.type is (InputError if "particle_lists" in message else DamagedFileError)


@pytest.mark.parametrize(("preset", "text"), [("hepmc", hepmc_text(3)), ("oscar", oscar_text())], ids=range(2))
@pytest.mark.parametrize("ending", [" \r\n", "\r"])
def test_text_with_a_bom_and_other_line_ends_and_joined(tmp_path, preset, text, ending):
    (tmp_path / "a").write_text(text)
    (tmp_path / "b").write_bytes(("\ufeff" + (text + text).replace("\n", ending).rstrip()).encode())
    assert lists(chunks(preset, tmp_path / "b"), "px") == 2 * lists(chunks(preset, tmp_path / "a"), "px")
