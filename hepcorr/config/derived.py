"""What an entry of `derived` means, and its axes, which follow from the results that it uses."""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from pydantic import model_serializer

from hepcorr.arrays import Array, Floats, Ints
from hepcorr.axes import Axis, Role, with_role
from hepcorr.errors import ConfigError, nearest
from hepcorr.expression import Expression, evaluate
from hepcorr.expression.functions import FUNCTIONS, OVER_AN_AXIS
from hepcorr.observables.protocol import Output
from hepcorr.schema import LabelText, PointExpr, Section

_TURN = 2 * np.pi
_ROUNDING = 1e-9  # of a bin's width


class Derived(Section):
    """An entry of `derived` with a label. Without one, its expression alone will do."""

    value: PointExpr
    """An expression over `name(order)`, such as `B(4) / B(2)`."""
    label: LabelText | None = None
    """What figures, histograms and exported tables call it; by default its name, and any species of its terms."""

    @model_serializer
    def _in_short(self) -> str | dict[str, str]:
        return {"value": str(self.value), "label": self.label} if self.label else str(self.value)


def as_entry(given: Any) -> Any:
    return given if isinstance(given, dict | Derived) else {"value": given}


@dataclass(frozen=True)
class Span:
    """The integral of f is Σ weight · f[bin]. A bin of Δφ is listed twice if both ends of the range are in it."""

    axis: Axis
    bins: Ints
    positions: Floats
    weights: Floats

    def take(self, values: Array, axes: Sequence[Axis]) -> Array:
        """From values whose last axes are `axes`, with the bins of the span as the last axis."""
        return np.moveaxis(values, axes.index(self.axis) - len(axes), -1)[..., self.bins]


def span_of(call: Expression, axes: Sequence[Axis]) -> Span:
    """For a call such as `mean(B2, deta, 0, 1)`, whose first argument has these axes."""
    rest = list(call.args[1:])
    name = rest.pop(0).value if len(rest) in (1, 3) and rest[0].op == "name" else None
    if len(rest) not in (0, 2) or any(
        node.op in ("name", "point", *OVER_AN_AXIS) for end in rest for node in end.walk()
    ):
        raise ConfigError(
            f"write {call.op}(result), {call.op}(result, low, high) or {call.op}(result, axis, low, high), where low "
            "and high are numbers. With an axis too, the range may be left out."
        )
    axis, ends = _chosen(call.op, axes, name), [float(evaluate(end, lambda _: np.nan)) for end in rest]
    if ends and not (np.isfinite(ends).all() and ends[0] < ends[1]):
        raise ConfigError(f"the range of {call.op} needs a low end below its high one; got {ends[0]:g}, {ends[1]:g}.")
    if not axis.edges:
        if ends or call.op != "integral":
            raise ConfigError(f"{axis.name} has categories, which have no range, mean or width. integral adds them up.")
        return Span(axis, np.arange(len(axis)), np.zeros(len(axis)), np.ones(len(axis)))
    span = {Role.DIFFERENCE: _of_differences, Role.SCAN: _of_scan}.get(axis.role, _of_contents)(axis, ends)
    # The shape within a bin is unknown.
    is_whole_bin = axis.role == Role.PARTICLES or np.isclose(span.weights.sum(), axis.edges[1] - axis.edges[0])
    if len(set(span.bins)) < 2 and not (call.op == "integral" and axis.role != Role.SCAN and is_whole_bin):
        raise ConfigError(
            f"{call.op} needs two or more points of {axis.name} in its range. Use more bins or a wider range, or name "
            f"another axis, as in {call.op}(result, axis)."
        )
    return span


