"""Cuts, weights and classes for one chunk of events."""

from collections import Counter
from collections.abc import Callable, Container, Iterable
from dataclasses import replace
from functools import reduce
from typing import NamedTuple, Protocol

import numpy as np

from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.binning import OpenBinning
from hepcorr.config.model import Config
from hepcorr.diagnostics import Diagnostic
from hepcorr.errors import DataError
from hepcorr.expression import Expression, parse, truth
from hepcorr.expression.bounds import bounded_by
from hepcorr.read.events import Events
from hepcorr.read.marks import MISSED
from hepcorr.select import species
from hepcorr.select.bins import Chosen, unseen_values
from hepcorr.select.catalog import Catalog
from hepcorr.select.columns import Columns
from hepcorr.select.empty_selection import in_bins, in_cut, in_input
from hepcorr.select.exclusions import Exclusions
from hepcorr.select.hypotheses import Hypotheses, by_first_entry
from hepcorr.select.identity import Identity, oversampled, sampling_keys
from hepcorr.select.sample import Sample
from hepcorr.select.shared_values import find_links

_REMEDY = "or set select.invalid: drop to drop and count them."
_UNIDENTIFIED = (
    " With identify, select, count and sum see the measured particles, which have no species and so no y. A particle"
    " that no entry of identify is for has none either. Use eta for these."
)


def _all_finite(values: Array) -> bool:
    return bool(np.isfinite(values).all())


class Corrections(Protocol):
    def hypotheses(self, config: Config, columns: Columns, keep: Mask, counts: Counter[str]) -> Hypotheses | None:
        """None without `identify`. Particles that it cuts are taken out of `keep`, and counted."""

    def with_occupancy(self, sample: Sample) -> Sample:
        """With weights that depend on the size of the tuple, if the config has an occupancy."""

    def weights(
        self, config: Config, columns: Columns, events: Mask, keep: Mask, counts: Counter[str], found: set[Diagnostic]
    ) -> Floats | None:
        """Each particle's weight, or None for 1. Particles that have none are taken out of `keep`, and counted."""


class KeptEvents(NamedTuple):
    """As in `Sample`."""

    kept: Ints
    weight: Floats
    event_class: Ints
    subsample: Ints

    @staticmethod
    def of(events: Mask, weight: Array | None, event_class: Ints, identity: Identity, count: int) -> "KeptEvents":
        """From the values of all events, for so many subsamples."""
        kept = np.flatnonzero(events)
        return KeptEvents(kept, _weights_of(kept, weight), event_class[kept], identity.subsamples(kept, count))


def _weights_of(kept: Ints, weight: Array | None) -> Floats:
    return np.ones(len(kept)) if weight is None else weight[kept].astype(np.float64)


