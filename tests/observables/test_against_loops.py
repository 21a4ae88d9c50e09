"""Each observable against nested loops, on events with few particles, none, and tracks on the edges of windows."""

import math

import pytest

from hepcorr.reduce.factors import _GLANCE
from tests import loops
from tests.loops import analyse, assert_equal, one, random_events
from tests.samples import diagnostic

GAP = {"gaps": [0.5], "width": 1}


def in_a(p):
    return -1.25 <= p.eta < -0.25


def in_b(p):
    return 0.25 <= p.eta < 1.25


def central(p):
    return -1 <= p.eta < 1


def soft(p):
    return p.pt < 2


def forward(p):
    return p.eta > -1


def everywhere(p):
    return True


def pt(p):
    return p.pt


def charge(p):
    return p.charge


# The config, and the cuts of A and B.
GEOMETRIES = {
    "gap": ({"scan": GAP}, in_a, in_b),
    "width": ({"scan": {"widths": [2]}}, central, central),
    "overlapping": ({"a": "pt < 2", "b": "eta > -1"}, soft, forward),
    "all": ({}, everywhere, everywhere),
}
geometries = pytest.mark.parametrize("geometry", GEOMETRIES)
weights = pytest.mark.parametrize("weighted", [False, True])
reductions = pytest.mark.parametrize("reduction", ["numba", "awkward"])


