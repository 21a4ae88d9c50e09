"""Figures as a referee sees them."""

import hist
import mplhep
import numpy as np
import pytest
from matplotlib import pyplot

from hepcorr import ConfigError, HepcorrWarning, plot
from tests.plot.samples import GAPS, balance, command, measure, overprinted, stems

AT = {"order": 2, "event_class": 40}


def on_the_page(series):
    return series[0].get_transform().transform(series[0].get_xydata())


def texts(figure):
    return " ".join(" ".join(own.get_text() for own in figure.findobj(pyplot.Text)).split())


def test_label_and_style_arguments(classed):
    _, ax = pyplot.subplots()
    (first,) = classed.plot("B", label="Monash", color="r", ms=9, capsize=0, ax=ax, **AT).artists
    (second,) = classed.plot("B", label="Rope", fmt="gs-", ax=ax, **AT).artists
    classed.plot("B", label="mine", style="band", ax=ax, **AT)
    assert (first[0].get_color(), first[0].get_markersize(), first[1]) == ("r", 9, ())
    assert (second[0].get_color(), second[0].get_marker(), second[0].get_linestyle()) == ("g", "s", "-")
    for legend in ax.get_legend(), ax.legend():
        assert [own.get_text() for own in legend.texts] == ["Monash", "Rope", "mine"]
    assert texts(ax.figure).count("two windows") == 1
    classed.plot("net", label="other", ax=ax, **AT)
    assert "other: $p_{\\mathrm{T}}$ > 0.2 GeV; one window" in texts(ax.figure)


def test_series_at_one_x_stand_apart_at_any_resolution(classed):
    drawing = classed.plot("net", order=2)
    drawing.figure.set_dpi(200)
    true = [drawing.axes[0].transData.transform(own[0].get_xydata()) for own in drawing.artists]
    shifts = (np.array(list(map(on_the_page, drawing.artists))) - true) * 72 / 200
    np.testing.assert_allclose(shifts[..., 1], 0, atol=1e-9)
    steps = np.diff(shifts[..., 0], axis=0)
    assert ((drawing.artists[0][0].get_markersize() < steps) & (steps < 8)).all()


def test_a_shifted_point_stays_in_its_class_and_a_line_stays_put():
    edges = [0, 2, 40, 100]
    result = measure({"B": balance([0], [2])}, classes={"by": "cent", "edges": edges})
    drawing = plot.overlay(dict.fromkeys("abcd", result), "B", x="event_class", styles={"d": "line"})
    to_data = drawing.axes[0].transData.inverted().transform
    x = np.array([to_data(on_the_page(own))[:, 0] for own in drawing.artists[:3]])
    assert ((edges[:-1] < x) & (x < edges[1:])).all()
    assert (np.diff(on_the_page(drawing.artists[1]) - on_the_page(drawing.artists[0]), axis=0)[0, 0]) > 4
    assert drawing.artists[3].get_transform() == drawing.axes[0].transData
    alone = result.plot("B", x="event_class")
    np.testing.assert_allclose(alone.axes[0].transData.inverted().transform(on_the_page(alone.artists[0]))[:, 0], x[1])


def test_what_a_panel_says_holds_for_all_that_was_drawn_into_it(classed):
    _, ax = pyplot.subplots()
    classed.plot("B", ax=ax, **AT)
    classed.plot("B", ax=ax, order=4, event_class=40)
    assert (ax.get_ylabel(), ax.get_title("right")) == ("$B_{2}^{+-}$ or $B_{4}^{+-}$", "cent: 20 to 60")
    classed.plot("B", ax=ax, order=4, event_class=10)
    assert not ax.get_title("right")


