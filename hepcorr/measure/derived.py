"""The values of an entry of `derived`, in every replica."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from hepcorr.algebra.jackknife import FULL, errors_of, rounding_of
from hepcorr.arrays import Array, Floats, Mask
from hepcorr.axes import Axis, Role, with_role
from hepcorr.config.derived import Span, axes_of, axes_of_term, name_and_order, span_in, terms
from hepcorr.config.model import Config
from hepcorr.expression import Expression, evaluate
from hepcorr.expression.functions import OVER_AN_AXIS
from hepcorr.measure.measurement import Measurement
from hepcorr.measure.verdict import Flaw, flaws_from_root

# Of the error. If one event made all of that, it would give a skewness of 0.5³ and a concentration of 0.5⁴, which pass.
_MOST_SHARE = 0.5
_CLEAR_OF_ZERO = 3  # errors. Nearer to 0, a divisor or a variance does not give a Gaussian result.


def _aligned(values: Array, own: tuple[Axis, ...], order: int | None, axes: tuple[Axis, ...]) -> Array:
    """One order of `values`, whose last axes are `own`, with these in the places that they have in `axes`.

    An axis that the term lacks gets the length 1: a term without a scan is the same at every gap.
    """
    names, lead = [axis.name for axis in own], values.ndim - len(own)
    for axis in with_role(own, Role.ORDER):
        values = values.take(0 if order is None else axis.positions.index(order), lead + names.index(axis.name))
        names.remove(axis.name)
    places = [lead + [axis.name for axis in axes].index(name) for name in names]
    values = values.reshape(values.shape + (1,) * (len(axes) - len(names)))
    return np.moveaxis(values, range(lead, lead + len(names)), places)


def term_masks(expression: Expression, measured: Mapping[str, Measurement], axes: tuple[Axis, ...]) -> list[Mask]:
    """For each term, the fine classes that its points rest on. Over an axis: those of all bins, and those of any."""
    masks = []
    for term in terms(expression):
        (name, order), own = name_and_order(term), axes_of_term(term, measured)
        if term.op in OVER_AN_AXIS:
            span, inner = span_in(term, measured), axes_of(term.args[0], measured)
            found: list[Array] = []
            for mask in np.broadcast_arrays(*term_masks(term.args[0], measured, inner)):
                bins = span.take(mask, inner)
                found += map(np.asarray, (bins.all(axis=-1), bins.any(axis=-1)))
            found = [mask[..., None] if len(own) == len(inner) else mask for mask in found]
        else:
            found = [mask for mask in [measured[name].counted] if mask is not None]
        masks += [_aligned(mask, own, order, axes) for mask in found]
    return masks


def made_from(expression: Expression, measured: Mapping[str, Measurement], points: Mapping[str, Mask]) -> Mask:
    """Which points of an entry of `derived` use any of these points of other results."""
    axes = axes_of(expression, measured)
    found = np.zeros(tuple(map(len, axes)), np.bool_)
    for term in terms(expression):
        (name, order), own = name_and_order(term), axes_of_term(term, measured)
        if term.op in OVER_AN_AXIS:
            bins = span_in(term, measured).take(
                made_from(term.args[0], measured, points), axes_of(term.args[0], measured)
            )
            found |= _aligned(np.reshape(bins.any(axis=-1), tuple(map(len, own))), own, order, axes)
        elif name in points:
            found |= _aligned(points[name], own, order, axes)
    return found


def _term(term: Expression, measured: Mapping[str, Measurement]) -> Measurement:
    if term.op not in OVER_AN_AXIS:
        return measured[name_and_order(term)[0]]
    argument = evaluated(term.args[0], measured)
    return over_axis(term.op, argument, span_in(term, measured), axes_of_term(term, measured))


def evaluated(expression: Expression, measured: Mapping[str, Measurement]) -> Measurement:
    """With no name, and with the flaws of its terms alone."""
    axes = axes_of(expression, measured)
    rows_of, flaws_of = {}, []
    for term in terms(expression):
        own, (_, order) = _term(term, measured), name_and_order(term)
        rows_of[term] = _aligned(own.rows, own.axes, order, axes)
        if own.flaws is not None:
            flaws_of.append(_aligned(own.flaws, own.axes, order, axes))

    def rows_in(part: Expression) -> Array:
        return np.asarray(evaluate(part, lambda node: rows_of[node.value]), dtype=np.float64)

    rows = rows_in(named := _as_names(expression))
    if flaws_of:
        flaws_of += (flaws_from_root(rows_in(radicand)) for radicand in _under_roots(named))
    # A comparison or `where` would turn an undefined term into a number.
    for own_rows in rows_of.values():
        rows = np.where(np.isnan(own_rows), np.nan, rows)
    flaws = np.bitwise_or.reduce(np.broadcast_arrays(*flaws_of)) if flaws_of else None
    return Measurement("", axes, (), np.where(np.isfinite(rows), rows, np.nan), flaws=flaws)


def _under_roots(expression: Expression) -> Iterator[Expression]:
    """The parts with results in them that are raised to a power which is no whole number."""
    for node in expression.walk():
        is_root = node.op in ("sqrt", "cbrt")
        if node.op in ("**", "pow") and not node.args[1].names:
            is_root = evaluate(node.args[1], lambda _: None) % 1 != 0
        if is_root and node.args[0].names:
            yield node.args[0]


def _as_names(expression: Expression) -> Expression:
    """With each term as a name, whose values `evaluate` asks its scope for."""
    if terms(expression) == [expression]:
        return Expression("name", value=expression, text=expression.text)
    return replace(expression, args=tuple(map(_as_names, expression.args)))


def derived(config: Config, name: str, measured: Mapping[str, Measurement]) -> Measurement:
    found = evaluated(config.derived[name].value, measured)
    masks = term_masks(config.derived[name].value, measured, found.axes)
    counted = np.logical_and.reduce(np.broadcast_arrays(*masks)) if masks else None
    return replace(found, name=name, labels=config.outputs[name].labels, counted=counted)


def over_axis(function: str, argument: Measurement, span: Span, axes: tuple[Axis, ...]) -> Measurement:
    """With f the argument: ∫f, ⟨x⟩ = ∫xf / ∫f, or √(∫(x − ⟨x⟩)²f / ∫f). `axes` are those that are left."""
    contents = span.take(argument.rows, argument.axes) * span.weights
    total = contents.sum(axis=-1, keepdims=True)
    mean = (contents * span.positions).sum(axis=-1, keepdims=True) / total
    distances = span.positions - mean
    variance = (contents * distances**2).sum(axis=-1, keepdims=True) / total
    # The value, its derivative by each bin's content, and what must not be near 0.
    rows, slopes, critical = {
        "integral": (total, np.ones_like(total), []),
        "mean": (mean, distances / total, [total]),
        "rms_width": (
            np.sqrt(variance),
            (distances**2 - variance) / (2 * np.sqrt(variance) * total),
            [total, variance],
        ),
    }[function]
    rows, shape = np.where(np.isfinite(rows), rows, np.nan)[..., 0], tuple(map(len, axes))
    flaws = None
    if argument.flaws is not None:
        flaws = _passed_on(span.take(argument.flaws, argument.axes), contents * slopes[FULL], rows)
        for one in critical:
            flaws = flaws | np.uint8(Flaw.BIAS) * _is_near_zero(one[..., 0])
        flaws = np.reshape(flaws, shape)
    return Measurement("", axes, (), rows.reshape(len(rows), *shape), flaws=flaws)


def _is_near_zero(rows: Floats) -> Mask:
    return np.asarray(np.abs(rows[FULL]) < _CLEAR_OF_ZERO * errors_of(rows))


def _passed_on(flaws: Array, parts: Floats, rows: Floats) -> Array:
    """The flaws of the bins count as far as these bins make the error. `parts` add up to `rows`, to first order."""
    flawed = np.where(flaws != 0, parts, 0)
    # In the replicas, two flawed bins may cancel by chance.
    theirs = np.maximum(errors_of(flawed.sum(axis=-1)), np.linalg.norm(errors_of(flawed), axis=-1))
    is_exact = errors_of(rows) <= 1e3 * rounding_of(rows)  # a sum rule holds however uneven its bins are
    is_harmless = ((theirs <= _MOST_SHARE * errors_of(rows)) | is_exact) & (flaws == 0).any(axis=-1)
    return np.where(is_harmless, np.uint8(0), np.bitwise_or.reduce(flaws, axis=-1))
