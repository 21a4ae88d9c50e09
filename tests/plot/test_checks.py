"""The correlation matrix, the control histograms and the cut flow."""

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr import NotFoundError, plot
from hepcorr.toy import Toy
from tests.plot.samples import balance


def test_the_correlation_matrix_between_two_results(classed):
    (image,) = plot.correlation(classed, "B", "net", order=2, event_class=40).artists
    at = {"order": 2, "event_class": 40}
    covariance = np.block([[classed.covariance(a, b, **at) for b in ("B", "net")] for a in ("B", "net")])
    errors = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose(image.get_array().filled(np.nan), covariance / np.outer(errors, errors))
    assert image.get_array().mask[3].all()
    names = [label.get_text() for label in image.axes.get_yticklabels()]
    assert (names[1], names[-1]) == ("B, $B_{2}^{+-}$, gap 0.2", r"net, $\kappa_{2}^{Q}$, width 2")
    with pytest.raises(NotFoundError, match="axis 'width'"):
        plot.correlation(classed, "B", width=1)


def test_control_histograms_count_the_kept_particles(classed):
    events = Toy().events(3000, seed=1)
    kept = ak.values_astype(events.trk_pt, np.float64) > 0.2
    expected = [
        *(ak.flatten(events[f"trk_{name}"][kept]) for name in ("pt", "eta", "phi")),
        ak.sum(kept, axis=1),
        events.cent,
    ]
    drawing = plot.control(classed)
    for steps, values in zip(drawing.artists, expected, strict=True):
        counts, edges, _ = steps.get_data()
        np.testing.assert_array_equal(counts, np.histogram(np.asarray(values, dtype=float), edges)[0])
        assert counts.sum() == len(values)
    assert drawing.axes[0].get_title("right") == "all 3,000 events\nunderflow 0, overflow 0"


def test_partly_filled_histograms_say_so():
    analysis = hepcorr.Analysis({"version": 1, "observables": {"B": balance([0], [2])}})
    needed = {"eta": ak.Array([[-11.0, 0.5], [-0.5]]), "charge": ak.Array([[1, -1], [1]])}
    sums = analysis.fill(particles=needed) + analysis.fill(particles={**needed, "pt": ak.Array([[1.0, 30], [40]])})
    pt, eta, phi, _ = plot.control(sums.result()).axes
    assert pt.get_title("right") == "only 2 of 4 events\nunderflow 0, overflow 2"
    assert eta.get_title("right") == "all 4 events\nunderflow 2, overflow 0"
    assert "not filled" in phi.texts[0].get_text()
    with pytest.raises(NotFoundError, match="no control histogram 'classes'"):
        plot.control(sums.result(), "classes")


def test_the_cut_flow(plain):
    counts = plain.sums.counts
    assert counts["particles_kept"] < counts["particles_read"]
    for bars, what in zip(plot.cut_flow(plain).artists, ("events", "particles"), strict=True):
        assert (bars[0].get_width(), bars[-1].get_width()) == (counts[f"{what}_read"], counts[f"{what}_kept"])
