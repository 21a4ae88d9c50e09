"""Species, runs and flow, as they are laid out with no options."""

import csv

import awkward as ak
import numpy as np
import pytest
import uproot

import hepcorr
from hepcorr import plot
from hepcorr.plot import gallery
from hepcorr.plot.canvas import Sheet
from tests import samples

SIGNS = {"plus": "charge > 0", "minus": "charge < 0"}
MATRIX = [{"name": "partner", "of": "a", "cases": SIGNS}, {"name": "trigger", "of": "b", "cases": SIGNS}]
PT = {"by": "pt", "edges": [0, 0.5, 5]}
RUNS = list(range(22031000, 22031014))
OBSERVABLES = {
    "c": {"kind": "correlator", "orders": [2], "scan": samples.SCAN, "versus": MATRIX},
    "R2": {"kind": "pair", "function": "R2", "bins": {"eta": [2, -1, 1], "phi": 2}, "versus": PT},
    "v2": {"kind": "flow", "harmonic": 2, "orders": [2, 4], "scan": samples.SCAN, "versus": PT},
}


def measure(**classes):
    particles, events = samples.events()
    events = ak.with_field(events, np.resize(RUNS, len(events)), "run")
    return hepcorr.Result(samples.fill(particles, events, OBSERVABLES, classes=classes))


@pytest.fixture(scope="module")
def by_class():
    return measure(by="cent", edges=[0, 50, 100])


@pytest.fixture(scope="module")
def by_run():
    return measure(split_by={"by": "run", "values": RUNS})


def test_species_make_a_matrix(by_class):
    drawing = by_class.plot("c", ax=Sheet())
    assert drawing.axes[0].get_gridspec().get_geometry() == (2, 2)
    assert drawing.axes[1].get_title("right") == "partner: plus, trigger: minus"
    expected = by_class.values("c", order=2, event_class=75, partner="plus", trigger="minus")
    np.testing.assert_equal(drawing.axes[1].containers[1][0].get_ydata(), expected)
    assert "trigger plus" in repr(by_class)
    assert {"R2", "R2_deta", "R2_dphi"} <= set(dict(gallery.of_result(by_class)))


def test_the_orders_of_flow_share_a_panel_against_pt(by_class, tmp_path):
    drawing = by_class.plot("v2", ax=Sheet())
    assert [len(ax.containers) for ax in drawing.axes] == [2] * 6
    assert drawing.axes[0].get_xlabel() == by_class["v2"].axes["pt"].label
    assert "of interest" in [text.get_text() for text in plot.windows(by_class, "v2").figure.legends[0].texts]

    table, at = tmp_path / "t.csv", {"gap": 0, "event_class": 25, "ratio": False}
    table.write_text("PT [MEV],$v_2\\{4\\}$\n250,0.1\n")
    (panel,) = plot.overlay({"a": by_class, "b": table}, "v2", **at).axes
    assert (panel.get_ylabel(), panel.containers[1][0].get_xdata()) == (r"$v'_{2}\{4\}$", [0.25])
    table.write_text("PT,$v_2\\{6\\}$\n0.25,0.1\n")
    with pytest.raises(hepcorr.ConfigError, match="is drawn for 2, 4"):
        plot.overlay({"a": by_class, "b": table}, "v2", **at)


def test_many_runs_are_drawn_along_x(by_run):
    panel = by_run.plot("c", ax=Sheet()).axes[0]
    assert [tick.get_text() for tick in panel.get_xticklabels()] == list(map(str, RUNS))
    expected = by_run.values("c", order=2, gap=0.5, partner="plus", trigger="plus")
    np.testing.assert_equal(panel.containers[1][0].get_ydata(), expected)
    figures = dict(gallery.of_result(by_run))
    assert len(figures["R2-run-22031000-to-22031005"](ax=Sheet()).artists) == 12
    assert figures["control-histograms"](ax=Sheet()).artists[-1].get_data().values.sum() == 400


def test_further_axes_in_the_files(by_run, tmp_path):
    by_run.save(tmp_path)
    with (tmp_path / "results.csv").open(encoding="utf-8") as file:
        header = next(csv.reader(file))
    assert {"run", "partner", "trigger", "pt"} <= set(header[: header.index("value")])
    assert header[-4:] == ["pt_low", "pt_high", "reliable", "diagnostics"]
    with uproot.open(tmp_path / "results.root") as file:
        expected = by_run.values("R2", run=RUNS[1], pt=(0, 0.5))
        np.testing.assert_equal(file["R2/run_22031001/pt_0_to_0.5"].values(), expected)
