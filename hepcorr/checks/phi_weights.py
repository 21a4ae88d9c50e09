"""Whether the weights that are to flatten φ can do so, and do no harm."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from hepcorr.accumulate.series import SeriesSums
from hepcorr.arrays import Array, Floats, Ints, Mask
from hepcorr.axes import Axis
from hepcorr.checks.harmonics import UNEVEN, first_sums, noted_if_chosen, with_harmonics
from hepcorr.checks.protocol import Check
from hepcorr.config.acceptance import Table
from hepcorr.config.model import Config
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.legs.moments import ratio
from hepcorr.measure.findings import Findings
from hepcorr.measure.measurement import Measurement
from hepcorr.observables.harmonic import Harmonic
from hepcorr.observables.pair import Pair
from hepcorr.reduce.reduction import Reduction
from hepcorr.select.bins import Chosen

_NAMED = 4
_DEAD = 0.25  # of the usual content. A bin of φ with less is part of a hole.
_BY_CHANCE = 1e-4  # that an even acceptance seems to have a hole somewhere
_EXPECTED = 10  # particles, from which a bin of φ is not empty by chance
_MIXED = 0.2  # of the bias that cₙ{2} has without flow, in errors, which higher orders get from other harmonics
_MOST_SHIFT = 0.25  # errors. A bias must stay under 0.3, and its estimate is good to some 20%.

PHI_HOLE = Code(
    "phi_hole",
    "A stretch of φ has hardly any particles. Where it has none, [weights](corrections.md#weights-that-flatten-φ) "
    "cannot mend it. It is only noted where no harmonic suffers, or where the config has set `isotropic`.",
    "Cut those events away, or set `isotropic: false`, with `classes.average_over` if only some runs have the hole.",
    outcome="withheld",
)
NOISY_PHI_WEIGHTS = Code(
    "noisy_phi_weights",
    "The φ weights are from so few events that they [bias these points](corrections.md#weights-that-flatten-φ) by a "
    "quarter of their error or more.",
    "Fewer bins in `within`, or more events.",
    outcome="withheld",
)


class PhiWeights(Check):
    """An event has M particles. Its bin of the events' values in `within` had N at calibration, and is left with an
    ⟨exp(inφ)⟩ of a by its holes. For each fine class, with each event counting as |W| M², `arrays` holds:

    noise[3]            the sums of 1, 1/N and M/N
    holes[n, 3]         the sums of Re a, Im a and |a|², for each harmonic of the observables
    """

    of_tracks = True
    powers = {"noise": 1, "holes": 1}

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._observables = with_harmonics(config)
        self._harmonics = sorted({n for own in self._observables.values() for n in own.distinct_harmonics})
        self._table = config.weights.acceptance.table if config.weights.acceptance else None
        if config.weights.acceptance:
            n_classes, n_harmonics = config.n_classes, len(self._harmonics)
            self.arrays = {"noise": np.zeros((n_classes, 3)), "holes": np.zeros((n_classes, n_harmonics, 3))}

    def fill(self, chunk: Reduction) -> None:
        if self._table is None:
            return
        sample, within = chunk.sample, self.config.within
        is_kept = np.zeros(len(sample.columns.events), np.bool_)
        is_kept[sample.kept] = True
        events, level = Chosen(sample.columns, is_kept), sample.columns.catalog.level
        rows = self._rows.reshape(*(entry.n_bins for entry in within.values()), -1)
        at, inside = [], np.ones(len(sample.kept), np.bool_)
        for axis, (key, entry) in enumerate(within.items()):
            if any(level(own) == "particle" for own in entry.expressions):
                rows = rows.sum(axis=axis, keepdims=True)
                at.append(np.zeros(len(inside), np.int64))
            else:
                at.append(events.bins(key, entry))
                inside &= at[-1] >= 0
        own = np.where(inside[:, None], rows[tuple(at)], 0)
        per_particle = np.nan_to_num(ratio(np.ones(1), own[:, 0].real))
        left, multiplicity = own[:, 1:] * per_particle[:, None], chunk.multiplicities()
        pairs = np.abs(sample.weight) * multiplicity**2.0
        noise = np.column_stack([pairs, pairs * per_particle, pairs * per_particle * multiplicity])
        holes = pairs[:, None, None] * np.stack([left.real, left.imag, np.abs(left) ** 2], axis=-1)
        for key, values in ("noise", noise), ("holes", holes):
            for total, column in zip(
                self.arrays[key].reshape(chunk.n_classes, -1).T, values.reshape(len(pairs), -1).T, strict=True
            ):
                total += np.bincount(sample.event_class, column, len(total))

    @cached_property
    def _rows(self) -> Array:
        """For each row of the table: N, and N a for each harmonic. Large weights leave N as good as fewer."""
        assert self._table is not None
        weights, particles = self._table.weights, self._table.particles
        n_phi, is_filled = weights.shape[1], weights > 0
        filled = is_filled.sum(axis=1).clip(1)
        waves = np.exp(2j * np.pi / n_phi * np.outer(np.arange(n_phi) + 0.5, self._harmonics))
        waves *= np.sinc(np.array(self._harmonics) / n_phi)
        left = (is_filled @ waves) * ((particles > _EXPECTED * n_phi) / filled)[:, None]
        count = particles / (weights.sum(axis=1) / filled).clip(1)
        return np.column_stack([count, count[:, None] * left])

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        if self._table is not None:
            yield from self._holes(findings, self._table)
            yield from self._noise(findings, self._table)

    def _in_classes(self, findings: Findings, of_fine: Floats) -> Floats:
        """The mean over the fine classes of each reported one, on the axes of events."""
        layout, events = self.config.layout, findings.totals.control.arrays["events"].sum(axis=1)
        return ratio(layout.summed(np.nan_to_num(of_fine) * events), layout.summed(events))

    def _holes(self, findings: Findings, table: Table) -> Iterator[Diagnostic]:
        if not (places := _named_holes(self.config, table)):
            return
        text = (
            f"The acceptance has a hole: {places}. Weights cannot flatten a hole, and where a few particles are left, "
            "these get large weights. Cut those events away, or set `isotropic: false`, with classes.average_over for "
            "a hole that only some runs have."
        )
        real, imaginary, squares = ratio(self.arrays["holes"], self.arrays["noise"][:, :1, None]).transpose(2, 0, 1)
        touched = []
        for name, observable in self._observables.items():
            false_flow = squares - (0 if observable.is_isotropic else real**2 + imaginary**2)
            own = [self._harmonics.index(n) for n in observable.distinct_harmonics]
            classes = np.flatnonzero(self._in_classes(findings, false_flow[:, own].max(axis=1)) > UNEVEN**2).tolist()
            if classes:
                found = PHI_HOLE(text, points=findings.in_classes(classes, name))
                touched.append(noted_if_chosen(found, self.config, observable))
        yield from touched or [replace(PHI_HOLE(text), outcome="noted")]

    def _noise(self, findings: Findings, table: Table) -> Iterator[Diagnostic]:
        """The weights also flatten what is uneven by chance, which makes a bin's particles seem to avoid each other."""
        pairs, *sums = self.arrays["noise"].T
        of_fine = [ratio(own, pairs) for own in sums]
        if not pairs.any() and table.particles.any():  # sums that were stored without these: take all bins alike
            counts, usual = findings.totals.counts, table.particles[table.particles > 0].mean()
            of_fine = [np.full(len(pairs), m / usual) for m in (1, counts["particles_kept"] / counts["events_kept"])]
        per_particle, per_event = (self._in_classes(findings, own) for own in of_fine)

        events = self.config.layout.summed(findings.totals.control.arrays["events"].sum(axis=1))
        points: dict[str, Mask] = {}
        worst = 0.0
        for name, observable in self.config.observables.items():
            results = [findings.measurements[own] for own in findings.results_of(name)]
            if name in self._observables:
                # That is the cumulant of a flow, whose root has the same bias in errors.
                judged = results[-1]
                share = _on_points(per_event, judged)
                shot = np.fmax(_on_points(per_particle, judged), share * self._own_weights(findings, name, judged))
                pulls = [_pull_of_harmonics(self._observables[name], judged, shot, share, events)] * len(results)
            elif isinstance(observable, Pair) and observable.function == "R2" and observable.charges != "CD":
                cells = min(observable.bins.phi, table.weights.shape[1])
                pulls = [_pull_of_pairs(own, cells, per_particle, per_event) for own in results]
            else:
                continue
            points |= {own.name: pull > _MOST_SHIFT for own, pull in zip(results, pulls, strict=True)}
            worst = max(worst, *(pull.max(where=pull > 0, initial=0) for pull in pulls))
        if worst > _MOST_SHIFT:
            few = 1 / np.nanmax(per_particle)
            yield NOISY_PHI_WEIGHTS(
                f"weights.acceptance was found from as few as {few:,.0f} particles in a bin of events. The weights "
                f"then also flatten chance, which biases {findings.named(points)} by up to {worst:.2g} errors. Use "
                "fewer bins in within, or more events.",
                points=points,
            )

    def _own_weights(self, findings: Findings, name: str, measurement: Measurement) -> Floats:
        """One over an event's particles in the largest leg, where `within` may give the legs weights of their own."""
        config, observable = self.config, self._observables[name]
        entries = (own for entry in config.within.values() for own in entry.expressions)
        binned = {column for own in entries for column in own.columns(config.define)}
        weight = findings.totals.control.arrays["weight"].sum(axis=1)
        parts, inverses = findings.totals.parts_of(name, SeriesSums), []
        for part in (parts[own[0]] for own in config.in_bins[name].places):
            request = part.request
            cuts = [own.particles for own in request.legs] + [request.windows.along] * (not observable.has_gap)
            is_binned = any(cut and cut.columns(config.define) & binned for cut in cuts)
            counts = np.max([first_sums(part, k)[0].sum(axis=1) for k in range(len(request.legs))], axis=0)
            if request.eventwise:  # whose sums count events
                counts = weight[:, None] * part.arrays["most"].max(axis=-1).mean(axis=1)
            inverse = ratio(config.layout.summed(weight[:, None]), config.layout.summed(counts)) * is_binned
            inverses.append(np.fmax.reduceat(inverse, request.windows.firsts, axis=-1))
        shape = [1 if own is measurement.order_axis else len(own) for own in measurement.axes]
        return np.stack(inverses, axis=-1).reshape(shape)


