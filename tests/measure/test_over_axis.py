"""`integral`, `mean` and `rms_width` in `derived`."""

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.axes import Axis
from hepcorr.config.derived import span_of
from hepcorr.expression import parse
from hepcorr.measure.derived import over_axis
from hepcorr.measure.measurement import Measurement
from hepcorr.measure.verdict import Flaw
from tests import samples

SIGMA, STEP = 0.3, 0.2
OBSERVABLES = {
    "B2": {"kind": "pair", "function": "B2", "bins": {"eta": [20, -2, 2], "phi": 12}},
    "whole": {"kind": "balance", "orders": [2], "particles": "abs(eta) < 2"},
    "B": {"kind": "balance", "orders": [2, 4], "scan": {"gaps": [0, 0.2, 1], "width": 1}},
}
DERIVED = {
    "total": "integral(B2_deta)",
    "by_phi": "integral(B2_dphi)",
    "twice": "integral(integral(B2, deta))",
    "projected": "integral(B2)",
    "width": "rms_width(B2_deta, -1, 1)",
    "average": "mean(B2_deta, deta, 0, 2)",
    "phi_width": "rms_width(B2_dphi)",
    "area": "integral(B(2) * 2)",
    "shape": "B2_deta / integral(B2_deta)",
    "one": "integral(shape) * total / whole",
    "mixed": "B(2) / width(2) + 1",
}


def neutral_pairs(n=3000):
    """Each pair is SIGMA apart in η, and 0.8 in φ, as the widths of Gaussians."""
    rng = np.random.default_rng(1)
    counts = rng.poisson(4, n)
    size = counts.sum()
    eta, phi = rng.uniform(-3.5, 3.5, size), rng.uniform(0, 2 * np.pi, size)
    columns = {
        "eta": [eta, eta + rng.normal(0, SIGMA, size)],
        "phi": [phi, phi + rng.normal(0, 0.8, size)],
        "charge": [np.ones(size, int), -np.ones(size, int)],
    }
    tracks = ak.zip({name: np.column_stack(both).ravel() for name, both in columns.items()})
    return ak.unflatten(tracks, 2 * counts), ak.Array({"cent": rng.uniform(0, 100, n), "number": np.arange(n)})


@pytest.fixture(scope="module", params=[None, {"by": "cent", "edges": [0, 50, 100], "step": 25}])
def result(request):
    return hepcorr.Result(samples.fill(*neutral_pairs(), OBSERVABLES, derived=DERIVED, classes=request.param))


def test_the_integral_of_B2_is_the_balance_value(result):
    for name in "total", "by_phi", "twice":
        np.testing.assert_allclose(result.values(name, order=2), result.values("whole", order=2), rtol=1e-10)
        np.testing.assert_allclose(result.errors(name), result.errors("whole"), rtol=1e-8)
    np.testing.assert_allclose(result.values("projected"), result.values("B2_deta"), atol=1e-12)
    np.testing.assert_allclose(result.values("one"), 1)


def test_sparse_edges_do_not_spoil_the_integral():
    result = hepcorr.Result(samples.fill(*neutral_pairs(500), OBSERVABLES, derived=DERIVED))
    assert not result.reliable("B2_deta")[[0, -1]].any()
    assert result.reliable("total").all()


def test_values_and_errors_are_those_of_the_trapezoid_rule(result):
    x = result.positions("B2_deta", "deta")
    inside = np.abs(x) < 1.01

    def width(one):
        f = one.values("B2_deta")[..., inside]
        m0, m1, m2 = (np.trapezoid(f * x[inside] ** k, x[inside]) for k in range(3))
        return np.sqrt(m2 / m0 - (m1 / m0) ** 2)

    for name, function in {
        "width": width,
        "area": lambda one: np.trapezoid(2 * one.values("B", order=2), [0, 0.2, 1]),
        "mixed": lambda one: one.values("B", order=2) / width(one)[..., None] + 1,
    }.items():
        expected = hepcorr.derive(function, result)
        np.testing.assert_allclose(result.values(name, order=2), expected.values, rtol=1e-10)
        np.testing.assert_allclose(result.errors(name, order=2), expected.errors, rtol=1e-8)


def test_the_widths_are_those_that_were_put_in(result):
    x = np.linspace(0, 2, 2001)
    seen = np.exp(-0.5 * (x / SIGMA) ** 2) * (4 - x)  # the triangle of the acceptance
    truths = {
        "width": np.sqrt(np.average(x[x <= 1] ** 2, weights=seen[x <= 1]) + STEP**2 / 6),
        "average": np.average(x, weights=seen),
        "phi_width": np.sqrt(0.8**2 + (2 * np.pi / 12) ** 2 / 6),
    }
    for name, truth in truths.items():
        assert (np.abs(result.values(name) - truth) < 3 * result.errors(name)).all()
        assert (result.errors(name) < 0.2 * truth).all()


