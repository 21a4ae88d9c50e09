"""Systematic uncertainties in figures: the boxes, and the breakdown."""

import numpy as np
import pytest

import hepcorr
from hepcorr import HepcorrWarning, NotFoundError, plot
from hepcorr.hepdata.published import Error, bar_and_box
from hepcorr.plot import gallery
from hepcorr.plot.canvas import Sheet
from tests.plot.samples import boxes, points
from tests.plot.varied import CONFIG, varied

ONLY_B = {"observables": {"B": CONFIG["observables"]["B"]}, "derived": None}
AT = {"order": 2, "event_class": 15}


def assert_boxes(drawn, values, sizes):
    known = np.isfinite(values + sizes)
    assert sizes[known].any()
    np.testing.assert_allclose(drawn, np.column_stack([values - sizes, values + sizes])[known], rtol=1e-10)


def test_values_and_projections_have_boxes_in_sight(with_variations, plain):
    result = with_variations
    for name, panel, at in ("B", 1, {"order": 4}), ("R2", 3, {}):
        ax = result.plot(name, ax=Sheet()).axes[panel]
        name = name.replace("R2", "R2_dphi")
        for drawn, centre in zip(boxes(ax), (15, 65), strict=True):
            own = at | {"event_class": centre}
            assert_boxes(drawn, result.values(name, **own), result.systematics(name, **own))
            assert ax.get_ylim()[0] < drawn.min() < drawn.max() < ax.get_ylim()[1]
    assert boxes(plain.plot("B", ax=Sheet()).axes[0]) == []


def test_x_has_the_uncertainty_of_its_whole_expression(with_variations):
    (ax,) = with_variations.plot("dpt", order=2, x="N(1) * N(1)", ax=Sheet()).axes
    square = hepcorr.derive(lambda result: result.values("N", order=1) ** 2, with_variations)
    assert_boxes(boxes(ax, "x")[0], square.values, square.systematics())


@pytest.mark.parametrize("rule", [{}, {"barlow": 0.3, "within": "rms"}])
def test_the_box_of_a_ratio_comes_from_the_variations(rule):
    below, above = (varied(count=count, systematics=rule, **ONLY_B) for count in (3000, 2000))
    upper, lower = plot.overlay({"b": below, "a": above}, "B", ax=Sheet(), **AT).axes
    ratio = hepcorr.derive(lambda a, b: a.values("B", **AT) / b.values("B", **AT), above, below)
    assert len(boxes(upper)) == 2
    shown = np.isin(below.positions("B", "gap"), points(lower.containers[0])[0])
    assert_boxes(boxes(lower)[0], ratio.values[shown], ratio.systematics()[shown])


def test_what_moves_both_results_cancels(with_variations):
    _, lower = plot.overlay({"a": with_variations, "b": with_variations}, "B", ax=Sheet(), **AT).axes
    assert (boxes(lower)[0] == 1).all()


def test_a_ratio_of_unlike_results(with_variations):
    fixed = varied(seed=2, variations=None, errors={"subsamples": 16}, **ONLY_B)
    with pytest.warns(HepcorrWarning, match="errors.subsamples"):
        _, lower = plot.overlay({"fixed": fixed, "varied": with_variations}, "B", ax=Sheet(), gap=0, order=2).axes
    a, size, b = (
        own("B", gap=0, order=2) for own in (with_variations.values, with_variations.systematics, fixed.values)
    )
    assert_boxes(boxes(lower)[0], a / b, size / abs(b))

    other = varied(seed=2, systematics={"within": "rms"}, **ONLY_B)
    with pytest.warns(HepcorrWarning, match="differ in `systematics`"):
        _, lower = plot.overlay({"a": with_variations, "b": other}, "B", ax=Sheet(), gap=0, order=2).axes
    assert [text.get_text() for text in lower.texts].count("†") == 2


def test_an_unknown_uncertainty_is_marked():
    result = varied(variations={"edge": {"narrow": {"select.particles": "abs(eta) < 0.4"}}}, **ONLY_B)
    assert np.isnan(result.systematics("B", **AT)).tolist() == [False, False, True, True]
    (ax,) = result.plot("B", ax=Sheet(), **AT).axes
    assert [text.xy for text in ax.texts if text.get_text().endswith("†")] == [(1, result.values("B", gap=1, **AT))]
    (ax,) = plot.systematics(result, "B", ax=Sheet(), **AT).axes
    assert [text.get_position()[0] for text in ax.texts if text.get_text().endswith("†")] == [1]


def test_the_breakdown(with_variations, plain):
    result = with_variations
    for name, at in ("B", AT), ("R2", {"event_class": 65}):
        expected = [result.systematics(name, source=source, **at) for source in ("threshold", "edge", None)]
        artists = plot.systematics(result, name, ax=Sheet(), **at).artists
        drawn = [own.get_ydata() if name == "B" else own.get_array().T for own in artists]
        np.testing.assert_array_equal(drawn, [*expected, result.errors(name, **at)])
    with pytest.raises(NotFoundError, match="no variations"):
        plot.systematics(plain, "B")


def test_every_result_gets_a_breakdown(with_variations, plain):
    stems = [stem for stem, _ in gallery.of_result(with_variations)]
    assert sorted(stem for stem in stems if "-syst" in stem) == sorted(
        f"{name}-systematics" for name in with_variations
    )
    assert "dpt-vs-N-systematics" in dict(gallery.of_result(with_variations, x="N"))
    assert not any("-syst" in stem for stem, _ in gallery.of_result(plain))


@pytest.mark.parametrize(
    ("errors", "bar", "box"),
    [
        ({"stat": 1, "sys,a": 3, "Syst. b": 4}, 1, 5),
        ({"Statistical": 1, "lumi": 3, "sys,MC stat": 4}, 1, 5),
        ({"stat": 3, "sys": 4, "total": 5}, 3, 4),
        ({"stat": 3, "stat+sys": 5}, 5, None),
        ({"": 1, "sys": 2}, 1, 2),
        ({"uncorrelated": 3, "final state": 4}, 5, None),
        ({"stat": 1, "sys,a": 3, "sys,b": 4, "sys,total": 5}, 1, 5),
        ({"stat": 1, "sys,total": 3, "sys,b": 4}, 1, 5),
    ],
)
def test_labels_sort_published_errors(errors, bar, box):
    assert bar_and_box([Error(label, size, -size) for label, size in errors.items()]) == (
        (bar, bar),
        box and (box, box),
    )
