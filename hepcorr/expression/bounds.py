"""What a cut says of the values that pass it."""

from collections.abc import Iterator

from hepcorr.expression.tree import Expression


def _comparisons(cut: Expression) -> Iterator[tuple[Expression, ...]]:
    """The lower and the upper side of each comparison that must hold."""
    if cut.op == "and":
        for part in cut.args:
            yield from _comparisons(part)
    elif cut.op in ("<", "<=", ">", ">="):
        yield cut.args if cut.op in ("<", "<=") else cut.args[::-1]


def _is_finite_number(node: Expression) -> bool:
    """Also in single precision, in which a float32 column is compared."""
    number = node.args[0] if node.op == "neg" else node
    return number.op == "number" and bool(abs(number.value) < 1e38)


def bounded_by(cut: Expression) -> frozenset[Expression]:
    """What is finite wherever the cut passes, as pt and eta are for `0.2 < pt < 2 and abs(eta) < 1`."""
    sides = list(_comparisons(cut))
    from_below = {upper for lower, upper in sides if _is_finite_number(lower)}
    from_above = {lower for lower, upper in sides if _is_finite_number(upper)}
    return frozenset(from_below & from_above | {size.args[0] for size in from_above if size.op == "abs"})
