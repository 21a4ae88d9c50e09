"""Events from arrays that the user already holds."""

import functools
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import awkward as ak
import numpy as np

from hepcorr.arrays import Array, Ints, Mask
from hepcorr.config.input import Input
from hepcorr.config.meaning import WEIGHT
from hepcorr.diagnostics import Code
from hepcorr.errors import ConfigError, InputError, nearest
from hepcorr.expression import parse
from hepcorr.read.branch_names import BranchNames, means_tree
from hepcorr.read.buffers import Values, first_difference, to_values
from hepcorr.read.columns import Branches, make_events
from hepcorr.read.conventions.branches import Conventions
from hepcorr.read.conventions.generators import unintended
from hepcorr.read.conventions.time_steps import FINAL_STEP
from hepcorr.read.events import IF_THERE, SEEKS_WEIGHT, Events
from hepcorr.read.marking import completed, named_as_weights, repeated_impacts, with_marks
from hepcorr.read.marks import SHARED, STRAY_WEIGHT, Marks
from hepcorr.read.nanoevents import diagnostics_of_origin
from hepcorr.read.reading import Reading

LAST_STEP_UNSEEN = Code(
    "last_step_unseen",
    "The arrays given to `fill` hold one event of a transport model, and its last time step may not be among them.",
    "Use `hepcorr.run`, which sees the whole file.",
    outcome="withheld",
)

_WHERE = "In the arrays given to fill"


def column_names(arrays: Any) -> frozenset[str]:
    """The fields of a record array, or the keys of a dict; none for None."""
    if arrays is None:
        return frozenset()
    if isinstance(arrays, Mapping):
        return frozenset(arrays)
    if isinstance(arrays, np.ndarray) and arrays.dtype.names:
        return frozenset(arrays.dtype.names)
    if isinstance(arrays, ak.Array) and arrays.fields:
        return frozenset(arrays.fields)
    kind = type(arrays)
    given = f"an array of type {arrays.type}" if isinstance(arrays, ak.Array) else f"{kind.__module__}.{kind.__name__}"
    raise InputError(f"fill takes an awkward array with named fields, or a dict of arrays, not {given}.")


def field_of(arrays: Any, name: str) -> ak.Array:
    # Without their behaviours, which refuse a collection that lacks fields that we do not need.
    if isinstance(arrays, ak.Array):
        return ak.Array(arrays.layout[name])
    if isinstance(array := arrays[name], ak.Array):
        return array if type(array) is ak.Array and not array.behavior else ak.Array(array.layout)
    if isinstance(array, np.ndarray) and not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder("="))
    try:
        # uproot's library="np" gives jagged branches as arrays of arrays.
        return ak.from_iter(array) if getattr(array, "dtype", None) == np.dtype(object) else ak.Array(array)
    except (TypeError, ValueError) as error:
        raise InputError(f"'{name}' is {type(array).__name__}, not an array with an element for each event.") from error


class _Arrays:
    """Arrays with the file's branch names."""

    def __init__(self, input: Input, events: Any) -> None:
        self._input = input
        self._names = BranchNames(sorted(column_names(events)), functools.cache(lambda key: field_of(events, key)))
        if isinstance(events, Mapping):
            names = (name for entry in input.particles[0].values() for name in sorted(entry.names))
            found = (member.key for name in names if (member := self._names.find(name)))
            key = next(found, next(iter(events), None))
            self.entries = 0 if key is None else len(self._names.sample(key))
        else:
            self.entries = len(events)

    def names(self) -> Iterable[str]:
        return self._names.keys

    def has(self, name: str) -> bool:
        return self._names.has(name)

    def peek(self, name: str, start: int, stop: int) -> ak.Array:
        array = self.whole(name)
        # Slicing a virtual array could load it.
        return array[start:stop] if start < stop else ak.Array(array.layout.form.length_zero_array())

    def whole(self, name: str) -> ak.Array:
        input, names = self._input, self._names
        label, _, bare = name.rpartition(":")
        member = names.find(name)
        if member is None and label:
            if input.tree is not None and label != input.tree and not means_tree(label, input.tree):
                raise InputError(f"`{name}` is in another tree. Add it to the events as a field named '{name}'.")
            member = names.find(bare)
        if member is not None:
            return member.of(names.sample(member.key))
        # NanoEvents keep no counters.
        if bare.startswith("n") and bare[1:] in names.keys and (counted := names.sample(bare[1:])).ndim > 1:
            return ak.num(counted, axis=1)
        friends = " Add the branches of input.friends to the events as fields." if input.friends else ""
        raise InputError(f"there is no branch '{bare}'. {nearest(bare, names.near(bare))}{friends}")


