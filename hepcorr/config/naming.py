"""The labels of an observable's results: the user's, or else its symbols with the species that its cuts name."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hepcorr.axes import Role, with_role
from hepcorr.errors import ConfigError
from hepcorr.expression import Expression, all_of, evaluate, parse
from hepcorr.labels import before_unit
from hepcorr.observables.net_charge import NetCharge
from hepcorr.observables.protocol import Observable, Output
from hepcorr.observables.versus import InBins
from hepcorr.observables.windowed import Legged


class _Names(NamedTuple):
    both: str
    particle: str
    antiparticle: str
    charge: int = 0
    """The sign of the particle's charge."""


def _by_sign(letter: str, charge: int) -> _Names:
    own, opposite = ("+", "-") if charge > 0 else ("-", "+")
    return _Names(letter, f"{letter}^{{{own}}}", f"{letter}^{{{opposite}}}", charge)


def _by_bar(letter: str, charge: int) -> _Names:
    return _Names(rf"{letter}+\bar{{{letter}}}", letter, rf"\bar{{{letter}}}", charge)


_SPECIES = {
    11: _by_sign(r"\mathrm{e}", -1),
    13: _by_sign(r"\mu", -1),
    211: _by_sign(r"\pi", 1),
    321: _by_sign(r"\mathrm{K}", 1),
    2212: _by_bar(r"\mathrm{p}", 1),
    2112: _by_bar(r"\mathrm{n}", 0),
    3122: _by_bar(r"\Lambda", 0),
    3312: _by_bar(r"\Xi", -1),
    3334: _by_bar(r"\Omega", -1),
    1000010020: _by_bar(r"\mathrm{d}", 1),
    **{
        code: _Names(name, name, name)
        for code, name in {22: r"\gamma", 111: r"\pi^0", 310: r"\mathrm{K}^0_{\mathrm{S}}", 333: r"\phi"}.items()
    },
}
# The species whose particle has +1 of a quantum number, so that its net value counts particles less antiparticles.
_COUNTED_BY = {"charge": (211, 321, 2212, 1000010020), "baryon": (2212, 2112, 3122, 3312, 3334), "strangeness": (321,)}
_PDG, _EITHER_SIGN, _CHARGE = parse("pdg"), parse("abs(pdg)"), parse("charge")
_OF_SPECIES = {"pdg", "charge", "mass", "baryon", "strangeness", "charm", "bottom", "isospin3"}
_KINEMATIC = {"pt", "p", "eta", "y", "phi"}
_ORDER = re.compile(r"(?<![A-Za-z])\{n\}")  # but not the letter in \bar{n}


def _codes(cut: Expression, defines: Mapping[str, Expression]) -> set[int] | None:
    """The values of `pdg` that can pass, or None if the cut does not list them."""
    if cut.op == "name" and cut.value in defines:
        return _codes(defines[cut.value], {name: own for name, own in defines.items() if name != cut.value})
    if cut.op in ("and", "or"):
        known = [codes for arg in cut.args if (codes := _codes(arg, defines)) is not None]
        if cut.op == "or":
            return set.union(*known) if len(known) == len(cut.args) else None
        return set.intersection(*known) if known else None
    if cut.op not in ("==", "in") or cut.args[0] not in (_PDG, _EITHER_SIGN):
        return None
    other = cut.args[-1]
    if cut.op == "in" and isinstance(cut.value, tuple):
        codes = set(cut.value)
    elif (number := other.args[0] if other.op == "neg" else other).op == "number":
        codes = {-number.value if other.op == "neg" else number.value}
    else:
        return None
    return codes if cut.args[0] == _PDG else codes | {-code for code in codes}


def _can_pass(code: int, cut: Expression, defines: Mapping[str, Expression]) -> bool:
    """Raises a `KeyError` if that takes more than the species' code and charge."""

    def scope(node: Expression) -> Any:
        if node.op == "name" and node.value in defines:
            return evaluate(defines[node.value], scope)
        return np.array({_PDG: code, _CHARGE: _SPECIES[abs(code)].charge * np.sign(code)}[node])

    if not cut.columns(defines) & _OF_SPECIES:
        return True
    if cut.op == "name" and cut.value in defines:
        return _can_pass(code, defines[cut.value], defines)
    if cut.op in ("and", "or"):
        return (all if cut.op == "and" else any)(_can_pass(code, arg, defines) for arg in cut.args)
    return bool(evaluate(cut, scope))


