"""Tuple sums in power sums, and deviates in moments."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from hepcorr.algebra import series
from hepcorr.algebra.polynomial import Polynomial
from hepcorr.algebra.series import Basis
from hepcorr.errors import ConfigError
from hepcorr.formula import size
from hepcorr.formula.notation import Equation, Formula, symbol

VARIABLES = "qprsuvwxyz"  # no t, since T is the tuple sum

Exponent: TypeAlias = int | str
Factor: TypeAlias = tuple[int, Exponent]  # which variable a particle carries, and to what power


def tuples(orders: Sequence[int], *, exponents: Sequence[str] | None = None, same_set: bool = False) -> Formula:
    """The sum over distinct particles, of which orders[v] carry variable v, in power sums.

    >>> print(tuples([3]).text().splitlines()[-1])
    T[q1 q2 q3] = 2 Q3 - 3 Q1 Q2 + Q1^3
    """
    factors = _factors(orders, exponents)
    variables = range(len(orders))
    sets = [list(variables)] if same_set else [[v] for v in variables]
    groups = [Counter(factor for factor in factors if factor[0] in members) for members in sets]
    size.check_partitions(*(list(group.values()) for group in groups))
    right = Polynomial({(): 1})
    for members, group in zip(sets, groups, strict=True):
        right *= _tuple_sum(members, group)  # disjoint sets multiply

    legend = ["T[...] is one event's sum over all ordered tuples of distinct particles."]
    if len(sets[0]) > 1:
        powers = "abcdefghij"[: len(orders)]
        product = " ".join(f"{VARIABLES[v]}^{powers[v]}" for v in variables)
        legend.append(f"Q[{','.join(powers)}] is the sum of {product} over the one set that carries all variables.")
    elif len(sets) > 1:
        sums = ", ".join(f"{VARIABLES[v].upper()}k of {VARIABLES[v]}^k" for v in variables)
        legend.append(f"Each variable has its own, disjoint set of particles, with the sums {sums}.")
    else:
        legend.append("Qk is the sum of q^k over the particles.")
    text, latex = _product(factors)
    return Formula([Equation(symbol((), f"T[{text}]", f"T[{latex}]"), right)], legend)


def deviates(orders: Sequence[int], *, binomial: bool = False) -> Formula:
    """The correlator of q − μ in correlators of q.

    >>> print(deviates([2], binomial=True).text().splitlines()[-1])
    <<dq1 dq2>> = <<q1 q2>> - <<q>>^2
    """
    factors = _factors(orders, None)
    size.check_terms(math.prod(order + 1 for order in orders))
    legs = len(orders)
    means = [_average((0, v), VARIABLES[v], VARIABLES[v]) for v in range(legs)]
    # With a single particle, the tuples are those of the mean.
    plain = binomial or sum(orders) == 1

    def moment(carrying: Sequence[int]) -> Polynomial:
        if not any(carrying):
            return Polynomial({(): 1})
        if plain and sum(carrying) == 1:
            return means[carrying.index(1)]
        product = _product([(v, 1) for v, count in enumerate(carrying) for _ in range(count)])
        rank = (1, -sum(carrying), *(-count for count in carrying))
        return _average(rank, *product, over="" if plain or tuple(carrying) == tuple(orders) else "*")

    # Each leg has one series variable for the particles that carry q, and one for those that are only counted.
    basis = Basis(
        (*carrying, *(order - k for order, k in zip(orders, carrying, strict=True)))
        for carrying in series.divisors(tuple(orders))
    )
    moments = np.array([moment(powers[:legs]) / series.factorial(powers) for powers in basis.monomials])
    for v, mean in enumerate(means):
        moments = series.shift(basis, moments, variable=legs + v, along=v, by=-mean)
        # Only the tuples in which this whole leg carries a deviate are wanted; the rest would cost most of the time.
        wanted = basis.powers[:, v] == orders[v]
        basis, moments = Basis(itertools.compress(basis.monomials, wanted)), moments[wanted]

    legend = ["dq is q - <<q>>, and <<...>> is a mean over tuples of distinct particles."]
    if binomial:
        legend.append("This is the shortcut 'deviates: binomial'. It is exact only if no mean depends on tuple size.")
    elif not plain:
        legend.append("<<...>>* is taken over the same tuples as the left side, and <<q>> over single particles.")
    left = _average((), *_product(factors, deviate=True))
    return Formula([Equation(left, moments[0] * series.factorial(tuple(orders)))], legend)


def _tuple_sum(variables: Sequence[int], factors: Counter[Factor]) -> Polynomial:
    """The product over particles of 1 + Σ t q^e, as the exp of the sum of their logs."""
    top = tuple(factors.values())
    basis = Basis.below([top])
    one_particle = series.log(basis, np.array([Fraction(int(degree <= 1)) for degree in basis.degrees]))
    sums = [_power_sum(variables, dict(zip(factors, powers, strict=True))) for powers in basis.monomials]
    result: Polynomial = series.exp(basis, np.array(sums) * one_particle)[-1] * series.factorial(top)
    return result


def _power_sum(variables: Sequence[int], factors: dict[Factor, int]) -> Polynomial:
    """The sum over particles of the product of these factors, each taken so many times."""
    rank, text, latex = [variables[0]], [], []
    for v in variables:
        own = {exponent: times for (variable, exponent), times in factors.items() if variable == v and times}
        names = sorted((name, times) for name, times in own.items() if isinstance(name, str))
        number = sum(exponent * times for exponent, times in own.items() if isinstance(exponent, int))
        parts = [f"{times}{name}" if times > 1 else name for name, times in names]
        exponent = "+".join([*parts, str(number)] if number or not parts else parts).replace("+-", "-")
        rank += [sum(times for _, times in names), number]
        text.append(exponent)
        latex.append(_subscripts(exponent))
    letter, index = VARIABLES[variables[0]].upper(), ",".join(text)
    return symbol(rank, letter + index if index.isdigit() else f"{letter}[{index}]", f"{letter}_{{{','.join(latex)}}}")


def _factors(orders: Sequence[int], exponents: Sequence[str] | None) -> list[Factor]:
    size.check_orders(orders)
    if len(orders) > len(VARIABLES):
        raise ConfigError(f"There are {len(orders)} variables, one for each order. Give at most {len(VARIABLES)}.")
    variables = [v for v, order in enumerate(orders) for _ in range(order)]
    if exponents is None:
        return [(v, 1) for v in variables]
    if len(exponents) != len(variables):
        raise ConfigError(
            f"The number of exponents is {len(exponents)} and the total order is {len(variables)}. "
            "Give one exponent for each particle, with commas between them."
        )
    return [(v, _exponent(exponent.strip())) for v, exponent in zip(variables, exponents, strict=True)]


def _exponent(text: str) -> Exponent:
    if re.fullmatch(r"-?[0-9]{1,6}", text):
        return int(text)
    if re.fullmatch(r"[A-Za-z][0-9]{0,6}", text):
        return text
    raise ConfigError(
        f"Cannot use the exponent {text!r}. Give an integer of up to 6 digits, or a letter and its number: 2, m or n1."
    )


def _subscripts(exponent: str) -> str:
    return re.sub(r"([A-Za-z])([0-9]+)", r"\1_{\2}", exponent)


def _product(factors: Sequence[Factor], deviate: bool = False) -> tuple[str, str]:
    """q1 q2 p1, as text and as LaTeX."""
    text, latex = [], []
    for v, own in itertools.groupby(factors, key=lambda factor: factor[0]):
        for place, (_, exponent) in enumerate(own, start=1):
            text.append(f"{'d' * deviate}{VARIABLES[v]}{place}" + f"^{exponent}" * (exponent != 1))
            power = f"^{{{_subscripts(str(exponent))}}}" * (exponent != 1)
            latex.append(r"\Delta " * deviate + f"{VARIABLES[v]}_{{{place}}}{power}")
    return " ".join(text), " ".join(latex)


def _average(rank: Sequence[int], text: str, latex: str, over: str = "") -> Polynomial:
    mark = f"_{{{over}}}" if over else ""
    return symbol(rank, f"<<{text}>>{over}", rf"\langle\!\langle {latex} \rangle\!\rangle{mark}")
