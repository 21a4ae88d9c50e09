import re

import numpy as np
import pytest

import hepcorr
from hepcorr.expression import evaluate, parse
from hepcorr.expression.functions import remainder

COLUMNS = {
    "x": np.array([-1.5, 0.25, 3.0], np.float32),
    "n": np.array([100, 4, -7], np.int8),
    "Track.PT": np.array([1, 2, 3]),
    "odd name[3]": np.array([5, 6, 7]),
    "lambda": np.array([0, 1, 0]),
}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 < x < 1", [False, True, False]),
        ("x > 0 && !(n == 4) || n == 100", [True, False, True]),
        ("not lambda and n not in [100, -1]", [False, False, True]),
        ("n in [5, 3, 4] or n in [-8, -6] or n in [99.5, 100.5]", [False, True, False]),
        ("!lambda + 1", [2, 1, 2]),
        ("(n & 4) != 0", [True, True, False]),
        ("(x > 0) & ~(n < 0)", [False, True, False]),
        ("n * n", [10000, 16, 49]),
        ("n < 1000", [True, True, True]),
        ("(x > 0) + (n > 0)", [1, 2, 1]),
        ("n / 8", [12.5, 0.5, -0.875]),
        ("Track.PT ** -1 * 6", [6, 3, 2]),
        ("`odd name[3]` - 1e1", [-5, -4, -3]),
        ("max(abs(x), 1) if n > 0 else -pi", [1.5, 1, -np.pi]),
        ("delta_phi(x, -3)", [1.5, 3.25 - 2 * np.pi, 6 - 2 * np.pi]),
        ("x\n  + 1", [-0.5, 1.25, 4]),
        ("9 ** 9 ** 9 ** 9", np.inf),
    ],
)
def test_values(text, expected):
    np.testing.assert_allclose(evaluate(parse(text), lambda node: COLUMNS[node.value]), expected, rtol=1e-14)


@pytest.mark.parametrize("op", ["<", "<=", ">", ">=", "==", "!="])
@pytest.mark.parametrize("edge", [0.2, 0.7, 0.5, -0.2, 0, 16777217, 1e-50, 1e50])
def test_float32_is_compared_as_in_float64(op, edge):
    with np.errstate(over="ignore"):
        near = np.float32(edge)
    x = np.array(
        [np.nextafter(near, np.float32(-np.inf)), near, np.nextafter(near, np.float32(np.inf)), np.nan], np.float32
    )
    for text in (f"x {op} {edge}", f"{edge} {op} x"):
        assert evaluate(parse(text), lambda _: x).tolist() == evaluate(parse(text), lambda _: x.astype(float)).tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x ^ 2", "x**2"),
        ("n & 4 != 0", "(flags & 4) != 0"),
        ("x > 0 | n > 0", "binds differently"),
        ("(x) > (0) & (n) > (0)", "binds differently"),
        ("!x > 1", "not (x > 1)"),
        ("n == 211 or 321", "x in [211, 321]"),
        ("abs(x < 0.8)", "abs(x) < 1"),
        ("x = 1", "Compare with =="),
        ("TMath::Abs(x)", "without TMath::"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("abs(x, 1)", "takes 1 argument"),
        ("x > 0,5", "comma"),
        ("x in n", "list of numbers"),
        ("x[n]", "whole number"),
        ("x ≤ 2", "ASCII"),
        ("x > 1 # and n", "'#'"),
        ("", "malformed"),
        ("__import__('os').getcwd()", "a dot may only join"),
        ("x.__class__", "a dot may only join"),
        ("[k for k in x]", "malformed"),
        ("'text'", "only numbers"),
        ("(" * 300 + "x" + ")" * 300, "nested more than 100"),
        ("-" * 5000 + "x", "nested more than 100"),
        ("x + " * 3000 + "x", "10000 characters"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_say_how_to_write_it(text, message):
    with pytest.raises(hepcorr.ConfigError, match=re.escape(message)):
        parse(text)


@pytest.mark.parametrize("values", [[-2.5, -1e-20, -0.0, 0, 1, 2.5, 4.999], [-2.6, 1], [5.0, 1], [np.nan, 1], []])
@pytest.mark.parametrize("period", [2.5, -2.5, 0.0, np.inf])
def test_a_remainder_has_the_bits_of_numpys(values, period):
    with np.errstate(all="ignore"):
        assert remainder(np.array(values), period).tobytes() == np.mod(np.array(values), period).tobytes()