def _on_points(of_classes: Array, measurement: Measurement) -> Floats:
    return of_classes.reshape(of_classes.shape + (1,) * (len(measurement.axes) - of_classes.ndim))


def _pull_of_harmonics(
    observable: Harmonic, measurement: Measurement, shot: Floats, share: Floats, events: Ints
) -> Floats:
    """The bias in errors. Each pair of opposite harmonics loses 1/N, and flow loses the event's own share of N."""
    assert measurement.order_axis is not None
    axis, size = measurement.axes.index(measurement.order_axis), np.abs(measurement.estimate.values)
    values, errors = (np.split(own, size.shape[axis], axis) for own in (size, measurement.errors))
    pulls = []
    for order, value, error in zip(observable.total_orders, values, errors, strict=True):
        harmonics = observable.harmonics_at(order)
        is_connected = observable.is_cumulant and order > 2  # and so blind to what pairs do
        pairs = sum(n == -m for n, m in itertools.combinations(harmonics, 2)) * (len(harmonics) == order)
        bias = share * value * len(harmonics) / (1 if is_connected else 2)
        if pairs and not is_connected:
            bias += shot * pairs * value ** (1 - 2 / order)
        pulls.append(ratio(bias, error) + _MIXED * (order > 2) * share * np.sqrt(_on_points(events, measurement)))
    return np.concatenate(pulls, axis)


