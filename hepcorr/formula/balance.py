"""B_n in factorial cumulants, from the very terms that the analysis adds up."""

import math

from hepcorr.algebra.polynomial import Polynomial
from hepcorr.errors import ConfigError, nearest
from hepcorr.formula import size
from hepcorr.formula.notation import Equation, Formula, charged, symbol
from hepcorr.observables.balance import balance_terms


def balance(
    order: int, *, norm: str = "moment", signs: str = "+-", ordering: str = "symmetric", same_set: bool = False
) -> Formula:
    """With `same_set`, A is B, and only the number of positive particles matters.

    >>> print(balance(4, same_set=True).text().splitlines()[-1])
    B4[+-] = (3 F[2+2-] - 4 F[1+3-] + F[4-]) / (6 f[2-])
    """
    size.check_orders([order])
    if order % 2:
        raise ConfigError(f"A balance function has no order {order}. Give an even order.")
    for name, value, known in (
        ("norm", norm, ("moment", "cumulant")),
        ("signs", signs, ("+-", "-+", "mean")),
        ("ordering", ordering, ("symmetric", "conditional")),
    ):
        if value not in known:
            raise ConfigError(f"{name} cannot be {value!r}. {nearest(value, known)}")

    terms = balance_terms(order, ordering)
    letter = "f" if norm == "moment" else "F"
    equations: list[Equation] = []
    for pair in ("+-", "-+") if signs == "mean" else (signs,):
        swap = pair == "-+"
        right = Polynomial()
        for (a_plus, a_minus, b_plus, b_minus), weight in terms.items():
            windows = [(a_plus + b_plus, a_minus + b_minus)] if same_set else [(a_plus, a_minus), (b_plus, b_minus)]
            right += charged("F", *(_charges(*window, swap) for window in windows)) * weight
        common = math.lcm(*(weight.denominator for weight in right.terms.values()))
        left = symbol([len(equations)], f"B{order}[{pair}]", f"B_{{{order}}}^{{{pair}}}")
        equations.append(Equation(left, right * common, charged(letter, _charges(0, order // 2, swap)) * common))
    if signs == "mean":
        both = equations[0].left + equations[1].left
        equations.append(Equation(symbol((), f"B{order}", f"B_{{{order}}}"), both, Polynomial({(): 2})))

    if same_set:
        legend = "F[2+1-] is the factorial cumulant of two positive particles and a negative one."
    else:
        legend = (
            "F[1+1-|2-] is the factorial cumulant of a positive and a negative particle in A and two negative in B."
        )
    return Formula(
        equations, [legend, f"The denominator has the factorial {norm} of the triggers, in B. Charges are +-1."]
    )


def _charges(plus: int, minus: int, swap: bool) -> tuple[int, int]:
    return (minus, plus) if swap else (plus, minus)