def test_bins_and_cases_of_the_partner_add_up_to_the_whole():
    versus = [
        {"by": "eta", "edges": [-2, -1.5, 0, 2], "of": "a"},
        {"name": "half", "cases": {"up": "sin(phi) > 0", "down": "sin(phi) <= 0"}, "of": "a"},
    ]
    observables = {"whole": OBSERVABLES["whole"], "parts": OBSERVABLES["whole"] | {"versus": versus}}
    derived = {"halves": "integral(parts)", "total": "integral(halves, half)"}
    classes = {
        "split_by": {"by": "cent", "edges": [0, 50, 100]},
        "average_over": {"by": "number % 2", "values": [0, 1]},
    }
    result = hepcorr.Result(samples.fill(*neutral_pairs(500), observables, derived=derived, classes=classes))
    assert result["halves"].axes.name == ("cent", "order", "half")
    np.testing.assert_allclose(result.values("total"), result.values("whole"), rtol=1e-10)
    np.testing.assert_allclose(result.errors("total"), result.errors("whole"), rtol=1e-8)


def reduced(text, axis, values, errors=1e-3, flaws=0):
    call = parse(text, points=True)
    # Waves of different lengths: each bin has exactly its error, and no correlation with another.
    noise = np.cos(np.outer(np.arange(32), 1 + np.arange(len(axis))) * np.pi / 16) * np.sqrt(2 / 31)
    rows = np.vstack([values, values, values + noise * errors])
    argument = Measurement("f", (axis,), ("f",), rows, flaws=np.zeros(len(axis), np.uint8) | np.uint8(flaws))
    with np.errstate(all="ignore"):
        found = over_axis(call.op, argument, span_of(call, [axis]), (Axis.orders([2]),))
    return found.estimate.values[0], found.reliable[0]


FIVE = Axis.differences("deta", "", [-2, -1, 0, 1, 2], 1)


def test_bins_of_particles_hold_contents_and_not_densities():
    axis, counts = Axis.binned("pt", "", [0, 1, 2, 6]), np.array([4.0, 3, 1])
    assert reduced("integral(f)", axis, counts)[0] == 8
    assert reduced("integral(f, 1, 6)", axis, counts)[0] == 4
    assert reduced("mean(f)", axis, counts)[0] == pytest.approx((2 + 4.5 + 4) / 8)
    assert reduced("integral(f, kind)", Axis("kind", "", ("a", "b", "c")), counts)[0] == 8
    with pytest.raises(hepcorr.ConfigError, match="edges of pt: 0, 1, 2, 6"):
        reduced("integral(f, 0, 3)", axis, counts)


def test_the_last_axis_with_numbers_is_the_default():
    assert span_of(parse("mean(f)", points=True), [FIVE, Axis("kind", "", (1, 2))]).axis == FIVE


def test_what_is_undefined():
    holed = np.array([np.nan, 1, 2, 1, 0])
    assert np.isnan(reduced("integral(f)", FIVE, holed)[0])
    assert reduced("integral(f, -1.5, 1.25)", FIVE, holed) == (3.75, True)
    assert np.isnan(reduced("rms_width(f)", FIVE, np.array([-1.0, 0, 5, 0, -1]))[0])
    assert not reduced("mean(f)", FIVE, np.array([-1.0, 0, 0.002, 0, 1]))[1]


def test_a_doubt_counts_as_far_as_its_bin_makes_the_error():
    values, edge = np.array([0.1, 1, 2, 1, 0.1]), np.array([Flaw.FEW, 0, 0, 0, 0])
    errors = np.array([0.3, 1, 1, 1, 0.3]) * 1e-2
    assert reduced("integral(f)", FIVE, values, errors, edge)[1]
    assert not reduced("rms_width(f)", FIVE, values, errors, edge)[1]  # the edges weigh most in a width
    assert not reduced("integral(f)", FIVE, values, errors[[2, 0, 0, 0, 0]], edge)[1]
    assert reduced("integral(f, -1, 1)", FIVE, values, errors[[2, 0, 0, 0, 0]], edge)[1]
    assert not reduced("integral(f)", FIVE, values, 0, Flaw.FEW)[1]


def test_results_named_like_these_functions_keep_their_meaning():
    observables = {"mean": OBSERVABLES["B"], "integral": OBSERVABLES["whole"]}
    derived = {"old": "mean(2) / integral(2) * integral", "new": "integral(mean(2), 0, 0.2)"}
    result = hepcorr.Result(samples.fill(*neutral_pairs(200), observables, derived=derived))
    values = result.values("mean", order=2)
    np.testing.assert_allclose(result.values("old", order=2), values)
    np.testing.assert_allclose(result.values("new", order=2), 0.1 * (values[0] + values[1]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("integral(whole)", "no scan or bins"),
        ("integral(B2, event_class)", "no axis 'event_class'.*deta, dphi"),
        ("integral(B)", "several orders"),
        ("mean(B2_deta, 1)", "low and high are numbers"),
        ("mean(B2_deta, 0, whole)", "low and high are numbers"),
        ("mean(B2_deta, 1, -1)", "low end below"),
        ("mean(B2_deta, -5, 5)", "reach from -4 to 4"),
        ("mean(B2_dphi, -4, 4)", "more than one turn"),
        ("rms_width(B2_deta, -0.05, 0.05)", "two or more points"),
        ("integral(B(2), 0, 0.5)", "positions of gap: 0, 0.2, 1"),
        ("integral(2 * 3)", "expression over results"),
        ("integral(B2) + B(2)", "differ in their scans"),
    ],
)
def test_what_is_refused(text, message):
    with pytest.raises(hepcorr.ConfigError, match=f"derived.x: .*{message}"):
        hepcorr.Analysis(samples.config(OBSERVABLES, derived={"x": text}))
