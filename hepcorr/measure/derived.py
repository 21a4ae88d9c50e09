"""The values of an entry of `derived`, in every replica."""

from collections.abc import Mapping

import numpy as np

from hepcorr.arrays import Array, Floats, Mask
from hepcorr.axes import Axis
from hepcorr.config.derived import term_of, terms
from hepcorr.config.model import Config
from hepcorr.expression import Expression, evaluate
from hepcorr.measure.measurement import Measurement


def _aligned(values: Array, term: Measurement, order: int | None, axes: tuple[Axis, ...]) -> Array:
    """One order of `values`, whose last axes are the term's, with these in the places that they have in `axes`.

    An axis that the term lacks gets the length 1: a term without a scan is the same at every gap.
    """
    names, lead = [axis.name for axis in term.axes], values.ndim - len(term.axes)
    if (axis := term.order_axis) is not None:
        values = values.take(0 if order is None else axis.positions.index(order), lead + names.index(axis.name))
        names.remove(axis.name)
    places = [lead + [axis.name for axis in axes].index(name) for name in names]
    values = values.reshape(values.shape + (1,) * (len(axes) - len(names)))
    return np.moveaxis(values, range(lead, lead + len(names)), places)


def term_masks(expression: Expression, measured: Mapping[str, Measurement], axes: tuple[Axis, ...]) -> list[Mask]:
    """For each term, the fine classes that its points rest on."""
    found = [(measured[name], order) for name, order in terms(expression)]
    return [_aligned(term.counted, term, order, axes) for term, order in found if term.counted is not None]


def derived(config: Config, name: str, measured: Mapping[str, Measurement]) -> Measurement:
    expression, axes = config.derived[name], config.axes_of(name)

    def rows_of(term: str, order: int | None) -> Floats:
        return _aligned(measured[term].rows, measured[term], order, axes)

    rows = np.asarray(evaluate(expression, lambda node: rows_of(*term_of(node))), dtype=np.float64)
    # A comparison or `where` would turn an undefined term into a number.
    for term, order in terms(expression):
        rows = np.where(np.isnan(rows_of(term, order)), np.nan, rows)
    masks = term_masks(expression, measured, axes)
    counted = np.logical_and.reduce(np.broadcast_arrays(*masks)) if masks else None
    doubts = None
    for term, order in terms(expression):
        if (own := measured[term].doubts) is not None:
            doubts = _aligned(own, measured[term], order, axes) | (np.uint8(0) if doubts is None else doubts)
    rows = np.where(np.isfinite(rows), rows, np.nan)
    return Measurement(name, axes, config.outputs[name].labels, rows, counted, doubts)
