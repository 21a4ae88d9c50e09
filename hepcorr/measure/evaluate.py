"""Every observable in every class and jackknife replica."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hepcorr.accumulate.series import class_blocks
from hepcorr.accumulate.totals import Totals
from hepcorr.algebra.jackknife import FULL, errors_of
from hepcorr.arrays import Array, Ints
from hepcorr.config.model import Config
from hepcorr.legs.tails import SKEWNESS
from hepcorr.measure.class_means import ClassMeans, left_out
from hepcorr.measure.derived import derived
from hepcorr.measure.findings import Findings
from hepcorr.measure.fine_classes import FineClasses, outputs_of, suffix_of
from hepcorr.measure.measurement import Measurement
from hepcorr.measure.neighbours import flaws_from_neighbours
from hepcorr.measure.pooling import fewest_events, pooled, pools_of
from hepcorr.measure.verdict import (
    Flaw,
    flaws_from_loss,
    flaws_from_replicas,
    flaws_from_root,
    flaws_from_symptoms,
    is_exact,
)
from hepcorr.measure.weights import cancelled_replicas, highest_sound_order
from hepcorr.observables.protocol import Output, SeriesCorrection
from hepcorr.progress import tracked


def measure(totals: Totals) -> Findings:
    """Every result, and what each correction took out. Variations and checks come later."""
    config = totals.config
    measured: dict[str, Measurement] = {}
    centres: dict[str, Measurement] = {}
    pools = pools_of(totals)
    with np.errstate(all="ignore"):
        for name in tracked("results", config.observables):
            for found, centre in _observable(totals, name, pools):
                measured[found.name], centres[found.name] = _judged(totals, found, centre), centre
        taken_out = {
            (name, step.key): _as_given(config, step, measured.pop(name + suffix_of(step)))
            for name, steps in config.corrections.items()
            for step in steps
            if step.output
        }
        for name in config.derived:
            centres[name] = derived(config, name, centres)
            measured[name] = _judged(totals, derived(config, name, measured), centres[name])
    return Findings(totals, measured, taken_out)


def _as_given(config: Config, step: SeriesCorrection, found: Measurement) -> Measurement:
    """What the config gave is shown as it was, and not with the rounding of its way through the correction."""
    if not (lists := step.given_by_class):
        return found
    given = np.reshape([lists[k % len(lists)] for k in config.layout.class_of_bin.tolist()], found.rows.shape[1:])
    return replace(found, rows=given + np.zeros_like(found.rows), flaws=None)


def _class_means(totals: Totals, name: str, outputs: dict[str, Output], pools: Ints) -> dict[str, ClassMeans]:
    """By suffix. The pools that have events are worked on in blocks."""
    observable, totals = totals.mended(name), pooled(totals, name, pools)
    config, cancelled = totals.config, cancelled_replicas(totals)
    means = {s: ClassMeans(totals, out.shape, fewest_events(config, name)) for s, out in outputs.items()}
    size = sum(array[0].size for part in totals.parts[name] for array in part.arrays.values())
    for block in class_blocks(np.asarray(totals.control.arrays["events"].any(axis=1)), size):
        for suffix, rows, symptoms in FineClasses(totals, name, observable, block).values_and_symptoms():
            if rows.shape[2:] != (shape := outputs[suffix].shape):
                raise ValueError(f"evaluate gave {name}{suffix} the shape {rows.shape[2:]}, but its axes need {shape}")
            rows[cancelled[block]] = np.nan
            symptoms = symptoms[:, :, None] if outputs[suffix].ingredients else symptoms
            means[suffix].add(np.arange(config.n_classes)[block], rows, symptoms)
    return means


def _observable(totals: Totals, name: str, pools: Ints) -> Iterator[tuple[Measurement, Measurement]]:
    """Each output, and with one row what its replicas would scatter about if it had no bias.

    That is its value, unless a bias was taken out: the replicas then still show it.
    """
    config, observable = totals.config, totals.config.observables[name]
    outputs = outputs_of(config, name)
    for suffix, means in _class_means(totals, name, outputs, pools).items():
        output, counted, symptoms = outputs[suffix], means.counted(pools), means.symptoms
        found = Measurement(name + suffix, (*config.layout.axes, *output.axes), output.labels, means.rows, counted)
        orders, centre = found.orders(observable.highest_order), found.rows[[FULL]]
        centre += means.removed(orders) / (config.errors.subsamples - 1)
        flaws: Array = np.zeros((), np.uint8)
        if output.ingredients:
            axis = -len(output.shape)
            ingredients, symptoms = np.moveaxis(found.rows, axis, 0), np.moveaxis(symptoms, axis, 0)[0]
            counted = None if counted is None else np.asarray(counted.all(axis))
            found = replace(found, rows=observable.finish(ingredients, orders), counted=counted)
            centre, flaws = observable.finish(np.moveaxis(centre, axis, 0), orders), flaws_from_root(ingredients[0])
        rows = found.rows
        rows[np.isinf(rows) | (orders > highest_sound_order(totals))] = np.nan
        exact = is_exact(rows, errors_of(rows))
        flaws = flaws | flaws_from_symptoms(symptoms, orders, exact) | flaws_from_loss(left_out(totals, found))
        flaws |= flaws_from_neighbours(observable, replace(found, flaws=flaws), symptoms[SKEWNESS], orders, exact)
        yield replace(found, flaws=flaws), replace(found, rows=centre, counted=None)


def _judged(totals: Totals, measurement: Measurement, centre: Measurement) -> Measurement:
    """With the flaws that its replicas add to those that it has."""
    if not totals.has_tails or measurement.flaws is None:
        return replace(measurement, flaws=None)
    weights = np.moveaxis(totals.config.layout.summed(totals.control.arrays["weight"]), -1, 0)
    found = flaws_from_replicas(measurement.rows, weights, centre.rows[FULL])
    # A root near 0 is undefined in some replicas, and not for want of tuples.
    found = np.where(measurement.flaws & Flaw.ROOT, found & ~np.uint8(Flaw.FEW), found)
    return replace(measurement, flaws=measurement.flaws | found)
