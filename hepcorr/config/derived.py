"""The shape of an entry of `derived`, which follows from the results that it uses."""

from collections.abc import Mapping

from hepcorr.errors import ConfigError, nearest
from hepcorr.expression import Expression
from hepcorr.observables.protocol import Axis, Output


def terms(expression: Expression) -> list[tuple[str, int | None]]:
    """The results that are used, each with its order, or None where it goes by its bare name."""
    nodes = [node for node in expression.walk() if node.op in ("point", "name")]
    return list(dict.fromkeys(node.value if node.op == "point" else (node.value, None) for node in nodes))


def derived_output(name: str, expression: Expression, known: Mapping[str, Output]) -> Output:
    where = f"derived.{name}"
    if not terms(expression) or any(node.op == "index" for node in expression.walk()):
        raise ConfigError(f"{where}: write an expression over results, such as B(4) / B(2).")
    orders, shapes = [], {}
    for term, order in terms(expression):
        if term not in known:
            raise ConfigError(f"{where}: there is no result '{term}' above it. {nearest(term, known)}")
        axes = known[term].axes
        has = axes[0].positions if axes[0].name == "order" else ()
        if order not in (has or (2,)) and not (order is None and len(has) <= 1):
            choices = ", ".join(f"{term}({k})" for k in has) or term
            raise ConfigError(f"{where}: {term} has no order {'named' if order is None else order}. Use {choices}.")
        orders += [order or int(has[0])] if has else []
        if rest := axes[bool(has) :]:
            shapes[term] = rest
    if len({tuple((axis.name, axis.positions) for axis in axes) for axes in shapes.values()}) > 1:
        raise ConfigError(f"{where}: {' and '.join(shapes)} differ in their scans or bins. Give them the same.")
    rest = next(iter(shapes.values()), ())
    is_pair = bool(rest) and rest[0].name not in ("gap", "width")
    return Output(rest if is_pair else (Axis.orders([max(orders)]), *rest), (name,))
