"""The compiled loops for many series, against exact fractions."""

from fractions import Fraction

import numpy as np
import pytest

from hepcorr.algebra import kernels, many, series
from hepcorr.algebra.many import Shift, TimesExp
from hepcorr.algebra.series import Basis
from hepcorr.jit import optional
from tests.reduce.checked_lanes import CHECKED_LANES

BASIS = Basis(term for term in series.divisors((4, 4, 2)) if term[0] + term[1] <= 4)
SHAPE = 3, 7  # one whole row of lanes, and a part of one


@pytest.fixture(autouse=True, params=["compiled", "with every index checked", "numpy"])
def way(request, monkeypatch):
    monkeypatch.setattr(optional, "_LARGE", np.inf if request.param == "numpy" else 0)
    for name, value in vars(kernels).items() if request.param == "with every index checked" else ():
        if name in CHECKED_LANES or hasattr(value, "py_func"):
            monkeypatch.setattr(kernels, name, CHECKED_LANES.get(name) or value.py_func)


def drawn(seed, *shape):
    return np.random.default_rng(seed).integers(-40, 40, shape) / 16


def exact(values):
    return np.vectorize(Fraction, otypes=[object])(values)


def assert_close(found, wanted):
    np.testing.assert_allclose(found, wanted.astype(float), rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("order", "CF")
def test_log(order):
    values = drawn(0, len(BASIS), *SHAPE).copy(order)
    values[0] = 4
    assert_close(many.log(BASIS, values), series.log(BASIS, exact(values) / 4))


@pytest.mark.parametrize("weight", [0, np.nan])
def test_the_log_of_no_events_is_undefined_and_leaves_its_neighbours_alone(weight):
    values, undefined = np.ones((len(BASIS), *SHAPE)), np.zeros((len(BASIS), *SHAPE), bool)
    values[0, 1, 2], undefined[:, 1, 2] = weight, True
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(np.isnan(many.log(BASIS, values)), undefined)


@pytest.mark.parametrize("coefficients_last", [True, False])
def test_sums_of_coefficients_before_and_after_a_move_in_place(coefficients_last):
    given, by, term = drawn(4, len(BASIS), *SHAPE), drawn(5, 1, *SHAPE), (2, 1, 1)
    values = np.moveaxis(np.moveaxis(given, 0, -1).copy(), -1, 0) if coefficients_last else given.copy()
    before, after = many.combined_on_moving(BASIS, values, [Shift(0, 1)], by, (((term, 3.0),),), out=values)
    wanted = series.shift(BASIS, exact(given), 0, 1, exact(by[0]))
    assert_close(values, wanted)
    assert_close(before[0], 3 * given[BASIS.index[term]])
    assert_close(after[0], 3 * wanted[BASIS.index[term]])


def test_moves_in_turn_with_sizes_that_broadcast():
    moves = Shift(0, 1), TimesExp((0, 0, 1)), TimesExp((1, 1, 0)), Shift(1, 0)
    real, imaginary = drawn(1, 2, len(BASIS), *SHAPE)
    by = drawn(2, len(moves), SHAPE[0], 1)
    found = many.moved(BASIS, real + 1j * imaginary, moves, by)
    for part, given in (found.real, real), (found.imag, imaginary):
        wanted = series.shift(BASIS, exact(given), 0, 1, exact(by[0]))
        wanted = series.times_exp(BASIS, wanted, (0, 0, 1), exact(by[1]))
        wanted = series.times_exp(BASIS, wanted, (1, 1, 0), exact(by[2]))
        assert_close(part, series.shift(BASIS, wanted, 1, 0, exact(by[3])))


def test_sums_of_coefficients_ignore_an_overflow_in_the_others():
    values = drawn(3, len(BASIS), *SHAPE)
    values[-1] = np.inf
    a, b = (1, 0, 0), (0, 2, 1)
    wanted = ((a, 2.0), (b, -1.0)), ((b, 0.5),)
    found, _ = many.combined_on_moving(BASIS, values, [TimesExp(a)], np.ones((1, *SHAPE)), wanted)
    of_a, of_b = values[BASIS.index[a]], values[BASIS.index[b]]
    np.testing.assert_array_equal(found, [2 * of_a - of_b, of_b / 2])


@pytest.mark.parametrize("term", [(0, 0, 0), (1, 0, 0), (1, 2, 1), (0, 4, 2)])
def test_one_coefficient_after_moves_in_turn(term):
    moves, values, by = (
        (TimesExp((1, 0, 0)), Shift(0, 1), TimesExp((0, 0, 1))),
        drawn(6, len(BASIS), *SHAPE),
        drawn(7, 3, *SHAPE),
    )
    _, found = many.combined_on_moving(BASIS, values, moves, by, (((term, 1.0),),))
    wanted = exact(values)
    for move, size in zip(moves, exact(by), strict=True):
        wanted = move.apply(BASIS, wanted, size)
    assert_close(found[0], wanted[BASIS.index[term]])
