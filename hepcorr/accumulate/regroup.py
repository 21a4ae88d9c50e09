"""Totals as a run with other edges of its classes, or other keys that only report, would have given them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hepcorr.accumulate.totals import Totals
from hepcorr.arrays import Ints
from hepcorr.bin_search import bins_of
from hepcorr.checks import refuse_unknown_codes
from hepcorr.config.classes import Classes
from hepcorr.config.model import Config
from hepcorr.config.reported import reported_config
from hepcorr.config.variations import variations_of
from hepcorr.diagnostics import Code

NARROWED_CLASSES = Code(
    "narrowed_classes",
    "The classes were [narrowed after the run](output.md#changing-the-report). The sums are those of a new run, but "
    "the counts of particles, the control histograms and most checks still include the other events.",
    "For those, run the analysis again.",
)


def reported(totals: Totals, keys: Sequence[tuple[str, Any]]) -> Totals:
    """Where the fine classes stay, it shares its arrays with `totals`."""
    config = reported_config(totals.config, keys)
    refuse_unknown_codes(config)
    found = _regrouped(totals, config)
    found.variations = {
        label: _regrouped(totals.variations[label], own.config) for label, own in variations_of(config).items()
    }
    for own in (found, *found.variations.values()):
        own.withholds |= any(key.strip() == "accept" for key, _ in keys)
    return found


def _regrouped(totals: Totals, config: Config) -> Totals:
    old, new = totals.config.classes, config.classes
    if not (old and new and old.by):
        return totals.reported_as(config)
    found = totals.reported_as(config) if old.has_fine_classes_of(new) else _merged(totals, old, new, config)
    if new.step != old.step:  # whether the classes are wide is found anew
        found.diagnostics = {own for own in found.diagnostics if own.code != "purity_in_correlations"}
    if new.bounds != old.bounds:  # the ties were of the old edges, and `percentile_shares` tests the new ones
        found.diagnostics = {own for own in found.diagnostics if own.code != "percentile_ties"}
    return found


def _merged(totals: Totals, old: Classes, new: Classes, config: Config) -> Totals:
    into = _new_fine_classes(old, new)
    whole = totals.gathered(config, into)
    if lost := int(totals.control.arrays["events"][into < 0].sum()):
        whole.watched_events -= lost * totals.has_tails
        whole.counts.update(events_kept=-lost, events_in_no_class=lost)
        text = "The counts of particles, the control histograms and most checks still include the classes left out."
        whole.record([NARROWED_CLASSES(text)])
    return whole


def _new_fine_classes(old: Classes, new: Classes) -> Ints:
    """For each old fine class, the new one that it is a part of, or −1."""
    step = bins_of(new.fine_bounds, np.array(old.fine_bounds[:-1]))
    index, axis = np.indices(old.fine_shape), len(old.average_over)
    index[axis] = step[index[axis]]
    return np.where(index[axis] >= 0, np.ravel_multi_index(tuple(index), new.fine_shape, mode="clip"), -1).ravel()
