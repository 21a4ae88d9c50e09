"""The symptoms of every output of an observable, in some fine classes. `legs/tails.py` says what they are."""

import numpy as np

from hepcorr.accumulate.densities import DensitySums
from hepcorr.accumulate.totals import Part, Totals
from hepcorr.arrays import Floats, Ints
from hepcorr.axes import Axis, Role, with_role
from hepcorr.legs.pairs import PairCounts
from hepcorr.legs.tails import Tails, worst
from hepcorr.measure.support import support
from hepcorr.observables.protocol import Output, symptoms_on


def _tails(part: Part, events: Ints, classes: Ints) -> Tails | PairCounts:
    if isinstance(part, DensitySums):
        return PairCounts(part.request, part.arrays["pairs"][classes])
    return Tails(part.request.contributions, part.tails[classes], events[classes], support(part, classes))


def symptoms_of(totals: Totals, name: str, outputs: dict[str, Output], classes: Ints) -> dict[str, Floats]:
    """By suffix, with the axes (class, symptom, *output axes). An output that is not the observable's has none."""
    config, events = totals.config, totals.control.arrays["events"].sum(axis=1)
    tails = [_tails(part, events, classes) for part in (*totals.parts[name], *totals.probes[name])]
    signals = tails.pop() if name in config.at_fixed_volume and config.at_fixed_volume[name].signals else None
    found = config.observables[name].symptoms(*tails)
    for suffix, output in outputs.items():
        own = found.get(suffix)
        if own is None:
            own = symptoms_on(np.tile([0.0, 0.0, -np.inf], (len(classes), 1)), [], output.axes)
        found[suffix] = worst(own, _of_signals(signals, output.axes)) if isinstance(signals, Tails) else own
    return found


def _of_signals(signals: Tails, axes: tuple[Axis, ...]) -> Floats:
    """A value of order n rests on the volume's cumulants up to that order."""
    (orders,) = with_role(axes, Role.ORDER)
    by_order = np.concatenate([signals.up_to(max(2, order)) for order in orders.positions], axis=-1)
    return symptoms_on(by_order, [orders], axes)
