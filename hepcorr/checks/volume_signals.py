"""Whether the signals of the volume measure it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from statistics import NormalDist
from typing import Any

import numpy as np

from hepcorr.accumulate.tally import gather
from hepcorr.algebra.jackknife import FULL
from hepcorr.arrays import Floats, Mask
from hepcorr.checks.protocol import NAN, Check
from hepcorr.config.classes import Layout
from hepcorr.config.model import Config
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.expression import Expression, truth
from hepcorr.expression.tree import REDUCTIONS
from hepcorr.measure.findings import Findings
from hepcorr.measure.pooling import events_in_pools, fewest_events, pools_of
from hepcorr.reduce.reduction import Reduction
from hepcorr.select.origin import Origin
from hepcorr.select.sample import Sample

DEPENDENT_VOLUME_SIGNALS = Code(
    "dependent_volume_signals",
    "The [signals of the volume](volume.md#what-biases-it) share particles or a column with each other, or with what "
    "selects or classes the events.",
    "Other signals, or other classes. An event cut that nearly all events pass is only noted.",
    outcome="withheld",
    lowest_order=2,
)
UNFIT_VOLUME_SIGNALS = Code(
    "unfit_volume_signals",
    "The signals give the volume a negative variance, no fluctuation or no value, or they fall as it grows.",
    "Check that both are filled, and grow with the volume.",
    outcome="withheld",
    hides=(*NAN, "fine_classes_left_out"),
)

_BY_CHANCE = 3e-4  # that any variance of a run seems negative, if the volume does not vary at all
_FALLING, _SIGNIFICANT = 0.05, 5  # a signal's correlation with the multiplicity, and that in its errors
_FEW_CUT = 0.005  # of the events. A cut on a signal that takes so many moves a v₂ of 0.04 by about 4%.
_ROUNDING = 1e-12  # of the relative variance of a constant
_FEW = 10  # events in a fine class. With fewer, the signals are not to blame.


class VolumeSignals(Check):
    """`seen` has each observable whose signals depend on each other ("volume"), or on another key, with that key.

    For each observable, `arrays` has the numbers of events that pass `select.events` without its cuts on the signals
    and with them, and Σ|W| x y for each class, with x and y among 1, |W|, the multiplicity and the two signals.
    """

    of_tracks = True

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._signals = {
            name: request.event_values
            for name, steps in config.corrections.items()
            for step in steps
            for request in (step.requests if step.key == "volume" else ())
        }
        for name in self._signals:
            self.arrays |= {
                f"{name}/cut": np.zeros(2, np.int64),
                f"{name}/products": np.zeros((config.n_classes, 5, 5)),
            }
        has_weight = np.arange(5) == 1
        self.powers = {f"{name}/products": 1 + has_weight[:, None] + has_weight for name in self._signals}

    def fill(self, chunk: Reduction) -> None:
        config = self.config
        origin = cache(lambda value: Origin.of(value, config, chunk.sample))
        products = cache(partial(_products, chunk))
        for name, (a, b) in self._signals.items():
            self.arrays[f"{name}/products"] += products(a, b)
            if a == b:  # the volume itself, which events may be selected by, but which a count is not
                if origin(a).particles.any() or any(node.op in REDUCTIONS for node in origin(a).stored):
                    self.seen.add((name, "volume"))
                continue
            if origin(a).overlaps(origin(b)):
                self.seen.add((name, "volume"))
            for key, value in _selections(config):
                if origin(value).overlaps(origin(a)) or origin(value).overlaps(origin(b)):
                    self.seen.add((name, key))
            if (cut := config.select.events) and (name, "select.events") in self.seen:
                others = [own for own in cut.conditions if not any(origin(own).overlaps(origin(x)) for x in (a, b))]
                self.arrays[f"{name}/cut"] += _passing(chunk.sample, others), _passing(chunk.sample, [cut])

    def of_event_selection(self) -> set[tuple[Any, ...]]:
        return {(name, key) for name, key in self.seen if key != "volume"}

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        for name in self._signals:
            yield from (DEPENDENT_VOLUME_SIGNALS(text, subject=name, results=[name]) for text in self._shared(name))
            yield from self._cut_on(name)
            yield from self._unfit(findings, name)

    def _shared(self, name: str) -> Iterator[str]:
        (a, b), classes = self._signals[name], self.config.classes
        keys = {key for owner, key in self.seen if owner == name}
        signals = f"the signals of the volume ({a} and {b})"
        if "volume" in keys and a == b:
            yield (
                f"the volume ({a}) is made from particles, whose number also fluctuates at fixed volume, so too much "
                "is taken out. Give two signals that share no particle, as volume: [a, b]."
            )
        elif "volume" in keys:
            yield (
                f"{signals} share particles or a column. If that correlates them even at fixed volume, too much is "
                "taken out. Take them from separate parts of the detector."
            )
        if classes and "classes.by" in keys:
            yield (
                f"classes.by ({classes.by}) is made from the same particles or column as {signals}, which then miss "
                "its fluctuations within a class. Take the classes from a third detector."
            )
        for key in sorted(keys & {"classes.split_by", "classes.average_over"}):
            yield (
                f"{key} is made from the same particles or column as {signals}, which then miss its fluctuations "
                "within a bin. Take the bins from a third detector."
            )

    def _cut_on(self, name: str) -> Iterator[Diagnostic]:
        if (name, "select.events") in self.seen:
            (a, b), (offered, passed) = self._signals[name], self.arrays[f"{name}/cut"].tolist()
            share = 1 - passed / offered if offered else 0
            text = f"select.events cuts on the same particles or column as the signals of the volume ({a} and {b})"
            text += f", and takes {100 * share:.2g}% of the events" * bool(offered)
            text += ". Unless nearly all events pass that cut, the volume is found wrongly. Cut on something else."
            found = DEPENDENT_VOLUME_SIGNALS(text, subject=name, results=[name])
            yield found if share > _FEW_CUT else replace(found, outcome="noted")

    def _unfit(self, findings: Findings, name: str) -> Iterator[Diagnostic]:
        config, variance = findings.config, findings.taken_out[name, "volume"].at({"order": 2})
        layout, least = config.layout, max(_FEW, fewest_events(config, name))
        filled = layout.summed((events_in_pools(findings.totals) >= least) * 1) > 0
        limit = _student(_BY_CHANCE / (layout.n_bins * len(self._signals)), config.errors.subsamples - 1)
        is_constant = (np.abs(variance.values) < _ROUNDING) & (variance.errors < _ROUNDING)
        products = np.zeros_like(self.arrays[f"{name}/products"])
        gather(products, self.arrays[f"{name}/products"], pools_of(findings.totals))
        faults = {
            "give it a negative variance{}, so they do not measure it. Were the events selected or classed by them, "
            "or does one fall as the volume grows?": variance.values < -np.maximum(limit * variance.errors, _ROUNDING),
            "do not both grow with the multiplicity{}, as spectators and the impact parameter do not. Use produced "
            "particles, or participants.": _falls(products, layout),
            "show no fluctuation at all{}, so nothing is taken out. Is one of them a branch that was never filled?": (
                is_constant & (not self._may_be_constant(name, is_constant | ~filled))
            ),
            "give it no variance{}. Is one of them 0 in every event?": np.isnan(variance.values),
        }
        named = " and ".join(map(str, dict.fromkeys(self._signals[name])))
        for text, found in faults.items():
            if faulty := np.flatnonzero(found & filled).tolist():
                message = f"the signals of the volume ({named}) {text.format(layout.where(faulty))}"
                points = {  # first cumulants do not change, unless H is undefined
                    key: own
                    & (findings.measurements[key].from_order(2) | np.isnan(findings.measurements[key].rows[FULL]))
                    for key, own in findings.in_classes(faulty, name).items()
                }
                yield UNFIT_VOLUME_SIGNALS(message, subject=name, points=points)

    def _may_be_constant(self, name: str, is_constant: Mask) -> bool:
        """A model's own volume may be fixed by the events that were chosen, or in only some classes."""
        (a, b), config = self._signals[name], self.config
        chosen_by = {column for _, value in _selections(config) for column in value.columns(config.define)}
        return a == b and (not is_constant.all() or a.columns(config.define) <= chosen_by)


