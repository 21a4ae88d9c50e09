"""`tuple_sums` and `power_sums` on plain jagged arrays, against nested loops and exact fractions."""

import itertools
import math
from fractions import Fraction

import awkward as ak
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hepcorr
from hepcorr import ConfigError, DataError, power_sums, tuple_sums
from tests import loops

PT = ak.Array([[1.0, 2.0], [], [3.0]])


def exact_sums(values, order):
    """The tuple sums of one event, from the product of 1 + q t in fractions."""
    product = [Fraction(1)] + [Fraction(0)] * order
    for q in map(Fraction, values):
        product = [product[0], *(a + q * b for b, a in itertools.pairwise(product))]
    return np.array([float(c * math.factorial(k)) for k, c in enumerate(product)])


def assert_keeps_its_digits(events, order):
    """Measured against the tuple sum of |q|: where signs cancel, the input itself has no more digits."""
    for found, values in zip(np.asarray(tuple_sums(ak.Array(events), order)), events, strict=True):
        assert (np.abs(found - exact_sums(values, order)) <= 1e-9 * exact_sums(np.abs(values), order)).all()


@pytest.mark.parametrize("weighted", [False, True])
def test_one_leg(weighted):
    events = loops.random_events(1, most=10, weighted=weighted)
    tracks = ak.zip(loops.as_arrays(events)["particles"])
    found = tuple_sums(tracks.pt, order=3, weights=tracks.w if weighted else None)
    assert str(found.type) == "12 * 4 * float64"
    for k in range(4):
        loops.assert_equal(found[:, k], [loops.tuple_sum(e, [(loops.one, lambda p: p.pt)] * k) for e in events])


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("orders", "most"), [((2, 1, 1), 6), ((1, 1, 0), 25), ((1, 1, 1), 18)])
def test_overlapping_legs(orders, most, weighted):
    events = loops.random_events(2, n_events=6, most=most, charges=(-1, 0, 2), weighted=weighted)
    tracks = ak.zip(loops.as_arrays(events)["particles"])
    legs = [tracks.pt * (tracks.eta < 0.5), tracks.eta > -0.5, tracks.charge]
    picks = [
        (lambda p: p.eta < 0.5, lambda p: p.pt),
        (lambda p: p.eta > -0.5, loops.one),
        (loops.one, lambda p: p.charge),
    ]
    found = np.asarray(tuple_sums(legs, order=orders, weights=tracks.w if weighted else None))
    assert found.shape[1:] == tuple(m + 1 for m in orders)
    for own in np.ndindex(found.shape[1:]):
        chosen = [pick for pick, m in zip(picks, own, strict=True) for _ in range(m)]
        loops.assert_equal(found[:, *own], [loops.tuple_sum(event, chosen) for event in events])


def test_complex_values_give_the_flow_correlator():
    rng = np.random.default_rng(3)
    phi, w = (ak.unflatten(rng.uniform(0.5, 6, 20), [12, 3, 5]) for _ in range(2))
    unit = np.exp(2j * phi)
    exact = [
        sum(
            math.prod(weights[list(own)]) * np.exp(2j * angles[list(own)] @ [1, 1, -1])
            for own in itertools.permutations(range(len(angles)), 3)
        )
        for angles, weights in zip(map(np.asarray, phi), map(np.asarray, w), strict=True)
    ]
    np.testing.assert_allclose(tuple_sums([unit, np.conj(unit)], [2, 1], weights=w)[:, 2, 1], exact, rtol=1e-11)
    np.testing.assert_allclose(power_sums(unit, 2)[:, 2], ak.sum(np.exp(4j * phi), axis=1), rtol=1e-12)


@pytest.mark.parametrize("order", [2, 4, 10, 20])
def test_hard_tracks_cost_no_digits(order):
    rng = np.random.default_rng(order)
    events = []
    for n, hard, size in itertools.product((order, 2 * order + 1, 3 * order + 1, 150), (0, 1, order), (3, 200, 1e9)):
        events.append([*rng.gamma(2, 0.3, n), *rng.uniform(size, 2 * size, hard)])
    events += [[1e-9 * q for q in events[-2]], sorted(rng.normal(0, 1, 150)), list(2.0 ** np.arange(-35, 35))]
    assert_keeps_its_digits(events, order)


