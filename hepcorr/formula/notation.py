"""Symbols and equations, and how they are written as text and as LaTeX."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hepcorr.algebra.polynomial import Factors, Polynomial

TEXT_WIDTH = 100
LATEX_WIDTH = 70


class Symbol(NamedTuple):
    """`rank` orders the factors of a term, and the terms."""

    rank: tuple[int, ...]
    text: str
    latex: str


def symbol(rank: Sequence[int], text: str, latex: str) -> Polynomial:
    return Polynomial.of(Symbol(tuple(rank), text, latex))


def indexed(text: str, latex: str, orders: Sequence[int]) -> Polynomial:
    """F4 for one set of particles, F[2,1] for several."""
    index = ",".join(map(str, orders))
    name = f"{text}{index}" if len(orders) == 1 else f"{text}[{index}]"
    return symbol((sum(orders), *(-order for order in orders)), name, f"{latex}_{{{index}}}")


def charged(letter: str, *windows: tuple[int, int]) -> Polynomial:
    """F[2+1-] for two positive particles and a negative one; a bar parts the windows."""
    counts = [count for window in windows for count in window]
    label = "|".join(
        "".join(f"{count}{sign}" for count, sign in zip(window, "+-", strict=True) if count) for window in windows
    )
    rank = (sum(counts), -sum(plus for plus, _ in windows), *(-count for count in counts))
    # Braces keep LaTeX from spacing the signs as operators.
    upper = label.replace("+", "{+}").replace("-", "{-}")
    return symbol(rank, f"{letter}[{label}]", f"{letter}_{{{sum(counts)}}}^{{{upper}}}")


class Equation(NamedTuple):
    """left = right / denominator, with integer coefficients. `left` and `denominator` have one term each."""

    left: Polynomial
    right: Polynomial
    denominator: Polynomial | None = None


@dataclass(frozen=True)
class Formula:
    """Equations, and the legend that says what their symbols mean."""

    equations: Sequence[Equation]
    legend: Sequence[str]

    def text(self) -> str:
        lines = [f"# {line}" for line in self.legend]
        for left, right, denominator in self.equations:
            head, body = f"{_one(left, 'text')} = ", _lines(right, "text", TEXT_WIDTH)
            if denominator is not None:
                body[0] = f"({body[0]}"
                below = _one(denominator, "text")
                body[-1] += f") / ({below})" if " " in below else f") / {below}"
            lines += [head + body[0], *(f"    {line}" for line in body[1:])]
        return "\n".join(lines)

    def latex(self) -> str:
        rows = []
        for left, right, denominator in self.equations:
            body = _lines(right, "latex", LATEX_WIDTH)
            if denominator is not None:
                # A fraction bar cannot be broken over lines; these brackets can.
                body[0] = rf"\frac{{1}}{{{_one(denominator, 'latex')}}} \bigl[ {body[0]}"
                body[-1] += r" \bigr]"
            rows += [f"{_one(left, 'latex')} &= {body[0]}", *(rf"&\quad {line}" for line in body[1:])]
        return "\n".join(
            [*(f"% {line}" for line in self.legend), r"\begin{align*}", " \\\\\n".join(rows), r"\end{align*}"]
        )


def _one(polynomial: Polynomial, style: str) -> str:
    return " ".join(_terms(polynomial, style))


def _lines(polynomial: Polynomial, style: str, width: int) -> list[str]:
    """Lines broken between terms. LaTeX is measured by its text form, which is closer to its printed width."""
    lines: list[list[str]] = [[]]
    used = 0
    for term, text in zip(_terms(polynomial, style), _terms(polynomial, "text"), strict=True):
        if lines[-1] and used + len(text) > width:
            lines.append([])
            used = 0
        lines[-1].append(term)
        used += len(text) + 1
    return [" ".join(line) for line in lines]


def _terms(polynomial: Polynomial, style: str) -> Iterator[str]:
    if not polynomial.terms:
        yield "0"
    ordered = sorted(polynomial.terms, key=lambda factors: (not factors, len(factors), factors))
    for place, factors in enumerate(ordered):
        value = polynomial.terms[factors]
        sign = ("- " if value < 0 else "+ ") if place else ("-" if value < 0 else "")
        number = [str(abs(value))] if abs(value) != 1 or not factors else []
        yield sign + " ".join([*number, *_powers(factors, style)])


def _powers(factors: Factors, style: str) -> Iterator[str]:
    for factor, repeats in itertools.groupby(factors):
        power = len(list(repeats))
        if style == "text":
            yield factor.text if power == 1 else f"{factor.text}^{power}"
        else:
            yield factor.latex if power == 1 else f"{factor.latex}^{{{power}}}"
