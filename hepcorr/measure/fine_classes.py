"""An observable's values in some fine classes, through its corrections, and how evenly the events contribute."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hepcorr.accumulate.parts import Part
from hepcorr.accumulate.series import Classes
from hepcorr.accumulate.totals import Totals
from hepcorr.algebra.jackknife import errors_of
from hepcorr.arrays import Floats
from hepcorr.config.model import Config
from hepcorr.legs.tails import CONCENTRATION, SKEWNESS, worst
from hepcorr.observables.protocol import Corrected, Output, SeriesCorrection, symptoms_on
from hepcorr.observables.versus import InBins


def suffix_of(step: SeriesCorrection) -> str:
    """For what it took out. No output of an observable has a space in its name."""
    return f" {step.key}"


def outputs_of(config: Config, name: str) -> dict[str, Output]:
    """Those of an observable and of its corrections, by suffix."""
    taken_out = {suffix_of(step): step.output for step in config.corrections[name] if step.output}
    return {suffix: config.outputs[name + suffix] for suffix in config.in_bins[name].outputs} | taken_out


@dataclass(frozen=True)
class _Step:
    correction: SeriesCorrection
    parts: list[Part]
    moments: list[Any]
    """Those of the correction's own requests."""


class FineClasses:
    """One observable in a block of fine classes."""

    def __init__(self, totals: Totals, name: str, observable: InBins, block: Classes) -> None:
        config, weight = totals.config, totals.control.arrays["weight"]
        self._observable, self._block = observable, block
        self._classes = config.layout.class_of_bin[config.layout.bin_of_fine[block]].tolist()
        waiting = iter(totals.parts[name])
        own = [next(waiting) for _ in self._observable.requests]
        # These come first, since they leave the sums in the processor's cache.
        self._tails = [part.evenness(block) for part in (*own, *totals.probes[name])]
        self._moments = [part.moments(weight, block) for part in own]
        self._steps = []
        for correction in config.corrections[name]:
            parts = [next(waiting) for _ in correction.requests]
            self._steps.append(_Step(correction, parts, [part.moments(weight, block) for part in parts]))

    def values_and_symptoms(self) -> Iterator[tuple[str, Floats, Floats]]:
        """For each output: its suffix, rows[class, replica, ...] and symptoms[class, symptom, ...]."""
        values, corrected = self._through(self._steps, self._moments)
        symptoms = self._observable.symptoms(*self._tails)
        for step in self._steps:
            if output := step.correction.output:
                none = np.tile([0.0, 0.0, -np.inf], (len(self._classes), 1))
                symptoms[suffix_of(step.correction)] = symptoms_on(none, [], output.axes)
        for k, (step, own) in enumerate(zip(self._steps, corrected, strict=True)):
            tails = [part.evenness(self._block) for part in step.parts]
            for order, quiet in own.without_noise:
                held, _ = self._through(self._steps[k + 1 :], quiet.moments)
                of_step = worst(*(one.of(order).max(axis=-1) for one in tails))
                for suffix, rows in (held | _taken_out(step, quiet)).items():
                    share = (_errors(values[suffix] - rows) / _errors(values[suffix])) ** 2
                    symptoms[suffix] = worst(symptoms[suffix], _in_proportion(of_step, share))
        return ((suffix, values[suffix], own) for suffix, own in symptoms.items())

    def _through(self, steps: Sequence[_Step], moments: Sequence[Any]) -> tuple[dict[str, Floats], list[Corrected]]:
        """The values after these steps with what each took out, by suffix; and the outcome of each step."""
        taken_out: dict[str, Floats] = {}
        corrected = []
        for step in steps:
            corrected.append(step.correction.apply(moments, step.moments, self._classes))
            moments = corrected[-1].moments
            taken_out |= _taken_out(step, corrected[-1])
        return self._observable.evaluate(*moments) | taken_out, corrected


def _taken_out(step: _Step, corrected: Corrected) -> dict[str, Floats]:
    return {} if corrected.taken_out is None else {suffix_of(step.correction): corrected.taken_out}


def _errors(rows: Floats) -> Floats:
    return errors_of(rows.swapaxes(0, 1))


def _in_proportion(symptoms: Floats, share: Floats) -> Floats:
    """A correction's tails matter as far as it makes the error. B₄ hardly depends on v₄, which has long ones."""
    scaled = np.tile(symptoms.reshape(symptoms.shape + (1,) * (share.ndim - 1)), (1, 1, *share.shape[1:]))
    scaled[:, [SKEWNESS, CONCENTRATION]] *= np.nan_to_num(share).clip(max=1)[:, None]
    return scaled
