"""Factorial cumulants in factorial moments, and ordinary cumulants in factorial ones."""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from hepcorr.algebra import series
from hepcorr.algebra.polynomial import Polynomial
from hepcorr.algebra.series import Basis
from hepcorr.arrays import Array
from hepcorr.formula import size
from hepcorr.formula.notation import Equation, Formula, charged, indexed, symbol


def factorial(orders: Sequence[int]) -> Formula:
    """F in f, with orders[k] particles of set k.

    >>> print(factorial([3]).text().splitlines()[-1])
    F3 = f3 - 3 f1 f2 + 2 f1^3
    """
    size.check_orders(orders)
    size.check_partitions(orders)
    top = tuple(orders)
    basis = Basis.below([top])
    moments = [indexed("f", "f", powers) / series.factorial(powers) for powers in basis.monomials[1:]]
    right = series.log(basis, np.array([Polynomial({(): 1}), *moments]))[-1] * series.factorial(top)
    legend = "F is a factorial cumulant and f a factorial moment. Each index counts the particles of one set."
    return Formula([Equation(indexed("F", "F", top), right)], [legend])


def kappa(orders: Sequence[int]) -> Formula:
    """The cumulant of the multiplicities of disjoint sets, in F.

    >>> print(kappa([3]).text().splitlines()[-1])
    kappa3 = F1 + 3 F2 + F3
    """
    size.check_orders(orders)
    size.check_terms(math.prod(orders))
    # Each set has its own θ, so a term's coefficient is a product over the sets.
    weights = [[power[order] * math.factorial(order) for power in _powers(order, charge=1)] for order in orders]
    right = Polynomial()
    for counts in itertools.product(*(range(1, order + 1) for order in orders)):
        right += indexed("F", "F", counts) * math.prod(own[k] for own, k in zip(weights, counts, strict=True))
    legend = ["kappa is a cumulant of the multiplicity, and F a factorial cumulant."]
    if len(orders) > 1:
        legend.append("Each index belongs to one set of particles. The sets must be disjoint.")
    return Formula([Equation(indexed("kappa", r"\kappa", orders), right)], legend)


def net_charge(order: int) -> Formula:
    """The cumulant of N+ − N−, in F.

    >>> print(net_charge(2).text().splitlines()[-1])
    kappa2[Q] = F[1+] + F[1-] + F[2+] - 2 F[1+1-] + F[2-]
    """
    size.check_orders([order])
    basis = Basis.below([(order,)])
    positive, negative = _powers(order, charge=1), _powers(order, charge=-1)
    right = Polynomial()
    for plus in range(order + 1):
        for minus in range(order + 1 - plus):
            weight = series.product(basis, positive[plus], negative[minus])[order] * math.factorial(order)
            right += charged("F", (plus, minus)) * weight
    legend = [
        "kappa[Q] is a cumulant of the net charge N+ - N-, for unit charges.",
        "F[2+1-] is the factorial cumulant of two positive particles and a negative one.",
    ]
    return Formula([Equation(symbol((), f"kappa{order}[Q]", rf"\kappa_{{{order}}}^{{Q}}"), right)], legend)


def _powers(order: int, charge: int) -> list[Array]:
    """u^k / k! as series in θ, for k up to the order. u = exp(charge θ) − 1 turns Σ F u^k / k! into Σ κ θ^n / n!."""
    basis = Basis.below([(order,)])
    u = series.exp(basis, np.array([Fraction(charge * (k == 1)) for k in range(order + 1)]))
    u[0] -= 1
    powers = [np.array([Fraction(k == 0) for k in range(order + 1)])]
    for k in range(1, order + 1):
        powers.append(series.product(basis, powers[-1], u) / k)
    return powers