def _make_events(reading: Reading, arrays: _Arrays, marks: Marks | None) -> tuple[Events, Mask | None]:
    conventions = Conventions(reading, arrays)
    steps = conventions.steps

    def fetch(name: str) -> ak.Array:
        return steps.read(name, 0, arrays.entries) if steps and name in steps.offered else arrays.whole(name)

    def head(own: Reading, entries: int) -> list[Events]:
        return [make_events(own, branches)[0].piece(0, min(entries, arrays.entries))]

    branches = Branches(fetch, arrays.entries, counters=conventions.counters)
    marks = marks or completed(Marks(), reading, arrays, head)
    made, real = make_events(with_marks(reading, marks), branches)
    found = conventions.diagnostics()
    if steps and FINAL_STEP in steps.offered & reading.branches and steps.may_go_on():
        text = f"{_WHERE}, there is one event, and its last time step may not be among them. Use hepcorr.run."
        found.append(LAST_STEP_UNSEEN(text))
    return replace(made, marks=marks, diagnostics=unintended(found, reading.input)), real


def from_branches(reading: Reading, events: Any, marks: Marks | None = None) -> Events:
    """From a record array or dict with the file's branch names. Of a virtual array, only what is needed is loaded.

    `marks` are those of their file, if it is known.
    """
    reading.check_columns()
    input = reading.input
    if input.event_index is not None:
        raise ConfigError(
            "With input.event_index, a chunk of rows may cut an event in two, so fill(events) and coffea cannot be "
            "used. Use hepcorr.run, or group the rows into events and call fill(particles=..., events=...)."
        )
    try:
        made, real = _make_events(reading, _Arrays(input, events), marks)
    except InputError as error:
        raise InputError(f"{_WHERE}, {error}") from error
    if real is not None and not real.all():
        raise InputError(
            f"{_WHERE}, entry {np.argmin(real)} is not an event by input.events.select ({input.events['select']}). "
            "Remove such entries before calling fill, or use hepcorr.run."
        )
    return replace(made, diagnostics=(*made.diagnostics, *diagnostics_of_origin(events)))


def _particle_columns(particles: Any, names: list[str]) -> tuple[Ints, dict[str, Array]]:
    values: dict[str, Values] = {
        name: to_values(field_of(particles, name), name) for name in names or sorted(column_names(particles))[:1]
    }
    shared = None
    for name, (flat, offsets) in values.items():
        if offsets is None and len(flat):
            raise InputError(f"'{name}' has no list of particles for each event. Pass event columns as events=.")
        offsets = np.zeros(1, dtype=np.int64) if offsets is None else offsets
        first = next(iter(values))
        if shared is None:
            shared = offsets
        elif len(offsets) != len(shared):
            raise InputError(f"'{name}' has {len(offsets) - 1} events, but '{first}' has {len(shared) - 1}.")
        elif (at := first_difference(shared, offsets)) is not None:
            raise InputError(f"'{name}' and '{first}' differ in length in event {at}. Apply the same cuts to both.")
    if shared is None:
        raise InputError("particles has no columns. Give at least eta.")
    return shared, {name: values[name].flat for name in names}