def _species(cut: Expression | None, defines: Mapping[str, Expression], named: set[int]) -> frozenset[int]:
    """Empty unless the cut is known to leave only species of these codes."""
    codes = _codes(cut, defines) if cut else None
    if cut is None or not codes or not set(map(abs, codes)) <= named:
        return frozenset()
    try:
        return frozenset(code for code in codes if _can_pass(code, cut, defines))
    except (KeyError, ConfigError, RecursionError):  # a faulty cut is reported where it is used
        return frozenset()


def _legs(
    in_bins: InBins, selected: Expression | None, defines: Mapping[str, Expression], named: set[int]
) -> list[frozenset[int]]:
    """The species of each leg, and none for a leg of all particles. There are no legs if that is in doubt."""
    found = set()
    for cuts in dict.fromkeys(tuple(own.labelled_cuts) for own in in_bins.bins):
        legs = tuple(_species(all_of(selected, cut), defines, named) for cut in cuts)
        found.add(legs)
        unnamed = [cut for cut, leg in zip(cuts, legs, strict=True) if cut and not leg]
        if len(found) > 1 or not any(legs) or any(cut.columns(defines) - _KINEMATIC for cut in unnamed):
            return []
    return list(found.pop())


def _name(codes: frozenset[int]) -> str:
    names = []
    for code in sorted({abs(own) for own in codes}):
        own = _SPECIES[code]
        names.append(own.antiparticle if code not in codes else own.both if -code in codes else own.particle)
    return "+".join(names) or r"\mathrm{all}"


def _in_brackets(observable: Observable, legs: list[frozenset[int]]) -> tuple[str, bool]:
    """The species as they follow a symbol, and whether they are a net number."""
    if not any(legs):
        return "", False
    inside = r",\,".join(map(_name, legs if len(set(legs)) > 1 else legs[:1]))
    if isinstance(observable, NetCharge) and len(set(legs)) == 1:
        code, variables = max(legs[0]), {own for own, _ in observable.powers(1, observable.variable)}
        if legs[0] == {code, -code} and all(code in _COUNTED_BY.get(own.text, ()) for own in variables):
            return f"$({_SPECIES[code].particle}-{_SPECIES[code].antiparticle})$", True
    return f"$({inside})$", False


def _at_orders(label: str, output: Output) -> list[str]:
    """The user's label for each order. They must differ, since they tell panels and columns apart."""
    orders = [order for axis in with_role(output.axes, Role.ORDER) for order in axis.positions] or [2]
    if len(orders) > 1 and not _ORDER.search(label):
        return [before_unit(label, f", order {order}") for order in orders]

    def at(order: object) -> str:
        """In mathematics, the braces may be those of a subscript."""
        pieces = enumerate(label.split("$"))
        return "$".join(_ORDER.sub(f"{{{order}}}" if k % 2 else str(order), piece) for k, piece in pieces)

    return list(map(at, orders))


def labelled(
    in_bins: InBins, selected: Expression | None, defines: Mapping[str, Expression], declared: Iterable[str]
) -> dict[str, Output]:
    """The outputs by their suffixes, each with its `labels` as they are reported.

    `selected` is `select.particles`. The codes that the config has `declared` may mean something else than usual.
    """
    observable, main = in_bins.observable, in_bins.outputs[""]
    defines = {name: own for name, own in defines.items() if name not in _OF_SPECIES}
    legs = _legs(in_bins, selected, defines, _SPECIES.keys() - set(map(int, declared)))
    given = _at_orders(observable.label, main) if observable.label else None

    def species_at(k: int) -> tuple[str, bool]:
        is_of_one = isinstance(observable, Legged) and observable.total_orders[k] == 1  # which is from window A
        return _in_brackets(observable, legs[:1] if is_of_one else legs)

    def label_of(symbol: str, k: int) -> str:
        # Projections and parts hold the symbol of the whole. Flow's cumulant is another quantity.
        if given and main.labels[k] in symbol:
            return symbol.replace(main.labels[k], given[k])
        species, is_net = species_at(k)
        if not species:
            return symbol
        return before_unit(re.sub(r"\^\{\w+\}", "", symbol) if is_net else symbol, species).replace("$$", "")

    return {
        suffix: replace(
            own,
            labels=tuple(label_of(text, k) for k, text in enumerate(own.labels)),
            symbols=own.labels,
            species=frozenset(species_at(k)[0] for k in range(len(own.labels))),
        )
        for suffix, own in in_bins.outputs.items()
    }