def _chosen(function: str, axes: Sequence[Axis], name: str | None) -> Axis:
    own = with_role(axes, Role.SCAN, Role.DIFFERENCE, Role.PARTICLES)
    fitting = [axis for axis in own if (axis.name == name if name else axis.edges)]
    if len(fitting) > 1 and fitting[-1].role == Role.PARTICLES and (differences := with_role(fitting, Role.DIFFERENCE)):
        choices = " or ".join(f"{function}(result, {axis.name})" for axis in (differences[-1], fitting[-1]))
        raise ConfigError(f"{function} could run over a difference, or over the bins of versus. Write {choices}.")
    if fitting:
        return fitting[-1]
    problem = f"no axis '{name}'" if name else "no scan or bins"
    choices = f"Name one of {', '.join(axis.name for axis in own)}." if own else "Give the observable a scan or bins."
    raise ConfigError(f"the argument of {function} has {problem} to run over, and classes and orders stay. {choices}")


def _of_differences(axis: Axis, ends: list[float]) -> Span:
    """A function of Δη or Δφ. A bin counts with the width that it has in the range, and stays at its centre."""
    edges, step = np.array(axis.edges), axis.edges[1] - axis.edges[0]
    if abs(edges[-1] - edges[0] - _TURN) < _ROUNDING:
        low, high = ends or (-np.pi, np.pi)
        if high - low > _TURN + _ROUNDING:
            raise ConfigError(f"the range {low:g} to {high:g} is more than one turn of {axis.name}. Write -pi, pi.")
        shifts = _TURN * (np.floor((low - edges[0]) / _TURN) + np.arange(2))
    else:
        low, high = ends or (edges[0], edges[-1])
        # The pairs of the outermost cells reach half a bin further than the axis.
        reach = edges[0] - step / 2, edges[-1] + step / 2
        if low < reach[0] - _ROUNDING * step or high > reach[1] + _ROUNDING * step:
            raise ConfigError(
                f"the range {low:g} to {high:g} goes beyond {axis.name}, whose pairs reach from {reach[0]:g} to "
                f"{reach[1]:g}. Narrow it, or leave it out."
            )
        shifts = np.zeros(1)
    widths = np.diff(np.clip(edges + shifts[:, None], low, high))
    turns, bins = np.nonzero(widths > _ROUNDING * step)
    return Span(axis, bins, np.array(axis.positions)[bins] + shifts[turns], widths[turns, bins])


def _of_scan(axis: Axis, ends: list[float]) -> Span:
    """Exact positions, with straight lines between them."""
    first, last = _found(axis.positions, ends, f"positions of {axis.name}")
    positions = np.array(axis.positions[first : last + 1])
    halves = np.diff(positions) / 2
    return Span(axis, np.arange(first, last + 1), positions, np.append(halves, 0) + np.append(0, halves))


def _of_contents(axis: Axis, ends: list[float]) -> Span:
    """Each value is that of all particles in its bin, and no density, so the widths do not enter."""
    bins = np.arange(*_found(axis.edges, ends, f"edges of {axis.name}"))
    return Span(axis, bins, np.array(axis.positions)[bins], np.ones(len(bins)))


def _found(known: Sequence[float], ends: list[float], what: str) -> list[int]:
    """The indices of the two ends, which by default are the first and the last."""
    places = [int(np.abs(np.subtract(known, end)).argmin()) for end in ends]
    if not np.allclose(np.take(known, np.array(places, int)), ends, rtol=_ROUNDING, atol=1e-12):
        listed = ", ".join(f"{number:.10g}" for number in known)
        raise ConfigError(f"the range {ends[0]:g} to {ends[1]:g} must begin and end at {what}: {listed}.")
    return places or [0, len(known) - 1]


class HasAxes(Protocol):
    @property
    def axes(self) -> tuple[Axis, ...]: ...


def with_functions(expression: Expression, results: Container[str]) -> Expression:
    """`sqrt(2)` is order 2 of a result named sqrt if there is one, and else the function.

    So a function that is added later can never change what a config means.
    """
    if expression.op == "point":
        name, number = expression.value
        if name not in results and name in FUNCTIONS and FUNCTIONS[name][1] == 1:
            return Expression(name, (Expression("number", value=number),), text=expression.text)
    return replace(expression, args=tuple(with_functions(arg, results) for arg in expression.args))


