"""What an entry of `derived` means, and its axes, which follow from the results that it uses."""

from collections.abc import Container, Mapping
from dataclasses import replace

from hepcorr.axes import Axis, Role, with_role
from hepcorr.errors import ConfigError, nearest
from hepcorr.expression import Expression
from hepcorr.expression.functions import FUNCTIONS
from hepcorr.observables.protocol import Output


def with_functions(expression: Expression, results: Container[str]) -> Expression:
    """`sqrt(2)` is order 2 of a result named sqrt if there is one, and else the function.

    So a function that is added later can never change what a config means.
    """
    if expression.op == "point":
        name, number = expression.value
        if name not in results and name in FUNCTIONS and FUNCTIONS[name][1] == 1:
            return Expression(name, (Expression("number", value=number),), text=expression.text)
    return replace(expression, args=tuple(with_functions(arg, results) for arg in expression.args))


def term_of(node: Expression) -> tuple[str, int | None]:
    """A result with its order, or with None where it goes by its bare name."""
    name, order = node.value if node.op == "point" else (node.value, None)
    return name, order


def terms(expression: Expression) -> list[tuple[str, int | None]]:
    """The results that are used."""
    return list(dict.fromkeys(term_of(node) for node in expression.walk() if node.op in ("point", "name")))


def _checked_order(where: str, term: str, order: int | None, output: Output) -> int | None:
    """The order that a term stands for, if it has an order axis."""
    orders = [position for axis in with_role(output.axes, Role.ORDER) for position in axis.positions]
    # The functions of `pair` have no order axis, but may be written R2(2).
    is_of_pairs = bool(with_role(output.axes, Role.DIFFERENCE))
    choices = ", ".join(f"{term}({k})" for k in orders) or term
    if order is None and len(orders) > 1:
        raise ConfigError(f"{where}: {term} has several orders. Use {choices}.")
    if order is not None and order not in (orders or [2] * is_of_pairs):
        raise ConfigError(f"{where}: {term} has no order {order}. Use {choices}.")
    return (order or orders[0]) if orders else None


def derived_output(name: str, expression: Expression, known: Mapping[str, Output]) -> Output:
    """It has the axes of the term with the most, which must include those of every other term."""
    where = f"derived.{name}"
    if not terms(expression) or any(node.op == "index" for node in expression.walk()):
        raise ConfigError(f"{where}: write an expression over results, such as B(4) / B(2).")
    orders, bins = [], {}
    for term, order in terms(expression):
        if term not in known:
            raise ConfigError(f"{where}: there is no result '{term}' above it. {nearest(term, known)}")
        orders.append(_checked_order(where, term, order, known[term]))
        bins[term] = {(axis.name, axis.positions, axis.edges) for axis in known[term].axes if axis.role != Role.ORDER}
    widest = max(bins, key=lambda term: len(bins[term]))
    for term in bins:
        if not bins[term] <= bins[widest]:
            raise ConfigError(f"{where}: {widest} and {term} differ in their scans or bins. Give them the same.")
    highest = Axis.orders([max(order or 0 for order in orders)])
    return Output(tuple(highest if axis.role == Role.ORDER else axis for axis in known[widest].axes), (name,))