def test_a_band_and_a_line_beside_a_table(classed):
    table = hist.new.Variable([-0.1, 0.1, 0.3], name="gap").Weight()
    table[...] = [[0.2, 1e-4], [0.15, 1e-4]]
    results, styles = {"data": table, "band": classed, "line": classed}, {"band": "band", "line": {"style": "line"}}
    drawing = plot.overlay(results, "B", styles=styles, text="pp 13 TeV", **AT)
    _, (area, _), line, *_ = drawing.artists
    values, errors = classed.values("B", **AT), classed.errors("B", **AT)
    np.testing.assert_array_equal(line.get_xydata().T, [GAPS, values])
    corners = area.get_paths()[0].vertices
    np.testing.assert_allclose(np.unique(corners[corners[:, 0] == 1, 1]), values[2] + errors[2] * np.array([-1, 1]))
    assert "pp 13 TeV $p_{\\mathrm{T}}$ > 0.2 GeV; two windows of width 1 in $\\eta$" in texts(drawing.figure)
    drawing.figure.draw_without_rendering()
    assert drawing.axes[0].get_position().y0 == pytest.approx(drawing.axes[1].get_position().y1)
    for bad, words in ({"bnad": "band"}, "Did you mean 'band'"), ({"band": "area"}, "no style 'area'"):
        with pytest.raises(ConfigError, match=words):
            plot.overlay(results, "B", styles=bad, **AT)


def test_a_caption_says_where_results_differ(plain):
    cuts = {"particles": {"kinematics": "good and (eta < 0 or pt > 1)"}, "events": "cent<=50"}
    other = measure({"B": balance([0], [2]) | {"b": "pt > 1"}}, select=cuts, define={"good": "abs(eta) < 2"})
    assert plot.overlay({"a": plain, "b": other}, "B").figure.get_suptitle().replace("\n", " ") == (
        r"two windows of width 1 in $\eta$ a: $p_{\mathrm{T}}$ > 0.2 GeV b: |$\eta$| < 2, ($\eta$ < 0 or "
        r"$p_{\mathrm{T}}$ > 1); triggers: $p_{\mathrm{T}}$ > 1 GeV; events: cent $\leq$ 50 "
        "points shifted sideways for clarity"
    )


def test_a_caption_keeps_the_cut_on_flows_reference_apart():
    flow = {"kind": "flow", "harmonic": 2, "particles": "pt < 1", "interest": "eta > 0"}
    assert measure({"v": flow}).plot("v").figure.get_suptitle().startswith("reference: $p_")


def test_the_noisy_edges_of_a_signed_map_do_not_set_its_scale():
    result = measure(
        {"R": {"kind": "pair", "function": "R2", "charges": "CD", "bins": {"eta": [12, -3, 3], "phi": 16}}}
    )
    (mesh,) = result.plot("R", ax=pyplot.subplots()[1]).artists
    (low, high), values = mesh.get_clim(), np.abs(result.values("R"))
    assert (mesh.get_cmap().name, low) == ("RdBu_r", -high)
    assert values[11].max() <= high < values[[0, -1]].max()
    assert result.plot("R", vmax=7, ax=pyplot.subplots()[1]).artists[0].get_clim() == (low, 7)


def test_a_label_that_cannot_be_typeset_is_drawn_as_typed(tmp_path):
    result = measure({"B": balance([0], [2]) | {"label": r"$\nonsense$"}})
    with pytest.warns(HepcorrWarning, match="as typed"):
        assert result.plot("B").axes[0].get_ylabel() == r"\$\nonsense\$"
    result.save(tmp_path)
    options = "--label", "a", "--label", "b", "--style", "points", "--style", "band", "--text", "pp 13 TeV"
    done = command(tmp_path, tmp_path, *options)
    assert done.exit_code == 0, done.output
    assert stems(tmp_path / "plots") == {"B-overlay"}


@pytest.mark.parametrize("style", ["ALICE", "CMS", "ATLAS"])
def test_no_texts_overprint(classed, style):
    with pyplot.style.context(getattr(mplhep.style, style)):
        drawings = {
            "ALICE": lambda: [classed.plot("R2", event_class=40), plot.cut_flow(classed)],
            "CMS": lambda: [plot.windows(classed, "B", gap=0), plot.correlation(classed, "net", **AT)],
            "ATLAS": lambda: [classed.plot("B", order=4, text="pp", ax=pyplot.subplots()[1])],
        }[style]()
        drawings.append(plot.overlay({"data": classed, "model": classed}, "dpt", order=10, text="pp 13 TeV"))
        assert [overprinted(own.figure) for own in drawings] == [[]] * len(drawings)
