"""What results and their axes are called: symbols, units, and the names that are taken."""

import re
from collections.abc import Mapping, Sequence

from hepcorr.errors import printable
from hepcorr.expression import Expression

_SYMBOLS = {"pt": r"p_{\mathrm{T}}", "eta": r"\eta", "phi": r"\varphi", "charge": "q", "isospin3": "I_3"}
_QUANTUM_NUMBERS = {"charge": "Q", "baryon": "B", "strangeness": "S", "charm": "C", "bottom": "b"}
# The columns of results.csv and closure.csv, and the keywords that stand beside a selection of bins.
_RESERVED = (
    *("observable", "value", "error", "left_out", "reliable", "systematic", "variation"),
    *("shift", "shift_error", "shift_counts"),
    *("truth", "corrected", "uncorrected", "judged", "verdict"),
    *("ax", "ratio", "other_at", "source", "x", "column"),
)
_IN_GEV = ("pt", "px", "py", "pz", "p", "mass", "energy")


def is_reserved(name: str) -> bool:
    return name in _RESERVED or name.endswith(("_low", "_high")) or name.startswith("systematic_")


def plain(text: object) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return printable(str(text)).replace("$", r"\$")


def before_unit(label: str, text: str) -> str:
    """The label with the text at its end, but for a unit in square brackets."""
    end = found.start() if (found := re.search(r" \[[^][]+\]$", label)) else len(label)
    return label[:end] + text + label[end:]


def for_any_order(labels: Mapping[int, str], letter: str = "n") -> str | None:
    """One label for those of several orders, if the two highest differ only in the order."""
    if len(labels) == 1:
        return next(iter(labels.values()))
    low, high = sorted(labels)[-2:]
    first, second = (re.split(r"(\d+)", labels[order]) for order in (low, high))
    differing = {pair for pair in zip(first, second, strict=False) if pair[0] != pair[1]}
    if len(first) != len(second) or differing != {(str(low), str(high))}:
        return None
    return "".join(a if a == b else letter for a, b in zip(first, second, strict=True)).replace(f", order {letter}", "")


def symbol(variable: Expression) -> str:
    """A variable in math notation."""
    if variable.op != "name" or not variable.value.isidentifier():
        return "x"
    name: str = variable.value
    return _SYMBOLS.get(name, name if len(name) == 1 else r"\mathrm{" + name.replace("_", r"\_") + "}")


def quantum_number(variable: Expression) -> str:
    return _QUANTUM_NUMBERS.get(variable.text) or symbol(variable)


def unit(powers: Sequence[tuple[Expression, int]]) -> str:
    """The unit of a product of powers of variables, to follow a label; empty if it has none that we know."""
    power = sum(order for variable, order in powers if variable.text in _IN_GEV)
    return "" if not power else " [GeV]" if power == 1 else f" [GeV$^{{{power}}}$]"