def _selections(config: Config) -> list[tuple[str, Expression]]:
    cut = [("select.events", config.select.events)] if config.select.events else []
    return [*(config.classes.expressions if config.classes else ()), *cut]


def _passing(sample: Sample, cuts: Sequence[Expression]) -> int:
    passing = np.ones(len(sample.columns.events), np.bool_)
    for cut in cuts:
        passing &= truth(sample.columns.per_event(cut))
    return int(passing.sum())


def _products(chunk: Reduction, a: Expression, b: Expression) -> Floats:
    sample, size = chunk.sample, np.abs(chunk.sample.weight)
    values = [
        np.ones(len(size)),
        size,
        chunk.multiplicities(),
        *(sample.columns.per_event(x)[sample.kept] for x in (a, b)),
    ]
    found = np.zeros((chunk.n_classes, 5, 5))
    for i, j in (0, 0), (0, 1), (0, 2), (0, 3), (0, 4), (2, 2), (2, 3), (2, 4), (3, 3), (4, 4):
        found[:, i, j] = np.bincount(sample.event_class, size * values[i] * values[j], chunk.n_classes)
    return found


def _falls(products: Floats, layout: Layout) -> Mask:
    """For each reported bin, whether the size of a signal falls with the multiplicity within its pools."""
    with np.errstate(all="ignore"):
        first = products[:, 0]
        central = layout.summed(np.nan_to_num(products - first[:, :, None] * first[:, None] / first[:, :1, None]))
        totals, variances = layout.summed(first), central.diagonal(axis1=-2, axis2=-1)
        varies = variances > 1e-9 * layout.summed(products).diagonal(axis1=-2, axis2=-1)
        correlation = central[..., 2, 3:] / np.sqrt(variances[..., 2:3] * variances[..., 3:]) * np.sign(totals[..., 3:])
        limit = np.maximum(_FALLING, _SIGNIFICANT * np.sqrt(totals[..., 1:2]) / totals[..., :1])
        return np.asarray((varies[..., 2:3] & varies[..., 3:] & (correlation < -limit)).any(axis=-1))


def _student(chance: float, freedom: int) -> float:
    """The t that is exceeded with this chance, by Wallace's approximation."""
    z = NormalDist().inv_cdf(chance)
    return math.sqrt(freedom * math.expm1(z * z * (freedom - 1.5) / (freedom - 1) ** 2)) if freedom > 2 else math.inf
