"""What a user must know before using the numbers."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from hepcorr.accumulate.control import BINNINGS
from hepcorr.accumulate.densities import DensitySums
from hepcorr.accumulate.jobs import about_missing_jobs
from hepcorr.accumulate.totals import Totals
from hepcorr.arrays import Floats, Mask
from hepcorr.checks.nothing_kept import why_nothing_kept
from hepcorr.errors import printable
from hepcorr.expression import parse
from hepcorr.legs.event_values import EventRequest
from hepcorr.measure.acceptance import about_acceptance
from hepcorr.measure.derived import term_masks
from hepcorr.measure.jackknife import rounding_of
from hepcorr.measure.measurement import Measurement
from hepcorr.measure.signals import about_signals
from hepcorr.measure.unreliable import about_unreliable, orders_of
from hepcorr.measure.weights import about_weights, event_spread, particle_spread
from hepcorr.observables.pair import Pair
from hepcorr.observables.windowed import Windowed
from hepcorr.select.doubts import about_unused_weights

_DENSE = 2000  # particles, from which the range that they fill is known
_COUNTED = {
    "events_invalid": "selected events were dropped for a non-finite value or an unknown PDG code.",
    "particles_invalid": "selected particles were dropped for a non-finite value or an unknown PDG code.",
    "particles_without_efficiency": "particles were dropped for having no efficiency.",
    "particles_uncorrected": "particles have no efficiency, and were kept uncorrected.",
    "particles_of_zero_purity": "particles have a purity of 0, and so count for nothing. Has the map empty bins?",
    "particles_above_unit_efficiency": "particles have an efficiency above 1. Is the map in percent, or inverted?",
    "particles_outside_within": "particles are in no bin of weights.acceptance.within, and have no φ weights.",
    "particles_in_empty_phi_bins": "particles are in bins of φ that were empty at calibration, and have no φ weights.",
}


def cautions(totals: Totals, measured: Mapping[str, Measurement], volumes: Mapping[str, Measurement]) -> list[str]:
    found = list(_about_sample(totals))
    if _has_input(totals):
        found += (*_about_repeats(totals), *_about_zero_weights(totals), *about_weights(totals))
        found += _about_percentiles(totals)
        found += (*_about_windows(totals), *_about_cells(totals), *about_acceptance(totals))
        found += _once_each({name: about_signals(totals, name, own) for name, own in volumes.items()})
        for name, measurement in measured.items():
            found += _about_points(measurement, is_root=bool(totals.config.outputs[name].ingredients))
        found += _once_each({name: _about_fine_classes(totals, own, measured) for name, own in measured.items()})
        found += about_unreliable(totals.config, measured)
    return list(map(printable, found))


def _once_each(texts: Mapping[str, Iterable[str]]) -> Iterator[str]:
    """From the texts of each result. Results that have the same text share a warning."""
    names: dict[str, list[str]] = defaultdict(list)
    for name, own in texts.items():
        for text in own:
            names[text].append(name)
    return (f"{', '.join(sharing)}: {text}" for text, sharing in names.items())


def _has_input(totals: Totals) -> bool:
    """An analysis of event values alone needs no particles."""
    needs_particles = any(not isinstance(request, EventRequest) for _, request in totals.config.requests)
    return bool(totals.counts["particles_kept" if needs_particles else "events_kept"])


def _about_sample(totals: Totals) -> Iterator[str]:
    counts, config = totals.counts, totals.config
    if not _has_input(totals):
        yield why_nothing_kept(totals.cut_flow, config)
    yield from (f"{counts[key]:,} {text}" for key, text in _COUNTED.items() if counts[key])
    yield from (f"The bad file {name} was left out: {why}" for name, why in totals.coverage.skipped.items())
    yield from about_missing_jobs(totals.coverage.jobs)
    yield from sorted(totals.notes)
    yield from _grouped(totals.doubts | set(map(str, totals.coverage.diagnostics)))
    yield from about_unused_weights(totals.unused_weights)
    filled = int(totals.control.arrays["events"].any(axis=0).sum())
    if 0 < filled < min(10, config.errors.subsamples):
        remedy = " Does errors.by or event_id vary?" if totals.identities & {"errors.by", "event_id"} else ""
        yield f"Only {filled} of the {config.errors.subsamples} subsamples have events, so errors are rough.{remedy}"
    for key, by in sorted({entry[1:] for entry in totals.self_counting}):
        names = sorted(name for name, *counter in totals.self_counting if counter == [key, by])
        effect = "narrows their fluctuations" if key == "classes.by" else "biases their correlations in each bin"
        yield (
            f"{key} ({by}) counts the particles of {', '.join(names)}, which {effect}. "
            "Take the estimator from particles outside the windows."
        )


def _grouped(doubts: set[str]) -> Iterator[str]:
    """A doubt about one file begins with its name, and a production may have thousands that are alike."""
    alike: dict[str, list[str]] = defaultdict(list)
    for text in sorted(doubts):
        alike[re.sub(r"^\S*/\S*: |[\d,]+", "", text)].append(text)
    for first, *others in alike.values():
        yield first + f" The same holds for {len(others):,} more." * bool(others)


def _about_repeats(totals: Totals) -> Iterator[str]:
    files = totals.coverage.files
    share, groups = totals.fingerprints.repeats(files, totals.counts["events_kept"])
    places = sorted(
        " and ".join(sorted(files[uid].name if uid else "the arrays given to fill" for uid in group)[:4])
        for group in groups
    )
    if places:
        yield (
            f"THE SAME EVENTS WERE READ MORE THAN ONCE, in {'; in '.join(places[:3])}{'; ...' * (len(places) > 3)}. "
            + f"About {100 * share:.2g}% of all events are copies. " * (share > 0)
            + "The errors are then too small. Is a file made by hadd beside its inputs, or did two jobs share a seed?"
        )


def _about_zero_weights(totals: Totals) -> Iterator[str]:
    """What has weight 0 counts as kept, but makes no tuples."""
    config, control = totals.config, totals.control.arrays
    if (weight := config.weights.event) is not None:
        weightless = [
            where
            for where, fine in enumerate(config.layout.members)
            if control["events"][fine].any() and not control["weight"][fine].any() and not event_spread(totals, fine)
        ]
        if weightless:
            yield (
                f"Every event has weight 0{config.layout.where(weightless)}, so the values are NaN. "
                f"Check weights.event ({weight})."
            )
    # Older sums, which have no tails, may also lack the sizes of the weights.
    is_known = totals.has_tails and totals.counts["particles_kept"]
    if (weight := config.weights.particle) is not None and is_known and not particle_spread(totals):
        yield f"Every particle has weight 0, so there are no tuples. Check weights.particle ({weight})."


def _about_cells(totals: Totals) -> Iterator[str]:
    for name, observable in totals.config.observables.items():
        parts = [part for part in totals.parts[name] if isinstance(part, DensitySums)]
        if isinstance(observable, Pair):
            occupancies = {leg: own for part in parts for leg, own in part.occupancies().items()}
            yield from (f"{name}: {text}" for text in observable.about_acceptance(occupancies))


def _about_windows(totals: Totals) -> Iterator[str]:
    """A window that the cuts leave partly or wholly empty gives a number, but not the one that its label promises."""
    eta = totals.control.arrays["eta"]
    bins, low, high = BINNINGS["eta"]
    filled = np.flatnonzero(eta)
    edges = np.concatenate([[-np.inf], np.linspace(low, high, bins + 1), [np.inf]])
    for name, observable in totals.config.observables.items():
        if not (isinstance(observable, Windowed) and observable.scan and observable.has_gap):
            continue
        windows = observable.windows
        if windows.along == parse("eta") and eta.sum() >= _DENSE:
            reach = edges[filled[0]], edges[filled[-1] + 1]
            if windows.edges[0] < reach[0] - 1e-9 or windows.edges[-1] > reach[1] + 1e-9:
                yield (
                    f"{name}: its windows span η from {windows.edges[0]:g} to {windows.edges[-1]:g}, but the kept "
                    f"particles only {reach[0]:.3g} to {reach[1]:.3g}. Windows past that are partly or wholly empty."
                )
        elif observable.scan.slide:
            most = [part.arrays["most"].max(axis=(0, 1)) for part in totals.parts[name]]
            if any((counts.any(axis=0) & (counts == 0)).any() for counts in most):
                yield f"{name}: some placements of its slide have an empty window, and may dilute it. Narrow within."


def _about_percentiles(totals: Totals) -> Iterator[str]:
    """Stored thresholds outlive a change of the estimator, the cuts or the sample."""
    classes, control = totals.config.classes, totals.control.arrays
    if classes is None or classes.percentiles is None or totals.notes:
        return
    nominal = np.diff(classes.percentiles)
    counts, layout = totals.counts, totals.config.layout
    shares = np.bincount(layout.class_of_bin, layout.summed(control["weight"].sum(axis=1)).ravel()).astype(np.float64)
    # It is not known which classes the events outside the further bins are of.
    outside = counts["events_outside_split_by"] + counts["events_outside_average_over"]
    selected = counts["events_kept"] + counts["events_in_no_class"] + outside
    if totals.config.weights.event is None:
        shares *= classes.reach / selected
    elif shares.sum() > 0:  # the weight of the events in no class is not known
        shares *= nominal.sum() / shares.sum()
    by_chance = 4 * np.sqrt(nominal * nominal.sum() / counts["events_kept"])
    if (np.abs(shares - nominal) > nominal / 10 + by_chance + classes.reach * outside / selected).any():
        yield (
            f"The percentile classes hold {', '.join(f'{share:.3g}' for share in shares)}% of the events, not "
            f"{', '.join(f'{share:g}' for share in nominal)}%. Are classes.thresholds from other cuts or events?"
        )


def _where(measurement: Measurement, flagged: Mask) -> str:
    return f"{int(flagged.sum())} of {flagged.size} points{orders_of(measurement, flagged)}"


def _about_points(measurement: Measurement, is_root: bool) -> Iterator[str]:
    name, estimate = measurement.name, measurement.estimate
    values, errors = estimate.values, estimate.errors
    if (undefined := np.isnan(values)).any():
        why = "are roots of a cumulant with the wrong sign" if is_root else "are otherwise undefined"
        yield f"{name}: NaN at {_where(measurement, undefined)}, which have no tuples or {why}."
    if (no_error := np.isnan(errors) & ~undefined).any():
        yield f"{name}: no error at {_where(measurement, no_error)}, which are undefined without one of the subsamples."

    rounding = rounding_of(measurement.rows)
    noisy = ~undefined & ~(rounding <= np.fmax(1e-3 * errors, 1e-6 * np.abs(values)))
    if noisy.any():
        yield f"{name}: at {_where(measurement, noisy)}, terms cancel so far that rounding shows beside the error."


def left_out(totals: Totals, measurement: Measurement) -> Floats:
    """For each point, the share of its class's events that are in fine classes which do not count."""
    layout, events = totals.config.layout, totals.control.arrays["events"].sum(axis=1)
    if measurement.counted is None:
        return np.zeros(measurement.rows.shape[1:])
    missing = layout.summed(events[:, None] * ~measurement.counted.reshape(len(events), -1))
    return np.reshape(missing / np.maximum(1, layout.summed(events[:, None])), measurement.rows.shape[1:])


def _about_fine_classes(totals: Totals, measurement: Measurement, measured: Mapping[str, Measurement]) -> Iterator[str]:
    if measurement.counted is None:
        return
    name = measurement.name
    if name in totals.config.derived:
        masks = np.broadcast_arrays(*term_masks(totals.config.derived[name], measured, measurement.axes))
        if any((mask != masks[0]).any() for mask in masks):
            yield "its terms rest on different fine classes. Raise classes.min_events or classes.step."
    elif (share := left_out(totals, measurement)).any():
        filled = totals.control.arrays["events"].any(axis=1)
        missing = int((~measurement.counted.reshape(filled.size, -1)[filled]).any(axis=1).sum())
        yield (
            f"{missing} of {filled.sum()} fine classes are left out of some points, with up to "
            f"{100 * share.max():.3g}% of a class's events. They have too few events or tuples, or ΣW ≤ 0."
        )
