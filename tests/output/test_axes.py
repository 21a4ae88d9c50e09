"""Outputs go by the roles of the axes, and name every bin apart."""

import subprocess
import sys
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot

import hepcorr
from hepcorr import plot
from hepcorr.axes import Axis
from hepcorr.observables.protocol import Output
from hepcorr.plot import gallery
from hepcorr.plot.canvas import Sheet
from tests import samples


def test_an_observable_with_further_axes_gets_every_output(tmp_path):
    command = [sys.executable, "-m", "tests.output.further_axes", tmp_path]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("first", [22031001, 1_700_000_001, 10**13 + 1])
def test_classes_of_large_numbers_keep_their_own_names_and_values(first, tmp_path):
    runs = first + np.arange(14)
    particles = ak.Array({"pt": [[1.0 + k] for k in range(14) for _ in range(40)]})
    mean = {"kind": "correlator", "orders": [1], "deviates": "raw", "scan": {"widths": [100], "along": "pt"}}
    config = samples.config({"pt": mean}, classes={"by": "run", "edges": [*runs, first + 14]})
    result = hepcorr.Analysis(config).fill(particles=particles, events={"run": runs.repeat(40)}).result()
    result.save(tmp_path)
    with uproot.open(tmp_path / "results.root") as file:
        for k, run in enumerate(runs):
            assert file[f"pt/class_{run}_to_{run + 1}/order_1"].values() == pytest.approx([1 + k])
            assert result.values("pt", event_class=(run, run + 1)).item() == pytest.approx(1 + k)
            assert f"{run} to {run + 1}" in repr(result)
    with pytest.raises(hepcorr.NotFoundError):
        result.values("pt", event_class=first + 14.5)
    stems = [stem for stem, _ in gallery.of_results({"a": result, "b": result})]
    assert stems == [f"pt-overlay-class-{run}-to-{run + 1}" for run in runs]


def test_close_positions_get_the_digits_that_part_them():
    assert Axis.scan("gap", "", [1 / 3, 0.5]).text(0) == "0.333333"
    assert [Axis.scan("gap", "", [1.0000001, 1.0000002]).text(k) for k in (0, 1)] == ["1.0000001", "1.0000002"]


def test_root_shows_no_statistics_box(tmp_path):
    samples.fill(*samples.events(), samples.EVERY_KIND).result().save(tmp_path)
    with uproot.open(tmp_path / "results.root") as file:
        for histogram in file.values(filter_classname="TH*"):
            assert histogram.member("@fBits") & 1 << 9  # TH1::kNoStats
            assert histogram.member("fEntries") == histogram.values().size


@pytest.mark.parametrize(
    "made",
    [
        lambda: Axis.binned("pt", "", [1, 0.5, 2]),
        lambda: Axis.binned("pt", "", [1]),
        lambda: Axis.binned("pt", "", [1, np.inf]),
        lambda: Axis("species", "", [0.5, 1.5]),
        lambda: Axis("species", "", ["K", "K"]),
        lambda: Output((), ("x",)),
        lambda: Output((Axis("value", "", ["K"]),), ("x",)),
        lambda: Output((Axis.orders([2, 4]),), ("x",)),
    ],
)
def test_an_axis_that_no_output_could_hold_is_refused_when_it_is_made(made):
    with pytest.raises(hepcorr.ConfigError, match=r"needs|cannot be named"):
        made()


def test_a_whole_turn_is_not_titled_as_a_slice():
    pair = {"R2": {"kind": "pair", "function": "R2", "bins": {"eta": [2, -1, 1]}}}
    result = samples.fill(*samples.events(), pair).result()
    for drawing in result.plot("R2", ax=Sheet()), plot.overlay({"a": result, "b": result}, "R2", ax=Sheet()):
        assert drawing.axes[0].get_title(loc="right") == ""
