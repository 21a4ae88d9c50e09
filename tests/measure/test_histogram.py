"""A result as a hist, whose operations are right or refused; as a pandas table; and in a notebook."""

import copy
import json
import pickle

import hist
import numpy as np
import pytest
import uhi.io.json
import uproot
from matplotlib import pyplot
from matplotlib.figure import Figure

import hepcorr as hc
from tests import samples

GAPS = [0, 0.2, 1.5]
TWO, FIRST = {"order": 2j}, {"event_class": 0}


@pytest.fixture(scope="module")
def result():
    scan = hc.Scan(gaps=GAPS, width=1)
    observables = {
        "B": hc.Balance(orders=[2, 4], scan=scan),
        "small": hc.Correlator(orders=[2], variable="pt / 100", scan=scan),
        "R": hc.Pair(function="R2", bins=hc.Bins(eta=[2, -1, 1], phi=4)),
    }
    particles, events = samples.events()
    analysis = hc.Analysis(observables=observables, classes=hc.Classes(by="cent", edges=[0, 40, 100]))
    return analysis.fill(particles=particles, events=events).result()


FOR_COUNTS = [
    lambda h: h.project("gap"),
    lambda h: h.sum(),
    lambda h: np.sum(h),
    lambda h: h[::sum, :],
    lambda h: h[0, sum],
    lambda h: h[{"gap": slice(0, 2, sum)}],
    lambda h: h[:, ::2j],
    lambda h: h[{"gap": hist.rebin(3)}],
    lambda h: h[:, hist.rebin(groups=[1, 2])],
    lambda h: h.integrate("order"),
    lambda h: h.integrate("order", [2j, 4j]),
    lambda h: h.profile("gap"),
    lambda h: h.density(),
    lambda h: h.counts(),
    lambda h: h + h,
    lambda h: sum([h, h]),
    lambda h: hist.Hist(h) + h,
    lambda h: h.__iadd__(h),
    lambda h: h - h,
    lambda h: h[0, :] * h[1, :],
    lambda h: h[1, :] / h[0, :],
    lambda h: h / h[0, 0],
    lambda h: h.fill(2, 0),
    lambda h: h.fill_flattened(2, 0),
    lambda h: h.stack("order"),
    lambda h: h.plot(stack=True, ax=Figure().subplots()),
    lambda h: h.plot2d(binwnorm=1),
    lambda h: h[0, :].plot_ratio(h[1, :]),
    lambda h: h[0, :].plot_pull("gauss"),
    lambda h: h[0, :].plot_pie(),
    lambda h: h.plot2d_full(),
]


def test_what_is_for_counts_is_refused_also_after_slicing_and_copying(result):
    sliced = result["B"][FIRST]
    for own in sliced, copy.deepcopy(sliced), pickle.loads(pickle.dumps(sliced)), 2 * sliced.T.T:  # noqa: S301
        for operation in FOR_COUNTS:
            with pytest.raises(hc.ConfigError, match="would treat this result as counts"):
                operation(own)


@pytest.mark.filterwarnings("ignore:List indexing")
def test_slices_keep_their_points_and_spill_nothing(result):
    whole, values = result["B"], result.values("B")
    for sliced, expected in (
        (whole[:, :, 1:], values[:, :, 1:]),
        (whole[1:, :1, :2], values[1:, :1, :2]),
        (whole[{"order": [4j]}], values[:, 1:]),
        (whole.project("gap", "order", "event_class"), values.T),
        (whole[:1, 1:, :].project("gap"), values[0, 1]),  # single bins
        (whole[{"gap": slice(1, 2, sum)}], values[:, :, 1]),
    ):
        np.testing.assert_array_equal(sliced.values(), expected)
        assert sliced.values(flow=True).sum() == pytest.approx(expected.sum())
    assert whole[:, :, 1:].positions("gap").tolist() == GAPS[1:]


def test_a_gap_between_the_points_is_not_given_the_nearest_value(result):
    h = result["B"]
    assert h[0, 0, 0.2j].value == h[..., hist.loc(0.2)][0, 0].value == result.values("B", gap=0.2)[0, 0]
    for index in {"gap": 0.4j}, (0, 0, 0.4j), (..., hist.loc(1)):
        with pytest.raises(hc.HepcorrError, match=r"1\.5"):
            h[index]


