"""Whether the signals of the volume measure it."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from hepcorr.checks.protocol import NAN, Check
from hepcorr.config.model import Config
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.expression.tree import REDUCTIONS
from hepcorr.measure.findings import Findings
from hepcorr.measure.pooling import fewest_events
from hepcorr.reduce.reduction import Reduction
from hepcorr.select.origin import Origin

DEPENDENT_VOLUME_SIGNALS = Code(
    "dependent_volume_signals",
    "The [signals of the volume](volume.md#what-biases-it) share particles or a column with each other, or with what "
    "selects or classes the events.",
    "Other signals, or other classes.",
)
UNFIT_VOLUME_SIGNALS = Code(
    "unfit_volume_signals",
    "The signals give the volume a negative variance, no fluctuation or no value.",
    "Check that both are filled, and grow with the volume.",
    hides=(*NAN, "fine_classes_left_out"),
)

_SIGNIFICANT = 3
_ROUNDING = 1e-12  # of the relative variance of a constant
_FEW = 10  # events in a fine class. With fewer, the signals are not to blame.


class VolumeSignals(Check):
    """`seen` has each observable whose signals depend on each other ("volume"), or on another key, with that key."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._signals = {
            name: request.event_values
            for name, steps in config.corrections.items()
            for step in steps
            for request in (step.requests if step.key == "volume" else ())
        }

    def fill(self, chunk: Reduction) -> None:
        config = self.config
        selections = [*(config.classes.expressions if config.classes else ()), ("select.events", config.select.events)]
        origin = cache(lambda value: Origin.of(value, config, chunk.sample))
        for name, (a, b) in self._signals.items():
            if a == b:  # the volume itself, which events may be selected by, but which a count is not
                if origin(a).particles.any() or any(node.op in REDUCTIONS for node in origin(a).stored):
                    self.seen.add((name, "volume"))
                continue
            if origin(a).overlaps(origin(b)):
                self.seen.add((name, "volume"))
            for key, value in selections:
                if value and (origin(value).overlaps(origin(a)) or origin(value).overlaps(origin(b))):
                    self.seen.add((name, key))

    def of_event_selection(self) -> set[tuple[Any, ...]]:
        return {(name, key) for name, key in self.seen if key != "volume"}

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        for name in self._signals:
            yield from (DEPENDENT_VOLUME_SIGNALS(text, subject=name, results=[name]) for text in self._shared(name))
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
        if "select.events" in keys:
            yield (
                f"select.events cuts on the same particles or column as {signals}. Unless nearly all events pass that "
                "cut, the volume is found wrongly. Cut on something else, or use other signals."
            )

    def _unfit(self, findings: Findings, name: str) -> Iterator[Diagnostic]:
        layout, variance = findings.config.layout, findings.taken_out[name, "volume"].at({"order": 2})
        least = max(_FEW, fewest_events(findings.config, name))
        filled = layout.summed((findings.totals.control.arrays["events"].sum(axis=1) >= least) * 1) > 0
        faults = {
            "give it a negative variance{}, so they do not measure it, and the values are not those at fixed volume. "
            "Were the events selected or classed by them, or does one fall as the volume grows?": (
                variance.values < -np.maximum(_SIGNIFICANT * variance.errors, _ROUNDING)
            ),
            "show no fluctuation at all{}, so nothing is taken out. Is one of them a branch that was never filled?": (
                (np.abs(variance.values) < _ROUNDING) & (variance.errors < _ROUNDING)
            ),
            "give it no variance{}, so the values are NaN. Is one of them 0 in every event?": np.isnan(variance.values),
        }
        named = " and ".join(map(str, dict.fromkeys(self._signals[name])))
        for text, found in faults.items():
            if faulty := np.flatnonzero(found & filled).tolist():
                message = f"the signals of the volume ({named}) {text.format(layout.where(faulty))}"
                yield UNFIT_VOLUME_SIGNALS(message, subject=name, points=findings.in_classes(faulty, name))
