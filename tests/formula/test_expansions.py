"""Each expansion against another derivation: sympy's derivatives and special numbers, or a sum over tuples."""

import itertools
import math
from fractions import Fraction

import pytest
import sympy
from sympy import Rational, Symbol
from sympy.functions.combinatorial.numbers import stirling
from sympy.utilities.iterables import multiset_partitions

from hepcorr.formula.size import partitions
from tests.formula.printed import equations, printed

ORDERS = range(1, 11)


def words(orders):
    return " ".join(map(str, orders))


def charges(plus, minus):
    return f"{plus}+" * (plus > 0) + f"{minus}-" * (minus > 0)


def assert_equal(found, expected):
    assert sympy.expand(found - expected) == 0


@pytest.mark.parametrize("n", ORDERS)
def test_tuple_sum_is_a_bell_polynomial(n):
    logs = [(-1) ** (k - 1) * math.factorial(k - 1) * Symbol(f"Q{k}") for k in range(1, n + 1)]
    assert_equal(printed(f"tuples {n}"), sum(sympy.bell(n, k, logs) for k in range(1, n + 1)))


@pytest.mark.parametrize("n", range(1, 7))
def test_symbolic_exponents_give_a_term_for_each_set_partition(n):
    names = [f"n{k + 1}" for k in range(n)]
    expected = sympy.Add(
        *(
            math.prod((-1) ** (len(b) - 1) * math.factorial(len(b) - 1) * Symbol(f"Q[{'+'.join(b)}]") for b in blocks)
            for blocks in multiset_partitions(names)
        )
    )
    assert printed(f"tuples {n} --exponents {','.join(names)}") == expected


@pytest.mark.parametrize("same_set", [False, True])
@pytest.mark.parametrize(
    ("orders", "exponents"),
    [((4,), "1,1,2,3"), ((4,), "a,a,-1,0"), ((3, 2), "1,1,1,1,1"), ((2, 2), "a,b,a,2"), ((2, 1, 1), "1,2,b,1")],
)
def test_tuple_sums_agree_with_nested_loops(orders, exponents, same_set):
    values = [[Fraction(k, 3) for k in row] for row in ([2, -5, 7, 1, 4], [3, 8, -1, 6, 5], [9, 2, 4, -7, 1])]
    carried = [v for v, order in enumerate(orders) for _ in range(order)]

    def number(text):
        text = text.replace("2a", "2*a")
        return int(sympy.sympify(text, locals={"a": 2, "b": 5}))

    powers = [number(exponent) for exponent in exponents.split(",")]
    expected = sum(
        math.prod(values[v][i] ** power for v, i, power in zip(carried, chosen, powers, strict=True))
        for chosen in itertools.product(range(5), repeat=len(carried))
        if len({(0 if same_set else v, i) for v, i in zip(carried, chosen, strict=True)}) == len(carried)
    )

    def power_sum(name):
        own = list(enumerate(map(number, name[1:].strip("[]").split(",")), start="QPR".index(name[0])))
        return Rational(sum(math.prod(values[v][i] ** power for v, power in own) for i in range(5)))

    found = printed(f"tuples {words(orders)} --exponents {exponents}" + " --same-set" * same_set)
    assert found.xreplace({s: power_sum(s.name) for s in found.free_symbols}) == expected


@pytest.mark.parametrize("binomial", [False, True])
@pytest.mark.parametrize("orders", [*((n,) for n in range(2, 11)), (1, 1), (3, 2), (5, 5), (2, 1, 1), (1, 1, 1, 1)])
def test_deviates_multiply_out(orders, binomial):
    letters = "qprs"[: len(orders)]
    variables = [Symbol(letter) for letter in letters]
    product = math.prod((v - Symbol(f"<<{v}>>")) ** n for v, n in zip(variables, orders, strict=True))

    def moment(counts):
        names = " ".join(f"{v}{k + 1}" for v, count in zip(letters, counts, strict=True) for k in range(count))
        if binomial and sum(counts) == 1:
            return Symbol(f"<<{names[0]}>>")
        return Symbol(f"<<{names}>>" + "*" * (not binomial and counts != orders)) if names else 1

    expected = sum(value * moment(counts) for counts, value in sympy.Poly(product, *variables).terms())
    assert_equal(printed(f"deviates {words(orders)}" + " --binomial" * binomial), expected)