def terms(expression: Expression) -> list[Expression]:
    """What the arithmetic acts on: results, and functions over an axis as a whole."""
    if expression.op in ("point", "name", *OVER_AN_AXIS):
        return [expression]
    return list(dict.fromkeys(term for arg in expression.args for term in terms(arg)))


def name_and_order(term: Expression) -> tuple[str, int | None]:
    """The order is None where a result goes by its bare name."""
    if term.op in OVER_AN_AXIS:
        return f"{term.op}(…)", None
    name, order = term.value if term.op == "point" else (term.value, None)
    return name, order


def _checked_order(term: str, order: int | None, axes: tuple[Axis, ...]) -> int | None:
    """The order that a term stands for, if it has an order axis."""
    orders = [position for axis in with_role(axes, Role.ORDER) for position in axis.positions]
    # The functions of `pair` have no order axis, but may be written R2(2).
    is_of_pairs = bool(with_role(axes, Role.DIFFERENCE))
    choices = ", ".join(f"{term}({k})" for k in orders) or term
    if order is None and len(orders) > 1:
        raise ConfigError(f"{term} has several orders. Use {choices}.")
    if order is not None and order not in (orders or [2] * is_of_pairs):
        raise ConfigError(f"{term} has no order {order}. Use {choices}.")
    return (order or orders[0]) if orders else None


def span_in(term: Expression, known: Mapping[str, HasAxes]) -> Span:
    """What a function over an axis runs over."""
    return span_of(term, axes_of(term.args[0], known))


def axes_of_term(term: Expression, known: Mapping[str, HasAxes]) -> tuple[Axis, ...]:
    if term.op not in OVER_AN_AXIS:
        name, _ = name_and_order(term)
        if name not in known:
            raise ConfigError(f"there is no result '{name}' above it. {nearest(name, known)}")
        return known[name].axes
    gone = span_in(term, known).axis
    left = tuple(axis for axis in axes_of(term.args[0], known) if axis != gone)
    # A single value has an axis with one order, as that of any observable has. Only pairs come without one.
    return left if any(axis.role != Role.EVENTS for axis in left) else (*left, Axis.orders([2]))


def axes_of(expression: Expression, known: Mapping[str, HasAxes]) -> tuple[Axis, ...]:
    """Those of the term with the most, which must include those of every other term."""
    if not terms(expression) or any(node.op == "index" for node in expression.walk()):
        raise ConfigError("write an expression over results, such as B(4) / B(2).")
    axes = {term: axes_of_term(term, known) for term in terms(expression)}
    orders = [_checked_order(*name_and_order(term), own) for term, own in axes.items()]
    bins = {
        term: {(axis.name, axis.positions, axis.edges) for axis in own if axis.role != Role.ORDER}
        for term, own in axes.items()
    }
    widest = max(bins, key=lambda term: len(bins[term]))
    for term in bins:
        if not bins[term] <= bins[widest]:
            names = " and ".join(name_and_order(one)[0] for one in (widest, term))
            raise ConfigError(f"{names} differ in their scans or bins. Give them the same.")
    highest = Axis.orders([max(order or 0 for order in orders)])
    return tuple(highest if axis.role == Role.ORDER else axis for axis in axes[widest])


def derived_output(name: str, entry: Derived, known: Mapping[str, Output]) -> Output:
    """Its default label is its name, with the species if all its terms are of the same."""
    try:
        axes = axes_of(entry.value, known)
    except ConfigError as error:
        raise ConfigError(f"derived.{name}: {error}") from None
    species = frozenset(_species_in(entry.value, known))
    label = entry.label or (" ".join([name, *species]).strip() if len(species) == 1 else name)
    return Output(axes, (label,), species=species)


def _species_in(expression: Expression, known: Mapping[str, Output]) -> Iterator[str]:
    for term in terms(expression):
        is_call = term.op in OVER_AN_AXIS
        yield from _species_in(term.args[0], known) if is_call else known[name_and_order(term)[0]].species