def picks(order, a, b, q):
    first, second = (a, q), (b, q)
    return [first] * order if a is b else [first] * ((order + 1) // 2) + [second] * (order // 2)


def check(events, observable, exact, reduction="numba"):
    result = analyse(events, {"x": observable}, reduction=reduction)
    assert_equal(result.values("x").ravel(), exact)


@geometries
@weights
@reductions
@pytest.mark.parametrize(
    ("signs", "norm", "ordering"), [("+-", "moment", "symmetric"), ("-+", "cumulant", "conditional")]
)
def test_balance(geometry, weighted, reduction, signs, norm, ordering):
    options, a, b = GEOMETRIES[geometry]
    events = random_events(11, n_events=17, most=9 if geometry == "gap" else 5, weighted=weighted)
    exact = [loops.balance(events, n, a, b, 1 if signs == "+-" else -1, norm, ordering) for n in (2, 4, 6)]
    assert not math.isnan(exact[1])
    options = {**options, "signs": signs, "norm": norm, "ordering": ordering}
    check(events, {"kind": "balance", "orders": [2, 4, 6], **options}, exact, reduction)


@geometries
@weights
@pytest.mark.parametrize("signs", ["+-", "-+", "mean"])
def test_balance_of_neutral_and_multiple_charges(geometry, weighted, signs):
    options, a, b = GEOMETRIES[geometry]
    events = random_events(2, charges=(-3, -1, 0, 1, 2), weighted=weighted)
    exact = []
    for sign in {"+-": [1], "-+": [-1], "mean": [1, -1]}[signs]:
        trigger = lambda p, sign=sign: b(p) and sign * p.charge < 0  # noqa: E731
        above = sign * loops.factorial_cumulant(events, [(a, charge), (trigger, one)])
        exact.append(above / loops.moment(events, [(trigger, lambda p: abs(p.charge))]))
    check(events, {"kind": "balance", "orders": [2], "signs": signs, **options}, [sum(exact) / len(exact)])


@geometries
@weights
@pytest.mark.parametrize("average", ["inclusive", "eventwise"])
@pytest.mark.parametrize("deviates", ["exact", "raw", "binomial"])
def test_correlator(geometry, weighted, average, deviates):
    options, a, b = GEOMETRIES[geometry]
    events = random_events(3, n_events=8, most=9 if geometry == "gap" else 5, weighted=weighted)
    options = {"kind": "correlator", "orders": [1, 2, 3, 4], "deviates": deviates, "average": average, **options}

    def moment(block):
        return loops.correlator(events, block, deviates, average)

    for reduction in ("numba", "awkward"):
        check(events, options, [moment(picks(n, a, b, pt)) for n in (1, 2, 3, 4)], reduction)
    scaled = [
        loops.cumulant(chosen, moment) / math.prod(loops.raw_correlator(events, [pick], average) for pick in chosen)
        for chosen in (picks(n, a, b, pt) for n in (1, 2, 3, 4))
    ]
    check(events, {**options, "cumulant": True, "scale": "mean"}, scaled)


@weights
@reductions
def test_correlator_of_three_overlapping_legs_and_a_fourth_across_the_gap(weighted, reduction):
    events = random_events(4, most=12, charges=(-1, 0, 1, 2), weighted=weighted)
    legs = [
        {"particles": "pt < 2", "variable": "charge", "window": "a"},
        {"particles": "eta > -1", "window": "a"},
        {"variable": "eta", "window": "a"},
        {"order": 2, "window": "b"},
    ]
    chosen = [
        (lambda p: in_a(p) and soft(p), charge),
        (lambda p: in_a(p) and forward(p), pt),
        (in_a, lambda p: p.eta),
        *[(in_b, pt)] * 2,
    ]
    exact = loops.correlator(events, chosen)
    assert not math.isnan(exact)
    check(events, {"kind": "correlator", "legs": legs, "scan": GAP}, [exact], reduction)


@geometries
@weights
def test_factorial(geometry, weighted):
    options, a, b = GEOMETRIES[geometry]
    events = random_events(5, most=5, weighted=weighted)
    chosen = [picks(n, a, b, one) for n in (1, 2, 3, 5)]
    cumulants = [loops.factorial_cumulant(events, p) for p in chosen]
    exact = {
        "moment": [loops.moment(events, p) for p in chosen],
        "cumulant": cumulants,
        "normalized": [
            f / math.prod(loops.moment(events, [x]) for x in p) for f, p in zip(cumulants, chosen, strict=True)
        ],
    }
    for form, values in exact.items():
        check(events, {"kind": "factorial", "orders": [1, 2, 3, 5], "form": form, **options}, values)


@geometries
@weights
@reductions
def test_net_charge_of_neutral_and_multiple_charges(geometry, weighted, reduction):
    options, a, b = GEOMETRIES[geometry]
    events = random_events(
        6, n_events=8, most=9 if geometry == "gap" else 5, charges=(-2, -1, 0, 1, 1), weighted=weighted
    )
    chosen = [picks(n, a, b, charge) for n in (1, 2, 3, 4)]
    kappa = [loops.net_cumulant(events, p) for p in chosen]
    top = [loops.factorial_cumulant(events, p) for p in chosen]
    charged = [loops.moment(events, [(cut, lambda p: p.charge != 0) for cut, _ in p]) for p in chosen]
    options = {"kind": "net_charge", "orders": [1, 2, 3, 4], **options}
    check(events, {**options, "form": "factorial"}, top, reduction)
    check(events, {**options, "form": "integral"}, list(map(loops.divide, top, charged)), reduction)

    result = analyse(events, {"k": {**options, "split": True}}, reduction=reduction)
    assert_equal(result.values("k").ravel(), kappa)
    assert_equal(sum(result.values(f"k_F{k}") for k in (1, 2, 3, 4)).ravel(), kappa, 1e-9)
    assert_equal([result.values(f"k_F{n}", order=n).item() for n in (1, 2, 3, 4)], top)
    # One particle in all places of the tuple.
    first = [
        loops.moment(events, [(lambda x, p=p: all(cut(x) for cut, _ in p), lambda x, p=p: x.charge ** len(p))])
        for p in chosen
    ]
    assert_equal(result.values("k_F1").ravel(), first)


@weights
def test_nu_dyn(weighted):
    events = random_events(7, weighted=weighted)
    plus, minus = ((lambda p, s=s: p.charge == s, one) for s in (1, -1))

    def r2(x, y):
        return loops.moment(events, [x, y]) / loops.moment(events, [x]) / loops.moment(events, [y]) - 1

    check(events, {"kind": "nu_dyn"}, [r2(plus, plus) + r2(minus, minus) - 2 * r2(plus, minus)])


def test_a_norm_that_is_zero_by_chance_is_not_passed_off_as_a_number():
    events = random_events(1, most=9)
    assert loops.factorial_cumulant(events, [(lambda p: in_b(p) and p.charge > 0, one)] * 3) == 0
    result = analyse(events, {"B": {"kind": "balance", "orders": [6], "signs": "-+", "norm": "cumulant", "scan": GAP}})
    assert math.isnan(result.values("B").item()) or any("rounding" in text for text in result.warnings)


def test_mirror_and_slide_average_the_defined_placements():
    events = random_events(8, most=9)
    scan = {"gaps": [0.5], "width": 0.5, "mirror": True, "slide": {"within": [-1.25, 3], "step": 0.5}}
    values = []
    for shift in (-0.5, 0, 0.5, 1, 1.5, 2):
        windows = [(shift - 0.75, shift - 0.25), (shift + 0.25, shift + 0.75)]
        for a, b in (windows, windows[::-1]):
            first = (lambda p, a=a: a[0] <= p.eta < a[1] and p.charge > 0, pt)
            values.append(loops.correlator(events, [first, (lambda p, b=b: b[0] <= p.eta < b[1], pt)]))
    defined = [value for value in values if not math.isnan(value)]
    assert 0 < len(defined) < len(values)
    check(events, {"kind": "correlator", "orders": [2], "a": "charge > 0", "scan": scan}, [sum(defined) / len(defined)])


@weights
@reductions
def test_an_order_above_every_multiplicity_is_nan_or_exactly_zero(weighted, reduction):
    events = random_events(9, most=5, weighted=weighted)
    observables = {
        "dpt": {"kind": "correlator", "orders": [5, 6, 12]},
        "overlapping": {"kind": "correlator", "orders": [5, 6], "a": "pt > 0", "b": "eta < 9"},
        "B": {"kind": "balance", "orders": [12]},
        "f": {"kind": "factorial", "form": "moment", "orders": [6]},
    }
    result = analyse(events, observables, reduction=reduction)
    assert [math.isnan(x) for x in result.values("dpt")] == [False, True, True]
    assert [math.isnan(x) for x in result.values("overlapping")] == [False, True]
    assert math.isnan(result.values("B", order=12))
    assert result.values("f", order=6) == 0
    assert "dpt at 2 of 3 points (order 6, 12)" in diagnostic(result, "undefined_points").message


def test_legs_that_share_no_track_until_late_in_the_chunk():
    events = random_events(5, n_events=12_000)
    for particle in (p for event in events[:-20] for p in event.particles):
        particle.eta = -1 if soft(particle) else 0
    assert sum(len(event.particles) for event in events[:-20]) > _GLANCE
    options, a, b = GEOMETRIES["overlapping"]
    exact = loops.moment(events, [(a, one), (b, one)])
    check(events, {"kind": "factorial", "form": "moment", "orders": [2], **options}, [exact])
