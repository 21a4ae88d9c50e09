"""What calibration finds beside thresholds, and how every way of running shares it."""

import awkward as ak
import pytest

import hepcorr
from hepcorr import limits
from hepcorr.calibration.tallies import Calibrating
from hepcorr.runners import run
from tests.runners.samples import CONFIG, assert_same, command, config_file
from tests.samples import codes, diagnostic

# The files have one run, so a digit of the centrality stands in for it.
BY_RUN = CONFIG | {
    "define": {"run": "floor(cent) % 3 + 7"},
    "classes": {"by": "cent", "percentiles": [0, 30, 80], "anchor": 80, "column": "c", "split_by": {"by": "run"}},
    "weights": {"event": "w", "particle": "1 + c / 100", "acceptance": {"phi": 8, "within": {"by": "run"}}},
}


@pytest.fixture(scope="module")
def whole(files):
    return hepcorr.run(BY_RUN, files)


def test_values_and_anchored_thresholds_are_found(whole, files, events):
    assert whole.config == hepcorr.calibrate(BY_RUN, files)
    assert whole.positions("B", "run").tolist() == whole.config["classes"]["split_by"][0]["values"] == [7, 8, 9]
    top, middle, bottom = whole.config["classes"]["thresholds"]
    selected = ak.concatenate([own[own.cent > 2] for own in events.values()])
    assert top is bottom is None
    assert ak.sum(selected.w[selected.cent >= middle]) / ak.sum(selected.w) == pytest.approx(30 / 80, abs=3e-4)


@pytest.mark.parametrize("split_by", [{"by": "run"}, {"by": "cent", "edges": [50, 100]}])
def test_sound_thresholds_give_no_warning(files, split_by):
    config = BY_RUN | {"weights": None, "classes": BY_RUN["classes"] | {"split_by": split_by}}
    assert not any("percentile" in text for text in hepcorr.run(config, files).warnings)


def test_jobs_merge(whole, files, tmp_path):
    for k in range(2):
        hepcorr.run(BY_RUN, files, job=(k, 2), output=tmp_path / f"job{k}")
    assert command("merge", tmp_path / "job0", tmp_path / "job1", "-o", tmp_path / "all").exit_code == 0
    assert_same(hepcorr.load(tmp_path / "all"), whole)
    assert_same(hepcorr.run(tmp_path / "all" / "config.yaml", files), whole)


def test_dask(whole, files, client):
    assert_same(hepcorr.run(BY_RUN, files, client=client), whole)


def test_coffea(whole, files):
    processor = pytest.importorskip("coffea.processor")
    from coffea.nanoevents import BaseSchema

    from hepcorr.coffea import Processor

    runner = processor.Runner(processor.IterativeExecutor(status=False), schema=BaseSchema)
    assert_same(runner({"toy": files}, Processor(whole.config), treename="events")["toy"].result(), whole)
    with pytest.raises(hepcorr.ConfigError, match="calibrate"):
        Processor(BY_RUN)


def test_a_resumed_run_keeps_what_was_found(whole, files, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(run, "Result", lambda _: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            hepcorr.run(BY_RUN, files, output=tmp_path / "out")
    monkeypatch.delattr(Calibrating, "add")
    with pytest.raises(hepcorr.MergeError, match=r"define\.run"):
        hepcorr.run(BY_RUN | {"define": {"run": "1"}}, files, output=tmp_path / "out", resume=True)
    assert_same(hepcorr.run(BY_RUN, files, output=tmp_path / "out", resume=True), whole)


@pytest.mark.parametrize(
    ("section", "withheld"),
    [
        ({"classes": {"split_by": {"by": "run"}}}, []),
        ({"classes": {"average_over": {"by": "run"}}}, ["N", "c2"]),
        ({"classes": None, "weights": {"acceptance": {"phi": 4, "within": {"by": "run"}}}}, ["c2"]),
    ],
)
def test_a_run_that_calibration_did_not_see_withholds_what_it_touches(files, events, section, withheld):
    c2 = {"kind": "correlator", "legs": [{"harmonic": 2}, {"harmonic": -2}]}
    observables = {"N": {"kind": "factorial", "orders": [1]}, "c2": c2}
    config = CONFIG | {"define": BY_RUN["define"], "observables": observables} | section
    calibrated = hepcorr.calibrate(config, files[2], max_events=1)
    found = diagnostic(hepcorr.Analysis(calibrated).fill(events["c"]).result(), "unseen_value")
    assert "calibration did not see" in found.message
    assert list(found.results if found.outcome == "withheld" else ()) == withheld
    assert "unseen_value" not in codes(hepcorr.run(hepcorr.calibrate(calibrated, files[2]), files[2]))


def test_values_that_cannot_be_found(files, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "CLASSES", 50)
    for by, message in ("cent", "only whole numbers"), ("floor(cent)", "over 50 different values"):
        config = config_file(tmp_path, CONFIG | {"classes": {"average_over": {"by": by}}})
        assert message in command("calibrate", config, files[2]).stderr
