import awkward as ak
import hist
import numpy as np
import pytest

import hepcorr
from hepcorr.expression.functions import FUNCTIONS
from tests import samples
from tests.samples import fill

PARTICLES, EVENTS = samples.events()
KAPPA = {"k": {"kind": "net_charge", "orders": [2, 4]}}


@pytest.fixture(scope="module")
def result():
    return fill(PARTICLES, EVENTS, samples.EVERY_KIND, classes={"by": "cent", "edges": [0, 10, 60]}).result()


def test_histograms_have_the_documented_axes(result):
    histogram = result["dpt"]
    assert isinstance(histogram, hist.Hist)
    assert histogram.storage_type is hist.storage.Weight
    assert histogram.axes.name == ("event_class", "order", "gap")
    assert histogram.values(flow=True).shape == (2, 3, 3)
    assert list(histogram.axes["order"]) == [2, 3, 4]
    assert all(axis.label for axis in histogram.axes)
    for gap in (0, 0.5, 1.5):
        point = histogram[{"event_class": 5j, "order": 4j, "gap": gap * 1j}]
        assert point.value == result.values("dpt", event_class=5, order=4, gap=gap)
    assert result["P2"].axes.name == ("event_class", "deta", "dphi")
    assert result["nu"].axes.name == ("event_class", "order")
    np.testing.assert_allclose(result["F"].axes["width"].centers, [1, 2])


def test_points_are_selected_by_exact_position(result):
    assert result.values("B", event_class=(10, 60), order=4, gap=0.1 * 15) == result.values("B")[1, 1, 2]
    assert result.positions("B", "gap").tolist() == [0, 0.5, 1.5]
    for wrong in (
        {"gap": 0.6},
        {"order": 3},
        {"event_class": 0},
        {"event_class": (0, 60)},
        {"width": 1},
        {"order": "2"},
    ):
        with pytest.raises(hepcorr.NotFoundError):
            result.values("B", **wrong)
    with pytest.raises(KeyError, match="Did you mean 'dpt'"):
        result["dtp"]


def test_changing_what_a_result_returns_does_not_change_it(result):
    before = result.values("B").copy()
    result.values("B")[...] = 0
    result["B"].reset()
    np.testing.assert_array_equal(result.values("B"), before)


def test_classes_are_half_open_and_an_empty_one_is_nan():
    events = ak.with_field(EVENTS, np.resize([0, 10, 30], len(EVENTS)), "cent")
    result = fill(PARTICLES, events, KAPPA, classes={"by": "cent", "edges": [0, 10, 20, 30]}).result()
    np.testing.assert_allclose(result.values("k")[1], fill(PARTICLES[1::3], None, KAPPA).result().values("k"))
    assert np.isnan(result.values("k")[2]).all()
    assert result.sums.counts["events_in_no_class"] == 133


def test_fine_classes_are_averaged_and_the_small_ones_reported():
    cent = np.repeat([0.5, 1.5, 2.5], [250, 147, 3])
    observables = {**KAPPA, "low": {"kind": "net_charge", "orders": [2]}}
    result = fill(
        PARTICLES,
        ak.with_field(EVENTS, cent, "cent"),
        observables,
        classes={"by": "cent", "edges": [0, 3], "step": 1, "pool": False, "unbiased": False},
        derived={"same": "k(4) / k(2)", "mixed": "k(4) / low(2)"},
    ).result()
    net = np.asarray(ak.sum(PARTICLES.charge, axis=1))
    variances = [net[cent == c].var() for c in (0.5, 1.5, 2.5)]
    np.testing.assert_allclose(result.values("k", order=2), np.average(variances[:2], weights=[250, 147]))
    np.testing.assert_allclose(result.values("low", order=2), np.average(variances, weights=[250, 147, 3]))
    np.testing.assert_allclose(result.left_out("k"), 3 / 400)
    about_classes = [text for text in result.warnings if "fine classes" in text]
    assert [text.partition(":")[0] for text in about_classes] == ["k", "mixed"]
    assert "0.75%" in about_classes[0]