@given(st.integers(0, 2**32), st.integers(2, 12), st.sampled_from([0.3, 1, 4]), st.booleans())
def test_values_of_any_spread_cost_no_digits(seed, order, spread, signed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(0, 5 * order, 4)
    assert_keeps_its_digits(
        [list(rng.lognormal(0, spread, n) * rng.choice([1, 1 - 2 * signed], n)) for n in sizes], order
    )


def test_an_event_without_a_tuple_gives_exactly_zero():
    q = ak.unflatten(np.random.default_rng(4).gamma(2, 0.3, 43), [3, 40])
    assert tuple_sums(q, 6)[0, 4:].tolist() == [0, 0, 0]
    # Each leg could fill its own places, but the first two share the same three particles.
    three = q * (ak.local_index(q) < 3)
    found = tuple_sums([three, three, q], [2, 2, 1])
    assert found[1, 2, 2].tolist() == [0, 0]
    assert found[1, 2, 1, 1] > 0


@pytest.mark.parametrize("function", [power_sums, tuple_sums])
def test_the_layout_and_type_of_the_input_do_not_matter(function):
    expected = function(PT, 2).tolist()
    cut = ak.Array([[9.0], [1.0, np.nan, 2.0], [np.nan], [3.0]])[1:]
    for values in (PT.tolist(), ak.values_astype(PT, np.int8), ak.mask(PT, PT > 0), cut[cut > 0], PT[::-1][::-1]):
        assert function(values, np.int64(2)).tolist() == expected
    assert function(np.array([[1, 2]], np.float32), 2, weights=np.ones((1, 2))).tolist() == expected[:1]
    assert function(ak.Array([[], []]), 2).tolist() == [expected[1]] * 2
    assert str(function(PT[:0], 2).type) == "0 * 3 * float64"
    assert function(PT, 0).tolist() == [row[:1] for row in expected]


def test_power_sums_pass_over_none_and_take_a_weight_for_each_event():
    assert power_sums(ak.Array([[2, None], [3]]), 2).tolist() == [[1, 2, 4], [1, 3, 9]]
    assert power_sums(PT, 1, weights=np.array([2, 5, 3])).tolist() == [[2, 6], [0, 0], [1, 9]]


@pytest.mark.parametrize("function", [power_sums, tuple_sums])
@pytest.mark.parametrize(
    ("values", "order", "weights", "error", "words"),
    [
        (PT, -1, None, ConfigError, "0 or more"),
        (PT, PT, None, ConfigError, "whole number"),
        (PT, 2.0, None, ConfigError, "whole number"),
        (None, 2, None, DataError, "must be an array, not NoneType"),
        (ak.flatten(PT), 2, None, DataError, "list of numbers for each event"),
        (PT[:, :, None], 2, None, DataError, "list of numbers for each event"),
        (ak.zip({"pt": PT}), 2, None, DataError, "one of their fields: pt"),
        (ak.Array([["a"]]), 2, None, DataError, "must hold numbers"),
        (PT, 2, PT[PT > 1], DataError, "same cuts to both"),
        (PT, 2, PT[:2], DataError, "events"),
        (PT, 2, PT[:, :, None], DataError, "weights must have"),
    ],
)
def test_bad_input_is_named(function, values, order, weights, error, words):
    with pytest.raises(error, match=f"{function.__name__}: .*{words}"):
        function(values, order, weights=weights)


@pytest.mark.parametrize(
    ("values", "order", "error", "words"),
    [
        (ak.Array([[1.0, None]]), 2, DataError, "has None"),
        (ak.Array([[1.0], None]), 2, DataError, "has None"),
        (ak.Array([[1.0], [np.nan]]), 2, DataError, "NaN or inf in event 1"),
        (PT * 1e200, 2, DataError, "event 0 are too large"),
        (PT, 21, ConfigError, "the limit is 20"),
        ([PT] * 15, [1] * 15, ConfigError, "Join equal legs"),
        ([PT, PT], 2, ConfigError, "order must be a list too"),
        ([PT, PT], [1, 1, 1], ConfigError, "as many arrays"),
        (PT, [1, 1, 1], ConfigError, "as many arrays"),
        ([], [], ConfigError, "empty list"),
        ([PT, None], [1, 1], DataError, r"values\[1\] must be an array"),
        ([PT, PT[PT > 1]], [1, 1], DataError, r"1 particles in event 0, but values\[0\] has 2.*pt \* mask"),
        ([PT, PT[:1]], [1, 1], DataError, "1 events"),
    ],
)
def test_tuple_sums_refuse_what_would_give_a_wrong_number(values, order, error, words):
    with pytest.raises(error, match=words):
        tuple_sums(values, order)


def test_the_names_are_public():
    assert {"in_window", "pdg_property", "power_sums", "tuple_sums"} <= set(hepcorr.__all__)


@pytest.mark.parametrize("width", [2, 3])
def test_rectangular_input_takes_a_weight_for_each_event(width):
    sums = hepcorr.power_sums(np.ones((2, width)), 1, weights=np.array([1, 10]))
    assert sums.tolist() == [[width, width], [width, 10 * width]]
