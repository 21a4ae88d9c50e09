"""The symptoms of every output of an observable, in some fine classes. `legs/tails.py` says what they are."""

from typing import Any

import numpy as np

from hepcorr.accumulate.densities import DensitySums
from hepcorr.accumulate.parts import Part
from hepcorr.accumulate.series import Classes
from hepcorr.accumulate.totals import Totals
from hepcorr.arrays import Floats, Ints
from hepcorr.legs.pairs import PairCounts
from hepcorr.legs.tails import CONCENTRATION, SKEWNESS, Tails, worst
from hepcorr.measure.fixed_volume import VOLUME, volume_output
from hepcorr.measure.tuple_counts import support
from hepcorr.observables.protocol import symptoms_on


def _tails(part: Part, events: Ints, classes: Classes) -> Tails | PairCounts:
    if isinstance(part, DensitySums):
        return PairCounts(part.request, part.arrays["singles"][classes], part.arrays["pairs"][classes])
    return Tails(part.request.contributions, part.centred_tails(classes), events[classes], support(part, classes))


def symptoms_of(totals: Totals, name: str, classes: Classes, shares: dict[int, dict[str, Floats]]) -> dict[str, Floats]:
    """By suffix, with the axes (class, symptom, *output axes). `shares` are those of `Corrected`."""
    observable, events = totals.config.in_bins[name], totals.control.arrays["events"].sum(axis=1)
    tails: list[Any] = [_tails(part, events, classes) for part in (*totals.parts[name], *totals.probes[name])]
    signals: Any = tails.pop() if shares else None
    found = observable.symptoms(*tails)
    if name in totals.config.at_fixed_volume:
        none = np.tile([0.0, 0.0, -np.inf], (len(events[classes]), 1))
        found[VOLUME] = symptoms_on(none, [], volume_output(totals.config.at_fixed_volume[name]).axes)
    for order, by_suffix in shares.items():
        for suffix, share in by_suffix.items():
            found[suffix] = worst(found[suffix], _in_proportion(signals.of(order)[..., 0], share))
    return found


def _in_proportion(symptoms: Floats, share: Floats) -> Floats:
    """The signals' tails matter as far as the signals make the error. B₄ hardly depends on v₄, which has long ones."""
    scaled = np.tile(symptoms.reshape(symptoms.shape + (1,) * (share.ndim - 1)), (1, 1, *share.shape[1:]))
    scaled[:, [SKEWNESS, CONCENTRATION]] *= np.nan_to_num(share).clip(max=1)[:, None]
    return scaled
