import numpy as np
import pytest
from matplotlib import pyplot

from hepcorr import ConfigError, HepcorrWarning, MergeError, plot
from tests.plot.samples import assert_shows, balance, measure, points


def test_positions_orders_and_classes_are_paired_by_value(classed):
    other = measure({"B": balance([0.1, 0.2, 1], [6, 2])}, seed=2, classes={"by": "cent", "edges": [10, 20, 60, 80]})
    drawing = plot.overlay({"a": classed, "b": other}, "B")
    upper, lower = drawing.axes
    assert upper.get_title("right") == "cent: 20 to 60"
    at = {"order": 2, "event_class": 40}
    assert_shows(upper.containers[1], [0.1, 0.2, 1], other.values("B", **at), other.errors("B", **at))
    x, ratios, _ = points(lower.containers[0])
    assert x[0] == 0.2
    np.testing.assert_allclose(ratios, [other.values("B", gap=g, **at) / classed.values("B", gap=g, **at) for g in x])


def test_classes_with_one_centre_and_other_edges_are_not_paired(classed):
    other = measure({"dpt": {"kind": "correlator", "orders": [2]}}, classes={"by": "cent", "edges": [0, 20, 30, 50]})
    assert list(points(plot.overlay({"a": classed, "b": other}, "dpt").artists[-1])[0]) == [10]


def test_the_errors_of_a_ratio_keep_correlations():
    result = measure({"B": balance([0, 0.2], [2]), "C": balance([0, 0.2], [2], width=1.1)}, derived={"D": "3 * B"})
    _, ratios, errors = points(plot.overlay({"a": result, "b": result}, ["B", "D"]).artists[-1])
    np.testing.assert_allclose([ratios, errors], [[3, 3], [0, 0]], atol=1e-12)

    _, ratios, errors = points(plot.overlay({"a": result, "b": result}, ["B", "C"]).artists[-1])
    bb, cc, bc = (np.diag(result.covariance(*pair)) for pair in ("BB", "CC", "BC"))
    np.testing.assert_allclose(errors, np.sqrt(cc + ratios**2 * bb - 2 * ratios * bc) / result.values("B", order=2))


def test_other_subsamples_are_taken_as_independent_with_a_warning(plain):
    other = measure({"B": balance([0], [2])}, seed=2, errors={"subsamples": 10})
    with pytest.warns(HepcorrWarning, match="as independent"):
        drawing = plot.overlay({"a": plain, "b": other}, "B")
    (a, da), (b, db) = ((r.values("B", order=2, gap=0), r.errors("B", order=2, gap=0)) for r in (plain, other))
    assert_shows(drawing.artists[-1], [0], [b / a], [b / a * np.hypot(da / a, db / b)])


def test_no_ratio_over_a_value_within_its_error_of_zero():
    result = measure({"B": balance([0, 2, 2.5, 3, 3.5], [2])})
    clear = np.abs(result.values("B", order=2)) > result.errors("B", order=2)
    assert not clear.all()
    drawn = points(plot.overlay({"a": result, "b": result}, "B").artists[-1])[0]
    np.testing.assert_array_equal(drawn, result.positions("B", "gap")[clear])


def test_the_callers_axes(plain):
    _, axes = pyplot.subplots(2, 2)
    plot.overlay({"a": plain, "b": plain}, "net", ax=axes)
    assert [len(ax.containers) for ax in axes.flat] == [2, 2, 1, 1]
    assert axes[0, 1].get_ylabel() == r"$\kappa_{4}^{Q}$"


def test_what_cannot_be_paired_is_refused(plain, classed):
    other = measure({"B": balance([0.5]), "pt": balance(along="pt"), "six": balance(orders=[6])})
    both = {"a": plain, "b": other}
    with pytest.raises(MergeError, match="no gap in common"):
        plot.overlay(both, "B")
    assert len(plot.overlay(both, "B", ratio=False).axes) == 2
    with pytest.raises(MergeError, match="no order"):
        plot.overlay(both, ["B", "six"])
    for results, names in (both, ["B", "pt"]), (both, ["net", "B"]), ({"a": plain, "b": classed}, "B"):
        with pytest.raises(MergeError, match="same kind of scan"):
            plot.overlay(results, names)
    with pytest.raises(ConfigError, match="R2_deta or R2_dphi"):
        plot.overlay({"a": plain, "b": plain}, "R2")
    with pytest.raises(ConfigError, match="two or more"):
        plot.overlay([plain, other], "B")
    with pytest.raises(ConfigError, match="cannot draw the label"):
        plot.overlay({"a": plain, r"$\nonsense$": plain}, "B")


@pytest.mark.parametrize(
    ("label", "is_math"),
    [("from $5 to $10", False), ("$5-$10", False), ("$HOME/$RUN", False), ("$x$", True), (r"$ \pi $K", True)],
)
def test_dollar_signs_are_mathematics_only_where_they_enclose_some(plain, label, is_math):
    (_, text) = plot.overlay({"a": plain, label: plain}, "B", order=2).figure.legends[0].get_texts()
    assert text.get_text() == (label if is_math else label.replace("$", r"\$"))
