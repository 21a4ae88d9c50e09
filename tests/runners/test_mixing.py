"""Mixed pairs do not depend on how a run is split."""

import awkward as ak
import numpy as np
import pytest
import uproot

import hepcorr
from hepcorr.read import chunking
from tests.runners.samples import CONFIG, assert_same, interrupted, toy_events, write

CLOSE = {"close": {"deta": 0.2, "dphi": 0.3, "field": "1 - 2 * (w > 1)", "radii": [0.3, 1]}}
R2 = {"kind": "pair", "function": "R2", "bins": {"eta": [2, -1, 1], "phi": 4}, "exclude": CLOSE}
MIXING = CONFIG | {"observables": {"R2": R2}}
EVENTS = toy_events(3300, seed=5)
TRACKS = {name: EVENTS[f"trk_{name}"] for name in ("pt", "eta", "phi", "charge")}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return write(tmp_path_factory.mktemp("mixing") / "events.root", EVENTS)


@pytest.fixture(scope="module")
def expected(file):
    return hepcorr.run(MIXING, file)


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(chunking, "CHUNK", 3000)
    monkeypatch.setattr("hepcorr.runners.feed.FIRST_ENTRIES", 130)
    monkeypatch.setattr("hepcorr.runners.survey.SMALL_BYTES", 0)


@pytest.mark.usefixtures("small_chunks")
def test_chunks_jobs_and_a_checkpoint(file, expected, tmp_path):
    for k in range(5):
        hepcorr.run(MIXING, file, job=(k, 5), output=tmp_path / f"job{k}")
    assert_same(hepcorr.merge(sorted(tmp_path.glob("job*"))), expected)
    interrupted(MIXING, file, tmp_path / "out")
    assert_same(hepcorr.run(MIXING, file, output=tmp_path / "out", resume=True), expected)


@pytest.mark.usefixtures("small_chunks")
def test_a_variation_alone_may_mix(file, expected):
    config = MIXING | {"observables": {"R2": R2 | {"exclude": {}}}}
    config["variations"] = {"pairs": {"cut": {"observables.R2.exclude": CLOSE}}}
    np.testing.assert_allclose(hepcorr.run(config, file).variation("pairs", "cut").values("R2"), expected.values("R2"))


@pytest.mark.usefixtures("small_chunks")
def test_a_row_for_each_track_and_arrays_in_memory(expected, tmp_path):
    events, index = {"cent": EVENTS.cent, "w": EVENTS.w}, np.repeat(np.arange(len(EVENTS)), ak.num(EVENTS.trk_pt))
    with uproot.recreate(tmp_path / "rows.root") as rows:
        rows["tracks"] = {"index": index} | {f"trk_{name}": ak.flatten(own) for name, own in TRACKS.items()}
        rows["events"] = events
    layout = {"tree": "tracks", "event_tree": "events", "event_index": "index"}
    of_rows = hepcorr.run(MIXING | {"input": CONFIG["input"] | layout}, tmp_path / "rows.root")
    for result in of_rows, hepcorr.Analysis(MIXING).fill(particles=ak.zip(TRACKS), events=events).result():
        np.testing.assert_allclose(result.values("R2"), expected.values("R2"))
