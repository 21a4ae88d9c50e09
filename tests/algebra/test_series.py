import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hepcorr.algebra import series
from hepcorr.algebra.series import Basis

FRACTIONS = st.builds(Fraction, st.integers(-9, 9), st.integers(1, 6))
COMPLEX = st.builds(lambda x, y: complex(x, y) / 7, st.integers(-7, 7), st.integers(-7, 7))
both_kinds = pytest.mark.parametrize("numbers", [FRACTIONS, COMPLEX], ids=["fractions", "complex"])

# Unions of boxes, so that the bases are not all rectangular.
BASES = (
    st.integers(1, 3)
    .flatmap(lambda n: st.lists(st.tuples(*[st.integers(0, 6 // n)] * n), min_size=1, max_size=3))
    .map(Basis.below)
)
TRIANGLES = st.integers(1, 4).map(lambda n: Basis.below((k, n - k, 1) for k in range(n + 1)))


def draw(data, basis, numbers, constant=None):
    values = np.array(data.draw(st.lists(numbers, min_size=len(basis), max_size=len(basis))))
    if constant is not None:
        values[0] = values[0] * 0 + constant
    return values


def assert_same(found, expected):
    if found.dtype == object:
        assert all(isinstance(value, Fraction) for value in found.flat)
        assert found.tolist() == np.asarray(expected).tolist()
    else:
        np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-11)


def evaluate(basis, coefficients, point):
    return sum(c * math.prod(map(pow, point, powers)) for c, powers in zip(coefficients, basis.monomials, strict=True))


@both_kinds
@given(basis=BASES, data=st.data())
def test_product_is_the_truncated_convolution(numbers, basis, data):
    a, b = draw(data, basis, numbers), draw(data, basis, numbers)
    expected = a * 0
    for i, left in enumerate(basis.powers):
        for j, right in enumerate(basis.powers):
            if tuple(left + right) in basis.index:
                expected[basis.index[tuple(left + right)]] += a[i] * b[j]
    assert_same(series.product(basis, a, b), expected)


@both_kinds
@given(basis=BASES, data=st.data())
def test_exp_and_log_undo_each_other(numbers, basis, data):
    a, b = draw(data, basis, numbers, constant=0), draw(data, basis, numbers, constant=1)
    assert_same(series.log(basis, series.exp(basis, a)), a)
    assert_same(series.exp(basis, series.log(basis, b)), b)


@both_kinds
@given(basis=BASES, data=st.data())
def test_exp_is_its_taylor_series(numbers, basis, data):
    a = draw(data, basis, numbers, constant=0)
    expected, term = a * 0, a
    expected[0] += 1
    for k in range(1, int(basis.degrees[-1]) + 1):
        expected = expected + term
        term = series.product(basis, term, a) / (k + 1)
    assert_same(series.exp(basis, a), expected)


@both_kinds
@given(basis=BASES, data=st.data())
def test_log_turns_products_into_sums(numbers, basis, data):
    a, b = draw(data, basis, numbers, constant=1), draw(data, basis, numbers, constant=1)
    assert_same(series.log(basis, series.product(basis, a, b)), series.log(basis, a) + series.log(basis, b))


@both_kinds
@given(basis=TRIANGLES, data=st.data())
def test_shift_substitutes(numbers, basis, data):
    a = draw(data, basis, numbers)
    x, y, z, by = (data.draw(numbers) for _ in range(4))
    shifted = series.shift(basis, a, variable=0, along=1, by=by)
    assert_same(np.array([evaluate(basis, shifted, (x, y, z))]), [evaluate(basis, a, (x + by * y, y, z))])
    assert_same(series.shift(basis, shifted, variable=0, along=1, by=-by), a)


@both_kinds
@given(basis=TRIANGLES, data=st.data())
def test_further_axes_hold_independent_series(numbers, basis, data):
    columns = [draw(data, basis, numbers, constant=0) for _ in range(2)]
    by = np.array([data.draw(numbers) for _ in columns])

    def chain(a, by):
        shifted = series.shift(basis, series.exp(basis, a), variable=1, along=0, by=by)
        return series.log(basis, series.product(basis, shifted, shifted))

    assert_same(chain(np.stack(columns, axis=1), by), np.stack(list(map(chain, columns, by)), axis=1))


def test_exact_coefficients_outgrow_64_bits():
    basis = Basis.below([(30,)])
    found = series.exp(basis, np.array([Fraction(10**6 * (k == 1)) for k in range(31)]))
    assert found[30] == Fraction(10**180, math.factorial(30))
