"""What a `purity` leaves uncorrected."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hepcorr.accumulate.series import class_blocks
from hepcorr.algebra.jackknife import FULL, errors_of
from hepcorr.arrays import Floats, Mask
from hepcorr.checks.protocol import Check
from hepcorr.config.model import Config
from hepcorr.corrections.particle_weights import ParticleWeights
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import some_of
from hepcorr.legs.moments import ratio
from hepcorr.legs.request import Request
from hepcorr.measure.findings import Findings
from hepcorr.observables.balance import Balance
from hepcorr.observables.net_charge import NetCharge
from hepcorr.observables.nu_dyn import NuDyn
from hepcorr.observables.pair import Pair
from hepcorr.observables.protocol import Observable
from hepcorr.observables.purity import WithoutFakes
from hepcorr.reduce.reduction import Reduction

PURITY_IN_CORRELATIONS = Code(
    "purity_in_correlations",
    "[`purity`](corrections.md#purity) does not correct these correlations, since fakes may follow the multiplicity of "
    "a wide class. With `weights.fakes: weight` it corrects none, which is only noted.",
    "`classes.step`, or `volume`.",
    outcome="withheld",
    stops=False,
    lowest_order=2,
)
EVENTWISE_PURITY = Code(
    "eventwise_purity",
    "[Fakes](corrections.md#purity) cannot be subtracted from an event-wise average, and are still in it.",
    "`average: inclusive`.",
    outcome="withheld",
    stops=False,
)

_REMEDY = "Give classes.step, so that the multiplicity varies little within a fine class."
_MATTERS = 0.05  # of a value. The shift is an upper limit, since clusters too make the multiplicity vary.
_SIGNIFICANT = 5


def _is_odd_in_charge(observable: Observable) -> bool:
    """Whether fakes of the two signs cancel in it, as long as they are equally many."""
    if isinstance(observable, Pair):
        return observable.function == "B2" or observable.charges == "CD"
    return isinstance(observable, Balance | NetCharge | NuDyn)


class Fakes(Check):
    """`arrays` has ΣW, ΣW n and ΣW n (n − 1) of the kept particles in each class, where these are needed."""

    of_tracks = True
    powers = {"multiplicity": 1}

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        own = {name: one for name, one in config.observables.items() if one.particle_cuts and config.weights.has_purity}
        self._correlated = [name for name in own if own[name].highest_order > 1]
        self._eventwise: list[str] = []
        self._even: list[str] = []
        self._odd: list[str] = []
        for name, observable in own.items() if config.weights.subtracts_fakes else ():
            if any(isinstance(request, Request) and request.eventwise for request in config.in_bins[name].requests):
                self._eventwise.append(name)
            elif name in self._correlated and not observable.corrections:
                (self._odd if _is_odd_in_charge(observable) else self._even).append(name)
        if self._odd:  # also with a step, which a report may take away
            self.arrays = {"multiplicity": np.zeros((config.n_classes, 3))}
        if config.classes and config.classes.step:
            self._even, self._odd = [], []

    def before_reading(self, corrections: ParticleWeights) -> Iterator[Diagnostic]:
        return self._of_config()

    def fill(self, chunk: Reduction) -> None:
        if self.arrays:
            sample, n = chunk.sample, chunk.multiplicities()
            for total, values in zip(self.arrays["multiplicity"].T, (n**0, n, n * (n - 1)), strict=True):
                total += np.bincount(sample.event_class, sample.weight * values, len(total))

    def report(self, findings: Findings) -> Iterator[Diagnostic]:
        yield from self._of_config()
        points = {result: own for name in self._odd for result, own in self._shifted(findings, name).items()}
        if named := findings.named(points):
            yield PURITY_IN_CORRELATIONS(
                f"Fakes that follow the multiplicity of a wide class would not cancel in {named}, and purity takes "
                f"out only Poisson ones. {_REMEDY}",
                points=points,
            )

    def _of_config(self) -> Iterator[Diagnostic]:
        if self._correlated and not self.config.weights.subtracts_fakes:
            text = (
                f"With weights.fakes: weight, purity corrects yields, but not the correlations in "
                f"{some_of(sorted(self._correlated))}: it scales n truly correlated particles by the purity to the "
                "power n. A run with weights.fakes: subtract corrects them."
            )
            yield replace(PURITY_IN_CORRELATIONS(text, results=sorted(self._correlated)), outcome="noted")
        if self._even:
            yield PURITY_IN_CORRELATIONS(
                f"Fakes that follow the multiplicity of a wide class would spoil {some_of(sorted(self._even))}, and "
                f"purity takes out only Poisson ones. {_REMEDY}",
                results=sorted(self._even),
            )
        if self._eventwise:
            yield EVENTWISE_PURITY(
                f"purity cannot take the fakes out of the event-wise average of {some_of(sorted(self._eventwise))}. "
                "Use `average: inclusive`.",
                results=sorted(self._eventwise),
            )

    def _shifted(self, findings: Findings, name: str) -> dict[str, Mask]:
        """The points that would move if the fakes were in proportion to the multiplicity, as net protons may."""
        config, totals = self.config, findings.totals
        observable, parts = totals.mended(name), totals.parts[name]
        (step,) = config.corrections[name]
        assert isinstance(step, WithoutFakes)
        events, singles, pairs = self.arrays["multiplicity"].T
        variance = np.nan_to_num(ratio(events * pairs, singles**2) - 1).clip(0)
        found = {suffix: np.zeros((config.n_classes, *own.shape), int) for suffix, own in observable.outputs.items()}
        for block in class_blocks(variance > 0, sum(own[0].size for part in parts for own in part.arrays.values())):
            with np.errstate(all="ignore"):
                moments = [part.moments(totals.control.arrays["weight"], block) for part in parts]
                measured, fakes = moments[: len(observable.requests)], moments[len(observable.requests) :]
                poisson, following = (
                    observable.evaluate(*step.following(measured, fakes, share * variance[block])) for share in (0, 1)
                )
                for suffix, rows in poisson.items():
                    found[suffix][block] = _differ(rows.swapaxes(0, 1), following[suffix].swapaxes(0, 1))
        return {name + suffix: config.layout.summed(own) > 0 for suffix, own in found.items()}


def _differ(rows: Floats, other: Floats) -> Mask:
    limits = _MATTERS * np.abs(rows[FULL]), errors_of(rows), _SIGNIFICANT * errors_of(other - rows)
    return np.asarray(np.abs(other[FULL] - rows[FULL]) > np.max(limits, axis=0))
