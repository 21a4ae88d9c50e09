"""Warnings that the signals of the volume do not measure it."""

from collections.abc import Iterator, Mapping

import numpy as np

from hepcorr.accumulate.totals import Totals
from hepcorr.measure.measurement import Measurement

_SIGNIFICANT = 3


def about_volumes(totals: Totals, volumes: Mapping[str, Measurement]) -> Iterator[str]:
    """Observables that have the same signals share their warnings."""
    users: dict[str, list[str]] = {}
    for name, measurement in volumes.items():
        for text in (*_about_dependence(totals, name), *_about_variance(totals, name, measurement)):
            users.setdefault(text, []).append(name)
    yield from (f"{', '.join(names)}: {text}" for text, names in users.items())


def _about_dependence(totals: Totals, name: str) -> Iterator[str]:
    config, signals = totals.config, totals.config.at_fixed_volume[name].signals
    if signals is None:
        return
    a, b = signals.values
    keys = {key for owner, key in totals.dependent_signals if owner == name}
    if "volume" in keys and a == b:
        yield (
            f"the volume ({a}) is made from particles, whose number also fluctuates at fixed volume, so too much is "
            "taken out. Give two signals that share no particle, as volume: [a, b]."
        )
    elif "volume" in keys:
        yield (
            f"the signals of the volume ({a} and {b}) share particles or a column, so they are correlated even at "
            "fixed volume, and too much is taken out. Take them from separate parts of the detector."
        )
    if config.classes and "classes.by" in keys:
        yield (
            f"classes.by ({config.classes.by}) is made from the same particles or column as the signals of the volume "
            f"({a} and {b}), which then miss its fluctuations within a class. Take the classes from a third detector."
        )
    if "select.events" in keys:
        yield (
            f"select.events cuts on the same particles or column as the signals of the volume ({a} and {b}). Unless "
            "nearly all events pass that cut, the volume is found wrongly. Cut on something else, or use other signals."
        )


def _about_variance(totals: Totals, name: str, measurement: Measurement) -> Iterator[str]:
    signals, classes = totals.config.at_fixed_volume[name].signals, totals.config.classes
    variance = measurement.at({"order": 2})
    # Rounding alone can make the variance of a constant negative.
    negative = np.flatnonzero(variance.values < -np.maximum(_SIGNIFICANT * variance.errors, 1e-12))
    if signals and len(negative):
        where = f" in class {', '.join(map(classes.axis.text, negative.tolist()))}" if classes else ""
        yield (
            f"the signals of the volume ({' and '.join(map(str, signals.values))}) give it a negative variance{where}, "
            "so they do not measure it, and the values are not those at fixed volume. Were the events selected or "
            "classed by them, or does one fall as the volume grows?"
        )