def test_unreliable_points_stay_marked_in_slices(result):
    unreliable = ~result.reliable("B")[0, :, 1:] & np.isfinite(result.values("B")[0, :, 1:])
    assert 0 < unreliable.sum() < unreliable.size
    h, ax = (2 * result["B"])[0, :, 1:].T, Figure().subplots()
    h.plot(ax=ax)
    marked = [(GAPS[1 + gap], h.values()[gap, order]) for order, gap in np.argwhere(unreliable)]
    assert [text.xy for text in ax.texts if text.get_text() == "?"] == marked
    assert repr(h).count("?") == len(marked) + 1


def test_exact_numbers_carry_the_errors_along(result):
    h, x, errors = result["B"], result.values("B"), result.errors("B")
    by_gap = np.array([1, -2, 3])
    shifted = h.copy()
    shifted -= 3
    for made, values, slope in (
        (h + 3, x + 3, 1),
        (shifted, x - 3, 1),
        (1 - h, 1 - x, 1),
        (by_gap * h, by_gap * x, abs(by_gap)),
        (h / 4, x / 4, 0.25),
        (2 / h, 2 / x, 2 / x**2),
    ):
        np.testing.assert_allclose([made.values(), made.errors()], [values, slope * errors])


def test_it_saves(result, tmp_path):
    h = result["B"][TWO]
    with uproot.recreate(tmp_path / "h.root") as file:
        file["h"] = h
    text = json.dumps(h, default=uhi.io.json.default)
    with uproot.open(tmp_path / "h.root") as file:
        for again in file["h"].to_hist(), hist.Hist(json.loads(text, object_hook=uhi.io.json.object_hook)):
            np.testing.assert_allclose([again.values(), again.variances()], [h.values(), h.variances()])
            np.testing.assert_allclose(again.axes[1].edges, h.axes[1].edges)


def test_its_plot_has_small_errors_at_the_true_positions(result):
    errors, ax = result.errors("small", order=2), Figure().subplots()
    assert errors.max() < 1e-5
    artists = result["small"].plot(ax=ax)
    assert [text.get_text() for text in ax.get_legend().texts] == ["0 to 40", "40 to 100"]
    for own, values, wanted in zip(artists, result.values("small", order=2), errors, strict=True):
        bars = np.array(own.errorbar[2][0].get_segments())
        np.testing.assert_allclose(bars[:, 0, 0], GAPS)
        np.testing.assert_allclose(bars[:, :, 1].T, [values - wanted, values + wanted])


def test_it_is_overlaid_at_the_true_positions(result):
    axes = Figure().subplots(2)
    hc.plot.overlay({"result": result, "hist": result["B"][FIRST | TWO]}, "B", order=2, event_class=20, ax=axes)
    drawn = next(own for own in axes[0].containers if own.get_label() == "hist")
    np.testing.assert_allclose(drawn[0].get_xdata(), GAPS, atol=0.05)  # series stand a little apart


def test_a_map_is_drawn_in_colours(result):
    figure, ax = pyplot.subplots()  # older versions of mplhep need a figure that pyplot knows
    artists = result["R"][FIRST].plot(ax=ax)
    pyplot.close(figure)
    np.testing.assert_allclose(artists.pcolormesh.get_array().T, result.values("R")[0])


def test_a_table_has_what_the_csv_has(result, tmp_path):
    pd = pytest.importorskip("pandas")
    result.save(tmp_path / "out")
    stored = pd.read_csv(tmp_path / "out/results.csv", dtype={"order": "Int64", "reliable": "boolean"})
    table = result.to_pandas()
    assert list(table) == list(stored)
    pd.testing.assert_frame_equal(table.drop(columns="diagnostics"), stored.drop(columns="diagnostics"))
    alone = result.to_pandas("B")
    assert "dphi" not in alone
    assert alone.query("order == 4 and class_low == 40").value.tolist() == result.values("B", order=4)[1].tolist()


def test_notebooks_show_each_object_with_its_text_escaped():
    versus = hc.Versus(name="which", cases={"<i>": "pt<1", "hard": "pt>=1"})
    analysis = hc.Analysis(observables={"B": hc.Balance(orders=2, versus=versus, label="<i>")})
    sums = analysis.fill(particles=samples.events(n=50)[0])
    for shown in analysis, sums, sums.result(), sums.result()["B"]:
        assert "&lt;i&gt;" in shown._repr_html_()
        assert "<i>" not in shown._repr_html_()
    assert "B  order: 2; which: <i>, hard" in repr(analysis)
    assert "left for calibrate" in repr(hc.Analysis(analysis, classes=hc.Classes(split_by=hc.OpenBinning(by="run"))))
    assert "±" in repr(sums.result()["B"])
