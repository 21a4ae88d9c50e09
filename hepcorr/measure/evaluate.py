"""Every observable in every class and jackknife replica."""

from collections.abc import Iterator

import numpy as np

from hepcorr.accumulate.densities import DensitySums
from hepcorr.accumulate.totals import Part, Totals
from hepcorr.arrays import Floats, Ints
from hepcorr.legs.moments import Moments, ratio
from hepcorr.legs.pairs import Densities
from hepcorr.measure.derived import derived
from hepcorr.measure.jackknife import FULL, REPLICAS, replicas_of, shaken_replicas_of
from hepcorr.measure.measurement import Measurement
from hepcorr.measure.weights import cancelled_replicas, highest_sound_order

_BLOCK = 500_000  # sums that are worked on at once


def measure(totals: Totals) -> dict[str, Measurement]:
    config = totals.config
    measured: dict[str, Measurement] = {}
    with np.errstate(all="ignore"):
        for name in config.observables:
            measured |= _observable(totals, name)
        for name in config.derived:
            measured[name] = derived(config, name, measured)
    return measured


def _moments(part: Part, weight: Floats, classes: Ints) -> Moments | Densities:
    arrays = {key: array[classes] for key, array in part.arrays.items()}
    if isinstance(part, DensitySums):
        sums = weight[classes], arrays["singles"], arrays["pairs"]
        covered = {leg: occupancy.covered(classes) for leg, occupancy in part.occupancies().items()}
        return Densities(part.request, *sums, shaken_replicas_of, covered)
    rows = shaken_replicas_of(arrays["sums"]), arrays["references"][:, None], replicas_of(arrays["most"], np.maximum)
    return Moments(part.request, *(np.ascontiguousarray(np.moveaxis(values, -1, 0)) for values in rows))


def _in_fine_classes(totals: Totals, name: str) -> Iterator[tuple[int, str, Floats]]:
    """For each fine class that has events and each output: the class, the output's name, and its replicas."""
    parts, control = totals.parts[name], totals.control.arrays
    filled = np.flatnonzero(control["events"].any(axis=1))
    cancelled = cancelled_replicas(totals)
    step = max(1, _BLOCK // sum(array[0].size for part in parts for array in part.arrays.values()))
    for first in range(0, len(filled), step):
        block = filled[first : first + step]
        moments = [_moments(part, control["weight"], block) for part in parts]
        for suffix, values in totals.config.observables[name].evaluate(*moments).items():
            values[cancelled[block]] = np.nan
            yield from ((int(fine), name + suffix, rows) for fine, rows in zip(block, values, strict=True))


def _observable(totals: Totals, name: str) -> dict[str, Measurement]:
    """With `classes.step`, a class is the mean of those of its fine classes that count, weighted by their ΣW."""
    config, observable = totals.config, totals.config.observables[name]
    classes, control = config.classes, totals.control.arrays
    members = classes.members if classes else [slice(0, 1)]
    owner = [k for k, member in enumerate(members) for _ in range(member.start, member.stop)]
    weights = replicas_of(control["weight"])
    averaged = classes is not None and classes.step is not None
    enough = (weights[:, FULL] > 0) & (
        control["events"].sum(axis=1) >= ((classes and classes.min_events) or observable.highest_order)
    )

    shapes = {name + suffix: list(map(len, out.axes)) for suffix, out in observable.outputs().items()}
    added = {key: np.zeros((weights.shape[1], len(members), *shape)) for key, shape in shapes.items()}
    norms = {key: np.zeros_like(array) for key, array in added.items()}
    counted = {key: np.zeros((len(owner), *shape), np.bool_) for key, shape in shapes.items()}
    for fine, key, rows in _in_fine_classes(totals, name):
        if list(rows.shape[1:]) != shapes[key]:
            raise ValueError(f"evaluate gave {key} the shape {rows.shape[1:]}, but its axes need {shapes[key]}")
        if averaged:
            counted[key][fine] = enough[fine] & np.isfinite(rows[FULL]) & np.isfinite(rows[REPLICAS]).all(axis=0)
            share = np.multiply.outer(weights[fine], counted[key][fine])
            added[key][:, owner[fine]] += np.where(counted[key][fine], rows * share, 0)
            norms[key][:, owner[fine]] += share
        else:
            added[key][:, fine], norms[key][:, fine] = rows, 1

    measured = {}
    for key in shapes:
        rows = ratio(added[key], norms[key])[:, slice(None) if classes else 0]
        axes, labels = config.axes_of(key), config.outputs[key].labels
        measured[key] = Measurement(key, axes, labels, rows, counted[key] if averaged else None)
        _blank_above(measured[key], highest_sound_order(totals), observable.highest_order)
    return measured


def _blank_above(measurement: Measurement, sound_order: float, highest_order: int) -> None:
    """Set the points of higher orders to NaN, and what has overflowed too."""
    rows, axis = measurement.rows, measurement.order_axis
    rows[np.isinf(rows)] = np.nan
    if axis is not None:
        np.moveaxis(rows, 1 + measurement.axes.index(axis), 0)[np.array(axis.positions) > sound_order] = np.nan
    elif highest_order > sound_order:
        rows[...] = np.nan