def _event_column(events: Any, name: str, entries: int) -> Array:
    flat, lists = to_values(field_of(events, name), name)
    if lists is not None and (np.diff(lists) != 1).any():
        raise InputError(f"the event column '{name}' has a list in each event. Reduce it to one number.")
    if len(flat) != entries:
        raise InputError(f"'{name}' has {len(flat)} events, but particles has {entries}. Cut both alike.")
    return flat


def from_columns(particles: Any, events: Any, columns: frozenset[str]) -> Events:
    """From arrays with the config's column names. Those of `columns` that are absent are left out."""
    of_particles, of_events = columns & column_names(particles), columns & column_names(events)
    if WEIGHT.value + IF_THERE in columns:
        of_events |= {WEIGHT.value} & column_names(events)
    try:
        for name in sorted(of_particles & of_events):
            raise InputError(f"'{name}' is in both particles and events. Remove or rename one of them.")
        offsets, particle_values = _particle_columns(particles, sorted(of_particles))
        entries = len(offsets) - 1
        if isinstance(events, ak.Array) and len(events) != entries:
            raise InputError(f"events has {len(events)} events, but particles has {entries}. Cut both alike.")
        event_values = {name: _event_column(events, name, entries) for name in sorted(of_events)}
    except InputError as error:
        raise InputError(f"{_WHERE}, {error}") from error
    for name in {name.removesuffix(IF_THERE) for name in columns} - columns:
        with suppress(InputError):
            if name in column_names(particles):
                particle_values |= _particle_columns(particles, [*list(particle_values)[:1], name])[1]
            elif name in column_names(events) and len(flat := to_values(field_of(events, name), name).flat) == entries:
                event_values[name] = flat
    return Events(offsets, particle_values, event_values)


def marked(made: Events, events: Any, columns: frozenset[str], intended: Collection[str]) -> Events:
    """Arrays with the config's column names show their samplings by the column `b`, and a stray weight by its name."""
    names, marks, found = column_names(events), Marks(), {}
    branches = Branches(functools.partial(field_of, events), len(made))
    if "b" in names and "oversampling" not in intended:
        with suppress(InputError):
            impacts = branches.per_event(parse("b"))
            if samplings := repeated_impacts(impacts, parse("b")):
                marks, found[SHARED] = Marks(samplings=samplings), impacts
    for name in named_as_weights(names) if SEEKS_WEIGHT in columns and WEIGHT.value not in names else ():
        with suppress(InputError):
            marks, found[STRAY_WEIGHT] = replace(marks, stray_weight=parse(name)), branches.per_event(parse(name))
            break
    return replace(made, events={**made.events, **found}, marks=marks)


def with_weight(made: Events, weight: Any) -> Events:
    """With the `weight` that was given to `fill`, which may be one number, as the event column of that name."""
    if isinstance(weight, int | float | np.number):
        weight = np.full(len(made), weight)
    try:
        weights = _event_column({WEIGHT.value: weight}, WEIGHT.value, len(made))
        if len(weights) and np.isnan(weights).all():  # which in a file means that there are no weights
            raise InputError("'weight' is NaN or None for all events. Give numbers, or leave it out.")
        own = made.events.get(WEIGHT.value, weights)
        if not (np.array_equal(own, weights, equal_nan=True) or np.isin(np.nan_to_num(own), (0, 1)).all()):
            raise InputError(
                "weight= differs from the events' own column `weight`. Give weight= the whole weight of each event, "
                "and take that column out of events, or out of input.events."
            )
    except InputError as error:
        raise InputError(f"{_WHERE}, {error}") from error

    def weighted(events: Events) -> Events:
        kept = {name: column for name, column in events.events.items() if name != STRAY_WEIGHT}
        return replace(events, events=kept | {WEIGHT.value: weights}, others=tuple(map(weighted, events.others)))

    return replace(weighted(made), marks=replace(made.marks, stray_weight=None, has_zero_weights=False))
