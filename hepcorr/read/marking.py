"""Finding an input's `Marks` from its headers and first events, and reading them along with its columns."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from hepcorr.arrays import Array
from hepcorr.config.input import SELECT, Input
from hepcorr.config.meaning import WEIGHT
from hepcorr.diagnostics import Diagnostic
from hepcorr.errors import InputError
from hepcorr.expression import Expression, parse
from hepcorr.read.branch_names import short_name
from hepcorr.read.buffers import is_monotonic, runs_of
from hepcorr.read.columns import Branches
from hepcorr.read.conventions.generators import unused_weight, weights_differ
from hepcorr.read.events import SEEKS_WEIGHT, Events
from hepcorr.read.marks import MISSED, SHARED, STRAY_WEIGHT, Marks, Samplings
from hepcorr.read.reading import Reading
from hepcorr.read.table import NamedBranches

# Reads the events among so many first entries.
Head: TypeAlias = Callable[[Reading, int], list[Events]]

# So many entries are looked at, and more only while they leave the matter open.
_LOOKED_AT = (200, 2_000, 20_000)
_LEAST_REPEATS = 0.25
_WEIGHT = re.compile(
    r"(EventHeader\.|Event\.)?f?(gen|generator|mc)?_?(ev|evt|event|pt_?hat)?_?(weight|wgt)(_mc)?", re.IGNORECASE
)
_REPEATED_B = "neighbouring events have the same impact parameter"


def repeated_impacts(impacts: Array, shared: Expression) -> Samplings | None:
    """Values that were set by hand are round or evenly spaced, and those equal by chance also recur elsewhere."""
    impacts = impacts[np.isfinite(impacts)].astype(np.float64)
    runs = runs_of(impacts)
    if not 0 < len(runs) < (1 - _LEAST_REPEATS) * len(impacts) or len(np.unique(runs)) <= 0.9 * len(runs):
        return None
    if len(runs) < 3:
        by_hand = _is_multiple(runs, 0.001).all()
    else:
        is_scan = np.ptp(np.diff(np.sort(runs))) < 1e-5
        # A list of chosen values, or events that were sorted by a rounded b.
        is_sorted = len(runs) > 4 and is_monotonic(runs) and _is_multiple(runs, 1e-4).all()
        by_hand = is_scan or is_sorted or (_is_multiple(runs, 0.25) | _is_multiple(runs, 0.1)).mean() > 0.8
    return None if by_hand else Samplings(_REPEATED_B, shared, across_files=True)


def _is_multiple(values: Array, step: float) -> Array:
    """To single precision."""
    return np.asarray(np.abs(values - step * np.rint(values / step)) <= 1e-7 * np.abs(values))


def _first_values(input: Input, head: Head, value: Expression, entries: int) -> Array:
    """The finite ones, or none if it is no value of the events. No particle is read."""
    cut = {name: own for name, own in input.events.items() if name == SELECT}
    bare = input.model_copy(update={"particles": [], "events": cut | {"value": value}, "missing_events": None})
    with suppress(InputError):
        values = np.concatenate(
            [[], *(own.events["value"] for own in head(Reading(bare, frozenset({"value"})), entries))]
        )
        return np.asarray(values[np.isfinite(values)])
    return np.zeros(0)


def _of_impacts(input: Input, branches: NamedBranches, head: Head) -> Samplings | None:
    if (b := input.events.get("b")) is None or not b.names or input.missing_events == "empty":  # those have no b
        return None
    for entries in _LOOKED_AT:
        impacts = _first_values(input, head, b, entries)
        if entries >= branches.entries or not impacts.any() or len(runs_of(impacts)) >= 10:
            break
    return repeated_impacts(impacts, b)


def named_as_weights(names: Iterable[str]) -> list[str]:
    return sorted(filter(_WEIGHT.fullmatch, names))


def _stray_weights(input: Input, branches: NamedBranches, head: Head) -> Iterator[Expression]:
    """A weight of each particle has no single value in an event, and so gives none here."""
    of_particles = {name for own in input.particles for value in own.values() for name in value.names}
    for name in named_as_weights(set(map(short_name, branches.names())) - of_particles):
        if len(_first_values(input, head, parse(name), _LOOKED_AT[0])):
            yield parse(name)


def _has_branches(branches: NamedBranches, value: Expression) -> bool:
    try:
        for name in value.names:
            branches.peek(name, 0, 0)
    except InputError:
        return False
    return True


def _is_zero(weight: Expression, input: Input, branches: NamedBranches, head: Head) -> bool:
    with suppress(InputError):  # the first entry nearly always settles it
        if Branches(partial(branches.peek, start=0, stop=1), 1).per_event(weight).any():
            return False
    weights = _first_values(input, head, weight, _LOOKED_AT[0])
    return len(weights) > 0 and not weights.any()


def _of_smash(marks: Marks, input: Input, branches: NamedBranches, head: Head) -> Marks:
    # Only the last blocks of the collider mode have an impact parameter.
    if branches.has("empty_event") and branches.has("impact_b"):
        marks = replace(marks, missed=parse("empty_event != 0 and impact_b != -1"))
    if branches.has("ens") and branches.has("ev") and _first_values(input, head, parse("ens"), _LOOKED_AT[-1]).any():
        marks = replace(marks, samplings=Samplings("each collision has parallel ensembles", parse("ev")))
    return marks


def completed(marks: Marks, reading: Reading, branches: NamedBranches, head: Head) -> Marks:
    """From those of the headers. What the config says is intended gets no mark."""
    input = reading.input
    if input.pythia or not branches.entries:
        return marks
    if branches.has("pdgcode"):
        marks = _of_smash(marks, input, branches, head)
    if "missed_events" in input.intended:
        marks = replace(marks, missed=None)
    if "oversampling" in input.intended:
        marks = replace(marks, samplings=None)
    elif marks.samplings is None or marks.samplings.shared is None:
        marks = replace(marks, samplings=_of_impacts(input, branches, head) or marks.samplings)
    if SEEKS_WEIGHT not in reading.columns:
        return marks
    if (weight := input.events.get(WEIGHT.value)) and _has_branches(branches, weight):
        return replace(marks, has_zero_weights=_is_zero(weight, input, branches, head))
    return replace(marks, stray_weight=next(_stray_weights(input, branches, head), None))


def diagnostics_of_marks(marks: Marks, input: Input, head: Head) -> Iterator[Diagnostic]:
    """What stops the work before it begins. A weight that varies only later is found by its check."""
    if marks.stray_weight:
        weights = _first_values(input, head, marks.stray_weight, _LOOKED_AT[1])
        if len(weights) and weights_differ(float(weights.min()), float(weights.max())):
            yield unused_weight(str(marks.stray_weight))


def with_marks(reading: Reading, marks: Marks) -> Reading:
    """Every one of its inputs gets the marks as further event columns."""
    shared = marks.samplings.shared if marks.samplings else None
    given = {MISSED: marks.missed, SHARED: shared, STRAY_WEIGHT: marks.stray_weight}
    if not (more := {name: value for name, value in given.items() if value}):
        return reading
    (input, columns), *others = (_with_events(*own, more) for own in reading.wanted)
    return replace(reading, input=input, columns=columns, others=tuple(others))


def _with_events(input: Input, columns: frozenset[str], more: Mapping[str, Expression]) -> tuple[Input, frozenset[str]]:
    """A stray weight is read only for the configs that ask for it."""
    return input.model_copy(update={"events": {**input.events, **more}}), columns | (more.keys() - {STRAY_WEIGHT})