def test_a_single_deviate_vanishes():
    assert printed("deviates 1") == 0


@pytest.mark.parametrize("n", ORDERS)
def test_factorial_cumulant_follows_faa_di_bruno(n):
    f = [Symbol(f"f{k}") for k in range(1, n + 1)]
    expected = sum((-1) ** (k - 1) * math.factorial(k - 1) * sympy.bell(n, k, f) for k in range(1, n + 1))
    assert_equal(printed(f"factorial {n}"), expected)


@pytest.mark.parametrize("orders", [(1, 1), (2, 2), (3, 1, 2), (5, 5), (1, 1, 1, 1, 1)])
def test_mixed_factorial_cumulant_is_a_derivative_of_the_log(orders):
    counts = list(itertools.product(*(range(n + 1) for n in orders)))[1:]
    ring, *symbols = sympy.ring([Symbol(f"f[{','.join(map(str, k))}]") for k in counts], sympy.ZZ)
    f = dict(zip(counts, symbols, strict=True))

    def raised(k, v):
        return (*k[:v], k[v] + 1, *k[v + 1 :])

    # With f[k] = ∂^k G / G, a further derivative turns f[k] into f[k + 1] − f[k] f[1].
    first, *rest = [v for v, n in enumerate(orders) for _ in range(n)]
    zero = (0,) * len(orders)
    expected = f[raised(zero, first)]
    for v in rest:
        steps = {k: f[raised(k, v)] - f[k] * f[raised(zero, v)] for k in counts if k[v] < orders[v]}
        expected = sum((expected.diff(f[k]) * step for k, step in steps.items()), ring.zero)
    assert printed(f"factorial {words(orders)}") == expected.as_expr()
    assert partitions(orders) == len(expected)


@pytest.mark.parametrize("n", [*ORDERS, 30])
def test_kappa_has_stirling_numbers(n):
    assert printed(f"kappa {n}") == sum(stirling(n, k) * Symbol(f"F{k}") for k in range(1, n + 1))


def test_mixed_kappa():
    terms = itertools.product(range(1, 7), range(1, 5))
    assert printed("kappa 6 4") == sum(stirling(6, i) * stirling(4, j) * Symbol(f"F[{i},{j}]") for i, j in terms)


@pytest.mark.parametrize("n", ORDERS)
def test_net_charge_is_a_difference_of_multiplicities(n):
    expected = sympy.Add(
        *(
            (-1) ** (n - k) * math.comb(n, k) * stirling(k, i) * stirling(n - k, j) * Symbol(f"F[{charges(i, j)}]")
            for k in range(n + 1)
            for i in range(k + 1)
            for j in range(n - k + 1)
        )
    )
    assert printed(f"net-charge {n}") == expected


@pytest.mark.parametrize("norm", ["moment", "cumulant"])
@pytest.mark.parametrize("ordering", ["symmetric", "conditional"])
@pytest.mark.parametrize("n", [2, 4, 6, 8, 10])
def test_balance_sums_over_the_signs_of_every_particle(n, ordering, norm):
    m = n // 2
    found = equations(f"balance {n} --signs mean --norm {norm} --ordering {ordering}")
    for signs in "+-", "-+":
        partner, trigger = signs
        terms = []
        for particles in itertools.product(signs, repeat=n):
            k = particles.count(partner)
            if k <= m:
                placed = partner * k + trigger * (n - k) if ordering == "conditional" or n == 2 else particles
                windows = "|".join(charges(part.count("+"), part.count("-")) for part in (placed[:m], placed[m:]))
                terms.append((-1) ** (m - k) * Rational(1, 1 + (k == m)) * Symbol(f"F[{windows}]"))
        below = Symbol(f"{'f' if norm == 'moment' else 'F'}[{m}{trigger}]")
        assert_equal(found[f"B{n}[{signs}]"], 2 * sympy.factorial(m) / sympy.factorial(n) * sympy.Add(*terms) / below)
        assert printed(f"balance {n} --signs {signs} --norm {norm} --ordering {ordering}") == found[f"B{n}[{signs}]"]
    assert_equal(found[f"B{n}"], (Symbol(f"B{n}[+-]") + Symbol(f"B{n}[-+]")) / 2)
