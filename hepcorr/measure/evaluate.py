"""Every observable in every class and jackknife replica."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from hepcorr.accumulate.densities import DensitySums
from hepcorr.accumulate.series import SeriesSums
from hepcorr.accumulate.sums import Sums
from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.config.derived import terms
from hepcorr.config.model import Config
from hepcorr.expression import Expression, evaluate
from hepcorr.legs.moments import Moments, ratio
from hepcorr.legs.pairs import Densities
from hepcorr.measure.jackknife import FULL, REPLICAS, replicas_of, shaken_replicas_of
from hepcorr.measure.measurement import Measurement
from hepcorr.observables.protocol import Axis

_BLOCK = 500_000  # sums that are worked on at once


def measure(sums: Sums) -> dict[str, Measurement]:
    config = sums._config
    measured: dict[str, Measurement] = {}
    with np.errstate(all="ignore"):
        for name in config.observables:
            measured |= _observable(sums, name)
        for name, expression in config.derived.items():
            measured[name] = _derived(config, name, expression, measured)
    return measured


def _axes(config: Config, name: str) -> tuple[Axis, ...]:
    axes, classes = config.outputs[name].axes, config.classes
    if classes is None:
        return axes
    centres = tuple((low + high) / 2 for low, high in itertools.pairwise(classes.bounds))
    label = f"{classes.by} percentile" if classes.percentiles else str(classes.by)
    return Axis("event_class", label, centres, tuple(classes.bounds)), *axes


def _moments(part: SeriesSums | DensitySums, weight: Floats, classes: Ints) -> Moments | Densities:
    arrays = {key: array[classes] for key, array in part.arrays.items()}
    if isinstance(part, DensitySums):
        return Densities(part.request, weight[classes], arrays["singles"], arrays["pairs"])
    rows = shaken_replicas_of(arrays["sums"]), arrays["references"][:, None], replicas_of(arrays["most"], np.maximum)
    return Moments(part.request, *(np.ascontiguousarray(np.moveaxis(values, -1, 0)) for values in rows))


def _in_fine_classes(sums: Sums, name: str) -> Iterator[tuple[int, str, Floats]]:
    """The rows of each output in each fine class that has events."""
    parts = [part for part in sums._parts if part.name == name]
    filled = np.flatnonzero(sums._control.arrays["events"].any(axis=1))
    step = max(1, _BLOCK // sum(array[0].size for part in parts for array in part.arrays.values()))
    for first in range(0, len(filled), step):
        block = filled[first : first + step]
        moments = [_moments(part, sums._control.arrays["weight"], block) for part in parts]
        for suffix, values in sums._config.observables[name].evaluate(*moments).items():
            yield from ((int(fine), name + suffix, rows) for fine, rows in zip(block, values, strict=True))


def _observable(sums: Sums, name: str) -> dict[str, Measurement]:
    config, observable = sums._config, sums._config.observables[name]
    classes, control = config.classes, sums._control.arrays
    members = classes.members if classes else [slice(0, 1)]
    owner = [k for k, member in enumerate(members) for _ in range(member.start, member.stop)]
    weights = replicas_of(control["weight"])
    corrected = classes is not None and classes.step is not None
    enough = (weights[:, FULL] > 0) & (
        control["events"].sum(axis=1) >= ((classes and classes.min_events) or observable.highest_order)
    )

    shapes = {name + suffix: [len(axis.positions) for axis in out.axes] for suffix, out in observable.outputs().items()}
    added = {key: np.zeros((weights.shape[1], len(members), *shape)) for key, shape in shapes.items()}
    norms = {key: np.zeros_like(array) for key, array in added.items()}
    counted = {key: np.zeros((len(owner), *shape), np.bool_) for key, shape in shapes.items()}
    for fine, key, rows in _in_fine_classes(sums, name):
        if corrected:
            counted[key][fine] = enough[fine] & np.isfinite(rows[FULL]) & np.isfinite(rows[REPLICAS]).all(axis=0)
            share = np.multiply.outer(weights[fine], counted[key][fine])
            added[key][:, owner[fine]] += np.where(counted[key][fine], rows * share, 0)
            norms[key][:, owner[fine]] += share
        else:
            added[key][:, fine], norms[key][:, fine] = rows, 1

    measured = {}
    for key in shapes:
        rows = ratio(added[key], norms[key])[:, slice(None) if classes else 0]
        labels = config.outputs[key].labels
        measured[key] = Measurement(key, _axes(config, key), labels, rows, counted[key] if corrected else None)
    return measured


def _pick(term: Measurement, order: int | None) -> tuple[slice, ...]:
    """Selects one order of a term, and keeps its axes."""
    axis = term.axis("order")
    if axis is None:
        return (slice(None),) * len(term.axes)
    place = 0 if order is None else axis.positions.index(order)
    return tuple(slice(place, place + 1) if other is axis else slice(None) for other in term.axes)


def _padded(values: Array, dimensions: int) -> Array:
    """A term without a scan is the same at every position."""
    return values.reshape(values.shape + (1,) * (dimensions - values.ndim))


def term_masks(expression: Expression, measured: Mapping[str, Measurement], dimensions: int) -> list[Mask]:
    """For each term, the fine classes that its points rest on."""
    found = [(measured[name], order) for name, order in terms(expression)]
    return [_padded(term.counted[_pick(term, order)], dimensions) for term, order in found if term.counted is not None]


def _derived(config: Config, name: str, expression: Expression, measured: Mapping[str, Measurement]) -> Measurement:
    axes = _axes(config, name)

    def term_rows(node: Expression) -> Floats:
        term, order = node.value if node.op == "point" else (node.value, None)
        return _padded(measured[term].rows[(slice(None), *_pick(measured[term], order))], len(axes) + 1)

    rows = np.asarray(evaluate(expression, term_rows), dtype=np.float64)
    # A comparison or `where` would turn an undefined term into a number.
    for node in expression.walk():
        if node.op in ("point", "name"):
            rows = np.where(np.isnan(term_rows(node)), np.nan, rows)
    masks = term_masks(expression, measured, len(axes))
    counted = np.logical_and.reduce(np.broadcast_arrays(*masks)) if masks else None
    return Measurement(name, axes, config.outputs[name].labels, np.where(np.isfinite(rows), rows, np.nan), counted)
