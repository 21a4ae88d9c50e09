"""One result against another."""

import numpy as np
import pytest

from hepcorr import ConfigError, plot
from tests.plot.samples import CLASSES, assert_shows, balance, command, measure, points, stems

OBSERVABLES = {
    "B": balance([0, 0.4], [2]),
    "N": {"kind": "event_value", "variable": "count(abs(eta) < 1)", "orders": [1, 2]},
    "Npart": {"kind": "event_value", "variable": "400 - 4 * cent"},
    "mean_pt": {"kind": "correlator", "orders": [1], "deviates": "raw", "versus": {"by": "pt", "edges": [0, 1, 9]}},
    "R2": {"kind": "pair", "function": "R2", "bins": {"eta": [2, -1, 1], "phi": 2}},
}


@pytest.fixture(scope="module")
def result():
    return measure(OBSERVABLES, count=1000, classes=CLASSES)


def x_errors(container):
    return [(right - left) / 2 for (left, _), (right, _) in container[2][0].get_segments()]


@pytest.mark.parametrize(("x", "name", "factor"), [("Npart", "Npart", 1), ("N(1) / 2", "N", 0.5)])
def test_each_class_is_at_its_own_x(result, x, name, factor):
    drawing = result.plot("B", x=x)
    assert drawing.axes[0].get_xlabel() == x
    for series, gap in zip(drawing.artists, (0, 0.4), strict=True):
        at = {"order": 2, "gap": gap}
        assert_shows(series, factor * result.values(name, order=1), result.values("B", **at), result.errors("B", **at))
        np.testing.assert_allclose(x_errors(series), factor * result.errors(name, order=1))


def test_x_follows_the_bins_that_it_shares(result):
    drawing = result.plot("mean_pt", x="mean_pt", event_class=40)
    x, y, _ = points(drawing.artists[0])
    np.testing.assert_equal([x, y], [result.values("mean_pt", event_class=40, order=1)] * 2)
    assert drawing.axes[0].get_title("right") == "cent: 20 to 60"


def test_an_axis_as_x(result):
    np.testing.assert_equal(points(result.plot("B", x="event_class").artists[1])[0], [10, 40, 80])


def test_in_an_overlay_each_has_its_own_x(result):
    other = measure(OBSERVABLES, seed=2, count=1000, classes=CLASSES)
    _, second, ratio = map(points, plot.overlay({"a": result, "b": other}, "B", x="N(1)", gap=0).artists)
    np.testing.assert_equal([second[0], ratio[0]], [other.values("N", order=1)] * 2)
    np.testing.assert_allclose(ratio[1], other.values("B", order=2, gap=0) / result.values("B", order=2, gap=0))


@pytest.mark.parametrize(
    ("name", "x", "words"),
    [
        ("B", "npart", "Did you mean 'Npart'"),
        ("B", "N", r"Use N\(1\), N\(2\)"),
        ("Npart", "B", "B has 2 values along gap, and Npart has no such axis"),
        ("R2", "Npart", "is a map"),
    ],
)
def test_what_does_not_fit_is_refused(result, name, x, words):
    with pytest.raises(ConfigError, match=words):
        result.plot(name, x=x)


def test_it_needs_classes(plain):
    with pytest.raises(ConfigError, match="no classes"):
        plain.plot("B", x="dpt(2)")


def test_the_command(result, tmp_path):
    result.save(tmp_path / "out")
    (tmp_path / "Table1.csv").write_text("$N_{part}$,width,error +,error -\n100,0.2,0.1,-0.1\n")
    arguments = [tmp_path / "out", "--x", "Npart", "--reference", tmp_path / "Table1.csv"]
    assert "Add --on NAME, with one of: B, N, mean_pt" in command(*arguments).output
    assert '--on "B gap=0"' in command(*arguments, "--on", "B").output
    assert not (tmp_path / "out/plots").exists()
    run = command(*arguments, "--on", "B gap=0.4")
    assert "'width' is compared with B" in run.output
    assert stems(tmp_path / "out/plots") == {"B-vs-Npart", "N-vs-Npart", "mean_pt-vs-Npart", "B-vs-Npart-reference"}
