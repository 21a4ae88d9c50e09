"""What a cut says of the values that pass it."""

from hepcorr.expression.tree import Expression


def _is_finite_number(node: Expression) -> bool:
    """Also in single precision, in which a float32 column is compared."""
    number = node.args[0] if node.op == "neg" else node
    return number.op == "number" and bool(abs(number.value) < 1e38)


def bounded_by(cut: Expression) -> frozenset[Expression]:
    """What is finite wherever the cut passes, as pt and eta are for `0.2 < pt < 2 and abs(eta) < 1`."""
    sides = [own.args for own in cut.conditions if own.op in ("<", "<=")]
    sides += [own.args[::-1] for own in cut.conditions if own.op in (">", ">=")]
    from_below = {upper for lower, upper in sides if _is_finite_number(lower)}
    from_above = {lower for lower, upper in sides if _is_finite_number(upper)}
    return frozenset(from_below & from_above | {size.args[0] for size in from_above if size.op == "abs"})
