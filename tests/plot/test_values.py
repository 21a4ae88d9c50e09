import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

from hepcorr import ConfigError, NotFoundError, plot
from tests.plot.samples import GAPS, assert_shows, balance, measure, points


def numbers(result, name, **at):
    return result.values(name, **at), result.errors(name, **at)


def test_a_scan_has_a_panel_for_each_order_and_a_series_for_each_class(classed):
    drawing = classed.plot("B")
    assert [ax.get_ylabel() for ax in drawing.axes] == ["$B_{2}^{+-}$", "$B_{4}^{+-}$"]
    assert drawing.artists == [series for ax in drawing.axes for series in ax.containers]
    for ax, order in zip(drawing.axes, (2, 4), strict=True):
        for series, centre in zip(ax.containers, (10, 40, 80), strict=True):
            assert_shows(series, GAPS, *numbers(classed, "B", order=order, event_class=centre))
            assert list(points(series)[0]) == GAPS[:-1]
    assert [text.get_text() for text in drawing.figure.legends[0].texts] == ["0 to 20", "20 to 60", "60 to 100"]


def test_with_no_scan_it_is_drawn_against_the_class_or_the_order(plain, classed):
    assert_shows(classed.plot("dpt").artists[1], [10, 40, 80], *numbers(classed, "dpt", order=3))
    drawing = plain.plot("dpt")
    assert_shows(drawing.artists[0], [2, 3, 10], *numbers(plain, "dpt"))
    assert drawing.axes[0].get_ylabel().endswith(r")^{n}\rangle\!\rangle$ [GeV$^{n}$]")
    assert drawing.axes[0].get_yscale() != "linear"
    low, high = drawing.axes[0].get_ylim()
    assert ((low < plain.values("dpt")) & (plain.values("dpt") < high)).all()


def test_selections(classed):
    drawing = classed.plot("B", order=4, gap=0.2)
    assert_shows(drawing.artists[0], [10, 40, 80], *numbers(classed, "B", order=4, gap=0.2))
    assert drawing.axes[0].get_title("right").endswith("= 0.2")
    drawing = classed.plot("dpt", order=[10, 2], event_class=(20, 60))
    assert_shows(drawing.artists[0], [10, 2], *np.array(numbers(classed, "dpt", event_class=40))[:, [2, 0]])
    assert drawing.axes[0].get_title("right") == "cent: 20 to 60"
    assert points(classed.plot("B", order=2, gap=1, event_class=10).artists[0])[1] == classed.values("B")[0, 0, 2]


def test_the_callers_axes_are_used_and_nothing_global_changes(plain):
    figure, ax = pyplot.subplots()
    before = dict(matplotlib.rcParams)
    drawing = plain.plot("B", ax=ax)
    assert (drawing.figure, drawing.axes, pyplot.get_fignums()) == (figure, [ax], [figure.number])
    assert_shows(drawing.artists[1], GAPS, *numbers(plain, "B", order=4))
    plain.plot("B", order=2, ax=ax)
    assert len({series[0].get_marker() for series in ax.containers}) == 3
    plot.control(plain)
    assert dict(matplotlib.rcParams) == before


def test_many_classes_differ_without_colour():
    result = measure({"B": balance([0], [2])}, classes={"by": "cent", "edges": list(range(0, 97, 8))})
    lines = [series[0] for series in result.plot("B").artists]
    assert len({(line.get_marker(), line.get_markerfacecolor() == "none") for line in lines}) == 12


def test_nothing_defined_and_rounding_alone():
    result = measure({"B": balance([30], [2]), "rule": {"kind": "balance", "orders": [2, 4], "norm": "cumulant"}})
    assert [text.get_text() for text in result.plot("B").axes[0].texts] == ["no point is defined"]
    assert result.plot("rule").axes[0].get_ylim() == pytest.approx((0.9, 1.1))


def test_derived_results(plain):
    assert_shows(plain.plot("ratio").artists[0], [1, 2], *numbers(plain, "ratio", order=4))
    (mesh,) = plain.plot("twice").artists
    np.testing.assert_allclose(mesh.get_array(), 2 * plain.values("R2").T)


def test_maps_with_their_projections(classed):
    drawing = classed.plot("R2")
    assert len(drawing.axes) == 5
    for mesh, values in zip(drawing.artists, classed.values("R2"), strict=False):
        np.testing.assert_array_equal(mesh.get_array(), values.T)
        np.testing.assert_allclose(mesh.get_coordinates()[0, :, 0], classed["R2"].axes["deta"].edges)
    for ax, axis in zip(drawing.axes[3:], ("deta", "dphi"), strict=True):
        name = f"R2_{axis}"
        assert_shows(ax.containers[1], classed.positions(name, axis), *numbers(classed, name, event_class=40))
    assert len(classed.plot("R2", event_class=40, ax=pyplot.subplots()[1]).artists) == 1
    sliced = classed.plot("R2", event_class=40, dphi=0).artists[0]
    assert_shows(sliced, classed.positions("R2", "deta"), *numbers(classed, "R2", event_class=40, dphi=0))


def test_the_parts_add_up_to_the_total(classed):
    drawing = plot.parts(classed, "net", event_class=40)
    for ax, order in zip(drawing.axes, (2, 4), strict=True):
        total, *parts = ax.containers
        assert len(parts) == order
        assert_shows(total, [1, 2], *numbers(classed, "net", order=order, event_class=40))
        np.testing.assert_allclose(sum(points(part)[1] for part in parts), points(total)[1])


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda r: r.plot("b"), NotFoundError, "Did you mean 'B'"),
        (lambda r: r.plot("B", order=6), NotFoundError, "It has 2, 4"),
        (lambda r: r.plot("B", order=[]), ConfigError, "empty list"),
        (lambda r: r.plot("B", gaps=0), NotFoundError, "Did you mean 'gap'"),
        (lambda r: r.plot("B", ax=pyplot.subplots()[1]), ConfigError, "2 panel.*choose an order"),
        (lambda r: r.plot("B", ax="left"), ConfigError, "matplotlib axes"),
        (lambda r: plot.parts(r, "B"), NotFoundError, "split: true"),
        (lambda r: plot.parts(r.sums, "net"), ConfigError, "needs a Result"),
    ],
)
def test_refusals(classed, call, error, words):
    with pytest.raises(error, match=words):
        call(classed)
