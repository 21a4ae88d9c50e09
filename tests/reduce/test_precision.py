"""Rounding at order 10 in the hard cases, against arithmetic on exact integers and fractions."""

import functools
import itertools
import math
from fractions import Fraction

import awkward as ak
import numpy as np
import pytest

import hepcorr
from tests import samples
from tests.samples import added_apart

BITS = 100  # values and their mean are whole multiples of 2**-BITS, to far below float64's last digit
SCAN = {"gaps": [0], "width": 2}


def whole(values):
    return np.array([int(Fraction(float(value)) * 2**BITS) for value in values], dtype=object)


def tuple_sum(x, order):
    """Newton's identities are harmless on integers."""
    sums, power, elementary = [], 1, [1]
    for k in range(1, order + 1):
        power = power * x
        sums.append(power.sum())
        elementary.append(sum((-1) ** j * sums[j] * elementary[k - 1 - j] for j in range(k)) // k)
    return elementary[order] * math.factorial(order)


def exact_correlator(legs, order, average):
    """`legs` has, for each leg, the (weights, values) of each event."""

    def mean(pairs):
        if average == "inclusive":
            return Fraction(sum(a for a, _ in pairs), sum(b for _, b in pairs))
        ratios = [Fraction(a * 2**1000 // b, 2**1000) for a, b in pairs if b]
        return sum(ratios) / len(ratios)

    per_leg = []
    for leg in legs:
        mu = round(mean([((w * q).sum(), w.sum()) for w, q in leg]))
        per_leg.append([(tuple_sum(w * (q - mu), order), tuple_sum(w, order)) for w, q in leg])
    events = [tuple(math.prod(parts) for parts in zip(*event, strict=True)) for event in zip(*per_leg, strict=True)]
    return float(mean(events) / 2 ** (BITS * order * len(legs)))


def exact_cumulants(plus, minus):
    """F(a, b) of two counts, by the usual recursion on their factorial moments."""

    @functools.cache
    def f(a, b):
        return Fraction(
            sum(math.perm(int(p), a) * math.perm(int(m), b) for p, m in zip(plus, minus, strict=True)), len(plus)
        )

    @functools.cache
    def cumulant(a, b):
        lower = [(i, j) for i in range(bool(a), a + 1) for j in range(not a, b + 1) if (i, j) != (a, b)]
        ways = (lambda i, j: math.comb(a - 1, i - 1) * math.comb(b, j)) if a else (lambda i, j: math.comb(b - 1, j - 1))
        return f(a, b) - sum(ways(i, j) * cumulant(i, j) * f(a - i, b - j) for i, j in lower)

    return f, cumulant


def tracks(counts, rng, hard_share=0.0):
    n = counts.sum()
    eta = rng.uniform(-2, 2, n)
    pt = rng.gamma(2, 0.3, n) * (1 + 0.1 * eta)  # each window has a mean of its own
    pt = np.where(rng.random(n) < hard_share, rng.uniform(20, 100, n), pt)
    columns = {"pt": pt, "eta": eta, "w": rng.integers(8, 20, n) / 8, "charge": rng.choice([-1, 1], n)}
    return ak.unflatten(ak.zip({name: values.astype(np.float32) for name, values in columns.items()}), counts)


def in_chunks(particles, observables, **sections):
    """The first chunk is one event, so that its references are poor ones."""
    analysis = hepcorr.Analysis({"version": 1, "observables": observables, "accept": ["eventwise_weights"], **sections})
    edges = [0, 1, 5, len(particles)]
    return added_apart(analysis.fill(particles=particles[a:b]) for a, b in itertools.pairwise(edges)).result()


def check_correlator(particles, variable, average, weighted, reduction="numba"):
    options = {"kind": "correlator", "orders": [10], "average": average, "variable": variable}
    weights = {"particle": "w"} if weighted else {}
    result = in_chunks(
        particles, {"one": options, "two": {**options, "scan": SCAN}}, weights=weights, reduction=reduction
    )

    def leg(chosen):
        return [
            (whole(e.w.to_numpy() if weighted else np.ones(len(e))) >> BITS - 3, whole(e[variable].to_numpy()))
            for e in chosen
        ]

    exact = {
        "one": exact_correlator([leg(particles)], 10, average),
        "two": exact_correlator([leg(particles[particles.eta < 0]), leg(particles[particles.eta >= 0])], 5, average),
    }
    for name, value in exact.items():
        assert abs(result.values(name).item() - value) < 1e-6 * result.errors(name).item(), name


@pytest.mark.parametrize(
    ("variable", "average", "weighted", "hard_share"),
    [
        ("pt", "inclusive", False, 0),
        ("pt", "eventwise", False, 0),
        ("pt", "inclusive", True, 1e-4),
        ("pt", "inclusive", False, 3e-3),
        ("pt", "inclusive", False, 0.1),
        ("pt", "eventwise", True, 0),
        ("eta", "inclusive", False, 0),
    ],
)
def test_six_thousand_tracks(variable, average, weighted, hard_share):
    rng = np.random.default_rng(1)
    particles = tracks(rng.poisson(6000, 10), rng, hard_share)
    check_correlator(particles[ak.argsort(particles[variable])], variable, average, weighted)


def shared_tuple_sum(first, second):
    """The coefficient of s⁵ t⁵ in ∏ (1 + s x + t y), from each track's x and y."""
    product = np.zeros((6, 6), dtype=object)
    product[0, 0] = 1
    for x, y in zip(first, second, strict=True):
        before = product.copy()
        product[1:] += before[:-1] * x
        product[:, 1:] += before[:, :-1] * y
    return product[5, 5]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("large", [2, 4, 8, 16, 60])
@pytest.mark.parametrize(("multiplicity", "widths"), [(60, None), (1500, None), (600, [0.2, 1, 2, 3, 3.5, 4])])
def test_legs_that_share_a_crowd_with_tracks_on_either_side_of_being_hard(multiplicity, widths, large, weighted):
    """The size that makes a track hard grows with the crowd, so each event has two of each size in turn.

    In a scan, the crowd is that of the narrowest window that has the track.
    """
    rng = np.random.default_rng(7)
    particles = tracks(rng.poisson(multiplicity, 8), rng)
    is_large = ak.local_index(particles.pt) < 2
    particles["pt"] = ak.where(is_large, particles.pt + large, particles.pt)
    particles["w"] = ak.where(is_large, large / 2, particles.w) if weighted else ak.ones_like(particles.w)
    legs = [{"particles": "eta < 1", "order": 5}, {"particles": "eta > -1.5", "order": 5}]
    weights = {"particle": "w"} if weighted else {}
    scan = {"scan": {"widths": widths}} if widths else {}
    result = in_chunks(particles, {"x": {"kind": "correlator", "legs": legs, **scan}}, weights=weights)
    for width, value, error in zip(widths or [99], result.values("x").flat, result.errors("x").flat, strict=True):
        inside = (particles.eta >= -width / 2) & (particles.eta < width / 2)
        assert abs(value - exact_of_shared_legs(particles[inside])) < 1e-6 * error


def exact_of_shared_legs(particles):
    weights, deviates = [], []
    for inside in particles.eta < 1, particles.eta > -1.5:
        w = [whole(own) >> BITS - 3 for own in (particles.w * inside).tolist()]
        q = [whole(own) for own in particles.pt.tolist()]
        mean = round(Fraction(sum(map(np.dot, w, q)), sum(map(np.sum, w))))
        weights.append(w)
        deviates.append([own * (values - mean) for own, values in zip(w, q, strict=True)])
    return Fraction(sum(map(shared_tuple_sum, *deviates)), sum(map(shared_tuple_sum, *weights)) * 2 ** (10 * BITS))


@pytest.mark.parametrize("reduction", ["numba", "awkward"])
def test_thousands_of_tracks_of_which_many_have_large_weights(reduction):
    rng = np.random.default_rng(6)
    particles = tracks(rng.poisson(4000, 12), rng)
    particles["w"] = ak.where(particles.pt < 0.4, 9.0, 1.25)
    moments = [
        np.mean([Fraction(tuple_sum(whole(e.w.to_numpy()), k), 2 ** (BITS * k)) for e in particles]) for k in range(11)
    ]
    cumulants = [0]
    for n in range(1, 11):
        cumulants.append(moments[n] - sum(math.comb(n - 1, k - 1) * cumulants[k] * moments[n - k] for k in range(1, n)))
    observables = {"F": {"kind": "factorial", "orders": [10]}}
    result = in_chunks(particles[ak.argsort(particles.pt)], observables, weights={"particle": "w"}, reduction=reduction)
    assert abs(result.values("F").item() - float(cumulants[10])) < 1e-6 * result.errors("F").item()


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("large", ["a third", "one too few for a tuple"])
def test_most_weights_are_next_to_zero_as_for_a_rare_species(large, order):
    rng = np.random.default_rng(7)
    particles = tracks(np.full(200, 12), rng)
    is_large = particles.pt < 0.35 if large == "a third" else ak.local_index(particles) < order - 1
    particles["w"] = ak.where(is_large, particles.w, particles.w / 2**45)
    observables = {"one": {"kind": "correlator", "orders": [order]}}
    result = samples.fill(particles, None, observables, weights={"particle": "w"}).result()
    leg = [(whole(e.w.to_numpy()), whole(e.pt.to_numpy())) for e in particles]
    assert result.values("one").item() == pytest.approx(exact_correlator([leg], order, "inclusive"), rel=1e-7)


def test_the_weights_of_a_rare_species_are_not_hard(monkeypatch):
    particles = tracks(np.full(200, 12), np.random.default_rng(7))
    particles["w"] = ak.where(particles.pt < 0.35, particles.w, particles.w / 2**20)
    monkeypatch.delattr("hepcorr.reduce.compiled.hard_kernels.multiply_in")
    sums = samples.fill(particles, None, {"F": {"kind": "factorial", "orders": [2]}}, weights={"particle": "w"})
    w = particles.w.to_numpy().astype(np.float64)
    expected = np.mean(w.sum(axis=1) ** 2 - (w**2).sum(axis=1)) - w.sum(axis=1).mean() ** 2
    assert sums.result().values("F").item() == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("reduction", ["numba", "awkward"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("average", ["inclusive", "eventwise"])
@pytest.mark.parametrize(("multiplicity", "hard_share"), [(12, 0.003), (12, 0.1), (45, 0.001)])
def test_a_few_tracks_of_which_some_are_hard(multiplicity, hard_share, average, weighted, reduction):
    rng = np.random.default_rng(2)
    particles = tracks(rng.poisson(multiplicity, 150), rng, hard_share)
    assert ak.max(particles.pt) > 20
    check_correlator(particles, "pt", average, weighted, reduction)


@pytest.mark.parametrize("reduction", ["numba", "awkward"])
def test_large_counts(reduction):
    rng = np.random.default_rng(3)
    particles = tracks(rng.poisson(6000, 60), rng)
    f, cumulant = exact_cumulants(*(ak.sum(particles.charge == sign, axis=1) for sign in (1, -1)))
    terms = [(-1) ** (5 - k) * math.comb(10, k) * cumulant(k, 10 - k) / (2 if k == 5 else 1) for k in range(6)]
    observables = {
        "F": {"kind": "factorial", "orders": [10], "particles": "charge > 0"},
        "B": {"kind": "balance", "orders": [10]},
        "D": {"kind": "net_charge", "orders": [10], "form": "factorial"},
    }
    exact = {
        "F": cumulant(10, 0),
        "B": sum(terms) * 2 * math.factorial(5) / math.factorial(10) / f(0, 5),
        "D": sum((-1) ** k * math.comb(10, k) * cumulant(k, 10 - k) for k in range(11)),
    }
    result = in_chunks(particles, observables, reduction=reduction)
    for name, value in exact.items():
        assert abs(result.values(name).item() - float(value)) < 1e-6 * result.errors(name).item(), name


@pytest.mark.parametrize(
    "odd",
    [
        {"pt": [0.3, 0.4, 0.5, 0.7, 0.9, 1.1, 0.2, 0.6, 0.8, 1.4, 0.45, 100]},
        {"pt": [0.3, 0.4, 0.5, 0.7, 0.9, 1.1, 0.2, 60, 80, 20, 45, 100]},
        {"pt": [100.0]},
        {"pt": [0.5, 0.6, 0.9, 1.4], "w": [0.7, 0.6, -0.5, -0.7999]},
        {"pt": [0.3, 0.4, 0.5, 0.7, 0.9, 1.1, 0.2, 0.6, 0.8, 1.4, 0.45, 1], "w": [1] * 11 + [1000]},
        {"pt": [0.5], "w": [1000]},
    ],
)
def test_an_odd_event_in_sums_of_its_own_costs_no_digits(odd):
    """Its sums come first, and are added to others that are just as small."""
    rng = np.random.default_rng(5)
    usual = tracks(rng.integers(10, 15, 300), rng)
    particles = ak.concatenate(
        [ak.zip({"pt": [odd["pt"]], "w": [odd.get("w", [1] * len(odd["pt"]))]}), usual[["pt", "w"]]]
    )
    observables = {
        average: {"kind": "correlator", "orders": [4, 10, 12], "average": average}
        for average in ("inclusive", "eventwise")
    }
    observables["F"] = {"kind": "factorial", "orders": [4, 10]}
    weights = {"weights": {"particle": "w"}, "accept": "eventwise_weights"} if "w" in odd else {}
    analysis = hepcorr.Analysis({"version": 1, "observables": observables, **weights})
    whole, split = (
        added_apart(
            analysis.fill(particles=particles[a:b], event_id=np.arange(a, b)) for a, b in itertools.pairwise(edges)
        ).result()
        for edges in ([0, 301], [0, 1, 2, 3, 301])
    )
    for name in observables:
        assert (np.abs(split.values(name) - whole.values(name)) < 1e-6 * whole.errors(name)).all(), name


def test_where_a_definition_cancels_beyond_float64_the_result_says_so():
    rng = np.random.default_rng(4)
    options = {"kind": "correlator", "deviates": "binomial", "average": "eventwise"}
    result = in_chunks(
        tracks(np.full(40, 6000), rng), {"low": {**options, "orders": [2, 4]}, "high": {**options, "orders": [12]}}
    )
    assert [own.results for own in result.diagnostics if own.code == "rounding"] == [("high",)]


def test_power_sums_are_taken_in_float64():
    values = ak.values_astype(ak.Array([[0.1] * 1000, [], [3.0]]), np.float32)
    sums = hepcorr.power_sums(values, order=4, weights=ak.ones_like(values) * 2)
    x = 2 * float(np.float32(0.1))
    np.testing.assert_allclose(sums, [[1000 * x**k for k in range(5)], [0] * 5, [6.0**k for k in range(5)]], rtol=1e-13)
