"""What a cut says of the values that pass it."""

from functools import lru_cache

from hepcorr.expression.tree import Expression


def _is_finite_number(node: Expression) -> bool:
    """Also in single precision, in which a float32 column is compared."""
    number = node.args[0] if node.op == "neg" else node
    return number.op == "number" and bool(abs(number.value) < 1e38)


def _rising(cut: Expression) -> dict[tuple[Expression, ...], bool]:
    """The lower and the upper side of each of its inequalities, and whether that is strict."""
    found: dict[tuple[Expression, ...], bool] = {}
    for own in cut.conditions:
        if own.op in ("<", "<=", ">", ">="):
            sides = own.args if "<" in own.op else own.args[::-1]
            found[sides] = found.get(sides, False) or "=" not in own.op
    return found


def bounded_by(cut: Expression) -> frozenset[Expression]:
    """What is finite wherever the cut passes, as pt and eta are for `0.2 < pt < 2 and abs(eta) < 1`."""
    sides = _rising(cut)
    from_below = {upper for lower, upper in sides if _is_finite_number(lower)}
    from_above = {lower for lower, upper in sides if _is_finite_number(upper)}
    return frozenset(from_below & from_above | {size.args[0] for size in from_above if size.op == "abs"})


@lru_cache(maxsize=4096)
def exclude_each_other(a: Expression | None, b: Expression | None) -> bool:
    """Whether that shows in their text, as for `q > 0` and `q < 0`, or for `pt < 1` and `1 <= pt < 2`."""
    if a is None or b is None:
        return False
    # So large an n equals n.0 as an expression, but whole numbers compare with the two in different ways.
    if any(node.op == "number" and abs(node.value) >= 2**53 for cut in (a, b) for node in cut.walk()):
        return False
    of_a, of_b = _rising(a), _rising(b)
    return any((upper, lower) in of_b and (strict or of_b[upper, lower]) for (lower, upper), strict in of_a.items())