class Selection:
    """The cuts of a config, applied to one chunk."""

    def __init__(self, config: Config, catalog: Catalog, events: Events) -> None:
        self.config, self.columns = config, Columns(catalog, events)
        self.counts = Counter(events_read=len(events), particles_read=self.columns.n_particles)
        self.counts["rows_unassigned"] = events.unassigned
        self.counts["entries_not_events"] = events.skipped
        self._diagnostics = set(catalog.diagnostics)
        self._weight = catalog.weight_of(events)
        self.last_step = in_input(events, config.input)

    def _unknown_code(self, columns: Columns, particles: slice) -> tuple[str, str] | None:
        """Which it is, and how to declare it."""
        codes = columns.per_particle(parse("pdg"))[particles] if columns.met_unknown else None
        if codes is None or (unknown := species.first_unknown(codes, self.config.species)) is None:
            return None
        return (unknown[0], _UNIDENTIFIED) if self.config.identify and not codes.all() else unknown

    def events(self) -> Mask:
        """The events in which the nuclei met, and that pass the cut and have finite values."""
        columns, cut = self.columns, self.config.select.events
        met = keep = np.ones(len(columns.events), np.bool_)
        if columns.events.marks.missed:
            met = keep = ~truth(columns.events.events[MISSED])
            self.counts["events_missed"] = len(met) - int(met.sum())
        if cut is not None:
            undecided = columns.undecided(lambda c: truth(c.per_event(cut)))
            keep = met & (truth(columns.per_event(cut)) | undecided)
        self.counts["events_cut"] = int(met.sum() - keep.sum())
        if cut is not None and cut.named:
            self._count_by_name("events", met & ~keep, lambda own: truth(columns.per_event(own)))
        if cut is not None and met.any() and not keep.any():
            self.last_step = in_cut(columns, "events", cut, met)
        if cut is not None:
            self._drop_events(keep, undecided, "select.events", cut)
        if self._weight and columns.catalog.seeks_weight:
            self._drop_events(keep, ~np.isfinite(columns.per_event(self._weight)), "the event weight", self._weight)
        self._keep_finite(keep, using_class=False)
        return keep

    def _count_by_name(self, what: str, lost: Mask, passing: Callable[[Expression], Mask]) -> None:
        """Each of the `lost` counts for the first cut that it fails."""
        left = self.counts[f"{what}_cut"]
        for name, cut in self.config.select.named(what).items():
            lost &= passing(cut)
            before, left = left, int(np.count_nonzero(lost))
            self.counts[f"{what}_cut.{name}"] = before - left

    def _keep_finite(self, keep: Mask, using_class: bool) -> None:
        columns = self.columns
        for expression, key in columns.catalog.event_values.items():
            if columns.catalog.uses_class(expression) == using_class:
                undecided = columns.undecided(lambda c, e=expression: c.per_event(e))  # type: ignore[misc]
                self._drop_events(keep, undecided | ~np.isfinite(columns.per_event(expression)), key, expression)

    def _fine_classes(self, keep: Mask) -> Ints:
        """The fine class of each event, as `Layout` numbers them. Events in none are taken out of `keep`."""
        classes, fine = self.config.classes, np.zeros(len(keep), np.int64)
        if classes is None:
            return fine
        steps = []
        if classes.by:
            steps = [classes.index(self.columns.per_event(classes.by).astype(np.float64))]
            self.counts["events_in_no_class"] = int((keep & (steps[0] < 0)).sum())
            if 0 < self.counts["events_in_no_class"] == np.count_nonzero(keep):
                self.last_step = in_bins(self.columns, "events_in_no_class", "classes", 0, [classes.by], keep)
            keep &= steps[0] >= 0
            self._keep_finite(keep, using_class=True)
        bins = [self._bins(keep, key, entry) for key, entry in classes.further.items()]
        averaged = len(classes.average_over)
        for index, count in zip((*bins[:averaged], *steps, *bins[averaged:]), classes.fine_shape, strict=True):
            fine = fine * count + index
        return fine

    def _bins(self, keep: Mask, key: str, binning: OpenBinning) -> Ints:
        chosen, index = Chosen(self.columns, keep), np.zeros(len(keep), np.int64)
        index[chosen.places] = chosen.bins(key, binning)
        _, section, step = key.split(".")
        if 0 < len(chosen.places) == np.count_nonzero(index < 0):
            by = [binning.expressions[k] for k in binning.stored_order] if binning.cases else binning.expressions
            self.last_step = in_bins(self.columns, f"events_outside_{section}", key, int(step), by, keep)
        keep &= index >= 0
        self.counts[f"events_outside_{section}"] += int((index < 0).sum())
        if binning.found and binning.by:
            unseen = self.columns.per_event(binning.by)[index < 0]
            spoilt: list[str] | None = [] if section == "split_by" else None
            self._diagnostics.update(
                unseen_values(binning, unseen, f"events were left out by classes.{section}", spoilt)
            )
        return index

    def _drop_events(self, keep: Mask, invalid: Mask, key: str, expression: Expression) -> None:
        events = np.flatnonzero(invalid & keep)
        if len(events) and self.config.select.invalid == "error":
            event, columns = int(events[0]), self.columns
            unknown = self._unknown_code(columns, slice(*columns.events.offsets[event : event + 2]))
            value, declare = columns.per_event(expression)[event], unknown[1] if unknown else ""
            problem = f"depends on {unknown[0]}" if unknown else f"is not finite ({value})"
            raise DataError(
                f"{columns.events.place(event)}: {key} ({expression}) {problem}. "
                f"Cut such events away, {_REMEDY}{declare}"
            )
        keep[events] = False
        self.counts["events_invalid"] += len(events)

    def _drop_particles(self, columns: Columns, keep: Mask, invalid: Mask, what: Expression) -> None:
        particles = np.flatnonzero(invalid & keep)
        if len(particles) and self.config.select.invalid == "error":
            first = int(particles[0])
            uses_code = "pdg" in columns.catalog.inputs([what]) or (
                columns is not self.columns and columns.catalog.of_species(what)
            )
            unknown = self._unknown_code(columns, slice(first, first + 1)) if uses_code else None
            value, declare = columns.per_particle(what)[first], unknown[1] if unknown else ""
            problem = f"has {unknown[0]}, and '{what}' needs it" if unknown else f"has a non-finite {what} ({value})"
            raise DataError(
                f"{columns.events.place(columns.event_of(first))}: a selected particle {problem}. "
                f"Remove such particles with select.particles, {_REMEDY}{declare}"
            )
        keep[particles] = False
        self.counts["particles_invalid" if columns is self.columns else "hypotheses_invalid"] += len(particles)

    def _particles(self, events: Mask) -> Mask:
        columns, cut = self.columns, self.config.select.particles
        keep = columns.passing(cut).copy()
        undecided = columns.undecided(lambda c: c.passing(cut)) if columns.met_unknown else None
        if undecided is not None:
            keep |= undecided
        in_events = columns.passing(None) if events.all() else columns.once(np.repeat, events, columns.counts)
        keep &= in_events
        offered = columns.n_particles if events.all() else int(columns.counts[events].sum())
        self.counts["particles_in_other_events"] = columns.n_particles - offered
        self.counts["particles_cut"] = offered - int(np.count_nonzero(keep))
        if cut is not None and cut.named:
            self._count_by_name("particles", in_events & ~keep, columns.passing)
        if cut is not None and 0 < offered == self.counts["particles_cut"]:
            self.last_step = in_cut(columns, "particles", cut, in_events)
        if cut is not None and undecided is not None:
            self._drop_particles(columns, keep, undecided, cut)
        bounded = bounded_by(cut) if cut is not None and not columns.met_unknown else frozenset()
        self._drop_invalid(columns, keep, columns.catalog.particle_values, bounded)
        shares = by_first_entry(self.config.identify, columns, keep)
        for share, values in zip(shares, columns.catalog.identify_values, strict=False):
            self._drop_invalid(columns, share, values, bounded)
        return reduce(np.logical_or, shares)

    def _drop_invalid(
        self, columns: Columns, keep: Mask, expressions: Iterable[Expression], bounded: Container[Expression] = ()
    ) -> None:
        """A cut has already made those finite that are `bounded`."""
        for expression in expressions:
            *_, values = map(columns.per_particle, expression.joined_cuts)  # a join is finite, and may never be needed
            if (
                expression.op != "and"
                and values.dtype.kind == "f"
                and expression not in bounded
                and not columns.once(_all_finite, values)
            ):
                self._drop_particles(columns, keep, ~np.isfinite(values), expression)
            elif columns.met_unknown:
                undecided = columns.undecided(lambda c, e=expression: c.per_particle(e))  # type: ignore[misc]
                self._drop_particles(columns, keep, undecided, expression)

    def event_weights(self, kept: Ints) -> Floats:
        return _weights_of(kept, self._all_weights())

    def _all_weights(self) -> Array | None:
        return self.columns.per_event(self._weight) if self._weight else None

    def sample(self, corrections: Corrections, identity: Identity | None = None) -> Sample:
        return self.with_particles(self.kept_events(identity), corrections)

    def kept_events(self, identity: Identity | None = None) -> KeptEvents:
        """`identity` can be left out where the subsamples do not matter."""
        config, events = self.config, self.events()
        event_class = self._fine_classes(events)
        if config.errors.by is not None:
            identity = Identity("event_id", [self.columns.per_event(config.errors.by)])
        elif samplings := self.columns.events.marks.samplings:
            identity = Identity("event_id", sampling_keys(samplings, self.columns.events))
            self._diagnostics.add(oversampled(samplings))
        identity, count = identity or Identity.in_turn(0, len(events)), config.errors.subsamples
        return self.columns.once(KeptEvents.of, events, self._all_weights(), event_class, identity, count)

    def selected(self, chosen: KeptEvents) -> tuple[Mask, Mask]:
        """The events, and their measured particles that pass the cuts, before any is tagged or weighted."""
        events = np.zeros(len(self.columns.events), np.bool_)
        events[chosen.kept] = True
        return events, self._particles(events)

    def with_particles(self, chosen: KeptEvents, corrections: Corrections) -> Sample:
        config, columns, counts, found = self.config, self.columns, self.counts, self._diagnostics
        events, keep = self.selected(chosen)
        hypotheses = corrections.hypotheses(config, columns, keep, counts)
        if hypotheses is None:
            rows, weight = keep, corrections.weights(config, columns, events, keep, counts, found)
        else:
            rows, weight = self._weighted(hypotheses, events, corrections)
        counts.update(events_kept=len(chosen.kept), particles_kept=int(np.count_nonzero(keep)))
        links = find_links(config.made_of, columns, keep) if config.made_of else np.zeros((0, 2), np.int64)
        exclusions = Exclusions(np.arange(len(keep) + 1), links) if len(links) else None
        sample = Sample(columns, keep, weight, *chosen, counts, frozenset(found), self.last_step, exclusions)
        if hypotheses is None:
            return corrections.with_occupancy(sample)
        sample = replace(
            sample,
            columns=hypotheses,
            keep=rows,
            particle_weight=hypotheses.times_u(weight),
            exclusions=Exclusions(hypotheses.starts, links) if len(links) or hypotheses.has_alternatives else None,
            made_from=replace(sample, particle_weight=None),
            other_weight=weight,
        )
        return corrections.with_occupancy(sample)

    def _weighted(self, hypotheses: Hypotheses, events: Mask, corrections: Corrections) -> tuple[Mask, Floats | None]:
        """Those that are kept, and their other weights. One with u = 0, as of an absent species, needs none."""
        keep, counts = hypotheses.u != 0, Counter[str]()
        doubtful = (own for own in hypotheses.catalog.hypothesis_values if not hypotheses.is_plainly_finite(own))
        self._drop_invalid(hypotheses, keep, doubtful)
        weight = corrections.weights(self.config, hypotheses, events, keep, counts, self._diagnostics)
        # The cut flow is of measured particles, and these keep their other hypotheses.
        counts["hypotheses_without_efficiency"] = counts.pop("particles_without_efficiency", 0)
        self.counts.update(counts, hypotheses_kept=int(np.count_nonzero(keep)))
        return keep, weight
