import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hepcorr.algebra.polynomial import Polynomial

FRACTIONS = st.builds(Fraction, st.integers(-3, 3), st.integers(1, 3))
FACTORS = st.lists(st.sampled_from("xyz"), max_size=3).map(lambda factors: tuple(sorted(factors)))
POLYNOMIALS = st.dictionaries(FACTORS, FRACTIONS, max_size=5).map(Polynomial)


def at(polynomial):
    point = {"x": Fraction(2, 7), "y": -11, "z": 101}
    return sum(value * math.prod(point[name] for name in factors) for factors, value in polynomial.terms.items())


@given(POLYNOMIALS, POLYNOMIALS, FRACTIONS)
def test_arithmetic_agrees_with_that_of_numbers(a, b, c):
    x, y = at(a), at(b)
    assert at((c - a) * (b + 2) / 3 - c * b) == (c - x) * (y + 2) * Fraction(1, 3) - c * y
    assert (at(a), at(b)) == (x, y)


@given(POLYNOMIALS, POLYNOMIALS)
def test_terms_that_cancel_are_gone(a, b):
    assert ((a + b) * (a - b) - a * a + b * b).terms == {}
    assert a - a == 0


@pytest.mark.parametrize("operation", [lambda x: x + 0.5, lambda x: 0.5 * x, lambda x: x / 2.0])
def test_floats_are_refused(operation):
    with pytest.raises(TypeError):
        operation(Polynomial.of("x"))
