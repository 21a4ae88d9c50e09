"""Whether a table's name for a quantity is one of ours."""

import re
from collections.abc import Iterable

from hepcorr.axes import Axis

_GREEK = {"Δ": "delta", "η": "eta", "φ": "phi", "ϕ": "phi", "σ": "sigma", "κ": "kappa", "varphi": "phi"}
# The first that is found counts, so that a "multiplicity percentile" is a centrality, and dN/dη is no Δη.
_KINDS = {
    "centrality": "^cent|centrality|percentile",
    "Npart": "npart|participants",
    "Ncoll": "ncoll",
    "dN/deta": "dn(ch)?d(eta|y)",
    "multiplicity": "mult|^(mean)?n(ch|tr)",
    "deta": "deltaeta|^deta",
    "dy": "deltay|^dy$",
    "dphi": "deltaphi|^dphi",
    "pt": "^(mean)?pt$|^transversemomentum",
    "eta": "^eta(rap)?$",
    "energy": "^sqrts",
}


def bare(name: str) -> str:
    r"""Letters and digits alone, without the unit and the typesetting. Signs stay where they are charges.

    >>> bare(r"$\langle N_{\rm part} \rangle$"), bare("PT [GEV]"), bare("$B_{2}^{+-}$")
    ('npart', 'pt', 'b2+-')
    """
    name = re.sub(r"\s(\[[^]]*\]|\((?:[kMGT]eV|%|m?rad|deg|°)[^)]*\)|IN \S+)$", "", name.strip(), flags=re.IGNORECASE)
    name = re.sub(r"(?<=.)[/_(]([kMGT]eV|deg|rad)(/c.?.?)?\)?$", "", name, flags=re.IGNORECASE)
    name = re.sub(r"\\(math[a-z]+|text[a-z]*|rm|it|[lr]angle|left|right)(?![a-z])", "", name)
    for symbol, word in _GREEK.items():
        name = name.replace(symbol, word)
    return re.sub(r"[^a-z0-9+-]", "", name.lower())


def kinds(names: Iterable[str]) -> set[str]:
    """The well-known quantities that these names stand for."""
    found = (next((kind for kind, sign in _KINDS.items() if re.search(sign, bare(name))), "") for name in names)
    return set(found) - {""}


def likeness(name: str, names: list[str]) -> int:
    """3 for the first of the names, 2 for another, 1 for the same kind of quantity, and else 0."""
    own, known = bare(name), list(map(bare, names))
    return 0 if not own else 3 if own == known[0] else 2 if own in known else int(bool(kinds([name]) & kinds(names)))


def is_named(name: str, names: list[str]) -> bool:
    return likeness(name, names) > 0


def best_named(given: Iterable[str], names: list[str]) -> set[str]:
    """Those that fit best, since a table may have two multiplicities, or the pT of two particles."""
    scores = {name: likeness(name, names) for name in given}
    return {name for name, score in scores.items() if score and score == max(scores.values())}


def names_of(axis: Axis) -> list[str]:
    names = [axis.name, axis.word, axis.label]
    # Classes of an estimator with a name of its own are most likely those of a table's centrality.
    return names + ["centrality"] * (axis.is_of_classes and not kinds(names))


def symbol_in(name: str) -> str:
    r"""Bare, and without the conditions that follow the order of a cumulant.

    >>> symbol_in(r"$v_2\{2, |\Delta\eta| > 1\}$"), symbol_in("v_{4,22}")
    ('v22', 'v422')
    """
    return bare(re.sub(r"(?<=\{)(\s*\d+)\s*[,;](?=[^}]*[^\W\d]).*\}", r"\1}", name))
