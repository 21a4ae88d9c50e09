import csv
import json

import hist
import numpy as np
import pytest
import uproot
from uhi.io.json import object_hook

import hepcorr
from tests import samples

PARTICLES, EVENTS = samples.events()


@pytest.fixture(scope="module")
def result():
    classes = {"by": "cent", "edges": [0, 50, 100, 150]}  # the last is empty
    return samples.fill(PARTICLES, EVENTS, samples.EVERY_KIND, classes=classes).result()


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    path = tmp_path_factory.mktemp("folder") / "new" / "out"
    result.save(path)
    return path


def test_the_folder_loads_again_and_its_config_runs(result, folder):
    samples.assert_same(hepcorr.load(folder), result, rtol=0)
    again = hepcorr.Analysis(folder / "config.yaml").fill(particles=PARTICLES, events=EVENTS, event_id=EVENTS.number)
    samples.assert_same(again.result(), result)


def test_csv_has_every_point_with_every_digit(result, folder):
    rows = list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
    assert len(rows) == sum(result.values(name).size for name in result)
    for row in rows:
        name, codes = row.pop("observable"), row.pop("diagnostics").split()
        at = {key: float(text) for key, text in row.items() if text}
        value, error, low, high = (at.pop(key) for key in ("value", "error", "class_low", "class_high"))
        reliable = at.pop("reliable")
        assert reliable == result.reliable(name, **at) == (not codes)
        np.testing.assert_allclose([value, error], [result.values(name, **at), result.errors(name, **at)], rtol=1e-14)
        assert (low + high) / 2 == at["event_class"]


def test_uhi_json_holds_the_histograms(result, folder):
    stored = json.loads((folder / "results.json").read_text(), object_hook=object_hook)
    for name, histogram in result.items():
        again = hist.Hist(stored[name])
        assert again.axes == histogram.axes
        np.testing.assert_equal([again.values(), again.variances()], [histogram.values(), histogram.variances()])


def test_root_file_has_labelled_histograms_without_nan(result, folder):
    with uproot.open(folder / "results.root") as file:
        assert set(file.classnames().values()) == {"TDirectory", "TH1D", "TH2D", "TObjString"}
        scan = file["B/class_50_to_100/order_4"]
        np.testing.assert_equal(scan.values(), result.values("B", event_class=75, order=4))
        np.testing.assert_allclose(scan.errors(), result.errors("B", event_class=75, order=4))
        assert scan.title == "B_{4}^{+-}, class 50 to 100, order 4, at gap = 0 0.5 1.5"
        assert scan.axis().member("fTitle") == "gap #Delta #eta"
        np.testing.assert_equal(file["P2/class_0_to_50"].values(), result.values("P2", event_class=25))
        by_class = file["nu/order_2"]
        assert by_class.values().tolist() == [*result.values("nu", order=2)[:2], 0]
        assert "empty bins are undefined" in by_class.title


def test_a_folder_of_other_things_is_not_touched(result, tmp_path):
    (tmp_path / "thesis.tex").write_text("years of work")
    for place in (tmp_path, tmp_path / "thesis.tex", tmp_path / "thesis.tex" / "out"):
        with pytest.raises(hepcorr.OutputError):
            result.save(place)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]