@pytest.mark.parametrize(("estimator", "warned"), [("count(abs(eta) < 1)", True), ("count(abs(eta) > 1)", False)])
def test_an_estimator_that_counts_the_measured_particles_is_reported(estimator, warned):
    observables = {"k": {"kind": "net_charge", "orders": [2], "scan": {"widths": [1, 2]}}}
    sums = fill(PARTICLES, EVENTS, observables, define={"n": estimator}, classes={"by": "n", "edges": [0, 10, 99]})
    assert any("counts the particles of k" in text for text in sums.result().warnings) == warned


@pytest.mark.parametrize("along", ["eta", "eta + 0"])
@pytest.mark.parametrize(("reach", "warned"), [(1, False), (2, True)])
def test_windows_that_slide_out_of_the_acceptance_are_reported(along, reach, warned):
    scan = {"gaps": [0], "width": 0.5, "along": along, "slide": {"within": [-reach, reach], "step": 0.5}}
    observables = {"B": {"kind": "balance", "orders": [2], "scan": scan}}
    result = fill(PARTICLES, EVENTS, observables, select={"particles": "abs(eta) < 1"}).result()
    assert any("are left out" in own.message for own in result.diagnostics) == warned


@pytest.mark.parametrize(("percentiles", "warned"), [([0, 20, 60], False), ([0, 10, 30], True), ([0, 40, 60], True)])
def test_thresholds_that_do_not_fit_the_events_are_reported(percentiles, warned):
    classes = {"by": "cent", "percentiles": percentiles, "thresholds": [None, 80, 40]}
    result = fill(PARTICLES, EVENTS, KAPPA, classes=classes).result()
    assert any("classes.thresholds" in text for text in result.warnings) == warned


@pytest.mark.parametrize("select", [{"events": "cent < 0"}, {"particles": "pt < 0"}])
def test_a_selection_that_keeps_nothing_is_said_loudly(select):
    with pytest.warns(hepcorr.HepcorrWarning, match="NOTHING WAS KEPT"):
        result = fill(PARTICLES, EVENTS, samples.EVERY_KIND, select=select).result()
    assert np.isnan(result.values("B")).all()
    assert "NOTHING WAS KEPT" in repr(result)
    assert "NOTHING WAS KEPT" in result._repr_html_()


def test_a_result_wins_over_a_function_of_its_name(monkeypatch):
    particles, events = samples.events()
    balance = {"kind": "balance", "orders": [2, 4]}
    derived = {"log": "exp(4) / sign(2)", "nested": "exp(exp(2)) * sqrt(4) + log(4) + later(2)"}
    monkeypatch.setitem(FUNCTIONS, "later", (np.cos, 1))
    result = samples.fill(particles, events, dict.fromkeys(["exp", "sign", "later"], balance), derived=derived).result()
    b2, b4 = result.values("exp")
    assert result.values("log").item() == pytest.approx(b4 / b2)
    assert result.values("nested").item() == pytest.approx(np.exp(b2) * 2 + b4 / b2 + b2)
    with pytest.raises(hepcorr.ConfigError, match="exp has no order 1"):
        hepcorr.Analysis(samples.config({"exp": balance}, derived={"x": "exp(2) * exp(1)"}))


def test_control_histograms_are_those_that_hist_fills():
    particles, events = samples.events()
    classes = {"by": "cent", "edges": [0, 40, 60], "step": 20}
    controls = samples.fill(particles, events, select={"particles": "pt > 0.5"}, classes=classes).result().controls
    kept, cent = particles[particles.pt > 0.5][events.cent < 60], events.cent[events.cent < 60]
    values = {name: ak.flatten(kept[name]) for name in ("pt", "eta", "phi")}
    values |= {"multiplicity": ak.num(kept), "classes": cent}
    assert list(controls) == list(values)
    for name, histogram in controls.items():
        assert histogram.metadata["events"] == len(kept)
        expected = hist.Hist(*histogram.axes).fill(values[name])
        assert histogram.values(flow=True).tolist() == expected.values(flow=True).tolist()


def test_a_result_follows_the_sums_that_it_is_given(tmp_path):
    particles, events = samples.events()
    result = samples.fill(particles[:100], events[:100]).result()
    result.sums = result.sums + samples.fill(particles[100:200], events[100:200])
    result.sums += samples.fill(particles[200:], events[200:])
    result.save(tmp_path)
    for again in result, hepcorr.load(tmp_path):
        samples.assert_same(again, samples.fill(particles, events).result())
