"""The coefficients that the paper misprints come out corrected."""

import pytest
from sympy import Symbol, expand

from tests.formula.printed import parse, printed


@pytest.mark.parametrize(
    ("command", "term", "coefficient"),
    [
        ("tuples 7", "Q7", 720),
        ("tuples 8", "Q8", -5040),
        ("tuples 3 1 --exponents n1,n2,n3,m", "Q[n1+n2+n3] P[m]", 2),
        ("factorial 4", "f1^2 f2", 12),
        ("factorial 7", "f1^2 f2 f3", -1260),
        ("factorial 8", "f1^4 f2^2", -25200),
        ("factorial 8", "f1^2 f2 f4", -2520),
        ("factorial 9", "f1^5 f2^2", 272160),
        ("factorial 9", "f1^2 f7", 72),
        ("factorial 9", "f4 f5", -126),
        ("factorial 10", "f1^2 f2 f6", -7560),
        ("kappa 10", "F5", 42525),
        ("factorial 1 1 1 1 1", "f[1,1,1,0,0] f[0,0,0,1,0] f[0,0,0,0,1]", 2),
        ("factorial 1 1 1 1 1 1", "f[1,1,1,1,0,0] f[0,0,0,0,1,0] f[0,0,0,0,0,1]", 2),
        ("net-charge 3", "F[2+]", 3),
        ("net-charge 3", "F[3+]", 1),
        ("net-charge 3", "F[3-]", -1),
        ("net-charge 5", "F[4-]", -10),
        ("net-charge 8", "F[1+5-]", -756),
        ("net-charge 10", "F[1+9-]", -10),
        ("deviates 3 2 --binomial", "<<q>> <<p>> <<q1 q2 p1>>", 6),
        ("deviates 1 1 1 1 --binomial", "<<s>> <<q1 p1 r1>>", -1),
        ("deviates 1 1 1 1 --binomial", "<<q>> <<p>> <<r>> <<s>>", -3),
    ],
)
def test_coefficient(command, term, coefficient):
    assert printed(command).as_coefficients_dict()[parse(term)] == coefficient


@pytest.mark.parametrize("ordering", ["symmetric", "conditional"])
@pytest.mark.parametrize(
    ("order", "divisor", "numerator"),
    [
        (4, 6, "3 F[2+2-] - 4 F[1+3-] + F[4-]"),
        (6, 60, "10 F[3+3-] - 15 F[2+4-] + 6 F[1+5-] - F[6-]"),
        (8, 840, "35 F[4+4-] - 56 F[3+5-] + 28 F[2+6-] - 8 F[1+7-] + F[8-]"),
        (10, 15120, "126 F[5+5-] - 210 F[4+6-] + 120 F[3+7-] - 45 F[2+8-] + 10 F[1+9-] - F[10-]"),
    ],
)
def test_balance_in_one_window(order, divisor, numerator, ordering):
    found = printed(f"balance {order} --same-set --ordering {ordering}")
    assert expand(found * divisor * Symbol(f"f[{order // 2}-]")) == parse(numerator)