def _pull_of_pairs(measurement: Measurement, cells: int, per_particle: Floats, per_event: Floats) -> Floats:
    """R2 gains 1/N at any Δφ, and loses all that again where two particles have one weight. Its waves shrink too."""
    if (axis := measurement.axis("dphi")) is None or cells == 1:
        return np.zeros(measurement.errors.shape)
    values, factor = measurement.estimate.values, np.where(np.array(axis.positions) == 0, cells - 1, 1)
    waves = np.abs(values - values.mean(axis=measurement.axes.index(axis), keepdims=True))
    shot = _on_points(per_particle, measurement) * factor.reshape(
        [-1 if own is axis else 1 for own in measurement.axes]
    )
    return ratio(shot + _on_points(per_event, measurement) * np.nan_to_num(waves), measurement.errors)


def _bin_text(config: Config, row: int) -> str:
    within = list(config.within.values())
    texts = []
    for entry, k in zip(within, np.unravel_index(row, [entry.n_bins for entry in within] or [1]), strict=False):
        names = sorted(entry.cases or ()) or entry.values or []
        text = Axis.binned("", "", entry.bounds).text(int(k)) if entry.bounds else str(names[k])
        texts.append(f"{entry.name or entry.by or 'case'} {text}")
    return f" in {', '.join(texts)}" * bool(texts)


def _holes(shares: Floats, low: Mask, particles: float, cells: int) -> Iterator[Ints]:
    """Each stretch of bins of φ that has far too few particles, and not by chance in one of so many cells."""
    turn = np.roll(np.arange(len(shares)), -int(np.argmin(low)))
    for stretch in np.split(turn, np.flatnonzero(np.diff(low[turn])) + 1):
        seen, even = shares[stretch].sum(), len(stretch) / len(shares)
        if low[stretch[0]] and seen < even / 2:
            # Chernoff's bound for a binomial count
            surprise = sum(p * math.log(p / q) for p, q in ((seen, even), (1 - seen, 1 - even)) if p > 0)
            if particles * surprise > math.log(cells / _BY_CHANCE):
                yield stretch


def _named_holes(config: Config, table: Table) -> str:
    n_phi, places = table.weights.shape[1], []
    contents = np.divide(1, table.weights, out=np.zeros_like(table.weights), where=table.weights > 0)
    all_shares = ratio(contents, contents.sum(axis=1, keepdims=True))
    # This is the share of the bin that a particle is in, on average. Unlike a median, it bears any width of hole.
    low = all_shares < _DEAD * (all_shares**2).sum(axis=1, keepdims=True)
    for row in np.flatnonzero(low.any(axis=1)).tolist():
        shares = all_shares[row]
        for hole in _holes(shares, low[row], table.particles[row], table.weights.size):
            start, end = 2 * np.pi / n_phi * hole[0], 2 * np.pi / n_phi * (hole[-1] + 1)
            left = shares[hole].mean() / (shares**2).sum()
            content = f"{100 * left:.2g}% of the usual particles" if left else "no particles"
            places.append((row, f"φ from {start:.2f} to {end:.2f}{' (through 0)' * bool(end < start)} has {content}"))
    named = [text + _bin_text(config, row) for row, text in places[:_NAMED]]
    return "; ".join(named) + f"; and {len(places) - _NAMED:,} more" * (len(places) > _NAMED)
